//! Grouping, joining and sorting a data file: every engine gives the same bytes and halts, on any number of threads.

use std::fmt::Write;

use rill_runtime::random;

use crate::support::{ENGINES, Outcome, rill};

/// Rows with few, many and long keys. `gap` is absent in the last one.
fn rows(len: u64) -> String {
    let mut text = "id,few,many,long,x,gap\n".to_owned();
    for row in 0..len {
        let [few, many, long, x] = [0, 1, 2, 3].map(|at| random::uniform(random::seed(7.0), 4 * row + at));
        let (few, many, long) = ((few * 5.0) as u8, (many * 900.0) as u16, (long * 40.0) as u8);
        let gap = if row + 1 == len { "" } else { "1" };
        writeln!(text, "{row},f{few},{many},a text too long for one cell {long},{x},{gap}").unwrap();
    }
    text
}

fn run(script: &str, [left, right]: [&str; 2], flags: &[&str]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let input = |(name, text): (&str, &str)| {
        let path = folder.path().join(format!("{name}.csv"));
        std::fs::write(&path, text).unwrap();
        format!("--in={name}={}", path.display())
    };
    let [left, right] = [("l", left), ("r", right)].map(input);
    let outcome = rill(&[&["run", "-e", script, &left, &right, "--out", "csv"], flags].concat());
    // A halt names its row's file, which is in another folder each time.
    Outcome { stderr: outcome.stderr.replace(folder.path().to_str().unwrap(), ""), ..outcome }
}

#[test]
fn a_block_that_threads_share_gives_the_same_rows_and_halt() {
    let left = rows(6000);
    let heavy = "range(0, $.many % 50 + 1) -> fold(0, { $@ + math::sin($) })";
    let scripts = [
        format!("$l -> filter({{ $.x > 0.2 }}) -> seq({{ dict[id: $.id, y: {heavy}, s: $.long.upper] }})"),
        format!("$l -> seq({{ dict[id: $.id, y: ({heavy}) + $.gap] }})"),
        format!("$l -> seq({{ ($.id == 4321) ? break ! ({heavy}) }})"),
        format!("$l -> seq({{ ($.id % 1000 == 999) ? log($.id) ! ({heavy}) }})"),
        format!("$l -> tbl::count_by({{ math::floor({heavy}) }})"),
        format!(r#"$l -> seq({{ list[dict[k: $.few, v: {heavy}], dict[k: "all", v: 1]] }}) -> vec::flatten -> tbl::fold_by({{ $.k }}, 0, {{ $@ + $.v }})"#),
        r#"$l -> seq({ $.long -> .split(" ") }) -> vec::flatten -> filter({ $ != "a" }) -> take(9000) -> tbl::count_by({ $ })"#.into(),
        "$l -> seq({ list[$.id, $.many] }) -> vec::flatten -> seq({ 1 / ($ - 5000) }) -> stat::sum".into(),
    ];
    for (at, script) in scripts.iter().enumerate() {
        let expected = run(script, [&left, "a\n1"], ENGINES[0]);
        assert_eq!(expected.code != 0, [1, 7].contains(&at), "{script}: {}", expected.stderr);
        for (engine, threads) in ENGINES[1..].iter().zip(["3", "2", "1"]) {
            let got = run(script, [&left, "a\n1"], &[*engine, &["--threads", threads]].concat());
            assert_eq!((got.code, &got.stderr), (expected.code, &expected.stderr), "{script}");
            assert!(got.code != 0 || got.stdout == expected.stdout, "{script} under {engine:?}");
        }
    }
}

#[test]
fn engines_and_threads_agree() {
    let (left, right) = (rows(3000), rows(1100));
    let stages = [
        "tbl::fold_by({ tuple[$.few, $.long] }, 0, { $@ + $.x })",
        "tbl::fold_by({ tuple[$.many % 7, $.few.upper] }, dict[n: 0, x: 0], { dict[n: $@.n + 1, x: $@.x + $.x] })",
        "tbl::fold_by({ $.many }, dict[], { rec::set($@, $.few, rec::get($@, $.few, 0) + $.x) })",
        "tbl::fold_by({ $.few }, list[], { $.many < 9 ? list[...$@, $.id] ! $@ })",
        r#"tbl::fold_by({ $.many }, 0, { $.id == 2500 ? "text" ! $.x })"#,
        "tbl::fold_by({ tuple[$.few, $.gap] }, 0, { $@ + 1 })",
        "tbl::count_by({ $.long })",
        "tbl::unique({ tuple[$.many, $.few] })",
        "sort({ tuple[$.long, -$.many] })",
        "tbl::group_by({ $.many }) -> seq({ $.rows -> sort({ tuple[$.long, $.x] }) -> seq({ $.id }) })",
        "tbl::join($r, { $.many }, { $.id })",
        "tbl::join($r, { tuple[$.many, $.few] }, { tuple[$.many, $.few] })",
        "seq({ dict[...$, ...rec::get($index, \"{$.many}\", dict[])] })",
    ];
    for (at, stage) in stages.into_iter().enumerate() {
        let filter = ["", "-> filter({ $.x > 0.3 || $.id > 2400 })"];
        let index = if at == 12 {
            "$r -> seq({ dict[few: $.long, y: $.x, k: $.many] }) -> tbl::index_by({ $.k }) => $index\n"
        } else {
            ""
        };
        for script in filter.map(|filter| format!("{index}$l {filter} -> {stage}")) {
            let expected = run(&script, [&left, &right], ENGINES[0]);
            assert_eq!(expected.code != 0, stage.contains("$.gap"), "{script}: {}", expected.stderr);
            for (engine, threads) in ENGINES[1..].iter().zip(["1", "2", "3"]) {
                let got = run(&script, [&left, &right], &[engine, &["--threads", threads][..]].concat());
                assert!(
                    (&got.stdout, &got.stderr) == (&expected.stdout, &expected.stderr),
                    "{script} {engine:?}"
                );
            }
        }
    }
}

const SMALL: [&str; 2] = ["k,a\n1,2\n2,3\n", "k,b\n2,20\n3,30\n"];

#[test]
fn a_join_takes_both_sides_then_the_left_keys_then_the_right_ones() {
    let script =
        "$l -> seq({ log($.a)\n $ }) -> tbl::join($r -> seq({ log($.b)\n $ }), { log($.k) }, { log($.k) })";
    for engine in ENGINES {
        let outcome = run(script, SMALL, engine);
        assert_eq!((&*outcome.stderr, &*outcome.stdout), ("2\n3\n20\n30\n1\n2\n2\n3\n", "k,a,b\n2,3,20\n"));
    }
}

#[test]
fn a_join_halts_on_a_left_key_then_a_right_key_then_the_kind_of_one() {
    for (keys, halt) in [
        (r#"{ $.k == 2 ? error "left" ! 1 }, { error "right" }"#, ": left"),
        (r#"{ list[1] }, { $.k == 3 ? error "right" ! 1 }"#, ": right"),
        (r#"{ $.k == 2 ? error "left" ! list[1] }, { list[1] }"#, ": left"),
        ("{ $.k }, { list[1] }", "a key must be"),
    ] {
        for engine in ENGINES {
            let outcome = run(&format!("$l -> tbl::join($r, {keys})"), SMALL, engine);
            assert!(outcome.stderr.lines().next().unwrap().contains(halt), "{keys}: {}", outcome.stderr);
        }
    }
}

#[test]
fn a_join_of_tables_with_no_match_keeps_their_columns() {
    for engine in ENGINES {
        assert_eq!(run("$l -> tbl::join($r, { $.k + 9 }, { $.k })", SMALL, engine).stdout, "k,a,b\n");
    }
}

#[test]
fn a_closure_in_a_joined_row_reads_the_other_side() {
    let script = "$l -> tbl::join(list[dict[k: 2, label: ||($.a)]], { $.k }, { $.k }) -> seq({ $.label })";
    for engine in ENGINES {
        assert_eq!(run(script, SMALL, engine).stdout, "value\n3\n");
    }
}
