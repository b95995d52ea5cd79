//! Captures and patterns.
//!
//! A pattern under `...` applies to every element, so it is taken apart one step at a time, each step mapped over the
//! nested lists. A repetition's variable ends up holding its whole column.

use super::Lowering;
use crate::resolve::hir::{Args, Body, ExprId, Item, Kind, Need, Pattern, Span, Target, Text, VarId};
use crate::syntax::ast::{self, Binding, Middle};
use crate::syntax::deeper;

/// Whether a pattern has no `...` at any depth.
fn is_fixed(pattern: &ast::Pattern) -> bool {
    deeper(|| match pattern {
        ast::Pattern::Skip | ast::Pattern::Bind(_) => true,
        ast::Pattern::Positions { parts, middle } => middle.is_none() && parts.iter().all(is_fixed),
        ast::Pattern::Keys { parts, rest } => rest.is_none() && parts.iter().all(|(_, part)| is_fixed(part)),
        ast::Pattern::Mixed => false,
    })
}

/// The steps that a pattern has become so far.
struct Steps {
    vars: Vec<VarId>,
    body: Vec<ExprId>,
    /// Its variables are parameters, so they may hide outer ones.
    hides: bool,
    span: Span,
}

type Each<'a, 'tree> = &'a mut dyn FnMut(&mut Lowering<'tree>, ExprId) -> ExprId;

impl<'tree> Lowering<'tree> {
    /// `value => $name`. `since` is the time at which `value` began, if it is a closure that may call itself.
    pub(super) fn capture(
        &mut self,
        value: ExprId,
        binding: &Binding,
        since: Option<usize>,
        hides: bool,
    ) -> ExprId {
        let target = self.target(binding, since);
        let capture = self.add(Kind::Capture { value, target }, binding.span);
        if !hides {
            self.scopes.note_write(capture, self.at.scope);
        }
        capture
    }

    fn target(&mut self, binding: &Binding, since: Option<usize>) -> Target {
        let ty = binding.ty.as_ref().map(|ty| self.ty(ty));

        let (var, again) = self.scopes.declare(&mut self.script, self.at.scope, &binding.name, since);
        if again {
            self.recaptured.insert(var);
        }
        Target { var, outer: Vec::new(), ty, again }
    }

    /// Binds the parts of `value`, and gives it.
    pub(super) fn destruct(
        &mut self,
        value: ExprId,
        pattern: &ast::Pattern,
        hides: bool,
        span: Span,
    ) -> ExprId {
        if is_fixed(pattern) {
            let pattern = self.fixed_pattern(pattern);
            let destruct = self.add(Kind::Destruct { value, pattern }, span);
            if !hides {
                self.scopes.note_write(destruct, self.at.scope);
            }
            return destruct;
        }
        let mut steps = Steps { vars: Vec::new(), body: Vec::new(), hides, span };
        let whole = self.hold(&mut steps, value);
        let value = self.read(whole, span);
        self.unpack(&mut steps, value, pattern, 0);
        steps.body.push(self.read(whole, span));
        self.sequence(steps.vars, steps.body, span)
    }

    fn fixed_pattern(&mut self, pattern: &ast::Pattern) -> Pattern {
        deeper(|| match pattern {
            ast::Pattern::Skip | ast::Pattern::Mixed => Pattern::Skip,
            ast::Pattern::Bind(binding) => Pattern::Bind(self.target(binding, None)),
            ast::Pattern::Positions { parts, .. } => {
                Pattern::Positions(parts.iter().map(|part| self.fixed_pattern(part)).collect())
            }
            ast::Pattern::Keys { parts, .. } => Pattern::Keys(
                parts.iter().map(|(key, part)| (key.clone(), self.fixed_pattern(part))).collect(),
            ),
        })
    }

    fn hold(&mut self, steps: &mut Steps, value: ExprId) -> VarId {
        let var = self.new_var("");
        steps.vars.push(var);
        steps.body.push(self.add(Kind::Bind { var, value }, steps.span));
        var
    }

    /// Applies `each` to what lies `depth` lists deep in `value`.
    fn map(&mut self, value: ExprId, depth: usize, span: Span, each: Each<'_, 'tree>) -> ExprId {
        if depth == 0 {
            return each(self, value);
        }
        let element = self.new_var("");
        let inner = self.read(element, span);
        let expr = deeper(|| self.map(inner, depth - 1, span, each));
        let body = Body::Inline { element, accumulator: None, expr };
        self.add_repetition(value, body, false, span)
    }

    /// Matches what lies `depth` lists deep in `value`.
    fn unpack(&mut self, steps: &mut Steps, value: ExprId, pattern: &ast::Pattern, depth: usize) {
        deeper(|| match pattern {
            ast::Pattern::Skip => steps.body.push(value),
            ast::Pattern::Bind(binding) => self.unpack_binding(steps, value, binding, depth),
            ast::Pattern::Positions { parts, middle } => {
                self.unpack_positions(steps, value, parts, *middle, depth)
            }
            ast::Pattern::Keys { parts, rest } => self.unpack_keys(steps, value, parts, rest.as_ref(), depth),
            ast::Pattern::Mixed => {
                let message = "a pattern takes a dict by keys or a list by positions, not both";
                steps.body.extend([value, self.fail("RILL-R002", message, steps.span)]);
            }
        })
    }

    fn unpack_binding(&mut self, steps: &mut Steps, mut value: ExprId, binding: &Binding, depth: usize) {
        let span = binding.span;
        if depth == 0 {
            steps.body.push(self.capture(value, binding, None, steps.hides));
            return;
        }
        if let Some(ty) = &binding.ty {
            value = self.map(value, depth, span, &mut |this, value| {
                let var = this.new_var(&binding.name);
                let target = Target { var, outer: Vec::new(), ty: Some(this.ty(ty)), again: false };
                let check = this.add(Kind::Capture { value, target }, span);
                this.sequence(vec![var], vec![check], span)
            });
        }
        let var = self.scopes.declare_repetition(
            &mut self.script,
            self.at.scope,
            &binding.name,
            depth,
            self.levels.len(),
        );
        steps.body.push(self.add(Kind::Bind { var, value }, span));
    }

    fn unpack_positions(
        &mut self,
        steps: &mut Steps,
        value: ExprId,
        parts: &[ast::Pattern],
        middle: Option<(usize, Middle)>,
        depth: usize,
    ) {
        let (span, count) = (steps.span, parts.len());
        let need =
            if middle.is_some() { Need::AtLeast(count as u32 - 1) } else { Need::Exactly(count as u32) };
        let lists =
            self.map(value, depth, span, &mut |this, value| this.add(Kind::Elements { value, need }, span));
        let lists = self.hold(steps, lists);
        for (place, part) in parts.iter().enumerate().filter(|(_, part)| !matches!(part, ast::Pattern::Skip))
        {
            let (from_start, from_end) = (place as f64, place as f64 - count as f64);
            let mut value = self.read(lists, span);
            let role = middle.filter(|&(at, _)| at == place).map(|(_, role)| role);
            if role.is_none() || count > 1 {
                value = self.map(value, depth, span, &mut |this, target| {
                    let mut number = |number| this.add(Kind::Number(number), span);
                    let kind = if role.is_some() {
                        let stop = (place + 1 < count).then(|| number(from_end + 1.0));
                        Kind::Slice { target, start: Some(number(from_start)), stop, step: None }
                    } else {
                        let after_middle = middle.is_some_and(|(at, _)| place > at);
                        Kind::Index {
                            target,
                            index: number(if after_middle { from_end } else { from_start }),
                        }
                    };
                    this.add(kind, span)
                });
            }
            self.unpack(steps, value, part, depth + usize::from(role == Some(Middle::Repeated)));
        }
    }

    fn unpack_keys(
        &mut self,
        steps: &mut Steps,
        value: ExprId,
        parts: &[(Text, ast::Pattern)],
        rest: Option<&Binding>,
        depth: usize,
    ) {
        let span = steps.span;
        let dicts = self.hold(steps, value);
        for (key, part) in parts {
            let value = self.read(dicts, span);
            let value = match depth {
                0 => self.one_key(value, key, span),
                _ => self.map(value, depth - 1, span, &mut |this, rows| {
                    this.add(Kind::Column { rows, key: key.clone() }, span)
                }),
            };
            self.unpack(steps, value, part, depth);
        }
        let Some(rest) = rest else { return };
        let value = self.read(dicts, span);
        let others = self.map(value, depth, span, &mut |this, whole| {
            parts.iter().fold(whole, |dict, (key, _)| {
                let items = vec![Item::One(dict), Item::One(this.add(Kind::Text(key.clone()), span))];
                let args = Args { items, piped: false, implicit: None };
                this.add(Kind::Function { name: "rec::remove".into(), args }, span)
            })
        });
        self.unpack_binding(steps, others, rest, depth);
    }

    fn one_key(&mut self, value: ExprId, key: &Text, span: Span) -> ExprId {
        let var = self.new_var("");
        let target = Target { var, outer: Vec::new(), ty: None, again: false };
        let pattern = Pattern::Keys(vec![(key.clone(), Pattern::Bind(target))]);
        let body = vec![self.add(Kind::Destruct { value, pattern }, span), self.read(var, span)];
        self.sequence(vec![var], body, span)
    }
}
