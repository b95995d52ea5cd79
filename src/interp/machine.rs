//! What an instance keeps between runs, and the start and end of a run.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use foldhash::HashMap;
use rill_runtime::{Cell, Chunks, Halt, List, Value, budget};

use super::bytecode::{Place, Proto};
use super::call::{enter_script, set_place};
use super::compile::{Settings, compile};
use super::cycles;
use super::fault::Outcome;
use super::host::{Host, shielded};
use super::library::Library;
use super::modules::Modules;
use super::scheduler::Scheduler;
use super::signal::Signal;
use super::task::{Role, Task};
use super::timers::Timers;
use crate::Program;
use crate::embed::Alarm;
use crate::handover::Accelerator;
use crate::resolve::hir::{ExprId, Script};

/// How many programs keep their bytecode.
const WARM_PROGRAMS: usize = 32;

/// What the interpreter saw of one loop in the source.
#[derive(Clone)]
pub(crate) struct LoopProfile {
    pub script: Arc<Script>,
    /// The `Pipeline` or `While`.
    pub site: ExprId,
    /// The elements that the interpreter ran.
    pub elements: u64,
    /// Whichever engine ran it, with inner loops.
    pub time: Duration,
}

/// Tells whether a run must stop.
struct Watch {
    signal: Arc<Signal>,
    limit: Option<(Duration, Alarm)>,
    /// No thread calls for attention at the limit, so the call must stand.
    unarmed: bool,
}

impl Watch {
    fn check(&self) -> Result<(), Halt> {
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
pub(crate) struct Machine {
    pub host: Host,
    pub library: Library,
    pub modules: Modules,
    pub accelerator: Option<Box<dyn Accelerator>>,
    pub signal: Arc<Signal>,
    pub settings: Settings,
    pub max_depth: usize,
    pub max_memory: Option<usize>,
    pub timeout: Option<Duration>,
    /// The host's variables. `$` has the empty name.
    pub variables: HashMap<String, Rc<Cell>>,
    /// Data files for the next run.
    pub inputs: HashMap<String, Box<dyn Chunks>>,

    pub interpreted: u64,
    pub result_was_streamed: bool,
    pub profile: indexmap::IndexMap<(usize, ExprId), LoopProfile>,
    /// How much of `interpreted` the profile has given to loops.
    pub(super) claimed: u64,

    pub(super) scheduler: Scheduler,
    pub(super) timers: Timers,
    pub(super) preludes: HashMap<String, Rc<Proto>>,
    /// The most recently run comes last.
    warm: Vec<(Settings, Rc<Proto>)>,
    /// The program that the next poll begins.
    starting: Option<Program>,
    watch: Option<Rc<Watch>>,
    /// The bytes that this run holds, of those that its thread does. It may have freed more than it took.
    held: isize,
}

impl Machine {
    /// Drops the bytecode, which names the host's functions and atoms.
    pub fn forget_programs(&mut self) {
        self.warm.clear();
    }

    pub fn start(&mut self, program: &Program) {
        let mut limit = self.timeout.map(|limit| (limit, Alarm::after(limit)));
        let unarmed = limit.as_mut().is_some_and(|(_, alarm)| !alarm.arm(&Waker::from(self.signal.clone())));
        self.signal.attention.fetch_or(u32::from(unarmed), Ordering::SeqCst);
        self.watch = Some(Rc::new(Watch { signal: self.signal.clone(), limit, unarmed }));
        (self.interpreted, self.claimed, self.held, self.result_was_streamed) = (0, 0, 0, false);
        self.profile.clear();
        self.modules.compiled.clear();
        self.starting = Some(program.clone());
        self.accelerator.iter_mut().for_each(|accelerator| accelerator.start());
    }

    /// Runs until the script ends or must wait. Runs on one thread may take turns, so each sets the thread's limits.
    pub fn poll(&mut self, context: &Context<'_>) -> Poll<Outcome<Value>> {
        let others = budget::used().saturating_add_signed(-self.held);
        let limit = budget::set_limit(self.max_memory.map_or(usize::MAX, |most| others.saturating_add(most)));
        let watch = self.watch.clone().map(|watch| -> budget::Watch {
            Rc::new(move || if watch.signal.needs_attention() { watch.check() } else { Ok(()) })
        });
        let watch = budget::set_watch(watch);
        let polled = shielded(|| {
            if let Some(program) = self.starting.take() {
                self.begin(&program)?;
            }
            self.poll_tasks(context)
        });
        budget::set_watch(watch);
        budget::set_limit(limit);
        self.held = budget::used().wrapping_sub(others) as isize;
        polled.unwrap_or_else(|halt| Poll::Ready(Err(halt.into())))
    }

    /// Ends a run, finished or not.
    pub fn stop(&mut self) {
        (self.watch, self.starting) = (None, None);
        self.scheduler.clear(self.settings.keep_variables);
        self.timers.disarm();
        self.inputs.clear();
        self.signal.take_tickets();
        self.signal.interrupted.store(false, Ordering::SeqCst);
        cycles::collect();
        if let Some(warning) = self.accelerator.as_mut().and_then(|accelerator| accelerator.take_warning()) {
            (self.host.warn)(&warning);
        }
    }

    fn begin(&mut self, program: &Program) -> Outcome<()> {
        let is_warm = |(settings, proto): &(Settings, Rc<Proto>)| {
            *settings == self.settings && Arc::ptr_eq(proto.program.hir(), program.hir())
        };
        let proto = match self.warm.iter().position(is_warm) {
            Some(at) => self.warm.remove(at).1,
            None => compile(program, &self.library, self.settings),
        };
        self.warm.drain(..(self.warm.len() + 1).saturating_sub(WARM_PROGRAMS));
        self.warm.push((self.settings, proto.clone()));

        let mut task = Task::new(Role::Main, self.scheduler.new_handle(), 0);
        enter_script(&mut task, proto.clone(), 0)?;
        let script = program.hir();
        for var in &script.globals {
            let (name, place) = (&*script[*var].name, proto.places[var]);
            if let (true, Place::Cell(at)) = (self.settings.keep_variables, place) {
                let cell = self.variables.entry(name.to_owned()).or_insert_with(|| Cell::new(Value::Unset));
                task.cells[at as usize] = Some(cell.clone());
            }
            let streamed = script.streams.iter().any(|stream| stream.var == *var);
            if let Some(file) = (!streamed).then(|| self.inputs.remove(name)).flatten() {
                set_place(&mut task, place, read_whole(file)?.into());
            } else if let Some(cell) = self.variables.get(name) {
                set_place(&mut task, place, cell.get());
            }
        }
        self.scheduler.ready.push_back(task);
        Ok(())
    }

    /// Answers a call for attention. Halts if the run must stop.
    pub(super) fn attend(&mut self) -> Result<(), Halt> {
        let unarmed = self.watch.as_ref().is_some_and(|watch| watch.unarmed);
        self.signal.attention.store(u32::from(unarmed), Ordering::SeqCst);
        self.watch.iter().try_for_each(|watch| watch.check())?;
        self.ring_timers();
        Ok(())
    }

    pub(super) fn record_profile(
        &mut self,
        script: &Arc<Script>,
        site: ExprId,
        elements: u64,
        time: Duration,
    ) {
        let fresh = || LoopProfile { script: script.clone(), site, elements: 0, time: Duration::ZERO };
        let profile = self.profile.entry((Arc::as_ptr(script).addr(), site)).or_insert_with(fresh);
        profile.elements += elements;
        profile.time += time;
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.scheduler.clear(false);
        self.variables.clear();
        cycles::collect();
    }
}

fn read_whole(mut file: Box<dyn Chunks>) -> Result<List, Halt> {
    let mut chunks = Vec::new();
    while let Some(chunk) = file.next_chunk()? {
        budget::poll()?;
        chunks.push(chunk);
    }
    List::concat(&chunks)
}
