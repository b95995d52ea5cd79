//! JSON text to values, and back, for scripts and data files alike.

mod integers;
mod parse;
mod repair;
mod write;

pub use self::integers::{is_long_integer, prints_alike};
pub use self::parse::{ParseError, Parser, parse};
pub use self::write::{Target, write, write_batch, write_elements, write_to};
use crate::{Atom, Invalid, Value};

const NULL_PROVIDER: &str = "null";

/// What stands for a data file's `null` in a list, where leaving it out would move the other elements.
/// `??` replaces it, and any other use halts.
pub fn null_element() -> Value {
    let mut null = Invalid::new(Atom::intern("NOT_FOUND"), "this element is null in the data file");
    null.provider = NULL_PROVIDER.into();
    null.into()
}

/// Whether `value` is what [`null_element`] gives.
pub fn is_null_element(value: &Value) -> bool {
    matches!(value, Value::Invalid(invalid) if invalid.provider == NULL_PROVIDER)
}
