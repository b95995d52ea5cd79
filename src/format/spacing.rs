//! Whether two pieces on one line have a space between them.

use super::piece::{Bracket, Gap, Piece, Role};
use crate::syntax::Tok;

/// Gives each piece that doesn't start a line its gap.
pub(super) fn space(pieces: &mut [Piece]) {
    for at in 1..pieces.len() {
        if !pieces[at].starts_line() {
            join(pieces, at);
        }
    }
}

/// Puts a piece on the line of the one before it.
pub(super) fn join(pieces: &mut [Piece], at: usize) {
    pieces[at].gap = if is_spaced(pieces, at) { Gap::Space } else { Gap::None };
}

fn is_spaced(pieces: &[Piece], at: usize) -> bool {
    let (before, piece) = (&pieces[at - 1], &pieces[at]);
    match (before.role, piece.role) {
        // Two bars together would be one token.
        (Role::Open { bracket, .. }, Role::Close { .. }) => return bracket == Bracket::Parameters,
        (Role::Open { bracket, .. }, _) | (_, Role::Close { bracket, .. }) => {
            return bracket == Bracket::Block;
        }
        _ if matches!(piece.kind, Tok::Comma | Tok::End) => return false,
        _ if piece.starts_statement || stands_apart(before) || stands_apart(piece) => return true,
        (Role::Close { bracket: Bracket::Parameters | Bracket::Annotation, .. }, _) => return true,
        _ => {}
    }
    match (before.kind, piece.kind) {
        (Tok::Comma | Tok::Or, _) => true,
        (Tok::Colon, _) => is_label(pieces, at - 1),
        // The `.!` or `.?` that ends an assertion, before its message.
        (Tok::Bang | Tok::Question, Tok::OpenQuote) => at > 1 && pieces[at - 2].kind == Tok::Dot,
        (Tok::Dot | Tok::Caret | Tok::Ellipsis | Tok::Ampersand | Tok::Bar, _) => false,
        (Tok::Minus | Tok::Bang | Tok::Question, _) => false,
        // `:>type`.
        (Tok::Greater, _) if before.role == Role::Plain => false,
        (Tok::Word, _) if matches!(before.text, "assert" | "while") && !is_member(pieces, at - 1) => {
            piece.kind != Tok::Colon
        }
        (_, Tok::Bar) => piece.role != Role::Plain,
        (_, Tok::Dot | Tok::Colon | Tok::Ampersand | Tok::Less | Tok::OpenParen | Tok::OpenBracket) => false,
        _ => true,
    }
}

/// Whether a sign has a space on both sides.
fn stands_apart(piece: &Piece) -> bool {
    matches!(piece.role, Role::Operator { .. } | Role::Step { .. } | Role::Then { .. } | Role::Else { .. })
        || matches!(piece.kind, Tok::Default | Tok::Assign)
}

/// Whether a word names a field or method, and so is no keyword.
fn is_member(pieces: &[Piece], at: usize) -> bool {
    matches!(
        pieces[..at],
        [.., Piece { kind: Tok::Dot, .. }]
            | [.., Piece { kind: Tok::Dot, .. }, Piece { kind: Tok::Question | Tok::Bang | Tok::Caret, .. }]
    )
}

/// Whether a colon follows a key, or the name of a parameter, field or option.
fn is_label(pieces: &[Piece], at: usize) -> bool {
    let colon = &pieces[at];
    let Some(opener) = colon.parent.filter(|_| colon.role == Role::Plain) else {
        return colon.role == Role::Label || is_documented_parameter(pieces, at);
    };
    let (name, before_name) = (&pieces[at - 1], &pieces[at.saturating_sub(2)]);
    let starts_item = matches!(before_name.kind, Tok::Comma | Tok::Ellipsis)
        || matches!(before_name.role, Role::Open { .. } | Role::Close { bracket: Bracket::Annotation, .. });
    is_documented_parameter(pieces, at)
        || starts_item
            && matches!(name.kind, Tok::Word | Tok::OpenQuote)
            && pieces[at + 1].kind != Tok::Colon
            && !matches!(pieces[opener].role, Role::Open { bracket: Bracket::Bounds, .. })
}

/// The parameters in `use<…>:|a: T, b: U|` are no part of the tree, so their bars aren't paired.
fn is_documented_parameter(pieces: &[Piece], at: usize) -> bool {
    let is_plain = pieces[at].role == Role::Plain && pieces[at + 1].kind != Tok::Colon;
    is_plain
        && matches!(
            pieces[..at],
            [.., Piece { kind: Tok::Colon, .. }, Piece { kind: Tok::Bar, .. }, Piece { kind: Tok::Word, .. }]
                | [.., Piece { kind: Tok::Comma, .. }, Piece { kind: Tok::Word, .. }]
        )
}
