//! Typed columns and batches of them, which any thread may hold.
//!
//! Readers make them, a table in a value wraps them, and kernels, operators and writers read them as a [`ColumnView`].

mod batch;
mod builder;
mod origin;
mod source;
#[cfg(test)]
mod tests;
mod view;

use std::ops::Range;
use std::sync::Arc;

pub use self::batch::Batch;
pub use self::builder::ColumnBuilder;
pub use self::origin::{Origin, OriginBuilder, Place, RowUnit};
pub use self::source::{Source, SourceType, Stray, TimeUnit};
pub use self::view::{Cells, ColumnView};
use crate::budget::SharedCharge;
use crate::{Result, TableColumn, Value};

/// Numbers that belong to the host. `as_ref` must give the same slice every time.
pub type ForeignNums = Arc<dyn AsRef<[f64]> + Send + Sync>;

/// Cells of one type that never change. Clones and slices share them.
#[derive(Clone)]
pub struct Column {
    buffer: Arc<Buffer>,
    rows: Range<usize>,
    source: Option<Arc<Source>>,
}

struct Buffer {
    data: ColumnData,
    present: Option<Vec<u8>>,
    _charge: SharedCharge,
}

/// The cells that a column takes over. An absent cell still takes a place, with any content.
pub enum ColumnData {
    Nums(Vec<f64>),
    Foreign(ForeignNums),
    /// 0 or 1.
    Bools(Vec<u8>),
    /// Cell `i` is `text[offsets[i]..offsets[i + 1]]`.
    Text {
        text: String,
        offsets: Vec<u64>,
    },
    /// Milliseconds since the Unix epoch.
    DateTimes(Vec<f64>),
}

impl ColumnData {
    /// A copy of `cells`, which take about `bytes` bytes together.
    #[inline]
    pub fn text(cells: impl IntoIterator<Item = impl AsRef<str>>, bytes: usize) -> ColumnData {
        let mut text = String::with_capacity(bytes);
        let ends = cells.into_iter().map(|cell| {
            text.push_str(cell.as_ref());
            text.len() as u64
        });
        let offsets = std::iter::once(0).chain(ends).collect();
        ColumnData::Text { text, offsets }
    }

    fn len(&self) -> usize {
        match self {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.len(),
            ColumnData::Foreign(cells) => (**cells).as_ref().len(),
            ColumnData::Bools(cells) => cells.len(),
            ColumnData::Text { offsets, .. } => offsets.len().saturating_sub(1),
        }
    }

    fn capacity_bytes(&self) -> usize {
        match self {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.capacity() * size_of::<f64>(),
            ColumnData::Foreign(_) => 0,
            ColumnData::Bools(cells) => cells.capacity(),
            ColumnData::Text { text, offsets } => text.capacity() + offsets.capacity() * size_of::<u64>(),
        }
    }
}

impl Column {
    /// A column of `data`, counted against this thread's budget while it lives.
    /// `present` has a byte for each row, 0 where the cell is absent and 1 elsewhere.
    pub fn new(data: ColumnData, present: Option<Vec<u8>>) -> Column {
        Column::with_spare(data, present, 0)
    }

    /// A copy of a host's array, which counts against no budget, as the array doesn't.
    pub(crate) fn of_host(data: ColumnData) -> Column {
        let bytes = data.capacity_bytes();
        Column::with_spare(data, None, bytes)
    }

    /// Like [`Column::new`], where `untouched` bytes of the buffers' capacity take no memory.
    fn with_spare(data: ColumnData, present: Option<Vec<u8>>, untouched: usize) -> Column {
        let rows = 0..data.len();
        // Compiled code trusts this.
        assert!(
            present.as_ref().is_none_or(|present| present.len() == rows.end),
            "each row is present or not"
        );
        let bytes = size_of::<Buffer>() + data.capacity_bytes() + present.as_ref().map_or(0, Vec::capacity);
        let buffer = Arc::new(Buffer { data, present, _charge: SharedCharge::new(bytes - untouched) });
        Column { buffer, rows, source: None }
    }

    /// Like [`Column::new`], given whether each cell is present.
    pub fn with_presence(data: ColumnData, present: impl Iterator<Item = bool> + Clone) -> Column {
        Column::new(data, present.clone().any(|present| !present).then(|| present.map(u8::from).collect()))
    }

    /// Says which column of a file these cells were read from.
    #[must_use]
    pub fn with_source(self, source: Option<Arc<Source>>) -> Column {
        Column { source, ..self }
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.rows.end - self.rows.start
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The cells in `rows`, which must exist, without a copy.
    pub fn slice(&self, rows: Range<usize>) -> Column {
        Column { rows: self.in_buffer(rows), ..self.clone() }
    }

    #[inline]
    fn in_buffer(&self, rows: Range<usize>) -> Range<usize> {
        assert!(rows.start <= rows.end && rows.end <= self.len(), "the rows exist");
        self.rows.start + rows.start..self.rows.start + rows.end
    }

    /// All cells.
    pub fn view(&self) -> ColumnView<'_> {
        self.view_of(0..self.len())
    }

    /// The cells in `rows`, which must exist.
    #[inline]
    pub fn view_of(&self, rows: Range<usize>) -> ColumnView<'_> {
        let rows = self.in_buffer(rows);
        let present = self.buffer.present.as_ref().map(|present| &present[rows.clone()]);
        let cells = match &self.buffer.data {
            ColumnData::Nums(cells) => Cells::Nums(&cells[rows]),
            ColumnData::Foreign(cells) => Cells::Nums(&(**cells).as_ref()[rows]),
            ColumnData::Bools(cells) => Cells::Bools(&cells[rows]),
            ColumnData::DateTimes(cells) => Cells::DateTimes(&cells[rows]),
            ColumnData::Text { text, offsets } => {
                Cells::Text { text, offsets: &offsets[rows.start..=rows.end] }
            }
        };
        ColumnView { cells, present, source: self.source.as_ref() }
    }

    /// Whether the cell in `row` is present.
    #[inline]
    pub(crate) fn has(&self, row: usize) -> bool {
        self.buffer.present.as_ref().is_none_or(|present| present[self.rows.start + row] != 0)
    }

    /// The cell in `row`, which must be present. For one cell, this is quicker than a view.
    #[inline]
    pub(crate) fn cell(&self, row: usize) -> Value {
        let at = self.rows.start + row;
        match &self.buffer.data {
            ColumnData::Nums(cells) => Value::Num(cells[at]),
            ColumnData::Foreign(cells) => Value::Num((**cells).as_ref()[at]),
            ColumnData::Bools(cells) => Value::Bool(cells[at] != 0),
            ColumnData::DateTimes(cells) => Value::DateTime(cells[at]),
            ColumnData::Text { text, offsets } => view::string(text, offsets, at, self.source.as_ref()),
        }
    }

    /// Leaves the column empty and gives its cells, if they are all of a buffer that nothing else holds.
    pub(crate) fn take_data(&mut self) -> Option<ColumnData> {
        let buffer = Arc::get_mut(&mut self.buffer)?;
        if self.rows != (0..buffer.data.len()) || matches!(buffer.data, ColumnData::Foreign(_)) {
            return None;
        }
        self.rows = 0..0;
        Some(std::mem::replace(&mut buffer.data, ColumnData::Nums(Vec::new())))
    }

    /// A new column of the cells in `rows`.
    pub fn gather(&self, rows: &[usize]) -> Result<Column> {
        let TableColumn::Plain(column) = self.view().gather(rows)? else {
            unreachable!("the cells are plain")
        };
        Ok(column)
    }
}

impl From<ColumnData> for Column {
    fn from(data: ColumnData) -> Column {
        Column::new(data, None)
    }
}
