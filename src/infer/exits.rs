//! The ways in which a path ends without a value.

use super::cause::{Cause, Reason};
use crate::mir::Exit;

/// Why evaluation gives no value.
pub(super) enum Stop {
    /// The path ended, in an exit or a jump.
    Ended,
    /// Something was learned that makes the code so far wrong.
    Restart,
    /// The kernel would be too large.
    TooLarge,
}

pub(super) type Flow<T> = Result<T, Stop>;

pub(super) const NO_ADVICE: &str = "";
pub(super) const MOVE_OUT: &str = "only the stages without it can compile, so do the heavy work in those";

/// A kernel's exits so far.
pub(super) struct Exits {
    /// Indexed by exit.
    causes: Vec<Cause>,
    fallible: u32,
}

impl Exits {
    /// `own` is the cause of the back end's exits.
    pub fn new(own: Cause) -> Exits {
        Exits { causes: vec![own; Exit::STACK.0 as usize + 1], fallible: 0 }
    }

    pub fn add(&mut self, cause: Cause) -> Exit {
        // A guess may be all that rules out a halt, and it is tested only where the code runs.
        self.fallible += u32::from(!matches!(cause.reason, Reason::Resource));
        self.causes.push(cause);
        self.last()
    }

    pub fn last(&self) -> Exit {
        Exit(self.causes.len() as u32 - 1)
    }

    /// Counts the places where the script may halt or never end. Code that adds none can be skipped.
    pub fn fallible(&self) -> u32 {
        self.fallible
    }

    /// Counts such a place that has no exit of its own.
    pub fn may_fail(&mut self) {
        self.fallible += 1;
    }

    pub fn finish(self) -> Vec<Cause> {
        self.causes
    }
}
