//! The native half of the Python package. `rill_jit/__init__.py` is the public face of it.
//!
//! Values never leave the thread that made them, and Python handles Ctrl-C only on its main thread.
//! So each run happens on a worker thread, while the caller waits without the GIL and watches for signals.

mod arrow;
mod error;
mod from_python;
mod session;
mod to_python;
mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rill_jit::{Engine, Stats};

use session::{Job, Script};
use to_python::Output;
use worker::Worker;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The fields of Python's `Options`.
#[derive(FromPyObject)]
struct Options {
    name: String,
    timeout: Option<f64>,
    max_memory: Option<usize>,
    max_iter: Ceiling,
    max_call_depth: Option<usize>,
    threads: Option<usize>,
    engine: String,
    on_log: Option<Py<PyAny>>,
}

#[derive(FromPyObject)]
enum Ceiling {
    Set(Option<u64>),
    /// `"script"`: the frontmatter's, or the default.
    Script(String),
}

/// A checked script, and the workers that hold its kernels.
#[pyclass(frozen, module = "rill_jit._native")]
struct Program {
    script: Arc<Script>,
    /// One for each call that ran at the same time as another.
    idle: Mutex<Vec<Worker>>,
    stats: Mutex<Stats>,
}

/// Runs one level of a conversion, on a fresh stack segment if little is left.
fn deeper<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pymethods]
impl Program {
    #[new]
    fn new(py: Python<'_>, source: String, options: Options) -> PyResult<Program> {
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
        let max_iter = match options.max_iter {
            Ceiling::Set(ceiling) => Some(ceiling),
            Ceiling::Script(word) if word == "script" => None,
            Ceiling::Script(_) => {
                return Err(PyValueError::new_err("max_iter must be a number, None or \"script\""));
            }
        };
        let timeout = options.timeout.map(Duration::try_from_secs_f64).transpose();
        let timeout =
            timeout.map_err(|_| PyValueError::new_err("timeout must be a number of seconds, or None"))?;
        let Options { name, max_memory, max_call_depth, threads, on_log, .. } = options;
        let program = py.detach(|| rill_jit::Program::compile_named(&name, &source));
        let program = program.map_err(|error| error::from_error(py, &error))?;
        let script = Script {
            name,
            source,
            program,
            engine,
            timeout,
            max_memory,
            max_iter,
            max_call_depth,
            threads,
            on_log,
        };
        Ok(Program { script: Arc::new(script), idle: Mutex::default(), stats: Mutex::default() })
    }

    /// Runs the script, and returns its result and its warnings.
    fn run(
        &self,
        py: Python<'_>,
        variables: Py<PyDict>,
        output: Output,
    ) -> PyResult<(Py<PyAny>, Vec<String>)> {
        let idle = std::iter::from_fn(|| lock(&self.idle).pop()).find_map(Worker::unless_forked);
        let mut worker = idle.map_or_else(|| Worker::start(py, self.script.clone()), Ok)?;
        let outcome = worker.run(py, Job { variables, output })?;
        lock(&self.idle).push(worker);
        *lock(&self.stats) = outcome.stats;
        Ok((outcome.result?, outcome.warnings))
    }

    fn stats(&self) -> HashMap<&'static str, u64> {
        let Stats { compiled, interpreted, kernels, exits, .. } = *lock(&self.stats);
        [("compiled", compiled), ("interpreted", interpreted), ("kernels", kernels), ("exits", exits)].into()
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::Program;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
