//! A script's result in the form that the caller asked for.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use rill_jit::bridge::Columns;
use rill_runtime::{Dense, DenseCells, Dict, Halt, List, TableColumn, Value};

use crate::arrow::Rows;
use crate::error::from_halt;
use crate::records;
use crate::to_python::Writer;

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Python,
    /// Like `Python`, but a list of numbers or bools, or of equal such lists, is an [`Array`], alone or in a dict.
    Numpy,
    /// The same for datetimes too, and a list of dicts with the same keys gives [`records::Records`].
    Arrays,
    /// A row for each element of a list, or one for any other value.
    Arrow,
    /// Likewise, but a dict of lists of one length has the columns, and those that are passed on keep their types.
    Frame,
}

impl FromPyObject<'_, '_> for Output {
    type Error = PyErr;

    fn extract(name: Borrowed<'_, '_, PyAny>) -> PyResult<Output> {
        match name.cast::<PyString>()?.to_str()? {
            "python" => Ok(Output::Python),
            "numpy" => Ok(Output::Numpy),
            "arrays" => Ok(Output::Arrays),
            "arrow" => Ok(Output::Arrow),
            "frame" => Ok(Output::Frame),
            other => Err(PyValueError::new_err(format!("unknown output {other:?}"))),
        }
    }
}

pub fn convert(
    py: Python<'_>,
    value: Value,
    output: Output,
    columns: Option<Columns>,
) -> PyResult<Bound<'_, PyAny>> {
    let rows = match (output, value) {
        (Output::Numpy, Value::List(list)) => return array(py, list, false),
        (Output::Arrays, Value::List(list)) => {
            return match records::of(py, &list, &columns.unwrap_or_default())? {
                Some(records) => records.into_bound_py_any(py),
                None => array(py, list, true),
            };
        }
        (Output::Numpy | Output::Arrays, Value::Dict(dict) | Value::Ordered(dict))
            if !dict.is_iterator() && dict.values().iter().any(|value| matches!(value, Value::List(_))) =>
        {
            let entries: Vec<_> = dict.iter().map(|(key, value)| (key.clone(), value.clone())).collect();
            // A list that nothing else holds gives up its buffer.
            drop(dict);
            let arrays = PyDict::new(py);
            for (key, value) in entries {
                let part = match value {
                    Value::List(list) => array(py, list, true)?,
                    other => Writer::new(py).value(&other)?,
                };
                arrays.set_item(key.as_str(), part)?;
            }
            return Ok(arrays.into_any());
        }
        (Output::Python | Output::Numpy | Output::Arrays, value) => return Writer::new(py).value(&value),
        (_, Value::List(rows)) => rows,
        (Output::Frame, Value::Dict(dict) | Value::Ordered(dict)) if let Some(table) = as_columns(&dict) => {
            table.map_err(|halt| from_halt(py, &halt))?
        }
        (_, value) => List::from_values(vec![value]),
    };
    let batch = columns.unwrap_or_default().batch(&rows);
    Rows(batch.map_err(|halt| from_halt(py, &halt))?).into_bound_py_any(py)
}

fn as_columns(dict: &Dict) -> Option<Result<List, Halt>> {
    let list = |value: &Value| if let Value::List(list) = value { Some(list.clone()) } else { None };
    let lists: Vec<List> = dict.values().iter().map(list).collect::<Option<_>>()?;
    let len = lists.first()?.len();
    lists.iter().all(|list| list.len() == len).then(|| {
        let columns = lists.iter().map(TableColumn::of_list).collect::<Result<Vec<_>, _>>()?;
        Ok(List::from_table(dict.shape().clone(), columns, len))
    })
}

pub fn array(py: Python<'_>, list: List, with_times: bool) -> PyResult<Bound<'_, PyAny>> {
    if !with_times && matches!(list.get(0), Some(Value::DateTime(_))) {
        return Writer::new(py).value(&list.into());
    }
    let Dense { cells, shape } = match list.into_dense() {
        Ok(dense) => dense,
        Err(list) => return Writer::new(py).value(&list.into()),
    };
    let array = match cells {
        DenseCells::Numbers(numbers) => Array::new(numbers, "f8", shape),
        DenseCells::Bools(truths) => Array::new(truths, "b1", shape),
        DenseCells::DateTimes(ms) => {
            Array::new(ms.into_iter().map(|ms| ms as i64).collect(), "M8[ms]", shape)
        }
    };
    array.into_bound_py_any(py)
}

/// Cells that NumPy takes over without a copy.
#[pyclass(frozen, module = "rill_jit._native")]
pub struct Array {
    address: usize,
    kind: &'static str,
    shape: Vec<usize>,
    _owner: Box<dyn Send + Sync>,
}

impl Array {
    pub fn new<T: Send + Sync + 'static>(mut cells: Vec<T>, kind: &'static str, shape: Vec<usize>) -> Array {
        Array { address: cells.as_mut_ptr().expose_provenance(), kind, shape, _owner: Box::new(cells) }
    }
}

#[pymethods]
impl Array {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", pyo3::types::PyTuple::new(py, &self.shape)?)?;
        interface.set_item(
            "typestr",
            format!("{}{}", if cfg!(target_endian = "little") { '<' } else { '>' }, self.kind),
        )?;
        interface.set_item("data", (self.address, false))?;
        Ok(interface)
    }
}
