//! Arithmetic on a script's numbers. Ints stand in for floats only where they give the same value and sign of zero.

use super::Draft;
use super::facts::Meaning;
use crate::mir::{Binary, Claim, Cond, EXACT, Op, Range, Reg, Unary};

/// How far a float's definition is followed to find its sign.
const MOST_DEPTH: u32 = 8;

/// A number is computed both as a float and, where it is whole, as an int. Whichever isn't used is removed.
#[derive(Clone, Copy)]
pub(crate) struct Number {
    pub float: Reg,
    pub int: Option<Reg>,
    /// Where `int` is 0, the number may be -0.
    pub signed_zero: bool,
}

impl Number {
    pub fn float(float: Reg) -> Number {
        Number { float, int: None, signed_zero: false }
    }

    /// The int that stands for the number in every way.
    pub fn exact(self) -> Option<Reg> {
        self.int.filter(|_| !self.signed_zero)
    }
}

impl Draft {
    pub fn whole(&mut self, int: Reg) -> Number {
        Number { float: self.unary(Unary::ToFloat, int), int: Some(int), signed_zero: false }
    }

    pub fn constant(&mut self, value: f64) -> Number {
        let int = if value == 0.0 { Some(0) } else { Range::whole(value) };
        let signed_zero = value == 0.0 && value.is_sign_negative();
        Number { float: self.float(value), int: int.map(|int| self.int(int)), signed_zero }
    }

    /// Whether the number is sure to be above zero, or NaN.
    pub fn is_positive(&mut self, number: Number) -> bool {
        let least = self.least(number.float, MOST_DEPTH).filter(|least| *least > 0.0);
        least.inspect(|least| self.claim(Claim::AtLeast(number.float, *least))).is_some()
    }

    /// A number that the float is never below, though it may be NaN. Rounding keeps order, so bounds can be computed with.
    fn least(&self, float: Reg, depth: u32) -> Option<f64> {
        let least = |reg| depth.checked_sub(1).and_then(|depth| self.least(reg, depth));
        let size = |reg| least(reg).filter(|least| *least >= 0.0);
        let bound = match self.definition(float)? {
            Op::Float(value) => value,
            Op::Unary(Unary::ToFloat, int) => self.range(int).lo as f64,
            Op::Unary(Unary::Abs, _) => 0.0,
            Op::Unary(Unary::Sqrt, a) => size(a).unwrap_or(0.0).sqrt(),
            Op::Binary(Binary::Add, a, b) => least(a)? + least(b)?,
            Op::Binary(Binary::Mul, a, b) if a == b => size(a).map_or(0.0, |size| size * size),
            Op::Binary(Binary::Mul, a, b) => size(a)? * size(b)?,
            Op::Binary(Binary::Div, a, b) => size(a).and(size(b)).map(|_| 0.0)?,
            Op::Binary(Binary::Max, a, b) => least(a).into_iter().chain(least(b)).reduce(f64::max)?,
            _ => return None,
        };
        Some(bound).filter(|bound| !bound.is_nan())
    }

    pub fn known(&self, number: Number) -> Option<f64> {
        let narrowed = number.exact().and_then(|int| self.range(int).constant());
        self.known_float(number.float).or(narrowed.map(|int| int as f64))
    }

    pub fn negate(&mut self, a: Number) -> Number {
        if let Some(known) = self.known(a) {
            return self.constant(-known);
        }
        let float = self.unary(Unary::Negate, a.float);
        let Some(int) = a.int else { return Number::float(float) };
        let (zero, range) = (self.int(0), self.range(int).negated());
        Number {
            float,
            int: Some(self.int_op(Binary::Sub, zero, int, range)),
            signed_zero: range.contains(0),
        }
    }

    /// `+`, `-` or `*`.
    pub fn ring(&mut self, op: Binary, a: Number, b: Number) -> Number {
        let float = self.binary(op, a.float, b.float);
        let Some((x, y)) = a.int.zip(b.int) else { return Number::float(float) };
        let (p, q) = (self.relied_on(x), self.relied_on(y));
        let (a_minus_zero, b_minus_zero) = (a.signed_zero && p.contains(0), b.signed_zero && q.contains(0));
        let (range, signed_zero) = match op {
            Binary::Add => (p.plus(q), a_minus_zero && b_minus_zero),
            Binary::Sub => {
                let least = Range::new(self.gap(y, x).unwrap_or(-EXACT), EXACT);
                (p.minus(q).map(|range| range.meet(least)), a_minus_zero && q.contains(0))
            }
            _ if x == y => (p.times(q).map(|range| Range::new(range.lo.max(0), range.hi)), false),
            _ => {
                let mixed_signs = (p.contains(0) && q.lo < 0) || (q.contains(0) && p.lo < 0);
                (p.times(q), a_minus_zero || b_minus_zero || mixed_signs)
            }
        };
        let Some(range) = range else { return Number::float(float) };
        let int = self.int_op(op, x, y, range);
        if signed_zero || (x == y && (a_minus_zero || b_minus_zero)) {
            Number { float, int: Some(int), signed_zero: true }
        } else {
            self.whole(int)
        }
    }

    /// `a / b`, where `b` isn't zero.
    pub fn divide(&mut self, a: Number, b: Number) -> Number {
        let divisor = self.known(b);
        let positive = divisor.and_then(Range::whole).filter(|divisor| *divisor > 0);
        if let Some((x, divisor)) = a.exact().zip(positive)
            && (divisor == 1 || self.is_multiple(x, divisor))
        {
            let zero = self.int(0);
            self.claim(Claim::Remainder(x, zero, divisor));
            let divisor = self.int(divisor);
            let quotient = self.quotient(x, divisor);
            return self.whole(quotient);
        }
        // The reciprocal of a power of two is exact.
        let float = match divisor.filter(|divisor| {
            divisor.to_bits() << 12 == 0 && divisor.is_normal() && divisor.recip().is_normal()
        }) {
            Some(divisor) => {
                let reciprocal = self.float(divisor.recip());
                self.binary(Binary::Mul, a.float, reciprocal)
            }
            None => self.binary(Binary::Div, a.float, b.float),
        };
        if let Some((x, y)) =
            a.exact().zip(b.int).filter(|(x, y)| self.range(*x).lo >= 0 && self.range(*y).lo > 0)
        {
            self.note(float, Meaning::Quotient(x, y));
        }
        Number::float(float)
    }

    pub fn compare_numbers(&mut self, cond: Cond, a: Number, b: Number) -> Reg {
        match a.int.zip(b.int) {
            Some((a, b)) => self.compare_ints(cond, a, b),
            None => self.compare(cond, a.float, b.float),
        }
    }

    /// Halves go up, and the sign of a zero result is the argument's.
    pub fn round(&mut self, x: Number) -> Number {
        let [half, one] = [0.5, 1.0].map(|constant| self.float(constant));
        let up = self.unary(Unary::Ceil, x.float);
        let middle = self.binary(Binary::Sub, up, half);
        let below = self.compare(Cond::Less, x.float, middle);
        let down = self.binary(Binary::Sub, up, one);
        Number::float(self.select(below, down, up))
    }

    pub fn absolute(&mut self, x: Number) -> Number {
        let Some(int) = x.int else { return Number::float(self.unary(Unary::Abs, x.float)) };
        let range = self.relied_on(int);
        if range.lo >= 0 {
            return self.whole(int);
        }
        let size = self.unary(Unary::Abs, int);
        let size = self.bounded(size, Range::new((-range.hi).max(0), range.size()));
        self.whole(size)
    }

    pub fn extreme(&mut self, op: Binary, x: Number, y: Number) -> Number {
        let Some((a, b)) = x.exact().zip(y.exact()) else {
            return Number::float(self.binary(op, x.float, y.float));
        };
        let int = self.int_extreme(op, a, b);
        self.whole(int)
    }

    /// `math::floor`, or with `Trunc`, `math::trunc`.
    pub fn floor(&mut self, op: Unary, x: Number) -> Number {
        let Some(Meaning::Quotient(a, b)) = self.meaning(x.float) else {
            return Number::float(self.unary(op, x.float));
        };
        // Below 2^53, a quotient that isn't whole never rounds up to a whole number.
        let quotient = self.quotient(a, b);
        self.whole(quotient)
    }

    /// Like [`Draft::floored`], on floats.
    pub fn floored_floats(&mut self, op: Binary, x: Reg, y: Reg, left: Reg) -> Number {
        let [zero, minus_one] = [0.0, -1.0].map(|constant| self.float(constant));
        let [rising, falling] = [(left, y), (y, left)].map(|(negative, positive)| {
            let (a, b) = (self.compare(Cond::Less, negative, zero), self.compare(Cond::Less, zero, positive));
            self.binary(Binary::And, a, b)
        });
        let overshot = self.binary(Binary::Or, rising, falling);
        let (rough, correction) = if op == Binary::Div {
            let multiple = self.binary(Binary::Sub, x, left);
            let quotient = self.binary(Binary::Div, multiple, y);
            (self.round(Number::float(quotient)).float, minus_one)
        } else {
            (left, y)
        };
        let correction = self.select(overshot, correction, zero);
        Number::float(self.binary(Binary::Add, rough, correction))
    }

    /// `a % b`, where `b` isn't zero.
    pub fn remainder(&mut self, a: Number, b: Number) -> Number {
        let Some((x, y)) = a.int.zip(b.int) else {
            // Cranelift needs to see the constant to pick the cheapest way.
            let divisor = self.known(b).map_or(b.float, |known| self.float(known));
            return Number::float(self.binary(Binary::Rem, a.float, divisor));
        };
        let left = self.int_remainder(x, y);
        let whole = self.whole(left);
        if self.range(x).lo >= 0 && !a.signed_zero {
            return whole;
        }
        Number {
            float: self.binary(Binary::CopySign, whole.float, a.float),
            int: Some(left),
            signed_zero: true,
        }
    }
}
