//! Blocks, conditionals, `while`, `pass`, and the jumps out of them.

use super::{Context, Lowering, Piped};
use crate::resolve::hir::{Body, ExprId, Kind, Span, While};
use crate::syntax::Diagnostic;
use crate::syntax::ast::{Branches, Form, Jump, NodeId};

impl Lowering<'_> {
    /// Runs a block's statements, or a branch, in a scope of their own.
    pub(super) fn block(&mut self, node: NodeId) -> ExprId {
        let span = self.span(node);
        self.scoped(false, span, |this| match this.form(node) {
            Form::Block { statements, .. } => {
                this.statements(Vec::new(), statements, "the block has no statements", span)
            }
            Form::Group(inner) => vec![this.expr(*inner)],
            _ => vec![this.expr(node)],
        })
    }

    /// Lowers something that a `return` inside it ends.
    pub(super) fn returnable(&mut self, lower: impl FnOnce(&mut Self) -> ExprId) -> ExprId {
        let exit = self.exits.len();
        self.exits.push(None);
        let body = self.within(Context { exit, ..self.at }, lower);
        let Some(id) = self.exits[exit] else { return body };
        *self.kind_mut(id) = Kind::Returnable(body);
        self.script.exprs[id.0 as usize].span = self.script[body].span;
        id
    }

    pub(super) fn jump(&mut self, jump: Jump, value: ExprId, span: Span) -> ExprId {
        let kind = match jump {
            Jump::Break => Kind::Break(value),
            Jump::Return => {
                let from = self.exits[self.at.exit].unwrap_or_else(|| self.add(Kind::Bool(false), span));
                self.exits[self.at.exit] = Some(from);
                Kind::Return { value, from }
            }
            Jump::Yield if self.at.may_yield => Kind::Yield(value),
            Jump::Yield => {
                let error = Diagnostic::error("RILL-P006", span, "`yield` is outside a stream closure");
                return self.reject(error.with_help("declare the closure as `|…| { … }:stream(T):R`"));
            }
        };
        self.add(kind, span)
    }

    pub(super) fn bare_jump(&mut self, jump: Jump, span: Span) -> ExprId {
        // In `seq(|x| …)` there is no `$`, and the stage has no use for the value of a `break`.
        let unused = jump == Jump::Break && matches!(self.at.piped, Piped::Absent | Piped::This);
        let value = if unused { self.add(Kind::Bool(false), span) } else { self.piped(span) };
        self.jump(jump, value, span)
    }

    /// `$` where that is sure to be set, for the forms that pass it on without needing it.
    pub(super) fn piped_or(&mut self, otherwise: Kind, span: Span) -> ExprId {
        if self.has_piped() { self.piped(span) } else { self.add(otherwise, span) }
    }

    /// A block before `?` runs on `$`.
    pub(super) fn condition(&mut self, node: NodeId) -> ExprId {
        match self.form(node) {
            Form::Block { .. } => self.returnable(|this| this.block(node)),
            _ => self.expr(node),
        }
    }

    pub(super) fn branches(&mut self, condition: ExprId, branches: Branches, span: Span) -> Kind {
        let then = self.block(branches.then);
        let otherwise = match branches.otherwise {
            // A scope for each link would make a long chain of else-ifs slow to search.
            Some(node) if matches!(self.form(node), Form::If { .. }) => self.perhaps(|this| this.expr(node)),
            Some(node) => self.block(node),
            None if self.has_piped() => self.piped(span),
            None => {
                let placeholder = self.add(Kind::Bool(false), span);
                self.missing_branches.insert(placeholder, self.at);
                placeholder
            }
        };
        Kind::If { condition, then, otherwise }
    }

    /// Notes that nothing uses the value of `expr`.
    pub(super) fn discard(&mut self, expr: ExprId) {
        let mut tails = if self.missing_branches.is_empty() { Vec::new() } else { vec![expr] };
        while let Some(tail) = tails.pop() {
            match &self.script[tail].kind {
                Kind::Bool(_) => drop(self.missing_branches.remove(&tail)),
                Kind::Scope { body, .. } => tails.extend(body.last()),
                Kind::If { then, otherwise, .. } => tails.extend([then, otherwise]),
                Kind::Returnable(body) | Kind::Guard { body, .. } | Kind::Retry { body, .. } => {
                    tails.push(*body)
                }
                Kind::Timeout { body, .. } => tails.push(*body),
                Kind::Pipeline(pipeline) => {
                    // Only `seq` and `fan` are written for their bodies' effects.
                    if let Some(stage) = pipeline.stages.last()
                        && stage.form.is_elementwise()
                        && (stage.form.catches_break() || stage.form.fans())
                        && let Some(Body::Inline { expr, .. }) = stage.body()
                    {
                        tails.push(*expr);
                    }
                }
                _ => {}
            }
        }
    }

    pub(super) fn fill_missing_branches(&mut self) {
        for (id, context) in std::mem::take(&mut self.missing_branches) {
            let span = self.script[id].span;
            *self.kind_mut(id) = self.within(context, |this| match context.piped {
                // Only the caller knows whether the value is used, so the halt waits in an invalid value.
                Piped::This => Kind::Guard { body: this.piped(span), on: Vec::new() },
                Piped::Absent => {
                    let message =
                        "the condition is false, and there is neither a `!` branch nor a `$` to give";
                    Kind::Fail { id: "RILL-R005", message: message.into(), catchable: true }
                }
                _ => Kind::Read(this.piped_name()),
            });
        }
    }

    pub(super) fn repeat_while(
        &mut self,
        condition: NodeId,
        body: NodeId,
        limit: Option<u64>,
        tests_first: bool,
        span: Span,
    ) -> Kind {
        let limit = limit.map(|limit| self.add(Kind::Number(limit as f64), span));
        let state = self.new_var("");
        let slot = self.new_slot(Some(state));
        let mut needs_start = false;
        let (condition, body) = self.with_slot(slot, |this| {
            let first = tests_first.then(|| this.loop_condition(condition));
            let body = this.block(body);
            needs_start = this.slots[slot].read;
            (first.unwrap_or_else(|| this.loop_condition(condition)), body)
        });
        let start = if needs_start { self.piped(span) } else { self.piped_or(Kind::Bool(false), span) };
        Kind::While(While { start, limit, state, condition, body, tests_first })
    }

    /// Its captures belong to the scope around the loop.
    fn loop_condition(&mut self, node: NodeId) -> ExprId {
        self.scopes[self.at.scope].looping += 1;
        let condition = self.perhaps(|this| this.expr(node));
        self.scopes[self.at.scope].looping -= 1;
        condition
    }

    /// `pass { body }`, which gives `$` whatever the body gives.
    pub(super) fn aside(&mut self, body: NodeId, ignore: bool, detach: Option<NodeId>, span: Span) -> ExprId {
        let detach = match detach.map(|option| (self.form(option), self.span(option))) {
            None => false,
            Some((Form::Bool(detach), _)) => *detach,
            Some((_, span)) => {
                return self.fail("#INVALID_INPUT", "`async` must be `true` or `false`, written out", span);
            }
        };
        let value = self.piped_or(Kind::Text("".into()), span);
        if matches!(self.form(body), Form::Block { statements, .. } if statements.is_empty()) {
            return value;
        }
        if detach {
            let closure = self.closure(body, ignore);
            return self.add(Kind::Detach { value, closure }, span);
        }
        let mut body = self.block(body);
        self.discard(body);
        if ignore {
            body = self.add(Kind::Guard { body, on: Vec::new() }, span);
        }
        self.sequence(Vec::new(), vec![body, value], span)
    }
}
