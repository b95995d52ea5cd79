//! Lowers operations. No float operation is fused or reordered, so the bits are the interpreter's.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self, Endianness, InstBuilder, MemFlagsData, Value, types};
use rill_runtime::kernel::Helper;

use super::{Lowering, machine_type};
use crate::mir::{Address, Binary, Cond, Op, Reg, SCRATCH_WORDS, Scalar, Unary};

/// Adding this to a float below 2^51 in size leaves the nearest whole number in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const EXACT: f64 = (1u64 << 53) as f64;

fn float_cond(cond: Cond) -> FloatCC {
    match cond {
        Cond::Equal => FloatCC::Equal,
        Cond::NotEqual => FloatCC::NotEqual,
        Cond::Less | Cond::Below => FloatCC::LessThan,
        Cond::LessOrEqual => FloatCC::LessThanOrEqual,
    }
}

fn int_cond(cond: Cond) -> IntCC {
    match cond {
        Cond::Equal => IntCC::Equal,
        Cond::NotEqual => IntCC::NotEqual,
        Cond::Less => IntCC::SignedLessThan,
        Cond::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Cond::Below => IntCC::UnsignedLessThan,
    }
}

impl Lowering<'_> {
    pub(super) fn op(&mut self, op: Op, ty: Scalar) -> Value {
        let data = MemFlagsData::new().with_notrap();
        match op {
            Op::Int(value) => self.int(value),
            Op::Float(value) => self.b.ins().f64const(value),
            Op::Bool(value) => self.b.ins().iconst(types::I8, i64::from(value)),
            Op::Input(position) => self.word(machine_type(ty), self.inputs, 8 * position as usize),
            Op::Context => self.context,
            Op::Scratch(number) => {
                while self.scratch.len() <= number.into() {
                    let slot = self.slot(8 * SCRATCH_WORDS as u32);
                    self.scratch.push(slot);
                }
                self.b.ins().stack_addr(types::I64, self.scratch[usize::from(number)], 0)
            }
            Op::Checked(int, _) => self.value(int),
            Op::Reached | Op::Proven | Op::Both(..) => unreachable!("a proof has no value"),
            Op::Get(var) => self.b.use_var(self.vars[var.0 as usize]),
            Op::Unary(op, a) => self.unary(op, a, ty),
            Op::Binary(Binary::Rem, a, b) if ty == Scalar::Float => self.remainder(a, b),
            Op::Binary(Binary::Rem, a, b) if self.target.is_skylake => self.remainder_by_floats(a, b),
            // Cranelift would make the sum and the product one `lea`, which takes three cycles there.
            Op::Binary(Binary::Add, a, b)
                if self.target.is_skylake
                    && let (Some(Op::Binary(Binary::Mul, ..)), Some(step)) =
                        (self.definitions[a.0 as usize], self.constant(b)) =>
            {
                let (product, negated) = (self.value(a), self.int(step.wrapping_neg()));
                self.b.ins().isub(product, negated)
            }
            Op::Binary(Binary::Mul, a, b) if let Some(factor) = self.constant(b) => self.times(a, factor),
            Op::Binary(Binary::Mul, a, b) if let Some(factor) = self.constant(a) => self.times(b, factor),
            Op::Binary(op @ (Binary::Min | Binary::Max), a, b)
                if matches!(ty, Scalar::Float | Scalar::Floats) =>
            {
                self.extreme(op, a, b, ty)
            }
            Op::Binary(Binary::Mul, a, b) | Op::Binary(Binary::Mul, b, a)
                if self.known_float(b) == Some(2.0) =>
            {
                self.binary(Binary::Add, a, a, ty)
            }
            // A second operand can be read from memory, so that the constant needs no register.
            Op::Binary(op @ (Binary::Add | Binary::Mul), a, b) if self.known_float(a).is_some() => {
                self.binary(op, b, a, ty)
            }
            Op::Binary(op, a, b) => self.binary(op, a, b, ty),
            Op::Compare(cond, a, b) => {
                let (x, y) = (self.value(a), self.values[b.0 as usize].unwrap_or_else(|| self.value(b)));
                match self.function.type_of(a) {
                    Scalar::Float | Scalar::Floats => self.b.ins().fcmp(float_cond(cond), x, y),
                    _ => self.b.ins().icmp(int_cond(cond), x, y),
                }
            }
            Op::Select(condition, a, b) => self.select(condition, a, b, ty),
            Op::Load(address, _) | Op::Peek(address) => {
                let base = self.address(address, 3);
                self.b.ins().load(machine_type(ty), data, base, address.offset)
            }
            Op::LoadByte(address, _) => {
                let base = self.address(address, 0);
                self.b.ins().uload8(types::I64, data, base, address.offset)
            }
            Op::Math1(function, a) => self.call_math(function as usize, &[a]),
            Op::Elementary(function, a) => self.call_math(function.of_one() as usize, &[a]),
            Op::Math2(function, a, b) => self.call_math(function as usize, &[a, b]),
            Op::Pair(a, b) => {
                let (low, high) = (self.value(a), self.value(b));
                if a == b {
                    return self.b.ins().splat(machine_type(ty), low);
                }
                let low = self.b.ins().scalar_to_vector(machine_type(ty), low);
                self.b.ins().insertlane(low, high, 1)
            }
            Op::Lane(a, lane) => {
                let pair = self.value(a);
                self.b.ins().extractlane(pair, lane)
            }
        }
    }

    /// The address without its constant offset.
    pub(super) fn address(&mut self, address: Address, shift: i64) -> Value {
        let base = self.value(address.base);
        let Some(index) = address.index.map(|index| self.value(index)) else { return base };
        let scaled = self.b.ins().ishl_imm_u(index, shift);
        self.b.ins().iadd(base, scaled)
    }

    fn cast(&mut self, ty: ir::Type, value: Value) -> Value {
        self.b.ins().bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), value)
    }

    fn unary(&mut self, op: Unary, a: Reg, ty: Scalar) -> Value {
        let a = self.value(a);
        if op == Unary::ToInt {
            let rounder = self.b.ins().f64const(ROUNDER);
            let rounded = self.b.ins().fadd(a, rounder);
            let bits = self.cast(types::I64, rounded);
            return self.b.ins().iadd_imm_s(bits, -(ROUNDER.to_bits() as i64));
        }
        if op == Unary::Bits {
            return self.cast(types::I64, a);
        }
        let ins = self.b.ins();
        match (op, ty) {
            (Unary::Negate, Scalar::Int | Scalar::Ints) => ins.ineg(a),
            (Unary::Negate, _) => ins.fneg(a),
            (Unary::Abs, Scalar::Int | Scalar::Ints) => ins.iabs(a),
            (Unary::Abs, _) => ins.fabs(a),
            (Unary::Sqrt, _) => ins.sqrt(a),
            (Unary::Floor, _) => ins.floor(a),
            (Unary::Ceil, _) => ins.ceil(a),
            (Unary::Trunc, _) => ins.trunc(a),
            (Unary::Not, Scalar::Bool) => ins.icmp_imm_u(IntCC::Equal, a, 0),
            (Unary::Not, _) => ins.bnot(a),
            (Unary::ToFloat, _) => ins.fcvt_from_sint(types::F64, a),
            (Unary::Count | Unary::ToInt | Unary::Bits, _) => ins.uextend(types::I64, a),
            (Unary::Ones, _) => ins.popcnt(a),
            (Unary::Any, _) => ins.vany_true(a),
        }
    }

    /// Multiplies an int, with a shift or an address calculation where one will do.
    fn times(&mut self, a: Reg, factor: i64) -> Value {
        let a = self.value(a);
        match factor {
            1.. if factor.count_ones() == 1 => self.b.ins().ishl_imm_u(a, i64::from(factor.trailing_zeros())),
            3 | 5 | 9 => {
                let shifted = self.b.ins().ishl_imm_u(a, i64::from((factor - 1).trailing_zeros()));
                self.b.ins().iadd(a, shifted)
            }
            7..i64::MAX if (factor + 1).count_ones() == 1 => {
                let shifted = self.b.ins().ishl_imm_u(a, i64::from(factor.trailing_ones()));
                self.b.ins().isub(shifted, a)
            }
            _ => self.b.ins().imul_imm_s(a, factor),
        }
    }

    /// JavaScript's `min` or `max`, without the branches of Cranelift's. The plain instruction gives its second
    /// operand for a tie or a NaN, so the two orders together hold both zeros, or the NaN.
    fn extreme(&mut self, op: Binary, a: Reg, b: Reg, ty: Scalar) -> Value {
        let (x, y) = (self.value(a), self.value(b));
        let [a_is_plain, b_is_plain] =
            [a, b].map(|reg| self.known_float(reg).is_some_and(|it| it.abs() > 0.0));
        let mut plain = |x, y| {
            let (left, right) = if op == Binary::Min { (x, y) } else { (y, x) };
            let wins = self.b.ins().fcmp(FloatCC::LessThan, left, right);
            if ty == Scalar::Float {
                return self.b.ins().select(wins, x, y);
            }
            let mask = self.cast(types::F64X2, wins);
            self.b.ins().bitselect(mask, x, y)
        };
        // Beside a constant that is neither zero nor NaN, one order will do.
        let (first, second) = match (a_is_plain, b_is_plain) {
            (true, _) => return plain(x, y),
            (_, true) => return plain(y, x),
            _ => (plain(x, y), plain(y, x)),
        };
        let either = self.b.ins().bor(first, second);
        if op == Binary::Min {
            return either;
        }
        let (size, both) = (self.b.ins().fabs(either), self.b.ins().band(first, second));
        self.b.ins().bor(size, both)
    }

    fn binary(&mut self, op: Binary, a: Reg, b: Reg, ty: Scalar) -> Value {
        let (mut a, mut b) = (self.value(a), self.value(b));
        if matches!(op, Binary::SmallDiv | Binary::SmallRem) {
            (a, b) = (self.b.ins().ireduce(types::I32, a), self.b.ins().ireduce(types::I32, b));
            let small =
                if op == Binary::SmallDiv { self.b.ins().udiv(a, b) } else { self.b.ins().urem(a, b) };
            return self.b.ins().uextend(types::I64, small);
        }
        let float = matches!(ty, Scalar::Float | Scalar::Floats);
        let ins = self.b.ins();
        match op {
            Binary::Add if float => ins.fadd(a, b),
            Binary::Sub if float => ins.fsub(a, b),
            Binary::Mul if float => ins.fmul(a, b),
            Binary::Div if float => ins.fdiv(a, b),
            Binary::Add => ins.iadd(a, b),
            Binary::Sub => ins.isub(a, b),
            Binary::Mul | Binary::SmallMul => ins.imul(a, b),
            Binary::Div | Binary::SmallDiv => ins.sdiv(a, b),
            Binary::Rem | Binary::SmallRem => ins.srem(a, b),
            Binary::Min => ins.smin(a, b),
            Binary::Max => ins.smax(a, b),
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::CopySign => ins.fcopysign(a, b),
            Binary::Xor => ins.bxor(a, b),
            Binary::ShiftLeft => ins.ishl(a, b),
            Binary::Shift => ins.ushr(a, b),
            Binary::MulHigh => ins.umulhi(a, b),
        }
    }

    fn select(&mut self, condition: Reg, a: Reg, b: Reg, ty: Scalar) -> Value {
        let (holds, x, y) = (self.value(condition), self.value(a), self.value(b));
        let compared = match self.definitions[condition.0 as usize] {
            Some(Op::Compare(cond, left, right)) if self.function.type_of(left) == Scalar::Float => {
                Some((cond, left, right))
            }
            _ => None,
        };
        // Cranelift has single instructions for these two, and would turn any other float `select` into a branch.
        let extreme = [(Cond::Less, a, b), (Cond::Less, b, a)].into_iter().any(|form| compared == Some(form));
        match ty {
            Scalar::Ints => self.b.ins().bitselect(holds, x, y),
            Scalar::Floats => {
                let mask = self.cast(types::F64X2, holds);
                self.b.ins().bitselect(mask, x, y)
            }
            Scalar::Float if !extreme => {
                let mask = match compared {
                    Some((cond, left, right)) => {
                        let [left, right] = [left, right].map(|reg| self.low_lane(reg));
                        let masks = self.b.ins().fcmp(float_cond(cond), left, right);
                        let masks = self.cast(types::F64X2, masks);
                        self.b.ins().extractlane(masks, 0)
                    }
                    None => {
                        let bit = self.b.ins().uextend(types::I64, holds);
                        let bits = self.b.ins().ineg(bit);
                        self.cast(types::F64, bits)
                    }
                };
                let (kept, other) = (self.b.ins().band(x, mask), self.b.ins().band_not(y, mask));
                self.b.ins().bor(kept, other)
            }
            _ => self.b.ins().select(holds, x, y),
        }
    }

    /// The float, or both of the pair, if that is a constant.
    fn known_float(&self, reg: Reg) -> Option<f64> {
        match self.definitions[reg.0 as usize]? {
            Op::Float(value) => Some(value),
            Op::Pair(low, high) if low == high => self.known_float(low),
            _ => None,
        }
    }

    fn low_lane(&mut self, float: Reg) -> Value {
        let float = self.value(float);
        self.b.ins().scalar_to_vector(types::F64X2, float)
    }

    /// The remainder of ints up to 2^53 in size. There, a quotient that isn't whole never rounds to a whole number.
    fn remainder_by_floats(&mut self, x: Reg, divisor: Reg) -> Value {
        let (x, m) = (self.value(x), self.value(divisor));
        let [above, below] = [x, m].map(|int| self.b.ins().fcvt_from_sint(types::F64, int));
        let quotient = self.b.ins().fdiv(above, below);
        let whole = self.b.ins().fcvt_to_sint_sat(types::I64, quotient);
        let taken = self.b.ins().imul(whole, m);
        self.b.ins().isub(x, taken)
    }

    /// `x - trunc(x / m) * m` is exact if `m` is a power of two, or if it is whole and `|x| < 2^53`. Otherwise `fmod`.
    fn remainder(&mut self, x: Reg, divisor: Reg) -> Value {
        let (x, m) = (self.value(x), self.value(divisor));
        let known = match self.definitions[divisor.0 as usize] {
            Some(Op::Float(m)) if m.is_finite() && m.fract() == 0.0 => Some(m),
            _ => None,
        };
        let power_of_two = known.filter(|m| m.to_bits() << 12 == 0 && m.recip().is_normal());
        let quotient = match power_of_two {
            Some(power) => {
                let inverse = self.b.ins().f64const(power.recip());
                self.b.ins().fmul(x, inverse)
            }
            None => self.b.ins().fdiv(x, m),
        };
        let whole = self.b.ins().trunc(quotient);
        let taken = self.b.ins().fmul(whole, m);
        let left = self.b.ins().fsub(x, taken);
        let quick = self.b.ins().fcopysign(left, x);
        if power_of_two.is_some() {
            return quick;
        }
        let (slow, after) = (self.b.create_block(), self.b.create_block());
        let result = self.b.append_block_param(after, types::F64);
        let (size, exact) = (self.b.ins().fabs(x), self.b.ins().f64const(EXACT));
        let mut fine = self.b.ins().fcmp(FloatCC::LessThan, size, exact);
        if known.is_none() {
            // An infinite divisor gives NaN here, so it takes the slow way too.
            let (truncated, zero) = (self.b.ins().trunc(m), self.b.ins().f64const(0.0));
            let fraction = self.b.ins().fsub(m, truncated);
            let is_whole = self.b.ins().fcmp(FloatCC::Equal, fraction, zero);
            fine = self.b.ins().band(fine, is_whole);
        }
        self.b.ins().brif(fine, after, &[quick.into()], slow, &[]);
        self.b.set_cold_block(slow);
        self.b.switch_to_block(slow);
        let called = self.call_helper(Helper::Remainder, &[x, m], &[types::F64], true)[0];
        self.b.ins().jump(after, &[called.into()]);
        self.b.switch_to_block(after);
        result
    }
}
