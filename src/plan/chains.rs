//! Lengthens a streamed pipeline past a stage that gives a list, such as a join or a sort, so that the list's rows go on
//! in blocks and needn't all be held.
//!
//! The added stages still mean what they did: each follows the whole of the one before. None has an effect, and the
//! interpreter keeps a halt in one until the earlier ones are done.

use rill_runtime::library::{self, StageForm, steps};

use super::streams::{as_pipeline, source};
use crate::resolve::effects::{Calls, may_act, stage_may_act};
use crate::resolve::hir::{Body, Entry, ExprId, Kind, Script, Stage};
use crate::syntax::deeper;

pub(super) struct Chainer<'a> {
    /// The expressions that run at most once.
    once: &'a [ExprId],
    calls: Calls,
    /// Whether a closure might end the stage that calls it.
    calls_break: bool,
    /// Whether reading a field might call a closure that has an effect.
    fields_act: bool,
}

pub(super) fn stages(script: &Script, id: ExprId) -> &[Stage] {
    if let Kind::Pipeline(pipeline) = &script[id].kind { &pipeline.stages } else { &[] }
}

/// The expression whose value `id` passes on.
pub(super) fn inner(script: &Script, id: ExprId) -> Option<ExprId> {
    match &script[id].kind {
        Kind::Scope { body, .. } => body.last().copied(),
        Kind::Valid(value) => Some(*value),
        _ => None,
    }
}

/// Whether a `break` in `id` may leave it.
fn may_break(script: &Script, id: ExprId) -> bool {
    let caught = match &script[id].kind {
        Kind::Break(_) => return true,
        Kind::While(repeat) => Some(repeat.body),
        _ => None,
    };
    let mut breaks = false;
    script.for_each_child(id, |child| {
        breaks = breaks || (Some(child) != caught && deeper(|| may_break(script, child)));
    });
    breaks
}

/// Whether an argument sets a variable or returns, which it mustn't do ahead of the stages before it.
fn is_in_turn(script: &Script, id: ExprId) -> bool {
    if matches!(script[id].kind, Kind::Capture { .. } | Kind::Destruct { .. } | Kind::Return { .. }) {
        return true;
    }
    // What a body sets, and where it returns from, is its own.
    let bodies = || {
        stages(script, id).iter().flat_map(Stage::bodies).filter(|body| matches!(body, Body::Inline { .. }))
    };
    let mut found = false;
    script.for_each_child(id, |child| {
        found = found || (bodies().all(|body| body.expr() != child) && deeper(|| is_in_turn(script, child)));
    });
    found
}

impl<'a> Chainer<'a> {
    pub fn new(script: &Script, once: &'a [ExprId]) -> Chainer<'a> {
        let calls = Calls::of(script);
        let breaks = |kind: &Kind| matches!(kind, Kind::Closure { function, .. } if may_break(script, script[*function].body));
        let acts_unasked = |kind: &Kind| {
            matches!(kind, Kind::Closure { function, .. }
                if script[*function].params.is_empty() && may_act(script, script[*function].body, calls))
        };
        Chainer {
            once,
            fields_act: script.exprs.iter().any(|expr| acts_unasked(&expr.kind)),
            calls,
            calls_break: script.exprs.iter().any(|expr| breaks(&expr.kind)),
        }
    }

    /// Gives the pipeline `id` the stages of those that go on from its list. Tells whether it is free of effects.
    pub fn extend(&self, script: &mut Script, id: ExprId) -> bool {
        if self.fields_act || stages(script, id).iter().any(|stage| stage_may_act(script, stage, self.calls))
        {
            return false;
        }
        while stages(script, id).last().is_some_and(|last| last.entry.lists() || last.form.passes_elements())
            && stages(script, id).iter().any(|stage| stage.entry.lists())
            && let Some((next, between)) = self.follower(script, id)
        {
            as_pipeline(script, next);
            // A list is valid, and what the added stages give mustn't be checked in its place.
            for link in between {
                if let Kind::Valid(value) = script[link].kind {
                    pass_on(script, link, value);
                }
            }
            let (span, Kind::Pipeline(follower)) =
                (script[next].span, &mut script.exprs[next.0 as usize].kind)
            else {
                break;
            };
            let (source, mut added) = (follower.source, std::mem::take(&mut follower.stages));
            pass_on(script, next, source);
            let whole = &mut script.exprs[id.0 as usize];
            whole.span.end = whole.span.end.max(span.end);
            if let Kind::Pipeline(pipeline) = &mut whole.kind {
                pipeline.stages.append(&mut added);
            }
        }
        true
    }

    /// The pass over the result of `id`, if it can be added, and the expressions between the two.
    fn follower(&self, script: &Script, id: ExprId) -> Option<(ExprId, Vec<ExprId>)> {
        let links =
            |next: ExprId| std::iter::successors(source(&script[next].kind), |&link| inner(script, link));
        let next = *self.once.iter().find(|&&next| links(next).last() == Some(id))?;
        stages(script, next)
            .iter()
            .all(|stage| self.can_follow(script, stage))
            .then(|| (next, links(next).collect()))
    }

    fn can_follow(&self, script: &Script, stage: &Stage) -> bool {
        // A join's side keeps all of its rows anyway, and has a rule of its own for halts.
        let sides = [&library::SIDE, &library::SIDE_IN_ORDER, &steps::RIGHT_SIDE];
        let mut code = stage.values().chain(stage.bodies().map(Body::expr));
        let runs_code = !matches!(stage.form, StageForm::Cut { .. } | StageForm::Count { .. });
        !(sides.into_iter().any(|side| std::ptr::eq(stage.entry, side))
            || stage.form.is_uniform()
            || (runs_code && self.calls_break)
            || code.any(|id| may_break(script, id))
            || stage.values().any(|id| is_in_turn(script, id))
            || stage_may_act(script, stage, self.calls))
    }
}

/// Makes `id` just give the value of `value`.
fn pass_on(script: &mut Script, id: ExprId, value: ExprId) {
    script.exprs[id.0 as usize].kind = Kind::Scope { vars: Vec::new(), body: vec![value] };
}

/// Whether the stage `map` is sure to give dicts with the same keys, or lists of those.
pub(crate) fn has_fixed_keys(script: &Script, map: &Stage) -> bool {
    let Some(Body::Inline { expr, .. }) = map.body() else { return false };
    let result = std::iter::successors(Some(*expr), |&id| inner(script, id)).last().unwrap_or(*expr);
    match &script[result].kind {
        Kind::Dict { entries, .. } => entries.iter().all(|entry| matches!(entry, Entry::Named(..))),
        _ => {
            stages(script, result).last().is_some_and(|last| last.form.maps() && has_fixed_keys(script, last))
        }
    }
}
