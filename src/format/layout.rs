//! Indents lines, and prints them with their comments.

use unicode_width::UnicodeWidthStr;

use super::piece::{Bracket, Gap, Piece, Role, starts_item};
use crate::syntax::Tok;

/// The columns of one level.
pub(super) const INDENT: usize = 2;

/// The line that each piece stands on, for the pieces that are placed so far.
#[derive(Default)]
pub(super) struct Layout(Vec<Place>);

#[derive(Clone, Copy)]
struct Place {
    /// The line's first piece.
    first: usize,
    indent: usize,
}

#[derive(Default)]
struct Line<'a> {
    text: String,
    aside: Option<&'a str>,
}

impl Layout {
    /// Places the pieces up to `end` on the next line.
    pub fn add_line(&mut self, end: usize, indent: usize) {
        self.0.resize(end, Place { first: self.0.len(), indent });
    }

    /// The indent of the next line. It hangs from the line on which the construct that it belongs to began.
    pub fn next_indent(&self, pieces: &[Piece]) -> usize {
        let at = self.0.len();
        let beside = |other: usize| self.0.get(other).map_or(0, |place| place.indent);
        let below = |other: usize| beside(other) + INDENT;
        let piece = &pieces[at];
        match piece.role {
            _ if piece.kind == Tok::End => 0,
            Role::Close { opener, .. } => beside(opener),
            _ if starts_item(pieces, at) => piece.parent.map_or(0, below),
            Role::Step { chain: start } | Role::Then { condition: start, .. } if start < at => below(start),
            Role::Else { then } => {
                let first = self.0[then].first;
                match pieces[then].role {
                    // It lines up with its own `?`, or with the other rungs of a ladder.
                    _ if first == then || matches!(pieces[first].role, Role::Else { .. }) => beside(then),
                    Role::Then { condition, .. } => below(condition),
                    _ => below(then),
                }
            }
            _ => match pieces[at - 1].role {
                Role::Close { bracket: Bracket::Annotation, opener }
                    if self.0[opener].first + 1 == opener =>
                {
                    beside(opener)
                }
                _ => below(piece.lead),
            },
        }
    }

    pub fn print(&self, header: &str, pieces: &[Piece], newline: &str) -> String {
        let has_frontmatter = header.ends_with("---");
        let mut lines: Vec<Line> = Vec::new();
        let begin = |lines: &mut Vec<Line>, gap: Gap, indent: usize, text: &str| {
            if gap == Gap::Blank && (has_frontmatter || !lines.is_empty()) {
                lines.push(Line::default());
            }
            lines.push(Line { text: " ".repeat(indent) + text, aside: None });
        };
        for (at, (piece, place)) in pieces.iter().zip(&self.0).enumerate() {
            if let Some(line) = lines.last_mut().filter(|_| piece.aside.is_some()) {
                line.aside = piece.aside;
            }
            let inside = if matches!(piece.role, Role::Close { .. }) { INDENT } else { 0 };
            for &(gap, comment) in &piece.comments {
                begin(&mut lines, gap, place.indent + inside, comment);
            }
            match lines.last_mut() {
                _ if piece.kind == Tok::End => {}
                Some(line) if place.first != at => {
                    line.text.extend([if piece.gap == Gap::Space { " " } else { "" }, piece.text]);
                }
                _ => begin(&mut lines, piece.gap, place.indent, piece.text),
            }
        }
        let mut text = String::from(header) + if has_frontmatter { newline } else { "" };
        // The comments that end neighbouring lines start in one column.
        for run in lines.chunk_by(|a, b| a.aside.is_some() && b.aside.is_some() && !b.text.contains('\n')) {
            let width = |line: &Line| line.text.rsplit('\n').next().unwrap_or_default().width();
            let column = run.iter().map(width).max().unwrap_or(0) + 2;
            for line in run {
                text.push_str(&line.text);
                text.extend(line.aside.map(|aside| " ".repeat(column - width(line)) + aside));
                text.push_str(newline);
            }
        }
        text
    }
}
