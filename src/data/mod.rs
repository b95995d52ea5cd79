//! Data files: readers that give a script its input, and writers for its result.
//!
//! A text file passes through `source` (bytes), `encoding` and `blocks` (whole records, on all cores) to its
//! format's module. The pool's threads build batches of columns; values are made only on the script's thread.

#[cfg(feature = "arrow")]
pub mod arrow;
mod blocks;
mod collect;
#[cfg(feature = "parquet")]
mod columnar;
mod convert;
mod csv;
mod dates;
mod decoding;
mod encoding;
mod fault;
#[cfg(feature = "fuzzing")]
pub mod fuzz;
mod gzip;
mod inspect;
mod json;
mod keys;
mod lines;
mod merges;
mod options;
mod parallel;
mod parts;
mod row_lines;
mod rows;
mod schema;
mod source;
#[cfg(test)]
mod tests;
mod word;
mod write;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::fs::File;
use std::io;
use std::path::Path;

use rill_runtime::{Chunks, Halt, List, Value, budget};

use self::blocks::{Sizes, TextFile};
use self::convert::Converter;
pub use self::decoding::hide_decoder_panics;
use self::fault::{Fault, Warner};
pub use self::inspect::Inspector;
pub use self::options::{
    Decimal, Encoding, Format, OutFormat, ReadOptions, Totals, Warning, parse_date_format, parse_separator,
};
#[cfg(feature = "arrow")]
pub(crate) use self::rows::headings;
pub use self::schema::Schema;
use self::source::Source;
pub use self::write::Writer;

/// An opened data file.
pub enum Input {
    /// A JSON document that isn't an array of objects.
    Value(Value),
    /// The rows, piece by piece. Pieces may differ in their columns.
    Rows(Box<dyn Chunks>),
}

impl Input {
    /// Reads all that is left.
    pub fn into_value(self) -> Result<Value, Halt> {
        match self {
            Input::Value(value) => Ok(value),
            Input::Rows(mut chunks) => collect::collect(&mut *chunks, |_| 0).map(Value::List),
        }
    }
}

/// One format's way of giving rows.
trait Reader {
    fn read(&mut self) -> Result<Option<List>, Fault>;

    /// Starts on the first piece, on the pool.
    fn start(&mut self) {}

    /// Whether all pieces have the same columns.
    fn has_fixed_columns(&self) -> bool {
        true
    }

    /// About how many rows there are in all, or 0. `given` have been read.
    fn expected_rows(&self, _given: usize) -> usize {
        0
    }

    /// The line of a row of the latest piece.
    fn line_of(&self, _row: usize) -> Option<u64> {
        None
    }
}

/// Opens `path`, which may be a pattern, or stdin for `-`.
pub fn open(path: &Path, options: &ReadOptions) -> Result<Input, Halt> {
    if path == Path::new("-") {
        let source = Source::pipe(Box::new(io::stdin()), options).map_err(Fault::from);
        let input = source.and_then(|source| read(source, None, "stdin", None, Sizes::default(), options));
        return input.map_err(|fault| fault.into_halt("stdin"));
    }
    if let Some(paths) = parts::matching(path)? {
        return parts::open(path, paths, options);
    }
    let name = path.display().to_string();
    open_file(path, &name, options).map_err(|fault| fault.into_halt(&name))
}

fn open_file(path: &Path, name: &str, options: &ReadOptions) -> Result<Input, Fault> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let (source, seekable) = match metadata.is_file() {
        true => (Source::file(file, metadata.len(), options), Some(path)),
        false if metadata.is_dir() => return Err(Fault::new("this is a folder, not a file")),
        false => (Source::pipe(Box::new(file), options)?, None),
    };
    read(source, seekable, name, Format::of_name(path), Sizes::default(), options)
}

/// `seekable` is where the bytes of `source` can also be read out of order.
fn read(
    mut source: Source,
    seekable: Option<&Path>,
    name: &str,
    named: Option<Format>,
    sizes: Sizes,
    options: &ReadOptions,
) -> Result<Input, Fault> {
    let seekable = seekable.filter(|_| binary_format(&mut source).is_some());
    match source.peek(4) {
        [0x1F, 0x8B, ..] => options.tell("compression", "gzip"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => options.tell("compression", "zstd"),
        _ => {}
    }
    let mut source = source.unpacked()?;
    // Many a download named `.xlsx` is text.
    let named = named.filter(|&named| named != Format::Xlsx);
    let binary = binary_format(&mut source);
    let format = options.format.or(binary).or(named);
    if format == Some(Format::Xlsx) || binary == Some(Format::Xlsx) {
        options.tell("format", Format::Xlsx.title());
        return Ok(rows(Some(open_workbook(source, seekable, name, options)?), name, options));
    }
    if let Some(format @ (Format::Parquet | Format::Arrow)) = format {
        options.tell("format", format.title());
        return Ok(rows(Some(open_binary(source, seekable, name, format, options)?), name, options));
    }

    let (source, charset) = encoding::prepare(source, options)?;
    let mut file = TextFile { source, charset, sizes, lines: 0, warner: Warner::new(name, options) };
    let format = format.or_else(|| json::starts_like_json(&mut file).then_some(Format::Json));
    options.tell("format", format.unwrap_or(Format::Csv).title());
    if matches!(format, Some(Format::Lines | Format::Json | Format::Jsonl)) {
        options.schema.iter().for_each(Schema::allow_any);
    }
    let reader = match format {
        Some(Format::Lines) => Some(lines::open(file, options)),
        Some(format @ (Format::Json | Format::Jsonl)) => match json::open(file, name, format, options)? {
            json::Opened::Rows(reader) => Some(reader),
            json::Opened::Value(value) if options.schema.is_none() => return Ok(Input::Value(value)),
            json::Opened::Value(value) => {
                return Converter { options, orders: &mut Default::default() }
                    .document(value)
                    .map(Input::Value);
            }
        },
        _ => csv::open(file, name, format, options)?,
    };
    Ok(rows(reader, name, options))
}

fn binary_format(source: &mut Source) -> Option<Format> {
    match source.peek(4) {
        [0xFF, 0xFF, 0xFF, 0xFF, ..] => Some(Format::Arrow),
        [b'P', b'K', 3, 4, ..] => Some(Format::Xlsx),
        [b'A', b'R', b'R', b'O', ..] => source.peek(8).starts_with(b"ARROW1\0\0").then_some(Format::Arrow),
        // What follows the mark is a page header or the footer, where a CSV header would have text.
        [b'P', b'A', b'R', b'1', ..] => (source.peek(5).get(4) == Some(&0x15)).then_some(Format::Parquet),
        _ => None,
    }
}

#[cfg(feature = "parquet")]
use self::columnar::open as open_binary;

#[cfg(not(feature = "parquet"))]
fn open_binary(
    _: Source,
    _: Option<&Path>,
    _: &str,
    _: Format,
    _: &ReadOptions,
) -> Result<Box<dyn Reader>, Fault> {
    Err(Fault::new("this build doesn't read Parquet or Arrow").help("build with the feature `parquet`"))
}

#[cfg(feature = "xlsx")]
fn open_workbook(
    source: Source,
    seekable: Option<&Path>,
    name: &str,
    options: &ReadOptions,
) -> Result<Box<dyn Reader>, Fault> {
    xlsx::open(source.into_file(seekable)?, name, options)
}

#[cfg(not(feature = "xlsx"))]
fn open_workbook(_: Source, _: Option<&Path>, _: &str, _: &ReadOptions) -> Result<Box<dyn Reader>, Fault> {
    Err(Fault::new("this is a zip archive or a workbook, which this build doesn't read")
        .help("build with the feature `xlsx`"))
}

fn rows(mut reader: Option<Box<dyn Reader>>, name: &str, options: &ReadOptions) -> Input {
    reader.iter_mut().filter(|_| options.is_part).for_each(|reader| reader.start());
    Input::Rows(Box::new(Rows {
        reader,
        name: name.into(),
        options: options.clone(),
        count: 0,
        orders: Default::default(),
    }))
}

struct Rows {
    /// `None` after the end or a fault.
    reader: Option<Box<dyn Reader>>,
    name: String,
    options: ReadOptions,
    /// The rows given so far.
    count: usize,
    orders: foldhash::HashMap<String, dates::Order>,
}

impl Rows {
    fn next(&mut self) -> Result<Option<List>, Fault> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let Some(mut chunk) = reader.read()? else { return Ok(None) };
        if self.options.schema.is_some() {
            let mut converter = Converter { options: &self.options, orders: &mut self.orders };
            chunk = converter.rows(chunk).map_err(|(row, fault)| match reader.line_of(row) {
                Some(line) => fault.on_line(line),
                None => fault.in_row(self.count + row + 1),
            })?;
        }
        self.count += chunk.len();
        Ok(Some(chunk))
    }
}

impl Chunks for Rows {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        let chunk = self.next();
        if !matches!(chunk, Ok(Some(_))) {
            self.reader = None;
        }
        chunk.map_err(|fault| fault.into_halt(&self.name))
    }

    fn has_fixed_columns(&self) -> bool {
        self.reader.as_ref().is_none_or(|reader| reader.has_fixed_columns())
    }

    fn read_all(&mut self) -> Result<List, Halt> {
        if !self.has_fixed_columns() {
            let chunks = std::iter::from_fn(|| budget::poll().and_then(|()| self.next_chunk()).transpose());
            return List::concat(&chunks.collect::<Result<Vec<_>, _>>()?);
        }
        // Each piece is let go once it is copied, so the rows aren't held twice.
        collect::collect(self, |rows| {
            rows.reader.as_ref().map_or(0, |reader| reader.expected_rows(rows.count))
        })
    }
}
