//! Finding a method, and checking a call of one. One name has one entry, whatever the receiver.

pub(super) mod collection;
pub(super) mod general;
pub(super) mod time;
pub(super) mod vector;

use std::sync::LazyLock;

use super::Entry;
use crate::{Halt, Kind, Result, Value};

/// Every method, in the manual's order.
pub fn all() -> impl Iterator<Item = &'static Entry> {
    super::entries().filter(|entry| entry.is_method())
}

/// The method called `name`.
pub fn lookup(name: &str) -> Option<&'static Entry> {
    static BY_NAME: LazyLock<hashbrown::HashMap<&str, &Entry>> =
        LazyLock::new(|| all().map(|method| (method.name, method)).collect());
    BY_NAME.get(name).copied()
}

/// Checks the receiver, which is the first operand, and the arguments.
#[inline]
pub(super) fn check(method: &Entry, operands: &[Value]) -> Result<()> {
    operands[0].check_valid()?;
    if !method.applies(&operands[0]) {
        return Err(unknown(&operands[0], method.name));
    }
    method.check_args(&operands[1..]).map_err(|mut halt| {
        // The reference has one id for every bad call of these.
        if method.name.starts_with("has") && halt.invalid.is_none() {
            halt.id = "RILL-R001".into();
        }
        halt
    })
}

/// The halt for `receiver.name` where the receiver has no such method or field.
#[cold]
pub fn unknown(receiver: &Value, name: &str) -> Halt {
    let message = format!("{} has no method `.{name}`", receiver.type_name());
    match (receiver, lookup(name).filter(|method| method.receivers != [Kind::Type])) {
        (Value::Invalid(invalid), _) => Halt::from_invalid(invalid),
        (Value::Type(_), _) => crate::parts::missing_field(receiver, name),
        (Value::Closure(_), _) => Halt::catchable("RILL-R003", message).with_help("call it first: `$f()`"),
        (_, Some(method)) => {
            let mut halt = crate::parts::advised(Halt::catchable("RILL-R003", message), receiver, name);
            halt.catchable = !method.strict;
            halt
        }
        (Value::Dict(_) | Value::Ordered(_), None) => {
            let mut halt = crate::parts::missing_field(receiver, name);
            halt.id = "RILL-R007".into();
            halt
        }
        (_, None) => crate::parts::advised(Halt::catchable("RILL-R007", message), receiver, name),
    }
}
