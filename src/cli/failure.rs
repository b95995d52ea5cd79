//! Why a command failed, and how that is shown.

use std::io;
use std::ops::{Deref, DerefMut};

use annotate_snippets::{Group, Level};
use rill_runtime::Halt;

use super::source::excerpt;
use super::terminal::{self, Palette};
use crate::embed::Row;
use crate::{Error, Location, Value};

pub mod exit {
    pub const DONE: u8 = 0;
    /// The script halted, or its result is an invalid value.
    pub const FAILED: u8 = 1;
    /// Wrong usage, or a file that can't be read or written.
    pub const USAGE: u8 = 2;
    pub const SYNTAX: u8 = 3;
}

pub const INTERRUPTED: &str = "RILL-X004";
pub const UNREADABLE: &str = "RILL-X005";

/// Boxed, since most functions here return one.
pub struct Failure(Box<Details>);

#[derive(Default)]
pub struct Details {
    pub exit: u8,
    /// Absent where the fault is in the command line, not in a script or its data.
    pub id: Option<String>,
    pub message: String,
    pub help: Option<String>,
    /// The row that a loop was at, until [`super::culprit`] makes the note of it.
    pub row: Option<Row>,
    pub note: Option<String>,
    pub location: Option<Location>,
    /// Innermost first.
    pub calls: Vec<Location>,
    pub omitted_calls: usize,
}

impl Failure {
    pub fn new(exit: u8, message: impl Into<String>) -> Self {
        Self(Box::new(Details { exit, message: message.into(), ..Details::default() }))
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(exit::USAGE, message)
    }

    pub fn file(verb: &str, name: &str, error: &io::Error) -> Self {
        let reason = error.to_string();
        Self::usage(format!("can't {verb} {name}: {}", reason.split(" (os error").next().unwrap_or_default()))
    }

    pub fn writing(name: &str, error: io::Error) -> Self {
        match error.downcast::<Halt>() {
            Ok(limit) => limit.into(),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                Self::new(exit::DONE, "the pipe is closed")
            }
            Err(error) => Self::file("write", name, &error),
        }
    }

    /// `None` for a valid value.
    pub fn invalid(value: &Value) -> Option<Self> {
        let rill_runtime::Value::Invalid(invalid) = value.raw() else { return None };
        let failure = Self::new(exit::FAILED, format!("the result is an invalid value: {}", invalid.message));
        Some(
            failure
                .id(format!("#{}", value.invalid_code()?))
                .help("give it a fallback with `??`, or test it with `.!`"),
        )
    }

    pub fn id(mut self, id: impl Into<String>) -> Self {
        self.id = Some(id.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn exit(mut self, exit: u8) -> Self {
        self.exit = exit;
        self
    }

    /// Whoever read the output has all they wanted, which is no failure to show.
    pub fn is_closed_pipe(&self) -> bool {
        self.exit == exit::DONE
    }

    /// Limits on memory and time may strike one engine and spare the other.
    pub fn is_limit(&self) -> bool {
        matches!(self.id.as_deref(), Some("RILL-X003" | INTERRUPTED))
    }

    /// The line and column: of the data file where its message starts with them, otherwise of the script.
    pub fn position(&self) -> (Option<usize>, Option<usize>) {
        let place = self.message.split(": ").next().filter(|_| self.id.as_deref() == Some(UNREADABLE));
        let number = |label| place?.rsplit_once(label)?.1.split([',', ' ']).next()?.parse().ok();
        match number(", line ") {
            Some(line) => (Some(line), number(", column ")),
            None => self.location.as_ref().map(|at| (at.line(), at.column())).unzip(),
        }
    }

    /// Writes it to stderr, and gives the exit code.
    pub fn print(&self) -> u8 {
        if !self.is_closed_pipe() {
            terminal::say(&self.render(Palette::of(&io::stderr())));
        }
        self.exit
    }

    fn render(&self, palette: Palette) -> String {
        let mut title = Level::ERROR.primary_title(&self.message);
        if let Some(id) = &self.id {
            title = title.id(id);
        }
        let place = self.location.iter().map(|at| excerpt(at.name(), at.source(), [(at.range(), None)]));
        // Recursion repeats one call, which is listed once.
        let calls = self.calls.chunk_by(|a, b| a.range() == b.range() && a.name() == b.name()).map(|run| {
            let times = if run.len() > 1 { format!(" ({} times)", run.len()) } else { String::new() };
            let at = &run[0];
            let call = first_words(at.source().get(at.range()).unwrap_or_default(), 48);
            format!("called from {}:{}:{}: {call}{times}", at.name(), at.line(), at.column())
        });
        let omitted = (self.omitted_calls > 0)
            .then(|| format!("and {}", super::units::plural(self.omitted_calls as u64, "more call")));
        let group = Group::with_title(title)
            .elements(place)
            .elements(calls.chain(omitted).chain(self.note.clone()).map(|line| Level::NOTE.message(line)))
            .elements(self.help.iter().map(|help| Level::HELP.message(help)));
        palette.render(&[group])
    }
}

/// The start of a text on one line, in at most `width` characters.
pub fn first_words(text: &str, width: usize) -> String {
    let words = text.split_whitespace().flat_map(|word| std::iter::once(' ').chain(word.chars()));
    let mut line: Vec<char> = words.skip(1).filter(|c| !c.is_control()).take(width + 1).collect();
    if line.len() > width {
        line.splice(width - 1.., ['…']);
    }
    line.into_iter().collect()
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let exit = match error.id() {
            _ if error.is_compile_error() => exit::SYNTAX,
            UNREADABLE => exit::USAGE,
            _ => exit::FAILED,
        };
        Self(Box::new(Details {
            exit,
            id: Some(error.id().into()),
            message: error.message().into(),
            help: error.help().map(String::from),
            row: error.row().cloned(),
            note: None,
            location: error.location().cloned(),
            calls: error.call_chain().to_vec(),
            omitted_calls: error.omitted_calls(),
        }))
    }
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        Error::from(halt).into()
    }
}

/// An error in writing the output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::writing("the output", error)
    }
}

impl Deref for Failure {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl DerefMut for Failure {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}
