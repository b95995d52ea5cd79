//! `math::` functions and pure host functions: as instructions where there are exact ones, and otherwise as calls of
//! the code that the interpreter runs.

use rill_runtime::kernel::{Helper, PureFn};
use rill_runtime::library::{self, Impl};

use crate::infer::builder::{Builder, Flow, NO_ADVICE};
use crate::infer::cause::Reason;
use crate::infer::range::Range;
use crate::infer::sym::{Number, Sym};
use crate::mir::{Binary, Cond, Op, Reg, Scalar, Unary};

impl Builder<'_> {
    /// `name` is the function's full name.
    pub fn math(&mut self, name: &str, args: &[Number]) -> Flow<Sym> {
        let known: Option<Vec<f64>> = args.iter().map(|arg| self.known(*arg)).collect();
        let implementation = library::lookup(name).map(|builtin| &builtin.imp);
        Ok(Sym::Number(match (name.trim_start_matches("math::"), args, implementation, known.as_deref()) {
            (_, _, Some(Impl::Unary(function)), Some([x])) => self.constant(function(*x)),
            (_, _, Some(Impl::Binary(function)), Some([x, y])) => self.constant(function(*x, *y)),
            ("pi", [], ..) => self.constant(std::f64::consts::PI),
            ("is_nan", [x], ..) => return Ok(Sym::Bool(self.compare_numbers(Cond::NotEqual, *x, *x))),
            ("sqrt", [x], ..) => Number::float(self.d().unary(Unary::Sqrt, x.float)),
            ("floor" | "ceil" | "trunc" | "round", [x], ..) if x.int.is_some() => *x,
            ("floor" | "trunc", [x], ..)
                if let Some((a, b)) = self.code.facts.quotients.get(&x.float).copied() =>
            {
                // Below 2^53, a quotient that isn't whole never rounds up to a whole number.
                let quotient = self.quotient(a, b);
                self.whole(quotient)
            }
            ("floor", [x], ..) => Number::float(self.d().unary(Unary::Floor, x.float)),
            ("ceil", [x], ..) => Number::float(self.d().unary(Unary::Ceil, x.float)),
            ("trunc", [x], ..) => Number::float(self.d().unary(Unary::Trunc, x.float)),
            ("round", [x], ..) => self.round(*x),
            ("abs", [x], ..) => self.absolute(*x),
            ("min", [x, y], ..) => self.extreme(Binary::Min, *x, *y),
            ("max", [x, y], ..) => self.extreme(Binary::Max, *x, *y),
            ("clamp", [x, low, high], ..) => {
                let raised = self.extreme(Binary::Max, *x, *low);
                self.extreme(Binary::Min, raised, *high)
            }
            (_, [x], Some(Impl::Unary(function)), _) => {
                Number::float(self.d().emit(Scalar::Float, Op::Math1(*function, x.float)))
            }
            (_, [x, y], Some(Impl::Binary(function)), _) => {
                Number::float(self.d().emit(Scalar::Float, Op::Math2(*function, x.float, y.float)))
            }
            _ => return self.unsupported(format!("this call of `{name}`"), NO_ADVICE),
        }))
    }

    /// Halves go up, and the sign of a zero result is the argument's.
    fn round(&mut self, x: Number) -> Number {
        let [half, one] = [0.5, 1.0].map(|constant| self.d().float(constant));
        let up = self.d().unary(Unary::Ceil, x.float);
        let middle = self.d().binary(Binary::Sub, up, half);
        let below = self.d().compare(Cond::Less, x.float, middle);
        let down = self.d().binary(Binary::Sub, up, one);
        Number::float(self.d().select(below, down, up))
    }

    fn absolute(&mut self, x: Number) -> Number {
        let Some(int) = x.int else { return Number::float(self.d().unary(Unary::Abs, x.float)) };
        let range = self.range(int);
        if range.lo >= 0 {
            return self.whole(int);
        }
        let size = self.d().unary(Unary::Abs, int);
        let size = self.bounded(size, Range::new((-range.hi).max(0), range.size()));
        self.whole(size)
    }

    pub fn extreme(&mut self, op: Binary, x: Number, y: Number) -> Number {
        let Some((a, b)) = x.exact().zip(y.exact()) else {
            return Number::float(self.d().binary(op, x.float, y.float));
        };
        let int = self.int_extreme(op, a, b);
        self.whole(int)
    }

    pub fn int_extreme(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        let (p, q) = (self.range(a), self.range(b));
        let pick = if op == Binary::Min { i64::min } else { i64::max };
        match (p.hi <= q.lo, q.hi <= p.lo) {
            (false, false) => self.int_op(op, a, b, Range::new(pick(p.lo, q.lo), pick(p.hi, q.hi))),
            (a_is_less, _) if a_is_less == (op == Binary::Min) => a,
            _ => b,
        }
    }

    pub fn call_host(&mut self, function: PureFn, args: &[Number]) -> Flow<Sym> {
        let index = self.tables.hosts.len() as i64;
        self.tables.hosts.push((function, args.len()));
        let words = std::iter::once(self.d().int(index)).chain(args.iter().map(|arg| arg.float)).collect();
        let results = self.helper_typed(Helper::Host, words, &[Scalar::Int, Scalar::Float], false);
        self.guard_nonzero(results[0], Reason::Halt)?;
        Ok(Sym::Number(Number::float(results[1])))
    }
}
