//! JSON and JSON Lines. Lines, and the objects of a top-level array, are read in blocks.

mod array;
mod columns;
mod errors;
mod long;
mod outline;
mod repeats;
mod scan;

use std::ops::Range;

use rill_runtime::budget::Charge;
use rill_runtime::column::{Origin, RowUnit};
use rill_runtime::json::{ParseError, Parser, null_element};
use rill_runtime::{List, Value};
use serde::de::IgnoredAny;

use self::columns::Columns;
use self::errors::describe;
use self::long::Longs;
use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile, last_line_end, line_ranges};
use super::fault::Fault;
use super::options::{Format, ReadOptions};
use super::row_lines::RowLines;

/// How far the first line is followed, to see whether a second one comes.
const HEAD: usize = 1 << 20;

pub(super) enum Opened {
    Value(Value),
    Rows(Box<dyn Reader>),
}

/// The first `count` bytes that aren't white space.
fn opening(file: &mut TextFile, count: usize) -> Vec<u8> {
    let solid = |head: &[u8]| {
        head.iter().copied().filter(|b| !b.is_ascii_whitespace()).take(count).collect::<Vec<_>>()
    };
    solid(file.source.peek_until(HEAD, |head| solid(head).len() == count))
}

pub(super) fn starts_like_json(file: &mut TextFile) -> bool {
    matches!(opening(file, 1)[..], [b'{' | b'['])
}

/// Whether the first line is a whole value, and more follows it.
fn has_several_lines(file: &mut TextFile) -> bool {
    fn split(head: &[u8]) -> Option<&[u8]> {
        let head = head.trim_ascii_start();
        let (first, rest) = head.split_at(memchr::memchr2(b'\n', b'\r', head)?);
        (!rest.trim_ascii_start().is_empty()).then_some(first)
    }
    let head = file.source.peek_until(HEAD, |head| split(head).is_some());
    split(head)
        .is_some_and(|first| scan::value(first, 0).is_some_and(|end| scan::space(first, end) == first.len()))
}

/// People mix up the two formats' names, so the content decides wherever it can.
pub(super) fn open(
    mut file: TextFile,
    name: &str,
    format: Format,
    options: &ReadOptions,
) -> Result<Opened, Fault> {
    let is_array = opening(&mut file, 2) == b"[{" && !has_several_lines(&mut file);
    if !is_array && format == Format::Json && !has_several_lines(&mut file) {
        return document(file, options).map(Opened::Value);
    }
    let (wanted, header) = (options.demand(), options.header.clone());
    let parse = move |Block { text, first, last, lines }| {
        let bytes = text.as_bytes();
        let (records, ending) = match is_array {
            true => array::elements(bytes, first, last),
            false => (
                line_ranges(bytes).filter(|line| !bytes[line.clone()].trim_ascii().is_empty()).collect(),
                None,
            ),
        };
        let columns = columns::parse(&text, &records, &wanted, header.as_ref().filter(|_| first));
        let starts = records.iter().map(|record| record.end - bytes[record.clone()].trim_ascii_start().len());
        let lines =
            if is_array { RowLines::find(&text, starts) } else { RowLines::of_records(&text, lines, starts) };
        let may_have_longs = columns.as_ref().is_none_or(Columns::has_mixed_cells) && long::may_have(&text);
        Ok(Parsed { records: Records { text, records }, lines, columns, ending, first, may_have_longs })
    };
    let (first, prompt) = (file.sizes.block, file.source.is_live());
    let blocks = match is_array {
        true => Blocks::new(file, Cut { boundary: array::boundary(), first, prompt: false }, parse, options),
        false => Blocks::new(file, Cut { boundary: last_line_end, first, prompt }, parse, options),
    };
    let latest = Records::default();
    Ok(Opened::Rows(Box::new(Rows {
        blocks,
        parser: Parser::keeping_nulls(),
        file: Origin::file(name, RowUnit::Line),
        latest,
        origin: Origin::default(),
        above: 0,
        indent: 0,
        longs: Longs::default(),
        is_array,
    })))
}

/// Reads a whole file. Several values in a row, as `jq` prints them, make a list.
fn document(file: TextFile, options: &ReadOptions) -> Result<Value, Fault> {
    let between_characters =
        |bytes: &[u8]| bytes.iter().rposition(|&b| b.is_ascii() && b != b'\n').filter(|&at| at > 0);
    let cut = Cut { boundary: between_characters, first: file.sizes.block, prompt: false };
    let mut blocks = Blocks::new(file, cut, |block| Ok(block.text), options);
    let (mut text, mut charge) = (String::new(), Charge::default());
    while let Some((block, _)) = blocks.next()? {
        charge.resize(text.len() + block.len())?;
        text.push_str(&block);
    }
    if text.trim_ascii().is_empty() {
        return Err(Fault::new("the file is empty, where JSON needs a value").on_line(1).column(1));
    }
    let value = parse_document(&text)?;
    Ok(if long::may_have(&text) { Longs::of(&value).apply(value) } else { value })
}

fn parse_document(text: &str) -> Result<Value, Fault> {
    let mut parser = Parser::keeping_nulls();
    let place = |(offset, fault): (usize, Fault)| fault.at_character(text.as_bytes(), offset);
    let fault = match parser.parse(text) {
        Ok(Value::Unset) => {
            return Err(place((0, Fault::new("the JSON is null, for which rill has no value"))));
        }
        Ok(value) => return Ok(value),
        Err(error) => describe(error, text),
    };
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let (mut values, mut start) = (Vec::new(), 0);
    while let Some(next) = stream.next() {
        let value = text.get(start..stream.byte_offset()).unwrap_or("");
        if next.is_err() || !value.trim_ascii_start().starts_with(['{', '[']) {
            let fault = next
                .err()
                .filter(|_| start > 0)
                .map_or(fault, |error| describe(ParseError::new(&error, text), text));
            return Err(place(fault).or_help("if the file isn't JSON, name its format with `--from`"));
        }
        let parsed = parser.parse(value).map_err(|error| describe(error, value));
        values.push(parsed.map_err(|(offset, fault)| place((start + offset, fault)))?);
        start = stream.byte_offset();
    }
    Ok(Value::List(List::from_values(values)))
}

#[derive(Default)]
struct Records {
    text: String,
    records: Vec<Range<usize>>,
}

struct Parsed {
    records: Records,
    lines: RowLines,
    columns: Option<Columns>,
    ending: Option<array::BadEnding>,
    first: bool,
    may_have_longs: bool,
}

struct Rows {
    blocks: Blocks<Parsed>,
    parser: Parser,
    file: Origin,
    latest: Records,
    origin: Origin,
    /// The lines above the latest block, and the characters before it on its first line.
    above: u64,
    indent: usize,
    longs: Longs,
    is_array: bool,
}

impl Rows {
    fn place(&self, offset: usize, fault: Fault) -> Fault {
        let text = &self.latest.text;
        let column = characters_on_last_line(&text[..text.floor_char_boundary(offset)], self.indent) + 1;
        let help = match self.is_array {
            true => "correct the file; if it isn't JSON, name its format with `--from`",
            false => "each line must hold one whole value; for one value over many lines, pass `--from json`",
        };
        fault.at(text.as_bytes(), offset).column(column).below(self.above).or_help(help)
    }

    fn parse(&mut self, range: Range<usize>) -> Result<Value, Fault> {
        let text = &self.latest.text[range.clone()];
        let parsed = self.parser.parse(text).map_err(|error| describe(error, text));
        parsed.map_err(|(offset, fault)| self.place(range.start + offset, fault))
    }

    /// Notes the long integers of a block. Past the `first`, the numbers beside them have gone out as numbers already.
    fn note_longs(&mut self, rows: &List, first: bool) {
        let rows = Value::List(rows.clone());
        let longs = Longs::of(&rows);
        let Some(path) = (!first).then(|| longs.first_number(&self.longs.apply(rows))).flatten() else {
            return self.longs.add(longs);
        };
        let message =
            "from about here, integers that a double would change are text, but the others are numbers";
        let doubt = Fault::new(message).on_line(self.above + 1).in_column(&path);
        let doubt = if path.contains('.') { doubt } else { doubt.settled_by(&path, "string") };
        self.blocks.warner.warn(&format!("long {path}"), doubt);
    }

    fn values(&mut self) -> Result<List, Fault> {
        let row = |value: Value| if value.is_unset() { null_element() } else { value };
        self.latest.records.clone().into_iter().map(|record| self.parse(record).map(row)).collect()
    }
}

fn characters_on_last_line(text: &str, indent: usize) -> usize {
    match memchr::memrchr2(b'\n', b'\r', text.as_bytes()) {
        Some(end) => text[end + 1..].chars().count(),
        None => indent + text.chars().count(),
    }
}

impl Reader for Rows {
    fn has_fixed_columns(&self) -> bool {
        false
    }

    fn start(&mut self) {
        self.blocks.start();
    }

    fn read(&mut self) -> Result<Option<List>, Fault> {
        let Some((Parsed { records, lines, columns, ending, first, may_have_longs }, above)) =
            self.blocks.next()?
        else {
            return Ok(None);
        };
        self.blocks.look_ahead();
        self.indent = characters_on_last_line(&self.latest.text, self.indent);
        (self.latest, self.origin, self.above) = (records, lines.origin(&self.file, above), above);
        let table = columns
            .and_then(|columns| columns.table(&self.latest.text, &mut self.parser, self.origin.clone()));
        let rows = table.map_or_else(|| self.values(), Ok)?;
        if may_have_longs {
            self.note_longs(&rows, first);
        }
        let rows = self.longs.apply_to_list(rows);
        match ending {
            Some((offset, message)) => Err(self.place(offset, Fault::new(message))),
            None => Ok(Some(rows)),
        }
    }

    fn line_of(&self, row: usize) -> Option<u64> {
        self.origin.place(row).map(|place| place.number as u64)
    }
}
