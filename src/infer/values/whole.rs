//! Guesses that a float is a whole number, where `%` or an index would gain by it. The interpreter's lists hold every
//! number as a float, and a product whose bounds are unknown is one too.

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::mir::{Binary, Cond, Number, Op, Range, Reg, Unary};

/// The bounds to try on each operand: enough for most sums, and then small enough for a product.
const BOUNDS: [i64; 2] = [1 << 37, 1 << 26];
/// Each wrong guess costs a compilation, so a site stops guessing after this many.
const MOST_MISTAKES: usize = 2;
const MOST_DEPTH: u32 = 5;

/// How a float was computed from numbers that may well be whole.
enum Term {
    Constant(f64),
    Int(Reg),
    Guessed(Reg),
    Ring(Binary, Box<[Term; 2]>),
}

impl Emitter<'_> {
    /// The number as an int, under guards on what it was computed from; or else as it is.
    pub fn guess_whole(&mut self, number: Number) -> Flow<Number> {
        self.guess_whole_from(number, |op| {
            matches!(op, Op::Load(..) | Op::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc, _))
        })
    }

    /// Likewise for an index, which has to be whole, so its operands very likely are. Their guards can often leave the loop.
    pub(super) fn guess_index(&mut self, index: Number) -> Flow<Number> {
        self.note_index(index);
        let is_computed = matches!(self.term(index.float, MOST_DEPTH, |_| true), Some(Term::Ring(..)));
        if is_computed { self.guess_whole_from(index, |_| true) } else { Ok(index) }
    }

    /// Notes that a number has to be whole, so that the lists that it comes from are worth importing.
    pub(super) fn note_index(&mut self, index: Number) {
        let term = index.int.is_none().then(|| self.term(index.float, MOST_DEPTH, |_| true)).flatten();
        self.wholes.are_wanted |= term.is_some_and(|term| self.is_read(&term));
    }

    /// Whether a float in it may come from a list.
    fn is_read(&self, term: &Term) -> bool {
        match term {
            Term::Guessed(float) => matches!(self.draft.definition(*float), Some(Op::Load(..) | Op::Get(_))),
            Term::Ring(_, operands) => operands.iter().any(|operand| self.is_read(operand)),
            Term::Constant(_) | Term::Int(_) => false,
        }
    }

    fn guess_whole_from(&mut self, number: Number, is_likely: fn(Op) -> bool) -> Flow<Number> {
        let outgrown = &self.inputs.profile().outgrown;
        let trusted = outgrown.len() < MOST_MISTAKES && !outgrown.contains(&self.place());
        let term = (trusted && number.int.is_none())
            .then(|| self.term(number.float, MOST_DEPTH, is_likely))
            .flatten();
        let fitting = term.and_then(|term| {
            BOUNDS.into_iter().find(|bound| self.range_of(&term, *bound).is_some()).map(|bound| (term, bound))
        });
        fitting.map_or(Ok(number), |(term, bound)| self.compute(&term, bound))
    }

    fn term(&self, float: Reg, depth: u32, is_likely: fn(Op) -> bool) -> Option<Term> {
        Some(match self.draft.definition(float)? {
            Op::Float(value) => Range::whole(value).map(|_| Term::Constant(value))?,
            Op::Unary(Unary::ToFloat, int) => Term::Int(int),
            Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::Mul), a, b) if depth > 0 => Term::Ring(
                op,
                Box::new([self.term(a, depth - 1, is_likely)?, self.term(b, depth - 1, is_likely)?]),
            ),
            op => is_likely(op).then_some(Term::Guessed(float))?,
        })
    }

    /// `None` if the term might be inexact.
    fn range_of(&self, term: &Term, bound: i64) -> Option<Range> {
        match term {
            Term::Constant(value) => Range::whole(*value).map(Range::only),
            Term::Int(int) if self.draft.range(*int).size() <= bound => Some(self.draft.range(*int)),
            Term::Int(_) | Term::Guessed(_) => Some(Range::new(0, bound)),
            Term::Ring(op, operands) => {
                let (a, b) = (self.range_of(&operands[0], bound)?, self.range_of(&operands[1], bound)?);
                match op {
                    Binary::Add => a.plus(b),
                    Binary::Sub => a.minus(b),
                    _ => a.times(b),
                }
            }
        }
    }

    fn compute(&mut self, term: &Term, bound: i64) -> Flow<Number> {
        let int = match *term {
            Term::Constant(value) => return Ok(self.draft.constant(value)),
            Term::Int(int) if self.draft.range(int).size() <= bound => return Ok(self.draft.whole(int)),
            Term::Int(int) => int,
            Term::Guessed(float) => {
                let int = self.draft.unary(Unary::ToInt, float);
                let back = self.draft.unary(Unary::ToFloat, int);
                // Comparing bits tells -0 from 0.
                let [a, b] = [float, back].map(|float| self.draft.unary(Unary::Bits, float));
                let same = self.draft.compare(Cond::Equal, a, b);
                let whole = self.check(same, Reason::Outgrown)?;
                self.draft.checked(int, whole)
            }
            Term::Ring(op, ref operands) => {
                let (a, b) = (self.compute(&operands[0], bound)?, self.compute(&operands[1], bound)?);
                return self.arithmetic(op, a, b);
            }
        };
        let inside = self.draft.compare_with(Cond::Below, int, bound + 1);
        let inside = self.check(inside, Reason::Outgrown)?;
        let int = self.draft.checked(int, inside);
        let int = self.draft.bounded(int, Range::new(0, bound));
        Ok(self.draft.whole(int))
    }
}
