//! `math::` functions and pure host functions: as instructions where there are exact ones, and otherwise as calls of
//! the code that the interpreter runs.

use rill_runtime::kernel::{Helper, PureFn};
use rill_runtime::library::{self, Impl};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, Number, Op, Scalar, Unary};

impl Emitter<'_> {
    /// `name` is the function's full name.
    pub fn math(&mut self, name: &str, args: &[Number]) -> Flow<Sym> {
        let known: Option<Vec<f64>> = args.iter().map(|arg| self.draft.known(*arg)).collect();
        let implementation = library::lookup(name).map(|builtin| &builtin.imp);
        Ok(Sym::Number(match (name.trim_start_matches("math::"), args, implementation, known.as_deref()) {
            (_, _, Some(Impl::Unary(function)), Some([x])) => self.draft.constant(function(*x)),
            (_, _, Some(Impl::Binary(function)), Some([x, y])) => self.draft.constant(function(*x, *y)),
            ("pi", [], ..) => self.draft.constant(std::f64::consts::PI),
            ("is_nan", [x], ..) => return Ok(Sym::Bool(self.draft.compare_numbers(Cond::NotEqual, *x, *x))),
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
            (_, [x], Some(Impl::Unary(function)), _) => {
                Number::float(self.draft.emit(Scalar::Float, Op::Math1(*function, x.float)))
            }
            (_, [x, y], Some(Impl::Binary(function)), _) => {
                Number::float(self.draft.emit(Scalar::Float, Op::Math2(*function, x.float, y.float)))
            }
            _ => return self.unsupported(format!("this call of `{name}`"), NO_ADVICE),
        }))
    }

    pub fn call_host(&mut self, function: PureFn, args: &[Number]) -> Flow<Sym> {
        let index = self.tables.hosts.len() as i64;
        self.tables.hosts.push((function, args.len()));
        let words = std::iter::once(self.draft.int(index)).chain(args.iter().map(|arg| arg.float)).collect();
        let results = self.helper_typed(Helper::Host, words, &[Scalar::Int, Scalar::Float], false);
        self.guard_nonzero(results[0], Reason::Halt)?;
        Ok(Sym::Number(Number::float(results[1])))
    }
}
