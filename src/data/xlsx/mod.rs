//! Excel workbooks. A sheet is read whole; its header, footer and totals are found as a CSV file's are, and its cells
//! keep their own types.

mod sheet;

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;

use rill_runtime::column::{Origin, RowUnit, Source, SourceType};
use rill_runtime::{List, Shape, Stray, TableColumn, Value, budget};

use self::sheet::{Row, Sheet};
use super::Reader;
use super::csv::amount::is_null;
use super::csv::totals::{self, LastRow};
use super::csv::{footer, header};
use super::fault::{Fault, Warner};
use super::options::ReadOptions;

struct Table {
    rows: Option<List>,
    origin: Origin,
}

impl Reader for Table {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        Ok(self.rows.take())
    }

    fn line_of(&self, row: usize) -> Option<u64> {
        self.origin.place(row).map(|place| place.number as u64)
    }
}

/// A cell as a name, or in a column of text. A date has no time.
fn text(cell: Option<&Value>) -> String {
    match cell {
        Some(date @ Value::DateTime(_)) => date.to_string().trim_end_matches("T00:00:00.000Z").into(),
        other => other.map(Value::to_string).unwrap_or_default(),
    }
}

/// The columns in which `rows` have cells.
fn used(sheet: &Sheet, rows: &[Row]) -> Vec<u32> {
    let mut columns = BTreeSet::new();
    columns.extend(rows.iter().flat_map(|row| sheet.cells(row)).map(|(column, _)| *column));
    columns.into_iter().collect()
}

fn texts(sheet: &Sheet, row: &Row, columns: &[u32]) -> Vec<String> {
    columns.iter().map(|&column| text(sheet.cell(row, column)).trim().into()).collect()
}

/// The rows from the header on.
fn below_title<'a>(sheet: &'a Sheet, options: &ReadOptions) -> Result<&'a [Row], Fault> {
    let skipped = options.skip_lines.unwrap_or(0);
    let rows = &sheet.rows[sheet.rows.partition_point(|row| row.number as usize <= skipped)..];
    if options.skip_lines.is_some() || options.no_header || rows.is_empty() {
        return Ok(rows);
    }
    let first = &rows[..rows.len().min(header::RECORDS)];
    let columns = used(sheet, first);
    let first = first.iter().map(|row| (row.number.into(), texts(sheet, row, &columns))).collect();
    Ok(&rows[header::find_in_sheet(first)?..])
}

fn above_footer<'a>(
    sheet: &Sheet,
    rows: &'a [Row],
    columns: &[u32],
    options: &ReadOptions,
    warner: &Warner,
) -> &'a [Row] {
    let (mut lines, mut places) = (Vec::new(), Vec::new());
    for at in rows.len().saturating_sub(footer::MOST_LINES)..rows.len() {
        if at > 0 && rows[at - 1].number + 1 < rows[at].number {
            lines.push(footer::Line { first: String::new(), filled: 0, is_misfit: false });
            places.push(at);
        }
        let first = text(columns.first().and_then(|&column| sheet.cell(&rows[at], column)));
        lines.push(footer::Line { first, filled: sheet.cells(&rows[at]).len(), is_misfit: false });
        places.push(at);
    }
    let Some(line) = footer::find(&lines, columns.len(), options.totals) else { return rows };
    if let Some(doubt) = lines[line].doubt(options.totals) {
        warner.warn("footer", doubt.in_row(rows[places[line]].number as usize));
    }
    &rows[..places[line]]
}

/// Cells of several types make a column of text, unless `--schema` will convert them or the text only says "missing".
fn column(
    sheet: &Sheet,
    rows: &[Row],
    at: u32,
    name: &str,
    file: &str,
    is_declared: bool,
) -> Result<TableColumn, Fault> {
    budget::poll()?;
    budget::check_items::<Value>(rows.len())?;
    let mut cells: Vec<_> = rows.iter().map(|row| sheet.cell(row, at).cloned().unwrap_or_default()).collect();
    let mut source = Source::new(name, SourceType::Undeclared);
    let typed = cells.iter().find(|cell| !cell.is_unset() && cell.as_str().is_none()).map(Value::kind);
    if let Some(kind) = typed.filter(|_| !is_declared) {
        let is_gap = |cell: &Value| {
            cell.is_unset()
                || cell.as_str().is_some_and(|text| text.trim().is_empty() || is_null(text.trim()))
        };
        match cells.iter().position(|cell| !is_gap(cell) && cell.kind() != kind) {
            None => cells.iter_mut().filter(|cell| is_gap(cell)).for_each(|cell| *cell = Value::Unset),
            Some(odd) => {
                let (line, cell) = (rows[odd].number.into(), text(cells.get(odd)).chars().take(80).collect());
                Arc::make_mut(&mut source).stray =
                    Some(Arc::new(Stray { file: file.into(), line, column: name.into(), cell }));
                cells
                    .iter_mut()
                    .filter(|cell| !cell.is_unset())
                    .for_each(|cell| *cell = text(Some(cell)).into());
            }
        }
    }
    Ok(TableColumn::pack(cells).with_source(Some(source)))
}

/// As Excel names a column.
fn letters(column: u32) -> String {
    let rest = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{rest}{}", char::from(b'A' + (column % 26) as u8))
}

pub(super) fn open(file: File, name: &str, options: &ReadOptions) -> Result<Box<dyn Reader>, Fault> {
    let (sheet, warner) =
        (super::decoding::guarded(|| sheet::read(file, options))?, Warner::new(name, options));
    let rows = below_title(&sheet, options)?;
    let columns = used(&sheet, rows);
    let (names, rows) = match rows.split_first() {
        Some((header, rows)) if !options.no_header => {
            options.tell("header", format!("row {}", header.number));
            (texts(&sheet, header, &columns), rows)
        }
        _ => (vec![String::new(); columns.len()], rows),
    };
    let (names, mut rows) = (header::distinct(names), above_footer(&sheet, rows, &columns, options, &warner));
    options.schema.iter().filter(|_| !names.is_empty()).try_for_each(|schema| schema.check_names(&names))?;
    options.announce(&names);
    if let Some((row, column)) = sheet.unsolved {
        let is_unused = columns.binary_search(&column).is_ok_and(|at| !options.wants(&names[at]));
        let doubt =
            Fault::new("the file lacks this formula's result, so the cell is absent").in_row(row as usize);
        let doubt = doubt.column(letters(column)).help("open the workbook in a spreadsheet and save it");
        if !is_unused {
            warner.warn("formulas", doubt);
        }
    }

    let cell = |row: usize, column: usize| text(sheet.cell(&rows[row], columns[column])).into();
    let place = |fault: Fault| fault.in_row(rows.last().map_or(0, |row| row.number as usize));
    match (totals::Rows { cell, len: rows.len(), width: columns.len(), is_whole: true })
        .judge_last(options.totals)
        .map_err(place)?
    {
        LastRow::Data => {}
        LastRow::Doubtful(doubt) => warner.warn("totals", place(doubt)),
        LastRow::Skipped => rows = &rows[..rows.len() - 1],
    }

    let wanted = || names.iter().zip(&columns).filter(|(name, _)| options.wants(name));
    let is_declared = |name| options.schema.as_ref().is_some_and(|schema| schema.declared(name).is_some());
    let cells = wanted().map(|(own, &at)| column(&sheet, rows, at, own, name, is_declared(own)));
    let origin = Origin::file(name, RowUnit::Row).pick(rows.iter().map(|row| row.number - 1).collect());
    let shape = Shape::intern(wanted().map(|(name, _)| name.as_str()));
    let rows = List::from_columns(shape, cells.collect::<Result<Vec<_>, _>>()?, rows.len(), origin.clone());
    Ok(Box::new(Table { rows: Some(rows), origin }))
}
