//! Why a script stopped.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Deref, DerefMut, Range};

use crate::{Atom, Invalid, Stray, Value};

/// The result of anything that can halt.
pub type Result<T, E = Halt> = std::result::Result<T, E>;

/// A run-time error. Boxed, so that `Result<Value, Halt>` is no larger than a value. It is `Send`.
#[derive(Clone, Debug)]
pub struct Halt(Box<HaltData>);

/// The contents of a [`Halt`].
#[derive(Clone, Debug)]
pub struct HaltData {
    /// `RILL-R002`, or an atom with its sigil: `#INVALID_INPUT`.
    pub id: Cow<'static, str>,
    pub message: String,
    /// Whether `guard` and `retry` catch it.
    pub catchable: bool,
    /// The fix, where we know one.
    pub help: Option<String>,
    /// Byte offsets in the source. The interpreter attaches them.
    pub span: Option<Range<usize>>,
    /// The module that `span` lies in, or `None` for the script itself.
    pub module: Option<String>,
    /// The calls that led here, innermost first. The interpreter attaches them.
    pub chain: Vec<CallSite>,
    /// The invalid value whose use raised this halt.
    pub invalid: Option<Invalid>,
}

/// One call in a halt's chain.
#[derive(Clone, Debug)]
pub struct CallSite {
    /// What was called.
    pub name: String,
    pub span: Range<usize>,
    /// The module that `span` lies in, or `None` for the script itself.
    pub module: Option<String>,
}

impl Halt {
    /// A halt that `guard` catches.
    #[cold]
    pub fn catchable(id: impl Into<Cow<'static, str>>, message: impl Into<String>) -> Halt {
        let mut halt = Halt::fatal(id, message);
        halt.catchable = true;
        halt
    }

    /// A halt that nothing catches.
    #[cold]
    pub fn fatal(id: impl Into<Cow<'static, str>>, message: impl Into<String>) -> Halt {
        Halt(Box::new(HaltData {
            id: id.into(),
            message: message.into(),
            catchable: false,
            help: None,
            span: None,
            module: None,
            chain: Vec::new(),
            invalid: None,
        }))
    }

    /// A catchable `#INVALID_INPUT`.
    #[cold]
    pub fn invalid_input(message: impl Into<String>) -> Halt {
        Halt::catchable("#INVALID_INPUT", message)
    }

    /// A catchable `#TYPE_MISMATCH`.
    #[cold]
    pub fn type_mismatch(message: impl Into<String>) -> Halt {
        Halt::catchable("#TYPE_MISMATCH", message)
    }

    /// RILL-X003: a size, depth or memory limit.
    #[cold]
    pub fn limit(message: impl Into<String>) -> Halt {
        Halt::fatal("RILL-X003", message)
    }

    /// RILL-R010: `what` ran past the iteration ceiling.
    #[cold]
    pub fn ceiling(what: &str, ceiling: usize) -> Halt {
        Halt::fatal("RILL-R010", format!("{what} exceeded the ceiling of {ceiling} elements")).with_help(
            "raise it with --max-iter N, or with `max_iter: N` in the frontmatter; `none` lifts it",
        )
    }

    /// Names the cell to blame, if one of `values` is text only because of a stray cell in its column.
    #[must_use]
    pub fn blaming_stray<'a>(mut self, values: impl IntoIterator<Item = &'a Value>) -> Halt {
        let stray = values
            .into_iter()
            .find_map(|value| if let Value::Str(text) = value { text.stray() } else { None });
        let Some(Stray { file, line, column, cell }) = stray else { return self };
        self.message += &format!("; column `{column}` is text because {file}, line {line}, holds {cell:?}");
        self.with_help("correct that cell, or convert the others with `-> number`")
    }

    /// The halt raised by using an invalid value. Catching it gives that value back.
    #[cold]
    pub fn from_invalid(invalid: &Invalid) -> Halt {
        let name = invalid.code.name();
        let id = name.strip_prefix("RILL_").map_or_else(|| format!("#{name}"), |rest| format!("RILL-{rest}"));
        let mut halt = Halt::catchable(id, invalid.message.clone());
        halt.invalid = Some(invalid.clone());
        halt
    }

    /// Adds the fix.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Halt {
        self.help = Some(help.into());
        self
    }

    /// The atom that `guard<on: …>` matches and `.!code` shows.
    pub fn atom(&self) -> Atom {
        Atom::intern(&self.id.trim_start_matches('#').replace('-', "_"))
    }

    /// The invalid value that catching this halt gives, before the catcher adds its trace frame.
    pub fn into_invalid(self) -> Invalid {
        let code = self.atom();
        let HaltData { invalid, message, .. } = *self.0;
        invalid.unwrap_or_else(|| Invalid::new(code, message))
    }
}

impl Deref for Halt {
    type Target = HaltData;

    fn deref(&self) -> &HaltData {
        &self.0
    }
}

impl DerefMut for Halt {
    fn deref_mut(&mut self) -> &mut HaltData {
        &mut self.0
    }
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.id, self.message)
    }
}

impl std::error::Error for Halt {}
