//! Completes and corrects the line breaks that the author made.

use super::piece::{Bracket, Gap, Piece, Role, outermost, starts_item};
use super::spacing::join;
use crate::syntax::Tok;

/// Moves the breaks that stand on the wrong side of a sign, and drops those that serve nothing. A comment holds its
/// break where it is.
pub(super) fn tidy(pieces: &mut [Piece]) {
    for at in 1..pieces.len() {
        let (before, piece) = (&pieces[at - 1], &pieces[at]);
        // Other statements that share a line are mostly mistakes, which `check` finds only while they do.
        let follows_capture = piece.starts_statement && at > 1 && pieces[at - 2].kind == Tok::Capture;
        if follows_capture || piece.kind == Tok::End {
            pieces[at].break_line();
        } else if !piece.starts_line() || piece.has_comments() || piece.starts_statement {
            continue;
        } else if matches!(before.role, Role::Step { .. }) {
            pieces[at - 1].break_line();
            join(pieces, at);
        } else if piece.kind == Tok::Comma {
            pieces[at + 1].break_line();
            join(pieces, at);
        } else if completes_keyword(before, piece) {
            join(pieces, at);
        }
    }
    for at in 0..pieces.len() {
        let Role::Open { bracket, closer } = pieces[at].role else { continue };
        let is_empty = closer == at + 1;
        let is_alone = is_empty || (bracket != Bracket::Block && !breaks_an_item(pieces, at, closer));
        if is_alone && !pieces[closer].has_comments() {
            join(pieces, closer);
        }
        // No blank line follows an opener or precedes a closer.
        let first = &mut pieces[at + 1];
        let gap = first.comments.first_mut().map_or(&mut first.gap, |(gap, _)| gap);
        *gap = Gap::Line.min(*gap);
        pieces[closer].gap = Gap::Line.min(pieces[closer].gap);
    }
}

/// Whether a piece is the body or the second keyword of something that the piece before it ends or heads.
fn completes_keyword(before: &Piece, piece: &Piece) -> bool {
    match (before.role, piece.text) {
        (Role::Close { bracket: Bracket::Round, .. }, "do") => true,
        (Role::Close { bracket: Bracket::Block, .. }, "while") => true,
        (Role::Close { bracket: Bracket::Parameters | Bracket::Angle, .. }, "{") => true,
        (Role::Plain, "{") => matches!(before.kind, Tok::Word | Tok::Or),
        _ => false,
    }
}

fn breaks_an_item(pieces: &[Piece], opener: usize, closer: usize) -> bool {
    outermost(pieces, opener + 1..closer)
        .iter()
        .any(|&at| pieces[at].starts_line() && starts_item(pieces, at))
}

/// Brackets whose items take several lines get lines of their own.
pub(super) fn open_brackets(pieces: &mut [Piece]) {
    for opener in 0..pieces.len() {
        let Role::Open { bracket, closer } = pieces[opener].role else { continue };
        let mut inside = outermost(pieces, opener + 1..closer);
        inside.retain(|&at| bracket == Bracket::Block || starts_item(pieces, at));
        let is_broken = |at: &usize| pieces[*at].starts_line();
        if !inside.iter().chain([&closer]).any(is_broken) {
            continue;
        }
        // A literal's rows may mean something, but a call's arguments are on one line or on one each.
        if bracket == Bracket::Round && inside.iter().skip(1).any(is_broken) {
            inside.iter().for_each(|&at| pieces[at].break_line());
        }
        open(pieces, opener, closer);
    }
}

pub(super) fn open(pieces: &mut [Piece], opener: usize, closer: usize) {
    pieces[opener + 1].break_line();
    pieces[closer].break_line();
}
