//! How compiled code sees the columns of a table.

use crate::{Cells, TableView};

/// What an always-present column points at for its presence.
pub static PRESENT: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellKind {
    /// One word: the address of the numbers.
    Number,
    /// One word: the address of the bytes.
    Bool,
    /// Two words: the address of the offsets, and that of the text.
    Text,
    /// One word: the address of the milliseconds.
    DateTime,
    /// One word: the address of the values.
    Value,
}

impl CellKind {
    pub fn of(cells: Cells<'_>) -> CellKind {
        match cells {
            Cells::Nums(_) => CellKind::Number,
            Cells::Bools(_) => CellKind::Bool,
            Cells::Text { .. } => CellKind::Text,
            Cells::DateTimes(_) => CellKind::DateTime,
            Cells::Values(_) => CellKind::Value,
        }
    }
}

/// The tables that a kernel was compiled for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableLayout {
    pub shape_id: u64,
    /// Each column's kind, and whether cells may be absent. Such a column has two more words: the address of its
    /// presence bytes, and a mask for the index into them, which is zero if no cell is absent.
    pub columns: Vec<(CellKind, bool)>,
}

impl TableLayout {
    pub fn of(table: TableView<'_>) -> TableLayout {
        let columns = table.columns().map(|column| (CellKind::of(column.cells), column.present.is_some()));
        TableLayout { shape_id: table.shape().id(), columns: columns.collect() }
    }

    /// The number of words that describe a table.
    pub fn words(&self) -> usize {
        let words = |(kind, optional): &(CellKind, bool)| {
            1 + usize::from(*kind == CellKind::Text) + 2 * usize::from(*optional)
        };
        self.columns.iter().map(words).sum()
    }

    /// Passes the words of `table` to `push`, and says whether the table has this layout.
    pub fn read(&self, table: TableView<'_>, push: &mut impl FnMut(u64)) -> bool {
        if table.shape().id() != self.shape_id {
            return false;
        }
        for (column, (kind, optional)) in table.columns().zip(&self.columns) {
            if CellKind::of(column.cells) != *kind || (column.present.is_some() && !optional) {
                return false;
            }
            match column.cells {
                Cells::Nums(cells) | Cells::DateTimes(cells) => push(cells.as_ptr() as u64),
                Cells::Bools(cells) => push(cells.as_ptr() as u64),
                Cells::Values(cells) => push(cells.as_ptr() as u64),
                Cells::Text { text, offsets } => {
                    push(offsets.as_ptr() as u64);
                    push(text.as_ptr() as u64);
                }
            }
            if *optional {
                push(column.present.map_or(&raw const PRESENT, <[u8]>::as_ptr) as u64);
                push(if column.present.is_some() { u64::MAX } else { 0 });
            }
        }
        true
    }
}
