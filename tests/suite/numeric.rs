//! Inline forms of numeric functions, and loops that run in blocks or wide vectors: compiled, they must give what the
//! interpreter does.

use rill_jit::fuzzing;

fn agree(script: &str) {
    let tally = fuzzing::engines(script).unwrap_or_else(|difference| panic!("{difference}"));
    assert!(tally.compiled > 0 || tally.halts > 0, "no element ran compiled in {script}");
}

const FLOATS: &str = "list[0, 0 * -1, 1, -1, 0.1, -2.5, 7, -8, 1e-320, 1e17, -1e300, math::exp(1000), -math::exp(1000), math::sqrt(-1)]";

#[test]
fn floor_division_agrees_for_every_sign() {
    for function in ["math::div", "math::mod"] {
        for divisor in ["$b", "8", "-8", "3", "1", "math::abs($b) + 1", "0.5"] {
            let body = format!("guard {{ {function}($a, {divisor}) }} ?? 99");
            agree(&format!("range(-9, 10) -> seq(|a| {{ range(-4, 5) -> seq(|b| {{ {body} }}) }})"));
            agree(&format!("{FLOATS} => $xs\n$xs -> seq(|a| {{ $xs -> seq(|b| {{ {body} }}) }})"));
        }
    }
}

#[test]
fn bits_are_taken_modulo_two_to_the_32() {
    let words = "list[0, 0 * -1, 1, -1, 31, 32, 33, 64, 4294967295, 4294967297, -4294967297, 9007199254740991, -1e19]";
    for function in ["and", "or", "xor", "shl", "shr", "mul"] {
        agree(&format!("{words} => $xs\n$xs -> seq(|a| {{ $xs -> seq({{ bit::{function}($a, $) }}) }})"));
        agree(&format!("range(-3, 40) -> seq(|a| {{ range(-2, 35) -> seq({{ bit::{function}($a, $) }}) }})"));
    }
    agree(&format!("{words} -> seq({{ bit::not($) + bit::count($) }})"));
    for odd in ["0.5", "-1e-30", "math::exp(1000)", "math::sqrt(-1)"] {
        agree(&format!("list[1, 1e19, {odd}] -> seq({{ bit::not($) }})"));
    }
}

#[test]
fn a_simple_power_has_the_bits_of_the_call() {
    for exponent in ["2", "1", "-1", "0.5", "3"] {
        agree(&format!("{FLOATS} -> seq({{ math::pow($, {exponent}) }})"));
        agree(&format!("range(-5, 5) -> seq({{ math::pow($, {exponent}) }})"));
    }
    agree("range(0, 200) -> seq({ math::pow(2, $ % 54) })");
}

#[test]
fn the_top_one_is_the_first_of_the_largest() {
    for list in
        ["[0 * -1, 0, -1]", "[0, 0 * -1]", "[math::sqrt(-1), 2, 2]", "[math::sqrt(-1)]", "[-math::exp(1000)]"]
    {
        for stage in ["tbl::top(1)", "enumerate -> tbl::top(1, { $.value })", "skip($k) -> tbl::top(1)"] {
            agree(&format!("{list} => $xs\nrange(0, 4) -> seq(|k| {{ $xs -> {stage} }})"));
        }
    }
}
