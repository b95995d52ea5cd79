//! Pipelines.

use rill_runtime::Kind;

use super::infer::Checker;
use super::ty::{ANY, Detail, Ty, a};
use crate::resolve::hir::{self, Body, Pipeline, Span, Stage, StageKind};
use crate::syntax::Diagnostic;

const DEFAULT_CEILING: u64 = 10_000;

impl Checker<'_> {
    pub fn pipeline(&mut self, pipeline: &Pipeline) -> Ty {
        let mut input = self.expr(pipeline.source);
        let source = self.script[pipeline.source].span;
        if let Some(kind @ (Kind::Number | Kind::Bool | Kind::Closure | Kind::Atom | Kind::Type)) = input.kind
        {
            self.fault("RILL-R002", source, format!("{} has no elements to pass over", a(kind)));
        }
        for (place, stage) in pipeline.stages.iter().enumerate() {
            let (output, stops) = self.stage(stage, &input);
            if !stops && input.kind == Some(Kind::Iterator) {
                self.ceiling(&input, source);
            }
            self.short_windows(stage, pipeline.stages.get(place + 1));
            input = output;
        }
        input
    }

    /// Only a warning, since `--max-iter` may raise the ceiling.
    fn ceiling(&mut self, range: &Ty, span: Span) {
        let ceiling = self.script.max_iter.unwrap_or(Some(DEFAULT_CEILING));
        if let Some((count, ceiling)) = range.count().zip(ceiling).filter(|(count, ceiling)| count > ceiling)
        {
            let message = format!("this range has {count} elements, which is above the ceiling of {ceiling}");
            let help = "raise it with `max_iter: none` in the frontmatter, or with --max-iter";
            self.findings.push(Diagnostic::warning("RILL-R010", span, message).with_help(help));
        }
    }

    fn short_windows(&mut self, stage: &Stage, next: Option<&Stage>) {
        let StageKind::Window { size, step: Some(step) } = stage.kind else { return };
        let is_one = |id: hir::ExprId| matches!(self.script[id].kind, hir::Kind::Number(1.0));
        let trimmed = next.is_some_and(|next| {
            matches!(next.kind, StageKind::Filter { .. } | StageKind::Take(_) | StageKind::StopWhen(_))
        });
        if is_one(step) && !is_one(size) && !trimmed {
            let warning =
                Diagnostic::warning("RILL-W005", stage.span, "the last windows are shorter than the rest");
            self.findings.push(warning.with_help("keep the full ones with `-> filter({ $.len == N })`"));
        }
    }

    /// Gives the stage's result, and whether it may stop before its input ends.
    fn stage(&mut self, stage: &Stage, input: &Ty) -> (Ty, bool) {
        let arguments = stage.kind.arguments();
        let counts = matches!(stage.kind, StageKind::Take(_) | StageKind::Skip(_) | StageKind::Window { .. });
        for &argument in &arguments {
            if counts {
                self.expect(argument, Kind::Number, "RILL-R001", "a count")
            } else {
                drop(self.expr(argument))
            }
        }
        let same = Ty::list(input.element());
        let output = match &stage.kind {
            StageKind::Seq(body) | StageKind::Acc { body, .. } => {
                let (element, breaks) = self.breakable(|this| this.body(body, input));
                return (Ty::list(element), breaks || (self.closures_break && self.calls(body)));
            }
            StageKind::Fan { body, .. } | StageKind::Repeat { body, .. } => Ty::list(self.body(body, input)),
            StageKind::Filter { body, .. } => self.predicate(body, input, "RILL-R001"),
            StageKind::StartWhen(body) => self.predicate(body, input, "#TYPE_MISMATCH"),
            StageKind::StopWhen(body) => return (self.predicate(body, input, "#TYPE_MISMATCH"), true),
            StageKind::Take(_) => return (same, true),
            StageKind::Skip(_) => same,
            StageKind::Window { .. } | StageKind::Batch { .. } => Ty::list(same),
            StageKind::Enumerate | StageKind::Flatten => Kind::List.into(),
            StageKind::Len => Kind::Number.into(),
            StageKind::Fold { .. } | StageKind::FoldBy { .. } | StageKind::Reduce { .. } => {
                let before = self.findings.len();
                stage.kind.bodies().for_each(|body| drop(self.body(body, input)));
                if matches!(&stage.kind, StageKind::Reduce { name, .. } if &**name == "sort") {
                    let not_callable =
                        self.findings[before..].last_mut().filter(|last| last.id == "RILL-R040");
                    not_callable.into_iter().for_each(|finding| finding.id = "#TYPE_MISMATCH");
                }
                self.reduced(stage, input)
            }
        };
        (output, false)
    }

    /// Whether a body may call a closure of the script's.
    fn calls(&self, body: &Body) -> bool {
        let mut pending = vec![body.expr()];
        while let Some(id) = pending.pop() {
            if matches!(self.script[id].kind, hir::Kind::Call { .. } | hir::Kind::Apply { .. }) {
                return true;
            }
            self.script.for_each_child(id, |child| pending.push(child));
        }
        matches!(body, Body::Callable(_))
    }

    fn reduced(&mut self, stage: &Stage, input: &Ty) -> Ty {
        let StageKind::Reduce { name, .. } = &stage.kind else { return ANY };
        if name.starts_with("stat::")
            && let Some(kind) = input.element().outside(&[Kind::Number])
        {
            self.for_each_element(input, |this| {
                this.fault("RILL-R001", stage.span, format!("`{name}` needs numbers, but gets {}", a(kind)))
            });
        }
        rill_runtime::library::lookup(name).and_then(|builtin| builtin.returns).into()
    }

    fn predicate(&mut self, body: &Body, input: &Ty, error: &'static str) -> Ty {
        if let Some(kind) = self.body(body, input).outside(&[Kind::Bool]) {
            let (span, message) =
                (self.script[body.expr()].span, format!("this must give a bool, but it gives {}", a(kind)));
            self.for_each_element(input, |this| this.fault(error, span, message));
        }
        Ty::list(input.element())
    }

    /// Checks what runs for each element, which is sure to run if there is one.
    fn for_each_element(&mut self, input: &Ty, check: impl FnOnce(&mut Self) -> Ty) -> Ty {
        if input.count().is_some_and(|count| count > 0) && !self.closures_break {
            check(self)
        } else {
            self.perhaps(check)
        }
    }

    fn body(&mut self, body: &Body, input: &Ty) -> Ty {
        match body {
            Body::Inline { element, expr, .. } => {
                self.vars[*element] = input.element();
                self.for_each_element(input, |this| this.expr(*expr))
            }
            Body::Callable(callee) => {
                let (closure, span) = (self.expr(*callee), self.script[*callee].span);
                match (closure.outside(&[Kind::Closure]), closure.detail) {
                    (Some(kind), _) => self.fault(
                        "RILL-R040",
                        span,
                        format!("this must be a closure, but it is {}", a(kind)),
                    ),
                    (_, Detail::Function(function))
                        if self.script[function].params.iter().all(|param| &*param.name != "@") =>
                    {
                        self.for_each_element(input, |this| {
                            this.closure_call(function, &[(input.element(), span)], span)
                        })
                    }
                    _ => ANY,
                }
            }
        }
    }
}
