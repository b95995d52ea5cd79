//! `rill check`: its output and exit codes.

mod mistakes;

use serde_json::{Value, json};

use crate::support::{rill, rill_with_stdin};

fn code(script: &str, flags: &[&str]) -> i32 {
    rill_with_stdin(&[&["check", "-"], flags].concat(), script.as_bytes()).code
}

#[test]
fn exit_codes_are_the_references() {
    assert_eq!(code("1 + 1", &[]), 0);
    assert_eq!(code("1 + \"a\"", &[]), 1);
    assert_eq!(code("1", &["--unknown"]), 1);
    assert_eq!(code("1", &["missing.rill"]), 2);
    assert_eq!(code("1 +", &[]), 3);
}

#[test]
fn warnings_fail_only_on_request() {
    assert_eq!(code("$limit + $rows.len", &[]), 0);
    assert_eq!(code("$limit + $rows.len", &["--min-severity", "warning"]), 1);
    assert_eq!(code("$limit + $rows.len", &["--min-severity", "warning", "--var", "limit=5"]), 0);
}

#[test]
fn findings_show_their_lines_and_nothing_runs() {
    let outcome = rill_with_stdin(&["check", "-"], b"log(5) => $total\n$totl + 1\n");
    assert_eq!(outcome.stderr, "0 errors and 1 warning in 1 file\n");
    insta::assert_snapshot!(outcome.stdout, @r"
    warning[RILL-R005]: nothing here sets `$totl`
     --> <stdin>:2:1
      |
    2 | $totl + 1
      | ^^^^^
      |
      = help: did you mean `$total`?
    ");
}

#[test]
fn json_has_every_syntax_error_with_its_position() {
    let outcome =
        rill_with_stdin(&["check", "-", "--format", "json"], "\"é\" + * 2\n3\n4 + * 5\n".as_bytes());
    let printed: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(printed["summary"], json!({ "total": 2, "errors": 2, "warnings": 0, "info": 0 }));
    assert_eq!(printed["errors"][0]["location"], json!({ "line": 1, "column": 7, "offset": 7 }));
    assert_eq!(printed["errors"][1]["location"]["line"], 3);
}

#[test]
fn each_file_gets_a_line_of_json() {
    let outcome = rill(&["check", "--format", "json", "examples/drawdown.rill", "-"]);
    let file = |line| serde_json::from_str::<Value>(line).unwrap()["file"].clone();
    assert_eq!(outcome.stdout.lines().map(file).collect::<Vec<_>>(), ["examples/drawdown.rill", "<stdin>"]);
}

#[test]
fn columns_are_checked_against_a_file() {
    let found = |script: &str, flags: &[&str]| {
        let outcome = rill_with_stdin(&[&["check", "-"], flags].concat(), script.as_bytes());
        (outcome.code, outcome.stdout + &outcome.stderr)
    };
    let (code, text) = found("$rows -> seq({ $.prcie })", &["--in", "examples/trades.csv"]);
    assert!(code == 1 && text.contains("examples/trades.csv has no column `prcie`"), "{text}");
    assert!(text.contains("did you mean `price`?"), "{text}");
    let (code, text) = found("$log -> seq({ $.res.ms + $.nope })", &["--in", "log=examples/requests.jsonl"]);
    assert!(
        code == 1 && text.contains("no column `nope`") && text.contains("1 error and 0 warnings"),
        "{text}"
    );
    let schema = ["--in", "examples/trades.csv", "--schema", "dict(fee: number = 0)"];
    assert_eq!(found("$rows -> seq({ $.fee * $.qty })", &schema).0, 0);
    // A name alone, or a file that isn't there yet, only declares the variable.
    assert_eq!(
        found("$t -> seq({ $.a })", &["--in", "t"]),
        (0, "0 errors and 0 warnings in 1 file\n".into())
    );
    let (code, text) = found("$t -> seq({ $.a })", &["--in", "t=missing.csv", "--min-severity", "warning"]);
    assert!(code == 0 && text.contains("the columns of $t aren't checked"), "{text}");
}

fn scripts_in(folder: &std::path::Path) -> Vec<String> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_script = |path: &std::path::Path| path.extension().is_some_and(|end| end == "rill");
    let within = |path: std::path::PathBuf| match path.is_dir() {
        true => scripts_in(&path),
        false => is_script(&path).then(|| path.display().to_string()).into_iter().collect(),
    };
    paths.flat_map(within).collect()
}

#[test]
fn no_benchmark_gets_a_finding() {
    let scripts = scripts_in(&crate::support::root().join("benches"));
    assert!(scripts.len() > 50);
    let args: Vec<_> =
        ["check", "--format", "json"].into_iter().chain(scripts.iter().map(|it| &**it)).collect();
    for line in rill(&args).stdout.lines() {
        let file: Value = serde_json::from_str(line).unwrap();
        // The runners pass the inputs and --max-iter.
        let is_settled = |it: &&Value| {
            it["code"] == "RILL-R010" || it["message"].as_str().unwrap().starts_with("nothing here sets")
        };
        assert_eq!(
            file["errors"].as_array().unwrap().iter().find(|it| !is_settled(it)),
            None,
            "{}",
            file["file"]
        );
    }
}
