//! Loops at the edges of each optimisation: compiled, they must give what the interpreter does.

use std::process::Command;

use rill_jit::{Engine, Instance, Program, fuzzing};

fn agree(scripts: &[&str]) {
    for script in scripts {
        let tally = fuzzing::engines(script).unwrap_or_else(|difference| panic!("{difference}"));
        assert!(tally.compiled > 0 || tally.halts > 0, "no element ran compiled in {script}");
    }
}

/// The result of a compiled run that may not use more than 2 MiB, nor the interpreter.
fn in_little_memory(source: &str) -> String {
    let mut instance = Instance::new();
    instance.set_engine(Engine::Jit).set_threads(1).set_max_iter(None).set_max_memory(Some(2 << 20));
    let result = instance.run(&Program::compile(source).unwrap()).unwrap().to_string();
    assert_eq!(instance.stats().interpreted, 0, "{source}");
    result
}

#[test]
fn a_filtered_sum_keeps_the_sign_of_zero() {
    agree(&[
        "list[1.5, 2.5, 0] -> filter({ $ > 9 }) -> fold(0 * -1, { $@ + $ })",
        "list[1.5, 0 * -1, 3] -> filter({ $ < 1 }) -> fold(0 * -1, { $@ + $ })",
        "list[1.5, 0, 3] -> filter({ $ < 1 }) -> fold(0 * -1, { $@ + $ })",
        "list[1.5, 0, math::sqrt(-1)] -> fold(0 * -1, { ($ < 1) ? ($@ - $) ! $@ })",
    ]);
}

#[test]
fn divisibility_is_tested_exactly() {
    agree(&[
        "range(0, 500) -> seq({ list[$ % 3 == 0, $ % 15 == 0, $ % 6 == 0, $ % -7 == 0, ($ - 9) % 5 == 0] })",
        "range(9007199254740892, 9007199254740992) -> filter({ $ % 7 == 0 }) -> seq({ $ / 7 })",
        "range(-50, 50) -> seq(|a| { range(9007199254740960, 9007199254740992) -> seq({ ($a == 0) ? 0 ! ($ % $a) }) })",
    ]);
}

#[test]
fn a_wrong_guess_that_a_float_is_whole_changes_nothing() {
    for odd in ["0.5", "0 * -1", "-3", "1e15", "1e300", "math::sqrt(-1)"] {
        agree(&[
            &format!("list[4, 9, {odd}, 7] -> acc(0, {{ ($@ * 31 + $) % 1009 }})"),
            &format!("list[4, 9, {odd}, 7] -> seq({{ list[$ * $ % 7, $ % 3, math::floor($) % 5] }})"),
        ]);
    }
}

#[test]
fn only_a_divisor_that_cannot_be_zero_goes_unchecked() {
    agree(&[
        "list[3.5, 1, 0] -> seq({ 1 / ($ * $ + 0.5) })",
        "list[3.5, 1, 0] -> seq({ 1 / math::abs($) })",
        "list[3.5, 1, 0] -> seq({ 1 / (($ * $ + 1e-200) * 1e-200) })",
        "list[3.5, 1, 1e300] -> seq({ 1 / (1 / ($ * $ + 1)) })",
    ]);
}

#[test]
fn an_index_is_checked_at_both_ends_of_its_loop() {
    for index in ["$", "$ + $k", "$ - $k", "$k + 7 - $", "$k + 9 - $"] {
        agree(&[&format!(
            "range(0, 10) -> seq({{ $ * 1.5 }}) => $xs
            range(0, 4) -> seq(|k| {{ range(0, 8) -> fold(0, {{ $@ + $xs.at({index}) }}) }})"
        )]);
    }
}

#[test]
fn a_list_is_whole_before_a_merged_loop_reads_ahead_in_it() {
    for read in ["$", "$ + $ys[0]", "$ + $ys[39]"] {
        agree(&[&format!(
            "range(0, 3) -> seq(|k| {{ range(0, 40) -> seq({{ $ * 0.1 + $k }}) => $ys\n$ys -> fold(0, {{ $@ + {read} }}) }})"
        )]);
    }
}

#[test]
fn lanes_agree_with_single_elements() {
    agree(&[
        "range(-20, 50) -> seq({ (($ % 2 == 0) ? 1 ! -1) / (2 * $ + 1) }) -> stat::sum",
        "range(3, 70) -> seq({ (($ % 4 == 1) ? 1 ! -1) / (2 * $ + 1) / 3 })",
        "range(0, 70) -> seq({ dict[live: $ % 3 == 0, mass: $ / 7 / 3] })",
        "range(0, 70) -> seq({ math::abs(($ - 9) * ($ - 30)) / 3 / ($ + 0.5) })",
        "range(0, 70) -> seq({ $ / 3 }) -> window(3, 1) -> filter({ $.len == 3 }) -> seq({ ($[0] + $[2]) / 7 / 3 })",
        "range(0, 70) -> seq({ dict[x: $ / 9, n: 0] -> while ($.n < 6 && $.x * $.x < 900) do { dict[x: $.x * $.x * 0.7 + 0.3, n: $.n + 1] } })",
        "list[1, 0 * -1, math::sqrt(-1), 5] -> cycle -> take(70) -> seq({ list[math::max($, 2), math::min(2, $), math::max($, 0)] })",
    ]);
}

#[test]
fn the_best_element_is_the_first_with_the_best_key() {
    for keys in ["$ % 3", "0 * ($ - 4)", "math::pow(2, 2000)", "math::sqrt($ - 2)", "\"k{$ % 3}\""] {
        agree(&[&format!(
            "range(1, 9) -> seq(|n| {{ range(0, $n) -> seq({{ $ }}) => $xs
              list[$xs -> tbl::min_by({{ {keys} }}), $xs -> tbl::max_by({{ {keys} }})] }})"
        )]);
    }
    agree(&["range(3, -1, -1) -> seq(|n| { range(0, $n) -> tbl::max_by({ $ }) })"]);
}

#[test]
fn spreads_values_and_indices_from_the_end_compile() {
    let source = "|a, b, c = 5| ($a - $b * $c) => $f
        range(0, 9) -> fold(list[0, 0], { vec::set($@, -1, $f(...dict[b: $, a: $@[-1]]) + (dict[a: 1, b: $].values -> stat::sum)) })";
    assert_eq!(in_little_memory(source), "list[0, -135]");
}

#[test]
fn batches_of_a_long_source_need_no_long_list() {
    let source = "range(0, 1000003) -> seq({ $ % 7 }) -> batch(10) -> seq({ $ -> stat::max }) -> stat::sum";
    assert_eq!(in_little_memory(source), "600003");
}

#[test]
fn batches_made_one_at_a_time_still_run_every_earlier_element() {
    let script = |body: &str, rest: &str| {
        format!(
            "---\nmax_iter: none\n---\nrange(0, 70000) -> seq({{ {body} }}) -> batch(9) -> {rest} -> seq({{ $.tail }}) -> .tail"
        )
    };
    agree(&[
        &script("1 / ($ - 69999)", "take(2)"),
        &script("1 / ($ - 5)", "take(0)"),
        &script("$ / 2", "skip(7000)"),
        &script("($ == 40) ? break\n$", "take(100)"),
    ]);
}

#[test]
fn recursion_that_builds_lists_frees_them() {
    let source = "|depth| {
          ($depth == 0) ? (list[1, 1] -> return)
          range(0, 500) -> seq({ $ + $depth }) => $spare
          list[$tree($depth - 1).head + $tree($depth - 1).head, $spare[$depth]]
        } => $tree
        $tree(12)";
    assert_eq!(in_little_memory(source), "list[4096, 24]");
}

#[test]
fn collections_keep_rows_that_stay_and_move_those_that_are_scattered() {
    agree(&["range(0, 12) -> fold(range(0, 60) -> seq({ range(0, 300) -> seq({ $ }) }), |k| {
          $@ -> enumerate -> seq(|row| {
            range(0, 100 * $k) -> seq({ $ * 0.5 }) => $spare
            ($row.index % 3 == $k % 3) ? $row.value ! list[...($row.value -> seq({ $ + $spare.len })), $k]
          })
        }) -> seq({ $ -> stat::sum })"]);
}

#[test]
fn auto_compiles_a_short_loop_around_long_ones_first() {
    let source =
        "|k| { range(0, $n) -> fold(0, { $@ + $ * $k }) } => $row\nrange(0, 20) -> seq($row) -> stat::sum";
    let mut instance = Instance::new();
    let result = instance.set("n", 5000).set_threads(1).run(&Program::compile(source).unwrap()).unwrap();
    assert_eq!(result.as_f64(), Some(190.0 * 12_497_500.0));
    assert_eq!((instance.stats().kernels, instance.stats().interpreted), (1, 0));
}

#[test]
fn auto_compiles_a_short_loop_around_recursive_calls() {
    let source = "|n| ($n == 0 ? dict[] ! dict[rest: $chain($n - 1), twin: $chain($n - 1)]) => $chain
        |link| ($link.?rest ? ($size($link.rest) + $size($link.twin)) ! 1) => $size
        range(0, 100) -> fold(0, { $@ + $size($chain(5 + $ % 8)) })";
    let mut instance = Instance::new();
    let result = instance.set_threads(1).run(&Program::compile(source).unwrap()).unwrap();
    assert_eq!(result.as_f64(), Some((0..100).map(|at| f64::from(32 << (at % 8))).sum()));
    assert!(instance.stats().interpreted < 100, "{:?}", instance.stats());
}

#[test]
fn a_pipeline_may_stand_in_a_branch_of_a_stage_s_argument() {
    agree(&["list[true, false] -> .head => $all
        range(0, 9) -> seq({ $ * 2 }) -> fold($all ? (range(0, 9) -> skip(2) -> batch(2) -> filter({ $all }) -> .len) ! 0, { $@ + $ })"]);
}

#[test]
fn auto_compiles_long_loops_and_leaves_short_ones_alone() {
    for source in
        ["range(0, $n) -> seq({ $ * 2 }) -> fold(0, { $@ + $ })", "0 -> while ($ < $n) do { $ + 1 }"]
    {
        for (n, compiled) in [(100, false), (300, false), (9000, true)] {
            let mut instance = Instance::new();
            instance.set("n", n).set_threads(1).run(&Program::compile(source).unwrap()).unwrap();
            assert_eq!(instance.stats().kernels > 0, compiled, "{source} with {n}");
        }
    }
}

/// If each collection cost the list its room to grow, this would copy terabytes and meet the time limit.
#[test]
fn a_list_keeps_growing_in_place_across_collections() {
    let mut instance = Instance::new();
    instance.set_engine(Engine::Jit).set_max_iter(None);
    let program =
        Program::compile("range(0, 1000000) -> fold(list[], { list[...$@, $] }) -> stat::sum").unwrap();
    assert_eq!(instance.run(&program).unwrap().as_f64(), Some(499_999_500_000.0));
}

/// Neither limit leaves room for all of the stack that the kernel asks for.
#[cfg(target_os = "linux")]
#[test]
fn deep_recursion_runs_where_there_is_no_room_for_a_large_stack() {
    let script =
        "|n, a, b| (($n < 1) ? 0 ! ($a * 0.5 + $f($n - 1, $b + 0.25, $a) + $b * $n)) => $f\n$f(190000, 1, 2)";
    for kilobytes in [1_500_000, 1_200_000] {
        let limited = format!("ulimit -v {kilobytes} && exec \"$@\"");
        let mut command = Command::new("sh");
        command.args([
            "-c",
            &limited,
            "sh",
            env!("CARGO_BIN_EXE_rill"),
            "run",
            "--engine=jit",
            "--report",
            "-e",
            script,
        ]);
        let output = command.output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(report["text"], "142922908661875");
        // Trying the kernel again at every level would take quadratic time.
        assert!(report["stats"]["exits"].as_u64().unwrap() < 100, "{report}");
    }
}
