//! What compiled code runs against: its context, its arena, and the helpers that it calls.
//!
//! Compiled code passes everything as 64-bit words. Nothing here touches a reference count, so a kernel may run on
//! a worker thread while the values that it reads belong to another.

mod arena;
mod collect;
mod helpers;
mod sort;
mod table;

use std::mem::offset_of;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

pub use arena::{Arena, NO_HEADER};
pub use collect::Layout;
pub use helpers::{Helper, HelperFn};
pub use table::{CellKind, PRESENT, TableLayout};

/// A host function that takes and gives numbers, and has no effects.
pub type PureFn = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// What a kernel's helper calls refer to by index.
#[derive(Default)]
pub struct Tables {
    pub layouts: Vec<Vec<Layout>>,
    pub tables: Vec<TableLayout>,
    /// Each with its number of arguments.
    pub hosts: Vec<(PureFn, usize)>,
}

/// The state of one run of a kernel.
#[repr(C)]
pub struct Context<'a> {
    pub arena: Arena,
    /// Compiled code exits once this isn't zero.
    pub attention: &'a AtomicU32,
    /// The lowest address that the native stack may reach.
    pub stack_limit: usize,
    /// Written at an exit: how many elements of the outermost loop are known to be fine.
    pub progress: u64,
    pub tables: &'a Tables,
}

/// Byte offsets into a [`Context`].
pub mod offsets {
    use super::{Arena, Context, offset_of};

    const ARENA: usize = offset_of!(Context, arena);
    pub const ARENA_NEXT: usize = ARENA + offset_of!(Arena, next);
    pub const ARENA_END: usize = ARENA + offset_of!(Arena, end);
    pub const ARENA_BYTES: usize = ARENA + offset_of!(Arena, bytes);
    pub const ARENA_MARK: usize = ARENA + offset_of!(Arena, mark);
    pub const ATTENTION: usize = offset_of!(Context, attention);
    pub const STACK_LIMIT: usize = offset_of!(Context, stack_limit);
    pub const PROGRESS: usize = offset_of!(Context, progress);
}
