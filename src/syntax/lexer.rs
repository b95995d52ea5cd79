//! Text to tokens, with brackets paired and strings split at their interpolations.

use logos::Logos;

use super::string::{self, Quote, Stop};
use super::token::{Tok, Token};
use super::{Diagnostic, MAX_ERRORS, MAX_NESTING, Span};

pub(super) struct Lexed {
    /// The last is [`Tok::End`].
    pub tokens: Vec<Token>,
    pub texts: Vec<String>,
    pub errors: Vec<Diagnostic>,
}

/// A bracket or quote that is still open.
struct Open {
    token: usize,
    quote: Option<Quote>,
}

struct Lexer<'a> {
    source: &'a str,
    at: usize,
    out: Lexed,
    open: Vec<Open>,
    /// The quotes among `open`, each with its place there.
    quotes: Vec<(Quote, usize)>,
    starts_line: bool,
}

pub(super) fn lex(source: &str, start: usize) -> Lexed {
    let out = Lexed { tokens: Vec::new(), texts: Vec::new(), errors: Vec::new() };
    let mut lexer = Lexer { source, at: start, out, open: Vec::new(), quotes: Vec::new(), starts_line: true };
    while lexer.step() {}
    lexer.finish()
}

impl Lexer<'_> {
    /// Reads a token or a piece of a string. False when there is no more to read.
    fn step(&mut self) -> bool {
        if self.open.len() > MAX_NESTING {
            let span = self.out.tokens[self.open[MAX_NESTING].token].span;
            self.out.errors.insert(0, super::parser::too_deep(span));
            self.out.tokens.clear();
            self.open.clear();
            self.quotes.clear();
            return false;
        }
        if self.out.errors.len() >= MAX_ERRORS {
            return false;
        }
        if let Some(&Open { quote: Some(quote), .. }) = self.open.last() {
            self.string(quote);
            return true;
        }
        let mut logos = Tok::lexer(&self.source[self.at..]);
        let Some(next) = logos.next() else { return false };
        let (start, end) = (self.at + logos.span().start, self.at + logos.span().end);
        self.at = end;
        match next {
            Ok(Tok::Newline) => self.starts_line = true,
            Ok(Tok::Comment) => self.skip_comment(),
            Ok(Tok::OpenQuote) => self.open_string(start),
            Ok(kind) if kind.is_closer() => self.close(kind, start),
            Ok(kind) => {
                if kind.closer().is_some() {
                    self.open.push(Open { token: self.out.tokens.len(), quote: None });
                }
                self.push(kind, start);
            }
            Err(()) => self.stray_character(start),
        }
        true
    }

    fn push(&mut self, kind: Tok, start: usize) {
        let starts_line = std::mem::take(&mut self.starts_line);
        self.out.tokens.push(Token { kind, span: Span::new(start, self.at), starts_line, link: 0 });
    }

    fn report(&mut self, error: Diagnostic, start: usize) {
        self.out.errors.push(error);
        self.push(Tok::Error, start);
    }

    fn skip_comment(&mut self) {
        let rest = &self.source[self.at..];
        let in_interpolation = self.quotes.last().is_some_and(|&(_, place)| place + 2 == self.open.len());
        self.at += rest.find(|c| c == '\n' || (c == '}' && in_interpolation)).unwrap_or(rest.len());
    }

    fn stray_character(&mut self, start: usize) {
        let character = self.source[start..].chars().next().unwrap_or_default();
        self.at = start + character.len_utf8();
        let message = format!("unexpected character `{}`", character.escape_debug()).replace("\\'", "'");
        let mut error = Diagnostic::error("RILL-L002", Span::new(start, self.at), message);
        error.help = match character {
            '\'' | '`' | '“' | '”' | '‘' | '’' => {
                Some("strings are written in straight double quotes".into())
            }
            ';' => Some("a statement ends at the end of its line".into()),
            '→' => Some("the pipe is written `->`".into()),
            _ => None,
        };
        self.report(error, start);
    }

    /// Pairs a closing bracket with the nearest opening one of its kind, inside the current interpolation.
    fn close(&mut self, kind: Tok, start: usize) {
        let floor = self.quotes.last().map_or(0, |&(_, place)| place + 1);
        let tokens = &mut self.out.tokens;
        let found =
            self.open[floor..].iter().rposition(|open| tokens[open.token].kind.closer() == Some(kind));
        if let Some(found) = found {
            tokens[self.open[floor + found].token].link = tokens.len() as u32;
            self.open.truncate(floor + found);
        }
        self.push(kind, start);
    }

    fn open_string(&mut self, start: usize) {
        let quote = match &self.source[start..self.at] {
            "\"" => Quote::Single,
            "\"\"\"" => Quote::Triple,
            _ if self.quotes.is_empty() => return self.stray_character(start),
            _ => Quote::Escaped,
        };
        if quote == Quote::Triple && !self.quotes.is_empty() {
            let message = "a triple-quoted string can't stand in an interpolation";
            let error = Diagnostic::error("RILL-L005", Span::new(start, self.at), message);
            self.out.errors.push(error.with_help("capture it in a variable first"));
        }
        self.quotes.push((quote, self.open.len()));
        self.open.push(Open { token: self.out.tokens.len(), quote: Some(quote) });
        self.push(Tok::OpenQuote, start);
        if quote == Quote::Triple {
            let rest = &self.source[self.at..];
            self.at += ["\n", "\r\n"].iter().find(|end| rest.starts_with(**end)).map_or(0, |end| end.len());
        }
    }

    fn string(&mut self, quote: Quote) {
        let nested = self.quotes.iter().rev().nth(1).is_some_and(|&(outer, _)| outer != Quote::Triple);
        let start = self.at;
        let piece = string::read(self.source, start, quote, nested);
        self.out.errors.extend(piece.error);
        self.at = piece.end;
        if !piece.text.is_empty() {
            let link = self.out.texts.len() as u32;
            let span = Span::new(start, self.at);
            self.out.tokens.push(Token { kind: Tok::Text, span, starts_line: false, link });
            self.out.texts.push(piece.text);
        }
        match piece.stop {
            Stop::Quote => {
                self.at += quote.text().len();
                self.quotes.pop();
                if let Some(open) = self.open.pop() {
                    self.out.tokens[open.token].link = self.out.tokens.len() as u32;
                }
                self.push(Tok::CloseQuote, piece.end);
            }
            Stop::Interpolation => {
                self.at += 1;
                self.open.push(Open { token: self.out.tokens.len(), quote: None });
                self.push(Tok::OpenBrace, piece.end);
            }
            Stop::Unterminated => self.abandon_strings(),
        }
    }

    /// Reports the outermost open string, and replaces its tokens with one error.
    fn abandon_strings(&mut self) {
        let Some(&(quote, place)) = self.quotes.first() else { return };
        let first = self.out.tokens[self.open[place].token];
        let error = if let Some(brace) = self.open.get(place + 1) {
            let span = self.out.tokens[brace.token].span;
            Diagnostic::error("RILL-P005", span, "this interpolation has no closing `}`")
                .with_help("a literal brace is written twice: `{{`")
                .at_end(quote == Quote::Triple)
        } else if quote == Quote::Triple {
            Diagnostic::error("RILL-L004", first.span, "this string has no closing `\"\"\"`").at_end(true)
        } else {
            Diagnostic::error("RILL-L001", first.span, "this string has no closing quote on its line")
                .with_help("a string of several lines is written between `\"\"\"`")
        };
        self.out.tokens.truncate(self.open[place].token);
        self.open.truncate(place);
        self.quotes.clear();
        self.starts_line = first.starts_line;
        self.report(error, first.span.start as usize);
    }

    fn finish(mut self) -> Lexed {
        self.abandon_strings();
        let end = self.out.tokens.last().map_or(self.at, |last| last.span.end as usize);
        self.out.tokens.push(Token { kind: Tok::End, span: Span::new(end, end), starts_line: true, link: 0 });
        join_lines(&mut self.out.tokens);
        self.out
    }
}

/// Makes line breaks mean nothing directly inside parentheses and interpolations, where no statement can begin.
fn join_lines(tokens: &mut [Token]) {
    let mut enclosing: Vec<(usize, Tok, bool)> = Vec::new();
    for (index, token) in tokens.iter_mut().enumerate() {
        let innermost = enclosing.last().copied();
        if let Some((end, _, joins)) = innermost {
            token.starts_line &= !joins;
            if index == end {
                enclosing.pop();
            }
        }
        if token.kind.closer().is_some() && token.link != 0 {
            let in_string = matches!(innermost, Some((_, Tok::OpenQuote, _)));
            enclosing.push((token.link as usize, token.kind, token.kind == Tok::OpenParen || in_string));
        }
    }
}
