//! How each value of a loop's body changes from one element to the next, and the operations on such values.

use foldhash::HashMap;

use super::segment::{Linear, Segment, Test};
use crate::mir::{Binary, Function, Op, Reg, Scalar, Stmt, Strip, Unary, Var};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// An int. With a stride of zero, it is the same for every element.
    Linear(Linear),
    /// A float or a bool that is the same for every element.
    Same(Reg),
    /// A bool that changes only where one of these tests does, with its value for the first element and in the strip.
    Steady { tests: u64, first: Reg, each: Reg },
    /// A register of the strip.
    Each(Reg),
    /// What the variable held before this element, combined with a term if there is one.
    Total(Var, Option<(Binary, Reg)>),
    /// A proof, with whether it holds before the strip runs.
    Proof(bool),
}

pub(super) struct Values<'a> {
    pub segment: Segment<'a>,
    /// The strip's code.
    pub element: Function,
    /// For each of its parameters but the first, the segment's register.
    pub args: Vec<Reg>,
    pub tests: Vec<Test>,
    /// The bools of the strip that depend on floats alone. No range was learnt from those, so no load relies on one.
    idle: Vec<Reg>,
    passed: HashMap<Reg, Reg>,
}

impl Form {
    pub fn is_same(self) -> bool {
        matches!(self, Form::Same(_) | Form::Linear(Linear { stride: 0, .. }))
    }
}

impl<'a> Values<'a> {
    pub fn new(segment: Segment<'a>) -> Self {
        let mut element = Function::default();
        element.params = vec![element.reg(Scalar::Int)];
        Values {
            segment,
            element,
            args: Vec::new(),
            tests: Vec::new(),
            idle: Vec::new(),
            passed: HashMap::default(),
        }
    }

    pub fn position(&self) -> Reg {
        self.element.params[0]
    }

    /// Adds an operation to the strip.
    pub fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        if let Op::Select(condition, a, b) = op
            && let Some(Stmt::Let(_, Op::Unary(Unary::Not, opposite))) =
                self.element.body.iter().rfind(|stmt| stmt.defined() == [condition])
        {
            return self.emit(ty, Op::Select(*opposite, b, a));
        }
        let reg = self.element.reg(ty);
        let mut is_idle = ty == Scalar::Bool;
        op.operands(&mut |operand| {
            is_idle &= self.element.type_of(operand) == Scalar::Float || self.is_idle(operand)
        });
        self.idle.extend(is_idle.then_some(reg));
        self.element.body.push(Stmt::Let(reg, op));
        reg
    }

    pub fn is_idle(&self, condition: Reg) -> bool {
        self.idle.contains(&condition)
    }

    /// The form of a register that is defined before the strip.
    pub fn outer(&self, reg: Reg) -> Form {
        match (self.segment.function.type_of(reg), self.segment.constant(reg)) {
            (Scalar::Int, Some(Op::Int(value))) => Form::Linear(Linear::fixed(value)),
            (Scalar::Int, _) => Form::Linear(Linear::of(reg)),
            (Scalar::Proof, _) => Form::Proof(true),
            _ => Form::Same(reg),
        }
    }

    /// A new parameter of the strip.
    pub fn param(&mut self, arg: Reg) -> Reg {
        let param = self.element.reg(self.segment.function.type_of(arg));
        self.element.params.push(param);
        self.args.push(arg);
        param
    }

    fn pass(&mut self, reg: Reg) -> Reg {
        let inside = match (self.passed.get(&reg), self.segment.constant(reg)) {
            (Some(inside), _) => *inside,
            (None, Some(constant)) => self.emit(self.segment.function.type_of(reg), constant),
            (None, None) => self.param(reg),
        };
        self.passed.insert(reg, inside);
        inside
    }

    /// The segment's register with the value for the first element, unless only the strip computes that.
    pub fn first(&mut self, form: Form) -> Option<Reg> {
        match form {
            Form::Linear(linear) => Some(self.segment.first(linear)),
            Form::Same(first) | Form::Steady { first, .. } => Some(first),
            _ => None,
        }
    }

    /// The strip's register with the value.
    pub fn each(&mut self, form: Form) -> Option<Reg> {
        match form {
            Form::Each(each) | Form::Steady { each, .. } => Some(each),
            Form::Linear(linear) if linear.stride != 0 => {
                let first = self.segment.first(linear);
                Some(self.stepped(
                    first,
                    self.position(),
                    (linear.stride != 1).then_some(Op::Int(linear.stride)),
                ))
            }
            _ => self.first(form).map(|same| self.pass(same)),
        }
    }

    /// `first + position * stride`.
    fn stepped(&mut self, first: Reg, position: Reg, stride: Option<Op>) -> Reg {
        let (ty, first) = (self.element.type_of(position), self.pass(first));
        let moved = stride.map_or(position, |stride| {
            let stride = self.emit(ty, stride);
            self.emit(ty, Op::Binary(Binary::Mul, position, stride))
        });
        self.emit(ty, Op::Binary(Binary::Add, first, moved))
    }

    /// The result of `op`, which touches no memory, on `operands`.
    pub fn apply(&mut self, ty: Scalar, op: Op, operands: &[Form]) -> Option<Form> {
        use Form::{Each, Linear, Steady, Total};
        Some(match (op, operands) {
            (Op::Binary(Binary::Add, ..), &[Linear(a), Linear(b)]) => Linear(self.segment.sum(a, b)),
            (Op::Binary(Binary::Sub, ..), &[Linear(a), Linear(b)]) => Linear(self.segment.difference(a, b)),
            (Op::Binary(Binary::Mul, ..), &[Linear(a), Linear(b)]) if let Some(factor) = b.constant() => {
                Linear(self.segment.scaled(a, factor))
            }
            (Op::Binary(Binary::Mul, ..), &[Linear(a), Linear(b)]) if let Some(factor) = a.constant() => {
                Linear(self.segment.scaled(b, factor))
            }
            _ if operands.iter().all(|form| form.is_same()) => {
                let same = self.once(ty, op, operands)?;
                self.outer(same)
            }
            // Counters are seldom large, and a full product takes several instructions.
            (Op::Binary(Binary::Mul, ..), &[Linear(a), Linear(b)])
                if a.stride.unsigned_abs().max(b.stride.unsigned_abs()) < 1 << 16 =>
            {
                [a, b]
                    .into_iter()
                    .take(if a == b { 1 } else { 2 })
                    .for_each(|int| self.segment.require_small(int));
                Each(self.for_each(
                    ty,
                    Op::Binary(Binary::SmallMul, self.position(), self.position()),
                    operands,
                )?)
            }
            // Each of these is a whole number that a float holds, so the sum is exact.
            (Op::Unary(Unary::ToFloat, _), &[Linear(int)]) if int.stride.unsigned_abs() < 1 << 32 => {
                let first = self.once(ty, op, operands)?;
                let position = self.emit(ty, Op::Unary(Unary::ToFloat, self.position()));
                Each(self.stepped(first, position, (int.stride != 1).then_some(Op::Float(int.stride as f64))))
            }
            (Op::Compare(cond, ..), &[Linear(a), Linear(b)])
                if Test::is_possible(cond, [a, b]) && self.tests.len() < 64 =>
            {
                let first = self.once(ty, op, operands)?;
                self.tests.push(Test { cond, sides: [a, b], first });
                Steady { tests: 1 << (self.tests.len() - 1), first, each: self.for_each(ty, op, operands)? }
            }
            _ if ty == Scalar::Bool
                && operands.iter().all(|form| form.is_same() || matches!(form, Steady { .. })) =>
            {
                let tests = operands
                    .iter()
                    .fold(0, |all, form| all | if let Steady { tests, .. } = form { *tests } else { 0 });
                Steady { tests, first: self.once(ty, op, operands)?, each: self.for_each(ty, op, operands)? }
            }
            (Op::Binary(Binary::Sub, a, _), &[total @ Total(..), term]) => {
                let negated = self.apply(ty, Op::Unary(Unary::Negate, a), &[term])?;
                return self.apply(ty, Op::Binary(Binary::Add, a, a), &[total, negated]);
            }
            (Op::Binary(op, ..), &[Total(var, earlier), term] | &[term, Total(var, earlier)]) => {
                Strip::neutral(op, ty)?;
                let term = self.each(term)?;
                let term = match earlier {
                    None => term,
                    Some((own, earlier)) if own == op && (op, ty) != (Binary::Add, Scalar::Float) => {
                        self.emit(ty, Op::Binary(op, earlier, term))
                    }
                    Some(_) => return None,
                };
                Total(var, Some((op, term)))
            }
            (Op::Select(..), &[condition, Total(var, then), Total(other, otherwise)]) if var == other => {
                let Some((op, _)) = then.or(otherwise) else { return Some(Total(var, None)) };
                let (condition, neutral) = (self.each(condition)?, self.emit(ty, Strip::neutral(op, ty)?));
                let term = |side: Option<(Binary, Reg)>| {
                    side.map_or(Some(neutral), |(own, term)| (own == op).then_some(term))
                };
                Total(var, Some((op, self.emit(ty, Op::Select(condition, term(then)?, term(otherwise)?)))))
            }
            _ => Each(self.for_each(ty, op, operands)?),
        })
    }

    /// Computes `op` for the first element, before the strip.
    pub fn once(&mut self, ty: Scalar, op: Op, operands: &[Form]) -> Option<Reg> {
        let mut regs = operands.iter().map(|form| self.first(*form)).collect::<Option<Vec<_>>>()?;
        if let (Op::Binary(op, ..), Scalar::Int, [_, divisor]) = (op, ty, &mut regs[..])
            && op.divides()
            && !matches!(self.segment.constant(*divisor), Some(Op::Int(1..)))
        {
            let proof = self.segment.emit(Scalar::Proof, Op::Reached);
            *divisor = self.segment.emit(ty, Op::Checked(*divisor, proof));
        }
        Some(self.segment.emit(ty, with_operands(op, &regs)))
    }

    fn for_each(&mut self, ty: Scalar, op: Op, operands: &[Form]) -> Option<Reg> {
        let regs = operands.iter().map(|form| self.each(*form)).collect::<Option<Vec<_>>>()?;
        Strip::has(op, self.element.type_of(*regs.first()?)).then(|| self.emit(ty, with_operands(op, &regs)))
    }
}

fn with_operands(mut op: Op, regs: &[Reg]) -> Op {
    let mut regs = regs.iter();
    op.operands_mut(&mut |reg| *reg = regs.next().copied().unwrap_or(*reg));
    op
}
