//! CSV and TSV.
//!
//! The header must come first, but any row may bring a new key. So the first rows are held back. A key that
//! comes later still is added to a file by writing it again at the end, and is an error on a stream.

use std::io::{self, BufRead, BufReader, Write};
use std::time::{Duration, Instant};

use rill_runtime::{Cells, ColumnView, List, ListView, Shape, TableView, Value, push_number};

use super::Encoder;
use super::json::cell_text;
use super::sink::Out;
use crate::data::csv::is_plain_number;
use crate::data::rows::{Slots, as_row, unfit};

const HELD_ROWS: usize = 10_000;

/// Someone may be waiting for an emitted row.
const HELD_TIME: Duration = Duration::from_secs(1);

pub(super) struct Delimited {
    cells: CellWriter,
    slots: Slots,
    held: Vec<List>,
    held_rows: usize,
    first_emit: Option<Instant>,
    /// The slot of each column.
    columns: Vec<usize>,
    /// How many of them the header names, once it is written.
    header: Option<usize>,
    /// For each column, its position among the keys of the shape with the id `shape`.
    positions: Vec<Option<usize>>,
    shape: Option<u64>,
}

impl Delimited {
    pub fn new(separator: u8, raw: bool) -> Delimited {
        Delimited {
            cells: CellWriter { separator, raw },
            slots: Slots::default(),
            held: Vec::new(),
            held_rows: 0,
            first_emit: None,
            columns: Vec::new(),
            header: None,
            positions: Vec::new(),
            shape: None,
        }
    }

    fn write_header(&mut self, out: &mut Out) -> io::Result<()> {
        self.header = Some(self.columns.len());
        self.cells.line(out, &self.columns, |text, &slot| {
            self.cells.text(text, self.slots.keys.name(slot));
            Ok(())
        })
    }

    fn release(&mut self, out: &mut Out) -> io::Result<()> {
        if self.header.is_none() && self.slots.keys.len() > 0 {
            self.columns = self.slots.keys.order().to_vec();
            self.write_header(out)?;
            std::mem::take(&mut self.held).iter().try_for_each(|rows| self.rows(rows, out))?;
        }
        Ok(())
    }

    fn write_row(&mut self, row: Value, out: &mut Out) -> io::Result<()> {
        let row = as_row(row);
        self.locate(row.shape(), out)?;
        self.cells.line(out, &self.positions, |text, at| {
            at.map_or(Ok(()), |at| self.cells.value(text, &row.values()[at]))
        })
    }

    fn write_table(&mut self, table: TableView, out: &mut Out) -> io::Result<()> {
        self.locate(table.shape(), out)?;
        let columns: Vec<_> = self.positions.iter().map(|at| at.map(|at| table.column(at))).collect();
        (0..table.len()).try_for_each(|row| {
            self.cells.line(out, &columns, |text, column| match column {
                Some(column) if column.has(row) => self.cells.of_column(text, column, row),
                _ => Ok(()),
            })
        })
    }

    /// Makes `positions` those of `shape`, whose new keys become columns.
    fn locate(&mut self, shape: &Shape, out: &Out) -> io::Result<()> {
        if self.shape == Some(shape.id()) {
            return Ok(());
        }
        let slots = self.slots.of(shape).to_vec();
        let known = self.columns.len();
        if self.slots.keys.len() > known && !out.sink.can_restart() {
            let key = self.slots.keys.name(known);
            return Err(unfit(format!(
                "a row has the key `{key}`, but the header is already written without it; give the first row \
                 every key, write to a file with `-o`, or use `--out jsonl`"
            )));
        }
        self.columns.extend(known..self.slots.keys.len());
        let mut by_slot = vec![None; self.columns.len()];
        slots.iter().enumerate().for_each(|(at, &slot)| by_slot[slot] = Some(at));
        self.positions = self.columns.iter().map(|&slot| by_slot[slot]).collect();
        self.shape = Some(shape.id());
        Ok(())
    }

    /// Writes the file again, with the full header and every row as wide as it.
    fn widen(&mut self, out: &mut Out) -> io::Result<()> {
        out.drain()?;
        let mut old = BufReader::new(out.sink.restart()?);
        self.write_header(out)?;
        out.drain()?;
        let (mut line, mut quoted, mut cells, mut is_header) = (Vec::new(), false, 1, true);
        while old.read_until(b'\n', &mut line)? > 0 {
            for &byte in &line {
                quoted ^= byte == b'"';
                cells += usize::from(!quoted && byte == self.cells.separator);
            }
            if !quoted {
                line.pop();
                line.extend(std::iter::repeat_n(self.cells.separator, self.columns.len() - cells));
                line.push(b'\n');
            }
            if !is_header {
                out.sink.write_all(&line)?;
            }
            if !quoted {
                (cells, is_header) = (1, false);
            }
            line.clear();
        }
        Ok(())
    }
}

impl Encoder for Delimited {
    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()> {
        match rows.view() {
            _ if self.header.is_none() => {
                self.slots.learn(rows);
                self.held_rows += rows.len();
                self.held.extend((!rows.is_empty()).then(|| rows.clone()));
                if self.held_rows >= HELD_ROWS { self.release(out) } else { Ok(()) }
            }
            ListView::Table(table) => self.write_table(table, out),
            _ => rows.iter().try_for_each(|row| self.write_row(row, out)),
        }
    }

    fn row(&mut self, row: &Value, out: &mut Out) -> io::Result<()> {
        if self.header.is_some() {
            return self.write_row(row.clone(), out);
        }
        self.rows(&std::iter::once(row.clone()).collect(), out)?;
        let waited = self.first_emit.get_or_insert_with(Instant::now).elapsed();
        if waited > HELD_TIME && !out.sink.can_restart() { self.release(out) } else { Ok(()) }
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        self.release(out)?;
        if self.header.is_some_and(|named| named < self.columns.len()) { self.widen(out) } else { Ok(()) }
    }

    fn abandon(&mut self, out: &mut Out) -> io::Result<()> {
        self.release(out)
    }
}

struct CellWriter {
    separator: u8,
    raw: bool,
}

impl CellWriter {
    #[inline]
    fn line<T>(
        &self,
        out: &mut Out,
        cells: &[T],
        write: impl Fn(&mut String, &T) -> io::Result<()>,
    ) -> io::Result<()> {
        let start = out.text.len();
        for (at, cell) in cells.iter().enumerate() {
            if at > 0 {
                out.text.push(self.separator.into());
            }
            write(&mut out.text, cell)?;
        }
        // Readers skip an empty line.
        if out.text.len() == start {
            out.text.push_str("\"\"");
        }
        out.text.push('\n');
        out.spill()
    }

    #[inline]
    fn of_column(&self, out: &mut String, column: &ColumnView, row: usize) -> io::Result<()> {
        match column.cells {
            Cells::Nums(cells) => push_number(out, cells[row]),
            Cells::Text { text, offsets } => {
                self.text(out, &text[offsets[row] as usize..offsets[row + 1] as usize])
            }
            _ => return self.value(out, &column.get(row).unwrap_or_default()),
        }
        Ok(())
    }

    #[inline]
    fn value(&self, out: &mut String, cell: &Value) -> io::Result<()> {
        match cell {
            Value::Num(number) => push_number(out, *number),
            Value::Str(text) => self.text(out, text),
            _ => self.text(out, &cell_text(cell)?),
        }
        Ok(())
    }

    fn text(&self, out: &mut String, text: &str) {
        // Most text has nothing at all to escape.
        let may_matter = |byte: u8| (byte == self.separator) | (byte <= b'"');
        if !text.starts_with(['=', '@', '+', '-']) && !text.bytes().any(may_matter) {
            return out.push_str(text);
        }
        let is_formula = match text.trim_start_matches(' ').as_bytes() {
            [b'=' | b'@' | b'\t' | b'\r', ..] => true,
            [b'+' | b'-', _, ..] => !is_plain_number(text),
            _ => false,
        };
        let escape = is_formula && !self.raw;
        let special = |byte| (byte == self.separator) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
        if text.bytes().fold(false, |found, byte| found | special(byte))
            || text.trim_ascii().len() < text.len()
        {
            out.extend([if escape { "\"'" } else { "\"" }, &text.replace('"', "\"\""), "\""]);
        } else {
            out.extend(escape.then_some('\''));
            out.push_str(text);
        }
    }
}
