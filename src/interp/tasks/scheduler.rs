//! Picks which of a script's tasks runs next, until the main one has a result.

use std::collections::VecDeque;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use rill_runtime::{Halt, Value};

use super::{Role, Task, Wait, Watch, fork};
use crate::interp::events::{Fault, Handle, Outcome, Timer, Wakes};
use crate::interp::host::{Host, Ticket};
use crate::interp::loops::Meter;

/// How long a finished script waits for its `pass<async: true>` bodies.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) enum Due {
    /// It runs until it ends or must wait, and then goes back to the scheduler.
    Task(Box<Task>),
    /// The run is over.
    Result(Value),
}

#[derive(Default)]
pub(crate) struct Scheduler {
    ready: VecDeque<Box<Task>>,
    waiting: HashMap<Ticket, Box<Task>>,
    /// Tasks that began to wait since the last look for loops to split, oldest first.
    fresh: Vec<Ticket>,
    wakes: Wakes,
    issued: Ticket,
    /// How many `pass<async: true>` bodies are under way, and the first halt of one.
    detached: usize,
    stray: Option<Fault>,
    /// The main task's result, and the end of the grace after it.
    result: Option<(Outcome<Value>, Option<Rc<Timer>>)>,
}

impl Scheduler {
    /// A task with no frame yet, whose first stands at the call depth `depth`.
    pub fn new_task(&mut self, role: Role, depth: usize) -> Box<Task> {
        Task::new(role, self.new_handle(), depth)
    }

    /// Has a new task run before any other.
    pub fn spawn(&mut self, task: Box<Task>) {
        self.detached += usize::from(matches!(task.role, Role::Detached));
        self.ready.push_front(task);
    }

    /// Has a task go on after the one that it has just spawned.
    pub fn pause(&mut self, task: Box<Task>) {
        self.ready.insert(self.ready.len().min(1), task);
    }

    fn new_handle(&mut self) -> Rc<Handle> {
        self.issued += 1;
        let wakes = self.wakes.clone();
        Rc::new(Handle { ticket: self.issued.into(), cancelled: false.into(), alarmed: false.into(), wakes })
    }

    /// Drops every task or, with `keep_streams`, all but those of streams that wait to be read.
    pub fn clear(&mut self, keep_streams: bool, meter: &mut Meter) {
        let is_over =
            |_: &Ticket, task: &mut Box<Task>| !keep_streams || !matches!(task.wait, Some(Wait::Demand));
        for mut task in self.ready.drain(..).chain(self.waiting.extract_if(is_over).map(|(_, task)| task)) {
            task.pop_all_blocks(meter);
        }
        self.waiting.shrink_to_fit();
        self.fresh.clear();
        (self.detached, self.stray, self.result) = (0, None, None);
        if !keep_streams {
            self.wakes.take();
        }
    }

    pub fn suspend(&mut self, task: Box<Task>) {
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

    /// Pending while every task waits. Then `driver` is woken by the next event.
    pub fn next(&mut self, watch: &mut Watch, host: &mut Host, driver: &Waker) -> Poll<Outcome<Due>> {
        loop {
            self.wake(self.wakes.take());
            if let Some((_, grace)) = &self.result
                && (self.detached == 0 || grace.as_ref().is_some_and(|timer| timer.has_expired()))
            {
                return Poll::Ready(self.conclude(host).map(Due::Result));
            }
            if let Some(task) = self.ready.pop_front() {
                return Poll::Ready(Ok(Due::Task(task)));
            }
            self.wake(host.signal.take_tickets());
            if !self.ready.is_empty() || self.split()? {
                continue;
            }
            if let Err(halt) = watch.attend(host) {
                return Poll::Ready(Err(self.at_main(halt)));
            }
            if !self.wakes.borrow().is_empty() {
                continue;
            }
            if !watch.timers.any() && !self.waiting.values().any(|task| task.waits_outside) {
                let halt =
                    Halt::fatal("RILL-R002", "a stream waits for a chunk that only its own body could yield");
                return Poll::Ready(Err(self.at_main(halt)));
            }
            if host.signal.rest(driver) {
                host.waits += 1;
                host.clock.idle();
                return Poll::Pending;
            }
        }
    }

    /// A halt at the place where the main task waits.
    fn at_main(&self, halt: Halt) -> Fault {
        let mut fault = Fault::from(halt);
        let main = self.waiting.values().find(|task| matches!(task.role, Role::Main));
        main.into_iter().for_each(|task| task.locate(&mut fault));
        fault
    }

    fn conclude(&mut self, host: &mut Host) -> Outcome<Value> {
        let abandoned = self.detached;
        if abandoned > 0 {
            (host.warn)(&format!(
                "abandoned {abandoned} `pass<async: true>` bodies 5 s after the script ended"
            ));
        }
        let Some((result, _)) = self.result.take() else { unreachable!("the main task has ended") };
        match self.stray.take() {
            Some(fault) if result.is_ok() => Err(fault),
            _ => result,
        }
    }

    /// Passes on the outcome of a task that is over.
    pub fn retire(&mut self, task: &Task, outcome: Outcome<Value>, watch: &mut Watch, host: &Host) {
        match &task.role {
            Role::Main => {
                let grace =
                    (self.detached > 0).then(|| watch.timers.add(host, &task.handle, GRACE, false, None));
                self.result = Some((outcome, grace));
            }
            Role::Element(join, slot) => {
                join.upgrade().into_iter().for_each(|join| join.complete(*slot, outcome.clone()))
            }
            Role::Producer => {
                task.stream.upgrade().into_iter().for_each(|source| source.resolve(outcome.clone()))
            }
            Role::Detached => {
                self.detached -= 1;
                self.stray = self.stray.take().or(outcome.err());
            }
        }
    }
}
