//! A run of a loop's elements that goes through the processor's widest vectors, which Cranelift doesn't have.

use super::{Binary, Function, Op, Reg, Scalar, Stmt, Unary, overwrites};

/// Runs `element` for each position below a count, [`Strip::LANES`] at a time: each statement is done for the whole
/// group before the next. A strip can't exit, so a check comes before it, or is a total.
///
/// Its arguments are the count, the other parameters of `element`, and what each total starts at. Its results are the
/// totals. The count is at least a group, and is a whole number of groups unless the strip [may
/// repeat](Strip::may_repeat) elements.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Strip {
    /// Straight-line code, whose first parameter is the position. Each address is a parameter, indexed by the position.
    /// It returns a term for each total.
    pub element: Function,
    /// How each total takes in its terms. Floats are added in order.
    pub totals: Vec<Binary>,
}

impl Strip {
    pub const LANES: usize = 4;
    /// The count is no larger, since a strip doesn't poll.
    pub const MOST_ELEMENTS: i64 = 1 << 14;
    /// The most parameters that are addresses, and the most totals. Each keeps a register.
    pub const MOST_ADDRESSES: usize = 11;
    pub const MOST_TOTALS: usize = 8;

    /// Whether this processor can run one.
    pub fn is_available() -> bool {
        #[cfg(target_arch = "x86_64")]
        return is_x86_feature_detected!("avx2");
        #[cfg(not(target_arch = "x86_64"))]
        false
    }

    /// Whether a strip can compute `op`, whose first operand has this type.
    pub fn has(op: Op, operand: Scalar) -> bool {
        match op {
            Op::Unary(op, _) => op != Unary::Any,
            Op::Binary(Binary::Div, ..) => operand == Scalar::Float,
            Op::Binary(op, ..) => !op.divides() && op != Binary::MulHigh,
            Op::Compare(..) => operand != Scalar::Bool,
            other => matches!(other, Op::Select(..) | Op::Int(_) | Op::Float(_) | Op::Bool(_) | Op::Reached),
        }
    }

    /// The start that leaves any term as it is, if `op` can make a total of this type.
    pub fn neutral(op: Binary, ty: Scalar) -> Option<Op> {
        Some(match (op, ty) {
            (Binary::Add, Scalar::Float) => Op::Float(-0.0),
            (Binary::Min, Scalar::Float) => Op::Float(f64::INFINITY),
            (Binary::Max, Scalar::Float) => Op::Float(f64::NEG_INFINITY),
            (Binary::Add | Binary::Or | Binary::Xor, Scalar::Int) => Op::Int(0),
            (Binary::And, Scalar::Int) => Op::Int(-1),
            (Binary::Min, Scalar::Int) => Op::Int(i64::MAX),
            (Binary::Max, Scalar::Int) => Op::Int(i64::MIN),
            _ => return None,
        })
    }

    /// Whether running an element twice changes nothing, so that groups may overlap.
    pub fn may_repeat(&self) -> bool {
        !overwrites(&self.element.body)
            && !self.totals.iter().any(|op| matches!(op, Binary::Add | Binary::Xor))
    }

    /// The parameters that are addresses.
    pub fn addresses(&self) -> Vec<Reg> {
        let bases = self.element.body.iter().filter_map(|stmt| match stmt {
            Stmt::Let(_, Op::Load(address, _) | Op::LoadByte(address, _))
            | Stmt::Store(address, _)
            | Stmt::Overwrite(address, _) => Some(address.base),
            _ => None,
        });
        let mut bases: Vec<_> = bases.collect();
        bases.sort();
        bases.dedup();
        bases
    }

    pub(super) fn is_well_formed(&self) -> bool {
        let Function { params, results, body, .. } = &self.element;
        let fits = |stmt: &Stmt| match *stmt {
            Stmt::Let(_, Op::Load(address, _) | Op::LoadByte(address, _))
            | Stmt::Store(address, _)
            | Stmt::Overwrite(address, _) => {
                address.index == params.first().copied() && params[1..].contains(&address.base)
            }
            Stmt::Let(reg, op) => {
                let mut first = None;
                op.operands(&mut |operand| first = first.or(Some(operand)));
                Strip::has(op, self.element.type_of(first.unwrap_or(reg)))
            }
            _ => false,
        };
        matches!(body.split_last(), Some((Stmt::Return(_), before)) if before.iter().all(fits))
            && self.addresses().len() <= Strip::MOST_ADDRESSES
            && self.totals.len() <= Strip::MOST_TOTALS
            && self.totals.len() == results.len()
            && self.totals.iter().zip(results).all(|(op, ty)| Strip::neutral(*op, *ty).is_some())
    }
}
