//! Arithmetic on ints whose ranges are known, with the shortcuts that those ranges allow.

use super::Draft;
use super::facts::Meaning;
use crate::mir::{Binary, Claim, Cond, Op, Range, Reg, Unary};

impl Draft {
    /// `a op b` on ints, where the result is known to lie in `range`.
    pub fn int_op(&mut self, op: Binary, a: Reg, b: Reg, range: Range) -> Reg {
        let result = self.binary(op, a, b);
        self.bounded(result, range)
    }

    /// Compares two ints, at compile time if their ranges settle it.
    pub fn compare_ints(&mut self, cond: Cond, a: Reg, b: Reg) -> Reg {
        let (x, y) = (self.relied_on(a), self.relied_on(b));
        let equal =
            (x.hi < y.lo || y.hi < x.lo).then_some(false).or((x == y && x.lo == x.hi).then_some(true));
        let known = match cond {
            Cond::Equal => equal,
            Cond::NotEqual => equal.map(|equal| !equal),
            Cond::Less => (x.hi < y.lo).then_some(true).or((x.lo >= y.hi).then_some(false)),
            Cond::LessOrEqual => (x.hi <= y.lo).then_some(true).or((x.lo > y.hi).then_some(false)),
            Cond::Below => (x.lo >= 0 && (x.hi < y.lo || self.gap(a, b) >= Some(1))).then_some(true),
        };
        match known {
            Some(known) => self.bool(known),
            None => {
                let plain = self.compare(cond, a, b);
                let Some(quick) = self.divisibility(plain).or_else(|| self.fullness(plain)) else {
                    return plain;
                };
                self.note_logical(quick, Binary::And, plain, plain);
                quick
            }
        }
    }

    /// `min(size, x) == size`, which tests for a full window, as `size <= x`. Vector code can share that between lanes.
    fn fullness(&mut self, test: Reg) -> Option<Reg> {
        let Op::Compare(Cond::Equal, len, size) = self.definition(test)? else { return None };
        let Op::Binary(Binary::Min, own, x) = self.definition(len)? else { return None };
        (own == size).then(|| self.compare(Cond::LessOrEqual, size, x))
    }

    /// A quicker way to compute `test`, if it is `x % d == 0` for an odd `d`. Multiplying by `d`'s inverse modulo 2^64
    /// maps its multiples to the smallest numbers.
    fn divisibility(&mut self, test: Reg) -> Option<Reg> {
        let Op::Compare(Cond::Equal, left, zero) = self.definition(test)? else { return None };
        let Meaning::Remainder(x, divisor) = self.meaning(left)? else { return None };
        self.claim(Claim::Remainder(x, left, divisor));
        if self.known_int(zero) != Some(0) || self.range(x).lo < 0 || divisor % 2 == 0 || divisor < 3 {
            return None;
        }
        // Each of Newton's steps doubles the bits that are right.
        let step = |inverse: i64, _| inverse.wrapping_mul(2i64.wrapping_sub(divisor.wrapping_mul(inverse)));
        let scaled = self.binary_with(Binary::Mul, x, (0..5).fold(divisor, step));
        Some(self.compare_with(Cond::Below, scaled, (u64::MAX / divisor as u64 + 1) as i64))
    }

    pub fn int_extreme(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        let (p, q) = (self.relied_on(a), self.relied_on(b));
        let pick = if op == Binary::Min { i64::min } else { i64::max };
        match (p.hi <= q.lo, q.hi <= p.lo) {
            (false, false) => self.int_op(op, a, b, Range::new(pick(p.lo, q.lo), pick(p.hi, q.hi))),
            (a_is_less, _) if a_is_less == (op == Binary::Min) => a,
            _ => b,
        }
    }

    /// `x / y` rounded towards zero, for a positive `y`.
    pub fn quotient(&mut self, x: Reg, y: Reg) -> Reg {
        let (p, q) = (self.relied_on(x), self.relied_on(y));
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
            (self.binary_with(op, x, factor as i64), shift)
        };
        let shift = self.int(shift.into());
        self.int_op(Binary::Shift, scaled, shift, range)
    }

    /// The operation for 32 bits and its divisor, if `x` is that small. A larger divisor acts like the largest.
    fn narrowed(&mut self, wide: Binary, small: Binary, x: Reg, y: Reg) -> (Binary, Reg) {
        let largest = i64::from(u32::MAX);
        if !Range::new(0, largest - 1).covers(self.range(x)) || self.range(y).lo < 0 {
            return (wide, y);
        }
        let largest = self.int(largest);
        (small, self.int_extreme(Binary::Min, y, largest))
    }

    /// `x % divisor`, where neither is negative.
    fn left_over(&mut self, x: Reg, divisor: i64) -> Reg {
        if divisor.count_ones() == 1 {
            return self.binary_with(Binary::And, x, divisor - 1);
        }
        let divisor = self.int(divisor);
        let quotient = self.quotient(x, divisor);
        let taken = self.binary(Binary::Mul, quotient, divisor);
        self.binary(Binary::Sub, x, taken)
    }

    /// Adds `len` to an index that is negative.
    pub fn wrapped(&mut self, index: Reg, len: Reg) -> Reg {
        let (range, lens) = (self.relied_on(index), self.range(len));
        if range.lo >= 0 {
            return index;
        }
        let shifted = Range::new(range.lo + lens.lo, range.hi.min(-1) + lens.hi);
        if range.hi < 0 {
            return self.int_op(Binary::Add, index, len, shifted);
        }
        let (negative, sum) = (self.compare_with(Cond::Less, index, 0), self.binary(Binary::Add, index, len));
        let wrapped = self.select(negative, sum, index);
        self.bounded(wrapped, shifted.join(Range::new(0, range.hi)))
    }

    /// `to - from`, or 0 if that is negative.
    pub fn distance(&mut self, from: Reg, to: Reg) -> Reg {
        let (p, q) = (self.range(from), self.range(to));
        let (gap, zero) =
            (self.int_op(Binary::Sub, to, from, Range::new(q.lo - p.hi, q.hi - p.lo)), self.int(0));
        self.int_extreme(Binary::Max, gap, zero)
    }

    /// `distance / step`, rounded up, for a positive step.
    pub fn steps(&mut self, distance: Reg, step: Reg) -> Reg {
        let (p, q) = (self.range(distance), self.range(step));
        let less = self.binary_with(Binary::Sub, step, 1);
        let padded = self.int_op(Binary::Add, distance, less, Range::new(p.lo + q.lo - 1, p.hi + q.hi - 1));
        let steps = self.quotient(padded, step);
        self.bounded(steps, self.range(steps).meet(Range::new(0, p.hi)))
    }

    /// The quotient, or with `Rem` the remainder, of a division that rounds down. `left` is `x % y`.
    pub fn floored(&mut self, op: Binary, x: Reg, y: Reg, left: Reg) -> Reg {
        let (p, q, zero) = (self.relied_on(x), self.relied_on(y), self.int(0));
        let overshot = if q.lo >= 0 {
            self.compare_ints(Cond::Less, left, zero)
        } else {
            let signs = self.binary(Binary::Xor, left, y);
            let (differ, inexact) =
                (self.compare(Cond::Less, signs, zero), self.compare(Cond::NotEqual, left, zero));
            self.binary(Binary::And, differ, inexact)
        };
        let never = self.known_bool(overshot) == Some(false);
        match op {
            Binary::Div if never && q.lo > 0 => self.quotient(x, y),
            Binary::Div => {
                let towards_zero =
                    if q.lo > 0 { self.quotient(x, y) } else { self.binary(Binary::Div, x, y) };
                let range = if q.lo >= 0 { p.join(Range::only(0)) } else { Range::new(-p.size(), p.size()) };
                let excess = self.unary(Unary::Count, overshot);
                self.int_op(Binary::Sub, towards_zero, excess, range)
            }
            _ if never => left,
            _ => {
                let range = Range::new((q.lo + 1).min(0), (q.hi - 1).max(0));
                if let Some(power @ 1..) = q.constant().filter(|divisor| divisor.count_ones() == 1) {
                    let mask = self.int(power - 1);
                    return self.int_op(Binary::And, x, mask, range);
                }
                let more = self.select(overshot, y, zero);
                self.int_op(Binary::Add, left, more, range)
            }
        }
    }

    /// `x % y` with the sign of `x`, for a `y` that isn't zero.
    pub(super) fn int_remainder(&mut self, x: Reg, y: Reg) -> Reg {
        let (p, q) = (self.relied_on(x), self.relied_on(y));
        // The whole range of remainders, even where the dividend is smaller: a loop's types then settle sooner.
        let most = (q.size() - 1).max(0);
        let range = Range::new(if p.lo < 0 { -most } else { 0 }, if p.hi > 0 { most } else { 0 });
        let divisor = q.constant().map(i64::abs).filter(|divisor| *divisor > 0);
        let left = match divisor {
            Some(divisor) if p.lo >= 0 => self.left_over(x, divisor),
            Some(divisor) => {
                let (size, zero) = (self.unary(Unary::Abs, x), self.int(0));
                let size = self.bounded(size, Range::new(0, p.size()));
                let left = self.left_over(size, divisor);
                let (negative, negated) =
                    (self.compare(Cond::Less, x, zero), self.binary(Binary::Sub, zero, left));
                self.select(negative, negated, left)
            }
            None => {
                let (op, y) = self.narrowed(Binary::Rem, Binary::SmallRem, x, y);
                self.binary(op, x, y)
            }
        };
        if let Some(divisor) = divisor.filter(|_| left != x && self.known_int(left).is_none()) {
            self.note(left, Meaning::Remainder(x, divisor));
        }
        self.bounded(left, range)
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
