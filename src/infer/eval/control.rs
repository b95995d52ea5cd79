//! Conditionals, `??`, dispatch, `return` and `break`.

use rill_runtime::layout;

use crate::infer::builder::{Builder, Flow, NO_ADVICE, Stop};
use crate::infer::cause::Reason;
use crate::infer::merge::Target;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Reg, Stmt, Unary};
use crate::resolve::hir::{Arm, ExprId, Kind};

impl Builder<'_> {
    pub fn condition(&mut self, id: ExprId) -> Flow<Reg> {
        self.eval(id).and_then(|value| self.truth(value))
    }

    /// Exits on an invalid value, which only a boxed one can be.
    pub(super) fn valid(&mut self, value: Sym) -> Flow<Sym> {
        if let Sym::Boxed(address, _) = value {
            let invalid = self.has_tag(address, layout::TAG_INVALID);
            let valid = self.d().unary(Unary::Not, invalid);
            self.guard(valid, Reason::Halt)?;
        }
        Ok(value)
    }

    pub(super) fn logical(&mut self, op: Binary, a: ExprId, b: ExprId) -> Flow<Sym> {
        let (first, mut second) = (self.condition(a)?, None);
        let rest = |this: &mut Self| this.condition(b).map(|truth| Sym::Bool(*second.insert(truth)));
        let settled = |this: &mut Self| Ok(Sym::Bool(this.d().bool(op == Binary::Or)));
        let result = if op == Binary::And {
            self.branch(first, rest, settled)
        } else {
            self.branch(first, settled, rest)
        }?;
        if let (Sym::Bool(result), Some(second)) = (&result, second)
            && matches!(self.code.draft.definition(*result), Some(crate::mir::Op::Get(_)))
            && *result != second
        {
            self.code.facts.compounds.insert(*result, (op, first, second));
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
        let script = self.at.script.clone();
        self.or_else(
            |this, missing| match &script[value].kind {
                Kind::Guard { body, on } if on.is_empty() => {
                    let value = this.with_target(Target::Catch(missing), |this| this.eval(*body))?;
                    this.valid(value)
                }
                _ if access => this.link(value, missing, false),
                _ => this.eval(value).and_then(|value| this.valid(value)),
            },
            |this| this.eval(fallback),
        )
    }

    pub(super) fn dispatch(&mut self, value: ExprId, arms: &[Arm], fallback: Option<ExprId>) -> Flow<Sym> {
        let subject = self.eval(value).and_then(|value| self.settle(value))?;
        if !matches!(subject, Sym::Number(_) | Sym::Bool(_) | Sym::Text(_)) {
            return self.wrong_kind("dispatch", &subject);
        }
        self.merging(|this, done| {
            for arm in arms {
                let mut matches = this.d().bool(false);
                for key in &arm.keys {
                    let key = this.eval(*key)?;
                    let equal = this.equal(subject.clone(), key)?;
                    matches = this.d().binary(Binary::Or, matches, equal);
                }
                let take = |this: &mut Self| {
                    let value = this.eval(arm.value).and_then(|value| this.plain(value))?;
                    this.arrive(done, value)
                };
                this.branch(matches, take, |_| Ok(Sym::unit()))?;
            }
            this.at.region = this.fresh_id();
            match fallback {
                Some(fallback) => this.eval(fallback),
                None => this.exit(Reason::Halt),
            }
        })
    }

    pub(super) fn returnable(&mut self, id: ExprId, body: ExprId) -> Flow<Sym> {
        self.merging(|this, merge| this.with_target(Target::Return(id, merge), |this| this.eval(body)))
    }

    pub(super) fn leave_returnable(&mut self, from: ExprId, value: Sym) -> Flow<Sym> {
        let found = self.code.targets.iter().rev().find(|target| match target {
            Target::Return(id, _) => *id == from,
            other => matches!(other, Target::Call | Target::Barrier),
        });
        match found {
            Some(Target::Return(_, merge)) => self.arrive(*merge, value),
            _ => self.unsupported("a `return` out of the loop", NO_ADVICE),
        }
    }

    pub(super) fn leave_loop(&mut self, value: Sym) -> Flow<Sym> {
        let passes = |target: &&Target| {
            matches!(target, Target::Return(..) | Target::Call | Target::Catch(_) | Target::Guard)
        };
        match self.code.targets.iter().rev().find(|target| !passes(target)).copied() {
            Some(Target::Loop(merge, false)) => self.arrive(merge, value),
            Some(Target::Loop(merge, true)) => {
                let over = Sym::Bool(self.d().bool(true));
                self.arrive(merge, Sym::Tuple([over, value].into()))
            }
            Some(Target::Stage(done, next)) => {
                let yes = self.d().bool(true);
                self.d().set(done, yes);
                self.d().push(Stmt::Leave(next));
                self.code.broken.push(done);
                Err(Stop::Ended)
            }
            _ => {
                self.unsupported("a `break` out of a stage that doesn't catch it", "`seq` and `acc` catch it")
            }
        }
    }
}
