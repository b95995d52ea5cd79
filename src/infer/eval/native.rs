//! Recursive closures, which become functions of their own.

use std::rc::Rc;

use super::call::MOST_INLINED;
use crate::infer::builder::Builder;
use crate::infer::cause::{Place, Reason};
use crate::infer::exits::{Flow, NO_ADVICE, Stop};
use crate::infer::merge::{Paths, Target};
use crate::infer::ownership::Route;
use crate::infer::scope::Parent;
use crate::infer::sym::{Closure, Home, Sym};
use crate::infer::ty::{Ty, Word};
use crate::infer::widen::{Verdict, Widening};
use crate::mir::{Binary, Cond, Function, Op, Reg, Scalar, Stmt};
use crate::resolve::hir::{ExprId, Kind, Script, VarId};

/// A body with up to this many expressions is inlined into itself, which spares most calls.
const SMALL: usize = 40;
/// How many times.
const SELF_INLINES: usize = 2;

/// The calls that the code being compiled is inside, and the functions made for recursive closures.
#[derive(Default)]
pub(in crate::infer) struct Calls {
    /// The closures being inlined into the function being written, innermost last.
    pub(super) inlining: Vec<Closure>,
    /// In a recursive function, its first parameter: how many more calls the depth limit allows.
    allowed: Option<Reg>,
    natives: Vec<Native>,
    /// The finished body of each of `natives`.
    functions: Vec<Function>,
}

impl Calls {
    /// Whether the code being compiled is inside no call.
    pub fn is_in_entry(&self) -> bool {
        self.allowed.is_none() && self.inlining.is_empty()
    }

    pub fn into_functions(self) -> Vec<Function> {
        self.functions
    }
}

struct Native {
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

/// Lists are handed to a function with their buffers. A box is shared, unless the function gives a map back.
fn shared(ty: &Ty) -> Ty {
    ty.map_outside_lists(&|ty| if let Ty::List(_) = ty { ty } else { ty.shared() })
}

impl Builder<'_> {
    /// A call of a closure that is already being inlined `active` times.
    pub(super) fn recurse(&mut self, closure: &Closure, args: Vec<Sym>, active: usize) -> Flow<Sym> {
        if let Some(Target::Probe(merge)) =
            self.out.jumps.innermost(|target| matches!(target, Target::Probe(_)))
        {
            return self.out.arrive(merge, Sym::unit());
        }
        let body = closure.script[closure.function].body;
        let small = self.calls.allowed.is_some() && is_small(&closure.script, body, &mut { SMALL });
        if !small {
            self.call_native(closure, args)
        } else if active <= SELF_INLINES && self.calls.inlining.len() <= SELF_INLINES {
            self.inline(closure, args, None)
        } else if args
            .iter()
            .any(|arg| self.out.type_of(arg).is_some_and(|ty| ty.holds_lists() || ty.has_held_dict()))
        {
            // Trying the base case first might update a list that the call then needs as it was.
            self.call_native(closure, args)
        } else {
            let base_case = |this: &mut Self, deeper| {
                this.with_target(Target::Probe(deeper), |this| this.inline(closure, args.clone(), None))
            };
            self.or_else(base_case, |this| this.call_native(closure, args.clone()))
        }
    }

    fn lift(&mut self, closure: &Closure) -> Option<Lifted> {
        let Home::Local(scope) = closure.home else { return None };
        let mut lifted = Lifted { root: self.scopes.root(scope), vars: Vec::new() };
        for var in &closure.script[closure.function].captures {
            if let Ok(Some(value)) = self.scopes.local(scope, *var) {
                let itself = matches!(&value, Sym::Closure(other) if other.home == closure.home && other.function == closure.function);
                lifted.vars.push((*var, Some(value).filter(|_| !itself)));
            }
        }
        Some(lifted)
    }

    fn call_native(&mut self, closure: &Closure, args: Vec<Sym>) -> Flow<Sym> {
        let lifted = self.lift(closure);
        let unset = closure.script[closure.function].captures.iter().any(|var| match closure.home {
            Home::Local(scope) => matches!(self.scopes.local(scope, *var), Ok(None)),
            Home::Input(_) => false,
        });
        if closure.this.is_some() || unset {
            return self
                .out
                .unsupported("this recursive closure", "define it at the top level of the script");
        }
        let passed = lifted.iter().flat_map(|lifted| &lifted.vars).filter_map(|(_, value)| value.clone());
        let args = Sym::Tuple(Rc::new([Sym::Tuple(args.into()), Sym::Tuple(passed.collect())]));
        let ty = self.out.data_type(&args)?;
        let (span, caller) = (closure.script[closure.function].span, self.out.at.clone());
        self.out.at.route = caller.route.then(self.out.place());
        // Bounds are checked in the function's name, so that outgrowing one changes how it is compiled.
        (self.out.at.script, self.out.at.span) = (closure.script.clone(), span);
        let moved = self.out.as_moved(&ty);
        let ty = shared(&moved);
        let place = Place::new(&closure.script, span);
        let root = match closure.home {
            Home::Input(input) => Parent::Cells(input, closure.function),
            Home::Local(scope) => self.scopes.root(scope),
        };
        let serves = |native: &Native| {
            let fits = |joined| native.seen.is_some() || joined == native.params;
            (native.place, native.root) == (place, root)
                && native.seen.as_ref().unwrap_or(&native.params).join(&ty).is_some_and(fits)
        };
        let index = match self.calls.natives.iter().position(serves) {
            Some(index) => Ok(index),
            None if self.calls.natives.iter().filter(|native| native.seen.is_some()).count() >= 4 => {
                self.out.unsupported("recursion whose arguments keep changing type", NO_ADVICE)
            }
            None => self.define(
                closure,
                lifted.as_ref(),
                Native { place, root, params: ty.clone(), result: Ty::Never, seen: None },
            ),
        };
        let result = index.and_then(|index| self.emit_call(index, &args, &moved));
        self.out.at = caller;
        result
    }

    fn emit_call(&mut self, index: usize, args: &Sym, ty: &Ty) -> Flow<Sym> {
        let native = &mut self.calls.natives[index];
        native.seen = native.seen.as_ref().and_then(|seen| seen.join(ty));
        let (params, result) = (native.params.clone(), native.result.clone());
        if result == Ty::Never {
            return self.out.exit_again();
        }
        // The entry has the number as its first input.
        let left = self.calls.allowed.unwrap_or_else(|| self.out.draft.prologue(Scalar::Int, Op::Input(0)));
        let depth = self.calls.inlining.len() as i64;
        let (left, margin) =
            (self.out.draft.binary_with(Binary::Sub, left, depth), self.out.draft.int(MOST_INLINED as i64));
        let allowed = self.out.draft.compare(Cond::Less, margin, left);
        self.out.guard(allowed, Reason::Resource)?;
        let words = if result.holds_lists() {
            self.out.words(args, &params)
        } else {
            self.out.lent_words(args, &params)
        };
        let args = std::iter::once(left).chain(words?).collect();
        let results: Vec<_> =
            result.words().into_iter().map(|word| self.out.draft.reg(word.in_register())).collect();
        self.out.draft.push(Stmt::Call { function: index + 1, args, results: results.clone() });
        self.out.exits.may_fail();
        self.out.allocations.all += u32::from(self.out.allocations.all > 0);
        Ok(self.out.assemble(&result, &mut results.into_iter()))
    }

    /// Infers the function's types as a fixed point, and gives its index.
    fn define(&mut self, closure: &Closure, lifted: Option<&Lifted>, native: Native) -> Flow<usize> {
        let (index, speculate) = (self.calls.natives.len(), self.out.may_guess());
        let mut widening = Widening::new(
            Ty::Tuple(vec![native.params.clone(), Ty::Never]),
            speculate,
            !self.out.nodes().are_refused,
            1,
        );
        let (caller, scope) = (self.out.start_function(), self.scopes.current());
        let (inlining, allowed) = (std::mem::take(&mut self.calls.inlining), self.calls.allowed);
        let outcome = loop {
            let Ty::Tuple(assumed) = widening.assumed.clone() else { break Err(Stop::TooLarge) };
            let [params, result] = [&assumed[0], &assumed[1]].map(Ty::clone);
            self.out.wholes.are_bounded |= widening.bounds_elements();
            self.calls.natives.truncate(index);
            self.calls.functions.truncate(index);
            self.calls.natives.push(Native { seen: Some(params.clone()), params, result, ..native });
            self.calls.functions.push(Function::default());
            self.out.start_function();
            self.calls.allowed = Some(self.out.draft.param(Scalar::Int));
            match self.attempt_function(closure, lifted, index, &mut widening) {
                Ok(Verdict::Again) => {}
                other => break other,
            }
        };
        let finished = self.out.resume_function(caller);
        (self.calls.inlining, self.calls.allowed) = (inlining, allowed);
        self.scopes.resume(scope);
        if !matches!(outcome, Ok(Verdict::Stable)) {
            self.calls.natives.truncate(index);
            self.calls.functions.truncate(index);
            return outcome
                .and_then(|_| self.out.unsupported("recursion whose results keep changing type", NO_ADVICE));
        }
        self.calls.natives[index].seen = None;
        self.calls.functions[index] = finished.finish();
        let native = &self.calls.natives[index];
        let types = format!(
            "recursive: {} -> {}",
            if let Ty::Tuple(parts) = &native.params { &parts[0] } else { &native.params }.brief(),
            native.result.brief()
        );
        self.describe(types);
        Ok(index)
    }

    fn attempt_function(
        &mut self,
        closure: &Closure,
        lifted: Option<&Lifted>,
        index: usize,
        widening: &mut Widening,
    ) -> Flow<Verdict> {
        let (params, result) =
            (self.calls.natives[index].params.clone(), self.calls.natives[index].result.clone());
        self.out.lends |= params.has_flags();
        self.out.draft.function.results = result.words().into_iter().map(Word::in_register).collect();
        let regs: Vec<_> =
            params.words().into_iter().map(|word| self.out.draft.param(word.in_register())).collect();
        let (entry, block, bumps) =
            (self.out.draft.reserve(), self.out.draft.reserve(), self.out.allocations.direct);
        let end = self.within(block, |this| {
            this.out.start_round();
            this.out.at.route = Route::default();
            let Sym::Tuple(parts) = this.out.assemble(&params, &mut regs.into_iter()) else {
                return Err(Stop::TooLarge);
            };
            let [Sym::Tuple(args), Sym::Tuple(passed)] = &*parts else { return Err(Stop::TooLarge) };
            let closure =
                lifted.map_or_else(|| closure.clone(), |lifted| this.rehouse(closure, lifted, passed));
            let value = this.inline(&closure, args.to_vec(), None)?;
            this.out.data_type(&value).map(|ty| (value, this.out.as_moved(&ty), this.out.at.clone()))
        })?;
        let seen = self.calls.natives[index].seen.clone().unwrap_or(params);
        let seen = if result.has_held_dict() { seen } else { shared(&seen) };
        let verdict = widening.observe(
            &Ty::Tuple(vec![seen, end.as_ref().map_or(Ty::Never, |(_, ty, _)| ty.clone())]),
            &self.out.moduli,
        );
        if let (Verdict::Stable, Some((value, _, at))) = (&verdict, end) {
            self.within(block, |this| {
                (this.out.at.round, this.out.at.route) = (at.round, at.route);
                let vars = this.out.vars_for(&result);
                this.out.assign(&vars, &value, &result)?;
                if this.out.allocations.direct > bumps {
                    this.out.collect_garbage(entry, vec![(vars.clone(), result)])?;
                }
                let words = vars.into_iter().map(|var| this.out.draft.get(var)).collect();
                this.out.draft.push(Stmt::Return(words));
                Ok(())
            })?;
        }
        Ok(verdict)
    }

    /// The closure as its own function sees it, with its variables in parameters.
    fn rehouse(&mut self, closure: &Closure, lifted: &Lifted, passed: &[Sym]) -> Closure {
        self.scopes.enter(lifted.root, [], self.out.at.region);
        let closure = Closure { home: Home::Local(self.scopes.current()), ..closure.clone() };
        let mut passed = passed.iter().cloned();
        for (var, value) in &lifted.vars {
            let value =
                if value.is_some() { passed.next() } else { Some(Sym::Closure(Rc::new(closure.clone()))) };
            self.scopes.declare(*var, value, false);
        }
        closure
    }
}
