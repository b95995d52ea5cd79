//! Operations on registers, variables and memory. What is constant is worked out at once.

use super::{Draft, Passed};
use crate::mir::{Address, Binary, Cond, Op, Reg, Scalar, Stmt, Unary, Var, Zone};

impl Address {
    pub fn field(base: Reg, offset: usize) -> Address {
        Address { base, index: None, offset: offset as i32, zone: Zone::Values }
    }

    pub fn cell(base: Reg, index: Reg) -> Address {
        Address { base, index: Some(index), offset: 0, zone: Zone::Cells }
    }
}

impl Draft {
    fn interned(&mut self, ty: Scalar, bits: u64, op: Op) -> Reg {
        if let Some(reg) = self.constants.get(&(ty, bits)) {
            return *reg;
        }
        let reg = self.prologue(ty, op);
        self.constants.insert((ty, bits), reg);
        reg
    }

    pub fn int(&mut self, value: i64) -> Reg {
        self.interned(Scalar::Int, value as u64, Op::Int(value))
    }

    pub fn float(&mut self, value: f64) -> Reg {
        self.interned(Scalar::Float, value.to_bits(), Op::Float(value))
    }

    pub fn bool(&mut self, value: bool) -> Reg {
        self.interned(Scalar::Bool, value.into(), Op::Bool(value))
    }

    pub fn zero(&mut self, ty: Scalar) -> Reg {
        match ty {
            Scalar::Float => self.float(0.0),
            Scalar::Bool => self.bool(false),
            _ => self.int(0),
        }
    }

    pub fn known_bool(&self, reg: Reg) -> Option<bool> {
        if let Some(Op::Bool(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn known_int(&self, reg: Reg) -> Option<i64> {
        if let Some(Op::Int(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn known_float(&self, reg: Reg) -> Option<f64> {
        if let Some(Op::Float(value)) = self.definition(reg) { Some(value) } else { None }
    }

    pub fn get(&mut self, var: Var) -> Reg {
        self.emit(self.function.vars[var.0 as usize], Op::Get(var))
    }

    pub fn set(&mut self, var: Var, value: Reg) {
        self.push(Stmt::Set(var, value));
    }

    /// A new variable that holds `value`.
    pub fn var(&mut self, value: Reg) -> Var {
        let var = self.function.var(self.function.type_of(value));
        self.set(var, value);
        var
    }

    pub fn unary(&mut self, op: Unary, a: Reg) -> Reg {
        match (op, self.definition(a)) {
            (Unary::Not, Some(Op::Bool(value))) => self.bool(!value),
            (Unary::Not, Some(Op::Unary(Unary::Not, inner))) => inner,
            (Unary::Count, Some(Op::Bool(value))) => self.int(value.into()),
            (Unary::ToFloat, Some(Op::Int(value))) => self.float(value as f64),
            (Unary::ToFloat, _) => self.emit(Scalar::Float, Op::Unary(op, a)),
            (Unary::ToInt | Unary::Bits | Unary::Count, _) => self.emit(Scalar::Int, Op::Unary(op, a)),
            _ => self.emit(self.function.type_of(a), Op::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        use Op::{Bool, Int};
        match (op, self.definition(a), self.definition(b)) {
            (Binary::Add, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_add(y)),
            (Binary::Sub, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_sub(y)),
            (Binary::Mul, Some(Int(x)), Some(Int(y))) => self.int(x.wrapping_mul(y)),
            (Binary::Add | Binary::Sub | Binary::Shift, _, Some(Int(0)))
            | (Binary::Mul | Binary::Div, _, Some(Int(1)))
            | (Binary::Mul, Some(Int(0)), _)
            | (Binary::And, _, Some(Bool(true)))
            | (Binary::And, Some(Bool(false)), _)
            | (Binary::Or, _, Some(Bool(false)))
            | (Binary::Or, Some(Bool(true)), _) => a,
            (Binary::Add, Some(Int(0)), _)
            | (Binary::Mul, Some(Int(1)), _)
            | (Binary::Mul, _, Some(Int(0)))
            | (Binary::And | Binary::Or, Some(Bool(_)), _)
            | (Binary::And | Binary::Or, _, Some(Bool(_))) => b,
            (_, _, divisor)
                if op.divides()
                    && self.function.type_of(a) == Scalar::Int
                    && !matches!(divisor, Some(Int(1..))) =>
            {
                let proof = self.proof(Passed::NOTHING);
                let divisor = self.emit(Scalar::Int, Op::Checked(b, proof));
                self.emit(Scalar::Int, Op::Binary(op, a, divisor))
            }
            _ => self.emit(self.function.type_of(a), Op::Binary(op, a, b)),
        }
    }

    /// `a op value`, on ints.
    pub fn binary_with(&mut self, op: Binary, a: Reg, value: i64) -> Reg {
        let b = self.int(value);
        self.binary(op, a, b)
    }

    pub fn compare(&mut self, cond: Cond, a: Reg, b: Reg) -> Reg {
        match self.definition(a).zip(self.definition(b)).and_then(|(x, y)| cond.decide(x, y)) {
            Some(known) => self.bool(known),
            None => self.emit(Scalar::Bool, Op::Compare(cond, a, b)),
        }
    }

    /// `a cond value`, on ints.
    pub fn compare_with(&mut self, cond: Cond, a: Reg, value: i64) -> Reg {
        let b = self.int(value);
        self.compare(cond, a, b)
    }

    pub fn select(&mut self, condition: Reg, a: Reg, b: Reg) -> Reg {
        match self.known_bool(condition) {
            Some(true) => a,
            Some(false) => b,
            None if a == b => a,
            None => self.emit(self.function.type_of(a), Op::Select(condition, a, b)),
        }
    }

    /// `base + count * size`.
    pub fn advanced(&mut self, base: Reg, count: Reg, size: usize) -> Reg {
        let bytes = self.binary_with(Binary::Mul, count, size as i64);
        self.binary(Binary::Add, base, bytes)
    }

    /// Reads a word that exists, by what holds here and by what has `passed`.
    pub fn load(&mut self, ty: Scalar, address: Address, passed: Passed) -> Reg {
        let proof = self.proof(passed);
        self.emit(ty, Op::Load(address, proof))
    }

    pub fn load_byte(&mut self, address: Address, passed: Passed) -> Reg {
        let proof = self.proof(passed);
        self.emit(Scalar::Int, Op::LoadByte(address, proof))
    }

    /// Reads a field of the block at `base`, which is valid.
    pub fn field(&mut self, ty: Scalar, base: Reg, offset: usize) -> Reg {
        self.load(ty, Address::field(base, offset), Passed::NOTHING)
    }

    pub fn byte_field(&mut self, base: Reg, offset: usize) -> Reg {
        self.load_byte(Address::field(base, offset), Passed::NOTHING)
    }

    pub fn peek(&mut self, base: Reg, offset: usize) -> Reg {
        self.emit(Scalar::Int, Op::Peek(Address::field(base, offset)))
    }

    pub fn store(&mut self, base: Reg, offset: usize, value: Reg) {
        self.push(Stmt::Store(Address::field(base, offset), value));
    }
}
