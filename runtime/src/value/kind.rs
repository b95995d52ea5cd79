//! The coarse type of a value.

use std::fmt;

use super::Value;

/// What `.^type.name` calls a value, and what a variable locks to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Number,
    Bool,
    Atom,
    DateTime,
    String,
    List,
    Tuple,
    Dict,
    Ordered,
    Closure,
    Type,
    Duration,
    Vector,
    Iterator,
    Stream,
}

impl Kind {
    /// Every kind, in the order of their discriminants.
    pub const ALL: [Kind; 15] = {
        use Kind::*;
        [
            Number, Bool, Atom, DateTime, String, List, Tuple, Dict, Ordered, Closure, Type, Duration,
            Vector, Iterator, Stream,
        ]
    };

    /// The name that scripts write.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Number => "number",
            Kind::Bool => "bool",
            Kind::Atom => "atom",
            Kind::DateTime => "datetime",
            Kind::String => "string",
            Kind::List => "list",
            Kind::Tuple => "tuple",
            Kind::Dict => "dict",
            Kind::Ordered => "ordered",
            Kind::Closure => "closure",
            Kind::Type => "type",
            Kind::Duration => "duration",
            Kind::Vector => "vector",
            Kind::Iterator => "iterator",
            Kind::Stream => "stream",
        }
    }

    /// The kind that scripts write as `name`.
    pub fn from_name(name: &str) -> Option<Kind> {
        Kind::ALL.into_iter().find(|kind| kind.name() == name)
    }

    #[inline]
    pub(crate) const fn bit(self) -> u16 {
        1 << self as u16
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Value {
    /// The coarse type. An invalid value counts as a dict, and a dict that follows the iterator
    /// protocol as an iterator.
    #[inline]
    pub fn kind(&self) -> Kind {
        match self {
            Value::Num(_) => Kind::Number,
            Value::Bool(_) => Kind::Bool,
            Value::Atom(_) => Kind::Atom,
            Value::DateTime(_) => Kind::DateTime,
            Value::Str(_) => Kind::String,
            Value::List(_) => Kind::List,
            Value::Tuple(_) => Kind::Tuple,
            Value::Dict(dict) if dict.is_iterator() => Kind::Iterator,
            Value::Dict(_) | Value::Invalid(_) | Value::Unset => Kind::Dict,
            Value::Ordered(_) => Kind::Ordered,
            Value::Closure(_) => Kind::Closure,
            Value::Type(_) => Kind::Type,
            Value::Duration(_) => Kind::Duration,
            Value::Vector(_) => Kind::Vector,
            Value::Iter(_) => Kind::Iterator,
            Value::Stream(_) => Kind::Stream,
        }
    }

    /// The coarse type's name, for messages.
    pub fn type_name(&self) -> &'static str {
        if matches!(self, Value::Invalid(_)) { "invalid value" } else { self.kind().name() }
    }
}
