//! What the fuzz targets and the property tests check. No part of the public API.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use rill_runtime::Value as Raw;

#[cfg(feature = "parquet")]
pub use crate::data::fuzz::columnar;
pub use crate::data::fuzz::text as data;
pub use crate::data::hide_decoder_panics;
use crate::jit::{self, Jit};
use crate::syntax::{Diagnostic, Severity};
use crate::{Engine, Instance, Program, Stats};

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

/// Runs a script interpreted, compiled, and compiled with forced exits, and says how they differ if they do.
/// Gives the compiled run's counts.
pub fn engines(source: &str) -> Result<Stats, String> {
    let program =
        Program::compile(source).map_err(|error| format!("{source}\n\ndoesn't compile: {error}"))?;
    let jit = |force_exits, threads| jit::Options {
        eager: true,
        threads,
        force_exits,
        record: false,
        perf_map: false,
    };
    let (Some(expected), _) = observe(&program, None) else { return Ok(Stats::default()) };
    let mut counts = None;
    for (name, options) in [("compiled", jit(None, 2)), ("forced exits", jit(Some(source.len() as u64), 1))] {
        let (got, stats) = observe(&program, Some(options));
        counts.get_or_insert(stats);
        if let Some(got) = got.filter(|got| *got != expected) {
            return Err(format!("{source}\n\ninterpreted: {expected:?}\n{name}: {got:?}"));
        }
    }
    let findings = if expected.result.is_ok() { crate::check::check(source, &[]) } else { Vec::new() };
    match findings.iter().find(|finding| finding.severity == Severity::Error) {
        Some(finding) => Err(format!("{source}\n\nruns, but `rill check` says: {}", finding.message)),
        None => Ok(counts.unwrap_or_default()),
    }
}

#[derive(Debug, PartialEq)]
struct Observed {
    /// The value's text and which of its zeros are negative, or the error with its position.
    result: Result<(String, Vec<bool>), String>,
    log: Vec<String>,
}

/// `None` where a limit on time or memory struck, which may spare another engine.
fn observe(program: &Program, jit: Option<jit::Options>) -> (Option<Observed>, Stats) {
    let log = Rc::<RefCell<Vec<String>>>::default();
    let own = log.clone();
    let mut instance = Instance::new();
    instance.set_timeout(Some(Duration::from_secs(2))).set_max_memory(Some(64 << 20));
    instance.on_warning(|_| {}).on_log(move |line| own.borrow_mut().push(line.into()));
    instance.set_engine(if jit.is_some() { Engine::Jit } else { Engine::Interp });
    if let Some(options) = jit {
        instance.set_accelerator(Box::new(Jit::new(options)));
    }
    let result = match instance.run(program) {
        Ok(value) => {
            let mut signs = Vec::new();
            signs_of_zeros(value.raw(), &mut signs);
            Ok((value.to_string(), signs))
        }
        Err(error) if matches!(error.id(), "RILL-X003" | "RILL-X004") => return (None, instance.stats()),
        Err(error) => Err(error.to_string()),
    };
    (Some(Observed { result, log: log.take() }), instance.stats())
}

/// The only bits of a number that a script can tell apart and its text doesn't show.
fn signs_of_zeros(value: &Raw, signs: &mut Vec<bool>) {
    stacker::maybe_grow(64 << 10, 1 << 20, || match value {
        Raw::Num(number) if *number == 0.0 => signs.push(number.is_sign_negative()),
        Raw::List(items) | Raw::Tuple(items) => items.iter().for_each(|item| signs_of_zeros(&item, signs)),
        Raw::Dict(dict) | Raw::Ordered(dict) => {
            dict.values().iter().for_each(|item| signs_of_zeros(item, signs))
        }
        _ => {}
    });
}
