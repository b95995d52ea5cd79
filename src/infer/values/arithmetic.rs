//! The operators on numbers, and what they check first.

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::Sym;
use crate::mir::{Binary, CONVERTIBLE, Cond, Number, Range, Reg, Unary};
use crate::resolve::hir::BinaryOp;

impl Emitter<'_> {
    pub fn number(&mut self, value: Sym, what: &str) -> Flow<Number> {
        match self.settle_as(value, rill_runtime::Kind::Number)? {
            Sym::Number(number) => Ok(number),
            other => self.wrong_kind(what, &other),
        }
    }

    /// The int that equals `number`. The path exits if there is none below 2^51 in size.
    pub fn expect_int(&mut self, number: Number, reason: Reason) -> Flow<Reg> {
        if let Some(int) = number.int {
            return Ok(int);
        }
        let int = self.draft.unary(Unary::ToInt, number.float);
        let back = self.draft.unary(Unary::ToFloat, int);
        let same = self.draft.compare(Cond::Equal, back, number.float);
        let whole = self.check(same, reason.clone())?;
        let int = self.draft.checked(int, whole);
        let shifted = self.draft.binary_with(Binary::Add, int, CONVERTIBLE);
        let small = self.draft.compare_with(Cond::Below, shifted, 2 * CONVERTIBLE + 1);
        let small = self.check(small, reason)?;
        let int = self.draft.checked(int, small);
        Ok(self.draft.bounded(int, Range::new(-CONVERTIBLE, CONVERTIBLE)))
    }

    /// An argument that must be a whole number, and at least `least`.
    pub fn count(&mut self, value: Sym, least: i64) -> Flow<Reg> {
        let number = self.number(value, "a count")?;
        let (int, least) = (self.expect_int(number, Reason::Halt)?, self.draft.int(least));
        let enough = self.draft.compare_ints(Cond::LessOrEqual, least, int);
        self.guard(enough, Reason::Halt)?;
        Ok(self.draft.sharpened(int))
    }

    pub fn arithmetic(&mut self, op: Binary, a: Number, b: Number) -> Flow<Number> {
        if matches!(op, Binary::Div | Binary::Rem) && !self.draft.is_positive(b) {
            let zero = self.draft.constant(0.0);
            let nonzero = self.draft.compare_numbers(Cond::NotEqual, b, zero);
            match self.jumps.catcher() {
                Some(merge) => self.arrive_unless(nonzero, merge, Sym::unit())?,
                None if b.int.is_some() => self.guard(nonzero, Reason::Halt)?,
                // Dividing floats can't fault.
                None => _ = self.check(nonzero, Reason::Halt)?,
            }
        }
        if let Some((x, y)) = self.draft.known(a).zip(self.draft.known(b)) {
            return Ok(self.draft.constant(match op {
                Binary::Add => x + y,
                Binary::Sub => x - y,
                Binary::Mul => x * y,
                Binary::Div => x / y,
                _ => x % y,
            }));
        }
        if let (Binary::Rem, Some(divisor)) = (op, b.int) {
            self.moduli.push((self.draft.range(divisor).size() - 1).max(0));
        }
        Ok(match op {
            Binary::Div => self.draft.divide(a, b),
            // Floats are as quick for a power of two.
            Binary::Rem
                if b.int.is_none() || self.draft.known(b).is_some_and(|it| it.to_bits() << 12 == 0) =>
            {
                self.draft.remainder(a, b)
            }
            Binary::Rem => {
                let guessed = self.guess_whole(a)?;
                self.wholes.are_wanted |= a.int.is_none() && guessed.int.is_some();
                self.draft.remainder(guessed, b)
            }
            _ => self.draft.ring(op, a, b),
        })
    }

    pub fn binary(&mut self, op: BinaryOp, a: Sym, b: Sym) -> Flow<Sym> {
        let op = match op {
            BinaryOp::Add => Binary::Add,
            BinaryOp::Subtract => Binary::Sub,
            BinaryOp::Multiply => Binary::Mul,
            BinaryOp::Divide => Binary::Div,
            BinaryOp::Remainder => Binary::Rem,
            comparison => return self.comparison(comparison, a, b).map(Sym::Bool),
        };
        let (a, b) = (self.number(a, "arithmetic")?, self.number(b, "arithmetic")?);
        self.arithmetic(op, a, b).map(Sym::Number)
    }
}
