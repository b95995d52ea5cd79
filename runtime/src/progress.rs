//! Tells a host how far the long steps of a run have come.

use std::cell::RefCell;
use std::rc::Rc;

/// A long step that reads no input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Sorting,
    /// Of the partitions on disk.
    Grouping,
    /// Of the partitions on disk.
    Joining,
    /// Of the runs on disk.
    Merging,
    /// A file that was put on disk for its several uses.
    Rereading,
    /// Rows leave for the stages after, or for the output.
    Writing,
}

/// Takes the rows that are done, and how many there are in all, if that is known.
pub type Observer = Rc<dyn Fn(Phase, u64, Option<u64>)>;

thread_local!(static OBSERVER: RefCell<Option<Observer>> = const { RefCell::new(None) });

/// Sets who hears of this thread's progress.
pub fn observe(observer: Option<Observer>) {
    OBSERVER.set(observer);
}

/// Says that `done` of `total` rows are through `phase`.
pub fn report(phase: Phase, done: usize, total: Option<usize>) {
    if let Some(observer) = OBSERVER.with_borrow(Clone::clone) {
        observer(phase, done as u64, total.map(|total| total as u64));
    }
}
