//! rill values as Python objects.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyList, PyString};
use rill_jit::bridge;
use rill_runtime::{Dict, List, Value};

use crate::arrow::Rows;
use crate::deeper;
use crate::error::from_halt;
use crate::session::Breather;

/// The form in which the caller wants a result.
#[derive(Clone, Copy)]
pub enum Output {
    Python,
    /// Like `Python`, but a flat list of numbers is a `bytearray` of doubles.
    Doubles,
    Arrow,
}

impl FromPyObject<'_, '_> for Output {
    type Error = PyErr;

    fn extract(name: Borrowed<'_, '_, PyAny>) -> PyResult<Output> {
        match name.extract::<String>()?.as_str() {
            "python" => Ok(Output::Python),
            "doubles" => Ok(Output::Doubles),
            "arrow" => Ok(Output::Arrow),
            other => Err(PyValueError::new_err(format!("unknown output {other:?}"))),
        }
    }
}

pub struct Writer<'a, 'py> {
    py: Python<'py>,
    breather: Breather<'a>,
    /// The id of the last shape, and its keys, which the rows of a list share.
    keys: (u64, Vec<Bound<'py, PyString>>),
}

impl<'a, 'py> Writer<'a, 'py> {
    pub fn new(py: Python<'py>, breather: Breather<'a>) -> Self {
        Writer { py, breather, keys: (0, Vec::new()) }
    }

    pub fn result(&mut self, value: &Value, output: Output) -> PyResult<Bound<'py, PyAny>> {
        let py = self.py;
        match (output, value) {
            (Output::Doubles, Value::List(list)) if let Some(numbers) = list.as_nums() => {
                let fill = |bytes: &mut [u8]| {
                    let cells = bytes.as_chunks_mut().0.iter_mut();
                    cells.zip(numbers).for_each(|(cell, number)| *cell = number.to_ne_bytes());
                    Ok(())
                };
                PyByteArray::new_with(py, size_of_val(numbers), fill).map(Bound::into_any)
            }
            (Output::Arrow, _) => {
                let rows = if let Value::List(rows) = value {
                    rows.clone()
                } else {
                    List::from_values(vec![value.clone()])
                };
                Rows(bridge::batch_from_table(&rows).map_err(|halt| from_halt(py, &halt))?)
                    .into_bound_py_any(py)
            }
            _ => self.value(value),
        }
    }

    fn value(&mut self, value: &Value) -> PyResult<Bound<'py, PyAny>> {
        let py = self.py;
        self.breather.step(py)?;
        let adapt = |function: &str, ms: f64| py.import("rill_jit._adapt")?.call_method1(function, (ms,));
        match value {
            Value::Num(number) => number.into_bound_py_any(py),
            Value::Bool(truth) => truth.into_bound_py_any(py),
            Value::Str(text) => text.as_str().into_bound_py_any(py),
            Value::List(list) => deeper(|| self.list(list)).map(Bound::into_any),
            Value::Tuple(items) => Ok(deeper(|| self.list(items))?.to_tuple().into_any()),
            Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => {
                deeper(|| self.dict(dict)).map(Bound::into_any)
            }
            Value::DateTime(ms) => adapt("to_datetime", *ms),
            Value::Duration(duration) if duration.months == 0.0 => adapt("to_timedelta", duration.ms),
            Value::Atom(_) | Value::Type(_) => {
                value.to_text().map_err(|halt| from_halt(py, &halt))?.as_str().into_bound_py_any(py)
            }
            Value::Invalid(invalid) => Err(from_halt(py, &rill_runtime::Halt::from_invalid(invalid))),
            Value::Duration(_) => Err(no_form("a duration with months", "give its `.display` or `.months`")),
            Value::Closure(_) => Err(no_form("a closure", "call it in the script")),
            _ => Err(no_form("an iterator or stream", "collect it with `-> seq({ $ })`")),
        }
    }

    fn list(&mut self, list: &List) -> PyResult<Bound<'py, PyList>> {
        PyList::new(self.py, list.iter().map(|item| self.value(&item)).collect::<PyResult<Vec<_>>>()?)
    }

    fn dict(&mut self, dict: &Dict) -> PyResult<Bound<'py, PyDict>> {
        let keys = match std::mem::take(&mut self.keys) {
            (id, keys) if id == dict.shape_id() => keys,
            _ => dict.keys().iter().map(|key| PyString::new(self.py, key)).collect(),
        };
        let object = PyDict::new(self.py);
        for (key, value) in keys.iter().zip(dict.values()) {
            object.set_item(key, self.value(value)?)?;
        }
        self.keys = (dict.shape_id(), keys);
        Ok(object)
    }
}

fn no_form(what: &str, fix: &str) -> PyErr {
    PyTypeError::new_err(format!("the result holds {what}, which has no Python form; {fix}"))
}
