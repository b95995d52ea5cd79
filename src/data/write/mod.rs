//! Writes a result, whole or piece by piece, in one of the output formats.

mod ahead;
mod aligned;
mod cells;
#[cfg(feature = "parquet")]
mod columnar;
mod delimited;
mod draft;
mod json;
mod keep;
mod markdown;
#[cfg(feature = "parquet")]
mod row_groups;
mod sink;
mod text;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;

use rill_runtime::progress::{self, Phase};
use rill_runtime::{List, ListView, Value};

use self::keep::Keeper;
use self::sink::{Out, Sink};
use super::options::OutFormat;
use super::rows::headings;
use crate::plan::Layout;

/// How many rows of a whole result are written between two reports of progress.
const PIECE_ROWS: usize = 1 << 16;

/// One output format.
trait Encoder {
    /// Writes more elements of a list.
    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()>;

    /// Says what is known of the columns, before the first rows.
    fn expect(&mut self, _layout: &Layout) {}

    /// Writes a row that the script emitted.
    fn row(&mut self, row: &Value, out: &mut Out) -> io::Result<()> {
        self.rows(&std::iter::once(row.clone()).collect(), out)
    }

    /// Writes a result that isn't a list.
    fn single(&mut self, value: &Value, out: &mut Out) -> io::Result<()> {
        self.row(value, out)
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()>;

    /// Writes any rows that were held back, after the run has failed.
    fn abandon(&mut self, _out: &mut Out) -> io::Result<()> {
        Ok(())
    }
}

/// The pieces of a result as one list. An empty table keeps its columns.
fn joined(mut pieces: Vec<List>) -> io::Result<List> {
    if pieces.iter().all(List::is_empty) {
        pieces.retain(|piece| matches!(piece.view(), ListView::Table(_)));
        return Ok(pieces.pop().unwrap_or_default());
    }
    List::concat(&pieces).map_err(io::Error::other)
}

/// Errors are `BrokenPipe` for a closed pipe, `InvalidData` for a value that the format can't hold, and
/// one that wraps a `Halt` for a limit.
pub struct Writer {
    encoder: Box<dyn Encoder>,
    out: Out,
    format: OutFormat,
    layout: Rc<RefCell<Option<Layout>>>,
    /// How many elements of the result have come, once the encoder knows its columns.
    written: Option<usize>,
    emitted: bool,
    finished: bool,
}

impl Writer {
    /// Writes to `path`, or else to stdout. Without a `format`, the file's name decides.
    /// `raw` leaves text that a spreadsheet would run as it is.
    pub fn create(format: Option<OutFormat>, path: Option<&Path>, raw: bool) -> io::Result<Writer> {
        let path = path.filter(|path| *path != Path::new("-"));
        let format = format.or(path.map(OutFormat::of_name)).unwrap_or(OutFormat::Text);
        Writer::new(format, path.map_or_else(|| Ok(Sink::stream(io::stdout())), Sink::file)?, raw)
    }

    /// Writes to `out` as to stdout.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn to_stream(format: OutFormat, out: impl Write + Send + 'static) -> io::Result<Writer> {
        Writer::new(format, Sink::stream(out), false)
    }

    fn new(format: OutFormat, sink: Sink, raw: bool) -> io::Result<Writer> {
        let encoder: Box<dyn Encoder> = match format {
            OutFormat::Text => Box::<text::Text>::default(),
            OutFormat::Json => Box::<json::Document>::default(),
            OutFormat::Jsonl => Box::new(json::Lines),
            OutFormat::Csv => Box::new(delimited::Delimited::new(b',', raw)),
            OutFormat::Tsv => Box::new(delimited::Delimited::new(b'\t', raw)),
            OutFormat::Table => Box::<aligned::Aligned>::default(),
            OutFormat::Markdown => Box::<markdown::Markdown>::default(),
            #[cfg(feature = "xlsx")]
            OutFormat::Xlsx => Box::<xlsx::Xlsx>::default(),
            #[cfg(not(feature = "xlsx"))]
            OutFormat::Xlsx => {
                return Err(super::rows::unfit("workbooks need a build with the feature `xlsx`"));
            }
            #[cfg(feature = "parquet")]
            OutFormat::Parquet | OutFormat::Arrow => Box::new(columnar::Columnar::new(format)),
            #[cfg(not(feature = "parquet"))]
            OutFormat::Parquet | OutFormat::Arrow => {
                return Err(super::rows::unfit("Parquet and Arrow need a build with the feature `parquet`"));
            }
        };
        Ok(Writer {
            encoder,
            out: Out::new(sink),
            format,
            layout: Rc::default(),
            written: None,
            emitted: false,
            finished: false,
        })
    }

    /// Encodes tables on `threads` threads, where 0 means all cores. The output is the same for any number.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Writer {
        self.out.ahead.threads = threads;
        self
    }

    /// Where to put what is known of the result's columns.
    pub(crate) fn layout(&self) -> Rc<RefCell<Option<Layout>>> {
        self.layout.clone()
    }

    /// Writes elements of the result.
    fn elements(&mut self, rows: &List) -> io::Result<()> {
        let (layout, Writer { encoder, out, format, written, .. }) = (self.layout.clone(), self);
        let layout = layout.borrow();
        if let (Some(layout), None) = (&*layout, *written) {
            encoder.expect(layout);
            encoder.rows(&headings(layout), out)?;
        }
        let written = *written.insert(written.unwrap_or(0) + rows.len());
        let is_delimited = matches!(format, OutFormat::Csv | OutFormat::Tsv);
        let keeps_blanks = is_delimited && !out.sink.can_restart() && written >= delimited::HELD_ROWS;
        if layout.is_some() && rows.is_empty() {
            return Ok(());
        }
        Keeper { layout: layout.as_ref(), format: *format, keeps_blanks }
            .each(rows, |rows| encoder.rows(rows, out))
    }

    /// Writes a row for `io::emit`.
    pub fn row(&mut self, row: &Value) -> io::Result<()> {
        self.emitted = true;
        self.encoder.row(row, &mut self.out)?;
        self.out.deliver()
    }

    /// Whether `row` has been called.
    pub fn emitted(&self) -> bool {
        self.emitted
    }

    /// Writes the next piece of a list.
    pub fn rows(&mut self, rows: &List) -> io::Result<()> {
        self.elements(rows)?;
        self.out.deliver()
    }

    /// Writes a whole result.
    pub fn value(&mut self, value: &Value) -> io::Result<()> {
        match value {
            Value::List(rows) if rows.len() <= PIECE_ROWS => self.elements(rows),
            Value::List(rows) if matches!(rows.view(), ListView::Table(_)) => {
                (0..rows.len()).step_by(PIECE_ROWS).try_for_each(|start| {
                    progress::report(Phase::Writing, start, Some(rows.len()));
                    self.elements(&rows.slice(start, start + PIECE_ROWS))
                })
            }
            // A header needs the keys of all these rows, so they go at once.
            Value::List(rows) => {
                progress::report(Phase::Writing, 0, None);
                self.elements(rows)
            }
            _ => {
                self.written = Some(1);
                self.encoder.single(value, &mut self.out)
            }
        }
    }

    /// Completes the output. Without this, an old file stays as it was.
    pub fn finish(mut self) -> io::Result<()> {
        if self.written.is_none() && !self.emitted && self.layout.borrow().is_some() {
            self.elements(&List::new())?;
        }
        self.finished = true;
        self.encoder.finish(&mut self.out)?;
        self.out.drain()?;
        self.out.sink.commit()
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if !self.finished && !self.out.sink.can_restart() {
            // A row that failed halfway isn't shown, and the run's own error is the one to report.
            self.out.text.clear();
            let _ = self.encoder.abandon(&mut self.out).and_then(|()| self.out.drain());
            let _ = self.out.sink.flush();
        }
    }
}
