//! The deadlines of `timeout` blocks, on the instance's clock.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Waker};
use std::time::Duration;

use rill_runtime::{Halt, Value};

use super::machine::Machine;
use super::task::{BlockKind, Handle, Task};
use crate::Location;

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
pub(super) fn duration_of(value: &Value) -> Option<Duration> {
    let Value::Duration(duration) = value else { return None };
    let ms = duration.ms + duration.months * 30.0 * 86_400_000.0;
    Some(Duration::from_nanos((ms * 1e6).round() as u64))
}

impl Machine {
    pub(super) fn start_timer(
        &mut self,
        owner: &Rc<Handle>,
        duration: &Value,
        idle: bool,
        site: Option<Location>,
    ) -> Result<Rc<Timer>, Halt> {
        let wrong =
            || Halt::invalid_input(format!("`timeout` needs a duration, got {}", duration.type_name()));
        // A block that ends at once succeeds, even with no time allowed.
        let length = duration_of(duration).ok_or_else(wrong)?.max(Duration::from_millis(1));
        Ok(self.add_timer(owner, length, idle, site))
    }

    pub(super) fn add_timer(
        &mut self,
        owner: &Rc<Handle>,
        length: Duration,
        idle: bool,
        site: Option<Location>,
    ) -> Rc<Timer> {
        let deadline = self.host.clock.elapsed().saturating_add(length);
        self.timers.issued += 1;
        let key = (deadline, self.timers.issued);
        let timer = Rc::new(Timer {
            length,
            idle,
            deadline: deadline.into(),
            key: key.into(),
            expired: false.into(),
            owner: owner.clone().into(),
            queue: self.timers.queue.clone(),
            site,
        });
        self.timers.queue.borrow_mut().insert(key, Rc::downgrade(&timer));
        if self.timers.alarm.as_ref().is_none_or(|(time, _)| deadline < *time) {
            self.set_alarm(deadline);
        }
        timer
    }

    fn set_alarm(&mut self, time: Duration) {
        let clock = &self.host.clock;
        let mut sleep = clock.sleep(time.saturating_sub(clock.elapsed()));
        if sleep.as_mut().poll(&mut Context::from_waker(&Waker::from(self.signal.clone()))).is_ready() {
            self.signal.call_attention();
        }
        self.timers.alarm = Some((time, sleep));
    }

    /// Wakes the owners of the timers that have expired.
    pub(super) fn ring_timers(&mut self) {
        if !self.timers.any() {
            return self.timers.disarm();
        }
        let now = self.host.clock.elapsed();
        loop {
            let mut queue = self.timers.queue.borrow_mut();
            let Some(first) = queue.first_entry() else { break };
            let (time, id) = *first.key();
            if time > now {
                drop(queue);
                return self.set_alarm(time);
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
        self.timers.disarm();
    }

    /// A chunk has passed, so the task's idle timers start again.
    pub(super) fn note_activity(&mut self, task: &Task) {
        if !self.timers.any() {
            return;
        }
        let now = self.host.clock.elapsed();
        for block in &task.blocks {
            if let BlockKind::Timeout(timer) = &block.kind
                && timer.idle
            {
                timer.deadline.set(now.saturating_add(timer.length));
            }
        }
    }
}
