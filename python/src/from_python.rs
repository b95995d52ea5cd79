//! Python objects as rill values. `rill_jit/_adapt.py` first turns what isn't built in into what is.

use std::collections::HashMap;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use rill_runtime::{Dict, Halt, List, ListView, Str, TableColumn, Value, budget};

use crate::arrays::{Array, Described, durations};
use crate::arrow::Stream;
use crate::error::from_halt;
use crate::functions::Failures;
use crate::rounding::Rounding;
use crate::tables::Table;
use crate::{Breather, deeper};

static ADAPT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

/// What a variable is bound to.
pub enum Input<'py> {
    /// `None`.
    Absent,
    Value(Value),
    Table(Table<'py>),
}

fn list_of(column: TableColumn) -> PyResult<List> {
    List::of_column(column).ok_or_else(no_null)
}

fn array(object: &Bound<'_, PyAny>, is_looped_over: bool) -> PyResult<List> {
    let described = object.extract::<Described<'_>>()?;
    if is_looped_over && let Some(list) = described.unconverted()? {
        return Ok(list);
    }
    let Array { cells, lens, .. } = described.read()?.ok_or_else(too_long)?;
    if lens.is_empty() { list_of(cells.into()) } else { Ok(List::of_rows(cells, &lens)) }
}

/// The only column of a table, as a list.
fn column(table: &Bound<'_, PyAny>) -> PyResult<List> {
    match Stream::open(table, &Rounding::default())?.into_list(table.py(), None)?.view() {
        ListView::Table(table) => list_of(table.share_column(0)),
        _ => Ok(List::new()),
    }
}

fn too_long() -> PyErr {
    PyValueError::new_err(
        "rill's numbers are doubles, which would change this integer; pass a str or a float",
    )
}

fn no_null() -> PyErr {
    PyValueError::new_err("rill has no null, so a list can't hold one; drop or fill the missing elements")
}

pub struct Reader<'a> {
    pub rounding: Rounding,
    failures: &'a Failures,
    breather: Breather,
    /// Rows of a list share their keys' strings.
    keys: HashMap<String, Str>,
    depth: u32,
}

impl<'a> Reader<'a> {
    pub fn new(failures: &'a Failures) -> Reader<'a> {
        Reader {
            rounding: Rounding::default(),
            failures,
            breather: Breather::default(),
            keys: HashMap::new(),
            depth: 0,
        }
    }

    /// An array that `is_looped_over`, and nothing else, is converted by the loop.
    pub fn variable<'py>(
        &mut self,
        name: &str,
        object: &Bound<'py, PyAny>,
        is_looped_over: bool,
    ) -> PyResult<Input<'py>> {
        self.input(object, is_looped_over)
            .inspect_err(|error| _ = error.add_note(object.py(), format!("in the variable ${name}")))
    }

    fn input<'py>(&mut self, object: &Bound<'py, PyAny>, is_looped_over: bool) -> PyResult<Input<'py>> {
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
            let input = deeper(|| self.compound(object, is_looped_over));
            self.depth -= 1;
            return input;
        }))
    }

    fn compound<'py>(&mut self, object: &Bound<'py, PyAny>, is_looped_over: bool) -> PyResult<Input<'py>> {
        Ok(Input::Value(if let Ok(dict) = object.cast::<PyDict>() {
            self.dict(dict)?.into()
        } else if let Ok(list) = object.cast::<PyList>() {
            self.list(list.iter())?.into()
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            Value::Tuple(self.list(tuple.iter())?)
        } else {
            let py = object.py();
            let adapted = ADAPT.import(py, "rill_jit._adapt", "adapt")?.call1((object,))?;
            let (form, object): (String, Bound<'py, PyAny>) = adapted.extract()?;
            match form.as_str() {
                "array" => array(&object, is_looped_over)?.into(),
                "column" => column(&object)?.into(),
                "durations" => durations(&object)?.into(),
                "frame" => return Ok(Input::Table(Table::Frame(object))),
                "table" | "stream" => {
                    return Ok(Input::Table(Table::Arrow { object, is_single_use: form == "stream" }));
                }
                "function" => {
                    let name = object.getattr("__name__").and_then(|name| name.extract::<String>());
                    let function =
                        self.failures.function(name.as_deref().unwrap_or("function"), object.unbind());
                    rill_jit::Value::from(function).into_raw()
                }
                "datetime" => Value::DateTime(object.extract()?),
                "duration" => Value::duration(0.0, object.extract()?),
                _ => return self.input(&object, is_looped_over),
            }
        }))
    }

    /// `None` for `None`.
    pub fn value(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Option<Value>> {
        Ok(match self.input(object, false)? {
            Input::Absent => None,
            Input::Value(value) => Some(value),
            Input::Table(table) => Some(table.into_list(self, None)?.into()),
        })
    }

    fn list<'py>(&mut self, items: impl Iterator<Item = Bound<'py, PyAny>>) -> PyResult<List> {
        items.map(|item| self.value(&item)?.map(Value::unpacked).ok_or_else(no_null)).collect()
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
        _ => Err(too_long()),
    }
}
