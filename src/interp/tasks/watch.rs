//! What a task waits for, and what may stop it meanwhile: the time limit, an interrupt and its `timeout` blocks.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use rill_runtime::{Halt, Stream, Value, budget};

use super::{BlockKind, Stop, Task, Wait};
use crate::interp::events::{Cause, Fault, Outcome, Pull, Source, Timers, position_of};
use crate::interp::host::{Alarm, Host, Signal, shielded};

/// Tells whether a run must stop.
struct Deadline {
    signal: Arc<Signal>,
    limit: Option<(Duration, Alarm)>,
    /// No thread calls for attention at the limit, so the call must stand.
    unarmed: bool,
    hook: Option<Rc<dyn Fn()>>,
}

impl Deadline {
    fn check(&self) -> Result<(), Halt> {
        self.hook.iter().for_each(|hook| hook());
        if self.signal.interrupted.load(Ordering::SeqCst) {
            return Err(Halt::fatal("RILL-X004", "the run was interrupted"));
        }
        match &self.limit {
            Some((limit, alarm)) if alarm.is_due() => {
                Err(Halt::fatal("RILL-X004", format!("the time limit of {limit:?} is reached"))
                    .with_help("raise it with --timeout, or with `set_timeout` in the host"))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Default)]
pub(crate) struct Watch {
    pub timers: Timers,
    /// The host's code for a call to attention, which may interrupt the run.
    pub hook: Option<Rc<dyn Fn()>>,
    /// `None` between runs.
    deadline: Option<Rc<Deadline>>,
}

impl Watch {
    pub fn start(&mut self, signal: &Arc<Signal>, timeout: Option<Duration>) {
        let mut limit = timeout.map(|limit| (limit, Alarm::after(limit)));
        let unarmed = limit.as_mut().is_some_and(|(_, alarm)| !alarm.arm(&Waker::from(signal.clone())));
        signal.attention.fetch_or(u32::from(unarmed), Ordering::SeqCst);
        self.deadline =
            Some(Rc::new(Deadline { signal: signal.clone(), limit, unarmed, hook: self.hook.clone() }));
    }

    pub fn stop(&mut self) {
        self.deadline = None;
        self.timers.disarm();
    }

    /// What builtins that run for long poll.
    pub fn for_builtins(&self) -> Option<budget::Watch> {
        let deadline = self.deadline.clone()?;
        Some(Rc::new(move || if deadline.signal.needs_attention() { deadline.check() } else { Ok(()) }))
    }

    /// Halts if the run's time is up or it was interrupted, whatever else has happened.
    pub fn check_deadline(&self, host: &Host) -> Result<(), Halt> {
        self.deadline
            .iter()
            .filter(|_| host.signal.needs_attention())
            .try_for_each(|deadline| deadline.check())
    }

    /// Answers a call for attention. Halts if the run must stop.
    pub(super) fn attend(&mut self, host: &Host) -> Result<(), Halt> {
        let unarmed = self.deadline.as_ref().is_some_and(|deadline| deadline.unarmed);
        host.signal.attention.store(u32::from(unarmed), Ordering::SeqCst);
        self.deadline.iter().try_for_each(|deadline| deadline.check())?;
        self.timers.ring(host);
        Ok(())
    }

    /// Halts if a limit is passed, or one of the task's `timeout` blocks has expired.
    #[inline]
    pub fn check(&mut self, host: &Host, task: &Task) -> Outcome<()> {
        budget::check(0)?;
        if host.signal.needs_attention() || task.handle.alarmed.get() {
            self.check_alarms(host, task)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn check_alarms(&mut self, host: &Host, task: &Task) -> Outcome<()> {
        self.attend(host)?;
        if task.handle.alarmed.take() {
            for block in &task.blocks {
                if let BlockKind::Timeout(timer) = &block.kind
                    && timer.has_expired()
                {
                    let mut fault = Fault::new(Cause::Expired(timer.clone()));
                    fault.0.sites.extend(timer.site.clone());
                    return Err(fault);
                }
            }
        }
        Ok(())
    }

    /// A chunk has passed, so the task's idle timers start again.
    pub fn note_activity(&self, host: &Host, task: &Task) {
        if !self.timers.any() {
            return;
        }
        let now = host.clock.elapsed();
        for block in &task.blocks {
            if let BlockKind::Timeout(timer) = &block.kind {
                timer.note_activity(now);
            }
        }
    }

    /// Polls what a woken task waits for.
    pub fn resume(&mut self, host: &mut Host, task: &mut Task) -> Outcome<Option<Stop>> {
        let wait = task.wait.take();
        self.check(host, task)?;
        match wait {
            Some(Wait::Retry) => {
                task.frame_mut().pc -= 1;
                Ok(None)
            }
            Some(wait) => self.poll_wait(host, task, wait),
            None => Ok(None),
        }
    }

    /// Suspends the task, unless what it would wait for is there already.
    pub fn poll_wait(&mut self, host: &mut Host, task: &mut Task, mut wait: Wait) -> Outcome<Option<Stop>> {
        let (answer, dst) = match &mut wait {
            Wait::Host(future, dst) => {
                host.waits += 1;
                task.waits_outside = true;
                let waker = host.signal.waker_for(task.handle.ticket.get());
                match shielded(|| future.as_mut().poll(&mut Context::from_waker(&waker)))? {
                    Poll::Ready(result) => (Some(result?), *dst),
                    Poll::Pending => (None, *dst),
                }
            }
            Wait::Step(stream, dst) => (self.poll_step(host, task, stream)?, *dst),
            Wait::Resolution(source, skipped, dst) => {
                (self.poll_resolution(host, task, source, skipped)?, *dst)
            }
            Wait::Demand if task.stream.upgrade().is_some_and(|source| source.is_wanted(&task.handle)) => {
                return Ok(None);
            }
            Wait::Demand | Wait::Retry => {
                task.waits_outside = false;
                (None, 0)
            }
        };
        match answer {
            Some(value) => task.reg(dst).set(value),
            None => task.wait = Some(wait),
        }
        Ok(task.wait.is_some().then_some(Stop::Waiting))
    }

    /// The step after `stream`, which is claimed, once its chunk is there.
    fn poll_step(&mut self, host: &mut Host, task: &mut Task, stream: &Stream) -> Outcome<Option<Value>> {
        let position = position_of(stream);
        let value = match position.source.pull(host, &task.handle)? {
            Pull::Chunk(chunk) => Some(chunk),
            Pull::End(_) => None,
            Pull::Pending { outside } => {
                task.waits_outside = outside;
                return Ok(None);
            }
        };
        self.note_activity(host, task);
        Ok(Some(position.step(value)))
    }

    /// A stream's resolution, once it is there. Chunks on the way are dropped.
    fn poll_resolution(
        &mut self,
        host: &mut Host,
        task: &mut Task,
        source: &Source,
        skipped: &mut u64,
    ) -> Outcome<Option<Value>> {
        source.consume();
        loop {
            match source.pull(host, &task.handle)? {
                Pull::End(value) => return Ok(Some(value)),
                Pull::Chunk(_) if *skipped >= host.ceiling => {
                    return Err(Halt::ceiling("the stream", host.ceiling as usize).into());
                }
                Pull::Chunk(_) => {
                    *skipped += 1;
                    self.note_activity(host, task);
                    self.check(host, task)?;
                }
                Pull::Pending { outside } => {
                    task.waits_outside = outside;
                    return Ok(None);
                }
            }
        }
    }
}
