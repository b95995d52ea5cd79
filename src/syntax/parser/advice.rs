//! Better words for a syntax error that comes from a habit of another language. The error's id stays.

use rill_runtime::suggest;

use super::Parser;
use crate::syntax::Diagnostic;
use crate::syntax::token::Tok;

/// Advice rests on no more tokens than this before the error.
const REACH: usize = 200;

const CLOSURE: &str = "a closure is written `|x| ($x * 2)`, or as a block of `$`: `{ $ * 2 }`";
const NAMED: &str =
    "named values go in a dict: `f(dict[name: 1])`, or `f(...dict[name: 1])` for named arguments";
const PIPE: &str = "the pipe is `->`, and \"or\" is `||`";

impl Parser<'_> {
    /// Rewords an error at the current token, in the statement that began at `start`.
    pub(super) fn advised(&self, mut error: Diagnostic, start: usize) -> Diagnostic {
        let at = self.at - usize::from(error.id == "RILL-P003" && self.at > 0);
        let is_about_type = error.message.starts_with("expected a type,") || error.id == "RILL-P003";
        if is_about_type && self.before(at, 1) == Tok::Colon {
            // An unknown type that touches its colon is most likely meant as one.
            let has_word = error.id == "RILL-P003" && !self.is(Tok::Colon);
            let is_type = has_word && self.touches(at);
            if let Some(help) = self.colon(at - 1, has_word).filter(|_| !is_type) {
                (error.message, error.span) = ("a `:` can't stand here".into(), self.token_at(at - 1).span);
                error.help = Some(help.into());
            }
        } else if error.span == self.token().span
            && let Some(help) = self.habit(start)
        {
            error.help = Some(help.into());
        } else if error.help.is_none() && error.span == self.token().span {
            error.help = self.unclosed();
        }
        error
    }

    /// At a closing bracket or the end, names the nearest bracket that is still open.
    fn unclosed(&self) -> Option<String> {
        let is_unclosed =
            |&at: &usize| self.token_at(at).kind.closer().is_some() && self.token_at(at).link == 0;
        let could_close = self.is(Tok::End) || self.peek(0).is_closer();
        let at = (0..self.at).rev().find(is_unclosed).filter(|_| could_close)?;
        let line = self.source[..self.token_at(at).span.start as usize].matches('\n').count() + 1;
        Some(format!("the `{}` on line {line} is never closed", self.text_at(at)))
    }

    fn before(&self, index: usize, back: usize) -> Tok {
        index.checked_sub(back).map_or(Tok::End, |index| self.token_at(index).kind)
    }

    /// The tokens before `index` in its statement and brackets, nearest first, and the bracket that they are in.
    fn surroundings(&self, index: usize) -> (Vec<Tok>, Option<usize>) {
        let (mut depth, mut level, mut has_ended) = (0, Vec::new(), self.token_at(index).starts_line);
        for at in (index.saturating_sub(REACH)..index).rev() {
            let token = self.token_at(at);
            match token.kind {
                kind if kind.is_closer() => depth += 1,
                kind if kind.closer().is_some() && depth == 0 => return (level, Some(at)),
                kind if kind.closer().is_some() => depth -= 1,
                Tok::Comma if depth == 0 => has_ended = true,
                Tok::Question | Tok::Bang if self.before(at, 1) == Tok::Dot => {}
                kind if depth == 0 && !has_ended => level.push(kind),
                _ => {}
            }
            has_ended |= depth == 0 && token.starts_line && !matches!(token.kind, Tok::Question | Tok::Bang);
        }
        (level, None)
    }

    fn colon(&self, index: usize, has_word: bool) -> Option<&'static str> {
        let (level, open) = self.surroundings(index);
        let is_key = matches!(level[..], [] | [Tok::Word]);
        let is_index = |open: usize| self.touches(open) && self.before(open, 1) != Tok::Word;
        Some(match open.map(|open| (self.token_at(open).kind, open)) {
            _ if level.contains(&Tok::Question) => {
                "the other branch of a conditional follows `!`: `c ? a ! b`"
            }
            Some((Tok::OpenBrace, open))
                if self.before(open, 1) == Tok::Text || self.before(open, 1) == Tok::OpenQuote =>
            {
                "an interpolation has no format; write `{fmt::fixed($x, 2)}`, or `{{` for a brace"
            }
            _ if has_word => return None,
            Some((Tok::OpenBrace, _)) if is_key => {
                "braces make a block; a dict is written `dict[name: value]`"
            }
            Some((Tok::OpenParen, _)) if is_key => NAMED,
            Some((Tok::OpenBracket, open)) if is_index(open) => "a part of a list is `-> slice<start:stop>`",
            _ => "remove it, or follow it with a type to assert, as in `$x:number`",
        })
    }

    fn habit(&self, start: usize) -> Option<&'static str> {
        use Tok::*;
        let (at, first) = (self.at, self.token_at(start));
        let (level, open) = self.surroundings(at);
        let open = open.map(|open| (self.token_at(open).kind, self.before(open, 1)));
        let previous = if self.token().starts_line { End } else { self.before(at, 1) };
        Some(match (previous, self.peek(0), self.peek(1)) {
            (Equal | NotEqual, Assign, _) => "compare with `==` or `!=`",
            (Plus | Minus | Star | Slash, Assign, _) | (Plus, Plus, _) => {
                "values never change; a running total is `-> fold(0, { $@ + $ })`"
            }
            (_, Assign, Less | Greater) => "write `<=` or `>=`",
            (Word, Assign, _) if level.len() == 1 && matches!(open, Some((OpenParen, _))) => NAMED,
            (_, Assign, _) if level.contains(&Dot) || matches!(open, Some((OpenParen, _))) => {
                "compare with `==`; a dict with another field is `dict[...$d, name: value]`"
            }
            (Less, Greater, _) => "write `!=`",
            (Star, Star, _) => "a power is `math::pow(x, y)`",
            (Slash, Slash, _) | (_, Slash, Slash | Star) => {
                "a comment starts with `#`, and floor division is `math::div`"
            }
            (_, Caret, _) if previous != End => "a power is `math::pow(x, y)`",
            (Caret, ..) if !self.token_at(at - 1).starts_line => "a power is `math::pow(x, y)`",
            (_, Ampersand, _) => "\"and\" is `&&`",
            (_, Bar, _) if matches!(open, Some((OpenParen | OpenBracket, _))) && !level.contains(&Bar) => {
                PIPE
            }
            _ if first.kind == Bar && !first.starts_line && self.before(start, 1) != OpenBrace => PIPE,
            (Capture, ..)
                if matches!(self.before(at, 2), Word | CloseParen)
                    && matches!(open, Some((OpenParen, _))) =>
            {
                CLOSURE
            }
            (Capture, Word, _) => "a variable's name starts with `$`",
            (Number, Comma, _) if matches!(open, Some((OpenBrace, Text))) => {
                "braces in a string interpolate; a pattern's count is written `{{2,3}}`"
            }
            (_, Bang, _) if level.contains(&Question) => {
                "a branch with operators or pipes needs parentheses: `c ? ($a * 2) ! $b`"
            }
            (_, Colon, _) if level.contains(&Question) => {
                "the other branch of a conditional follows `!`: `c ? a ! b`"
            }
            (_, Colon, End) => "remove it",
            (_, Colon, _) if self.token_at(at + 1).starts_line => "remove it",
            _ if self.token().starts_line => return None,
            (_, Word, _) if previous != Dot => suggest::foreign(self.text())?,
            (Word, ..) if level.len() == 1 => suggest::foreign(self.text_at(at - 1))?,
            _ => return None,
        })
    }
}
