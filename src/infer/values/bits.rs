//! `bit::` functions, as instructions on ints.

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Number, Range, Reg, Unary};

const BITS: i64 = 32;
const MASK: i64 = (1 << BITS) - 1;

impl Emitter<'_> {
    /// `None` if there is no such function of so many arguments.
    pub(super) fn bits(&mut self, name: &str, args: &[Number]) -> Flow<Option<Sym>> {
        let words = args.iter().map(|arg| self.as_word(*arg)).collect::<Flow<Vec<_>>>()?;
        let most: Vec<_> = words.iter().map(|word| self.draft.range(*word).hi).collect();
        let result = match (name, &words[..]) {
            ("and", &[a, b]) => self.draft.int_op(Binary::And, a, b, Range::new(0, most[0].min(most[1]))),
            ("or" | "xor", &[a, b]) => {
                let op = if name == "or" { Binary::Or } else { Binary::Xor };
                let filled = (most[0].max(most[1]) as u64 + 1).next_power_of_two() as i64 - 1;
                self.draft.int_op(op, a, b, Range::new(0, filled))
            }
            ("not", &[a]) => {
                let mask = self.draft.int(MASK);
                self.draft.int_op(Binary::Xor, a, mask, Range::new(0, MASK))
            }
            ("mul", &[a, b]) => {
                let product = self.draft.binary(Binary::Mul, a, b);
                self.low_word(product)
            }
            ("shl" | "shr", &[a, b]) => {
                let all = self.draft.int(BITS);
                let by = self.draft.int_extreme(Binary::Min, b, all);
                if name == "shr" {
                    let range = Range::new(0, most[0] >> self.draft.range(by).lo.clamp(0, BITS));
                    self.draft.int_op(Binary::Shift, a, by, range)
                } else {
                    let shifted = self.draft.binary(Binary::ShiftLeft, a, by);
                    self.low_word(shifted)
                }
            }
            ("count", &[a]) => {
                let count = self.draft.unary(Unary::Ones, a);
                self.draft.bounded(count, Range::new(0, BITS))
            }
            _ => return Ok(None),
        };
        self.moduli.push(MASK);
        Ok(Some(self.whole_sym(result)))
    }

    /// The number modulo 2^32. A float is taken to be small enough to convert, until one isn't.
    fn as_word(&mut self, number: Number) -> Flow<Reg> {
        self.note_index(number);
        let int = if number.int.is_some() || self.may_guess() {
            self.expect_int(number, Reason::Outgrown)?
        } else {
            let modulus = self.draft.constant((MASK + 1) as f64);
            let small = self.draft.remainder(number, modulus);
            self.expect_int(small, Reason::Halt)?
        };
        Ok(if Range::new(0, MASK).covers(self.draft.range(int)) { int } else { self.low_word(int) })
    }

    fn low_word(&mut self, int: Reg) -> Reg {
        let mask = self.draft.int(MASK);
        match self.draft.known_int(int) {
            Some(known) => self.draft.int(known & MASK),
            None => self.draft.int_op(Binary::And, int, mask, Range::new(0, MASK)),
        }
    }
}
