//! Cuts a pipeline into loops. Only a stage that needs its whole input ends one: `sort`, `vec::flatten`, the order
//! statistics, and `window` or `batch` unless each list can be made by itself.

use rill_runtime::library;

use super::fused::{FEW, Ran, Resumed};
use super::source::{Feed, Kind};
use super::stage::{Action, Callee, Step};
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::{List, Sym};
use crate::infer::values::Miss;
use crate::mir::{Binary, Cond, Number, Reg};
use crate::resolve::hir::{Body, ExprId, Stage, StageKind};

/// A loop whose stages are still being gathered.
struct Pending {
    feed: Feed,
    steps: Vec<Step>,
}

impl Builder<'_> {
    /// The stages' result. With no stages, that is the source's elements as a list.
    pub fn pipeline(&mut self, source: Sym, stages: &[Stage]) -> Flow<Sym> {
        let outer = self.out.at.clone();
        // A capture in a later stage's argument would be seen too early by the stages fused before it.
        self.out.start_region();
        let result = self.feed(source).and_then(|feed| self.pipeline_over(feed, stages));
        self.out.at = outer;
        result
    }

    pub fn pipeline_over(&mut self, feed: Feed, stages: &[Stage]) -> Flow<Sym> {
        let mut pending = Pending { feed, steps: Vec::new() };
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
        self.flush(&mut pending).map(Sym::from)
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
        let (feed, step) = (
            self.list_feed(rows),
            Step { action: Action::Pluck(key.into()), span: self.out.at.span, position: self.loops.stage },
        );
        self.fused(&feed, &[step], Resumed::No).map(|ran| ran.output)
    }

    /// `closure` is the value of a body that isn't inline.
    pub fn callee_of(
        &mut self,
        body: &Body,
        closure: impl FnOnce(&mut Self, ExprId) -> Flow<Sym>,
    ) -> Flow<Callee> {
        match body {
            Body::Inline { element, accumulator, expr } => {
                Ok(Callee::Inline { element: *element, accumulator: *accumulator, expr: *expr })
            }
            Body::Callable(id) => {
                closure(self, *id).and_then(|value| self.closure(value)).map(Callee::Closure)
            }
        }
    }

    pub fn callee(&mut self, body: &Body) -> Flow<Callee> {
        self.callee_of(body, Self::eval)
    }

    fn counted(&mut self, id: ExprId, least: i64) -> Flow<Reg> {
        self.eval(id).and_then(|value| self.out.count(value, least))
    }

    /// The value of the only option in a dict of options, which must be `name`.
    fn option(&mut self, options: ExprId, name: &str) -> Flow<Sym> {
        match self.eval(options).and_then(|value| self.out.open(value))? {
            Sym::Record(record) if record.fields.len() == 1 && record.field(name).is_some() => {
                self.out.key(&Sym::Record(record), name, None)
            }
            _ => self.out.unsupported("these options", NO_ADVICE),
        }
    }

    /// The action of a stage that treats each element alone, if `kind` is one.
    pub fn stateless(&mut self, kind: &StageKind) -> Flow<Option<Action>> {
        let (StageKind::Seq(body)
        | StageKind::Fan { body, .. }
        | StageKind::Filter { body, .. }
        | StageKind::Repeat { body, .. }) = kind
        else {
            return Ok(None);
        };
        let body = self.callee(body)?;
        if let StageKind::Fan { options: Some(options), .. }
        | StageKind::Filter { options: Some(options), .. } = kind
        {
            self.option(*options, "concurrency").and_then(|limit| self.out.count(limit, 1))?;
        }
        Ok(Some(Action::of_each(kind, body)))
    }

    /// Gives what is left to do, if the stage ends the loop.
    fn add_stage<'s>(
        &mut self,
        pending: &mut Pending,
        stage: &'s Stage,
        position: usize,
    ) -> Flow<Option<Finish<'s>>> {
        let (zero, no) = (self.out.draft.int(0), self.out.draft.bool(false));
        let leads = pending.steps.is_empty() && !pending.feed.has_stages();
        let mut add = |action| pending.steps.push(Step { action, span: stage.span, position });
        if let Some(action) = self.stateless(&stage.kind)? {
            add(action);
            return Ok(None);
        }
        match &stage.kind {
            StageKind::Fold { start, body } => {
                add(Action::Fold(self.eval(*start)?, self.callee(body)?));
                return Ok(Some(Finish::State));
            }
            StageKind::Acc { start, body } => add(Action::Acc(self.eval(*start)?, self.callee(body)?)),
            StageKind::Take(count) if leads => {
                let count = self.counted(*count, 0)?;
                pending.feed.count = self.out.draft.int_extreme(Binary::Min, pending.feed.count, count);
                if let Kind::Iterate { taken, .. } = &mut pending.feed.kind {
                    *taken = true;
                }
            }
            StageKind::Take(count) => add(Action::Take(self.counted(*count, 0)?)),
            StageKind::Skip(count) => {
                let count = self.counted(*count, 0)?;
                match if leads { self.skipping(&pending.feed, count)? } else { None } {
                    Some(feed) => pending.feed = feed,
                    None => add(Action::Skip(count)),
                }
            }
            StageKind::Enumerate => add(Action::Enumerate(zero)),
            StageKind::StartWhen(body) => add(Action::StartWhen(no, self.callee(body)?)),
            StageKind::StopWhen(body) => add(Action::StopWhen(no, self.callee(body)?)),
            StageKind::Len => {
                add(Action::Count(zero));
                return Ok(Some(Finish::State));
            }
            StageKind::Window { size, step } => {
                let size = self.counted(*size, 1)?;
                return Ok(Some(Finish::Windows {
                    size,
                    step: step.map_or(Ok(size), |step| self.counted(step, 1))?,
                    full: false,
                }));
            }
            StageKind::Batch { size, options } => {
                let size = self.counted(*size, 1)?;
                let full = options.map_or(Ok(no), |options| {
                    self.option(options, "drop_partial").and_then(|full| self.out.truth(full))
                })?;
                let Some(full) = self.out.draft.known_bool(full) else {
                    return self.out.unsupported("a computed `drop_partial`", NO_ADVICE);
                };
                return Ok(Some(Finish::Windows { size, step: size, full }));
            }
            StageKind::Flatten => return Ok(Some(Finish::Flatten)),
            StageKind::Reduce { name, args, key } => {
                return self.add_reducer(&mut add, name, args, key.as_ref()).map(Some);
            }
            _ => return self.out.unsupported("`tbl::fold_by` inside another loop", NO_ADVICE),
        }
        Ok(None)
    }

    fn add_reducer<'s>(
        &mut self,
        add: &mut dyn FnMut(Action),
        name: &'s str,
        args: &[ExprId],
        key: Option<&Body>,
    ) -> Flow<Finish<'s>> {
        let zero = self.out.draft.int(0);
        let total =
            |this: &mut Self, start, op| Action::Total(Sym::Number(this.out.draft.constant(start)), op);
        Ok(match (name, args, key) {
            ("stat::sum", [], None) => {
                add(total(self, 0.0, Binary::Add));
                Finish::State
            }
            ("stat::mean" | "stat::min" | "stat::max", [], None) => {
                add(match name {
                    "stat::mean" => total(self, 0.0, Binary::Add),
                    "stat::min" => total(self, f64::INFINITY, Binary::Min),
                    _ => total(self, f64::NEG_INFINITY, Binary::Max),
                });
                add(Action::Count(zero));
                Finish::Counted { divide: name == "stat::mean" }
            }
            ("stat::variance" | "stat::stdev" | "stat::median", [], None) => {
                Finish::Statistic(name, self.out.draft.float(0.0))
            }
            ("stat::quantile", [q], None) => {
                Finish::Statistic(name, self.eval(*q).and_then(|q| self.out.number(q, "a quantile"))?.float)
            }
            ("tbl::min_by" | "tbl::max_by", [], Some(key)) => {
                Finish::Best { key: self.callee(key)?, largest: name == "tbl::max_by" }
            }
            ("sort", [], key) => {
                if let Some(key) = key {
                    add(Action::Keyed { key: self.callee(key)?, items: true });
                }
                Finish::Sort { keyed: key.is_some() }
            }
            _ => return self.out.unsupported(format!("`{name}` inside another loop"), NO_ADVICE),
        })
    }

    fn run_pending(&mut self, pending: &mut Pending) -> Flow<Ran> {
        let ran = self.fused(&pending.feed, &std::mem::take(&mut pending.steps), Resumed::No)?;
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
    fn finish(&mut self, pending: &mut Pending, finish: Finish<'_>) -> Flow<Option<Sym>> {
        // These may need no loop of their own, which would describe itself.
        let plain = matches!(finish, Finish::Flatten | Finish::Statistic(..) | Finish::Sort { .. })
            && pending.steps.is_empty();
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
            Finish::Windows { size, step, full } => {
                if step == size && !full && self.batch_lazily(pending, size)? {
                    return Ok(None);
                }
                let list = self.flush(pending)?;
                let count = if full {
                    self.out.draft.quotient(list.len, step)
                } else {
                    self.out.draft.steps(list.len, step)
                };
                pending.feed = Feed { count, limited: false, kind: Kind::Windows { list, size, step, full } };
                return Ok(None);
            }
            Finish::Flatten => self.flush(pending).and_then(|lists| self.out.flatten(&lists)).map(Sym::from),
            Finish::Statistic(name, argument) => {
                let list = self.flush(pending)?;
                let entry = library::lookup(name).expect("a stage of the library");
                let args =
                    entry.later_params().iter().map(|_| Some(Sym::Number(Number::float(argument)))).collect();
                self.call_stage(entry, list, args, None)
            }
            Finish::Best { key, largest } => {
                self.flush(pending).and_then(|list| self.best(list, key, largest))
            }
            Finish::Sort { keyed } => {
                let list = self.flush(pending)?;
                let parts = if keyed { self.out.unzip(&list) } else { vec![list.clone(), list] };
                self.out.sort(&parts[0], &parts[parts.len() - 1]).map(Sym::from)
            }
        }?;
        if let Some(ty) = self.out.type_of(&result).filter(|_| plain) {
            self.describe(format!("list -> {ty}"));
        }
        Ok(Some(result))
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
        let mut pending = Pending { feed: self.list_feed(list.clone()), steps: vec![step] };
        let state = self.run_pending(&mut pending)?.states.pop().unwrap_or_else(Sym::unit);
        let index = self.out.exactly(state, 2)?.swap_remove(1);
        self.out.index(list.into(), index, false, Miss::Exit(Reason::Halt))
    }
}

/// What gives a pipeline's result, or its next loop's source.
enum Finish<'s> {
    /// The last stage's state.
    State,
    /// A total, followed by a count that must not be zero.
    Counted {
        divide: bool,
    },
    Windows {
        size: Reg,
        step: Reg,
        full: bool,
    },
    Flatten,
    /// A `stat::` function, and its argument.
    Statistic(&'s str, Reg),
    Best {
        key: Callee,
        largest: bool,
    },
    Sort {
        keyed: bool,
    },
}

impl Action {
    /// The action of `seq`, `fan`, `filter` or a repetition.
    pub fn of_each(kind: &StageKind, body: Callee) -> Action {
        match kind {
            StageKind::Filter { .. } => Action::Filter(body),
            other => {
                let uniform = matches!(other, StageKind::Repeat { uniform: true, .. });
                Action::Map { body, breaks: matches!(other, StageKind::Seq(_)), uniform }
            }
        }
    }
}
