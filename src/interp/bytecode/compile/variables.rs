//! Scopes, reads, captures, closures and types.

use std::cell::OnceCell;

use rill_runtime::Value;

use super::{CALLER_ACCUMULATOR, Compiler, push};
use crate::interp::bytecode::types::{FieldPlan, TypePlan};
use crate::interp::bytecode::{CapturePlan, ClosurePlan, Instr, Lookup, Op, Place, Reg, Src};
use crate::resolve::hir::{self, ExprId, FuncId, Function, Kind, Name, Pattern, Target, VarId};
use crate::syntax::deeper;

impl Compiler<'_> {
    /// Takes a register from those set aside for variables.
    fn variable_register(&mut self) -> Reg {
        self.next_variable += 1;
        self.next_variable - 1
    }

    pub(super) fn place(&mut self, var: VarId) -> Place {
        if let Some(&place) = self.proto.places.get(&var) {
            return place;
        }
        let place = if self.unit.facts.in_cell(self.script, var) {
            self.proto.cells += 1;
            Place::Cell(self.proto.cells - 1)
        } else {
            Place::Reg(self.variable_register())
        };
        self.proto.places.insert(var, place);
        place
    }

    /// The register in which the machine delivers `var`. A variable in a cell gets a temporary, which
    /// [`Self::receive`] moves it from.
    pub(super) fn inlet(&mut self, var: VarId) -> Reg {
        if let Place::Reg(reg) = self.place(var) { reg } else { self.temporary() }
    }

    /// Starts a fresh `var` with the value in its inlet.
    pub(super) fn receive(&mut self, var: VarId, inlet: Reg, last: bool) {
        if let Place::Cell(cell) = self.place(var) {
            self.emit(Instr::NewCell { cell });
            self.emit(Instr::StoreCell { cell, src: Src::new(inlet, last) });
        }
        self.reset_lock(var);
    }

    /// Forgets `var`'s declared type. Its register is a temporary of the scope now being entered.
    fn reset_lock(&mut self, var: VarId) {
        if self.unit.facts.typed.contains(&var) && self.unit.facts.recaptured.contains(&var) {
            let reg = self.temporary();
            self.locks.insert(var, reg);
            self.emit(Instr::Clear { reg });
        }
    }

    pub(super) fn prologue(&mut self, function: &Function) {
        let params = function.params.iter().map(|param| param.var);
        let inlets: Vec<_> =
            params.chain(function.rest.iter().map(|rest| rest.var)).chain(function.this).collect();
        for &var in &inlets {
            let reg = self.variable_register();
            if !self.unit.facts.in_cell(self.script, var) {
                self.proto.places.insert(var, Place::Reg(reg));
            }
        }
        inlets.iter().zip(0..).for_each(|(&var, reg)| self.receive(var, reg, true));
        if self.proto.function == self.script.main {
            for &var in &self.script.globals {
                self.place(var);
                self.reset_lock(var);
            }
        }
        let accumulator = self.live.reads_caller_accumulator.then(|| self.inlet(CALLER_ACCUMULATOR));
        let untyped = |param: &hir::Param| match &param.ty {
            Some(hir::Type::Named(name)) => &**name == "any",
            other => other.is_none(),
        };
        let entry = &mut self.proto.entry;
        entry.params = function.params.len() as u32;
        entry.rest = function.rest.as_ref().map(|rest| rest.named);
        entry.this = function.this.map(|_| inlets.len() as Reg - 1);
        entry.accumulator = accumulator;
        entry.accumulator_param = function.params.get(1).is_some_and(|param| &*param.name == "@");
        entry.is_stream = function.is_stream;
        entry.plain = function.params.iter().all(untyped) && entry.rest.is_none() && !function.is_stream;
    }

    pub(super) fn enter_scope(&mut self, vars: &[VarId]) {
        let facts = &self.unit.facts;
        for &var in vars.iter().filter(|var| !facts.globals.contains(var)) {
            match self.place(var) {
                Place::Cell(cell) => _ = self.emit(Instr::NewCell { cell }),
                Place::Reg(reg) if facts.probed.contains(&var) => _ = self.emit(Instr::Clear { reg }),
                _ => {}
            }
            self.reset_lock(var);
        }
    }

    /// Drops what the scope's variables hold, so that they don't keep a growing value shared.
    pub(super) fn leave_scope(&mut self, vars: &[VarId]) {
        for &var in vars {
            if let Place::Reg(reg) = self.place(var)
                && !self.light.contains(&var)
            {
                self.emit(Instr::Clear { reg });
            }
        }
    }

    pub(super) fn lookup(&mut self, name: &Name) -> Lookup {
        Lookup {
            name: name.text.clone(),
            places: name.candidates.iter().map(|&var| self.place(var)).collect(),
        }
    }

    pub(super) fn lookup_index(&mut self, name: &Name) -> u32 {
        let lookup = self.lookup(name);
        push(&mut self.proto.lookups, lookup)
    }

    /// If `id` reads a variable in a register: that register, checked to be set.
    pub(super) fn register_of(&mut self, id: ExprId) -> Option<Reg> {
        let reg = self.inlet(self.unit.facts.variable_of(self.script, id)?);
        let name = match &self.script[id].kind {
            Kind::Read(name) if name.sure => return Some(reg),
            Kind::Read(name) => name.text.clone(),
            _ => "@".into(),
        };
        let lookup = push(&mut self.proto.lookups, Lookup { name, places: Box::new([]) });
        self.at(id, |this| this.emit(Instr::Ensure { reg, lookup }));
        Some(reg)
    }

    pub(super) fn read(&mut self, name: &Name, dst: Reg) {
        let lookup = self.lookup_index(name);
        self.emit(match self.proto.lookups[lookup as usize].places.first() {
            Some(&Place::Cell(cell)) => Instr::ReadCell { dst, cell, lookup },
            Some(&Place::Captured(cell)) => Instr::ReadCaptured { dst, cell, lookup },
            _ => Instr::Read { dst, lookup },
        });
    }

    /// Sets `var` with no check, and copies the value to `dst`.
    pub(super) fn bind(&mut self, var: VarId, value: ExprId, dst: Option<Reg>) {
        if let Place::Reg(reg) = self.place(var) {
            self.expr(value, reg);
            dst.into_iter().for_each(|dst| self.copy(dst, reg, false));
        } else {
            let reg = self.value(value);
            self.store(var, reg, dst);
        }
        if self.is_light(value) {
            self.light.insert(var);
        } else {
            self.light.remove(&var);
        }
    }

    /// Moves the temporary `reg` to `var`, with a copy for `dst`.
    fn store(&mut self, var: VarId, reg: Reg, dst: Option<Reg>) {
        let src = Src::new(reg, dst.is_none());
        let store = match self.place(var) {
            Place::Reg(dst) => Instr::Copy { dst, src },
            Place::Cell(cell) => Instr::StoreCell { cell, src },
            Place::Captured(_) => unreachable!("a function captures only into its own variables"),
        };
        self.emit(store);
        dst.into_iter().for_each(|dst| self.copy(dst, reg, true));
    }

    pub(super) fn capture(&mut self, value: ExprId, target: &Target, dst: Option<Reg>) {
        if !is_checked(target) {
            return self.bind(target.var, value, dst);
        }
        let reg = self.value(value);
        self.assign(reg, target, dst);
    }

    /// Captures the temporary `reg`.
    fn assign(&mut self, reg: Reg, target: &Target, dst: Option<Reg>) {
        self.light.remove(&target.var);
        let mut value = reg;
        if is_checked(target) {
            if reg + 1 != self.top {
                value = self.temporary();
                self.copy(value, reg, true);
            }
            target.ty.iter().for_each(|ty| _ = self.type_value(ty));
            let plan = CapturePlan {
                name: self.script[target.var].name.clone(),
                again: target.again.then(|| self.place(target.var)),
                outer: target.outer.iter().map(|&var| self.place(var)).collect(),
                lock: self.locks.get(&target.var).copied(),
            };
            self.operate(Op::Capture(plan), value, value, self.top - value);
        }
        self.store(target.var, value, dst);
    }

    /// Consumes the temporary `reg`.
    pub(super) fn destruct(&mut self, reg: Reg, pattern: &Pattern) {
        let top = self.top;
        deeper(|| match pattern {
            Pattern::Skip => _ = self.emit(Instr::Clear { reg }),
            Pattern::Bind(target) => self.assign(reg, target, None),
            Pattern::Positions(parts) => {
                let first = self.temporaries(parts.len().max(1));
                self.operate(Op::Unpack(parts.len()), first, reg, 1);
                parts.iter().zip(first..).for_each(|(part, reg)| self.destruct(reg, part));
            }
            Pattern::Keys(parts) => {
                let part_reg = self.temporary();
                for (key, part) in parts {
                    self.copy(part_reg, reg, false);
                    self.operate(Op::UnpackKey((**key).into()), part_reg, part_reg, 1);
                    self.destruct(part_reg, part);
                }
                self.emit(Instr::Clear { reg });
            }
        });
        self.top = top;
    }

    pub(super) fn closure(&mut self, id: FuncId, annotations: &[hir::Entry], dst: Reg) {
        let function = &self.script[id];
        let first = self.top;
        let params = function.params.iter().map(|param| {
            let ty = param.ty.as_ref().map_or(TypePlan::Any, |ty| self.type_plan(ty));
            param.default.iter().for_each(|&default| _ = self.value(default));
            let annotated = self.annotations(&param.annotations);
            FieldPlan { name: (*param.name).into(), ty, default: param.default.is_some(), annotated }
        });
        let plan = ClosurePlan {
            params: params.collect(),
            returns: function.returns.as_ref().map_or(TypePlan::Any, |ty| self.type_plan(ty)),
            annotated: self.annotations(annotations),
            proto: self.unit.function(id),
            captures: function.captures.iter().map(|&var| self.place(var)).collect(),
            known: OnceCell::new(),
        };
        self.operate(Op::Closure(Box::new(plan)), dst, first, self.top - first);
    }

    /// Puts the annotations, if there are any, in a new temporary.
    fn annotations(&mut self, entries: &[hir::Entry]) -> bool {
        if !entries.is_empty() {
            let reg = self.temporary();
            self.dict(entries, false, reg);
            self.top = reg + 1;
        }
        !entries.is_empty()
    }

    /// Puts the type in a new temporary.
    pub(super) fn type_value(&mut self, ty: &hir::Type) -> Reg {
        let first = self.top;
        let plan = self.type_plan(ty);
        let count = self.top - first;
        self.top = first;
        let dst = self.temporary();
        match (count == 0).then(|| plan.build(&mut std::iter::empty())) {
            Some(Ok(ty)) => self.constant(dst, Value::Type(ty)),
            _ => self.operate(Op::Type(plan), dst, first, count),
        }
        dst
    }

    /// Evaluates the type's holes into new temporaries.
    fn type_plan(&mut self, ty: &hir::Type) -> TypePlan {
        deeper(|| match ty {
            hir::Type::Named(name) => TypePlan::Named(name.clone()),
            hir::Type::Applied { name, fields } => {
                TypePlan::Applied { name: name.clone(), fields: self.field_plans(fields) }
            }
            hir::Type::Stream { chunk, resolution } => TypePlan::Stream {
                chunk: chunk.as_ref().map(|ty| Box::new(self.type_plan(ty))),
                resolution: resolution.as_ref().map(|ty| Box::new(self.type_plan(ty))),
            },
            hir::Type::Signature { params, returns } => TypePlan::Signature {
                params: self.field_plans(params),
                returns: Box::new(self.type_plan(returns)),
            },
            hir::Type::Union(members) => {
                TypePlan::Union(members.iter().map(|ty| self.type_plan(ty)).collect())
            }
            hir::Type::Dynamic(value) => {
                self.value(*value);
                TypePlan::Dynamic
            }
        })
    }

    fn field_plans(&mut self, fields: &[hir::TypeField]) -> Vec<FieldPlan> {
        let plan = |field: &hir::TypeField| {
            let ty = self.type_plan(&field.ty);
            field.default.iter().for_each(|&default| _ = self.value(default));
            let name = field.name.as_deref().unwrap_or_default().into();
            FieldPlan { name, ty, default: field.default.is_some(), annotated: false }
        };
        fields.iter().map(plan).collect()
    }
}

fn is_checked(target: &Target) -> bool {
    !target.outer.is_empty() || target.ty.is_some() || target.again
}
