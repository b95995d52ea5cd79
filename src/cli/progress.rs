//! The bar that shows how much of a data file has been read.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// A job that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(500);

#[derive(Default)]
enum State {
    #[default]
    Off,
    Waiting(Instant),
    Shown(ProgressBar),
}

#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<State>>);

impl Progress {
    /// Shows nothing unless stderr is a terminal.
    pub fn start() -> Self {
        let state = if io::stderr().is_terminal() { State::Waiting(Instant::now()) } else { State::Off };
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn update(&self, name: &str, read: u64, total: Option<u64>) {
        let mut state = self.state();
        if matches!(*state, State::Waiting(since) if since.elapsed() >= DELAY) {
            *state = State::Shown(ProgressBar::no_length());
        }
        let State::Shown(bar) = &*state else { return };
        if bar.message() != name {
            let template = match total {
                Some(_) => "{msg} {wide_bar} {percent}%  {binary_bytes_per_sec}, {eta} left",
                None => "{msg}  {binary_bytes}  {binary_bytes_per_sec}",
            };
            bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
            bar.set_length(total.unwrap_or(u64::MAX));
            bar.set_message(name.to_owned());
            bar.set_position(read);
            bar.reset_eta();
        }
        bar.set_position(read);
    }

    /// Lets `write` use the terminal, and draws the bar again below.
    pub fn above(&self, write: impl FnOnce()) {
        match &*self.state() {
            State::Shown(bar) => bar.suspend(write),
            _ => write(),
        }
    }

    /// Takes the bar off the screen for good.
    pub fn end(&self) {
        if let State::Shown(bar) = std::mem::take(&mut *self.state()) {
            bar.finish_and_clear();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
