//! The forms that start with a keyword: loops, recovery, `pass`, `assert`, `error`, `timeout` and `use`.

use super::{Parsed, Parser, fail};
use crate::syntax::Text;
use crate::syntax::ast::{Form, Link, LinkKind, NodeId, Type};
use crate::syntax::token::Tok;

/// The id of a malformed keyword form.
const MALFORMED: &str = "RILL-P004";

impl Parser<'_> {
    /// `while (condition) do { body }` or `do { body } while (condition)`.
    pub(super) fn repeat(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let first = if self.is_word("while") { Some(self.loop_condition()?) } else { None };
        self.keyword("do", "`do` after the loop's condition")?;
        let mut limit = None;
        if self.eat(Tok::Less) {
            limit = Some(self.limit()?);
            self.close_options()?;
        }
        let body = self.block(false)?;
        let condition = first.map_or_else(|| self.loop_condition(), Ok)?;
        Ok(self.add(Form::While { condition, body, limit, tests_first: first.is_some() }, start))
    }

    fn keyword(&mut self, word: &str, wanted: &str) -> Parsed<()> {
        if self.eat_word(word) { Ok(()) } else { self.expected(MALFORMED, wanted) }
    }

    fn option(&mut self, name: &str) -> Parsed<()> {
        self.keyword(name, &format!("`{name}:`"))?;
        self.expect(Tok::Colon, MALFORMED, "`:` after the option's name").map(drop)
    }

    fn close_options(&mut self) -> Parsed<()> {
        self.expect(Tok::Greater, "RILL-P005", "`>` after the options").map(drop)
    }

    fn body(&mut self, may_be_empty: bool) -> Parsed<NodeId> {
        if self.is(Tok::OpenBrace) { self.block(may_be_empty) } else { self.expected(MALFORMED, "a block") }
    }

    fn loop_condition(&mut self) -> Parsed<NodeId> {
        self.keyword("while", "`while (condition)` after the loop's body")?;
        self.expect(Tok::OpenParen, MALFORMED, "the loop's condition in parentheses")?;
        if self.is(Tok::CloseParen) {
            return self.expected(MALFORMED, "the loop's condition");
        }
        let condition = self.expression()?;
        self.expect(Tok::CloseParen, "RILL-P005", "`)` after the loop's condition")?;
        Ok(condition)
    }

    fn limit(&mut self) -> Parsed<u64> {
        self.option("limit")?;
        let span = self.token().span;
        match self.is(Tok::Number).then(|| self.number()) {
            Some(limit) if limit >= 1.0 && limit.fract() == 0.0 => Ok(limit as u64),
            _ => fail(MALFORMED, span, "`limit` must be a positive whole number, written out"),
        }
    }

    /// `guard<on: list[…]> { body }` and `retry<limit: N, on: list[…]> { body }`.
    pub(super) fn guard(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let (mut on, mut attempts) = (Vec::new(), None);
        if self.advance() == "retry" {
            self.expect(Tok::Less, MALFORMED, "`<limit: N>` after `retry`")?;
            attempts = Some(self.limit()?);
            if self.eat(Tok::Comma) {
                on = self.atoms()?;
            }
            self.close_options()?;
        } else if self.eat(Tok::Less) {
            on = self.atoms()?;
            self.close_options()?;
        }
        let body = self.body(false)?;
        Ok(self.add(Form::Guard { body, on, attempts }, start))
    }

    fn atoms(&mut self) -> Parsed<Vec<Text>> {
        self.option("on")?;
        self.eat_word("list");
        self.expect(Tok::OpenBracket, MALFORMED, "a list of atoms")?;
        let mut atoms = Vec::new();
        while !self.is(Tok::CloseBracket) {
            atoms.push(self.expect(Tok::Atom, MALFORMED, "an atom such as `#TIMEOUT`")?[1..].into());
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseBracket, "RILL-P005", "`,` or `]`")?;
        Ok(atoms)
    }

    /// `pass`, `pass { body }` and `pass<options> { body }`.
    pub(super) fn pass(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let has_options = self.word_then(Tok::Less);
        self.advance();
        if !has_options && !self.continues_with(Tok::OpenBrace) {
            return Ok(self.add(Form::Piped, start));
        }
        let (mut ignore, mut detach) = (false, None);
        if has_options {
            self.advance();
            loop {
                if self.is_word("async") {
                    self.option("async")?;
                    detach = Some(self.sum()?);
                } else if self.is_word("on_error") {
                    self.option("on_error")?;
                    ignore = self.text() == "#IGNORE" && self.eat(Tok::Atom);
                    if !ignore {
                        return self.expected(MALFORMED, "`#IGNORE`");
                    }
                } else {
                    return self.expected(MALFORMED, "`on_error:` or `async:`");
                }
                if !self.eat(Tok::Comma) {
                    break;
                }
            }
            self.close_options()?;
        }
        let body = self.body(true)?;
        Ok(self.add(Form::Aside { body, ignore, detach }, start))
    }

    pub(super) fn timeout(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        self.advance();
        self.advance();
        let idle = self.is_word("idle");
        if !idle && !self.is_word("total") {
            return self.expected(MALFORMED, "`total:` or `idle:`");
        }
        self.option(if idle { "idle" } else { "total" })?;
        let duration = self.nested(Self::sum)?;
        if self.is(Tok::Comma) {
            return fail(
                MALFORMED,
                self.token().span,
                "a timeout is either `total` or `idle`; nest two for both",
            );
        }
        self.close_options()?;
        let body = self.body(false)?;
        Ok(self.add(Form::Timeout { duration, body, idle }, start))
    }

    pub(super) fn assert(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        self.advance();
        let condition = self.nested(Self::assertion)?;
        let message = if self.continues_with(Tok::OpenQuote) { Some(self.string()?) } else { None };
        Ok(self.add(Form::Assert { condition, message }, start))
    }

    /// A condition in parentheses ends there, so that the chain around the `assert` can go on.
    fn assertion(&mut self) -> Parsed<NodeId> {
        let after = self.token_at(self.skip(self.at)).kind;
        if self.is(Tok::OpenParen) && matches!(after, Tok::Pipe | Tok::Capture) {
            return self.primary();
        }
        self.expression()
    }

    /// `error "message"`. If `piped`, the message may be the piped value.
    pub(super) fn error(&mut self, piped: bool) -> Parsed<NodeId> {
        let start = self.token().span;
        self.advance();
        let message = if self.continues_with(Tok::OpenQuote) {
            self.string()?
        } else if piped {
            self.add(Form::Piped, start)
        } else {
            let missing = self.token().starts_line || self.peek(0).is_closer();
            return self.expected(if missing { "RILL-P002" } else { MALFORMED }, "a string after `error`");
        };
        Ok(self.add(Form::Error(message), start))
    }

    /// `use<scheme:a.b>`, `use<$name>` or `use<(expression)>`.
    pub(super) fn import(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        self.advance();
        self.advance();
        let id = if matches!(self.peek(0), Tok::Variable | Tok::OpenParen) {
            self.primary()?
        } else {
            self.resource()?
        };
        self.expect(Tok::Greater, "RILL-P022", "`>` to close `use<`")?;
        let import = self.add(Form::Use(id), start);
        if !self.is(Tok::Colon) || !matches!(self.peek(1), Tok::Bar | Tok::Or) {
            return Ok(import);
        }
        // `use<…>:|x: number|` documents a function's parameters.
        self.advance();
        self.parameters()?;
        if self.continues_with(Tok::Colon) {
            self.advance();
            self.ty()?;
        }
        let link = Link { kind: LinkKind::Assert(Type::Named("closure".into())), span: self.since(start) };
        Ok(self.with_links(import, vec![link]))
    }

    fn resource(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let mut id = self.expect(Tok::Word, "RILL-P001", "`scheme:name`, a variable or `(…)`")?.to_owned();
        id += self.expect(Tok::Colon, "RILL-P020", "`:` after the scheme, as in `use<module:name>`")?;
        id += self.expect(Tok::Word, "RILL-P021", "a name after the scheme")?;
        while self.is(Tok::Dot) {
            id += self.advance();
            id += self.expect(Tok::Word, "RILL-P001", "a name after `.`")?;
        }
        Ok(self.add(Form::Text(id.into()), start))
    }
}
