//! A script and its settings, which the threads that run it share.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rill_jit::{Engine, Instance, Program};

use crate::error::from_error;

/// The fields of Python's `Options`.
#[derive(FromPyObject)]
pub struct Options {
    pub name: String,
    timeout: Option<f64>,
    max_memory: Option<usize>,
    max_iter: Ceiling,
    max_call_depth: Option<usize>,
    threads: Option<usize>,
    engine: String,
    pub on_log: Option<Py<PyAny>>,
    pub functions: Vec<(String, Py<PyAny>)>,
    pub schema: Option<String>,
    pub result_schema: Option<Py<PyAny>>,
}

#[derive(FromPyObject)]
enum Ceiling {
    Set(Option<u64>),
    /// `"script"`: the frontmatter's, or the default.
    Script(String),
}

pub struct Script {
    pub source: String,
    pub program: Program,
    pub options: Options,
    /// The variables that it only loops over.
    pub looped_over: Vec<String>,
    engine: Engine,
    timeout: Option<Duration>,
    /// Its program is gone, so each thread may free its instance.
    pub is_dropped: AtomicBool,
}

impl Script {
    pub fn new(py: Python<'_>, source: String, options: Options) -> PyResult<Script> {
        let engine = match options.engine.as_str() {
            "auto" => Engine::Auto,
            "interp" => Engine::Interp,
            "jit" => Engine::Jit,
            other => {
                return Err(PyValueError::new_err(format!(
                    "engine must be auto, interp or jit, not {other:?}"
                )));
            }
        };
        if matches!(&options.max_iter, Ceiling::Script(word) if word != "script") {
            return Err(PyValueError::new_err("max_iter must be a number, None or \"script\""));
        }
        let timeout = options.timeout.map(Duration::try_from_secs_f64).transpose();
        let timeout =
            timeout.map_err(|_| PyValueError::new_err("timeout must be a number of seconds, or None"))?;
        if let Some(schema) = &options.schema {
            rill_jit::bridge::Schema::parse(schema)
                .map_err(|why| PyValueError::new_err(format!("schema: {why}")))?;
        }
        let program = py.detach(|| Program::compile_named(&options.name, &source));
        let program = program.map_err(|error| from_error(py, &error))?;
        let looped_over = rill_jit::bridge::only_looped_over(&program);
        Ok(Script {
            source,
            program,
            options,
            looped_over,
            engine,
            timeout,
            is_dropped: AtomicBool::new(false),
        })
    }

    /// An instance with the script's engine and limits.
    pub fn instance(&self) -> Instance {
        let (mut instance, options) = (Instance::new(), &self.options);
        instance.set_engine(self.engine).set_timeout(self.timeout).set_max_memory(options.max_memory);
        rill_jit::bridge::pack_results(&mut instance);
        if let Ceiling::Set(ceiling) = options.max_iter {
            instance.set_max_iter(ceiling);
        }
        if let Some(depth) = options.max_call_depth {
            instance.set_max_call_depth(depth);
        }
        if let Some(threads) = options.threads {
            instance.set_threads(threads);
        }
        instance
    }
}
