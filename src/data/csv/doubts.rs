//! What reads without an error, but probably not as it was meant.

use super::amount::split_unit;
use super::columns::Wanted;
use super::grid::{Grid, Layout};
use super::header::is_datum;
use super::infer::Kind;
use crate::data::blocks::line_ranges;
use crate::data::dates::Dates;
use crate::data::fault::{Fault, quoted};
use crate::data::merges::{self, Merges};
use crate::data::options::ReadOptions;

/// How many rows of a block are searched.
const ROWS: usize = 1 << 12;

/// A quote at a cell's start that was meant as text, as in `"Unfinished`, makes one cell of all the rows up to the next
/// quote. The sign is that each line of such a record would be a row by itself.
pub(super) fn swallowed_rows(grid: &Grid, layout: &Layout) -> Option<Fault> {
    let (width, separator) = (layout.names.len(), char::from(layout.syntax.separator));
    let is_row = |line: &str| {
        let fits = |(at, cell): (usize, &str)| !layout.data_columns.contains(&at) || is_datum(cell.trim());
        line.split(separator).count() == width && line.split(separator).enumerate().all(fits)
    };
    // Addresses and prose have commas on each line, but hardly ever tabs.
    if width == 1 || separator != '\t' && layout.data_columns.is_empty() {
        return None;
    }
    grid.column(0).take(if separator == '\t' { usize::MAX } else { ROWS }).find_map(|first| {
        let record = grid.text.get(grid.marks.span(first).start..grid.marks.span(first + width - 1).end)?;
        let lines = line_ranges(record.as_bytes())
            .try_fold(0, |count, line| is_row(&record[line]).then_some(count + 1));
        let message = format!(
            "a quote makes one row of {} lines, each of which looks like a row",
            lines.filter(|&n| n > 1)?
        );
        Some(
            Fault::new(message)
                .on_line(grid.line(first))
                .help("if quotes are ordinary text, pass `--no-quotes`"),
        )
    })
}

/// Amounts in different currencies, or percentages among plain numbers, in a column that `--schema` makes numbers.
pub(super) fn mixed_units(grid: &Grid, column: &Wanted) -> Option<Fault> {
    let mut first: Option<(String, usize)> = None;
    for cell in grid.column(column.index).take(ROWS) {
        let text = grid.cell(cell);
        if !text.bytes().any(|byte| matches!(byte, b'1'..=b'9')) {
            continue;
        }
        let unit = split_unit(text.trim()).map_or("", |(_, unit)| unit);
        let (known, at) = first.get_or_insert_with(|| (unit.into(), cell));
        let is_open = |unit: &str, other: &str| unit.is_empty() && other != "%";
        if is_open(known, unit) {
            (*known, *at) = (unit.into(), cell);
        } else if unit != known && !is_open(unit, known) {
            let message = format!(
                "{} and {} have different units, which numbers lose",
                quoted(&grid.cell(*at)),
                quoted(&text)
            );
            return Some(
                Fault::new(message)
                    .on_line(grid.line(cell))
                    .in_column(&column.name)
                    .settled_by(&column.name, "string"),
            );
        }
    }
    None
}

/// How many rows of a column `merged_keys` searches. Whole rows have many columns, so fewer of those.
pub(super) fn searched(column: &str, options: &ReadOptions) -> usize {
    match options.keys.iter().any(|key| key == column) {
        true => 4 * ROWS,
        false if options.copies_rows => ROWS / 4,
        false => 0,
    }
}

/// Cells that differ in their digits, but are one number or instant: `1.1` and `1.10`, or `007` and `7`.
pub(super) fn merged_keys(grid: &Grid, column: &Wanted, kind: Kind) -> Option<Fault> {
    let mut seen = Merges::default();
    grid.column(column.index).take(column.searched).find_map(|cell| {
        let text = grid.cell(cell);
        let (value, digits) = match kind {
            Kind::Number(style) if style.has_known_mark() || column.declared => {
                let value = style.read(&text)?.value;
                // `2` and `2.0` are the same to everybody.
                let whole = text.trim_end_matches('0').strip_suffix(char::from(style.mark()));
                (value, whole.unwrap_or(&text))
            }
            Kind::DateTime(_) if text.len() > "2024-01-15 10:30:00.000Z".len() => {
                (Dates::default().read(&text)?, &*text)
            }
            _ => return None,
        };
        let digits: String = match (kind, digits.rsplit_once('.')) {
            (Kind::DateTime(_), fraction) => {
                let fraction = fraction.map_or("", |(_, fraction)| fraction);
                let digits: String = fraction.chars().take_while(char::is_ascii_digit).collect();
                digits.trim_end_matches('0').into()
            }
            _ if digits.contains(['e', 'E']) => return None,
            _ => digits.chars().filter(char::is_ascii_digit).collect(),
        };
        let earlier = seen.add(value, digits, cell)?;
        Some(merges::fault(&column.name, &grid.cell(earlier), &text).on_line(grid.line(cell)))
    })
}
