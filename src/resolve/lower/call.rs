//! Calls of builtin and host functions, and argument lists.

use rill_runtime::library::{self, Entry, Shortcut, steps};

use super::chain::Chain;
use super::verbs::Verb;
use super::{Lowering, Piped};
use crate::resolve::hir::{Args, Argument, Body, ExprId, Item, Kind, Span, Type};
use crate::syntax::ast;

/// A call's arguments after its first.
enum Rest {
    Stage(&'static Entry, Vec<Argument>),
    Verb(Verb),
    /// The right side and the two keys.
    Join(&'static Entry, ExprId, [Body; 2]),
    Items(Vec<Item>),
}

impl Lowering<'_> {
    /// With `takes_piped`, an empty list offers `$` to the callee.
    pub(super) fn args(&mut self, args: &ast::Args, takes_piped: bool) -> Args {
        let offers = takes_piped && args.items.is_empty() && self.at.piped != Piped::Absent;
        Args {
            items: self.arguments(&args.items).0,
            piped: false,
            implicit: offers.then(|| self.piped_name()),
        }
    }

    /// Also tells whether a `...` turned out to spread the piped value.
    fn arguments(&mut self, written: &[ast::Item]) -> (Vec<Item>, bool) {
        let (mut items, mut spreads_piped) = (Vec::new(), false);
        for item in written {
            match *item {
                ast::Item::One(node, 0) => items.push(Item::One(self.expr(node))),
                ast::Item::Spread(node) => items.push(Item::Spread(self.expr(node))),
                ast::Item::One(node, repeats) => {
                    let span = self.span(node);
                    match self.repeated_argument(node, repeats) {
                        Ok(value) => {
                            let ty = Type::Named("tuple".into());
                            items.push(Item::Spread(self.add(Kind::Convert { value, ty }, span)));
                        }
                        Err(plain) => {
                            items.extend([Item::One(plain), Item::Spread(self.piped(span))]);
                            spreads_piped = true;
                        }
                    }
                }
            }
        }
        (items, spreads_piped)
    }

    /// `name(args)`, or a bare name.
    pub(super) fn function(&mut self, name: &str, args: Option<&ast::Args>, span: Span) -> ExprId {
        let none = ast::Args::default();
        if args.is_none() && name.contains("::") && !self.has_piped() {
            return self.add(Kind::FunctionValue(name.into()), span);
        }
        let args = args.unwrap_or(&none);
        if let Some(form) = self.repetition_form(name, args, span) {
            return form;
        }
        match args.items[..] {
            // It takes no `$`, and a read of that would keep a file from streaming.
            [] if name == "agg::count" => {
                let args = Args { items: Vec::new(), piped: false, implicit: None };
                self.add(Kind::Function { name: name.into(), args }, span)
            }
            [] if self.has_piped() => {
                let first = self.piped(span);
                let rest = self.rest(name, &[]);
                self.call(name, first, rest, true, span)
            }
            [ast::Item::One(first, 0), ref rest @ ..] => {
                let first = self.expr(first);
                let rest = self.rest(name, rest);
                self.call(name, first, rest, false, span)
            }
            _ => {
                let args = self.args(args, true);
                self.add(Kind::Function { name: name.into(), args }, span)
            }
        }
    }

    /// `value -> name(args)`. The value goes first, unless the arguments place it.
    pub(super) fn piped_function(
        &mut self,
        chain: &mut Chain,
        name: &str,
        args: &ast::Args,
        span: Span,
    ) -> ExprId {
        let spreads = args.items.iter().any(|item| matches!(item, ast::Item::Spread(_)));
        let is_range = library::lookup(name).is_some_and(|entry| entry.shortcut == Some(Shortcut::Range));
        let ignores_piped =
            (is_range && args.items.len() >= 2) || matches!(name, "index" | "deepen" | "each");
        if args.places_piped || spreads || ignores_piped {
            return self.evaluate(chain, |this| this.function(name, Some(args), span));
        }
        if args.items.iter().any(|item| matches!(item, ast::Item::One(_, 1..))) {
            return self.evaluate(chain, |this| {
                let (mut items, spreads_piped) = this.arguments(&args.items);
                if !spreads_piped {
                    items.insert(0, Item::One(this.piped(span)));
                }
                let args = Args { items, piped: !spreads_piped, implicit: None };
                this.add(Kind::Function { name: name.into(), args }, span)
            });
        }
        let rest = self.operands(chain, |this| this.rest(name, &args.items));
        self.call(name, chain.value, rest, true, span)
    }

    fn rest(&mut self, name: &str, items: &[ast::Item]) -> Rest {
        let plain = |item: &ast::Item| match *item {
            ast::Item::One(node, 0) => Some(node),
            _ => None,
        };
        let nodes: Option<Vec<_>> = items.iter().map(plain).collect();
        let entry = nodes.as_ref().and_then(|nodes| self.stage_entry(name, nodes.len()));
        if let Some(verb) = entry.zip(nodes.as_ref()).and_then(|(entry, nodes)| self.verb(entry, nodes)) {
            return Rest::Verb(verb);
        }
        if let (Some(entry), "tbl::join", Some(&[right, left_key, right_key])) =
            (entry, name, nodes.as_deref())
        {
            return Rest::Join(
                entry,
                self.expr(right),
                [left_key, right_key].map(|key| self.body(key, false)),
            );
        }
        match nodes.and_then(|nodes| self.stage(name, &nodes)) {
            Some((entry, args)) => Rest::Stage(entry, args),
            None => Rest::Items(self.arguments(items).0),
        }
    }

    fn call(&mut self, name: &str, first: ExprId, rest: Rest, piped: bool, span: Span) -> ExprId {
        match rest {
            Rest::Stage(entry, args) if entry.name == steps::DESCRIBE_INPUT.name && self.is_input(first) => {
                self.add_stage(first, &steps::DESCRIBE_INPUT, args, span)
            }
            Rest::Stage(entry, args) => self.add_stage(first, entry, args, span),
            Rest::Verb(verb) => self.add_verb(first, verb, span),
            Rest::Join(entry, right, keys) => self.join_by_two_keys(entry, [first, right], keys, span),
            Rest::Items(mut items) => {
                items.insert(0, Item::One(first));
                self.add(
                    Kind::Function { name: name.into(), args: Args { items, piped, implicit: None } },
                    span,
                )
            }
        }
    }
}
