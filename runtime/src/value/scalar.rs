//! Durations, vectors and invalid values.

use std::fmt;

use super::{Atom, write_number};
use crate::budget::{Charge, RC_OVERHEAD};

/// A span of time. Calendar months and fixed milliseconds never mix.
#[derive(Debug)]
pub struct Duration {
    pub months: f64,
    pub ms: f64,
    _charge: Charge,
}

impl Duration {
    pub(crate) fn new(months: f64, ms: f64) -> Duration {
        Duration { months, ms, _charge: Charge::new(size_of::<Duration>() + RC_OVERHEAD) }
    }

    /// The fixed part as days, hours, minutes, seconds and milliseconds.
    pub fn parts(&self) -> [f64; 5] {
        std::array::from_fn(|at| Duration::part_of(self.ms, at))
    }

    /// One of the [`Duration::parts`] of so many milliseconds.
    #[inline]
    pub(crate) fn part_of(ms: f64, at: usize) -> f64 {
        const UNITS: [f64; 4] = [86_400_000.0, 3_600_000.0, 60_000.0, 1000.0];
        match at {
            0 => (ms / UNITS[0]).floor(),
            1..4 => (ms % UNITS[at - 1] / UNITS[at]).floor(),
            _ => ms % UNITS[3],
        }
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let amounts = [(self.months / 12.0).floor(), self.months % 12.0].into_iter().chain(self.parts());
        let mut empty = true;
        for (amount, unit) in amounts.zip(["y", "mo", "d", "h", "m", "s", "ms"]) {
            if amount > 0.0 {
                write_number(f, amount)?;
                f.write_str(unit)?;
                empty = false;
            }
        }
        if empty { f.write_str("0ms") } else { Ok(()) }
    }
}

/// An embedding, supplied by the host.
#[derive(Debug)]
pub struct Vector {
    pub model: String,
    pub data: Vec<f32>,
    _charge: Charge,
}

impl Vector {
    /// The vector that `model` made.
    pub fn new(model: impl Into<String>, data: Vec<f32>) -> Vector {
        let model = model.into();
        let charge = Charge::new(size_of::<Vector>() + model.capacity() + data.capacity() * size_of::<f32>());
        Vector { model, data, _charge: charge }
    }
}

/// A caught halt, as a value. It holds no other value, so a [`Halt`](crate::Halt) can carry it between threads.
#[derive(Clone, Debug)]
pub struct Invalid {
    pub code: Atom,
    pub message: String,
    /// Who raised it.
    pub provider: String,
    /// The provider's details as a JSON object. `None` stands for `{"message": …}`.
    pub raw: Option<String>,
    pub trace: Vec<TraceFrame>,
}

impl Invalid {
    /// An invalid value raised by the runtime, with an empty trace.
    pub fn new(code: Atom, message: impl Into<String>) -> Invalid {
        Invalid {
            code,
            message: message.into(),
            provider: "runtime".to_owned(),
            raw: None,
            trace: Vec::new(),
        }
    }
}

/// An [`Invalid`] that a value holds, counted against the budget.
pub struct Caught {
    invalid: Invalid,
    _charge: Charge,
}

impl Caught {
    pub(super) fn new(invalid: Invalid) -> Caught {
        let frames = invalid
            .trace
            .iter()
            .map(|frame| size_of::<TraceFrame>() + frame.site.len() + frame.function.len());
        let texts =
            invalid.message.len() + invalid.provider.len() + invalid.raw.as_ref().map_or(0, String::len);
        let charge = Charge::new(size_of::<Caught>() + texts + frames.sum::<usize>());
        Caught { invalid, _charge: charge }
    }
}

impl std::ops::Deref for Caught {
    type Target = Invalid;

    fn deref(&self) -> &Invalid {
        &self.invalid
    }
}

/// One element of `.!trace`.
#[derive(Clone, Debug)]
pub struct TraceFrame {
    /// Where in the source.
    pub site: String,
    /// `host`, `type`, `access`, `guard-caught`, `guard-rethrow` or `wrap`.
    pub kind: &'static str,
    /// The function or operator.
    pub function: String,
}
