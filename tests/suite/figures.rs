//! `explain`, `bench` and `--report` say which engine really did the work.

use serde_json::{Value, json};

use crate::support::{Outcome, rill_with_stdin};

/// Runs a command on a script, with 3,000 rows of `k`, `name` and `v` in `$rows`.
fn over_rows(command: &str, script: &str, flags: &[&str]) -> Outcome {
    let rows: String = (0..3000).map(|at| format!("{},n{},{at}\n", at % 7, at % 13)).collect();
    let args = [&[command, "-e", script, "--in", "-"], flags].concat();
    let outcome = rill_with_stdin(&args, format!("k,name,v\n{rows}").as_bytes());
    assert_eq!(outcome.code, 0, "{script}: {}", outcome.stderr);
    outcome
}

fn report(script: &str, engine: &str) -> Value {
    serde_json::from_str(&over_rows("run", script, &["--report", "--engine", engine]).stdout).unwrap()
}

/// Each loop's verdict with its reason, and then the summary.
fn explained(script: &str, engine: &str) -> Vec<String> {
    let printed = over_rows("explain", script, &["--engine", engine]).stdout;
    let firsts = printed.split("\n\n").filter_map(|part| part.lines().next());
    firsts.filter(|line| !line.starts_with("plan:")).map(String::from).collect()
}

#[test]
fn grouping_by_a_column_is_the_same_work_in_every_engine() {
    for stage in ["count_by", "group_by", "index_by", "unique"] {
        for (before, key) in [("$rows", "k"), ("$rows", "name"), ("[$rows][0]", "name")] {
            let script = format!("{before} -> tbl::{stage}({{ $.{key} }})");
            let by_element = report(&format!("{before} -> tbl::{stage}({{ [$.{key}][0] }})"), "interp");
            assert_eq!(by_element["stats"]["interpreted"], 3000);
            for engine in ["interp", "auto", "jit"] {
                let found = report(&script, engine);
                assert_eq!(
                    found["stats"],
                    json!({"compiled": 0, "interpreted": 0, "kernels": 0, "exits": 0}),
                    "{script}"
                );
                assert_eq!(found["text"], by_element["text"], "{script}");
            }
        }
    }
}

#[test]
fn bench_says_when_nothing_was_compiled() {
    let printed = over_rows("bench", "$rows -> tbl::count_by({ $.k })", &["--runs", "2"]).stdout;
    assert!(printed.contains("but nothing was compiled"), "{printed}");
}

#[test]
fn a_loop_whose_fold_is_interpreted_is_not_counted_as_compiled() {
    for script in [
        "$rows -> tbl::fold_by({ $.k }, 0, { $@ + log($.v) })",
        "$rows -> tbl::fold_by({ $.k + 1 }, 0, { $@ + log($.v) })",
        "range(0, 5000) -> tbl::fold_by({ $ % 3 }, 0, { $@ + log($) })",
        "range(0, 5000) -> seq({ $ * 2 }) -> fold(0, { $@ + log($) })",
    ] {
        for engine in ["auto", "jit"] {
            let lines = explained(script, engine);
            assert!(
                lines[0].starts_with("interpreted") || lines[0].starts_with("partly"),
                "{script}: {lines:?}"
            );
            assert!(lines[1].starts_with("0 of 1 loop compiled"), "{script}: {lines:?}");
            assert_eq!(
                lines[1].contains("and 1 partly"),
                !lines[1].contains("Elements: 0 compiled"),
                "{lines:?}"
            );
        }
    }
    let lines = explained("$rows -> tbl::fold_by({ $.k }, 0, { $@ + $.v })", "jit");
    assert!(lines[1].starts_with("1 of 1 loop compiled, in"), "{lines:?}");
}

#[test]
fn a_loop_in_a_kernel_whose_work_was_thrown_away_is_interpreted() {
    let script =
        "range(0, 50) -> tbl::fold_by({ range(0, $ % 3) -> fold(0, { $@ + $ }) }, 0, { $@ + log($) })";
    let lines = explained(script, "jit");
    assert!(!lines.iter().any(|line| line.contains("as part of")), "{lines:?}");
}

#[test]
fn a_stream_s_loop_that_is_left_unfinished_has_run_and_is_counted() {
    let script = "|| { range(0, 100) -> seq({ $ -> yield })\n0 }:stream(number):number => $numbers\n\
                  $numbers() -> seq({ $ == 4 ? break ! $ })";
    let printed = over_rows("explain", script, &[]).stdout;
    assert!(!printed.contains("not run") && printed.contains("a loop over a stream"), "{printed}");
    assert_eq!(printed.matches("elements: 5 interpreted").count(), 2, "{printed}");
    assert_eq!(report(script, "interp")["stats"]["interpreted"], 10);
}

#[test]
fn a_recursive_closure_that_ran_was_reached() {
    let lines = explained("|n| (($n < 1) ? 0 ! (1 + $f($n - 1))) => $f\n$f(3)", "auto");
    assert_eq!(lines[0], "interpreted: too little work to repay compiling it");
}
