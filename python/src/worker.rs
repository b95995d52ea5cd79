//! The thread that runs a program, and the caller's wait for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rill_jit::InterruptHandle;

use crate::session::{Job, Outcome, Script, Session};

/// Enough to convert a value nested to the limit without another segment, which Python might take for an
/// overflow. Untouched pages cost nothing.
const STACK_BYTES: usize = 64 << 20;
const SIGNAL_CHECK: Duration = Duration::from_millis(25);

/// Dropping it ends the thread, which frees the kernels.
pub struct Worker {
    jobs: Sender<Job>,
    outcomes: Receiver<Outcome>,
    interrupt: InterruptHandle,
    /// Stops a conversion, as `interrupt` stops the script.
    cancelled: Arc<AtomicBool>,
    process: u32,
}

fn died<E>(_: E) -> PyErr {
    PyRuntimeError::new_err("rill's worker thread ended unexpectedly; this is a bug in rill-jit")
}

impl Worker {
    pub fn start(py: Python<'_>, script: Arc<Script>) -> PyResult<Worker> {
        let (jobs, inbox) = mpsc::channel();
        let (outbox, outcomes) = mpsc::channel();
        let (ready, started) = mpsc::channel();
        let cancelled = Arc::new(AtomicBool::new(false));
        let flag = cancelled.clone();
        std::thread::Builder::new().name("rill".into()).stack_size(STACK_BYTES).spawn(move || {
            let mut session = Session::new(script, flag);
            _ = ready.send(session.interrupt_handle());
            for job in inbox {
                _ = outbox.send(session.run(job));
            }
        })?;
        let interrupt = py.detach(move || started.recv()).map_err(died)?;
        Ok(Worker { jobs, outcomes, interrupt, cancelled, process: std::process::id() })
    }

    /// A child process inherits the worker but not its thread, which may have held the channels' locks.
    pub fn unless_forked(self) -> Option<Worker> {
        if self.process == std::process::id() {
            return Some(self);
        }
        std::mem::forget(self);
        None
    }

    /// Runs `job`. If a signal handler raises meanwhile, the script is stopped and that exception is returned.
    /// After any error, the worker is of no further use.
    pub fn run(&mut self, py: Python<'_>, job: Job) -> PyResult<Outcome> {
        self.interrupt.clear();
        self.jobs.send(job).map_err(died)?;
        let mut signal = None;
        loop {
            let outcomes = &mut self.outcomes;
            match py.detach(move || outcomes.recv_timeout(SIGNAL_CHECK)) {
                Ok(outcome) => return signal.map_or(Ok(outcome), Err),
                Err(RecvTimeoutError::Disconnected) => return Err(died(())),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(raised) = py.check_signals() {
                // A second signal gives up on a worker that is stuck in the caller's own code.
                if signal.is_some() {
                    return Err(raised);
                }
                signal = Some(raised);
                self.cancelled.store(true, Ordering::Relaxed);
                self.interrupt.interrupt();
            }
        }
    }
}
