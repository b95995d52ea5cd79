//! Equality, order and truth.

use crate::infer::builder::{Builder, Flow};
use crate::infer::sym::{Number, Sym};
use crate::mir::{Binary, Cond, Reg, Unary};
use crate::resolve::hir::BinaryOp;

impl Builder<'_> {
    pub fn truth(&mut self, value: Sym) -> Flow<Reg> {
        match self.settle(value)? {
            Sym::Bool(truth) => Ok(truth),
            other => self.wrong_kind("a condition", &other),
        }
    }

    pub fn comparison(&mut self, op: BinaryOp, a: Sym, b: Sym) -> Flow<Reg> {
        match op {
            BinaryOp::NotEqual => self.equal(a, b).map(|equal| self.d().unary(Unary::Not, equal)),
            BinaryOp::Less => self.ordered(Cond::Less, a, b),
            BinaryOp::LessOrEqual => self.ordered(Cond::LessOrEqual, a, b),
            BinaryOp::Greater => self.ordered(Cond::Less, b, a),
            BinaryOp::GreaterOrEqual => self.ordered(Cond::LessOrEqual, b, a),
            _ => self.equal(a, b),
        }
    }

    pub fn compare_numbers(&mut self, cond: Cond, a: Number, b: Number) -> Reg {
        match a.int.zip(b.int) {
            Some((a, b)) => self.compare_ints(cond, a, b),
            None => self.d().compare(cond, a.float, b.float),
        }
    }

    fn all_equal(&mut self, pairs: impl Iterator<Item = (Sym, Sym)>) -> Flow<Reg> {
        let mut all = self.d().bool(true);
        for (a, b) in pairs {
            let equal = self.nested(|this| this.equal(a, b))?;
            all = self.d().binary(Binary::And, all, equal);
        }
        Ok(all)
    }

    pub fn equal(&mut self, a: Sym, b: Sym) -> Flow<Reg> {
        let (a, b) = (self.open(a)?, self.open(b)?);
        let certain =
            |record: &crate::infer::sym::Record| record.fields.iter().all(|field| field.present.is_none());
        Ok(match (&a, &b) {
            (Sym::Number(a), Sym::Number(b)) => self.compare_numbers(Cond::Equal, *a, *b),
            (Sym::DateTime(a), Sym::DateTime(b)) => self.d().compare(Cond::Equal, *a, *b),
            (Sym::Bool(a), Sym::Bool(b)) => {
                let not_b = self.d().unary(Unary::Not, *b);
                self.d().select(*a, *b, not_b)
            }
            (Sym::Text(a), Sym::Text(b)) => self.texts_equal(a, b)?,
            (Sym::Tuple(a), Sym::Tuple(b)) | (Sym::Array(a), Sym::Array(b)) if a.len() == b.len() => {
                self.all_equal(a.iter().cloned().zip(b.iter().cloned()))?
            }
            (Sym::Tuple(_), Sym::Tuple(_)) | (Sym::Array(_), Sym::Array(_)) => self.d().bool(false),
            (Sym::Record(a), Sym::Record(b)) if certain(a) && certain(b) && a.keys == b.keys => self
                .all_equal(a.fields.iter().zip(&b.fields).map(|(a, b)| (a.value.clone(), b.value.clone())))?,
            _ if a.kind() != b.kind() && !matches!((&a, &b), (Sym::Boxed(..), _) | (_, Sym::Boxed(..))) => {
                self.d().bool(false)
            }
            _ => return self.wrong_kind("`==`", &a),
        })
    }

    fn ordered(&mut self, cond: Cond, a: Sym, b: Sym) -> Flow<Reg> {
        let (a, b) = (self.open(a)?, self.open(b)?);
        Ok(match (&a, &b) {
            (Sym::Number(a), Sym::Number(b)) => self.compare_numbers(cond, *a, *b),
            (Sym::DateTime(a), Sym::DateTime(b)) => self.d().compare(cond, *a, *b),
            (Sym::Text(a), Sym::Text(b)) => {
                let order = self.text_order(a, b);
                self.d().compare_with(cond, order, 0)
            }
            (Sym::Tuple(a), Sym::Tuple(b)) if a.len() == b.len() => {
                let mut rest = self.d().bool(cond == Cond::LessOrEqual);
                for (a, b) in a.iter().zip(b.iter()).rev() {
                    let less = self.nested(|this| this.ordered(Cond::Less, a.clone(), b.clone()))?;
                    let equal = self.equal(a.clone(), b.clone())?;
                    let tied = self.d().binary(Binary::And, equal, rest);
                    rest = self.d().binary(Binary::Or, less, tied);
                }
                rest
            }
            _ => return self.wrong_kind("a comparison", &a),
        })
    }

    /// Whether `??` keeps the value: it isn't `0`, `""`, `false` or empty.
    pub fn occupied(&mut self, value: &Sym) -> Flow<Reg> {
        Ok(match self.open(value.clone())? {
            Sym::Number(number) => {
                let zero = self.constant(0.0);
                self.compare_numbers(Cond::NotEqual, number, zero)
            }
            Sym::Bool(truth) => truth,
            Sym::Text(text) => self.d().compare_with(Cond::NotEqual, text.len, 0),
            Sym::List(list) => {
                let zero = self.d().int(0);
                self.compare_ints(Cond::NotEqual, list.len, zero)
            }
            Sym::Tuple(parts) | Sym::Array(parts) => self.d().bool(!parts.is_empty()),
            Sym::Record(record) => {
                let (yes, mut any) = (self.d().bool(true), self.d().bool(false));
                for field in &record.fields {
                    any = self.d().binary(Binary::Or, any, field.present.unwrap_or(yes));
                }
                any
            }
            Sym::DateTime(_) | Sym::Closure(_) | Sym::Iterator(_) => self.d().bool(true),
            other @ Sym::Boxed(..) => return self.wrong_kind("`??`", &other),
        })
    }
}
