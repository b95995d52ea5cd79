//! What is known about ints: their ranges, and what a condition adds to them.
//!
//! A fact is kept in one of two places. If it follows from what held where its register was defined, it is true wherever
//! the register is visible, and stays with the register. Any other belongs to the block in which it was learnt.

use super::Draft;
use crate::mir::{Binary, Claim, Cond, EXACT, Op, Range, Reg, Scalar, Unary};

/// How much of a condition is learnt from. Its parts may share theirs, which doubles them at each step.
const MOST_PARTS: u32 = 48;

/// What holds for a register wherever it is visible.
pub(super) struct About {
    pub definition: Option<Op>,
    /// The moment at which it was defined.
    born: u32,
    range: Option<Range>,
    meaning: Option<Meaning>,
}

/// What a register stands for, where its definition doesn't show that.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    /// A bool that is `&&` or `||` of two others, but was computed by a branch or in a quicker way.
    Logical(Binary, Reg, Reg),
    /// The remainder of an int by a positive constant.
    Remainder(Reg, i64),
    /// A float that is the quotient of an int that isn't negative by a positive one.
    Quotient(Reg, Reg),
}

#[derive(Clone, Copy)]
enum Fact {
    Within(Reg, Range),
    /// The second exceeds the first by at least this much.
    Ordered(Reg, Reg, i64),
    Multiple(Reg, i64),
}

#[derive(Clone, Copy)]
pub(super) struct FactId(u32);

/// A link in the chain of a block's facts. Blocks share the facts of those around them.
pub(super) struct Learnt {
    fact: Fact,
    before: Option<FactId>,
    /// The chain's length, with this link.
    count: u32,
}

impl About {
    pub fn new(born: u32) -> About {
        About { definition: None, born, range: None, meaning: None }
    }
}

impl Draft {
    fn facts(&self) -> impl Iterator<Item = Fact> {
        let link = |id: FactId| &self.facts[id.0 as usize];
        std::iter::successors(self.known_here().newest_fact.map(link), move |learnt| learnt.before.map(link))
            .map(|learnt| learnt.fact)
    }

    /// How many facts a question here has to search.
    pub fn fact_count(&self) -> u32 {
        self.known_here().newest_fact.map_or(0, |id| self.facts[id.0 as usize].count)
    }

    fn learn(&mut self, fact: Fact) {
        let id = FactId(self.facts.len() as u32);
        self.facts.push(Learnt { fact, before: self.known_here().newest_fact, count: self.fact_count() + 1 });
        self.advance(|known| known.newest_fact = Some(id));
    }

    /// The register's own facts, if nothing has been learnt since it was defined. Folding may give back an older one.
    fn own(&mut self, reg: Reg) -> Option<&mut About> {
        let now = self.known_here().moment;
        Some(&mut self.about[reg.0 as usize]).filter(|about| about.born == now)
    }

    pub(super) fn meaning(&self, reg: Reg) -> Option<Meaning> {
        self.about[reg.0 as usize].meaning
    }

    pub(super) fn note(&mut self, reg: Reg, meaning: Meaning) {
        if let Some(about) = self.own(reg) {
            about.meaning = Some(meaning);
        }
    }

    /// Says that `result`, which a branch has just given, is `a && b` or `a || b`.
    pub fn note_logical(&mut self, result: Reg, op: Binary, a: Reg, b: Reg) {
        if result != a && result != b && self.known_bool(result).is_none() {
            self.note(result, Meaning::Logical(op, a, b));
        }
    }

    pub fn range(&self, int: Reg) -> Range {
        if let Some(value) = self.known_int(int) {
            return Range::only(value);
        }
        let own = self.about[int.0 as usize].range.unwrap_or(Range::new(-EXACT, EXACT));
        // Each narrows the one before it.
        let newest = self.facts().find_map(|fact| match fact {
            Fact::Within(reg, range) if reg == int => Some(range),
            _ => None,
        });
        newest.map_or(own, |range| range.meet(own))
    }

    /// The range of an int, for code that will be wrong if it is.
    pub(super) fn relied_on(&mut self, int: Reg) -> Range {
        let range = self.range(int);
        if self.known_int(int).is_none() {
            self.claim(Claim::Within(int, range));
        }
        range
    }

    /// The least that `high - low` is known to be, from a comparison of the two, for code that will rely on it.
    pub(super) fn gap(&mut self, low: Reg, high: Reg) -> Option<i64> {
        let compared = self.facts().filter_map(|fact| match fact {
            Fact::Ordered(a, b, gap) if (a, b) == (low, high) => Some(gap),
            _ => None,
        });
        compared.max().inspect(|gap| self.claim(Claim::Ordered(low, high, *gap)))
    }

    pub(super) fn is_multiple(&self, int: Reg, divisor: i64) -> bool {
        self.facts().any(|fact| matches!(fact, Fact::Multiple(of, by) if (of, by) == (int, divisor)))
    }

    /// Says that an int lies in `range` here, and gives a constant in its place if that leaves one value.
    pub fn bounded(&mut self, int: Reg, range: Range) -> Reg {
        self.claim(Claim::Within(int, range));
        self.bounded_if_present(int, range)
    }

    /// Like `bounded`, for part of a field that may be absent. The register is then anything, and isn't used.
    pub fn bounded_if_present(&mut self, int: Reg, range: Range) -> Reg {
        match self.own(int) {
            Some(about) => about.range = Some(about.range.map_or(range, |own| own.meet(range))),
            None => self.narrow(int, range),
        }
        self.range(int).constant().map_or(int, |value| self.int(value))
    }

    /// Says that `low` is below `high` here.
    pub fn below(&mut self, low: Reg, high: Reg) {
        self.claim(Claim::Ordered(low, high, 1));
        self.learn(Fact::Ordered(low, high, 1));
    }

    /// The constant that `int` is known to be here, or else `int`.
    pub fn sharpened(&mut self, int: Reg) -> Reg {
        self.relied_on(int).constant().map_or(int, |value| self.int(value))
    }

    fn narrow(&mut self, int: Reg, range: Range) {
        let before = self.range(int);
        let after = before.meet(range);
        if after == before {
            return;
        }
        self.learn(Fact::Within(int, after));
        if let (Some(0), Some(Meaning::Remainder(of, by))) = (after.constant(), self.meaning(int)) {
            self.learn(Fact::Multiple(of, by));
        }
    }

    /// Learns from `condition` having the value `holds`.
    pub(super) fn assume(&mut self, condition: Reg, holds: bool) {
        self.assume_parts(condition, holds, &mut { MOST_PARTS });
    }

    fn assume_parts(&mut self, condition: Reg, holds: bool, left: &mut u32) {
        let Some(fewer) = left.checked_sub(1) else { return };
        *left = fewer;
        let definition = match self.meaning(condition) {
            Some(Meaning::Logical(op, a, b)) => Some(Op::Binary(op, a, b)),
            _ => self.definition(condition),
        };
        match definition {
            Some(Op::Unary(Unary::Not, inner)) => self.assume_parts(inner, !holds, left),
            Some(Op::Binary(op, a, b)) if (op == Binary::And) == holds => {
                self.assume_parts(a, holds, left);
                self.assume_parts(b, holds, left);
            }
            Some(Op::Compare(cond, a, b)) if self.function.type_of(a) == Scalar::Int => match (cond, holds) {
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
            },
            _ => {}
        }
    }

    /// `low + gap <= high`.
    fn assume_ordered(&mut self, low: Reg, high: Reg, gap: i64) {
        let (x, y) = (self.range(low), self.range(high));
        if x.constant().is_none() && y.constant().is_none() {
            self.learn(Fact::Ordered(low, high, gap));
        }
        self.narrow(low, Range::new(x.lo, y.hi.saturating_sub(gap)));
        self.narrow(high, Range::new(x.lo.saturating_add(gap), y.hi));
    }

    fn assume_unequal(&mut self, int: Reg, other: Reg) {
        let range = self.range(int);
        match self.range(other).constant() {
            Some(value) if value == range.lo => self.narrow(int, Range::new(value + 1, range.hi)),
            Some(value) if value == range.hi => self.narrow(int, Range::new(range.lo, value - 1)),
            _ => {}
        }
    }
}
