//! `math::` functions and pure host functions: as instructions where there are exact ones, and otherwise as calls of
//! the code that the interpreter runs.

use rill_runtime::elementary::Elementary;
use rill_runtime::kernel::{Helper, PureFn};
use rill_runtime::library::{Entry, Impl};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, Number, Op, Range, Scalar, Unary};

fn elementary(name: &str) -> Option<Elementary> {
    Some(match name {
        "exp" => Elementary::Exp,
        "log" => Elementary::Log,
        "sin" => Elementary::Sin,
        "cos" => Elementary::Cos,
        "erf" => Elementary::Erf,
        _ => return None,
    })
}

impl Emitter<'_> {
    /// `None` if the function has no inline form for these arguments.
    pub fn math(&mut self, entry: &Entry, args: &[Number]) -> Flow<Option<Sym>> {
        if let Some(name) = entry.name.strip_prefix("bit::") {
            return self.bits(name, args);
        }
        let known: Option<Vec<f64>> = args.iter().map(|arg| self.draft.known(*arg)).collect();
        let name = entry.name.trim_start_matches("math::");
        Ok(Some(Sym::Number(match (name, args, entry.imp, known.as_deref()) {
            (_, _, Impl::Unary(function), Some([x])) => self.draft.constant(function(*x)),
            (_, _, Impl::Binary(function), Some([x, y])) => self.draft.constant(function(*x, *y)),
            ("pi", [], ..) => self.draft.constant(std::f64::consts::PI),
            ("is_nan", [x], ..) => {
                return Ok(Some(Sym::Bool(self.draft.compare_numbers(Cond::NotEqual, *x, *x))));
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
            ("div", [x, y], ..) => self.floored(Binary::Div, *x, *y)?,
            ("mod", [x, y], ..) => self.floored(Binary::Rem, *x, *y)?,
            ("pow", [x, y], ..) if let Some(power) = self.simple_power(*x, *y) => power,
            (_, [x], Impl::Unary(function), _) => {
                let op =
                    elementary(name).map_or(Op::Math1(function, x.float), |own| Op::Elementary(own, x.float));
                Number::float(self.draft.emit(Scalar::Float, op))
            }
            (_, [x, y], Impl::Binary(function), _) => {
                Number::float(self.draft.emit(Scalar::Float, Op::Math2(function, x.float, y.float)))
            }
            _ => return Ok(None),
        })))
    }

    /// The powers that the library's `pow` computes with an operation or two.
    fn simple_power(&mut self, x: Number, y: Number) -> Option<Number> {
        let draft = &mut self.draft;
        Some(match (draft.known(x), draft.known(y), y.int) {
            (_, Some(2.0), _) => draft.ring(Binary::Mul, x, x),
            (_, Some(1.0), _) => x,
            (_, Some(-1.0), _) => {
                let one = draft.float(1.0);
                Number::float(draft.binary(Binary::Div, one, x.float))
            }
            (_, Some(0.5), _) => {
                let [zero, lowest, highest] =
                    [0.0, f64::NEG_INFINITY, f64::INFINITY].map(|it| draft.float(it));
                let (root, is_lowest) =
                    (draft.unary(Unary::Sqrt, x.float), draft.compare(Cond::Equal, x.float, lowest));
                let root = draft.binary(Binary::Add, root, zero);
                Number::float(draft.select(is_lowest, highest, root))
            }
            (Some(2.0), _, Some(shift)) if Range::new(0, 53).covers(draft.range(shift)) => {
                let (one, Range { lo, hi }) = (draft.int(1), draft.range(shift));
                let power = draft.int_op(Binary::ShiftLeft, one, shift, Range::new(1 << lo, 1 << hi));
                draft.whole(power)
            }
            _ => return None,
        })
    }

    /// `math::div` or `math::mod`, from what `%` leaves.
    fn floored(&mut self, op: Binary, x: Number, y: Number) -> Flow<Number> {
        let x = if y.int.is_some() { self.guess_whole(x)? } else { x };
        let left = self.arithmetic(Binary::Rem, x, y)?;
        Ok(match (x.int, y.int, left.int) {
            (Some(x), Some(y), Some(left)) => {
                let int = self.draft.floored(op, x, y, left);
                self.draft.whole(int)
            }
            _ => self.draft.floored_floats(op, x.float, y.float, left.float),
        })
    }

    pub fn call_host(&mut self, function: PureFn, args: &[Number]) -> Flow<Sym> {
        let index = self.tables.hosts.len() as i64;
        self.tables.hosts.push(function);
        let words = std::iter::once(self.draft.int(index)).chain(args.iter().map(|arg| arg.float)).collect();
        let results = self.try_helper(Helper::Host, words, &[], false, Reason::Halt)?;
        Ok(Sym::Number(Number::float(results[0])))
    }
}
