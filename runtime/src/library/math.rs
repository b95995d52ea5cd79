//! `math::`. Compiled code calls these same functions, or instructions that give the same bits.

use super::{Args, Entry, Impl, Param};
use crate::elementary::Elementary;
use crate::ops::{Arith, arith, rem};
use crate::{Kind, Result, Value};

const X: Param = Param::number("x");
const Y: Param = Param::number("y");
const DIGITS: Param = Param::number("digits");

const fn unary(name: &'static str, run: extern "C" fn(f64) -> f64) -> Entry {
    Entry::new(name, &[X], Impl::Unary(run)).gives(Kind::Number)
}

const fn binary(name: &'static str, params: &'static [Param], run: extern "C" fn(f64, f64) -> f64) -> Entry {
    Entry::new(name, params, Impl::Binary(run)).gives(Kind::Number)
}

/// Gives a Rust function the C calling convention.
macro_rules! c {
    ($function:path) => {{
        extern "C" fn run(x: f64) -> f64 {
            $function(x)
        }
        run
    }};
}

pub(super) static ENTRIES: &[Entry] = &[
    unary("math::sqrt", c!(f64::sqrt)).doc("The square root.", "math::sqrt(16)", "4"),
    unary("math::cbrt", c!(libm::cbrt)).doc("The cube root.", "math::cbrt(-27)", "-3"),
    unary("math::exp", Elementary::Exp.of_one()).doc("e to the power `x`.", "math::exp(0)", "1"),
    unary("math::log", Elementary::Log.of_one()).doc("The natural logarithm.", "math::log(1)", "0"),
    unary("math::expm1", c!(libm::expm1)).doc("`exp(x) - 1`, accurate near 0.", "math::expm1(1e-20)", "1e-20"),
    unary("math::log1p", c!(libm::log1p)).doc("`log(1 + x)`, accurate near 0.", "math::log1p(1e-20)", "1e-20"),
    unary("math::log2", c!(libm::log2)).doc("The logarithm to base 2.", "math::log2(8)", "3"),
    unary("math::log10", c!(libm::log10)).doc("The logarithm to base 10.", "math::log10(1000)", "3"),
    unary("math::sin", Elementary::Sin.of_one()).doc("The sine of `x` radians.", "math::sin(math::pi() / 2)", "1"),
    unary("math::cos", Elementary::Cos.of_one()).doc("The cosine.", "math::cos(0)", "1"),
    unary("math::tan", c!(libm::tan)).doc("The tangent.", "math::tan(0)", "0"),
    unary("math::asin", c!(libm::asin)).doc("The arcsine, in radians.", "math::asin(1)", "1.5707963267948966"),
    unary("math::acos", c!(libm::acos)).doc("The arccosine.", "math::acos(1)", "0"),
    unary("math::atan", c!(libm::atan)).doc("The arctangent.", "math::atan(1)", "0.7853981633974483"),
    unary("math::sinh", c!(libm::sinh)).doc("The hyperbolic sine.", "math::sinh(0)", "0"),
    unary("math::cosh", c!(libm::cosh)).doc("The hyperbolic cosine.", "math::cosh(0)", "1"),
    unary("math::tanh", c!(libm::tanh)).doc("The hyperbolic tangent.", "math::tanh(100)", "1"),
    unary("math::floor", c!(f64::floor)).doc("Rounds down.", "math::floor(-1.5)", "-2"),
    unary("math::ceil", c!(f64::ceil)).doc("Rounds up.", "math::ceil(-1.5)", "-1"),
    unary("math::round", round).doc("Rounds to the nearest whole number; a half goes up.", "math::round(-2.5)", "-2"),
    unary("math::trunc", c!(f64::trunc)).doc("Rounds towards zero.", "math::trunc(-1.5)", "-1"),
    unary("math::abs", c!(f64::abs)).doc("The absolute value.", "math::abs(-3)", "3"),
    unary("math::sign", sign).doc("-1, 0 or 1.", "math::sign(-3)", "-1"),
    unary("math::erf", Elementary::Erf.of_one()).doc("The error function.", "math::erf(1) -> math::round_to(4)", "0.8427"),
    binary("math::pow", &[X, Y], pow).doc("`x` to the power `y`.", "math::pow(2, 10)", "1024"),
    binary("math::atan2", &[Y, X], atan2).doc("The angle of the point (`x`, `y`).", "math::atan2(0, -1)", "3.141592653589793"),
    binary("math::hypot", &[X, Y], hypot).doc("The distance of (`x`, `y`) from the origin.", "math::hypot(3, 4)", "5"),
    binary("math::min", &[X, Y], min).doc("The smaller number, or NaN if either is.", "math::min(3, 4)", "3"),
    binary("math::max", &[X, Y], max).doc("The larger number, or NaN if either is.", "math::max(3, 4)", "4"),
    binary("math::round_to", &[X, DIGITS], round_to).doc(
        "Rounds as `round` does, to `digits` decimal places. Negative `digits` round to tens, hundreds and so on.",
        "math::round_to(2.345678, 2)",
        "2.35",
    ),
    Entry::function("math::div", &[X, Y], |_, args| Ok(floored(args.number(0), args.number(1), Arith::Div)?.into()))
        .gives(Kind::Number)
        .doc("`x / y`, rounded down. Zero halts, as with `/`.", "math::div(-7, 2)", "-4")
        .tested(&[("math::div(1, 0.1)", "9"), ("math::div(7, -2)", "-4"), ("math::div(1, 0)", "!RILL-R002")]),
    Entry::function("math::mod", &[X, Y], |_, args| Ok(floored(args.number(0), args.number(1), Arith::Rem)?.into()))
        .gives(Kind::Number)
        .doc("What `div` leaves over. It has the sign of `y`, where `x % y` has that of `x`.", "math::mod(-7, 2)", "1")
        .tested(&[("math::mod(7, -2)", "-1"), ("math::mod(5.5, 2)", "1.5"), ("math::mod(1, 0)", "!RILL-R002")]),
    Entry::function("math::clamp", &[X, Param::number("lo"), Param::number("hi")], |_, args| {
        Ok(Value::Num(min(max(args.number(0), args.number(1)), args.number(2))))
    })
    .gives(Kind::Number)
    .doc("`min(max(x, lo), hi)`.", "math::clamp(7, 0, 1)", "1"),
    Entry::function("math::is_nan", &[X], |_, args| Ok(args.number(0).is_nan().into())).gives(Kind::Bool).doc(
        "Whether `x` is NaN.",
        "math::is_nan(math::sqrt(-1))",
        "true",
    ),
    Entry::function("math::pi", &[], |_, _| Ok(std::f64::consts::PI.into())).gives(Kind::Number).doc(
        "The number π.",
        "math::pi()",
        "3.141592653589793",
    ),
];

/// JavaScript's `Math.round`.
#[inline]
pub extern "C" fn round(x: f64) -> f64 {
    let below = x.floor();
    if x - below >= 0.5 { below + 1.0 } else { below }.copysign(x)
}

/// JavaScript's `Math.sign`.
#[inline]
pub extern "C" fn sign(x: f64) -> f64 {
    if x == 0.0 { x } else { x.signum() }
}

/// JavaScript's `Math.pow`, which differs from C's where the base is 1 or -1. The platform's is several times faster
/// than `libm`'s. The powers that compiled code works out itself don't depend on it.
#[inline]
pub extern "C" fn pow(x: f64, y: f64) -> f64 {
    match (x, y) {
        (_, 2.0) => x * x,
        (_, 1.0) => x,
        (_, -1.0) => 1.0 / x,
        (f64::NEG_INFINITY, 0.5) => f64::INFINITY,
        (_, 0.5) => x.sqrt() + 0.0,
        (2.0, 0.0..=53.0) if y == f64::from(y as u32) => (1u64 << y as u32) as f64,
        (1.0 | -1.0, _) if !y.is_finite() => f64::NAN,
        _ => x.powf(y),
    }
}

/// The quotient or the remainder of a division that rounds down. Neither is ever -0.
fn floored(x: f64, y: f64, op: Arith) -> Result<f64> {
    if y == 0.0 {
        arith(op, &Value::Num(x), &Value::Num(y))?;
    }
    let left = rem(x, y);
    let overshot = (left < 0.0 && y > 0.0) || (left > 0.0 && y < 0.0);
    Ok(match op {
        Arith::Div => round((x - left) / y) + if overshot { -1.0 } else { 0.0 },
        _ => left + if overshot { y } else { 0.0 },
    })
}

extern "C" fn atan2(y: f64, x: f64) -> f64 {
    libm::atan2(y, x)
}

extern "C" fn hypot(x: f64, y: f64) -> f64 {
    libm::hypot(x, y)
}

/// JavaScript's `Math.min`: NaN wins, and -0 is less than 0.
#[inline]
pub extern "C" fn min(x: f64, y: f64) -> f64 {
    if x < y || x.is_nan() || (x == y && x.is_sign_negative()) { x } else { y }
}

/// JavaScript's `Math.max`.
#[inline]
pub extern "C" fn max(x: f64, y: f64) -> f64 {
    if x > y || x.is_nan() || (x == y && x.is_sign_positive()) { x } else { y }
}

/// `x` rounded to `digits` decimal places.
pub extern "C" fn round_to(x: f64, digits: f64) -> f64 {
    // Powers of ten are exact up to 1e22, so dividing by one rounds once.
    let scale = 10f64.powf(digits.trunc().abs().min(308.0));
    match digits {
        _ if digits.is_nan() => f64::NAN,
        ..0.0 => round(x / scale) * scale,
        _ if (x * scale).abs() < (1u64 << 52) as f64 => round(x * scale) / scale,
        _ => x,
    }
}
