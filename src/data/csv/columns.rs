//! Turns the cells of a block into typed columns, one column at a time.

use rill_runtime::{Column, ColumnData};

use super::amount::{is_null, read_yes_or_no};
use super::grid::Grid;
use super::infer::{Kind, read_bool};
use super::number::{self, Style};
use crate::data::dates::{Dates, quick_datetime};
use crate::data::fault::{Fault, quoted, schema_flag};
use crate::data::word::with_bit_instructions;

/// A column that the script uses.
pub(super) struct Wanted {
    pub index: usize,
    pub name: String,
    /// Whether its type comes from the schema.
    pub declared: bool,
    pub is_date: bool,
    /// How many rows are searched for cells that become one value.
    pub searched: usize,
    pub date_format: Option<String>,
}

/// Which rows have a value. Nothing is allocated until one hasn't.
struct Presence {
    rows: usize,
    present: Option<Vec<u8>>,
}

impl Presence {
    fn absent(&mut self, row: usize) {
        self.present.get_or_insert_with(|| vec![1; self.rows])[row] = 0;
    }
}

pub(super) fn parse(grid: &Grid, column: &Wanted, kind: Kind) -> Result<Column, Fault> {
    let mut presence = Presence { rows: grid.rows.len(), present: None };
    let data = match kind {
        Kind::Text => Ok(text(grid, column.index, &mut presence)),
        Kind::Number(style) => with_bit_instructions(
            #[inline(always)]
            || numbers(grid, column, style, &mut presence),
        )
        .map(ColumnData::Nums),
        Kind::Bool => {
            let read = |cell: &str| {
                if column.declared { read_yes_or_no(cell) } else { read_bool(cell) }.map(u8::from)
            };
            each(grid, column, &mut presence, |_| None, read).map(ColumnData::Bools)
        }
        Kind::DateTime(order) => {
            let dates = Dates { order, format: column.date_format.as_deref() };
            let quick = |cell: &[u8]| if dates.format.is_none() { quick_datetime(cell) } else { None };
            each(grid, column, &mut presence, quick, |cell| dates.read(cell)).map(ColumnData::DateTimes)
        }
    };
    let data = data.map_err(|cell| misfit(grid, cell, column, kind))?;
    Ok(Column::new(data, presence.present))
}

/// `quick` may read a bare cell that `read` would. The error is the cell that doesn't fit.
fn each<T: Default>(
    grid: &Grid,
    column: &Wanted,
    presence: &mut Presence,
    quick: impl Fn(&[u8]) -> Option<T>,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Vec<T>, usize> {
    let mut parse = |row, cell| match grid.cell(cell).trim() {
        text if text.is_empty() || column.declared && is_null(text) => {
            presence.absent(row);
            Ok(T::default())
        }
        text => read(text).ok_or(cell),
    };
    let mut values = Vec::with_capacity(grid.rows.len());
    for (row, cell) in grid.column(column.index).enumerate() {
        let bare = grid.text.as_bytes().get(grid.bare_span(cell));
        values.push(bare.and_then(&quick).map_or_else(|| parse(row, cell), Ok)?);
    }
    Ok(values)
}

#[inline(always)]
fn numbers(grid: &Grid, column: &Wanted, style: Style, presence: &mut Presence) -> Result<Vec<f64>, usize> {
    let (bytes, mark) = (grid.text.as_bytes(), style.mark());
    let mut values = vec![0.0; grid.rows.len()];
    for (row, (value, cell)) in values.iter_mut().zip(grid.column(column.index)).enumerate() {
        let span = grid.bare_span(cell);
        match number::quick(bytes, span.start, span.end, mark) {
            Some(number) => *value = number,
            None => match unusual_number(grid, cell, style, column.declared)? {
                Some(number) => *value = number,
                None => presence.absent(row),
            },
        }
    }
    Ok(values)
}

#[inline(never)]
fn unusual_number(grid: &Grid, cell: usize, style: Style, declared: bool) -> Result<Option<f64>, usize> {
    let text = grid.cell(cell);
    let text = text.trim();
    if let Some(number) = number::quick(text.as_bytes(), 0, text.len(), style.mark()) {
        return Ok(Some(number));
    }
    if text.is_empty() || number::is_missing(text) {
        return Ok(None);
    }
    if declared {
        return if is_null(text) {
            Ok(None)
        } else {
            style.read_amount(text).map(|number| Some(number.value)).ok_or(cell)
        };
    }
    let is_sure = |number: &number::Number| !number.is_id && (!number.is_doubtful || style.has_known_mark());
    style.read(text).filter(is_sure).map(|number| Some(number.value)).ok_or(cell)
}

#[inline(never)]
fn text(grid: &Grid, column: usize, presence: &mut Presence) -> ColumnData {
    let bytes = grid.text.as_bytes();
    let mut text = Vec::with_capacity(likely_room(grid, column));
    let mut offsets = vec![0; grid.rows.len() + 1];
    for (row, (offset, cell)) in offsets[1..].iter_mut().zip(grid.column(column)).enumerate() {
        let span = grid.bare_span(cell);
        match bytes.get(span.start..).and_then(<[u8]>::first_chunk::<16>) {
            // One fixed copy, whose surplus the next cell overwrites.
            Some(word) if (1..=16).contains(&span.len()) && word[0] > b'"' && word[span.len() - 1] > b' ' => {
                text.extend_from_slice(word);
                text.truncate(text.len() - 16 + span.len());
            }
            _ if span.len() > 16 && bytes[span.start] > b'"' && bytes[span.end - 1] > b' ' => {
                text.extend_from_slice(&bytes[span]);
            }
            _ => {
                let content = grid.cell(cell);
                text.extend_from_slice(content.as_bytes());
                if content.is_empty() {
                    presence.absent(row);
                }
            }
        }
        *offset = text.len() as u64;
    }
    text.shrink_to_fit();
    debug_assert!(str::from_utf8(&text).is_ok());
    // SAFETY: the cells are whole strings, or are cut from the block's UTF-8 next to ASCII bytes.
    let text = unsafe { String::from_utf8_unchecked(text) };
    ColumnData::Text { text, offsets }
}

/// A little more than a column's text takes, going by some of its cells.
fn likely_room(grid: &Grid, column: usize) -> usize {
    const STEP: usize = 31;
    let sample: usize =
        grid.rows.iter().step_by(STEP).map(|&row| grid.marks.span(row as usize + column).len()).sum();
    sample.saturating_mul(STEP + 2).min(grid.text.len()) + 16
}

fn misfit(grid: &Grid, cell: usize, column: &Wanted, kind: Kind) -> Fault {
    let text = grid.cell(cell);
    let (shown, text) = (quoted(&text), text.trim());
    let as_text = format!(
        "correct the cell, or read the column as text with `{}`",
        schema_flag(&column.name, "string")
    );
    let read = |style: Style| if column.declared { style.read_amount(text) } else { style.read(text) };
    let reads = |style| read(style).is_some_and(|number| !number.is_id && !number.is_doubtful);
    let decimal = "say which is the decimal mark, with `--decimal point` or `--decimal comma`";
    let (message, help) = match kind {
        Kind::Number(_) if reads(Style::Point) && reads(Style::Comma) => {
            (format!("the mark in {shown} may be a decimal mark, or may group thousands"), decimal.into())
        }
        Kind::Number(_) if reads(Style::Point) || reads(Style::Comma) => (
            format!("{shown} doesn't have the decimal mark of its column"),
            format!("{decimal}; or {as_text}"),
        ),
        Kind::Number(style) if style.read(text).is_some_and(|number| number.is_id) => (
            format!("{shown} looks like an id, which a number would change, but the cells above are numbers"),
            as_text,
        ),
        Kind::DateTime(order) => {
            Dates { order, format: column.date_format.as_deref() }.explain(text).unwrap_or_else(|| {
                (
                    format!("{shown} isn't a date or time"),
                    format!("give its form with `--date-format`; or {as_text}"),
                )
            })
        }
        _ => {
            let what = match kind {
                Kind::Bool => "true or false",
                _ => "a number",
            };
            let why = if column.declared { "as the schema asks" } else { "as the cells above are" };
            (format!("{shown} isn't {what}, {why}"), as_text)
        }
    };
    Fault::new(message).on_line(grid.line(cell)).column(format!("`{}`", column.name)).help(help)
}
