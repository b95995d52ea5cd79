//! `rill doc` and `rill describe`.

use serde_json::{Value, json};

use crate::support::{rill, rill_with_stdin};

fn doc(name: &str) -> String {
    let outcome = rill(&["doc", name]);
    assert_eq!(outcome.code, 0, "{name}: {}", outcome.stderr);
    outcome.stdout
}

#[test]
fn doc_shows_a_function_or_method_with_its_example() {
    insta::assert_snapshot!(doc("math::sqrt"), @r"
    math::sqrt(x: number): number

      The square root.

        math::sqrt(16)
        # => 4
    ");
    assert!(doc(".split").starts_with(".split(") && doc(".split").contains("A method of: string."));
    let titles =
        |name| doc(name).lines().filter(|line| line.contains("::sum(") && !line.starts_with(' ')).count();
    assert_eq!((titles("sum"), titles("stat::sum")), (2, 1));
}

#[test]
fn doc_shows_every_namespace_with_all_its_functions() {
    let index = rill(&["doc"]).stdout;
    let mut pages = std::collections::HashMap::new();
    for entry in rill_runtime::library::entries() {
        let other = if entry.is_method() { "methods" } else { "global" };
        let space = entry.name.split_once("::").map_or(other, |(space, _)| space);
        assert!(index.contains(&format!("`{space}`")), "{index}");
        assert!(pages.entry(space).or_insert_with(|| doc(space)).contains(entry.name), "{}", entry.name);
    }
    assert!(pages["text"].contains("`pattern` is a regular expression."), "{}", pages["text"]);
    assert_eq!(doc("text::"), pages["text"]);
}

#[test]
fn doc_shows_an_error_however_its_id_is_spelled() {
    insta::assert_snapshot!(doc("RILL-R009"), @r"
    RILL-R009

      A missing field, index or key. Caught by `guard`: yes.

        dict[qty: 2] => $row
        $row.price
        # => error RILL-R009
    ");
    assert_eq!([doc("r009"), doc("#RILL_R009")], [doc("RILL-R009"), doc("RILL-R009")]);
    assert!(doc("RILL-R055").contains("`use<…>`") && doc("TYPE_MISMATCH").starts_with("#TYPE_MISMATCH"));
    assert!(doc("RILL-W001").contains("\n    $row.qty ?? 1\n"));
}

#[test]
fn doc_suggests_what_was_meant() {
    for (name, help) in
        [("tbl::jion", "`tbl::join`"), ("math::median", "`stat::median`"), ("RILL-R999", "lists")]
    {
        let outcome = rill(&["doc", name]);
        assert!(outcome.code == 2 && outcome.stderr.contains(help), "{outcome:?}");
    }
}

#[test]
fn describe_shows_what_was_detected_and_each_column() {
    let file = b"Sales\n\nst\xe4dte;preis;notiz\nK\xf6ln;1,5;\nUlm;2,5;x\nUlm;;\n";
    let shown = rill_with_stdin(&["describe", "-"], file).stdout;
    let (facts, table) = shown.split_once("\n\n").unwrap();
    let mut facts: Vec<String> =
        facts.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect();
    assert_eq!(facts.remove(0), "stdin: 3 rows, 3 columns");
    facts.sort();
    assert_eq!(
        facts,
        ["decimal mark comma", "encoding windows-1252", "format CSV", "header line 3", "separator ;"]
    );
    insta::assert_snapshot!(table, @r"
    column  type    present  absent  distinct  min   max  mean
    ------  ------  -------  ------  --------  ----  ---  ----
    städte  string        3       0         2  Köln  Ulm
    preis   number        2       1         2  1.5   2.5     2
    notiz   string        1       2         1  x     x
    ");
}

#[test]
fn describe_takes_the_flags_for_reading_and_other_formats() {
    let outcome = rill_with_stdin(&["describe", "-", "--no-header", "--out", "json"], b"1\n3\n");
    let expected = json!([
        { "column": "c1", "type": "number", "present": 2, "absent": 0, "distinct": 2, "min": 1, "max": 3, "mean": 2 }
    ]);
    assert_eq!(serde_json::from_str::<Value>(&outcome.stdout).unwrap(), expected);
    assert!(outcome.stderr.starts_with("stdin: 2 rows, 1 column"), "{}", outcome.stderr);
}

#[test]
fn describe_copes_with_files_that_are_no_tables() {
    for (file, stdin, words) in [
        ("none.csv", "", "none.csv"),
        ("-", "{\"a\": [1]}", "holds one dict"),
        ("-", "a,b\n1,2\n1,2,3\n", "line 3"),
    ] {
        let outcome = rill_with_stdin(&["describe", file], stdin.as_bytes());
        assert!(outcome.code == 2 && outcome.stderr.contains(words), "{outcome:?}");
        assert!(!outcome.stderr.contains("<describe>"), "{outcome:?}");
    }
    let lines = rill_with_stdin(&["describe", "-", "--from", "lines"], b"a\nb\n").stdout;
    assert!(lines.starts_with("stdin: 2 rows, 1 column") && lines.contains("\nvalue   string"), "{lines}");
    assert!(rill_with_stdin(&["describe", "-"], b"").stdout.starts_with("stdin: 0 rows, 0 columns"));
}
