//! Making flat columns.

use rill_runtime::{Column, ColumnData, Kind, TableColumn, Value};

/// Stores cells flat if they are all of one plain kind. `Unset` is an absent cell.
pub(super) fn pack(cells: Vec<Value>) -> TableColumn {
    let mut kinds = cells.iter().filter(|cell| !cell.is_unset()).map(Value::kind);
    let kind = kinds.next().filter(|&first| kinds.all(|kind| kind == first));
    let number = |cell: &Value| if let Value::Num(x) | Value::DateTime(x) = cell { *x } else { 0.0 };
    let data = match kind {
        Some(Kind::Number) => ColumnData::Nums(cells.iter().map(number).collect()),
        Some(Kind::DateTime) => ColumnData::DateTimes(cells.iter().map(number).collect()),
        Some(Kind::Bool) => {
            ColumnData::Bools(cells.iter().map(|c| matches!(c, Value::Bool(true)).into()).collect())
        }
        Some(Kind::String) => text_column(cells.iter().map(|cell| cell.as_str().unwrap_or(""))),
        _ => return TableColumn::Values(cells),
    };
    Column { data, present: presence(cells.iter().map(|cell| !cell.is_unset())), stray: None }.into()
}

pub(super) fn text_column(cells: impl Iterator<Item = impl AsRef<str>>) -> ColumnData {
    let mut text = String::new();
    let ends = cells.map(|cell| {
        text.push_str(cell.as_ref());
        text.len() as u64
    });
    let offsets = std::iter::once(0).chain(ends).collect();
    ColumnData::Text { text, offsets }
}

pub(super) fn presence(present: impl Iterator<Item = bool> + Clone) -> Option<Vec<u8>> {
    present.clone().any(|present| !present).then(|| present.map(u8::from).collect())
}
