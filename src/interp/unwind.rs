//! Where a halt or a `break` goes.

use rill_runtime::{Halt, Invalid, TraceFrame, Value};

use super::fault::{Cause, Fault, Outcome};
use super::machine::Machine;
use super::task::{BlockKind, Task};
use crate::Location;

/// A `retry` of more attempts than this leaves only this many frames in the trace.
const LONGEST_TRACE: u64 = 1000;

impl Machine {
    /// Ends blocks and frames up to one that takes the fault, so that the task can go on. Fails if there is none.
    pub(super) fn unwind(&mut self, task: &mut Task, mut fault: Fault) -> Outcome<()> {
        fault.locate(task);
        if fault.is_limit() {
            return Err(fault);
        }
        while let Some(block) = task.blocks.last() {
            let frames = block.frame + 1;
            while task.frames.len() > frames {
                task.pop_frame();
            }
            match catch(task, fault) {
                Ok(true) => return Ok(()),
                Ok(false) => {
                    self.pop_block(task);
                    return Ok(());
                }
                Err(passed) => fault = passed,
            }
            self.pop_block(task);
        }
        Err(fault)
    }

    pub(super) fn pop_block(&mut self, task: &mut Task) {
        match task.blocks.pop().map(|block| block.kind) {
            Some(BlockKind::Loop(mut running)) => self.interpreted += running.settle(),
            Some(BlockKind::Profile { site, started, elements, claimed }) => {
                let own = (self.interpreted - elements).saturating_sub(self.claimed - claimed);
                self.claimed += own;
                // A loop that calls itself is timed by its outermost run.
                let is_same =
                    |kind: &BlockKind| matches!(kind, BlockKind::Profile { site: s, .. } if *s == site);
                let nested = task.blocks.iter().rev().any(|block| is_same(&block.kind));
                let time = if nested { Default::default() } else { started.elapsed() };
                self.record_profile(task.frame().proto.program.hir(), site, own, time);
            }
            _ => {}
        }
    }

    /// Counts the elements that the task's loops have run so far.
    pub(super) fn settle_loops(&mut self, task: &mut Task) {
        for block in task.blocks.iter_mut().rev() {
            match &mut block.kind {
                BlockKind::Loop(running) => self.interpreted += running.settle(),
                BlockKind::Profile { .. } => break,
                _ => {}
            }
        }
    }
}

/// Offers the fault to the innermost block, whose frame is on top. If it is taken, tells whether the block stays open.
fn catch(task: &mut Task, fault: Fault) -> Outcome<bool> {
    let (Some(block), Some(frame)) = (task.blocks.last_mut(), task.frames.last_mut()) else {
        return Err(fault);
    };
    match (&mut block.kind, &fault.0.cause) {
        (BlockKind::Loop(running), _) => {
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
            let catcher = frame.proto.program.location(frame.proto.spans[*start as usize - 1]);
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
