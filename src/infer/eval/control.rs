//! Conditionals, `??`, dispatch, `return` and `break`.

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE, Stop};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::Sym;
use crate::mir::{Binary, Reg, Stmt};
use crate::resolve::hir::{Arm, ExprId, Kind};

impl Builder<'_> {
    pub fn condition(&mut self, id: ExprId) -> Flow<Reg> {
        self.eval(id).and_then(|value| self.out.truth(value))
    }

    pub(super) fn logical(&mut self, op: Binary, a: ExprId, b: ExprId) -> Flow<Sym> {
        let (first, mut second) = (self.condition(a)?, None);
        let rest = |this: &mut Self| this.condition(b).map(|truth| Sym::Bool(*second.insert(truth)));
        let settled = |this: &mut Self| Ok(Sym::Bool(this.out.draft.bool(op == Binary::Or)));
        let result = if op == Binary::And {
            self.branch(first, rest, settled)
        } else {
            self.branch(first, settled, rest)
        }?;
        if let (Sym::Bool(result), Some(second)) = (&result, second) {
            self.out.draft.note_logical(*result, op, first, second);
        }
        Ok(result)
    }

    pub(super) fn conditional(
        &mut self,
        condition: ExprId,
        [then, otherwise]: [ExprId; 2],
        used: bool,
    ) -> Flow<Sym> {
        let holds = self.condition(condition)?;
        let side = |id| {
            move |this: &mut Self| this.eval_for(id, used).map(|value| if used { value } else { Sym::unit() })
        };
        self.branch(holds, side(then), side(otherwise))
    }

    pub(super) fn default(&mut self, value: ExprId, fallback: ExprId, access: bool) -> Flow<Sym> {
        let script = self.out.at.script.clone();
        self.or_else(
            |this, missing| match &script[value].kind {
                Kind::Guard { body, on } if on.is_empty() => {
                    let value = this.with_target(Target::Catch(missing), |this| this.eval(*body))?;
                    this.out.valid(value)
                }
                _ if access => this.link(value, missing, false),
                _ => this.eval(value).and_then(|value| this.out.valid(value)),
            },
            |this| this.eval(fallback),
        )
    }

    pub(super) fn dispatch(&mut self, value: ExprId, arms: &[Arm], fallback: Option<ExprId>) -> Flow<Sym> {
        let subject = self.eval(value).and_then(|value| self.out.settle(value))?;
        if !matches!(subject, Sym::Number(_) | Sym::Bool(_) | Sym::Text(_)) {
            return self.out.wrong_kind("dispatch", &subject);
        }
        self.merging(|this, done| {
            for arm in arms {
                let mut matches = this.out.draft.bool(false);
                for key in &arm.keys {
                    let key = this.eval(*key)?;
                    let equal = this.out.equal(subject.clone(), key)?;
                    matches = this.out.draft.binary(Binary::Or, matches, equal);
                }
                let take = |this: &mut Self| {
                    let value = this.eval(arm.value).and_then(|value| this.out.plain(value))?;
                    this.out.arrive(done, value)
                };
                this.branch(matches, take, |_| Ok(Sym::unit()))?;
            }
            this.out.start_region();
            match fallback {
                Some(fallback) => this.eval(fallback),
                None => this.out.exit(Reason::Halt),
            }
        })
    }

    pub(super) fn returnable(&mut self, id: ExprId, body: ExprId) -> Flow<Sym> {
        self.merging(|this, merge| this.with_target(Target::Return(id, merge), |this| this.eval(body)))
    }

    pub(super) fn leave_returnable(&mut self, from: ExprId, value: Sym) -> Flow<Sym> {
        let found = self.out.jumps.innermost(|target| match target {
            Target::Return(id, _) => *id == from,
            other => matches!(other, Target::Call | Target::Barrier),
        });
        match found {
            Some(Target::Return(_, merge)) => self.out.arrive(merge, value),
            _ => self.out.unsupported("a `return` out of the loop", NO_ADVICE),
        }
    }

    pub(super) fn leave_loop(&mut self, value: Sym) -> Flow<Sym> {
        let passes = |target: &Target| {
            matches!(target, Target::Return(..) | Target::Call | Target::Catch(_) | Target::Guard)
        };
        match self.out.jumps.innermost(|target| !passes(target)) {
            Some(Target::Loop(merge, false)) => self.out.arrive(merge, value),
            Some(Target::Loop(merge, true)) => {
                let over = Sym::Bool(self.out.draft.bool(true));
                self.out.arrive(merge, Sym::Tuple([over, value].into()))
            }
            Some(Target::Stage(done, next)) => {
                let yes = self.out.draft.bool(true);
                self.out.draft.set(done, yes);
                self.out.draft.push(Stmt::Leave(next));
                self.out.jumps.note_break(done);
                Err(Stop::Ended)
            }
            _ => self
                .out
                .unsupported("a `break` out of a stage that doesn't catch it", "`seq` and `acc` catch it"),
        }
    }
}
