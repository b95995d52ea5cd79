//! Fields, methods, indices and slices.

use rill_runtime::library::{Reads, methods};
use rill_runtime::{Kind, suggest};

use super::infer::Checker;
use super::ty::{ANY, Ty, a};
use crate::resolve::hir::{self, ExprId, Item, Span};
use crate::syntax::deeper;

/// Kinds that have methods and nothing else after a dot.
const FIELDLESS: [Kind; 7] =
    [Kind::Number, Kind::Bool, Kind::String, Kind::List, Kind::Tuple, Kind::DateTime, Kind::Duration];

impl Checker<'_> {
    /// Checks a chain of accessors in which a missing link is no fault.
    pub fn leniently(&mut self, id: ExprId) -> Ty {
        use hir::Kind::*;
        match self.script[id].kind {
            Field { .. } | Method { .. } | Index { .. } => {
                let ty = deeper(|| self.access(id, true));
                self.noted(id, ty)
            }
            Key { target, .. } | FirstOf { target, .. } | Annotation { target, .. } => {
                deeper(|| self.leniently(target));
                ANY
            }
            _ => self.expr(id),
        }
    }

    pub fn access(&mut self, id: ExprId, lenient: bool) -> Ty {
        let span = self.script[id].span;
        let target =
            |this: &mut Self, target| if lenient { this.leniently(target) } else { this.expr(target) };
        match &self.script[id].kind {
            hir::Kind::Field { target: receiver, name, postfix } => {
                let receiver = target(self, *receiver);
                self.member(
                    &receiver,
                    name,
                    None,
                    (!lenient).then_some(if *postfix { "RILL-R007" } else { "RILL-R009" }),
                    span,
                )
            }
            hir::Kind::Method { target: receiver, name, args } => {
                let receiver = target(self, *receiver);
                self.member(&receiver, name, Some(&args.items), (!lenient).then_some("RILL-R007"), span)
            }
            hir::Kind::Index { target: receiver, index } => {
                let (receiver, key) = (target(self, *receiver), self.expr(*index));
                match &self.script[*index].kind {
                    hir::Kind::Text(name) if lenient => self.field(&receiver, name, None, span),
                    _ if lenient => ANY,
                    _ => self.index(&receiver, &key, *index, span),
                }
            }
            hir::Kind::Slice { target, start, stop, step } => {
                let target = self.expr(*target);
                [start, stop, step]
                    .into_iter()
                    .flatten()
                    .for_each(|&bound| _ = self.expect(bound, Kind::Number, "RILL-R002", "a slice's bound"));
                match target.outside(&[Kind::List, Kind::String]) {
                    Some(kind) => self.fault("RILL-R002", span, format!("{} can't be sliced", a(kind))),
                    None if target.kind == Some(Kind::List) => Ty::list(target.element()),
                    None => target.kind.into(),
                }
            }
            _ => self.expr(id),
        }
    }

    fn index(&mut self, target: &Ty, key: &Ty, index: ExprId, span: Span) -> Ty {
        match (target.kind, &self.script[index].kind) {
            (Some(kind @ (Kind::Number | Kind::Bool | Kind::String | Kind::Tuple)), _) => {
                self.fault("RILL-R002", span, format!("{} can't be indexed", a(kind)));
                match kind {
                    Kind::Tuple => self.findings.help(
                        "take it apart with `-> destruct<$a, $b>`; a key that is a dict has named parts",
                    ),
                    Kind::String => self.findings.help("use `.at(index)`"),
                    _ => &mut self.findings,
                };
                ANY
            }
            (Some(Kind::List), _) if key.outside(&[Kind::Number]).is_some() => {
                self.fault("RILL-R002", span, "a list's index must be a number".into())
            }
            (Some(Kind::List), &hir::Kind::Number(at)) => match target.count() {
                Some(count) if at >= count as f64 || at < -(count as f64) => {
                    self.fault("RILL-R009", span, format!("index {at} is outside a list of {count}"))
                }
                _ => target.element(),
            },
            (Some(Kind::List), _) => target.element(),
            (_, hir::Kind::Text(name)) => self.field(target, name, Some("RILL-R009"), span),
            _ => ANY,
        }
    }

    /// `.name`, or with `args`, `.name(args)`.
    fn member(
        &mut self,
        receiver: &Ty,
        name: &str,
        args: Option<&[Item]>,
        missing: Option<&'static str>,
        span: Span,
    ) -> Ty {
        let given = self.items(args.unwrap_or_default());
        let method = methods::lookup(name);
        method.into_iter().for_each(|method| self.patterns(method, args.unwrap_or_default()));
        let picks = method.is_some_and(|method| method.reads(0) == Reads::ONE_ROW);
        if self.guards > 0 && missing.is_some() && picks && receiver.kind != Some(Kind::Dict) {
            self.findings
                .warn("RILL-W008", span, format!("`guard` doesn't catch a failed `.{name}`"))
                .help("it catches a bad `[index]`; or test `.empty` or `.len` first")
                .minor_if(true);
        }
        let Some(kind) = receiver.kind else { return ANY };
        if let Some(method) = method.filter(|method| method.receivers.contains(&kind)) {
            if args.is_none() && receiver.row().is_some_and(|row| row.get(name).is_some()) {
                self.findings
                    .warn(
                        "RILL-W006",
                        span,
                        format!("this is the method `.{name}`, not the field of that name"),
                    )
                    .help(format!("read the field with `{}`", suggest::field(name)));
                return method.returns.into();
            }
            if let Some(given) = given.filter(|_| missing.is_some()) {
                self.parameters(method, &given, span);
            }
            return if picks { receiver.element() } else { method.returns.into() };
        }
        if missing.is_some() && FIELDLESS.contains(&kind) {
            self.fault(
                if method.is_some() { "RILL-R003" } else { "RILL-R007" },
                span,
                format!("{} has no method `.{name}`", a(kind)),
            );
            let element = receiver.element();
            self.findings.suggest(|| match element.row().and_then(|row| row.get(name)) {
                Some(_) => Some(suggest::column_of_rows(name)),
                None => suggest::method(kind, name),
            });
            return ANY;
        }
        // A closure in a field may be called.
        Some(self.field(receiver, name, missing, span))
            .filter(|field| field.kind != Some(Kind::Closure))
            .unwrap_or(ANY)
    }
}
