//! What a loop carries from one round to the next.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::infer::builder::Builder;
use crate::infer::cause::Place;
use crate::infer::exits::{Flow, Stop};
use crate::infer::merge::{Arrival, Paths};
use crate::infer::sym::Sym;
use crate::infer::ty::Ty;
use crate::infer::widen::{Verdict, Widening};
use crate::mir::{Reg, Var};
use crate::resolve::hir::{Script, Span, Stage};

/// What is known about a kernel's loops.
#[derive(Default)]
pub(in crate::infer) struct Loops {
    /// The types that each loop's state had when it was last met.
    solved: HashMap<Place, Widening>,
    /// The short pipelines that are better as loops than written out.
    pub(super) rolled: HashSet<Place>,
    /// How many loops have been started.
    pub(super) made: u32,
    /// Each loop and recursive function compiled, and a description of its types.
    pub described: Vec<(Arc<Script>, Span, String)>,
    /// The stage of the outermost pipeline that is being compiled.
    pub stage: usize,
    /// How many loops enclose the code being compiled.
    pub(super) depth: u32,
    /// How many elements each outermost loop pulled.
    pub pulled: Vec<Reg>,
    /// The list that the outermost pipeline ends in is the kernel's result, for a host that takes arrays.
    pub packs: bool,
}

impl Loops {
    /// Lists a pipeline as compiled, though its stages may have needed no loop to describe.
    pub fn note_compiled(&mut self, script: &Arc<Script>, stages: &[Stage]) {
        let is_own = |(other, at, _): &(Arc<Script>, Span, String)| {
            Arc::ptr_eq(other, script) && stages.iter().any(|stage| stage.span == *at)
        };
        if let Some(last) = stages.last().filter(|_| !self.described.iter().any(is_own)) {
            self.described.push((script.clone(), last.span, String::new()));
        }
    }
}

/// The values that a loop carries, in one attempt at their types.
pub(super) struct Carried {
    slots: Vec<(Vec<Var>, Ty)>,
    /// Each place that gives a slot its next value.
    updates: Vec<(usize, Arrival)>,
    has_guess: bool,
}

impl Carried {
    pub fn roots(&self) -> Vec<(Vec<Var>, Ty)> {
        self.slots.clone()
    }

    pub fn type_of(&self, slot: usize) -> &Ty {
        &self.slots[slot].1
    }
}

impl Builder<'_> {
    pub(super) fn carried(&mut self, carried: &Carried, slot: usize) -> Sym {
        // The guess is tested only once the loop is complete, too late for a later stage to know.
        if carried.has_guess {
            self.out.exits.may_fail();
        }
        self.out.read(&carried.slots[slot].0, &carried.slots[slot].1)
    }

    pub(super) fn carry(&mut self, carried: &mut Carried, slot: usize, value: Sym) -> Flow<()> {
        let (ty, assumed) = (self.out.data_type(&value)?, carried.type_of(slot));
        if assumed.join(&ty).is_none() {
            let what = format!("a state that changes from {assumed} to {ty}");
            return self.out.unsupported(what, "start with a value of the type that the body gives");
        }
        carried.updates.push((slot, self.out.arrival(value)));
        Ok(())
    }

    /// Builds a loop with `attempt` until the types of its state settle. `start` holds the first values, and the loop
    /// has at most `trips` rounds.
    pub(super) fn settle_loop<T>(
        &mut self,
        start: &[Sym],
        trips: i64,
        mut attempt: impl FnMut(&mut Self, &mut Carried) -> Flow<T>,
    ) -> Flow<T> {
        self.loops.made += 1;
        let route = self.out.at.route;
        let first = |(slot, value)| {
            let ty = self.out.data_type(value)?;
            // A list that the kernel was given is copied once, before its outermost loop.
            Ok(match self.out.at.round {
                0 => ty.map_lists(|list| (list.sole, list.sole_rows) = (true, true)),
                _ => self.out.along(route.then(("start", slot)), |out| out.as_moved(&ty)),
            })
        };
        let types = start.iter().enumerate().map(first).collect::<Flow<_>>()?;
        let (place, before) = (self.out.place(), self.out.owners.path());
        let mut widening =
            Widening::new(Ty::Tuple(types), self.out.may_guess(), !self.out.nodes().are_refused, trips);
        if let Some(earlier) = self.loops.solved.get(&place) {
            widening.resume(earlier);
        }
        let (arrivals, outer) = (self.out.jumps.arrivals(), self.out.owners.newest());
        loop {
            let Ty::Tuple(types) = widening.assumed.clone() else { return Err(Stop::TooLarge) };
            self.out.wholes.are_bounded |= widening.bounds_elements();
            let slots = types.into_iter().map(|ty| (self.out.vars_for(&ty), ty)).collect();
            let (mut carried, block) = (
                Carried { slots, updates: Vec::new(), has_guess: widening.has_guess() },
                self.out.draft.block(),
            );
            let result = self.within(block, |this| {
                for (slot, (value, (vars, ty))) in start.iter().zip(&carried.slots).enumerate() {
                    this.out.along(route.then(("start", slot)), |out| out.assign(vars, value, ty))?;
                }
                attempt(this, &mut carried)
            })?;
            let seen = |slot: usize| {
                let updates = carried.updates.iter().filter(|(own, _)| *own == slot);
                let ty = Ty::join_all(updates.filter_map(|(_, update)| update.ty.as_ref()))?;
                Some(self.out.along(route.then(("round", slot)), |out| out.as_moved(&ty)))
            };
            let seen = (0..carried.slots.len()).map(seen).collect::<Option<_>>().map(Ty::Tuple);
            let verdict =
                seen.map_or(Verdict::Unstable, |seen| widening.observe_loop(&seen, &self.out.moduli));
            if matches!(verdict, Verdict::Stable) {
                self.loops.solved.insert(place, widening);
                self.complete(carried)?;
                // A path that leaves the loop may have gone round it first.
                self.out.jumps.join_since(&arrivals, &self.out.owners.shared_until(outer));
                self.out.draft.splice(block);
                return result.ok_or(Stop::Ended);
            }
            self.out.owners.follow(before.clone());
            self.out.jumps.forget_since(&arrivals);
            if matches!(verdict, Verdict::Unstable) {
                return self.out.unsupported(
                    "a state whose type keeps changing",
                    "keep the same fields and nesting in each round",
                );
            }
        }
    }

    fn complete(&mut self, carried: Carried) -> Flow<()> {
        let mut after = self.out.owners.path();
        for (slot, update) in carried.updates {
            let (vars, ty) = &carried.slots[slot];
            self.out.owners.follow(update.path);
            self.within(update.block, |this| {
                (this.out.at.round, this.out.at.route) =
                    (update.round, this.out.at.route.then(("round", slot)));
                this.out.assign(vars, &update.value, ty)
            })?;
            after.join(self.out.owners.path());
        }
        self.out.owners.follow(after);
        Ok(())
    }

    /// Records the types of the loop or function here, in place of what an earlier attempt found.
    pub fn describe(&mut self, types: String) {
        let (script, span) = (self.out.at.script.clone(), self.out.at.span);
        self.loops.described.retain(|(other, at, _)| !(Arc::ptr_eq(other, &script) && *at == span));
        self.loops.described.push((script, span, types));
    }
}
