//! Whether an expression may do more than give a value or halt.

use rill_runtime::library::{self, Effects, methods};

use super::hir::{Body, ExprId, Kind, Script, Stage};
use crate::syntax::deeper;

/// What is known of the closures that an expression may call.
#[derive(Clone, Copy, PartialEq)]
pub enum Calls {
    MayAct,
    ArePure,
}

impl Calls {
    /// They are pure if every closure that the script can come by is.
    pub fn of(script: &Script) -> Calls {
        let brings_actor = |kind: &Kind| match kind {
            Kind::Closure { function, .. } => {
                script[*function].is_stream || may_act(script, script[*function].body, Calls::ArePure)
            }
            Kind::FunctionValue(name) => function_acts(name),
            Kind::Use(_) => true,
            _ => false,
        };
        if script.exprs.iter().any(|expr| brings_actor(&expr.kind)) { Calls::MayAct } else { Calls::ArePure }
    }
}

/// A function that isn't in the library is the host's.
fn function_acts(name: &str) -> bool {
    library::lookup(name).is_none_or(|entry| entry.effects != Effects::None)
}

fn runs_actor(stage: &Stage, calls: Calls) -> bool {
    stage.entry.effects != Effects::None
        || (calls == Calls::MayAct && stage.bodies().any(|body| matches!(body, Body::Callable(_))))
}

pub fn may_act(script: &Script, id: ExprId, calls: Calls) -> bool {
    let mut acts = match &script[id].kind {
        Kind::Function { name, .. } => function_acts(name),
        Kind::Method { name, .. } => calls == Calls::MayAct && methods::lookup(name).is_none(),
        Kind::Pipeline(pipeline) => pipeline.stages.iter().any(|stage| runs_actor(stage, calls)),
        Kind::Call { .. } | Kind::Apply { .. } => calls == Calls::MayAct,
        Kind::Yield(_) | Kind::Detach { .. } => true,
        _ => false,
    };
    script.for_each_child(id, |child| acts = acts || deeper(|| may_act(script, child, calls)));
    acts
}

/// The same for a stage, with its arguments and bodies.
pub fn stage_may_act(script: &Script, stage: &Stage, calls: Calls) -> bool {
    runs_actor(stage, calls)
        || stage.values().chain(stage.bodies().map(Body::expr)).any(|id| may_act(script, id, calls))
}
