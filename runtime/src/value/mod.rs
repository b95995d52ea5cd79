//! The values that scripts compute with. They are reference-counted and stay on one thread.

mod atom;
mod closure;
mod compare;
mod concat;
mod counted;
mod deferred;
mod dense;
mod dict;
mod digits;
pub(crate) mod heap;
mod key;
mod kind;
pub mod layout;
mod list;
mod list_builder;
mod notes;
mod packed;
mod print;
pub(crate) mod release;
mod scalar;
mod shape;
mod string;
mod table;
mod table_column;
mod texts;

use std::mem;
use std::rc::Rc;

pub use atom::Atom;
pub use closure::{Cell, Closure, Stream};
pub use deferred::{HostCell, HostCells};
pub use dense::{Dense, DenseCells};
pub use dict::Dict;
pub use digits::push_number;
pub use key::Key;
pub use kind::Kind;
pub use list::{List, ListIter, ListView};
pub(crate) use list_builder::ItemsMut;
pub use list_builder::ListBuilder;
pub use packed::Packing;
pub use print::{Quoted, write_number};
pub use scalar::{Caught, Duration, Invalid, TraceFrame, Vector};
pub use shape::Shape;
pub use string::Str;
pub(crate) use string::hash_text;
pub use table::TableView;
pub use table_column::{TableColumn, TableColumnBuilder};
pub use texts::{Texts, TextsView};

use crate::{Halt, Iter, Result, Type, budget};

/// A rill value: a tag byte and an eight-byte payload. Variants that own nothing come first.
#[repr(C, u8)]
#[derive(Default)]
pub enum Value {
    Num(f64) = 0,
    Bool(bool) = 1,
    /// An empty register, variable or table cell. Scripts never see it.
    #[default]
    Unset = 2,
    Atom(Atom) = 3,
    /// Milliseconds since the Unix epoch, in UTC.
    DateTime(f64) = 4,
    Str(Str) = 5,
    List(List) = 6,
    Tuple(List) = 7,
    Dict(Dict) = 8,
    Ordered(Dict) = 9,
    /// A script's closure, a host function or a builtin.
    Closure(Rc<Closure>) = 10,
    Type(Type) = 11,
    Duration(Rc<Duration>) = 12,
    Vector(Rc<Vector>) = 13,
    Iter(Rc<Iter>) = 14,
    Stream(Rc<Stream>) = 15,
    Invalid(Rc<Caught>) = 16,
}

impl Value {
    /// Whether the value owns nothing, so that dropping it does nothing.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        matches!(self, Value::Num(_) | Value::Bool(_) | Value::Unset | Value::Atom(_) | Value::DateTime(_))
    }

    /// Whether this is [`Value::Unset`].
    #[inline(always)]
    pub fn is_unset(&self) -> bool {
        matches!(self, Value::Unset)
    }

    /// Like assignment, but calls no drop code when the old value is plain.
    #[inline(always)]
    pub fn set(&mut self, value: Value) {
        mem::replace(self, value).discard();
    }

    /// Like `drop`, but calls nothing when the value is plain.
    #[inline(always)]
    pub fn discard(self) {
        if self.is_plain() { mem::forget(self) } else { drop(self) }
    }

    /// Moves the value out, and leaves [`Value::Unset`].
    #[inline(always)]
    pub fn take(&mut self) -> Value {
        mem::replace(self, Value::Unset)
    }

    /// The number, if this is one.
    #[inline(always)]
    pub fn as_num(&self) -> Option<f64> {
        if let Value::Num(number) = self { Some(*number) } else { None }
    }

    /// The text, if this is a string.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Str(text) = self { Some(text) } else { None }
    }

    /// A duration.
    pub fn duration(months: f64, ms: f64) -> Value {
        Value::Duration(Rc::new(Duration::new(months, ms)))
    }

    /// A tuple of `items`.
    pub fn tuple(items: impl IntoIterator<Item = Value>) -> Value {
        Value::Tuple(items.into_iter().collect())
    }

    /// How many collections deep the value is, or a little more once parts were cut out or replaced.
    #[inline]
    pub fn depth(&self) -> u32 {
        match self {
            Value::List(list) | Value::Tuple(list) => list.depth(),
            Value::Dict(dict) | Value::Ordered(dict) => dict.depth(),
            Value::Type(ty) => ty.depth(),
            _ => 0,
        }
    }

    /// Halts with RILL-X003 if the value nests too deeply. Call it on each collection that a script builds.
    #[inline]
    pub fn check_depth(&self) -> Result<()> {
        if self.depth() > budget::MAX_DEPTH { Err(budget::too_deep()) } else { Ok(()) }
    }

    /// Halts with an invalid value's own code if this is one, as any use of it must.
    #[inline]
    pub fn check_valid(&self) -> Result<()> {
        if let Value::Invalid(invalid) = self { Err(Halt::from_invalid(invalid)) } else { Ok(()) }
    }

    /// Whether `??` replaces the value: it is invalid, `0`, `""`, `false` or an empty list or dict.
    pub fn is_vacant(&self) -> bool {
        match self {
            Value::Num(number) => *number == 0.0,
            Value::Bool(truth) => !truth,
            Value::Unset | Value::Invalid(_) => true,
            Value::Str(text) => text.is_empty(),
            Value::List(list) => list.is_empty(),
            Value::Dict(dict) => dict.is_empty(),
            _ => false,
        }
    }

    fn clone_other(&self) -> Value {
        match self {
            Value::Num(number) => Value::Num(*number),
            Value::Bool(truth) => Value::Bool(*truth),
            Value::Unset => Value::Unset,
            Value::Atom(atom) => Value::Atom(*atom),
            Value::DateTime(ms) => Value::DateTime(*ms),
            Value::Str(text) => Value::Str(text.clone()),
            Value::List(list) => Value::List(list.clone()),
            Value::Tuple(list) => Value::Tuple(list.clone()),
            Value::Dict(dict) => Value::Dict(dict.clone()),
            Value::Ordered(dict) => Value::Ordered(dict.clone()),
            Value::Closure(closure) => Value::Closure(closure.clone()),
            Value::Type(ty) => Value::Type(ty.clone()),
            Value::Duration(duration) => Value::Duration(duration.clone()),
            Value::Vector(vector) => Value::Vector(vector.clone()),
            Value::Iter(iter) => Value::Iter(iter.clone()),
            Value::Stream(stream) => Value::Stream(stream.clone()),
            Value::Invalid(invalid) => Value::Invalid(invalid.clone()),
        }
    }
}

impl Clone for Value {
    #[inline(always)]
    fn clone(&self) -> Value {
        if let Value::Num(number) = self { Value::Num(*number) } else { self.clone_other() }
    }
}

macro_rules! value_from {
    ($($source:ty => |$name:ident| $value:expr,)*) => {$(
        impl From<$source> for Value {
            #[inline]
            fn from($name: $source) -> Value {
                $value
            }
        }
    )*};
}

value_from! {
    f64 => |number| Value::Num(number),
    usize => |count| Value::Num(count as f64),
    bool => |truth| Value::Bool(truth),
    &str => |text| Value::Str(text.into()),
    String => |text| Value::Str(text.into()),
    Str => |text| Value::Str(text),
    List => |list| Value::List(list),
    Dict => |dict| Value::Dict(dict),
    Type => |ty| Value::Type(ty),
    Atom => |atom| Value::Atom(atom),
    Invalid => |invalid| Value::Invalid(Rc::new(Caught::new(invalid))),
    Vector => |vector| Value::Vector(Rc::new(vector)),
}
