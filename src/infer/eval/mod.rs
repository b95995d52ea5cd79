//! Evaluates the resolved form on symbolic values.

mod access;
mod call;
mod control;
mod function;
mod literal;
mod native;
mod types;

use std::rc::Rc;

pub(crate) use call::MOST_INLINED;
pub(super) use native::Native;

use super::builder::{Builder, Flow, MOVE_OUT, NO_ADVICE, Stop};
use super::cause::Reason;
use super::sym::{Closure, Home, Sym};
use crate::mir::{Binary, Stmt, Unary};
use crate::resolve::hir::{BinaryOp, ExprId, Kind};
use crate::syntax::deeper;

/// The most expressions that one kernel's inference may evaluate, over all its attempts.
const MOST_WORK: u32 = 60_000;
/// Likewise the most registers in a function. One expression may read hundreds of fields.
const MOST_REGS: usize = 150_000;
/// The facts on a path are searched and copied, so an expression counts once more for this many.
const FACTS_PER_WORK: usize = 512;
/// The deepest nesting of expressions. Passes recurse over blocks on the native stack.
const MOST_NESTING: u32 = 200;
/// The most parts of a value that the kernel builds.
const MOST_LEAVES: usize = 300;

impl Builder<'_> {
    pub fn eval(&mut self, id: ExprId) -> Flow<Sym> {
        self.eval_for(id, true)
    }

    /// Where the value isn't `used`, the branches of a conditional needn't agree on a type.
    fn eval_for(&mut self, id: ExprId, used: bool) -> Flow<Sym> {
        self.located(id, |this, kind| {
            let value = this.eval_kind(id, kind, used)?;
            let builds = matches!(
                kind,
                Kind::List(_)
                    | Kind::Tuple(_)
                    | Kind::Dict { .. }
                    | Kind::Function { .. }
                    | Kind::Call { .. }
            );
            if builds && !value.fits(&mut { MOST_LEAVES }) {
                return this.unsupported("a value with this many parts", "keep repeated parts in a list");
            }
            Ok(value)
        })
    }

    /// Runs `body` at the position of expression `id`.
    fn located<T>(&mut self, id: ExprId, body: impl FnOnce(&mut Self, &Kind) -> Flow<T>) -> Flow<T> {
        let script = self.at.script.clone();
        let outer = std::mem::replace(&mut self.at.span, script[id].span);
        let result = self.nested(|this| body(this, &script[id].kind));
        self.at.span = outer;
        result
    }

    /// Runs `body` a level deeper in an expression or a value, within the limits on a kernel's size.
    pub fn nested<T>(&mut self, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.work += 1 + (self.code.path.facts.len() / FACTS_PER_WORK) as u32;
        if self.work > MOST_WORK
            || self.at.nesting > MOST_NESTING
            || self.code.draft.function.regs.len() > MOST_REGS
            || self.frame.needs_attention()
        {
            return Err(Stop::TooLarge);
        }
        self.at.nesting += 1;
        let result = deeper(|| body(self));
        self.at.nesting -= 1;
        result
    }

    fn eval_kind(&mut self, id: ExprId, kind: &Kind, used: bool) -> Flow<Sym> {
        match kind {
            Kind::Number(number) => Ok(Sym::Number(self.constant(*number))),
            Kind::Bool(truth) => Ok(Sym::Bool(self.d().bool(*truth))),
            Kind::Text(text) => Ok(Sym::Text(self.text(text))),
            Kind::List(items) => self.list_literal(items),
            Kind::Tuple(items) => self.tuple_literal(items),
            Kind::Dict { entries, ordered: false } => self.dict_literal(entries),
            Kind::Closure { function, annotations } if annotations.is_empty() && self.is_plain(*function) => {
                let (script, home) = (self.at.script.clone(), Home::Local(self.at.scope));
                Ok(Sym::Closure(Rc::new(Closure { script, function: *function, home, this: None })))
            }
            Kind::Read(name) => self.read_name(name),
            Kind::CallerAccumulator => self.caller_accumulator(),
            Kind::Valid(value) => self.eval(*value).and_then(|value| self.valid(value)),
            Kind::Bind { var, value } => {
                let value = self.eval(*value)?;
                self.bind(*var, value.clone()).map(|()| value)
            }
            Kind::Capture { value, target } => {
                self.eval(*value).and_then(|value| self.capture(target, value))
            }
            Kind::Destruct { value, pattern } => {
                let value = self.eval(*value)?;
                self.destructure(pattern, value.clone()).map(|()| value)
            }
            Kind::Scope { vars, body } => {
                self.scoped(vars.iter().map(|var| (*var, None)), |this| this.statements(body, used))
            }
            Kind::Negate(value) => {
                let value = self.eval(*value)?;
                self.number(value, "`-`").map(|number| Sym::Number(self.negate(number)))
            }
            Kind::Not(value) => {
                self.condition(*value).map(|truth| Sym::Bool(self.d().unary(Unary::Not, truth)))
            }
            Kind::Binary(op, a, b) => {
                let (a, b) = (self.eval(*a)?, self.eval(*b)?);
                self.binary(*op, a, b)
            }
            Kind::And(a, b) => self.logical(Binary::And, *a, *b),
            Kind::Or(a, b) => self.logical(Binary::Or, *a, *b),
            Kind::If { condition, then, otherwise } => {
                self.conditional(*condition, [*then, *otherwise], used)
            }
            Kind::Default { value, fallback, access } => self.default(*value, *fallback, *access),
            Kind::Dispatch { value, arms, fallback } => self.dispatch(*value, arms, *fallback),
            Kind::Returnable(body) => self.returnable(id, *body),
            Kind::Return { value, from } => {
                self.eval(*value).and_then(|value| self.leave_returnable(*from, value))
            }
            Kind::Break(value) => self.eval(*value).and_then(|value| self.leave_loop(value)),
            Kind::While(each) => self.while_loop(each),
            Kind::Pipeline(pipeline) => {
                let source = self.eval(pipeline.source)?;
                self.pipeline(source, &pipeline.stages)
            }
            Kind::Indices(lists) => self.indices(lists),
            Kind::Elements { value, need } => self.eval(*value).and_then(|value| self.elements(value, *need)),
            Kind::Column { rows, key } => self.eval(*rows).and_then(|rows| self.column(rows, key)),
            Kind::Field { .. } | Kind::Key { .. } | Kind::Index { .. } => self.accessor(kind, None),
            Kind::Method { target, name, args } => self.method(*target, name, args),
            Kind::Has { target, key, ty } => self.has(*target, *key, ty.as_ref()),
            Kind::Status { target, name: None } => {
                let value = self.eval(*target)?;
                self.valid(value).map(|_| Sym::Bool(self.d().bool(false)))
            }
            Kind::Slice { target, start, stop, step } => {
                let target = self.eval(*target)?;
                let mut bound = |bound: &Option<ExprId>| bound.map(|id| self.eval(id)).transpose();
                let bounds = [bound(start)?, bound(stop)?, bound(step)?];
                self.slice(target, bounds)
            }
            Kind::Call { callee, args } => {
                self.eval(*callee).and_then(|callee| self.call_value(callee, args))
            }
            Kind::Apply { value, target, fallback } => self.apply(*value, *target, *fallback),
            Kind::Function { name, args } => self.function(name, args),
            Kind::Assert { value, ty } | Kind::Argument { value, ty, .. } => {
                self.eval(*value).and_then(|value| self.conform(value, ty))
            }
            Kind::Check { value, ty } => {
                self.eval(*value).and_then(|value| self.check(&value, ty)).map(Sym::Bool)
            }
            Kind::Convert { value, ty } => self.eval(*value).and_then(|value| self.convert(value, ty)),
            Kind::Require { condition, value, .. } => {
                let holds = self.condition(*condition)?;
                self.guard(holds, Reason::Halt)?;
                self.eval_for(*value, used)
            }
            // Every halt is an exit, so whatever compiled code computes here is valid.
            Kind::Guard { body, .. } | Kind::Retry { body, .. } => {
                self.with_target(super::merge::Target::Guard, |this| this.eval_for(*body, used))
            }
            Kind::Raise(_) | Kind::Fail { .. } => self.exit(Reason::Halt),
            Kind::Concat(_) => self.unsupported("building a string", MOVE_OUT),
            Kind::Yield(_) => self.unsupported("`yield`", MOVE_OUT),
            Kind::Dict { .. } => self.unsupported("an ordered value", "use a dict"),
            Kind::Atom(_) => self.unsupported("an atom", "use a number or a string"),
            _ => self.unsupported("this expression", NO_ADVICE),
        }
    }

    fn statements(&mut self, body: &[ExprId], used: bool) -> Flow<Sym> {
        let mut last = Sym::unit();
        for (position, id) in body.iter().enumerate() {
            self.mark_source(*id);
            last = self.eval_for(*id, used && position + 1 == body.len())?;
        }
        Ok(last)
    }

    /// Notes where the following code comes from, for listings of the script that holds the loop.
    pub fn mark_source(&mut self, id: ExprId) {
        if std::sync::Arc::ptr_eq(&self.at.script, self.frame.script()) {
            let offset = self.at.script[id].span.start;
            self.d().push(Stmt::Source(offset));
        }
    }

    fn binary(&mut self, op: BinaryOp, a: Sym, b: Sym) -> Flow<Sym> {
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
