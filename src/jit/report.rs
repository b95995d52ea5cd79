//! What happened to each loop, for `rill explain` and `rill bench`.

use std::sync::Arc;
use std::time::Duration;

use super::Jit;
use super::backend::Listing;
use crate::handover::Frame;
use crate::infer::{self, Cause, Plan, Reason, Request, Stages};
use crate::mir::{Scalar, Stmt, any};
use crate::resolve::hir::{ExprId, Kind, Script, Span};

#[derive(Clone)]
pub(crate) struct LoopReport {
    pub script: Arc<Script>,
    /// A pipeline, a `while` or `do`, or the closure that is a recursive function.
    pub site: ExprId,
    pub compiled: bool,
    /// The most stages that ran as one kernel.
    pub fused_stages: usize,
    pub vectorised: bool,
    pub parallel: bool,
    /// The loop whose kernel this one is part of.
    pub inside: Option<ExprId>,
    pub types: String,
    /// What kept a stage in the interpreter, or else made a kernel exit.
    pub obstacle: Option<Obstacle>,
    pub elements: u64,
    pub exits: u64,
    pub compile_time: Duration,
    pub run_time: Duration,
    pub mir: String,
    pub clif: String,
    pub asm: String,
}

#[derive(Clone)]
pub(crate) struct Obstacle {
    pub span: Span,
    pub reason: String,
    pub advice: String,
}

#[derive(Default)]
pub(super) struct Reports(Vec<LoopReport>);

impl Reports {
    pub fn all(&self) -> Vec<LoopReport> {
        self.0.clone()
    }

    fn of(&mut self, script: &Arc<Script>, site: ExprId) -> &mut LoopReport {
        let at = self.0.iter().position(|report| Arc::ptr_eq(&report.script, script) && report.site == site);
        let at = at.unwrap_or_else(|| {
            self.0.push(LoopReport {
                script: script.clone(),
                site,
                compiled: false,
                fused_stages: 0,
                vectorised: false,
                parallel: false,
                inside: None,
                types: String::new(),
                obstacle: None,
                elements: 0,
                exits: 0,
                compile_time: Duration::ZERO,
                run_time: Duration::ZERO,
                mir: String::new(),
                clif: String::new(),
                asm: String::new(),
            });
            self.0.len() - 1
        });
        &mut self.0[at]
    }
}

/// The pipeline that has a stage at `span`, or the `while` or closure that is there.
fn site_at(script: &Script, span: Span) -> Option<ExprId> {
    let at = script.exprs.iter().rposition(|expr| match &expr.kind {
        Kind::Pipeline(pipeline) => pipeline.stages.iter().any(|stage| stage.span == span),
        Kind::While(_) => expr.span == span,
        Kind::Closure { function, .. } => script[*function].span == span,
        _ => false,
    });
    at.map(|at| ExprId(at as u32))
}

fn obstacle(cause: &Cause, script: &Arc<Script>, fallback: Span) -> Obstacle {
    let (reason, advice) = match &cause.reason {
        Reason::Unsupported(what, advice) => (format!("only the interpreter runs {what}"), *advice),
        Reason::Halt => {
            ("the script halts here".into(), "under `guard`, `guard { … } ?? value` stays compiled")
        }
        Reason::Unexpected => (
            "a value here differs in type or shape from the first one".into(),
            "give every element the same type and keys",
        ),
        Reason::Mixed(types) => {
            (format!("the branches give different types: {types}"), "make both branches give the same type")
        }
        Reason::Outgrown => ("a number left the range assumed for it".into(), ""),
        Reason::Resource => ("the kernel reached a limit on memory or depth".into(), ""),
    };
    let span = if Arc::ptr_eq(&cause.script, script) { cause.span } else { fallback };
    Obstacle { span, reason, advice: advice.into() }
}

impl Jit {
    /// Changes the report of the site's loop, if reports are kept.
    pub(super) fn record(&mut self, site: usize, change: impl FnOnce(&mut LoopReport)) {
        if !self.options.record {
            return;
        }
        let site = &self.sites[site];
        let id = match site.request {
            Request::While(id) => Some(id),
            Request::Call { span, .. } => site_at(&site.script, span),
            request => request.stages().map(|stages| stages.pipeline),
        };
        if let Some(id) = id {
            change(self.reports.of(&site.script, id));
        }
    }

    pub(super) fn record_obstacle(&mut self, site: usize, found: &infer::Obstacle) {
        // What can't be split or fused is offered again, a stage at a time.
        if !matches!(self.sites[site].request, Request::Part(_) | Request::Whole(_)) {
            self.record(site, |report| {
                report.obstacle =
                    Some(obstacle(&found.cause, &report.script, report.script[report.site].span))
            });
        }
    }

    pub(super) fn record_exit(&mut self, site: usize, cause: &Cause) {
        self.record(site, |report| {
            report.exits += 1;
            report
                .obstacle
                .get_or_insert_with(|| obstacle(cause, &report.script, report.script[report.site].span));
        });
    }

    pub(super) fn record_source(&mut self, frame: &dyn Frame, stages: Stages, what: &str) {
        if self.options.record {
            let span = Request::Resume(stages).span(frame);
            let found = Obstacle {
                span,
                reason: format!("only the interpreter runs {what}"),
                advice: "loop over a list or a range".into(),
            };
            self.reports.of(frame.script(), stages.pipeline).obstacle = Some(found);
        }
    }

    pub(super) fn record_kernel(&mut self, site: usize, plan: &Plan, listing: Listing) {
        let (mut outer, request) = (None, self.sites[site].request);
        self.record(site, |report| {
            outer = Some(report.site);
            if let Request::Whole(stages) | Request::Part(stages) | Request::Resume(stages) = request {
                report.fused_stages = report.fused_stages.max(stages.count);
            }
            report.vectorised |= plan.kernel.functions.iter().any(|function| {
                any(
                    &function.body,
                    &|stmt| matches!(stmt, Stmt::Let(reg, _) if function.type_of(*reg) == Scalar::Floats),
                )
            });
            (report.compiled, report.inside) = (true, None);
            report.mir += &plan.kernel.to_string();
            report.clif += &listing.clif;
            report.asm += &listing.asm;
        });
        let Some(outer) = outer else { return };
        for (script, span, types) in &plan.loops {
            let Some(id) = site_at(script, *span) else { continue };
            let report = self.reports.of(script, id);
            if !report.compiled && Arc::ptr_eq(script, &self.sites[site].script) {
                (report.inside, report.obstacle) = (Some(outer), None);
            }
            report.compiled = true;
            if !report.types.contains(types.as_str()) {
                report.types += if report.types.is_empty() { "" } else { "; " };
                report.types += types;
            }
        }
    }
}
