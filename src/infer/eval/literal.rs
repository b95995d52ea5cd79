//! List, tuple and dict literals, and the forms that repetitions are lowered to.

use std::rc::Rc;

use indexmap::IndexMap;
use rill_runtime::{Dict, Kind, List, Result, Value, parts};

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::sym::{Field, Source, Sym, Text};
use crate::infer::ty::{MOST_PARTS, Store, Ty};
use crate::infer::values::{Piece, Returns, SHORT, declined};
use crate::mir::Cond;
use crate::resolve::hir::{Entry, ExprId, Item, Need};

/// A list literal, which takes over a first item that is spread.
fn list_of(items: &mut [Value], spreads: &[bool]) -> Result<Value> {
    let mut list: Option<List> = None;
    for (item, spread) in items.iter_mut().map(Value::take).zip(spreads) {
        match (item, &mut list) {
            (item, list) if !spread => list.get_or_insert_default().push(item)?,
            (Value::List(first), None) => list = Some(first),
            (Value::List(more), Some(list)) => list.extend(&more)?,
            _ => return Err(declined()),
        }
    }
    let list = list.unwrap_or_default();
    let value = list.check_uniform().map(|()| Value::List(list))?;
    value.check_depth().map(|()| value)
}

/// Likewise a dict literal. An entry that isn't spread has two items: its key and its value.
fn dict_of(items: &mut [Value], spreads: &[bool], ordered: bool) -> Result<Value> {
    let (mut dict, mut items) = (None::<Dict>, items.iter_mut().map(Value::take));
    for spread in spreads {
        match (items.next().unwrap_or_default(), &mut dict) {
            (key, dict) if !spread => {
                dict.get_or_insert_default().insert(parts::dict_key(&key)?, items.next().unwrap_or_default());
            }
            (Value::Dict(first) | Value::Ordered(first), None) => dict = Some(first),
            (Value::Dict(more) | Value::Ordered(more), Some(dict)) => dict.merge(&more),
            _ => return Err(declined()),
        }
    }
    let value = if ordered { Value::Ordered } else { Value::Dict }(dict.unwrap_or_default());
    value.check_depth().map(|()| value)
}

impl Builder<'_> {
    pub(super) fn list_literal(&mut self, items: &[Item]) -> Flow<Sym> {
        let spreads: Vec<_> = items.iter().map(|item| matches!(item, Item::Spread(_))).collect();
        let values = items
            .iter()
            .map(|(Item::One(id) | Item::Spread(id))| self.eval(*id))
            .collect::<Flow<Vec<_>>>()?;
        let hides_kinds = |(value, spread): (&Sym, &bool)| match value {
            Sym::List(list) if *spread => list.store.element() == Ty::ANY,
            Sym::Array(parts) if *spread => parts.iter().any(Sym::is_any),
            other => other.is_any(),
        };
        if values.iter().zip(&spreads).any(hides_kinds) {
            let returns = if spreads[0] { Returns::Updated } else { Returns::Boxed };
            return self.out.call_out(values, returns, move |_, items| list_of(items, &spreads));
        }
        let mut pieces = Vec::new();
        for (value, spread) in values.into_iter().zip(spreads) {
            match self.out.open(value)? {
                one if !spread => pieces.push(Piece::One(one)),
                Sym::Array(parts) => {
                    for part in parts.iter() {
                        pieces.push(Piece::One(self.out.open(part.clone())?));
                    }
                }
                other => pieces.push(Piece::Many(self.out.list(other, "a spread")?)),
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

    pub(super) fn dict_literal(&mut self, items: &[Entry], ordered: bool) -> Flow<Sym> {
        let (mut values, mut spreads, mut known) =
            (Vec::new(), Vec::new(), !ordered && items.len() <= MOST_PARTS);
        for item in items {
            spreads.push(matches!(item, Entry::Spread(_)));
            match item {
                Entry::Named(key, value) => {
                    values.extend([Sym::Text(self.out.text(key)), self.eval(*value)?])
                }
                Entry::Computed { key, value } => {
                    values.extend([self.eval(*key)?, self.eval(*value)?]);
                    known = false;
                }
                Entry::Spread(dict) => {
                    values.push(self.eval(*dict)?);
                    known &= self.out.has_known_keys(&values[values.len() - 1]);
                }
                Entry::Several { .. } => {
                    return self.out.unsupported("an entry with several keys", "write each key");
                }
            }
        }
        if let (false, false, [true, rest @ ..]) = (known, ordered, &spreads[..])
            && !rest.is_empty()
            && !rest.contains(&true)
            && let Some(map) = self.out.extend_map(&values[0], &values[1..])?
        {
            return Ok(map);
        }
        if !known {
            let kind = if ordered { Kind::Ordered } else { Kind::Dict };
            let returns =
                if spreads.first() == Some(&true) { Returns::Updated } else { Returns::Always(kind) };
            return self.out.call_out(values, returns, move |_, items| dict_of(items, &spreads, ordered));
        }
        let (mut entries, mut values) = (IndexMap::new(), values.into_iter());
        for spread in spreads {
            match values.next() {
                Some(dict) if spread => self.out.spread_into(&mut entries, dict)?,
                Some(Sym::Text(Text { constant: Some(key), .. })) if let Some(value) = values.next() => {
                    self.out.set_entry(&mut entries, key, Field { value, present: None })?;
                }
                _ => unreachable!("each entry has its values"),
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
            let mut column = self.out.borrowed(rows.len, columns, Store::Flat(fields[at].ty.clone()));
            column.exclusive = rows.exclusive;
            return Ok(column.into());
        }
        self.pluck(rows, key)
    }
}
