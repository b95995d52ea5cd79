//! Strings, lists, tuples, dicts and annotations.

use std::collections::HashSet;

use super::{Parsed, Parser, fail, fail_with_help};
use crate::syntax::ast::{Entry, Form, Item, Key, NodeId};
use crate::syntax::token::Tok;
use crate::syntax::{KEYWORDS, Span, TYPE_NAMES};

impl Parser<'_> {
    pub(super) fn string(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        self.advance();
        let mut parts = Vec::new();
        let mut interpolated = false;
        while !self.eat(Tok::CloseQuote) {
            let token = self.token();
            if self.eat(Tok::Text) {
                let text = std::mem::take(&mut self.texts[token.link as usize]).into();
                if parts.is_empty() && self.eat(Tok::CloseQuote) {
                    return Ok(self.add(Form::Text(text), start));
                }
                parts.push(self.add(Form::Text(text), token.span));
                continue;
            }
            self.expect(Tok::OpenBrace, "RILL-P001", "the end of the string")?;
            if self.eat(Tok::CloseBrace) {
                let help = "literal braces are written twice: `{{}}`";
                return fail_with_help(
                    "RILL-P004",
                    self.since(token.span),
                    "this interpolation is empty",
                    help,
                );
            }
            interpolated = true;
            parts.push(self.expression()?);
            self.expect(Tok::CloseBrace, "RILL-P001", "`}` to end the interpolation")?;
        }
        Ok(self.add(if interpolated { Form::Interpolated(parts) } else { Form::Text("".into()) }, start))
    }

    /// `list[…]`, `tuple[…]`, `dict[…]` or `ordered[…]`.
    pub(super) fn keyword_literal(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let keyword = self.advance();
        if !self.touches(self.at) {
            return fail(
                "RILL-P007",
                start.to(self.token().span),
                format!("write `{keyword}[` with no space"),
            );
        }
        let form = match keyword {
            "list" => Form::List(self.items()?),
            "tuple" => Form::Tuple(self.items()?),
            _ => Form::Dict { entries: self.entries(keyword == "ordered")?, ordered: keyword == "ordered" },
        };
        Ok(self.add(form, start))
    }

    /// `[…]`, which is a dict if its first item other than a spread has a key.
    pub(super) fn bare_literal(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let mut index = self.at + 1;
        while self.token_at(index).kind == Tok::Ellipsis {
            let ends = |kind: Tok| matches!(kind, Tok::Comma | Tok::End) || kind.is_closer();
            while !ends(self.token_at(index).kind) {
                index = self.skip(index);
            }
            index += usize::from(self.token_at(index).kind == Tok::Comma);
        }
        let form = if self.peek(1) == Tok::Colon || self.is_key(index) {
            Form::Dict { entries: self.entries(false)?, ordered: false }
        } else {
            Form::List(self.items()?)
        };
        Ok(self.add(form, start))
    }

    fn is_key(&self, index: usize) -> bool {
        let first = self.token_at(index).kind;
        let colon = match first {
            Tok::Minus if self.token_at(index + 1).kind == Tok::Number => index + 2,
            Tok::Word
                if self.text_at(index) == "list" && self.token_at(index + 1).kind == Tok::OpenBracket =>
            {
                self.skip(index + 1)
            }
            Tok::Word | Tok::Number | Tok::OpenQuote | Tok::OpenBracket | Tok::Variable | Tok::OpenParen => {
                self.skip(index)
            }
            _ => return false,
        };
        let after = self.token_at(colon + 1).kind;
        if self.token_at(colon).kind != Tok::Colon || matches!(after, Tok::Colon | Tok::Question) {
            return false;
        }
        // `[$x:number]` asserts a type, and `[$k: $v]` is an entry.
        let is_type = after == Tok::Word && TYPE_NAMES.contains(&self.text_at(colon + 1));
        let asserts = (is_type && self.token_at(colon + 2).kind != Tok::OpenBracket)
            || (after == Tok::Variable && self.touches(colon + 1));
        !(asserts && matches!(first, Tok::Variable | Tok::OpenParen))
    }

    /// Takes a `...` that stands alone between commas.
    fn repetition_mark(&mut self) -> Option<Span> {
        let span = self.token().span;
        (matches!(self.peek(1), Tok::Comma | Tok::CloseBracket) && self.eat(Tok::Ellipsis)).then_some(span)
    }

    fn items(&mut self) -> Parsed<Vec<Item>> {
        self.advance();
        let mut items = Vec::new();
        while !self.is(Tok::CloseBracket) {
            if let Some(span) = self.repetition_mark() {
                let Some(Item::One(_, repeats)) = items.last_mut() else { return nothing_to_repeat(span) };
                *repeats += 1;
            } else if self.eat(Tok::Ellipsis) {
                items.push(Item::Spread(self.expression()?));
            } else if self.is(Tok::Word) && self.is_key(self.at) && !self.starts_type(self.at + 2) {
                return fail("RILL-P004", self.token().span, "only `dict[…]` and `ordered[…]` have keys");
            } else {
                items.push(Item::One(self.expression()?, 0));
            }
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseBracket, "RILL-P005", "`,` or `]`")?;
        Ok(items)
    }

    fn entries(&mut self, ordered: bool) -> Parsed<Vec<Entry>> {
        self.advance();
        let mut entries = Vec::new();
        let mut seen = HashSet::new();
        if self.peek(1) == Tok::CloseBracket {
            self.eat(Tok::Colon);
        }
        while !self.is(Tok::CloseBracket) {
            let start = self.token().span;
            if let Some(span) = self.repetition_mark() {
                let Some(Entry::Pair { repeats, .. }) = entries.last_mut() else {
                    return nothing_to_repeat(span);
                };
                *repeats += 1;
            } else if self.eat(Tok::Ellipsis) {
                entries.push(Entry::Spread(self.expression()?));
            } else {
                let key = self.key()?;
                if ordered && matches!(&key, Key::Name(name) if !seen.insert(name.clone())) {
                    return fail(
                        "RILL-P004",
                        self.since(start),
                        "this key appears twice in the ordered literal",
                    );
                }
                self.expect(
                    Tok::Colon,
                    if ordered { "RILL-P004" } else { "RILL-P001" },
                    "`:` after the key",
                )?;
                entries.push(Entry::Pair { key, value: self.expression()?, repeats: 0 });
            }
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseBracket, "RILL-P005", "`,` or `]`")?;
        Ok(entries)
    }

    fn key(&mut self) -> Parsed<Key> {
        let start = self.token().span;
        Ok(match self.peek(0) {
            Tok::Word if matches!(self.text(), "true" | "false") => Key::Literal(self.primary()?),
            Tok::Word if KEYWORDS.contains(&self.text()) => {
                let word = self.text();
                let message = format!("`{word}` is a keyword, so as a key it needs quotes");
                return fail_with_help("RILL-P001", start, message, &format!("write `\"{word}\": …`"));
            }
            Tok::Word if self.is_word("list") && self.word_then(Tok::OpenBracket) => {
                self.advance();
                self.several_keys()?
            }
            Tok::Word if self.is_literal() => return self.expected("RILL-P004", "a key, or a list of keys"),
            Tok::Word => Key::Name(self.advance().into()),
            Tok::OpenBracket => self.several_keys()?,
            Tok::OpenQuote => self.quoted_key()?,
            Tok::Number => Key::Literal(self.primary()?),
            Tok::Minus if self.peek(1) == Tok::Number => {
                self.advance();
                let number = self.primary()?;
                Key::Literal(self.negate(number, start))
            }
            Tok::Variable | Tok::OpenParen => Key::Computed(self.primary()?),
            _ => return self.expected("RILL-P001", "a key: a name, string, number, bool, `$name` or `(…)`"),
        })
    }

    /// A quoted key isn't interpolated: its braces are part of its name.
    pub(super) fn quoted_key(&mut self) -> Parsed<Key> {
        let string = self.string()?;
        Ok(Key::Name(match &self.tree[string].form {
            Form::Text(text) => text.clone(),
            _ => self.source[self.span_of(string).range()].trim_matches('"').into(),
        }))
    }

    fn several_keys(&mut self) -> Parsed<Key> {
        let start = self.token().span;
        let keys = self.items()?.into_iter().map(|item| match item {
            Item::One(key, 0) => Ok(key),
            _ => fail("RILL-P001", self.since(start), "a list of keys can't hold `...`"),
        });
        keys.collect::<Parsed<_>>().map(Key::Several)
    }

    /// `^(key: value, …)`, where a bare string is the description.
    pub(super) fn annotation(&mut self) -> Parsed<Vec<Entry>> {
        self.advance();
        self.expect(Tok::OpenParen, "RILL-P001", "`(` after `^`")?;
        let mut entries = Vec::new();
        while !self.is(Tok::CloseParen) {
            if self.eat(Tok::Ellipsis) {
                entries.push(Entry::Spread(self.expression()?));
            } else {
                let mut name = "description";
                if !self.is(Tok::OpenQuote) {
                    if matches!(self.text(), "type" | "input" | "output") {
                        let message = format!(
                            "every closure has `.^{}`, so it can't be set as an annotation",
                            self.text()
                        );
                        return fail("RILL-P001", self.token().span, message);
                    }
                    name = self.expect(Tok::Word, "RILL-P001", "an annotation's name")?;
                    self.expect(Tok::Colon, "RILL-P001", "`:` after the annotation's name")?;
                }
                entries.push(Entry::Pair {
                    key: Key::Name(name.into()),
                    value: self.expression()?,
                    repeats: 0,
                });
            }
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseParen, "RILL-P005", "`,` or `)`")?;
        Ok(entries)
    }

    /// The literal after `=` in a parameter or a type's field.
    pub(super) fn default_value(&mut self) -> Parsed<Option<NodeId>> {
        if !self.eat(Tok::Assign) {
            return Ok(None);
        }
        let start = self.token().span;
        let negative = self.peek(1) == Tok::Number && self.eat(Tok::Minus);
        match self.peek(0) {
            Tok::Number | Tok::OpenQuote | Tok::OpenBracket | Tok::Atom => {}
            Tok::Word if self.is_literal() || matches!(self.text(), "true" | "false") => {}
            _ => return self.expected("RILL-P001", "a literal as the default"),
        }
        let value = self.primary()?;
        Ok(Some(if negative { self.negate(value, start) } else { value }))
    }
}

fn nothing_to_repeat<T>(span: Span) -> Parsed<T> {
    fail_with_help(
        "RILL-P004",
        span,
        "this `...` has no item before it to repeat",
        "a spread is written `...$list`",
    )
}
