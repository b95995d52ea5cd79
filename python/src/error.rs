//! Halts as Python exceptions.

use pyo3::prelude::*;
use rill_jit::{Error, Location};
use rill_runtime::Halt;

/// A name, a line, a column and the text of the line.
pub type Position<'a> = (&'a str, usize, usize, &'a str);

pub fn position(at: &Location) -> Position<'_> {
    (at.name(), at.line(), at.column(), at.source().lines().nth(at.line().saturating_sub(1)).unwrap_or(""))
}

fn raise(py: Python<'_>, class: &str, what: (&str, &str, Option<&str>), positions: Vec<Position>) -> PyErr {
    let made = py
        .import("rill_jit._errors")
        .and_then(|errors| errors.call_method1(class, (what.0, what.1, what.2, positions)));
    made.map_or_else(|error| error, PyErr::from_value)
}

/// The exception for a script that doesn't compile, or that halted.
pub fn from_error(py: Python<'_>, error: &Error) -> PyErr {
    let class = if error.is_compile_error() { "CompileError" } else { "RillError" };
    let positions = error.location().into_iter().chain(error.call_chain()).map(position).collect();
    raise(py, class, (error.id(), error.message(), error.help()), positions)
}

/// The exception for a halt outside the script, which has no position.
pub fn from_halt(py: Python<'_>, halt: &Halt) -> PyErr {
    raise(py, "RillError", (&halt.id, &halt.message, halt.help.as_deref()), Vec::new())
}
