//! Errors from scripts to the host, and from the host to scripts.

use std::fmt;

use rill_runtime::{Atom, Halt, Invalid};

use super::Row;
use crate::interp::Fault;
use crate::syntax::{Diagnostic, Location};

/// Why a script doesn't compile or why it halted, or why a value can't be converted.
///
/// ```
/// use rill_jit::{Instance, Program};
///
/// let program = Program::compile_named("ratio.rill", "|n| (1 / $n) => $ratio\n$ratio(0)")?;
/// let error = Instance::new().run(&program).unwrap_err();
/// assert_eq!(error.id(), "RILL-R002");
/// assert_eq!(error.location().unwrap().to_string(), "ratio.rill:1:6");
/// assert_eq!(error.call_chain()[0].line(), 2);
/// # Ok::<(), rill_jit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Default)]
struct Details {
    id: String,
    message: String,
    help: Option<String>,
    /// The place of the error, then the calls that led there.
    sites: Vec<Location>,
    omitted: usize,
    before_running: bool,
    row: Option<Row>,
}

impl Error {
    pub(super) fn before_running(location: Location, found: Diagnostic) -> Error {
        let Diagnostic { id, message, help, .. } = found;
        Error(Box::new(Details {
            id: id.into(),
            message,
            help,
            sites: vec![location],
            omitted: 0,
            before_running: true,
            row: None,
        }))
    }

    pub(super) fn from_fault(fault: Fault) -> Error {
        let mut error = Error::from(fault.halt());
        let rows = || fault.0.rows.iter().filter_map(|row| Row::of(row, 0));
        error.0.row = rows().find(|row| row.place.is_some()).or_else(|| rows().next());
        (error.0.sites, error.0.omitted) = (fault.0.sites, fault.0.omitted);
        error
    }

    /// An id such as `RILL-R002`, or an atom such as `#INVALID_INPUT`.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    /// What went wrong, in one sentence.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The fix, where one is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The row that a loop was at, preferably one from a data file.
    pub(crate) fn row(&self) -> Option<&Row> {
        self.0.row.as_ref()
    }

    /// Whether it was found before the script ran.
    pub fn is_compile_error(&self) -> bool {
        self.0.before_running
    }

    /// Where it happened, unless that was outside any script.
    pub fn location(&self) -> Option<&Location> {
        self.0.sites.first()
    }

    /// The calls that led to the error, innermost first. A long chain is cut short.
    pub fn call_chain(&self) -> &[Location] {
        self.0.sites.get(1..).unwrap_or_default()
    }

    /// How many outer calls [`call_chain`](Error::call_chain) leaves out.
    pub fn omitted_calls(&self) -> usize {
        self.0.omitted
    }
}

#[doc(hidden)]
impl From<Halt> for Error {
    fn from(mut halt: Halt) -> Error {
        let (message, help) = (std::mem::take(&mut halt.message), halt.help.take());
        Error(Box::new(Details { id: halt.id.to_string(), message, help, ..Details::default() }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.id(), self.message())?;
        self.location().map_or(Ok(()), |location| write!(f, " at {location}"))
    }
}

impl std::error::Error for Error {}

/// A failure of the host's code. The script halts at the call, where `guard` and `retry` can catch it.
///
/// Any [`std::error::Error`] converts to one, so `?` works in a host function.
///
/// ```
/// use rill_jit::{Function, HostError, Instance, Program};
///
/// let mut instance = Instance::new();
/// instance.define(Function::new("app::fetch", |url: String| -> Result<String, HostError> {
///     Err(HostError::new(format!("{url} is down")).with_code("UNAVAILABLE"))
/// }));
/// let program = Program::compile(r#"guard<on: list[#UNAVAILABLE]> { app::fetch("feed") } ?? "later""#)?;
/// assert_eq!(instance.run(&program)?.as_str(), Some("later"));
/// # Ok::<(), rill_jit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HostError {
    message: String,
    code: Option<&'static str>,
    fatal: bool,
}

impl HostError {
    /// An error whose code is `#R999`.
    pub fn new(message: impl fmt::Display) -> HostError {
        HostError { message: message.to_string(), code: None, fatal: false }
    }

    /// Sets the atom that scripts see in `.!code`, such as `"TIMEOUT"`. For scripts to name a code of the host's own,
    /// see [`Instance::define_code`](crate::Instance::define_code).
    #[must_use]
    pub fn with_code(self, code: &'static str) -> HostError {
        HostError { code: Some(code), ..self }
    }

    /// Makes it an error that the script can't catch.
    #[must_use]
    pub fn fatal(self) -> HostError {
        HostError { fatal: true, ..self }
    }

    pub(super) fn into_halt(self, provider: &str, default_code: &str) -> Halt {
        let code = Atom::intern(self.code.unwrap_or(default_code).trim_start_matches('#'));
        let mut halt =
            Halt::from_invalid(&Invalid { provider: provider.into(), ..Invalid::new(code, self.message) });
        halt.catchable = !self.fatal;
        halt
    }
}

impl<E: std::error::Error> From<E> for HostError {
    fn from(error: E) -> HostError {
        HostError::new(error)
    }
}

impl fmt::Display for HostError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
