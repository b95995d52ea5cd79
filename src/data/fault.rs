//! Why a file can't be read. A fault is plain data, so that it can leave a reader thread.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::io;

use rill_runtime::Halt;

use super::options::{Detected, Encoding, ReadOptions, Warning};

#[derive(Clone, Debug)]
pub(super) struct Fault(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    id: Cow<'static, str>,
    message: String,
    help: Option<String>,
    /// Counted from the start of a block until `below` places it in the file.
    line: Option<u64>,
    /// Stands in for the line in formats that have none.
    row: Option<usize>,
    good_rows: usize,
    column: Option<String>,
}

impl Fault {
    pub fn new(message: impl Into<String>) -> Fault {
        let (id, message) = ("RILL-X005".into(), message.into());
        Fault(Box::new(Details {
            id,
            message,
            help: None,
            line: None,
            row: None,
            good_rows: 0,
            column: None,
        }))
    }

    fn with(mut self, change: impl FnOnce(&mut Details)) -> Fault {
        change(&mut self.0);
        self
    }

    pub fn limit(message: impl Into<String>) -> Fault {
        Fault::new(message).with(|fault| fault.id = "RILL-X003".into())
    }

    pub fn interrupted() -> Fault {
        Fault::new("interrupted while reading").with(|fault| fault.id = "RILL-X004".into())
    }

    pub fn help(self, help: impl Into<String>) -> Fault {
        self.with(|fault| fault.help = Some(help.into()))
    }

    /// Adds advice on the file's form, unless the fault has some or is about a limit.
    pub fn or_help(self, help: &str) -> Fault {
        if self.0.help.is_none() && self.0.id == "RILL-X005" { self.help(help) } else { self }
    }

    pub fn in_row(self, row: usize) -> Fault {
        self.with(|fault| fault.row = Some(row))
    }

    /// Places a fault that is somewhere in the batch after `rows` good ones.
    #[cfg(feature = "parquet")]
    pub fn after_rows(self, rows: usize) -> Fault {
        self.with(|fault| fault.good_rows = rows)
    }

    pub fn on_line(self, line: u64) -> Fault {
        self.with(|fault| fault.line = Some(line))
    }

    /// Places the fault on the line of `block` that holds `offset`.
    pub fn at(self, block: &[u8], offset: usize) -> Fault {
        self.on_line(line_at(block, offset))
    }

    /// Like `at`, with the character's position in its line as the column.
    pub fn at_character(self, block: &[u8], offset: usize) -> Fault {
        let before = &block[..offset.min(block.len())];
        let start = memchr::memrchr2(b'\n', b'\r', before).map_or(0, |end| end + 1);
        let characters = before[start..].iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        self.at(block, offset).column(characters + 1)
    }

    pub fn column(self, column: impl fmt::Display) -> Fault {
        self.with(|fault| fault.column = Some(column.to_string()))
    }

    pub fn in_column(self, name: &str) -> Fault {
        self.column(format!("`{name}`"))
    }

    /// Advises to give a column the type `ty`.
    pub fn settled_by(self, column: &str, ty: &str) -> Fault {
        self.help(format!("to read the column as {ty}s, pass `{}`", schema_flag(column, ty)))
    }

    /// Accounts for the lines above the block.
    pub fn below(self, lines: u64) -> Fault {
        self.with(|fault| fault.line = fault.line.map(|line| line + lines))
    }

    pub fn into_halt(self, file: &str) -> Halt {
        let mut place = file.to_owned();
        if let Some(line) = self.0.line {
            let _ = write!(place, ", line {line}");
        }
        if let Some(row) = self.0.row {
            let _ = write!(place, ", row {row}");
        }
        if self.0.good_rows > 0 {
            let _ = write!(place, ", after row {}", self.0.good_rows);
        }
        if let Some(column) = self.0.column {
            let _ = write!(place, ", column {column}");
        }
        let halt = Halt::fatal(self.0.id, format!("{place}: {}", self.0.message));
        match self.0.help {
            Some(help) => halt.with_help(help),
            None => halt,
        }
    }
}

pub(super) fn schema_flag(column: &str, ty: &str) -> String {
    format!("--schema 'dict({column}: {ty})'")
}

/// Tells the user what was read, but maybe not as it was meant.
#[derive(Clone, Default)]
pub(super) struct Warner {
    file: String,
    hearer: Option<Warning>,
    detected: Option<Detected>,
}

impl Warner {
    pub fn new(file: &str, options: &ReadOptions) -> Warner {
        Warner { file: file.into(), hearer: options.warning.clone(), detected: options.detected.clone() }
    }

    /// Of the warnings that have one `topic`, the user hears the first.
    pub fn warn(&self, topic: &str, doubt: Fault) {
        let Some(hearer) = &self.hearer else { return };
        let halt = doubt.into_halt(&self.file);
        let help = halt.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        hearer(topic, &format!("{}{help}", halt.message));
    }

    pub fn guessed(&self, encoding: Encoding, doubt: Fault) {
        self.detected.iter().for_each(|detected| detected("encoding", encoding.0.name().into()));
        self.warn(encoding.0.name(), doubt);
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Fault {}

impl From<Halt> for Fault {
    fn from(halt: Halt) -> Fault {
        Fault::new(&halt.message).with(|fault| (fault.id, fault.help) = (halt.id.clone(), halt.help.clone()))
    }
}

impl From<io::Error> for Fault {
    /// A fault that travelled through a `Read` adapter comes back as itself.
    fn from(error: io::Error) -> Fault {
        error.downcast().unwrap_or_else(|error| Fault::new(format!("can't be read: {error}")))
    }
}

/// Counts LF, CR LF and lone CR.
pub(super) fn count_lines(bytes: &[u8]) -> u64 {
    let feeds = memchr::memchr_iter(b'\n', bytes).count();
    if memchr::memchr(b'\r', bytes).is_none() {
        return feeds as u64;
    }
    // Byte-wide sums of short runs, which the compiler vectorises.
    let lone = |(run, next): (&[u8], &[u8])| {
        let pairs = run.iter().zip(next);
        usize::from(pairs.fold(0u8, |n, (&a, &b)| n.wrapping_add(u8::from((a == b'\r') & (b != b'\n')))))
    };
    let returns: usize = bytes.chunks(128).zip(bytes[1..].chunks(128)).map(lone).sum();
    (feeds + returns + usize::from(bytes.ends_with(b"\r"))) as u64
}

pub(super) fn line_at(block: &[u8], offset: usize) -> u64 {
    count_lines(&block[..offset.min(block.len())]) + 1
}

/// A cell as a message shows it: quoted, escaped and short.
pub(super) fn quoted(cell: &str) -> String {
    match cell.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
