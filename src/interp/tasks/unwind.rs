//! Where a halt or a `break` goes.

use rill_runtime::{Halt, Invalid, TraceFrame, Value};

use super::{BlockKind, Task};
use crate::interp::events::{Cause, Fault, Outcome};
use crate::interp::loops::Meter;
use crate::syntax::Location;

/// A `retry` of more attempts than this leaves only this many frames in the trace.
const LONGEST_TRACE: u64 = 1000;

/// A longer call chain keeps its innermost calls.
const LONGEST_CHAIN: usize = 16;

impl Task {
    /// Where each frame stands in the user's source, innermost first.
    pub fn sites(&self) -> impl Iterator<Item = Location> {
        self.frames.iter().rev().filter_map(|frame| {
            frame.proto.plan.location(*frame.proto.spans.get(frame.pc.saturating_sub(1) as usize)?)
        })
    }

    /// Records where the task is, unless the fault came from elsewhere.
    pub fn locate(&self, fault: &mut Fault) {
        if fault.0.sites.is_empty() {
            fault.0.sites = self.sites().take(LONGEST_CHAIN + 1).collect();
            fault.0.omitted = self.frames.len().saturating_sub(LONGEST_CHAIN + 1);
        }
    }

    /// Ends blocks and frames up to one that takes the fault, so that the task can go on. Fails if there is none.
    pub fn unwind(&mut self, mut fault: Fault, meter: &mut Meter) -> Outcome<()> {
        self.locate(&mut fault);
        if fault.is_limit() {
            return Err(fault);
        }
        while let Some(block) = self.blocks.last() {
            let frames = block.frame + 1;
            while self.frames.len() > frames {
                self.pop_frame();
            }
            match catch(self, fault) {
                Ok(true) => return Ok(()),
                Ok(false) => {
                    self.pop_block(meter);
                    return Ok(());
                }
                Err(passed) => fault = passed,
            }
            self.pop_block(meter);
        }
        Err(fault)
    }

    pub fn pop_block(&mut self, meter: &mut Meter) {
        match self.blocks.pop().map(|block| block.kind) {
            Some(BlockKind::Loop(mut running)) => running.retire(meter),
            Some(BlockKind::While(running)) => {
                if let Some(BlockKind::Profile(timing)) = self.blocks.last().map(|block| &block.kind) {
                    meter.credit(
                        self.frame().proto.plan.hir(),
                        timing.site,
                        running.rounds - running.compiled,
                    );
                }
            }
            Some(BlockKind::Profile(timing)) => {
                // A loop that calls itself is timed by its outermost run.
                let is_same =
                    |kind: &BlockKind| matches!(kind, BlockKind::Profile(outer) if outer.site == timing.site);
                if !self.blocks.iter().rev().any(|block| is_same(&block.kind)) {
                    meter.end(self.frame().proto.plan.hir(), &timing);
                }
            }
            _ => {}
        }
    }

    /// Ends the blocks of a task that is over.
    pub fn pop_all_blocks(&mut self, meter: &mut Meter) {
        while let Some(block) = self.blocks.last() {
            self.frames.truncate(block.frame + 1);
            self.pop_block(meter);
        }
    }
}

/// Offers the fault to the innermost block, whose frame is on top. If it is taken, tells whether the block stays open.
fn catch(task: &mut Task, mut fault: Fault) -> Outcome<bool> {
    let (Some(block), Some(frame)) = (task.blocks.last_mut(), task.frames.last_mut()) else {
        return Err(fault);
    };
    match (&mut block.kind, &fault.0.cause) {
        (BlockKind::Loop(running), cause) => {
            if matches!(cause, Cause::Halt(_)) && fault.0.rows.len() < LONGEST_CHAIN {
                fault.0.rows.extend(running.row_at(frame.pc - 1, frame.proto.spans[frame.pc as usize - 1]));
            }
            running.catch(frame.pc - 1, fault)?;
            frame.pc = running.site.next;
            Ok(true)
        }
        (BlockKind::While(running), Cause::Break(value)) => {
            task.regs[frame.base + running.state as usize] = value.clone();
            frame.pc = running.end;
            Ok(true)
        }
        (BlockKind::Timeout(own), Cause::Expired(timer)) if std::rc::Rc::ptr_eq(own, timer) => {
            Err(fault.into_halt())
        }
        (BlockKind::Guard { guard, start, failures }, Cause::Halt(halt)) if halt.catchable => {
            let site = &frame.proto.guards[*guard as usize];
            if !site.on.is_empty()
                && !site.on.iter().any(|name| name.trim_start_matches('#') == halt.atom().name())
            {
                return Err(fault);
            }
            *failures += 1;
            if *failures < site.attempts.unwrap_or(1) {
                frame.pc = *start;
                return Ok(true);
            }
            let catcher = frame.proto.plan.location(frame.proto.spans[*start as usize - 1]);
            let function = if site.attempts.is_some() { "retry" } else { "guard" };
            let mut invalid = invalid_of(halt.clone(), fault.0.sites.first());
            let caught = trace_frame(catcher.as_ref(), "guard-caught", function);
            invalid.trace.extend((0..LONGEST_TRACE.min(*failures)).map(|_| caught.clone()));
            task.regs[frame.base + site.dst as usize] = Value::from(invalid);
            frame.pc = site.end;
            Ok(false)
        }
        _ => Err(fault),
    }
}

fn invalid_of(halt: Halt, origin: Option<&Location>) -> Invalid {
    let was_value = halt.invalid.as_ref().is_some_and(|invalid| !invalid.trace.is_empty());
    let kind = match &*halt.id {
        _ if was_value => "access",
        "#TYPE_MISMATCH" => "type",
        _ => "host",
    };
    let mut invalid = halt.into_invalid();
    invalid.trace.truncate(LONGEST_TRACE as usize);
    invalid.trace.push(trace_frame(origin, kind, ""));
    invalid
}

fn trace_frame(site: Option<&Location>, kind: &'static str, function: &str) -> TraceFrame {
    TraceFrame {
        site: site.map(Location::to_string).unwrap_or_default(),
        kind,
        function: function.to_owned(),
    }
}
