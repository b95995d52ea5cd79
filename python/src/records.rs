//! A result whose dicts have the same keys, as the fields of an array of records.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;
use rill_jit::bridge::Columns;
use rill_runtime::{Cells, ColumnView, Dict, List, Str, Value};

use crate::results::{Array, array};

/// Each field's name, and its cells as an [`Array`] or a list.
#[pyclass(frozen, get_all, module = "rill_jit._native")]
pub struct Records {
    fields: Vec<(String, Py<PyAny>)>,
}

/// `None` unless `rows` are dicts with the same keys, or there are none and `columns` tell what keys they would have.
pub fn of(py: Python<'_>, rows: &List, columns: &Columns) -> PyResult<Option<Records>> {
    let mut fields = Vec::new();
    if !rows.is_empty() {
        for (name, cells) in by_key(rows).unwrap_or_default() {
            fields.push((name.to_string(), array(py, cells, true)?.unbind()));
        }
    } else if let Some(table) = columns.headings().as_ref().and_then(List::as_table) {
        for (name, column) in table.shape().keys().iter().zip(table.columns()) {
            fields.push((name.to_string(), no_cells(py, column)?));
        }
    }
    Ok((!fields.is_empty()).then_some(Records { fields }))
}

fn no_cells(py: Python<'_>, column: ColumnView) -> PyResult<Py<PyAny>> {
    let kind = match column.cells {
        Cells::Nums(_) => "f8",
        Cells::Bools(_) => "b1",
        Cells::DateTimes(_) => "M8[ms]",
        Cells::Text { .. } | Cells::Values(_) => return PyList::empty(py).into_py_any(py),
    };
    Array::new(Vec::<u64>::new(), kind, vec![0]).into_py_any(py)
}

/// The values under each key, if all rows have the keys of the first and no other.
fn by_key(rows: &List) -> Option<Vec<(Str, List)>> {
    if let Some(table) = rows.as_table() {
        let keys = table.shape().keys().iter().enumerate();
        let given = keys.filter(|(at, _)| (0..table.len()).any(|row| table.column(*at).has(row)));
        return given
            .map(|(at, key)| Some((key.clone(), List::of_column(table.share_column(at))?)))
            .collect();
    }
    let dict = |row| match row {
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => Some(dict),
        _ => None,
    };
    // Iterating would make values of all the elements of a packed list.
    let first = dict(rows.get(0)?)?;
    let (keys, dicts) = (first.keys(), rows.iter().map(dict).collect::<Option<Vec<Dict>>>()?);
    dicts.iter().all(|dict| dict.len() == keys.len()).then_some(())?;
    let cells = |key: &Str| dicts.iter().map(|dict| dict.get(key).cloned()).collect::<Option<List>>();
    keys.iter().map(|key| Some((key.clone(), cells(key)?))).collect()
}
