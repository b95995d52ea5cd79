//! What the fuzz targets and the property tests check. No part of the public API.

mod engines;
mod given;

pub use engines::{Tally, compare, engines};
pub use rill_runtime::random::uniform;

#[cfg(feature = "parquet")]
pub use crate::data::fuzz::columnar;
pub use crate::data::fuzz::text as data;
pub use crate::data::hide_decoder_panics;

use crate::Program;
use crate::syntax::Diagnostic;

/// Panics unless the compiler and the checker agree on whether `source` is a script, and point inside it.
pub fn parser(source: &str) {
    let compiled = Program::compile(source);
    let findings = crate::check::check(source, &[]);
    crate::syntax::is_incomplete(source);
    assert_eq!(compiled.is_err(), findings.iter().any(Diagnostic::is_syntax));
    let error = compiled.err().map(|error| error.location().expect("a syntax error has a position").range());
    for range in findings.iter().map(|it| it.span.range()).chain(error) {
        assert!(source.get(range.clone()).is_some(), "{range:?} isn't a part of the source");
    }
}
