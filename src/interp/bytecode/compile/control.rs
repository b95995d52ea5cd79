//! Branches, `while`, `return` and `guard`.

use std::cell::Cell;

use super::{Compiler, push};
use crate::interp::bytecode::{Asker, GuardSite, Instr, Pc, Reg, Src, Test};
use crate::resolve::hir::{BinaryOp, ExprId, Kind, Text, VarId, While};

/// A `Returnable` that is being compiled.
pub(super) struct ReturnTarget {
    id: ExprId,
    dst: Reg,
    blocks: u32,
    jumps: Vec<Pc>,
}

impl Compiler<'_> {
    /// Enters a scope, runs all its statements but the last, and gives that to `last`.
    pub(super) fn scope(&mut self, vars: &[VarId], body: &[ExprId], last: impl FnOnce(&mut Self, ExprId)) {
        self.enter_scope(vars);
        if let Some((&end, statements)) = body.split_last() {
            statements.iter().for_each(|&statement| self.discard(statement));
            last(self, end);
        }
    }

    /// Returns the value of `id` from the function.
    pub(super) fn tail(&mut self, id: ExprId, scratch: Reg) {
        self.at(id, |this| match &this.script[id].kind {
            Kind::Scope { vars, body } => this.scope(vars, body, |this, last| this.tail(last, scratch)),
            Kind::If { condition, then, otherwise } => {
                let if_false = this.branch(*condition, false, Asker::Conditional);
                this.tail(*then, scratch);
                this.land(if_false);
                this.tail(*otherwise, scratch);
            }
            Kind::Returnable(body) => {
                if this.returnable(id, scratch, |this| this.tail(*body, scratch)) {
                    this.emit(Instr::Return { src: Src::new(scratch, true) });
                }
            }
            _ => {
                let reg = this.register_of(id).unwrap_or_else(|| {
                    this.expr(id, scratch);
                    scratch
                });
                this.emit(Instr::Return { src: Src::new(reg, true) });
            }
        });
    }

    pub(super) fn conditional(
        &mut self,
        condition: ExprId,
        then: ExprId,
        otherwise: ExprId,
        mut branch: impl FnMut(&mut Self, ExprId),
    ) {
        let if_false = self.branch(condition, false, Asker::Conditional);
        branch(self, then);
        let done = self.emit(Instr::Jump { to: 0 });
        self.land(if_false);
        branch(self, otherwise);
        self.land([done]);
    }

    /// Gives the jumps taken when the condition `id` is `when`. Otherwise the code goes on. A value that isn't a
    /// boolean is reported at the present span.
    pub(super) fn branch(&mut self, id: ExprId, when: bool, asker: Asker) -> Vec<Pc> {
        let asked_at = self.span;
        self.at(id, |this| match &this.script[id].kind {
            Kind::Bool(value) if *value == when => vec![this.emit(Instr::Jump { to: 0 })],
            Kind::Bool(_) => Vec::new(),
            Kind::Returnable(body) if !this.live.returned_from.contains(&id) => {
                this.span = asked_at;
                this.branch(*body, when, asker)
            }
            Kind::Scope { vars, body } if vars.is_empty() && !body.is_empty() => {
                let mut jumps = Vec::new();
                this.span = asked_at;
                this.scope(vars, body, |this, last| jumps = this.branch(last, when, asker));
                jumps
            }
            Kind::Not(inner) if this.is_boolean(*inner) => this.branch(*inner, !when, asker),
            kind @ (Kind::And(a, b) | Kind::Or(a, b)) => {
                let decisive = matches!(kind, Kind::Or(..));
                let mut early = this.branch(*a, decisive, Asker::Logic);
                let mut jumps = this.branch(*b, when, Asker::Logic);
                if decisive == when {
                    early.append(&mut jumps);
                    return early;
                }
                this.land(early);
                jumps
            }
            Kind::Binary(op, a, b) if is_comparison(*op) => {
                let test = Test::new(*op, when);
                let jump = if let Some(k) = this.number(*b) {
                    Instr::JumpTestK { test, a: this.operand(*a), k, to: 0 }
                } else {
                    let (a, b) = this.pair(*a, *b);
                    Instr::JumpTest { test, a, b, to: 0 }
                };
                vec![this.emit(jump)]
            }
            _ => {
                let condition = this.operand(id).reg();
                this.span = asked_at;
                vec![this.emit(Instr::JumpIf { condition, when, asker, to: 0 })]
            }
        })
    }

    fn is_boolean(&self, id: ExprId) -> bool {
        match self.script[id].kind {
            Kind::Binary(op, ..) => is_comparison(op),
            Kind::And(..) | Kind::Or(..) | Kind::Not(_) => true,
            _ => false,
        }
    }

    /// Emits `body`, and lands its `return`s after it, with their value in `dst`. Tells whether there were any.
    pub(super) fn returnable(&mut self, id: ExprId, dst: Reg, body: impl FnOnce(&mut Self)) -> bool {
        self.returns.push(ReturnTarget { id, dst, blocks: self.blocks, jumps: Vec::new() });
        body(self);
        let jumps = self.returns.pop().map(|target| target.jumps).unwrap_or_default();
        let any = !jumps.is_empty();
        self.land(jumps);
        any
    }

    pub(super) fn leave(&mut self, value: ExprId, from: ExprId) {
        let Some(at) = self.returns.iter().rposition(|target| target.id == from) else {
            unreachable!("a `return` lies inside what it leaves");
        };
        self.expr(value, self.returns[at].dst);
        let count = self.blocks - self.returns[at].blocks;
        if count > 0 {
            self.emit(Instr::Leave { count });
        }
        let jump = self.emit(Instr::Jump { to: 0 });
        self.returns[at].jumps.push(jump);
    }

    /// Emits the inside of the block that the last instruction opened, and its end.
    pub(super) fn within_block(&mut self, inside: impl FnOnce(&mut Self)) {
        self.blocks += 1;
        inside(self);
        self.blocks -= 1;
        self.emit(Instr::Leave { count: 1 });
    }

    pub(super) fn profiled(&mut self, site: ExprId, inside: impl FnOnce(&mut Self)) {
        if self.unit.settings.profile {
            self.emit(Instr::Profile { site });
            self.within_block(inside);
        } else {
            inside(self);
        }
    }

    pub(super) fn repeat_while(&mut self, site: ExprId, spec: &While, dst: Reg) {
        let state = self.inlet(spec.state);
        self.expr(spec.start, state);
        let limit = spec.limit.map(|limit| self.value(limit));
        let open = self.emit(Instr::While { state, limit, end: 0 });
        self.within_block(|this| {
            let to_test = spec.tests_first.then(|| this.emit(Instr::Jump { to: 0 }));
            let round = this.emit(Instr::Round { site, skip: Cell::new(0) });
            this.receive(spec.state, state, false);
            this.expr(spec.body, state);
            this.land(to_test);
            this.receive(spec.state, state, false);
            for jump in this.branch(spec.condition, true, Asker::Loop) {
                this.aim(jump, round);
            }
            this.land([open]);
        });
        self.copy(dst, state, true);
    }

    pub(super) fn guard(&mut self, body: ExprId, attempts: Option<u64>, on: &[Text], dst: Reg) {
        let guard = push(&mut self.proto.guards, GuardSite { dst, end: 0, attempts, on: on.into() });
        self.emit(Instr::Guard { guard });
        self.within_block(|this| this.expr(body, dst));
        self.proto.guards[guard as usize].end = self.here();
    }
}

fn is_comparison(op: BinaryOp) -> bool {
    use BinaryOp::{Add, Divide, Multiply, Remainder, Subtract};
    !matches!(op, Add | Subtract | Multiply | Divide | Remainder)
}
