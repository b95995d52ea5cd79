//! Runs a script's tasks, one at a time, until the main one has a result.

use std::collections::VecDeque;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use rill_runtime::{Halt, Value, budget};

use super::execute::Stop;
use super::fault::{Cause, Fault, Outcome};
use super::fork;
use super::machine::Machine;
use super::signal::Ticket;
use super::task::{BlockKind, Handle, Role, Task, Wait, Wakes};
use super::timers::Timer;

/// How long a finished script waits for its `pass<async: true>` bodies.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Scheduler {
    pub ready: VecDeque<Box<Task>>,
    waiting: HashMap<Ticket, Box<Task>>,
    /// Tasks that began to wait since the last look for loops to split, oldest first.
    fresh: Vec<Ticket>,
    wakes: Wakes,
    issued: Ticket,
    /// How many `pass<async: true>` bodies are under way, and the first halt of one.
    pub detached: usize,
    stray: Option<Fault>,
    /// The main task's result, and the end of the grace after it.
    result: Option<(Outcome<Value>, Option<Rc<Timer>>)>,
}

impl Scheduler {
    pub fn new_handle(&mut self) -> Rc<Handle> {
        self.issued += 1;
        let wakes = self.wakes.clone();
        Rc::new(Handle { ticket: self.issued.into(), cancelled: false.into(), alarmed: false.into(), wakes })
    }

    /// Drops every task or, with `keep_streams`, all but those of streams that wait to be read.
    pub fn clear(&mut self, keep_streams: bool) {
        self.ready.clear();
        self.waiting.retain(|_, task| keep_streams && matches!(task.wait, Some(Wait::Demand)));
        self.waiting.shrink_to_fit();
        self.fresh.clear();
        (self.detached, self.stray, self.result) = (0, None, None);
        if !keep_streams {
            self.wakes.take();
        }
    }

    fn suspend(&mut self, task: Box<Task>) {
        let ticket = task.handle.ticket.get();
        if !matches!(task.wait, Some(Wait::Demand)) {
            self.fresh.push(ticket);
        }
        self.waiting.insert(ticket, task);
        if self.fresh.len() > 2 * self.waiting.len() + 256 {
            let mut seen = HashSet::default();
            self.fresh.retain(|ticket| self.waiting.contains_key(ticket) && seen.insert(*ticket));
        }
    }

    fn wake(&mut self, tickets: Vec<Ticket>) {
        self.ready.extend(tickets.iter().filter_map(|ticket| self.waiting.remove(ticket)));
    }

    /// Lets a `fan` or `filter` go on past an element that waits, if there is one.
    fn split(&mut self) -> Result<bool, Halt> {
        while let Some(ticket) = self.fresh.pop() {
            let Some(at) = self.waiting.get(&ticket).and_then(|task| fork::splittable(task)) else {
                continue;
            };
            let Some(mut task) = self.waiting.remove(&ticket) else { continue };
            let child = fork::split(&mut task, at, self.new_handle())?;
            // The waker that the host already has goes with the wait. Other tasks learn of the child as it polls again.
            task.handle.ticket.swap(&child.handle.ticket);
            self.ready.extend([child, task]);
            return Ok(true);
        }
        Ok(false)
    }
}

impl Machine {
    pub(super) fn poll_tasks(&mut self, context: &Context<'_>) -> Poll<Outcome<Value>> {
        loop {
            let scheduler = &mut self.scheduler;
            scheduler.wake(scheduler.wakes.take());
            if let Some((_, grace)) = &scheduler.result
                && (scheduler.detached == 0 || grace.as_ref().is_some_and(|timer| timer.has_expired()))
            {
                return Poll::Ready(self.conclude());
            }
            if let Some(task) = scheduler.ready.pop_front() {
                self.drive(task)?;
                continue;
            }
            scheduler.wake(self.signal.take_tickets());
            if !scheduler.ready.is_empty() || scheduler.split()? {
                continue;
            }
            if let Err(halt) = self.attend() {
                return Poll::Ready(Err(self.at_main(halt)));
            }
            if !self.scheduler.wakes.borrow().is_empty() {
                continue;
            }
            if !self.timers.any() && !self.scheduler.waiting.values().any(|task| task.waits_outside) {
                let halt =
                    Halt::fatal("RILL-R002", "a stream waits for a chunk that only its own body could yield");
                return Poll::Ready(Err(self.at_main(halt)));
            }
            if self.signal.rest(context.waker()) {
                self.host.waits += 1;
                self.host.clock.idle();
                return Poll::Pending;
            }
        }
    }

    /// A halt at the place where the main task waits.
    fn at_main(&self, halt: Halt) -> Fault {
        let mut fault = Fault::from(halt);
        let main = self.scheduler.waiting.values().find(|task| matches!(task.role, Role::Main));
        main.into_iter().for_each(|task| fault.locate(task));
        fault
    }

    fn conclude(&mut self) -> Outcome<Value> {
        let abandoned = self.scheduler.detached;
        if abandoned > 0 {
            (self.host.warn)(&format!(
                "abandoned {abandoned} `pass<async: true>` bodies 5 s after the script ended"
            ));
        }
        let Some((result, _)) = self.scheduler.result.take() else { unreachable!("the main task has ended") };
        match self.scheduler.stray.take() {
            Some(fault) if result.is_ok() => Err(fault),
            _ => result,
        }
    }

    /// Runs a task until it ends or must wait. Fails if the whole run must end.
    fn drive(&mut self, mut task: Box<Task>) -> Outcome<()> {
        if task.handle.cancelled.get() {
            return Ok(());
        }
        let mut progress = self.resume(&mut task);
        let outcome = loop {
            progress = match progress {
                Ok(None) => self.execute(&mut task).map(Some),
                Ok(Some(Stop::Finished(value))) => break Ok(value),
                Ok(Some(Stop::Paused)) => {
                    let after = self.scheduler.ready.len().min(1);
                    self.scheduler.ready.insert(after, task);
                    return Ok(());
                }
                Ok(Some(Stop::Waiting)) => {
                    self.scheduler.suspend(task);
                    return Ok(());
                }
                Err(fault) => match self.unwind(&mut task, fault) {
                    Ok(()) => Ok(None),
                    Err(fault) => break Err(fault),
                },
            };
        };
        while !task.blocks.is_empty() {
            task.frames.truncate(task.blocks[task.blocks.len() - 1].frame + 1);
            self.pop_block(&mut task);
        }
        match outcome {
            Err(fault) if fault.is_limit() => return Err(fault),
            outcome => self.retire(&task, outcome),
        }
        Ok(())
    }

    fn retire(&mut self, task: &Task, outcome: Outcome<Value>) {
        match &task.role {
            Role::Main => {
                let grace =
                    (self.scheduler.detached > 0).then(|| self.add_timer(&task.handle, GRACE, false, None));
                self.scheduler.result = Some((outcome, grace));
            }
            Role::Element(join, slot) => {
                join.upgrade().into_iter().for_each(|join| join.complete(*slot, outcome.clone()))
            }
            Role::Producer => {
                task.stream.upgrade().into_iter().for_each(|source| source.resolve(outcome.clone()))
            }
            Role::Detached => {
                self.scheduler.detached -= 1;
                self.scheduler.stray = self.scheduler.stray.take().or(outcome.err());
            }
        }
    }

    /// Polls what a woken task waits for.
    fn resume(&mut self, task: &mut Task) -> Outcome<Option<Stop>> {
        let wait = task.wait.take();
        self.check_limits(task)?;
        match wait {
            Some(Wait::Retry) => {
                task.frame_mut().pc -= 1;
                Ok(None)
            }
            Some(wait) => self.poll_wait(task, wait),
            None => Ok(None),
        }
    }

    /// Suspends the task, unless what it would wait for is there already.
    pub(super) fn poll_wait(&mut self, task: &mut Task, mut wait: Wait) -> Outcome<Option<Stop>> {
        let (answer, dst) = match &mut wait {
            Wait::Host(future, dst) => {
                self.host.waits += 1;
                task.waits_outside = true;
                let waker = self.signal.waker_for(task.handle.ticket.get());
                match super::shielded(|| future.as_mut().poll(&mut Context::from_waker(&waker)))? {
                    Poll::Ready(result) => (Some(result?), *dst),
                    Poll::Pending => (None, *dst),
                }
            }
            Wait::Step(stream, dst) => (self.poll_step(task, stream)?, *dst),
            Wait::Resolution(source, skipped, dst) => (self.poll_resolution(task, source, skipped)?, *dst),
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

    /// Halts if a limit is passed, or one of the task's `timeout` blocks has expired.
    #[inline]
    pub(super) fn check_limits(&mut self, task: &Task) -> Outcome<()> {
        budget::check(0)?;
        if self.signal.needs_attention() || task.handle.alarmed.get() {
            self.check_alarms(task)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn check_alarms(&mut self, task: &Task) -> Outcome<()> {
        self.attend()?;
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
}
