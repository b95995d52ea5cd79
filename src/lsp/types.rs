//! The types that `rill check` infers, found by the places that an editor asks about.

use rill_runtime::library::{Entry, methods};

use super::variables::{Mention, Variables};
use crate::check::{Checked, Input, Typed};
use crate::syntax::ast::{Form, Link, StepKind, Tree};
use crate::syntax::{self, Span};

pub(super) struct Types {
    /// By where they start, and then inner ones first.
    known: Vec<Typed>,
    tree: Tree,
}

/// The two sides of a `.name`.
#[derive(Default)]
pub(super) struct Member<'a> {
    pub receiver: Option<&'a Typed>,
    pub result: Option<&'a Typed>,
}

impl Types {
    pub fn of(text: &str, inputs: &[String]) -> Types {
        let inputs: Vec<Input> = inputs.iter().map(|name| Input::named(name)).collect();
        let mut known = Checked::new(text).types(&inputs);
        known.sort_by_key(|typed| typed.span.start);
        Types { known, tree: syntax::parse(text).0 }
    }

    fn starting(&self, start: u32) -> impl Iterator<Item = &Typed> {
        let from = self.known.partition_point(|typed| typed.span.start < start);
        self.known[from..].iter().take_while(move |typed| typed.span.start == start)
    }

    pub fn exactly(&self, span: Span) -> Option<&Typed> {
        self.starting(span.start).find(|typed| typed.span == span)
    }

    fn outermost(&self, span: Span) -> Option<&Typed> {
        self.starting(span.start).filter(|typed| typed.span == span).last()
    }

    /// A parameter or a part of a pattern is no expression, so it has the type of its first read.
    pub fn variable<'a>(&self, variables: &Variables<'a>, mention: Mention<'a>) -> Option<&Typed> {
        let mut reads = variables.like(mention).filter(|it| !it.sets && it.span.start > mention.span.start);
        match mention.sets {
            true => self.captured(mention).or_else(|| self.exactly(reads.next()?.span)),
            false => self.exactly(mention.span),
        }
    }

    /// A capture's expression also covers any `:type` after its name.
    fn captured(&self, mention: Mention) -> Option<&Typed> {
        self.starting(mention.span.start).next().filter(|_| mention.name_span() != mention.span)
    }

    /// The parameters of the closure that is written just before a capture.
    pub fn parameters(&self, capture: Mention) -> Option<Span> {
        self.tree.nodes.iter().find_map(|node| {
            let Form::Chain { head, steps } = &node.form else { return None };
            let Form::Closure(closure) = &self.tree[*head].form else { return None };
            let span = Span { start: node.span.start, end: self.tree[closure.body].span.start };
            (steps.first()?.span.start == capture.span.start).then_some(span)
        })
    }

    /// What stands around the dot at `dot`.
    pub fn member(&self, dot: u32) -> Member<'_> {
        let around = |start: Span, links: &[Link], first| {
            let at = links.iter().position(|link| link.span.start == dot)?;
            let result = |link: &Link| self.exactly(start.to(link.span));
            let receiver = at.checked_sub(1).map_or(first, |before| result(&links[before]));
            Some(Member { receiver, result: result(&links[at]) })
        };
        let mut holders =
            self.tree.nodes.iter().filter(|node| (node.span.start..node.span.end).contains(&dot));
        let found = holders.find_map(|node| match &node.form {
            Form::Postfix { head, links } => around(node.span, links, self.outermost(self.tree[*head].span)),
            Form::Chain { head, steps } => {
                let at = steps.iter().position(|step| step.span.end > dot)?;
                let StepKind::Links(links) = &steps[at].kind else { return None };
                let before = at.checked_sub(1).map_or(self.tree[*head].span, |before| steps[before].span);
                // A run of stages is one expression, from its source on.
                let mut starts = steps[..at].iter().rev().map(|step| step.span).chain([node.span]);
                around(steps[at].span, links, starts.find_map(|start| self.outermost(start.to(before))))
            }
            _ => None,
        });
        found.unwrap_or_default()
    }
}

impl Member<'_> {
    /// The methods that the receiver has, or all if nothing is known of it.
    pub fn methods(&self) -> impl Iterator<Item = &'static Entry> {
        let kind = self.receiver.and_then(|typed| typed.ty.split('(').next());
        let applies = move |method: &&Entry| {
            kind.is_none_or(|kind| method.receivers.iter().any(|it| it.name() == kind))
        };
        methods::all().filter(applies)
    }
}
