//! Finds a delimited file's separator and header, from its first records.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::amount::is_null;
use super::grid::{HeaderLine, Layout, content};
use super::number::{Style, is_missing};
use super::scan::{self, Syntax};
use crate::data::blocks::{TextFile, line_ranges};
use crate::data::fault::Fault;
use crate::data::options::{Format, ReadOptions};

/// How many records are looked at, and how many of them a title may take up.
pub(in crate::data) const RECORDS: usize = 120;
const TITLE_RECORDS: usize = 40;

/// A record that isn't blank.
struct Record {
    bytes: Range<usize>,
    cells: Vec<String>,
    follows_blank: bool,
    /// Which of its cells are in quotes.
    quoted: Vec<bool>,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn get(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn is_comment(&self) -> bool {
        ["#", "//", "```"].iter().any(|mark| self.get(0).starts_with(mark))
    }
}

/// A number or a date: something that a column holds, rather than is called.
pub(super) fn is_datum(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
        && (cell.bytes().all(|byte| b"0123456789-+/:.,TZ ".contains(&byte))
            || Style::Point.read(cell).is_some())
}

fn is_name(cell: &str) -> bool {
    !cell.is_empty() && !is_datum(cell) && !is_missing(cell)
}

/// The first records, as one separator divides them.
struct Reading {
    syntax: Syntax,
    records: Vec<Record>,
    /// The commonest number of cells, leaving aside records of one cell if there are others.
    width: usize,
    broken_quotes: usize,
}

impl Reading {
    fn new(head: &[u8], whole: bool, syntax: Syntax) -> Reading {
        let marks = scan::scan(head, syntax);
        let mut records = Vec::new();
        let mut follows_blank = false;
        for record in marks.records(head) {
            let bytes = marks.starts[record.start] as usize..marks.starts[record.end] as usize;
            if records.len() == RECORDS || (!whole && bytes.end >= head.len()) {
                break;
            }
            let text = |cell| {
                content(&String::from_utf8_lossy(&head[marks.span(cell)]), syntax.quotes).trim().into()
            };
            let bytes = bytes.start..bytes.end.min(head.len());
            let quoted = record.clone().map(|cell| head[marks.span(cell)].starts_with(b"\"")).collect();
            let record = Record { bytes, cells: record.map(text).collect(), follows_blank, quoted };
            follows_blank = record.filled() == 0;
            if !follows_blank {
                records.push(record);
            }
        }
        let end = records.last().map_or(0, |record| record.bytes.end);
        let broken_quotes = marks.early_closes.iter().filter(|&&close| close < end).count();
        Reading::of(syntax, records, broken_quotes)
    }

    fn of(syntax: Syntax, records: Vec<Record>, broken_quotes: usize) -> Reading {
        let mut reading = Reading { syntax, records, width: 1, broken_quotes };
        let widths = reading.records.iter().map(|record| record.cells.len()).filter(|&width| width > 1);
        reading.width = widths.max_by_key(|&width| (reading.count(0, width), width)).unwrap_or(1);
        reading
    }

    /// The records of `width` cells, from the one at `start` on.
    fn count(&self, start: usize, width: usize) -> usize {
        self.records[start..].iter().filter(|record| record.cells.len() == width).count()
    }

    /// The columns in which most cells below record `above` are numbers or dates.
    fn data_columns(&self, above: usize) -> Vec<usize> {
        let holds_data = |&column: &usize| {
            let rows = self.records[above + 1..].iter().filter(|row| row.cells != self.records[above].cells);
            let cells = rows.map(|record| record.get(column));
            cells.clone().filter(|cell| is_datum(cell)).count() > cells.filter(|cell| is_name(cell)).count()
        };
        (0..self.width).filter(holds_data).collect()
    }

    /// R's `write.table` starts each row with its name in quotes, for which the header has no cell. It quotes no number
    /// but these, and no two are the same.
    fn has_row_names(&self) -> bool {
        let [header, rows @ ..] = &self.records[..] else { return false };
        let mut names = HashSet::new();
        let is_named = |row: &Record| {
            let mut others = row.cells.iter().zip(&row.quoted).skip(1);
            row.cells.len() == header.cells.len() + 1
                && row.quoted[0]
                && (others.clone().any(|(_, quoted)| !quoted) || !others.any(|(cell, _)| is_datum(cell)))
                && names.insert(row.cells[0].clone())
        };
        header.quoted.iter().all(|&quoted| quoted)
            && rows.iter().any(|row| !row.get(header.cells.len()).is_empty())
            && rows.iter().all(is_named)
            && (header.cells.len() > 1 || !rows[0].cells.iter().all(|cell| is_name(cell)))
    }

    /// The first column of numbers or dates, if the record at `index` has one, or a gap, wherever those below do.
    fn looks_like_row(&self, index: usize) -> Option<usize> {
        let (record, data) = (&self.records[index], self.data_columns(index));
        // An index that pandas wrote has no name.
        let is_gap = |column| {
            is_null(record.get(column)) || matches!((column, record.get(column)), (1.., "") | (_, "-" | "?"))
        };
        let fits = data.iter().all(|&column| is_datum(record.get(column)) || is_gap(column));
        data.into_iter()
            .find(|&column| fits && is_datum(record.get(column)))
            .filter(|_| !is_series(&record.cells))
    }

    /// Whether the record below the header at `index` has only words such as `kg`, and only above numbers.
    fn has_units(&self, index: usize, data: &[usize]) -> bool {
        let [units, rows @ ..] = &self.records[index + 1..] else { return false };
        let is_unit = |(column, cell): (usize, &String)| {
            let is_bracketed = cell.starts_with(['[', '(']) || cell == "-";
            cell.is_empty() || is_name(cell) && (is_bracketed || data.contains(&column))
        };
        let has_numbers = |&column: &usize| !rows.iter().any(|row| is_name(row.get(column)));
        self.width > 1
            && !data.is_empty()
            && units.cells.iter().enumerate().all(is_unit)
            && data.iter().all(has_numbers)
    }

    /// Which record is the header. It is the first, unless those above another are plainly a title.
    fn header(&self) -> usize {
        (0..self.records.len().min(TITLE_RECORDS)).find(|&index| self.is_header(index)).unwrap_or(0)
    }

    fn is_header(&self, index: usize) -> bool {
        let (above, record, below) =
            (&self.records[..index], &self.records[index], &self.records[index + 1..]);
        let data = self.data_columns(index);
        let names_data =
            !data.is_empty() && data.iter().all(|&column| column == 0 || is_name(record.get(column)));
        // Only the first column may go unnamed, as an index does in what pandas writes.
        let complete = (1..self.width).all(|column| {
            !record.get(column).is_empty() || below.iter().all(|row| row.get(column).is_empty())
        });
        let all_names = record.cells.iter().all(|cell| cell.is_empty() || is_name(cell));
        if record.cells.len() < 2 || (record.is_comment() && record.cells.len() != self.width) {
            return false;
        }
        if index == 0 {
            let mostly_named = names_data && record.filled() * 2 > self.width;
            return all_names && (complete || mostly_named);
        }

        let rows = self.count(index + 1, below.first().map_or(0, |row| row.cells.len()));
        if !complete || below.is_empty() && !record.follows_blank || rows * 5 < below.len() * 3 {
            return false;
        }
        let bare_title = above.iter().all(|line| line.filled() == 1 || line.is_comment());
        let sparse_title = above.iter().all(|line| line.filled() < record.filled() || line.is_comment());
        if all_names && names_data {
            sparse_title || record.follows_blank
        } else {
            let set_apart = record.follows_blank || self.width > 2 || above.iter().all(Record::is_comment);
            bare_title && set_apart && (all_names || is_name(record.get(0)) && is_series(&record.cells))
        }
    }

    /// Whether the separator shows in the header, or else in every row, as more than a decimal comma.
    fn is_plausible(&self) -> bool {
        let Some(header) = self.records.get(self.header()) else { return false };
        let split_number = |record: &Record| Style::Comma.read(&record.cells.join(",")).is_some();
        header.cells.len() > 1
            || self.has_row_names()
            || self.records.len() > 2
                && self.count(1, self.width) == self.records.len() - 1
                && self.width > 1
                && !(self.syntax.separator == b',' && self.records[1..].iter().all(split_number))
    }

    /// The fewer records that don't fit, the better; then the more columns.
    fn score(&self) -> (Reverse<usize>, usize) {
        (Reverse(self.records.len() - self.count(0, self.width) + self.broken_quotes), self.width)
    }
}

/// Whether the numbers among `cells` are years or a count, which people do use as names.
fn is_series(cells: &[String]) -> bool {
    let numbers = cells.iter().filter(|cell| is_datum(cell));
    let start = usize::from(cells.first().is_some_and(|cell| is_name(cell)));
    let counts_from = |first: usize| numbers.clone().zip(first..).all(|(cell, n)| cell.parse() == Ok(n));
    let is_period = |cell: &String| {
        let year = cell.get(..4).and_then(|year| year.parse().ok());
        year.is_some_and(|year: u32| (1900..=2100).contains(&year))
            && (cell.len() == 4 || cell[4..].starts_with(['-', '/']))
    };
    let several = numbers.clone().count() > 1;
    numbers.clone().all(is_period) && (several || start == 1)
        || several && (counts_from(0) || counts_from(start))
}

/// Consumes everything above the first row. `format` is `None` if nothing says that this is a table at all.
/// A file without records has no layout.
pub(super) fn read(
    file: &mut TextFile,
    format: Option<Format>,
    options: &ReadOptions,
) -> Result<Option<Layout>, Fault> {
    let hint = skip_preamble(file, options)?;
    let reading = choose_reading(file, options.separator.or(hint), format, options);
    let detect = options.skip_lines.is_none() && !options.no_header;
    let has_row_names = !options.no_header && reading.has_row_names();
    let index = if detect && !has_row_names { reading.header() } else { 0 };
    let Some(header) = reading.records.get(index) else {
        return match file.source.peek(1).iter().all(|&byte| byte <= b' ' || b",;|\"".contains(&byte)) {
            true if file.source.is_exhausted() => Ok(None),
            _ => Err(unfinished_header(file)),
        };
    };
    file.take(header.bytes.start)?;
    let line = file.lines + 1;

    let data = reading.data_columns(index);
    if format.is_none() && header.cells.len() == 1 && data.is_empty() && !options.no_header {
        let fault = Fault::new("neither the name nor the content tells the format");
        return Err(fault.help("pass `--from lines` for a list of lines, or `--from csv` for a table"));
    }
    if let Some(column) = reading.looks_like_row(index).filter(|_| detect) {
        return Err(headless(line, column));
    }
    if header.cells.len() == 1 && reading.width > 1 && !has_row_names {
        let fault = Fault::new(format!("this line has 1 cell, but the lines below have {}", reading.width));
        let help =
            format!("if it is a title, pass `--skip-lines {line}`; if there is one column, `--sep tab`");
        return Err(fault.on_line(line).column(2).help(help));
    }

    let (mut names, mut repeated) = (vec![String::new(); header.cells.len()], HeaderLine::new(""));
    if !options.no_header {
        let text = file.take(header.bytes.len())?;
        let marks = scan::scan(text.as_bytes(), reading.syntax);
        if let Some(open) = marks.unclosed {
            let fault = Fault::new("this quote is never closed").at_character(text.as_bytes(), open);
            return Err(fault.below(line - 1).help("if quotes are ordinary text, pass `--no-quotes`"));
        }
        for (cell, name) in names.iter_mut().enumerate().take(marks.starts.len() - 1) {
            *name = content(text.get(marks.span(cell)).unwrap_or(""), reading.syntax.quotes).trim().into();
        }
        let unused = |column: usize| reading.records[index..].iter().all(|row| row.get(column).is_empty());
        while names.len() > 1 && unused(names.len() - 1) {
            names.pop();
        }
        // In a list of words, the header's may well be one.
        if (names.len() > 1 || !data.is_empty()) && header.cells.iter().any(|cell| is_name(cell)) {
            repeated = HeaderLine::new(text.trim_end_matches(['\r', '\n']));
        }
        options.tell("header", format!("line {line}"));
    }
    if !options.no_header && reading.has_units(index, &data) {
        let doubt =
            Fault::new("the first row looks like units, but is read as data, so its columns are text");
        let help = format!("delete it, or pass `--skip-lines {} --no-header`", file.lines + 1);
        file.warner.warn("units row", doubt.on_line(file.lines + 1).help(help));
    }
    if has_row_names {
        names.resize(header.cells.len(), String::new());
        names.insert(0, String::new());
    }
    if names.len() > 1 {
        options.tell("separator", char::from(reading.syntax.separator).escape_default().to_string());
    }
    let (syntax, padded_widths) = (reading.syntax, [header.cells.len(), reading.width]);
    let (names, ragged) = (distinct(names), options.ragged);
    Ok(Some(Layout {
        syntax,
        names,
        padded_widths,
        ragged,
        totals: options.totals,
        header: repeated,
        data_columns: data,
    }))
}

fn headless(line: u64, column: usize) -> Fault {
    let fault = Fault::new("the first row looks like data, not like the names of columns").on_line(line);
    let help = format!("pass `--no-header`, or `--skip-lines {}` if this line is the header", line - 1);
    fault.column(column + 1).help(help)
}

/// Which of a sheet's first `rows` is its header. Each comes with its number, and none is blank.
#[cfg(feature = "xlsx")]
pub(in crate::data) fn find_in_sheet(rows: Vec<(u64, Vec<String>)>) -> Result<usize, Fault> {
    let (numbers, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let record = |(at, cells): (usize, Vec<String>)| {
        let follows_blank = at > 0 && numbers[at - 1] + 1 < numbers[at];
        Record { bytes: 0..0, cells, follows_blank, quoted: Vec::new() }
    };
    let syntax = Syntax { separator: b',', quotes: false };
    let reading = Reading::of(syntax, rows.into_iter().enumerate().map(record).collect(), 0);
    let index = reading.header();
    reading.looks_like_row(index).map_or(Ok(index), |column| Err(headless(numbers[index], column)))
}

fn unfinished_header(file: &mut TextFile) -> Fault {
    let shown = file.source.peek(1).len();
    let mut rest = Vec::new();
    let failure = file.source.fill(&mut rest, shown + 1, false).err().map(Fault::from);
    let fault = failure.unwrap_or_else(|| {
        Fault::new("no header ends within the first megabytes").help("check `--from`, or pass `--no-quotes`")
    });
    fault.on_line(file.lines + 1)
}

/// Drops the lines that the user asked to skip, and Excel's `sep=;` line, whose separator it returns.
fn skip_preamble(file: &mut TextFile, options: &ReadOptions) -> Result<Option<u8>, Fault> {
    let mut hint = None;
    loop {
        let head = file
            .source
            .peek_until(usize::MAX, |head| line_ranges(head).nth(1).is_some() || head.len() > 1 << 24);
        let Some(line) = line_ranges(head).next() else { return Ok(hint) };
        let end = line_ranges(head).nth(1).map_or(head.len(), |next| next.start);
        match &head[line] {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator @ 1..=127] if *separator != b'"' => {
                hint = Some(*separator);
            }
            _ if file.lines < options.skip_lines.unwrap_or(0) as u64 => {}
            _ => return Ok(hint),
        }
        file.take(end)?;
    }
}

fn choose_reading(
    file: &mut TextFile,
    separator: Option<u8>,
    format: Option<Format>,
    options: &ReadOptions,
) -> Reading {
    let mut size = 1 << 14;
    loop {
        let available = file.source.peek(size + 1).len();
        let whole = available <= size && file.source.is_exhausted();
        let head = &file.source.peek(0)[..available.min(size)];
        let read = |separator| Reading::new(head, whole, Syntax { separator, quotes: !options.no_quotes });
        let reading = match separator {
            Some(separator) => read(separator),
            None => {
                let present = b"|,;\t".iter().filter(|separator| head.contains(separator));
                let readings = present.map(|&separator| read(separator)).filter(Reading::is_plausible);
                let named =
                    |reading: &Reading| format == Some(Format::Tsv) && reading.syntax.separator == b'\t';
                readings
                    .max_by_key(|reading| (named(reading), reading.score()))
                    .unwrap_or_else(|| read(b'\n'))
            }
        };
        if available <= size || reading.records.len() >= TITLE_RECORDS + 10 || size >= 1 << 24 {
            return reading;
        }
        if reading.records.len() > 4 && size >= 1 << 20 {
            return reading;
        }
        size *= 4;
    }
}

/// Names an unnamed column by its place, as `c3`, and a second `fee` as `fee_2`.
pub(in crate::data) fn distinct(mut names: Vec<String>) -> Vec<String> {
    let given: HashSet<String> = names.iter().cloned().collect();
    let mut taken = HashSet::new();
    let mut suffixes = HashMap::new();
    for (index, name) in names.iter_mut().enumerate() {
        if name.is_empty() || taken.contains(name) {
            let stem = if name.is_empty() { format!("c{}", index + 1) } else { name.clone() };
            name.clone_from(&stem);
            let suffix = suffixes.entry(stem.clone()).or_insert(1usize);
            while given.contains(name) || taken.contains(name) {
                *suffix += 1;
                *name = format!("{stem}_{suffix}");
            }
        }
        taken.insert(name.clone());
    }
    names
}
