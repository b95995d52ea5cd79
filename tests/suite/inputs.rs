//! Several files, workbooks, and the warnings about what a script does with a file's cells.

use std::fs;

use tempfile::TempDir;

use crate::support::{ENGINES, Outcome, command, finish};

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Folder(folder)
    }

    fn run(&self, script: &str, flags: &[&str]) -> Outcome {
        finish(command(&[&["run", "-e", script], flags].concat()).current_dir(self.0.path()), b"")
    }

    /// The output of a run that has nothing else to say.
    #[track_caller]
    fn output(&self, script: &str, flags: &[&str]) -> String {
        let outcome = self.run(script, flags);
        assert!(outcome.code == 0 && outcome.stderr.is_empty(), "{outcome:?}");
        outcome.stdout.trim_end().into()
    }

    /// What every engine warns of.
    #[track_caller]
    fn warnings(&self, script: &str, flags: &[&str]) -> String {
        let outcomes = ENGINES.map(|engine| self.run(script, &[flags, engine].concat()));
        assert!(
            outcomes.iter().all(|it| it.code == 0 && it.stderr == outcomes[0].stderr),
            "{script}: {outcomes:?}"
        );
        outcomes[0].stderr.clone()
    }
}

#[track_caller]
fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{text:?} lacks one of {words:?}");
}

const PLOTS: &str = "plot,price,sold,zip,iso\nmill,$950,11/28/2023,02139,2023-11-28\nquay,\"$1,850\",02/14/2025,60614,2025-02-14\n";

#[test]
fn ranking_amounts_as_text_gets_one_warning() {
    let folder = Folder::with(&[("a.csv", PLOTS)]);
    let ranks = [
        "$rows -> sort({ $.price })",
        "$rows -> tbl::sort_by(dict[plot: \"asc\", price: \"desc\"]) -> tbl::top(1, \"price\")",
        "$rows -> seq({ $.price }) -> sort",
        "$rows -> seq({ dict[...$, p: $.price] }) -> tbl::rename(dict[p: \"q\"]) -> tbl::min_by({ $.q })",
        "$rows -> tbl::summarize(\"plot\", dict[n: agg::first({ $.plot }), top: agg::max({ $.price })])",
        "|row| ($row.price) => $key\n$rows -> tbl::count_by($key) -> sort({ $.key })",
        "$rows -> filter({ $.price > \"$900\" })",
    ];
    for script in ranks {
        let warning = folder.warnings(script, &["--in", "a.csv"]);
        assert_mentions(
            &warning,
            &["`price`", "\"$950\" ranks above \"$1,850\"", "--schema 'dict(price: number)'"],
        );
        assert_eq!(warning.matches("warning").count(), 1, "{warning}");
    }
    assert_mentions(
        &folder.warnings("$rows -> tbl::max_by(\"sold\")", &["--in", "a.csv"]),
        &["dict(sold: datetime)"],
    );
    assert_mentions(
        &folder.warnings("$rows -> filter({ $.zip == 60614 })", &["--in", "a.csv"]),
        &["`zip`", "expects a number"],
    );
    let fine = [
        "$rows -> tbl::sort_by(list[\"zip\", \"iso\", \"plot\"])",
        "$rows -> sort({ $.price -> .len })",
        "$rows -> seq({ dict[...$, price: $.price -> .len] }) -> sort({ $.price })",
        "$rows -> tbl::count_by({ $.price })",
    ];
    for script in fine {
        assert_eq!(folder.warnings(script, &["--in", "a.csv"]), "", "{script}");
    }
    for schema in ["dict(price: number)", "dict(price: string)"] {
        assert_eq!(folder.warnings(ranks[0], &["--in", "a.csv", "--schema", schema]), "");
    }
}

#[test]
fn joins_warn_of_keys_of_two_types_and_of_dropped_cells() {
    let folder = Folder::with(&[
        ("a.csv", "id,sku,name,ok\n1,410,Al,1\n2,522,Bo,1\n"),
        ("b.csv", "sku,id,name,ok\n410,2,hinge,1\nX9,1,latch,1\n"),
    ]);
    let inputs = ["--in", "a=a.csv", "--in", "b=b.csv"];
    for join in
        ["join($b, { $.sku }, { $.sku })", "left_join($b, \"sku\")", "anti_join($b, list[\"id\", \"sku\"])"]
    {
        let script = format!("$a -> tbl::{join} -> .len");
        assert_mentions(
            &folder.warnings(&script, &inputs),
            &["`sku` of $a has numbers", "dict(sku: string)"],
        );
        assert_eq!(
            folder.warnings(&script, &[&inputs[..], &["--schema", "a=dict(sku: string)"]].concat()),
            ""
        );
    }
    let joined = "$a -> filter({ $.name != \"\" }) -> tbl::join($b -> filter({ $.name != \"\" }), \"id\")";
    let warning = folder.warnings(&format!("{joined} -> seq({{ $.name }})"), &inputs);
    assert_mentions(&warning, &["`name`", "\"Al\"", "\"latch\"", "suffix"]);
    assert_eq!(folder.warnings(&format!("{joined} -> seq({{ $.ok }})"), &inputs), "");
    assert_eq!(folder.warnings("$a -> tbl::join($b, \"id\", dict[suffix: \"_r\"])", &inputs), "");
}

#[test]
fn a_schema_is_for_one_input_or_for_those_that_have_its_columns() {
    let folder = Folder::with(&[("a.csv", "id,n\n1,2\n"), ("b.csv", "id,m\n3,4\n")]);
    let run = |flags: &[&str]| {
        folder.run("tuple[$a[0], $b[0]]", &[&["--in", "a=a.csv", "--in", "b=b.csv"], flags].concat())
    };
    let both = run(&["--schema", "dict(n: string)", "--schema", "b=dict(id: string)"]);
    assert_eq!(both.stdout, "tuple[dict[id: 1, n: \"2\"], dict[id: \"3\", m: 4]]\n");
    assert_mentions(&run(&["--schema", "b=dict(n: string)"]).stderr, &["b.csv", "no column `n`"]);
    assert_mentions(&run(&["--schema", "dict(x: string)"]).stderr, &["no column `x`", "id, n, m"]);
    assert_mentions(&run(&["--schema", "c=dict(n: string)"]).stderr, &["no --in is named `c`"]);
}

#[test]
fn a_pattern_reads_its_files_as_one_table() {
    let folder = Folder::with(&[
        ("p1.csv", "zip,n\n30100,1\n"),
        ("p2.csv", ""),
        ("p3.csv", "n,zip,new\n2,00742,x\n"),
        ("q.json", "{\"n\":3}"),
    ]);
    for threads in ["1", "4"] {
        let flags = ["--in", "p*.csv", "--out", "csv", "--threads", threads];
        assert_eq!(folder.output("$rows", &flags), "zip,n,new\n30100,1,\n00742,2,x");
        assert_eq!(folder.output("$rows -> seq({ $.zip -> .len }) -> stat::sum", &flags), "value\n10");
    }
    assert_eq!(folder.output("$rows -> seq({ $.n })", &["--in", "[pq]*"]), "list[1, 2, 3]");
    assert_eq!(folder.output("$rows[1].new", &["--in", "p?.csv", "--schema", "dict(new: string)"]), "x");
    assert_mentions(&folder.run("$rows", &["--in", "z*.csv"]).stderr, &["z*.csv", "no file matches"]);
    assert_mentions(
        &folder.run("$rows", &["--in", "p*.csv", "--schema", "dict(new: number)"]).stderr,
        &["p3.csv, line 2"],
    );
    let expanded = folder.run("$rows", &["--in", "p1.csv", "p2.csv", "p3.csv"]);
    assert_mentions(&expanded.stderr, &["p2.csv and 1 more", "--in 'rows=*.csv'"]);
}

#[test]
fn markdown_shows_text_as_it_is() {
    let folder = Folder::with(&[("a.csv", "a_b,n\n\"x|*y*\nz\",10.5\n,2\n")]);
    let lines = [
        "| a_b           |    n |",
        "| ------------- | ---: |",
        r"| x\|\*y\*<br>z | 10.5 |",
        "|               |    2 |",
    ];
    assert_eq!(folder.output("$rows", &["--in", "a.csv", "--out", "markdown"]), lines.join("\n"));
}

#[cfg(feature = "xlsx")]
mod workbooks {
    use rust_xlsxwriter::Workbook;

    use super::*;

    #[test]
    fn a_result_comes_back_as_it_was_written() {
        let folder = Folder::with(&[]);
        let script = r#"list[
            dict[id: "007", f: "=1+1", n: 0.1, ok: true, at: datetime("2024-02-29T23:59:59.999Z"), d: duration(...dict[hours: 30])],
            dict[id: "12", f: "a<b & _x0041_", n: -1500000000, ok: false, at: datetime("1999-01-01"), d: duration(...dict[ms: 1])]
        ]"#;
        assert_eq!(folder.output(script, &["-o", "a.xlsx"]), "");
        assert_eq!(folder.output("$rows", &["--in", "a.xlsx"]), folder.output(script, &[]));
        let long = folder.run("list[\"ab\" -> .repeat(20000)]", &["-o", "b.xlsx"]);
        assert_mentions(&long.stderr, &["32,767"]);
    }

    #[test]
    fn sheets_have_titles_footers_and_stray_cells() {
        let (folder, mut workbook) = (Folder::with(&[]), Workbook::new());
        workbook.add_worksheet().write_column(0, 0, ["first", "x"]).unwrap();
        let sheet = workbook.add_worksheet().set_name("Beds").unwrap();
        sheet.write(0, 0, "Beds by ward").unwrap().write_row(2, 1, ["ward", "beds", "cost"]).unwrap();
        sheet.write_column(3, 1, ["a", "b", "Total"]).unwrap().write_column(3, 2, [4, 6, 10]).unwrap();
        sheet.write(3, 3, 5).unwrap().write(4, 3, "ask").unwrap().write(7, 1, "Source: a survey").unwrap();
        workbook.save(folder.0.path().join("a.xlsx")).unwrap();

        let flags = ["--in", "a=a.xlsx", "--in", "b=a.xlsx", "--sheet", "b=beds", "--totals", "skip"];
        let expected = r#"tuple[list[dict[first: "x"]], list[dict[ward: "a", beds: 4, cost: "5"], dict[ward: "b", beds: 6, cost: "ask"]]]"#;
        assert_eq!(folder.output("tuple[$a, $b]", &flags), expected);
        assert_mentions(&folder.run("$b[0].cost + 1", &flags).stderr, &["line 5, holds \"ask\""]);
        assert_mentions(
            &folder.run("$rows", &["--in", "a.xlsx", "--sheet", "Beds"]).stderr,
            &["row 6", "--totals"],
        );
        assert_mentions(
            &folder.run("$rows", &["--in", "a.xlsx", "--sheet", "x"]).stderr,
            &["\"Sheet1\", \"Beds\""],
        );
    }

    #[test]
    fn a_small_workbook_of_much_text_meets_the_memory_limit() {
        let folder = Folder::with(&[]);
        for (name, distinct) in [("shared.xlsx", 1), ("distinct.xlsx", 400)] {
            let mut workbook = Workbook::new();
            let cells = (0..400).map(|row| format!("{}{}", "x".repeat(30_000), row % distinct));
            workbook.add_worksheet().write_column(0, 0, cells).unwrap();
            workbook.save(folder.0.path().join(name)).unwrap();
            assert_mentions(
                &folder.run("$rows.len", &["--in", name, "--max-memory", "4M"]).stderr,
                &["RILL-X003"],
            );
        }
    }
}
