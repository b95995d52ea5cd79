//! What compiled code runs against: its context, its arena, and the helpers that it calls.
//!
//! Compiled code passes everything as 64-bit words. A kernel may run on a worker thread while the values that it
//! reads belong to another, because the calls and helpers that share reference counts refuse to run there.

mod arena;
mod call;
mod collect;
mod convention;
mod dict;
mod heap;
mod helpers;
mod import;
mod node;
mod pin;
mod plain;
mod positions;
mod sort;
mod strays;
mod table;
mod text;

use std::mem::offset_of;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

pub use arena::{Arena, NO_HEADER};
pub use call::{Build, Call, Gives, Operand, Operation, Status};
pub use collect::Layout;
pub use convention::{HelperFn, Signature, Word};
pub use dict::Tag;
pub use heap::Ranked;
pub use helpers::Helper;
pub use import::{Form, Imported, floats, floats_in_place};
pub use node::NODE_DEPTH;
pub use plain::{Passed, PlainCall, Returned};
pub use strays::Strays;
pub use table::{CellKind, PRESENT, TableLayout};

use crate::Value;

/// A host function that takes and gives numbers, and has no effects.
pub type PureFn = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// What a kernel's helper calls refer to by index.
#[derive(Default)]
pub struct Tables {
    pub layouts: Vec<Vec<Layout>>,
    /// The fields of a node.
    pub node: Vec<Layout>,
    pub tables: Vec<TableLayout>,
    pub packings: Vec<crate::Packing>,
    pub hosts: Vec<PureFn>,
    pub calls: Vec<Call>,
    pub plain: Vec<PlainCall>,
    /// Whether a helper other than a call shares reference counts with the script's thread.
    pub touches_values: bool,
    makers: Vec<dict::Maker>,
    constants: Vec<Constant>,
}

struct Constant(Box<Value>);

// SAFETY: nothing can reach the value through a reference to the tables.
unsafe impl Sync for Constant {}

impl Tables {
    /// Whether the kernel may run on any thread.
    pub fn is_portable(&self) -> bool {
        !self.touches_values && self.calls.iter().all(|call| call.portable)
    }

    /// Adds a place that makes dicts with up to 64 keys, and gives its index.
    pub fn maker(&mut self, shape: std::rc::Rc<crate::Shape>) -> usize {
        self.makers.push(dict::Maker::new(shape));
        self.makers.len() - 1
    }

    /// Keeps a value for as long as the kernel, and gives its address.
    pub fn constant(&mut self, value: Value) -> usize {
        self.constants.push(Constant(Box::new(value)));
        self.constants.last().map_or(0, |constant| std::ptr::from_ref(&*constant.0).expose_provenance())
    }
}

/// The byte by which compiled code tells the value's variant.
pub fn tag_of(value: &Value) -> u8 {
    // SAFETY: a value is `repr(C, u8)`, so its tag is an initialised byte at that offset.
    unsafe { std::ptr::from_ref(value).cast::<u8>().add(crate::layout::VALUE_TAG).read() }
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
    tables: &'a Tables,
    /// The values that the kernel's inputs point into, unless the run is on another thread than theirs.
    inputs: Option<&'a [Value]>,
    /// Those of `inputs`, once a call has needed them.
    strays: Option<Strays<'a>>,
    memo: text::Memo,
    positions: positions::Positions,
    scratch: crate::library::Scratch,
    /// Room for the text of a number that is a key.
    key_text: Option<compact_str::CompactString>,
    /// Where the last key was found in its dict.
    last_slot: usize,
    walks: node::Walks,
    /// How many calls have updated a value, and how many of them had to copy a large one.
    updates: u64,
    copies: u64,
}

impl<'a> Context<'a> {
    pub fn new(
        arena: Arena,
        attention: &'a AtomicU32,
        stack_limit: usize,
        tables: &'a Tables,
        inputs: Option<&'a [Value]>,
    ) -> Context<'a> {
        let (memo, positions, scratch) = Default::default();
        Context {
            arena,
            attention,
            stack_limit,
            progress: 0,
            tables,
            inputs,
            strays: None,
            memo,
            positions,
            scratch,
            key_text: None,
            last_slot: 0,
            walks: node::Walks::default(),
            updates: 0,
            copies: 0,
        }
    }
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
