//! Lists of dicts, stored as columns.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use super::{Column, ColumnData, Dict, List, Shape, Str, Stray, Value};
use crate::Result;
use crate::budget::{self, Charge};

/// A column that a table takes over.
pub enum TableColumn {
    Plain(Column),
    /// Any values. [`Value::Unset`] is an absent cell.
    Values(Vec<Value>),
}

impl From<Column> for TableColumn {
    fn from(column: Column) -> TableColumn {
        TableColumn::Plain(column)
    }
}

impl From<ColumnData> for TableColumn {
    fn from(data: ColumnData) -> TableColumn {
        TableColumn::Plain(data.into())
    }
}

impl From<Vec<Value>> for TableColumn {
    fn from(values: Vec<Value>) -> TableColumn {
        TableColumn::Values(values)
    }
}

/// A column that tables and lists of numbers share.
pub(super) struct SharedColumn {
    column: TableColumn,
    stray: Option<Rc<Stray>>,
    _charge: Charge,
}

impl SharedColumn {
    pub(super) fn new(mut column: TableColumn) -> SharedColumn {
        let (bytes, stray) = match &mut column {
            TableColumn::Plain(column) => (column.bytes(), column.stray.take().map(Rc::new)),
            TableColumn::Values(values) => (values.capacity() * size_of::<Value>(), None),
        };
        SharedColumn { column, stray, _charge: Charge::new(size_of::<SharedColumn>() + bytes) }
    }

    #[inline]
    fn has(&self, row: usize) -> bool {
        match &self.column {
            TableColumn::Plain(column) => column.present.as_ref().is_none_or(|present| present[row] != 0),
            TableColumn::Values(values) => !values[row].is_unset(),
        }
    }

    /// The cell in `row`, which must be present.
    #[inline]
    fn cell(&self, row: usize) -> Value {
        match &self.column {
            TableColumn::Plain(Column { data: ColumnData::Nums(cells), .. }) => Value::Num(cells[row]),
            _ => self.view(row..row + 1).get(0).unwrap_or_default(),
        }
    }

    #[inline]
    pub(super) fn view(&self, rows: Range<usize>) -> ColumnView<'_> {
        let column = match &self.column {
            TableColumn::Plain(column) => column,
            TableColumn::Values(values) => {
                return ColumnView { cells: Cells::Values(&values[rows]), present: None, stray: None };
            }
        };
        let present = column.present.as_ref().map(|present| &present[rows.clone()]);
        let cells = match &column.data {
            ColumnData::Nums(cells) => Cells::Nums(&cells[rows]),
            ColumnData::Foreign(cells) => Cells::Nums(&(**cells).as_ref()[rows]),
            ColumnData::Bools(cells) => Cells::Bools(&cells[rows]),
            ColumnData::DateTimes(cells) => Cells::DateTimes(&cells[rows]),
            ColumnData::Text { text, offsets } => {
                Cells::Text { text, offsets: &offsets[rows.start..=rows.end] }
            }
        };
        ColumnView { cells, present, stray: self.stray.as_ref() }
    }
}

/// The cells of some rows of a column.
#[derive(Clone, Copy)]
pub enum Cells<'a> {
    Nums(&'a [f64]),
    Bools(&'a [u8]),
    /// Cell `i` is `text[offsets[i]..offsets[i + 1]]`. The first offset needn't be 0.
    Text {
        text: &'a str,
        offsets: &'a [u64],
    },
    DateTimes(&'a [f64]),
    /// [`Value::Unset`] is an absent cell.
    Values(&'a [Value]),
}

/// Some rows of a column.
#[derive(Clone, Copy)]
pub struct ColumnView<'a> {
    pub cells: Cells<'a>,
    /// One byte for each row, 0 where the cell is absent.
    pub present: Option<&'a [u8]>,
    pub(super) stray: Option<&'a Rc<Stray>>,
}

impl ColumnView<'_> {
    /// Whether `row` has this key.
    #[inline]
    pub fn has(&self, row: usize) -> bool {
        match self.cells {
            Cells::Values(values) => !values[row].is_unset(),
            _ => self.present.is_none_or(|present| present[row] != 0),
        }
    }

    /// The cell in `row`, unless it is absent.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value> {
        self.has(row).then(|| match self.cells {
            Cells::Nums(cells) => Value::Num(cells[row]),
            Cells::Bools(cells) => Value::Bool(cells[row] != 0),
            Cells::DateTimes(cells) => Value::DateTime(cells[row]),
            Cells::Values(cells) => cells[row].clone(),
            Cells::Text { text, offsets } => {
                let cell = &text[offsets[row] as usize..offsets[row + 1] as usize];
                Value::Str(
                    self.stray.map_or_else(|| Str::new(cell), |stray| Str::with_stray(cell, stray.clone())),
                )
            }
        })
    }

    /// A new column of the cells in `rows`.
    pub fn gather(&self, rows: &[usize]) -> Result<TableColumn> {
        fn pick<T: Clone>(cells: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| cells[row].clone()).collect()
        }
        budget::poll()?;
        budget::check_items::<f64>(rows.len())?;
        let data = match self.cells {
            Cells::Values(cells) => return Ok(TableColumn::Values(pick(cells, rows))),
            Cells::Nums(cells) => ColumnData::Nums(pick(cells, rows)),
            Cells::Bools(cells) => ColumnData::Bools(pick(cells, rows)),
            Cells::DateTimes(cells) => ColumnData::DateTimes(pick(cells, rows)),
            Cells::Text { text: source, offsets: bounds } => {
                let cells = rows.iter().map(|&row| bounds[row] as usize..bounds[row + 1] as usize);
                let bytes = cells.clone().map(|cell| cell.len()).sum();
                budget::check(bytes)?;
                let mut text = String::with_capacity(bytes);
                let ends = cells.map(|cell| {
                    text.push_str(&source[cell]);
                    text.len() as u64
                });
                let offsets = std::iter::once(0).chain(ends).collect();
                ColumnData::Text { text, offsets }
            }
        };
        let present = self.present.map(|present| pick(present, rows));
        Ok(TableColumn::Plain(Column { data, present, stray: self.stray.map(|stray| Stray::clone(stray)) }))
    }
}

/// The positions of the columns that a row lacks.
type Gaps = SmallVec<[u32; 4]>;

pub(super) struct Table {
    shape: Rc<Shape>,
    columns: Vec<Rc<SharedColumn>>,
    /// Whether no cell is absent.
    is_dense: bool,
    /// The shapes of rows that lack some keys.
    partial_shapes: RefCell<hashbrown::HashMap<Gaps, Rc<Shape>>>,
}

impl Table {
    /// The table, and the depth of its deepest cell.
    pub(super) fn new(
        shape: Rc<Shape>,
        columns: impl Iterator<Item = TableColumn>,
        len: usize,
    ) -> (Table, u32) {
        let columns: Vec<_> = columns.map(|column| Rc::new(SharedColumn::new(column))).collect();
        assert_eq!(columns.len(), shape.len(), "a table has one column for each key");
        // Taking the view also proves that each column is long enough.
        let depths = columns.iter().map(|column| match column.view(0..len).cells {
            Cells::Values(values) => values.iter().map(Value::depth).max().unwrap_or(0),
            _ => 0,
        });
        let depth = depths.max().unwrap_or(0);
        let is_dense = columns.iter().all(|column| match &column.column {
            TableColumn::Plain(column) => column.present.is_none(),
            TableColumn::Values(values) => !values.iter().any(Value::is_unset),
        });
        (Table { shape, columns, is_dense, partial_shapes: RefCell::default() }, depth)
    }

    fn shape_without(&self, gaps: Gaps) -> Rc<Shape> {
        let mut shapes = self.partial_shapes.borrow_mut();
        if shapes.len() >= 1024 {
            shapes.clear();
        }
        let make = |gaps: &Gaps| {
            let keys = self.shape.keys().iter().zip(0..);
            Shape::intern(keys.filter(|(_, at)| gaps.binary_search(at).is_err()).map(|(key, _)| key))
        };
        shapes.entry(gaps).or_insert_with_key(make).clone()
    }
}

/// Some rows of a table.
#[derive(Clone, Copy)]
pub struct TableView<'a> {
    pub(super) table: &'a Table,
    pub(super) start: usize,
    pub(super) len: usize,
}

impl<'a> TableView<'a> {
    /// The names of the columns: the shape of a row with no absent cell.
    #[inline]
    pub fn shape(&self) -> &'a Rc<Shape> {
        &self.table.shape
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The column at position `at` of the shape.
    #[inline]
    pub fn column(&self, at: usize) -> ColumnView<'a> {
        self.table.columns[at].view(self.start..self.start + self.len)
    }

    /// The columns, in the order of the shape.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = ColumnView<'a>> + use<'a> {
        let view = *self;
        (0..self.table.columns.len()).map(move |at| view.column(at))
    }

    /// The column at `at` as a list that shares its buffer, if it is numbers and no cell is absent.
    pub fn number_column(&self, at: usize) -> Option<List> {
        let view = self.column(at);
        (matches!(view.cells, Cells::Nums(_)) && view.present.is_none_or(|present| !present.contains(&0)))
            .then(|| List::from_column(self.table.columns[at].clone(), self.start, self.len))
    }

    /// Makes the dict of `row`, which must exist.
    pub fn row(&self, row: usize) -> Dict {
        assert!(row < self.len, "the row exists");
        let (columns, row) = (&self.table.columns, self.start + row);
        let cell = |column: &Rc<SharedColumn>| column.cell(row);
        if self.table.is_dense {
            return Dict::from_shape(self.shape().clone(), columns.iter().map(cell));
        }
        let gaps: Gaps =
            (0..).zip(columns).filter(|(_, column)| !column.has(row)).map(|(at, _)| at).collect();
        let shape = if gaps.is_empty() { self.shape().clone() } else { self.table.shape_without(gaps) };
        Dict::from_shape(shape, columns.iter().filter(|column| column.has(row)).map(cell))
    }

    /// A new table of `rows`.
    pub fn gather(&self, rows: &[usize]) -> Result<List> {
        let columns = self.columns().map(|column| column.gather(rows)).collect::<Result<Vec<_>>>()?;
        Ok(List::from_table(self.shape().clone(), columns, rows.len()))
    }
}
