//! Values, types, arenas and builtins of rill-jit.
//!
//! This crate knows no parser and no compiler, and never calls a script's closure.

pub mod budget;
pub mod column;
mod cursor;
pub mod elementary;
mod halt;
pub mod json;
pub mod kernel;
pub mod library;
pub mod ops;
pub mod parts;
mod pattern;
pub mod pool;
pub mod progress;
pub mod random;
pub mod suggest;
pub mod table;
pub mod time;
pub mod types;
pub mod value;

pub use column::{Batch, Cells, Column, ColumnData, ColumnView, ForeignNums, Stray};
pub use cursor::{Chunks, Cursor, Iter, Step};
pub use halt::{CallSite, Halt, HaltData, Result};
pub use library::Context;
pub use pattern::pattern_problem;
pub use types::{Field, Form, Signature, Type};
pub use value::*;

/// Runs one level of a recursion over a value or type, on a fresh stack segment if little is left.
#[inline]
pub(crate) fn recurse<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(64 << 10, 2 << 20, level)
}

#[cfg(test)]
mod tests;
