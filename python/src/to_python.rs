//! rill values as Python objects.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString};
use rill_runtime::{Dict, List, Value};

use crate::error::from_halt;
use crate::{Breather, deeper};

static TO_DATETIME: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
static TO_TIMEDELTA: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

pub struct Writer<'py> {
    py: Python<'py>,
    breather: Breather,
    /// The id of the last shape, and its keys, which the rows of a list share.
    keys: (u64, Vec<Bound<'py, PyString>>),
}

impl<'py> Writer<'py> {
    pub fn new(py: Python<'py>) -> Self {
        Writer { py, breather: Breather::default(), keys: (0, Vec::new()) }
    }

    pub fn value(&mut self, value: &Value) -> PyResult<Bound<'py, PyAny>> {
        let py = self.py;
        self.breather.step(py)?;
        match value {
            Value::Num(number) => number.into_bound_py_any(py),
            Value::Bool(truth) => truth.into_bound_py_any(py),
            Value::Str(text) => text.as_str().into_bound_py_any(py),
            Value::List(list) => deeper(|| self.list(list)).map(Bound::into_any),
            Value::Tuple(items) => Ok(deeper(|| self.list(items))?.to_tuple().into_any()),
            Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => {
                deeper(|| self.dict(dict)).map(Bound::into_any)
            }
            Value::DateTime(ms) => TO_DATETIME.import(py, "rill_jit._adapt", "to_datetime")?.call1((ms,)),
            Value::Duration(duration) if duration.months == 0.0 => {
                TO_TIMEDELTA.import(py, "rill_jit._adapt", "to_timedelta")?.call1((duration.ms,))
            }
            Value::Atom(_) | Value::Type(_) => {
                value.to_text().map_err(|halt| from_halt(py, &halt))?.as_str().into_bound_py_any(py)
            }
            _ if rill_runtime::json::is_null_element(value) => Ok(py.None().into_bound(py)),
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
