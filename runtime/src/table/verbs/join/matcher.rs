//! Some right rows by key, which left rows pass through.

use std::rc::Rc;

use super::Keep;
use super::rows::merge;
use crate::budget::Charge;
use crate::table::KeyColumns;
use crate::table::dense::DenseKeys;
use crate::table::groups::Buckets;
use crate::table::keys::{Keys, MISSING};
use crate::table::spill::pick;
use crate::table::verbs::names::{find, key_at, number, plain};
use crate::{Cells, ColumnView, List, ListView, Result, Shape, TableColumn, Value};

/// The most rows that are put out at a time.
pub(super) const MOST_PAIRS: usize = 1 << 16;

pub(super) struct Matcher {
    function: &'static str,
    keep: Keep,
    pub(super) right: List,
    /// Empty if there is `dense`.
    keys: Keys,
    dense: Option<DenseKeys>,
    /// `None` if each key has one row, whose position is then the key's number.
    buckets: Option<Buckets>,
    /// For a full join: each right row's key, and whether each key has been met.
    met: Option<(Vec<usize>, Vec<bool>)>,
    /// That of the last table that was put out.
    shape: Option<Rc<Shape>>,
    _charge: Charge,
}

/// Left rows on their way through a [`Matcher`].
pub(super) struct Probe {
    left: List,
    /// The rows that count, if not all do.
    rows: Option<Vec<usize>>,
    /// The number of each one's key.
    slots: Vec<usize>,
    /// How many of them are done, and how many partners of the next.
    done: (usize, usize),
}

impl Probe {
    pub(super) fn new(left: List, rows: Option<&[usize]>, slots: Vec<usize>) -> Probe {
        Probe { left, rows: rows.map(<[usize]>::to_vec), slots, done: (0, 0) }
    }

    pub(super) fn is_done(&self) -> bool {
        self.done.0 == self.slots.len()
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

impl Matcher {
    /// `parts` are those of the keys of `right`.
    pub(super) fn new(
        function: &'static str,
        keep: Keep,
        right: List,
        parts: &[TableColumn],
    ) -> Result<Matcher> {
        let mut keys = Keys::default();
        let (dense, slots) =
            plain(parts).as_ref().and_then(numbers).map(DenseKeys::of).transpose()?.flatten().unzip();
        let slots = slots.map_or_else(|| number(&mut keys, parts, right.len()), Ok)?;
        let distinct = dense.as_ref().map_or(keys.len(), DenseKeys::len);
        let has_buckets = keep.merges() && distinct < slots.len();
        let words = usize::from(has_buckets) * (slots.len() + distinct)
            + usize::from(keep == Keep::Both) * slots.len();
        Ok(Matcher {
            function,
            keep,
            _charge: Charge::checked(words * size_of::<usize>())?,
            buckets: has_buckets.then(|| Buckets::new(&slots, distinct)).transpose()?,
            met: (keep == Keep::Both).then(|| (slots, vec![false; distinct])),
            right: if keep.merges() { right } else { List::new() },
            keys,
            dense,
            shape: None,
        })
    }

    /// The number of each of some keys that have no absent part, or [`MISSING`].
    pub(super) fn slots_of_columns(&mut self, keys: &KeyColumns) -> Result<Vec<usize>> {
        Ok(match (&self.dense, numbers(keys), keys.rows) {
            (None, ..) => return self.keys.find_columns(keys),
            (Some(dense), Some(all), None) => all.iter().map(|&key| dense.find(key)).collect(),
            (Some(dense), Some(all), Some(rows)) => rows.iter().map(|&row| dense.find(all[row])).collect(),
            (Some(dense), None, _) => (0..keys.len()).map(|at| find_dense(dense, &keys.key(at))).collect(),
        })
    }

    /// The same for any `len` keys.
    pub(super) fn slots(&mut self, parts: &[TableColumn], len: usize) -> Result<Vec<usize>> {
        match (&self.dense, plain(parts)) {
            (None, _) => find(&mut self.keys, parts, len),
            (Some(_), Some(keys)) => self.slots_of_columns(&keys),
            (Some(dense), None) => Ok((0..len).map(|at| find_dense(dense, &key_at(parts, at))).collect()),
        }
    }

    /// The right rows that a left one is merged with, if its key has the number `slot`.
    #[inline]
    fn partners<'a>(&'a self, slot: &'a usize) -> &'a [usize] {
        match (self.keep, &self.buckets) {
            (Keep::Pairs | Keep::Matched, _) if *slot == MISSING => &[],
            (Keep::Unmatched, _) if *slot != MISSING => &[],
            (_, Some(buckets)) if *slot != MISSING => buckets.of(*slot),
            _ => std::slice::from_ref(slot),
        }
    }

    /// The next rows that `probe` gives, which may be none, and the left row that each came from.
    pub(super) fn advance(&mut self, probe: &mut Probe) -> Result<(List, Vec<usize>)> {
        let room = (probe.slots.len() - probe.done.0).min(MOST_PAIRS);
        let (mut from_left, mut from_right) = (Vec::with_capacity(room), Vec::with_capacity(room));
        let (first, mut skipped) = probe.done;
        probe.done = (probe.slots.len(), 0);
        for (at, slot) in probe.slots.iter().enumerate().skip(first) {
            let (partners, room) = (&self.partners(slot)[skipped..], MOST_PAIRS - from_left.len());
            for &partner in partners.iter().take(room) {
                from_left.push(probe.rows.as_ref().map_or(at, |rows| rows[at]));
                from_right.push(partner);
            }
            if partners.len() > room {
                probe.done = (at, skipped + room);
                break;
            }
            skipped = 0;
        }
        if !self.keep.merges() {
            return pick(&probe.left, &from_left).map(|kept| (kept, from_left));
        }
        if let Some((_, met)) = &mut self.met {
            let slots = probe.slots[first..probe.done.0].iter();
            slots.filter(|&&slot| slot != MISSING).for_each(|&slot| met[slot] = true);
        }
        let merged = merge(self.function, [(&probe.left, &from_left), (&self.right, &from_right)])?;
        if let ListView::Table(table) = merged.view() {
            self.shape = Some(table.shape().clone());
        }
        Ok((merged, from_left))
    }

    /// For a full join, the positions of the right rows that met no partner.
    pub(super) fn unmatched(&mut self) -> Option<Vec<usize>> {
        let (slots, met) = self.met.take()?;
        Some((0..slots.len()).filter(|&at| !met[slots[at]]).collect())
    }

    /// Some right rows by themselves. They join the table so far, if that keeps the order of their columns.
    pub(super) fn alone(&self, rows: &[usize]) -> Result<List> {
        let (Some(shape), ListView::Table(right)) = (&self.shape, self.right.view()) else {
            return self.right.gather(rows);
        };
        if !right.shape().keys().iter().map(|name| shape.position_of(name)).is_sorted() {
            return right.gather(rows);
        }
        let column = |name| match right.shape().position_of(name) {
            Some(at) => right.column(at).gather(rows),
            None => Ok(vec![Value::Unset; rows.len()].into()),
        };
        let columns = shape.keys().iter().map(column).collect::<Result<Vec<_>>>()?;
        Ok(List::from_columns(shape.clone(), columns, rows.len(), right.origin().gather(rows)?))
    }
}

fn find_dense(dense: &DenseKeys, key: &Value) -> usize {
    key.as_num().map_or(MISSING, |key| dense.find(key))
}
