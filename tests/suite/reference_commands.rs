//! `rill eval` and `rill exec`. The expected output is what the reference gives for the same values.

use serde_json::{Value, json};

use crate::support::{rill, rill_with_stdin};

#[test]
fn eval_prints_the_log_and_then_the_described_result() {
    let outcome = rill(&["eval", "log(\"first\")\ndict[b: 1 / 4, a: list[\"x\"], c: list[]]"]);
    let expected = r#"first
{
  "rillTypeName": "dict",
  "rillTypeSignature": "dict(a: list(string), b: number, c: list(any))",
  "value": {
    "b": 0.25,
    "a": [
      "x"
    ],
    "c": []
  }
}
"#;
    assert_eq!((outcome.code, outcome.stdout.as_str(), outcome.stderr.as_str()), (0, expected, ""));
}

#[test]
fn values_that_json_lacks_are_described() {
    for (source, expected) in [
        ("|x: number| ($x)", json!({ "signature": "|x: number| :any" })),
        ("list(string)", json!({ "name": "list", "signature": "list(string)" })),
        (
            "datetime(\"2020-01-02\")",
            json!({ "unix": 1_577_923_200_000_u64, "iso": "2020-01-02T00:00:00.000Z" }),
        ),
        ("duration(0, 1, 2)", json!({ "months": 1, "ms": 172_800_000 })),
        ("range(0, 3)", json!({ "done": false })),
    ] {
        let printed: Value = serde_json::from_str(&rill(&["eval", source]).stdout).unwrap();
        assert_eq!(printed["value"], expected, "{source}");
    }
}

#[test]
fn the_result_chooses_the_exit_code() {
    for (source, code) in
        [("true", 0), ("false", 1), ("\"a\"", 0), ("\"\"", 1), ("0", 0), ("[1, 7]", 1), ("[2, 7]", 0)]
    {
        assert_eq!(rill(&["eval", source]).code, code, "{source}");
    }
    let outcome = rill_with_stdin(&["exec", "-", "a", "b"], b"tuple[1, $ -> .join(\"+\")]");
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, "a+b\n"));
}

#[test]
fn every_failure_exits_with_one() {
    let failures: [&[&str]; 8] = [
        &["eval", "1 +"],
        &["eval", "1 / 0"],
        &["eval", "guard { 1 / 0 }"],
        &["eval", "--unknown"],
        &["exec"],
        &["exec", "missing.rill"],
        &["exec", "-", "--max-stack-depth", "101"],
        &["exec", "--explain", "R9"],
    ];
    for args in failures {
        let outcome = rill(args);
        assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""), "{args:?}");
        assert!(outcome.stderr.starts_with("error"), "{args:?}");
    }
}

#[test]
fn eval_without_an_expression_shows_its_help() {
    let outcome = rill(&["eval"]);
    assert_eq!(outcome.code, 0);
    assert!(outcome.stdout.contains("Usage: rill eval"), "{}", outcome.stdout);
}

#[test]
fn exec_formats_errors_for_programs() {
    let error = |format| rill_with_stdin(&["exec", "--format", format, "-"], b"1\n  error \"no\"").stderr;
    assert_eq!(error("compact"), "[RILL-R016] no at 2:3\n");
    let diagnostic: Value = serde_json::from_str(&error("json")).unwrap();
    assert_eq!((&diagnostic["errorId"], &diagnostic["message"]), (&json!("RILL-R016"), &json!("no")));
    assert_eq!(diagnostic["range"]["start"], json!({ "line": 1, "character": 2 }));
}

#[test]
fn exec_explains_an_error_id() {
    let outcome = rill(&["exec", "--explain", "RILL-R016"]);
    assert_eq!(outcome.code, 0);
    assert!(outcome.stdout.starts_with("RILL-R016: ") && outcome.stdout.contains("`error`"), "{outcome:?}");
}
