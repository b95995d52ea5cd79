//! Tokens to a tree, by recursive descent. This file holds the cursor, statements and recovery from errors.

mod advice;
mod closure;
mod control;
mod literal;
mod operators;
mod pattern;
mod pipe;
mod postfix;
mod primary;
mod structure;
mod types;

use super::ast::{Form, Node, NodeId, Tree};
use super::lexer::Lexed;
use super::token::{Tok, Token};
use super::{Diagnostic, MAX_ERRORS, MAX_NESTING, Span, deeper};
use structure::Structure;

type Parsed<T> = Result<T, Box<Diagnostic>>;

struct Parser<'a> {
    source: &'a str,
    tokens: Vec<Token>,
    texts: Vec<String>,
    at: usize,
    tree: Tree,
    errors: Vec<Diagnostic>,
    /// Nesting that has no brackets, which the lexer can't count.
    depth: usize,
    /// How many times `$` has been written, outside the blocks and closures that are finished.
    dollars: usize,
    structure: Structure,
}

pub(super) fn parse(source: &str, lexed: Lexed) -> (Tree, Vec<Diagnostic>) {
    let mut parser = Parser {
        source,
        tokens: lexed.tokens,
        texts: lexed.texts,
        at: 0,
        tree: Tree::default(),
        errors: lexed.errors,
        depth: 0,
        dollars: 0,
        structure: Structure::default(),
    };
    parser.tree.statements = parser.statements(Tok::End);
    (parser.tree, parser.errors)
}

pub(super) fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error("RILL-X003", span, "the script nests more than 1,000 levels deep")
        .with_help("capture inner parts in variables")
}

fn fail<T>(id: &'static str, span: Span, message: impl Into<String>) -> Parsed<T> {
    Err(Box::new(Diagnostic::error(id, span, message)))
}

fn fail_with_help<T>(id: &'static str, span: Span, message: impl Into<String>, help: &str) -> Parsed<T> {
    Err(Box::new(Diagnostic::error(id, span, message).with_help(help)))
}

impl<'a> Parser<'a> {
    fn token_at(&self, index: usize) -> Token {
        self.tokens[index.min(self.tokens.len() - 1)]
    }

    fn token(&self) -> Token {
        self.token_at(self.at)
    }

    fn peek(&self, ahead: usize) -> Tok {
        self.token_at(self.at + ahead).kind
    }

    fn text_at(&self, index: usize) -> &'a str {
        &self.source[self.token_at(index).span.range()]
    }

    fn text(&self) -> &'a str {
        self.text_at(self.at)
    }

    fn is(&self, kind: Tok) -> bool {
        self.peek(0) == kind
    }

    fn is_word(&self, word: &str) -> bool {
        self.is(Tok::Word) && self.text() == word
    }

    /// Whether the next token is of this kind, and can't be the start of another statement.
    fn continues_with(&self, kind: Tok) -> bool {
        self.is(kind) && !self.token().starts_line
    }

    /// Whether the token at `index` follows the one before it with no space.
    fn touches(&self, index: usize) -> bool {
        index > 0 && self.token_at(index - 1).span.end == self.token_at(index).span.start
    }

    /// The index after the token at `index`, or after its partner if it opens a bracket or a string.
    fn skip(&self, index: usize) -> usize {
        let token = self.token_at(index);
        if token.kind.closer().is_some() && token.link != 0 { token.link as usize + 1 } else { index + 1 }
    }

    fn advance(&mut self) -> &'a str {
        let text = self.text();
        if !self.is(Tok::End) {
            self.structure.add(text);
            self.at += 1;
        }
        text
    }

    fn eat(&mut self, kind: Tok) -> bool {
        let found = self.is(kind);
        if found {
            self.advance();
        }
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.is_word(word) && self.eat(Tok::Word)
    }

    fn expected<T>(&self, id: &'static str, wanted: &str) -> Parsed<T> {
        let found = match self.peek(0) {
            Tok::End => "the end of the script".to_owned(),
            Tok::OpenQuote => "a string".to_owned(),
            _ => format!("`{}`", self.text()),
        };
        let error = Diagnostic::error(id, self.token().span, format!("expected {wanted}, found {found}"));
        Err(Box::new(error.at_end(self.is(Tok::End))))
    }

    fn expect(&mut self, kind: Tok, id: &'static str, wanted: &str) -> Parsed<&'a str> {
        if self.is(kind) { Ok(self.advance()) } else { self.expected(id, wanted) }
    }

    /// From `start` to the end of the last token read.
    fn since(&self, start: Span) -> Span {
        start.to(self.token_at(self.at.saturating_sub(1)).span)
    }

    fn span_of(&self, node: NodeId) -> Span {
        self.tree[node].span
    }

    /// Adds a node that runs from `start` to here.
    fn add(&mut self, form: Form, start: Span) -> NodeId {
        self.tree.nodes.push(Node { form, span: self.since(start) });
        NodeId(self.tree.nodes.len() as u32 - 1)
    }

    /// Parses something that nests without brackets.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= MAX_NESTING {
            return Err(Box::new(too_deep(self.token().span)));
        }
        self.depth += 1;
        let parsed = deeper(|| parse(self));
        self.depth -= 1;
        parsed
    }

    /// Statements up to `end`. One that doesn't parse is reported, and gets a stand-in.
    fn statements(&mut self, end: Tok) -> Vec<NodeId> {
        let mut statements = Vec::new();
        while !self.is(end) && !self.is(Tok::End) {
            let start = self.at;
            match self.statement() {
                Ok(statement) => statements.push(statement),
                Err(error) => {
                    self.recover(*error, start, end);
                    let stand_in = self.add(Form::Accumulator, self.token_at(start).span);
                    self.tree.skipped.push(self.span_of(stand_in));
                    statements.push(stand_in);
                }
            }
        }
        statements
    }

    /// Reports an error in the statement that began at `start`, and moves to the next statement.
    fn recover(&mut self, error: Diagnostic, start: usize, end: Tok) {
        let failed = self.at.max(start + 1);
        let echo = self.is(Tok::Error) || (error.at_end && !self.errors.is_empty());
        let hopeless = error.id == "RILL-X003" || self.errors.len() >= MAX_ERRORS;
        if !echo && self.errors.len() < MAX_ERRORS {
            self.errors.push(self.advised(error, start));
        }
        self.at = if hopeless { self.tokens.len() - 1 } else { start };
        loop {
            let token = self.token();
            let continuation = token.kind.is_closer()
                || matches!(token.kind, Tok::Pipe | Tok::Capture | Tok::Question | Tok::Bang | Tok::Dot);
            let next_statement = self.at >= failed && token.starts_line && !continuation;
            if next_statement || token.kind == Tok::End || (token.kind == end && self.at > start) {
                return;
            }
            self.at = self.skip(self.at);
        }
    }

    fn statement(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        if self.is(Tok::Caret) {
            let entries = self.annotation()?;
            let target = self.nested(Self::statement)?;
            return Ok(self.add(Form::Annotated { entries, target }, start));
        }
        if self.is_word("error") {
            return self.error(false);
        }
        self.expression()
    }

    /// `{ statements }`. Only some places allow it to be empty.
    fn block(&mut self, may_be_empty: bool) -> Parsed<NodeId> {
        let start = self.token().span;
        let (mark, dollars) = (self.structure, self.dollars);
        self.expect(Tok::OpenBrace, "RILL-P001", "`{`")?;
        if self.is(Tok::CloseBrace) && !may_be_empty {
            return fail("RILL-P004", start.to(self.token().span), "a block needs at least one statement");
        }
        let statements = deeper(|| self.statements(Tok::CloseBrace));
        self.dollars = dollars;
        if !self.eat(Tok::CloseBrace) {
            let error = Diagnostic::error("RILL-P001", start, "this `{` has no closing `}`");
            return Err(Box::new(error.at_end(true)));
        }
        Ok(self.add(Form::Block { statements, structure: self.structure.since(mark) }, start))
    }
}
