//! Lets Ctrl-C and Python's other signal handlers stop a script on the main thread.
//!
//! Python runs a handler only when that thread asks, which a compiled loop does only when it is called to attention.
//! `rill_jit/_threads.py` does that at a signal. Setting it up costs more than a short run, so a run that is expected to
//! be short sets it up only once it has lasted.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use rill_jit::{Instance, bridge};

use crate::lock;

/// How long a run may go unwatched.
const GRACE: Duration = Duration::from_millis(20);
/// After a run of this length, the next is watched from its start, so that no kernel is disturbed.
const LONG_RUN: Duration = Duration::from_millis(2);

/// What wakes the watched runs of the main thread, the innermost last.
static WATCHED: Mutex<Vec<Waker>> = Mutex::new(Vec::new());

/// Has the main thread's script look for signals.
#[pyfunction]
pub fn nudge() {
    lock(&WATCHED).iter().for_each(Waker::wake_by_ref);
}

struct Nudge {
    is_due: AtomicBool,
    attention: Waker,
}

impl Wake for Nudge {
    fn wake(self: Arc<Self>) {
        self.is_due.store(true, Ordering::SeqCst);
        self.attention.wake_by_ref();
    }
}

pub struct Signals {
    waker: Waker,
    /// While the run is watched, what ends that.
    watch: Rc<RefCell<Option<Py<PyAny>>>>,
    was_long: bool,
}

fn watch(py: Python<'_>, waker: &Waker, slot: &RefCell<Option<Py<PyAny>>>) -> PyResult<()> {
    if slot.borrow().is_none() {
        let end = py.import("rill_jit._threads")?.call_method0("watch")?;
        slot.replace(Some(end.unbind()));
        lock(&WATCHED).push(waker.clone());
    }
    py.check_signals()
}

impl Signals {
    /// `fail` gets what a handler raises, and must stop the run.
    pub fn new(instance: &mut Instance, fail: impl Fn(PyErr) + 'static) -> Signals {
        let nudge =
            Arc::new(Nudge { is_due: AtomicBool::new(false), attention: bridge::attention(instance) });
        let signals = Signals { waker: nudge.clone().into(), watch: Rc::default(), was_long: false };
        let (waker, slot) = (signals.waker.clone(), signals.watch.clone());
        bridge::on_attention(instance, move || {
            if nudge.is_due.swap(false, Ordering::SeqCst) {
                Python::attach(|py| watch(py, &waker, &slot).unwrap_or_else(&fail));
            }
        });
        signals
    }

    pub fn during<R>(&mut self, py: Python<'_>, run: impl FnOnce() -> R) -> PyResult<R> {
        let started = Instant::now();
        let outcome = match self.was_long {
            true => watch(py, &self.waker, &self.watch).map(|()| run()),
            false => {
                let _alarm = bridge::wake_after(GRACE, &self.waker);
                Ok(run())
            }
        };
        self.was_long = started.elapsed() > LONG_RUN;
        if let Some(end) = self.watch.take() {
            lock(&WATCHED).retain(|waker| !waker.will_wake(&self.waker));
            end.call0(py)?;
        }
        outcome
    }
}
