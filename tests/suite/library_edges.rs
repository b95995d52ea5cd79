//! Builtins and methods at the edges of their domains. Each line is `script ⇒ result`, and `!` marks a halt.

use rill_jit::{Engine, Instance, Program};

fn check(table: &str) {
    let mut wrong = Vec::new();
    for line in table.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (script, expected) = line.rsplit_once(" ⇒ ").unwrap();
        let source =
            format!("math::sqrt(-1) => $nan\nmath::pow(2, 1024) => $inf\n{}", script.replace(" ⏎ ", "\n"));
        let program = Program::compile(&source).unwrap_or_else(|error| panic!("{script}: {error}"));
        for engine in [Engine::Interp, Engine::Jit] {
            let mut instance = Instance::new();
            instance.set_engine(engine).set_max_memory(Some(64 << 20)).on_warning(|_| {});
            let found = instance
                .run(&program)
                .map_or_else(|error| format!("!{}", error.id()), |value| value.to_string());
            if found != expected {
                wrong.push(format!("{line}, but {engine:?} gives {found}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn numbers() {
    check(
        r#"
        [math::pow(1, $nan), math::pow(-1, $inf), math::pow($nan, 0)] ⇒ list[NaN, NaN, 1]
        [math::round(0.49999999999999994), math::round(4503599627370497)] ⇒ list[0, 4503599627370497]
        [math::min(0, -0), math::max(-0, 0), math::round(-0.2)] -> seq({ math::pow($, -1) }) ⇒ list[-Infinity, Infinity, -Infinity]
        [math::round_to(1e300, 20), math::round_to(5, -400), math::round_to(0.1, 400)] ⇒ list[1e+300, 0, 0.1]
        [fmt::fixed(2.5, 0), fmt::fixed(0.125, 2), fmt::fixed(1.005, 2), fmt::fixed($nan, 1)] ⇒ list["3", "0.13", "1.00", "NaN"]
        fmt::fixed(1, 101) ⇒ !#INVALID_INPUT
        math::sqrt("4") ⇒ !RILL-R001
        ["0x1f", "0b11", "+5", "5.", "-Infinity", " 1e3 "] -> seq({ $ -> number }) ⇒ list[31, 3, 5, 5, -Infinity, 1000]
        ["inf", "NaN", "-0x1", "1_0", " ", "0x+1", "."] -> filter({ guard { $ -> number } => $n ⏎ !$n.! }) ⇒ list[]
    "#,
    );
}

#[test]
fn statistics() {
    check(
        r#"
        [1, $nan, 0] => $xs ⏎ [stat::min($xs), stat::max($xs), stat::median($xs)] ⇒ list[NaN, NaN, NaN]
        [0, 1, 0.75] -> seq({ stat::quantile([30, 10, 20], $) }) ⇒ list[10, 30, 25]
        [stat::median([1e308, 1e308]), stat::quantile([-1e308, 1e308], 0.5), stat::median([$inf, $inf])] ⇒ list[1e+308, 0, Infinity]
        stat::quantile([1], $nan) ⇒ !#INVALID_INPUT
        [] -> stat::median ⇒ !#INVALID_INPUT
        ["1"] -> stat::sum ⇒ !#TYPE_MISMATCH
        rand::uniform(1, 1.5) ⇒ !#INVALID_INPUT
        (rand::normal(3, 9) -> skip(4)) == (rand::normal(3, 99) -> take(9) -> skip(4)) ⇒ true
    "#,
    );
}

#[test]
fn tables() {
    check(
        r#"
        [$nan, 1, $nan] -> tbl::count_by({ tuple[$] }) -> seq({ $.count }) ⇒ list[2, 1]
        [1, 2] -> tbl::count_by({ ($ == 1) ? 1 ! "1" }) -> .len ⇒ 2
        [1] -> tbl::group_by({ [$] }) ⇒ !#TYPE_MISMATCH
        [0] -> tbl::group_by({ guard { 1 / $ } }) ⇒ !#INVALID_INPUT
        [dict[a: 1, b: 2], dict[b: 2, a: 1], dict[a: 1]] -> tbl::unique -> .len ⇒ 2
        [$nan, 2, 1] => $xs ⏎ tuple[tbl::top($xs, 3), tbl::min_by($xs, { $ }), tbl::max_by($xs, { $ }), sort($xs)] ⇒ tuple[list[2, 1, NaN], 1, 2, list[1, 2, NaN]]
        [1, 2, 3, 4] -> tbl::max_by({ $ > 2 }) ⇒ 3
        [1, 2] -> tbl::top(0) ⇒ list[]
        [1, 2] -> tbl::top(1e18) ⇒ list[2, 1]
        [1, 2] -> tbl::top(-1) ⇒ !#INVALID_INPUT
        [1, 2] -> tbl::top(1, { ($ == 1) ? 1 ! "a" }) ⇒ !#TYPE_MISMATCH
        [] -> tbl::min_by({ $ }) ⇒ !#INVALID_INPUT
        [1, 2] -> tbl::index_by({ $ * 10 }) -> rec::get(20, 0) ⇒ 2
        tbl::join([1], [1], { $ }, { $ }) ⇒ !#TYPE_MISMATCH
        vec::zip(range(0, 2), "ab") ⇒ list[tuple[0, "a"], tuple[1, "b"]]
        vec::set([1, 2], -1, 9) ⇒ list[1, 9]
        vec::set([1, 2], 0.5, 9) ⇒ !RILL-R009
        vec::flatten([1]) ⇒ !#TYPE_MISMATCH
        ordered[b: 1, a: 2] -> rec::remove("z") -> rec::set("b", 3) ⇒ ordered[b: 3, a: 2]
    "#,
    );
}

#[test]
fn text() {
    check(
        r#"
        "abc" -> .replace_all("b*", "-") ⇒ -a--c-
        "abc" -> .replace("(b)", "$0$01$10$<x>") ⇒ a$0bb0$<x>c
        "b" -> .match("(a)?b\\1") -> .groups ⇒ list[""]
        ["(?i)a", "a**", "(a", "[b-a]", "a{{2,1}}"] -> filter({ "a".is_match($) }) ⇒ list[]
        ["[^]", "\\p", "[[p]", "p{{0}}", "[\\d-p]", "\\x70", "(?<!\\B)p"] -> filter({ !"p".is_match($) }) ⇒ list[]
        "a".repeat(5000) -> .is_match("^(a+)+b") ⇒ false
        "a".repeat(99) -> .is_match("^(a|aa)+\\1(?=b)") ⇒ !RILL-X003
        "x" -> .repeat($inf) ⇒ !RILL-X003
        "x" -> .pad_start(1e18, "ab") ⇒ !RILL-X003
        "" -> .repeat(1e18) -> .len ⇒ 0
        "héron" -> slice<1e18:-1e18:-2> ⇒ nrh
        [1, 2] -> slice<0.5:> ⇒ !RILL-R002
        json::parse("""{{"a": null, "b": 1, "b": [2]}}""") ⇒ dict[b: list[2]]
        json::parse("[null]") ⇒ !#INVALID_INPUT
        json::parse("1 2") ⇒ !#INVALID_INPUT
        json::parse("[".repeat(10001)) ⇒ !RILL-X003
        dict[at: datetime("2020-01-01"), n: $nan] -> json ⇒ {"at":"2020-01-01T00:00:00.000Z","n":null}
    "#,
    );
}

#[test]
fn times_and_types() {
    check(
        r#"
        datetime("2020-01-01T24:00Z") ⇒ 2020-01-02T00:00:00.000Z
        datetime("2030-02-30") ⇒ !#INVALID_INPUT
        datetime(...dict[year: 1e18, month: 1, day: 1]) ⇒ !#INVALID_INPUT
        datetime("2020-01-01").add(duration(1e300)) ⇒ !#INVALID_INPUT
        datetime("2020-01-01").iso($nan) ⇒ !#INVALID_INPUT
        datetime(...dict[unix: -1]).iso ⇒ 1969-12-31T23:59:59.999Z
        guard { range(0, 1) == range(0, 1) } ⇒ invalid(#RILL_R002)
        [dict[a: 1], dict[b: 2], dict[c: 3]].^type ⇒ list(dict(number))
        tuple(number = "x") ⇒ !#TYPE_MISMATCH
        tuple[1, "a"] -> list(any) ⇒ list[1, "a"]
        dict[1: "one"] => $names ⏎ 1 -> $names ⇒ one
        1 => $n ⏎ $n.params ⇒ !RILL-R003
    "#,
    );
}
