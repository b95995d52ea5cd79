//! `tbl::join`.

use super::groups::Buckets;
use super::keys::{Keys, check_kind};
use super::{Items, Operator, Outlet};
use crate::budget::{Charge, Ticker};
use crate::{ColumnView, Dict, Halt, List, ListBuilder, ListView, Result, Shape, TableView, Value};

/// Gathers the rows of a stage's second sequence, and gives a tuple of them and their keys.
#[derive(Default)]
pub(crate) struct Side {
    rows: Items,
    keys: Items,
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

    fn push_by_column(&mut self, items: &List, keys: ColumnView, out: &mut Outlet) -> Result<bool> {
        push_cells(self, items, keys, out)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        Ok(Value::tuple([self.rows.finish()?.into(), self.keys.finish()?.into()]))
    }
}

/// An inner join. It holds the right side, and the left one streams through it.
pub(crate) struct Join {
    right: List,
    keys: Keys,
    buckets: Buckets,
}

impl Join {
    /// `side` is what a [`Side`] gave.
    pub(crate) fn with(side: &Value) -> Result<Join> {
        let parts = if let Value::Tuple(parts) = side { parts.get(0).zip(parts.get(1)) } else { None };
        let Some((Value::List(right), Value::List(right_keys))) = parts else {
            return Err(Halt::type_mismatch("the right side of a join needs its keys"));
        };
        let mut keys = Keys::default();
        let buckets = Buckets::new(&keys.number_all(&right_keys, true)?, keys.keys.len())?;
        Ok(Join { right, keys, buckets })
    }

    fn slot(&mut self, key: &Value) -> Result<Option<usize>> {
        check_kind(key).and_then(|()| self.keys.find(key))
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
}

impl Operator for Join {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        let Some(slot) = self.slot(key.as_ref().unwrap_or(&item))? else { return Ok(()) };
        let mut ticker = Ticker::default();
        self.buckets.of(slot).iter().try_for_each(|&at| {
            ticker.tick()?;
            out.push(self.merged(item.clone(), at)?)
        })
    }

    fn push_all(&mut self, left: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let (mut from_left, mut from_right, mut charge) = (Vec::new(), Vec::new(), Charge::default());
        // Three short loops, in each of which the cache misses of many rows overlap.
        let slots = keys.unwrap_or(left).iter().map(|key| self.slot(&key)).collect::<Result<Vec<_>>>()?;
        let partners: Vec<_> =
            slots.into_iter().map(|slot| slot.map_or(&[][..], |slot| self.buckets.of(slot))).collect();
        for (at, partners) in partners.into_iter().enumerate() {
            charge.resize((from_left.len() + partners.len()) * 2 * size_of::<usize>())?;
            from_left.extend(std::iter::repeat_n(at, partners.len()));
            from_right.extend(partners.iter().copied());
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

    fn push_by_column(&mut self, items: &List, keys: ColumnView, out: &mut Outlet) -> Result<bool> {
        push_cells(self, items, keys, out)
    }

    fn wants_tables(&self) -> bool {
        true
    }
}

/// Pushes `items` with a column's cells as their keys, unless one is absent.
fn push_cells(
    operator: &mut dyn Operator,
    items: &List,
    cells: ColumnView,
    out: &mut Outlet,
) -> Result<bool> {
    let mut keys = ListBuilder::with_capacity(items.len())?;
    for at in 0..items.len() {
        let Some(key) = cells.get(at) else { return Ok(false) };
        keys.push(key)?;
    }
    operator.push_all(items, Some(&keys.finish()), out).map(|()| true)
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
        (0..left.len()).all(|row| column.has(row))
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
