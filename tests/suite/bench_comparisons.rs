//! `rill bench --against`, sweeps of threads, and what a plot may be called. No test depends on how long anything takes.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Outcome, rill, rill_with_stdin};

fn against(first: &str, second: &str, flags: &[&str]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a.rill", "b.rill"].map(|name| folder.path().join(name).display().to_string());
    paths.iter().zip([first, second]).for_each(|(path, script)| fs::write(path, script).unwrap());
    let args = [&["bench", &paths[0], "--against", &paths[1], "--runs", "2"], flags].concat();
    let mut outcome = rill_with_stdin(&args, b"a,b\n1,2\n3,2\n");
    outcome.stdout = outcome.stdout.replace(&format!("{}/", folder.path().display()), "");
    outcome
}

#[test]
fn two_scripts_are_timed_under_their_names() {
    // Each reads a column that the other doesn't, from a file and from a pipe.
    let sum = |column: &str| format!("$rows -> fold(0, {{ $@ + $.{column} }})");
    let outcome = against(&sum("a"), &sum("b"), &["--in", "-"]);
    let lines: Vec<&str> = outcome.stdout.lines().filter(|line| !line.is_empty()).collect();
    assert_eq!((outcome.code, lines[0]), (0, "The scripts agree: both give 4"));
    assert!(lines[2].starts_with("a.rill ") && lines[3].starts_with("b.rill "), "{lines:?}");
    assert!(lines[4].starts_with("With the JIT, "), "{lines:?}");

    let outcome = against(&sum("qty"), &sum("price"), &["--in", "tests/data/trades.csv", "--json"]);
    let printed: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let seconds = |at: usize| printed["scripts"][at]["jit"]["median_seconds"].as_f64().unwrap();
    assert_eq!((&printed["agree"], &printed["scripts"][1]["script"]), (&json!(false), &json!("b.rill")));
    assert_eq!(printed["speedup"], seconds(1) / seconds(0));
}

#[test]
fn scripts_that_disagree_fail() {
    for (second, difference) in
        [("2", "a.rill gave 1, but b.rill gave 2"), ("log(1)", "the logged lines or emitted rows differ")]
    {
        let outcome = against("1", second, &[]);
        assert_eq!(outcome.code, 1);
        assert!(outcome.stdout.starts_with(&format!("The scripts disagree: {difference}\n")), "{outcome:?}");
    }
    let broken = against("1", "1 +", &[]);
    assert!(broken.code == 3 && broken.stderr.contains("b.rill:1:"), "{broken:?}");
}

fn sweep(script: &str, range: &str, flags: &[&str]) -> Outcome {
    rill(&[&["bench", "-e", script, "--runs", "1", "--sweep", range], flags].concat())
}

#[test]
fn threads_are_swept_unless_the_script_has_such_a_variable() {
    let points = |script: &str| {
        let printed: Value =
            serde_json::from_str(&sweep(script, "threads=1..6", &["--json"]).stdout).unwrap();
        Value::from_iter(
            printed["points"].as_array().unwrap().iter().map(|it| json!([it["value"], it["result"]])),
        )
    };
    assert_eq!(points("range(0, 5) -> stat::sum"), json!([[1, "10"], [2, "10"], [4, "10"], [6, "10"]]));
    assert_eq!(points("$threads"), json!([[1, "1"], [3, "3"], [6, "6"]]));
    assert!(sweep("1", "threads=1,2", &[]).stdout.lines().next().unwrap().ends_with("JIT's gain"));
    assert_eq!(sweep("1", "threads=1,2000", &[]).code, 2);
}

#[test]
fn a_plot_is_never_written_under_the_name_of_another_format() {
    let folder = tempfile::tempdir().unwrap();
    let plot = |name: &str| {
        let path = folder.path().join(name);
        (sweep("1", "threads=1..4", &["--plot", path.to_str().unwrap()]), fs::read_to_string(path).ok())
    };
    let (outcome, file) = plot("x.PNG");
    assert!(outcome.code == 2 && outcome.stderr.contains("x.svg") && file.is_none(), "{outcome:?}");
    let svg = plot("x.svg").1.unwrap();
    assert!([">threads<", ">1<", ">2<", ">4<"].iter().all(|label| svg.contains(label)), "{svg}");
}

#[test]
fn a_baseline_of_the_first_release_opens() {
    let outcome =
        rill(&["bench", "-e", "1", "--baseline", "tests/data/baseline_v1.json", "--tolerance", "1000000000"]);
    assert!(outcome.code == 0 && outcome.stderr.contains("in the baseline"), "{outcome:?}");
}
