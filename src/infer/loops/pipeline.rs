//! Cuts a pipeline into loops. Only a stage that needs its whole input ends one: one whose operator is called,
//! `vec::flatten`, `vec::trailing`, and `window` or `batch` unless each list can be made by itself.

use rill_runtime::library::{Entry, Shortcut};

use super::forms::Finish;
use super::fused::{FEW, Ran, Resumed};
use super::source::{Feed, Kind};
use super::stage::{Action, Callee, Step};
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::Flow;
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::{List, Sym};
use crate::infer::ty::{Store, Ty};
use crate::infer::values::Miss;
use crate::mir::{Binary, Cond, Number, Reg, Unary};
use crate::resolve::builtin;
use crate::resolve::hir::Stage;

/// A loop whose stages are still being gathered.
struct Pending {
    feed: Feed,
    steps: Vec<Step>,
    /// The pipeline has no more.
    is_last: bool,
}

impl Builder<'_> {
    /// The stages' result. With no stages, that is the source's elements as a list.
    pub fn pipeline(&mut self, source: Sym, stages: &[Stage]) -> Flow<Sym> {
        let outer = self.out.at.clone();
        // A capture in a later stage's argument would be seen too early by the stages fused before it.
        self.out.start_region();
        let result = self.stages_on(source, stages);
        self.out.at = outer;
        result
    }

    fn stages_on(&mut self, source: Sym, stages: &[Stage]) -> Flow<Sym> {
        if let Sym::Array(parts) = &source
            && let Some(result) = self.over_parts(parts, stages)?
        {
            return Ok(result);
        }
        let feed = self.feed(source)?;
        let result = if stages.is_empty() { None } else { self.over_few(&feed, stages)? };
        result.map_or_else(|| self.pipeline_over(feed, stages), Ok)
    }

    pub fn pipeline_over(&mut self, feed: Feed, stages: &[Stage]) -> Flow<Sym> {
        let mut pending = Pending { feed, steps: Vec::new(), is_last: false };
        for (position, stage) in stages.iter().enumerate() {
            self.out.at.span = stage.span;
            if self.is_outermost() {
                self.loops.stage = position;
            }
            // An argument is evaluated before the stages fused ahead of it, so nothing may jump out of it.
            // Nor is a pipeline in it the outermost.
            self.loops.depth += 1;
            let added =
                self.with_target(Target::Barrier, |this| this.add_stage(&mut pending, stage, position));
            self.loops.depth -= 1;
            match added?.map(|finish| self.finish(&mut pending, finish)).transpose()?.flatten() {
                Some(result) if position + 1 == stages.len() => return Ok(result),
                Some(result) => pending.feed = self.feed(result)?,
                None => {}
            }
        }
        self.flush(&mut Pending { is_last: true, ..pending }).map(Sym::from)
    }

    pub fn is_outermost(&self) -> bool {
        self.loops.depth == 0 && self.calls.is_in_entry()
    }

    /// A list, or an iterator's elements.
    pub fn collected(&mut self, value: Sym) -> Flow<List> {
        self.pipeline(value, &[]).and_then(|list| self.out.list(list, "a loop"))
    }

    /// The field `key` of each row.
    pub fn pluck(&mut self, rows: List, key: &str) -> Flow<Sym> {
        self.run_alone(rows.into(), Action::Pluck(key.into())).map(|ran| ran.output)
    }

    /// A loop of one action, within the stage at hand.
    pub(super) fn run_alone(&mut self, source: Sym, action: Action) -> Flow<Ran> {
        let feed = self.feed(source)?;
        self.fused(&feed, &[Step { action, span: self.out.at.span, position: self.loops.stage }], Resumed::No)
    }

    /// Gives what is left to do, if the stage ends the loop.
    fn add_stage(&mut self, pending: &mut Pending, stage: &Stage, position: usize) -> Flow<Option<Finish>> {
        let leads = pending.steps.is_empty() && !pending.feed.has_stages();
        let (actions, finish) = self.whole_stage(stage)?;
        for action in actions {
            match action {
                Action::Take(count) if leads => {
                    pending.feed.count = self.out.draft.int_extreme(Binary::Min, pending.feed.count, count);
                    // The interpreter warns at the ceiling, even if a later stage stops before it.
                    if pending.feed.limited {
                        let ceiling = self.ceiling();
                        let allowed =
                            self.out.draft.compare_ints(Cond::LessOrEqual, pending.feed.count, ceiling);
                        self.out.guard(allowed, Reason::Halt)?;
                    }
                    if let Kind::Iterate { taken, .. } = &mut pending.feed.kind {
                        *taken = true;
                    }
                }
                Action::Skip(count) if leads && let Some(feed) = self.skipping(&pending.feed, count)? => {
                    pending.feed = feed
                }
                action => pending.steps.push(Step { action, span: stage.span, position }),
            }
        }
        Ok(finish)
    }

    fn run_pending(&mut self, pending: &mut Pending) -> Flow<Ran> {
        let ran = self.fused_ending(
            &pending.feed,
            &std::mem::take(&mut pending.steps),
            Resumed::No,
            pending.is_last,
        )?;
        if self.is_outermost() {
            self.loops.pulled.push(ran.pulled);
        }
        Ok(ran)
    }

    /// Runs the stages so far, and gives their list.
    fn flush(&mut self, pending: &mut Pending) -> Flow<List> {
        match &pending.feed {
            Feed { kind: Kind::List(list), count, limited: false } if pending.steps.is_empty() => {
                let zero = self.out.draft.int(0);
                if *count == list.len { Ok(list.clone()) } else { self.out.sublist(list, zero, *count) }
            }
            _ => self.run_pending(pending).and_then(|ran| self.out.list(ran.output, "a loop")),
        }
    }

    /// Likewise for a list that is to be cut into parts. One that can't leave the kernel as it is gets converted now,
    /// if it is a host's or the parts may overlap, since each part would be converted by itself.
    fn flush_to_cut(&mut self, pending: &mut Pending, overlaps: bool) -> Flow<List> {
        let list = self.flush(pending)?;
        let converts = matches!((&list.store, overlaps), (Store::Host { .. }, _) | (Store::Table(..), true));
        if converts { self.out.copy(&list, &list.store.element()) } else { Ok(list) }
    }

    /// Makes batches the pending loop's source without building the long list that they are cut from, if it can.
    fn batch_lazily(&mut self, pending: &mut Pending, size: Reg) -> Flow<bool> {
        let maps = pending.steps.iter().all(|step| matches!(step.action, Action::Map { uniform: false, .. }));
        let built = pending.steps.is_empty() && matches!(pending.feed.kind, Kind::List(_));
        let zero = self.out.draft.int(0);
        let long = maps && !built && self.out.draft.range(pending.feed.count).hi > FEW;
        let Some(source) = (if long { self.skipping(&pending.feed, zero)? } else { None }) else {
            return Ok(false);
        };
        // A `break` would have to end the later batches too, so it is left to the interpreter.
        for step in &mut pending.steps {
            if let Action::Map { breaks, .. } = &mut step.action {
                *breaks = false;
            }
        }
        if self.is_outermost() {
            self.loops.pulled.push(source.count);
        }
        let (count, steps) =
            (self.out.draft.steps(source.count, size), std::mem::take(&mut pending.steps).into());
        pending.feed =
            Feed { count, limited: false, kind: Kind::Batches { source: source.into(), steps, size } };
        Ok(true)
    }

    /// Gives the stage's result, unless it leaves that as the pending loop's source.
    fn finish(&mut self, pending: &mut Pending, finish: Finish) -> Flow<Option<Sym>> {
        // These may need no loop of their own, which would describe itself.
        let plain = matches!(finish, Finish::Flatten | Finish::Call { .. }) && pending.steps.is_empty();
        let result = match finish {
            Finish::State => {
                self.run_pending(pending).map(|mut ran| ran.states.pop().unwrap_or_else(Sym::unit))
            }
            Finish::Counted { divide } => {
                let states = self.run_pending(pending)?.states;
                let [.., total, count] = states.as_slice() else {
                    unreachable!("a total and a count were added")
                };
                let (total, count, zero) = (
                    self.out.number(total.clone(), "a total")?,
                    self.out.number(count.clone(), "a count")?,
                    self.out.draft.constant(0.0),
                );
                let some = self.out.draft.compare_numbers(Cond::NotEqual, count, zero);
                self.out.guard(some, Reason::Halt)?;
                if divide {
                    self.out.arithmetic(Binary::Div, total, count).map(Sym::Number)
                } else {
                    Ok(Sym::Number(total))
                }
            }
            Finish::Spread { root } => {
                let state = self.run_pending(pending)?.states.pop().unwrap_or_else(Sym::unit);
                let ([count, _, squares], one) = (self.moments(state)?, self.out.draft.float(1.0));
                let several = self.out.draft.compare(Cond::Less, one, count);
                self.out.guard(several, Reason::Halt)?;
                let others = self.out.draft.binary(Binary::Sub, count, one);
                let variance = self.out.draft.binary(Binary::Div, squares, others);
                let spread = if root { self.out.draft.unary(Unary::Sqrt, variance) } else { variance };
                Ok(Sym::Number(Number::float(spread)))
            }
            Finish::Windows { size, step, full } => {
                if step == size && !full && self.batch_lazily(pending, size)? {
                    return Ok(None);
                }
                let list = self.flush_to_cut(pending, step != size)?;
                let count = if full {
                    self.out.draft.quotient(list.len, step)
                } else {
                    self.out.draft.steps(list.len, step)
                };
                pending.feed = Feed { count, limited: false, kind: Kind::Windows { list, size, step, full } };
                return Ok(None);
            }
            Finish::Trailing { size } => {
                let list = self.flush_to_cut(pending, true)?;
                pending.feed = Feed { count: list.len, limited: false, kind: Kind::Trailing { list, size } };
                return Ok(None);
            }
            Finish::Flatten => self.flush(pending).and_then(|lists| self.out.flatten(&lists)).map(Sym::from),
            Finish::Call { entry, args, keyed } => {
                self.flush(pending).and_then(|list| self.operate(entry, list, args, keyed))
            }
            Finish::FoldGroups(body) => {
                let pairs = self.flush(pending)?;
                let groups = self.operate(builtin("tbl::group_by"), pairs, vec![None], true)?;
                self.run_alone(groups, Action::Map { body, breaks: false, uniform: false })
                    .map(|ran| ran.output)
            }
            Finish::Best { key, largest } => {
                self.flush(pending).and_then(|list| self.best(list, key, largest))
            }
        }?;
        if let Some(ty) = self.out.type_of(&result).filter(|_| plain) {
            self.describe(format!("list -> {}", ty.brief()));
        }
        Ok(Some(result))
    }

    /// Runs a stage's operator. With `keyed`, `list` has tuples of a key and an element.
    fn operate(
        &mut self,
        entry: &'static Entry,
        list: List,
        args: Vec<Option<Sym>>,
        keyed: bool,
    ) -> Flow<Sym> {
        let parts = if keyed { self.out.unzip(&list) } else { vec![list] };
        let (keys, items) = (&parts[0], &parts[parts.len() - 1]);
        let by_numbers = match keys.store.element() {
            Ty::Boxed(sample) => sample.0.as_num().is_some(),
            key => matches!(key, Ty::Number(_) | Ty::Never),
        };
        if entry.shortcut == Some(Shortcut::Sort) && by_numbers {
            return self.out.sort(keys, items).map(Sym::from);
        }
        if entry.shortcut == Some(Shortcut::Sort)
            && let Some(sorted) = self.out.sort_by_parts(keys, items)?
        {
            return Ok(sorted.into());
        }
        match (entry.shortcut, args.first()) {
            (_, Some(Some(Sym::Number(Number { int: Some(count), .. })))) if entry.name == "tbl::top" => {
                if self.out.draft.range(*count).constant() == Some(1) && by_numbers && self.out.may_guess() {
                    return self.out.top_one(keys, keyed.then_some(items));
                } else if let Some(best) = self.out.shortlist(keys, items, *count, true)? {
                    return Ok(best.into());
                }
            }
            (Some(Shortcut::Best { largest }), _) => {
                let [first, one] = [0, 1].map(|int| self.out.draft.int(int));
                if let Some(best) = self.out.shortlist(keys, items, one, largest)? {
                    let first = self.out.whole_sym(first);
                    return self.out.index(best.into(), first, false, Miss::Exit(Reason::Halt));
                }
            }
            _ => {}
        }
        self.call_stage(entry, items.clone(), args, keyed.then(|| keys.clone()))
    }

    /// The first element with the best key.
    fn best(&mut self, list: List, key: Callee, largest: bool) -> Flow<Sym> {
        let start = [if largest { f64::NEG_INFINITY } else { f64::INFINITY }, 0.0];
        let start = Sym::Tuple(start.map(|number| Sym::Number(self.out.draft.constant(number))).into());
        let step = Step {
            action: Action::Best { start, key, largest },
            span: self.out.at.span,
            position: self.loops.stage,
        };
        let mut pending = Pending { feed: self.list_feed(list.clone()), steps: vec![step], is_last: false };
        let state = self.run_pending(&mut pending)?.states.pop().unwrap_or_else(Sym::unit);
        let index = self.out.exactly(state, 2)?.swap_remove(1);
        self.out.index(list.into(), index, false, Miss::Exit(Reason::Halt))
    }
}
