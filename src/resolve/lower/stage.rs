//! Recognises the builtins that pass over a sequence, and joins them into pipelines.

use super::{Context, Lowering};
use crate::resolve::hir::{Body, ExprId, Kind, Pipeline, Span, Stage, StageKind};
use crate::syntax::ast::{Form, NodeId};

impl Lowering<'_> {
    /// The stage that a function is, given its arguments after the sequence.
    pub(super) fn stage(&mut self, name: &str, args: &[NodeId]) -> Option<StageKind> {
        let reduce = |args, key| StageKind::Reduce { name: name.into(), args, key };
        let second = args.get(1).copied();
        Some(match (name, args) {
            ("seq", &[body]) => StageKind::Seq(self.body(body, false)),
            ("fan", &[body] | &[body, _]) => {
                StageKind::Fan { body: self.body(body, false), options: self.optional(second) }
            }
            ("filter", &[body] | &[body, _]) => {
                StageKind::Filter { body: self.body(body, false), options: self.optional(second) }
            }
            ("fold", &[start, body]) => {
                StageKind::Fold { start: self.expr(start), body: self.body(body, true) }
            }
            ("acc", &[start, body]) => {
                StageKind::Acc { start: self.expr(start), body: self.body(body, true) }
            }
            ("take", &[count]) => StageKind::Take(self.expr(count)),
            ("skip", &[count]) => StageKind::Skip(self.expr(count)),
            ("enumerate", []) => StageKind::Enumerate,
            ("window", &[size] | &[size, _]) => {
                StageKind::Window { size: self.expr(size), step: self.optional(second) }
            }
            ("batch", &[size] | &[size, _]) => {
                StageKind::Batch { size: self.expr(size), options: self.optional(second) }
            }
            ("start_when", &[body]) => StageKind::StartWhen(self.body(body, false)),
            ("stop_when", &[body]) => StageKind::StopWhen(self.body(body, false)),
            ("vec::flatten", []) => StageKind::Flatten,
            ("tbl::fold_by", &[key, start, body]) => StageKind::FoldBy {
                key: self.body(key, false),
                start: self.expr(start),
                body: self.body(body, true),
            },
            ("stat::sum" | "stat::mean" | "stat::min" | "stat::max", [])
            | ("stat::variance" | "stat::stdev" | "stat::median" | "sort" | "tbl::unique", [])
            | ("stat::quantile" | "tbl::top", [_]) => reduce(self.exprs(args), None),
            ("sort" | "tbl::unique" | "tbl::group_by" | "tbl::count_by", &[key])
            | ("tbl::index_by" | "tbl::min_by" | "tbl::max_by", &[key]) => {
                reduce(Vec::new(), Some(self.body(key, false)))
            }
            ("tbl::top", &[count, key]) => reduce(vec![self.expr(count)], Some(self.body(key, false))),
            _ => return None,
        })
    }

    fn body(&mut self, node: NodeId, accumulates: bool) -> Body {
        match self.form(node) {
            // `seq(log)` calls the function on each element.
            Form::Function { name, args: None } => {
                let (element, accumulator) = (self.new_var(""), accumulates.then(|| self.new_var("@")));
                let slot = self.new_slot(Some(element));
                let expr = self.with_slot(slot, |this| this.function(name, None, this.span(node)));
                Body::Inline { element, accumulator, expr }
            }
            _ if self.can_inline(node, accumulates) => self.inline(node, accumulates),
            // This `$@` is the stage's own, not that of a `fold` around it.
            Form::Closure(_) | Form::Annotated { .. } if accumulates => {
                Body::Callable(self.within(Context { accumulator: None, ..self.at }, |this| this.expr(node)))
            }
            _ => Body::Callable(self.expr(node)),
        }
    }

    /// The pipeline whose elements are `value`, if another stage can join it.
    pub(super) fn open_pipeline(&self, mut value: ExprId) -> Option<ExprId> {
        loop {
            match &self.script[value].kind {
                Kind::Scope { body, .. } => value = *body.last()?,
                Kind::Pipeline(pipeline) => {
                    return pipeline.stages.last()?.kind.passes_elements().then_some(value);
                }
                _ => return None,
            }
        }
    }

    pub(super) fn add_stage(&mut self, source: ExprId, kind: StageKind, span: Span) -> ExprId {
        let (whole, id) = match self.open_pipeline(source) {
            Some(id) => (source, id),
            None => {
                let id = self
                    .add(Kind::Pipeline(Pipeline { source, stages: Vec::new() }), self.script[source].span);
                (id, id)
            }
        };
        let calls_stored = kind.bodies().any(|body| matches!(body, Body::Callable(_)));
        let time = self.script.exprs.len();
        let expr = &mut self.script.exprs[id.0 as usize];
        expr.span = Span { start: expr.span.start.min(span.start), end: expr.span.end.max(span.end) };
        if let Kind::Pipeline(pipeline) = &mut expr.kind {
            if calls_stored {
                self.scopes.note_caller(id, pipeline.stages.len(), self.at.scope, time);
            }
            pipeline.stages.push(Stage { kind, visible: Vec::new(), span });
        }
        whole
    }
}
