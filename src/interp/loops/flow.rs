//! What an operator passes on in a loop of several stages. Its lists wait in a queue, and go through the later stages
//! as blocks where they can.
//!
//! A *segment* is the stages from one up to the next that holds rows. Compiled code runs a segment at a time.

use std::ops::Range;

use rill_runtime::library::StageForm;
use rill_runtime::table::Passed;
use rill_runtime::{Cursor, Halt, List, Step, Value};

use super::{Loop, Supply, Turn};
use crate::handover::Memory;
use crate::interp::host::Host;

/// A shorter list goes element by element.
const LEAST_BLOCK: usize = 32;
/// A longer one goes in parts, so that the later stages' results can leave in between.
const LONGEST_BLOCK: usize = 1 << 16;

pub(super) struct Queued {
    pub stage: usize,
    /// Always over a list.
    pub cursor: Cursor,
    /// How many elements run before the accelerator is offered the rest.
    pub until_offer: u64,
    /// Whether the stage may be able to take the rest at once.
    by_block: bool,
}

impl Queued {
    fn rest(&self) -> List {
        match &self.cursor {
            Cursor::List { list, at } => list.slice(*at, usize::MAX),
            _ => List::new(),
        }
    }

    fn is_over(&self) -> bool {
        !matches!(&self.cursor, Cursor::List { list, at } if *at < list.len())
    }
}

impl Loop {
    /// The open stages of the segment that begins at `first`.
    pub(super) fn segment(&self, first: usize) -> Range<usize> {
        let mut end = first;
        while end < self.stages.len() && !self.is_closed(end) {
            end += 1;
            if self.site.stages[end - 1].form.holds_rows() {
                break;
            }
        }
        first..end
    }

    /// Whether the accelerator may have the segment that begins at `first`.
    pub(super) fn can_offer(&self, first: usize) -> bool {
        let is_timed = |at: usize| matches!(&self.stages[at].memory, Memory::Operator(it) if it.is_timed());
        self.accelerated && !self.segment(first).any(is_timed)
    }

    /// Whether what stage `at` puts out leaves it before the loop ends.
    pub(super) fn passes(&self, at: usize) -> bool {
        self.site.stages[at].form.passes_elements()
            || at + 1 < self.site.stages.len()
            || matches!(&self.supply, Supply::File(file) if file.delivers())
    }

    /// Puts `items`, which have left the stage before, in front of stage `stage` or of the output.
    pub(super) fn enqueue(&mut self, stage: usize, items: List) {
        self.count_passed(stage - 1, items.len());
        self.queue(stage, items);
    }

    fn queue(&mut self, stage: usize, items: List) {
        self.end_burst();
        let is_output = stage == self.site.stages.len();
        let (by_block, step) =
            (items.len() >= LEAST_BLOCK, if is_output { usize::MAX } else { LONGEST_BLOCK });
        let until_offer = if by_block && self.can_offer(stage) { 0 } else { u64::MAX };
        // An empty table still has columns, which a writer shows.
        for start in (0..items.len().max(1)).step_by(step).rev() {
            let list = if items.len() <= step { items.clone() } else { items.slice(start, start + step) };
            let by_block = by_block || stage >= self.site.chained;
            self.queued.push(Queued { stage, cursor: Cursor::List { list, at: 0 }, until_offer, by_block });
        }
    }

    /// Queues what the operator at `at` has put out. Tells whether there was any.
    pub(super) fn collect(&mut self, at: usize) -> Result<bool, Halt> {
        let passes = at < self.failed && self.passes(at);
        let Memory::Operator(operator) = &mut self.stages[at].memory else { return Ok(false) };
        let items = match if passes { operator.passed()? } else { Passed::Nothing } {
            Passed::Nothing => return Ok(false),
            Passed::One(item) => std::iter::once(item).collect(),
            Passed::Many(items) => items,
        };
        self.enqueue(at + 1, items);
        Ok(true)
    }

    /// With nothing queued: queues what the last operator that has put anything out has. Tells whether one had.
    pub(super) fn collect_any(&mut self) -> Result<bool, Halt> {
        for at in (0..self.stages.len()).rev() {
            if self.collect(at)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves the queue on, until it is empty or the machine is needed.
    pub(super) fn dequeue(&mut self, regs: &mut [Value], host: &mut Host) -> Result<Option<Turn>, Halt> {
        while let Some(top) = self.queued.last() {
            let stage = top.stage;
            self.time_segment(stage);
            if self.is_closed(stage) {
                self.queued.pop();
            } else if stage == self.site.stages.len() {
                let items = top.rest();
                self.queued.pop();
                self.put_out(items, host)?;
            } else if top.is_over() {
                let was_block = matches!(top.cursor, Cursor::List { at: LEAST_BLOCK.., .. });
                self.queued.pop();
                if was_block {
                    self.deliver(host)?;
                }
            } else if top.by_block {
                match self.take_block(stage) {
                    Ok(true) => return Ok(Some(Turn::Poll)),
                    Ok(false) => self.queued.last_mut().into_iter().for_each(|top| top.by_block = false),
                    Err(halt) => return Ok(Some(self.halt_in(stage, halt))),
                }
            } else {
                return Ok(Some(self.next_queued(regs)));
            }
        }
        Ok(None)
    }

    /// The next element of the top list, unless it is time for an offer.
    fn next_queued(&mut self, regs: &mut [Value]) -> Turn {
        let Some(top) = self.queued.last_mut() else { return Turn::Poll };
        if top.until_offer == 0 {
            return Turn::Offer;
        }
        let Step::Item(item) = top.cursor.step() else { return Turn::Poll };
        top.until_offer -= u64::from(top.until_offer != u64::MAX);
        let later = &self.site.stages[top.stage..];
        self.dequeued += u64::from(later.iter().any(|stage| stage.has_body));
        regs[later[0].input as usize].set(item);
        Turn::Enter(later[0].entry)
    }

    /// Gives the rest of the top list to its stage, if that needs no code for an element. Tells whether it did.
    fn take_block(&mut self, stage: usize) -> Result<bool, Halt> {
        let top = self.queued.len() - 1;
        let rows = self.queued[top].rest();
        let (mut kept, form) = (None, self.site.stages[stage].form);
        match form {
            StageForm::Cut { .. } => kept = Some(self.cut_at(stage, &rows)),
            StageForm::Count { passes: false } => {
                if let Memory::Count(count) = &mut self.stages[stage].memory {
                    *count += rows.len() as u64;
                }
            }
            _ if self.give_block(stage, &rows)? => {}
            _ => return Ok(false),
        }
        // A `take` that is full has emptied the queue.
        self.queued.truncate(top);
        match kept {
            Some(kept) => self.enqueue(stage + 1, kept),
            None => _ = self.collect(stage)?,
        }
        Ok(true)
    }

    /// Queues the next block of what the first unfinished stage still has to pass on, once its input has ended.
    pub(super) fn flush(&mut self) -> Result<(), Halt> {
        let at = self.flushed;
        self.time_segment(at);
        if at < self.failed
            && let Memory::Groups { groups, .. } = &mut self.stages[at].memory
            && let Some(rows) = groups.replay()?
        {
            self.queue(at, rows);
            return Ok(());
        }
        if at >= self.failed || !self.site.stages[at].form.holds_rows() || !self.passes(at) {
            self.flushed += 1;
            return Ok(());
        }
        let block = match &mut self.stages[at].memory {
            Memory::Operator(operator) => {
                if operator.drain()? {
                    return self.collect(at).map(drop);
                }
                None
            }
            Memory::Groups { groups, .. } => groups.drain()?,
            _ => None,
        };
        if let Some(block) = block {
            self.enqueue(at + 1, block);
            return Ok(());
        }
        self.flushed += 1;
        let rest = match std::mem::replace(&mut self.stages[at].memory, Memory::None) {
            Memory::Operator(operator) => operator.finish()?,
            Memory::Groups { groups, .. } => groups.finish()?.into(),
            _ => Value::Unset,
        };
        if let Value::List(rest) = rest {
            self.enqueue(at + 1, rest);
        }
        Ok(())
    }

    pub(super) fn halt_in(&self, stage: usize, halt: Halt) -> Turn {
        Turn::Halt { after: self.site.stages[stage].end, halt }
    }
}
