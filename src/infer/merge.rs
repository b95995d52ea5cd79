//! Branches, and the places where paths meet again.

use rill_runtime::Kind;

use super::builder::{Builder, Flow, NO_ADVICE, Path, Stop};
use super::cause::Reason;
use super::sym::Sym;
use super::ty::Ty;
use crate::mir::{BlockId, Label, Node, Reg, Stmt, Unary, Var};
use crate::resolve::hir::ExprId;

/// A point that several paths reach, each with a value.
#[derive(Default)]
pub(super) struct Merge {
    pub arrivals: Vec<Arrival>,
}

/// The end of a path. Its block is filled once the type that it must deliver is known.
pub(super) struct Arrival {
    pub block: BlockId,
    pub value: Sym,
    pub ty: Option<Ty>,
    pub path: Path,
    pub round: u32,
}

#[derive(Clone, Copy)]
pub(super) struct MergeId(usize);

#[derive(Clone, Copy)]
pub(super) enum Target {
    Return(ExprId, MergeId),
    /// `break` in a `while` or `do`. A loop that was resumed also reports that it is over.
    Loop(MergeId, bool),
    /// `break` in `seq` or `acc`: set the variable, and go on to the next element.
    Stage(Var, Label),
    /// A catchable halt, in a `guard` that has a fallback.
    Catch(MergeId),
    /// Any other `guard`. A halt in it is an exit.
    Guard,
    /// A recursive call, in a body that is inlined only for its base case.
    Probe(MergeId),
    /// A call: `return` doesn't cross it.
    Call,
    /// Nothing crosses it, because stages behind it were fused.
    Barrier,
}

impl Builder<'_> {
    /// Saves the present path with its value, to be completed later.
    pub fn arrival(&mut self, value: Sym) -> Arrival {
        Arrival {
            block: self.d().reserve(),
            ty: self.type_of(&value),
            value,
            path: self.code.path.clone(),
            round: self.at.round,
        }
    }

    pub fn arrive<T>(&mut self, merge: MergeId, value: Sym) -> Flow<T> {
        let arrival = self.arrival(value);
        self.code.merges[merge.0].arrivals.push(arrival);
        Err(Stop::Ended)
    }

    /// Jumps to `merge` unless `condition` holds.
    pub fn arrive_unless(&mut self, condition: Reg, merge: MergeId, value: Sym) -> Flow<()> {
        self.branch(condition, |_| Ok(Sym::unit()), |this| this.arrive(merge, value)).map(drop)
    }

    /// Goes on to `label` unless `condition` holds.
    pub fn leave_unless(&mut self, condition: Reg, label: Label) {
        let fails = self.d().unary(Unary::Not, condition);
        self.d().push_if(fails, Stmt::Leave(label));
        self.assume(condition, true);
    }

    pub fn with_target<T>(&mut self, target: Target, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.code.targets.push(target);
        let result = body(self);
        self.code.targets.pop();
        result
    }

    /// Runs `body`, which may end by giving a value or by arriving at the merge.
    pub fn merging(&mut self, body: impl FnOnce(&mut Self, MergeId) -> Flow<Sym>) -> Flow<Sym> {
        let (id, block, known) =
            (MergeId(self.code.merges.len()), self.d().block(), self.code.path.facts.len());
        self.code.merges.push(Merge::default());
        let (outer, position) = (self.d().switch(block), self.at.clone());
        let mut result = body(self, id);
        let early = !self.code.merges[id.0].arrivals.is_empty();
        if early && let Ok(value) = result {
            result = self.arrive(id, value);
        }
        let arrivals = self.code.merges.pop().map(|merge| merge.arrivals).unwrap_or_default();
        self.d().switch(outer);
        self.at = position;
        if !early || !matches!(result, Err(Stop::Ended)) {
            self.d().node(Node::Splice(block));
            return result;
        }
        let label = self.d().function.label();
        self.d().node(Node::Labelled(label, block));
        self.meet(arrivals, known, Some(label))
    }

    /// Runs `body` with a merge to give up at, and `fallback` if it did.
    pub fn or_else(
        &mut self,
        body: impl FnOnce(&mut Self, MergeId) -> Flow<Sym>,
        fallback: impl FnOnce(&mut Self) -> Flow<Sym>,
    ) -> Flow<Sym> {
        self.merging(|this, done| {
            let (mut direct, region) = (None, this.at.region);
            this.at.region = this.fresh_id();
            this.merging(|this, missed| {
                let value = body(this, missed)?;
                if this.code.merges[missed.0].arrivals.is_empty() {
                    direct = Some(value);
                    return Ok(Sym::unit());
                }
                this.arrive(done, value)
            })?;
            let result = direct.map_or_else(|| fallback(this), Ok);
            this.at.region = region;
            result
        })
    }

    pub fn branch(
        &mut self,
        condition: Reg,
        then: impl FnOnce(&mut Self) -> Flow<Sym>,
        otherwise: impl FnOnce(&mut Self) -> Flow<Sym>,
    ) -> Flow<Sym> {
        match self.d().known_bool(condition) {
            Some(true) => return then(self),
            Some(false) => return otherwise(self),
            None => {}
        }
        let (before, blocks) = (self.code.path.clone(), [self.d().block(), self.d().block()]);
        self.assume(condition, true);
        let first = self.within(blocks[0], |this| then(this).map(|value| this.arrival(value)))?;
        self.code.path = before.clone();
        self.assume(condition, false);
        let second = self.within(blocks[1], |this| otherwise(this).map(|value| this.arrival(value)))?;
        let (survivor, side) = match (first, second) {
            (Some(first), Some(second)) => {
                self.d().node(Node::If(condition, blocks[0], blocks[1]));
                return self.meet(vec![first, second], before.facts.len(), None);
            }
            (Some(first), None) => (Some(first), 0),
            (None, second) => (second, 1),
        };
        // With one side ended, the other is simply what follows.
        let mut sides = blocks;
        sides[side] = self.d().block();
        self.d().node(Node::If(condition, sides[0], sides[1]));
        self.d().node(Node::Splice(blocks[side]));
        let survivor = survivor.ok_or(Stop::Ended)?;
        self.code.path = survivor.path;
        Ok(survivor.value)
    }

    /// The type that the paths can share. Where they can't all, it favours numbers, unless that proved wrong.
    fn common_type(&self, arrivals: &[Arrival]) -> Option<Ty> {
        let mut order: Vec<_> = arrivals.iter().collect();
        order.sort_by_key(|arrival| match arrival.value.kind() {
            Kind::Number => 0,
            Kind::String => 2,
            _ => 1,
        });
        if self.profile.flipped.contains(&self.place()) {
            order.reverse();
        }
        let types = order.into_iter().filter_map(|arrival| arrival.ty.clone());
        types.reduce(|common, ty| common.join(&ty).unwrap_or(common))
    }

    /// Completes each path so that it leaves its value in the same variables, and reads them.
    fn meet(&mut self, arrivals: Vec<Arrival>, known: usize, label: Option<Label>) -> Flow<Sym> {
        let common = self.common_type(&arrivals);
        let vars = common.as_ref().map(|ty| self.vars_for(ty)).unwrap_or_default();
        let mut after: Option<Path> = None;
        for arrival in arrivals {
            self.code.path = arrival.path;
            let completed = self.within(arrival.block, |this| {
                match (&arrival.ty, &common) {
                    (Some(own), Some(common)) if common.join(own).as_ref() == Some(common) => {
                        this.assign(&vars, &arrival.value, common)?;
                    }
                    (Some(own), Some(common)) => this.exit(Reason::Mixed(format!("{common} or {own}")))?,
                    _ => this.unsupported("choosing between closures or iterators", NO_ADVICE)?,
                }
                label.into_iter().for_each(|label| this.d().push(Stmt::Leave(label)));
                Ok(())
            })?;
            if completed.is_some() {
                let path = std::mem::take(&mut self.code.path);
                match &mut after {
                    Some(after) => after.add_marks(path.marks),
                    None => after = Some(path),
                }
            }
        }
        let (Some(mut after), Some(common)) = (after, common) else { return self.exit_again() };
        after.facts.truncate(known);
        self.code.path = after;
        Ok(self.read(&vars, &common))
    }
}
