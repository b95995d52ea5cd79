//! While a line is being typed its brackets are often open, and the parser then skips the whole statement. Closing
//! them in a copy gives it names and types.

use crate::syntax::{self, Span, Tok};

pub(super) struct Repaired {
    pub text: String,
    /// What was inserted. It lies after the place asked about.
    added: Span,
}

impl Repaired {
    /// Where a range of the repaired text lies in the original.
    pub fn original(&self, span: Span) -> Span {
        let back = |at: u32| at - (at.clamp(self.added.start, self.added.end) - self.added.start);
        Span { start: back(span.start), end: back(span.end) }
    }
}

/// The version of a text with the fewest errors: as it is, or with brackets closed at the end of the line that holds
/// `at`, or at the end of all.
pub(super) fn closed(text: &str, at: usize) -> Repaired {
    let inserting = |at: usize, closers: &str| Repaired {
        text: [&text[..at], closers, &text[at..]].concat(),
        added: Span::new(at, at + closers.len()),
    };
    if syntax::parse(text).1.is_empty() {
        return inserting(0, "");
    }
    let start = text[..at].rfind('\n').map_or(0, |at| at + 1);
    let end = text[at..].find(['\r', '\n']).map_or(text.len(), |length| at + length);
    let mut versions = vec![inserting(0, "")];
    // The line may end inside an interpolation, or in a comment.
    for first in ["\n", "}\""] {
        versions.push(inserting(end, &(first.to_owned() + &closers(&[&text[start..end], first].concat()))));
    }
    versions.push(inserting(text.len(), &format!("\n{}", closers(text))));
    let errors = |version: &Repaired| {
        let (tree, errors) = syntax::parse(&version.text);
        (tree.skipped.len(), errors.len())
    };
    versions.into_iter().min_by_key(errors).unwrap_or_else(|| inserting(0, ""))
}

/// What closes the brackets that a text leaves open.
fn closers(text: &str) -> String {
    let open = syntax::tokens(text).1.into_iter().rev().filter(|token| token.link == 0);
    open.filter_map(|token| match token.kind {
        Tok::OpenParen => Some(')'),
        Tok::OpenBracket => Some(']'),
        Tok::OpenBrace => Some('}'),
        _ => None,
    })
    .collect()
}
