//! A running loop: where its elements come from, and how it ends.

use std::rc::Rc;

use rill_runtime::budget::Charge;
use rill_runtime::library::sequence::clamp_warning;
use rill_runtime::{Cursor, Halt, List, ListBuilder, Step, Value};
use smallvec::SmallVec;

use super::bytecode::{LoopSite, Pc, Reg};
use super::call::{Arguments, Flow};
use super::execute::Stop;
use super::fault::{Cause, Fault, Outcome};
use super::files::File;
use super::fork::Fork;
use super::machine::Machine;
use super::stages::Batching;
use super::stream::{Pull, Reading};
use super::task::{BlockKind, Task, Wait};
use crate::handover::StageState;
use crate::resolve::hir::{Kind, StageKind};

/// The most elements that run between two looks at the memory limit.
const LONGEST_BURST: u64 = 1024;

/// A loop that wasn't offered to the accelerator at its start, since its site's loops were short, is offered after
/// this many elements.
pub(super) const LONG_LOOP: u64 = 4096;

/// What refills a loop's cursor.
pub(crate) enum Supply {
    None,
    Stream(Reading),
    File(File),
    /// The loop stands for one element of a `fan` or `filter` in another task, and ends with it.
    Forked,
}

pub(crate) struct Loop {
    /// How many more elements the dispatch loop may take from `cursor` with no other bookkeeping, out of `granted`.
    pub burst: u64,
    granted: u64,
    pub cursor: Cursor,
    pub output: ListBuilder,
    pub site: Rc<LoopSite>,
    pub stages: SmallVec<[StageState; 1]>,
    pub supply: Supply,
    /// How many more elements the ceiling allows; `u64::MAX` where it doesn't apply.
    pub allowance: u64,
    /// How many elements run before the accelerator is offered the loop.
    pub until_offer: u64,
    /// The cursor's closure has been called, and its result is in the first stage's input.
    resuming: bool,
    /// No more elements come from the source.
    pub ended: bool,
    /// The stages before this one have passed on all that they will.
    flushed: usize,
    /// Elements that wait for a stage: its index, and a list with a position. Later stages are on top.
    pub queued: Vec<(usize, List, usize)>,
    pub batches: Vec<Batching>,
    /// How many elements may be under way at once.
    pub concurrency: usize,
    pub fork: Option<Fork>,
    /// The source is a dict, so `sort` gives an ordered value.
    pub over_entries: bool,
    _charge: Charge,
}

impl Loop {
    pub fn new(site: Rc<LoopSite>, cursor: Cursor, supply: Supply) -> Box<Loop> {
        Box::new(Loop {
            burst: 0,
            granted: 0,
            cursor,
            output: ListBuilder::new(),
            site,
            stages: SmallVec::new(),
            supply,
            allowance: u64::MAX,
            until_offer: u64::MAX,
            resuming: false,
            ended: false,
            flushed: 0,
            queued: Vec::new(),
            batches: Vec::new(),
            concurrency: 1,
            fork: None,
            over_entries: false,
            _charge: Charge::new(size_of::<Loop>()),
        })
    }

    /// Accounts for the elements taken in this burst, and ends it. Gives how many ran a body.
    pub fn settle(&mut self) -> u64 {
        let taken = self.granted - self.burst;
        (self.granted, self.burst) = (0, 0);
        for left in [&mut self.allowance, &mut self.until_offer] {
            if *left != u64::MAX {
                *left = left.saturating_sub(taken);
            }
        }
        if self.site.stages.iter().any(|stage| stage.has_body) { taken } else { 0 }
    }

    /// Sends the next `Next` through the general case.
    pub fn end_burst(&mut self) {
        self.granted -= self.burst;
        self.burst = 0;
    }

    /// Stage `at` wants no more elements, so neither do those before it.
    pub fn end_at(&mut self, at: usize) {
        self.end_burst();
        self.ended = true;
        self.flushed = self.flushed.max(at + 1);
        self.queued.retain(|(stage, ..)| *stage > at);
    }

    /// The stage whose code holds `pc`.
    pub fn stage_at(&self, pc: Pc) -> Option<usize> {
        self.site.stages.iter().position(|stage| (stage.entry..stage.end).contains(&pc))
    }

    /// Takes a fault from the instruction at `pc`, if the loop is to go on to its `Next`.
    pub fn catch(&mut self, pc: Pc, fault: Fault) -> Outcome<()> {
        match (self.stage_at(pc), &fault.0.cause) {
            (Some(at), Cause::Break(_))
                if matches!(self.site.kind(at), StageKind::Seq(_) | StageKind::Acc { .. }) =>
            {
                self.end_at(at);
            }
            (_, Cause::Expired(_)) => return Err(fault),
            // Earlier elements are still under way, and a fault in one of them wins.
            _ if pc <= self.site.next && self.fork.is_some() => {
                self.fork.iter().for_each(|fork| fork.fail(fault.clone()));
                self.end_at(0);
            }
            _ => return Err(fault),
        }
        Ok(())
    }

    /// Gives an element to the first stage, and lets the dispatch loop take more.
    fn start_burst(&mut self) {
        let alone = self.fork.is_some() || matches!(self.supply, Supply::Stream(_));
        self.granted = if alone { 1 } else { LONGEST_BURST.min(self.allowance).min(self.until_offer).max(1) };
        self.burst = self.granted - 1;
    }

    /// The next element that waits for a later stage, with that stage.
    fn dequeue(&mut self) -> Result<Option<(usize, Value)>, Halt> {
        while let Some((stage, list, at)) = self.queued.last_mut() {
            if *stage == self.stages.len() {
                self.output.extend_from(list)?;
            } else if let Some(item) = list.get(*at) {
                *at += 1;
                return Ok(Some((*stage, item)));
            }
            self.queued.pop();
        }
        Ok(None)
    }
}

impl LoopSite {
    pub fn kind(&self, at: usize) -> &StageKind {
        let Kind::Pipeline(pipeline) = &self.script[self.pipeline].kind else {
            unreachable!("a loop runs a pipeline")
        };
        &pipeline.stages[self.first + at].kind
    }
}

pub(super) fn no_elements() -> Cursor {
    Cursor::Range { next: 0.0, end: 0.0, step: 1.0 }
}

impl Machine {
    pub(super) fn open(&mut self, task: &mut Task, site: &Rc<LoopSite>, src: Reg) -> Outcome<()> {
        let mut running =
            if let Some(file) = site.streamed.as_deref().and_then(|name| self.inputs.remove(name)) {
                self.result_was_streamed |= site.is_result && self.host.rows.is_some() && site.gives_list();
                Loop::new(site.clone(), no_elements(), Supply::File(File::new(file)))
            } else {
                let input = task.reg(src).take();
                if let Some(result) = self.at_once(task.window(), site, &input)? {
                    task.reg(src).set(result);
                    task.jump(site.next + 2);
                    return Ok(());
                }
                self.loop_over(site, input)?
            };
        for at in 0..site.stages.len() {
            if let Err(halt) = self.start_stage(&mut running, task.window(), at) {
                let mut fault = Fault::from(halt);
                fault.locate(task);
                if let Some(location) = task.frame().proto.program.location(site.stages[at].span) {
                    fault.0.sites[0] = location;
                }
                return Err(fault);
            }
        }
        if self.accelerator.is_some() && site.streamed.is_none() && site.stages[0].has_body {
            let skipped = site.skip.replace(site.skip.get().saturating_sub(1)) > 0;
            if matches!(running.supply, Supply::None) {
                running.until_offer = if skipped { LONG_LOOP } else { 0 };
            }
        }
        if running.until_offer > 0 && !running.ended && matches!(running.supply, Supply::None) {
            running.granted = LONGEST_BURST.min(running.allowance);
            running.burst = running.granted;
        }
        task.push_block(BlockKind::Loop(running));
        task.jump(site.next);
        Ok(())
    }

    fn loop_over(&mut self, site: &Rc<LoopSite>, input: Value) -> Result<Box<Loop>, Halt> {
        let endless =
            !site.finite && matches!(input.kind(), rill_runtime::Kind::Iterator | rill_runtime::Kind::Stream);
        let over_entries = !endless && matches!(input, Value::Dict(_) | Value::Ordered(_));
        let mut running = match input {
            Value::Stream(stream) => {
                Loop::new(site.clone(), no_elements(), Supply::Stream(Reading::start(&stream)?))
            }
            other => Loop::new(site.clone(), Cursor::over(other)?, Supply::None),
        };
        running.over_entries = over_entries;
        if endless {
            running.allowance = self.host.ceiling;
        }
        Ok(running)
    }

    /// The general case of `Next`.
    pub(super) fn next(&mut self, task: &mut Task, dst: Reg) -> Outcome<Option<Stop>> {
        self.interpreted += task.current_loop().0.settle();
        loop {
            let (running, regs) = task.current_loop();
            if let Some((at, item)) = running.dequeue()? {
                let stage = &running.site.stages[at];
                regs[stage.input as usize].set(item);
                let entry = stage.entry;
                task.jump(entry);
                return Ok(None);
            }
            if running.ended {
                if running.flushed >= running.stages.len() {
                    return Ok(None);
                }
                running.flush(running.flushed)?;
                running.flushed += 1;
                continue;
            }
            match &running.fork {
                Some(fork) if fork.has_failed() => running.ended = true,
                Some(fork) if fork.running() >= running.concurrency => return Ok(wait_for_join(task)),
                _ if matches!(running.supply, Supply::Forked) => {
                    return Ok(Some(Stop::Finished(std::mem::take(&mut running.output).finish().into())));
                }
                _ => {
                    if std::mem::take(&mut running.resuming) {
                        running.cursor.resume(regs[dst as usize].take())?;
                    }
                    if running.until_offer == 0 {
                        self.offer_loop(task)?;
                    }
                    if let Some(done) = self.draw(task, dst)? {
                        return Ok(done);
                    }
                }
            }
        }
    }

    /// Tries to get an element from the source. Gives what `Next` gives if that is settled.
    fn draw(&mut self, task: &mut Task, dst: Reg) -> Outcome<Option<Option<Stop>>> {
        let handle = task.handle.clone();
        let (running, _) = task.current_loop();
        if running.ended {
            return Ok(None);
        }
        let item = match (running.cursor.step(), &mut running.supply) {
            (Step::Item(item), _) => item,
            (Step::Call { closure, argument }, _) => {
                running.resuming = true;
                let args = Arguments::new(argument.into_iter().collect());
                // The call returns to `Close`, which sends the loop back to `Next`.
                return self.follow(task, Flow::Call(Value::Closure(closure), args), dst).map(Some);
            }
            (Step::Done, Supply::File(_)) => {
                self.read_chunk(running)?;
                return self.check_limits(task).map(|()| None);
            }
            (Step::Done, Supply::Stream(reading)) => match reading.pull(self, &handle)? {
                Pull::Chunk(item) => {
                    self.note_activity(task);
                    item
                }
                Pull::End(_) => {
                    running.ended = true;
                    return Ok(None);
                }
                Pull::Pending { outside } => {
                    (task.wait, task.waits_outside) = (Some(Wait::Retry), outside);
                    return Ok(Some(Some(Stop::Waiting)));
                }
            },
            (Step::Done, _) => {
                running.ended = true;
                return Ok(None);
            }
        };
        let (running, regs) = task.current_loop();
        if running.allowance == 0 {
            let (StageKind::Take(_), StageState::Countdown(left)) =
                (running.site.kind(0), &running.stages[0])
            else {
                let what =
                    if matches!(running.supply, Supply::Stream(_)) { "the stream" } else { "the iterator" };
                return Err(Halt::ceiling(what, self.host.ceiling as usize).into());
            };
            let ceiling = self.host.ceiling as usize;
            (self.host.warn)(&clamp_warning(ceiling.saturating_add(*left as usize), ceiling));
            running.ended = true;
            return Ok(None);
        }
        running.start_burst();
        regs[dst as usize].set(item);
        let body = running.site.stages[0].entry;
        task.jump(body);
        Ok(Some(None))
    }

    pub(super) fn close(&mut self, task: &mut Task, dst: Reg) -> Outcome<Option<Stop>> {
        let (running, regs) = task.current_loop();
        if running.resuming && !running.ended {
            let next = running.site.next;
            task.jump(next);
            return Ok(None);
        }
        if let Some(fork) = &running.fork {
            let Some(output) = fork.gather(&mut running.output)? else { return Ok(wait_for_join(task)) };
            running.output = output;
        }
        let mut result = running.finish(regs)?;
        if let (Supply::File(_), Value::List(rows)) = (&running.supply, &mut result) {
            *rows = self.end_file(running, std::mem::take(rows))?;
        }
        regs[dst as usize].set(result);
        self.pop_block(task);
        Ok(None)
    }
}

fn wait_for_join(task: &mut Task) -> Option<Stop> {
    let handle = task.handle.clone();
    task.current_loop().0.fork.iter().for_each(|fork| fork.notify(&handle));
    (task.wait, task.waits_outside) = (Some(Wait::Retry), false);
    Some(Stop::Waiting)
}
