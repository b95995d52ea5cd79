//! Chains of pipes and of operators.

use super::Lowering;
use crate::resolve::hir::{Arm, ExprId, Kind, Span, VarId};
use crate::syntax::ast::{Entry, Form, Key, LinkKind, NodeId, Operator, Step, StepKind};

/// The most links that nest in one expression, and the most variables that one chain gets.
const STRETCH: usize = 64;

/// A value being passed along. Links nest around it, except where it must wait in a variable. That also happens
/// every [`STRETCH`] links, so a chain of any length is a shallow tree.
pub(super) struct Chain {
    pub value: ExprId,
    vars: Vec<VarId>,
    before: Vec<ExprId>,
    links: usize,
}

impl Chain {
    pub fn new(value: ExprId) -> Chain {
        Chain { value, vars: Vec::new(), before: Vec::new(), links: 0 }
    }

    fn spare_var(&self) -> Option<VarId> {
        self.vars.get(STRETCH - 1).copied()
    }

    fn bind(&mut self, var: VarId, bind: ExprId) {
        if self.spare_var() != Some(var) {
            self.vars.push(var);
        }
        self.before.push(bind);
        self.links = 0;
    }
}

impl Lowering<'_> {
    /// Counts a link that is about to be added.
    pub(super) fn lengthen(&mut self, chain: &mut Chain) {
        chain.links += 1;
        if chain.links > STRETCH {
            let var = chain.spare_var().unwrap_or_else(|| self.new_var(""));
            let span = self.script[chain.value].span;
            chain.bind(var, self.add(Kind::Bind { var, value: chain.value }, span));
            chain.value = self.read(var, span);
        }
    }

    pub(super) fn finish(&mut self, mut chain: Chain, span: Span) -> ExprId {
        chain.before.push(chain.value);
        self.sequence(chain.vars, chain.before, span)
    }

    pub(super) fn operators(&mut self, first: NodeId, rest: &[(Operator, NodeId)], span: Span) -> ExprId {
        let mut chain = Chain::new(self.operand(first));
        for &(operator, operand) in rest {
            self.lengthen(&mut chain);
            let kind = match operator {
                Operator::Binary(op) => Kind::Binary(op, chain.value, self.operand(operand)),
                Operator::And => Kind::And(chain.value, self.perhaps(|this| this.operand(operand))),
                Operator::Or => Kind::Or(chain.value, self.perhaps(|this| this.operand(operand))),
            };
            chain.value = self.add(kind, span.to(self.span(operand)));
        }
        self.finish(chain, span)
    }

    /// An operand of an operator. Where there is a `$`, a closure stands for its result on that.
    pub(super) fn operand(&mut self, node: NodeId) -> ExprId {
        if !self.has_piped() || !self.is_closure(node) {
            return self.expr(node);
        }
        let span = self.span(node);
        let kind = Kind::Apply { value: self.piped(span), target: self.expr(node), fallback: None };
        self.add(kind, span)
    }

    pub(super) fn is_closure(&self, mut node: NodeId) -> bool {
        while let Form::Group(inner) = self.form(node) {
            node = *inner;
        }
        match self.form(node) {
            Form::Variable(name) => self.scopes.holds_closure(self.at.scope, name),
            form => matches!(form, Form::Closure(_) | Form::Block { .. }),
        }
    }

    pub(super) fn chain(&mut self, head: NodeId, steps: &[Step], span: Span) -> ExprId {
        let start = self.script.exprs.len();
        let mut chain = Chain::new(self.expr(head));
        for (place, step) in steps.iter().enumerate() {
            self.lengthen(&mut chain);
            let names_closure =
                place == 0 && matches!(self.form(head), Form::Closure(_) | Form::Block { .. });
            chain.value = match &step.kind {
                StepKind::Capture(binding) => {
                    self.capture(chain.value, binding, names_closure.then_some(start), false)
                }
                _ => self.step(&mut chain, step),
            };
        }
        self.finish(chain, span)
    }

    /// Halts if `value` is invalid.
    pub(super) fn valid(&mut self, value: ExprId) -> ExprId {
        use Kind::*;
        match &self.script[value].kind {
            Number(_) | Bool(_) | Text(_) | Concat(_) | List(_) | Tuple(_) | Dict { .. } | Closure { .. } => {
                value
            }
            Negate(_) | Not(_) | Binary(..) | Valid(_) => value,
            Pipeline(pipeline) if pipeline.stages.iter().all(|stage| stage.form.passes_elements()) => value,
            _ => self.add(Valid(value), self.script[value].span),
        }
    }

    /// Lowers operands that see the chain's value as `$`. Afterwards `chain.value` still gives that value, from a
    /// variable if they read it.
    pub(super) fn operands<T>(&mut self, chain: &mut Chain, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (operands, var) = self.with_chain(chain, lower);
        if let Some(var) = var {
            chain.value = self.read(var, self.script[chain.value].span);
        }
        operands
    }

    fn with_chain<T>(&mut self, chain: &mut Chain, lower: impl FnOnce(&mut Self) -> T) -> (T, Option<VarId>) {
        let slot = self.new_slot(chain.spare_var());
        let lowered = self.with_slot(slot, lower);
        let var = self.slots[slot].var.filter(|_| self.slots[slot].read);
        if let Some(var) = var {
            let value = self.valid(chain.value);
            chain.bind(var, self.add(Kind::Bind { var, value }, self.script[value].span));
        }
        (lowered, var)
    }

    /// Lowers a step that gets the chain's value only as `$`.
    pub(super) fn evaluate(&mut self, chain: &mut Chain, lower: impl FnOnce(&mut Self) -> ExprId) -> ExprId {
        let (value, var) = self.with_chain(chain, lower);
        if var.is_none() {
            chain.before.push(self.valid(chain.value));
            chain.links = 0;
        }
        value
    }

    fn step(&mut self, chain: &mut Chain, step: &Step) -> ExprId {
        let span = step.span;
        let kind = match &step.kind {
            StepKind::Capture(binding) => return self.capture(chain.value, binding, None, false),
            StepKind::If(branches) => self.branches(chain.value, *branches, span),
            StepKind::Evaluate(node) => return self.evaluate(chain, |this| this.expr(*node)),
            StepKind::Path(node) => return self.evaluate(chain, |this| this.path(*node)),
            StepKind::Run(node) => return self.run(chain, *node),
            StepKind::Links(links) => {
                let plain = |kind: &LinkKind| match kind {
                    LinkKind::Field(_) | LinkKind::Annotation(_) | LinkKind::Status(_) => true,
                    LinkKind::Method(_, args) => args.items.is_empty(),
                    LinkKind::Assert(_) | LinkKind::Check(_) => true,
                    _ => false,
                };
                if matches!(links[0].kind, LinkKind::Assert(_) | LinkKind::Check(_) | LinkKind::Annotation(_))
                {
                    chain.value = self.valid(chain.value);
                }
                if links.iter().all(|link| plain(&link.kind)) {
                    self.links(chain, links, false, span);
                    return chain.value;
                }
                return self.evaluate(chain, |this| {
                    let mut inner = Chain::new(this.piped(span));
                    this.links(&mut inner, links, false, span);
                    this.finish(inner, span)
                });
            }
            StepKind::Function { name, args } => return self.piped_function(chain, name, args, span),
            StepKind::Apply { target, fallback } => {
                let (target, fallback) =
                    self.operands(chain, |this| (this.expr(*target), this.fallback(*fallback)));
                Kind::Apply { value: self.valid(chain.value), target, fallback }
            }
            StepKind::Dispatch { entries, fallback } => {
                return self.dispatch(chain, entries, *fallback, span);
            }
            StepKind::Convert(ty) => {
                let ty = self.operands(chain, |this| this.ty(ty));
                Kind::Convert { value: self.valid(chain.value), ty }
            }
            StepKind::Destruct(pattern) => {
                let value = self.valid(chain.value);
                return self.destruct(value, pattern, false, span);
            }
            StepKind::Slice { start, stop, step } => {
                let [start, stop, step] =
                    self.operands(chain, |this| [start, stop, step].map(|bound| this.optional(*bound)));
                Kind::Slice { target: chain.value, start, stop, step }
            }
            StepKind::Jump(jump) => return self.jump(*jump, chain.value, span),
        };
        self.add(kind, span)
    }

    /// `-> dict[…]`. Keys that aren't known one by one make it a lookup in the finished dict.
    fn dispatch(
        &mut self,
        chain: &mut Chain,
        entries: &[Entry],
        fallback: Option<NodeId>,
        span: Span,
    ) -> ExprId {
        if !entries.iter().all(|entry| matches!(entry, Entry::Pair { repeats: 0, .. })) {
            let (entries, fallback) =
                self.operands(chain, |this| (this.entries(entries, false), this.fallback(fallback)));
            let target = self.add(Kind::Dict { entries, ordered: false }, span);
            let value = self.valid(chain.value);
            return self.add(Kind::Apply { value, target, fallback }, span);
        }
        let (arms, fallback) = self.operands(chain, |this| {
            let arms =
                this.perhaps(|this| entries.iter().filter_map(|entry| this.arm(entry, span)).collect());
            (arms, this.fallback(fallback))
        });
        let value = self.valid(chain.value);
        self.add(Kind::Dispatch { value, arms, fallback }, span)
    }

    fn arm(&mut self, entry: &Entry, span: Span) -> Option<Arm> {
        let Entry::Pair { key, value, .. } = entry else { return None };
        let keys = match key {
            Key::Name(name) => vec![self.add(Kind::Text(name.clone()), span)],
            Key::Literal(key) | Key::Computed(key) => vec![self.expr(*key)],
            Key::Several(keys) => self.exprs(keys),
        };
        Some(Arm { keys, value: self.expr(*value) })
    }
}
