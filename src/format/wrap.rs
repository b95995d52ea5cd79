//! Breaks the lines that are too long, at the loosest joint first.

use std::ops::Range;

use super::breaks::open;
use super::layout::{INDENT, Layout};
use super::piece::{Bracket, Piece, Role, outermost, starts_item};
use crate::syntax::Tok;

const WIDTH: usize = 120;
/// Less than this isn't worth a line of its own.
const SHORT: usize = 24;

/// Lays out every line, and gives the layout unless some line had to be broken.
pub(super) fn wrap(pieces: &mut [Piece]) -> Option<Layout> {
    let (mut layout, mut start, mut is_final) = (Layout::default(), 0, true);
    while start < pieces.len() {
        let end = (start + 1..pieces.len()).find(|&at| pieces[at].starts_line()).unwrap_or(pieces.len());
        let indent = layout.next_indent(pieces);
        if Line::too_long(pieces, start..end, indent).is_some_and(Line::split) {
            is_final = false;
        } else {
            layout.add_line(end, indent);
            start = end;
        }
    }
    is_final.then_some(layout)
}

struct Line<'a, 'text> {
    pieces: &'a mut [Piece<'text>],
    range: Range<usize>,
    /// The column before each piece, and that after the last.
    columns: Vec<usize>,
    /// The pieces outside all brackets that open on this line.
    outer: Vec<usize>,
}

impl<'a, 'text> Line<'a, 'text> {
    fn too_long(pieces: &'a mut [Piece<'text>], range: Range<usize>, indent: usize) -> Option<Self> {
        let own = &pieces[range.clone()];
        let is_long = indent + own.iter().map(Piece::width).sum::<usize>() > WIDTH;
        if !is_long || indent + SHORT > WIDTH || own.iter().any(|piece| piece.text.contains('\n')) {
            return None;
        }
        let mut columns = vec![indent];
        own.iter().for_each(|piece| columns.push(columns[columns.len() - 1] + piece.width()));
        Some(Line { outer: outermost(pieces, range.clone()), pieces, range, columns })
    }

    /// The column before a piece, or the line's last for a piece beyond it.
    fn column(&self, at: usize) -> usize {
        self.columns[at.min(self.range.end) - self.range.start]
    }

    /// The outer pieces, but for the line's first, that pass a test.
    fn joints(&self, test: impl Fn(usize, &Piece) -> bool) -> Vec<usize> {
        self.outer[1..].iter().copied().filter(|&at| test(at, &self.pieces[at])).collect()
    }

    fn break_at(&mut self, places: &[usize]) -> bool {
        places.iter().for_each(|&at| self.pieces[at].break_line());
        !places.is_empty()
    }

    /// Adds a break inside the line, and tells whether there was a place for one.
    fn split(mut self) -> bool {
        let steps = self.joints(|_, piece| matches!(piece.role, Role::Step { .. }));
        self.items()
            || (self.is_pipeline(&steps) && self.break_at(&steps))
            || self.branches()
            || self.operators()
            || self.brackets()
            || (steps.first().is_some_and(|&step| self.column(step) > self.columns[0] + SHORT / 4)
                && self.break_at(&steps))
    }

    /// A lone step, or captures alone, read better at the end of an opened block.
    fn is_pipeline(&self, steps: &[usize]) -> bool {
        let pipes = steps.iter().filter(|&&at| self.pieces[at].kind == Tok::Pipe).count();
        let continues = matches!(self.pieces[self.range.start].role, Role::Step { .. });
        steps.len() + usize::from(continues) > 1 && (pipes > 0 || continues)
    }

    fn items(&mut self) -> bool {
        let starts = self.joints(|at, piece| !piece.starts_statement && starts_item(self.pieces, at));
        if self.are_scalars(&self.outer) { self.fill(&starts, 0) } else { self.break_at(&starts) }
    }

    fn are_scalars(&self, places: &[usize]) -> bool {
        use Tok::{Atom, Comma, Minus, Number, OpenQuote};
        places.iter().all(|&at| matches!(self.pieces[at].kind, Number | OpenQuote | Atom | Minus | Comma))
    }

    /// Breaks at as few of `places` as make the line fit. The new lines are indented by `hang` more.
    fn fill(&mut self, places: &[usize], hang: usize) -> bool {
        let (mut chosen, mut shift) = (Vec::new(), 0);
        for (&at, &next) in places.iter().zip(places.iter().skip(1).chain([&self.range.end])) {
            if self.column(next) > WIDTH + shift {
                chosen.push(at);
                shift = (self.column(at) + 1).saturating_sub(self.columns[0] + hang);
            }
        }
        self.break_at(&chosen)
    }

    fn branches(&mut self) -> bool {
        let thens = self.joints(|_, piece| matches!(piece.role, Role::Then { .. }));
        let elses = self.joints(|_, piece| matches!(piece.role, Role::Else { .. }));
        match thens[..] {
            [then] if matches!(self.pieces[then].role, Role::Then { condition, fixed: false } if condition < then) => {
                self.break_at(&[thens, elses].concat())
            }
            // A ladder keeps each test beside its result.
            _ => self.break_at(&elses),
        }
    }

    /// An operator ends its line, since a line that starts with one would be another statement.
    fn operators(&mut self) -> bool {
        let level = |at: usize| match self.pieces[at - 1].role {
            Role::Operator { level } => Some(level),
            _ => None,
        };
        let loosest = self.outer[1..].iter().filter_map(|&at| level(at)).min();
        let places = self.joints(|at, _| {
            loosest.is_some() && level(at) == loosest && self.column(at) > self.columns[0] + SHORT
        });
        self.fill(&places, INDENT)
    }

    /// Opens the widest brackets, or those of a call's last argument.
    fn brackets(&mut self) -> bool {
        let width = |&(opener, closer): &(usize, usize)| self.column(closer) - self.column(opener + 1);
        let pairs = self.outer.iter().filter_map(|&at| self.openable(at));
        let Some((mut opener, mut closer)) = pairs.filter(|pair| width(pair) >= SHORT).max_by_key(width)
        else {
            return false;
        };
        if self.pieces[opener].kind == Tok::OpenParen
            && let Role::Close { bracket: Bracket::Block | Bracket::Square, opener: inner } =
                self.pieces[closer - 1].role
            && self.is_whole_argument(inner)
            && let Some(last) = self.openable(inner)
        {
            (opener, closer) = last;
        }
        let inside = outermost(self.pieces, opener + 1..closer);
        if !self.are_scalars(&inside) && self.pieces[opener].kind != Tok::OpenBrace {
            let items: Vec<usize> = inside.into_iter().filter(|&at| starts_item(self.pieces, at)).collect();
            self.break_at(&items);
        }
        open(self.pieces, opener, closer);
        true
    }

    /// Whether the brackets at `opener`, with any keyword or parameters before them, are all of an argument.
    fn is_whole_argument(&self, opener: usize) -> bool {
        let start = match self.pieces[opener - 1].role {
            Role::Close { bracket: Bracket::Parameters, opener } => opener,
            Role::Plain if matches!(self.pieces[opener - 1].kind, Tok::Word | Tok::Or) => opener - 1,
            _ => opener,
        };
        starts_item(self.pieces, start)
    }

    /// The brackets that open at `at`, if they fit on the line and a break after them would help.
    fn openable(&self, at: usize) -> Option<(usize, usize)> {
        let Role::Open { bracket, closer } = self.pieces[at].role else { return None };
        let helps = closer > at + 2 && at + 1 < self.range.end && self.column(at + 1) <= WIDTH;
        (helps && bracket != Bracket::Bounds).then_some((at, closer))
    }
}
