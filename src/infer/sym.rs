//! Values as inference sees them: a known structure, with registers at its leaves.

use std::rc::Rc;
use std::sync::Arc;

use rill_runtime::kernel::NO_HEADER;
use rill_runtime::{Cursor, Kind, Str};

use super::ownership::Token;
use super::scope::ScopeId;
use super::ty::{Keys, Sample, Store};
use crate::mir::{Draft, Number, Reg};
use crate::resolve::hir::{FuncId, Script};

#[derive(Clone)]
pub(super) enum Sym {
    Number(Number),
    Bool(Reg),
    Text(Text),
    DateTime(Reg),
    /// The months and the milliseconds.
    Duration([Reg; 2]),
    /// The address of an interpreter value that nothing has been checked about.
    Boxed(Reg, Sample),
    Held(Held),
    Record(Rc<Record>),
    /// The address of a dict that holds its own kind.
    Node(Reg),
    Tuple(Rc<[Sym]>),
    Array(Rc<[Sym]>),
    List(Rc<List>),
    Closure(Rc<Closure>),
    Iterator(Rc<Source>),
}

#[derive(Clone)]
pub(super) struct Text {
    pub address: Reg,
    pub len: Reg,
    /// The number of code points, where that is at hand. It is `len` itself for text that is known to be ASCII.
    pub chars: Option<Reg>,
    pub constant: Option<Str>,
    /// What it might be.
    pub example: Option<Str>,
    /// The address of the string that this was read from.
    pub origin: Option<Reg>,
}

/// A value that is kept in its box. It is a dict, with any keys, unless its sample is unset: then it may be anything.
#[derive(Clone)]
pub(super) struct Held {
    pub address: Reg,
    pub sample: Sample,
    /// Set on a box that the kernel made, to follow who else refers to it or into it.
    pub token: Option<Token>,
    /// It came from an update, so it is worth keeping unshared.
    pub exclusive: bool,
}

pub(super) struct Record {
    pub keys: Keys,
    pub fields: Vec<Field>,
    /// The interpreter value that this was read from, in which a computed key can be looked up.
    pub origin: Option<(Reg, Sample)>,
}

#[derive(Clone)]
pub(super) struct Field {
    pub value: Sym,
    /// For a key that may be absent: whether it is there. If it isn't, `value` must not be looked into.
    pub present: Option<Reg>,
}

#[derive(Clone)]
pub(super) struct List {
    pub len: Reg,
    /// The address of two words: where the used part of the first column ends, and where its buffer does.
    pub header: Reg,
    pub columns: Vec<Reg>,
    pub store: Store,
    /// Set on a buffer that the kernel made, to follow who else refers to it.
    pub token: Option<Token>,
    /// It came from an update, so it is worth keeping unshared.
    pub exclusive: bool,
    pub sole: Sole,
    pub rows: Rows,
}

/// Whether the list is the only holder of each list that is an element of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rows {
    /// Their flags say.
    Unknown,
    /// So they do, but the list is new, so it is worth making sure before a loop that updates it.
    Expected,
    Owned,
}

/// What it takes, besides a free token, for a list to be its buffer's only holder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sole {
    /// Nothing.
    ByToken,
    /// This flag, at run time.
    If(Reg),
    /// It isn't, but only because no update has been seen yet. Types are inferred as if it were.
    Expected,
}

#[derive(Clone)]
pub(super) struct Closure {
    pub script: Arc<Script>,
    pub function: FuncId,
    pub home: Home,
    pub this: Option<Sym>,
}

/// Where a closure's free variables are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Home {
    /// In the cells of this input.
    Input(usize),
    /// It was made inside the kernel, in this scope.
    Local(ScopeId),
}

/// An iterator, with the parts that the interpreter's cursor has.
pub(super) enum Source {
    Range {
        next: Sym,
        end: Sym,
        step: Sym,
    },
    Repeat {
        value: Sym,
        left: Sym,
    },
    Cycle {
        list: Sym,
        at: Sym,
    },
    Over {
        list: Sym,
        at: Sym,
    },
    Iterate {
        current: Sym,
        step: Sym,
        started: Sym,
    },
    Random {
        generator: Sym,
        at: Sym,
        end: Sym,
        normal: Sym,
    },
    /// The indices below this count, free of the ceiling.
    Indices(Reg),
}

impl Source {
    /// How many parts the cursor has, if kernels take its kind.
    pub fn parts(cursor: &Cursor) -> Option<usize> {
        match cursor {
            Cursor::List { .. } | Cursor::Repeat { .. } | Cursor::Cycle { .. } => Some(2),
            Cursor::Range { .. } | Cursor::Iterate { .. } => Some(3),
            Cursor::Random { .. } => Some(4),
            _ => None,
        }
    }

    pub fn of_cursor(cursor: &Cursor, parts: Vec<Sym>) -> Option<Source> {
        let mut parts = parts.into_iter();
        let mut next = || parts.next();
        Some(match cursor {
            Cursor::Range { .. } => Source::Range { next: next()?, end: next()?, step: next()? },
            Cursor::Repeat { .. } => Source::Repeat { value: next()?, left: next()? },
            Cursor::Cycle { .. } => Source::Cycle { list: next()?, at: next()? },
            Cursor::List { .. } => Source::Over { list: next()?, at: next()? },
            Cursor::Iterate { .. } => Source::Iterate { current: next()?, step: next()?, started: next()? },
            _ => Source::Random { generator: next()?, at: next()?, end: next()?, normal: next()? },
        })
    }
}

impl Text {
    pub fn at(address: Reg, len: Reg) -> Text {
        Text { address, len, chars: None, constant: None, example: None, origin: None }
    }
}

impl Sym {
    /// Whether nothing at all is known of it.
    pub fn is_any(&self) -> bool {
        matches!(self, Sym::Held(held) if held.sample.0.is_unset())
    }

    pub fn unit() -> Sym {
        Sym::Tuple(Rc::new([]))
    }

    pub fn record(keys: Keys, values: impl IntoIterator<Item = Sym>) -> Sym {
        let fields = values.into_iter().map(|value| Field { value, present: None }).collect();
        Sym::Record(Rc::new(Record { keys, fields, origin: None }))
    }

    /// Whether it is within `budget` parts and columns. A value that holds another twice doubles at each step.
    pub fn fits(&self, budget: &mut usize) -> bool {
        let own = if let Sym::List(list) = self { 1 + list.columns.len() } else { 1 };
        let Some(left) = budget.checked_sub(own) else { return false };
        *budget = left;
        match self {
            Sym::Record(record) => record.fields.iter().all(|field| field.value.fits(budget)),
            Sym::Tuple(parts) | Sym::Array(parts) => parts.iter().all(|part| part.fits(budget)),
            _ => true,
        }
    }

    /// For a boxed value, the kind that it is expected to have.
    pub fn kind(&self) -> Kind {
        match self {
            Sym::Number(_) => Kind::Number,
            Sym::Bool(_) => Kind::Bool,
            Sym::Text(_) => Kind::String,
            Sym::DateTime(_) => Kind::DateTime,
            Sym::Duration(_) => Kind::Duration,
            Sym::Boxed(_, sample) => sample.0.kind(),
            Sym::Record(_) | Sym::Held(_) | Sym::Node(_) => Kind::Dict,
            Sym::Tuple(_) => Kind::Tuple,
            Sym::Array(_) | Sym::List(_) => Kind::List,
            Sym::Closure(_) => Kind::Closure,
            Sym::Iterator(_) => Kind::Iterator,
        }
    }
}

impl List {
    /// A list whose buffer belongs to something else.
    pub fn borrowed(draft: &mut Draft, len: Reg, columns: Vec<Reg>, store: Store) -> List {
        let header = draft.int(NO_HEADER.as_ptr() as i64);
        List {
            len,
            header,
            columns,
            store,
            token: None,
            exclusive: false,
            sole: Sole::ByToken,
            rows: Rows::Unknown,
        }
    }
}

impl From<List> for Sym {
    fn from(list: List) -> Sym {
        Sym::List(Rc::new(list))
    }
}

impl Record {
    pub fn field(&self, key: &str) -> Option<&Field> {
        self.keys.0.position(key).map(|at| &self.fields[at])
    }
}
