//! What happened to each loop, for `rill explain` and `rill bench`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Jit;
use super::backend::Listing;
use crate::handover::Frame;
use crate::infer::{self, Cause, Copied, Plan, Reason, Request, Stages};
use crate::mir::{Scalar, Stmt, any};
use crate::resolve::hir::{ExprId, Kind, Script, Span};

#[derive(Clone)]
pub(crate) struct LoopReport {
    pub script: Arc<Script>,
    /// A pipeline, a `while` or `do`, or the closure that is a recursive function.
    pub site: ExprId,
    /// A kernel was made for it, whether or not that was of use.
    pub has_kernel: bool,
    /// A kernel ran it, its own or another loop's, and the result was used.
    pub ran: bool,
    /// The stages that its own kernels ran.
    pub stages_run: BTreeSet<usize>,
    /// The most stages that ran as one kernel.
    pub fused_stages: usize,
    pub vectorised: bool,
    pub parallel: bool,
    /// The loop whose kernel this one is part of.
    pub inside: Option<ExprId>,
    pub types: String,
    /// What kept a stage in the interpreter, or else made a kernel exit.
    pub obstacle: Option<Obstacle>,
    /// The updates in it that copy what they change.
    pub copies: Vec<Copied>,
    pub elements: u64,
    /// How many elements left each stage in the kernels of a streamed loop.
    pub passed: BTreeMap<usize, u64>,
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
pub(super) struct Reports {
    loops: Vec<LoopReport>,
    /// The loops inside kernels that have yet to run, each after its kernel's site.
    inner: Vec<(usize, Arc<Script>, ExprId)>,
}

impl Reports {
    pub fn all(&self) -> Vec<LoopReport> {
        self.loops.clone()
    }

    fn of(&mut self, script: &Arc<Script>, site: ExprId) -> &mut LoopReport {
        let at =
            self.loops.iter().position(|report| Arc::ptr_eq(&report.script, script) && report.site == site);
        let at = at.unwrap_or_else(|| {
            self.loops.push(LoopReport {
                script: script.clone(),
                site,
                has_kernel: false,
                ran: false,
                stages_run: BTreeSet::new(),
                fused_stages: 0,
                vectorised: false,
                parallel: false,
                inside: None,
                types: String::new(),
                obstacle: None,
                copies: Vec::new(),
                elements: 0,
                passed: BTreeMap::new(),
                exits: 0,
                compile_time: Duration::ZERO,
                run_time: Duration::ZERO,
                mir: String::new(),
                clif: String::new(),
                asm: String::new(),
            });
            self.loops.len() - 1
        });
        &mut self.loops[at]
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
        Reason::Unexpected | Reason::Misjudged => (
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

    /// The site's kernel has run `elements`, and its result is used.
    pub(super) fn record_run(&mut self, site: usize, elements: u64) {
        let (mut outer, stages) = (None, self.sites[site].request.stages());
        self.record(site, |report| {
            outer = Some(report.site);
            (report.ran, report.inside) = (true, None);
            report.elements += elements;
            if let Some(Stages { first, count, .. }) = stages {
                report.fused_stages = report.fused_stages.max(count);
                report.stages_run.extend(first..first + count);
            }
        });
        let Some(outer) = outer else { return };
        let inner: Vec<_> = self.reports.inner.extract_if(.., |(own, ..)| *own == site).collect();
        for (_, script, id) in inner {
            let report = self.reports.of(&script, id);
            if !report.ran && Arc::ptr_eq(&script, &self.sites[site].script) {
                (report.inside, report.obstacle) = (Some(outer), None);
            }
            report.ran = true;
        }
    }

    pub(super) fn record_kernel(&mut self, site: usize, plan: &Plan, listing: Listing) {
        let mut has_report = false;
        self.record(site, |report| {
            has_report = true;
            report.vectorised |= plan.kernel.functions.iter().any(|function| {
                any(
                    &function.body,
                    &|stmt| matches!(stmt, Stmt::Let(reg, _) if function.type_of(*reg) == Scalar::Floats),
                )
            });
            report.has_kernel = true;
            for copy in plan.copies.iter().filter(|copy| Arc::ptr_eq(&copy.script, &report.script)) {
                if !report.copies.iter().any(|known| known.span == copy.span) {
                    report.copies.push(copy.clone());
                }
            }
            report.mir += &plan.kernel.to_string();
            report.clif += &listing.clif;
            report.asm += &listing.asm;
        });
        if !has_report {
            return;
        }
        for (script, span, types) in &plan.loops {
            let Some(id) = site_at(script, *span) else { continue };
            self.reports.inner.push((site, script.clone(), id));
            let report = self.reports.of(script, id);
            if !report.types.contains(types.as_str()) {
                report.types += if report.types.is_empty() { "" } else { "; " };
                report.types += types;
            }
        }
    }
}
