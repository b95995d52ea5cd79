//! Which columns a script's result has, and which of them come untouched from a data file.
//!
//! The rows can't tell: one engine makes dicts where another keeps a table, and no rows show no columns. So this follows
//! the script's text from the files' headers to the result.

use foldhash::HashMap;
use indexmap::IndexMap;
use rill_runtime::column::SourceType;
use rill_runtime::library::{Reads, methods, steps};
use rill_runtime::{Dict, List, Value};

use super::chains::inner;
use crate::resolve::hir::{Body, Entry, ExprId, Kind, Script, Stage, VarId};
use crate::syntax::deeper;

/// Variables are followed this often in all, since each may be read twice by the next.
const MOST_STEPS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Heading {
    /// The type that a file gave it, if its cells are that file's.
    pub ty: Option<SourceType>,
    /// Whether it is a column even if no row has a cell in it.
    pub is_listed: bool,
}

/// Columns in their order. Rows may have others too.
pub(crate) type Layout = IndexMap<String, Heading>;

/// What is known so far of the columns of each data file.
#[derive(Default)]
pub(crate) struct Headers {
    files: HashMap<String, Layout>,
    /// Whether the rows of some input may differ in their keys.
    pub is_uneven: bool,
}

const COMPUTED: Heading = Heading { ty: None, is_listed: true };

impl Headers {
    /// Notes a piece of the file `name`, whose columns may be `fixed`. Tells whether anything was new.
    pub fn note(&mut self, name: &str, rows: &List, fixed: bool) -> bool {
        self.is_uneven |= !fixed;
        let Some(table) = rows.as_table() else { return false };
        if fixed && self.files.contains_key(name) {
            return false;
        }
        let (header, mut is_new) = (self.files.entry(name.into()).or_default(), false);
        for (name, column) in table.shape().keys().iter().zip(table.columns()) {
            let ty = column.source.map(|source| &source.ty).filter(|ty| **ty != SourceType::Undeclared);
            if header.get(name.as_str()).is_none_or(|known| known.ty.is_none() && ty.is_some()) {
                header.insert(
                    name.to_string(),
                    Heading { ty: ty.cloned(), is_listed: fixed || column.is_blank() },
                );
                is_new = true;
            }
        }
        is_new
    }

    /// `None` unless the result is sure to be rows that come from the files in a way that is understood.
    pub fn layout(&self, script: &Script) -> Option<Layout> {
        let (captures, steps) = (script.only_captures(), MOST_STEPS);
        Tracer { script, headers: self, captures, steps }.rows(script[script.main].body)
    }
}

struct Tracer<'a> {
    script: &'a Script,
    headers: &'a Headers,
    captures: Vec<Option<ExprId>>,
    steps: usize,
}

impl Tracer<'_> {
    fn rows(&mut self, id: ExprId) -> Option<Layout> {
        deeper(|| match &self.script[id].kind {
            Kind::Returnable(body) if !self.returns_from(id) => self.rows(*body),
            Kind::Capture { value, .. } | Kind::Slice { target: value, .. } => self.rows(*value),
            Kind::If { then, otherwise, .. } => self
                .rows(*then)
                .filter(|rows| self.rows(*otherwise).is_some_and(|others| others.iter().eq(rows.iter()))),
            Kind::Read(name) if name.candidates.len() == 1 => self.variable(name.candidates[0]),
            Kind::Pipeline(pipeline) => {
                let source = self.rows(pipeline.source);
                pipeline.stages.iter().fold(source, |rows, stage| self.stage(stage, rows))
            }
            _ => self.rows(inner(self.script, id)?),
        })
    }

    fn returns_from(&self, id: ExprId) -> bool {
        self.script.exprs.iter().any(|expr| matches!(expr.kind, Kind::Return { from, .. } if from == id))
    }

    fn variable(&mut self, var: VarId) -> Option<Layout> {
        self.steps = self.steps.checked_sub(1)?;
        let mut values = self.script.exprs.iter().filter_map(|expr| match &expr.kind {
            Kind::Bind { var: own, value } if *own == var => Some(*value),
            Kind::Capture { value, target } if target.var == var => Some(*value),
            _ => None,
        });
        let header = self.headers.files.get(&*self.script[var].name);
        match (values.next(), values.next(), header) {
            (None, _, header) => header.cloned(),
            (Some(value), None, None) if self.script[var].name.is_empty() => self.rows(value),
            (_, _, None) => self.rows(self.captures[var.0 as usize]?),
            _ => None,
        }
    }

    /// The columns after `stage`, where those before it are `rows`.
    fn stage(&mut self, stage: &Stage, rows: Option<Layout>) -> Option<Layout> {
        let (script, entry) = (self.script, stage.entry);
        let names = |at| script.written_names(stage.value(at)?);
        let pick = |rows: &Layout, name: &str| (name.to_owned(), rows.get(name).cloned().unwrap_or(COMPUTED));
        match entry.name {
            _ if stage.form.only_drops() || entry.reads(0) == Reads::ROWS => rows,
            "seq" | "fan" => {
                let Body::Inline { element, expr, .. } = stage.body()? else { return None };
                self.record(*expr, *element, rows)
            }
            "tbl::select" => {
                rows.zip(names(0)).map(|(rows, names)| names.iter().map(|name| pick(&rows, name)).collect())
            }
            "tbl::drop" => rows.zip(names(0)).map(|(rows, names)| {
                rows.into_iter().filter(|(name, _)| !names.contains(&name.as_str())).collect()
            }),
            "tbl::rename" => {
                let new_names = self.fields(stage.value(0)?)?;
                let renamed = |(name, heading): (String, Heading)| match new_names.get(name.as_str()) {
                    Some(&new) if let Kind::Text(new) = &script[new].kind => Some((new.to_string(), heading)),
                    Some(_) => None,
                    None => Some((name, heading)),
                };
                rows?.into_iter().map(renamed).collect()
            }
            "tbl::summarize" => {
                let (rows, aggregates) = (rows.unwrap_or_default(), self.fields(stage.value(1)?)?);
                let keys = names(0)?.into_iter().map(|name| pick(&rows, name));
                Some(keys.chain(aggregates.keys().map(|&name| (name.to_owned(), COMPUTED))).collect())
            }
            name if name == steps::FOLD.name => rows,
            _ if entry.reads(0) == Reads::Merges => {
                let right = (0..stage.args.len()).find(|at| entry.reads(at + 1) == Reads::Merges)?;
                let options = stage.value(2).filter(|_| right == 0);
                let (mut rows, right) = (rows?, self.rows(stage.value(right)?)?);
                let clashes: Vec<_> = right.keys().filter(|name| rows.contains_key(*name)).cloned().collect();
                for (name, theirs) in right {
                    // A left row that lacks the cell gets its partner's.
                    let ours = rows.entry(name).or_insert_with(|| theirs.clone());
                    ours.ty.take_if(|ty| Some(&*ty) != theirs.ty.as_ref());
                }
                options.map_or(Some(()), |options| self.add_suffixed(&mut rows, clashes, options))?;
                Some(rows)
            }
            _ => None,
        }
    }

    /// Notes the names that a join's `suffix` may give to the columns that clash. Only the rows tell which it does.
    fn add_suffixed(&self, rows: &mut Layout, clashes: Vec<String>, options: ExprId) -> Option<()> {
        let Kind::Text(suffix) = &self.script[*self.fields(options)?.get("suffix")?].kind else {
            return None;
        };
        (!suffix.is_empty()).then_some(())?;
        for mut name in clashes {
            name.push_str(suffix);
            while let Some(taken) = rows.get_mut(&name) {
                taken.ty = None;
                name.push_str(suffix);
            }
            rows.insert(name, Heading::default());
        }
        Some(())
    }

    /// The entries of a dict literal, if each has a name.
    fn fields(&self, id: ExprId) -> Option<IndexMap<&'_ str, ExprId>> {
        let Kind::Dict { entries, .. } = &self.script[id].kind else { return None };
        entries
            .iter()
            .map(|entry| if let Entry::Named(name, value) = entry { Some((&**name, *value)) } else { None })
            .collect()
    }

    /// The columns of the dict that `id` gives, where the variable `row` has the columns `rows`.
    fn record(&self, id: ExprId, row: VarId, rows: Option<Layout>) -> Option<Layout> {
        let script = self.script;
        let plain =
            |id| std::iter::successors(Some(id), |&id| inner(script, id)).last().map(|id| &script[id].kind);
        let is_row = |id| matches!(plain(id), Some(Kind::Read(name)) if name.candidates == [row]);
        if is_row(id) {
            return rows;
        }
        let Kind::Dict { entries, .. } = plain(id)? else { return None };
        let mut record = Layout::new();
        let is_method =
            |name| methods::lookup(name).is_some_and(|method| method.applies(&Value::Dict(Dict::new())));
        for entry in entries {
            match entry {
                Entry::Named(name, value) => {
                    let from = match plain(*value) {
                        Some(Kind::Field { target, name, .. }) if is_row(*target) && !is_method(name) => {
                            rows.as_ref().and_then(|rows| rows.get(&**name))
                        }
                        _ => None,
                    };
                    record.insert(
                        name.to_string(),
                        Heading { ty: from.and_then(|from| from.ty.clone()), ..COMPUTED },
                    );
                }
                Entry::Spread(value) if is_row(*value) && record.is_empty() => record = rows.clone()?,
                Entry::Spread(value) if is_row(*value) => {
                    for (name, heading) in rows.as_ref()? {
                        record
                            .entry(name.clone())
                            .and_modify(|own| own.ty = None)
                            .or_insert_with(|| heading.clone());
                    }
                }
                _ => return None,
            }
        }
        Some(record)
    }
}
