//! Python's callables as host functions, and the exceptions that the caller's code raises during a run.

use std::cell::RefCell;
use std::rc::Rc;

use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rill_jit::{Function, HostError, InterruptHandle, Value};

use crate::from_python::Reader;
use crate::to_python::Writer;

#[derive(Clone)]
pub struct Failures {
    raised: Rc<RefCell<Raised>>,
    interrupt: InterruptHandle,
}

#[derive(Default)]
struct Raised {
    /// What ended the run.
    fatal: Option<PyErr>,
    /// The latest that became a halt, which the script may have caught, with that halt's message.
    latest: Option<(PyErr, String)>,
}

impl Failures {
    pub fn new(interrupt: InterruptHandle) -> Failures {
        Failures { raised: Rc::default(), interrupt }
    }

    pub fn clear(&self) {
        self.interrupt.clear();
        self.raised.take();
    }

    /// Ends the run, which then raises this.
    pub fn stop(&self, raised: PyErr) {
        self.raised.borrow_mut().fatal.get_or_insert(raised);
        self.interrupt.interrupt();
    }

    pub fn check(&self) -> PyResult<()> {
        self.raised.borrow_mut().fatal.take().map_or(Ok(()), Err)
    }

    /// Gives the exception for a halt its cause, if a function raised that.
    pub fn explain(&self, py: Python<'_>, halt: PyErr) -> PyErr {
        let latest = self.raised.borrow_mut().latest.take();
        if let Some((cause, _)) = latest.filter(|(_, message)| halt.to_string().contains(message)) {
            halt.set_cause(py, Some(cause));
        }
        halt
    }

    /// An `Exception` in `callable` is a halt that the script can catch. Any other, such as Ctrl-C's, ends the run.
    pub fn function(&self, name: &str, callable: Py<PyAny>) -> Function {
        let failures = self.clone();
        Function::dynamic(name, move |args: Vec<Value>| {
            Python::attach(|py| {
                failures.call(callable.bind(py), &args).map_err(|raised| {
                    let message = raised.to_string();
                    if !raised.is_instance_of::<PyException>(py) {
                        failures.stop(raised);
                        return HostError::new(message).fatal();
                    }
                    let _earlier = failures.raised.borrow_mut().latest.replace((raised, message.clone()));
                    HostError::new(message)
                })
            })
        })
    }

    fn call(&self, callable: &Bound<'_, PyAny>, args: &[Value]) -> PyResult<Value> {
        let mut writer = Writer::new(callable.py());
        let args = args.iter().map(|arg| writer.value(arg.raw())).collect::<PyResult<Vec<_>>>()?;
        let result = callable.call1(PyTuple::new(callable.py(), args)?)?;
        let none =
            || PyTypeError::new_err("the function returned None, but rill has no null; return a value");
        Reader::new(self).value(&result)?.map(Value::from_raw).ok_or_else(none)
    }
}
