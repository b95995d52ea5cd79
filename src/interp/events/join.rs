//! Puts in order the results of a loop's elements that run as tasks of their own.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use rill_runtime::{List, ListBuilder, Value};

use super::{Fault, Handle, Outcome};

enum Piece {
    Running(Rc<Handle>),
    Done(List),
    Failed(Fault),
}

/// A loop's output, in order, while some of it is still being worked out.
#[derive(Default)]
pub(crate) struct Join {
    pieces: RefCell<Vec<Piece>>,
    /// The pieces before this one are done.
    settled: Cell<usize>,
    running: Cell<usize>,
    failed: Cell<bool>,
    waiter: RefCell<Option<Rc<Handle>>>,
}

impl Join {
    pub fn complete(&self, slot: usize, outcome: Outcome<Value>) {
        self.pieces.borrow_mut()[slot] = match outcome {
            Ok(Value::List(list)) => Piece::Done(list),
            Ok(_) => unreachable!("an element's task gives its output"),
            Err(fault) => {
                self.failed.set(true);
                Piece::Failed(fault)
            }
        };
        self.running.set(self.running.get() - 1);
        self.waiter.take().iter().for_each(|waiter| waiter.wake());
    }
}

/// The loop's end of a join. Dropping it cancels the elements under way.
#[derive(Default)]
pub(crate) struct Fork(Rc<Join>);

impl Fork {
    /// Adds the element that the task `handle` runs, after the output `before` it. Gives where its result goes.
    pub fn add(&self, before: List, handle: Rc<Handle>) -> (Weak<Join>, usize) {
        let mut pieces = self.0.pieces.borrow_mut();
        if !before.is_empty() {
            pieces.push(Piece::Done(before));
        }
        pieces.push(Piece::Running(handle));
        self.0.running.set(self.0.running.get() + 1);
        (Rc::downgrade(&self.0), pieces.len() - 1)
    }

    pub fn running(&self) -> usize {
        self.0.running.get()
    }

    pub fn has_failed(&self) -> bool {
        self.0.failed.get()
    }

    /// Records a fault of the loop's own task, whose element comes after all the others.
    pub fn fail(&self, fault: Fault) {
        self.0.failed.set(true);
        self.0.pieces.borrow_mut().push(Piece::Failed(fault));
    }

    /// Has `waiter` woken when an element ends.
    pub fn notify(&self, waiter: &Rc<Handle>) {
        self.0.waiter.replace(Some(waiter.clone()));
    }

    /// The whole output, ending in `rest`, or the first fault. `None` while that depends on an element under way.
    pub fn gather(&self, rest: &mut ListBuilder) -> Outcome<Option<ListBuilder>> {
        let pieces = self.0.pieces.borrow();
        for piece in &pieces[self.0.settled.get()..] {
            match piece {
                Piece::Running(_) => return Ok(None),
                Piece::Failed(fault) => return Err(fault.clone()),
                Piece::Done(_) => self.0.settled.set(self.0.settled.get() + 1),
            }
        }
        let mut output = ListBuilder::new();
        for piece in pieces.iter() {
            if let Piece::Done(list) = piece {
                output.extend_from(list)?;
            }
        }
        output.extend_from(&std::mem::take(rest).finish())?;
        Ok(Some(output))
    }
}

impl Drop for Fork {
    fn drop(&mut self) {
        for piece in self.0.pieces.borrow().iter() {
            if let Piece::Running(handle) = piece {
                handle.cancel();
            }
        }
    }
}
