//! Arithmetic, comparisons and logic.

use rill_runtime::{Kind, suggest};

use super::infer::Checker;
use super::ty::{Ty, a};
use crate::resolve::hir::{self, BinaryOp, ExprId, Span};

const ORDERED: [Kind; 5] = [Kind::Number, Kind::String, Kind::Tuple, Kind::DateTime, Kind::Duration];

impl Checker<'_> {
    pub fn logical(&mut self, operand: ExprId, what: &str) -> Ty {
        self.expect(operand, Kind::Bool, "RILL-R002", what);
        Kind::Bool.into()
    }

    /// An operand of `op`, or without one, of `-` alone.
    pub fn numeric(&mut self, operand: ExprId, op: Option<BinaryOp>) -> Ty {
        let what = if op.is_some() { "an operand of arithmetic" } else { "the operand of `-`" };
        let is_piped = matches!(&self.script[operand].kind, hir::Kind::Read(name) if name.text.is_empty());
        let help = match (self.expect(operand, Kind::Number, "RILL-R002", what), op) {
            (Some(Kind::String), Some(BinaryOp::Add)) => {
                "strings are joined by interpolation, `\"{$a}{$b}\"`, and parsed by `-> number`"
            }
            (Some(Kind::String), None) => {
                "to sort text downwards, use `tbl::sort_by(dict[name: \"desc\"])` or `.reverse`"
            }
            (Some(Kind::String), _) => "convert text with `-> number`",
            (Some(Kind::Dict), _) if is_piped => {
                "`$` is the whole row: a cell is `$.name`, and the accumulator is `$@`"
            }
            _ => return Kind::Number.into(),
        };
        self.findings.help(help);
        Kind::Number.into()
    }

    pub fn binary(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> Ty {
        if op.is_arithmetic() {
            self.numeric(left, Some(op));
            self.numeric(right, Some(op));
            if matches!(op, BinaryOp::Divide | BinaryOp::Remainder)
                && matches!(self.script[right].kind, hir::Kind::Number(0.0))
            {
                self.fault("RILL-R002", span, "this divides by zero".into());
            }
            return Kind::Number.into();
        }
        let (left, right) = (self.expr(left), self.expr(right));
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        if let Some(kind) = left.outside(&ORDERED).or(right.outside(&ORDERED)).filter(|_| !is_equality) {
            self.fault("RILL-R002", span, format!("{} has no order", a(kind)));
        } else if let Some(kinds) = left.kind.zip(right.kind).filter(|(left, right)| left != right) {
            self.unlike(kinds, is_equality, span);
        }
        Kind::Bool.into()
    }

    fn unlike(&mut self, (left, right): (Kind, Kind), is_equality: bool, span: Span) {
        let has = |kind| left == kind || right == kind;
        if !is_equality {
            self.fault("RILL-R002", span, format!("{} can't be ordered against {}", a(left), a(right)));
        } else if has(Kind::Iterator) {
            // It may be a dict underneath.
            return;
        } else {
            self.findings.warn("RILL-W014", span, format!("{} never equals {}", a(left), a(right)));
        }
        if has(Kind::String) && has(Kind::DateTime) {
            self.findings.help(suggest::PARSE_DATES);
        } else if has(Kind::String) {
            self.findings
                .help("nothing converts by itself: add or remove the quotes, or convert with `-> string`");
        }
    }
}
