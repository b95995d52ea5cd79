//! Types for `rill explain`, short enough to read.

use super::ty::Ty;

/// Inner parts are left out until a type is no longer than this.
const WIDTH: usize = 64;
const MOST_DEPTH: usize = 4;

impl Ty {
    pub(super) fn brief(&self) -> String {
        let forms = (1..=MOST_DEPTH).rev().map(|depth| (depth, usize::MAX)).chain([(1, 4), (1, 2)]);
        let mut forms = forms.map(|(depth, parts)| self.outline(depth, parts));
        forms.find(|form| form.chars().count() <= WIDTH).unwrap_or_else(|| self.outline(0, 0))
    }

    /// Down to `depth` levels, with up to `most` parts of each.
    fn outline(&self, depth: usize, most: usize) -> String {
        let inner = |ty: &Ty| ty.outline(depth - 1, most);
        let (name, mut parts): (_, Vec<_>) = match self {
            Ty::Record(..) if depth == 0 => return "dict".into(),
            Ty::Tuple(_) if depth == 0 => return "tuple".into(),
            Ty::Array(_) | Ty::List(_) if depth == 0 => return "list".into(),
            Ty::Record(keys, fields) => {
                let mark = |optional| if optional { "?" } else { "" };
                let fields = keys.0.keys().iter().zip(fields);
                (
                    "dict",
                    fields
                        .map(|(key, it)| format!("{key}{}: {}", mark(it.optional), inner(&it.ty)))
                        .collect(),
                )
            }
            Ty::Tuple(parts) => ("tuple", parts.iter().map(inner).collect()),
            Ty::Array(parts) => match Ty::join_all(parts).filter(|_| !parts.is_empty()) {
                Some(element) => ("list", vec![format!("{} × {}", parts.len(), inner(&element))]),
                None => return "list".into(),
            },
            Ty::List(list) => ("list", vec![inner(&list.store.element())]),
            other => return other.to_string(),
        };
        if parts.len() > most {
            let more = parts.drain(most..).count();
            parts.push(format!("… {more} more"));
        }
        format!("{name}({})", parts.join(", "))
    }
}
