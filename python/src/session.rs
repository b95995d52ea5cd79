//! One thread's instance of a program.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use rill_jit::bridge::Columns;
use rill_jit::{HostError, Instance, LoopSummary, Program, Stats, bridge};
use rill_runtime::{ListBuilder, Value};

use crate::error::{from_error, from_halt};
use crate::from_python::{Input, Reader};
use crate::functions::Failures;
use crate::results::{self, Output};
use crate::rounding::Rounding;
use crate::script::Script;
use crate::signals::Signals;
use crate::tables::Rows;
use crate::{arrow, without_gil};

/// What a run leaves beside its result.
#[derive(Default)]
struct Effects {
    warnings: Vec<String>,
    emitted: Option<ListBuilder>,
    rounding: Rounding,
}

pub struct Session {
    pub script: Arc<Script>,
    instance: Instance,
    /// The script as compiled for each set of variables that were tables.
    programs: HashMap<Vec<String>, Program>,
    schema: Option<bridge::Schema>,
    effects: Rc<RefCell<Effects>>,
    failures: Failures,
    /// Only the main thread has them.
    signals: Option<Signals>,
}

impl Session {
    pub fn new(py: Python<'_>, script: Arc<Script>, is_main: bool) -> PyResult<Session> {
        let mut instance = script.instance();
        let failures = Failures::new(instance.interrupt_handle());
        for (name, function) in &script.options.functions {
            instance.define(failures.function(name, function.clone_ref(py)));
        }
        let own = failures.clone();
        let signals = is_main.then(|| Signals::new(&mut instance, move |raised| own.stop(raised)));
        let schema = script.options.schema.as_deref().and_then(|schema| bridge::Schema::parse(schema).ok());
        let (programs, effects) = Default::default();
        let mut session = Session { script, instance, programs, schema, effects, failures, signals };
        session.listen();
        Ok(session)
    }

    fn listen(&mut self) {
        let effects = self.effects.clone();
        self.instance.on_warning(move |warning| effects.borrow_mut().warnings.push(warning.to_owned()));
        let effects = self.effects.clone();
        self.instance.on_emit(move |row| {
            let pushed = effects.borrow_mut().emitted.get_or_insert_default().push(row.raw().clone());
            pushed.map_err(|halt| HostError::new(halt.message.clone()))
        });
        let (script, failures) = (self.script.clone(), self.failures.clone());
        self.instance.on_log(move |line| {
            let logged = Python::attach(|py| match &script.options.on_log {
                Some(on_log) => on_log.call1(py, (line,)).map(drop),
                None => py
                    .import("sys")?
                    .getattr("stderr")?
                    .call_method1("write", (format!("{line}\n"),))
                    .map(drop),
            });
            logged.unwrap_or_else(|raised| failures.stop(raised));
        });
    }

    pub fn stats(&self) -> Stats {
        self.instance.stats()
    }

    /// The result and the warnings.
    pub fn run<'py>(
        &mut self,
        variables: &Bound<'py, PyDict>,
        output: Output,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        let py = variables.py();
        let keeps_types = output == Output::Frame && self.script.options.result_schema.is_none();
        let ran = self.with_variables(variables, |instance, program| {
            let columns = matches!(output, Output::Arrays | Output::Arrow | Output::Frame)
                .then(|| Columns::follow(instance, keeps_types));
            Ok((instance.run(program)?, columns))
        });
        let Effects { mut warnings, emitted, rounding } = self.effects.take();
        let (value, columns) = ran?;
        let value = value.into_raw();
        value.check_valid().map_err(|halt| self.failures.explain(py, from_halt(py, &halt)))?;
        let (value, columns) = emitted.map_or((value, columns), |rows| (Value::List(rows.finish()), None));
        let result = results::convert(py, value, output, columns)?;
        if keeps_types && let Ok(rows) = result.cast::<arrow::Rows>() {
            warnings.extend(rounding.warnings(&rows.get().0));
        }
        Ok((result, warnings))
    }

    pub fn explain(&mut self, variables: &Bound<'_, PyDict>) -> PyResult<Vec<LoopSummary>> {
        let loops = self.with_variables(variables, Instance::explain);
        self.effects.take();
        loops
    }

    /// Has `run` use the instance, without the GIL.
    fn with_variables<R>(
        &mut self,
        variables: &Bound<'_, PyDict>,
        run: impl FnOnce(&mut Instance, &Program) -> Result<R, rill_jit::Error>,
    ) -> PyResult<R> {
        let py = variables.py();
        self.failures.clear();
        let ran = self.bind(variables).and_then(|program| {
            let run = || without_gil(py, || run(&mut self.instance, &program));
            match &mut self.signals {
                Some(signals) => signals.during(py, run),
                None => Ok(run()),
            }
        });
        bridge::unset_all(&mut self.instance);
        self.failures.check()?;
        ran?.map_err(|error| self.failures.explain(py, from_error(py, &error)))
    }

    /// Sets the variables, and gives the program to run on them.
    fn bind(&mut self, variables: &Bound<'_, PyDict>) -> PyResult<Program> {
        let py = variables.py();
        let (mut reader, mut tables) = (Reader::new(&self.failures), Vec::new());
        for (name, object) in variables {
            let name = name.cast_into::<PyString>()?;
            let name = name.to_str()?;
            let is_looped_over = self.script.looped_over.iter().any(|own| own == name);
            match reader.variable(name, &object, is_looped_over)? {
                Input::Absent => {}
                Input::Value(value) => _ = self.instance.set(name, rill_jit::Value::from_raw(value)),
                Input::Table(table) => tables.push((name.to_owned(), table)),
            }
        }
        if tables.is_empty() {
            return Ok(self.script.program.clone());
        }
        self.effects.borrow_mut().rounding = reader.rounding.clone();
        let names: Vec<String> = tables.iter().map(|(name, _)| name.clone()).collect();
        let program = match self.programs.get(&names) {
            Some(program) => program.clone(),
            None => {
                let program =
                    bridge::compile_for_tables(&self.script.options.name, &self.script.source, &names);
                let program = program.map_err(|error| from_error(py, &error))?;
                self.programs.entry(names).or_insert(program).clone()
            }
        };
        for (name, table) in tables {
            let rows = table.read(&mut reader, bridge::columns_read(&program, &name), self.schema.as_ref());
            match rows.inspect_err(|error| _ = error.add_note(py, format!("in the variable ${name}")))? {
                Rows::Stream(chunks) => bridge::set_chunks(&mut self.instance, &name, chunks),
                Rows::List(rows) => _ = self.instance.set(&name, rill_jit::Value::from_raw(rows.into())),
            }
        }
        Ok(program)
    }
}
