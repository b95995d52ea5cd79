//! `bit::`: arithmetic on unsigned words of 32 bits.

use super::{Args, Entry, Native, Param};
use crate::{Halt, Kind, Result, Value};

const A: Param = Param::number("a");
const B: Param = Param::number("b");

/// The argument modulo 2^32.
fn word(args: &[Value], at: usize) -> Result<u32> {
    let number = args.number(at);
    if number as i64 as f64 == number && number < i64::MAX as f64 {
        Ok(number as i64 as u32)
    } else if number.fract() == 0.0 {
        Ok((number % 4294967296.0) as i64 as u32)
    } else {
        Err(Halt::invalid_input(format!("`bit::` functions take whole numbers, not {}", args[at].preview()))
            .with_help("round it first, with `math::floor` or `math::round`"))
    }
}

fn both(args: &[Value], op: fn(u32, u32) -> u32) -> Result<Value> {
    Ok(Value::Num(op(word(args, 0)?, word(args, 1)?).into()))
}

const fn binary(name: &'static str, run: Native) -> Entry {
    Entry::function(name, &[A, B], run).gives(Kind::Number)
}

pub(super) static ENTRIES: &[Entry] = &[
    binary("bit::and", |_, args| both(args, |a, b| a & b))
        .doc("The bits that are set in both.", "bit::and(12, 10)", "8")
        .tested(&[
            ("bit::and(-1, 4294967301)", "5"),
            ("bit::and(9223372036854775808, -1)", "0"),
            ("bit::and(-1e19, -1)", "1981284352"),
            ("bit::and(0.5, 1)", "!#INVALID_INPUT"),
            ("bit::and(1, math::exp(1000))", "!#INVALID_INPUT"),
        ]),
    binary("bit::or", |_, args| both(args, |a, b| a | b)).doc(
        "The bits that are set in either.",
        "bit::or(12, 10)",
        "14",
    ),
    binary("bit::xor", |_, args| both(args, |a, b| a ^ b)).doc(
        "The bits that are set in just one.",
        "bit::xor(12, 10)",
        "6",
    ),
    binary("bit::shl", |_, args| both(args, u32::unbounded_shl))
        .doc("`a` shifted left by `b` bits. A shift by 32 or more gives 0.", "bit::shl(3, 31)", "2147483648")
        .tested(&[("bit::shl(1, 32)", "0"), ("bit::shl(1, 64)", "0"), ("bit::shl(1, -1)", "0")]),
    binary("bit::shr", |_, args| both(args, u32::unbounded_shr))
        .doc("`a` shifted right by `b` bits, with zeros coming in.", "bit::shr(-1, 28)", "15")
        .tested(&[("bit::shr(-1, 32)", "0")]),
    binary("bit::mul", |_, args| both(args, u32::wrapping_mul)).doc(
        "The low 32 bits of the product, which `*` would round away above 2^53.",
        "bit::mul(2166136261, 16777619)",
        "84696351",
    ),
    Entry::function("bit::not", &[A], |_, args| Ok(Value::Num((!word(args, 0)?).into())))
        .gives(Kind::Number)
        .doc("Each of the 32 bits, flipped.", "bit::not(0)", "4294967295"),
    Entry::function("bit::count", &[A], |_, args| Ok(Value::Num(word(args, 0)?.count_ones().into())))
        .gives(Kind::Number)
        .doc("How many bits are set.", "bit::count(255)", "8"),
];
