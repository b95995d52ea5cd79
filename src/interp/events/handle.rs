//! How to wake or cancel a task without holding it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::interp::host::Ticket;

/// The tasks that were woken from this thread.
pub(crate) type Wakes = Rc<RefCell<Vec<Ticket>>>;

/// How others refer to a task. Every wait is polled again on waking, so a needless wake does no harm.
pub(crate) struct Handle {
    pub ticket: Cell<Ticket>,
    /// The task is gone, or goes when the scheduler next sees it.
    pub cancelled: Cell<bool>,
    /// One of its `timeout` blocks may have expired.
    pub alarmed: Cell<bool>,
    pub wakes: Wakes,
}

impl Handle {
    pub fn wake(&self) {
        self.wakes.borrow_mut().push(self.ticket.get());
    }

    pub fn cancel(&self) {
        if !self.cancelled.replace(true) {
            self.wake();
        }
    }
}
