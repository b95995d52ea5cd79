//! Closures and their signatures.

use super::{Parsed, Parser, fail, fail_with_help};
use crate::syntax::ast::{Binding, Closure, Form, Middle, NodeId, Param, Pattern, Rest, Type, TypeField};
use crate::syntax::token::Tok;
use crate::syntax::{KEYWORDS, Span, TYPE_NAMES, Text};

fn param(name: &str, ty: Option<Type>, span: Span) -> Param {
    Param { name: name.into(), ty, default: None, annotations: Vec::new(), pattern: None, span }
}

impl Parser<'_> {
    /// `|params| body:type`, or a signature, `|params| :type`.
    pub(super) fn closure(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let (mark, dollars) = (self.structure, self.dollars);
        let (params, rest) = self.parameters()?;
        if rest.is_none() && self.eat(Tok::Colon) {
            let returns = Box::new(self.ty()?);
            let fields = params.into_iter().map(|param| TypeField {
                name: Some(param.name),
                ty: param.ty.unwrap_or_else(|| Type::Named("any".into())),
                default: param.default,
            });
            return Ok(
                self.add(Form::Type(Box::new(Type::Signature { params: fields.collect(), returns })), start)
            );
        }
        let body = match self.peek(0) {
            Tok::OpenBrace => self.block(true)?,
            Tok::OpenParen => self.primary()?,
            _ => self.branch()?,
        };
        self.dollars = dollars;
        let returns =
            if self.peek(1) != Tok::Question && self.eat(Tok::Colon) { Some(self.ty()?) } else { None };
        let structure = self.structure.since(mark);
        Ok(self.add(Form::Closure(Box::new(Closure { params, rest, body, returns, structure })), start))
    }

    pub(super) fn parameters(&mut self) -> Parsed<(Vec<Param>, Option<Rest>)> {
        let (mut params, mut rest) = (Vec::new(), None);
        if self.advance() == "||" {
            return Ok((params, rest));
        }
        if self.is_unnamed_parameter() {
            params = self.unnamed_parameters()?;
        } else if !self.is(Tok::Bar) {
            rest = self.named_parameters(&mut params)?;
        }
        self.expect(Tok::Bar, "RILL-P005", "`,` or `|` after the parameter")?;
        Ok((params, rest))
    }

    fn is_unnamed_parameter(&self) -> bool {
        self.starts_type(self.at) && !matches!(self.peek(1), Tok::Colon | Tok::Assign)
    }

    /// `|T|` and `|T, U|`, which give the types of `$` and `$@`.
    fn unnamed_parameters(&mut self) -> Parsed<Vec<Param>> {
        let first = self.at;
        let start = self.token().span;
        let mut params = vec![param("$", Some(self.parameter_type(&[], "")?), self.since(start))];
        if self.eat(Tok::Comma) {
            if !self.is_unnamed_parameter() {
                return reserved(self.text_at(first), start);
            }
            let start = self.token().span;
            params.push(param("@", Some(self.parameter_type(&[], "")?), self.since(start)));
        }
        Ok(params)
    }

    fn named_parameters(&mut self, params: &mut Vec<Param>) -> Parsed<Option<Rest>> {
        let mut middle = None;
        loop {
            let start = self.token().span;
            if self.eat(Tok::Ellipsis) {
                let repeats = matches!(self.peek(0), Tok::Comma | Tok::Bar);
                if middle.is_some() {
                    return fail("RILL-P004", start, "the parameters can hold only one `...`");
                }
                if repeats && params.is_empty() {
                    return fail("RILL-P001", start, "this `...` has no parameter before it to repeat");
                }
                if !repeats {
                    params.push(self.parameter(params)?);
                }
                middle = Some((params.len() - 1, if repeats { Middle::Repeated } else { Middle::Rest }));
            } else {
                params.push(self.parameter(params)?);
            }
            if !self.eat(Tok::Comma) {
                break;
            }
        }
        middle.map(|(place, middle)| rest(params.split_off(place), middle)).transpose()
    }

    fn parameter(&mut self, earlier: &[Param]) -> Parsed<Param> {
        let mut annotations = Vec::new();
        while self.is(Tok::Caret) {
            annotations.extend(self.annotation()?);
        }
        let start = self.token().span;
        if self.is_word("destruct") && self.word_then(Tok::Less) {
            let pattern = Some(self.destruct()?);
            let name = format!("_{}", earlier.len() + 1);
            return Ok(Param { annotations, pattern, ..param(&name, None, self.since(start)) });
        }
        if self.is(Tok::Variable) {
            let help = "it is declared as `|x|` and read as `$x`";
            return fail_with_help("RILL-P001", start, "a parameter's name has no `$`", help);
        }
        if KEYWORDS.contains(&self.text()) {
            return self.expected("RILL-P001", "a parameter's name that isn't a keyword");
        }
        let name = self.expect(Tok::Word, "RILL-P001", "a parameter's name")?;
        if TYPE_NAMES.contains(&name) {
            return reserved(name, start);
        }
        let ty = if self.eat(Tok::Colon) { Some(self.parameter_type(earlier, name)?) } else { None };
        let default = self.default_value()?;
        Ok(Param { default, annotations, ..param(name, ty, self.since(start)) })
    }

    /// A type among parameters, where `|` may join a union or end the list. It joins if another member follows, and
    /// the list goes on after that.
    fn parameter_type(&mut self, earlier: &[Param], name: &str) -> Parsed<Type> {
        let mut members = vec![self.single_type()?];
        while self.is(Tok::Bar) && self.starts_type(self.at + 1) {
            let applied = self.peek(1) == Tok::Word && self.peek(2) == Tok::OpenParen;
            let after = if applied { self.skip(self.at + 2) } else { self.at + 2 };
            let variable = self.text_at(self.at + 1).strip_prefix('$');
            let is_body =
                variable.is_some_and(|read| read == name || earlier.iter().any(|p| &*p.name == read));
            if is_body || !matches!(self.token_at(after).kind, Tok::Bar | Tok::Comma | Tok::Assign) {
                break;
            }
            self.advance();
            members.push(self.single_type()?);
        }
        Ok(super::types::union(members))
    }
}

fn reserved<T>(name: &str, span: Span) -> Parsed<T> {
    fail("RILL-P003", span, format!("`{name}` is a type, so it can't name a parameter"))
}

/// Makes one pattern of the parameter with `...` and those after it.
fn rest(params: Vec<Param>, middle: Middle) -> Parsed<Rest> {
    let binding = |name: Text, ty, span| Binding { name, ty, span };
    let mut parts = Vec::new();
    for param in params {
        if param.default.is_some() {
            return fail("RILL-P004", param.span, "a parameter at or after `...` can't have a default");
        }
        parts.push(param.pattern.unwrap_or(Pattern::Bind(binding(param.name, param.ty, param.span))));
    }
    Ok(match parts.pop() {
        Some(Pattern::Bind(last)) if parts.is_empty() && middle == Middle::Rest => Rest::Named(last),
        last => {
            parts.extend(last);
            Rest::Pattern(Pattern::Positions { parts, middle: Some((0, middle)) })
        }
    })
}
