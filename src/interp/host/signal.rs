//! What other threads may do to a running script: wake a task, ring an alarm, interrupt.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};

/// Names one wait of one task. A ticket whose wait is over wakes nothing.
pub(crate) type Ticket = u64;

#[derive(Default)]
pub(crate) struct Signal {
    /// Non-zero once the run must look at its limits and timers. Both engines poll it.
    pub attention: AtomicU32,
    pub interrupted: AtomicBool,
    inbox: Mutex<Inbox>,
}

#[derive(Default)]
struct Inbox {
    tickets: Vec<Ticket>,
    /// Wakes whoever polls the run.
    driver: Option<Waker>,
}

impl Signal {
    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn needs_attention(&self) -> bool {
        self.attention.load(Ordering::Relaxed) != 0
    }

    pub fn call_attention(&self) {
        self.attention.store(1, Ordering::SeqCst);
        let driver = self.inbox().driver.take();
        driver.into_iter().for_each(Waker::wake);
    }

    pub fn take_tickets(&self) -> Vec<Ticket> {
        std::mem::take(&mut self.inbox().tickets)
    }

    /// Has `driver` woken by the next event. Gives false if one has already happened.
    pub fn rest(&self, driver: &Waker) -> bool {
        let mut inbox = self.inbox();
        inbox.driver = Some(driver.clone());
        inbox.tickets.is_empty() && self.attention.load(Ordering::SeqCst) == 0
    }

    pub fn waker_for(self: &Arc<Self>, ticket: Ticket) -> Waker {
        Waker::from(Arc::new(TicketWaker { signal: self.clone(), ticket }))
    }
}

/// As a waker, a signal calls for attention.
impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.call_attention();
    }
}

struct TicketWaker {
    signal: Arc<Signal>,
    ticket: Ticket,
}

impl Wake for TicketWaker {
    fn wake(self: Arc<Self>) {
        let mut inbox = self.signal.inbox();
        inbox.tickets.push(self.ticket);
        let driver = inbox.driver.take();
        drop(inbox);
        driver.into_iter().for_each(Waker::wake);
    }
}
