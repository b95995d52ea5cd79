//! CSV and TSV.
//!
//! The header must come first, but any row may bring a new key. So the first rows are held back. A key that
//! comes later still is added to a file by writing it again at the end, and is an error on a stream.

use std::io::{self, BufRead, BufReader, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rill_runtime::{List, ListView, Shape, TableView, Value};

use super::Encoder;
use super::cells::CellWriter;
use super::sink::{Out, shareable};
use crate::data::rows::{Slots, as_row, unfit};

pub(super) const HELD_ROWS: usize = 10_000;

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
        self.cells.line(&mut out.text, &self.columns, |text, &slot| {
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
        self.cells.line(&mut out.text, &self.positions, |text, at| {
            at.map_or(Ok(()), |at| self.cells.value(text, &row.values()[at]))
        })?;
        out.spill()
    }

    fn write_table(&mut self, table: TableView, out: &mut Out) -> io::Result<()> {
        self.locate(table.shape(), out)?;
        if let Some(rows) = shareable(table) {
            let (cells, positions) = (self.cells, Arc::<[_]>::from(&self.positions[..]));
            return out.batch(&rows, move |rows, _, text| cells.batch(text, rows, &positions));
        }
        let columns: Vec<_> = self.positions.iter().map(|at| at.map(|at| table.column(at))).collect();
        (0..table.len()).try_for_each(|row| {
            self.cells.line(&mut out.text, &columns, |text, column| match column {
                Some(column) if column.has(row) => self.cells.of_column(text, column, row),
                _ => Ok(()),
            })?;
            out.spill()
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
