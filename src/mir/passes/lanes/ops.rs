//! Operations on a group of elements.

use super::{Form, Lanes, paired};
use crate::mir::{Address, Binary, Block, Cond, Op, Reg, Scalar, Stmt, Unary};

const MOST_TERMS: u32 = 32;

impl Lanes<'_> {
    pub(super) fn value(&mut self, ty: Scalar, op: Op, out: &mut Block) -> Option<Form> {
        let mut operands = Vec::new();
        op.operands(&mut |reg| operands.push(reg));
        if let Op::Get(var) = op
            && let Some(vars) = self.vars.get(&var)
        {
            return Some(Form::Pairs(
                vars.iter().map(|var| self.function.emit(out, paired(ty), Op::Get(*var))).collect(),
            ));
        }
        if operands.iter().all(|reg| self.same(*reg).is_some()) {
            let mut op = op;
            op.operands_mut(&mut |reg| *reg = self.same(*reg).unwrap_or(*reg));
            return Some(Form::Same(self.function.emit(out, ty, op)));
        }
        let risky = matches!(op, Op::Load(..) | Op::LoadByte(..))
            || (ty == Scalar::Int && matches!(op, Op::Binary(op, ..) if op.divides()));
        if risky && self.active.is_some() {
            return None;
        }
        if let Some(form) = self.strided(ty, op, out) {
            return Some(form);
        }
        let in_pairs = |reg: &Reg| matches!(self.form(*reg), Form::Pairs(_) | Form::Same(_));
        let pairwise = match (op, ty) {
            (Op::Unary(Unary::ToFloat, _) | Op::Binary(Binary::Rem | Binary::CopySign, ..), _) => false,
            (Op::Unary(..) | Op::Binary(..) | Op::Select(..), Scalar::Float) => true,
            (Op::Compare(_, a, _), _) if self.function.type_of(a) == Scalar::Float => true,
            (
                Op::Unary(Unary::Not, _)
                | Op::Binary(Binary::Add | Binary::Sub | Binary::And | Binary::Or, ..),
                _,
            )
            | (Op::Compare(..) | Op::Select(..), _) => operands.iter().all(in_pairs),
            _ => false,
        };
        let (count, result) = if pairwise { (self.width / 2, paired(ty)) } else { (self.width, ty) };
        let split = |reg: &Reg| {
            if pairwise {
                self.pairs(*reg, out)
            } else {
                (0..count).map(|lane| self.lane(*reg, lane, out)).collect()
            }
        };
        let split: Vec<Vec<Reg>> = operands.iter().map(split).collect();
        let results = (0..count).map(|at| {
            let (mut op, mut operands) = (op, split.iter());
            op.operands_mut(&mut |reg| *reg = operands.next().map_or(*reg, |parts| parts[at]));
            self.function.emit(out, result, op)
        });
        Some(if pairwise { Form::Pairs(results.collect()) } else { Form::Each(results.collect()) })
    }

    /// Operations that are cheaper on lanes that step evenly.
    fn strided(&mut self, ty: Scalar, op: Op, out: &mut Block) -> Option<Form> {
        let constant = |reg: Reg| {
            if let Some(Some(Op::Int(value))) = self.definitions.get(reg.0 as usize) {
                Some(*value)
            } else {
                None
            }
        };
        match op {
            Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::Mul), a, b) if ty == Scalar::Int => {
                let ((x, p), (y, q)) = (self.affine(a)?, self.affine(b)?);
                let stride = match op {
                    Binary::Add => p.wrapping_add(q),
                    Binary::Sub => p.wrapping_sub(q),
                    _ => constant(b)
                        .map(|factor| p.wrapping_mul(factor))
                        .or(constant(a).map(|factor| q.wrapping_mul(factor)))?,
                };
                Some(Form::Affine { first: self.function.emit(out, ty, Op::Binary(op, x, y)), stride })
            }
            Op::Compare(cond, a, b) if !self.nested => self.agreed(cond, a, b, out),
            Op::Unary(Unary::ToFloat, a) => {
                self.stepping_floats(a, out).or_else(|| self.in_floats(a, out)).map(Form::Pairs)
            }
            Op::Load(address, proof) if ty == Scalar::Float => {
                let (first, proof) = (self.contiguous(address)?, self.same(proof)?);
                let load = |at| {
                    self.function.emit(
                        out,
                        Scalar::Floats,
                        Op::Load(Address { offset: first.offset + 16 * at, ..first }, proof),
                    )
                };
                Some(Form::Pairs((0..self.width as i32 / 2).map(load).collect()))
            }
            _ => None,
        }
    }

    /// Like `affine`, where the steps are too small to wrap around from one lane to the next.
    pub(super) fn gentle(&self, int: Reg) -> Option<(Reg, i64)> {
        self.affine(int).filter(|(_, stride)| stride.unsigned_abs() < 1 << 40)
    }

    /// Ints that step evenly, as floats. Every lane is a whole number that a float holds, so the sums are exact.
    fn stepping_floats(&mut self, int: Reg, out: &mut Block) -> Option<Vec<Reg>> {
        let (first, stride) = self.gentle(int)?;
        let first = self.function.emit(out, Scalar::Float, Op::Unary(Unary::ToFloat, first));
        let first = self.function.emit(out, Scalar::Floats, Op::Pair(first, first));
        if stride == 0 {
            return Some(vec![first; self.width / 2]);
        }
        let pair = |lane: i64| {
            let [low, high] = [lane, lane + 1]
                .map(|lane| self.function.emit(out, Scalar::Float, Op::Float((lane * stride) as f64)));
            let offsets = self.function.emit(out, Scalar::Floats, Op::Pair(low, high));
            self.function.emit(out, Scalar::Floats, Op::Binary(Binary::Add, first, offsets))
        };
        Some((0..self.width as i64).step_by(2).map(pair).collect())
    }

    /// A polynomial in such ints, worked out in floats, since pairs of ints neither multiply nor convert quickly.
    /// Each part of a script's whole number is exact as a float.
    fn in_floats(&mut self, int: Reg, out: &mut Block) -> Option<Vec<Reg>> {
        let pairs = self.polynomial(int, MOST_TERMS, out)?;
        // A product may have given -0.
        let zero = self.function.emit(out, Scalar::Float, Op::Float(0.0));
        let zero = self.function.emit(out, Scalar::Floats, Op::Pair(zero, zero));
        let fixed = |pair| self.function.emit(out, Scalar::Floats, Op::Binary(Binary::Add, pair, zero));
        Some(pairs.into_iter().map(fixed).collect())
    }

    fn polynomial(&mut self, int: Reg, terms: u32, out: &mut Block) -> Option<Vec<Reg>> {
        match self.definitions.get(int.0 as usize).copied().flatten() {
            Some(Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::Mul), a, b))
                if terms > 1 && self.same(int).is_none() =>
            {
                let (a, b) = (self.polynomial(a, terms / 2, out)?, self.polynomial(b, terms / 2, out)?);
                let pair = |(a, b)| self.function.emit(out, Scalar::Floats, Op::Binary(op, a, b));
                Some(a.into_iter().zip(b).map(pair).collect())
            }
            _ => self.stepping_floats(int, out),
        }
    }

    /// A comparison with the index is the same for nearly every group, so the others can give up.
    fn agreed(&mut self, cond: Cond, a: Reg, b: Reg, out: &mut Block) -> Option<Form> {
        let ((x, p), (y, q)) = (self.gentle(a)?, self.gentle(b)?);
        let first = self.function.emit(out, Scalar::Bool, Op::Compare(cond, x, y));
        let (differs, same) = match (cond, p, q) {
            (Cond::Equal | Cond::NotEqual, 1, 0) | (Cond::Equal | Cond::NotEqual, 0, 1) => {
                let (moving, fixed) = if p == 1 { (x, y) } else { (y, x) };
                let ahead = self.function.emit(out, Scalar::Int, Op::Binary(Binary::Sub, fixed, moving));
                let width = self.function.emit(out, Scalar::Int, Op::Int(self.width as i64));
                let meets = self.function.emit(out, Scalar::Bool, Op::Compare(Cond::Below, ahead, width));
                (meets, self.function.emit(out, Scalar::Bool, Op::Bool(cond == Cond::NotEqual)))
            }
            (Cond::Less | Cond::LessOrEqual, ..) => {
                let [x, y] = [a, b].map(|reg| self.lane(reg, self.width - 1, out));
                let last = self.function.emit(out, Scalar::Bool, Op::Compare(cond, x, y));
                // The sides move apart or together, so only one order of first and last can differ.
                let (early, late) = if p > q { (first, last) } else { (last, first) };
                let fails = self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Not, late));
                (self.function.emit(out, Scalar::Bool, Op::Binary(Binary::And, fails, early)), first)
            }
            // A bounds check: if both ends pass, so do the lanes between them.
            (Cond::Below, _, 0) => {
                let end = self.lane(a, self.width - 1, out);
                let last = self.function.emit(out, Scalar::Bool, Op::Compare(cond, end, y));
                let both = self.function.emit(out, Scalar::Bool, Op::Binary(Binary::And, first, last));
                (
                    self.function.emit(out, Scalar::Bool, Op::Unary(Unary::Not, both)),
                    self.function.emit(out, Scalar::Bool, Op::Bool(true)),
                )
            }
            _ => return None,
        };
        out.push(Stmt::If(differs, vec![Stmt::Leave(self.give_up)], Vec::new()));
        Some(Form::Same(same))
    }
}
