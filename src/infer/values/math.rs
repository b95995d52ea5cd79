//! `math::` functions and pure host functions: as instructions where there are exact ones, and otherwise as calls of
//! the code that the interpreter runs.

use rill_runtime::kernel::{Helper, PureFn};
use rill_runtime::library::{Entry, Impl};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, Number, Op, Scalar, Unary};

impl Emitter<'_> {
    /// `None` if the function has no inline form for these arguments.
    pub fn math(&mut self, entry: &Entry, args: &[Number]) -> Option<Sym> {
        let known: Option<Vec<f64>> = args.iter().map(|arg| self.draft.known(*arg)).collect();
        Some(Sym::Number(
            match (entry.name.trim_start_matches("math::"), args, entry.imp, known.as_deref()) {
                (_, _, Impl::Unary(function), Some([x])) => self.draft.constant(function(*x)),
                (_, _, Impl::Binary(function), Some([x, y])) => self.draft.constant(function(*x, *y)),
                ("pi", [], ..) => self.draft.constant(std::f64::consts::PI),
                ("is_nan", [x], ..) => {
                    return Some(Sym::Bool(self.draft.compare_numbers(Cond::NotEqual, *x, *x)));
                }
                ("sqrt", [x], ..) => Number::float(self.draft.unary(Unary::Sqrt, x.float)),
                ("floor" | "ceil" | "trunc" | "round", [x], ..) if x.int.is_some() => *x,
                ("floor", [x], ..) => self.draft.floor(Unary::Floor, *x),
                ("trunc", [x], ..) => self.draft.floor(Unary::Trunc, *x),
                ("ceil", [x], ..) => Number::float(self.draft.unary(Unary::Ceil, x.float)),
                ("round", [x], ..) => self.draft.round(*x),
                ("abs", [x], ..) => self.draft.absolute(*x),
                ("min", [x, y], ..) => self.draft.extreme(Binary::Min, *x, *y),
                ("max", [x, y], ..) => self.draft.extreme(Binary::Max, *x, *y),
                ("clamp", [x, low, high], ..) => {
                    let raised = self.draft.extreme(Binary::Max, *x, *low);
                    self.draft.extreme(Binary::Min, raised, *high)
                }
                (_, [x], Impl::Unary(function), _) => {
                    Number::float(self.draft.emit(Scalar::Float, Op::Math1(function, x.float)))
                }
                (_, [x, y], Impl::Binary(function), _) => {
                    Number::float(self.draft.emit(Scalar::Float, Op::Math2(function, x.float, y.float)))
                }
                _ => return None,
            },
        ))
    }

    pub fn call_host(&mut self, function: PureFn, args: &[Number]) -> Flow<Sym> {
        let index = self.tables.hosts.len() as i64;
        self.tables.hosts.push(function);
        let words = std::iter::once(self.draft.int(index)).chain(args.iter().map(|arg| arg.float)).collect();
        let results = self.try_helper(Helper::Host, words, &[], false, Reason::Halt)?;
        Ok(Sym::Number(Number::float(results[0])))
    }
}
