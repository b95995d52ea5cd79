//! What each sign means. `<`, `-`, `|`, `!`, `?` and `:` have several meanings, and the tree tells which.

use super::piece::{Bracket, Piece, Role, starts_item};
use crate::syntax::ast::{
    Branches, Entry, Form, Link, LinkKind, NodeId, Operator, Step, StepKind, Tree, Type,
};
use crate::syntax::{BinaryOp, Span, Tok};

struct Marker<'a, 'text> {
    pieces: &'a mut [Piece<'text>],
    tree: &'a Tree,
}

pub(super) fn assign(pieces: &mut [Piece], tree: &Tree) {
    let mut marker = Marker { pieces, tree };
    marker.statements(&tree.statements);
    for node in &tree.nodes {
        // What is interpolated stays as it is, with the rest of its string.
        if let Some(start) = marker.place(node.span) {
            marker.form(&node.form, start);
        }
    }
    pair_brackets(pieces);
    for node in &tree.nodes {
        if matches!(&node.form, Form::Type(ty) if matches!(**ty, Type::Signature { .. })) {
            pair_signature(pieces, node.span);
        }
    }
    find_leads(pieces);
}

fn place(pieces: &[Piece], span: Span) -> Option<usize> {
    pieces.binary_search_by_key(&span.start, |piece| piece.span.start).ok()
}

fn pair(pieces: &mut [Piece], bracket: Bracket, opener: usize, closer: usize) {
    pieces[opener].role = Role::Open { bracket, closer };
    pieces[closer].role = Role::Close { bracket, opener };
}

impl Marker<'_, '_> {
    fn place(&self, span: Span) -> Option<usize> {
        place(self.pieces, span)
    }

    /// The place of the sign before something, if that is of the given kind.
    fn before(&self, span: Span, kinds: &[Tok]) -> Option<usize> {
        let at = self.place(span)?.checked_sub(1)?;
        (kinds.is_empty() || kinds.contains(&self.pieces[at].kind)).then_some(at)
    }

    fn mark_before(&mut self, span: Span, kinds: &[Tok], role: Role) -> Option<usize> {
        let at = self.before(span, kinds)?;
        self.pieces[at].role = role;
        Some(at)
    }

    fn form(&mut self, form: &Form, start: usize) {
        match form {
            Form::Block { statements, .. } => self.statements(statements),
            Form::Dict { entries, .. } => self.entries(entries),
            Form::Postfix { links, .. } => self.links(links),
            Form::Chain { steps, .. } => steps.iter().for_each(|step| self.step(step, start)),
            Form::If { branches, .. } => self.branches(*branches, start),
            Form::Operators { rest, .. } => {
                for &(operator, operand) in rest {
                    self.mark_before(self.tree[operand].span, &[], Role::Operator { level: level(operator) });
                }
            }
            Form::Closure(closure) if self.pieces[start].kind == Tok::Bar => {
                if let Some(closer) = self.before(self.tree[closure.body].span, &[Tok::Bar]) {
                    pair(self.pieces, Bracket::Parameters, start, closer);
                }
            }
            _ => {}
        }
    }

    fn statements(&mut self, statements: &[NodeId]) {
        for &statement in statements {
            if let Some(at) = self.place(self.tree[statement].span) {
                self.pieces[at].starts_statement = true;
            }
        }
    }

    fn entries(&mut self, entries: &[Entry]) {
        for entry in entries {
            if let Entry::Pair { value, .. } = entry {
                self.mark_before(self.tree[*value].span, &[Tok::Colon], Role::Label);
            }
        }
    }

    fn links(&mut self, links: &[Link]) {
        for link in links.iter().filter(|link| matches!(link.kind, LinkKind::Assert(_) | LinkKind::Check(_)))
        {
            if let Some(at) = self.place(link.span).filter(|&at| self.pieces[at].kind == Tok::Colon) {
                self.pieces[at].role = Role::Test;
            }
        }
    }

    fn step(&mut self, step: &Step, chain: usize) {
        self.mark_before(step.span, &[Tok::Pipe, Tok::Capture], Role::Step { chain });
        match &step.kind {
            StepKind::If(branches) => self.branches(*branches, chain),
            StepKind::Links(links) => self.links(links),
            StepKind::Dispatch { entries, .. } => self.entries(entries),
            StepKind::Evaluate(value) => {
                if let Form::If { branches, .. } = self.tree[*value].form
                    && let Some(at) = self.before(self.tree[branches.then].span, &[Tok::Question])
                    && let Role::Then { fixed, .. } = &mut self.pieces[at].role
                {
                    *fixed = true;
                }
            }
            _ => {}
        }
    }

    fn branches(&mut self, Branches { then, otherwise }: Branches, condition: usize) {
        let role = Role::Then { condition, fixed: false };
        if let Some(then) = self.mark_before(self.tree[then].span, &[Tok::Question], role)
            && let Some(otherwise) = otherwise
        {
            self.mark_before(self.tree[otherwise].span, &[Tok::Bang], Role::Else { then });
        }
    }
}

fn level(operator: Operator) -> u8 {
    match operator {
        Operator::Or => 1,
        Operator::And => 2,
        Operator::Binary(BinaryOp::Add | BinaryOp::Subtract) => 4,
        Operator::Binary(op) if op.is_arithmetic() => 5,
        Operator::Binary(_) => 3,
    }
}

/// Pairs all brackets but bars. A `<` that is no operator opens a pair.
fn pair_brackets(pieces: &mut [Piece]) {
    let mut open: Vec<(usize, Bracket)> = Vec::new();
    for at in 0..pieces.len() {
        let before = |back: usize| at.checked_sub(back).map_or("", |at| pieces[at].text);
        let bracket = match pieces[at].kind {
            _ if pieces[at].role != Role::Plain => continue,
            Tok::OpenBrace => Bracket::Block,
            Tok::OpenBracket => Bracket::Square,
            Tok::OpenParen if before(1) == "^" => Bracket::Annotation,
            Tok::OpenParen => Bracket::Round,
            Tok::Less if matches!(before(1), "slice" | "use") => Bracket::Bounds,
            Tok::Less => Bracket::Angle,
            Tok::Greater if (before(2), before(1)) == ("->", ":") => continue,
            kind if kind.is_closer() || kind == Tok::Greater => {
                open.pop().into_iter().for_each(|(opener, bracket)| pair(pieces, bracket, opener, at));
                continue;
            }
            _ => continue,
        };
        open.push((at, bracket));
    }
}

/// A signature's parameters end at the bar that a colon follows.
fn pair_signature(pieces: &mut [Piece], span: Span) {
    let Some(opener) = place(pieces, span).filter(|&at| pieces[at].kind == Tok::Bar) else { return };
    let mut at = opener + 1;
    while let [piece, next, ..] = &pieces[at..] {
        match piece.role {
            Role::Open { closer, .. } => at = closer + 1,
            _ if (piece.kind, next.kind) == (Tok::Bar, Tok::Colon) => {
                return pair(pieces, Bracket::Parameters, opener, at);
            }
            _ => at += 1,
        }
    }
}

fn find_leads(pieces: &mut [Piece]) {
    // The opener and the lead outside it, for each pair of brackets that is open.
    let (mut open, mut lead) = (Vec::<(usize, usize)>::new(), 0);
    for at in 0..pieces.len() {
        (pieces[at].parent, pieces[at].lead) = (open.last().map(|&(opener, _)| opener), lead);
        let is_annotated =
            at > 0 && matches!(pieces[at - 1].role, Role::Close { bracket: Bracket::Annotation, .. });
        let role = pieces[at].role;
        if starts_item(pieces, at)
            || is_annotated
            || matches!(role, Role::Step { .. } | Role::Then { .. } | Role::Else { .. })
        {
            lead = at;
        }
        match role {
            Role::Open { .. } => open.push((at, lead)),
            Role::Close { .. } => lead = open.pop().map_or(lead, |(_, outer)| outer),
            _ => {}
        }
    }
}
