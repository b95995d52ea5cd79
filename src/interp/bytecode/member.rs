//! What an instruction knows of the fields and methods that it names.

use std::cell::Cell;

use rill_runtime::library::{Entry, methods};
use rill_runtime::{Kind, Str, Value};

use super::Reg;

/// Whether dicts have a method of this name.
pub(super) fn hides_field(name: &str) -> bool {
    let on_dicts = |kind: &Kind| matches!(kind, Kind::Dict | Kind::Ordered | Kind::Iterator);
    methods::lookup(name).is_some_and(|method| method.receivers.iter().any(on_dicts))
}

/// What the instruction knows of a member's name.
pub(crate) struct Member {
    pub name: Str,
    pub method: Option<&'static Entry>,
    /// Something missing gives `Unset`.
    pub soft: bool,
}

impl Member {
    pub fn new(name: &str, soft: bool) -> Member {
        Member { name: name.into(), method: methods::lookup(name), soft }
    }

    /// A method of other kinds of value is a mistake, which `??` doesn't cover.
    pub fn is_soft_on(&self, target: &Value) -> bool {
        self.soft && (self.method.is_none() || matches!(target, Value::Dict(_) | Value::Ordered(_)))
    }
}

/// One step of a path of fields and indices.
pub(crate) struct Link {
    pub by: By,
    /// The shape of the dict last seen here, and the position last found.
    pub cache: Cell<(u64, usize)>,
}

pub(crate) enum By {
    Name(Str),
    Index(usize),
    /// The string or number in this register. A number is an index, but for `rec::get` it is a key.
    Key {
        reg: Reg,
        is_get: bool,
    },
}
