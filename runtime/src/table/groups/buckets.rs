//! Puts rows in the order of their groups.

use crate::budget::{self, Charge};
use crate::table::spill::Pile;
use crate::table::{Items, MANY_ROWS};
use crate::{List, ListBuilder, Result, Value};

/// About how many rows are gathered at a time, where the groups leave in blocks.
const PIECE: usize = 1 << 18;

/// The number of a key. Four bytes hold any.
pub(in crate::table) trait Slot {
    fn index(&self) -> usize;
}

impl Slot for usize {
    fn index(&self) -> usize {
        *self
    }
}

impl Slot for u32 {
    fn index(&self) -> usize {
        *self as usize
    }
}

/// Positions, ordered by their slot and then by themselves.
pub(in crate::table) struct Buckets {
    positions: Vec<usize>,
    /// Where each slot's positions start, and where the last one's end.
    starts: Vec<usize>,
}

impl Buckets {
    pub fn new<S: Slot>(slots: &[S], distinct: usize) -> Result<Buckets> {
        budget::check_items::<usize>(slots.len() + distinct)?;
        let mut starts = vec![0; distinct + 1];
        slots.iter().for_each(|slot| starts[slot.index()] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let mut positions = vec![0; slots.len()];
        for (at, slot) in slots.iter().map(S::index).enumerate().rev() {
            starts[slot] -= 1;
            positions[starts[slot]] = at;
        }
        Ok(Buckets { positions, starts })
    }

    pub fn of(&self, slot: usize) -> &[usize] {
        &self.positions[self.starts[slot]..self.starts[slot + 1]]
    }
}

/// The rows of `tbl::group_by`.
#[derive(Default)]
pub(super) struct GroupRows {
    rows: Pile,
    /// What follows `rows`.
    loose: ListBuilder,
    slots: Vec<u32>,
    /// Once the groups have begun to leave: all rows, their order, and how many groups have left.
    leaving: Option<(List, Buckets, usize)>,
    charge: Charge,
}

impl GroupRows {
    #[inline]
    pub(super) fn push(&mut self, row: Value, slot: usize) -> Result<()> {
        self.slots.push(slot as u32);
        self.charge.resize(self.slots.capacity() * size_of::<u32>())?;
        self.loose.push(row)
    }

    pub(super) fn push_all(&mut self, rows: &List, slots: &[usize]) -> Result<()> {
        self.slots.extend(slots.iter().map(|&slot| slot as u32));
        self.charge.resize(self.slots.capacity() * size_of::<u32>())?;
        self.rows.push(&std::mem::take(&mut self.loose).finish())?;
        self.rows.push(rows)
    }

    fn order(&mut self, groups: usize, threads: usize) -> Result<(List, Buckets)> {
        self.push_all(&List::new(), &[])?;
        let buckets = Buckets::new(&std::mem::take(&mut self.slots), groups)?;
        self.charge.set(size_of_val(&buckets.positions[..]));
        Ok((std::mem::take(&mut self.rows).finish(threads)?, buckets))
    }

    pub(super) fn has_given(&self) -> bool {
        self.leaving.is_some()
    }

    /// The lists of the next few of all `groups`, with the number of the first. A few rows don't come this way.
    pub(super) fn next_groups(
        &mut self,
        groups: usize,
        threads: usize,
    ) -> Result<Option<(usize, Vec<Value>)>> {
        if self.slots.len() >= MANY_ROWS {
            let (rows, buckets) = self.order(groups, threads)?;
            self.leaving = Some((rows, buckets, 0));
        }
        let Some((rows, buckets, done)) = self.leaving.as_mut().filter(|(.., done)| *done < groups) else {
            return Ok(None);
        };
        let (first, starts) = (*done, &buckets.starts[*done..]);
        let count =
            starts.partition_point(|&start| start - starts[0] < PIECE).min(MANY_ROWS).min(groups - first);
        *done += count;
        lists(rows.clone(), &buckets.positions, &starts[..=count], threads).map(|lists| Some((first, lists)))
    }

    /// The list of each of `groups`.
    pub(super) fn finish(mut self, groups: usize, threads: usize) -> Result<Vec<Value>> {
        let (rows, buckets) = self.order(groups, threads)?;
        lists(rows, &buckets.positions, &buckets.starts, threads)
    }
}

/// For each two `bounds` in a row, the rows at the `positions` between them.
fn lists(rows: List, positions: &[usize], bounds: &[usize], threads: usize) -> Result<Vec<Value>> {
    let (mut all, start) = (Items::default(), bounds[0]);
    all.push_all(&rows);
    drop(rows);
    let rows = all.gather(&positions[start..bounds[bounds.len() - 1]], threads)?;
    Ok(bounds.windows(2).map(|ends| rows.slice(ends[0] - start, ends[1] - start).into()).collect())
}
