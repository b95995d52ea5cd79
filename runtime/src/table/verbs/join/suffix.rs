//! The option `suffix`. Which right columns get it is known only once all left rows have come.

use super::rows::filled_names;
use crate::table::verbs::names::bad_argument;
use crate::table::verbs::project::{Change, Projection};
use crate::table::{Opening, Operator, Outlet};
use crate::{Dict, List, Result, Str, Value};

pub(super) struct Suffix {
    text: Str,
    /// The keys that both sides give by one name.
    shared: Vec<Str>,
    left: hashbrown::HashSet<Str>,
    right: hashbrown::HashSet<Str>,
    rename: Projection,
}

/// The suffix that `options` ask for.
pub(super) fn suffix_in(function: &str, options: &Value) -> Result<Option<Str>> {
    match options {
        Value::Unset => Ok(None),
        Value::Dict(options) if options.is_empty() => Ok(None),
        Value::Dict(options)
            if let (1, Some(Value::Str(suffix))) = (options.len(), options.get("suffix"))
                && !suffix.is_empty() =>
        {
            Ok(Some(suffix.clone()))
        }
        _ => Err(bad_argument(function, "options", "a dict whose `suffix` is some text", options)),
    }
}

impl Suffix {
    pub(super) fn new(opening: &Opening, text: Str, shared: Vec<Str>, right: &List) -> Suffix {
        let rename = Projection::new(opening, Change::Drop(Vec::new()));
        Suffix { text, shared, left: hashbrown::HashSet::new(), right: filled_names(right), rename }
    }

    pub(super) fn note_left(&mut self, rows: &List) {
        self.left.extend(filled_names(rows));
    }

    /// After the last left row: gives each right column that the left side has too a name that neither has.
    pub(super) fn settle(&mut self) -> Result<()> {
        let clashes = self.right.intersection(&self.left).filter(|name| !self.shared.contains(name));
        let (mut clashes, mut renamed): (Vec<Str>, _) = (clashes.cloned().collect(), Dict::new());
        clashes.sort();
        for name in clashes {
            let mut longer = name.clone();
            while self.right.contains(&longer) || self.left.contains(&longer) {
                longer.push_str(&self.text)?;
            }
            self.right.insert(longer.clone());
            renamed.insert(name, longer.into());
        }
        self.rename.set(Change::Rename(renamed));
        Ok(())
    }

    /// Some right rows under the settled names.
    pub(super) fn apply(&mut self, right: &List) -> Result<List> {
        let mut renamed = Outlet::default();
        self.rename.push_all(right, None, &mut renamed)?;
        renamed.into_list()
    }
}
