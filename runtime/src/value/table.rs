//! Lists of dicts, stored as columns.

use std::cell::RefCell;
use std::rc::Rc;

use smallvec::SmallVec;

use super::{Dict, List, Shape, TableColumn, Value};
use crate::column::Origin;
use crate::{Batch, Cells, ColumnView, Result};

/// The positions of the columns that a row lacks.
type Gaps = SmallVec<[u32; 4]>;

pub(super) struct Table {
    shape: Rc<Shape>,
    /// Other tables and lists of numbers share them.
    columns: Vec<Rc<TableColumn>>,
    origin: Origin,
    /// Whether no cell is absent.
    is_dense: bool,
    /// The shapes of rows that lack some keys.
    partial_shapes: RefCell<hashbrown::HashMap<Gaps, Rc<Shape>>>,
}

impl Table {
    /// The table, and the depth of its deepest cell.
    pub(super) fn new(
        shape: Rc<Shape>,
        columns: Vec<Rc<TableColumn>>,
        len: usize,
        origin: Origin,
    ) -> (Table, u32) {
        assert_eq!(columns.len(), shape.len(), "a table has one column for each key");
        let (mut depth, mut is_dense) = (0, true);
        // Taking the view also proves that each column is long enough.
        for column in columns.iter().map(|column| column.view_of(0..len)) {
            is_dense &= column.present.is_none();
            if let Cells::Values(values) = column.cells {
                depth = values.iter().map(Value::depth).fold(depth, u32::max);
                is_dense &= !values.iter().any(Value::is_unset);
            }
        }
        (Table { shape, columns, origin, is_dense, partial_shapes: RefCell::default() }, depth)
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
        self.table.columns[at].view_of(self.start..self.start + self.len)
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
        let cell = |column: &Rc<TableColumn>| column.cell(row);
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
        Ok(List::from_columns(self.shape().clone(), columns, rows.len(), self.origin().gather(rows)?))
    }

    /// Where the rows came from.
    pub fn origin(&self) -> Origin {
        self.table.origin.skip(self.start)
    }

    /// The column at `at`, for another table. Plain cells aren't copied.
    pub fn share_column(&self, at: usize) -> TableColumn {
        match (&*self.table.columns[at], self.column(at)) {
            (TableColumn::Plain(column), _) => column.slice(self.start..self.start + self.len).into(),
            (_, view) => {
                TableColumn::from(view.values().collect::<Vec<_>>()).with_source(view.source.cloned())
            }
        }
    }

    /// The rows for any thread, without a copy, if all columns are plain.
    pub fn to_batch(&self) -> Option<Batch> {
        let plain = |column: &Rc<TableColumn>| match &**column {
            TableColumn::Plain(column) => Some(column.slice(self.start..self.start + self.len)),
            TableColumn::Values(_) => None,
        };
        let columns = self.table.columns.iter().map(plain).collect::<Option<_>>()?;
        let names = self.shape().keys().iter().map(|key| key.to_string()).collect();
        Some(Batch::new(names, columns, self.len).with_origin(self.origin()))
    }
}
