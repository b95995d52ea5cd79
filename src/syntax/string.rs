//! The literal text of strings, between their quotes and interpolations.

use super::{Diagnostic, Span};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quote {
    Single,
    /// `"""`: spans lines, and has no escapes.
    Triple,
    /// `\"`, which opens a string in the interpolation of another.
    Escaped,
}

impl Quote {
    pub fn text(self) -> &'static str {
        match self {
            Quote::Single => "\"",
            Quote::Triple => "\"\"\"",
            Quote::Escaped => "\\\"",
        }
    }
}

pub(super) enum Stop {
    Quote,
    Interpolation,
    /// The line or the source ends inside the string.
    Unterminated,
}

pub(super) struct Piece {
    pub text: String,
    /// Where what stopped the text begins.
    pub end: usize,
    pub stop: Stop,
    pub error: Option<Diagnostic>,
}

/// Reads text from `start`. A string that is `nested` in the interpolation of a one-line string has passed through
/// that string's escapes as well, so there `\\n` is a line break.
pub(super) fn read(source: &str, start: usize, quote: Quote, nested: bool) -> Piece {
    let mut piece = Piece { text: String::new(), end: start, stop: Stop::Unterminated, error: None };
    loop {
        let rest = &source[piece.end..];
        let plain = rest.find(['"', '\\', '{', '}', '\n']).unwrap_or(rest.len());
        piece.text.push_str(&rest[..plain]);
        piece.end += plain;
        let rest = &rest[plain..];
        let (length, character) = match rest.as_bytes() {
            _ if rest.starts_with(quote.text()) => return Piece { stop: Stop::Quote, ..piece },
            [] => return piece,
            [b'\n', ..] if quote != Quote::Triple => return piece,
            [b'{', b'{', ..] => (2, '{'),
            [b'}', b'}', ..] => (2, '}'),
            [b'{', ..] => return Piece { stop: Stop::Interpolation, ..piece },
            [b'\\', ..] if quote != Quote::Triple => escape(rest, nested).unwrap_or_else(|| {
                piece.error.get_or_insert_with(|| unknown_escape(rest, piece.end));
                (if rest[1..].starts_with('{') { 2 } else { 1 }, '\\')
            }),
            [other, ..] => (1, char::from(*other)),
        };
        piece.text.push(character);
        piece.end += length;
    }
}

fn escape(text: &str, nested: bool) -> Option<(usize, char)> {
    let meaning = |letter: u8| match letter {
        b'n' => Some('\n'),
        b'r' => Some('\r'),
        b't' => Some('\t'),
        b'\\' | b'"' => Some(char::from(letter)),
        _ => None,
    };
    match text.as_bytes()[1..] {
        [b'\\', b'\\', letter @ (b'\\' | b'"'), ..] if nested => Some((4, meaning(letter)?)),
        [b'\\', letter @ (b'n' | b'r' | b't'), ..] if nested => Some((3, meaning(letter)?)),
        [letter, ..] => Some((2, meaning(letter)?)),
        [] => None,
    }
}

fn unknown_escape(text: &str, at: usize) -> Diagnostic {
    let next = text[1..].chars().next().filter(|next| !next.is_control());
    let written = &text[..1 + next.map_or(0, char::len_utf8)];
    let help = match next {
        Some('{' | '}') => "a literal brace is written twice: `{{` or `}}`",
        _ => r#"the escapes are \n, \r, \t, \" and \\; a regular expression needs `\\` for each backslash"#,
    };
    Diagnostic::error("RILL-L005", Span::new(at, at + written.len()), format!("unknown escape `{written}`"))
        .with_help(help)
}
