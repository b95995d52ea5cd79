//! A loop as an accelerator sees it, and what the accelerator's answer does to it.

use rill_runtime::{Halt, Value};

use super::{Loop, Supply};
use crate::handover::{Memory, Next, Progress};

impl Loop {
    /// An accumulator lives in a register while the interpreter has the loop, and in the stage's state otherwise.
    pub fn swap_accumulators(&mut self, regs: &mut [Value]) {
        for (state, plan) in self.stages.iter_mut().zip(&self.site.stages) {
            if let (Memory::Accumulator(accumulator), Some(reg)) = (&mut state.memory, plan.accumulator) {
                std::mem::swap(accumulator, &mut regs[reg as usize]);
            }
        }
    }

    pub fn progress(&mut self) -> Progress<'_> {
        let Loop { site, cursor, allowance, stages, output, supply, .. } = self;
        // A repetition checks its whole list at the end.
        let parts = match supply {
            Supply::File(file) if !site.last_form().is_uniform() => Some(&mut file.slices),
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
                let is_full = |&at: &usize| {
                    self.site.stages[at].form.stops()
                        && matches!(self.stages[at].memory, Memory::Count(0) | Memory::Matched(true))
                };
                let last_full = (0..self.stages.len()).rfind(is_full);
                self.end_at(last_full.unwrap_or(0));
            }
        }
        Ok(())
    }
}
