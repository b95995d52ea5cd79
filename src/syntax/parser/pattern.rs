//! What binds variables: captures and `destruct<…>`.

use super::{Parsed, Parser, fail};
use crate::syntax::Text;
use crate::syntax::ast::{Binding, Key, Middle, Pattern};
use crate::syntax::token::Tok;

impl Parser<'_> {
    /// `$name` or `$name:type`.
    pub(super) fn binding(&mut self) -> Parsed<Binding> {
        let start = self.token().span;
        let name = self.variable_name()?;
        let ty = if self.eat(Tok::Colon) { Some(self.ty()?) } else { None };
        Ok(Binding { name, ty, span: self.since(start) })
    }

    pub(super) fn destruct(&mut self) -> Parsed<Pattern> {
        self.advance();
        self.advance();
        let mut keyed = Vec::new();
        let mut parts = Vec::new();
        let mut middle = None;
        while !self.is(Tok::Greater) {
            let start = self.token().span;
            if self.eat(Tok::Ellipsis) {
                if middle.is_some() {
                    return fail("RILL-P004", start, "one level of a pattern can hold only one `...`");
                }
                let rest = self.is(Tok::Variable);
                if rest {
                    parts.push(Pattern::Bind(self.binding()?));
                } else if parts.is_empty() {
                    return fail(
                        "RILL-P001",
                        start,
                        "this `...` has no positional pattern before it to repeat",
                    );
                }
                middle = Some((parts.len() - 1, if rest { Middle::Rest } else { Middle::Repeated }));
            } else if let Some(key) = self.pattern_key()? {
                keyed.push((key, self.pattern()?));
            } else {
                parts.push(self.pattern()?);
            }
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::Greater, "RILL-P005", "`,` or `>` in the pattern")?;
        if keyed.is_empty() {
            return Ok(Pattern::Positions { parts, middle });
        }
        Ok(match (parts.pop(), middle) {
            (None, _) => Pattern::Keys { parts: keyed, rest: None },
            (Some(Pattern::Bind(rest)), Some((_, Middle::Rest))) if parts.is_empty() => {
                Pattern::Keys { parts: keyed, rest: Some(rest) }
            }
            _ => Pattern::Mixed,
        })
    }

    fn pattern_key(&mut self) -> Parsed<Option<Text>> {
        let key = match self.peek(0) {
            Tok::Word if self.peek(1) == Tok::Colon => self.advance().into(),
            Tok::OpenQuote => match self.quoted_key()? {
                Key::Name(name) => name,
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        self.expect(Tok::Colon, "RILL-P001", "`:` after the key")?;
        Ok(Some(key))
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        if self.eat_word("_") {
            Ok(Pattern::Skip)
        } else if self.is_word("destruct") && self.word_then(Tok::Less) {
            self.nested(Self::destruct)
        } else if self.is(Tok::Variable) {
            self.binding().map(Pattern::Bind)
        } else {
            self.expected("RILL-P001", "`$name`, `key: $name`, `_` or `destruct<…>`")
        }
    }
}
