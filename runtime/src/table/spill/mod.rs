//! What sorts, groups and joins do when their rows outgrow the memory limit.
//!
//! All of them work on [`Block`]s, and write those to temporary files as *runs*. A sort's runs are sorted by key. Groups
//! and joins number their rows and deal them into *partitions* by the key's hash, so that each partition gives a run
//! that is sorted by number. One [`Merge`] then puts any runs in the order that the result would have had in memory.

mod align;
mod block;
mod codec;
mod disk;
mod grouped;
mod held;
mod late;
mod merge;
mod overflow;
mod partitions;
mod pile;
mod rule;
mod sorted;
mod taker;
#[cfg(test)]
mod tests;
mod weight;

pub(super) use block::{Block, pick};
pub use disk::Disk;
pub(super) use disk::{Run, Segment, size_of_run};
pub(super) use grouped::{Grouper, grouped};
pub(super) use held::Held;
pub use held::{Reader, Spool, Spooled};
pub(super) use late::Late;
pub use late::{LateRows, Split};
pub(super) use merge::{Merge, Runs};
pub(super) use overflow::Overflow;
pub(super) use partitions::Partitions;
pub(super) use pile::Pile;
pub(super) use rule::Rule;
pub(super) use sorted::Sorted;
pub(crate) use sorted::sort;
pub(super) use taker::{Loose, Pieces, Taker, longest_block, taking};
