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

#[test]
fn a_strip_has_the_bits_of_each_operation() {
    let pairs = format!(
        "{FLOATS} => $edges\n$edges -> seq(|a| {{ $edges -> seq({{ $a }}) }}) -> vec::flatten => $xs
        $edges -> seq({{ $edges }}) -> vec::flatten => $ys\nrange(0, $xs.len)"
    );
    for body in [
        "$x * $y - $x",
        "math::min($x, $y)",
        "math::max($x, $y)",
        "math::clamp($x, -1, 2)",
        "math::round($x) + math::floor($y) - math::trunc($x * $y)",
        "-math::sqrt(math::abs($x))",
        "($x < $y || $x == 1) ? $x ! (($x != $y && $y <= 7) ? 0 ! $y)",
        "($y == 0) ? 1 ! ($x / $y)",
        "$x / $y",
        "math::exp($x) + math::log($y)",
        "math::sin($x) * math::cos($y) + math::erf($x)",
    ] {
        for end in ["", "-> stat::max", "-> take(150) -> stat::min", "-> stat::sum"] {
            agree(&format!("{pairs} -> seq({{ $xs[$] => $x\n$ys[$] => $y\n{body} }}) {end}"));
        }
    }
}

#[test]
fn a_strip_computes_with_large_whole_numbers() {
    for body in [
        "$ * $",
        "($ - 20) * 94906265 * (7 - $)",
        "math::abs($ * $ * $ - 999) * 4294967297",
        "math::max($ * $ - 99, -$)",
    ] {
        agree(&format!("range(0, 50) -> seq({{ {body} }})"));
    }
    agree("range(2147483600, 2147483700) -> seq({ $ * ($ - 2147483650) })");
    agree("range(9007199254740900, 9007199254740990) -> seq({ $ / 3 - ($ - 9007199254740950) })");
}

#[test]
fn a_strip_with_more_values_than_registers_keeps_them_all() {
    let captures: String = (0..24).map(|at| format!("$xs[$ + {at}] * {at}.5 + $k => $v{at}\n")).collect();
    let product = (0..24).map(|at| format!("$v{at} * $v{}", 23 - at)).collect::<Vec<_>>().join(" - ");
    agree(&format!(
        "range(0, 70) -> seq({{ $ / 7 }}) => $xs\n[0.5, 1] -> seq(|k| {{ range(0, 41) -> seq({{\n{captures}{product} }}) }})"
    ));
    for lists in [7, 11, 12] {
        let made: String =
            (0..lists).map(|at| format!("range(0, 30) -> seq({{ $ / {} }}) => $v{at}\n", at + 2)).collect();
        let sum = (1..lists).map(|at| format!("$v{at}[$]")).collect::<Vec<_>>().join(" + ");
        agree(&format!("{made}range(0, 30) -> seq({{ {sum} }})"));
    }
}

#[test]
fn an_update_in_place_sees_its_earlier_elements() {
    for read in ["$i", "$i + $k", "$i + 6 - $k", "$k * 5", "$i + 5"] {
        agree(&format!(
            "range(0, 7) -> seq(|k| {{
            range(0, 30) -> fold(range(0, 40) -> seq({{ $ / 3 }}), |i| (vec::set($@, $i + 6, $@[{read}] * 0.5 + 1)))
            }})"
        ));
    }
}

#[test]
fn a_long_loop_is_cut_into_segments_and_blocks() {
    agree("range(0, 40000) -> filter({ $ * $ % 8 == 1 }) -> .len");
    agree("range(0, 40000) -> seq({ ($ < 16385) ? ($ / 3) ! ($ * 1.5) }) -> slice<16380:16390>");
    agree("range(0, 300) -> acc(1, { $@ * 75 % 65537 }) -> seq({ math::exp(math::sin($) * math::log($)) })");
    agree("range(0, 300) -> fold(0.5, { math::cos($@) + math::sin($) })");
    agree("range(0, 300) -> seq({ math::exp(1 / ($ - 200)) })");
}

#[test]
fn the_sums_of_a_block_go_through_their_loop_together() {
    let data = "range(0, 20) -> seq(|k| { range(0, 150 - $k % 2) -> seq({ ($ - 140) / ($k + 3) }) }) => $m";
    for count in [131, 149, 150] {
        for fold in [
            "fold(0, |k| ($@ + $m[$k][3] * $m[$k][$j]))",
            "fold($j, |k| ($@ / 2 + 1 / $m[$k][$j]))",
            "fold(dict[a: 0, b: $m[0][$j]], |k| (dict[a: $@.b + $k * $j, b: math::min($@.a, $m[$k][$j])])) -> { $.a - $.b }",
            "fold(math::sin($j), |k| ($@ * 0.9 + $m[$k][$j])) -> math::exp",
        ] {
            agree(&format!(
                "{data}\nrange(0, {count}) -> seq(|j| {{ range(0, 20) -> {fold} }}) -> acc(0, {{ $@ + $ }})"
            ));
        }
    }
}

#[test]
fn an_index_that_wraps_or_stops_at_an_edge_is_followed() {
    for index in [
        "($ + $k) % 64",
        "($ + 99) % 100",
        "($ + 9007199254740000) % 97",
        "($ + $k) % (40 + $k)",
        "($ - $k) % (33 + $k)",
        "math::mod($ - $k, 32) + 1",
        "math::clamp($ - $k, 0, 99)",
        "math::max(70 - $, $k)",
        "($ == 0) ? 99 ! ($ - 1)",
        "($ < 99) ? ($ + 1) ! 0",
        "$ - $k",
    ] {
        agree(&format!(
            "range(0, 100) -> seq({{ $ / 3 }}) => $xs\nrange(0, 21, 4) -> seq(|k| {{ range(0, 100) -> seq({{ $xs[{index}] / 7 }}) }})"
        ));
    }
}

#[test]
fn keys_of_several_parts_rank_as_they_sort() {
    let rows = format!(
        "{FLOATS} => $xs\nrange(0, 40) -> seq({{ dict[id: $, a: $ % 3, x: $xs[$ % 14], s: \"k{{$ * 7 % 5}}\"] }}) => $rows"
    );
    for key in ["$.x", "$.s", "tuple[$.a, $.x]", "tuple[$.s, tuple[-$.a, $.x]]"] {
        for stage in [
            "tbl::top(3, §)",
            "tbl::top($n % 7, §)",
            "tbl::top(1, §)",
            "tbl::min_by(§)",
            "tbl::max_by(§)",
            "sort(§)",
        ] {
            let stage = stage.replace('§', &format!("{{ {key} }}"));
            agree(&format!("{rows}\n[40, 15, 14, 2, 1] -> seq(|n| {{ $rows -> take($n) -> {stage} }})"));
            agree(&format!("{rows}\n[3, 0] -> seq(|n| {{ $rows -> take($n) -> {stage} }})"));
        }
    }
}

#[test]
fn a_shift_on_the_side_not_taken_may_have_any_count() {
    for script in [
        "range(0, 77) -> seq(|i| { ($i != 0) ? (0 -> return)\nbit::shr(1, $i) })",
        "range(76, -1, -1) -> seq(|i| { ($i > 2) ? (0 -> return)\nbit::shr(8, math::max(2 - $i, 0)) })",
        "range(0, 77) -> seq(|i| ($i <= 3 ? bit::shl(1, $i) ! $i))",
    ] {
        agree(script);
    }
}
