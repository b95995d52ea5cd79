//! The bar that shows how far a run has come: in reading a data file, or in a long step after that.

use std::io::{self, IsTerminal};
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use rill_runtime::progress::{self, Phase};

/// A job that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(500);

/// How often a bar is drawn that is told of no progress.
const TICK: Duration = Duration::from_millis(200);

#[derive(Default)]
enum State {
    #[default]
    Off,
    /// It is hidden until `DELAY` after this.
    Waiting(ProgressBar, Instant),
    Shown(ProgressBar),
}

impl State {
    /// The bar, which comes on the screen if it is time to.
    fn bar(&mut self) -> Option<&ProgressBar> {
        if let State::Waiting(bar, since) = self
            && since.elapsed() >= DELAY
        {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            *self = State::Shown(bar.clone());
        }
        if let State::Waiting(bar, _) | State::Shown(bar) = self { Some(bar) } else { None }
    }
}

#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<State>>);

impl Progress {
    /// Shows nothing unless stderr is a terminal. It follows the steps of this thread until its end.
    pub fn start() -> Self {
        if !io::stderr().is_terminal() {
            return Self::default();
        }
        let progress = Self(Arc::new(Mutex::new(State::Waiting(ProgressBar::hidden(), Instant::now()))));
        let own = progress.clone();
        progress::observe(Some(Rc::new(move |phase, done, total| own.step(phase, done, total))));
        progress
    }

    /// Says that `read` bytes of the file `name` have been read.
    pub fn update(&self, name: &str, read: u64, total: Option<u64>) {
        let template = match total {
            Some(_) => "{msg} {wide_bar} {percent}%  {binary_bytes_per_sec}, {eta} left",
            None => "{msg}  {binary_bytes}  {binary_bytes_per_sec}",
        };
        self.show(name, template, read, total);
    }

    fn step(&self, phase: Phase, done: u64, total: Option<u64>) {
        let name = match phase {
            Phase::Sorting => "sorting",
            Phase::Grouping => "grouping spilled rows",
            Phase::Joining => "joining spilled rows",
            Phase::Merging => "merging spilled runs",
            Phase::Rereading => "reading spilled rows",
            Phase::Writing => "writing",
        };
        if total.is_some() {
            return self.show(name, "{msg} {wide_bar} {percent}%  {human_pos} rows, {eta} left", done, total);
        }
        self.show(name, "{msg}  {elapsed}", done, total);
        // No further word may come from this step, so another thread keeps the time.
        let own = self.clone();
        let tick = move || {
            while own.tick(name) {
                std::thread::sleep(TICK);
            }
        };
        _ = std::thread::Builder::new().name("rill-progress".into()).spawn(tick);
    }

    fn show(&self, name: &str, template: &str, done: u64, total: Option<u64>) {
        let mut state = self.state();
        let Some(bar) = state.bar() else { return };
        if bar.message() != name {
            bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
            bar.set_message(name.to_owned());
            bar.set_position(done);
            bar.reset_eta();
            bar.reset_elapsed();
        }
        if bar.length() != total.or(Some(u64::MAX)) {
            bar.set_length(total.unwrap_or(u64::MAX));
        }
        bar.set_position(done);
    }

    /// Draws the bar, and tells whether it is still that of the step `name`.
    fn tick(&self, name: &str) -> bool {
        self.state().bar().filter(|bar| bar.message() == name).inspect(|bar| bar.tick()).is_some()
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
        progress::observe(None);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
