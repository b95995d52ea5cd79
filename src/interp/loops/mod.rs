//! A running loop: where its elements come from, what its stages remember, and how it ends.
//!
//! A loop sees only its frame's registers. It tells the machine where to go on, and never calls or waits itself.

mod columns;
mod files;
mod flow;
mod meter;
mod offered;
mod row;
mod stages;
mod supply;

use std::rc::{Rc, Weak};

use rill_runtime::budget::Charge;
use rill_runtime::{Cursor, Kind, ListBuilder, Value, library};
use smallvec::SmallVec;

use files::File;
use flow::Queued;
pub(crate) use meter::{LoopProfile, Meter, Timing};
pub(crate) use supply::{Opened, Turn};

use super::bytecode::{LoopSite, Pc};
use super::events::{Cause, Fault, Fork, Handle, Join, Outcome, Reading};
use crate::handover::{Memory, StageState};

/// The most elements that run between two looks at the memory limit.
const LONGEST_BURST: u64 = 1024;

/// A loop that wasn't offered to the accelerator at its start, since its site's loops were short, is offered after
/// this many elements.
pub(crate) const LONG_LOOP: u64 = 4096;

/// What refills a loop's cursor.
enum Supply {
    None,
    Stream(Reading),
    File(Box<File>),
    /// The loop stands for one element of a `fan` or `filter` in another task, and ends with it.
    Forked,
}

pub(crate) struct Loop {
    /// How many more elements the dispatch loop may take from `cursor` with no other bookkeeping, out of `granted`.
    pub burst: u64,
    granted: u64,
    /// How many of the settled elements ran a body.
    interpreted: u64,
    pub cursor: Cursor,
    pub output: ListBuilder,
    pub site: Rc<LoopSite>,
    stages: SmallVec<[StageState; 1]>,
    supply: Supply,
    /// How many more elements the ceiling allows; `u64::MAX` where it doesn't apply.
    allowance: u64,
    /// How many elements run before the accelerator is offered the loop.
    until_offer: u64,
    /// There is an accelerator to offer it to.
    accelerated: bool,
    /// The cursor's rows may go to the reducer in blocks.
    by_column: bool,
    /// The cursor's closure has been called, and its result is in the first stage's input.
    resuming: bool,
    /// No more elements come from the source.
    ended: bool,
    /// The stages before this one have passed on all that they will.
    flushed: usize,
    /// Elements that wait for a later stage than the first. Later stages are on top.
    queued: Vec<Queued>,
    /// How many of those have run a body in the interpreter since the loop last settled.
    dequeued: u64,
    /// The stages from this one on get no more elements, because of `postponed`.
    closed: usize,
    /// Those from this one on pass nothing on at the end, for the same reason.
    failed: usize,
    /// How many elements may be under way at once.
    concurrency: usize,
    fork: Option<Fork>,
    /// What the first stage's elements come from.
    source: Kind,
    /// A halt that waits for the stages before it: one in a chained stage, or in a join's right key. The loop of those
    /// keys ends with it, and that of the left keys raises it last.
    pub postponed: Option<Fault>,
    _charge: Charge,
}

impl Loop {
    fn new(site: Rc<LoopSite>, cursor: Cursor, supply: Supply) -> Box<Loop> {
        Box::new(Loop {
            burst: 0,
            granted: 0,
            interpreted: 0,
            cursor,
            output: ListBuilder::new(),
            site,
            stages: SmallVec::new(),
            supply,
            allowance: u64::MAX,
            until_offer: u64::MAX,
            accelerated: false,
            by_column: false,
            resuming: false,
            ended: false,
            flushed: 0,
            queued: Vec::new(),
            dequeued: 0,
            closed: usize::MAX,
            failed: usize::MAX,
            concurrency: 1,
            fork: None,
            source: Kind::List,
            postponed: None,
            _charge: Charge::new(size_of::<Loop>()),
        })
    }

    /// Accounts for the elements taken in this burst, and ends it.
    pub fn settle(&mut self, meter: &mut Meter) {
        let taken = self.granted - self.burst;
        (self.granted, self.burst) = (0, 0);
        for left in [&mut self.allowance, &mut self.until_offer] {
            if *left != u64::MAX {
                *left = left.saturating_sub(taken);
            }
        }
        let has_body = self.site.stages[..self.site.chained].iter().any(|stage| stage.has_body);
        let ran = if has_body { taken } else { 0 } + std::mem::take(&mut self.dequeued);
        self.interpreted += ran;
        meter.interpreted += ran;
    }

    /// Accounts for a loop that is over.
    pub fn retire(&mut self, meter: &mut Meter) {
        self.settle(meter);
        meter.credit(&self.site.script, self.site.pipeline, self.interpreted);
    }

    /// Sends the next `Next` through the general case.
    fn end_burst(&mut self) {
        self.granted -= self.burst;
        self.burst = 0;
    }

    /// Stage `at` wants no more elements, so neither do those before it, unless it is chained.
    fn end_at(&mut self, at: usize) {
        if at >= self.site.chained {
            return;
        }
        self.end_burst();
        self.ended = true;
        self.flushed = self.flushed.max(at + 1);
        self.queued.retain(|queued| queued.stage > at);
    }

    /// Keeps a halt of stage `at` for the end, unless an earlier stage has one.
    fn postpone(&mut self, at: usize, fault: Fault) {
        if at < self.closed {
            (self.closed, self.failed, self.postponed) = (at, at, Some(fault));
        }
    }

    /// The same for a halt among the right keys of the join at `at`, whose left keys come first.
    pub fn postpone_side(&mut self, at: usize, fault: Fault) {
        if at < self.closed {
            (self.closed, self.failed, self.postponed) = (at + 1, at, Some(fault));
        }
    }

    /// Whether the elements that reach stage `at` are dropped.
    pub fn is_closed(&self, at: usize) -> bool {
        at >= self.closed || (at >= self.site.chained && at < self.stages.len() && self.is_full(at))
    }

    /// Whether stage `at` has all that it wants.
    fn is_full(&self, at: usize) -> bool {
        self.site.stages[at].form.stops()
            && matches!(self.stages[at].memory, Memory::Count(0) | Memory::Matched(true))
    }

    /// The stage whose code holds `pc`.
    fn stage_at(&self, pc: Pc) -> Option<usize> {
        self.site
            .stages
            .iter()
            .position(|stage| (stage.entry..stage.end).contains(&pc) || stage.start.contains(&pc))
    }

    /// Takes a fault from the instruction at `pc`, if the loop is to go on to its `Next`.
    pub fn catch(&mut self, pc: Pc, fault: Fault) -> Outcome<()> {
        match (self.stage_at(pc), &fault.0.cause) {
            (Some(at), Cause::Break(_)) if self.site.stages[at].form.catches_break() => {
                self.end_at(at);
            }
            (_, Cause::Expired(_)) => return Err(fault),
            (Some(at), Cause::Halt(_)) if at >= self.site.chained => self.postpone(at, fault),
            (Some(at), Cause::Halt(_)) if self.is_side(at) && self.postponed.is_none() => {
                self.postponed = Some(fault);
                self.end_at(at);
            }
            // Earlier elements are still under way, and a fault in one of them wins.
            _ if pc <= self.site.next && self.fork.is_some() => {
                self.fork.iter().for_each(|fork| fork.fail(fault.clone()));
                self.end_at(0);
            }
            _ => return Err(fault),
        }
        Ok(())
    }

    /// Whether stage `at` computes the keys of a join's right side, ahead of the left one's.
    pub fn is_side(&self, at: usize) -> bool {
        std::ptr::eq(self.site.stage(at).entry, &raw const library::SIDE)
    }

    /// Whether another element could start while the one at `pc` waits.
    pub fn can_overlap(&self, pc: Pc) -> bool {
        self.concurrency > 1 && self.stage_at(pc).is_some()
    }

    /// Leaves the running element to the task `handle`. Gives where its result goes, and the loop that stands for this
    /// one in that task.
    pub fn fork_element(&mut self, handle: Rc<Handle>) -> (Weak<Join>, usize, Box<Loop>) {
        self.end_burst();
        let (join, slot) =
            self.fork.get_or_insert_default().add(std::mem::take(&mut self.output).finish(), handle);
        (join, slot, Loop::new(self.site.clone(), no_elements(), Supply::Forked))
    }

    /// Gives an element to the first stage, and lets the dispatch loop take more.
    fn start_burst(&mut self) {
        let alone = self.fork.is_some() || matches!(self.supply, Supply::Stream(_));
        self.granted = if alone { 1 } else { LONGEST_BURST.min(self.allowance).min(self.until_offer).max(1) };
        self.burst = self.granted - 1;
    }
}

fn no_elements() -> Cursor {
    Cursor::Range { next: 0.0, end: 0.0, step: 1.0 }
}

/// Whether looping over `value` may call a closure or wait, which the runtime's functions can't.
pub(crate) fn needs_calls(value: &Value) -> bool {
    match value {
        Value::Stream(_) => true,
        Value::Iter(iter) => matches!(iter.cursor, Cursor::Iterate { .. } | Cursor::Custom { .. }),
        Value::Dict(dict) => dict.is_iterator(),
        _ => false,
    }
}
