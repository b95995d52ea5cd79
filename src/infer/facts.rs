//! What is known about ints: their ranges, and what a branch's condition adds to them.

use foldhash::HashMap;

use super::builder::Builder;
use super::range::{EXACT, Range};
use super::sym::{Number, Sym};
use crate::mir::{Binary, Cond, Op, Reg, Scalar, Unary};

/// How much of a condition is learnt from. Its parts may share theirs, which doubles them at each step.
const MOST_PARTS: u32 = 48;

/// What a branch's condition says about ints.
#[derive(Clone, Copy)]
pub(super) enum Fact {
    Within(Reg, Range),
    /// The second exceeds the first by at least this much.
    Ordered(Reg, Reg, i64),
}

/// What holds for a register wherever it is in scope.
#[derive(Default)]
pub(super) struct Facts {
    ranges: HashMap<Reg, Range>,
    /// A float that is known to equal an int, and spares its conversion.
    pub floats: HashMap<Reg, Reg>,
    /// A bool that is `&&` or `||` of two others, but was computed by a branch or in a quicker way.
    pub compounds: HashMap<Reg, (Binary, Reg, Reg)>,
    /// Each remainder taken: the dividend, the divisor and the result.
    pub remainders: Vec<(Reg, i64, Reg)>,
    /// A float that is the quotient of two ints that aren't negative.
    pub quotients: HashMap<Reg, (Reg, Reg)>,
    /// A loop's element that is below the end of its range.
    pub below: HashMap<Reg, Reg>,
}

impl Builder<'_> {
    pub fn range(&self, int: Reg) -> Range {
        if let Some(value) = self.code.draft.known_int(int) {
            return Range::only(value);
        }
        let declared = self.code.facts.ranges.get(&int).copied().unwrap_or(Range::new(-EXACT, EXACT));
        self.code.path.facts.iter().fold(declared, |range, fact| match fact {
            Fact::Within(reg, narrower) if *reg == int => range.meet(*narrower),
            _ => range,
        })
    }

    /// A number that the float is never below, though it may be NaN. Rounding keeps order, so bounds can be computed with.
    pub fn least(&self, float: Reg, depth: u32) -> Option<f64> {
        let least = |reg| depth.checked_sub(1).and_then(|depth| self.least(reg, depth));
        let size = |reg| least(reg).filter(|least| *least >= 0.0);
        let bound = match self.code.draft.definition(float)? {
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

    /// The least that `high - low` is known to be, from a comparison of the two.
    pub fn gap(&self, low: Reg, high: Reg) -> Option<i64> {
        let compared = self.code.path.facts.iter().filter_map(|fact| match fact {
            Fact::Ordered(a, b, gap) if (*a, *b) == (low, high) => Some(*gap),
            _ => None,
        });
        compared.chain((self.code.facts.below.get(&low) == Some(&high)).then_some(1)).max()
    }

    /// Says that a register just read lies in `range`, and gives a constant in its place if that leaves one value.
    pub fn declare_range(&mut self, int: Reg, range: Range) -> Reg {
        self.code.facts.ranges.insert(int, range);
        range.constant().map_or(int, |value| self.d().int(value))
    }

    /// Says that a computed int lies in `range` from here on.
    pub fn bounded(&mut self, int: Reg, range: Range) -> Reg {
        // Folding may have given back an older register, which this range holds for only on the present path.
        if self.code.draft.is_newest(int) && !self.code.facts.ranges.contains_key(&int) {
            return self.declare_range(int, range);
        }
        self.code.path.facts.push(Fact::Within(int, range));
        self.sharpened(int)
    }

    /// `a op b` on ints, where the result is known to lie in `range`.
    pub fn int_op(&mut self, op: Binary, a: Reg, b: Reg, range: Range) -> Reg {
        let result = self.d().binary(op, a, b);
        self.bounded(result, range)
    }

    /// The constant that `int` is known to be on this path, or else `int`.
    pub fn sharpened(&mut self, int: Reg) -> Reg {
        self.range(int).constant().map_or(int, |value| self.d().int(value))
    }

    pub fn whole(&mut self, int: Reg) -> Number {
        let known = self.code.facts.floats.get(&int).copied();
        let float = known.unwrap_or_else(|| self.d().unary(Unary::ToFloat, int));
        Number { float, int: Some(int), signed_zero: false }
    }

    pub fn whole_sym(&mut self, int: Reg) -> Sym {
        Sym::Number(self.whole(int))
    }

    pub fn constant(&mut self, value: f64) -> Number {
        let int = if value == 0.0 { Some(0) } else { Range::whole(value) };
        let signed_zero = value == 0.0 && value.is_sign_negative();
        Number { float: self.d().float(value), int: int.map(|int| self.d().int(int)), signed_zero }
    }

    /// Compares two ints, at compile time if their ranges settle it.
    pub fn compare_ints(&mut self, cond: Cond, a: Reg, b: Reg) -> Reg {
        let (x, y) = (self.range(a), self.range(b));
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
            Some(known) => self.d().bool(known),
            None => {
                let plain = self.d().compare(cond, a, b);
                let Some(quick) = self.divisibility(plain).or_else(|| self.fullness(plain)) else {
                    return plain;
                };
                self.code.facts.compounds.insert(quick, (Binary::And, plain, plain));
                quick
            }
        }
    }

    /// `min(size, x) == size`, which tests for a full window, as `size <= x`. Vector code can share that between lanes.
    fn fullness(&mut self, test: Reg) -> Option<Reg> {
        let Op::Compare(Cond::Equal, len, size) = self.code.draft.definition(test)? else { return None };
        let Op::Binary(Binary::Min, own, x) = self.code.draft.definition(len)? else { return None };
        (own == size).then(|| self.d().compare(Cond::LessOrEqual, size, x))
    }

    /// A quicker way to compute `test`, if it is `x % d == 0` for an odd `d`. Multiplying by `d`'s inverse modulo 2^64
    /// maps its multiples to the smallest numbers.
    fn divisibility(&mut self, test: Reg) -> Option<Reg> {
        let Op::Compare(Cond::Equal, left, zero) = self.code.draft.definition(test)? else { return None };
        let (x, divisor, _) = *self.code.facts.remainders.iter().find(|(.., own)| *own == left)?;
        if self.code.draft.known_int(zero) != Some(0)
            || self.range(x).lo < 0
            || divisor % 2 == 0
            || divisor < 3
        {
            return None;
        }
        // Each of Newton's steps doubles the bits that are right.
        let step = |inverse: i64, _| inverse.wrapping_mul(2i64.wrapping_sub(divisor.wrapping_mul(inverse)));
        let scaled = self.d().binary_with(Binary::Mul, x, (0..5).fold(divisor, step));
        Some(self.d().compare_with(Cond::Below, scaled, (u64::MAX / divisor as u64 + 1) as i64))
    }

    /// Learns from `condition` having the value `holds`.
    pub fn assume(&mut self, condition: Reg, holds: bool) {
        self.assume_parts(condition, holds, &mut { MOST_PARTS });
    }

    fn assume_parts(&mut self, condition: Reg, holds: bool, left: &mut u32) {
        let Some(fewer) = left.checked_sub(1) else { return };
        *left = fewer;
        let compound = self.code.facts.compounds.get(&condition).map(|(op, a, b)| Op::Binary(*op, *a, *b));
        match compound.or(self.code.draft.definition(condition)) {
            Some(Op::Unary(Unary::Not, inner)) => self.assume_parts(inner, !holds, left),
            Some(Op::Binary(op, a, b)) if (op == Binary::And) == holds => {
                self.assume_parts(a, holds, left);
                self.assume_parts(b, holds, left);
            }
            Some(Op::Compare(cond, a, b)) if self.code.draft.function.type_of(a) == Scalar::Int => {
                match (cond, holds) {
                    (Cond::Less, true) => self.assume_ordered(a, b, 1),
                    (Cond::Less, false) => self.assume_ordered(b, a, 0),
                    (Cond::LessOrEqual, true) => self.assume_ordered(a, b, 0),
                    (Cond::LessOrEqual, false) => self.assume_ordered(b, a, 1),
                    (Cond::Equal, true) | (Cond::NotEqual, false) => {
                        self.assume_ordered(a, b, 0);
                        self.assume_ordered(b, a, 0);
                    }
                    (Cond::Equal, false) | (Cond::NotEqual, true) => {
                        self.assume_unequal(a, b);
                        self.assume_unequal(b, a);
                    }
                    (Cond::Below, _) => {}
                }
            }
            _ => {}
        }
    }

    /// `low + gap <= high`.
    fn assume_ordered(&mut self, low: Reg, high: Reg, gap: i64) {
        let (x, y) = (self.range(low), self.range(high));
        self.code.path.facts.push(Fact::Ordered(low, high, gap));
        self.code.path.facts.push(Fact::Within(low, Range::new(x.lo, y.hi.saturating_sub(gap))));
        self.code.path.facts.push(Fact::Within(high, Range::new(x.lo.saturating_add(gap), y.hi)));
    }

    fn assume_unequal(&mut self, int: Reg, other: Reg) {
        let range = self.range(int);
        match self.range(other).constant() {
            Some(value) if value == range.lo => {
                self.code.path.facts.push(Fact::Within(int, Range::new(value + 1, range.hi)))
            }
            Some(value) if value == range.hi => {
                self.code.path.facts.push(Fact::Within(int, Range::new(range.lo, value - 1)))
            }
            _ => {}
        }
    }
}
