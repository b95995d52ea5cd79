//! Operators and conditionals.
//!
//! A `?` tests the whole comparison or logical expression before it. Arithmetic can't be a condition, so there it
//! tests only the last operand. Either way the conditional is then an operand: `c ? 1 ! 2 + 10` adds to both branches.

use super::{Parsed, Parser, fail_with_help};
use crate::syntax::ast::{BinaryOp, Branches, Form, NodeId, Operator};
use crate::syntax::deeper;
use crate::syntax::token::Tok;

const LOOSEST: u8 = 1;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;

fn operator(token: Tok) -> Option<(Operator, u8)> {
    let (op, level) = match token {
        Tok::Or => return Some((Operator::Or, 1)),
        Tok::And => return Some((Operator::And, 2)),
        Tok::Equal => (BinaryOp::Equal, COMPARISON),
        Tok::NotEqual => (BinaryOp::NotEqual, COMPARISON),
        Tok::Less => (BinaryOp::Less, COMPARISON),
        Tok::LessOrEqual => (BinaryOp::LessOrEqual, COMPARISON),
        Tok::Greater => (BinaryOp::Greater, COMPARISON),
        Tok::GreaterOrEqual => (BinaryOp::GreaterOrEqual, COMPARISON),
        Tok::Plus => (BinaryOp::Add, SUM),
        Tok::Minus => (BinaryOp::Subtract, SUM),
        Tok::Star => (BinaryOp::Multiply, PRODUCT),
        Tok::Slash => (BinaryOp::Divide, PRODUCT),
        Tok::Percent => (BinaryOp::Remainder, PRODUCT),
        _ => return None,
    };
    Some((Operator::Binary(op), level))
}

impl Parser<'_> {
    /// An expression without pipes.
    pub(super) fn value(&mut self) -> Parsed<NodeId> {
        let mut value = self.test()?;
        while self.is(Tok::Question) {
            value = self.conditional(value)?;
            value = self.operators(value, LOOSEST, true)?;
        }
        Ok(value)
    }

    /// Operands and operators, up to a `?` that tests them all.
    fn test(&mut self) -> Parsed<NodeId> {
        let logical = self.is(Tok::Bang);
        let first = self.operand(!logical)?;
        self.operators(first, LOOSEST, !logical)
    }

    /// Arithmetic alone, for places that a `>` closes.
    pub(super) fn sum(&mut self) -> Parsed<NodeId> {
        let first = self.operand(true)?;
        self.operators(first, SUM, true)
    }

    /// Arithmetic on what `operand` parses.
    pub(super) fn sum_of(&mut self, operand: fn(&mut Self) -> Parsed<NodeId>) -> Parsed<NodeId> {
        self.chain_of(SUM, &|parser| parser.chain_of(PRODUCT, &operand))
    }

    fn chain_of(&mut self, level: u8, operand: &dyn Fn(&mut Self) -> Parsed<NodeId>) -> Parsed<NodeId> {
        let (first, mut rest) = (operand(self)?, Vec::new());
        while let Some((op, _)) = self.next_operator().filter(|(_, own)| *own == level) {
            self.advance();
            rest.push((op, operand(self)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            self.add(Form::Operators { first, rest }, self.span_of(first))
        })
    }

    fn next_operator(&self) -> Option<(Operator, u8)> {
        operator(self.peek(0)).filter(|_| !self.token().starts_line)
    }

    /// Applies to `first` the operators of level `lowest` and above. While `arithmetic`, an operand takes its own `?`.
    fn operators(&mut self, first: NodeId, lowest: u8, mut arithmetic: bool) -> Parsed<NodeId> {
        let mut rest = Vec::new();
        let mut previous = 0;
        while let Some((op, level)) = self.next_operator().filter(|&(_, level)| level >= lowest) {
            if level == COMPARISON && previous == COMPARISON {
                let help = "join two comparisons with `&&`";
                return fail_with_help("RILL-P001", self.token().span, "comparisons don't chain", help);
            }
            self.advance();
            previous = level;
            arithmetic &= level > COMPARISON;
            let operand = self.operand(arithmetic)?;
            rest.push((op, self.operators(operand, level + 1, arithmetic)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(self.add(Form::Operators { first, rest }, self.span_of(first)))
    }

    /// A postfix expression under any `-` and `!`.
    fn operand(&mut self, takes_question: bool) -> Parsed<NodeId> {
        let start = self.token().span;
        let operand = if self.eat(Tok::Bang) {
            let inner = self.nested(|parser| parser.operand(false))?;
            self.add(Form::Not(inner), start)
        } else if self.eat(Tok::Minus) {
            let inner = self.nested(|parser| parser.operand(takes_question))?;
            self.negate(inner, start)
        } else {
            self.postfix()?
        };
        if takes_question && self.is(Tok::Question) { self.conditional(operand) } else { Ok(operand) }
    }

    pub(super) fn negate(&mut self, inner: NodeId, start: crate::syntax::Span) -> NodeId {
        match self.tree[inner].form {
            Form::Number(number) => self.add(Form::Number(-number), start),
            _ => self.add(Form::Negate(inner), start),
        }
    }

    pub(super) fn conditional(&mut self, condition: NodeId) -> Parsed<NodeId> {
        let branches = self.branches()?;
        Ok(self.add(Form::If { condition, branches }, self.span_of(condition)))
    }

    /// `? then ! otherwise`. A chain of else-ifs is flat to the reader, so it doesn't count as nesting.
    pub(super) fn branches(&mut self) -> Parsed<Branches> {
        self.advance();
        let then = self.nested(Self::branch)?;
        let otherwise = if self.eat(Tok::Bang) { Some(deeper(|| self.branch())?) } else { None };
        Ok(Branches { then, otherwise })
    }

    /// A branch, or a closure's body without brackets: one operand, or another conditional.
    pub(super) fn branch(&mut self) -> Parsed<NodeId> {
        let value = if self.condition_follows() {
            self.test()?
        } else if self.is(Tok::OpenBrace) {
            self.block(false)?
        } else {
            self.operand(false)?
        };
        if self.is(Tok::Question) { self.conditional(value) } else { Ok(value) }
    }

    /// Whether a comparison or logical expression starts here and runs up to a `?`.
    fn condition_follows(&self) -> bool {
        let (mut index, mut logical, mut wants_operand) = (self.at, false, true);
        loop {
            let token = self.token_at(index);
            let previous = self.token_at(index - 1).kind;
            let in_link = matches!(previous, Tok::Dot | Tok::Colon);
            match token.kind {
                Tok::Question if !in_link => return logical && !wants_operand,
                _ if token.starts_line && !wants_operand => return false,
                Tok::Bang if !in_link && !wants_operand => return false,
                Tok::Bar | Tok::Or if wants_operand => return false,
                Tok::Pipe | Tok::Capture | Tok::Comma | Tok::Default | Tok::End => return false,
                kind if kind.is_closer() => return false,
                Tok::Bang if !in_link => {}
                kind => {
                    let operator = operator(kind);
                    logical |= operator.is_some_and(|(_, level)| level <= COMPARISON);
                    wants_operand = operator.is_some();
                }
            }
            index = self.skip(index);
        }
    }
}
