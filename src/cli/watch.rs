//! Ctrl-C and `--timeout`. They cover a whole command: reading the data and writing the result too.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;
use std::{process, thread};

use rill_runtime::Halt;

use super::failure::{Failure, INTERRUPTED, exit};
use crate::{Instance, InterruptHandle, Program, Value};

/// How long a command has to stop by itself. One that waits on a pipe never sees the request.
const GRACE: Duration = Duration::from_millis(600);

#[derive(Clone, Copy)]
enum Reason {
    Interrupt,
    Timeout(Duration),
}

#[derive(Default)]
struct State {
    reason: Option<Reason>,
    running: Option<InterruptHandle>,
    /// Counts calls of `reset`, so that a timer set for earlier work does nothing.
    turn: u64,
    last_words: Option<Box<dyn Fn(Failure) + Send>>,
}

#[derive(Clone, Default)]
pub struct Watch(Arc<Mutex<State>>);

impl Watch {
    /// Takes over Ctrl-C, which a process can do once. A command that doesn't stop in time is ended.
    pub fn start(timeout: Option<Duration>) -> Self {
        let watch = Self::default();
        let own = watch.clone();
        // Without a handler Ctrl-C still ends the process.
        ctrlc::set_handler(move || own.stop(Reason::Interrupt)).ok();
        watch.set_timer(timeout);
        watch
    }

    pub fn set_timer(&self, timeout: Option<Duration>) {
        let Some(timeout) = timeout else { return };
        let (own, turn) = (self.clone(), self.state().turn);
        thread::spawn(move || {
            thread::sleep(timeout);
            if own.state().turn == turn {
                own.stop(Reason::Timeout(timeout));
            }
        });
    }

    /// Forgets the timer and any request to stop.
    pub fn reset(&self) {
        let mut state = self.state();
        state.turn += 1;
        state.reason = None;
        if let Some(running) = state.running.take() {
            running.clear();
        }
    }

    /// Sets what to do, in place of printing the failure, before the process is ended from outside.
    pub fn before_ending(&self, last_words: impl Fn(Failure) + Send + 'static) {
        self.state().last_words = Some(Box::new(last_words));
    }

    pub fn is_stopped(&self) -> bool {
        self.state().reason.is_some()
    }

    pub fn poll(&self) -> Result<(), Halt> {
        self.state().reason.map_or(Ok(()), |reason| Err(reason.halt()))
    }

    pub fn run(&self, instance: &mut Instance, program: &Program) -> Result<Value, Failure> {
        let reason = {
            let mut state = self.state();
            state.running = Some(instance.interrupt_handle());
            state.reason
        };
        match reason {
            Some(reason) => Err(Failure::from(reason.halt())),
            None => instance.run(program).map_err(|error| self.with_reason(error.into())),
        }
    }

    /// The engines and readers know only that they were told to stop.
    pub fn with_reason(&self, mut failure: Failure) -> Failure {
        if let Some(reason) = self.state().reason.filter(|_| failure.id.as_deref() == Some(INTERRUPTED)) {
            let halt = reason.halt();
            failure.message.clone_from(&halt.message);
            failure.help.clone_from(&halt.help);
        }
        failure
    }

    fn stop(&self, reason: Reason) {
        let turn = {
            let mut state = self.state();
            state.reason.get_or_insert(reason);
            state.running.iter().for_each(InterruptHandle::interrupt);
            state.turn
        };
        thread::sleep(GRACE);
        let mut state = self.state();
        if state.turn == turn {
            // Whatever holds the command up may be the stream that these words go to.
            let (last_words, (said, heard)) = (state.last_words.take(), mpsc::channel::<()>());
            let say = move || {
                let (failure, _said) = (Failure::from(reason.halt()), said);
                match last_words {
                    Some(last_words) => last_words(failure),
                    None => _ = failure.print(),
                }
            };
            _ = thread::Builder::new().spawn(say);
            _ = heard.recv_timeout(GRACE / 2);
            process::exit(exit::FAILED.into());
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reason {
    fn halt(self) -> Halt {
        match self {
            Self::Interrupt => Halt::fatal(INTERRUPTED, "interrupted"),
            Self::Timeout(limit) => {
                Halt::fatal(INTERRUPTED, format!("the time limit of {limit:?} is reached"))
                    .with_help("raise it with --timeout")
            }
        }
    }
}
