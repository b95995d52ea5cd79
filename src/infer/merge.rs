//! Branches, and the places where paths meet again.

use rill_runtime::Kind;

use super::cause::Reason;
use super::emitter::Emitter;
use super::exits::{Flow, NO_ADVICE, Stop};
use super::ownership::Path;
use super::sym::Sym;
use super::ty::Ty;
use crate::mir::{BlockId, Label, Node, Reg, Stmt, Var};
use crate::resolve::hir::ExprId;
use crate::syntax::deeper;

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

/// Where the code being compiled can jump to.
#[derive(Default)]
pub(super) struct Jumps {
    /// For each point that several paths will reach, those that have so far.
    merges: Vec<Vec<Arrival>>,
    /// What `break`, `return` and a caught halt can jump to, innermost last.
    targets: Vec<Target>,
    /// The variables of the stages that a `break` has been seen to end.
    broken: Vec<Var>,
}

impl Jumps {
    pub fn innermost(&self, wanted: impl Fn(&Target) -> bool) -> Option<Target> {
        self.targets.iter().copied().rfind(wanted)
    }

    /// Where a catchable halt goes, unless it is an exit.
    pub fn catcher(&self) -> Option<MergeId> {
        match self.innermost(|target| !matches!(target, Target::Return(..) | Target::Call))? {
            Target::Catch(merge) => Some(merge),
            _ => None,
        }
    }

    pub fn note_break(&mut self, done: Var) {
        self.broken.push(done);
    }

    pub fn has_broken(&self, done: Var) -> bool {
        self.broken.contains(&done)
    }

    /// How many paths have reached each merge.
    pub fn arrivals(&self) -> Vec<usize> {
        self.merges.iter().map(Vec::len).collect()
    }

    /// Adds what happened on `path` to the later paths.
    pub fn join_since(&mut self, arrivals: &[usize], path: &Path) {
        let later = self.merges.iter_mut().zip(arrivals).flat_map(|(merge, len)| &mut merge[*len..]);
        later.for_each(|arrival| arrival.path.join(path.clone()));
    }

    /// Forgets the later paths, whose code is thrown away.
    pub fn forget_since(&mut self, arrivals: &[usize]) {
        self.merges.iter_mut().zip(arrivals).for_each(|(merge, len)| merge.truncate(*len));
    }
}

/// Control flow around code that `Self` writes.
pub(super) trait Paths<'a>: Sized {
    fn out(&mut self) -> &mut Emitter<'a>;

    /// Runs `body` in `block`, as a region of its own. Gives `None` if its path ended.
    fn within<T>(&mut self, block: BlockId, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<Option<T>> {
        let (outer, position) = (self.out().draft.switch(block), self.out().at.clone());
        self.out().start_region();
        let result = body(self);
        self.out().draft.switch(outer);
        self.out().at = position;
        match result {
            Ok(value) => Ok(Some(value)),
            Err(Stop::Ended) => Ok(None),
            Err(stop) => Err(stop),
        }
    }

    /// Runs `body` a level deeper in an expression or a value, within the limits on a kernel's size.
    fn nested<T>(&mut self, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.out().step()?;
        self.out().at.nesting += 1;
        let result = deeper(|| body(self));
        self.out().at.nesting -= 1;
        result
    }

    fn with_target<T>(&mut self, target: Target, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.out().jumps.targets.push(target);
        let result = body(self);
        self.out().jumps.targets.pop();
        result
    }

    /// Runs `body`, which may end by giving a value or by arriving at the merge.
    fn merging(&mut self, body: impl FnOnce(&mut Self, MergeId) -> Flow<Sym>) -> Flow<Sym> {
        let out = self.out();
        let (id, block) = (MergeId(out.jumps.merges.len()), out.draft.block());
        out.jumps.merges.push(Vec::new());
        let (outer, position) = (out.draft.switch(block), out.at.clone());
        let mut result = body(self, id);
        let out = self.out();
        let early = !out.jumps.merges[id.0].is_empty();
        if early && let Ok(value) = result {
            result = out.arrive(id, value);
        }
        let arrivals = out.jumps.merges.pop().unwrap_or_default();
        out.draft.switch(outer);
        out.at = position;
        if !early || !matches!(result, Err(Stop::Ended)) {
            out.draft.splice(block);
            return result;
        }
        let label = out.draft.function.label();
        out.draft.node(Node::Labelled(label, block));
        out.meet(arrivals, Some(label))
    }

    /// Runs `body` with a merge to give up at, and `fallback` if it did.
    fn or_else(
        &mut self,
        body: impl FnOnce(&mut Self, MergeId) -> Flow<Sym>,
        fallback: impl FnOnce(&mut Self) -> Flow<Sym>,
    ) -> Flow<Sym> {
        self.merging(|this, done| {
            let (mut direct, region) = (None, this.out().at.region);
            this.out().start_region();
            this.merging(|this, missed| {
                let value = body(this, missed)?;
                if this.out().jumps.merges[missed.0].is_empty() {
                    direct = Some(value);
                    return Ok(Sym::unit());
                }
                this.out().arrive(done, value)
            })?;
            let result = direct.map_or_else(|| fallback(this), Ok);
            this.out().at.region = region;
            result
        })
    }

    fn branch(
        &mut self,
        condition: Reg,
        then: impl FnOnce(&mut Self) -> Flow<Sym>,
        otherwise: impl FnOnce(&mut Self) -> Flow<Sym>,
    ) -> Flow<Sym> {
        match self.out().draft.known_bool(condition) {
            Some(true) => return then(self),
            Some(false) => return otherwise(self),
            None => {}
        }
        let (before, blocks) =
            (self.out().owners.path(), [true, false].map(|holds| self.out().draft.side(condition, holds)));
        let first = self.within(blocks[0], |this| then(this).map(|value| this.out().arrival(value)))?;
        self.out().owners.follow(before);
        let second = self.within(blocks[1], |this| otherwise(this).map(|value| this.out().arrival(value)))?;
        self.out().after_branch(condition, blocks, [first, second])
    }
}

impl<'a> Paths<'a> for Emitter<'a> {
    fn out(&mut self) -> &mut Emitter<'a> {
        self
    }
}

impl Emitter<'_> {
    /// Saves the present path with its value, to be completed later.
    pub fn arrival(&mut self, value: Sym) -> Arrival {
        let (block, ty) = (self.draft.reserve(), self.type_of(&value));
        Arrival { block, ty, value, path: self.owners.path(), round: self.at.round }
    }

    pub fn arrive<T>(&mut self, merge: MergeId, value: Sym) -> Flow<T> {
        let arrival = self.arrival(value);
        self.jumps.merges[merge.0].push(arrival);
        Err(Stop::Ended)
    }

    /// Jumps to `merge` unless `condition` holds.
    pub fn arrive_unless(&mut self, condition: Reg, merge: MergeId, value: Sym) -> Flow<()> {
        self.branch(condition, |_| Ok(Sym::unit()), |this| this.arrive(merge, value)).map(drop)
    }

    fn after_branch(
        &mut self,
        condition: Reg,
        blocks: [BlockId; 2],
        ends: [Option<Arrival>; 2],
    ) -> Flow<Sym> {
        let (survivor, side) = match ends {
            [Some(first), Some(second)] => {
                self.draft.node(Node::If(condition, blocks[0], blocks[1]));
                return self.meet(vec![first, second], None);
            }
            [Some(first), None] => (Some(first), 0),
            [None, second] => (second, 1),
        };
        // With one side ended, the other is simply what follows.
        let mut sides = blocks;
        sides[side] = self.draft.block();
        self.draft.node(Node::If(condition, sides[0], sides[1]));
        self.draft.splice(blocks[side]);
        let survivor = survivor.ok_or(Stop::Ended)?;
        self.owners.follow(survivor.path);
        Ok(survivor.value)
    }

    /// The type that the paths can share. Where they can't all, it favours numbers, unless that proved wrong: then
    /// it favours the others, and in the end boxes them all.
    fn common_type(&self, arrivals: &[Arrival]) -> Option<Ty> {
        let joined = Ty::join_all(arrivals.iter().filter_map(|arrival| arrival.ty.as_ref()));
        let is_typed_dict = |arrival: &Arrival| matches!(arrival.ty, Some(Ty::Record(..) | Ty::Node(_)));
        match &joined {
            None if self.nodes().are_used() && arrivals.iter().all(is_typed_dict) => return Some(Ty::NODE),
            Some(ty) if self.nodes().are_refused && ty.has_nodes() => return Some(ty.without_nodes()),
            _ => {}
        }
        if joined.is_none() && self.inputs.profile().mixed.contains(&self.place()) && !self.for_workers {
            return Some(Ty::ANY);
        }
        let mut order: Vec<_> = arrivals.iter().collect();
        order.sort_by_key(|arrival| match arrival.value.kind() {
            Kind::Number => 0,
            Kind::String => 2,
            _ => 1,
        });
        if self.inputs.profile().flipped.contains(&self.place()) {
            order.reverse();
        }
        let types = order.into_iter().filter_map(|arrival| arrival.ty.clone());
        types.reduce(|common, ty| common.join(&ty).unwrap_or(common))
    }

    /// Completes each path so that it leaves its value in the same variables, and reads them.
    fn meet(&mut self, mut arrivals: Vec<Arrival>, label: Option<Label>) -> Flow<Sym> {
        let route = self.at.route;
        for (at, arrival) in arrivals.iter_mut().enumerate() {
            arrival.ty = arrival.ty.as_ref().map(|ty| self.along(route.then(at), |this| this.as_moved(ty)));
        }
        let common = self.common_type(&arrivals);
        let vars = common.as_ref().map(|ty| self.vars_for(ty)).unwrap_or_default();
        let mut after: Option<Path> = None;
        for (at, arrival) in arrivals.into_iter().enumerate() {
            self.owners.follow(arrival.path);
            let completed = self.within(arrival.block, |this| {
                (this.at.round, this.at.route) = (arrival.round, route.then(at));
                match (&arrival.ty, &common) {
                    (Some(own), Some(common)) if common.join(own).as_ref() == Some(common) => {
                        this.assign(&vars, &arrival.value, common)?;
                    }
                    (Some(own), Some(common)) => this.exit(Reason::Mixed(format!("{common} or {own}")))?,
                    _ => this.unsupported("choosing between closures or iterators", NO_ADVICE)?,
                }
                label.into_iter().for_each(|label| this.draft.push(Stmt::Leave(label)));
                Ok(())
            })?;
            if completed.is_some() {
                after.get_or_insert_default().join(self.owners.path());
            }
        }
        let (Some(after), Some(common)) = (after, common) else { return self.exit_again() };
        self.owners.follow(after);
        Ok(self.read(&vars, &common))
    }
}
