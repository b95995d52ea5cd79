//! The operators behind `sort` and `tbl::`. The interpreter or a kernel computes the keys, and pushes them here.

mod dense;
mod digits;
mod folds;
mod groups;
mod key_columns;
mod keys;
mod members;
mod operator;
mod order;
mod packed;
mod sort;
pub mod spill;
#[cfg(test)]
mod tests;
mod top;
pub mod verbs;

pub(crate) use digits::{Part, sort_by_digits};
pub use folds::{Groups, Loan};
pub(crate) use groups::Grouping;
pub use key_columns::{KeyColumns, RowKeys};
pub(crate) use members::{KeptMembers, Members};
pub use operator::{Open, Opening, Operator, Outlet, Passed, Running};
pub(crate) use sort::{Sorter, sort_key, sort_polling};
pub(crate) use top::Top;

use std::sync::{Mutex, PoisonError};

use crate::column::{ColumnBuilder, Origin};
use crate::kernel::CellKind;
use crate::pool::{self, Pool};
use crate::{Batch, Column, Halt, List, ListBuilder, ListView, Result, Value, budget};

/// Fewer rows than this aren't worth waking threads for.
const MANY_ROWS: usize = 1 << 15;

/// What `work` gives for each of `jobs`, on up to `threads` threads, where 0 means all cores.
fn in_parallel<T: Sync, R: Send>(
    threads: usize,
    jobs: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let threads = if jobs.len() > 1 { pool::threads(threads) } else { 1 };
    match (threads > 1).then(|| Pool::shared(threads)).flatten() {
        Some(pool) => pool.map(jobs, work),
        None => jobs.iter().map(work).collect(),
    }
}

/// Items that came one by one or in lists. Lists are kept whole, so that a table's rows needn't be made.
#[derive(Default)]
struct Items {
    parts: Vec<List>,
    tail: ListBuilder,
}

impl Items {
    fn push(&mut self, item: Value) -> Result<()> {
        self.tail.push(item)
    }

    fn push_all(&mut self, items: &List) {
        self.close_tail();
        self.parts.extend((!items.is_empty()).then(|| items.clone()));
    }

    fn is_empty(&self) -> bool {
        self.parts.is_empty() && self.tail.is_empty()
    }

    fn close_tail(&mut self) {
        if !self.tail.is_empty() {
            self.parts.push(std::mem::take(&mut self.tail).finish());
        }
    }

    fn finish(self) -> Result<List> {
        self.arrange(None, 1)
    }

    /// The items at `positions`.
    fn gather(self, positions: &[usize], threads: usize) -> Result<List> {
        self.arrange(Some(positions), threads)
    }

    /// All items, or those at `positions`. A long table's columns go one to a thread, and each is freed once it is done.
    fn arrange(mut self, positions: Option<&[usize]>, threads: usize) -> Result<List> {
        self.close_tail();
        let len = self.parts.iter().map(List::len).sum();
        let has_work = len >= MANY_ROWS && (positions.is_some() || self.parts.len() > 1);
        let Some(batches) = has_work.then(|| self.batches()).flatten() else {
            let all = List::concat(&std::mem::take(&mut self.parts))?;
            return positions.map_or_else(|| Ok(all.clone()), |positions| all.gather(positions));
        };
        drop(self);
        let names = batches[0].names().clone();
        let origin = Origin::concat(batches.iter().map(|batch| (batch.origin().clone(), batch.len())))?;
        let pieces = |at: usize| batches.iter().map(|batch| batch.columns()[at].clone()).collect();
        let columns: Vec<Mutex<Vec<Column>>> = (0..names.len()).map(pieces).map(Mutex::new).collect();
        drop(batches);
        let columns = in_parallel(threads, &columns, |pieces| {
            let pieces = std::mem::take(&mut *pieces.lock().unwrap_or_else(PoisonError::into_inner));
            let whole = if let [whole] = &pieces[..] {
                whole.clone()
            } else {
                let mut whole = ColumnBuilder::new(len);
                pieces.into_iter().try_for_each(|piece| whole.append(piece.view()).map(drop))?;
                whole.finish()
            };
            positions
                .map_or_else(|| budget::poll().map(|()| whole.clone()), |positions| whole.gather(positions))
        })?;
        let (len, origin) = match positions {
            Some(positions) => (positions.len(), origin.gather(positions)?),
            None => (len, origin),
        };
        Ok(List::from_batch(&Batch::new(names, columns, len).with_origin(origin)))
    }

    /// The parts, if there are some and they agree on their columns' names and plain types.
    fn batches(&self) -> Option<Vec<Batch>> {
        let batch =
            |part: &List| if let ListView::Table(table) = part.view() { table.to_batch() } else { None };
        let batches: Vec<Batch> = self.parts.iter().map(batch).collect::<Option<_>>()?;
        let (first, kind) = (batches.first()?, |column: &Column| CellKind::of(column.view().cells));
        let agrees = |batch: &Batch| {
            batch.names() == first.names()
                && batch.columns().iter().map(kind).eq(first.columns().iter().map(kind))
        };
        batches.iter().all(agrees).then_some(batches)
    }
}

pub(crate) fn no_answer(name: &str, needs: &str) -> Halt {
    Halt::invalid_input(format!("{name} needs at least {needs}"))
}
