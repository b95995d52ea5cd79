//! The instances that a thread keeps, one for each program that it has run.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::ThreadId;

use pyo3::prelude::*;

use crate::script::Script;
use crate::session::Session;

/// A thread that runs more programs than this compiles the least recent one's kernels again.
const MOST: usize = 256;

thread_local! {
    /// The idle ones, the latest last. Python frees them, since the runtime's own thread-locals may go first.
    #[allow(clippy::vec_box, reason = "each call takes a session out and puts it back, and a session is large")]
    static SESSIONS: ManuallyDrop<RefCell<Vec<Box<Session>>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    /// Once the thread has a [`Keeper`]: whether it is the one that handles signals.
    static IS_MAIN: Cell<Option<bool>> = const { Cell::new(None) };
}

/// Frees a thread's sessions when Python ends the thread.
#[pyclass(frozen, module = "rill_jit._native")]
struct Keeper(ThreadId);

impl Drop for Keeper {
    fn drop(&mut self) {
        // After a fork, another thread's keeper is dropped here.
        if self.0 == std::thread::current().id() {
            IS_MAIN.set(None);
            drop(SESSIONS.with(|sessions| sessions.take()));
        }
    }
}

/// Lends `work` this thread's instance of `script`. One that is already running, further up the stack, isn't idle.
pub fn with<R>(
    py: Python<'_>,
    script: &Arc<Script>,
    work: impl FnOnce(&mut Session) -> PyResult<R>,
) -> PyResult<R> {
    let idle = SESSIONS.with(|sessions| {
        let mut sessions = sessions.borrow_mut();
        let at = sessions.iter().rposition(|session| Arc::ptr_eq(&session.script, script))?;
        Some(sessions.remove(at))
    });
    let mut session = match idle {
        Some(session) => session,
        None => {
            sweep();
            Box::new(Session::new(py, script.clone(), is_main(py)?)?)
        }
    };
    let outcome = work(&mut session);
    SESSIONS.with(|sessions| sessions.borrow_mut().push(session));
    outcome
}

fn is_main(py: Python<'_>) -> PyResult<bool> {
    if let Some(is_main) = IS_MAIN.get() {
        return Ok(is_main);
    }
    let keeper = Keeper(std::thread::current().id());
    let is_main = py.import("rill_jit._threads")?.call_method1("keep", (keeper,))?.extract()?;
    IS_MAIN.set(Some(is_main));
    Ok(is_main)
}

/// Frees this thread's instance of `script` now, and another thread's when that next needs a new one.
pub fn forget(script: &Script) {
    script.is_dropped.store(true, Ordering::Relaxed);
    sweep();
}

fn sweep() {
    // Dropping one may run Python's code, which may come back here.
    let stale: Vec<_> = SESSIONS.with(|sessions| {
        let Ok(mut sessions) = sessions.try_borrow_mut() else { return Vec::new() };
        let mut surplus = sessions.len().saturating_sub(MOST);
        let is_stale = |session: &mut Box<Session>| {
            let is_surplus = surplus > 0;
            surplus -= usize::from(is_surplus);
            is_surplus || session.script.is_dropped.load(Ordering::Relaxed)
        };
        sessions.extract_if(.., is_stale).collect()
    });
    drop(stale);
}
