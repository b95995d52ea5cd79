//! A loop as an accelerator sees it, and what the accelerator's answer does to it.

use std::ops::Range;

use rill_runtime::library::Shortcut;
use rill_runtime::{Halt, ListBuilder, Value};

use super::{Loop, Supply};
use crate::handover::{Memory, Next, Progress};
use crate::interp::bytecode::Pc;

impl Loop {
    /// An accumulator lives in a register while the interpreter has the loop, and in the stage's state otherwise.
    pub fn swap_accumulators(&mut self, regs: &mut [Value]) {
        for (state, plan) in self.stages.iter_mut().zip(&self.site.stages) {
            if let (Memory::Accumulator(accumulator), Some(reg)) = (&mut state.memory, plan.accumulator) {
                std::mem::swap(accumulator, &mut regs[reg as usize]);
            }
        }
    }

    /// Lets `advance` move the segment that has the next element. Gives its answer, and that segment.
    pub fn with_progress(&mut self, advance: impl FnOnce(Progress<'_>) -> Next) -> (Next, Range<usize>) {
        let mut segment = self.segment(self.queued.last().map_or(0, |top| top.stage));
        // A kernel may flatten its lists itself, and go on with their elements.
        if self.site.stage(segment.end - 1).entry.shortcut == Some(Shortcut::Flatten)
            && self.can_offer(segment.end)
        {
            segment.end = self.segment(segment.end).end;
        }
        let Loop { site, cursor, allowance, stages, output, supply, queued, .. } = self;
        // What a segment passes to a closed stage is dropped.
        let (mut dropped, mut unlimited) = (ListBuilder::new(), u64::MAX);
        let is_last = segment.end == site.stages.len();
        let (cursor, allowance) =
            queued.last_mut().map_or((cursor, allowance), |top| (&mut top.cursor, &mut unlimited));
        // A repetition checks its whole list at the end.
        let parts = match supply {
            Supply::File(file) if is_last && !site.last_form().is_uniform() => Some(&mut file.slices),
            _ => None,
        };
        let next = advance(Progress {
            pipeline: site.pipeline,
            first: site.first + segment.start,
            cursor,
            allowance,
            stages: &mut stages[segment.clone()],
            output: if is_last { output } else { &mut dropped },
            parts,
            is_streamed: site.streamed.is_some(),
        });
        (next, segment)
    }

    /// Does what the accelerator says comes next. A halt comes with the end of its stage's code.
    pub fn follow(&mut self, next: Next, segment: Range<usize>) -> Result<(), (Pc, Halt)> {
        let (last, until_offer) = (segment.end - 1, self.queued.last_mut().map(|top| &mut top.until_offer));
        let after = self.site.stages[last].end;
        match next {
            Next::Halt(halt) => return Err((after, halt)),
            Next::Interpret(count) => *until_offer.unwrap_or(&mut self.until_offer) = count.max(1),
            Next::Stop => self.end_at(segment.clone().rfind(|&at| self.is_full(at)).unwrap_or(segment.start)),
        }
        // What a later operator has put out goes first, so it is queued last.
        segment.into_iter().try_for_each(|at| self.collect(at).map(drop)).map_err(|halt| (after, halt))
    }
}
