//! The `tbl::` functions that read columns by name.
//!
//! Rows come as tables or as dicts, and which depends on the engine. So no result and no halt may depend on a table's
//! blank columns, or on where one block of rows ends.

mod aggregate;
mod asof;
mod blocks;
mod by_name;
mod census;
mod describe;
mod join;
mod names;
mod pivot;
mod project;
mod sort_by;
mod summary;
mod tally;

pub(crate) use aggregate::{Aggregate, closures_in, folds_in};
pub(crate) use asof::asof_join;
pub(crate) use by_name::{ByName, NamedKey};
pub use census::InputColumns;
pub(crate) use describe::describe;
#[cfg(test)]
pub(crate) use join::Gathering;
pub use join::{Clashes, hear_clashes};
pub(crate) use join::{Keep, Pairs, join, join_by_closures, side};
pub use names::computed_name;
pub(super) use names::{columns, key_at, locate, plain};
pub use pivot::PIVOT_VALUE;
pub(crate) use pivot::{spread, unpivot};
pub(crate) use project::{drop_columns, rename, select};
pub(crate) use sort_by::sort_by;
pub(super) use sort_by::{key_parts, sorted};
pub(crate) use summary::{Folded, summarize, summarize_cells};

type Opened = crate::Result<Box<dyn super::Operator>>;
