//! What the host supplies: functions, callbacks and the clock.

use std::hash::BuildHasher;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use rill_runtime::{Closure, Context, Dict, Halt, List, Signature, Value};

use crate::Clock;
use crate::embed::SystemClock;

pub(crate) type Pending = Pin<Box<dyn Future<Output = Result<Value, Halt>>>>;
pub(crate) type HostCall = Box<dyn Fn(&mut [Value]) -> Result<Reply, Halt>>;
pub(crate) type PureCall = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;
type Sink<T> = Option<Box<dyn FnMut(&T) -> Result<(), Halt>>>;

pub(crate) enum Reply {
    Now(Value),
    Later(Pending),
}

pub(crate) struct HostFunction {
    pub name: String,
    pub description: Option<String>,
    pub signature: Rc<Signature>,
    /// It takes any number of arguments after its parameters.
    pub variadic: bool,
    /// Gets one checked argument for each parameter.
    pub call: HostCall,
    pub pure: Option<PureCall>,
}

impl HostFunction {
    pub fn into_value(self: Rc<Self>) -> Value {
        let hash = foldhash::fast::FixedState::default().hash_one(Rc::as_ptr(&self));
        let annotations =
            self.description.as_deref().map(|text| Dict::from_iter([("description", text.into())]));
        let signature = self.signature.clone();
        Closure::new(self, Box::new([]), signature, annotations, hash).into()
    }
}

/// Runs the host's code. A panic becomes the catchable `#R999`.
pub(crate) fn shielded<R>(code: impl FnOnce() -> R) -> Result<R, Halt> {
    catch_unwind(AssertUnwindSafe(code)).map_err(|payload| {
        let text = payload
            .downcast_ref::<&str>()
            .copied()
            .or_else(|| payload.downcast_ref::<String>().map(|s| &**s));
        Halt::catchable("#R999", format!("the host panicked: {}", text.unwrap_or("no message")))
    })
}

/// What builtins see of the instance.
pub(crate) struct Host {
    pub log: Box<dyn FnMut(&str)>,
    pub warn: Box<dyn FnMut(&str)>,
    pub emit: Sink<Value>,
    /// Takes the script's result piece by piece, where that is a pipeline over a streamed file.
    pub rows: Sink<List>,
    pub clock: Rc<dyn Clock>,
    pub utc_offset: f64,
    /// `u64::MAX` for none.
    pub ceiling: u64,
    /// Counts the times that the host's code ran, or the script waited for it.
    pub waits: u64,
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
            clock: Rc::new(SystemClock(Instant::now())),
            utc_offset: 0.0,
            ceiling: u64::MAX,
            waits: 0,
            last_arrival: None,
        }
    }
}

impl Host {
    pub fn set_clock(&mut self, clock: Rc<dyn Clock>) {
        (self.clock, self.last_arrival) = (clock, None);
    }

    /// The time at which a chunk arrives now. It stands still while the script only computes, so a source that never
    /// waits gives the same result on every machine.
    pub fn arrival(&mut self) -> Duration {
        let known = self.last_arrival.filter(|(waits, _)| *waits == self.waits);
        self.last_arrival.insert(known.unwrap_or_else(|| (self.waits, self.clock.elapsed()))).1
    }

    pub fn deliver(&mut self, rows: &List) -> Result<(), Halt> {
        self.rows.as_mut().filter(|_| !rows.is_empty()).map_or(Ok(()), |deliver| deliver(rows))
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

    fn utc_offset(&self) -> f64 {
        self.utc_offset
    }

    fn ceiling(&self) -> usize {
        usize::try_from(self.ceiling).unwrap_or(usize::MAX)
    }
}
