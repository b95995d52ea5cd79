//! `+ - * / %` and negation. Ints stand in for floats only where they give the same value and sign of zero.

use crate::infer::builder::{Builder, Flow};
use crate::infer::cause::Reason;
use crate::infer::merge::Target;
use crate::infer::range::{CONVERTIBLE, EXACT, Range};
use crate::infer::sym::{Number, Sym};
use crate::mir::{Binary, Cond, Reg, Unary};

impl Builder<'_> {
    pub fn number(&mut self, value: Sym, what: &str) -> Flow<Number> {
        match self.settle(value)? {
            Sym::Number(number) => Ok(number),
            other => self.wrong_kind(what, &other),
        }
    }

    pub fn known(&self, number: Number) -> Option<f64> {
        let narrowed = number.exact().and_then(|int| self.range(int).constant());
        self.code.draft.known_float(number.float).or(narrowed.map(|int| int as f64))
    }

    /// Halts unless `condition` holds, in a way that `guard` catches.
    pub fn require(&mut self, condition: Reg) -> Flow<()> {
        match self
            .code
            .targets
            .iter()
            .rev()
            .find(|target| !matches!(target, Target::Return(..) | Target::Call))
        {
            Some(Target::Catch(merge)) => self.arrive_unless(condition, *merge, Sym::unit()),
            _ => self.guard(condition, Reason::Halt),
        }
    }

    /// The int that equals `number`. The path exits if there is none below 2^51 in size.
    pub fn expect_int(&mut self, number: Number, reason: Reason) -> Flow<Reg> {
        if let Some(int) = number.int {
            return Ok(int);
        }
        let int = self.d().unary(Unary::ToInt, number.float);
        let back = self.d().unary(Unary::ToFloat, int);
        let same = self.d().compare(Cond::Equal, back, number.float);
        self.guard(same, reason.clone())?;
        let shifted = self.d().binary_with(Binary::Add, int, CONVERTIBLE);
        let small = self.d().compare_with(Cond::Below, shifted, 2 * CONVERTIBLE + 1);
        self.guard(small, reason)?;
        Ok(self.declare_range(int, Range::new(-CONVERTIBLE, CONVERTIBLE)))
    }

    /// An argument that must be a whole number, and at least `least`.
    pub fn count(&mut self, value: Sym, least: i64) -> Flow<Reg> {
        let number = self.number(value, "a count")?;
        let (int, least) = (self.expect_int(number, Reason::Halt)?, self.d().int(least));
        let enough = self.compare_ints(Cond::LessOrEqual, least, int);
        self.guard(enough, Reason::Halt)?;
        self.assume(enough, true);
        Ok(self.sharpened(int))
    }

    pub fn negate(&mut self, a: Number) -> Number {
        if let Some(known) = self.known(a) {
            return self.constant(-known);
        }
        let float = self.d().unary(Unary::Negate, a.float);
        let Some(int) = a.int else { return Number::float(float) };
        let (zero, range) = (self.d().int(0), self.range(int).negated());
        Number {
            float,
            int: Some(self.int_op(Binary::Sub, zero, int, range)),
            signed_zero: range.contains(0),
        }
    }

    pub fn arithmetic(&mut self, op: Binary, a: Number, b: Number) -> Flow<Number> {
        if matches!(op, Binary::Div | Binary::Rem) && self.least(b.float, 8) <= Some(0.0) {
            let zero = self.constant(0.0);
            let nonzero = self.compare_numbers(Cond::NotEqual, b, zero);
            self.require(nonzero)?;
            self.assume(nonzero, true);
        }
        if let Some((x, y)) = self.known(a).zip(self.known(b)) {
            return Ok(self.constant(match op {
                Binary::Add => x + y,
                Binary::Sub => x - y,
                Binary::Mul => x * y,
                Binary::Div => x / y,
                _ => x % y,
            }));
        }
        Ok(match op {
            Binary::Div => self.divide(a, b),
            // Floats are as quick for a power of two.
            Binary::Rem if b.int.is_none() || self.known(b).is_some_and(|it| it.to_bits() << 12 == 0) => {
                self.remainder(a, b)
            }
            Binary::Rem => self.guess_whole(a).map(|a| self.remainder(a, b))?,
            _ => self.ring(op, a, b),
        })
    }

    /// `+`, `-` or `*`.
    fn ring(&mut self, op: Binary, a: Number, b: Number) -> Number {
        let float = self.d().binary(op, a.float, b.float);
        let Some((x, y)) = a.int.zip(b.int) else { return Number::float(float) };
        let (p, q) = (self.range(x), self.range(y));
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

    fn divide(&mut self, a: Number, b: Number) -> Number {
        let divisor = self.known(b);
        let positive = divisor.and_then(Range::whole).filter(|divisor| *divisor > 0);
        if let Some((x, divisor)) = a.exact().zip(positive) {
            let divides = |(of, by, left): &(Reg, i64, Reg)| {
                (*of, *by) == (x, divisor) && self.range(*left) == Range::only(0)
            };
            if divisor == 1 || self.code.facts.remainders.iter().any(divides) {
                let divisor = self.d().int(divisor);
                let quotient = self.quotient(x, divisor);
                return self.whole(quotient);
            }
        }
        // The reciprocal of a power of two is exact.
        let float = match divisor.filter(|divisor| {
            divisor.to_bits() << 12 == 0 && divisor.is_normal() && divisor.recip().is_normal()
        }) {
            Some(divisor) => {
                let reciprocal = self.d().float(divisor.recip());
                self.d().binary(Binary::Mul, a.float, reciprocal)
            }
            None => self.d().binary(Binary::Div, a.float, b.float),
        };
        if let Some((x, y)) =
            a.exact().zip(b.int).filter(|(x, y)| self.range(*x).lo >= 0 && self.range(*y).lo > 0)
        {
            self.code.facts.quotients.insert(float, (x, y));
        }
        Number::float(float)
    }

    /// `x / y` rounded towards zero, for a positive `y`.
    pub fn quotient(&mut self, x: Reg, y: Reg) -> Reg {
        let (p, q) = (self.range(x), self.range(y));
        let (least, most) = (q.lo.max(1), q.hi.max(1));
        let range = Range::new((p.lo / least).min(p.lo / most), (p.hi / least).max(p.hi / most));
        let Some(divisor) = q.constant().filter(|divisor| *divisor > 0 && p.lo >= 0) else {
            let (op, y) = self.narrowed(Binary::Div, Binary::SmallDiv, x, y);
            return self.int_op(op, x, y, range);
        };
        let (scaled, shift) = if divisor.count_ones() == 1 {
            (x, divisor.trailing_zeros())
        } else {
            let (factor, shift) = reciprocal(divisor as u64, p.hi as u64);
            let (op, shift) = if shift >= 64 { (Binary::MulHigh, shift - 64) } else { (Binary::Mul, shift) };
            (self.d().binary_with(op, x, factor as i64), shift)
        };
        let shift = self.d().int(shift.into());
        self.int_op(Binary::Shift, scaled, shift, range)
    }

    /// The operation for 32 bits and its divisor, if `x` is that small. A larger divisor acts like the largest.
    fn narrowed(&mut self, wide: Binary, small: Binary, x: Reg, y: Reg) -> (Binary, Reg) {
        let largest = i64::from(u32::MAX);
        if !Range::new(0, largest - 1).covers(self.range(x)) || self.range(y).lo < 0 {
            return (wide, y);
        }
        let largest = self.d().int(largest);
        (small, self.int_extreme(Binary::Min, y, largest))
    }

    /// `x % divisor`, where neither is negative.
    fn left_over(&mut self, x: Reg, divisor: i64) -> Reg {
        if divisor.count_ones() == 1 {
            return self.d().binary_with(Binary::And, x, divisor - 1);
        }
        let divisor = self.d().int(divisor);
        let quotient = self.quotient(x, divisor);
        let taken = self.d().binary(Binary::Mul, quotient, divisor);
        self.d().binary(Binary::Sub, x, taken)
    }

    fn remainder(&mut self, a: Number, b: Number) -> Number {
        let Some((x, y)) = a.int.zip(b.int) else {
            // Cranelift needs to see the constant to pick the cheapest way.
            let divisor = self.known(b).map_or(b.float, |known| self.d().float(known));
            return Number::float(self.d().binary(Binary::Rem, a.float, divisor));
        };
        let (p, q) = (self.range(x), self.range(y));
        // The whole range of remainders, even where the dividend is smaller: a loop's types then settle sooner.
        let most = (q.size() - 1).max(0);
        let range = Range::new(if p.lo < 0 { -most } else { 0 }, if p.hi > 0 { most } else { 0 });
        let divisor = q.constant().map(i64::abs);
        let left = match divisor.filter(|divisor| *divisor > 0) {
            Some(divisor) if p.lo >= 0 => self.left_over(x, divisor),
            Some(divisor) => {
                let (size, zero) = (self.d().unary(Unary::Abs, x), self.d().int(0));
                let size = self.bounded(size, Range::new(0, p.size()));
                let left = self.left_over(size, divisor);
                let (negative, negated) =
                    (self.d().compare(Cond::Less, x, zero), self.d().binary(Binary::Sub, zero, left));
                self.d().select(negative, negated, left)
            }
            None => {
                let (op, y) = self.narrowed(Binary::Rem, Binary::SmallRem, x, y);
                self.d().binary(op, x, y)
            }
        };
        let left = self.bounded(left, range);
        self.moduli.push(most);
        self.code.facts.remainders.extend(divisor.map(|divisor| (x, divisor, left)));
        let whole = self.whole(left);
        if p.lo >= 0 && !a.signed_zero {
            return whole;
        }
        Number {
            float: self.d().binary(Binary::CopySign, whole.float, a.float),
            int: Some(left),
            signed_zero: true,
        }
    }
}

/// A factor and a shift such that `x / divisor == x * factor >> shift` for every `x` up to `most`, which is at most
/// 2^53. Either the product fits 63 bits, or the shift is at least 64 so that the product's upper half will do.
fn reciprocal(divisor: u64, most: u64) -> (u64, u32) {
    let attempt = |shift: u32| {
        let factor = (1u128 << shift).div_ceil(divisor.into());
        let error = factor * u128::from(divisor) - (1 << shift);
        let fits = if shift < 64 { factor * u128::from(most) < 1 << 63 } else { factor <= u64::MAX.into() };
        (fits && error * u128::from(most) < 1 << shift).then_some((factor as u64, shift))
    };
    (0..120).find_map(attempt).expect("a shift of 53 bits more than the divisor has is always enough")
}

#[cfg(test)]
mod tests {
    use super::reciprocal;

    #[test]
    fn a_reciprocal_divides_exactly_up_to_its_bound() {
        for divisor in [3, 7, 10, 11, 1009, 1_000_003, 2_147_483_647, (1 << 53) - 1] {
            for most in [0, 100, 1 << 31, 1 << 40, 1 << 53] {
                let (factor, shift) = reciprocal(divisor, most);
                let last = most / divisor * divisor;
                for x in [0, 1, most, last, last.saturating_sub(1), most / 2].map(|x| x.min(most)) {
                    assert_eq!(
                        (u128::from(x) * u128::from(factor)) >> shift,
                        u128::from(x / divisor),
                        "{x} / {divisor}"
                    );
                }
            }
        }
    }
}
