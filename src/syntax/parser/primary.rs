//! The forms that an operand starts with.

use super::{Parsed, Parser, fail, fail_with_help};
use crate::syntax::ast::{Form, Jump, Node, NodeId};
use crate::syntax::token::Tok;
use crate::syntax::{KEYWORDS, Span, TYPE_NAMES, Text};

impl Parser<'_> {
    pub(super) fn primary(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let form = match self.peek(0) {
            Tok::Number => Form::Number(self.number()),
            Tok::Atom => Form::Atom(self.advance()[1..].into()),
            Tok::Variable => Form::Variable(self.variable_name()?),
            Tok::Dollar => {
                self.advance();
                self.dollars += 1;
                Form::Piped
            }
            Tok::Accumulator => {
                self.advance();
                Form::Accumulator
            }
            Tok::OpenParen => {
                self.advance();
                let inner = self.expression()?;
                self.expect(Tok::CloseParen, "RILL-P005", "`)`")?;
                Form::Group(inner)
            }
            Tok::Caret if self.text_at(self.at + 2) == "limit" && self.peek(3) == Tok::Colon => {
                let span = start.to(self.token_at(self.skip(self.at + 1) - 1).span);
                let help =
                    "write `do<limit: N>` on a loop, or raise the ceiling with `max_iter` or --max-iter";
                return fail_with_help("RILL-R081", span, "`^(limit: N)` doesn't limit a loop", help);
            }
            Tok::Caret => {
                let entries = self.annotation()?;
                Form::Annotated { entries, target: self.nested(Self::primary)? }
            }
            Tok::Dot => return Ok(self.implied_piped()),
            Tok::Question => {
                let condition = self.implied_piped();
                return self.conditional(condition);
            }
            Tok::OpenQuote => return self.string(),
            Tok::OpenBracket => return self.bare_literal(),
            Tok::OpenBrace => return self.block(false),
            Tok::Bar | Tok::Or => return self.nested(Self::closure),
            Tok::Word => return self.word(),
            _ => return self.no_operand(),
        };
        Ok(self.add(form, start))
    }

    /// A `$` that isn't written.
    pub(super) fn implied_piped(&mut self) -> NodeId {
        let at = self.token().span.start;
        self.tree.nodes.push(Node { form: Form::Piped, span: Span { start: at, end: at } });
        NodeId(self.tree.nodes.len() as u32 - 1)
    }

    pub(super) fn number(&mut self) -> f64 {
        // The lexer admits only what parses.
        self.advance().replace('_', "").parse().unwrap_or(f64::NAN)
    }

    pub(super) fn variable_name(&mut self) -> Parsed<Text> {
        let span = self.token().span;
        let name = &self.expect(Tok::Variable, "RILL-P001", "a variable such as `$name`")?[1..];
        if KEYWORDS.contains(&name) {
            return fail("RILL-P001", span, format!("`{name}` is a keyword, so it can't name a variable"));
        }
        Ok(name.into())
    }

    /// Explains why no operand starts here, which for some signs is that the language has dropped them.
    pub(super) fn no_operand<T>(&self) -> Parsed<T> {
        let span = self.token().span;
        let after_operand =
            self.at > 0 && !self.token().starts_line && self.token_at(self.at - 1).kind != Tok::Pipe;
        let (id, message, help) = match (self.peek(0), self.peek(1)) {
            (Tok::At, _) if after_operand => {
                ("RILL-R079", "`@` is no longer a loop", "write `while (condition) do { body }`")
            }
            (Tok::At, Tok::OpenBracket | Tok::Variable) => {
                ("RILL-P010", "`@` no longer chains closures", "write `chain(…)`")
            }
            (Tok::At, _) => ("RILL-R080", "`@` is no longer a loop", "write `do { body } while (condition)`"),
            (Tok::Star, Tok::OpenBracket) => {
                ("RILL-P009", "`*[…]` was removed", "write `tuple[…]` or `ordered[…]`")
            }
            (Tok::Star, Tok::Less) => ("RILL-P009", "`*<…>` was removed", "write `destruct<…>`"),
            (Tok::Slash, Tok::Less) => ("RILL-P009", "`/<…>` was removed", "write `slice<…>`"),
            (Tok::Assign, _) => ("RILL-P001", "there is no assignment with `=`", "write `value => $name`"),
            _ => return self.expected("RILL-P001", "a value").map_err(|error| self.explain_operator(error)),
        };
        fail_with_help(id, span, message, help)
    }

    fn explain_operator(&self, mut error: Box<crate::syntax::Diagnostic>) -> Box<crate::syntax::Diagnostic> {
        use Tok::*;
        let binary = matches!(
            self.peek(0),
            Plus | Star
                | Slash
                | Percent
                | And
                | Equal
                | NotEqual
                | Less
                | LessOrEqual
                | Greater
                | GreaterOrEqual
        );
        let mut line = self.tokens[..self.at].iter().rev().take(64).take_while(|token| !token.starts_line);
        if binary && self.token().starts_line && self.at > 0 {
            error.help = Some("to continue an expression, end the line before with the operator".into());
        } else if (binary || self.is(Default)) && line.any(|token| token.kind == Pipe) {
            error.help = Some("a pipe is an operand only in parentheses: `($xs -> .len) + 1`".into());
        }
        error
    }

    /// Whether the next token is this sign, written straight after the current word.
    pub(super) fn word_then(&self, sign: Tok) -> bool {
        self.peek(1) == sign && self.touches(self.at + 1)
    }

    pub(super) fn is_namespaced(&self) -> bool {
        self.word_then(Tok::Colon) && self.peek(2) == Tok::Colon && self.peek(3) == Tok::Word
    }

    /// Whether the current word is followed by its arguments.
    pub(super) fn is_call(&self) -> bool {
        self.peek(1) == Tok::OpenParen && !self.token_at(self.at + 1).starts_line
    }

    /// Whether the current word is a type, and not a literal's keyword or a call such as `datetime(…)`.
    pub(super) fn is_type_value(&self) -> bool {
        let word = self.text();
        let constructor = matches!(word, "list" | "dict" | "tuple" | "ordered" | "stream");
        TYPE_NAMES.contains(&word)
            && !self.is_namespaced()
            && !self.is_literal()
            && (constructor || !self.is_call())
    }

    pub(super) fn is_literal(&self) -> bool {
        matches!(self.text(), "list" | "dict" | "tuple" | "ordered")
            && self.peek(1) == Tok::OpenBracket
            && !self.token_at(self.at + 1).starts_line
    }

    pub(super) fn jump(&self) -> Option<Jump> {
        match self.text() {
            "break" => Some(Jump::Break),
            "return" => Some(Jump::Return),
            "yield" => Some(Jump::Yield),
            _ => None,
        }
    }

    fn word(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let form = match self.text() {
            "true" | "false" => Form::Bool(self.advance() == "true"),
            "while" | "do" => return self.repeat(),
            "guard" | "retry" => return self.guard(),
            "pass" => return self.pass(),
            "timeout" if self.word_then(Tok::Less) => return self.timeout(),
            "use" if self.word_then(Tok::Less) => return self.import(),
            "error" if self.is_call() => {
                self.advance();
                Form::Error(self.primary()?)
            }
            "error" => return self.error(false),
            "assert" => return self.assert(),
            word @ ("destruct" | "slice") if self.word_then(Tok::Less) => {
                let message = format!("`{word}<…>` needs a value piped into it");
                return fail_with_help("RILL-P001", start, message, &format!("write `$ -> {word}<…>`"));
            }
            _ if self.is_literal() => return self.keyword_literal(),
            _ if self.is_type_value() => Form::Type(Box::new(self.single_type()?)),
            _ => match self.jump() {
                Some(jump) => {
                    self.advance();
                    Form::Jump(jump)
                }
                None => {
                    let name = self.function_name();
                    let called = self.continues_with(Tok::OpenParen);
                    let args = if called { Some(self.arguments(&*name == "deepen")?) } else { None };
                    Form::Function { name, args }
                }
            },
        };
        Ok(self.add(form, start))
    }

    /// `name` or `space::name`.
    pub(super) fn function_name(&mut self) -> Text {
        let mut name = String::new();
        while self.is_namespaced() {
            for _ in 0..3 {
                name.push_str(self.advance());
            }
        }
        name.push_str(self.advance());
        name.into()
    }
}
