//! What `rill check` and `rill explain` find, for a host.

use std::fmt;

use super::{Error, Instance, Location, Program, Verdict, loops};
use crate::syntax::{Severity, Source};

/// A fault in a script, or something in it that is likely to surprise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// Such as `RILL-R005`.
    pub id: &'static str,
    /// Whether the script is sure to fail. Otherwise it is a warning.
    pub is_error: bool,
    /// What is wrong, in one sentence.
    pub message: String,
    /// The fix, where one is known.
    pub help: Option<String>,
    /// Where it is.
    pub location: Location,
}

/// How one loop of a script ran.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoopSummary {
    /// Where it is.
    pub location: Location,
    /// Which engine ran it.
    pub verdict: Verdict,
    /// The elements that compiled code ran, unless it was part of an outer loop's.
    pub compiled: u64,
    /// The elements that the interpreter ran.
    pub interpreted: u64,
    /// What needed the interpreter, if anything did.
    pub obstacle: Option<String>,
}

impl Program {
    /// Looks for mistakes in a script without running it, as `rill check` does. `inputs` are the variables that the
    /// host sets.
    ///
    /// ```
    /// let findings = rill_jit::Program::check("total.rill", "$price * $qyt", &["price", "qty"]);
    /// assert_eq!((findings[0].id, findings[0].location.column()), ("RILL-R005", 10));
    /// ```
    pub fn check(name: &str, source: &str, inputs: &[&str]) -> Vec<Finding> {
        let (text, inputs) =
            (Source::new(name, source), inputs.iter().map(ToString::to_string).collect::<Vec<_>>());
        let findings = crate::check::check(source, &inputs).into_iter().map(|found| Finding {
            id: found.id,
            is_error: found.severity == Severity::Error,
            location: text.location(found.span),
            message: found.message,
            help: found.help,
        });
        findings.collect()
    }
}

impl Instance {
    /// Runs a program, effects and all, and tells how each of its loops ran, as `rill explain` does. This drops the
    /// compiled code.
    ///
    /// ```
    /// use rill_jit::{Instance, Program, Verdict};
    ///
    /// let program = Program::compile("range(0, 9000) -> fold(0, { $@ + $ })")?;
    /// let loops = Instance::new().explain(&program)?;
    /// assert_eq!((loops[0].verdict, loops[0].compiled), (Verdict::Compiled, 9000));
    /// # Ok::<(), rill_jit::Error>(())
    /// ```
    pub fn explain(&mut self, program: &Program) -> Result<Vec<LoopSummary>, Error> {
        self.record_loops(true);
        let loops = self.run(program).map(|_| loops::of_run(program, self));
        self.record_loops(false);
        let summary = |it: loops::Loop| LoopSummary {
            verdict: it.verdict(),
            compiled: it.report.as_ref().map_or(0, |report| report.elements),
            interpreted: it.interpreted,
            obstacle: it.report.and_then(|report| report.obstacle).map(|obstacle| obstacle.reason),
            location: it.location,
        };
        Ok(loops?.into_iter().map(summary).collect())
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.is_error { "error" } else { "warning" };
        write!(f, "{}: {severity}[{}]: {}", self.location, self.id, self.message)
    }
}

impl fmt::Display for LoopSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.location, self.verdict.name())?;
        self.obstacle.iter().try_for_each(|obstacle| write!(f, ": {obstacle}"))
    }
}
