//! Statements that were meant to be part of another, and those whose value is lost.

use rill_runtime::library::{self, Effects, Shortcut, methods};

use super::findings::Findings;
use crate::syntax::ast::{Args, Form, Item, Link, LinkKind, NodeId, StepKind, Tree};

struct Statements<'a> {
    tree: &'a Tree,
    source: &'a str,
    /// Passing over a variable may run a stream's closure.
    has_streams: bool,
}

pub(super) fn find(tree: &Tree, source: &str, findings: &mut Findings) {
    let statements = Statements { tree, source, has_streams: source.contains("yield") };
    let blocks = tree.nodes.iter().filter_map(|node| match &node.form {
        Form::Block { statements, .. } => Some(statements),
        _ => None,
    });
    // An unknown word, such as `if`, breaks what follows it into statements, and is reported itself.
    let is_word =
        |id: &NodeId| statements.bare_function(*id).is_some_and(|name| library::lookup(name).is_none());
    for all in blocks.chain([&tree.statements]) {
        let has_word = all.iter().any(is_word);
        all.windows(2).for_each(|pair| statements.pair(pair[0], pair[1], has_word, findings));
    }
}

impl Statements<'_> {
    fn pair(&self, first: NodeId, second: NodeId, has_word: bool, findings: &mut Findings) {
        let (before, after) = (self.tree[first].span, self.tree[second].span);
        let gap = self.source.get(before.end as usize..after.start as usize);
        let shares_line = gap.is_some_and(|gap| !gap.contains('\n'));
        let lacks_branch =
            |id| matches!(self.tree[id].form, Form::If { branches, .. } if branches.otherwise.is_none());
        let is_cut = |id| match self.tree[id].form {
            Form::Operators { first: inner, .. } | Form::Chain { head: inner, .. } => lacks_branch(inner),
            _ => false,
        };
        if self.source[after.range()].starts_with('!') && self.parts(first).any(is_cut) {
            findings
                .warn(
                    "RILL-W009",
                    after,
                    "this is a statement of its own, since a branch ends after one operand",
                )
                .help("put the branch before it in parentheses: `c ? ($a * 2) ! $b`");
        } else if shares_line {
            let help = match (self.bare_function(first), &self.tree[second].form) {
                (Some(name), Form::Block { .. }) if library::lookup(name).is_some() => {
                    format!("a block is an argument like any other: `{name}({{ … }})`")
                }
                _ => "join it to what stands before it, or give it a line of its own".into(),
            };
            let is_minor = has_word || !self.is_pure(first);
            findings.warn("RILL-W009", after, "this is a statement of its own").help(help).minor_if(is_minor);
        } else if let Some(is_update) = self.computes(first).filter(|_| self.is_pure(first)) {
            findings
                .warn("RILL-W015", before, "the result of this statement is never used")
                .help("values never change, so capture the new one: `… => $name`")
                .minor_if(!is_update);
        } else if self.source[after.range()].starts_with('-')
            && matches!(self.tree[first].form, Form::Operators { .. })
        {
            findings
                .warn("RILL-W009", after, "this is a statement of its own")
                .help("to continue an expression, end the line before with the operator");
        }
    }

    /// The function that ends a statement with no parentheses.
    fn bare_function(&self, id: NodeId) -> Option<&str> {
        match &self.tree[id].form {
            Form::Function { name, args: None } => Some(name),
            Form::Chain { steps, .. } => match &steps.last()?.kind {
                StepKind::Function { name, args } if args.items.is_empty() => Some(name),
                _ => None,
            },
            _ => None,
        }
    }

    /// If a statement ends with a builtin: whether that is one which other languages let change its argument.
    fn computes(&self, id: NodeId) -> Option<bool> {
        let function = |name: &str| {
            let entry = library::lookup(name)?;
            Some(entry.form.is_some() || matches!(entry.shortcut, Some(Shortcut::Replace | Shortcut::Update)))
        };
        let method = |links: &[Link]| match &links.last()?.kind {
            LinkKind::Field(name) | LinkKind::Method(name, _) => methods::lookup(name).map(|_| false),
            _ => None,
        };
        let is_variable = |id: NodeId| matches!(self.tree[id].form, Form::Variable(_) | Form::Accumulator);
        match &self.tree[id].form {
            Form::Function { name, args: Some(_) } => function(name),
            Form::Postfix { links, .. } => method(links),
            Form::Chain { head, steps } => match &steps.last()?.kind {
                StepKind::Function { name, .. } => {
                    function(name).map(|updates| updates && is_variable(*head))
                }
                StepKind::Links(links) => method(links),
                _ => None,
            },
            _ => None,
        }
    }

    /// A node and those inside it, which the parser adds just before it.
    fn parts(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let start = self.tree[id].span.start;
        (0..=id.0).rev().map(NodeId).take_while(move |&part| self.tree[part].span.start >= start)
    }

    /// Whether nothing in a statement can be there for its effect, or to halt.
    fn is_pure(&self, id: NodeId) -> bool {
        let links = |links: &[Link]| {
            links.iter().all(|link| match &link.kind {
                LinkKind::Method(name, _) => methods::lookup(name).is_some(),
                kind => !matches!(kind, LinkKind::Call(_) | LinkKind::Assert(_)),
            })
        };
        self.parts(id).all(|part| match &self.tree[part].form {
            Form::Function { name, args } => self.is_pure_call(name, args.as_ref()),
            Form::Postfix { links: own, .. } => links(own),
            Form::Chain { steps, .. } => steps.iter().all(|step| match &step.kind {
                StepKind::Function { name, args } => self.is_pure_call(name, Some(args)),
                StepKind::Links(own) => links(own),
                StepKind::Capture(_) | StepKind::Destruct(_) | StepKind::Apply { .. } => false,
                kind => !matches!(kind, StepKind::Convert(_) | StepKind::Jump(_)),
            }),
            Form::Variable(_) => !self.has_streams,
            Form::Use(_) | Form::Guard { .. } | Form::Timeout { .. } | Form::Aside { .. } => false,
            form => !matches!(form, Form::Assert { .. } | Form::Error(_) | Form::Jump(_)),
        })
    }

    fn is_pure_call(&self, name: &str, args: Option<&Args>) -> bool {
        let Some(entry) = library::lookup(name).filter(|entry| entry.effects != Effects::Output) else {
            return false;
        };
        let may_be_closure = |item: &Item| match item {
            Item::One(id, _) => {
                matches!(self.tree[*id].form, Form::Variable(_) | Form::Postfix { .. } | Form::Group(_))
            }
            Item::Spread(_) => true,
        };
        let calls =
            entry.params.iter().any(|param| param.is_closure()) || matches!(entry.imp, library::Impl::Chain);
        !(calls && args.is_some_and(|args| args.items.iter().any(may_be_closure)))
    }
}
