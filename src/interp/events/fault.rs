//! A halt or a `break` on its way out, with where it began.

use std::rc::Rc;

use rill_runtime::{Halt, List, Value};

use super::Timer;
use crate::syntax::Location;

pub(crate) type Outcome<T> = Result<T, Fault>;

#[derive(Clone)]
pub(crate) struct Fault(pub Box<FaultData>);

#[derive(Clone)]
pub(crate) struct FaultData {
    pub cause: Cause,
    /// Where it began, then the calls that led there. Empty until it is located.
    pub sites: Vec<Location>,
    pub omitted: usize,
    /// The rows that the loops which it has left were at, innermost first, each as a list of one.
    pub rows: Vec<List>,
}

#[derive(Clone)]
pub(crate) enum Cause {
    Halt(Halt),
    Break(Value),
    /// Nothing inside the timer's block may catch it.
    Expired(Rc<Timer>),
}

impl Fault {
    pub fn new(cause: Cause) -> Fault {
        Fault(Box::new(FaultData { cause, sites: Vec::new(), omitted: 0, rows: Vec::new() }))
    }

    pub fn breaking(value: Value) -> Fault {
        Fault::new(Cause::Break(value))
    }

    /// A limit ends the whole run at once, whichever task meets it.
    pub fn is_limit(&self) -> bool {
        matches!(&self.0.cause, Cause::Halt(halt) if matches!(&*halt.id, "RILL-X003" | "RILL-X004"))
    }

    /// The halt that it is, once nothing can treat it as anything else.
    pub fn halt(&self) -> Halt {
        match &self.0.cause {
            Cause::Halt(halt) => halt.clone(),
            Cause::Break(_) => Halt::fatal("RILL-X002", "`break` has no loop to end").with_help(
                "`break` ends `seq`, `acc`, `while` and `do`; `fold`, `fan` and `filter` pass it on",
            ),
            Cause::Expired(timer) => timer.halt(),
        }
    }

    pub fn into_halt(mut self) -> Fault {
        self.0.cause = Cause::Halt(self.halt());
        self
    }
}

impl From<Halt> for Fault {
    #[cold]
    fn from(halt: Halt) -> Fault {
        Fault::new(Cause::Halt(halt))
    }
}
