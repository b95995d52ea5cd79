//! Things that are written one way and read by the language another.

use rill_runtime::Kind;
use rill_runtime::library::methods;

use crate::syntax::ast::{Entry, Form, Item, Key, LinkKind, NodeId, Step, StepKind, Tree};
use crate::syntax::{Diagnostic, Span};

struct Traps<'a> {
    tree: &'a Tree,
    source: &'a str,
    found: Vec<Diagnostic>,
}

pub(super) fn find(tree: &Tree, source: &str) -> Vec<Diagnostic> {
    let mut traps = Traps { tree, source, found: Vec::new() };
    traps.statements(&tree.statements);
    for node in &tree.nodes {
        match &node.form {
            Form::Block { statements, .. } => traps.statements(statements),
            Form::Default { value, fallback } => traps.default(*value, *fallback),
            Form::Operators { first, rest } if let Some(&(_, next)) = rest.first() => {
                traps.operand(*first, next)
            }
            Form::Chain { steps, .. } => steps.iter().for_each(|step| traps.step(step)),
            Form::Dict { entries, ordered: false } => entries.iter().for_each(|entry| traps.entry(entry)),
            _ => {}
        }
    }
    traps.found
}

impl Traps<'_> {
    fn warn(&mut self, id: &'static str, span: Span, message: impl Into<String>, help: impl Into<String>) {
        self.found.push(Diagnostic::warning(id, span, message).with_help(help));
    }

    fn statements(&mut self, statements: &[NodeId]) {
        for pair in statements.windows(2) {
            let (first, second) = (self.tree[pair[0]].span, self.tree[pair[1]].span);
            if self
                .source
                .get(first.end as usize..second.start as usize)
                .is_some_and(|gap| !gap.contains('\n'))
            {
                let help = if self.source[second.range()].starts_with('!') {
                    "a branch with operators or pipes needs parentheses: `c ? ($a + 1) ! $b`"
                } else {
                    "join it to what stands before it, or give it a line of its own"
                };
                self.warn("RILL-W009", second, "this is a statement of its own", help);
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
            let help = "to replace only a missing field, test it with `.?name`, or use `rec::get`";
            let span = self.tree[value].span.to(self.tree[fallback].span);
            self.warn("RILL-W001", span, format!("`??` replaces `{lost}` here too"), help);
        }
        self.fallback(fallback);
    }

    fn fallback(&mut self, fallback: NodeId) {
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
        }
    }

    fn step(&mut self, step: &Step) {
        match &step.kind {
            StepKind::Apply { fallback: Some(fallback), .. }
            | StepKind::Dispatch { fallback: Some(fallback), .. } => {
                self.fallback(*fallback);
            }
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
            self.warn("RILL-W006", self.tree[*value].span, message, format!("read it with `[\"{name}\"]`"));
        }
    }
}
