//! Equality, order and truth.

use rill_runtime::Kind;
use rill_runtime::ops::{self, Comparison};

use super::Returns;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::merge::Paths;
use crate::infer::sym::{Record, Sym};
use crate::infer::ty::Ty;
use crate::mir::{Binary, Cond, Op, Reg, Unary};
use crate::resolve::hir::BinaryOp;

impl Emitter<'_> {
    pub fn truth(&mut self, value: Sym) -> Flow<Reg> {
        match self.settle_as(value, Kind::Bool)? {
            Sym::Bool(truth) => Ok(truth),
            other => self.wrong_kind("a condition", &other),
        }
    }

    pub fn comparison(&mut self, op: BinaryOp, a: Sym, b: Sym) -> Flow<Reg> {
        match op {
            _ if matches!(a, Sym::Iterator(_)) => self.exit(Reason::Halt),
            BinaryOp::NotEqual => self.equal(a, b).map(|equal| self.draft.unary(Unary::Not, equal)),
            BinaryOp::Less => self.ordered(Cond::Less, a, b),
            BinaryOp::LessOrEqual => self.ordered(Cond::LessOrEqual, a, b),
            BinaryOp::Greater => self.ordered(Cond::Less, b, a),
            BinaryOp::GreaterOrEqual => self.ordered(Cond::LessOrEqual, b, a),
            _ => self.equal(a, b),
        }
    }

    fn all_equal(&mut self, pairs: impl Iterator<Item = (Sym, Sym)>) -> Flow<Reg> {
        let mut all = self.draft.bool(true);
        for (a, b) in pairs {
            let equal = self.nested(|this| this.equal(a, b))?;
            all = self.draft.binary(Binary::And, all, equal);
        }
        Ok(all)
    }

    fn compare_values(&mut self, op: Comparison, operands: [Sym; 2]) -> Flow<Reg> {
        let holds = self.call_out(operands, Returns::Always(Kind::Bool), move |_, args| {
            ops::compare(op, &args[0], &args[1]).map(Into::into)
        })?;
        self.truth(holds)
    }

    pub fn equal(&mut self, a: Sym, b: Sym) -> Flow<Reg> {
        let whole = [a.clone(), b.clone()];
        if whole.iter().any(|value| matches!(value, Sym::Held(_))) {
            return self.compare_values(Comparison::Eq, whole);
        }
        let (a, b) = (self.open(a)?, self.open(b)?);
        let certain = |record: &Record| record.fields.iter().all(|field| field.present.is_none());
        Ok(match (&a, &b) {
            (Sym::Number(a), Sym::Number(b)) => self.draft.compare_numbers(Cond::Equal, *a, *b),
            (Sym::DateTime(a), Sym::DateTime(b)) => self.draft.compare(Cond::Equal, *a, *b),
            (Sym::Bool(a), Sym::Bool(b)) => {
                let not_b = self.draft.unary(Unary::Not, *b);
                self.draft.select(*a, *b, not_b)
            }
            (Sym::Text(a), Sym::Text(b)) => self.texts_equal(a, b)?,
            (Sym::Tuple(a), Sym::Tuple(b)) | (Sym::Array(a), Sym::Array(b)) if a.len() == b.len() => {
                self.all_equal(a.iter().cloned().zip(b.iter().cloned()))?
            }
            (Sym::Tuple(_), Sym::Tuple(_)) | (Sym::Array(_), Sym::Array(_)) => self.draft.bool(false),
            (Sym::Record(empty), other @ Sym::Record(_)) | (other @ Sym::Record(_), Sym::Record(empty))
                if empty.fields.is_empty() =>
            {
                self.occupied(other).map(|occupied| self.draft.unary(Unary::Not, occupied))?
            }
            (Sym::Record(a), Sym::Record(b)) if certain(a) && certain(b) && a.keys == b.keys => self
                .all_equal(a.fields.iter().zip(&b.fields).map(|(a, b)| (a.value.clone(), b.value.clone())))?,
            _ if a.kind() != b.kind() && !matches!((&a, &b), (Sym::Boxed(..), _) | (_, Sym::Boxed(..))) => {
                self.draft.bool(false)
            }
            _ => return self.compare_values(Comparison::Eq, whole),
        })
    }

    fn ordered(&mut self, cond: Cond, a: Sym, b: Sym) -> Flow<Reg> {
        let (op, whole) =
            (if cond == Cond::Less { Comparison::Lt } else { Comparison::Le }, [a.clone(), b.clone()]);
        if a.is_any() || b.is_any() {
            return self.compare_values(op, whole);
        }
        let (a, b) = (self.open(a)?, self.open(b)?);
        Ok(match (&a, &b) {
            (Sym::Number(a), Sym::Number(b)) => self.draft.compare_numbers(cond, *a, *b),
            (Sym::DateTime(a), Sym::DateTime(b)) => self.draft.compare(cond, *a, *b),
            (Sym::Text(a), Sym::Text(b)) => {
                let order = self.text_order(a, b);
                self.draft.compare_with(cond, order, 0)
            }
            (Sym::Tuple(a), Sym::Tuple(b)) if a.len() == b.len() => {
                let mut rest = self.draft.bool(cond == Cond::LessOrEqual);
                for (a, b) in a.iter().zip(b.iter()).rev() {
                    let less = self.nested(|this| this.ordered(Cond::Less, a.clone(), b.clone()))?;
                    let equal = self.equal(a.clone(), b.clone())?;
                    let tied = self.draft.binary(Binary::And, equal, rest);
                    rest = self.draft.binary(Binary::Or, less, tied);
                }
                rest
            }
            _ => return self.compare_values(op, whole),
        })
    }

    /// Whether `??` keeps the value: it isn't `0`, `""`, `false` or empty.
    pub fn occupied(&mut self, value: &Sym) -> Flow<Reg> {
        Ok(match if value.is_any() { value.clone() } else { self.open(value.clone())? } {
            Sym::Number(number) => {
                let zero = self.draft.constant(0.0);
                self.draft.compare_numbers(Cond::NotEqual, number, zero)
            }
            Sym::Bool(truth) => truth,
            Sym::Text(text) => self.draft.compare_with(Cond::NotEqual, text.len, 0),
            Sym::List(list) => {
                let zero = self.draft.int(0);
                self.draft.compare_ints(Cond::NotEqual, list.len, zero)
            }
            Sym::Tuple(parts) | Sym::Array(parts) => self.draft.bool(!parts.is_empty()),
            Sym::Record(record) => {
                let (yes, mut any) = (self.draft.bool(true), self.draft.bool(false));
                for field in &record.fields {
                    any = self.draft.binary(Binary::Or, any, field.present.unwrap_or(yes));
                }
                any
            }
            Sym::DateTime(_) | Sym::Duration(_) | Sym::Closure(_) | Sym::Iterator(_) => self.draft.bool(true),
            boxed @ (Sym::Boxed(..) | Sym::Held(_) | Sym::Node(_)) => {
                let kept = self.call_out([boxed], Returns::Always(Kind::Bool), |_, args| {
                    Ok((!args[0].is_vacant()).into())
                })?;
                self.truth(kept)?
            }
        })
    }

    /// `.has`.
    pub fn contains(&mut self, list: Sym, wanted: Sym) -> Flow<Sym> {
        let [yes, no] = [true, false].map(|truth| Sym::Bool(self.draft.bool(truth)));
        self.merging(|this, found| {
            let test = |this: &mut Self, element| {
                let equal = this.equal(element, wanted.clone())?;
                let differs = this.draft.unary(Unary::Not, equal);
                this.arrive_unless(differs, found, yes.clone())
            };
            if let Sym::Array(parts) = &list {
                parts.iter().try_for_each(|part| test(this, part.clone()))?;
            } else {
                let list = this.list(list, "`.has`")?;
                this.each_index(list.len, |this, index| {
                    this.element(&list, index).and_then(|element| test(this, element))
                })?;
            }
            Ok(no)
        })
    }

    /// If the list is sure to be long and to stay as it is, so that the library's `.has` will index it: its start, which
    /// takes less time to scan than that call does.
    pub fn start_of_indexed(&mut self, list: &Sym) -> Flow<Option<Sym>> {
        let Sym::List(list) = list else { return Ok(None) };
        let start = match list.store.element() {
            Ty::Number(_) => 64,
            Ty::Text => 16,
            Ty::Boxed(sample) if sample.0.as_str().is_some() => 16,
            _ => return Ok(None),
        };
        let is_input = |column: &Reg| matches!(self.draft.definition(*column), Some(Op::Input(_)));
        if self.draft.range(list.len).lo < 8 * start || !list.columns.iter().all(is_input) {
            return Ok(None);
        }
        // The index is the script's thread's.
        self.touch_values()?;
        let [zero, start] = [0, start].map(|int| self.draft.int(int));
        self.sublist(list, zero, start).map(|start| Some(start.into()))
    }
}
