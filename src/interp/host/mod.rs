//! What the host supplies: functions, modules, files, callbacks and the clock.

mod alarm;
mod clock;
mod files;
mod function;
mod library;
mod modules;
mod signal;
mod trace;

use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use foldhash::HashMap;
use rill_runtime::table::spill::Disk;
use rill_runtime::table::verbs::InputColumns;
use rill_runtime::{Chunks, Context, Halt, List, ListView, Value};

pub(crate) use alarm::Alarm;
pub use clock::Clock;
use clock::SystemClock;
pub(crate) use function::{HostCall, HostFunction, Pending, PureCall, Reply, shielded};
pub(super) use library::{Library, Native};
pub(crate) use modules::{Loaded, Module, Modules};
pub(crate) use signal::{Signal, Ticket};
pub(crate) use trace::{Figures, Point, Trace};

use crate::plan::{Headers, Layout};

type Sink<T> = Option<Box<dyn FnMut(&T) -> Result<(), Halt>>>;

/// A run's link to its host. It is also what builtins see of the instance.
pub(crate) struct Host {
    pub log: Box<dyn FnMut(&str)>,
    pub warn: Box<dyn FnMut(&str)>,
    pub emit: Sink<Value>,
    /// Takes the script's result piece by piece, where that is a pipeline over a streamed file.
    pub rows: Sink<List>,
    /// Whether `rows` took the last run's result.
    pub result_was_streamed: bool,
    /// Data files for the next run.
    pub files: HashMap<String, Box<dyn Chunks>>,
    pub input_columns: InputColumns,
    /// Where rows go that outgrow the memory.
    pub disk: Option<Rc<Disk>>,
    pub trace: Option<Trace>,
    /// Kept up to date with the columns of the result, for whoever writes that.
    pub layout: Option<Rc<RefCell<Option<Layout>>>>,
    pub headers: Headers,
    pub signal: Arc<Signal>,
    pub(super) clock: Rc<dyn Clock>,
    pub utc_offset: f64,
    /// `u64::MAX` for none.
    pub ceiling: u64,
    /// 0 for one for each core.
    pub threads: usize,
    /// Counts the times that the host's code ran, or the script waited for it.
    pub(super) waits: u64,
    /// The last arrival time given out, and `waits` then.
    last_arrival: Option<(u64, Duration)>,
}

impl Default for Host {
    fn default() -> Host {
        // A closed stderr must not end the run, as `eprintln!` would make it.
        Host {
            log: Box::new(|line| _ = writeln!(std::io::stderr(), "{line}")),
            warn: Box::new(|line| _ = writeln!(std::io::stderr(), "warning: {line}")),
            emit: None,
            rows: None,
            result_was_streamed: false,
            files: HashMap::default(),
            input_columns: InputColumns::default(),
            disk: None,
            trace: None,
            layout: None,
            headers: Headers::default(),
            signal: Arc::default(),
            clock: Rc::new(SystemClock(Instant::now())),
            utc_offset: 0.0,
            ceiling: u64::MAX,
            threads: 1,
            waits: 0,
            last_arrival: None,
        }
    }
}

impl Host {
    pub fn set_clock(&mut self, clock: Rc<dyn Clock>) {
        (self.clock, self.last_arrival) = (clock, None);
    }

    pub fn deliver(&mut self, rows: &List) -> Result<(), Halt> {
        // An empty table still has columns.
        let is_blank = rows.is_empty() && !matches!(rows.view(), ListView::Table(_));
        self.rows.as_mut().filter(|_| !is_blank).map_or(Ok(()), |deliver| deliver(rows))
    }
}

impl Context for Host {
    fn log(&mut self, value: &Value) -> Result<(), Halt> {
        (self.log)(&value.to_text()?);
        Ok(())
    }

    fn warn(&mut self, message: &str) {
        (self.warn)(message);
    }

    fn emit(&mut self, row: &Value) -> Result<(), Halt> {
        let unheard = || {
            Halt::fatal("RILL-R006", "`io::emit` has nowhere to write")
                .with_help("the host must set `on_emit`")
        };
        self.emit.as_mut().ok_or_else(unheard)?(row)
    }

    fn now(&mut self) -> f64 {
        match self.clock.now().duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_millis() as f64,
            Err(before) => -(before.duration().as_millis() as f64),
        }
    }

    /// The time at which a chunk arrives now. It stands still while the script only computes, so a source that never
    /// waits gives the same result on every machine.
    fn arrival(&mut self) -> Duration {
        let known = self.last_arrival.filter(|(waits, _)| *waits == self.waits);
        self.last_arrival.insert(known.unwrap_or_else(|| (self.waits, self.clock.elapsed()))).1
    }

    fn utc_offset(&self) -> f64 {
        self.utc_offset
    }

    fn input_columns(&self) -> InputColumns {
        self.input_columns.clone()
    }

    fn threads(&self) -> usize {
        self.threads
    }

    fn ceiling(&self) -> usize {
        usize::try_from(self.ceiling).unwrap_or(usize::MAX)
    }
}
