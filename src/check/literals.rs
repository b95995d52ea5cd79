//! Lists, dicts and conversions.

use indexmap::IndexMap;
use rill_runtime::Kind;

use super::infer::Checker;
use super::ty::{ANY, Provenance, Row, Ty, a, declared};
use crate::resolve::hir::{Entry, ExprId, Item, Span, Text, Type};

/// Past this many fields, spreads aren't followed.
const MOST_SPREAD: usize = 256;

impl Checker<'_> {
    pub fn list(&mut self, items: &[Item]) -> Ty {
        let mut element: Option<Ty> = None;
        let mut first = None;
        for item in items {
            let (Item::One(id) | Item::Spread(id)) = *item;
            let (mut ty, span) = (self.expr(id), self.script[id].span);
            if let Item::Spread(_) = item {
                if let Some(kind) = ty.outside(&[Kind::List, Kind::Tuple]) {
                    self.fault("RILL-R002", span, format!("{} can't be spread into a list", a(kind)));
                }
                ty = ty.element();
            } else if let Some(kind) = ty.kind
                && let first = *first.get_or_insert(kind)
                && first != kind
            {
                self.fault(
                    "RILL-R002",
                    span,
                    format!("a list's elements share a type, but this is {} after {}", a(kind), a(first)),
                );
            }
            element = Some(element.map_or(ty.clone(), |element| element.or(&ty)));
        }
        let counted = items.iter().all(|item| matches!(item, Item::One(_)));
        Ty::sequence(Kind::List, element.unwrap_or(ANY), counted.then_some(items.len() as u64))
    }

    pub fn dict(&mut self, entries: &[Entry], ordered: bool) -> Ty {
        let (mut is_complete, mut provenance) = (true, Provenance::Script);
        let mut fields = Some(Vec::<(Text, Ty)>::new());
        for entry in entries {
            match entry {
                Entry::Named(name, value) => {
                    let ty = self.expr(*value);
                    fields.iter_mut().for_each(|fields| fields.push((name.clone(), ty.clone())));
                    continue;
                }
                Entry::Spread(value) => {
                    let spread = self.expr(*value);
                    if let Some((fields, row)) = fields.as_mut().zip(spread.row()) {
                        // An absent cell leaves an earlier value in place.
                        let is_new = |name: &str| !fields.iter().any(|(own, _)| **own == *name);
                        let added = row
                            .fields
                            .iter()
                            .map(|(name, ty)| (name.clone(), if is_new(name) { ty.clone() } else { ANY }));
                        let added: Vec<_> = added.collect();
                        fields.extend(added);
                        is_complete &= row.is_complete;
                        if row.provenance != Provenance::Script {
                            provenance = Provenance::Files;
                        }
                        if fields.len() <= MOST_SPREAD {
                            continue;
                        }
                    }
                }
                Entry::Computed { key, value } => {
                    self.expect(*key, Kind::String, "RILL-R002", "a dict's key");
                    self.expr(*value);
                }
                Entry::Several { keys, value } => {
                    keys.iter().chain([value]).for_each(|&part| drop(self.expr(part)))
                }
            }
            fields = None;
        }
        match fields {
            _ if ordered => Kind::Ordered.into(),
            // With a `next` field, a dict may be an iterator.
            Some(fields) if fields.iter().all(|(name, _)| &**name != "next") => {
                // A key that is given again keeps its place.
                let fields = fields.into_iter().collect::<IndexMap<_, _>>().into_iter().collect();
                Ty::of_row(Row { fields, is_complete, provenance })
            }
            _ => ANY,
        }
    }

    pub fn convert(&mut self, value: ExprId, ty: &Type, span: Span) -> Ty {
        use Kind::*;
        let (value, result) = (self.expr(value), declared(ty));
        self.written(ty);
        let sources: &[Kind] = match result.kind {
            Some(Number | Bool) => &[Number, String, Bool],
            Some(List | Tuple) => &[List, Tuple],
            _ => return result,
        };
        match value.outside(sources).zip(result.kind) {
            Some((from, to)) => {
                self.fault("RILL-R036", span, format!("{} can't be converted to {}", a(from), a(to)))
            }
            None => result,
        }
    }
}
