//! Operations on symbolic values, one kind of value to a file.

mod arena;
mod arithmetic;
mod bits;
mod boxed;
mod call_out;
mod cells;
mod collect;
mod compare;
mod grow;
mod heap;
mod held;
mod host_array;
mod list;
mod map;
mod math;
mod node;
mod plain;
mod record;
mod rows;
mod substring;
mod text;
mod time;
mod top;
mod types;
mod update;
mod whole;
mod words;

pub(super) use arena::Allocations;
pub(super) use call_out::{Returns, declined};
pub(super) use cells::Wholes;
pub(super) use collect::{Collector, Reader};
pub(super) use grow::{Piece, SHORT};
pub(super) use list::Miss;
pub(super) use map::Key;
pub(super) use node::Nodes;
pub(super) use types::is_static;
