//! Recursive closures, which become functions of their own.

use std::rc::Rc;
use std::sync::Arc;

use super::call::MOST_INLINED;
use crate::infer::builder::{Builder, Code, Flow, NO_ADVICE, Stop};
use crate::infer::cause::{Place, Reason};
use crate::infer::merge::Target;
use crate::infer::scope::Parent;
use crate::infer::sym::{Closure, Home, Sym};
use crate::infer::ty::{Ty, Word};
use crate::infer::widen::{Verdict, Widening};
use crate::mir::{Binary, Cond, Function, Stmt};
use crate::resolve::hir::{ExprId, Kind, Script, VarId};

/// A body with up to this many expressions is inlined into itself, which spares most calls.
const SMALL: usize = 40;
/// How many times.
const SELF_INLINES: usize = 2;

pub(in crate::infer) struct Native {
    place: Place,
    /// Where the variables are that it doesn't take as parameters.
    root: Parent,
    /// A tuple of the arguments, and then of the kernel's own variables that the closure uses.
    params: Ty,
    result: Ty,
    /// While the body is being inferred: the type of all arguments passed so far.
    seen: Option<Ty>,
}

/// How a closure made inside the kernel reaches its variables from a function of its own.
struct Lifted {
    root: Parent,
    /// Each is passed along, except where it holds the closure itself.
    vars: Vec<(VarId, Option<Sym>)>,
}

fn is_small(script: &Script, id: ExprId, budget: &mut usize) -> bool {
    let mut small = *budget > 0 && !matches!(script[id].kind, Kind::Pipeline(_) | Kind::While(_));
    *budget = budget.saturating_sub(1);
    script.for_each_child(id, |child| small = small && is_small(script, child, budget));
    small
}

fn shared(ty: &Ty) -> Ty {
    ty.map_outside_lists(&|ty| if let Ty::List(list) = ty { Ty::list(list.len, list.store) } else { ty })
}

impl Builder<'_> {
    /// A call of a closure that is already being inlined `active` times.
    pub(super) fn recurse(&mut self, closure: &Closure, args: Vec<Sym>, active: usize) -> Flow<Sym> {
        if let Some(Target::Probe(merge)) =
            self.code.targets.iter().rev().find(|target| matches!(target, Target::Probe(_)))
        {
            return self.arrive(*merge, Sym::unit());
        }
        let body = closure.script[closure.function].body;
        let small = self.code.is_native && is_small(&closure.script, body, &mut { SMALL });
        if !small {
            self.call_native(closure, args)
        } else if active <= SELF_INLINES && self.code.inlining.len() <= SELF_INLINES {
            self.inline(closure, args, None)
        } else {
            let base_case = |this: &mut Self, deeper| {
                this.with_target(Target::Probe(deeper), |this| this.inline(closure, args.clone(), None))
            };
            self.or_else(base_case, |this| this.call_native(closure, args.clone()))
        }
    }

    fn lift(&mut self, closure: &Closure) -> Option<Lifted> {
        let Home::Local(scope) = closure.home else { return None };
        let mut lifted = Lifted { root: self.root(scope), vars: Vec::new() };
        for var in &closure.script[closure.function].captures {
            if let Ok(Some(value)) = self.local(scope, *var) {
                let itself = matches!(&value, Sym::Closure(other) if other.home == closure.home && other.function == closure.function);
                lifted.vars.push((*var, Some(value).filter(|_| !itself)));
            }
        }
        Some(lifted)
    }

    fn call_native(&mut self, closure: &Closure, args: Vec<Sym>) -> Flow<Sym> {
        let lifted = self.lift(closure);
        let unset = closure.script[closure.function].captures.iter().any(|var| match closure.home {
            Home::Local(scope) => matches!(self.local(scope, *var), Ok(None)),
            Home::Input(_) => false,
        });
        if closure.this.is_some() || unset {
            return self.unsupported("this recursive closure", "define it at the top level of the script");
        }
        let passed = lifted.iter().flat_map(|lifted| &lifted.vars).filter_map(|(_, value)| value.clone());
        let args = Sym::Tuple(Rc::new([Sym::Tuple(args.into()), Sym::Tuple(passed.collect())]));
        let ty = shared(&self.data_type(&args)?);
        let span = closure.script[closure.function].span;
        let place = Place::new(&closure.script, span);
        let root = match closure.home {
            Home::Input(input) => Parent::Cells(input, closure.function),
            Home::Local(scope) => self.root(scope),
        };
        let serves = |native: &Native| {
            let fits = |joined| native.seen.is_some() || joined == native.params;
            (native.place, native.root) == (place, root)
                && native.seen.as_ref().unwrap_or(&native.params).join(&ty).is_some_and(fits)
        };
        // Bounds are checked in the function's name, so that outgrowing one changes how it is compiled.
        let caller = self.at.clone();
        (self.at.script, self.at.span) = (closure.script.clone(), span);
        let index = match self.natives.iter().position(serves) {
            Some(index) => Ok(index),
            None if self.natives.iter().filter(|native| native.seen.is_some()).count() >= 4 => {
                self.unsupported("recursion whose arguments keep changing type", NO_ADVICE)
            }
            None => self.define(
                closure,
                lifted.as_ref(),
                Native { place, root, params: ty.clone(), result: Ty::Never, seen: None },
            ),
        };
        let result = index.and_then(|index| self.emit_call(index, &args, &ty));
        self.at = caller;
        result
    }

    fn emit_call(&mut self, index: usize, args: &Sym, ty: &Ty) -> Flow<Sym> {
        let native = &mut self.natives[index];
        native.seen = native.seen.as_ref().and_then(|seen| seen.join(ty));
        let (params, result) = (native.params.clone(), native.result.clone());
        if result == Ty::Never {
            return self.exit_again();
        }
        let (left, depth) = (self.code.calls_left, self.code.inlining.len() as i64);
        let (left, margin) =
            (self.d().binary_with(Binary::Sub, left, depth), self.d().int(MOST_INLINED as i64));
        let allowed = self.d().compare(Cond::Less, margin, left);
        self.guard(allowed, Reason::Resource)?;
        let args = std::iter::once(left).chain(self.words(args, &params)?).collect();
        let results: Vec<_> =
            result.words().into_iter().map(|word| self.d().function.reg(word.in_register())).collect();
        self.d().push(Stmt::Call { function: index + 1, args, results: results.clone() });
        self.fallible += 1;
        self.allocations += u32::from(self.allocations > 0);
        Ok(self.assemble(&result, &mut results.into_iter()))
    }

    /// Infers the function's types as a fixed point, and gives its index.
    fn define(&mut self, closure: &Closure, lifted: Option<&Lifted>, native: Native) -> Flow<usize> {
        let (index, speculate) = (self.natives.len(), !self.profile.outgrown.contains(&native.place));
        let mut widening = Widening::new(Ty::Tuple(vec![native.params.clone(), Ty::Never]), speculate, 1);
        let caller = std::mem::replace(&mut self.code, Code::new(true));
        let outcome = loop {
            let Ty::Tuple(assumed) = widening.assumed.clone() else { break Err(Stop::TooLarge) };
            let [params, result] = [&assumed[0], &assumed[1]].map(Ty::clone);
            self.natives.truncate(index);
            self.functions.truncate(index);
            self.natives.push(Native { seen: Some(params.clone()), params, result, ..native });
            self.functions.push(Function::default());
            self.code = Code::new(true);
            match self.attempt_function(closure, lifted, index, &mut widening) {
                Ok(Verdict::Again) => {}
                other => break other,
            }
        };
        let finished = std::mem::replace(&mut self.code, caller);
        if !matches!(outcome, Ok(Verdict::Stable)) {
            self.natives.truncate(index);
            self.functions.truncate(index);
            return outcome
                .and_then(|_| self.unsupported("recursion whose results keep changing type", NO_ADVICE));
        }
        self.natives[index].seen = None;
        self.functions[index] = finished.draft.finish();
        let native = &self.natives[index];
        let types = format!(
            "recursive: {} -> {}",
            if let Ty::Tuple(parts) = &native.params { &parts[0] } else { &native.params },
            native.result
        );
        self.describe(Arc::clone(&closure.script), self.at.span, types);
        Ok(index)
    }

    fn attempt_function(
        &mut self,
        closure: &Closure,
        lifted: Option<&Lifted>,
        index: usize,
        widening: &mut Widening,
    ) -> Flow<Verdict> {
        let (params, result) = (self.natives[index].params.clone(), self.natives[index].result.clone());
        self.d().function.results = result.words().into_iter().map(Word::in_register).collect();
        let regs: Vec<_> =
            params.words().into_iter().map(|word| self.d().param(word.in_register())).collect();
        let (entry, block, bumps) = (self.d().reserve(), self.d().reserve(), self.bumps);
        let end = self.within(block, |this| {
            this.at.round = this.fresh_id();
            let Sym::Tuple(parts) = this.assemble(&params, &mut regs.into_iter()) else {
                return Err(Stop::TooLarge);
            };
            let [Sym::Tuple(args), Sym::Tuple(passed)] = &*parts else { return Err(Stop::TooLarge) };
            let closure =
                lifted.map_or_else(|| closure.clone(), |lifted| this.rehouse(closure, lifted, passed));
            let value = this.inline(&closure, args.to_vec(), None)?;
            this.data_type(&value).map(|ty| (value, shared(&ty)))
        })?;
        let seen = self.natives[index].seen.clone().unwrap_or(params);
        let verdict = widening.observe(
            &Ty::Tuple(vec![seen, end.as_ref().map_or(Ty::Never, |(_, ty)| ty.clone())]),
            &self.moduli,
        );
        if let (Verdict::Stable, Some((value, _))) = (&verdict, end) {
            self.within(block, |this| {
                let vars = this.vars_for(&result);
                this.assign(&vars, &value, &result)?;
                if this.bumps > bumps {
                    this.collect_garbage(entry, vec![(vars.clone(), result)])?;
                }
                let words = vars.into_iter().map(|var| this.d().get(var)).collect();
                this.d().push(Stmt::Return(words));
                Ok(())
            })?;
        }
        Ok(verdict)
    }

    /// The closure as its own function sees it, with its variables in parameters.
    fn rehouse(&mut self, closure: &Closure, lifted: &Lifted, passed: &[Sym]) -> Closure {
        self.at.scope = self.new_scope(lifted.root, []);
        let closure = Closure { home: Home::Local(self.at.scope), ..closure.clone() };
        let mut passed = passed.iter().cloned();
        for (var, value) in &lifted.vars {
            let value =
                if value.is_some() { passed.next() } else { Some(Sym::Closure(Rc::new(closure.clone()))) };
            self.declare(*var, value, false);
        }
        closure
    }
}
