//! One instance of a program, on its worker thread.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rill_jit::{Engine, HostError, Instance, InterruptHandle, Program, Stats, bridge};
use rill_runtime::{Halt, ListBuilder, Value};

use crate::error::{from_error, from_halt};
use crate::from_python::{Input, Reader};
use crate::to_python::{Output, Writer};

/// A script and its settings, which its workers share.
pub struct Script {
    pub name: String,
    pub source: String,
    pub program: Program,
    pub engine: Engine,
    pub timeout: Option<Duration>,
    pub max_memory: Option<usize>,
    /// `None` leaves it to the script.
    pub max_iter: Option<Option<u64>>,
    pub max_call_depth: Option<usize>,
    pub threads: Option<usize>,
    pub on_log: Option<Py<PyAny>>,
}

pub struct Job {
    pub variables: Py<PyDict>,
    pub output: Output,
}

pub struct Outcome {
    pub result: PyResult<Py<PyAny>>,
    pub warnings: Vec<String>,
    pub stats: Stats,
}

/// What a run leaves beside its result.
#[derive(Default)]
struct Effects {
    warnings: Vec<String>,
    emitted: ListBuilder,
    /// What `on_log` raised.
    failure: Option<PyErr>,
}

/// Lets a long conversion, which holds the GIL, be stopped by Ctrl-C.
pub struct Breather<'a> {
    cancelled: &'a AtomicBool,
    steps: u32,
}

impl Breather<'_> {
    pub fn step(&mut self, py: Python<'_>) -> PyResult<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(1 << 16) {
            py.detach(|| ());
            if self.cancelled.load(Ordering::Relaxed) {
                return Err(PyKeyboardInterrupt::new_err(()));
            }
        }
        Ok(())
    }
}

pub struct Session {
    script: Arc<Script>,
    instance: Instance,
    /// The script as compiled for each set of variables that were tables.
    programs: HashMap<Vec<String>, Program>,
    /// The variables that the current run set.
    bound: Vec<String>,
    effects: Rc<RefCell<Effects>>,
    cancelled: Arc<AtomicBool>,
}

impl Session {
    pub fn new(script: Arc<Script>, cancelled: Arc<AtomicBool>) -> Session {
        let mut instance = Instance::new();
        instance.set_engine(script.engine).set_timeout(script.timeout).set_max_memory(script.max_memory);
        if let Some(ceiling) = script.max_iter {
            instance.set_max_iter(ceiling);
        }
        if let Some(depth) = script.max_call_depth {
            instance.set_max_call_depth(depth);
        }
        if let Some(threads) = script.threads {
            instance.set_threads(threads);
        }
        let programs = HashMap::from([(Vec::new(), script.program.clone())]);
        let mut session =
            Session { script, instance, programs, bound: Vec::new(), effects: Rc::default(), cancelled };
        session.listen();
        session
    }

    fn listen(&mut self) {
        let effects = self.effects.clone();
        self.instance.on_warning(move |warning| effects.borrow_mut().warnings.push(warning.to_owned()));
        let effects = self.effects.clone();
        self.instance.on_emit(move |row| {
            effects
                .borrow_mut()
                .emitted
                .push(row.raw().clone())
                .map_err(|halt| HostError::new(halt.message.clone()))
        });
        let (effects, script, interrupt) =
            (self.effects.clone(), self.script.clone(), self.interrupt_handle());
        self.instance.on_log(move |line| {
            let logged = Python::attach(|py| match &script.on_log {
                Some(on_log) => on_log.call1(py, (line,)).map(drop),
                None => py
                    .import("sys")?
                    .getattr("stderr")?
                    .call_method1("write", (format!("{line}\n"),))
                    .map(drop),
            });
            if let Err(failure) = logged {
                effects.borrow_mut().failure.get_or_insert(failure);
                interrupt.interrupt();
            }
        });
    }

    pub fn interrupt_handle(&self) -> InterruptHandle {
        self.instance.interrupt_handle()
    }

    /// Holds the GIL only to convert the variables and the result.
    pub fn run(&mut self, Job { variables, output }: Job) -> Outcome {
        let program = Python::attach(|py| self.bind(&variables.into_bound(py)));
        let ran = program.map(|program| self.instance.run(&program));
        let Effects { warnings, emitted, failure } = self.effects.take();
        let result = Python::attach(|py| {
            for name in self.bound.drain(..) {
                self.instance.unset(&name);
            }
            failure.map_or(Ok(()), Err)?;
            let value = ran?.map_err(|error| from_error(py, &error))?.into_raw();
            value.check_valid().map_err(|halt| from_halt(py, &halt))?;
            let value = if emitted.is_empty() { value } else { Value::List(emitted.finish()) };
            Writer::new(py, Breather { cancelled: &self.cancelled, steps: 0 })
                .result(&value, output)
                .map(Bound::unbind)
        });
        Outcome { result, warnings, stats: self.instance.stats() }
    }

    /// Sets the variables, and gives the program to run on them.
    fn bind(&mut self, variables: &Bound<'_, PyDict>) -> PyResult<Program> {
        let py = variables.py();
        let mut reader = Reader::new(Breather { cancelled: &self.cancelled, steps: 0 });
        let mut tables = Vec::new();
        for (name, object) in variables {
            let name: String = name.extract()?;
            self.bound.push(name.clone());
            match reader.variable(&name, &object)? {
                Input::Absent => {}
                Input::Value(value) => _ = self.instance.set(&name, rill_jit::Value::from_raw(value)),
                Input::Table(table) => tables.push((name, table)),
            }
        }
        let names: Vec<String> = tables.iter().map(|(name, _)| name.clone()).collect();
        let program = match self.programs.get(&names) {
            Some(program) => program.clone(),
            None => {
                let program = bridge::compile_for_tables(&self.script.name, &self.script.source, &names);
                let program = program.map_err(|error| from_error(py, &error))?;
                self.programs.entry(names).or_insert(program).clone()
            }
        };
        // Reading can fail, and must then leave no stream behind for the next run.
        tables.sort_by_key(|(_, table)| table.is_single_use);
        for (name, table) in tables {
            let columns = bridge::columns_read(&program, &name);
            if table.is_single_use {
                bridge::set_chunks(&mut self.instance, &name, table.into_chunks(columns));
            } else {
                let rows = table.into_list(columns).map_err(|halt: Halt| from_halt(py, &halt))?;
                self.instance.set(&name, rill_jit::Value::from_raw(rows.into()));
            }
        }
        Ok(program)
    }
}
