//! Bounds on whole numbers. Within them, integer arithmetic gives exactly what floats would.

use std::fmt;

/// Every whole number up to this size is a float.
pub(crate) const EXACT: i64 = 1 << 53;
/// No list is longer: it wouldn't fit in memory.
pub(crate) const MAX_LEN: i64 = 1 << 40;
/// A float converts to an int cheaply below this size.
pub(crate) const CONVERTIBLE: i64 = (1 << 51) - 1;

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub lo: i64,
    pub hi: i64,
}

impl Range {
    pub const LENGTH: Range = Range { lo: 0, hi: MAX_LEN };

    pub fn new(lo: i64, hi: i64) -> Range {
        Range { lo, hi }
    }

    pub fn only(value: i64) -> Range {
        Range { lo: value, hi: value }
    }

    /// The int that stands for `value` exactly, which -0 has none of.
    pub fn whole(value: f64) -> Option<i64> {
        let int = value as i64;
        ((int as f64).to_bits() == value.to_bits() && int.unsigned_abs() <= EXACT as u64).then_some(int)
    }

    fn spanning(ends: &[i128]) -> Option<Range> {
        let (lo, hi) = (*ends.iter().min()?, *ends.iter().max()?);
        (lo >= -i128::from(EXACT) && hi <= i128::from(EXACT))
            .then_some(Range { lo: lo as i64, hi: hi as i64 })
    }

    fn corners(self, other: Range, op: fn(i128, i128) -> i128) -> Option<Range> {
        let corners = [(self.lo, other.lo), (self.lo, other.hi), (self.hi, other.lo), (self.hi, other.hi)];
        Range::spanning(&corners.map(|(a, b)| op(a.into(), b.into())))
    }

    /// `None` if the sum might be inexact as a float.
    pub fn plus(self, other: Range) -> Option<Range> {
        self.corners(other, |a, b| a + b)
    }

    pub fn minus(self, other: Range) -> Option<Range> {
        self.corners(other, |a, b| a - b)
    }

    pub fn times(self, other: Range) -> Option<Range> {
        self.corners(other, |a, b| a * b)
    }

    pub fn negated(self) -> Range {
        Range { lo: -self.hi, hi: -self.lo }
    }

    pub fn join(self, other: Range) -> Range {
        Range { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// The overlap. Where there is none the code is unreachable, and any range will do.
    pub fn meet(self, other: Range) -> Range {
        let (lo, hi) = (self.lo.max(other.lo), self.hi.min(other.hi));
        if lo <= hi { Range { lo, hi } } else { self }
    }

    pub fn contains(self, value: i64) -> bool {
        (self.lo..=self.hi).contains(&value)
    }

    pub fn covers(self, other: Range) -> bool {
        self.lo <= other.lo && other.hi <= self.hi
    }

    pub fn constant(self) -> Option<i64> {
        (self.lo == self.hi).then_some(self.lo)
    }

    /// The largest absolute value.
    pub fn size(self) -> i64 {
        self.hi.max(-self.lo)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}..{}", self.lo, self.hi)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn negative_zero_and_huge_numbers_are_not_whole() {
        assert_eq!(Range::whole(0.0), Some(0));
        assert_eq!(Range::whole(-9007199254740992.0), Some(-EXACT));
        for value in [-0.0, 0.5, f64::NAN, f64::INFINITY, 9007199254740994.0, -9223372036854775808.0] {
            assert_eq!(Range::whole(value), None, "{value}");
        }
    }

    #[test]
    fn arithmetic_gives_up_where_floats_would_round() {
        assert_eq!(Range::new(-2, 3).times(Range::new(-5, 1)), Some(Range::new(-15, 10)));
        assert_eq!(Range::new(0, EXACT - 1).plus(Range::only(1)), Some(Range::new(1, EXACT)));
        assert_eq!(Range::new(0, EXACT).plus(Range::only(1)), None);
    }
}
