//! The row that a script halted on, as text that can leave its thread.

use rill_runtime::{List, ListView, Value};

/// A row is described by no more cells than this.
const MOST_CELLS: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    /// The file, and its line or row, as in `orders.csv, line 4`.
    pub place: Option<String>,
    /// Each column with the start of its cell's text, unless the cell is absent.
    pub cells: Vec<(String, Option<String>)>,
}

impl Row {
    pub fn of(rows: &List, at: usize) -> Option<Row> {
        let Value::Dict(row) = rows.get(at)? else { return None };
        let keys = if let ListView::Table(table) = rows.view() { table.shape().keys() } else { row.keys() };
        let cells =
            keys.iter().take(MOST_CELLS).map(|key| (key.to_string(), row.lookup(key).map(Value::preview)));
        Some(Row { place: Row::place(rows, at), cells: cells.collect() })
    }

    pub fn place(rows: &List, at: usize) -> Option<String> {
        let ListView::Table(table) = rows.view() else { return None };
        table.origin().place(at).map(|place| place.to_string())
    }
}
