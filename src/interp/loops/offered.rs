//! A loop as an accelerator sees it, and what the accelerator's answer does to it.

use rill_runtime::{Halt, Value};

use super::{Loop, Supply};
use crate::handover::{Next, Progress, StageState};
use crate::resolve::hir::StageKind;

impl Loop {
    /// An accumulator lives in a register while the interpreter has the loop, and in the stage's state otherwise.
    pub fn swap_accumulators(&mut self, regs: &mut [Value]) {
        for (state, plan) in self.stages.iter_mut().zip(&self.site.stages) {
            if let (StageState::Accumulate { accumulator, .. }, Some(reg)) = (state, plan.accumulator) {
                std::mem::swap(accumulator, &mut regs[reg as usize]);
            }
        }
    }

    pub fn progress(&mut self) -> Progress<'_> {
        let Loop { site, cursor, allowance, stages, output, supply, .. } = self;
        // A repetition checks its whole list at the end.
        let parts = match (supply, site.kind(stages.len() - 1)) {
            (_, StageKind::Repeat { .. }) => None,
            (Supply::File(file), _) => Some(&mut file.slices),
            _ => None,
        };
        Progress { pipeline: site.pipeline, first: site.first, cursor, allowance, stages, output, parts }
    }

    /// Does what the accelerator says comes next. A halt is that of the last stage.
    pub fn follow(&mut self, next: Next) -> Result<(), Halt> {
        match next {
            Next::Halt(halt) => return Err(halt),
            Next::Interpret(count) => self.until_offer = count.max(1),
            Next::Stop => {
                let is_full = |(at, state): (usize, &StageState)| match (self.site.kind(at), state) {
                    (StageKind::Take(_), StageState::Countdown(0)) => Some(at),
                    (StageKind::StopWhen(_), StageState::Watch { matched: true, .. }) => Some(at),
                    _ => None,
                };
                let last_full = self.stages.iter().enumerate().rev().find_map(is_full);
                self.end_at(last_full.unwrap_or(0));
            }
        }
        Ok(())
    }
}
