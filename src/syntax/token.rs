//! The words and signs of the language.

use logos::Logos;

use super::Span;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[logos(skip r"[ \t\r]+")]
pub(crate) enum Tok {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex(r"\$[A-Za-z_][A-Za-z0-9_]*")]
    Variable,
    #[regex("#[A-Z][A-Za-z0-9_]*")]
    Atom,
    #[regex(r"[0-9]+(_[0-9]+)*(\.[0-9]+(_[0-9]+)*)?([eE][+-]?[0-9]+)?")]
    Number,
    #[token("$")]
    Dollar,
    #[token("$@")]
    Accumulator,
    #[token("->")]
    Pipe,
    #[token("=>")]
    Capture,
    #[token("?")]
    Question,
    #[token("??")]
    Default,
    #[token("!")]
    Bang,
    #[token(".")]
    Dot,
    #[token("...")]
    Ellipsis,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token("=")]
    Assign,
    #[token("^")]
    Caret,
    #[token("@")]
    At,
    #[token("&")]
    Ampersand,
    #[token("|")]
    Bar,
    #[token("&&")]
    And,
    #[token("||")]
    Or,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("%")]
    Percent,
    #[token("==")]
    Equal,
    #[token("!=")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    LessOrEqual,
    #[token(">")]
    Greater,
    #[token(">=")]
    GreaterOrEqual,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    /// A string is this, then texts and expressions in braces, then [`Tok::CloseQuote`].
    #[token("\"")]
    #[token("\"\"\"")]
    #[token("\\\"")]
    OpenQuote,
    CloseQuote,
    /// Literal text in a string.
    Text,
    /// The lexer drops this, and marks the next token.
    #[token("\n")]
    Newline,
    /// The lexer drops this, with the rest of its line.
    #[token("#")]
    Comment,
    /// Something that the lexer has reported.
    Error,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Tok,
    pub span: Span,
    /// First on its line, where a statement could begin: not directly inside parentheses or an interpolation.
    pub starts_line: bool,
    /// For an opening bracket or quote, the index of the token that closes it, or 0. For text, its index in the
    /// lexer's texts.
    pub link: u32,
}

impl Tok {
    pub fn closer(self) -> Option<Tok> {
        match self {
            Tok::OpenParen => Some(Tok::CloseParen),
            Tok::OpenBracket => Some(Tok::CloseBracket),
            Tok::OpenBrace => Some(Tok::CloseBrace),
            Tok::OpenQuote => Some(Tok::CloseQuote),
            _ => None,
        }
    }

    pub fn is_closer(self) -> bool {
        matches!(self, Tok::CloseParen | Tok::CloseBracket | Tok::CloseBrace | Tok::CloseQuote)
    }
}
