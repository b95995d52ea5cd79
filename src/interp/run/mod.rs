//! The machine: what an instance keeps between runs, and the instructions that run a task.

mod acceleration;
mod arguments;
mod call;
mod cycles;
mod dispatch;
mod literals;
mod looping;
mod members;
mod operate;
mod paths;
mod programs;
mod routines;
mod step;

use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use foldhash::HashMap;
use rill_runtime::{Cell, Value, budget};

use call::{enter_script, set_place};
use programs::Programs;
use routines::Routines;

use super::bytecode::{Place, Settings};
use super::events::{Fault, Outcome};
use super::host::{Host, Library, Modules, shielded};
use super::loops::Meter;
use super::tasks::{Due, Role, Scheduler, Stop, Task, Watch};
use crate::handover::Accelerator;
use crate::plan::Plan;
use crate::resolve::hir::Feed;

/// The public fields are the host's to set between runs.
#[derive(Default)]
pub(crate) struct Machine {
    pub host: Host,
    pub library: Library,
    pub modules: Modules,
    pub accelerator: Option<Box<dyn Accelerator>>,
    pub settings: Settings,
    pub max_depth: usize,
    pub max_memory: Option<usize>,
    pub timeout: Option<Duration>,
    /// The host's variables. `$` has the empty name.
    pub variables: HashMap<String, Rc<Cell>>,

    meter: Meter,
    scheduler: Scheduler,
    watch: Watch,
    routines: Routines,
    programs: Programs,
    /// The program that the next poll begins.
    starting: Option<Plan>,
    /// A halt on its way from the loop of a join's right keys to that of its left ones, which opens next.
    postponed: Option<Fault>,
    /// The bytes that this run holds, of those that its thread does. It may have freed more than it took.
    held: isize,
}

impl Machine {
    /// Drops the bytecode, which names the host's functions and atoms.
    pub fn forget_programs(&mut self) {
        self.programs.forget();
    }

    pub fn on_attention(&mut self, hook: Rc<dyn Fn()>) {
        self.watch.hook = Some(hook);
    }

    /// What the interpreter counted in the last run.
    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// The modules that the last run loaded.
    pub fn loaded_modules(&self) -> impl Iterator<Item = &Plan> {
        self.programs.modules.values().map(|proto| &proto.plan)
    }

    pub fn start(&mut self, plan: &Plan) {
        self.postponed = None;
        self.watch.start(&self.host.signal, self.timeout);
        (self.meter, self.held, self.host.result_was_streamed) = (Meter::default(), 0, false);
        self.programs.modules.clear();
        self.starting = Some(plan.clone());
        self.accelerator.iter_mut().for_each(|accelerator| accelerator.start());
    }

    /// Runs until the script ends or must wait. Runs on one thread may take turns, so each sets the thread's limits.
    pub fn poll(&mut self, context: &Context<'_>) -> Poll<Outcome<Value>> {
        let others = budget::used().saturating_add_signed(-self.held);
        let limit = budget::set_limit(self.max_memory.map_or(usize::MAX, |most| others.saturating_add(most)));
        let watch = budget::set_watch(self.watch.for_builtins());
        let polled = shielded(|| {
            if let Some(plan) = self.starting.take() {
                self.begin(&plan)?;
            }
            loop {
                match ready!(self.scheduler.next(&mut self.watch, &mut self.host, context.waker()))? {
                    Due::Task(task) => self.drive(task)?,
                    Due::Result(value) => return Poll::Ready(Ok(value)),
                }
            }
        });
        budget::set_watch(watch);
        budget::set_limit(limit);
        self.held = budget::used().wrapping_sub(others) as isize;
        polled.unwrap_or_else(|halt| Poll::Ready(Err(halt.into())))
    }

    /// Ends a run, finished or not.
    pub fn stop(&mut self) {
        self.starting = None;
        self.scheduler.clear(self.settings.keep_variables, &mut self.meter);
        self.watch.stop();
        self.host.files.clear();
        self.host.input_columns = Default::default();
        self.host.signal.take_tickets();
        self.host.signal.interrupted.store(false, Ordering::SeqCst);
        cycles::collect();
        if let Some(warning) = self.accelerator.as_mut().and_then(|accelerator| accelerator.take_warning()) {
            (self.host.warn)(&warning);
        }
    }

    fn begin(&mut self, plan: &Plan) -> Outcome<()> {
        let proto = self.programs.get(plan, &self.library, self.settings);
        let mut task = self.scheduler.new_task(Role::Main, 0);
        enter_script(&mut task, proto.clone(), 0)?;
        let script = proto.plan.hir();
        for var in &script.globals {
            let (name, place) = (&*script[*var].name, proto.places[var]);
            if let (true, Place::Cell(at)) = (self.settings.keep_variables, place) {
                let cell = self.variables.entry(name.to_owned()).or_insert_with(|| Cell::new(Value::Unset));
                task.cells[at as usize] = Some(cell.clone());
            }
            let streamed = script.streams_of(Feed::File(*var)).next().is_some();
            if let Some(file) = (!streamed).then(|| self.host.files.remove(name)).flatten() {
                let rows = self.host.read_file(file, script, *var)?;
                set_place(&mut task, place, rows.into());
            } else if let Some(cell) = self.variables.get(name) {
                if let Value::List(rows) = cell.get() {
                    self.host.note_input(script, name, &rows, true);
                }
                set_place(&mut task, place, cell.get());
            }
        }
        self.scheduler.spawn(task);
        Ok(())
    }

    /// Runs a task until it ends or must wait. Fails if the whole run must end.
    fn drive(&mut self, mut task: Box<Task>) -> Outcome<()> {
        if task.handle.cancelled.get() {
            task.pop_all_blocks(&mut self.meter);
            return Ok(());
        }
        let mut progress = self.watch.resume(&mut self.host, &mut task);
        let outcome = loop {
            // Some code can't pass a limit's halt on: `PartialEq`, or a host function that wraps it in an error of its own.
            // So neither a result nor another fault is believed once the run must stop.
            let is_conclusive = match &progress {
                Ok(stop) => matches!(stop, Some(Stop::Finished(_))),
                Err(fault) => !fault.is_limit(),
            };
            if is_conclusive && let Err(halt) = self.watch.check_deadline(&self.host) {
                progress = Err(halt.into());
            }
            progress = match progress {
                Ok(None) => self.execute(&mut task).map(Some),
                Ok(Some(Stop::Finished(value))) => break Ok(value),
                Ok(Some(Stop::Paused)) => {
                    self.scheduler.pause(task);
                    return Ok(());
                }
                Ok(Some(Stop::Waiting)) => {
                    self.scheduler.suspend(task);
                    return Ok(());
                }
                Err(fault) => match task.unwind(fault, &mut self.meter) {
                    Ok(()) => Ok(None),
                    Err(fault) => break Err(fault),
                },
            };
        };
        task.pop_all_blocks(&mut self.meter);
        match outcome {
            Err(fault) if fault.is_limit() => return Err(fault),
            outcome => self.scheduler.retire(&task, outcome, &mut self.watch, &self.host),
        }
        Ok(())
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.scheduler.clear(false, &mut self.meter);
        self.variables.clear();
        cycles::collect();
    }
}
