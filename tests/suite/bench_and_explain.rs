//! `rill bench` and `rill explain`. No test depends on how long anything takes.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Outcome, rill, rill_with_stdin};

const SUM: &str = "range(0, $n) -> seq({ $ * 2 }) -> fold(0, { $@ + $ })";

fn bench(flags: &[&str]) -> Outcome {
    rill(&[&["bench", "-e", SUM, "--var", "n=500", "--runs", "2"], flags].concat())
}

fn parsed(outcome: &Outcome) -> Value {
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    serde_json::from_str(&outcome.stdout).unwrap()
}

#[test]
fn bench_prints_totals_with_bars_and_then_each_loop() {
    let outcome = bench(&[]);
    let lines: Vec<&str> = outcome.stdout.lines().filter(|line| !line.is_empty()).collect();
    assert_eq!(lines[0], "<script>: both engines give 249500");
    let columns: Vec<&str> = lines[1].split_whitespace().collect();
    assert_eq!(columns, ["median", "spread", "runs", "compiling", "elements/s", "peak", "memory"]);
    assert!(lines[2].starts_with("interpreter") && lines[3].starts_with("JIT"), "{lines:?}");
    assert!(lines[2..4].iter().any(|line| line.ends_with(&"█".repeat(24))), "{lines:?}");
    assert!(lines[4].starts_with("Speed-up: "), "{lines:?}");
    assert!(lines[6].starts_with("1: range(0, $n) -> seq(") && lines[6].contains("compiled, "), "{lines:?}");
}

#[test]
fn bench_json_is_consistent() {
    let printed = parsed(&bench(&["--json"]));
    let number = |pointer| printed.pointer(pointer).and_then(Value::as_f64).expect(pointer);
    assert_eq!((&printed["result"], &printed["jit"]["runs"]), (&json!("249500"), &json!(2)));
    assert_eq!((number("/interp/kernels"), number("/jit/kernels")), (0.0, 1.0));
    assert!(
        (number("/speedup") * number("/jit/median_seconds") / number("/interp/median_seconds") - 1.0).abs()
            < 1e-9
    );
    assert!(
        0.0 < number("/jit/compile_seconds") && number("/jit/compile_seconds") < number("/jit/max_seconds")
    );
    assert_eq!(number("/loops/0/elements"), number("/elements"));
}

#[test]
fn bench_reads_stdin_once_for_all_runs() {
    let args = ["bench", "-e", "$rows -> fold(0, { $@ + $.a })", "--in", "-", "--runs", "2", "--json"];
    assert_eq!(parsed(&rill_with_stdin(&args, b"a,b\n1,2\n3,4\n"))["result"], "4");
}

#[test]
fn bench_fails_when_runs_disagree_or_the_script_halts() {
    let clock = "now() => $start\n0 -> while (now() == $start) do { $ }\n$start.unix";
    let outcome = rill(&["bench", "-e", clock, "--max-iter", "none"]);
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""));
    assert!(outcome.stderr.contains("disagree"), "{}", outcome.stderr);
    assert!(rill(&["bench", "-e", "1 / 0"]).stderr.starts_with("error[RILL-R002]"));
}

#[test]
fn a_baseline_catches_a_regression() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("baseline.json");
    let mut saved = parsed(&bench(&["--json"]));
    let mut against = |jit_seconds: f64| {
        saved["interp"]["median_seconds"] = json!(1e6);
        saved["jit"]["median_seconds"] = json!(jit_seconds);
        fs::write(&path, saved.to_string()).unwrap();
        bench(&["--baseline", path.to_str().unwrap()])
    };
    assert_eq!(against(1e6).code, 0);
    let slower = against(1e-12);
    assert_eq!(slower.code, 1);
    assert!(slower.stderr.contains("more than 10% slower than the baseline: JIT\n"), "{}", slower.stderr);
    assert_eq!(bench(&["--baseline", "Cargo.toml"]).code, 2);
}

#[test]
fn a_sweep_sets_the_variable_and_draws_every_point() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("sweep.svg");
    let printed = parsed(&bench(&["--sweep", "n=10..100", "--plot", path.to_str().unwrap(), "--json"]));
    let points =
        printed["points"].as_array().unwrap().iter().map(|point| json!([point["value"], point["result"]]));
    assert_eq!(Value::from_iter(points), json!([[10, "90"], [30, "870"], [100, "9900"]]));
    let plot = fs::read_to_string(path).unwrap();
    assert_eq!(plot.matches("<circle").count(), 9);
    assert!(plot.contains(">&lt;script&gt;<") && !plot.contains("NaN") && !plot.contains("inf"), "{plot}");
    assert_eq!(bench(&["--sweep", "n=10..100"]).stdout.lines().count(), 6);
}

#[test]
fn explain_marks_each_loop_and_the_expression_at_fault() {
    let script = "range(0, 100) -> seq({ $ * 2 }) -> fold(0, { $@ + $ }) => $sum\n\
                  range(0, 3) -> seq({ log($) })\n\
                  ($sum < 0) ? (0 -> while ($ < 5) do { $ + 1 }) ! 0";
    let outcome = rill(&["explain", "-e", script]);
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    insta::assert_snapshot!(outcome.stdout, @r"
    compiled: 2 stages fused
     --> <script>:1:1
      |
    1 | range(0, 100) -> seq({ $ * 2 }) -> fold(0, { $@ + $ }) => $sum
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = types: integer -> integer -> integer
      = elements: 100 compiled

    interpreted: only the interpreter runs `log`
     --> <script>:2:22
      |
    2 | range(0, 3) -> seq({ log($) })
      | ---------------------^^^^^^---
      | |                    |
      | |                    this needs the interpreter
      | the loop
      |
      = elements: 3 interpreted
      = help: only the stages without it can compile, so do the heavy work in those

    not run: the run didn't reach it
     --> <script>:3:20
      |
    3 | ($sum < 0) ? (0 -> while ($ < 5) do { $ + 1 }) ! 0
      |                    ^^^^^^^^^^^^^^^^^^^^^^^^^^

    1 of 3 loops compiled, in 1 kernel. Elements: 100 compiled, 3 interpreted.
    ");
}

#[test]
fn explain_emits_each_stage_of_compilation() {
    for (stage, expected) in [
        ("types", "integer -> integer"),
        ("mir", "for r0 in 0..50"),
        ("clif", "    ; 1: range(0, $n)"),
        ("asm", "ret"),
    ] {
        let printed = rill(&["explain", "-e", SUM, "--var", "n=50", "--emit", stage]).stdout;
        assert!(
            printed.starts_with(&format!("; {stage} of <script>:1:")) && printed.contains(expected),
            "{printed}"
        );
    }
}

#[test]
fn explain_covers_a_script_up_to_its_halt() {
    let outcome = rill(&["explain", "-e", "range(0, 50) -> seq({ 1 / (40 - $) })"]);
    assert_eq!(outcome.code, 1);
    assert!(
        outcome.stdout.contains("40 compiled, 1 interpreted")
            && outcome.stderr.starts_with("error[RILL-R002]"),
        "{outcome:?}"
    );
}

#[test]
fn perf_map_names_compiled_code() {
    let args = ["run", "-e", SUM, "--var", "n=50", "--engine", "jit", "--perf-map"];
    let mut child = crate::support::command(&args).spawn().unwrap();
    assert!(child.wait().unwrap().success());
    let path = format!("/tmp/perf-{}.map", child.id());
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    let fields: Vec<&str> = map.lines().next().unwrap().splitn(3, ' ').collect();
    assert!(u64::from_str_radix(fields[1], 16).unwrap() > 0 && fields[2].contains("rill"), "{map}");
}

#[test]
fn explain_counts_a_statistic_inside_a_kernel_as_compiled() {
    let outcome = rill(&["explain", "-e", "range(0, 50) -> batch(5) -> seq({ $ -> stat::stdev })"]);
    assert!(outcome.stdout.contains("2 of 2 loops compiled"), "{}", outcome.stdout);
}

fn copies(script: &str) -> Vec<String> {
    let outcome = rill(&["explain", "-e", script, "--engine", "jit"]);
    assert!(
        outcome.code == 0 && outcome.stdout.contains(" 0 interpreted"),
        "{}{}",
        outcome.stdout,
        outcome.stderr
    );
    outcome.stdout.split("copy: ").skip(1).map(str::to_owned).collect()
}

#[test]
fn explain_points_at_a_copy_and_at_the_read_that_needs_it() {
    let found = copies(
        "range(0, 50) -> fold(vec::fill(50, 0), { vec::set($@, $, 1) => $new\nvec::set($new, 0, $@[1]) })",
    );
    let [copy] = &found[..] else { panic!("{found:?}") };
    assert!(
        copy.contains("the old one is used again") && copy.contains("the old one is used here"),
        "{copy}"
    );
    let found = copies("vec::fill(50, 0) => $xs\nrange(0, 50) -> seq({ vec::set($xs, $, 1) -> stat::sum })");
    assert!(matches!(&found[..], [copy] if copy.contains("a variable outside the loop")), "{found:?}");
}

#[test]
fn explain_finds_no_copy_where_the_interpreter_makes_none() {
    for body in [
        "dict[xs: $@.xs, i: 0] -> while ($.i < 3) do { dict[xs: vec::set($.xs, $.i, $i), i: $.i + 1] } -> { dict[...$@, xs: $.xs] }",
        "dict[...$@, m: vec::set($@.m, $i, vec::set($@.m[$i], 1, $@.m[0][$i] + 1))]",
        "dict[...$@, xs: vec::set($@.xs, $i, $@.xs -> slice<0:$i> -> stat::sum)]",
        "dict[...$@, xs: vec::set($@.xs, $i, 1), t: $@.t + $@.xs[$i]]",
        "dict[...$@, xs: $@.xs -> vec::set($i, $@.xs[0]) -> vec::set(0, $@.xs[$i])]",
        "dict[...$@, xs: vec::set($down($@.xs, $i), 0, 1)]",
        "$total($@.xs, $i) => $t\ndict[...$@, xs: vec::set($@.xs, $i, $t % 7)]",
    ] {
        let script = format!(
            "|xs, d| ($d < 1 ? $xs ! $down(vec::swap($xs, $d, 0), $d - 1)) => $down
            |xs, d| ($d < 1 ? 0 ! ($xs[$d] + $total($xs, $d - 1))) => $total
            range(0, 50) -> fold(dict[xs: vec::fill(50, 0), m: vec::fill(50, vec::fill(50, 0)), t: 0], |i| {{ {body} }})"
        );
        assert_eq!(copies(&script), [""; 0], "{body}");
    }
}
