//! The likeliest mistakes of a newcomer, and what `rill run` says about each.

use std::path::Path;

use crate::support::{ENGINES, Outcome, command, finish};

const ORDERS: &str = "\
id,day,shop,qty,price,len,unit cost
1,2024-01-03,ash,3,2.5,4,1
2,2024-01-04,elm,0,4,5,2
3,2024-02-04,elm,,2.5,6,3
4,2024-02-09,ash,7,1.25,7,4
";

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("o.csv"), ORDERS).unwrap();
    folder
}

fn run_in(folder: &Path, script: &str, flags: &[&str]) -> Outcome {
    finish(command(&[&["run", "-e", script, "--in", "o.csv"], flags].concat()).current_dir(folder), b"")
}

/// Each script must end with `code`, after one message that holds the words beside it.
fn assert_told(code: i32, mistakes: &[(&str, &str)]) {
    let folder = folder();
    for (script, words) in mistakes {
        let Outcome { code: got, stderr, .. } = run_in(folder.path(), script, &[]);
        let messages = stderr.lines().filter(|line| line.starts_with("warning") || line.starts_with("error"));
        assert!(got == code && stderr.contains(words) && messages.count() == 1, "{script}\n{got}: {stderr}");
    }
}

#[test]
fn habits_of_other_languages_that_dont_parse() {
    assert_told(
        3,
        &[
            ("$x = 5", "write `value => $name`"),
            ("5 => x", "starts with `$`"),
            (r#"$rows -> filter({ $.shop = "ash" })"#, "compare with `==`"),
            ("$rows -> filter({ $.id === 2 })", "compare with `==` or `!=`"),
            ("$rows -> filter({ $.id <> 2 })", "write `!=`"),
            ("$rows -> filter({ $.shop == 'ash' })", "double quotes"),
            ("$rows -> filter({ $.id > 1 & $.id < 3 })", "`&&`"),
            ("$rows -> filter({ ($.id > 1 or $.id < 3) })", "write `||`"),
            ("$rows | take(1)", "the pipe is `->`"),
            ("$rows -> seq(r => r.price)", "a closure is written"),
            ("$rows -> seq({ shop: $.shop })", "a dict is written `dict[name: value]`"),
            (r#"$rows -> seq({ $.id > 2 ? "a" : "b" })"#, "follows `!`"),
            ("$rows -> seq({ dict[a: $.id > 2 ? $.id * 2 ! 0] })", "needs parentheses"),
            (r#"$rows -> tbl::summarize("shop", n: agg::count())"#, "named values go in a dict"),
            ("$rows[0:2]", "slice<start:stop>"),
            ("$rows -> take(1):", "remove it"),
            ("$rows.len:", "remove it"),
            (r#""{1.5:.2f}""#, "fmt::fixed"),
            (r#""12".is_match("\\d{1,2}")"#, "`{{2,3}}`"),
            ("$rows -> seq({ $.price }", "the `(` on line 1 is never closed"),
            ("$rows\n  -> filter({ $.id > 1 )", "the `{` on line 2 is never closed"),
            ("2 ** 3", "math::pow"),
            ("2 ^ 3", "math::pow"),
            ("// a comment", "a comment starts with `#`"),
            ("$rows -> seq({ $total += $.price })", "fold(0"),
        ],
    );
}

#[test]
fn unknown_names_get_advice_that_makes_sense() {
    assert_told(
        1,
        &[
            ("$rows -> map({ $.price })", "`-> seq({ … })`"),
            ("$rows.filter({ $.id > 2 })", "follows a pipe: `-> filter`"),
            ("for r in $rows { r }", "`-> seq({ … })`"),
            ("$rows -> seq({ if $.id > 2 { 1 } else { 0 } })", "`condition ? a ! b`"),
            ("$rows -> filter({ $.id > 1 and $.id < 3 })", "write `&&`"),
            ("$rows -> filter({ price > 2 })", "did you mean the field `$.price`?"),
            ("$rows -> filter({ $.shop == ash })", "text `\"ash\"`"),
            ("$rows -> filter({ $.qty != null })", "`$.?name`"),
            ("$rows -> seq(|r| r.price)", "did you mean the variable `$r`?"),
            ("len($rows)", "did you mean the method `.len`?"),
            ("$rows.length", "`.len`"),
            ("[1] -> sum", "did you mean `stat::sum` or `agg::sum`?"),
            ("[1] -> stat::avg", "did you mean `stat::mean`?"),
            ("[1] -> fitler({ true })", "did you mean `filter`?"),
            ("math.sqrt(4)", "`math::sqrt`"),
            (r#""a".toUpperCase()"#, "did you mean `.upper`?"),
            (r#"print("hi")"#, "`log(value)`"),
            ("$row -> take(1)", "did you mean `$rows`?"),
            ("$rows -> seq({ $.prcie })", "did you mean `price`?"),
            ("$rows -> filter({ $.Price > 2 })", "did you mean `price`?"),
            ("$rows -> seq({ $.unit_cost })", "did you mean `[\"unit cost\"]`?"),
        ],
    );
}

#[test]
fn wrong_values_get_the_fix() {
    assert_told(
        1,
        &[
            ("$rows.price", "`-> seq({ $.price })`"),
            ("$rows -> filter($.price > 2)", "only inside a block"),
            ("$rows -> filter({ $.price })", "compare"),
            ("$rows -> stat::sum", "take one column first"),
            (r#"$rows -> sort("price")"#, "write `{ $.price }`"),
            ("$rows -> sort({ -$.shop })", "\"desc\""),
            (r#"$rows -> tbl::select("id", "shop")"#, "`tbl::select(rows, names)`"),
            (r#"$rows -> tbl::summarize("shop", dict[n: stat::sum("qty")])"#, "`agg::sum`"),
            ("$rows -> fold(0, |sum, r| ($sum + $r.price))", "the accumulator is `$@`"),
            ("$rows -> fold(0, { $ + $.price })", "`$` is the whole row"),
            (r#"$rows -> seq({ $.shop + "-" + $.day })"#, "interpolation"),
            ("$rows -> seq({ $.day.year })", "`datetime(text)`"),
            (r#"$rows -> filter({ $.day > datetime("2024-02-01") })"#, "`datetime(text)`"),
            (r#"$rows -> tbl::summarize("id", dict[n: agg::sum("shop")])"#, "`shop` holds text"),
            (r#"$rows -> tbl::summarize("shop", agg::sum("qty"))"#, "`dict[total: agg::sum("),
            ("|x| ($ + $x) => $f\n$f(1)", "use a parameter"),
            ("math::round(1.25, 1)", "math::round_to"),
        ],
    );
}

#[test]
fn a_script_that_runs_to_a_wrong_answer_gets_a_warning() {
    assert_told(
        0,
        &[
            ("$rows -> seq({ $.qty ?? 1 })", "rec::get($, \"qty\", 1)"),
            ("$rows -> seq({ $.qyt ?? 0 })", "did you mean `qty`?"),
            ("$rows -> seq({ $.qty ?? 0 * $.price })", "`($a ?? 0) * $b`"),
            ("$rows -> seq({ $.len })", "`[\"len\"]`"),
            (r#""1.5".replace(".", ",")"#, r#"write `"\\."`"#),
            (r#""aa".is_match("a{2}")"#, "`{{2}}`"),
            ("5 => $n\n\"$n rows\"", "`{$n}`"),
            ("[2, 1] => $xs\n$xs -> sort\n$xs", "values never change"),
            ("$rows -> seq({ $.id > 9 ? sqrt($.id) ! 0 })", "did you mean `math::sqrt`?"),
        ],
    );
}

#[test]
fn a_trap_that_ends_in_a_halt_is_named_before_it() {
    let folder = folder();
    let traps = [
        ("$rows -> seq({ $.id > 2 ? $.id * 2 ! 0 })", "`c ? ($a * 2) ! $b`"),
        ("$rows -> seq({\n  $.id > 2\n    ? $.id * 2\n    ! 0\n})", "`c ? ($a * 2) ! $b`"),
        ("$rows -> seq(|r| $r.price * 2)", "`|x| ($x * 2)`"),
        ("$rows -> filter { $.id > 2 }", "`filter({ … })`"),
        ("#TODO sort", "a comment needs a space"),
    ];
    for (script, words) in traps {
        let stderr = run_in(folder.path(), script, &[]).stderr;
        assert!(stderr.split_once("error[").is_some_and(|(before, _)| before.contains(words)), "{stderr}");
    }
}

#[test]
fn warnings_are_brief_and_change_nothing_else() {
    let (folder, script) = (folder(), "$rows -> seq({ $.qty ?? 1 })");
    let (told, quiet) = (run_in(folder.path(), script, &[]), run_in(folder.path(), script, &["--quiet"]));
    insta::assert_snapshot!(told.stderr, @r#"
    warning[RILL-W001]: <script>:1:16: `??` replaces `0` here too
      = help: to replace only an absent field, write `rec::get($, "qty", 1)`
    "#);
    assert_eq!((quiet.code, &*quiet.stderr, &*quiet.stdout), (0, "", "list[3, 1, 1, 7]\n"));
    assert_eq!(told.stdout, quiet.stdout);
    let report = |flags: &[&str]| run_in(folder.path(), script, flags).stdout;
    assert_eq!(report(&["--report"]), report(&["--report", "--quiet"]));
    assert_eq!(run_in(folder.path(), r#""a".is_match("[")"#, &["-q"]).stderr, "");
    let many = run_in(folder.path(), &"log(1 == \"1\")\n".repeat(9), &[]).stderr;
    assert_eq!(
        many.matches("warning").count(),
        7,
        "five, and a line that says there are more warnings: {many}"
    );
}

#[test]
fn correct_scripts_get_no_warning() {
    let folder = folder();
    let scripts = [
        "1 => $a 2 => $b $a + $b",
        "guard { 1 / 0 } ?? 0",
        "guard { [1].head }",
        "$rows -> seq({ dict[len: $[\"len\"], discount: $.discount ?? 0] })",
        "$rows -> seq({ $.?rebate ? $.rebate ! 0 })",
        "$rows -> seq({ log($.id) })\n$rows -> seq({ assert $.id > 0 })\n1",
        "$rows -> tbl::fold_by({ tuple[$.shop, $.id] }, 0, { $@ + 1 }) -> seq({ $.key -> destruct<$a, $b>\n$a })",
        "5 => $n\n\"$n = {$n}, at $5\".replace(\"(n)\", \"$1\")",
    ];
    for script in scripts {
        let outcome = run_in(folder.path(), script, &[]);
        assert!(outcome.code == 0 && !outcome.stderr.contains("warning"), "{script}\n{}", outcome.stderr);
    }
}

#[test]
fn a_halt_on_a_row_shows_the_row_and_its_line() {
    let folder = folder();
    insta::assert_snapshot!(run_in(folder.path(), "$rows -> seq({ $.qty })", &[]).stderr, @r#"
    error[RILL-R009]: the cell `qty` is empty in this row
     --> <script>:1:16
      |
    1 | $rows -> seq({ $.qty })
      |                ^^^^^
      |
      = note: the row is o.csv, line 4
              [id: 3, day: "2024-02-04", shop: "elm", qty: (empty), price: 2.5, len: 6, unit cost: 3]
      = help: leave such rows out with `-> filter({ $.?qty })`, or give a default with `rec::get($, "qty", 0)`
    "#);
    let scripts = [
        ("$rows -> seq({ 1 / $.qty })", 3),
        ("$rows -> filter({ $.id > 1 }) => $some\n$some.len + ($some -> fold(0, { $@ + $.qty * $.id }))", 4),
        ("$rows -> sort({ $.price }) -> seq({ $.qty * $.price })", 4),
        ("|r| ($r.qty) => $f\n$rows -> seq({ [1, 2] -> seq({ $ })\n$f($) })", 4),
        (r#"$rows -> tbl::summarize("shop", dict[n: agg::sum({ $.qty * 2 })])"#, 4),
        (r#"$rows -> tbl::fold_by("shop", 0, { $@ + $.qty })"#, 4),
    ];
    for ((script, line), engine) in scripts.into_iter().flat_map(|it| ENGINES.map(|engine| (it, engine))) {
        let report = run_in(folder.path(), script, &[engine, &["--report"]].concat()).stdout;
        assert!(
            report.contains(&format!("the row is o.csv, line {line}\\n")),
            "{script} {engine:?}: {report}"
        );
    }
}

#[test]
fn a_halt_far_into_a_file_names_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let row = |id: u32| format!("{id},{}\n", if id == 50_000 { "" } else { "2" });
    std::fs::write(
        folder.path().join("o.csv"),
        "id,qty\n".to_owned() + &(1..=60_000).map(row).collect::<String>(),
    )
    .unwrap();
    for engine in ENGINES {
        let stderr =
            run_in(folder.path(), "$rows -> filter({ $.id > 5 }) -> fold(0, { $@ + $.qty })", engine).stderr;
        assert!(
            stderr.contains("o.csv, line 50001\n") && stderr.contains("[id: 50000, qty: (empty)]"),
            "{stderr}"
        );
    }
}

#[test]
fn a_script_can_be_given_without_the_word_run() {
    for args in [&["-e", "1 + 1"][..], &["--var", "n=1", "-e", "$n + 1"], &["--eval=2"]] {
        assert_eq!(crate::support::rill(args).stdout, "2\n");
    }
}

#[test]
fn a_column_compared_with_another_type_gets_the_place_and_the_flag() {
    let Outcome { code, stderr, .. } = run_in(folder().path(), r#"$rows -> filter({ $.id == "1" })"#, &[]);
    assert_eq!(code, 0);
    assert!(stderr.contains("<script>:1:19: a number never equals a string"), "{stderr}");
    assert!(stderr.contains("--schema 'dict(id: string)'"), "{stderr}");
}
