//! Indexes that wrap around or stop at an edge, such as `(i + 1) % n` and `max(i - 1, 0)`. Between two such places they
//! move in step with the loop's own, so the segment ends at the next one.

use foldhash::{HashMap, HashSet};

use super::segment::{Linear, Segment, Test};
use super::values::{Form, Values};
use crate::mir::{Binary, Cond, Op, Reg, Scalar, Stmt, walk};

/// A modulus below this leaves segments that are too short.
const LEAST_MODULUS: i64 = 32;

/// The registers that the indexes of loads are sums of. Anywhere else, a remainder is better computed for each element.
pub(super) fn indexes(segment: &Segment<'_>, body: &[Stmt]) -> HashSet<Reg> {
    let (mut found, mut pending) = (HashSet::default(), Vec::new());
    walk(body, &mut |stmt| {
        pending.extend(if let Stmt::Let(_, Op::Load(address, _)) = stmt { address.index } else { None })
    });
    while let Some(reg) = pending.pop() {
        match segment.definition(reg).filter(|_| found.insert(reg)) {
            Some(
                Op::Binary(Binary::Add | Binary::Sub | Binary::Min | Binary::Max, a, b) | Op::Select(_, a, b),
            ) => pending.extend([a, b]),
            Some(Op::Checked(int, _)) => pending.push(int),
            _ => {}
        }
    }
    found
}

/// The result of `op` for the piece that the segment starts in, if it is such an index.
pub(super) fn piece(values: &mut Values<'_>, op: Op, forms: &HashMap<Reg, Form>) -> Option<Linear> {
    let linear = |values: &Values<'_>, reg| {
        if let Form::Linear(linear) = forms.get(&reg).copied().unwrap_or_else(|| values.outer(reg)) {
            Some(linear)
        } else {
            None
        }
    };
    let Op::Binary(op, a, b) = op else { return None };
    let (x, y) = (linear(values, a)?, linear(values, b));
    match (op, x.stride, y) {
        (Binary::Min | Binary::Max, _, Some(y)) if Test::is_possible(Cond::Less, [x, y]) => {
            let (moving, edge) = if x.stride == 0 { (y, x) } else { (x, y) };
            values
                .segment
                .keep(Cond::LessOrEqual, if op == Binary::Min { [moving, edge] } else { [edge, moving] });
            Some(moving)
        }
        (Binary::And, 1, Some(mask)) => {
            let modulus = mask.constant()?.checked_add(1).filter(|modulus| modulus.count_ones() == 1)?;
            (modulus >= LEAST_MODULUS).then(|| remainder(values, op, x, mask, Linear::fixed(modulus)))?
        }
        (Binary::Rem | Binary::SmallRem, 1, Some(modulus)) if modulus.stride == 0 => {
            let is_large = values.segment.compare(Cond::LessOrEqual, Linear::fixed(LEAST_MODULUS), modulus);
            values.segment.require(is_large, true);
            values.segment.keep(Cond::LessOrEqual, [Linear::fixed(0), x]);
            remainder(values, op, x, modulus, modulus)
        }
        // What a division by a constant has become. The quotient never falls, so it is enough that its ends are equal.
        (Binary::Sub, 1, None) => {
            let Op::Binary(Binary::Mul, quotient, modulus) = values.segment.definition(b)? else {
                return None;
            };
            let modulus = linear(values, modulus)?.constant().filter(|modulus| *modulus >= LEAST_MODULUS)?;
            let (scaled, shift) = match values.segment.definition(quotient)? {
                Op::Binary(Binary::Shift, scaled, shift) => (scaled, linear(values, shift)?.constant()?),
                _ => (quotient, 0),
            };
            let Op::Binary(scale @ (Binary::Mul | Binary::MulHigh), own, factor) =
                values.segment.definition(scaled)?
            else {
                return None;
            };
            let factor = linear(values, factor)?
                .constant()
                .filter(|factor| own == a && (scale == Binary::MulHigh || *factor > 0))?;
            let segment = &mut values.segment;
            let divided = |segment: &mut Segment<'_>, x: Reg| {
                let [factor, shift] = [factor, shift].map(|value| segment.int(value));
                let scaled = segment.binary(scale, x, factor);
                Linear::of(segment.binary(Binary::Shift, scaled, shift))
            };
            let first = segment.first(x);
            let quotient = divided(segment, first);
            let taken = segment.scaled(quotient, modulus);
            let left = segment.difference(x, taken);
            segment.keep(Cond::Less, [left, Linear::fixed(modulus)]);
            let length = segment.length();
            let last = segment.last(x, length);
            let at_the_end = divided(segment, last);
            let is_same = segment.compare(Cond::Equal, quotient, at_the_end);
            segment.require(is_same, true);
            Some(left)
        }
        _ => None,
    }
}

/// `x op operand`, which is what `x` leaves when it is divided by `modulus`.
fn remainder(
    values: &mut Values<'_>,
    op: Binary,
    x: Linear,
    operand: Linear,
    modulus: Linear,
) -> Option<Linear> {
    let placeholder = values.position();
    let first = values.once(
        Scalar::Int,
        Op::Binary(op, placeholder, placeholder),
        &[x, operand].map(Form::Linear),
    )?;
    let left = Linear { stride: 1, ..Linear::of(first) };
    values.segment.keep(Cond::Less, [left, modulus]);
    Some(left)
}
