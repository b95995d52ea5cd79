//! `tbl::join`.

use super::dense::DenseKeys;
use super::groups::Buckets;
use super::key_columns::{KeyStore, StoredKeys};
use super::keys::{Keys, MISSING, check_kind};
use super::{Items, KeyColumns, Operator, Outlet};
use crate::budget::{self, Charge, Ticker};
use crate::{Cells, ColumnView, Dict, Halt, List, ListView, Result, Shape, TableView, Value};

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

/// What a [`Side`] gave.
struct Keyed {
    rows: List,
    keys: List,
    /// Set if `keys` is a table of their parts.
    is_tuple: Option<bool>,
}

impl Keyed {
    fn of(side: &Value) -> Result<Keyed> {
        let part = |at| if let Value::Tuple(parts) = side { parts.get(at) } else { None };
        let (Some(Value::List(rows)), Some(Value::List(keys))) = (part(0), part(1)) else {
            return Err(Halt::type_mismatch("a side of a join needs its keys"));
        };
        Ok(Keyed { rows, keys, is_tuple: part(2).map(|flag| matches!(flag, Value::Bool(true))) })
    }

    fn columns(&self) -> Option<KeyColumns<'_>> {
        match (self.keys.view(), self.is_tuple) {
            (ListView::Table(parts), Some(is_tuple)) => {
                Some(KeyColumns { parts: parts.columns().collect(), is_tuple, rows: None })
            }
            (ListView::Nums(numbers), _) => Some(KeyColumns::of_numbers(numbers)),
            _ => None,
        }
    }
}

/// The cells of the only column, if the keys are just numbers.
fn numbers<'a>(keys: &KeyColumns<'a>) -> Option<&'a [f64]> {
    match keys.parts[..] {
        [ColumnView { cells: Cells::Nums(numbers), .. }] if !keys.is_tuple && keys.is_complete() => {
            Some(numbers)
        }
        _ => None,
    }
}

/// An inner join. It holds the right side, and the left one streams through it.
///
/// It halts only at its end, since a halt in computing any left key comes first. Then comes a key of the wrong kind,
/// and then a row that is no dict.
pub(crate) struct Join {
    right: List,
    /// Empty if there is `dense`.
    keys: Keys,
    dense: Option<DenseKeys>,
    /// `None` if each key has one row, whose position is then the key's number.
    buckets: Option<Buckets>,
    bad_key: Option<Halt>,
    bad_row: Option<Halt>,
}

impl Join {
    /// `side` is what a [`Side`] gave.
    pub(crate) fn with(side: &Value) -> Result<Join> {
        let (side, mut keys, mut bad_key) = (Keyed::of(side)?, Keys::default(), None);
        let columns = side.columns();
        let (dense, slots) =
            columns.as_ref().and_then(numbers).map(DenseKeys::of).transpose()?.flatten().unzip();
        let slots = match (slots, columns) {
            (Some(slots), _) => slots,
            (None, Some(columns)) => keys.number_columns(&columns)?,
            (None, None) => {
                bad_key = side.keys.iter().find_map(|key| check_kind(&key).err());
                if bad_key.is_some() { Vec::new() } else { keys.number_all(&side.keys, false)? }
            }
        };
        let distinct = dense.as_ref().map_or(keys.len(), DenseKeys::len);
        let buckets = (distinct < slots.len()).then(|| Buckets::new(&slots, distinct)).transpose()?;
        Ok(Join { right: side.rows, keys, dense, buckets, bad_key, bad_row: None })
    }

    fn slot(&mut self, key: &Value) -> Result<usize> {
        if self.bad_key.is_none() {
            self.bad_key = check_kind(key).err();
        }
        match &self.dense {
            _ if self.bad_key.is_some() => Ok(MISSING),
            Some(dense) => Ok(key.as_num().map_or(MISSING, |key| dense.find(key))),
            None => self.keys.find(key).map(|slot| slot.unwrap_or(MISSING)),
        }
    }

    fn slots(&mut self, keys: &KeyColumns) -> Result<Vec<usize>> {
        match (&self.dense, numbers(keys), keys.rows) {
            (None, ..) => self.keys.find_columns(keys),
            (Some(dense), Some(all), None) => Ok(all.iter().map(|&key| dense.find(key)).collect()),
            (Some(dense), Some(all), Some(rows)) => {
                Ok(rows.iter().map(|&row| dense.find(all[row])).collect())
            }
            (Some(_), None, _) => (0..keys.len()).map(|at| self.slot(&keys.key(at))).collect(),
        }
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

    /// Puts out each left row merged with the right one at its position.
    fn merge_all(
        &self,
        pairs: impl Iterator<Item = (Value, usize)>,
        out: &mut Outlet,
    ) -> Result<Option<Halt>> {
        let mut ticker = Ticker::default();
        for (left, at_right) in pairs.take_while(|_| self.bad_row.is_none()) {
            ticker.tick()?;
            match self.merged(left, at_right) {
                Ok(row) => out.push(row)?,
                Err(halt) => return Ok(Some(halt)),
            }
        }
        Ok(self.bad_row.clone())
    }

    /// Puts out the pairs of the left rows, or of those in `rows`, whose keys have the numbers `slots`.
    fn pair(&mut self, left: &List, rows: Option<&[usize]>, slots: &[usize], out: &mut Outlet) -> Result<()> {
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
        let pairs = from_left.into_iter().map(|at| left.view().at(at)).zip(from_right);
        self.merge_all(pairs, out).map(|halt| self.bad_row = halt)
    }
}

impl Operator for Join {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        let slot = self.slot(key.as_ref().unwrap_or(&item))?;
        let pairs = self.partners(&slot).iter().map(|&at| (item.clone(), at));
        self.merge_all(pairs, out).map(|halt| self.bad_row = halt)
    }

    fn push_all(&mut self, left: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let keys = keys.unwrap_or(left);
        let slots = match keys.as_nums() {
            Some(numbers) => self.slots(&KeyColumns::of_numbers(numbers))?,
            None => keys.iter().map(|key| self.slot(&key)).collect::<Result<_>>()?,
        };
        self.pair(left, None, &slots, out)
    }

    fn push_columns(&mut self, left: &List, keys: &KeyColumns, out: &mut Outlet) -> Result<()> {
        let slots = self.slots(keys)?;
        self.pair(left, None, &slots, out)
    }

    fn push_picked(
        &mut self,
        left: &List,
        rows: &[usize],
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        let slots = self.slots(keys)?;
        self.pair(left, Some(rows), &slots, out)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        let failure = self.bad_key.clone().or(self.bad_row.clone());
        drop(self);
        failure.map_or_else(|| out.finish(), Err)
    }
}

/// A join whose items are what a [`Side`] gave for the left rows.
pub(crate) struct Pairs(pub(crate) Join);

impl Operator for Pairs {
    fn push(&mut self, side: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        let left = Keyed::of(&side)?;
        match left.columns() {
            Some(keys) => self.0.push_columns(&left.rows, &keys, out),
            None => self.0.push_all(&left.rows, Some(&left.keys), out),
        }
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        Box::new(self.0).finish(out)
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
