//! Files of many blocks, through the command: every engine must agree with the interpreter.

use std::fmt::Write;
use std::path::Path;

use crate::support::{Outcome, rill};

/// About 5 MB, so that it outlasts the sample. New keys keep coming, and `gap` is empty in one late row.
fn write_trades(path: &Path, last_qty: &str) {
    let (mut text, note) = (String::from("key,qty,gap,note\n"), "n".repeat(150));
    for n in 0..32_000 {
        let gap = if n == 31_000 { "" } else { "g" };
        writeln!(text, "k{},{},{gap},\"{note}\n\"", n % 7 + n / 15_000 * 7, n % 100).unwrap();
    }
    std::fs::write(path, text + &format!("k0,{last_qty},g,end\n")).unwrap();
}

fn run(source: &str, path: &Path, flags: &[&str]) -> Outcome {
    rill(&[&["run", "-e", source, "--in", path.to_str().unwrap(), "--out", "csv"], flags].concat())
}

#[test]
fn engines_agree_on_a_streamed_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trades.csv");
    write_trades(&path, "1000");
    let jobs = [
        ("$rows -> tbl::fold_by({ $.key }, dict[n: 0, s: 0], { dict[n: $@.n + 1, s: $@.s + $.qty / 4] })", 0),
        (
            "$rows -> tbl::fold_by({ $.qty }, dict[n: 0], { ($.key == \"k20\") ? log(1)\ndict[n: $@.n + 1] })",
            0,
        ),
        ("$rows -> filter({ $.qty > 5 }) -> tbl::fold_by({ $.key }, 0, { $@ + $.qty })", 0),
        ("$rows -> tbl::fold_by({ $.key }, 0, { $@ + 1 / (1000 - $.qty) })", 1),
        ("$rows -> tbl::count_by({ $.key })", 0),
        ("$rows -> tbl::count_by({ $.gap })", 1),
        ("$rows -> tbl::unique({ $.key }) -> seq({ $.qty })", 0),
        ("$rows -> tbl::index_by({ $.key }) -> .values -> seq({ $.qty })", 0),
        ("$rows -> filter({ $.qty > 90 }) -> seq({ ($.qty > 999) ? log(1)\ndict[k: $.key, q: $.qty] })", 0),
        ("$rows -> filter({ $.qty > 90 }) => $large\n$large -> seq({ $.key })", 0),
    ];
    for (source, code) in jobs {
        let expected = run(source, &path, &["--engine", "interp", "--threads", "1"]);
        assert_eq!(expected.code, code, "{source}: {}", expected.stderr);
        for flags in [&["--engine", "jit"][..], &["--engine", "jit", "--force-exits", "3"]] {
            let found = run(source, &path, flags);
            assert!(found.stdout == expected.stdout && found.stderr == expected.stderr, "{source} {flags:?}");
        }
    }
}

#[test]
fn a_loop_that_reads_text_columns_is_compiled() {
    let source =
        r#"$rows -> filter({ $.status == "shipped" && $.zip != "02139" }) -> fold(0, { $@ + $.qty })"#;
    let outcome = rill(&["run", "-e", source, "--in", "examples/orders.csv", "--engine", "jit", "--report"]);
    assert!(outcome.stdout.contains(r#""compiled":240,"interpreted":0"#), "{}", outcome.stdout);
}

#[test]
fn a_stray_cell_past_the_sample_fails_the_run_and_keeps_the_old_output() {
    let folder = tempfile::tempdir().unwrap();
    let (path, output) = (folder.path().join("trades.csv"), folder.path().join("out.csv"));
    write_trades(&path, "pending");
    std::fs::write(&output, "old").unwrap();
    let outcome = run("$rows -> seq({ $.qty })", &path, &["-o", output.to_str().unwrap()]);
    assert_eq!(outcome.code, 2);
    assert!(outcome.stderr.contains("line 64002, column `qty`"), "{}", outcome.stderr);
    assert_eq!(std::fs::read_to_string(output).unwrap(), "old");
    assert_eq!(run("$rows -> filter({ $.key == \"k0\" }) -> .len", &path, &[]).stdout, "value\n2144\n");
}

#[test]
fn a_misspelt_column_is_explained_from_the_header() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["f.csv", "f.jsonl", "f.parquet", "f.arrow"] {
        let path = folder.path().join(name);
        assert_eq!(rill(&["run", "-e", "list[dict[price: 1, n: 2]]", "-o", path.to_str().unwrap()]).code, 0);
        let error = run("$rows -> seq({ $.pirce })", &path, &[]).stderr;
        assert!(error.contains("did you mean `price`?") && error.contains("has price, n"), "{error}");
    }
}

#[test]
fn only_the_used_parts_of_nested_json_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("f.jsonl");
    // No double holds `huge`.
    std::fs::write(&path, "{\"u\":{\"id\":1,\"huge\":1e999},\"xs\":[{\"q\":2,\"huge\":1e999},{\"q\":3}]}\n")
        .unwrap();
    assert_eq!(
        run("$rows -> seq({ $.u.id + ($.xs -> fold(0, { $@ + $.q })) })", &path, &[]).stdout,
        "value\n6\n"
    );
    assert!(run("$rows -> seq({ $.u })", &path, &[]).stderr.contains("line 1, column 25"));
}

#[test]
fn tables_are_written_and_read_alike_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let mut text = String::from("id,word,half,even\n");
    for n in 0..130_000 {
        let word = ["a", "\"b,\"\"c\"\"\"", "é", "\" d\"", ""][if n < 100_000 { n % 2 * 2 } else { n % 5 }];
        writeln!(text, "{n},{word},{},{}", n as f64 / 2.0, n % 2 == 0).unwrap();
    }
    std::fs::write(path("in.csv"), &text).unwrap();
    let copy = |from: &str, to: &str, threads| {
        let outcome =
            rill(&["run", "-e", "$rows", "--in", &path(from), "-o", &path(to), "--threads", threads]);
        assert_eq!(outcome.code, 0, "{}", outcome.stderr);
        std::fs::read(path(to)).unwrap()
    };
    for name in ["f.json", "f.jsonl", "f.parquet"] {
        assert!(copy("in.csv", name, "1") == copy("in.csv", name, "3"), "{name}");
        assert!(copy(name, "out.csv", "3") == text.as_bytes(), "{name}");
    }
}

#[test]
fn a_dict_whose_other_fields_are_unread_isnt_taken_for_empty() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("f.jsonl");
    std::fs::write(&path, "{\"a\":{\"x\":{\"y\":1}}}\n{\"a\":{\"z\":1}}\n").unwrap();
    for body in [r#"$["A"] ?? 9"#, r#"$.a["x"].y ?? 9"#] {
        assert!(
            run(&format!("$rows -> seq({{ {body} }})"), &path, &[]).stderr.contains("RILL-R009"),
            "{body}"
        );
    }
    assert_eq!(run("$rows -> seq({ $.a.x.y ?? 9 })", &path, &[]).stdout, "value\n1\n9\n");
}
