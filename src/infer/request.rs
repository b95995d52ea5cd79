//! The kinds of kernel, each with the arguments that it takes and the parts that it gives.

use rill_runtime::Shape;
use rill_runtime::kernel::CellKind;
use rill_runtime::library::Shortcut;

use super::builder::Builder;
use super::exits::{Flow, NO_ADVICE};
use super::expect::Origin;
use super::loops::{Action, Callee, Feed, Paused, Ran, Resumed, Step};
use super::protocol::{Argument, Part};
use super::sym::{List, Sym};
use super::ty::{FieldTy, Keys, Store, Ty};
use crate::handover::{Frame, key_fields};
use crate::mir::{Binary, Range, Reg};
use crate::resolve::hir::{Body, ExprId, Kind, Script, Span, Stage};

/// Some of a pipeline's stages.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stages {
    pub pipeline: ExprId,
    pub first: usize,
    pub count: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Request {
    /// All of the stages' work on a `Source`, their arguments included. It gives `Elements` and `Output`.
    Whole(Stages),
    /// Stages that treat each element alone, and perhaps then `vec::flatten`, on the `Most` elements of a `Source` after
    /// those `Skipped`. It gives `Elements` and `Output`.
    Part(Stages),
    /// The next `Most` elements of a running loop, from its `Source` and each stage's `Closure` and `State`. It gives
    /// `Elements`, `Stopped`, `Position`, each `State`, and `Output`, `Flattened` or else the last stage's keys and items.
    Resume(Stages),
    /// The `Closure` of `tbl::fold_by` on each element of a `Source` and its place in `Groups`. It takes the groups'
    /// values as `State`, and gives them as `Output`.
    Grouped(Stages),
    /// The same on a `Source` that has, for each group, its value and its rows.
    Runs(Stages),
    /// The next `Most` rounds of `while` or `do` from a `State`. It gives `Elements`, `Stopped` and `State`.
    While(ExprId),
    /// A `Closure` on what is `Passed`. It gives `Output`.
    Call { arguments: usize, span: Span },
}

type Parts = Vec<(Part, Sym)>;

impl Stages {
    pub fn of<'s>(&self, script: &'s Script) -> &'s [Stage] {
        match &script[self.pipeline].kind {
            Kind::Pipeline(pipeline) => &pipeline.stages[self.first..self.first + self.count],
            _ => &[],
        }
    }
}

impl Request {
    pub fn stages(&self) -> Option<Stages> {
        match *self {
            Request::Whole(stages)
            | Request::Part(stages)
            | Request::Resume(stages)
            | Request::Grouped(stages)
            | Request::Runs(stages) => Some(stages),
            Request::While(_) | Request::Call { .. } => None,
        }
    }

    /// Empty for `While` and `Call`.
    pub fn stages_in<'s>(&self, script: &'s Script) -> &'s [Stage] {
        self.stages().map_or(&[], |stages| stages.of(script))
    }

    pub fn span(&self, frame: &dyn Frame) -> Span {
        match self {
            Request::While(site) => frame.script()[*site].span,
            Request::Call { span, .. } => *span,
            _ => self.stages_in(frame.script()).first().map_or_else(Span::default, |stage| stage.span),
        }
    }

    /// Whether an argument is expected to differ from one entry to the next.
    pub(super) fn varies(&self, argument: Argument) -> bool {
        !matches!(self, Request::Whole(_))
            && !matches!((self, argument), (Request::Part(_), Argument::Source))
    }
}

/// Whether the stage may end a [`Request::Part`], though it doesn't pass on one element for each.
pub(crate) fn is_flatten(stage: &Stage) -> bool {
    stage.entry.shortcut == Some(Shortcut::Flatten)
}

/// Whether the elements are lists that the kernel made, which it had better join before they become values.
fn has_flat_lists(lists: &List) -> bool {
    match lists.store.element() {
        Ty::List(inner) => matches!(inner.store, Store::Flat(_)),
        array @ Ty::Array(_) => array.join(&Ty::list(Range::only(0), Store::Flat(Ty::Never))).is_some(),
        _ => false,
    }
}

/// Whether a list that the interpreter gave is a table with such a column.
fn has_plain_column(store: &Store, name: &str) -> bool {
    match store {
        Store::Table(keys, layout, _) => {
            keys.0.position(name).is_some_and(|at| layout.columns[at].0 != CellKind::Value)
        }
        Store::Flat(Ty::Record(keys, _)) => keys.0.position(name).is_some(),
        _ => false,
    }
}

impl Builder<'_> {
    fn argument(&mut self, name: Argument) -> Sym {
        self.out.input(Origin::Argument(name)).unwrap_or_else(Sym::unit)
    }

    fn count_argument(&mut self, name: Argument) -> Flow<Reg> {
        let value = self.argument(name);
        self.out.count(value, 0)
    }

    fn feed_argument(&mut self) -> Flow<Feed> {
        let source = self.argument(Argument::Source);
        self.feed(source)
    }

    pub(super) fn request(&mut self, request: &Request) -> Flow<Parts> {
        let script = self.out.at.script.clone();
        Ok(match *request {
            Request::Whole(stages) => {
                let source = self.argument(Argument::Source);
                let result = self.pipeline(source, stages.of(&script))?;
                let pulled = std::mem::take(&mut self.loops.pulled)
                    .into_iter()
                    .reduce(|a, b| self.out.draft.binary(Binary::Add, a, b));
                let pulled = pulled.unwrap_or_else(|| self.out.draft.int(0));
                vec![(Part::Elements, self.out.whole_sym(pulled)), (Part::Output, result)]
            }
            Request::Part(stages) => self.part(stages.of(&script))?,
            Request::Resume(stages) => self.resume(stages.of(&script))?,
            Request::Grouped(stages) => self.grouped(stages.of(&script))?,
            Request::Runs(stages) => self.runs(stages.of(&script))?,
            Request::While(site) => {
                let Kind::While(each) = &script[site].kind else {
                    return self.out.unsupported("this loop", NO_ADVICE);
                };
                let (state, budget) =
                    (self.argument(Argument::State(0)), self.count_argument(Argument::Most)?);
                let Paused { rounds, over, state } = self.resume_while(each, state, budget)?;
                vec![(Part::Elements, rounds), (Part::Stopped, over), (Part::State(0), state)]
            }
            Request::Call { arguments, .. } => {
                let closure = self.argument(Argument::Closure(0));
                let (closure, args) = (
                    self.closure(closure)?,
                    (0..arguments).map(|at| self.argument(Argument::Passed(at))).collect(),
                );
                vec![(Part::Output, self.call(&closure, args, None)?)]
            }
        })
    }

    fn part(&mut self, stages: &[Stage]) -> Flow<Parts> {
        let (feed, skipped, count) = (
            self.feed_argument()?,
            self.count_argument(Argument::Skipped)?,
            self.count_argument(Argument::Most)?,
        );
        let Some(mut feed) = self.skipping(&feed, skipped)? else {
            return self.out.unsupported("splitting this source", NO_ADVICE);
        };
        feed.count = self.out.draft.int_extreme(Binary::Min, feed.count, count);
        let (mut steps, flattens) = (Vec::new(), stages.last().is_some_and(is_flatten));
        for (position, stage) in stages[..stages.len() - usize::from(flattens)].iter().enumerate() {
            self.loops.stage = position;
            let action = match self.whole_stage(stage)?.0.pop().filter(|_| stage.form.is_elementwise()) {
                // A `break` would have to end the other parts too.
                Some(Action::Map { body, uniform, .. }) => Action::Map { body, breaks: false, uniform },
                Some(action) => action,
                None => return self.out.unsupported("splitting this stage", NO_ADVICE),
            };
            steps.push(Step { action, span: stage.span, position });
        }
        let ran = self.fused_ending(&feed, &steps, Resumed::Yes, !flattens)?;
        let mut output = ran.output;
        if flattens {
            output = self.out.list(output, "flattening").and_then(|lists| self.out.flatten(&lists))?.into();
        }
        Ok(vec![(Part::Elements, self.out.whole_sym(ran.pulled)), (Part::Output, output)])
    }

    fn resume(&mut self, stages: &[Stage]) -> Flow<Parts> {
        let (mut feed, most) = (self.feed_argument()?, self.count_argument(Argument::Most)?);
        let from_list = !feed.limited;
        (feed.count, feed.limited) = (self.out.draft.int_extreme(Binary::Min, feed.count, most), false);
        let flatten = stages.iter().position(is_flatten);
        let mut steps = self.resumed_steps(stages, 0..flatten.unwrap_or(stages.len()), from_list)?;
        // Stages that only drop elements leave the others where they are in the source.
        if let (Some((last, earlier @ [_, ..])), Some(step)) = (stages.split_last(), steps.last_mut())
            && let (Action::Keyed { key, .. }, Some(store)) =
                (&step.action, feed.store().filter(|_| from_list))
            && earlier.iter().all(|stage| stage.form.only_drops())
        {
            let checked = key_fields(&self.out.at.script, last)
                .is_some_and(|(names, _)| names.iter().all(|name| has_plain_column(store, name)));
            step.action = Action::Placed { key: key.clone(), checked };
        }
        // Rows that are gathered from their table keep its columns' types, and their origins.
        let only_drops = |step: &Step| stages[step.position].form.only_drops();
        let keeps_table = from_list && matches!(feed.store(), Some(Store::Table(..)));
        if let Some(&Step { span, position, .. }) = steps.last()
            && keeps_table
            && flatten.is_none()
            && steps.iter().all(only_drops)
        {
            steps.push(Step { action: Action::Place, span, position });
        }
        let mut parts = Vec::new();
        let ran = self.run_steps(&feed, stages, &mut steps, Resumed::Yes, &mut parts)?;
        let (mut output, mut stopped) = (self.out.list(ran.output, "a loop")?, ran.stopped);
        parts.extend([(Part::Elements, self.out.whole_sym(ran.pulled)), (Part::Position, ran.position)]);
        let mut name = Part::Output;
        if let Some(at) = flatten.filter(|at| at + 1 < stages.len() || has_flat_lists(&output)) {
            // No shorter block would get past an exit from here on.
            let zero = self.out.draft.int(0);
            self.mark_progress(zero);
            output = self.out.flatten(&output)?;
            if at + 1 == stages.len() {
                name = Part::Flattened;
            } else {
                steps = self.resumed_steps(stages, at + 1..stages.len(), false)?;
                parts.push((Part::Passed(at), self.out.whole_sym(output.len)));
                let feed = self.feed(output.into())?;
                let ran = self.run_steps(&feed, stages, &mut steps, Resumed::Within, &mut parts)?;
                output = self.out.list(ran.output, "a loop")?;
                stopped = self.out.draft.binary(Binary::Or, stopped, ran.stopped);
            }
        }
        parts.push((Part::Stopped, Sym::Bool(stopped)));
        let has_tuples = matches!(output.store, Store::Flat(Ty::Tuple(_)));
        match (steps.last().map(|step| &step.action), &self.out.unzip(&output)[..]) {
            (Some(Action::Keyed { .. }), [keys, items @ ..]) if has_tuples => {
                parts.push(self.key_parts(keys));
                parts.extend(items.first().map(|items| (Part::Items, items.clone().into())));
            }
            (Some(Action::Placed { .. }), [keys @ .., places]) if has_tuples => {
                parts.extend(keys.first().map(|keys| self.key_parts(keys)));
                parts.push((Part::Places, places.clone().into()));
            }
            (Some(Action::Place), _) => parts.push((Part::Places, output.into())),
            _ => parts.push((name, output.into())),
        }
        Ok(parts)
    }

    /// Runs `steps`, and adds their states to `parts`. If the entry asks, it adds what each step that drops has passed.
    fn run_steps(
        &mut self,
        feed: &Feed,
        stages: &[Stage],
        steps: &mut Vec<Step>,
        resumed: Resumed,
        parts: &mut Parts,
    ) -> Flow<Ran> {
        let counts = self.out.input(Origin::Argument(Argument::Counts)).is_some();
        let (mut names, mut last_drop, len) = (Vec::new(), None, steps.len());
        for (at, step) in std::mem::take(steps).into_iter().enumerate() {
            let (span, position, is_own) = (step.span, step.position, !matches!(step.action, Action::Place));
            names.push(is_own.then_some(Part::State(position)));
            steps.push(step);
            match counts && is_own && stages[position].form.only_drops() {
                true if at + 1 == len => last_drop = Some(position),
                true => {
                    names.push(Some(Part::Passed(position)));
                    steps.push(Step { action: Action::Count(self.out.draft.int(0)), span, position });
                }
                false => {}
            }
        }
        let mut ran = self.fused(feed, steps, resumed)?;
        let states = names.into_iter().zip(std::mem::take(&mut ran.states));
        parts.extend(states.filter_map(|(name, state)| Some((name?, state))));
        if let Some(position) = last_drop {
            let len = self.out.list(ran.output.clone(), "a loop")?.len;
            parts.push((Part::Passed(position), self.out.whole_sym(len)));
        }
        Ok(ran)
    }

    /// The steps of the `stages` at `positions`. With `from_list`, the first one's elements are the interpreter's list.
    fn resumed_steps(
        &mut self,
        stages: &[Stage],
        positions: std::ops::Range<usize>,
        from_list: bool,
    ) -> Flow<Vec<Step>> {
        let mut steps = Vec::new();
        for (position, stage) in positions.clone().zip(&stages[positions]) {
            (self.loops.stage, self.out.at.span) = (position, stage.span);
            let items = position > 0 || !from_list;
            let action = self.resumed_action(stage, position, items)?;
            steps.extend(action.map(|action| Step { action, span: stage.span, position }));
        }
        Ok(steps)
    }

    /// Keys of plain parts as records, which have the same words and become a table. Numbers are a column already.
    fn key_parts(&self, keys: &List) -> (Part, Sym) {
        let (parts, is_tuple) = match keys.store.element() {
            Ty::Number(_) => (Vec::new(), false),
            Ty::Tuple(parts) => (parts, true),
            part => (vec![part], false),
        };
        let is_plain = |part: &Ty| matches!(part, Ty::Number(_) | Ty::Text | Ty::Bool | Ty::DateTime);
        if parts.is_empty() || !parts.iter().all(is_plain) {
            return (Part::Keys, keys.clone().into());
        }
        let names = Keys(Shape::intern((0..parts.len()).map(|at| at.to_string())));
        let fields = parts.into_iter().map(|ty| FieldTy { ty, optional: false }).collect();
        let records = List { store: Store::Flat(Ty::Record(names, fields)), ..keys.clone() };
        (Part::KeyParts { is_tuple }, records.into())
    }

    /// `at` is the stage's position.
    fn resumed_action(&mut self, stage: &Stage, at: usize, items: bool) -> Flow<Option<Action>> {
        let state = self.argument(Argument::State(at));
        let closure =
            matches!(stage.body(), Some(Body::Callable(_))).then(|| self.argument(Argument::Closure(at)));
        self.action(stage, state, closure, items)
    }

    fn runs(&mut self, stages: &[Stage]) -> Flow<Parts> {
        let Some(((_, body), span)) = stages.first().and_then(|stage| Some((stage.fold()?, stage.span)))
        else {
            return self.out.unsupported("this stage", NO_ADVICE);
        };
        let (feed, closure) = (
            self.feed_argument()?,
            matches!(body, Body::Callable(_)).then(|| self.argument(Argument::Closure(0))),
        );
        let body = Callee::Run(self.callee(Some(body), closure)?.into());
        let step = Step { action: Action::Map { body, breaks: false, uniform: false }, span, position: 0 };
        self.fused(&feed, &[step], Resumed::Yes).map(|ran| vec![(Part::Output, ran.output)])
    }

    fn grouped(&mut self, stages: &[Stage]) -> Flow<Parts> {
        let Some(((_, body), span)) = stages.first().and_then(|stage| Some((stage.fold()?, &stage.span)))
        else {
            return self.out.unsupported("this stage", NO_ADVICE);
        };
        let (feed, groups, values) =
            (self.feed_argument()?, self.argument(Argument::Groups), self.argument(Argument::State(0)));
        let groups = self.out.list(groups, "groups")?;
        let closure = matches!(body, Body::Callable(_)).then(|| self.argument(Argument::Closure(0)));
        let body = self.callee(Some(body), closure)?;
        let step = Step { action: Action::Grouped { values, groups, body }, span: *span, position: 0 };
        self.fused(&feed, &[step], Resumed::Yes)
            .map(|ran| ran.states.into_iter().map(|values| (Part::Output, values)).collect())
    }
}
