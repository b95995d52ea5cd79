//! The deadlines of `timeout` blocks, on the instance's clock.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Waker};
use std::time::Duration;

use rill_runtime::{Halt, Value};

use super::Handle;
use crate::interp::host::Host;
use crate::syntax::Location;

type Key = (Duration, u64);
type Sleep = Pin<Box<dyn Future<Output = ()>>>;
type Queue = Rc<RefCell<BTreeMap<Key, Weak<Timer>>>>;

#[derive(Default)]
pub(crate) struct Timers {
    queue: Queue,
    issued: u64,
    /// Calls for attention at this time, which is no later than the earliest deadline.
    alarm: Option<(Duration, Sleep)>,
}

impl Timers {
    pub fn any(&self) -> bool {
        !self.queue.borrow().is_empty()
    }

    pub fn disarm(&mut self) {
        self.alarm = None;
    }

    pub fn start(
        &mut self,
        host: &Host,
        owner: &Rc<Handle>,
        duration: &Value,
        idle: bool,
        site: Option<Location>,
    ) -> Result<Rc<Timer>, Halt> {
        let wrong =
            || Halt::invalid_input(format!("`timeout` needs a duration, got {}", duration.type_name()));
        // A block that ends at once succeeds, even with no time allowed.
        let length = duration_of(duration).ok_or_else(wrong)?.max(Duration::from_millis(1));
        Ok(self.add(host, owner, length, idle, site))
    }

    pub fn add(
        &mut self,
        host: &Host,
        owner: &Rc<Handle>,
        length: Duration,
        idle: bool,
        site: Option<Location>,
    ) -> Rc<Timer> {
        let deadline = host.clock.elapsed().saturating_add(length);
        self.issued += 1;
        let key = (deadline, self.issued);
        let timer = Rc::new(Timer {
            length,
            idle,
            deadline: deadline.into(),
            key: key.into(),
            expired: false.into(),
            owner: owner.clone().into(),
            queue: self.queue.clone(),
            site,
        });
        self.queue.borrow_mut().insert(key, Rc::downgrade(&timer));
        if self.alarm.as_ref().is_none_or(|(time, _)| deadline < *time) {
            self.set_alarm(host, deadline);
        }
        timer
    }

    fn set_alarm(&mut self, host: &Host, time: Duration) {
        let clock = &host.clock;
        let mut sleep = clock.sleep(time.saturating_sub(clock.elapsed()));
        if sleep.as_mut().poll(&mut Context::from_waker(&Waker::from(host.signal.clone()))).is_ready() {
            host.signal.call_attention();
        }
        self.alarm = Some((time, sleep));
    }

    /// Wakes the owners of the timers that have expired.
    pub fn ring(&mut self, host: &Host) {
        if !self.any() {
            return self.disarm();
        }
        let now = host.clock.elapsed();
        loop {
            let mut queue = self.queue.borrow_mut();
            let Some(first) = queue.first_entry() else { break };
            let (time, id) = *first.key();
            if time > now {
                drop(queue);
                return self.set_alarm(host, time);
            }
            let Some(timer) = first.remove().upgrade() else { continue };
            if timer.deadline.get() > now {
                timer.key.set((timer.deadline.get(), id));
                queue.insert(timer.key.get(), Rc::downgrade(&timer));
            } else {
                timer.expired.set(true);
                let owner = timer.owner.borrow();
                owner.alarmed.set(true);
                owner.wake();
            }
        }
        self.disarm();
    }
}

pub(crate) struct Timer {
    length: Duration,
    idle: bool,
    /// An idle timer's deadline moves on, and leaves its key behind.
    deadline: Cell<Duration>,
    key: Cell<Key>,
    expired: Cell<bool>,
    owner: RefCell<Rc<Handle>>,
    queue: Queue,
    pub site: Option<Location>,
}

impl Timer {
    pub fn has_expired(&self) -> bool {
        self.expired.get()
    }

    /// A chunk has passed, so an idle timer starts again.
    pub fn note_activity(&self, now: Duration) {
        if self.idle {
            self.deadline.set(now.saturating_add(self.length));
        }
    }

    pub fn pass_to(&self, owner: &Rc<Handle>) {
        self.owner.replace(owner.clone());
        owner.alarmed.set(true);
    }

    pub fn halt(&self) -> Halt {
        let ms = self.length.as_secs_f64() * 1000.0;
        if self.idle {
            Halt::catchable("RILL-R083", format!("no chunk arrived for {ms} ms"))
        } else {
            Halt::catchable("RILL-R082", format!("the block took longer than {ms} ms"))
        }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.queue.borrow_mut().remove(&self.key.get());
    }
}

/// The length of a duration value. A month counts as 30 days.
fn duration_of(value: &Value) -> Option<Duration> {
    let Value::Duration(duration) = value else { return None };
    let ms = duration.ms + duration.months * 30.0 * 86_400_000.0;
    Some(Duration::from_nanos((ms * 1e6).round() as u64))
}
