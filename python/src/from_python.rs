//! Python objects as rill values. `rill_jit/_adapt.py` first turns what isn't built in into what is.

use std::collections::HashMap;
use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use rill_runtime::{Dict, Halt, List, ListView, Str, Value, budget};

use crate::arrow::Table;
use crate::deeper;
use crate::error::from_halt;
use crate::session::Breather;

/// What a variable is bound to.
pub enum Input {
    /// `None`.
    Absent,
    Value(Value),
    Table(Table),
}

/// The doubles of a NumPy array, read in place.
struct Doubles(PyBuffer<f64>);

impl AsRef<[f64]> for Doubles {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: `doubles` checked that the buffer is contiguous and not empty, and `PyBuffer` its type and
        // alignment. The export keeps it alive and in place. The manual forbids writing to it during a run.
        unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), self.0.item_count()) }
    }
}

fn doubles(object: &Bound<'_, PyAny>) -> PyResult<List> {
    let buffer = PyBuffer::<f64>::get(object)?;
    if buffer.is_c_contiguous() && buffer.item_count() > 0 {
        Ok(List::from_foreign(Arc::new(Doubles(buffer))))
    } else {
        buffer.to_vec(object.py()).map(List::from_nums)
    }
}

/// The only column of `table`, as a list.
fn column(py: Python<'_>, table: Table) -> PyResult<List> {
    let rows = table.into_list(None).map_err(|halt| from_halt(py, &halt))?;
    if let ListView::Table(table) = rows.view()
        && let Some(numbers) = table.number_column(0)
    {
        return Ok(numbers);
    }
    let cell = |row| if let Value::Dict(row) = row { row.values().first().cloned() } else { None };
    rows.iter().map(cell).collect::<Option<List>>().ok_or_else(no_null)
}

fn no_null() -> PyErr {
    PyValueError::new_err("rill has no null, so a list can't hold one; drop or fill the missing elements")
}

pub struct Reader<'a> {
    breather: Breather<'a>,
    /// Rows of a list share their keys' strings.
    keys: HashMap<String, Str>,
    depth: u32,
}

impl<'a> Reader<'a> {
    pub fn new(breather: Breather<'a>) -> Reader<'a> {
        Reader { breather, keys: HashMap::new(), depth: 0 }
    }

    pub fn variable(&mut self, name: &str, object: &Bound<'_, PyAny>) -> PyResult<Input> {
        self.input(object)
            .inspect_err(|error| _ = error.add_note(object.py(), format!("in the variable ${name}")))
    }

    fn input(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Input> {
        self.breather.step(object.py())?;
        Ok(Input::Value(if let Ok(number) = object.cast::<PyFloat>() {
            Value::Num(number.value())
        } else if let Ok(text) = object.cast::<PyString>() {
            text.to_str()?.into()
        } else if let Ok(truth) = object.cast::<PyBool>() {
            Value::Bool(truth.is_true())
        } else if object.is_instance_of::<PyInt>() {
            integer(object)?
        } else if object.is_none() {
            return Ok(Input::Absent);
        } else {
            if self.depth >= budget::MAX_DEPTH {
                let halt = Halt::limit(
                    "a value contains itself, or is nested deeper than the limit of 10,000 levels",
                );
                return Err(from_halt(object.py(), &halt));
            }
            self.depth += 1;
            let input = deeper(|| self.compound(object));
            self.depth -= 1;
            return input;
        }))
    }

    fn compound(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Input> {
        Ok(Input::Value(if let Ok(dict) = object.cast::<PyDict>() {
            self.dict(dict)?.into()
        } else if let Ok(list) = object.cast::<PyList>() {
            self.list(list.iter())?.into()
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            Value::Tuple(self.list(tuple.iter())?)
        } else {
            let py = object.py();
            let adapted = py.import("rill_jit._adapt")?.call_method1("adapt", (object,))?;
            let (form, object): (String, Bound<'_, PyAny>) = adapted.extract()?;
            match form.as_str() {
                "doubles" => doubles(&object)?.into(),
                "column" => column(py, Table::open(&object, false)?)?.into(),
                "table" | "stream" => return Table::open(&object, form == "stream").map(Input::Table),
                "datetime" => Value::DateTime(object.extract()?),
                "duration" => Value::duration(0.0, object.extract()?),
                _ => return self.input(&object),
            }
        }))
    }

    fn value(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Option<Value>> {
        Ok(match self.input(object)? {
            Input::Absent => None,
            Input::Value(value) => Some(value),
            Input::Table(table) => {
                Some(table.into_list(None).map_err(|halt| from_halt(object.py(), &halt))?.into())
            }
        })
    }

    fn list<'py>(&mut self, items: impl Iterator<Item = Bound<'py, PyAny>>) -> PyResult<List> {
        items.map(|item| self.value(&item)?.ok_or_else(no_null)).collect()
    }

    fn dict(&mut self, object: &Bound<'_, PyDict>) -> PyResult<Dict> {
        let mut dict = Dict::new();
        // A copy, because other threads may run, and change the dict, while this one converts it.
        for (key, value) in object.copy()? {
            let Ok(key) = key.cast::<PyString>() else {
                return Err(PyTypeError::new_err(format!("a dict's keys must be str, got {key:?}")));
            };
            if let Some(value) = self.value(&value)? {
                dict.insert(self.key(key.to_str()?), value);
            }
        }
        Ok(dict)
    }

    fn key(&mut self, text: &str) -> Str {
        self.keys.get(text).cloned().unwrap_or_else(|| {
            let key = Str::new(text);
            if self.keys.len() < 1024 {
                self.keys.insert(text.to_owned(), key.clone());
            }
            key
        })
    }
}

fn integer(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    match object.extract::<f64>() {
        Ok(number) if number.abs() < (1u64 << 53) as f64 || object.eq(number)? => Ok(Value::Num(number)),
        _ => Err(PyValueError::new_err(
            "rill's numbers are doubles, which would change this integer; pass a str or a float",
        )),
    }
}
