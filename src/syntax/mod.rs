//! Text to a tree: [`lexer`] makes tokens, and [`parser`] makes the [`ast`].

pub(crate) mod ast;
mod diagnostic;
mod frontmatter;
mod lexer;
mod location;
mod parser;
mod string;
#[cfg(test)]
pub(crate) mod tests;
mod token;

pub use ast::BinaryOp;
pub use diagnostic::{Diagnostic, Severity, Span};
pub use location::Location;
pub(crate) use location::Source;
pub(crate) use rill_runtime::suggest::nearest;
pub(crate) use token::{Tok, Token};

pub type Text = Box<str>;

/// Words that can't name a variable, a parameter or an unquoted dict key.
pub const KEYWORDS: [&str; 12] =
    ["assert", "break", "do", "error", "false", "guard", "pass", "retry", "return", "true", "while", "yield"];

pub const TYPE_NAMES: [&str; 16] = [
    "any", "atom", "bool", "closure", "datetime", "dict", "duration", "iterator", "list", "number",
    "ordered", "stream", "string", "tuple", "type", "vector",
];

const MAX_SOURCE_BYTES: usize = 64 << 20;
const MAX_NESTING: usize = 1000;
/// Past this many errors, the rest are mostly echoes of the first.
const MAX_ERRORS: usize = 50;

/// Parses a script. With errors, the tree has a stand-in for each statement that didn't parse.
pub fn parse(source: &str) -> (ast::Tree, Vec<Diagnostic>) {
    if source.len() > MAX_SOURCE_BYTES {
        let error = Diagnostic::error("RILL-X003", Span::default(), "the script is larger than 64 MiB")
            .with_help("pass data with --in instead of writing it into the script");
        return (ast::Tree::default(), vec![error]);
    }
    let header = match frontmatter::read(source) {
        Ok(header) => header,
        Err(error) => return (ast::Tree::default(), vec![error]),
    };
    let (mut tree, errors) = parser::parse(source, lexer::lex(source, header.end));
    tree.max_iter = header.max_iter;
    (tree, errors)
}

/// Where the statements begin, and their tokens. Comments lie in the gaps between those.
pub(crate) fn tokens(source: &str) -> (usize, Vec<Token>) {
    let start = frontmatter::read(source).map_or(0, |header| header.end);
    (start, lexer::lex(if source.len() > MAX_SOURCE_BYTES { &source[..start] } else { source }, start).tokens)
}

/// Whether more lines could turn `source` into a script.
pub fn is_incomplete(source: &str) -> bool {
    parse(source).1.first().is_some_and(|error| error.at_end)
}

/// Runs one level of a recursion over a script, on more stack if little is left.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}
