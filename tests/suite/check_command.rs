//! `rill check`: its output and exit codes.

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
