//! The columns of rows: those that a script asks for, and those that the `tbl::` functions give.

use rill_runtime::library::{Naming, Reads, Role};
use rill_runtime::{Kind, suggest};

use super::findings::MAX_FINDINGS;
use super::infer::Checker;
use super::ty::{ANY, Provenance, Row, Ty};
use crate::resolve::hir::{self, Argument, Body, Entry, ExprId, Item, Span, Stage, Text};
use crate::syntax::Severity;

impl Checker<'_> {
    /// A dict's field. If it is known to be missing, that is reported under the id `missing`. Without one, the script
    /// allows for that.
    pub fn field(&mut self, dict: &Ty, name: &str, missing: Option<&'static str>, span: Span) -> Ty {
        let Some(row) = dict.row() else { return ANY };
        if let Some(ty) = row.get(name) {
            return ty.clone();
        }
        if !row.is_complete || self.findings.len() > MAX_FINDINGS {
            return ANY;
        }
        let (near, is_data) = (suggest::key(name, row.names()), row.provenance != Provenance::Script);
        let message = match &row.provenance {
            Provenance::File(file) => format!("{file} has no column `{name}`"),
            Provenance::Files => format!("these rows have no column `{name}`"),
            Provenance::Script => format!("this dict has no field `{name}`"),
        };
        match missing {
            // The read may stand behind that test.
            Some(_) if !self.certain && self.tested.contains(name) => return ANY,
            Some(id) => {
                let before = self.findings.len();
                self.fault(id, span, message);
                if is_data && self.guards == 0 {
                    self.findings.since(before).for_each(|finding| finding.severity = Severity::Error);
                }
            }
            None if near.is_some() || is_data => {
                let message = format!("{message}, so it always counts as absent");
                self.findings.warn("RILL-W013", span, message).minor_if(near.is_none());
            }
            None => return ANY,
        }
        let listed =
            || Some(format!("it has {}", suggest::listed(row.names()))).filter(|_| !row.fields.is_empty());
        self.findings.suggest(|| near.or_else(listed));
        ANY
    }

    /// Checks the columns that a stage's arguments name. Gives the key that they make.
    pub fn named_columns(&mut self, stage: &Stage, row: &Ty) -> Option<Ty> {
        let (script, mut key) = (self.script, None);
        for (param, argument) in stage.params().filter(|(param, _)| param.naming != Naming::Never) {
            let (Argument::Value(id) | Argument::Body(Body::Callable(id))) = *argument else { continue };
            let Some(names) = script.written_names(id) else { continue };
            let mut fields = Vec::new();
            for name in names {
                let is_there = row.row().is_none_or(|row| row.get(name).is_some());
                let span = if is_there { stage.span } else { self.written_at(name, script[id].span) };
                fields
                    .push((name.into(), self.perhaps(|this| this.field(row, name, Some("RILL-R009"), span))));
            }
            if param.role == Role::Key {
                let is_one = matches!(script[id].kind, hir::Kind::Text(_));
                key = if is_one { fields.pop().map(|(_, ty)| ty) } else { Some(Ty::dict(fields)) };
            }
        }
        key
    }

    /// Looks for a statistic of a column that holds text.
    pub fn aggregated_text(&mut self, stage: &Stage, row: &Ty) {
        let script = self.script;
        let Some(row) = row.row().filter(|_| stage.entry.name == "tbl::summarize") else { return };
        let Some(hir::Kind::Dict { entries, .. }) = stage.value(1).map(|id| &script[id].kind) else { return };
        for entry in entries {
            if let Entry::Named(_, value) = *entry
                && let Some(&[function, name]) = self.texts_in_tuple(value).as_deref()
                && matches!(
                    function,
                    "agg::sum" | "agg::mean" | "agg::median" | "agg::variance" | "agg::stdev"
                )
                && row.get(name).is_some_and(|ty| ty.kind == Some(Kind::String))
            {
                let message = format!("`{function}` needs numbers, but `{name}` holds text");
                let help = format!(
                    "`{name}` holds text; a block can convert it: `{{ ${} -> number }}`",
                    suggest::field(name)
                );
                self.perhaps(|this| this.fault("#TYPE_MISMATCH", script[value].span, message));
                self.findings.help(help);
            }
        }
    }

    /// The narrowest place in `span` that has the text `name`.
    fn written_at(&self, name: &str, span: Span) -> Span {
        if self.findings.len() > MAX_FINDINGS {
            return span;
        }
        let texts = self
            .script
            .exprs
            .iter()
            .filter(|it| matches!(&it.kind, hir::Kind::Text(text) if **text == *name));
        let inside = texts.map(|it| it.span).filter(|it| span.start <= it.start && it.end <= span.end);
        inside.min_by_key(|it| it.end - it.start).unwrap_or(span)
    }

    /// One of the rows that a stage makes, if it is one that makes rows. `right` is a join's other side.
    pub fn made_row(&self, stage: &Stage, input: &Ty, key: Ty, right: &Ty) -> Option<Ty> {
        let element = input.element();
        let pair =
            |a: &str, first, b: &str, second| Some(Ty::dict(vec![(a.into(), first), (b.into(), second)]));
        let names = || self.script.written_names(stage.value(0)?);
        let own =
            |name: &str| (name.into(), element.row().and_then(|row| row.get(name)).cloned().unwrap_or(ANY));
        let like = |fields| {
            let provenance = element.row().map_or(Provenance::Script, Row::derived);
            Some(Ty::of_row(Row { fields, is_complete: true, provenance }))
        };
        match stage.entry.name {
            "tbl::group_by" => pair("key", key, "rows", Ty::list(element)),
            "tbl::count_by" => pair("key", key, "count", Kind::Number.into()),
            "tbl::fold_by" => pair("key", key, "value", ANY),
            "enumerate" if input.kind == Some(Kind::List) => {
                pair("index", Kind::Number.into(), "value", element)
            }
            "agg::fold" => Some(element),
            "tbl::select" => like(names()?.into_iter().map(own).collect()),
            "tbl::summarize" => {
                let by = names().or_else(|| self.texts_in_tuple(stage.value(0)?))?;
                let hir::Kind::Dict { entries, .. } = &self.script[stage.value(1)?].kind else { return None };
                let aggregates: Option<Vec<_>> = entries.iter().map(|entry| self.aggregate(entry)).collect();
                // A closure's dict has only its names in common with the row.
                let key = |name: &str| if names().is_some() { own(name) } else { (name.into(), ANY) };
                like(by.into_iter().map(key).chain(aggregates?).collect())
            }
            "tbl::drop" => {
                let (mut row, names) = (element.row()?.clone(), names()?);
                row.fields.retain(|(name, _)| !names.contains(&&**name));
                Some(Ty::of_row(Row { provenance: row.derived(), ..row }))
            }
            "tbl::rename" => self.renamed(element.row()?, stage.value(0)?),
            _ if stage.entry.reads(0) == Reads::Merges => {
                let has_suffix = stage
                    .params()
                    .any(|(param, it)| param.name == "options" && !matches!(it, Argument::Absent));
                let mut row = element.row()?.merged(right.element().row()?);
                row.is_complete &= !has_suffix;
                Some(Ty::of_row(row))
            }
            _ => None,
        }
    }

    fn text(&self, id: ExprId) -> Option<&str> {
        if let hir::Kind::Text(text) = &self.script[id].kind { Some(text) } else { None }
    }

    /// The resolver writes both a closure's key and an aggregate as a tuple.
    fn texts_in_tuple(&self, id: ExprId) -> Option<Vec<&str>> {
        let hir::Kind::Tuple(items) = &self.script[id].kind else { return None };
        items.iter().map(|item| if let Item::One(id) = item { self.text(*id) } else { None }).collect()
    }

    fn aggregate(&self, entry: &Entry) -> Option<(Text, Ty)> {
        let Entry::Named(name, value) = entry else { return None };
        let hir::Kind::Tuple(parts) = &self.script[*value].kind else { return None };
        let &Item::One(function) = parts.first()? else { return None };
        let ty = match self.text(function)? {
            "agg::values" => Kind::List.into(),
            "agg::count" | "agg::present" | "agg::distinct" | "agg::sum" | "agg::mean" => Kind::Number.into(),
            _ => ANY,
        };
        Some((name.clone(), ty))
    }

    fn renamed(&self, row: &Row, names: ExprId) -> Option<Ty> {
        let hir::Kind::Dict { entries, .. } = &self.script[names].kind else { return None };
        let mut fields = row.fields.clone();
        for entry in entries {
            let Entry::Named(old, new) = entry else { return None };
            if let Some(at) = row.names().position(|name| *name == **old) {
                fields[at].0 = self.text(*new)?.into();
            }
        }
        Some(Ty::of_row(Row { fields, is_complete: row.is_complete, provenance: row.derived() }))
    }
}
