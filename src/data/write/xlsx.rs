//! An Excel workbook of one sheet. Text is written as text, so a spreadsheet runs none of it.

use std::io;

use rill_runtime::{ColumnView, List, ListView, Value, budget};
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use super::Encoder;
use super::json::cell_text;
use super::sink::Out;
use crate::data::rows::{as_table, unfit};

/// Below the header.
const MOST_ROWS: usize = (1 << 20) - 1;
const MOST_COLUMNS: usize = 1 << 14;
const DAY: f64 = 86_400_000.0;
/// Excel's number for 1970-01-01.
const EPOCH: f64 = 25_569.0;
/// From March 1900, before which its calendar is wrong, to the end of 9999.
const DAYS: std::ops::Range<f64> = 61.0..2_958_466.0;

/// The header needs the keys of all rows, so they are kept until the end.
#[derive(Default)]
pub(super) struct Xlsx {
    rows: Vec<List>,
    count: usize,
}

fn failure(error: XlsxError) -> io::Error {
    if let XlsxError::IoError(error) = error {
        error
    } else {
        unfit(format!("a workbook can't hold this: {error}"))
    }
}

/// The shortest form that shows all of a column's datetimes.
fn time_format(column: ColumnView) -> &'static str {
    let all_whole =
        |unit: f64| column.values().all(|cell| !matches!(cell, Value::DateTime(ms) if ms % unit != 0.0));
    match (all_whole(DAY), all_whole(1000.0)) {
        (true, _) => "yyyy-mm-dd",
        (_, true) => "yyyy-mm-dd hh:mm:ss",
        _ => "yyyy-mm-dd hh:mm:ss.000",
    }
}

fn write_cell(sheet: &mut Worksheet, row: u32, column: u16, cell: &Value, times: &Format) -> io::Result<()> {
    let written = match *cell {
        Value::Num(number) if number.is_finite() => sheet.write_number(row, column, number),
        Value::Bool(truth) => sheet.write_boolean(row, column, truth),
        Value::DateTime(ms) if DAYS.contains(&(ms / DAY + EPOCH)) => {
            sheet.write_number_with_format(row, column, ms / DAY + EPOCH, times)
        }
        Value::Duration(ref span) if span.months == 0.0 => sheet.write_number_with_format(
            row,
            column,
            span.ms / DAY,
            &Format::new().set_num_format("[h]:mm:ss"),
        ),
        _ => sheet.write_string(row, column, &*cell_text(cell)?),
    };
    written.map(drop).map_err(|error| match error {
        XlsxError::MaxStringLengthExceeded => unfit(format!(
            "row {row} has a text of over 32,767 characters, which a workbook's cell can't hold"
        )),
        error => failure(error),
    })
}

impl Encoder for Xlsx {
    fn rows(&mut self, rows: &List, _: &mut Out) -> io::Result<()> {
        self.count += rows.len();
        if self.count > MOST_ROWS {
            return Err(unfit("a sheet holds 1,048,575 rows below its header; write CSV or Parquet instead"));
        }
        budget::check(0).map_err(io::Error::other)?;
        self.rows.push(rows.clone());
        Ok(())
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        let rows = as_table(&super::joined(std::mem::take(&mut self.rows))?)?;
        let mut workbook = Workbook::new();
        // With the time of day in it, the same result would never give the same bytes.
        let created = ExcelDateTime::from_ymd(2000, 1, 1).map_err(failure)?;
        workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
        let sheet = workbook.add_worksheet_with_constant_memory().map_err(failure)?;
        if let ListView::Table(table) = rows.view() {
            if table.shape().len() > MOST_COLUMNS {
                return Err(unfit("a sheet holds 16,384 columns; write CSV or Parquet instead"));
            }
            let (bold, mut formats) = (Format::new().set_bold(), Vec::new());
            for (at, (name, column)) in (0..).zip(table.shape().keys().iter().zip(table.columns())) {
                let has_times = (0..table.len())
                    .find_map(|row| column.get(row))
                    .is_some_and(|cell| matches!(cell, Value::DateTime(_)));
                let format = if has_times { time_format(column) } else { "yyyy-mm-dd hh:mm:ss" };
                // A date in too narrow a column shows as ####.
                let width = name.chars().count().clamp(if has_times { format.len() } else { 8 }, 40) + 2;
                sheet.set_column_width(at, width as f64).map_err(failure)?;
                sheet.write_string_with_format(0, at, name.as_str(), &bold).map_err(failure)?;
                formats.push(Format::new().set_num_format(format));
            }
            sheet.set_freeze_panes(1, 0).map_err(failure)?;
            let mut ticker = budget::Ticker::default();
            for row in 0..table.len() {
                for (at, (column, times)) in (0..).zip(table.columns().zip(&formats)) {
                    ticker.tick().map_err(io::Error::other)?;
                    column
                        .get(row)
                        .map_or(Ok(()), |cell| write_cell(sheet, row as u32 + 1, at, &cell, times))?;
                }
            }
        }
        let mut packed = tempfile::tempfile()?;
        workbook.save_to_writer(&mut packed).map_err(failure)?;
        io::Seek::rewind(&mut packed)?;
        io::copy(&mut packed, &mut out.sink).map(drop)
    }
}
