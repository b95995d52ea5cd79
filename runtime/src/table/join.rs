//! `tbl::join`.

use super::groups::Buckets;
use super::key_columns::{KeyStore, StoredKeys};
use super::keys::{Keys, MISSING, check_kind};
use super::{Items, KeyColumns, Operator, Outlet};
use crate::budget::{self, Charge, Ticker};
use crate::{Dict, Halt, List, ListView, Result, Shape, TableView, Value};

/// Gathers the rows of a stage's second sequence, and gives a tuple of them and their keys. If the keys are a table
/// of their parts, a third value says whether they are tuples.
#[derive(Default)]
pub(crate) struct Side {
    rows: Items,
    keys: KeyStore,
}

impl Operator for Side {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.keys.push(key.unwrap_or_else(|| item.clone()))?;
        self.rows.push(item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        self.keys.push_all(keys.unwrap_or(items));
        self.rows.push_all(items);
        Ok(())
    }

    fn push_columns(&mut self, items: &List, keys: &KeyColumns, _: &mut Outlet) -> Result<()> {
        self.rows.push_all(items);
        self.keys.push_columns(keys)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let rows = self.rows.finish()?;
        Ok(match self.keys.finish()? {
            StoredKeys::Values(keys) => Value::tuple([rows.into(), keys.into()]),
            StoredKeys::Columns { parts, is_tuple } => {
                let shape = Shape::intern((0..parts.len()).map(|at| at.to_string()));
                let keys = List::from_table(shape, parts, rows.len());
                Value::tuple([rows.into(), keys.into(), is_tuple.into()])
            }
        })
    }
}

/// An inner join. It holds the right side, and the left one streams through it.
pub(crate) struct Join {
    right: List,
    keys: Keys,
    /// `None` if each key has one row, whose position is then the key's number.
    buckets: Option<Buckets>,
}

impl Join {
    /// `side` is what a [`Side`] gave.
    pub(crate) fn with(side: &Value) -> Result<Join> {
        let part = |at| if let Value::Tuple(parts) = side { parts.get(at) } else { None };
        let (Some(Value::List(right)), Some(Value::List(right_keys))) = (part(0), part(1)) else {
            return Err(Halt::type_mismatch("the right side of a join needs its keys"));
        };
        let mut keys = Keys::default();
        let slots = match (right_keys.view(), part(2)) {
            (ListView::Table(parts), Some(Value::Bool(is_tuple))) => {
                keys.number_columns(&KeyColumns { parts: parts.columns().collect(), is_tuple, rows: None })?
            }
            _ => keys.number_all(&right_keys, true)?,
        };
        let buckets = (keys.len() < slots.len()).then(|| Buckets::new(&slots, keys.len())).transpose()?;
        Ok(Join { right, keys, buckets })
    }

    fn slot(&mut self, key: &Value) -> Result<usize> {
        check_kind(key).and_then(|()| self.keys.find(key)).map(|slot| slot.unwrap_or(MISSING))
    }

    /// The right rows whose key has the number `slot`.
    #[inline]
    fn partners<'a>(&'a self, slot: &'a usize) -> &'a [usize] {
        match &self.buckets {
            _ if *slot == MISSING => &[],
            Some(buckets) => buckets.of(*slot),
            None => std::slice::from_ref(slot),
        }
    }

    fn merged(&self, left: Value, at_right: usize) -> Result<Value> {
        let mut merged = row(left)?;
        for (key, value) in row(self.right.view().at(at_right))?.iter() {
            if merged.lookup(key).is_none() {
                merged.insert(key, value.clone());
            }
        }
        Ok(merged.into())
    }

    /// Puts out the pairs of the left rows, or of those in `rows`, whose keys have the numbers `slots`.
    fn pair(&self, left: &List, rows: Option<&[usize]>, slots: &[usize], out: &mut Outlet) -> Result<()> {
        let pairs = slots.iter().map(|slot| self.partners(slot).len()).fold(0, usize::saturating_add);
        budget::check_items::<[usize; 2]>(pairs)?;
        let _charge = Charge::new(pairs * size_of::<[usize; 2]>());
        let (mut from_left, mut from_right) = (Vec::with_capacity(pairs), Vec::with_capacity(pairs));
        for (at, slot) in slots.iter().enumerate() {
            for &partner in self.partners(slot) {
                from_left.push(rows.map_or(at, |rows| rows[at]));
                from_right.push(partner);
            }
        }
        if let (ListView::Table(left), ListView::Table(right)) = (left.view(), self.right.view())
            && left_always_wins(left, right)
        {
            return out.push_all(&join_columns([(left, &from_left), (right, &from_right)])?);
        }
        let mut ticker = Ticker::default();
        from_left.iter().zip(&from_right).try_for_each(|(&at_left, &at_right)| {
            ticker.tick()?;
            out.push(self.merged(left.view().at(at_left), at_right)?)
        })
    }
}

impl Operator for Join {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        let (slot, mut ticker) = (self.slot(key.as_ref().unwrap_or(&item))?, Ticker::default());
        self.partners(&slot).iter().try_for_each(|&at| {
            ticker.tick()?;
            out.push(self.merged(item.clone(), at)?)
        })
    }

    fn push_all(&mut self, left: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let keys = keys.unwrap_or(left);
        let slots = match keys.as_nums() {
            Some(numbers) => self.keys.find_columns(&KeyColumns::of_numbers(numbers))?,
            None => keys.iter().map(|key| self.slot(&key)).collect::<Result<_>>()?,
        };
        self.pair(left, None, &slots, out)
    }

    fn push_columns(&mut self, left: &List, keys: &KeyColumns, out: &mut Outlet) -> Result<()> {
        let slots = self.keys.find_columns(keys)?;
        self.pair(left, None, &slots, out)
    }

    fn push_picked(
        &mut self,
        left: &List,
        rows: &[usize],
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        let slots = self.keys.find_columns(keys)?;
        self.pair(left, Some(rows), &slots, out)
    }

    fn wants_tables(&self) -> bool {
        true
    }
}

fn row(row: Value) -> Result<Dict> {
    match row {
        Value::Dict(row) | Value::Ordered(row) => Ok(row),
        other => Err(Halt::type_mismatch(format!(
            "tbl::join needs rows that are dicts, got {}",
            other.type_name()
        ))),
    }
}

/// Whether no left row lacks a column that both sides have, so that the right one is never used.
fn left_always_wins(left: TableView, right: TableView) -> bool {
    let mut clashes = right.shape().keys().iter().filter_map(|key| left.shape().position_of(key));
    clashes.all(|at| {
        let column = left.column(at);
        KeyColumns::is_plain(&column) && column.present.is_none()
            || (0..left.len()).all(|row| column.has(row))
    })
}

fn join_columns(sides: [(TableView, &[usize]); 2]) -> Result<List> {
    let (mut keys, mut columns) = (Vec::new(), Vec::new());
    for (side, (table, rows)) in sides.iter().enumerate() {
        for (key, column) in table.shape().keys().iter().zip(table.columns()) {
            if side == 0 || sides[0].0.shape().position_of(key).is_none() {
                keys.push(key);
                columns.push(column.gather(rows)?);
            }
        }
    }
    let (left, rows) = sides[0];
    Ok(List::from_columns(Shape::intern(keys), columns, rows.len(), left.origin().gather(rows)?))
}
