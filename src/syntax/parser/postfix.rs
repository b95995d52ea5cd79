//! What follows an operand directly: fields, indices, calls, type tests and `??`.

use super::{Parsed, Parser, fail, fail_with_help};
use crate::syntax::Text;
use crate::syntax::ast::{Args, Form, Item, Link, LinkKind, NodeId};
use crate::syntax::token::Tok;

impl Parser<'_> {
    pub(super) fn postfix(&mut self) -> Parsed<NodeId> {
        let head = self.primary()?;
        if matches!(self.tree[head].form, Form::Jump(_)) {
            return Ok(head);
        }
        let value = self.linked(head)?;
        self.defaulted(value)
    }

    /// `head` with the links that follow it.
    pub(super) fn linked(&mut self, head: NodeId) -> Parsed<NodeId> {
        let variable = matches!(self.tree[head].form, Form::Variable(_) | Form::Accumulator | Form::Piped);
        // A leading `.` has a `$` with no text, and its first link may start a line.
        let implied = self.span_of(head).range().is_empty();
        let links = self.links(variable && !implied, implied)?;
        Ok(self.with_links(head, links))
    }

    pub(super) fn with_links(&mut self, head: NodeId, links: Vec<Link>) -> NodeId {
        if links.is_empty() { head } else { self.add(Form::Postfix { head, links }, self.span_of(head)) }
    }

    pub(super) fn defaulted(&mut self, value: NodeId) -> Parsed<NodeId> {
        Ok(match self.fallback()? {
            Some(fallback) => self.add(Form::Default { value, fallback }, self.span_of(value)),
            None => value,
        })
    }

    /// What follows a `??`: a block, or else everything up to the end of the pipe chain.
    pub(super) fn fallback(&mut self) -> Parsed<Option<NodeId>> {
        if !self.eat(Tok::Default) {
            return Ok(None);
        }
        if self.is(Tok::OpenBrace) { self.block(false).map(Some) } else { self.expression().map(Some) }
    }

    /// Only a variable's `accessors` continue on a new line, since `.method` there is otherwise a statement about `$`.
    pub(super) fn links(&mut self, mut accessors: bool, leading: bool) -> Parsed<Vec<Link>> {
        let mut links = Vec::new();
        loop {
            let token = self.token();
            let same_line = !token.starts_line;
            let kind = match token.kind {
                Tok::Dot if same_line || accessors || (leading && links.is_empty()) => {
                    self.dotted(accessors)?
                }
                Tok::OpenBracket
                    if self.touches(self.at) || (accessors && (same_line || self.is_index())) =>
                {
                    self.index()?
                }
                Tok::OpenParen if same_line => LinkKind::Call(self.arguments(false)?),
                Tok::Colon => self.type_test()?,
                _ => return Ok(links),
            };
            accessors &= kind.is_accessor();
            links.push(Link { kind, span: self.since(token.span) });
        }
    }

    /// Whether the brackets here hold one item with no key and no `...`, as an index does.
    fn is_index(&self) -> bool {
        let (first, end) = (self.at + 1, self.token().link as usize);
        let mut inside = std::iter::successors(Some(first), |&index| Some(self.skip(index)))
            .take_while(|&index| index < end);
        first < end
            && inside
                .all(|index| !matches!(self.token_at(index).kind, Tok::Comma | Tok::Colon | Tok::Ellipsis))
    }

    pub(super) fn index(&mut self) -> Parsed<LinkKind> {
        self.advance();
        let index = self.expression()?;
        self.expect(Tok::CloseBracket, "RILL-P005", "`]` after the index")?;
        Ok(LinkKind::Index(index))
    }

    /// `:type` or `:?type`.
    pub(super) fn type_test(&mut self) -> Parsed<LinkKind> {
        self.advance();
        Ok(if self.eat(Tok::Question) { LinkKind::Check(self.ty()?) } else { LinkKind::Assert(self.ty()?) })
    }

    pub(super) fn dotted(&mut self, after_variable: bool) -> Parsed<LinkKind> {
        self.advance();
        match self.peek(0) {
            Tok::Word => {
                let name: Text = self.advance().into();
                if !self.continues_with(Tok::OpenParen) {
                    return Ok(LinkKind::Field(name));
                }
                let start = self.token().span;
                let args = self.arguments(false)?;
                if !after_variable && args.items.iter().any(|item| matches!(item, Item::Spread(_))) {
                    return fail("RILL-P006", self.since(start), "a method's arguments can't be spread");
                }
                Ok(LinkKind::Method(name, args))
            }
            Tok::Caret => {
                self.advance();
                Ok(LinkKind::Annotation(self.expect(Tok::Word, "RILL-P001", "an annotation's name")?.into()))
            }
            Tok::Bang => {
                self.advance();
                let named = self.continues_with(Tok::Word);
                Ok(LinkKind::Status(named.then(|| self.advance().into())))
            }
            Tok::Question => self.existence(),
            Tok::OpenBrace => Ok(LinkKind::Key(self.block(false)?)),
            Tok::OpenParen if self.peek(1) == Tok::Word && self.peek(2) == Tok::Or => self.alternatives(),
            Tok::Variable | Tok::Dollar | Tok::Accumulator | Tok::OpenParen => {
                Ok(LinkKind::Key(self.primary()?))
            }
            Tok::Number => {
                let help = "an element is `$list[0]`, and a fraction is `0.5`";
                fail_with_help(
                    "RILL-P001",
                    self.token().span,
                    "expected a name after `.`, found a number",
                    help,
                )
            }
            _ => self.expected("RILL-P001", "a field or method name after `.`"),
        }
    }

    /// `.?key`, with an optional `&type`.
    fn existence(&mut self) -> Parsed<LinkKind> {
        self.advance();
        let start = self.token().span;
        let key = match self.peek(0) {
            _ if self.token().starts_line => return Ok(LinkKind::IsValid),
            Tok::Word => {
                let name = self.advance().into();
                self.add(Form::Text(name), start)
            }
            Tok::Variable | Tok::Dollar | Tok::Accumulator | Tok::OpenParen => self.primary()?,
            _ => return Ok(LinkKind::IsValid),
        };
        let ty = if self.eat(Tok::Ampersand) { Some(self.ty()?) } else { None };
        Ok(LinkKind::Has { key, ty })
    }

    /// `.(a || b)`.
    fn alternatives(&mut self) -> Parsed<LinkKind> {
        let mut names = Vec::new();
        while names.is_empty() || self.is(Tok::Or) {
            self.advance();
            names.push(self.expect(Tok::Word, "RILL-P001", "a field name")?.into());
        }
        self.expect(Tok::CloseParen, "RILL-P005", "`||` or `)`")?;
        Ok(LinkKind::FirstOf(names))
    }

    /// `(arguments)`. If `labelled`, the last may be `name: value`.
    pub(super) fn arguments(&mut self, labelled: bool) -> Parsed<Args> {
        self.advance();
        let dollars = self.dollars;
        let mut args = Args::default();
        let mut spread = false;
        while !self.is(Tok::CloseParen) || !args.items.is_empty() {
            let start = self.token().span;
            let bare = matches!(self.peek(1), Tok::Comma | Tok::CloseParen);
            if !self.eat(Tok::Ellipsis) {
                if labelled && self.is(Tok::Word) && self.peek(1) == Tok::Colon && self.peek(2) != Tok::Colon
                {
                    args.label = Some(self.advance().into());
                    self.advance();
                }
                args.items.push(Item::One(self.expression()?, 0));
            } else if bare && let Some(Item::One(_, repeats)) = args.items.last_mut() {
                *repeats += 1;
            } else if std::mem::replace(&mut spread, true) {
                return fail("RILL-P007", start, "a call takes only one spread argument");
            } else {
                let value = if bare { self.add(Form::Piped, start) } else { self.expression()? };
                args.items.push(Item::Spread(value));
            }
            if args.label.is_some() || !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseParen, "RILL-P005", "`,` or `)`")?;
        args.places_piped = self.dollars != dollars;
        Ok(args)
    }
}
