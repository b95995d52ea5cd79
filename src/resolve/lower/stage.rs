//! Recognises the builtins that pass over a sequence, and joins them into pipelines.

use rill_runtime::library::{self, Effects, Entry, Naming, Role, SIDE, StageForm};

use super::{Context, Lowering};
use crate::resolve::hir::{Argument, Body, ExprId, Kind, Pipeline, Span, Stage};
use crate::syntax::ast::{Form, NodeId};

impl Lowering<'_> {
    /// The stage that a function is, if it takes this many arguments after the sequence.
    pub(super) fn stage_entry(&self, name: &str, args: usize) -> Option<&'static Entry> {
        let entry = library::lookup(name).filter(|entry| entry.form.is_some() && !(self.is_hidden)(entry))?;
        entry.later_params().get(args..)?.iter().all(|param| param.optional).then_some(entry)
    }

    /// The stage that a function is, and its arguments after the sequence, if those are right in number.
    pub(super) fn stage(&mut self, name: &str, nodes: &[NodeId]) -> Option<(&'static Entry, Vec<Argument>)> {
        let entry = self.stage_entry(name, nodes.len())?;
        let params = entry.later_params();
        let mut args = Vec::new();
        for (param, &node) in params.iter().zip(nodes) {
            let argument = match param.role {
                Role::Value | Role::Pattern | Role::Items => Argument::Value(self.expr(node)),
                // The key of `tbl::fold_by` stays a body, whose place its names take when the stage starts.
                Role::Key
                    if param.naming != Naming::Never
                        && matches!(entry.form, Some(StageForm::Operator { .. })) =>
                {
                    self.key(node)
                }
                Role::Body | Role::Test | Role::Key => Argument::Body(self.body(node, false)),
                Role::Fold => Argument::Body(self.body(node, true)),
                Role::KeyOf(operand) => {
                    if let Argument::Value(side) = &mut args[operand - 1] {
                        let key = Argument::Body(self.body(node, false));
                        *side = self.add_stage(
                            *side,
                            &SIDE,
                            vec![key],
                            self.script[*side].span.to(self.span(node)),
                        );
                    }
                    Argument::Absent
                }
            };
            args.push(argument);
        }
        Some((entry, args))
    }

    pub(super) fn body(&mut self, node: NodeId, accumulates: bool) -> Body {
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
                    return pipeline.stages.last()?.form.passes_elements().then_some(value);
                }
                _ => return None,
            }
        }
    }

    /// Adds a stage that the script doesn't name, so no host can hide it.
    pub(super) fn add_builtin(
        &mut self,
        source: ExprId,
        name: &str,
        args: Vec<Argument>,
        span: Span,
    ) -> ExprId {
        self.add_stage(source, crate::resolve::builtin(name), args, span)
    }

    /// Adds one level of a repetition. With `uniform`, the results must share a type.
    pub(super) fn add_repetition(&mut self, source: ExprId, body: Body, uniform: bool, span: Span) -> ExprId {
        let entry = if uniform { &library::UNIFORM_REPETITION } else { &library::REPETITION };
        self.add_stage(source, entry, vec![Argument::Body(body)], span)
    }

    pub(super) fn add_stage(
        &mut self,
        source: ExprId,
        entry: &'static Entry,
        args: Vec<Argument>,
        span: Span,
    ) -> ExprId {
        let stage = Stage::new(entry, args, span);
        // A stage with effects could tell whether its elements come one by one or as a list.
        let (whole, id) = match self.open_pipeline(source).filter(|_| entry.effects == Effects::None) {
            Some(id) => (source, id),
            None => {
                let id = self
                    .add(Kind::Pipeline(Pipeline { source, stages: Vec::new() }), self.script[source].span);
                (id, id)
            }
        };
        let calls_stored = stage.bodies().any(|body| matches!(body, Body::Callable(_)));
        let time = self.script.exprs.len();
        let expr = &mut self.script.exprs[id.0 as usize];
        expr.span = Span { start: expr.span.start.min(span.start), end: expr.span.end.max(span.end) };
        if let Kind::Pipeline(pipeline) = &mut expr.kind {
            if calls_stored {
                self.scopes.note_caller(id, pipeline.stages.len(), self.at.scope, time);
            }
            pipeline.stages.push(stage);
        }
        whole
    }
}
