//! The operators, and their halts.

use std::cmp::Ordering;

use crate::{Halt, Kind, Result, Value};

/// An arithmetic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arith {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

/// C's `fmod`, by integer division where that is exact.
#[inline]
pub extern "C" fn rem(a: f64, b: f64) -> f64 {
    const EXACT: f64 = (1u64 << 63) as f64;
    let (dividend, divisor) = (a.abs() as i64, b.abs() as i64);
    if dividend as f64 == a.abs() && divisor as f64 == b.abs() && divisor != 0 && a.abs().max(b.abs()) < EXACT
    {
        ((dividend as u64 % divisor as u64) as i64 as f64).copysign(a)
    } else {
        a % b
    }
}

/// `a op b`.
#[inline]
pub fn arith(op: Arith, a: &Value, b: &Value) -> Result<Value> {
    let (&Value::Num(a), &Value::Num(b)) = (a, b) else { return Err(not_numbers(op, a, b)) };
    Ok(Value::Num(match op {
        Arith::Add => a + b,
        Arith::Sub => a - b,
        Arith::Mul => a * b,
        Arith::Div if b == 0.0 => return Err(Halt::catchable("RILL-R002", "division by zero")),
        Arith::Rem if b == 0.0 => {
            return Err(Halt::catchable("RILL-R002", "remainder of a division by zero"));
        }
        Arith::Div => a / b,
        Arith::Rem => rem(a, b),
    }))
}

#[cold]
fn not_numbers(op: Arith, a: &Value, b: &Value) -> Halt {
    if let Err(halt) = a.check_valid().and_then(|()| b.check_valid()) {
        return halt;
    }
    let culprit = if matches!(a, Value::Num(_)) { b } else { a };
    let mut halt = not_a_number(culprit);
    halt.help = match (op, a, b) {
        (Arith::Add, Value::Str(_), Value::Str(_)) => {
            Some("join strings by interpolation: \"{$a}{$b}\"".into())
        }
        (Arith::Add, Value::List(_), Value::List(_)) => {
            Some("join lists by spreading: list[...$a, ...$b]".into())
        }
        (Arith::Add, Value::DateTime(_) | Value::Duration(_), _) => Some("use `.add(duration)`".into()),
        (Arith::Sub, Value::DateTime(_), Value::DateTime(_)) => Some("use `.diff(other)`".into()),
        _ => matches!(culprit, Value::Str(_)).then(|| "convert text with `-> number`".into()),
    };
    halt.blaming_stray([a, b])
}

fn not_a_number(value: &Value) -> Halt {
    Halt::catchable("RILL-R002", format!("arithmetic needs a number, got {}", value.type_name()))
}

/// `a op b`.
#[inline]
pub fn compare(op: Comparison, a: &Value, b: &Value) -> Result<bool> {
    let wanted = match op {
        Comparison::Eq | Comparison::Ne if matches!(a.kind(), Kind::Iterator | Kind::Stream) => {
            return Err(not_comparable(a));
        }
        Comparison::Eq => return a.equals(b),
        Comparison::Ne => return a.equals(b).map(|equal| !equal),
        Comparison::Lt => Ordering::is_lt,
        Comparison::Le => Ordering::is_le,
        Comparison::Gt => Ordering::is_gt,
        Comparison::Ge => Ordering::is_ge,
    };
    Ok(a.compare(b).map_err(|halt| halt.blaming_stray([a, b]))?.is_some_and(wanted))
}

#[cold]
fn not_comparable(sequence: &Value) -> Halt {
    Halt::catchable("RILL-R002", format!("cannot compare {}s", sequence.type_name()))
        .with_help("collect the elements first, with `-> seq({ $ })`")
}

/// `-value`.
pub fn negate(value: &Value) -> Result<Value> {
    value.as_num().map(|number| Value::Num(-number)).ok_or_else(|| not_a_number(value).blaming_stray([value]))
}

/// `!value`.
pub fn not(value: &Value) -> Result<Value> {
    truth(value, "the operand of `!`").map(|truth| Value::Bool(!truth))
}

/// The bool that `what` must be.
#[inline]
pub fn truth(value: &Value, what: &str) -> Result<bool> {
    if let Value::Bool(truth) = value { Ok(*truth) } else { Err(not_a_bool(value, what)) }
}

#[cold]
fn not_a_bool(value: &Value, what: &str) -> Halt {
    Halt::catchable("RILL-R002", format!("{what} must be a bool, got {}", value.type_name()))
        .with_help("there is no truthiness: compare the value, or test it with `.empty`")
}
