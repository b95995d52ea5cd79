//! A script as a row of pieces: its tokens, with each string as one, and what stands between them.

use unicode_width::UnicodeWidthStr;

use crate::syntax::{self, Span, Tok};

pub(super) struct Piece<'a> {
    pub text: &'a str,
    pub kind: Tok,
    pub span: Span,
    pub role: Role,
    /// What separates it from the piece, or the last comment, before it.
    pub gap: Gap,
    /// The comment that ends the line of the piece before.
    pub aside: Option<&'a str>,
    /// The comments on lines of their own above it, each with the gap before it.
    pub comments: Vec<(Gap, &'a str)>,
    pub starts_statement: bool,
    /// The opener of the brackets around it. A closer is inside its own.
    pub parent: Option<usize>,
    /// The piece on whose line the part that this one continues began: the start of an item, a step or a branch.
    pub lead: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Gap {
    None,
    Space,
    Line,
    Blank,
}

/// What a sign means where it stands. The numbers are the places of other pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    Open {
        bracket: Bracket,
        closer: usize,
    },
    Close {
        bracket: Bracket,
        opener: usize,
    },
    /// Between two operands. A lower level binds more loosely.
    Operator {
        level: u8,
    },
    /// The `->` or `=>` of the chain that starts at `chain`.
    Step {
        chain: usize,
    },
    /// A conditional's `?`. One that is `fixed` would test something else on another line.
    Then {
        condition: usize,
        fixed: bool,
    },
    Else {
        then: usize,
    },
    /// The `:` after a key or a name.
    Label,
    /// The `:` of a type test.
    Test,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bracket {
    Block,
    Square,
    Round,
    /// `^(…)`.
    Annotation,
    /// `|…|`.
    Parameters,
    /// `destruct<…>`, and the options of a keyword.
    Angle,
    /// `slice<…>` and `use<…>`, whose colons follow no name.
    Bounds,
}

impl Piece<'_> {
    pub fn starts_line(&self) -> bool {
        self.gap >= Gap::Line
    }

    pub fn has_comments(&self) -> bool {
        self.aside.is_some() || !self.comments.is_empty()
    }

    pub fn break_line(&mut self) {
        self.gap = self.gap.max(Gap::Line);
    }

    /// The columns that it takes, with the space before it.
    pub fn width(&self) -> usize {
        self.text.width() + usize::from(self.gap == Gap::Space)
    }

    /// Whether the two have the same text and the same comments.
    pub fn reads_as(&self, other: &Piece) -> bool {
        let comments = self.comments.iter().map(|(_, comment)| comment);
        (self.text, self.aside) == (other.text, other.aside)
            && comments.eq(other.comments.iter().map(|(_, comment)| comment))
    }
}

/// Whether the piece at `at` begins a statement, or an item between commas.
pub(super) fn starts_item(pieces: &[Piece], at: usize) -> bool {
    let follows = |before: &Piece| before.kind == Tok::Comma || matches!(before.role, Role::Open { .. });
    !matches!(pieces[at].role, Role::Close { .. })
        && (pieces[at].starts_statement || at == 0 || follows(&pieces[at - 1]))
}

/// The places in `range` that lie in no brackets which open there. An opener is among them, and its closer isn't.
pub(super) fn outermost(pieces: &[Piece], range: std::ops::Range<usize>) -> Vec<usize> {
    let next = |&at: &usize| match pieces[at].role {
        Role::Open { closer, .. } => closer + 1,
        _ => at + 1,
    };
    let inside = |at: &usize| *at < range.end;
    std::iter::successors(Some(range.start).filter(inside), |at| Some(next(at)).filter(inside)).collect()
}

/// Gives the frontmatter and the pieces. The last has no text, and holds the comments at the end.
pub(super) fn cut(source: &str) -> (&str, Vec<Piece<'_>>) {
    let (start, tokens) = syntax::tokens(source);
    let (mut pieces, mut at, mut end) = (Vec::new(), 0, start);
    while let Some(token) = tokens.get(at) {
        let is_string = token.kind == Tok::OpenQuote && token.link != 0;
        at = if is_string { token.link as usize } else { at };
        let span = match token.kind {
            Tok::End => Span::new(source.len(), source.len()),
            _ => token.span.to(tokens[at].span),
        };
        let mut piece = Piece {
            text: &source[span.range()],
            kind: token.kind,
            span,
            role: Role::Plain,
            gap: Gap::None,
            aside: None,
            comments: Vec::new(),
            starts_statement: false,
            parent: None,
            lead: pieces.len(),
        };
        read_gap(&source[end..span.start as usize], pieces.is_empty(), &mut piece);
        pieces.push(piece);
        (at, end) = (at + 1, span.end as usize);
    }
    (&source[..start], pieces)
}

/// Between tokens there is only space and comments.
fn read_gap<'a>(between: &'a str, is_first: bool, piece: &mut Piece<'a>) {
    for (number, line) in between.split('\n').enumerate() {
        if number > 0 {
            piece.gap = if piece.starts_line() { Gap::Blank } else { Gap::Line };
        }
        match line.trim_start_matches([' ', '\t', '\r']).trim_end() {
            "" => {}
            comment if number == 0 && !is_first => piece.aside = Some(comment),
            comment => piece.comments.push((std::mem::replace(&mut piece.gap, Gap::None), comment)),
        }
    }
}
