//! `tbl::join`.

use super::groups::Buckets;
use super::keys::{Keys, check_kind};
use crate::budget::{Charge, Ticker};
use crate::{Dict, Halt, List, ListBuilder, ListView, Result, Shape, TableView, Value};

/// The inner join of two lists of dicts, given a key for each row, in the order of `left`.
pub fn join(left: &List, right: &List, left_keys: &List, right_keys: &List) -> Result<List> {
    let mut keys = Keys::default();
    let buckets = Buckets::new(&keys.number_all(right_keys, true)?, keys.keys.len())?;

    let (mut from_left, mut from_right, mut charge) = (Vec::new(), Vec::new(), Charge::default());
    // Three short loops, in each of which the cache misses of many rows overlap.
    let slots = left_keys.iter().map(|key| check_kind(&key).and_then(|()| keys.find(&key)));
    let slots = slots.collect::<Result<Vec<_>>>()?;
    let partners: Vec<_> =
        slots.into_iter().map(|slot| slot.map_or(&[][..], |slot| buckets.of(slot))).collect();
    for (at, partners) in partners.into_iter().enumerate() {
        charge.resize((from_left.len() + partners.len()) * 2 * size_of::<usize>())?;
        from_left.extend(std::iter::repeat_n(at, partners.len()));
        from_right.extend(partners.iter().copied());
    }

    if let (ListView::Table(left), ListView::Table(right)) = (left.view(), right.view())
        && left_always_wins(left, right)
    {
        return join_columns([(left, &from_left), (right, &from_right)]);
    }
    let (mut rows, mut ticker) = (ListBuilder::with_capacity(from_left.len())?, Ticker::default());
    for (&at_left, &at_right) in from_left.iter().zip(&from_right) {
        ticker.tick()?;
        let mut merged = row(left, at_left)?;
        for (key, value) in row(right, at_right)?.iter() {
            if merged.lookup(key).is_none() {
                merged.insert(key, value.clone());
            }
        }
        rows.push(merged.into())?;
    }
    Ok(rows.finish())
}

fn row(rows: &List, at: usize) -> Result<Dict> {
    match rows.view().at(at) {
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
    Ok(List::from_table(Shape::intern(keys), columns, sides[0].1.len()))
}
