//! Jobs that outgrow the memory limit. `verbs.rs` compares each verb with a model; these tests cover what joins them.

use std::fmt::Write;
use std::path::Path;

use rill_jit::{Instance, Program, Stream, Value};
use tempfile::TempDir;

use crate::support::{ENGINES, Outcome, command, rill};

/// A folder with `rows.csv`, in which `id` is a key for each row, and `rows.jsonl`, whose rows differ in their keys.
fn inputs(len: usize) -> TempDir {
    let (folder, mut csv, mut json) =
        (tempfile::tempdir().unwrap(), "id,k,note,v\n".to_owned(), String::new());
    for at in 0..len {
        let (id, k) = (at * 7919 % len, at * at % 37);
        let note = if at % 5 == 0 { String::new() } else { format!("a note of some length {}", at % 101) };
        writeln!(csv, "{id},k{k},{note},{}", (at % 13) as f64 / 10.0).unwrap();
        let extra = [r#","tags":["a",null]"#, "", r#","at":{"x":-0.0}"#][at % 3];
        writeln!(json, r#"{{"id":{id}{extra},"k":"k{k}","v":{}}}"#, at % 13).unwrap();
    }
    std::fs::write(folder.path().join("rows.csv"), csv).unwrap();
    std::fs::write(folder.path().join("rows.jsonl"), json).unwrap();
    folder
}

fn run(script: &str, file: &Path, flags: &[&str]) -> Outcome {
    rill(&[&["run", "-e", script, "--in", file.to_str().unwrap(), "--out", "jsonl"], flags].concat())
}

const SCRIPTS: [&str; 17] = [
    "$rows -> sort({ tuple[$.k, -$.v] })",
    "$rows -> seq({ $.v }) -> sort",
    "$rows -> sort({ $.k }) -> seq({ dict[id: $.id, twice: || ($.id * 2)] }) -> sort({ -$.id }) -> seq({ $.twice })",
    "$rows -> tbl::sort_by({ dict[odd: $.id % 2 == 1, k: $.k] }) -> take(50)",
    "$rows -> tbl::group_by({ $.id % 150 })",
    "$rows -> tbl::group_by({ $.v > 1 }) -> seq({ $.rows.len })",
    "$rows -> tbl::fold_by({ tuple[$.k, $.id % 9] }, list[], { list[...$@, $.id] })",
    "$rows -> tbl::fold_by({ $.id % 200 }, 0.1, { $@ * 0.3 + $.v }) -> tbl::count_by({ $.value }) -> sort({ $.key })",
    "$rows -> seq({ dict[k: $.k, v: $.v] }) -> tbl::unique",
    "$rows -> tbl::join($rows, { $.id }, { ($.id * 3) % 400 })",
    "$rows -> tbl::full_join($rows -> filter({ $.v > 1 }), { $.id * 2 }, \"id\", dict[suffix: \"_r\"])",
    "$rows -> tbl::count_by(\"id\") => $counts\n$rows -> tbl::join($counts, \"id\", \"key\") -> .len",
    "$rows -> tbl::anti_join($rows -> sort({ $.v }) -> take(100), \"id\")",
    "$rows -> sort({ $.k }) => $sorted\nlog($sorted.len)\n$sorted",
    "$rows -> sort({ $.k }) -> seq({ io::emit(dict[id: $.id]) })",
    "guard { $rows -> sort({ $.id < 300 ? $.k ! $.id }) } -> .!code -> string",
    "guard { $rows -> tbl::fold_by(\"id\", 0, { 1 / ($.id - 399) }) } -> .!code -> string",
];

/// Stderr, without the example of a cell that a join drops: a spilled join meets its pairs in another order.
fn messages(outcome: &Outcome) -> Vec<&str> {
    outcome
        .stderr
        .lines()
        .map(|line| line.split_once(", so it keeps").map_or(line, |(start, _)| start))
        .collect()
}

#[test]
fn spilling_changes_no_result() {
    let folder = inputs(400);
    for (at, script) in SCRIPTS.into_iter().enumerate() {
        for (turn, file) in ["rows.csv", "rows.jsonl"].map(|name| folder.path().join(name)).iter().enumerate()
        {
            let expected = run(script, file, ENGINES[0]);
            assert_eq!(expected.code, 0, "{script}: {}", expected.stderr);
            for (step, rows) in ["2", "60"].into_iter().enumerate() {
                let flags =
                    [ENGINES[(at + turn + 2 * step) % ENGINES.len()], &["--force-spill", rows]].concat();
                let spilled = run(script, file, &flags);
                assert!(
                    (&spilled.stdout, messages(&spilled)) == (&expected.stdout, messages(&expected)),
                    "{script} {flags:?} on {file:?}: {}",
                    spilled.stderr
                );
            }
        }
    }
}

#[test]
fn a_file_larger_than_the_limit_is_sorted_grouped_and_joined() {
    let folder = inputs(250_000);
    let (file, empty) = (folder.path().join("rows.csv"), tempfile::tempdir().unwrap());
    for script in [
        "$rows -> sort({ $.k })",
        "$rows -> tbl::summarize(\"id\", dict[v: agg::sum(\"v\")])",
        "$rows -> tbl::fold_by({ tuple[$.k, $.id] }, dict[n: 0], { dict[n: $@.n + 1] })",
        "$rows -> tbl::join($rows, \"id\")",
    ] {
        let flags = ["--max-memory", "16M", "--temp-dir", empty.path().to_str().unwrap()];
        let (limited, whole) = (run(script, &file, &flags), run(script, &file, &[]));
        assert!(limited.code == 0 && limited.stdout == whole.stdout, "{script}: {}", limited.stderr);
        assert_eq!(whole.stdout.lines().count(), 250_000);
    }
    assert_eq!(empty.path().read_dir().unwrap().count(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_killed_run_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().canonicalize().unwrap();
    let flags = ["--in", "-", "--from", "jsonl", "--force-spill", "10", "--temp-dir", path.to_str().unwrap()];
    let mut child = command(&[&["run", "-e", "$rows -> sort"], &flags[..]].concat()).spawn().unwrap();
    let open_files = Path::new("/proc").join(child.id().to_string()).join("fd");
    let is_in_folder =
        |file: std::fs::DirEntry| file.path().read_link().is_ok_and(|file| file.starts_with(&path));
    while !open_files.read_dir().unwrap().flatten().any(is_in_folder) {
        std::io::Write::write_all(child.stdin.as_mut().unwrap(), &b"1\n".repeat(2000)).unwrap();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(path.read_dir().unwrap().count(), 0);
}

#[test]
fn a_folder_that_takes_no_file_is_named() {
    let folder = inputs(50);
    let (file, missing) = (folder.path().join("rows.csv"), folder.path().join("missing"));
    let outcome = run("$rows", &file, &["--temp-dir", missing.to_str().unwrap()]);
    assert!(outcome.code == 2 && outcome.stderr.contains("missing is not a folder"), "{outcome:?}");

    let flags = ["run", "-e", "$rows -> sort({ $.k })", "--in", file.to_str().unwrap(), "--force-spill", "5"];
    let outcome = crate::support::finish(command(&flags).env("TMPDIR", &missing).env("TMP", &missing), b"");
    assert_eq!(outcome.code, 1);
    for part in ["RILL-X003", "missing can't be written", "--temp-dir"] {
        assert!(outcome.stderr.contains(part), "{}", outcome.stderr);
    }
}

#[test]
fn an_instance_spills_only_where_its_host_says() {
    let source = r#"$rows -> tbl::summarize("k", dict[m: agg::median("v")])"#;
    let (program, folder) = (Program::compile(source).unwrap(), tempfile::tempdir().unwrap());
    let run = |folder: Option<&Path>| {
        let mut instance = Instance::new();
        instance.set_max_iter(None).set_max_memory(Some(2 << 20));
        folder.into_iter().for_each(|folder| _ = instance.set_temp_dir(folder));
        let rows = (0..150_100).map(|n| Value::dict([("k", n % 100), ("v", n / 100)]));
        instance.set("rows", Stream::new(rows)).run(&program).map_err(|error| error.to_string())
    };
    assert!(run(None).unwrap_err().contains("the memory limit"));
    let groups: Vec<_> = (0..100).map(|k| format!("dict[k: {k}, m: 750]")).collect();
    assert_eq!(run(Some(folder.path())).unwrap().to_string(), format!("list[{}]", groups.join(", ")));
}

#[test]
fn explain_counts_each_stages_rows_in_every_engine() {
    let folder = inputs(3000);
    let file = folder.path().join("rows.csv");
    let script = "$rows -> filter({ $.id < 2000 }) -> filter({ $.id % 2 == 0 })\n\
                  -> tbl::fold_by({ $.id % 100 }, 0, { $@ + $.v })\n\
                  -> filter({ $.key < 20 }) => $few\n\
                  $few -> take(3)";
    let plan = |flags: &[&str]| {
        let outcome = rill(&[&["explain", "-e", script, "--in", file.to_str().unwrap()], flags].concat());
        outcome.stdout[outcome.stdout.find("plan: ").expect(&outcome.stderr)..].to_owned()
    };
    for engine in &ENGINES[1..] {
        for (flags, last) in [(&[][..], "is in memory"), (&["--force-spill", "4"], "streams")] {
            let plan = plan(&[*engine, flags].concat());
            let count = |line: &str| {
                line.split("  ").filter(|cell| !cell.is_empty()).nth(1).map(str::trim).map(str::to_owned)
            };
            let stages = plan.lines().filter(|line| line.contains(", line ") || line.contains("rows.csv"));
            let counts: Vec<_> = stages.filter_map(count).collect();
            assert_eq!(counts, ["3,000", "2,000", "1,000", "50", "10", "3"], "{plan}");
            for part in
                ["plan: $rows streams", "columns id, v", "holds its groups", &format!("from line 3 {last}")]
            {
                assert!(plan.contains(part), "{part}: {plan}");
            }
            assert_eq!(plan.contains("spilled"), !flags.is_empty(), "{plan}");
        }
    }
}
