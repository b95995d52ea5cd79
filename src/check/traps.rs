//! Things that are written one way and read by the language another.

use rill_runtime::library::methods;
use rill_runtime::{Atom, Kind};

use super::findings::Findings;
use crate::syntax::Span;
use crate::syntax::ast::{
    Branches, Entry, Form, Item, Key, LinkKind, NodeId, Operator, Step, StepKind, Tree, Type,
};

struct Traps<'a> {
    tree: &'a Tree,
    source: &'a str,
    found: &'a mut Findings,
}

pub(super) fn find(tree: &Tree, source: &str, found: &mut Findings) {
    let mut traps = Traps { tree, source, found };
    for node in &tree.nodes {
        match &node.form {
            Form::Default { value, fallback } => traps.default(*value, *fallback),
            Form::Operators { first, rest } if let Some(&(_, next)) = rest.first() => {
                traps.operand(*first, next)
            }
            Form::If { branches, .. } => traps.branches(*branches),
            Form::Chain { steps, .. } => steps.iter().for_each(|step| traps.step(step)),
            Form::Dict { entries, ordered: false } => entries.iter().for_each(|entry| traps.entry(entry)),
            Form::Atom(name) => traps.atom(name, node.span),
            Form::Guard { on, attempts, body } => {
                let head = Span { end: tree[*body].span.start, ..node.span };
                on.iter().for_each(|name| traps.atom(name, head));
                if *attempts == Some(1) {
                    let help = "the limit counts all attempts, the first included";
                    traps.warn("RILL-W018", head, "this never tries again", help).minor_if(true);
                }
            }
            _ => {}
        }
    }
}

impl Traps<'_> {
    fn warn(
        &mut self,
        id: &'static str,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> &mut Findings {
        self.found.warn(id, span, message).help(help)
    }

    fn atom(&mut self, name: &str, span: Span) {
        if Atom::core(name).is_none() {
            let message = format!("`#{name}` is no known error code, unless the host defines it");
            self.warn(
                "RILL-W017",
                span,
                message,
                "a comment needs a space after its `#`; data is better kept in strings",
            );
        }
    }

    /// `c ? $a : $b` parses, as an assertion that `$a` has the type `$b`.
    fn branches(&mut self, branches: Branches) {
        if let (Form::Postfix { links, .. }, None) = (&self.tree[branches.then].form, branches.otherwise) {
            let is_spaced = |span: Span| self.source[..span.start as usize].ends_with(' ');
            let colon = links
                .iter()
                .find(|it| matches!(it.kind, LinkKind::Assert(Type::Dynamic(_))) && is_spaced(it.span));
            if let Some(colon) = colon {
                let help = "the other branch of a conditional follows `!`: `c ? a ! b`";
                self.warn("RILL-W003", colon.span, "this asserts a type, and is no branch", help);
            }
        }
    }

    fn default(&mut self, value: NodeId, fallback: NodeId) {
        let reads_field = match &self.tree[value].form {
            Form::Postfix { head, links } => {
                matches!(self.tree[*head].form, Form::Variable(_) | Form::Piped | Form::Accumulator)
                    && !self.tree[*head].span.range().is_empty()
                    && links.iter().all(|link| matches!(link.kind, LinkKind::Field(_) | LinkKind::Key(_)))
            }
            _ => false,
        };
        let lost = match self.tree[fallback].form {
            Form::Number(number) if number != 0.0 => Some("0"),
            Form::Bool(true) => Some("false"),
            _ => None,
        };
        if let Some(lost) = lost.filter(|_| reads_field) {
            let help = match self.last_field(value) {
                Some((dict, name)) => {
                    let fallback = &self.source[self.tree[fallback].span.range()];
                    format!(
                        "to replace only an absent field, write `rec::get({dict}, \"{name}\", {fallback})`"
                    )
                }
                None => "to replace only an absent field, test it with `.?name`, or use `rec::get`".into(),
            };
            let span = self.tree[value].span.to(self.tree[fallback].span);
            self.warn("RILL-W001", span, format!("`??` replaces `{lost}` here too"), help);
        }
        self.fallback(fallback);
    }

    /// `$dict` and `name`, if `value` is `$dict.name`.
    fn last_field(&self, value: NodeId) -> Option<(&str, &str)> {
        let Form::Postfix { head, links } = &self.tree[value].form else { return None };
        let [link] = &links[..] else { return None };
        let LinkKind::Field(name) = &link.kind else { return None };
        Some((&self.source[self.tree[*head].span.range()], name))
    }

    fn fallback(&mut self, fallback: NodeId) {
        if let Form::Operators { first, rest } = &self.tree[fallback].form
            && let Some(&(operator, next)) = rest.first()
        {
            let is_arithmetic = matches!(operator, Operator::Binary(op) if op.is_arithmetic());
            let is_constant =
                |id: NodeId| matches!(self.tree[id].form, Form::Number(_) | Form::Text(_) | Form::Bool(_));
            // `?? 60 * 60` and `?? 2 * $n` are what they seem.
            let is_neutral = matches!(self.tree[*first].form, Form::Number(0.0));
            if is_constant(*first) && (is_neutral || !is_arithmetic) {
                let message =
                    "this is all the fallback of the `??`, so the operator applies only if that is used";
                let span = self.tree[*first].span.to(self.tree[next].span);
                self.warn("RILL-W002", span, message, "put parentheses around the `??`: `($a ?? 0) * $b`");
            }
        }
        if let Form::Chain { steps, .. } = &self.tree[fallback].form
            && let Some(first) = steps.first()
        {
            let message = "this belongs to the fallback of the `??`, so it runs only if that is used";
            self.warn("RILL-W002", first.span, message, "put parentheses around the `??`: `($a ?? 0) -> …`");
        }
    }

    fn operand(&mut self, first: NodeId, next: NodeId) {
        if let Form::If { branches, .. } = self.tree[first].form
            && let Some(otherwise) = branches.otherwise
        {
            let span = self.tree[otherwise].span.to(self.tree[next].span);
            let help = "put parentheses around the branch, or around the conditional";
            self.warn("RILL-W003", span, "this operator applies to the result of either branch", help);
        } else if let Form::Closure(closure) = &self.tree[first].form
            && !matches!(self.tree[closure.body].form, Form::Block { .. })
        {
            let span = self.tree[closure.body].span.to(self.tree[next].span);
            let help = "put the body in parentheses: `|x| ($x * 2)`";
            self.warn("RILL-W016", span, "the closure's body ends before this operator", help);
        }
    }

    fn step(&mut self, step: &Step) {
        match &step.kind {
            StepKind::Apply { fallback: Some(fallback), .. }
            | StepKind::Dispatch { fallback: Some(fallback), .. } => {
                self.fallback(*fallback);
            }
            StepKind::If(branches) => self.branches(*branches),
            StepKind::Evaluate(target) => {
                let Form::Postfix { head, links } = &self.tree[*target].form else { return };
                let Some(LinkKind::Call(args) | LinkKind::Method(_, args)) =
                    links.last().map(|link| &link.kind)
                else {
                    return;
                };
                let plain = args.items.iter().all(|item| matches!(item, Item::One(_, 0)));
                let drops_piped = plain && !args.items.is_empty() && !args.places_piped;
                if drops_piped && matches!(self.tree[*head].form, Form::Variable(_)) {
                    let message = "the piped value isn't passed to this closure";
                    self.warn("RILL-W004", step.span, message, "write `$` among the arguments");
                }
            }
            _ => {}
        }
    }

    fn entry(&mut self, entry: &Entry) {
        let Entry::Pair { key: Key::Name(name), value, .. } = entry else { return };
        let hides = methods::lookup(name).is_some_and(|method| method.receivers.contains(&Kind::Dict));
        if hides && !matches!(&**name, "keys" | "values" | "entries") {
            let message = format!("`.{name}` is a method of every dict, so it won't read this key");
            self.warn("RILL-W006", self.tree[*value].span, message, format!("read it with `[\"{name}\"]`"))
                .minor_if(true);
        }
    }
}
