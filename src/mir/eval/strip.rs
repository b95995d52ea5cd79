//! Runs a strip as vectors do, so that elements which depend on each other give another result than their loop.

use super::{Frame, Jump, Machine, ops};
use crate::mir::{Stmt, Strip};

impl Machine<'_, '_> {
    pub(super) fn strip(&mut self, strip: &Strip, args: &[u64]) -> Result<Vec<u64>, Jump> {
        let (element, count) = (&strip.element, args[0] as usize);
        if !(Strip::LANES..=Strip::MOST_ELEMENTS as usize).contains(&count)
            || !(count.is_multiple_of(Strip::LANES) || strip.may_repeat())
        {
            return Err(Jump::Fault(format!("a strip of {count} elements")));
        }
        let mut totals = args[element.params.len()..].to_vec();
        let mut lanes: [_; Strip::LANES] = std::array::from_fn(|_| Frame::new(element));
        for first in (0..count).step_by(Strip::LANES).map(|first| first.min(count - Strip::LANES)) {
            self.steps =
                self.steps.checked_sub((Strip::LANES * element.body.len()) as u64).ok_or(Jump::GiveUp)?;
            for (lane, position) in lanes.iter_mut().zip(first as u64..) {
                lane.define(&element.params, args);
                lane.define(&element.params[..1], &[position]);
            }
            for stmt in &element.body {
                for lane in &mut lanes {
                    let Stmt::Return(terms) = stmt else {
                        self.stmt(lane, stmt)?;
                        continue;
                    };
                    for ((total, op), term) in totals.iter_mut().zip(&strip.totals).zip(terms) {
                        *total = ops::binary(*op, element.type_of(*term), *total, lane.word(*term))
                            .map_err(Jump::Fault)?;
                    }
                }
            }
        }
        Ok(totals)
    }
}
