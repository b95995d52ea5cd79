//! Columns as plain data, which reader threads build.

use std::sync::Arc;

/// Numbers that belong to the host. `as_ref` must give the same slice every time.
pub type ForeignNums = Arc<dyn AsRef<[f64]> + Send + Sync>;

/// One column of a table. It is `Send`.
#[derive(Clone)]
pub struct Column {
    pub data: ColumnData,
    /// One byte for each row: 0 where the cell is absent, 1 elsewhere. `None` if no cell is absent.
    pub present: Option<Vec<u8>>,
    /// The cell that made a column of numbers text.
    pub stray: Option<Stray>,
}

/// The cells of a column. An absent cell still takes a place, with any content.
#[derive(Clone)]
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

/// A cell that isn't a number, in a column that otherwise would be numbers.
#[derive(Clone, Debug)]
pub struct Stray {
    pub file: String,
    pub line: u64,
    /// The column's name.
    pub column: String,
    /// The cell's text.
    pub cell: String,
}

impl Column {
    /// The number of rows.
    pub fn len(&self) -> usize {
        match &self.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.len(),
            ColumnData::Foreign(cells) => (**cells).as_ref().len(),
            ColumnData::Bools(cells) => cells.len(),
            ColumnData::Text { offsets, .. } => offsets.len().saturating_sub(1),
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes that the column owns.
    pub fn bytes(&self) -> usize {
        let cells = match &self.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.capacity() * size_of::<f64>(),
            ColumnData::Foreign(_) => 0,
            ColumnData::Bools(cells) => cells.capacity(),
            ColumnData::Text { text, offsets } => text.capacity() + offsets.capacity() * size_of::<u64>(),
        };
        cells + self.present.as_ref().map_or(0, Vec::capacity)
    }
}

impl From<ColumnData> for Column {
    fn from(data: ColumnData) -> Column {
        Column { data, present: None, stray: None }
    }
}
