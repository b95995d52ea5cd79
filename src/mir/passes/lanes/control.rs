//! Branches and inner loops for a group of elements.

use super::{Active, Form, Lanes, paired};
use crate::mir::passes::hoist::needs_a_round;
use crate::mir::{Binary, Block, Cond, For, Label, Op, Reg, Scalar, Stmt, Unary, Var};

impl Lanes<'_> {
    /// The bound of an inner loop. Lists that the lanes loop over are expected to be equally long.
    fn bound(&mut self, reg: Reg, out: &mut Block) -> Option<Reg> {
        if let Some(same) = self.same(reg) {
            return Some(same);
        }
        matches!(self.definitions.get(reg.0 as usize)?, Some(Op::Load(..))).then_some(())?;
        let first = self.lane(reg, 0, out);
        for lane in 1..self.width {
            let other = self.lane(reg, lane, out);
            let differs = self.function.emit(out, Scalar::Bool, Op::Compare(Cond::NotEqual, first, other));
            out.push(Stmt::If(differs, vec![Stmt::Leave(self.give_up)], Vec::new()));
        }
        Some(first)
    }

    /// Masks of the lanes that are running, and in which `condition` is `holds`.
    fn masks(&mut self, condition: Reg, holds: bool, out: &mut Block) -> Vec<Reg> {
        let mut masks = self.pairs(condition, out);
        for (at, mask) in masks.iter_mut().enumerate() {
            if !holds {
                *mask = self.function.emit(out, Scalar::Ints, Op::Unary(Unary::Not, *mask));
            }
            if let Some(active) = &self.active {
                let active = self.function.emit(out, Scalar::Ints, Op::Get(active.masks[at]));
                *mask = self.function.emit(out, Scalar::Ints, Op::Binary(Binary::And, active, *mask));
            }
        }
        masks
    }

    fn any_lane(&mut self, masks: Vec<Reg>, out: &mut Block) -> Option<Reg> {
        let all = masks
            .into_iter()
            .reduce(|a, b| self.function.emit(out, Scalar::Ints, Op::Binary(Binary::Or, a, b)))?;
        Some(self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Any, all)))
    }

    /// Gives up on the group unless `condition` is `holds` in every lane.
    pub(super) fn require(&mut self, condition: Reg, holds: bool, out: &mut Block) {
        let (give_up, lanes) = (self.give_up, if self.same(condition).is_some() { 1 } else { self.width });
        if matches!(self.form(condition), Form::Pairs(_)) {
            let failing = self.masks(condition, !holds, out);
            let fails = self.any_lane(failing, out);
            out.extend(fails.map(|fails| Stmt::If(fails, vec![Stmt::Leave(give_up)], Vec::new())));
            return;
        }
        for lane in 0..lanes {
            let (condition, leave) = (self.lane(condition, lane, out), vec![Stmt::Leave(give_up)]);
            out.push(if holds {
                Stmt::If(condition, Vec::new(), leave)
            } else {
                Stmt::If(condition, leave, Vec::new())
            });
        }
    }

    /// Like `require`. If both ends pass a bounds check, so do the lanes between them.
    fn require_at_both_ends(&mut self, condition: Reg, out: &mut Block) {
        match (self.definitions.get(condition.0 as usize), self.form(condition)) {
            (Some(Some(Op::Compare(Cond::Below, index, len))), Form::Each(lanes))
                if self.gentle(*index).is_some() && self.same(*len).is_some() =>
            {
                let leave = vec![Stmt::Leave(self.give_up)];
                out.extend([0, self.width - 1].map(|lane| Stmt::If(lanes[lane], Vec::new(), leave.clone())));
            }
            _ => self.require(condition, true, out),
        }
    }

    fn block(&mut self, block: &[Stmt]) -> Option<Block> {
        let mut out = Vec::new();
        block.iter().try_for_each(|stmt| self.stmt(stmt, &mut out)).map(|()| out)
    }

    fn inner(&mut self, body: &[Stmt]) -> Option<Block> {
        let outer = std::mem::replace(&mut self.nested, true);
        let body = self.block(body);
        self.nested = outer;
        body
    }

    pub(super) fn stmt(&mut self, stmt: &Stmt, out: &mut Block) -> Option<()> {
        match stmt {
            Stmt::Let(reg, op) => {
                let form = self.value(self.function.type_of(*reg), *op, out)?;
                self.forms.insert(*reg, form);
            }
            Stmt::Set(var, reg) => match self.vars.get(var).cloned() {
                Some(vars) => {
                    let pairs = self.pairs(*reg, out);
                    out.extend(vars.into_iter().zip(pairs).map(|(var, pair)| Stmt::Set(var, pair)));
                }
                None => out.push(Stmt::Set(*var, self.same(*reg)?)),
            },
            Stmt::Guard { condition, proof, .. } => {
                self.require_at_both_ends(*condition, out);
                self.forms.insert(*proof, Form::Same(self.function.emit(out, Scalar::Proof, Op::Reached)));
            }
            Stmt::Exit(_) => out.push(Stmt::Leave(self.give_up)),
            Stmt::Source(_) => out.push(stmt.clone()),
            Stmt::If(condition, then, otherwise) => return self.branch(*condition, then, otherwise, out),
            Stmt::For(each) => {
                let (start, end, index) =
                    (self.same(each.start)?, self.bound(each.end, out)?, self.function.reg(Scalar::Int));
                self.forms.insert(each.index, Form::Same(index));
                let body = self.inner(&each.body).filter(|_| self.active.is_none())?;
                out.push(Stmt::For(For { index, start, end, body, ..*each }));
            }
            Stmt::Labelled(label, body) if self.active.is_none() => return self.uneven(*label, body, out),
            _ => return None,
        }
        Some(())
    }

    fn branch(&mut self, condition: Reg, then: &[Stmt], otherwise: &[Stmt], out: &mut Block) -> Option<()> {
        for (side, other, holds) in [(then, otherwise, true), (otherwise, then, false)] {
            match side.split_last() {
                Some((Stmt::Exit(_), _)) => self.require(condition, !holds, out),
                Some((Stmt::Leave(label), before)) => self.retire(*label, condition, holds, before, out)?,
                _ => continue,
            }
            return other.iter().try_for_each(|stmt| self.stmt(stmt, out));
        }
        // A loop's own test of whether it runs at all.
        if self.same(condition).is_none() && otherwise.is_empty() && ends_in_loop(then) && !self.nested {
            self.require(condition, true, out);
            return then.iter().try_for_each(|stmt| self.stmt(stmt, out));
        }
        let condition = self.same(condition).filter(|_| self.active.is_none())?;
        let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
        out.push(Stmt::If(condition, then, otherwise));
        Some(())
    }

    /// A `while` loop. It goes on until every lane has left; what a lane computes after that is ignored,
    /// since a loop hands its results over in variables that are set only on leaving it.
    fn uneven(&mut self, label: Label, body: &[Stmt], out: &mut Block) -> Option<()> {
        let (Stmt::Loop(round), before) = body.split_last()? else { return None };
        let (end, mut inside) = (self.function.label(), self.block(before)?);
        let all = self.function.emit(&mut inside, Scalar::Int, Op::Int(-1));
        let all = self.function.emit(&mut inside, Scalar::Ints, Op::Pair(all, all));
        let active: Vec<_> = (0..self.width / 2).map(|_| self.function.var(Scalar::Ints)).collect();
        inside.extend(active.iter().map(|var| Stmt::Set(*var, all)));
        self.active = Some(Active { label, end, masks: active });
        inside.push(Stmt::Loop(self.inner(round)?));
        self.active = None;
        out.push(Stmt::Labelled(end, inside));
        Some(())
    }

    /// The lanes in which `condition` is `holds` run `results`, which sets the loop's results, and leave it.
    fn retire(
        &mut self,
        label: Label,
        condition: Reg,
        holds: bool,
        results: &[Stmt],
        out: &mut Block,
    ) -> Option<()> {
        let active = self.active.clone().filter(|active| active.label == label)?;
        // A part that is the same in every lane needs no mask.
        if let Some(Some(Op::Binary(op, a, b))) = self.definitions.get(condition.0 as usize).copied()
            && op == if holds { Binary::Or } else { Binary::And }
            && (self.same(a).is_some() || self.same(b).is_some())
        {
            return [a, b].into_iter().try_for_each(|part| self.retire(label, part, holds, results, out));
        }
        let mut rare = Vec::new();
        let (leaves, leaving) = match self.same(condition) {
            Some(same) => {
                let leaves = if holds {
                    same
                } else {
                    self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Not, same))
                };
                let all = |var: &Var| self.function.emit(&mut rare, Scalar::Ints, Op::Get(*var));
                (leaves, active.masks.iter().map(all).collect())
            }
            None => {
                let leaving = self.masks(condition, holds, out);
                (self.any_lane(leaving.clone(), out)?, leaving)
            }
        };
        self.hand_over(results, &leaving, &mut rare)?;
        if self.same(condition).is_some() {
            rare.push(Stmt::Leave(active.end));
        } else {
            let staying = self.masks(condition, !holds, &mut rare);
            rare.extend(active.masks.iter().zip(&staying).map(|(var, mask)| Stmt::Set(*var, *mask)));
            let goes_on = self.any_lane(staying, &mut rare)?;
            rare.push(Stmt::If(goes_on, Vec::new(), vec![Stmt::Leave(active.end)]));
        }
        rare.insert(0, Stmt::Rare);
        out.push(Stmt::If(leaves, rare, Vec::new()));
        Some(())
    }

    /// Runs `results` for the lanes in the masks `leaving`.
    fn hand_over(&mut self, results: &[Stmt], leaving: &[Reg], out: &mut Block) -> Option<()> {
        for stmt in results {
            match stmt {
                Stmt::Set(var, reg) => {
                    let (vars, ty) = (self.vars.get(var)?.clone(), paired(self.function.type_of(*reg)));
                    for ((var, new), mask) in vars.into_iter().zip(self.pairs(*reg, out)).zip(leaving) {
                        let old = self.function.emit(out, ty, Op::Get(var));
                        let chosen = self.function.emit(out, ty, Op::Select(*mask, new, old));
                        out.push(Stmt::Set(var, chosen));
                    }
                }
                // These run in every lane, so they must be harmless.
                Stmt::Let(..) | Stmt::Source(_) if !needs_a_round(self.function, stmt) => {
                    self.stmt(stmt, out)?
                }
                _ => return None,
            }
        }
        Some(())
    }
}

fn ends_in_loop(block: &[Stmt]) -> bool {
    match block.last() {
        Some(Stmt::If(_, then, otherwise)) => otherwise.is_empty() && ends_in_loop(then),
        last => matches!(last, Some(Stmt::For(_))),
    }
}
