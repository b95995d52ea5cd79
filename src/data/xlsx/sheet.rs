//! The cells of one sheet of a workbook.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use rill_runtime::Value;
use rill_runtime::budget::{self, Charge, Ticker};
use rill_runtime::time::Civil;

use crate::data::blocks::MAX_RECORD;
use crate::data::dates::Dates;
use crate::data::fault::{Fault, quoted};
use crate::data::options::ReadOptions;

const DAY: f64 = 86_400_000.0;
const COLUMNS: u32 = 1 << 14;

/// A row that has a cell.
#[derive(Clone)]
pub(super) struct Row {
    /// From 1.
    pub number: u32,
    cells: Range<usize>,
}

#[derive(Default)]
pub(super) struct Sheet {
    pub rows: Vec<Row>,
    /// With their columns, which ascend within a row.
    cells: Vec<(u32, Value)>,
    /// The row and column of the first formula whose result the file lacks.
    pub unsolved: Option<(u32, u32)>,
    charge: Charge,
}

impl Sheet {
    pub fn cells(&self, row: &Row) -> &[(u32, Value)] {
        &self.cells[row.cells.clone()]
    }

    pub fn cell(&self, row: &Row, column: u32) -> Option<&Value> {
        let cells = self.cells(row);
        cells.binary_search_by_key(&column, |(column, _)| *column).ok().map(|at| &cells[at].1)
    }

    fn push(&mut self, number: u32, column: u32, value: Value) -> Result<(), Fault> {
        let (at, last) = (self.cells.len(), self.rows.last().zip(self.cells.last()));
        if column >= COLUMNS
            || last.is_some_and(|(row, (before, _))| (row.number, *before) >= (number, column))
        {
            return Err(damaged("its cells are out of order").in_row(number as usize));
        }
        match self.rows.last_mut() {
            Some(row) if row.number == number => row.cells.end += 1,
            _ => self.rows.push(Row { number, cells: at..at + 1 }),
        }
        self.cells.push((column, value));
        Ok(self.charge.resize(size_of_val(&self.cells[..]) + size_of_val(&self.rows[..]))?)
    }
}

/// Lets a time limit or Ctrl-C end the library's work on a long part.
struct Watched(File);

impl Read for Watched {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        budget::poll().map_err(|halt| io::Error::other(Fault::from(halt)))?;
        self.0.read(out)
    }
}

impl Seek for Watched {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// A limit that struck inside a library comes back as some error of its own.
fn damaged(error: impl std::fmt::Display) -> Fault {
    budget::poll().map_or_else(Fault::from, |()| {
        let help = "only .xlsx workbooks are read; unpack a zip archive, or save the sheet as .xlsx or CSV";
        Fault::new(format!("can't be read as a workbook: {error}")).help(help)
    })
}

/// Charges what the library will hold: the shared strings and the like whole, and a sheet's cells one at a time.
/// An archive's index may lie about sizes, so the parts are unpacked to measure them.
fn measure(file: &File) -> Result<Charge, Fault> {
    /// Deflate packs no tighter.
    const MOST_RATIO: u64 = 1032;
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let (mut charge, mut piece) = (Charge::default(), vec![0; 1 << 16]);
    let is_small =
        file.metadata()?.len().saturating_mul(MOST_RATIO) < MAX_RECORD.min(budget::left() / 2) as u64;
    for at in 0..archive.len() {
        let mut part = archive.by_index(at).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_ascii_lowercase();
        let is_sheet = name.contains("worksheets") && !name.ends_with(".rels");
        let is_unread = ["media/", "drawings/", "pivotcache/", "calcchain", "embeddings/"]
            .iter()
            .any(|it| name.contains(it));
        if is_unread || is_sheet && is_small {
            continue;
        }
        // The bytes since a cell last ended.
        let mut open = 0;
        loop {
            let count = part.read(&mut piece).map_err(damaged)?;
            if count == 0 {
                break;
            }
            budget::poll()?;
            if !is_sheet {
                charge.resize(charge.bytes() + count)?;
                continue;
            }
            let bytes = &piece[..count];
            let ends = |end: &&str| memchr::memmem::find(bytes, end.as_bytes()).is_some();
            open = if ["</c>", ":c>", "<row ", ":row "].iter().any(ends) { 0 } else { open + count };
            if open > MAX_RECORD {
                return Err(Fault::limit("a cell is longer than the limit of 256 MiB"));
            }
            budget::check(2 * open)?;
        }
    }
    Ok(charge)
}

fn moment(time: ExcelDateTime) -> Option<Value> {
    let ms = (time.as_f64() * DAY).round();
    if time.is_duration() && ms >= 0.0 {
        return Some(Value::duration(0.0, ms));
    }
    if (0.0..DAY).contains(&ms) {
        // A time of day is text, as it is from Parquet.
        let (civil, mut text) = (Civil::at(ms), String::new());
        civil.write_time(&mut text).ok()?;
        return Some(if civil.ms == 0 { text } else { format!("{text}.{:03}", civil.ms) }.into());
    }
    let (year, month, day, hour, minute, second, milli) =
        (0.0..3e6).contains(&time.as_f64()).then(|| time.to_ymd_hms_milli())?;
    let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(i64::from);
    let whole = Civil { year: year.into(), month, day, hour, minute, second, ms: 0 }.to_ms()?;
    Some(Value::DateTime(whole + f64::from(milli)))
}

/// An error such as `#DIV/0!` is an absent cell.
fn value(cell: &DataRef) -> Result<Option<Value>, Fault> {
    let text =
        |text: &str| budget::check_string(text.len()).map(|()| (!text.is_empty()).then(|| text.into()));
    Ok(match cell {
        DataRef::Int(number) => Some(Value::Num(*number as f64)),
        DataRef::Float(number) => Some(Value::Num(*number)),
        DataRef::Bool(truth) => Some(Value::Bool(*truth)),
        DataRef::SharedString(cell) => text(cell)?,
        DataRef::DateTimeIso(cell) if let Some(ms) = Dates::default().read(cell) => Some(Value::DateTime(ms)),
        DataRef::String(cell) | DataRef::DateTimeIso(cell) | DataRef::DurationIso(cell) => text(cell)?,
        DataRef::DateTime(time) => Some(moment(*time).unwrap_or(Value::Num(time.as_f64()))),
        DataRef::Error(_) | DataRef::Empty => None,
    })
}

fn choose(sheets: &[calamine::Sheet], asked: Option<&str>) -> Result<String, Fault> {
    let all = || sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let found = match asked {
        // Excel's names differ in more than case.
        Some(asked) => all().find(|sheet| sheet.name.to_lowercase() == asked.to_lowercase()),
        None => all().find(|sheet| sheet.visible == SheetVisible::Visible).or(all().next()),
    };
    found.map(|sheet| sheet.name.clone()).ok_or_else(|| {
        let names: Vec<_> = all().take(30).map(|sheet| quoted(&sheet.name)).collect();
        let Some(asked) = asked else { return Fault::new("the workbook has no sheet of cells") };
        Fault::new(format!("there is no sheet {}", quoted(asked)))
            .help(format!("`--sheet` takes {}", names.join(", ")))
    })
}

pub(super) fn read(mut file: File, options: &ReadOptions) -> Result<Sheet, Fault> {
    let _held = measure(&file)?;
    file.rewind()?;
    let mut workbook = Xlsx::new(BufReader::new(Watched(file))).map_err(damaged)?;
    let name = choose(workbook.sheets_metadata(), options.sheet.as_deref())?;
    options.tell("sheet", &name);
    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let (mut sheet, mut ticker) = (Sheet::default(), Ticker::default());
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        ticker.tick()?;
        let (number, column) = (cell.pos.0.saturating_add(1), cell.pos.1);
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            sheet.unsolved.get_or_insert((number, column));
        }
        if let Some(value) = value(&cell.value)? {
            sheet.push(number, column, value)?;
        }
    }
    Ok(sheet)
}
