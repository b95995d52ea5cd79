//! Fields, indices, methods, type tests and `??`.

use rill_runtime::library::methods;

use super::Lowering;
use super::chain::Chain;
use crate::resolve::hir::{ExprId, Kind, Span, Type};
use crate::syntax::ast::{Form, Link, LinkKind, NodeId};

impl Lowering<'_> {
    /// Whether `node` is a variable that is written out, unlike the `$` before a leading `.method`.
    fn is_variable(&self, node: NodeId) -> bool {
        matches!(self.form(node), Form::Variable(_) | Form::Piped | Form::Accumulator)
            && !self.span(node).range().is_empty()
    }

    pub(super) fn postfix(&mut self, head: NodeId, links: &[Link], span: Span) -> ExprId {
        let mut chain = Chain::new(self.expr(head));
        if let (Form::Piped, [Link { kind: LinkKind::Call(args), span: call }, rest @ ..]) =
            (self.form(head), links)
        {
            // `$()` doesn't pass the closure to itself.
            let args = self.args(args, false);
            chain.value = self.add(Kind::Call { callee: chain.value, args }, span.to(*call));
            self.links(&mut chain, rest, false, span);
        } else {
            self.links(&mut chain, links, self.is_variable(head), span);
        }
        self.finish(chain, span)
    }

    /// Adds links to a chain that began at `start`. While they are a variable's `accessors`, a call with no arguments
    /// may take `$`.
    pub(super) fn links(&mut self, chain: &mut Chain, links: &[Link], mut accessors: bool, start: Span) {
        for link in links {
            self.lengthen(chain);
            let (target, span) = (chain.value, start.to(link.span));
            let kind = match &link.kind {
                LinkKind::Field(name)
                    if let Some(entry) = methods::lookup(name).filter(|entry| entry.form.is_some())
                        && self.open_pipeline(target).is_some() =>
                {
                    chain.value = self.add_stage(target, entry, Vec::new(), link.span);
                    continue;
                }
                LinkKind::Field(name) => Kind::Field { target, name: name.clone(), postfix: !accessors },
                LinkKind::Key(key) => Kind::Key { target, key: self.in_place(*key) },
                LinkKind::FirstOf(names) => Kind::FirstOf { target, names: names.clone() },
                LinkKind::Index(index) => Kind::Index { target, index: self.expr(*index) },
                LinkKind::Annotation(name) => Kind::Annotation { target, name: name.clone() },
                LinkKind::Has { key, ty } => {
                    Kind::Has { target, key: self.expr(*key), ty: ty.as_ref().map(|ty| self.ty(ty)) }
                }
                LinkKind::IsValid => Kind::Not(self.add(Kind::Status { target, name: None }, span)),
                LinkKind::Status(name) => Kind::Status { target, name: name.clone() },
                LinkKind::Method(name, args) => {
                    Kind::Method { target, name: name.clone(), args: self.args(args, accessors) }
                }
                LinkKind::Call(args) => Kind::Call { callee: target, args: self.args(args, accessors) },
                LinkKind::Assert(ty) => Kind::Assert { value: target, ty: self.ty(ty) },
                LinkKind::Check(ty) => Kind::Check { value: target, ty: self.ty(ty) },
            };
            accessors &= link.kind.is_accessor();
            chain.value = self.add(kind, span);
        }
    }

    /// `-> $.a.b`, which reads fields only: no elements, and no methods of a value that has no fields.
    pub(super) fn path(&mut self, node: NodeId) -> ExprId {
        let span = self.span(node);
        let Form::Postfix { links, .. } = self.form(node) else { return self.expr(node) };
        if links.iter().any(|link| matches!(link.kind, LinkKind::Index(_))) {
            return self.fail("RILL-R002", "`-> $[…]` can't index the piped value; write `-> ($[…])`", span);
        }
        let Some(Link { kind: LinkKind::Field(name), .. }) = links.first() else { return self.expr(node) };
        let value = self.piped(span);
        let ty = Type::Union(
            ["string", "number", "bool", "list", "tuple"].map(|name| Type::Named(name.into())).into(),
        );
        let condition = self.add(Kind::Check { value, ty }, span);
        let message = format!("`-> $.{name}` reads a dict's field; to call a method, write `-> .{name}`");
        let then = self.fail("RILL-R003", message, span);
        let otherwise = self.expr(node);
        self.add(Kind::If { condition, then, otherwise }, span)
    }

    pub(super) fn default(&mut self, value: NodeId, fallback: NodeId) -> Kind {
        let access = match self.form(value) {
            Form::Postfix { head, links } => {
                self.is_variable(*head) && links.iter().all(|link| link.kind.is_accessor())
            }
            _ => self.is_variable(value),
        };
        self.perhaps(|this| Kind::Default {
            value: this.expr(value),
            fallback: this.in_place(fallback),
            access,
        })
    }

    pub(super) fn fallback(&mut self, fallback: Option<NodeId>) -> Option<ExprId> {
        self.perhaps(|this| fallback.map(|fallback| this.in_place(fallback)))
    }

    /// An expression in a place where a block runs instead of being a closure.
    fn in_place(&mut self, node: NodeId) -> ExprId {
        if matches!(self.form(node), Form::Block { .. }) { self.block(node) } else { self.expr(node) }
    }
}
