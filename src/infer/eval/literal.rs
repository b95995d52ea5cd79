//! List, tuple and dict literals, and the forms that repetitions are lowered to.

use std::rc::Rc;

use indexmap::IndexMap;
use rill_runtime::Str;

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::sym::{Field, Source, Sym};
use crate::infer::ty::{MOST_PARTS, Store, Ty};
use crate::infer::values::{Piece, SHORT};
use crate::mir::Cond;
use crate::resolve::hir::{Entry, ExprId, Item, Need};

impl Builder<'_> {
    pub(super) fn list_literal(&mut self, items: &[Item]) -> Flow<Sym> {
        let mut pieces = Vec::new();
        for item in items {
            match *item {
                Item::One(id) => {
                    pieces.push(Piece::One(self.eval(id).and_then(|value| self.out.open(value))?))
                }
                Item::Spread(id) => match self.eval(id).and_then(|value| self.out.open(value))? {
                    Sym::Array(parts) => {
                        for part in parts.iter() {
                            pieces.push(Piece::One(self.out.open(part.clone())?));
                        }
                    }
                    other => pieces.push(Piece::Many(self.out.list(other, "a spread")?)),
                },
            }
        }
        let single = |piece: &Piece| if let Piece::One(value) = piece { Some(value.clone()) } else { None };
        match pieces.iter().map(single).collect::<Option<Vec<_>>>() {
            Some(parts) if parts.len() <= SHORT => self.out.array(parts),
            _ => self.out.concatenate(&pieces),
        }
    }

    pub(super) fn tuple_literal(&mut self, items: &[Item]) -> Flow<Sym> {
        let mut parts = Vec::new();
        for item in items {
            match *item {
                Item::One(id) => parts.push(self.eval(id)?),
                Item::Spread(id) => match self.eval(id).and_then(|value| self.out.short_parts(&value))? {
                    Some(spread) => parts.extend(spread),
                    None => return self.out.unsupported("a tuple whose length varies", "use a list"),
                },
            }
        }
        if parts.len() > MOST_PARTS {
            return self.out.unsupported("a long tuple", "use a list");
        }
        Ok(Sym::Tuple(parts.into()))
    }

    pub(super) fn dict_literal(&mut self, items: &[Entry]) -> Flow<Sym> {
        let mut entries = IndexMap::new();
        for item in items {
            match item {
                Entry::Named(key, value) => {
                    let value = self.eval(*value)?;
                    self.out.set_entry(&mut entries, Str::new(key), Field { value, present: None })?;
                }
                Entry::Spread(dict) => {
                    self.eval(*dict).and_then(|dict| self.out.spread_into(&mut entries, dict))?
                }
                _ => {
                    return self.out.unsupported(
                        "a dict with computed keys",
                        "group with `tbl::fold_by` or `tbl::count_by`",
                    );
                }
            }
        }
        self.out.finish_record(entries)
    }

    pub(super) fn indices(&mut self, lists: &[ExprId]) -> Flow<Sym> {
        let mut common = None;
        for list in lists {
            let len = self.eval(*list).and_then(|list| self.out.length(&list))?;
            let first = *common.get_or_insert(len);
            if first != len {
                let same = self.out.draft.compare_ints(Cond::Equal, first, len);
                self.out.guard(same, Reason::Halt)?;
            }
        }
        match common {
            Some(count) => Ok(Sym::Iterator(Rc::new(Source::Indices(self.out.draft.sharpened(count))))),
            None => self.out.unsupported("an empty repetition", NO_ADVICE),
        }
    }

    pub(super) fn elements(&mut self, value: Sym, need: Need) -> Flow<Sym> {
        let list = match self.out.open(value)? {
            Sym::Tuple(parts) => Sym::Array(parts),
            source @ Sym::Iterator(_) if !matches!(need, Need::Exactly(_)) => self.pipeline(source, &[])?,
            other => other,
        };
        let len = self.out.length(&list)?;
        let (cond, count) = match need {
            Need::Any => return Ok(list),
            Need::Exactly(count) => (Cond::Equal, count),
            Need::AtLeast(count) => (Cond::LessOrEqual, count),
        };
        let count = self.out.draft.int(count.into());
        let fits = self.out.draft.compare_ints(cond, count, len);
        self.out.guard(fits, Reason::Halt).map(|()| list)
    }

    /// The field `key` of each row. Where rows are stored as columns, that is one of them.
    pub(super) fn column(&mut self, rows: Sym, key: &str) -> Flow<Sym> {
        let rows = self.out.list(rows, "a pattern")?;
        if let Store::Flat(Ty::Record(keys, fields)) = &rows.store
            && let Some(at) = keys.0.position(key).filter(|at| !fields[*at].optional)
            && !matches!(fields[at].ty, Ty::Boxed(_) | Ty::Closure(_))
        {
            self.out.owners.share(&rows)?;
            let before: usize =
                fields[..at].iter().map(|field| field.ty.words().len() + usize::from(field.optional)).sum();
            let columns = rows.columns[before..before + fields[at].ty.words().len()].to_vec();
            return Ok(self.out.borrowed(rows.len, columns, Store::Flat(fields[at].ty.clone())).into());
        }
        self.pluck(rows, key)
    }
}
