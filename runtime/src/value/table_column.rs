//! A column of a table in a value, which may hold any values and then stays on its thread.

use std::ops::Range;
use std::sync::Arc;

use super::{Kind, List, ListView, Value};
use crate::budget::{self, Charge};
use crate::column::{ColumnBuilder, Source};
use crate::json::is_null_element;
use crate::{Cells, Column, ColumnData, ColumnView, Result};

pub enum TableColumn {
    Plain(Column),
    /// Made from a `Vec<Value>`, in which [`Value::Unset`] is an absent cell.
    Values(ValueColumn),
}

pub struct ValueColumn {
    cells: Vec<Value>,
    source: Option<Arc<Source>>,
    charge: Charge,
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
    fn from(cells: Vec<Value>) -> TableColumn {
        let charge = Charge::new(size_of::<TableColumn>() + cells.capacity() * size_of::<Value>());
        TableColumn::Values(ValueColumn { cells, source: None, charge })
    }
}

impl TableColumn {
    /// Stores cells flat if they are all of one plain kind. [`Value::Unset`] is an absent cell.
    pub fn pack(cells: Vec<Value>) -> TableColumn {
        let mut kinds = cells.iter().filter(|cell| !cell.is_unset()).map(Value::kind);
        let kind = kinds.next().filter(|&first| kinds.all(|kind| kind == first));
        let number = |cell: &Value| if let Value::Num(x) | Value::DateTime(x) = cell { *x } else { 0.0 };
        let data = match kind {
            Some(Kind::Number) => ColumnData::Nums(cells.iter().map(number).collect()),
            Some(Kind::DateTime) => ColumnData::DateTimes(cells.iter().map(number).collect()),
            Some(Kind::Bool) => {
                ColumnData::Bools(cells.iter().map(|c| matches!(c, Value::Bool(true)).into()).collect())
            }
            Some(Kind::String) => ColumnData::text(cells.iter().map(|cell| cell.as_str().unwrap_or("")), 0),
            _ => return cells.into(),
        };
        Column::with_presence(data, cells.iter().map(|cell| !cell.is_unset())).into()
    }

    /// A copy of the elements of `list`. A null is an absent cell.
    pub fn of_list(list: &List) -> Result<TableColumn> {
        budget::check_items::<f64>(list.len())?;
        let packed = list.packed().filter(|(packing, _)| packing.rows().is_none());
        let data = match packed.map(|(_, cells)| cells) {
            Some(Cells::Bools(cells)) => ColumnData::Bools(cells.to_vec()),
            Some(Cells::DateTimes(cells)) => ColumnData::DateTimes(cells.to_vec()),
            _ => match list.view() {
                ListView::Nums(cells) => ColumnData::Nums(cells.to_vec()),
                ListView::Texts(texts) => {
                    let bytes = texts.iter().map(str::len).sum();
                    budget::check(bytes)?;
                    ColumnData::text(texts.iter(), bytes)
                }
                _ => {
                    budget::check_items::<Value>(list.len())?;
                    let cell = |item| if is_null_element(&item) { Value::Unset } else { item };
                    let cells: Vec<_> = list.iter().map(cell).collect();
                    // Elements may share one text, of which a column has a copy for each.
                    budget::check(cells.iter().filter_map(Value::as_str).map(str::len).sum())?;
                    return Ok(TableColumn::pack(cells));
                }
            },
        };
        Ok(data.into())
    }

    /// Says which column of a file these cells were read from.
    #[must_use]
    pub fn with_source(self, source: Option<Arc<Source>>) -> TableColumn {
        match self {
            TableColumn::Plain(column) => column.with_source(source).into(),
            TableColumn::Values(column) => TableColumn::Values(ValueColumn { source, ..column }),
        }
    }

    /// All cells.
    pub fn view(&self) -> ColumnView<'_> {
        match self {
            TableColumn::Plain(column) => column.view(),
            TableColumn::Values(column) => self.view_of(0..column.cells.len()),
        }
    }

    /// Each cell, with [`Value::Unset`] for an absent one.
    pub fn into_values(self) -> Vec<Value> {
        match self {
            TableColumn::Plain(column) => column.view().values().collect(),
            TableColumn::Values(column) => column.cells,
        }
    }

    #[inline]
    pub(super) fn has(&self, row: usize) -> bool {
        match self {
            TableColumn::Plain(column) => column.has(row),
            TableColumn::Values(column) => !column.cells[row].is_unset(),
        }
    }

    /// The cell in `row`, which must be present.
    #[inline]
    pub(super) fn cell(&self, row: usize) -> Value {
        match self {
            TableColumn::Plain(column) => column.cell(row),
            TableColumn::Values(column) => column.cells[row].clone(),
        }
    }

    #[inline]
    pub(super) fn view_of(&self, rows: Range<usize>) -> ColumnView<'_> {
        match self {
            TableColumn::Plain(column) => column.view_of(rows),
            TableColumn::Values(ValueColumn { cells, source, .. }) => {
                ColumnView { cells: Cells::Values(&cells[rows]), present: None, source: source.as_ref() }
            }
        }
    }
}

/// Joins columns end to end. The result is plain while the parts agree on a plain type.
pub struct TableColumnBuilder(Growing);

enum Growing {
    Plain(ColumnBuilder),
    Values(ValueColumn),
}

impl TableColumnBuilder {
    /// An empty column with room for `expected` rows.
    pub fn new(expected: usize) -> TableColumnBuilder {
        TableColumnBuilder(Growing::Plain(ColumnBuilder::new(expected)))
    }

    /// Appends `more`.
    pub fn append(&mut self, more: ColumnView) -> Result<()> {
        match &mut self.0 {
            Growing::Values(column) => {
                column.charge.resize((column.cells.len() + more.len()) * size_of::<Value>())?;
                column.cells.extend(more.values());
                if !more.is_blank() {
                    column.source = Source::common(column.source.as_ref(), more.source);
                }
                budget::check(0)
            }
            Growing::Plain(plain) => {
                if plain.append(more)? {
                    return Ok(());
                }
                let known = std::mem::replace(plain, ColumnBuilder::new(0)).finish();
                let source = known.view().source.cloned();
                self.0 =
                    Growing::Values(ValueColumn { cells: Vec::new(), source, charge: Charge::default() });
                self.append(known.view()).and_then(|()| self.append(more))
            }
        }
    }

    /// Lengthens the column to `rows` with absent cells.
    pub fn pad(&mut self, rows: usize) -> Result<()> {
        match &mut self.0 {
            Growing::Plain(column) => column.pad(rows),
            Growing::Values(ValueColumn { cells, charge, .. }) => {
                charge.resize(rows * size_of::<Value>()).map(|()| cells.resize(rows, Value::Unset))
            }
        }
    }

    /// The column.
    pub fn finish(self) -> TableColumn {
        match self.0 {
            Growing::Plain(column) => column.finish().into(),
            Growing::Values(mut column) => {
                column.cells.shrink_to_fit();
                TableColumn::Values(column)
            }
        }
    }
}
