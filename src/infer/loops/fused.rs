//! One loop for a source and several stages.
//!
//! The language runs stages one after another, so an earlier stage's halt wins over whatever a later stage does. Here a
//! halt is an exit, after which the interpreter runs the stages in that order. What remains is a stage that ends
//! early: the loop must then go on through the stages before it, if those can fail.

use super::source::{Feed, Kind};
use super::stage::{Action, Memory, Round, Step};
use super::state::Carried;
use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, Stop};
use crate::infer::merge::{Paths, Target};
use crate::infer::sym::Sym;
use crate::infer::values::{Collector, Reader};
use crate::mir::{Binary, BlockId, Cond, Label, Node, Number, Range, Reg, Scalar, Var};

/// With up to this many elements, a filter's result gets room for all of them.
pub(super) const FEW: i64 = 1 << 16;

/// A loop that goes on where the interpreter left off. Its stages end as soon as one of them does.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::infer) enum Resumed {
    No,
    Yes,
    /// Its elements aren't the interpreter's, so an exit can't name one.
    Within,
}

pub(in crate::infer) struct Ran {
    /// How many elements the source gave.
    pub pulled: Reg,
    /// Whether a stage ended the loop.
    pub stopped: Reg,
    /// The next number of a range of floats, or the last element of `iterate`.
    pub position: Sym,
    /// What each stage ends with.
    pub states: Vec<Sym>,
    /// What left the last stage, if that gives a list.
    pub output: Sym,
}

/// The variables and blocks of one attempt.
struct Skeleton<'a> {
    feed: &'a Feed,
    steps: &'a [Step],
    resumed: Resumed,
    reader: Reader,
    memories: Vec<Memory>,
    position: Option<Var>,
    pulled: Var,
    /// Just before the loop.
    entry: BlockId,
    done: Label,
}

/// What the body of one attempt turned out to do.
#[derive(Default)]
struct Body {
    collector: Option<Collector>,
    /// Every element reaches the end.
    full: bool,
    /// The stages that can end the loop, each with whether the loop must go on without it.
    stoppers: Vec<(Var, bool)>,
    types: String,
}

impl Builder<'_> {
    pub fn fused(&mut self, feed: &Feed, steps: &[Step], resumed: Resumed) -> Flow<Ran> {
        self.fused_ending(feed, steps, resumed, false)
    }

    /// With `is_last`, no stage of its pipeline comes after the loop.
    pub fn fused_ending(
        &mut self,
        feed: &Feed,
        steps: &[Step],
        resumed: Resumed,
        is_last: bool,
    ) -> Flow<Ran> {
        let reader = match self.is_outermost() {
            true if is_last && self.loops.packs => Reader::Host,
            true => Reader::Interpreter,
            false => Reader::Loop,
        };
        let iterated = if let Kind::Iterate { current, .. } = &feed.kind { Some(current) } else { None };
        let start: Vec<_> = iterated
            .into_iter()
            .chain(steps.iter().filter_map(|step| step.action.carries()))
            .cloned()
            .collect();
        let outer = self.out.at.span;
        self.out.at.span = steps.last().map_or(outer, |step| step.span);
        let trips = self.out.draft.range(feed.count).hi.min(1 << 32);
        let ran = self.settle_loop(&start, trips, |this, carried| {
            let skeleton = this.skeleton(feed, steps, resumed, reader);
            let body = this.counted_loop(&skeleton, carried)?;
            Ok(this.results(&skeleton, carried, body))
        });
        self.out.at.span = outer;
        ran
    }

    fn skeleton<'s>(
        &mut self,
        feed: &'s Feed,
        steps: &'s [Step],
        resumed: Resumed,
        reader: Reader,
    ) -> Skeleton<'s> {
        let mut slots = usize::from(matches!(feed.kind, Kind::Iterate { .. }))..;
        let memory = |step: &Step| Memory {
            slot: step.action.carries().and_then(|_| slots.next()).unwrap_or(0),
            var: step.action.keeps().map(|start| self.out.draft.var(start)),
            done: step.action.can_stop().then(|| {
                let done = self.done_at_first(&step.action);
                self.out.draft.var(done)
            }),
        };
        let memories = steps.iter().map(memory).collect();
        let zero = self.out.draft.int(0);
        let (position, pulled) = (self.position_var(feed), self.out.draft.var(zero));
        Skeleton {
            feed,
            steps,
            resumed,
            reader,
            memories,
            position,
            pulled,
            entry: self.out.draft.reserve(),
            done: self.out.draft.function.label(),
        }
    }

    fn counted_loop(&mut self, skeleton: &Skeleton<'_>, carried: &mut Carried) -> Flow<Body> {
        if self.out.draft.range(skeleton.feed.count).hi <= 0 {
            return Ok(Body::default());
        }
        let (marks, allocations) = (self.out.draft.reserve(), self.out.allocations.all);
        let (each, block, index) = self.out.draft.counted(skeleton.feed.count);
        let body = self.within(block, |this| {
            this.out.start_round();
            let top = this.out.draft.reserve();
            let body = this.one_element(skeleton, carried, index)?;
            this.within(top, |this| {
                for (done, _) in body.stoppers.iter().filter(|(_, drains)| !drains) {
                    let going = this.negation(*done);
                    this.out.draft.leave_unless(going, skeleton.done);
                }
                Ok(())
            })?;
            // A round that makes one list and keeps all of it leaves no garbage.
            let kept = body.collector.as_ref().is_some_and(|collector| collector.keeps_latest);
            if this.out.allocations.all > allocations + u32::from(kept) {
                let output =
                    body.collector.iter().map(|collector| (collector.vars.clone(), collector.ty.clone()));
                this.out.collect_garbage(marks, carried.roots().into_iter().chain(output).collect())?;
            }
            Ok(body)
        })?;
        let Some(body) = body else { return self.out.exit_again() };
        let outer = self.out.draft.block();
        self.out.draft.node(Node::Labelled(skeleton.done, outer));
        let after = self.out.draft.switch(outer);
        self.out.draft.node(Node::For(each, block));
        self.out.draft.switch(after);
        Ok(body)
    }

    /// Pulls one element, and sends it through the stages. Fails if no element could get through.
    fn one_element(&mut self, skeleton: &Skeleton<'_>, carried: &mut Carried, index: Reg) -> Flow<Body> {
        let (feed, fallible) = (skeleton.feed, self.out.exits.fallible());
        if skeleton.resumed == Resumed::Yes {
            self.mark_progress(index);
        }
        let current = matches!(feed.kind, Kind::Iterate { .. }).then(|| self.carried(carried, 0));
        let element = self.pull(feed, index, skeleton.position, current.clone(), skeleton.done)?;
        if current.is_some() {
            self.out.owners.share_all(&element)?;
            self.carry(carried, 0, element.clone())?;
        }
        if feed.limited {
            let ceiling = self.ceiling();
            let allowed = self.out.draft.compare_ints(Cond::Less, index, ceiling);
            let _ = self.out.check(allowed, Reason::Halt)?;
        }
        let pulled = self.out.draft.binary_with(Binary::Add, index, 1);
        self.out.draft.set(skeleton.pulled, pulled);

        let (next, block) = (self.out.draft.function.label(), self.out.draft.block());
        self.out.draft.node(Node::Labelled(next, block));
        let mut round =
            Round { carried, index, next, dense: true, most: self.out.draft.range(feed.count).hi };
        let enclosed = skeleton.steps.len() > 1 || feed.has_stages() || skeleton.resumed != Resumed::No;
        let body = self.within(block, |this| {
            let stages = |this: &mut Self| this.stages(skeleton, &mut round, element, fallible);
            if enclosed { this.with_target(Target::Barrier, stages) } else { stages(this) }
        })?;
        body.ok_or(Stop::Ended)
    }

    /// Notes that every element before `index` is fine, for an exit to report.
    pub fn mark_progress(&mut self, index: Reg) {
        let progress =
            self.out.draft.function.progress.unwrap_or_else(|| self.out.draft.function.var(Scalar::Int));
        self.out.draft.function.progress = Some(progress);
        self.out.draft.set(progress, index);
    }

    fn stages(
        &mut self,
        skeleton: &Skeleton<'_>,
        round: &mut Round<'_>,
        mut element: Sym,
        fallible: u32,
    ) -> Flow<Body> {
        let (mut body, outermost) = (Body::default(), self.is_outermost());
        let (span, feed) = (self.out.at.span, skeleton.feed);
        self.loops.depth += 1;
        let mut outcome = Ok(());
        for (position, (step, memory)) in skeleton.steps.iter().zip(&skeleton.memories).enumerate() {
            if outermost {
                self.loops.stage = step.position;
            }
            self.out.at.span = step.span;
            let drains = (position > 0 || feed.has_stages())
                && self.out.exits.fallible() > fallible
                && skeleton.resumed == Resumed::No;
            let gate = self.out.draft.reserve();
            body.types += &self.out.type_of(&element).map_or("any -> ".into(), |ty| ty.brief() + " -> ");
            match self.stage(&step.action, *memory, element.clone(), round) {
                Ok(passed) => element = passed,
                Err(stop) => {
                    outcome = Err(stop);
                    break;
                }
            }
            let stops = |done: &Var| {
                matches!(step.action, Action::Take(_) | Action::StopWhen(..))
                    || self.out.jumps.has_broken(*done)
            };
            if let Some(done) = memory.done.filter(stops) {
                body.stoppers.push((done, drains));
                if drains {
                    let (after, next) = (self.out.draft.switch(gate), round.next);
                    let going = self.negation(done);
                    self.out.draft.leave_unless(going, next);
                    self.out.draft.switch(after);
                }
            }
        }
        self.loops.depth -= 1;
        self.out.at.span = span;
        outcome?;
        body.full = round.dense && body.stoppers.is_empty() && feed.is_counted();
        if skeleton.steps.last().is_none_or(|step| step.action.gives_list()) {
            let roomy = body.full
                || round.most <= FEW
                || matches!(feed.kind, Kind::List(_) | Kind::Windows { .. } | Kind::Trailing { .. });
            let index = round.dense.then_some(round.index).filter(|_| roomy);
            let collector = self.out.collect(
                &element,
                skeleton.entry,
                roomy.then_some(feed.count),
                index,
                skeleton.reader,
            )?;
            body.types += &collector.ty.brief();
            body.collector = Some(collector);
        }
        Ok(body)
    }

    fn results(&mut self, skeleton: &Skeleton<'_>, carried: &Carried, mut body: Body) -> Ran {
        let (feed, most) = (skeleton.feed, self.out.draft.range(skeleton.feed.count).hi.max(0));
        let exhausts = feed.is_counted() && body.stoppers.iter().all(|(_, drains)| *drains);
        let pulled = if exhausts {
            feed.count
        } else {
            let pulled = self.out.draft.get(skeleton.pulled);
            self.out.draft.bounded(pulled, Range::new(0, most))
        };
        let mut stopped = self.out.draft.bool(false);
        for (done, _) in &body.stoppers {
            let done = self.out.draft.get(*done);
            stopped = self.out.draft.binary(Binary::Or, stopped, done);
        }
        let position = match (&feed.kind, skeleton.position) {
            (Kind::Floats { .. }, Some(next)) => Sym::Number(Number::float(self.out.draft.get(next))),
            (Kind::Iterate { .. }, _) => self.carried(carried, 0),
            _ => Sym::unit(),
        };
        let state =
            |(step, memory): (&Step, &Memory)| match (step.action.keeps().zip(memory.var), &step.action) {
                (Some((_, flag)), Action::StartWhen(..) | Action::StopWhen(..)) => {
                    Sym::Bool(self.out.draft.get(flag))
                }
                (Some((start, _)), Action::Count(_)) if body.full => {
                    let range = Range::new(0, self.out.draft.range(start).hi + most);
                    let count = self.out.draft.int_op(Binary::Add, start, feed.count, range);
                    self.out.whole_sym(count)
                }
                (Some((start, var)), _) => {
                    let (count, range) =
                        (self.out.draft.get(var), Range::new(0, self.out.draft.range(start).hi + most));
                    let count = self.out.draft.bounded(count, range);
                    self.out.whole_sym(count)
                }
                (None, action) if action.carries().is_some() => self.carried(carried, memory.slot),
                (None, _) => Sym::unit(),
            };
        let states: Vec<_> = skeleton.steps.iter().zip(&skeleton.memories).map(state).collect();
        if body.collector.is_none() {
            body.types += &states
                .last()
                .and_then(|state| self.out.type_of(state))
                .map_or(String::new(), |ty| ty.brief());
        }
        self.describe(body.types);
        let output = self.out.collected_list(body.collector, feed.count, body.full).into();
        Ran { pulled, stopped, position, states, output }
    }
}
