//! What a loop carries from one round to the next, and freeing what it doesn't.

use rill_runtime::kernel::{Helper, Layout, offsets};

use crate::infer::builder::{Builder, Flow, Stop};
use crate::infer::cause::Reason;
use crate::infer::merge::Arrival;
use crate::infer::sym::Sym;
use crate::infer::ty::Ty;
use crate::infer::widen::{Verdict, Widening};
use crate::mir::{BlockId, Cond, Node, Op, Scalar, Unary, Var};

/// A loop first collects after allocating this many bytes.
const FIRST_COLLECTION: i64 = 128 << 10;

/// The values that a loop carries, in one attempt at their types.
pub(super) struct Carried {
    slots: Vec<(Vec<Var>, Ty)>,
    /// Each place that gives a slot its next value.
    updates: Vec<(usize, Arrival)>,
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
        self.read(&carried.slots[slot].0, &carried.slots[slot].1)
    }

    pub(super) fn carry(&mut self, carried: &mut Carried, slot: usize, value: Sym) -> Flow<()> {
        let (ty, assumed) = (self.data_type(&value)?, carried.type_of(slot));
        if assumed.join(&ty).is_none() {
            let what = format!("a state that changes from {assumed} to {ty}");
            return self.unsupported(what, "start with a value of the type that the body gives");
        }
        carried.updates.push((slot, self.arrival(value)));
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
        let types = start.iter().map(|value| self.data_type(value)).collect::<Flow<_>>()?;
        let (place, before) = (self.place(), self.code.path.clone());
        let mut widening = Widening::new(Ty::Tuple(types), !self.profile.outgrown.contains(&place), trips);
        if let Some(earlier) = self.solved.get(&place) {
            widening.resume(earlier);
        }
        let arrivals: Vec<_> = self.code.merges.iter().map(|merge| merge.arrivals.len()).collect();
        loop {
            let Ty::Tuple(types) = widening.assumed.clone() else { return Err(Stop::TooLarge) };
            let slots = types.into_iter().map(|ty| (self.vars_for(&ty), ty)).collect();
            let (mut carried, block) = (Carried { slots, updates: Vec::new() }, self.d().block());
            let result = self.within(block, |this| {
                start
                    .iter()
                    .zip(&carried.slots)
                    .try_for_each(|(value, (vars, ty))| this.assign(vars, value, ty))?;
                attempt(this, &mut carried)
            })?;
            let seen = |(slot, (_, ty)): (usize, &(_, Ty))| {
                let updates = carried.updates.iter().filter(|(own, _)| *own == slot);
                Ty::join_all([ty].into_iter().chain(updates.filter_map(|(_, update)| update.ty.as_ref())))
            };
            let seen: Option<Vec<_>> = carried.slots.iter().enumerate().map(seen).collect();
            let verdict =
                seen.map_or(Verdict::Unstable, |seen| widening.observe(&Ty::Tuple(seen), &self.moduli));
            if matches!(verdict, Verdict::Stable) {
                self.solved.insert(place, widening);
                self.complete(carried)?;
                self.d().node(Node::Splice(block));
                self.code.path.facts.truncate(before.facts.len());
                return result.ok_or(Stop::Ended);
            }
            self.code.path = before.clone();
            self.code.merges.iter_mut().zip(&arrivals).for_each(|(merge, len)| merge.arrivals.truncate(*len));
            if matches!(verdict, Verdict::Unstable) {
                return self.unsupported(
                    "a state whose type keeps changing",
                    "keep the same fields and nesting in each round",
                );
            }
        }
    }

    fn complete(&mut self, carried: Carried) -> Flow<()> {
        let mut after = std::mem::take(&mut self.code.path);
        for (slot, update) in carried.updates {
            let (vars, ty) = &carried.slots[slot];
            self.code.path = update.path;
            self.within(update.block, |this| {
                this.at.round = update.round;
                this.assign(vars, &update.value, ty)
            })?;
            after.add_marks(std::mem::take(&mut self.code.path).marks);
        }
        self.code.path = after;
        Ok(())
    }

    /// Ends a round, or a call, by freeing the arena above where the loop or the call started, once enough has piled up
    /// there. `entry` is a block at that start.
    pub fn collect_garbage(&mut self, entry: BlockId, roots: Vec<(Vec<Var>, Ty)>) -> Flow<()> {
        let body = self.d().switch(entry);
        let context = self.d().emit(Scalar::Int, Op::Context);
        let [mark, bytes] =
            [offsets::ARENA_MARK, offsets::ARENA_BYTES].map(|offset| self.d().peek(context, offset));
        let first = self.d().binary_with(crate::mir::Binary::Add, bytes, FIRST_COLLECTION);
        let threshold = self.d().var(first);
        self.d().switch(body);

        let mut vars = Vec::new();
        let mut layout = Vec::new();
        for (mut own, ty) in roots.iter().map(|(vars, ty)| (vars.as_slice(), ty)) {
            for part in ty.layout() {
                let words = own.split_off(..Layout::words(std::slice::from_ref(&part))).unwrap_or_default();
                if part != Layout::Word {
                    vars.extend(words);
                    layout.push(part);
                }
            }
        }
        let index = self.tables.layouts.len() as i64;
        self.tables.layouts.push(layout);
        let (bytes, limit) = (self.d().peek(context, offsets::ARENA_BYTES), self.d().get(threshold));
        let due = self.d().compare(Cond::Less, limit, bytes);
        let early = self.d().unary(Unary::Not, due);
        let collect = |this: &mut Self| {
            let mut args = vec![mark, this.d().int(index)];
            args.extend(vars.iter().map(|var: &Var| this.d().get(*var)));
            let results = this.helper(Helper::Collect, args, 2 + vars.len(), true);
            this.guard_nonzero(results[0], Reason::Resource)?;
            this.d().set(threshold, results[0]);
            vars.iter().zip(&results[2..]).for_each(|(var, word)| this.d().set(*var, *word));
            Ok(Sym::unit())
        };
        self.branch(early, |_| Ok(Sym::unit()), collect).map(drop)
    }
}
