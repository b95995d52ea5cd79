//! Writes out a pipeline over a few elements, so that its lists are registers and not buffers.

use rill_runtime::library::{Shortcut, StageForm};

use super::source::{Feed, Kind};
use super::stage::Action;
use crate::infer::builder::Builder;
use crate::infer::exits::{Flow, Stop};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::Sym;
use crate::infer::ty::{FEW_ELEMENTS, Ty};
use crate::resolve::hir::Stage;

/// The most expressions that one pipeline may be written out to.
const MOST_WORK: u32 = 4000;
/// The most parts of its result.
const MOST_LEAVES: usize = 64;

fn can_be_written_out(stage: &Stage) -> bool {
    matches!(stage.form, StageForm::Map { .. } | StageForm::Fold { .. })
        || stage.entry.shortcut == Some(Shortcut::Sum)
}

impl Builder<'_> {
    /// Whether to try writing out the stages for `count` elements.
    fn is_short(&self, count: usize, stages: &[Stage]) -> bool {
        (1..=FEW_ELEMENTS).contains(&count)
            && !self.is_outermost()
            && !self.loops.rolled.contains(&self.out.place())
            && stages.iter().all(can_be_written_out)
    }

    /// The stages' result, if that needs no loop.
    pub(super) fn over_parts(&mut self, parts: &[Sym], stages: &[Stage]) -> Flow<Option<Sym>> {
        if !self.is_short(parts.len(), stages) {
            return Ok(None);
        }
        self.tentatively(|this| this.written_out(parts.to_vec(), stages))
    }

    /// Likewise for a source whose length may be known.
    pub(super) fn over_few(&mut self, feed: &Feed, stages: &[Stage]) -> Flow<Option<Sym>> {
        let count = self.out.draft.range(feed.count).constant().unwrap_or(0);
        let is_plain = matches!(feed.kind, Kind::List(_) | Kind::Steps { .. } | Kind::Repeat(_));
        if !is_plain
            || !self.is_short(count as usize, stages)
            || count as u64 > self.out.inputs.frame().ceiling()
        {
            return Ok(None);
        }
        self.tentatively(|this| {
            let done = this.out.draft.function.label();
            let element = |at| {
                let at = this.out.draft.int(at);
                this.pull(feed, at, None, None, done)
            };
            let elements = (0..count).map(element).collect::<Flow<_>>()?;
            this.written_out(elements, stages)
        })
    }

    /// Keeps the code that `attempt` writes only if it gives a value, and no `break` leaves it.
    fn tentatively(&mut self, attempt: impl FnOnce(&mut Self) -> Flow<Option<Sym>>) -> Flow<Option<Sym>> {
        let (path, arrivals, block) =
            (self.out.owners.path(), self.out.jumps.arrivals(), self.out.draft.block());
        let mut suits = true;
        let result = self.within(block, |this| {
            this.merging(|this, broken| {
                let result = this.with_target(Target::Loop(broken, false), attempt);
                suits = !matches!(result, Ok(None)) && this.out.jumps.arrivals().last() == Some(&0);
                result?.ok_or(Stop::Ended)
            })
        })?;
        if suits && result.is_some() {
            self.out.draft.splice(block);
            return Ok(result);
        }
        self.loops.rolled.insert(self.out.place());
        self.out.owners.follow(path);
        self.out.jumps.forget_since(&arrivals);
        Ok(None)
    }

    /// Runs one stage after another, as the interpreter does. Gives nothing if a loop would be better.
    fn written_out(&mut self, mut elements: Vec<Sym>, stages: &[Stage]) -> Flow<Option<Sym>> {
        let (work, loops, count) = (self.out.work(), self.loops.made, elements.len());
        let mut result = None;
        for stage in stages {
            self.out.at.span = stage.span;
            let Some(action) = self.whole_stage(stage)?.0.pop() else { return Ok(None) };
            let mut held = action.carries().cloned();
            for element in &mut elements {
                *element = self.one_of_few(&action, element.clone(), held.take())?;
                held = action.carries().map(|_| element.clone());
                if self.loops.made > loops || self.out.work() > work + MOST_WORK {
                    return Ok(None);
                }
            }
            if matches!(action, Action::Map { uniform: true, .. }) {
                self.out.array(elements.clone())?;
            }
            result = held.filter(|_| !action.gives_list());
        }
        let result = result.unwrap_or_else(|| Sym::Array(elements.into()));
        let ty = self.out.type_of(&result).filter(|ty| match ty {
            Ty::Array(parts) => result.fits(&mut { MOST_LEAVES }) && Ty::join_all(parts).is_some(),
            _ => true,
        });
        let Some(ty) = ty else { return Ok(None) };
        if !stages.is_empty() {
            self.describe(format!("{count} elements, written out -> {}", ty.brief()));
        }
        Ok(Some(result))
    }

    fn one_of_few(&mut self, action: &Action, element: Sym, held: Option<Sym>) -> Flow<Sym> {
        match (action, held) {
            (Action::Map { body, uniform: true, .. }, _) => {
                self.run(body, element, None).and_then(|result| self.out.open(result))
            }
            (Action::Map { body, .. } | Action::Fold(_, body) | Action::Acc(_, body), held) => {
                self.run(body, element, held)
            }
            (Action::Total(_, op), Some(total)) => {
                let (total, number) =
                    (self.out.number(total, "a total")?, self.out.number(element, "a `stat::` function")?);
                self.out.arithmetic(*op, total, number).map(Sym::Number)
            }
            _ => unreachable!("no other stage is written out"),
        }
    }
}
