//! Literals, operators and calls.

use foldhash::HashSet;
use rill_runtime::{Shape, Str};

use rill_runtime::{Kind as ValueKind, library};

use super::facts::{entry_operands, item_exprs, strict_operands};
use super::liveness::Use;
use super::{Compiler, push};
use crate::interp::bytecode::{ArgsPlan, Asker, EntryPlan, Instr, Op, Reg, Src, Test};
use crate::resolve::hir::{Args, BinaryOp, Entry, ExprId, Item, Kind};

impl Compiler<'_> {
    pub(super) fn use_of(&self, id: ExprId) -> Use {
        self.live.uses.get(&id).copied().unwrap_or_default()
    }

    /// Whether the value of `id` is expected to own nothing.
    pub(super) fn is_light(&self, id: ExprId) -> bool {
        match &self.script[id].kind {
            Kind::Number(_) | Kind::Bool(_) | Kind::Negate(_) | Kind::Not(_) | Kind::Binary(..) => true,
            Kind::And(..) | Kind::Or(..) | Kind::Check { .. } | Kind::Has { .. } => true,
            Kind::Function { name, .. } => library::lookup(name)
                .is_some_and(|entry| matches!(entry.returns, Some(ValueKind::Number | ValueKind::Bool))),
            _ => false,
        }
    }

    /// Evaluates `id` into a new temporary.
    pub(super) fn value(&mut self, id: ExprId) -> Reg {
        let reg = self.temporary();
        self.expr(id, reg);
        reg
    }

    /// Evaluates `id` for the next instruction, which reads a variable where it is.
    pub(super) fn operand(&mut self, id: ExprId) -> Src {
        match self.register_of(id) {
            Some(reg) => Src::new(reg, self.use_of(id).last),
            None => Src::new(self.value(id), true),
        }
    }

    /// Evaluates two operands of one instruction.
    pub(super) fn pair(&mut self, a: ExprId, b: ExprId) -> (Src, Src) {
        let first = if self.use_of(a).deferred { self.operand(a) } else { Src::new(self.value(a), true) };
        (first, self.operand(b))
    }

    /// Evaluates `operands` into new, consecutive temporaries, and gives the first.
    pub(super) fn gather(&mut self, operands: &[ExprId]) -> Reg {
        self.gather_with(operands, |_| {})
    }

    /// Like `gather`, and `extra` may add a temporary before the deferred operands are read.
    fn gather_with(&mut self, operands: &[ExprId], extra: impl FnOnce(&mut Self)) -> Reg {
        let first = self.top;
        let mut deferred = Vec::new();
        for &operand in operands {
            let reg = self.temporary();
            if self.use_of(operand).deferred {
                deferred.push((operand, self.register_of(operand), reg));
            } else {
                self.expr(operand, reg);
            }
        }
        extra(self);
        for (operand, variable, reg) in deferred {
            match variable {
                Some(variable) => self.copy(reg, variable, self.use_of(operand).last),
                None => self.expr(operand, reg),
            }
        }
        first
    }

    /// Emits `op` on these operands.
    pub(super) fn apply(&mut self, op: Op, operands: &[ExprId], dst: Reg) {
        let first = self.gather(operands);
        self.operate(op, dst, first, operands.len() as Reg);
    }

    /// Evaluates `id` for its effects.
    pub(super) fn discard(&mut self, id: ExprId) {
        self.at(id, |this| match &this.script[id].kind {
            Kind::Number(_) | Kind::Bool(_) | Kind::Text(_) => {}
            Kind::Read(name) if name.sure => {}
            Kind::Bind { var, value } => this.bind(*var, *value, None),
            Kind::Capture { value, target } => this.capture(*value, target, None),
            Kind::Destruct { value, pattern } => {
                let reg = this.value(*value);
                this.destruct(reg, pattern);
            }
            Kind::Scope { vars, body } => {
                this.scope(vars, body, Self::discard);
                this.leave_scope(vars);
            }
            Kind::If { condition, then, otherwise } => {
                this.conditional(*condition, *then, *otherwise, Self::discard)
            }
            _ => {
                let reg = this.value(id);
                if !this.is_light(id) {
                    this.emit(Instr::Clear { reg });
                }
            }
        });
    }

    /// Evaluates `id` into `dst`, which is written only once `id` has read all that it reads.
    pub(super) fn expr(&mut self, id: ExprId, dst: Reg) {
        self.at(id, |this| match this.register_of(id) {
            Some(reg) => this.copy(dst, reg, this.use_of(id).last),
            None => {
                let shortcut = if this.is_plain_field(id) { None } else { this.shortcut(id, dst) };
                this.compound(id, dst);
                this.land(shortcut);
            }
        });
    }

    fn compound(&mut self, id: ExprId, dst: Reg) {
        let kind = &self.script[id].kind;
        match kind {
            Kind::Number(value) => _ = self.emit(Instr::Number { dst, value: *value }),
            Kind::Bool(value) => _ = self.emit(Instr::Bool { dst, value: *value }),
            Kind::Text(text) => self.constant(dst, (**text).into()),
            Kind::Atom(name) => self.constant(dst, self.unit.library.atom(name).into()),
            Kind::Concat(parts) => self.apply(Op::Concat, parts, dst),
            Kind::List(items) | Kind::Tuple(items) => {
                let op = Op::Sequence { tuple: matches!(kind, Kind::Tuple(_)), spreads: spreads_of(items) };
                self.apply(op, &item_exprs(items), dst);
            }
            Kind::Dict { entries, ordered } => self.dict(entries, *ordered, dst),
            Kind::Closure { function, annotations } => self.closure(*function, annotations, dst),
            Kind::Type(ty) => {
                let reg = self.type_value(ty);
                self.copy(dst, reg, true);
            }

            Kind::Read(name) => self.read(name, dst),
            Kind::CallerAccumulator => unreachable!("it is read from its register"),
            Kind::Release(place) => {
                if self.use_of(*place).last {
                    match self.register_of(*place) {
                        Some(reg) => _ = self.emit(Instr::Clear { reg }),
                        None => {
                            let taken = self.shortcut(*place, dst);
                            self.land(taken);
                        }
                    }
                }
                self.emit(Instr::Clear { reg: dst });
            }
            Kind::Valid(value) if self.is_light(*value) => self.expr(*value, dst),
            Kind::Valid(value) => {
                let src = self.operand(*value);
                self.emit(Instr::Valid { reg: src.reg() });
                self.copy(dst, src.reg(), src.is_last());
            }
            Kind::Bind { var, value } => self.bind(*var, *value, Some(dst)),
            Kind::Capture { value, target } => self.capture(*value, target, Some(dst)),
            Kind::Destruct { value, pattern } => {
                let (whole, parts) = (self.value(*value), self.temporary());
                self.copy(parts, whole, false);
                self.destruct(parts, pattern);
                self.copy(dst, whole, true);
            }
            Kind::Scope { vars, body } => {
                self.scope(vars, body, |this, last| this.expr(last, dst));
                self.leave_scope(vars);
            }

            Kind::Negate(value) => {
                let a = self.operand(*value).reg();
                self.emit(Instr::Negate { dst, a });
            }
            Kind::Not(value) => {
                let a = self.operand(*value).reg();
                self.emit(Instr::Not { dst, a });
            }
            Kind::Binary(op, a, b) => self.binary(*op, *a, *b, dst),
            Kind::And(..) | Kind::Or(..) => {
                let if_false = self.branch(id, false, Asker::Logic);
                self.emit(Instr::Bool { dst, value: true });
                let done = self.emit(Instr::Jump { to: 0 });
                self.land(if_false);
                self.emit(Instr::Bool { dst, value: false });
                self.land([done]);
            }
            Kind::If { condition, then, otherwise } => {
                self.conditional(*condition, *then, *otherwise, |this, branch| this.expr(branch, dst));
            }
            Kind::Default { value, fallback, access } => self.default(*value, *fallback, *access, dst),

            Kind::Returnable(body) => _ = self.returnable(id, dst, |this| this.expr(*body, dst)),
            Kind::Return { value, from } => self.leave(*value, *from),
            Kind::Break(value) => {
                let src = self.operand(*value);
                self.emit(Instr::Break { src });
            }
            Kind::Yield(value) => self.apply(Op::Yield, &[*value], dst),
            Kind::While(spec) => self.profiled(id, |this| this.repeat_while(id, spec, dst)),
            Kind::Pipeline(pipeline) => self.pipeline(id, pipeline, dst),
            Kind::Indices(lists) => self.apply(Op::Indices, lists, dst),
            Kind::Elements { value, need } => self.apply(Op::Elements(*need), &[*value], dst),
            Kind::Column { rows, key } => self.apply(Op::Column((**key).into()), &[*rows], dst),

            Kind::Field { .. }
            | Kind::Key { .. }
            | Kind::FirstOf { .. }
            | Kind::Annotation { .. }
            | Kind::Method { .. }
            | Kind::Index { .. }
            | Kind::Has { .. }
            | Kind::Status { .. }
            | Kind::Slice { .. } => self.accessor(id, dst),
            Kind::Apply { value, target, fallback } => self.apply_target(*value, *target, *fallback, dst),
            Kind::Dispatch { value, arms, fallback } => self.dispatch(*value, arms, *fallback, dst),

            Kind::Call { args, .. } => {
                let (first, args) = self.arguments(&strict_operands(kind).unwrap_or_default(), args);
                let count = self.top - first;
                if args.spreads.is_empty() {
                    self.emit(Instr::Call { dst, callee: first, count: count - 1, loose: args.loose });
                } else {
                    self.operate(Op::Call(args), dst, first, count);
                }
            }
            Kind::Function { name, args } => self.function_call(name, args, dst),
            Kind::FunctionValue(name) => match self.unit.library.function(name) {
                Some(native) => self.constant(dst, native.into_value()),
                None => self.unknown_function(name),
            },
            Kind::Use(name) => self.apply(Op::Use, &[*name], dst),
            Kind::Detach { value, closure } => self.apply(Op::Detach, &[*value, *closure], dst),

            Kind::Assert { value, ty } => self.with_type(Op::Assert, *value, ty, dst),
            Kind::Check { value, ty } => self.with_type(Op::Check, *value, ty, dst),
            Kind::Convert { value, ty } => self.with_type(Op::Convert, *value, ty, dst),
            Kind::Argument { value, name, ty } => {
                self.with_type(Op::Argument((**name).into()), *value, ty, dst)
            }
            Kind::Require { condition, message, value } => {
                let holds = self.branch(*condition, true, Asker::Assert);
                self.apply(Op::FailAssertion, message.as_slice(), dst);
                self.land(holds);
                self.expr(*value, dst);
            }
            Kind::Raise(message) => self.apply(Op::Raise, &[*message], dst),
            Kind::Fail { id, message, catchable } => {
                self.apply(Op::Fail { id, message: message.clone(), catchable: *catchable }, &[], dst);
            }
            Kind::Guard { body, on } => self.guard(*body, None, on, dst),
            Kind::Retry { body, attempts, on } => self.guard(*body, Some(*attempts), on, dst),
            Kind::Timeout { duration, body, idle } => {
                let duration = self.value(*duration);
                self.emit(Instr::Timeout { duration, idle: *idle });
                self.within_block(|this| this.expr(*body, dst));
            }
        }
    }

    fn with_type(&mut self, op: Op, value: ExprId, ty: &crate::resolve::hir::Type, dst: Reg) {
        let first = self.value(value);
        self.type_value(ty);
        self.operate(op, dst, first, 2);
    }

    pub(super) fn number(&self, id: ExprId) -> Option<f64> {
        match self.script[id].kind {
            Kind::Number(number) => Some(number),
            Kind::Negate(inner) => match self.script[inner].kind {
                Kind::Number(number) => Some(-number),
                _ => None,
            },
            _ => None,
        }
    }

    fn binary(&mut self, op: BinaryOp, a: ExprId, b: ExprId, dst: Reg) {
        use BinaryOp::{Add, Divide, Multiply, Remainder, Subtract};
        let instr = match (self.number(a), op, self.number(b)) {
            (_, Add | Subtract | Multiply | Divide | Remainder, Some(k)) if k != 0.0 => {
                let a = self.operand(a).reg();
                match op {
                    Add => Instr::AddK { dst, a, k },
                    Subtract => Instr::SubtractK { dst, a, k },
                    Multiply => Instr::MultiplyK { dst, a, k },
                    Divide => Instr::DivideK { dst, a, k },
                    _ => Instr::RemainderK { dst, a, k },
                }
            }
            (Some(k), Add | Subtract | Multiply | Divide, _) => {
                let b = self.operand(b).reg();
                match op {
                    Add => Instr::KAdd { dst, k, b },
                    Subtract => Instr::KSubtract { dst, k, b },
                    Multiply => Instr::KMultiply { dst, k, b },
                    _ => Instr::KDivide { dst, k, b },
                }
            }
            _ => {
                let (first, second) = self.pair(a, b);
                let (a, b) = (first.reg(), second.reg());
                match op {
                    Add => Instr::Add { dst, a, b },
                    Subtract => Instr::Subtract { dst, a, b },
                    Multiply => Instr::Multiply { dst, a, b },
                    Divide => Instr::Divide { dst, a, b },
                    Remainder => Instr::Remainder { dst, a, b },
                    _ => Instr::Compare { dst, test: Test::new(op, true), a: first, b: second },
                }
            }
        };
        self.emit(instr);
    }

    pub(super) fn dict(&mut self, entries: &[Entry], ordered: bool, dst: Reg) {
        let operands = entry_operands(entries);
        let mut seen = HashSet::default();
        let names = entries.iter().map(|entry| match entry {
            Entry::Named(name, _) if !ordered && seen.insert(name) => Some(Str::from(&**name)),
            _ => None,
        });
        if let Some(names) = names.collect::<Option<Vec<_>>>().filter(|_| !ordered) {
            let first = self.gather(&operands);
            let shape = push(&mut self.proto.shapes, Shape::intern(names));
            self.emit(Instr::Record { dst, shape, first });
            return;
        }
        let plan = |entry: &Entry| match entry {
            Entry::Named(name, _) => EntryPlan::Named((**name).into()),
            Entry::Computed { .. } => EntryPlan::Computed,
            Entry::Several { keys, .. } => EntryPlan::Several(keys.len()),
            Entry::Spread(_) => EntryPlan::Spread,
        };
        self.apply(Op::Dict { ordered, entries: entries.iter().map(plan).collect() }, &operands, dst);
    }

    /// Evaluates a call's operands, and its implicit argument, into new temporaries.
    pub(super) fn arguments(&mut self, operands: &[ExprId], args: &Args) -> (Reg, ArgsPlan) {
        let first = self.gather_with(operands, |this| {
            if let Some(name) = &args.implicit {
                let (dst, lookup) = (this.temporary(), this.lookup_index(name));
                this.emit(Instr::Probe { dst, lookup });
            }
        });
        let implicit = args.implicit.is_some();
        (first, ArgsPlan { spreads: spreads_of(&args.items), loose: args.piped || implicit, implicit })
    }

    fn function_call(&mut self, name: &str, args: &Args, dst: Reg) {
        let Some(native) = self.unit.library.function(name) else { return self.unknown_function(name) };
        let arity = native.math_arity();
        let native = push(&mut self.proto.natives, native);
        let (a, b) = match (arity, &args.items[..]) {
            (Some(1), [Item::One(a)]) => {
                let a = self.operand(*a);
                (a, a)
            }
            (Some(2), [Item::One(a), Item::One(b)]) => self.pair(*a, *b),
            _ => {
                let (first, args) = self.arguments(&item_exprs(&args.items), args);
                return self.operate(Op::Native { native, args }, dst, first, self.top - first);
            }
        };
        self.emit(Instr::Math { dst, native, a: a.reg(), b: b.reg() });
    }

    fn unknown_function(&mut self, name: &str) {
        self.operate(Op::UnknownFunction(name.into()), 0, 0, 0);
    }
}

/// For each item, whether it is spread. Empty if none is.
fn spreads_of(items: &[Item]) -> Box<[bool]> {
    let is_spread = |item: &Item| matches!(item, Item::Spread(_));
    if items.iter().any(is_spread) { items.iter().map(is_spread).collect() } else { Box::new([]) }
}
