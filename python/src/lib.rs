//! The native half of the Python package. `rill_jit/__init__.py` is the public face of it.
//!
//! A script runs on its caller's thread, without the GIL. Values never leave the thread that made them, so each thread
//! has its own instance of a program.

mod arrays;
mod arrow;
mod error;
mod from_python;
mod functions;
mod records;
mod results;
mod rounding;
mod script;
mod session;
mod sessions;
mod signals;
mod tables;
mod to_python;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rill_jit::Stats;

use results::Output;
use script::{Options, Script};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A checked script.
#[pyclass(frozen, module = "rill_jit._native")]
struct Program {
    script: Arc<Script>,
    stats: Mutex<Stats>,
}

/// Runs one level of a conversion, on a fresh stack segment if little is left.
fn deeper<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets a long conversion, which holds the GIL, share it and be stopped by Ctrl-C.
#[derive(Default)]
struct Breather(u32);

impl Breather {
    fn step(&mut self, py: Python<'_>) -> PyResult<()> {
        self.0 = self.0.wrapping_add(1);
        if self.0.is_multiple_of(1 << 16) {
            py.detach(|| ());
            py.check_signals()?;
        }
        Ok(())
    }
}

/// Does `work` on this thread while others may use Python. It may hold rill's values, but no `Bound` object.
fn without_gil<R>(py: Python<'_>, work: impl FnOnce() -> R) -> R {
    struct Here<T>(T);
    // SAFETY: `detach` runs its closure on this thread, and asks for `Send` only to keep Python's objects out.
    unsafe impl<T> Send for Here<T> {}
    let work = Here(work);
    py.detach(move || Here(({ work }.0)())).0
}

#[pymethods]
impl Program {
    #[new]
    fn new(py: Python<'_>, source: String, options: Options) -> PyResult<Program> {
        Ok(Program { script: Arc::new(Script::new(py, source, options)?), stats: Mutex::default() })
    }

    /// Runs the script, and returns its result and its warnings.
    fn run<'py>(
        &self,
        variables: &Bound<'py, PyDict>,
        output: Output,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        sessions::with(variables.py(), &self.script, |session| {
            let outcome = session.run(variables, output);
            *lock(&self.stats) = session.stats();
            outcome
        })
    }

    /// Runs the script, and returns the fields of a `Loop` for each loop.
    fn explain<'py>(&self, variables: &Bound<'py, PyDict>) -> PyResult<Bound<'py, PyAny>> {
        let loops = sessions::with(variables.py(), &self.script, |session| session.explain(variables))?;
        let fields = loops.iter().map(|it| {
            (error::position(&it.location), it.verdict.name(), it.compiled, it.interpreted, &it.obstacle)
        });
        fields.collect::<Vec<_>>().into_bound_py_any(variables.py())
    }

    /// The names of the variables that the script may read from its host.
    fn inputs(&self) -> Vec<String> {
        rill_jit::bridge::inputs(&self.script.program)
    }

    /// The columns that the script can see of the table `name`, or `None` if it may see them all.
    fn columns(&self, py: Python<'_>, name: String) -> PyResult<Option<Vec<String>>> {
        let Script { options, source, .. } = &*self.script;
        let program =
            rill_jit::bridge::compile_for_tables(&options.name, source, std::slice::from_ref(&name));
        Ok(rill_jit::bridge::columns_read(&program.map_err(|error| error::from_error(py, &error))?, &name))
    }

    fn stats(&self) -> HashMap<&'static str, u64> {
        let Stats { compiled, interpreted, kernels, exits, .. } = *lock(&self.stats);
        [("compiled", compiled), ("interpreted", interpreted), ("kernels", kernels), ("exits", exits)].into()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        sessions::forget(&self.script);
    }
}

/// The fields of a `Finding` for each mistake in a script.
#[pyfunction]
fn check<'py>(py: Python<'py>, name: &str, source: &str, inputs: Vec<String>) -> PyResult<Bound<'py, PyAny>> {
    let inputs: Vec<&str> = inputs.iter().map(String::as_str).collect();
    let findings = py.detach(|| rill_jit::Program::check(name, source, &inputs));
    let fields =
        findings.iter().map(|it| (error::position(&it.location), it.id, it.is_error, &it.message, &it.help));
    fields.collect::<Vec<_>>().into_bound_py_any(py)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::Program;
    #[pymodule_export]
    use super::check;
    #[pymodule_export]
    use super::records::Records;
    #[pymodule_export]
    use super::results::Array;
    #[pymodule_export]
    use super::signals::nudge;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
