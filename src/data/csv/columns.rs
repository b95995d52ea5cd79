//! Turns the cells of a block into typed columns, one column at a time.

use rill_runtime::{Column, ColumnData};

use super::grid::Grid;
use super::infer::{Kind, read_bool};
use super::number::{self, Style};
use crate::data::fault::{Fault, quoted};
use crate::data::schema::read_datetime;

/// A column that the script uses.
pub(super) struct Wanted {
    pub index: usize,
    pub name: String,
    /// Whether its type comes from the schema.
    pub declared: bool,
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
        Kind::Number(style) => numbers(grid, column, style, &mut presence).map(ColumnData::Nums),
        Kind::Bool => {
            let bit = |cell: &str| ["0", "1"].iter().position(|bit| column.declared && *bit == cell);
            let read = |cell: &str| read_bool(cell).map(u8::from).or_else(|| bit(cell).map(|bit| bit as u8));
            each(grid, column, &mut presence, read).map(ColumnData::Bools)
        }
        Kind::DateTime => each(grid, column, &mut presence, read_datetime).map(ColumnData::DateTimes),
    };
    let data = data.map_err(|cell| misfit(grid, cell, column, kind))?;
    Ok(Column::new(data, presence.present))
}

/// The error is the cell that doesn't fit.
fn each<T: Default>(
    grid: &Grid,
    column: &Wanted,
    presence: &mut Presence,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Vec<T>, usize> {
    let parse = |(row, cell)| match grid.cell(cell).trim() {
        text if text.is_empty() || column.declared && number::is_missing(text) => {
            presence.absent(row);
            Ok(T::default())
        }
        text => read(text).ok_or(cell),
    };
    grid.column(column.index).enumerate().map(parse).collect()
}

#[inline(never)]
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
    let is_sure = |number: &number::Number| !number.is_id && (!number.is_doubtful || style.has_known_mark());
    style.read(text).filter(|number| declared || is_sure(number)).map(|number| Some(number.value)).ok_or(cell)
}

#[inline(never)]
fn text(grid: &Grid, column: usize, presence: &mut Presence) -> ColumnData {
    let bytes = grid.text.as_bytes();
    let room = grid.column(column).map(|cell| grid.marks.span(cell).len()).sum::<usize>();
    let mut text = vec![0; room + 16];
    let mut offsets = vec![0; grid.rows.len() + 1];
    let mut end = 0;
    for (row, (offset, cell)) in offsets[1..].iter_mut().zip(grid.column(column)).enumerate() {
        let span = grid.bare_span(cell);
        match bytes.get(span.start..).and_then(<[u8]>::first_chunk::<16>) {
            // One fixed copy, whose surplus the next cell overwrites.
            Some(word) if (1..=16).contains(&span.len()) && word[0] > b'"' && word[span.len() - 1] > b' ' => {
                text[end..end + 16].copy_from_slice(word);
                end += span.len();
            }
            _ if span.len() > 16 && bytes[span.start] > b'"' && bytes[span.end - 1] > b' ' => {
                text[end..end + span.len()].copy_from_slice(&bytes[span.clone()]);
                end += span.len();
            }
            _ => {
                let content = grid.cell(cell);
                text[end..end + content.len()].copy_from_slice(content.as_bytes());
                end += content.len();
                if content.is_empty() {
                    presence.absent(row);
                }
            }
        }
        *offset = end as u64;
    }
    text.truncate(end);
    let text = String::from_utf8(text).expect("cells are cut from UTF-8 at ASCII bytes");
    ColumnData::Text { text, offsets }
}

fn misfit(grid: &Grid, cell: usize, column: &Wanted, kind: Kind) -> Fault {
    let text = grid.cell(cell);
    let (shown, text) = (quoted(&text), text.trim());
    let as_text = format!(
        "correct the cell, or read the column as text with `--schema 'dict({}: string)'`",
        column.name
    );
    let reads = |style: Style| style.read(text).is_some_and(|number| !number.is_id && !number.is_doubtful);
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
        _ => {
            let what = match kind {
                Kind::Bool => "true or false",
                Kind::DateTime => "an ISO 8601 date or time",
                _ => "a number",
            };
            let why = if column.declared { "as the schema asks" } else { "as the cells above are" };
            (format!("{shown} isn't {what}, {why}"), as_text)
        }
    };
    Fault::new(message).on_line(grid.line(cell)).column(format!("`{}`", column.name)).help(help)
}
