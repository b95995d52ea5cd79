//! Calls of closures, which are inlined unless they are recursive.

use std::sync::Arc;

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::{Closure, Sym};
use crate::infer::values::{Miss, is_static};
use crate::resolve::hir::{Args, ExprId, FuncId, Item, Kind, Param};

/// The deepest that calls are inlined. The depth limit isn't checked for them, so kernels keep this far from it.
pub(crate) const MOST_INLINED: usize = 32;

impl Builder<'_> {
    /// Whether making a closure of this function evaluates nothing that could halt.
    pub(super) fn is_plain(&self, function: FuncId) -> bool {
        let script = &self.out.at.script;
        let plain = |param: &Param| {
            let default = param
                .default
                .is_none_or(|id| matches!(script[id].kind, Kind::Number(_) | Kind::Bool(_) | Kind::Text(_)));
            default && param.annotations.is_empty() && param.ty.as_ref().is_none_or(is_static)
        };
        script[function].params.iter().all(plain) && script[function].returns.as_ref().is_none_or(is_static)
    }

    /// The written arguments, with tuples spread.
    pub(super) fn arguments(&mut self, args: &Args) -> Flow<Vec<Sym>> {
        let mut values = Vec::new();
        for item in &args.items {
            match *item {
                Item::One(id) => values.push(self.eval(id)?),
                Item::Spread(id) => match self.eval(id).and_then(|value| self.out.open(value))? {
                    Sym::Tuple(parts) => values.extend(parts.iter().cloned()),
                    other => return self.out.wrong_kind("spreading arguments", &other),
                },
            }
        }
        Ok(values)
    }

    /// The arguments that a function gets, which depend on whether it `takes_any`.
    pub(super) fn arguments_for(&mut self, args: &Args, takes_any: bool) -> Flow<Vec<Sym>> {
        let mut values = self.arguments(args)?;
        if takes_any && args.items.is_empty() {
            values.extend(args.implicit.as_ref().and_then(|name| self.lookup(name)));
        } else if !takes_any && args.piped && !values.is_empty() {
            values.remove(0);
        }
        Ok(values)
    }

    pub fn closure(&mut self, value: Sym) -> Flow<std::rc::Rc<Closure>> {
        match value {
            Sym::Closure(closure) => Ok(closure),
            _ => self.out.unsupported(
                "a call of something that isn't one known closure",
                "choose the closure before the loop",
            ),
        }
    }

    pub(super) fn call_value(&mut self, callee: Sym, args: &Args) -> Flow<Sym> {
        if let Some(entry) = self.entry_in(&callee)? {
            return self.builtin(entry, args);
        }
        let closure = self.closure(callee)?;
        let function = &closure.script[closure.function];
        if function.params.is_empty() && function.rest.is_some() && args.items.is_empty() {
            return self.out.unsupported("a call with no arguments for a rest parameter", NO_ADVICE);
        }
        if let ([Item::Spread(id)], None, false) =
            (&args.items[..], &function.rest, function.params.is_empty())
        {
            let values = self.eval(*id).and_then(|spread| self.spread_over(spread, &function.params))?;
            return self.call(&closure, values, None);
        }
        let values = self.arguments_for(args, !function.params.is_empty() || function.rest.is_some())?;
        self.call(&closure, values, None)
    }

    /// The arguments in a tuple, or in a dict whose keys name the first parameters.
    fn spread_over(&mut self, spread: Sym, params: &[Param]) -> Flow<Vec<Sym>> {
        match self.out.open(spread)? {
            Sym::Tuple(parts) => Ok(parts.to_vec()),
            Sym::Record(record)
                if let Some(named) = params.get(..record.fields.len())
                    && named.iter().all(|param| record.field(&param.name).is_some()) =>
            {
                named
                    .iter()
                    .map(|param| self.out.key(&Sym::Record(record.clone()), &param.name, None))
                    .collect()
            }
            other => self.out.wrong_kind("spreading these arguments", &other),
        }
    }

    pub(super) fn apply(&mut self, value: ExprId, target: ExprId, fallback: Option<ExprId>) -> Flow<Sym> {
        let (value, target) = (self.eval(value)?, self.eval(target)?);
        if let Some(entry) = self.entry_in(&target)?.filter(|entry| !entry.params.is_empty()) {
            return self.builtin_on(entry, vec![Some(value)]);
        }
        let look_up = |this: &mut Self, missing| match this.out.settle(target.clone())? {
            Sym::Closure(closure) => {
                this.call(&closure, vec![value.clone()], None).and_then(|result| this.out.valid(result))
            }
            list if list.kind() == rill_runtime::Kind::List => {
                let element = this.out.index(
                    list,
                    value.clone(),
                    true,
                    Option::map_or(missing, Miss::Exit(Reason::Halt), Miss::Arrive),
                )?;
                this.out.plain(element)
            }
            dict => {
                let key = this.out.text_operand(value.clone(), "dispatch")?;
                this.out.key_text(&dict, &key, missing).and_then(|found| this.out.plain(found))
            }
        };
        match fallback {
            Some(fallback) => {
                self.or_else(|this, missing| look_up(this, Some(missing)), |this| this.eval(fallback))
            }
            None => look_up(self, None),
        }
    }

    /// `accumulator` is that of the stage which makes the call.
    pub fn call(&mut self, closure: &Closure, args: Vec<Sym>, accumulator: Option<Sym>) -> Flow<Sym> {
        let same_code = |other: &&Closure| {
            Arc::ptr_eq(&other.script, &closure.script) && other.function == closure.function
        };
        let active = self.calls.inlining.iter().filter(same_code);
        // One function can be active several times without recursion, as when compositions are composed.
        let (all, own) =
            active.fold((0, 0), |(all, own), other| (all + 1, own + usize::from(other.home == closure.home)));
        if self.calls.inlining.len() >= MOST_INLINED {
            self.out.unsupported("calls nested this deeply", NO_ADVICE)
        } else if own == 0 && all < 4 {
            self.inline(closure, args, accumulator)
        } else {
            self.recurse(closure, args, own)
        }
    }

    pub(super) fn inline(
        &mut self,
        closure: &Closure,
        args: Vec<Sym>,
        accumulator: Option<Sym>,
    ) -> Flow<Sym> {
        let (caller, scope) = (self.out.at.clone(), self.scopes.current());
        self.scopes.enter_call(closure, accumulator.clone(), caller.region);
        self.out.at.route = caller.route.then(self.out.place());
        (self.out.at.script, self.out.at.span) =
            (closure.script.clone(), closure.script[closure.function].span);
        self.calls.inlining.push(closure.clone());
        let result = self.with_target(Target::Call, |this| this.run_body(closure, args, accumulator));
        self.calls.inlining.pop();
        self.out.at = caller;
        self.scopes.resume(scope);
        result
    }

    fn run_body(&mut self, closure: &Closure, args: Vec<Sym>, accumulator: Option<Sym>) -> Flow<Sym> {
        let function = &closure.script[closure.function];
        if function.is_stream {
            return self.out.unsupported("a stream", NO_ADVICE);
        }
        let mut args = args.into_iter();
        for param in &function.params {
            let given =
                if &*param.name == "@" { accumulator.clone().or_else(|| args.next()) } else { args.next() };
            let value = match (given, param.default) {
                (Some(value), _) => self.out.valid(value)?,
                (None, Some(default)) if self.is_plain(closure.function) => self.eval(default)?,
                (None, _) => {
                    return self
                        .out
                        .unsupported(format!("a call that leaves out `{}`", param.name), NO_ADVICE);
                }
            };
            let value = match &param.ty {
                Some(ty) => self.out.conform(value, ty)?,
                None => value,
            };
            self.scopes.declare(param.var, Some(value), param.ty.is_some());
        }
        match &function.rest {
            Some(rest) if !rest.named => {
                let parts = args.map(|arg| self.out.open(arg)).collect::<Flow<_>>()?;
                let list = self.out.array(parts)?;
                self.scopes.declare(rest.var, Some(list), false);
            }
            None if args.len() == 0 => {}
            _ => return self.out.exit(Reason::Halt),
        }
        if let Some(var) = function.this {
            self.scopes.declare(var, closure.this.clone(), false);
        }
        self.mark_source(function.body);
        let result = self.eval(function.body)?;
        match &function.returns {
            Some(ty) => self.out.conform(result, ty),
            None => Ok(result),
        }
    }
}
