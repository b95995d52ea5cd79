//! `rill run`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::{command, finish, rill, rill_with_stdin};

const SALES: &[u8] = b"item,qty\nnut,3\nbolt,4\n";
const ENDLESS: &str = "0 -> while (true) do { $ + 1 }";

fn output(args: &[&str]) -> String {
    let outcome = rill_with_stdin(&[&["run"], args].concat(), SALES);
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    outcome.stdout
}

fn report(args: &[&str], stdin: &[u8]) -> (i32, Value) {
    let outcome = rill_with_stdin(&[&["run", "--report"], args].concat(), stdin);
    assert_eq!(outcome.stderr, "");
    (outcome.code, serde_json::from_str(&outcome.stdout).unwrap())
}

#[test]
fn the_result_goes_to_stdout_and_the_log_to_stderr() {
    let outcome = rill_with_stdin(&["run", "-"], b"log(\"hi\")\nlist[1, 2]");
    assert_eq!((outcome.code, outcome.stdout.as_str(), outcome.stderr.as_str()), (0, "list[1, 2]\n", "hi\n"));
}

#[test]
fn arguments_arrive_in_dollar() {
    assert_eq!(
        output(&["-e", "$", "a", "-3", "--engine", "interp", "--", "--b"]),
        "list[\"a\", \"-3\", \"--b\"]\n"
    );
    assert_eq!(output(&["-e", "guard { $ } ?? \"unset\""]), "unset\n");
    assert_eq!(output(&["-e", "-1 - 1"]), "-2\n");
}

#[test]
fn a_variable_is_json_or_else_a_string() {
    let flags =
        ["--var", "a=1e3", "--var", "b=007", "--var", "c={\"k\": [true]}", "--var", "d=x=y", "--var", "e="];
    let printed = output(&[&["-e", "tuple[$a, $b, $c, $d, $e]"][..], &flags].concat());
    assert_eq!(printed, "tuple[1000, \"007\", dict[k: list[true]], \"x=y\", \"\"]\n");
}

#[test]
fn data_comes_from_stdin_with_a_schema() {
    assert_eq!(output(&["-e", "$rows -> fold(0, { $@ + $.qty })", "--in", "-"]), "7\n");
    assert_eq!(output(&["-e", "$t[0].qty -> .len", "--in", "t=-", "--schema", "dict(qty: string)"]), "1\n");
}

#[test]
fn a_streamed_result_prints_like_a_whole_one() {
    let streamed = ["-e", "$rows -> filter({ $.qty > 0 })", "--in", "-", "--out"];
    let whole = ["-e", "$rows.len\n$rows", "--in", "-", "--out"];
    for format in ["text", "json", "jsonl", "csv", "tsv", "table"] {
        assert_eq!(output(&[&streamed[..], &[format]].concat()), output(&[&whole[..], &[format]].concat()));
    }
    assert_eq!(output(&[&streamed[..], &["csv"]].concat()).as_bytes(), SALES);
}

#[test]
fn emitted_rows_take_the_results_place() {
    let script = "$rows -> seq({ io::emit(dict[n: $.qty]) })";
    assert_eq!(output(&["-e", script, "--in", "-", "--out", "csv"]), "n\n3\n4\n");
    assert_eq!(report(&["-e", script, "--in", "-"], SALES).1["emitted"], json!(["dict[n: 3]", "dict[n: 4]"]));
}

#[test]
fn a_file_is_replaced_only_on_success() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    let run = |script| rill(&["run", "-e", script, "-o", path.to_str().unwrap()]).code;
    assert_eq!(run("list[dict[a: 1]]"), 0);
    assert_eq!(run("io::emit(dict[a: 2])\n1 / 0"), 1);
    assert_eq!(run("guard { 1 / 0 }"), 1);
    assert_eq!(fs::read_to_string(&path).unwrap(), "a\n1\n");
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn exit_codes_tell_failures_apart() {
    let cases: [(&[&str], i32, &str); 14] = [
        (&["-e", "1 / 0"], 1, "RILL-R002"),
        (&["-e", "guard { \"a\":number }"], 1, "#TYPE_MISMATCH"),
        (&["-e", "$rows.len"], 1, "pass --in rows=FILE"),
        (&["-e", "$limit + 1"], 1, "pass --var limit=…"),
        (&[], 2, "FILE"),
        (&["missing.rill"], 2, "can't read missing.rill: No such file or directory"),
        (&["-e", "1", "--in", "missing.csv"], 2, "missing.csv"),
        (&["-", "--in", "-"], 2, "stdin can be read only once"),
        (&["-e", "1", "--in", "a.csv", "--in", "b.csv"], 2, "$rows is set twice"),
        (&["-e", "1", "--var", "9=1"], 2, "NAME=VALUE"),
        (&["-e", "1", "--timeout", "soon"], 2, "30s"),
        (&["-e", "1", "--in", "-", "--schema", "dict("], 2, "--schema:1:"),
        (&["-e", "1", "-o", "missing/out.csv"], 2, "can't write missing/out.csv"),
        (&["-e", "1 +"], 3, "RILL-P"),
    ];
    for (args, code, words) in cases {
        let outcome = rill(&[&["run"], args].concat());
        assert_eq!((outcome.code, outcome.stdout.as_str()), (code, ""), "{args:?}");
        assert!(outcome.stderr.contains(words), "{args:?}: {}", outcome.stderr);
    }
}

#[test]
fn a_script_that_is_not_utf8_gets_a_position() {
    let outcome = rill_with_stdin(&["run", "-"], b"1\n\"caf\xe9\"");
    assert_eq!(outcome.code, 2);
    assert!(outcome.stderr.contains("line 2, column 5"), "{}", outcome.stderr);
}

#[test]
fn an_error_shows_its_line_and_the_calls_that_led_there() {
    let script = "|n| { ($n == 0) ? (1 / $n) ! $down($n - 1) } => $down\n$down(3)";
    insta::assert_snapshot!(rill(&["run", "-e", script]).stderr, @r"
    error[RILL-R002]: division by zero
     --> <script>:1:20
      |
    1 | |n| { ($n == 0) ? (1 / $n) ! $down($n - 1) } => $down
      |                    ^^^^^^
      |
      = note: called from <script>:1:30: $down($n - 1) (3 times)
      = note: called from <script>:2:1: $down(3)
    ");
}

#[test]
fn colour_is_off_in_a_pipe_and_under_no_color() {
    let is_coloured = |variables: &[&str]| {
        let mut command = command(&["run", "-e", "1 / 0"]);
        finish(command.envs(variables.iter().map(|name| (name, "1"))), b"").stderr.contains('\x1b')
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn the_report_holds_the_result_the_log_and_the_counts() {
    let script = "log(1)\nrange(0, 5) -> fold(0, { $@ + $ })";
    let stats = json!({ "compiled": 0, "interpreted": 5, "kernels": 0, "exits": 0 });
    let expected = json!({ "type": "number", "text": "10", "log": ["1"], "stats": stats });
    assert_eq!(report(&["-e", script, "--engine", "interp"], b""), (0, expected));
    let stats = json!({ "compiled": 5, "interpreted": 0, "kernels": 1, "exits": 0 });
    assert_eq!(report(&["-e", script, "--engine", "jit"], b"").1["stats"], stats);
}

#[test]
fn the_report_places_errors_in_scripts_and_in_data() {
    let place = |args: &[&str], stdin| {
        let (code, report) = report(args, stdin);
        (code, json!([report["error"], report["line"], report["column"], report["log"]]))
    };
    assert_eq!(place(&["-e", "log(1)\n  $x"], b""), (1, json!(["RILL-R005", 2, 3, ["1"]])));
    assert_eq!(place(&["-e", "1\n\"é\" )"], b""), (3, json!(["RILL-P001", 2, 5, []])));
    let broken = place(&["-e", "$rows.len", "--in", "-", "--from", "jsonl"], b"{\"a\": 1}\n\n{\"a\": ?}\n");
    assert_eq!(broken, (2, json!(["RILL-X005", 3, 7, []])));
}

#[test]
fn the_ceilings_flag_wins_over_frontmatter() {
    let script = "---\nmax_iter: none\n---\nrange(0, 20000) -> fold(0, { $@ + 1 })";
    assert_eq!(output(&["-e", script]), "20000\n");
    let outcome = rill(&["run", "-e", script, "--max-iter", "1e4"]);
    assert!(
        outcome.stderr.contains("RILL-R010") && outcome.stderr.contains("--max-iter"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn limits_name_their_flags_in_both_engines() {
    let greedy = "range(0, 1e12) -> seq({ $ })";
    let deep = "|n| { 1 + $f($n) } => $f\n$f(0)";
    for engine in ["interp", "jit"] {
        for (script, flag, value, id) in [
            (ENDLESS, "--timeout", "50ms", "RILL-X004"),
            (greedy, "--max-memory", "8M", "RILL-X003"),
            (deep, "--max-depth", "100", "RILL-X003"),
        ] {
            let outcome = rill(&["run", "-e", script, "--max-iter", "none", "--engine", engine, flag, value]);
            assert_eq!(outcome.code, 1);
            assert!(outcome.stderr.contains(id) && outcome.stderr.contains(flag), "{}", outcome.stderr);
        }
    }
}

#[test]
fn the_time_limit_covers_waiting_for_input() {
    let mut child =
        command(&["run", "-e", "$rows.len", "--in", "-", "--timeout", "50ms", "--report"]).spawn().unwrap();
    let _held_open = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["error"]), (Some(1), &json!("RILL-X004")));
}

#[test]
fn ctrl_c_stops_both_engines() {
    for engine in ["interp", "jit"] {
        let script = format!("log(\"started\")\n{ENDLESS}");
        let mut child =
            command(&["run", "-e", &script, "--max-iter", "none", "--engine", engine]).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert_eq!(lines.next().unwrap(), "started");
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        assert_eq!(lines.next().unwrap(), "error[RILL-X004]: interrupted");
        assert_eq!(child.wait().unwrap().code(), Some(1));
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for script in ["0 -> while (true) do { io::emit($) + 1 }", "range(0, 1e6) -> seq({ $ })"] {
        let mut child =
            command(&["run", "-e", script, "--max-iter", "none", "--out", "jsonl"]).spawn().unwrap();
        assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "0");
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
    }
}

#[test]
fn a_script_with_a_shebang_runs_and_finds_its_modules() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("greet");
    let body = "---\nmax_iter: 5\n---\nuse<module:words> => $words\n\"{$words.hello} {$[0]} {$n}\"";
    fs::write(&path, format!("#!{}\n{body}", env!("CARGO_BIN_EXE_rill"))).unwrap();
    fs::write(directory.path().join("words.rill"), "dict[hello: \"hi\"]").unwrap();
    // A copy made by another process: executing a file fails while any fork of this one holds it open for writing.
    let mut shell = Command::new("sh");
    shell.args(["-c", "cp greet run && ./run ada --var n=2"]).current_dir(directory.path());
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    let outcome = finish(shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()), b"");
    assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), ("hi ada 2\n", ""));
}
