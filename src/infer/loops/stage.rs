//! What each stage does with one element.

use std::rc::Rc;

use rill_runtime::{Kind, Shape};

use super::state::Carried;
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, Stop};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::{Closure, List, Sym};
use crate::infer::ty::Keys;
use crate::infer::values::Miss;
use crate::mir::{Binary, Cond, Label, Number, Range, Reg, Unary, Var};
use crate::resolve::hir::{ExprId, Span, VarId};

/// A stage whose arguments are evaluated.
pub(in crate::infer) struct Step {
    pub action: Action,
    pub span: Span,
    /// Its index among the pipeline's stages.
    pub position: usize,
}

/// Each count or flag is what the stage starts with.
pub(in crate::infer) enum Action {
    /// `breaks` says that it catches `break`, and `uniform` that its results must share a kind.
    Map {
        body: Callee,
        breaks: bool,
        uniform: bool,
    },
    Filter(Callee),
    Fold(Sym, Callee),
    Acc(Sym, Callee),
    /// A fold with `+`, `min` or `max`.
    Total(Sym, Binary),
    /// Carries the count, the mean and the sum of squared distances from it, by the steps of the runtime's `Moments`.
    Moments(Sym),
    /// `tbl::min_by` and `tbl::max_by` over a whole list. It carries the best key so far, and its position.
    Best {
        start: Sym,
        key: Callee,
        largest: bool,
    },
    /// `tbl::fold_by`, after the keys were numbered: the groups' values, and each element's group, or -1 for none.
    Grouped {
        values: Sym,
        groups: List,
        body: Callee,
    },
    Take(Reg),
    Skip(Reg),
    Enumerate(Reg),
    /// Counts the elements, and passes them on unless it is the last stage.
    Count(Reg),
    StartWhen(Reg, Callee),
    StopWhen(Reg, Callee),
    /// Gives a tuple of the key and, with `items`, the element.
    Keyed {
        key: Callee,
        items: bool,
    },
    /// Gives a tuple of the key, unless that is only `checked`, and the element's position in the source.
    Placed {
        key: Callee,
        checked: bool,
    },
    /// Gives that position alone.
    Place,
    Pluck(Rc<str>),
}

#[derive(Clone)]
pub(in crate::infer) enum Callee {
    Inline {
        element: VarId,
        accumulator: Option<VarId>,
        expr: ExprId,
    },
    Closure(Rc<Closure>),
    /// A key that is given by name. An absent cell is left to the interpreter.
    Field(Rc<str>),
    /// Takes a group of `tbl::group_by`, and gives what `tbl::fold_by` does for it.
    Group {
        start: Sym,
        body: Rc<Callee>,
    },
    /// Takes a `dict[value: …, rows: …]`, and folds the rows into the value.
    Run(Rc<Callee>),
}

/// Where one stage keeps its state, in one attempt at a loop.
#[derive(Clone, Copy, Default)]
pub(super) struct Memory {
    /// Its slot among the carried values.
    pub slot: usize,
    /// A count, or whether it has matched.
    pub var: Option<Var>,
    /// For a stage that can end the loop: whether it has.
    pub done: Option<Var>,
}

/// What the stages of one round share.
pub(super) struct Round<'a> {
    pub carried: &'a mut Carried,
    pub index: Reg,
    /// The end of this element.
    pub next: Label,
    /// No stage so far can have dropped an element.
    pub dense: bool,
    /// The most elements that there can be.
    pub most: i64,
}

impl Action {
    /// The value that the stage carries, whose type has to be inferred.
    pub(super) fn carries(&self) -> Option<&Sym> {
        match self {
            Action::Fold(start, _) | Action::Acc(start, _) | Action::Total(start, _) => Some(start),
            Action::Grouped { values: start, .. } | Action::Best { start, .. } | Action::Moments(start) => {
                Some(start)
            }
            _ => None,
        }
    }

    /// The count or flag that the stage keeps.
    pub(super) fn keeps(&self) -> Option<Reg> {
        match self {
            Action::Take(start) | Action::Skip(start) | Action::Enumerate(start) | Action::Count(start) => {
                Some(*start)
            }
            Action::StartWhen(start, _) | Action::StopWhen(start, _) => Some(*start),
            _ => None,
        }
    }

    pub(super) fn can_stop(&self) -> bool {
        matches!(
            self,
            Action::Map { breaks: true, .. } | Action::Acc(..) | Action::Take(_) | Action::StopWhen(..)
        )
    }

    /// Whether, as the last stage, it gives a list.
    pub(super) fn gives_list(&self) -> bool {
        !matches!(
            self,
            Action::Fold(..)
                | Action::Total(..)
                | Action::Moments(_)
                | Action::Best { .. }
                | Action::Grouped { .. }
                | Action::Count(_)
        )
    }
}

impl Builder<'_> {
    pub(super) fn run(&mut self, callee: &Callee, element: Sym, accumulator: Option<Sym>) -> Flow<Sym> {
        match callee {
            Callee::Closure(closure) => self.call(closure, vec![element], accumulator),
            Callee::Field(name) => self.out.key(&element, name, None),
            Callee::Group { start, body } => {
                let (key, rows) =
                    (self.out.key(&element, "key", None)?, self.out.key(&element, "rows", None)?);
                let fold = Action::Fold(start.clone(), Callee::clone(body));
                let value =
                    self.with_target(Target::Barrier, |this| this.run_alone(rows, fold))?.states.pop();
                Ok(Sym::record(Keys(Shape::intern(["key", "value"])), [key, value.unwrap_or_else(Sym::unit)]))
            }
            Callee::Run(body) => {
                let (start, rows) =
                    (self.out.key(&element, "value", None)?, self.out.key(&element, "rows", None)?);
                let fold = Action::Fold(start, Callee::clone(body));
                let mut ran = self.with_target(Target::Barrier, |this| this.run_alone(rows, fold))?;
                match ran.states.pop().unwrap_or_else(Sym::unit) {
                    // It only goes back to the interpreter, so it needs no more than its box.
                    Sym::Held(held) if !held.sample.0.is_unset() => {
                        let sample = held.sample.clone();
                        self.out.boxed(&Sym::Held(held), false).map(|address| Sym::Boxed(address, sample))
                    }
                    value => Ok(value),
                }
            }
            Callee::Inline { element: var, accumulator: held, expr } => {
                self.mark_source(*expr);
                self.scoped(
                    [(*var, Some(element))].into_iter().chain(held.map(|var| (var, accumulator))),
                    |this| this.eval(*expr),
                )
            }
        }
    }

    /// Runs a body that `break` may not leave.
    fn run_enclosed(&mut self, callee: &Callee, element: Sym) -> Flow<Sym> {
        self.out.owners.share_all(&element)?;
        self.with_target(Target::Barrier, |this| this.run(callee, element, None))
    }

    fn run_breakable(
        &mut self,
        callee: &Callee,
        element: Sym,
        held: Option<Sym>,
        done: Option<Var>,
        next: Label,
    ) -> Flow<Sym> {
        match done {
            Some(done) => self.with_target(Target::Stage(done, next), |this| this.run(callee, element, held)),
            None => self.run(callee, element, held),
        }
    }

    /// Adds `change` to a stage's count, and gives the old count.
    fn tally(&mut self, var: Var, change: i64) -> Reg {
        let old = self.out.draft.get(var);
        let new = self.out.draft.binary_with(Binary::Add, old, change);
        self.out.draft.set(var, new);
        old
    }

    /// Gives what the stage passes on.
    pub(super) fn stage(
        &mut self,
        action: &Action,
        memory: Memory,
        element: Sym,
        round: &mut Round<'_>,
    ) -> Flow<Sym> {
        match (action, memory.var) {
            (Action::Map { body, uniform, .. }, _) => {
                let result = self.run_breakable(body, element, None, memory.done, round.next)?;
                return if *uniform { self.out.open(result) } else { Ok(result) };
            }
            (Action::Filter(body), _) => {
                let keep = self.run(body, element.clone(), None).and_then(|result| self.out.truth(result))?;
                round.dense &= self.out.draft.known_bool(keep) == Some(true);
                self.out.draft.leave_unless(keep, round.next);
            }
            (Action::Fold(_, body) | Action::Acc(_, body), _) => {
                let held = self.carried(round.carried, memory.slot);
                let result = self.run_breakable(body, element, Some(held), memory.done, round.next)?;
                if matches!(action, Action::Acc(..)) {
                    self.out.owners.share_all(&result)?;
                }
                return self.carry(round.carried, memory.slot, result.clone()).map(|()| result);
            }
            (Action::Total(_, op), _) => {
                let held = self.carried(round.carried, memory.slot);
                let (total, number) = (
                    self.out.number(held, "a total")?,
                    self.out.number(element.clone(), "a `stat::` function")?,
                );
                let total = if *op == Binary::Add {
                    self.out.arithmetic(*op, total, number)?
                } else {
                    self.out.draft.extreme(*op, total, number)
                };
                self.carry(round.carried, memory.slot, Sym::Number(total))?;
            }
            (Action::Moments(_), _) => self.add_to_moments(element.clone(), memory, round)?,
            (Action::Best { key, largest, .. }, _) => {
                self.keep_best(key, *largest, element.clone(), memory, round)?
            }
            (Action::Grouped { groups, body, .. }, _) => {
                let (group, zero) = (self.out.element(groups, round.index)?, self.out.draft.constant(0.0));
                let number = self.out.number(group.clone(), "a group")?;
                let counts = self.out.draft.compare_numbers(Cond::LessOrEqual, zero, number);
                self.out.draft.leave_unless(counts, round.next);
                round.dense = false;
                let values = self.carried(round.carried, memory.slot);
                let values = self.out.list(values, "groups")?;
                let position = self.out.position(group, values.len, false, Miss::Exit(Reason::Unexpected))?;
                let held = self.out.element_at(&values, position)?;
                let result =
                    self.with_target(Target::Barrier, |this| this.run(body, element.clone(), Some(held)))?;
                let values = self.out.replace(&values, position, &result)?;
                self.carry(round.carried, memory.slot, values.into())?;
            }
            (Action::Take(_), Some(left)) => {
                let old = self.tally(left, -1);
                let last = self.out.draft.compare_with(Cond::Equal, old, 1);
                memory.done.into_iter().for_each(|done| self.out.draft.set(done, last));
            }
            (Action::Skip(_), Some(left)) => {
                let (old, zero) = (self.out.draft.get(left), self.out.draft.int(0));
                let fewer = self.out.draft.binary_with(Binary::Sub, old, 1);
                let (fewer, past) = (
                    self.out.draft.binary(Binary::Max, fewer, zero),
                    self.out.draft.compare(Cond::Equal, old, zero),
                );
                self.out.draft.set(left, fewer);
                self.out.draft.leave_unless(past, round.next);
                round.dense = false;
            }
            (Action::Enumerate(start), Some(seen)) => {
                let (counted, first) = (self.tally(seen, 1), self.out.draft.range(*start));
                let range = Range::new(first.lo, first.hi + round.most - 1);
                let index = if round.dense {
                    self.out.draft.int_op(Binary::Add, *start, round.index, range)
                } else {
                    self.out.draft.bounded(counted, range)
                };
                return Ok(Sym::record(
                    Keys(Shape::intern(["index", "value"])),
                    [self.out.whole_sym(index), element],
                ));
            }
            (Action::Count(_), Some(seen)) => _ = self.tally(seen, 1),
            (Action::StartWhen(_, body), Some(matched)) => {
                let before = self.out.draft.get(matched);
                let now = self.branch(
                    before,
                    |_| Ok(Sym::Bool(before)),
                    |this| this.run_enclosed(body, element.clone()),
                )?;
                let now = self.out.truth(now)?;
                self.out.draft.set(matched, now);
                self.out.draft.leave_unless(now, round.next);
                round.dense = false;
            }
            (Action::StopWhen(_, body), Some(matched)) => {
                let now =
                    self.run_enclosed(body, element.clone()).and_then(|result| self.out.truth(result))?;
                [matched].into_iter().chain(memory.done).for_each(|var| self.out.draft.set(var, now));
            }
            (Action::Keyed { key, items }, _) => {
                let key = self.run_enclosed(key, element.clone()).and_then(|key| self.key_of_group(key))?;
                return Ok(Sym::Tuple([key].into_iter().chain(items.then_some(element)).collect()));
            }
            (Action::Placed { key, checked }, _) => {
                let key = self.run_enclosed(key, element).and_then(|key| self.key_of_group(key))?;
                let position = self.out.whole_sym(round.index);
                return Ok(Sym::Tuple((!checked).then_some(key).into_iter().chain([position]).collect()));
            }
            (Action::Place, _) => return Ok(self.out.whole_sym(round.index)),
            (Action::Pluck(key), _) => return self.out.key(&element, key, None),
            (_, None) => unreachable!("a stage that keeps a count has a variable"),
        }
        Ok(element)
    }

    /// The floats that [`Action::Moments`] carries.
    pub(super) fn moments(&mut self, state: Sym) -> Flow<[Reg; 3]> {
        let mut parts = self.out.exactly(state, 3)?.into_iter();
        let mut next =
            || self.out.number(parts.next().unwrap_or_else(Sym::unit), "a total").map(|it| it.float);
        Ok([next()?, next()?, next()?])
    }

    fn add_to_moments(&mut self, element: Sym, memory: Memory, round: &mut Round<'_>) -> Flow<()> {
        let held = self.carried(round.carried, memory.slot);
        let ([count, mean, squares], x) =
            (self.moments(held)?, self.out.number(element, "a `stat::` function")?.float);
        let draft = &mut self.out.draft;
        let (one, distance) = (draft.float(1.0), draft.binary(Binary::Sub, x, mean));
        let count = draft.binary(Binary::Add, count, one);
        let step = draft.binary(Binary::Div, distance, count);
        let mean = draft.binary(Binary::Add, mean, step);
        let rest = draft.binary(Binary::Sub, x, mean);
        let square = draft.binary(Binary::Mul, distance, rest);
        let state = [count, mean, draft.binary(Binary::Add, squares, square)];
        self.carry(
            round.carried,
            memory.slot,
            Sym::Tuple(state.map(|it| Sym::Number(Number::float(it))).into()),
        )
    }

    fn keep_best(
        &mut self,
        key: &Callee,
        largest: bool,
        element: Sym,
        memory: Memory,
        round: &mut Round<'_>,
    ) -> Flow<()> {
        let key = self.run_enclosed(key, element)?;
        if matches!(key.kind(), Kind::Tuple | Kind::String | Kind::DateTime) && self.out.may_guess() {
            // The keys are gathered first, as for a sort.
            self.out.inputs.rule_out(self.out.place());
            return Err(Stop::Restart);
        }
        let key = self.out.number(key, "ranking inside a kernel")?;
        let is_number = self.out.draft.compare_numbers(Cond::Equal, key, key);
        self.out.guard(is_number, Reason::Unexpected)?;
        let held = self.carried(round.carried, memory.slot);
        let best =
            self.out.exactly(held.clone(), 2).and_then(|parts| self.out.number(parts[0].clone(), "a key"))?;
        let (low, high) = if largest { (best, key) } else { (key, best) };
        let better = self.out.draft.compare_numbers(Cond::Less, low, high);
        let new = Sym::Tuple([Sym::Number(key), self.out.whole_sym(round.index)].into());
        let next = self.branch(better, |_| Ok(new), |_| Ok(held))?;
        self.carry(round.carried, memory.slot, next)
    }

    /// A key that no `tbl::` function can refuse for its type.
    fn key_of_group(&mut self, key: Sym) -> Flow<Sym> {
        match self.out.open(key)? {
            Sym::Tuple(parts) => {
                parts.iter().map(|part| self.key_of_group(part.clone())).collect::<Flow<_>>().map(Sym::Tuple)
            }
            scalar @ (Sym::Number(_) | Sym::Text(_) | Sym::Bool(_) | Sym::DateTime(_)) => Ok(scalar),
            record @ Sym::Record(_) => Ok(record),
            other => self.out.wrong_kind("grouping or sorting", &other),
        }
    }

    /// Whether a stage that can end the loop has done so before the first element.
    pub(super) fn done_at_first(&mut self, action: &Action) -> Reg {
        match action {
            Action::Take(left) => self.out.draft.compare_with(Cond::Equal, *left, 0),
            Action::StopWhen(matched, _) => *matched,
            _ => self.out.draft.bool(false),
        }
    }

    pub(super) fn negation(&mut self, flag: Var) -> Reg {
        let set = self.out.draft.get(flag);
        self.out.draft.unary(Unary::Not, set)
    }
}
