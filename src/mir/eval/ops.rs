//! The operations that touch no memory, written from their definitions and not from their machine code.

use super::{Frame, Lanes};
use crate::mir::{Binary, Cond, Op, Reg, Scalar, Unary};

pub(super) fn compute(frame: &Frame<'_>, ty: Scalar, op: Op) -> Result<Lanes, String> {
    let is_pair = matches!(ty, Scalar::Floats | Scalar::Ints);
    let is_float = |reg: Reg| matches!(frame.function.type_of(reg), Scalar::Float | Scalar::Floats);
    // A bool is one bit, and a lane of a mask all of them.
    let yes = if is_pair { u64::MAX } else { 1 };
    let mut lanes = [0; 2];
    for (lane, result) in lanes.iter_mut().enumerate().take(1 + usize::from(is_pair)) {
        let word = |reg: Reg| frame.regs[reg.0 as usize][lane];
        let (int, float) = (|reg| word(reg) as i64, |reg| f64::from_bits(word(reg)));
        *result = match op {
            Op::Int(value) => value as u64,
            Op::Float(value) => value.to_bits(),
            Op::Bool(value) => value.into(),
            Op::Checked(a, _) | Op::Unary(Unary::Bits | Unary::Count, a) => word(a),
            Op::Unary(Unary::Not, a) => word(a) ^ yes,
            Op::Unary(Unary::Any, a) => (frame.regs[a.0 as usize] != [0; 2]).into(),
            Op::Unary(Unary::ToFloat, a) => (int(a) as f64).to_bits(),
            Op::Unary(Unary::ToInt, a) => to_int(float(a)) as u64,
            Op::Unary(op, a) if is_float(a) => float_unary(op, float(a))?.to_bits(),
            Op::Unary(Unary::Negate, a) => int(a).wrapping_neg() as u64,
            Op::Unary(Unary::Ones, a) => word(a).count_ones().into(),
            Op::Unary(Unary::Abs, a) => int(a).wrapping_abs() as u64,
            Op::Binary(op, a, b) if is_float(a) => float_binary(op, float(a), float(b))?.to_bits(),
            Op::Binary(op, a, b) => int_binary(op, int(a), int(b))? as u64,
            Op::Compare(cond, a, b) if is_float(a) => yes * u64::from(holds(cond, float(a), float(b))),
            Op::Compare(Cond::Below, a, b) => yes * u64::from(word(a) < word(b)),
            Op::Compare(cond, a, b) => yes * u64::from(holds(cond, int(a), int(b))),
            Op::Select(condition, ..) if ![0, yes].contains(&word(condition)) => return Err("no mask".into()),
            Op::Select(condition, a, b) => word(if word(condition) != 0 { a } else { b }),
            Op::Math1(function, a) => function(float(a)).to_bits(),
            Op::Elementary(function, a) => function.of_one()(float(a)).to_bits(),
            Op::Math2(function, a, b) => function(float(a), float(b)).to_bits(),
            Op::Pair(a, b) => frame.word([a, b][lane]),
            Op::Lane(a, lane) => frame.regs[a.0 as usize][usize::from(lane)],
            Op::Reached | Op::Proven | Op::Both(..) => 0,
            _ => return Err("an operation that this type doesn't have".into()),
        };
    }
    Ok(lanes)
}

pub(super) fn binary(op: Binary, ty: Scalar, a: u64, b: u64) -> Result<u64, String> {
    match ty {
        Scalar::Float => float_binary(op, f64::from_bits(a), f64::from_bits(b)).map(f64::to_bits),
        _ => int_binary(op, a as i64, b as i64).map(i64::cast_unsigned),
    }
}

fn holds<T: PartialOrd>(cond: Cond, a: T, b: T) -> bool {
    match cond {
        Cond::Equal => a == b,
        Cond::NotEqual => a != b,
        Cond::Less | Cond::Below => a < b,
        Cond::LessOrEqual => a <= b,
    }
}

/// Outside its domain it may give any large int, so code mustn't rely on which.
fn to_int(x: f64) -> i64 {
    if x.abs() < (1u64 << 51) as f64 { x.round_ties_even() as i64 } else { i64::MIN }
}

fn float_unary(op: Unary, x: f64) -> Result<f64, String> {
    Ok(match op {
        Unary::Negate => -x,
        Unary::Abs => x.abs(),
        Unary::Sqrt => x.sqrt(),
        Unary::Floor => x.floor(),
        Unary::Ceil => x.ceil(),
        Unary::Trunc => x.trunc(),
        _ => return Err("an operation that floats don't have".into()),
    })
}

fn float_binary(op: Binary, x: f64, y: f64) -> Result<f64, String> {
    Ok(match op {
        Binary::Add => x + y,
        Binary::Sub => x - y,
        Binary::Mul => x * y,
        Binary::Div => x / y,
        Binary::Rem => x % y,
        Binary::Min | Binary::Max if x.is_nan() || y.is_nan() => f64::NAN,
        Binary::Min => std::cmp::min_by(x, y, f64::total_cmp),
        Binary::Max => std::cmp::max_by(x, y, f64::total_cmp),
        Binary::CopySign => x.copysign(y),
        _ => return Err("an operation that floats don't have".into()),
    })
}

fn int_binary(op: Binary, x: i64, y: i64) -> Result<i64, String> {
    /// No processor gives this, so code that uses it gives another result once it is lowered.
    const ANY_INT: i64 = 0x5a5a_5a5a_5a5a_5a5b;
    let is_small = u32::try_from(x).is_ok() && u32::try_from(y).is_ok();
    let result = match op {
        Binary::Add => Some(x.wrapping_add(y)),
        Binary::Sub => Some(x.wrapping_sub(y)),
        Binary::Mul => Some(x.wrapping_mul(y)),
        Binary::Div => x.checked_div(y),
        Binary::Rem => x.checked_rem(y),
        Binary::SmallDiv => x.checked_div(y).filter(|_| is_small),
        Binary::SmallRem => x.checked_rem(y).filter(|_| is_small),
        Binary::SmallMul => i32::try_from(x).and(i32::try_from(y)).ok().map(|_| x * y),
        Binary::Min => Some(x.min(y)),
        Binary::Max => Some(x.max(y)),
        Binary::And => Some(x & y),
        Binary::Or => Some(x | y),
        Binary::Xor => Some(x ^ y),
        Binary::ShiftLeft | Binary::Shift if !(0..64).contains(&y) => Some(ANY_INT),
        Binary::ShiftLeft => Some(x << y),
        Binary::Shift => Some(((x as u64) >> y) as i64),
        Binary::MulHigh => Some(((u128::from(x as u64) * u128::from(y as u64)) >> 64) as i64),
        Binary::CopySign => None,
    };
    result.ok_or_else(|| format!("{op:?} is undefined for {x} and {y}"))
}
