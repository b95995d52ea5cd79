//! Evaluates the resolved form on symbolic values.

mod call;
mod control;
mod entry;
mod function;
mod literal;
mod members;
mod native;
mod variables;

use std::rc::Rc;

pub(crate) use call::MOST_INLINED;
pub(super) use native::Calls;

use super::builder::Builder;
use super::cause::Reason;
use super::exits::{Flow, MOVE_OUT, NO_ADVICE, Stop};
use super::merge::{Paths, Target};
use super::sym::{Closure, Home, Sym};
use crate::mir::{Binary, Stmt, Unary};
use crate::resolve::hir::{ExprId, Kind};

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
                return this.out.unsupported("a value with this many parts", "keep repeated parts in a list");
            }
            Ok(value)
        })
    }

    /// Runs `body` at the position of expression `id`.
    fn located<T>(&mut self, id: ExprId, body: impl FnOnce(&mut Self, &Kind) -> Flow<T>) -> Flow<T> {
        let script = self.out.at.script.clone();
        let outer = std::mem::replace(&mut self.out.at.span, script[id].span);
        let result = self.nested(|this| body(this, &script[id].kind));
        if matches!(result, Err(Stop::Restart)) {
            self.out.blame();
        }
        self.out.at.span = outer;
        result
    }

    fn eval_kind(&mut self, id: ExprId, kind: &Kind, used: bool) -> Flow<Sym> {
        match kind {
            Kind::Number(number) => Ok(Sym::Number(self.out.draft.constant(*number))),
            Kind::Bool(truth) => Ok(Sym::Bool(self.out.draft.bool(*truth))),
            Kind::Text(text) => Ok(Sym::Text(self.out.text(text))),
            Kind::List(items) => self.list_literal(items),
            Kind::Tuple(items) => self.tuple_literal(items),
            Kind::Dict { entries, ordered } => self.dict_literal(entries, *ordered),
            Kind::Closure { function, annotations } if annotations.is_empty() && self.is_plain(*function) => {
                let (script, home) = (self.out.at.script.clone(), Home::Local(self.scopes.current()));
                Ok(Sym::Closure(Rc::new(Closure { script, function: *function, home, this: None })))
            }
            Kind::Read(name) => self.read_name(name),
            Kind::CallerAccumulator => self.caller_accumulator(),
            Kind::Release(_) => Ok(Sym::unit()),
            Kind::Valid(value) => self.eval(*value).and_then(|value| self.out.valid(value)),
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
                self.out.number(value, "`-`").map(|number| Sym::Number(self.out.draft.negate(number)))
            }
            Kind::Not(value) => {
                self.condition(*value).map(|truth| Sym::Bool(self.out.draft.unary(Unary::Not, truth)))
            }
            Kind::Binary(op, a, b) => {
                let (a, b) = (self.eval(*a)?, self.eval(*b)?);
                self.out.binary(*op, a, b)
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
                let result = self.pipeline(source, &pipeline.stages)?;
                self.loops.note_compiled(&self.out.at.script, &pipeline.stages);
                Ok(result)
            }
            Kind::Indices(lists) => self.indices(lists),
            Kind::Elements { value, need } => self.eval(*value).and_then(|value| self.elements(value, *need)),
            Kind::Column { rows, key } => self.eval(*rows).and_then(|rows| self.column(rows, key)),
            Kind::Field { .. } | Kind::Key { .. } | Kind::Index { .. } => self.accessor(kind, None),
            Kind::Method { target, name, args } => self.method(*target, name, args),
            Kind::Has { target, key, ty } => self.has(*target, *key, ty.as_ref()),
            Kind::Status { target, name: None } => {
                let value = self.eval(*target)?;
                self.out.valid(value).map(|_| Sym::Bool(self.out.draft.bool(false)))
            }
            Kind::Slice { target, start, stop, step } => {
                let target = self.eval(*target)?;
                let mut bound = |bound: &Option<ExprId>| bound.map(|id| self.eval(id)).transpose();
                let bounds = [bound(start)?, bound(stop)?, bound(step)?];
                self.sliced(target, bounds)
            }
            Kind::Call { callee, args } => {
                self.eval(*callee).and_then(|callee| self.call_value(callee, args))
            }
            Kind::Apply { value, target, fallback } => self.apply(*value, *target, *fallback),
            Kind::Function { name, args } => self.function(name, args),
            Kind::Assert { value, ty } | Kind::Argument { value, ty, .. } => {
                self.eval(*value).and_then(|value| self.out.conform(value, ty))
            }
            Kind::Check { value, ty } => {
                self.eval(*value).and_then(|value| self.out.has_type(&value, ty)).map(Sym::Bool)
            }
            Kind::Convert { value, ty } => self.eval(*value).and_then(|value| self.out.convert(value, ty)),
            Kind::Require { condition, value, .. } => {
                let holds = self.condition(*condition)?;
                self.out.guard(holds, Reason::Halt)?;
                self.eval_for(*value, used)
            }
            // Every halt is an exit, so whatever compiled code computes here is valid.
            Kind::Guard { body, .. } | Kind::Retry { body, .. } => {
                self.with_target(Target::Guard, |this| this.eval_for(*body, used))
            }
            Kind::Raise(_) | Kind::Fail { .. } => self.out.exit(Reason::Halt),
            Kind::Concat(parts) => {
                let parts = parts.iter().map(|part| self.eval(*part)).collect::<Flow<_>>()?;
                self.out.interpolate(parts)
            }
            Kind::Annotation { target, name } => {
                self.eval(*target).and_then(|target| self.annotation(target, name))
            }
            Kind::Yield(_) => self.out.unsupported("`yield`", MOVE_OUT),
            Kind::Atom(_) => self.out.unsupported("an atom", "use a number or a string"),
            _ => self.out.unsupported("this expression", NO_ADVICE),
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
        if std::sync::Arc::ptr_eq(&self.out.at.script, self.out.inputs.frame().script()) {
            let offset = self.out.at.script[id].span.start;
            self.out.draft.push(Stmt::Source(offset));
        }
    }
}
