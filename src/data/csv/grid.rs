//! A block of delimited text as rows of equal width.

use std::borrow::Cow;
use std::ops::Range;

use super::footer;
use super::scan::{self, Marks, Syntax};
use crate::data::fault::{Fault, line_at, quoted};
use crate::data::options::Totals;

/// What every block of a file has in common.
pub(super) struct Layout {
    pub syntax: Syntax,
    pub names: Vec<String>,
    /// Numbers of cells that a row may also have, if those past the last column are empty.
    /// Any other surplus could be a separator that should have been quoted.
    pub padded_widths: [usize; 2],
    pub ragged: bool,
    pub totals: Option<Totals>,
    pub header: HeaderLine,
    /// The columns in which the first rows have numbers or dates.
    pub data_columns: Vec<usize>,
}

/// The header as the file has it, which comes again where files were joined end to end.
pub(super) struct HeaderLine {
    /// Empty if no row is to be taken for it.
    line: String,
    /// Its first 8 bytes, and which of them count.
    head: u64,
    mask: u64,
}

impl HeaderLine {
    pub fn new(line: &str) -> HeaderLine {
        let (mut head, mut mask, length) = ([0; 8], [0; 8], line.len().min(8));
        head[..length].copy_from_slice(&line.as_bytes()[..length]);
        mask[..length].fill(0xFF);
        let head = if line.is_empty() { 1 } else { u64::from_le_bytes(head) };
        HeaderLine { line: line.into(), head, mask: u64::from_le_bytes(mask) }
    }

    /// Whether `rest` starts with it, or with a byte order mark and it.
    #[inline(always)]
    fn starts(&self, rest: &[u8]) -> bool {
        let is_near =
            |word: &[u8; 8]| (u64::from_le_bytes(*word) & self.mask == self.head) | (word[0] == 0xEF);
        rest.first_chunk().is_none_or(is_near) && self.is_all_of_line(rest)
    }

    #[cold]
    fn is_all_of_line(&self, rest: &[u8]) -> bool {
        let after =
            rest.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(rest).strip_prefix(self.line.as_bytes());
        !self.line.is_empty() && matches!(after, Some([] | [b'\n' | b'\r', ..]))
    }
}

/// What a cell says, without its padding and quotes.
pub(super) fn content(raw: &str, quotes: bool) -> Cow<'_, str> {
    let cell = raw.trim_ascii();
    match cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')) {
        Some(inner) if quotes && inner.contains('"') => inner.replace("\"\"", "\"").into(),
        Some(inner) if quotes => inner.into(),
        _ => cell.into(),
    }
}

pub(super) struct Grid {
    pub text: String,
    pub marks: Marks,
    /// The first cell of each row.
    pub rows: Vec<u32>,
    /// The warnings about a footer that was left out, and about a header that was kept as a row.
    pub footer: Option<Fault>,
    pub repeat: Option<Fault>,
    /// Whether the first row suggests that `bare_span` is worth its cost.
    is_dressed: bool,
    quotes: bool,
}

impl Grid {
    /// Only the `last` block may have a footer.
    pub fn new(mut text: String, layout: &Layout, last: bool) -> Result<Grid, Fault> {
        let mut marks = scan::scan(text.as_bytes(), layout.syntax);
        let is_sound = last && marks.unclosed.is_none();
        let mut footer = None;
        if let Some((end, doubt)) = is_sound.then(|| footer::start(&text, &marks, layout)).flatten() {
            footer = doubt.map(|doubt| doubt.at(text.as_bytes(), end));
            text.truncate(end);
            marks = scan::scan(text.as_bytes(), layout.syntax);
        }
        let mut first_cells = marks.starts.iter().take(layout.names.len());
        let is_dressed =
            first_cells.any(|&start| matches!(text.as_bytes().get(start as usize), Some(b'"' | b' ')));
        let mut grid = Grid {
            text,
            marks,
            rows: Vec::new(),
            footer,
            repeat: None,
            is_dressed,
            quotes: layout.syntax.quotes,
        };
        grid.check_quotes(layout)?;
        if !grid.find_regular_rows(layout) {
            grid.find_rows(layout)?;
        }
        Ok(grid)
    }

    pub fn cell(&self, cell: usize) -> Cow<'_, str> {
        content(self.text.get(self.marks.span(cell)).unwrap_or(""), self.quotes)
    }

    /// A cell's bytes without the CR of a CR LF. Other padding is rare, and left to `cell`.
    #[inline(always)]
    fn trimmed_span(&self, cell: usize) -> Range<usize> {
        let span = self.marks.span(cell);
        let cr = self.marks.has_returns && !span.is_empty() && self.text.as_bytes()[span.end - 1] == b'\r';
        span.start..span.end - usize::from(cr)
    }

    /// Where a cell's content is, if it is only quoted or only follows a space. Otherwise the whole cell.
    /// This is for fast paths, which must leave to `cell` whatever starts or ends in a quote or a space.
    #[inline(always)]
    pub fn bare_span(&self, cell: usize) -> Range<usize> {
        let span = self.trimmed_span(cell);
        if !self.is_dressed {
            return span;
        }
        match self.text.as_bytes().get(span.clone()).unwrap_or_default() {
            [b'"', .., b'"'] if self.quotes && !self.marks.has_inner_quotes => span.start + 1..span.end - 1,
            [b' ', ..] => span.start + 1..span.end,
            _ => span,
        }
    }

    /// The cells of a column, by their place in `marks`.
    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = usize> {
        self.rows.iter().map(move |&row| row as usize + column)
    }

    pub fn line(&self, cell: usize) -> u64 {
        line_at(self.text.as_bytes(), self.marks.span(cell).start)
    }

    /// Succeeds if every record has the right width and none is blank, which is the usual case.
    fn find_regular_rows(&mut self, layout: &Layout) -> bool {
        let (bytes, marks, width) = (self.text.as_bytes(), &self.marks, layout.names.len());
        if marks.starts.len() - 1 != marks.records * width {
            return false;
        }
        // Most rows start with a letter or a digit, just after a line feed.
        let is_usual = |start: u32| match bytes.get(start as usize - 1..).unwrap_or_default() {
            [end, rest @ ..] if let [first, ..] = *rest => {
                (*end == b'\n') & (first > b'"') & (first != layout.syntax.separator)
                    && !layout.header.starts(rest)
            }
            _ => false,
        };
        let is_regular = |first: usize| {
            marks.ends_record(bytes, first + width - 1)
                && (self.starts_filled(first, layout) || !self.is_blank(first..first + width, width))
                && !self.is_header(first, layout)
        };
        let mut later = marks.starts[1..].chunks_exact(width).take(marks.records.saturating_sub(1));
        let are_usual = marks.records > 0 && later.all(|ends| is_usual(ends[width - 1]));
        let regular = match are_usual {
            true => is_regular(0) && is_regular((marks.records - 1) * width),
            false => (0..marks.records).all(|row| is_regular(row * width)),
        };

        if regular {
            self.rows = (0..marks.records as u32).map(|row| row * width as u32).collect();
        }
        regular
    }

    #[inline(always)]
    fn is_header(&self, first: usize, layout: &Layout) -> bool {
        layout
            .header
            .starts(self.text.as_bytes().get(self.marks.starts[first] as usize..).unwrap_or_default())
    }

    /// A quick sign that a record isn't blank. Blank cells start with a space, a control character, a separator or `""`.
    #[inline(always)]
    fn starts_filled(&self, first: usize, layout: &Layout) -> bool {
        match self.text.as_bytes().get(self.marks.starts[first] as usize..).unwrap_or_default() {
            [b'"', next, ..] => *next != b'"',
            [byte, ..] => *byte > b' ' && *byte != layout.syntax.separator,
            [] => false,
        }
    }

    fn find_rows(&mut self, layout: &Layout) -> Result<(), Fault> {
        let width = layout.names.len();
        let mut rows = Vec::with_capacity(self.marks.records);
        let mut padded = Vec::new();
        for record in self.marks.records(self.text.as_bytes()) {
            if !self.starts_filled(record.start, layout) && self.is_blank(record.clone(), width) {
                continue;
            }
            if self.is_header(record.start, layout) {
                if !layout.data_columns.is_empty() {
                    continue;
                }
                // Among rows of words, it may be one.
                if self.repeat.is_none() {
                    let doubt = Fault::new("this row repeats the header, and is read as data");
                    let help = "if files were joined end to end, read them with `--in 'parts/*.csv'`";
                    self.repeat = Some(doubt.on_line(self.line(record.start)).help(help));
                }
            }
            let fits = record.len() == width
                || record.len() > width
                    && (layout.ragged || layout.padded_widths.contains(&record.len()))
                    && (record.start + width..record.end).all(|cell| self.cell(cell).is_empty());
            if fits {
                rows.push(record.start as u32);
            } else if record.len() < width && layout.ragged {
                // The row is marked anew after the block's own marks, with empty cells at its end.
                if padded.len() > 1 << 28 {
                    return Err(Fault::limit("too many cells are missing").on_line(self.line(record.start)));
                }
                rows.push((self.marks.starts.len() + padded.len()) as u32);
                padded.extend_from_slice(&self.marks.starts[record.start..=record.end]);
                padded.extend(std::iter::repeat_n(self.marks.starts[record.end], width - record.len()));
            } else {
                return Err(self.wrong_width(record, layout));
            }
        }
        self.rows = rows;
        self.marks.starts.append(&mut padded);
        Ok(())
    }

    /// In a file of one column, `""` is how a row without a value is written.
    fn is_blank(&self, mut record: Range<usize>, width: usize) -> bool {
        const DOS_END_OF_FILE: &str = "\x1A";
        record.all(|cell| match self.text.get(self.marks.span(cell)).unwrap_or("").trim_ascii() {
            "" | DOS_END_OF_FILE => true,
            "\"\"" => self.quotes && width > 1,
            _ => false,
        })
    }

    fn wrong_width(&self, record: Range<usize>, layout: &Layout) -> Fault {
        let (found, width) = (record.len(), layout.names.len());
        let cells =
            if found == 1 { format!("cell, {}", quoted(&self.cell(record.start))) } else { "cells".into() };
        let fault = Fault::new(format!("this row has {found} {cells}, but the header has {width}"));
        let fault = fault.on_line(self.line(record.start));
        match layout.names.get(found) {
            Some(name) => fault
                .column(format!("`{name}`"))
                .help("the file may be cut short; if rows may lack their last cells, pass `--ragged`"),
            None if found == width + 1 && layout.padded_widths[1] == found => fault.column(found).help(
                "most rows have a cell more, so a column has no name: the first, if R wrote row names, or the last; \
                 add it to the header, or pass `--skip-lines 1 --no-header`. If a cell holds the separator, put quotes around it, or pass `--sep`",
            ),
            None => fault.column(width + 1).help(
                "put quotes around cells that hold the separator; if the separator or the header is \
                 another, pass `--sep` or `--skip-lines`",
            ),
        }
    }

    /// Text after a closing quote is harmless in `"Weird Al" Yankovic`, which is taken as it stands.
    /// Elsewhere it means that the quotes are out of step, and may have swallowed cells.
    fn check_quotes(&self, layout: &Layout) -> Result<(), Fault> {
        let bytes = self.text.as_bytes();
        let help = "write a quote inside a quoted cell as `\"\"`; if the file writes `\\\"`, pass `--backslash-quotes`; if quotes \
             are ordinary text, pass `--no-quotes`";
        for &close in &self.marks.early_closes {
            let cell =
                self.marks.span(self.marks.starts.partition_point(|&start| start as usize <= close) - 1);
            let quoted = &bytes[cell.start..close];
            if memchr::memchr3(layout.syntax.separator, b'\n', b'\r', quoted).is_some()
                || bytes[cell.clone()].trim_ascii_end().ends_with(b"\"")
            {
                let fault = Fault::new("this quoted cell has text after its closing quote");
                return Err(fault.at_character(bytes, cell.start).help(help));
            }
        }
        match self.marks.unclosed {
            Some(open) => Err(Fault::new("this quote is never closed").at_character(bytes, open).help(help)),
            None => Ok(()),
        }
    }
}
