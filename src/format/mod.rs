//! Lays a script out. Only the space between tokens changes, and strings stay as they are written.
//!
//! The author's line breaks stay, since they group things in ways that no rule knows. [`piece`] cuts the text up and
//! [`roles`] says what each sign means there. [`spacing`] then settles the space within lines, [`breaks`] completes the
//! line breaks, [`wrap`] adds more to long lines, and [`layout`] indents and prints.

mod breaks;
mod layout;
mod piece;
mod roles;
mod spacing;
#[cfg(test)]
mod tests;
mod wrap;

use crate::syntax::ast::Tree;
use crate::syntax::{self, Diagnostic, Span};
use piece::Piece;

/// Why a script is left as it is.
#[derive(Debug)]
pub enum Refusal {
    /// Its first syntax error.
    Broken(Diagnostic),
    /// The formatted text would be another script, from about here on.
    WouldChange(Span),
}

pub fn format(source: &str) -> Result<String, Refusal> {
    let (tree, errors) = syntax::parse(source);
    if let Some(error) = errors.into_iter().next() {
        return Err(Refusal::Broken(error));
    }
    let (header, mut pieces) = piece::cut(source);
    roles::assign(&mut pieces, &tree);
    spacing::space(&mut pieces);
    breaks::tidy(&mut pieces);
    // Each round only adds breaks. Ending on one that adds none is why a second pass changes nothing.
    let layout = loop {
        breaks::open_brackets(&mut pieces);
        if let Some(layout) = wrap::wrap(&mut pieces) {
            break layout;
        }
    };
    let uses_crlf = source.split_once('\n').is_some_and(|(first, _)| first.ends_with('\r'));
    let text = layout.print(header, &pieces, if uses_crlf { "\r\n" } else { "\n" });
    difference(&pieces, &tree, &text).map_or(Ok(text), |span| Err(Refusal::WouldChange(span)))
}

/// The first token, comment or node of a script that `text` doesn't have too.
fn difference(pieces: &[Piece], tree: &Tree, text: &str) -> Option<Span> {
    let ((_, new_pieces), (new_tree, errors)) = (piece::cut(text), syntax::parse(text));
    // Both end with a piece that has no text, so a longer list differs there.
    let piece = pieces.iter().zip(&new_pieces).find(|(old, new)| !old.reads_as(new));
    // Patterns and types nest inside one node, as deep as the parser allows.
    let node = stacker::maybe_grow(8 << 20, 16 << 20, || {
        let mut nodes = tree.nodes.iter().zip(&new_tree.nodes);
        nodes.find(|(old, new)| without_spans(&old.form) != without_spans(&new.form))
    });
    let is_same = errors.is_empty()
        && (tree.nodes.len(), &tree.statements, tree.max_iter)
            == (new_tree.nodes.len(), &new_tree.statements, new_tree.max_iter);
    piece.map(|(old, _)| old.span).or(node.map(|(old, _)| old.span)).or((!is_same).then(Span::default))
}

/// All that a node holds but positions. Going by its derived text leaves out no field that the tree gains later.
fn without_spans(form: &syntax::ast::Form) -> String {
    let text = format!("{form:?}");
    let mut parts = text.split("Span { start: ");
    let first = parts.next();
    first.into_iter().chain(parts.map(|part| part.split_once('}').map_or(part, |(_, rest)| rest))).collect()
}
