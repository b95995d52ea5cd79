//! The cells and lines of CSV and TSV.

use std::io;

use rill_runtime::time::Civil;
use rill_runtime::{Batch, Cells, ColumnView, Value, push_number};

use super::json::cell_text;
use crate::data::csv::is_plain_number;

#[derive(Clone, Copy)]
pub(super) struct CellWriter {
    pub separator: u8,
    pub raw: bool,
}

impl CellWriter {
    #[inline(always)]
    pub fn line<T, E>(
        &self,
        out: &mut String,
        cells: &[T],
        write: impl Fn(&mut String, &T) -> Result<(), E>,
    ) -> Result<(), E> {
        let start = out.len();
        for (at, cell) in cells.iter().enumerate() {
            if at > 0 {
                out.push(self.separator.into());
            }
            write(out, cell)?;
        }
        // Readers skip an empty line.
        if out.len() == start {
            out.push_str("\"\"");
        }
        out.push('\n');
        Ok(())
    }

    /// Writes a line for each of `rows`, with the columns at `positions`.
    pub fn batch(&self, out: &mut String, rows: &Batch, positions: &[Option<usize>]) {
        let column = |at: usize| {
            let column = rows.columns()[at].view();
            let Cells::Text { text, offsets } = column.cells else { return (column, false) };
            (column, !self.has_special(&text[offsets[0] as usize..offsets[rows.len()] as usize]))
        };
        let columns: Vec<_> = positions.iter().map(|at| at.map(column)).collect();
        for row in 0..rows.len() {
            let Ok(()) = self.line(out, &columns, |out, column| {
                if let Some((column, is_clean)) = column.as_ref().filter(|(column, _)| column.has(row)) {
                    self.plain(out, column.cells, row, *is_clean);
                }
                Ok::<_, std::convert::Infallible>(())
            });
        }
    }

    #[inline]
    pub fn of_column(&self, out: &mut String, column: &ColumnView, row: usize) -> io::Result<()> {
        match column.cells {
            Cells::Values(cells) => return self.value(out, &cells[row]),
            cells => self.plain(out, cells, row, false),
        }
        Ok(())
    }

    /// Writes a cell that isn't a value. If the column `is_clean`, only a cell's ends can matter.
    #[inline(always)]
    fn plain(&self, out: &mut String, cells: Cells, row: usize, is_clean: bool) {
        match cells {
            Cells::Nums(cells) => push_number(out, cells[row]),
            Cells::Text { text, offsets } => {
                let (start, end) = (offsets[row] as usize, offsets[row + 1] as usize);
                if !is_clean || !has_plain_ends(&text.as_bytes()[start..end]) {
                    return self.text(out, &text[start..end]);
                }
                match text.get(start..start + 24).filter(|_| end - start <= 24) {
                    // A copy of a fixed size needs no call.
                    Some(surplus) => {
                        out.push_str(surplus);
                        out.truncate(out.len() - (start + 24 - end));
                    }
                    None => out.push_str(&text[start..end]),
                }
            }
            Cells::Bools(cells) => out.push_str(if cells[row] != 0 { "true" } else { "false" }),
            Cells::DateTimes(cells) => self.datetime(out, cells[row]),
            Cells::Values(_) => {}
        }
    }

    #[inline]
    pub fn value(&self, out: &mut String, cell: &Value) -> io::Result<()> {
        match cell {
            Value::Num(number) => push_number(out, *number),
            Value::Str(text) => self.text(out, text),
            Value::DateTime(ms) => self.datetime(out, *ms),
            _ => self.text(out, &cell_text(cell)?),
        }
        Ok(())
    }

    fn datetime(&self, out: &mut String, ms: f64) {
        let start = out.len();
        let _ = Civil::at(ms).write_utc(out);
        // A far year has a sign.
        if !has_plain_ends(&out.as_bytes()[start..]) {
            let text = out.split_off(start);
            self.text(out, &text);
        }
    }

    /// Whether `text` has a byte that needs quotes wherever it stands.
    #[inline]
    fn has_special(&self, text: &str) -> bool {
        let special = |byte| (byte == self.separator) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
        text.bytes().fold(false, |found, byte| found | special(byte))
    }

    pub fn text(&self, out: &mut String, text: &str) {
        let has_special = self.has_special(text);
        if !has_special && has_plain_ends(text.as_bytes()) {
            return out.push_str(text);
        }
        let is_formula = match text.trim_start_matches(' ').as_bytes() {
            [b'=' | b'@' | b'\t' | b'\r', ..] => true,
            [b'+' | b'-', _, ..] => !is_plain_number(text) && !is_amount(&text.trim_start_matches(' ')[1..]),
            _ => false,
        };
        let is_quoted = has_special || text.trim_ascii().len() < text.len();
        out.extend(is_quoted.then_some('"'));
        out.extend((is_formula && !self.raw).then_some('\''));
        for piece in text.split_inclusive('"') {
            out.push_str(piece);
            out.extend(piece.ends_with('"').then_some('"'));
        }
        out.extend(is_quoted.then_some('"'));
    }
}

/// Whether `text` is only digits and their marks, with a currency's sign before or after them or a percent sign after.
/// After a sign, a spreadsheet takes that for a number.
fn is_amount(text: &str) -> bool {
    const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
    let before_unit =
        text.strip_suffix('%').or(text.strip_suffix(CURRENCIES)).map(|rest| rest.trim_end_matches(' '));
    text.strip_prefix(CURRENCIES).or(before_unit).is_some_and(|digits| {
        digits.ends_with(|last: char| last.is_ascii_digit())
            && digits.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b','))
    })
}

/// Whether a cell neither starts like a formula nor has padding.
#[inline(always)]
fn has_plain_ends(cell: &[u8]) -> bool {
    let ends = cell.first().zip(cell.last());
    ends.is_none_or(|(&first, &last)| {
        first > b' ' && last > b' ' && !matches!(first, b'=' | b'@' | b'+' | b'-')
    })
}
