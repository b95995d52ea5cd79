//! Compiled code calls the library, and keeps the texts and values that it gets.

use rill_jit::{Engine, Instance, Program, Stats, Value, fuzzing};
use rill_runtime::Vector;
use rill_runtime::library::{self, Effects, Entry, StageForm};

/// The result as printed or the halt's id, the warnings, and the counts.
fn run(source: &str, engine: Engine, threads: usize, memory: usize) -> (String, usize, Stats) {
    let program = Program::compile(source).unwrap_or_else(|error| panic!("{source}\n{error}"));
    let warnings = std::rc::Rc::new(std::cell::Cell::new(0));
    let (mut instance, seen) = (Instance::new(), warnings.clone());
    instance.set_engine(engine).set_threads(threads).set_max_iter(None).set_max_memory(Some(memory));
    instance.on_warning(move |_| seen.set(seen.get() + 1));
    instance.set("vector", Value::from_raw(Vector::new("demo", vec![3.0, 4.0]).into()));
    let result =
        instance.run(&program).map_or_else(|halt| format!("!{}", halt.id()), |value| value.to_string());
    (result, warnings.get(), instance.stats())
}

/// Checks that the engines agree, and gives the counts of a compiled run on two threads.
fn agree(source: &str) -> Stats {
    // A thread warns of a bad pattern only once.
    let apart = |engine: Engine| {
        std::thread::scope(|scope| scope.spawn(|| run(source, engine, 2, 64 << 20)).join().unwrap())
    };
    let [(expected, warnings, _), (found, warned, stats)] = [Engine::Interp, Engine::Jit].map(apart);
    assert_eq!((found, warned), (expected, warnings), "{source}");
    if stats.kernels > 0 && !source.contains("$vector") {
        fuzzing::engines(source).unwrap_or_else(|difference| panic!("{difference}"));
    }
    stats
}

fn compile_whole(scripts: &[&str]) {
    for source in scripts {
        let stats = agree(source);
        assert!(stats.compiled > 0 && stats.interpreted == 0, "{source}\n{stats:?}");
    }
}

/// The result of a compiled run that may not use more than 3 MiB, nor the interpreter.
fn in_little_memory(source: &str) -> String {
    let (result, _, stats) = run(source, Engine::Jit, 1, 3 << 20);
    assert_eq!(stats.interpreted, 0, "{source} gave {result}");
    result
}

/// Whether a call does nothing but give a result or halt, once its keys are known.
fn is_callable(entry: &Entry) -> bool {
    entry.is_pure()
        || (entry.effects == Effects::None && matches!(entry.form, Some(StageForm::Operator { .. })))
}

#[test]
fn a_compiled_loop_calls_every_pure_entry() {
    let mut interpreted = Vec::new();
    for entry in library::entries().filter(|entry| is_callable(entry)) {
        for (at, (script, result)) in [&entry.example].into_iter().chain(entry.tests).enumerate() {
            let script = script.replace("app::embed(\"a\")", "$vector");
            let stats = agree(&format!("range(0, 4) -> fan({{ range(0, 9) -> seq({{\n{script}\n}}) }})"));
            assert!(at > 0 || !result.starts_with('!'), "the example of {entry:?} halts");
            if at == 0 && (stats.interpreted > 0 || stats.compiled == 0) {
                interpreted.push(entry.name);
            }
        }
    }
    assert_eq!(interpreted, [""; 0]);
}

#[test]
fn text_is_made_and_converted_in_a_loop() {
    compile_whole(&[
        r#"range(0, 50) -> seq({ "{$ / 4} é {$ > 9} {list[$, 1]}" -> .upper -> .split(" ") -> .join("-") })"#,
        r#"range(0, 50) -> seq({ ("{$}.5" -> number) + ($ -> string -> .len) })"#,
        r#""héron " -> .repeat(99) => $s
        range(0, 500) -> seq(|i| { $i + 3 => $j
          "{$s -> slice<$i:$j>}{$s.at($i)}" })"#,
        r#"range(0, 50) -> seq({ "lot {$}" -> .match("(\\d)(\\d)") }) -> filter({ !$.empty }) -> seq({ $.groups[1] })"#,
        r#"range(0, 50) -> seq({ datetime(...dict[unix: $ * 1e10]) }) -> seq({ tuple[$.year, $.date] })"#,
        r#"range(0, 9000) -> fan(|n| { range(0, 3) -> fold("{$n}", { "{$@}x" -> .upper }) }) -> .join("")"#,
    ]);
}

#[test]
fn a_function_of_a_namespace_is_called_as_by_its_name() {
    compile_whole(&[
        "use<ext:math> => $m\nrange(0, 50) -> seq({ $m.sqrt($) + $m.pow($, 2) })",
        "use<ext:math.floor> => $f\nrange(0, 50) -> seq({ $f($ / 3) + ($ / 7 -> $f) })",
        "use<ext:rec> => $r\nrange(0, 50) -> fold(dict[], { $r.set($@, $ % 7, $) })",
    ]);
    agree(
        "list[use<ext:math.floor>, use<ext:math.ceil>] => $fs\nrange(0, 50) -> seq({ $fs[$ % 2] => $f\n$f($ / 3) })",
    );
}

#[test]
fn a_halt_a_warning_or_another_kind_of_result_is_left_to_the_interpreter() {
    for source in [
        r#"list["1", "2", "x", "4"] -> seq({ $ -> number })"#,
        r#"list["1", "x", "4"] -> seq({ guard { $ -> number } ?? 0 })"#,
        r#"list["a", "b", "(", "c"] -> seq(|p| { "abc" -> .is_match($p) })"#,
        r#"list["1", "\"a\"", "[1]", "true", "[[2]]"] -> cycle -> take(900) -> seq({ json::parse($) })"#,
        r#"list["[1]", "[\"a\"]", "[]"] -> cycle -> take(900) -> seq({ list[...json::parse($), 2] })"#,
        r#"range(0, 900) -> seq({ $ % 2 == 0 ? $ ! "odd" })"#,
        r#"range(0, 900) -> seq({ list[$ % 2 == 0 ? $ ! "odd", $ < 800 ? ($ % 2 == 0 ? 1 ! "a") ! 1] })"#,
        r#"range(0, 900) -> fold(dict[], { rec::set($@, "k{$ % 5}", rec::get($@, "k{$ % 7}", $ < 9 ? 0 ! "s")) })"#,
    ] {
        assert!(agree(source).kernels > 0, "{source}");
    }
}

#[test]
fn an_operand_is_checked_even_where_nothing_looks_at_it() {
    let invalid = "range(0, 2) -> seq({ guard { $ / 0 } }) => $xs";
    for source in [
        &format!("{invalid}\n|x| (1) => $f\n$xs -> seq($f)"),
        &format!("{invalid}\nrange(0, 2) -> seq({{ list[].has($xs[$]) }})"),
        "range(0, 3) -> seq({ range(0, $) == 1 })",
        r#"range(0, 20) -> seq({ $ }) => $xs
        range(0, 50) -> seq({ list[...$xs, dict[("k{$}"): 1]].len })"#,
    ] {
        assert_eq!(run(source, Engine::Jit, 1, 64 << 20).0, "!RILL-R002", "{source}");
    }
}

#[test]
fn an_update_in_place_changes_no_other_holder() {
    for source in [
        r#"dict[a: 1] => $start
        tuple[range(0, 99) -> fold($start, { rec::set($@, "k{$ % 40}", $) }), $start]"#,
        r#"range(0, 5) -> fold(dict[], { dict[...$@, ("k{$}"): $@] })"#,
        r#"range(0, 60) -> acc(dict[], { rec::set($@, $ % 9, $) })"#,
        r#"range(0, 99) -> fold(dict[m: dict[], n: 0], { dict[m: rec::set($@.m, $ % 9, $), n: $@.n + $@.m.len] })"#,
        r#"range(0, 99) -> fold(dict[m: dict[], old: ""], {
          rec::get($@.m, "k{$ % 3}", "") => $old
          dict[m: rec::set($@.m, "k{$ % 3}", "value {$}"), old: $old]
        })"#,
        r#"range(0, 99) -> fold(dict[], { dict[...$@, ("k{$ % 40}"): $] -> rec::remove("k{$ % 3}") })"#,
        r#"range(0, 30) -> fold(dict[], { rec::set($@, "k{$ % 2}", $ % 5 == 0 ? $@ ! dict[]) }) -> json"#,
    ] {
        assert!(agree(source).kernels > 0, "{source}");
    }
}

/// Copying the accumulator for each element would take hours.
#[test]
fn accumulators_grow_in_place() {
    for (source, result) in [
        (
            r#"range(0, 200000) -> fold(dict[], { rec::set($@, "k{$}", rec::get($@, "k{$ - 1}", 0) + 1) }) -> .len"#,
            "200000",
        ),
        (r#"range(0, 200000) -> fold(dict[], { dict[...$@, ("k{$}"): $] }) -> .len"#, "200000"),
        (r#"range(0, 1000000) -> fold("", { "{$@}é{$ % 10}" }) -> .len"#, "2000000"),
        (r#""" -> while ($.len < 1000000) do { "{$}é" } -> .len"#, "1000000"),
        (
            r#"range(0, 300000) -> seq({ $ }) => $xs
          range(0, 300000) -> fold(0, { $@ + rec::set(dict[], $ % 2, $xs).len })"#,
            "300000",
        ),
    ] {
        let (found, _, stats) = run(source, Engine::Jit, 1, 256 << 20);
        assert_eq!((found.as_str(), stats.interpreted), (result, 0), "{source}");
    }
}

#[test]
fn a_large_dict_that_would_be_copied_is_left_to_the_interpreter() {
    let source = r#"range(0, 200000) -> tbl::fold_by({ $ % 2 }, dict[], { rec::set($@, $, 1) }) -> seq({ $.value.len })"#;
    assert_eq!(run(source, Engine::Jit, 1, 256 << 20).0, "list[100000, 100000]");
}

#[test]
fn auto_leaves_to_the_interpreter_what_is_faster_there() {
    let source = r#"range(0, 5000) -> seq({ json::parse("{{\"lot\": {$}}}") })"#;
    let [auto, jit] = [Engine::Auto, Engine::Jit].map(|engine| run(source, engine, 1, 64 << 20));
    assert_eq!(auto.0, jit.0);
    assert_eq!((auto.2.interpreted, jit.2.interpreted), (5000, 0));
}

#[test]
fn a_long_loop_frees_its_texts_and_values() {
    let total = r#"range(0, 100000) -> fold(0, { $@ + ("{$},a,b" -> .upper -> .split(",") -> .len) })"#;
    assert_eq!(in_little_memory(total), "300000");
    let large = r#"range(0, 300) -> fold(0, { $@ + ("ab," -> .repeat(2000) -> .split(",") -> .len) })"#;
    assert_eq!(in_little_memory(large), "600300");
    let inner =
        r#"range(0, 300) -> fold(0, { $@ + (range(0, 300) -> seq({ "n{$}" }) -> .join("") -> .len) })"#;
    assert_eq!(in_little_memory(inner), "327000");
}

#[test]
fn what_the_state_points_into_outlives_collections() {
    let source = r#"range(0, 30000) -> fold(dict[name: "", parts: list["-"], deep: "", made: "", rows: list[]], {
          "[[\"first {$}\", \"second {$}\"]]" -> json::parse => $parsed
          ($ % 7000 == 5)
            ? dict[name: $parsed[0][0], parts: $parsed[0], deep: $@.parts.tail, made: "m{$}", rows: list[...$@.rows, $parsed[0][1]]]
            ! $@
        })"#;
    let expected = r#"dict[name: "first 28005", parts: list["first 28005", "second 28005"], deep: "second 21005", made: "m28005", rows: list["second 5", "second 7005", "second 14005", "second 21005", "second 28005"]]"#;
    assert_eq!(in_little_memory(source), expected);
}

#[test]
fn values_that_a_loop_keeps_count_against_the_limit() {
    let source = r#"range(0, 1000000) -> seq({ "{$},b" -> .split(",") })"#;
    assert_eq!(run(source, Engine::Jit, 1, 4 << 20).0, "!RILL-X003");
}

#[test]
fn recursive_data_is_freed() {
    let source =
        "|depth| ($depth == 0 ? dict[] ! dict[left: $build($depth - 1), right: $build($depth - 1)]) => $build
        |tree| ($tree.?left ? (1 + $count($tree.left) + $count($tree.right)) ! 1) => $count
        range(0, 200) -> fold(0, { $@ + $count($build($ % 10)) })";
    assert_eq!(in_little_memory(source), "40720");
    compile_whole(&["range(0, 40) -> fold(dict[n: 0], { dict[n: $, before: $@] })"]);
}
