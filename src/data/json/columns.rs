//! JSON objects as columns, on the pool. Inner objects and lists are columns too, of which the script's thread only has
//! to make the values. Mixed cells stay JSON text.
//!
//! This is only ever a shortcut. Where it gives up, on an error too, the records are parsed one by one.

use std::ops::Range;

use rill_runtime::budget::{self, Ticker};
use rill_runtime::column::{Origin, Source, SourceType};
use rill_runtime::json::{Parser, is_long_integer, null_element};
use rill_runtime::{Cells, Column, ColumnData, List, Shape, TableColumn, Value};

use super::outline::{Cell, Inner, Objects, Path, unquoted};
use super::{repeats, scan};
use crate::data::csv::quick_number;
use crate::data::options::Header;
use crate::plan::Demand;

pub(super) struct Columns {
    parts: Vec<(String, Part)>,
    len: usize,
}

enum Part {
    Flat(Column),
    /// With a row for each cell.
    Objects(Vec<Cell>, Columns),
    /// With the number of items up to the end of each cell.
    Lists(Vec<Cell>, Vec<u32>, Box<Part>),
    /// Objects of which few differ, with the position of each cell among those that do.
    Shared(Vec<Cell>, Vec<u8>, Columns),
    Json(Vec<Cell>),
}

pub(super) fn parse(
    text: &str,
    records: &[Range<usize>],
    wanted: &Demand,
    header: Option<&Header>,
) -> Option<Columns> {
    let (bytes, mut objects) = (text.as_bytes(), Objects::new(wanted.clone(), 0));
    for (record, row) in records.iter().zip(0..) {
        let start = Some(scan::space(bytes, record.start)).filter(|&at| bytes.get(at) == Some(&b'{'))?;
        let rest = bytes.get(objects.read(text, start, row)?..record.end)?;
        let is_sparse = objects.paths.len() * records.len() > text.len();
        if scan::space(rest, 0) < rest.len() || !objects.is_regular || is_sparse {
            return None;
        }
    }
    header.iter().for_each(|header| header(&objects.names()));
    Some(Columns::new(objects, text, records.len()))
}

impl Columns {
    fn new(Objects { paths, keys, .. }: Objects, text: &str, len: usize) -> Columns {
        let mut paths: Vec<_> = paths.into_iter().map(Some).collect();
        let paths = keys.order().iter().filter_map(|&slot| paths[slot].take());
        Columns { parts: paths.map(|(name, path)| (name, Part::new(path, text, len))).collect(), len }
    }

    /// Whether some cells, at any depth, are left as JSON text. A long integer is.
    pub fn has_mixed_cells(&self) -> bool {
        self.parts.iter().any(|(_, part)| part.has_mixed_cells())
    }

    /// The rows, with their cells that are still in `text`. An error is for the parser of whole records to word.
    pub fn table(&self, text: &str, parser: &mut Parser, origin: Origin) -> Option<List> {
        let column = |(name, part): &(String, Part)| {
            let (column, ty) = match part {
                Part::Flat(column) => (TableColumn::from(column.clone()), SourceType::Undeclared),
                part => (part.values(self.len, text, parser)?.into(), SourceType::Json),
            };
            Some(column.with_source(Some(Source::new(name, ty))))
        };
        let columns = self.parts.iter().map(column).collect::<Option<Vec<_>>>()?;
        let shape = Shape::intern(self.parts.iter().map(|(name, _)| name.as_str()));
        Some(List::from_columns(shape, columns, self.len, origin))
    }
}

/// Whether a table serves `len` inner objects. If they all lack a wanted field, they are better read whole, so that the
/// error for a misspelt one can show the others.
fn fit_a_table(objects: &Objects, len: usize) -> bool {
    let cells: usize = objects.paths.values().map(|path| path.cells.len()).sum();
    let lacks_field = objects.wanted.fields().is_some_and(|fields| fields.len() > objects.paths.len());
    objects.is_regular && !lacks_field && objects.paths.len() * len <= 8 * (cells + len)
}

impl Part {
    fn new(Path { cells, inner, .. }: Path, text: &str, len: usize) -> Part {
        match inner {
            Inner::Objects(objects) if fit_a_table(&objects, cells.len()) => {
                if let Some((codes, distinct)) = repeats::distinct(&objects, &cells, text) {
                    let count = codes.iter().max().map_or(0, |&last| usize::from(last) + 1);
                    return Part::Shared(cells, codes, Columns::new(distinct, text, count));
                }
                let columns = Columns::new(*objects, text, cells.len());
                Part::Objects(cells, columns)
            }
            Inner::Lists(items, ends) => {
                let items = Part::new(*items, text, ends.last().map_or(0, |&end| end as usize));
                Part::Lists(cells, ends, Box::new(items))
            }
            _ => flat(&cells, text, len).map_or(Part::Json(cells), Part::Flat),
        }
    }

    fn has_mixed_cells(&self) -> bool {
        match self {
            Part::Flat(_) => false,
            Part::Objects(_, columns) | Part::Shared(_, _, columns) => columns.has_mixed_cells(),
            Part::Lists(_, _, items) => items.has_mixed_cells(),
            Part::Json(_) => true,
        }
    }

    /// Each of `len` rows, with [`Value::Unset`] where it has no cell.
    fn values(&self, len: usize, text: &str, parser: &mut Parser) -> Option<Vec<Value>> {
        budget::check_items::<Value>(len).ok()?;
        match self {
            Part::Flat(column) => {
                let column = column.view();
                placed(0..len, len, |row| Some(column.get(row).unwrap_or_default()))
            }
            Part::Json(cells) => placed(rows(cells), len, |at| parser.parse(&text[cells[at].span()]).ok()),
            Part::Objects(cells, columns) => {
                let table = columns.table(text, parser, Origin::default())?;
                let table = table.view();
                placed(rows(cells), len, |at| Some(table.at(at)))
            }
            Part::Shared(cells, codes, columns) => {
                let distinct: Vec<_> = columns.table(text, parser, Origin::default())?.iter().collect();
                placed(rows(cells), len, |at| Some(distinct[usize::from(codes[at])].clone()))
            }
            Part::Lists(cells, ends, items) => {
                let span = |at: usize| at.checked_sub(1).map_or(0, |at| ends[at] as usize)..ends[at] as usize;
                if let Part::Flat(column) = &**items
                    && let (Cells::Nums(numbers), None) = (column.view().cells, column.view().present)
                {
                    return placed(rows(cells), len, |at| Some(List::from_slice(&numbers[span(at)]).into()));
                }
                let count = ends.last().map_or(0, |&end| end as usize);
                let items = items.values(count, text, parser)?.into_iter();
                let mut items = items.map(|item| if item.is_unset() { null_element() } else { item });
                placed(rows(cells), len, |at| {
                    Some(Value::List(items.by_ref().take(span(at).len()).collect()))
                })
            }
        }
    }
}

fn rows(cells: &[Cell]) -> impl Iterator<Item = usize> {
    cells.iter().map(|cell| cell.row as usize)
}

/// `len` values. Those in `rows` are what `value` gives for their places in `rows`, and the others are unset.
#[inline]
fn placed(
    rows: impl Iterator<Item = usize>,
    len: usize,
    mut value: impl FnMut(usize) -> Option<Value>,
) -> Option<Vec<Value>> {
    let (mut values, mut ticker) = (Vec::with_capacity(len), Ticker::default());
    for (at, row) in rows.enumerate() {
        ticker.tick().ok()?;
        if values.len() < row {
            values.resize_with(row, Value::default);
        }
        values.push(value(at)?);
    }
    values.resize_with(len, Value::default);
    Some(values)
}

/// The column, if its cells are all numbers, all strings or all booleans.
fn flat(cells: &[Cell], text: &str, len: usize) -> Option<Column> {
    fn each<T: Default + Clone>(
        cells: &[Cell],
        len: usize,
        read: impl Fn(Range<usize>) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut all = vec![T::default(); len];
        for cell in cells {
            all[cell.row as usize] = read(cell.span())?;
        }
        Some(all)
    }
    let number = |span: Range<usize>| {
        quick_number(text.as_bytes(), span.start, span.end, b'.').filter(|x| x.abs() < 1e15).or_else(|| {
            let cell = &text[span];
            fast_float2::parse(cell).ok().filter(|x: &f64| x.is_finite() && !is_long_integer(cell))
        })
    };
    let data = match cells.first().map(|cell| text.as_bytes()[cell.span().start]) {
        Some(b'"') => strings(cells, text, len)?,
        Some(b't' | b'f') => {
            ColumnData::Bools(each(cells, len, |span| text[span].parse::<bool>().ok().map(u8::from))?)
        }
        Some(b'[' | b'{') => return None,
        _ => ColumnData::Nums(each(cells, len, number)?),
    };
    let present = if cells.len() < len { each(cells, len, |_| Some(1)) } else { None };
    Some(Column::new(data, present))
}

fn strings(cells: &[Cell], json: &str, len: usize) -> Option<ColumnData> {
    let mut text = String::with_capacity(cells.iter().map(|cell| cell.span().len().saturating_sub(2)).sum());
    let mut offsets = Vec::with_capacity(len + 1);
    for cell in cells {
        offsets.resize(cell.row as usize + 1, text.len() as u64);
        text.push_str(&unquoted(&json[cell.span()])?);
    }
    offsets.resize(len + 1, text.len() as u64);
    Some(ColumnData::Text { text, offsets })
}
