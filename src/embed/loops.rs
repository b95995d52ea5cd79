//! What the script, the interpreter and the JIT each know about a loop, joined for `explain` and `bench`.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::{Instance, Location, Program};
use crate::jit::{Jit, LoopReport};
use crate::resolve::hir::{ExprId, Kind, Pipeline, Span};

/// A pipeline, a `while` or `do`, or a recursive closure that the JIT looked at.
pub struct Loop {
    pub site: ExprId,
    pub location: Location,
    /// The elements that the interpreter ran.
    pub interpreted: u64,
    /// Absent if the interpreter never entered it.
    pub time: Option<Duration>,
    /// Absent if the JIT never looked at it.
    pub report: Option<LoopReport>,
}

/// Which engine ran a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// The run didn't reach it.
    NotRun,
    /// No compiled code ran it.
    Interpreted,
    /// The interpreter ran one of its stages, or many of its elements.
    PartlyCompiled,
    /// Compiled code ran it, alone or as part of an outer loop.
    Compiled,
}

impl Verdict {
    /// As `rill explain` words it.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::NotRun => "not run",
            Verdict::Interpreted => "interpreted",
            Verdict::PartlyCompiled => "partly compiled",
            Verdict::Compiled => "compiled",
        }
    }
}

pub fn jit(instance: &Instance) -> Option<&Jit> {
    (instance.accelerator()? as &dyn Any).downcast_ref()
}

/// The loops of a script and then of its modules, each in the order of its source, after a profiled run.
pub fn of_run(main: &Program, instance: &Instance) -> Vec<Loop> {
    let profiles = instance.loop_profile();
    let profiles: HashMap<_, _> =
        profiles.iter().map(|it| ((Arc::as_ptr(&it.script), it.site), it)).collect();
    let reports = jit(instance).map(Jit::loops).unwrap_or_default().into_iter();
    let mut reports: HashMap<_, _> = reports.map(|it| ((Arc::as_ptr(&it.script), it.site), it)).collect();

    let mut loops = Vec::new();
    let modules = instance.programs();
    for program in [main].into_iter().chain(&modules) {
        let script = program.hir();
        for (expr, site) in script.exprs.iter().zip((0..).map(ExprId)) {
            let key = (Arc::as_ptr(script), site);
            let (profile, report) = (profiles.get(&key), reports.remove(&key));
            let span = match &expr.kind {
                Kind::Pipeline(pipeline) => shown_part(program, expr.span, pipeline),
                Kind::While(_) => expr.span,
                _ if report.is_some() => expr.span,
                _ => continue,
            };
            let Some(location) = program.location(span) else { continue };
            let (interpreted, time) = profile.map_or((0, None), |it| (it.elements, Some(it.time)));
            loops.push(Loop { site, location, interpreted, time, report });
        }
    }
    let main = main.location(Span::default());
    loops.sort_by_cached_key(|it| {
        let (name, range) = (it.location.name(), it.location.range());
        let is_main = main.as_ref().is_some_and(|main| main.name() == name);
        (!is_main, name.to_owned(), range.start, std::cmp::Reverse(range.end))
    });
    loops
}

/// A source that is itself a chain may hold other loops, so it is left out.
fn shown_part(program: &Program, whole: Span, pipeline: &Pipeline) -> Span {
    let Some(first) = pipeline.stages.first() else { return whole };
    let before = program.location(Span { start: whole.start.min(first.span.start), end: first.span.start });
    let is_chain = before.is_some_and(|at| at.source()[at.range()].matches("->").count() > 1);
    if is_chain { first.span.to(whole) } else { whole }
}

impl Loop {
    /// The loop whose kernel this one is part of.
    pub fn inside(&self) -> Option<ExprId> {
        self.report.as_ref()?.inside
    }

    pub fn is_at(&self, file: &str, site: ExprId) -> bool {
        self.site == site && self.location.name() == file
    }

    pub fn text(&self) -> &str {
        &self.location.source()[self.location.range()]
    }

    /// Goes by what ran, not by which kernels were made.
    pub fn verdict(&self) -> Verdict {
        let Some(report) = &self.report else {
            return if self.time.is_none() { Verdict::NotRun } else { Verdict::Interpreted };
        };
        // The elements of a loop inside another's kernel aren't counted, so they can't be weighed.
        let is_counted = report.elements > 0 || !report.stages_run.is_empty();
        let was_entered = self.time.is_some() || self.is_function();
        if !report.ran {
            if was_entered { Verdict::Interpreted } else { Verdict::NotRun }
        } else if is_counted && report.elements == 0 && self.interpreted > 0 {
            Verdict::Interpreted
        } else if report.obstacle.is_some()
            || (is_counted && (self.interpreted > report.elements || self.has_interpreted_stage()))
        {
            Verdict::PartlyCompiled
        } else {
            Verdict::Compiled
        }
    }

    /// Whether it is a recursive closure, whose calls aren't counted as elements.
    pub fn is_function(&self) -> bool {
        self.report
            .as_ref()
            .is_some_and(|report| matches!(report.script[report.site].kind, Kind::Closure { .. }))
    }

    /// Whether the interpreter ran elements, and some stage's body was in no kernel that ran.
    pub fn has_interpreted_stage(&self) -> bool {
        let Some(report) = self.report.as_ref().filter(|_| self.interpreted > 0) else { return false };
        let Kind::Pipeline(pipeline) = &report.script[report.site].kind else { return false };
        let mut stages = pipeline.stages.iter().enumerate();
        stages.any(|(at, stage)| stage.body().is_some() && !report.stages_run.contains(&at))
    }

    /// What the compiler made of it, beyond a plain loop.
    pub fn traits(&self) -> Vec<String> {
        let Some(report) = self.report.as_ref().filter(|_| self.verdict() >= Verdict::PartlyCompiled) else {
            return Vec::new();
        };
        let traits = [
            (report.fused_stages > 1).then(|| format!("{} stages fused", report.fused_stages)),
            report.vectorised.then(|| "vectorised".into()),
            report.parallel.then(|| "parallel".into()),
        ];
        traits.into_iter().flatten().collect()
    }
}
