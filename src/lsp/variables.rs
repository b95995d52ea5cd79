//! Every place that names a variable, and which variable each means.
//!
//! The resolved form doesn't keep these places, and it lacks the statements that don't parse. So mentions come from the
//! tokens, and only parameters, patterns and parentheses need the tree.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use crate::syntax::ast::{Closure, Entry, Form, Key, Pattern, Rest, StepKind, Tree};
use crate::syntax::{self, Span, Tok, Token, deeper};

pub(super) struct Variables<'a> {
    /// In the order of the text.
    pub mentions: Vec<Mention<'a>>,
    /// In the order of their starts. The first is the script.
    scopes: Vec<Scope<'a>>,
}

#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    pub name: &'a str,
    /// With the `$`, which a parameter lacks.
    pub span: Span,
    /// It is a capture, a pattern or a parameter.
    pub sets: bool,
    /// The scope that the variable belongs to. One that nothing sets belongs to the script.
    pub scope: usize,
}

/// A block, a closure's body or an expression in parentheses.
struct Scope<'a> {
    span: Span,
    parent: Option<usize>,
    /// It may run after the code that follows it.
    may_wait: bool,
    /// Where each of its variables is first set.
    declared: HashMap<&'a str, u32>,
}

/// What the tree adds to the tokens.
#[derive(Default)]
struct Outline {
    /// Each scope, and whether it may wait.
    scopes: HashMap<Span, bool>,
    /// Where each name that a pattern or parameter sets starts, with the body that a parameter belongs to.
    bound: HashMap<u32, Option<Span>>,
    /// Quoted keys with braces, which look like interpolations and aren't.
    keys: Vec<Span>,
}

impl Mention<'_> {
    /// Without the `$`.
    pub fn name_span(&self) -> Span {
        Span { start: self.span.end - self.name.len() as u32, ..self.span }
    }
}

impl<'a> Variables<'a> {
    pub fn of(text: &'a str) -> Variables<'a> {
        let tokens = syntax::tokens(text).1;
        let outline = Outline::of(&syntax::parse(text).0, &tokens, text);
        let mut variables = Variables { mentions: Vec::new(), scopes: nest(&outline.scopes) };
        for (at, token) in tokens.iter().enumerate() {
            let (span, bound) = (token.span, outline.bound.get(&token.span.start));
            let is_mention = token.kind == Tok::Variable || (token.kind == Tok::Word && bound.is_some());
            if !is_mention || outline.keys.iter().any(|key| key.range().contains(&(span.start as usize))) {
                continue;
            }
            let name = text[span.range()].trim_start_matches('$');
            let sets = bound.is_some() || (at > 0 && tokens[at - 1].kind == Tok::Capture);
            let scope = match bound {
                Some(&Some(body)) => {
                    variables.scopes[1..].partition_point(|it| order(it.span) < order(body)) + 1
                }
                _ => variables.scope_at(span.start),
            };
            if sets {
                variables.scopes[scope].declared.entry(name).or_insert(span.start);
            }
            variables.mentions.push(Mention { name, span, sets, scope });
        }
        for at in 0..variables.mentions.len() {
            let Mention { name, span, sets, scope } = variables.mentions[at];
            if !sets {
                variables.mentions[at].scope = variables.owner(name, scope, span.start);
            }
        }
        variables
    }

    fn outwards(&self, from: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(from), |&scope| self.scopes[scope].parent)
    }

    fn scope_at(&self, at: u32) -> usize {
        let latest = self.scopes.partition_point(|scope| scope.span.start <= at) - 1;
        self.outwards(latest).find(|&scope| at < self.scopes[scope].span.end).unwrap_or(0)
    }

    /// The scope of the variable that a read at `at` finds. A closure also sees what is captured after it.
    fn owner(&self, name: &str, from: usize, at: u32) -> usize {
        let mut waits = false;
        let sees = |&scope: &usize| {
            let scope = &self.scopes[scope];
            let sees = scope.declared.get(name).is_some_and(|&first| waits || first < at);
            waits |= scope.may_wait;
            sees
        };
        self.outwards(from).find(sees).unwrap_or(0)
    }

    /// The mention that a cursor is in, or just after.
    pub fn at(&self, at: usize) -> Option<Mention<'a>> {
        self.mentions
            .iter()
            .rfind(|it| (it.span.start as usize..=it.span.end as usize).contains(&at))
            .copied()
    }

    /// All mentions of the same variable.
    pub fn like(&self, one: Mention<'a>) -> impl Iterator<Item = Mention<'a>> {
        self.mentions.iter().copied().filter(move |it| (it.name, it.scope) == (one.name, one.scope))
    }

    /// The mentions of the variables that could be read in place of `read`.
    pub fn visible(&self, read: Mention<'a>) -> impl Iterator<Item = Mention<'a>> {
        let from = self.scope_at(read.span.start);
        let is_seen = move |it: &Mention| self.owner(it.name, from, read.span.start) == it.scope;
        // At the top level, nothing that runs at once can see a later capture.
        let waits = self.outwards(from).any(|scope| self.scopes[scope].may_wait);
        let is_set = move |it: &Mention| {
            waits || self.scopes[it.scope].declared.get(it.name).is_none_or(|&first| first < read.span.start)
        };
        self.mentions.iter().copied().filter(move |it| it.span != read.span && is_seen(it) && is_set(it))
    }

    /// Whether one of the two scopes holds the other, so that their variables need different names.
    pub fn overlap(&self, a: usize, b: usize) -> bool {
        self.outwards(a.max(b)).any(|scope| scope == a.min(b))
    }
}

fn order(span: Span) -> (u32, Reverse<u32>) {
    (span.start, Reverse(span.end))
}

fn nest<'a>(spans: &HashMap<Span, bool>) -> Vec<Scope<'a>> {
    let scope = |span, parent, may_wait| Scope { span, parent, may_wait, declared: HashMap::default() };
    let mut sorted: Vec<_> = spans.iter().collect();
    sorted.sort_by_key(|(span, _)| order(**span));
    let mut scopes = vec![scope(Span { start: 0, end: u32::MAX }, None, false)];
    for (&span, &may_wait) in sorted {
        let mut around = std::iter::successors(Some(scopes.len() - 1), |&at| scopes[at].parent);
        let parent = around.find(|&at| span.end <= scopes[at].span.end);
        scopes.push(scope(span, parent, may_wait));
    }
    scopes
}

impl Outline {
    fn of(tree: &Tree, tokens: &[Token], text: &str) -> Outline {
        let mut outline = Outline::default();
        // For each open string and brace: the token that closes it, and whether it is a string.
        let mut open = Vec::new();
        for token in tokens {
            open.pop_if(|(end, _): &mut (Span, bool)| *end == token.span);
            if matches!(token.kind, Tok::OpenQuote | Tok::OpenBrace) && token.link != 0 {
                let end = tokens[token.link as usize].span;
                if token.kind == Tok::OpenBrace && !open.last().is_some_and(|&(_, is_string)| is_string) {
                    outline.scopes.insert(token.span.to(end), true);
                }
                open.push((end, token.kind == Tok::OpenQuote));
            }
        }
        let mut keys = HashSet::default();
        for node in &tree.nodes {
            match &node.form {
                Form::Group(_) => drop(outline.scopes.entry(node.span).or_insert(false)),
                Form::Closure(closure) => outline.closure(closure, tree[closure.body].span),
                Form::Dict { entries, .. } => keys.extend(key_names(entries)),
                Form::Chain { steps, .. } => steps.iter().for_each(|step| match &step.kind {
                    StepKind::Destruct(pattern) => outline.pattern(pattern, None),
                    StepKind::Dispatch { entries, .. } => keys.extend(key_names(entries)),
                    _ => {}
                }),
                _ => {}
            }
        }
        let interpolated = tree.nodes.iter().filter(|node| matches!(node.form, Form::Interpolated(_)));
        let is_key = |span: &Span| {
            keys.contains(text[span.range()].trim_matches('"'))
                && text[span.end as usize..].trim_start().starts_with(':')
        };
        outline.keys = interpolated.map(|node| node.span).filter(is_key).collect();
        outline
    }

    fn closure(&mut self, closure: &Closure, body: Span) {
        self.scopes.insert(body, true);
        for param in &closure.params {
            match &param.pattern {
                Some(pattern) => self.pattern(pattern, Some(body)),
                None if matches!(&*param.name, "$" | "@") => {}
                None => drop(self.bound.insert(param.span.start, Some(body))),
            }
        }
        match &closure.rest {
            Some(Rest::Named(binding)) => drop(self.bound.insert(binding.span.start, Some(body))),
            Some(Rest::Pattern(pattern)) => self.pattern(pattern, Some(body)),
            None => {}
        }
    }

    fn pattern(&mut self, pattern: &Pattern, body: Option<Span>) {
        deeper(|| match pattern {
            Pattern::Skip | Pattern::Mixed => {}
            Pattern::Bind(binding) => drop(self.bound.insert(binding.span.start, body)),
            Pattern::Positions { parts, .. } => parts.iter().for_each(|part| self.pattern(part, body)),
            Pattern::Keys { parts, rest } => {
                parts.iter().for_each(|(_, part)| self.pattern(part, body));
                self.bound.extend(rest.iter().map(|rest| (rest.span.start, body)));
            }
        })
    }
}

fn key_names(entries: &[Entry]) -> impl Iterator<Item = &str> {
    entries.iter().filter_map(|entry| match entry {
        Entry::Pair { key: Key::Name(name), .. } => Some(&**name),
        _ => None,
    })
}
