//! Pipelines.

use rill_runtime::library::{self, Naming, Param, Reads, Role, Shortcut};
use rill_runtime::{Kind, suggest};

use super::infer::Checker;
use super::ty::{ANY, Detail, Ty, a};
use crate::resolve::hir::{self, Argument, Body, Pipeline, Span, Stage};

const DEFAULT_CEILING: u64 = 10_000;

impl Checker<'_> {
    pub fn pipeline(&mut self, pipeline: &Pipeline) -> Ty {
        let mut input = self.expr(pipeline.source);
        self.spend(pipeline.source, true);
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
            self.findings.warn("RILL-R010", span, message).help(help).minor_if(true);
        }
    }

    fn short_windows(&mut self, stage: &Stage, next: Option<&Stage>) {
        let (Some(Shortcut::Windows), Some(size), Some(step)) =
            (stage.entry.shortcut, stage.value(0), stage.value(1))
        else {
            return;
        };
        let is_one = |id: hir::ExprId| matches!(self.script[id].kind, hir::Kind::Number(1.0));
        let trimmed = next.is_some_and(|next| next.form.trims());
        if is_one(step) && !is_one(size) && !trimmed {
            self.findings
                .warn("RILL-W005", stage.span, "the last windows are shorter than the rest")
                .help("keep the full ones with `-> filter({ $.len == N })`")
                .minor_if(true);
        }
    }

    /// Gives the stage's result, and whether it may stop before its input ends.
    fn stage(&mut self, stage: &Stage, input: &Ty) -> (Ty, bool) {
        let (entry, form) = (stage.entry, stage.form);
        let (mut result, mut key, mut right, mut stops) = (ANY, ANY, ANY, form.stops());
        for (param, argument) in stage.params() {
            match argument {
                Argument::Value(value) if param.role == Role::Items => right = self.expr(*value),
                Argument::Value(value) => self.stage_argument(entry.name, param, *value),
                Argument::Body(body) if form.catches_break() => {
                    (result, stops) = self.breakable(|this| this.body(param, body, input));
                    stops |= self.closures_break && self.calls(body);
                }
                Argument::Body(body) if param.role == Role::Test => self.predicate(
                    param,
                    body,
                    input,
                    if form.is_elementwise() { "RILL-R001" } else { "#TYPE_MISMATCH" },
                ),
                Argument::Body(body) if param.role == Role::Key => key = self.body(param, body, input),
                Argument::Body(body) => result = self.body(param, body, input),
                Argument::Absent => {}
            }
        }
        if let Some(wanted) = entry.params.first().and_then(|items| items.needs)
            && let Some(kind) = input.element().outside(&[wanted])
        {
            let message = format!("`{}` needs {wanted}s, but gets {}", entry.name, a(kind));
            self.for_each_element(input, |this| this.fault("RILL-R001", stage.span, message));
            let aggregate = entry.name.replace("stat::", "agg::");
            if kind == Kind::Dict {
                self.findings.help("take one column first, with `-> seq({ $.name })`");
            } else if input.kind == Some(Kind::String) && library::lookup(&aggregate).is_some() {
                self.findings.help(format!("in `tbl::summarize`, a column's aggregate is `{aggregate}`"));
            }
        }
        self.aggregated_text(stage, &input.element());
        let key = self.named_columns(stage, &input.element()).unwrap_or(key);
        let gives_list =
            entry.returns == Some(Kind::List) || matches!(input.kind, Some(Kind::List | Kind::Iterator));
        let output = match (form.passes_elements(), entry.reads(0)) {
            _ if form.maps() => Ty::list(result),
            (true, Reads::ROWS) => Ty::list(input.element()),
            (true, Reads::ROWS_IN_LISTS) => Ty::list(Ty::list(input.element())),
            (false, Reads::ROWS) if gives_list => Ty::list(input.element()),
            (false, Reads::ONE_ROW) => input.element(),
            _ => self.made_row(stage, input, key, &right).map_or(entry.returns.into(), Ty::list),
        };
        (output, stops)
    }

    fn stage_argument(&mut self, stage: &str, param: &Param, value: hir::ExprId) {
        match param.kind.map(|kind| (kind, "RILL-R001")).or(param.needs.map(|kind| (kind, param.refusal.0))) {
            Some((kind, error)) => {
                _ = self.expect(value, kind, error, &format!("`{}` of `{stage}`", param.name))
            }
            None => drop(self.expr(value)),
        }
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

    fn predicate(&mut self, param: &Param, body: &Body, input: &Ty, error: &'static str) {
        if let Some(kind) = self.body(param, body, input).outside(&[Kind::Bool]) {
            let (span, message) =
                (self.script[body.expr()].span, format!("this must give a bool, but it gives {}", a(kind)));
            self.for_each_element(input, |this| this.fault(error, span, message));
            self.findings
                .help("there is no truthiness: compare the value, or test for a field with `$.?name`");
        }
    }

    /// Checks what runs for each element, which is sure to run if there is one.
    fn for_each_element(&mut self, input: &Ty, check: impl FnOnce(&mut Self) -> Ty) -> Ty {
        if input.count().is_some_and(|count| count > 0) && !self.closures_break {
            check(self)
        } else {
            self.perhaps(check)
        }
    }

    fn body(&mut self, param: &Param, body: &Body, input: &Ty) -> Ty {
        match body {
            Body::Inline { element, expr, .. } => {
                self.vars[*element] = input.element();
                self.for_each_element(input, |this| this.expr(*expr))
            }
            Body::Callable(callee) => {
                let (closure, span) = (self.expr(*callee), self.script[*callee].span);
                let kinds: &[Kind] = match param.naming {
                    Naming::Never => &[Kind::Closure],
                    Naming::Order => &[Kind::Closure, Kind::String, Kind::List, Kind::Dict, Kind::Ordered],
                    _ => &[Kind::Closure, Kind::String, Kind::List],
                };
                match (closure.outside(kinds), closure.detail) {
                    (Some(kind), _) => {
                        self.fault(
                            param.refusal.0,
                            span,
                            format!("this must be a closure, but it is {}", a(kind)),
                        );
                        self.findings.help(match (param.role, &self.script[*callee].kind) {
                            (Role::Key, hir::Kind::Text(name)) => {
                                format!(
                                    "write `{{ ${} }}`; only `tbl::` functions take a column's name",
                                    suggest::field(name)
                                )
                            }
                            _ => "a body goes between braces, where `$` is the element: `{ $ > 0 }`".into(),
                        });
                        ANY
                    }
                    (_, Detail::Function(function))
                        if self.script[function].params.iter().all(|param| &*param.name != "@") =>
                    {
                        let before = self.findings.len();
                        let result = self.for_each_element(input, |this| {
                            this.closure_call(function, &[(input.element(), span)], span)
                        });
                        if param.role == Role::Fold
                            && self.script[function].params.len() == 2
                            && self.findings.len() > before
                        {
                            self.findings.help("the closure gets only the element; the accumulator is `$@`");
                        }
                        result
                    }
                    _ => ANY,
                }
            }
        }
    }
}
