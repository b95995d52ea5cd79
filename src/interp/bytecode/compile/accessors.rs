//! Accessors, `??` and dispatch.

use std::cell::Cell;

use super::facts::{item_exprs, strict_operands};
use super::places::Step;
use super::{Compiler, push};
use crate::interp::bytecode::member::{By, Link, Member, hides_field};
use crate::interp::bytecode::{EntryPlan, Instr, Op, Pc, Reg, Src, Test};
use crate::resolve::hir::{Arm, BinaryOp, ExprId, Kind};

impl Compiler<'_> {
    pub(super) fn accessor(&mut self, id: ExprId, dst: Reg) {
        let kind = &self.script[id].kind;
        match kind {
            Kind::Field { target, .. } => {
                // A dict stays in its variable after its last field is read, so that a new record can reuse it.
                let take = self.use_of(id).last && self.is_plain_field(id);
                let src = self.operand(*target);
                self.field(id, src, take, false, dst);
            }
            Kind::Index { target, index } => {
                let (target, index) = self.pair(*target, *index);
                self.emit(Instr::Index { dst, target, index });
            }
            Kind::Key { target, key } => self.apply(Op::Key { soft: false }, &[*target, *key], dst),
            Kind::Method { name, args, .. } => {
                let (first, args) = self.arguments(&strict_operands(kind).unwrap_or_default(), args);
                self.operate(
                    Op::Method { member: Member::new(name, false), args },
                    dst,
                    first,
                    self.top - first,
                );
            }
            Kind::FirstOf { target, .. } | Kind::Annotation { target, .. } => {
                let reg = self.value(*target);
                self.link(id, reg, false);
                self.copy(dst, reg, true);
            }
            Kind::Has { target, key, ty } => {
                let first = self.gather(&[*target, *key]);
                ty.iter().for_each(|ty| _ = self.type_value(ty));
                self.operate(Op::Has, dst, first, self.top - first);
            }
            Kind::Status { target, name } => {
                self.apply(Op::Status(name.as_deref().map(Into::into)), &[*target], dst)
            }
            Kind::Slice { target, start, stop, step } => {
                let first = self.value(*target);
                [start, stop, step].into_iter().for_each(|bound| self.optional(*bound));
                self.operate(Op::Slice, dst, first, 4);
            }
            _ => unreachable!("not an accessor"),
        }
    }

    /// Evaluates `id` into a new temporary, which is unset if there is no `id`.
    pub(super) fn optional(&mut self, id: Option<ExprId>) {
        let reg = self.temporary();
        match id {
            Some(id) => self.expr(id, reg),
            None => _ = self.emit(Instr::Clear { reg }),
        }
    }

    /// For a path from a variable, emits a shortcut past the code for its steps, if that is faster or can move the value.
    pub(super) fn shortcut(&mut self, id: ExprId, dst: Reg) -> Option<Pc> {
        let take = self.live.uses.get(&id)?.last;
        let read = self.unit.facts.place(self.script, id)?;
        let all_fields = read.path.iter().all(|step| matches!(step, Step::Field(_)));
        let by_index = read.path.iter().any(|step| matches!(step, Step::Index(_)));
        if read.path.is_empty()
            || !(take || (all_fields && read.path.len() > 1))
            || (by_index && read.gets != 0)
        {
            return None;
        }
        let links = read.path.iter().enumerate().map(|(at, step)| {
            let by = match *step {
                Step::Field(name) => By::Name(name.into()),
                Step::Index(at) => By::Index(at),
                Step::Key(var) => By::Key { reg: self.inlet(var), is_get: read.gets >> at & 1 == 1 },
            };
            Link { by, cache: Cell::new((u64::MAX, 0)) }
        });
        let links = links.collect();
        let (src, path) = (self.inlet(read.var), push(&mut self.proto.paths, links));
        Some(self.emit(Instr::Path { dst, src, take, path, to: 0 }))
    }

    /// Whether `id` is one field of a variable, which needs no shortcut.
    pub(super) fn is_plain_field(&self, id: ExprId) -> bool {
        matches!(self.script[id].kind, Kind::Field { target, .. } if self.unit.facts.variable_of(self.script, target).is_some())
    }

    fn field(&mut self, id: ExprId, src: Src, take: bool, soft: bool, dst: Reg) {
        let Kind::Field { name, postfix, .. } = &self.script[id].kind else { unreachable!("not a field") };
        let general = Op::Field { member: Member::new(name, soft), postfix: *postfix };
        if &**name == "len" {
            let op = push(&mut self.proto.ops, general);
            self.emit(Instr::Len { dst, src, op });
        } else if hides_field(name) {
            let first = self.temporary();
            self.copy(first, src.reg(), src.is_last());
            self.operate(general, dst, first, 1);
        } else {
            let op = push(&mut self.proto.ops, general);
            self.emit(Instr::Field { dst, src, take, op, shape: Cell::new(u64::MAX), at: Cell::new(0) });
        }
    }

    /// Applies the accessor `id` to `reg`, the last temporary, in place.
    fn link(&mut self, id: ExprId, reg: Reg, soft: bool) {
        self.at(id, |this| match &this.script[id].kind {
            Kind::Field { .. } => this.field(id, Src::new(reg, true), false, soft, reg),
            Kind::Index { index, .. } => {
                let index = this.operand(*index);
                this.emit(Instr::Index { dst: reg, target: Src::new(reg, true), index });
            }
            Kind::Key { key, .. } => {
                this.value(*key);
                this.operate(Op::Key { soft }, reg, reg, 2);
            }
            Kind::FirstOf { names, .. } => {
                let names = names.iter().map(|name| (**name).into()).collect();
                this.operate(Op::FirstOf { names, soft }, reg, reg, 1);
            }
            Kind::Annotation { name, .. } => {
                this.operate(Op::Annotation { name: (**name).into(), soft }, reg, reg, 1)
            }
            Kind::Method { name, args, .. } => {
                let (_, args) = this.arguments(&item_exprs(&args.items), args);
                this.operate(Op::Method { member: Member::new(name, soft), args }, reg, reg, this.top - reg);
            }
            _ => unreachable!("not a link"),
        });
    }

    pub(super) fn default(&mut self, value: ExprId, fallback: ExprId, access: bool, dst: Reg) {
        let mut links = Vec::new();
        let mut root = value;
        loop {
            let target = match &self.script[root].kind {
                Kind::Method { target, .. } | Kind::Annotation { target, .. } => target,
                Kind::Field { target, postfix, .. } if access || *postfix => target,
                Kind::Key { target, .. } | Kind::FirstOf { target, .. } | Kind::Index { target, .. }
                    if access =>
                {
                    target
                }
                _ => break,
            };
            links.push(root);
            root = *target;
        }
        let reg = self.temporary();
        let shortcut = if links.is_empty() { None } else { self.shortcut(value, reg) };
        self.expr(root, reg);
        let mut missing = vec![self.emit(Instr::JumpMissing { reg, or_empty: access, to: 0 })];
        for link in links.into_iter().rev() {
            self.link(link, reg, true);
            missing.push(self.emit(Instr::JumpMissing { reg, or_empty: access, to: 0 }));
        }
        if let (Some(shortcut), Some(&last_test)) = (shortcut, missing.last()) {
            self.aim(shortcut, last_test);
        }
        self.or_else(reg, missing, fallback, dst);
    }

    /// Gives the temporary `reg`, or `fallback` after one of the jumps.
    fn or_else(&mut self, reg: Reg, missing: Vec<Pc>, fallback: ExprId, dst: Reg) {
        self.copy(dst, reg, true);
        let done = self.emit(Instr::Jump { to: 0 });
        self.land(missing);
        self.emit(Instr::Clear { reg });
        self.top = reg;
        self.expr(fallback, dst);
        self.land([done]);
    }

    pub(super) fn apply_target(&mut self, value: ExprId, target: ExprId, fallback: Option<ExprId>, dst: Reg) {
        let op = Op::Apply {
            literal: matches!(self.script[target].kind, Kind::List(_)),
            soft: fallback.is_some(),
        };
        let Some(fallback) = fallback else { return self.apply(op, &[value, target], dst) };
        let reg = self.gather(&[value, target]);
        self.operate(op, reg, reg, 2);
        let missing = self.emit(Instr::JumpMissing { reg, or_empty: false, to: 0 });
        self.or_else(reg, vec![missing], fallback, dst);
    }

    /// The arms are compiled once for both uses. For a path, `table` collects every arm; for a key it is unset
    /// until it takes the matching arm's value.
    pub(super) fn dispatch(&mut self, value: ExprId, arms: &[Arm], fallback: Option<ExprId>, dst: Reg) {
        let (subject, table) = (self.value(value), self.temporary());
        self.copy(table, subject, false);
        self.operate(Op::DispatchTable, table, table, 1);
        let mut found = Vec::new();
        for arm in arms {
            let held = self.temporary();
            let mut matched = Vec::new();
            for &key in &arm.keys {
                let (a, b) = (Src::new(subject, false), Src::new(self.value(key), false));
                matched.push(self.emit(Instr::JumpTest {
                    test: Test::new(BinaryOp::Equal, true),
                    a,
                    b,
                    to: 0,
                }));
            }
            let no_match = self.emit(Instr::JumpMissing { reg: table, or_empty: false, to: 0 });
            self.land(matched);
            let result = self.value(arm.value);
            let chosen = self.emit(Instr::JumpMissing { reg: table, or_empty: false, to: 0 });
            self.copy(held, table, true);
            let entries = Box::new([EntryPlan::Spread, EntryPlan::Several(arm.keys.len())]);
            self.operate(Op::Dict { ordered: false, entries }, table, held, self.top - held);
            let stored = self.emit(Instr::Jump { to: 0 });
            self.land([chosen]);
            self.copy(table, result, true);
            found.push(self.emit(Instr::Jump { to: 0 }));
            self.land([no_match, stored]);
            self.top = held;
        }
        let mut missing = vec![self.emit(Instr::JumpMissing { reg: table, or_empty: false, to: 0 })];
        self.operate(Op::Apply { literal: false, soft: fallback.is_some() }, subject, subject, 2);
        if fallback.is_some() {
            missing.push(self.emit(Instr::JumpMissing { reg: subject, or_empty: false, to: 0 }));
        }
        let navigated = self.emit(Instr::Jump { to: 0 });
        if fallback.is_none() {
            self.land(missing.drain(..));
            self.operate(Op::DispatchMiss, subject, subject, 1);
        }
        self.land(found);
        self.operate(Op::DispatchArm, subject, subject, 2);
        self.land([navigated]);
        match fallback {
            Some(fallback) => self.or_else(subject, missing, fallback, dst),
            None => self.copy(dst, subject, true),
        }
    }
}
