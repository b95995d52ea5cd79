//! Types as written.

use super::{Parsed, Parser};
use crate::syntax::ast::{Type, TypeField};
use crate::syntax::token::Tok;
use crate::syntax::{Diagnostic, TYPE_NAMES, deeper, nearest};

pub(super) fn union(mut members: Vec<Type>) -> Type {
    if members.len() == 1 { members.remove(0) } else { Type::Union(members) }
}

impl Parser<'_> {
    pub(super) fn starts_type(&self, index: usize) -> bool {
        match self.token_at(index).kind {
            Tok::Word => TYPE_NAMES.contains(&self.text_at(index)),
            kind => kind == Tok::Variable,
        }
    }

    /// A type or a union of types.
    pub(super) fn ty(&mut self) -> Parsed<Type> {
        let mut members = vec![self.single_type()?];
        while self.continues_with(Tok::Bar) {
            self.advance();
            if !self.starts_type(self.at) {
                return self.expected("RILL-P011", "a type after `|`");
            }
            members.push(self.single_type()?);
        }
        Ok(union(members))
    }

    pub(super) fn single_type(&mut self) -> Parsed<Type> {
        if self.is(Tok::Variable) {
            return self.primary().map(Type::Dynamic);
        }
        let span = self.token().span;
        let name = self.expect(Tok::Word, "RILL-P001", "a type")?;
        if !TYPE_NAMES.contains(&name) {
            let usual = match name {
                "int" | "integer" | "float" | "double" => Some("number"),
                "str" | "text" => Some("string"),
                "boolean" => Some("bool"),
                _ => nearest(name, TYPE_NAMES),
            };
            let help = match usual {
                Some(usual) => format!("did you mean `{usual}`?"),
                None => format!("the types are {}", TYPE_NAMES.join(", ")),
            };
            return Err(Box::new(
                Diagnostic::error("RILL-P003", span, format!("unknown type `{name}`")).with_help(help),
            ));
        }
        if !self.continues_with(Tok::OpenParen) {
            return Ok(Type::Named(name.into()));
        }
        let fields = deeper(|| self.type_fields(name != "list"))?;
        if name != "stream" || fields.len() > 1 {
            return Ok(Type::Applied { name: name.into(), fields });
        }
        let resolves =
            self.continues_with(Tok::Colon) && self.peek(1) != Tok::Question && self.eat(Tok::Colon);
        let resolution = if resolves { Some(Box::new(self.nested(Self::stream_resolution)?)) } else { None };
        Ok(Type::Stream { chunk: fields.into_iter().next().map(|field| Box::new(field.ty)), resolution })
    }

    /// Among parameters, the `|` after a stream's type ends the list.
    fn stream_resolution(&mut self) -> Parsed<Type> {
        let mut members = vec![self.single_type()?];
        while self.continues_with(Tok::Bar) && self.peek(1) == Tok::Word && self.starts_type(self.at + 1) {
            self.advance();
            members.push(self.single_type()?);
        }
        Ok(union(members))
    }

    fn type_fields(&mut self, annotated: bool) -> Parsed<Vec<TypeField>> {
        self.advance();
        let mut fields = Vec::new();
        while !self.is(Tok::CloseParen) {
            // A field's annotations document it; no script can read them.
            while annotated && self.is(Tok::Caret) {
                self.annotation()?;
                if matches!(self.peek(0), Tok::Comma | Tok::CloseParen) {
                    return self.expected("RILL-P014", "a field after its annotation");
                }
            }
            let mut name = None;
            if self.is(Tok::Word) && self.peek(1) == Tok::Colon {
                name = Some(self.advance().into());
                self.advance();
            } else if self.is(Tok::OpenQuote)
                && let crate::syntax::ast::Key::Name(quoted) = self.quoted_key()?
            {
                name = Some(quoted);
                self.expect(Tok::Colon, "RILL-P001", "`:` after the field's name")?;
            }
            fields.push(TypeField { name, ty: self.ty()?, default: self.default_value()? });
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        self.expect(Tok::CloseParen, "RILL-P014", "`,` or `)` in the type's arguments")?;
        Ok(fields)
    }
}
