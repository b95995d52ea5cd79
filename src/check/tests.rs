//! What is reported, and how severely.

use rill_runtime::Kind;

use super::{Checked, Columns, Input, check};
use crate::syntax::Severity;

/// Each finding as `error ID` or `warning ID`.
fn findings(source: &str) -> Vec<String> {
    let word = |severity| if severity == Severity::Error { "error" } else { "warning" };
    let findings = check(source, &["rows".into()]);
    findings.iter().map(|finding| format!("{} {}", word(finding.severity), finding.id)).collect()
}

fn help(source: &str) -> String {
    check(source, &[]).remove(0).help.unwrap_or_default()
}

#[test]
fn a_fault_that_is_sure_to_be_reached_is_an_error() {
    let cases = [
        ("\"a\" => $s\n$s + 1", "RILL-R002"),
        ("1 ? 2 ! 3", "RILL-R002"),
        ("[1, \"a\"]", "RILL-R002"),
        ("1 < \"2\"", "RILL-R002"),
        ("1 => $x\n$x -> string => $x", "RILL-R001"),
        ("0 => $sum\n[1] -> seq({ $sum + $ => $sum })", "RILL-R001"),
        ("|n: number| ($n) => $f\n$f(\"a\")", "RILL-R001"),
        ("[\"a\"] -> seq({ $ * 2 })", "RILL-R002"),
        ("range(0, 3) -> filter({ $ + 1 })", "RILL-R001"),
        ("5 -> .upper", "RILL-R003"),
        ("dict[a: dict[b: 1]] => $d\n$d.a.c", "RILL-R009"),
        ("|a, b| ($a) => $f\n1 -> $f", "RILL-R044"),
        ("math::sqrt(1, 2)", "RILL-R045"),
        ("[1] -> number", "RILL-R036"),
        ("\"4\":number", "#TYPE_MISMATCH"),
        ("1 -> break", "RILL-X002"),
        ("1 -> { 2 -> return }\n1 / 0", "RILL-R002"),
    ];
    for (source, id) in cases {
        assert_eq!(findings(source), [format!("error {id}")], "{source}");
    }
}

#[test]
fn an_operand_before_a_jump_is_never_looked_at() {
    let sources =
        ["[20, 40] -> seq({ ($ > 0) * break })", "[1, \"a\", (0 -> return)]", "5 -> take((0 -> return))"];
    for source in sources {
        assert_eq!(findings(source), ["warning RILL-R002"], "{source}");
    }
}

#[test]
fn a_fault_that_may_be_skipped_or_caught_is_a_warning() {
    let places = [
        "$rows.empty ? (@) ! 0",
        "guard { @ }",
        "|| (@)",
        "$rows -> seq({ @ })",
        "$rows.empty && (@) > 0",
        "$rows.empty ? (0 -> return)\n@",
        "[1] -> seq({ $rows.empty ? break\n@ })",
        "\"k\" -> dict[j: @, k: 1]",
    ];
    for place in places {
        assert_eq!(findings(&place.replace('@', "\"a\" * 2")), ["warning RILL-R002"], "{place}");
    }
}

#[test]
fn what_only_the_host_could_supply_is_a_warning_with_a_suggestion() {
    assert_eq!(findings("$nope + nope(1)"), ["warning RILL-R005", "warning RILL-R006"]);
    assert_eq!(help("1 => $total\n$totla"), "did you mean `$total`?");
    assert_eq!(help("sqrt(4)"), "did you mean `math::sqrt`?");
    assert_eq!(help("\"a\".uper"), "did you mean `.upper`?");
    assert_eq!(help("dict[price: 1].prcie"), "did you mean `price`?");
}

#[test]
fn traps_are_warnings() {
    let cases = [
        ("$rows[0] => $r\n$r.qty ?? 1", "RILL-W001"),
        ("$rows.a ?? 0 => $_", "RILL-W002"),
        ("$rows.empty ? 1 ! 2 + 10", "RILL-W003"),
        ("|a| ($a) => $f\n10 -> $f(3)", "RILL-W004"),
        ("$rows -> window(3, 1)", "RILL-W005"),
        ("dict[len: 1]", "RILL-W006"),
        ("\"a\".is_match(\"[\")", "RILL-W007"),
        ("guard { $rows.head }", "RILL-W008"),
        ("1 2", "RILL-W009"),
        ("$rows.empty ? $rows.len * 2\n  ! $rows.empty", "RILL-W009"),
        ("$rows.empty ? $rows : $rows", "RILL-W003"),
        ("$rows.a ?? 0 > 5", "RILL-W002"),
        (r#""a".replace_all("$", "")"#, "RILL-W010"),
        (r#""a".split("\\s+")"#, "RILL-W010"),
        (r#""\\d{4}""#, "RILL-W011"),
        ("\"{$rows.len} of $rows\"", "RILL-W012"),
        ("dict[price: 1] => $d\n$d.prcie ?? 0", "RILL-W013"),
        ("$rows.len == 1 && \"a\" != 1", "RILL-W014"),
        ("vec::set($rows, 0, 1)\n$rows", "RILL-W015"),
        ("1 -> (|x| $x + 1)", "RILL-W016"),
        ("guard<on: list[#TIMOUT]> { 1 }", "RILL-W017"),
        ("$rows -> fold(0, { break })", "RILL-X002"),
        ("|x| ($ + $x) => $f\n$f(1)", "RILL-R005"),
        (
            "|| { 1 -> yield\n2 }:stream(number):number => $f\n$f() => $s\nlog($s())\n$s -> take(1)",
            "RILL-R002",
        ),
        ("retry<limit: 1> { 1 }", "RILL-W018"),
        ("1 => $k\n|| ($k) => $f\n2 => $k\n$f()", "RILL-W019"),
        ("1 => $a\n2", "RILL-W020"),
        ("$rows -> tbl::group_by({ tuple[$.a, $.b] }) -> seq({ $.key[0] })", "RILL-R002"),
        ("$rows -> tbl::count_by(\"a\") -> seq({ $.value })", "RILL-R009"),
        ("range(0, 10001) -> stat::sum", "RILL-R010"),
    ];
    for (source, id) in cases {
        assert_eq!(findings(source), [format!("warning {id}")], "{source}");
    }
}

#[test]
fn sound_scripts_get_no_finding() {
    let sources = [
        "$rows -> window(3, 1) -> filter({ $.len == 3 }) -> seq({ $[0].qty ?? 0 })",
        "range(0, 1e9) -> take(3)",
        "range(0, 1e9) -> seq({ $ > 5 ? break ! $ })",
        "---\nmax_iter: none\n---\nrange(0, 1e9) -> stat::sum",
        "1 => $v:any\n\"s\" => $v\n$v.upper",
        "5 => $v\n$v:?string ? $v.upper ! ($v + 1)",
        "dict[a: 1] => $d\n$d.b.c ?? 0",
        "|| ($later) => $f\n1 => $later\n$f()",
        "|x| { $x => $mean\n$mean } => $f\n$f(1) => $mean",
        "dict[n: 1, f: ||($.n)] => $d\n$d.f + 1",
    ];
    for source in sources {
        assert_eq!(findings(source), [""; 0], "{source}");
    }
}

fn table(name: &str, columns: &[&str]) -> Input {
    let names = columns.iter().map(|name| (name.to_string(), Some(Kind::Number))).collect();
    Input {
        name: name.into(),
        columns: Some(Columns { file: format!("{name}.csv"), names, is_complete: true }),
    }
}

#[test]
fn columns_are_followed_through_the_table_functions() {
    let inputs = [table("rows", &["k", "v"]), table("other", &["k", "w"])];
    let cases = [
        ("filter({ $.v > 0 }) -> sort({ $.k }) -> take(3)", "v", "w"),
        ("tbl::left_join($other, \"k\")", "w", "x"),
        ("tbl::join($other, { $.k }, { $.k })", "w", "x"),
        ("tbl::semi_join($other, \"k\")", "v", "w"),
        ("tbl::select([\"k\"])", "k", "v"),
        ("tbl::drop(\"k\")", "v", "k"),
        ("tbl::rename(dict[v: \"u\"])", "u", "v"),
        ("tbl::summarize(\"k\", dict[n: agg::count()])", "n", "v"),
        ("tbl::summarize({ dict[j: $.k] }, dict[n: agg::fold(0, { $@ + $.v })])", "j", "k"),
        ("seq({ dict[...$, u: 1] })", "u", "w"),
        ("tbl::group_by(\"k\") -> seq({ $.rows[0] })", "v", "w"),
    ];
    for (stages, has, lacks) in cases {
        for read in ["seq({ $.@ })", "tbl::sort_by(\"@\")", "tbl::summarize([], dict[s: agg::sum(\"@\")])"] {
            let found = |name| {
                Checked::new(&format!("$rows -> {stages} -> {}", read.replace('@', name))).findings(&inputs)
            };
            assert_eq!(found(has), [], "{stages} {read}");
            let lacking: Vec<_> = found(lacks).iter().map(|it| (it.id, it.severity)).collect();
            assert_eq!(lacking, [("RILL-R009", Severity::Error)], "{stages} {read}");
        }
    }
    let suffixed = "$rows -> tbl::join($other, \"v\", \"w\", dict[suffix: \"_r\"]) -> seq({ $.k_r })";
    assert_eq!(Checked::new(suffixed).findings(&inputs), []);
}

#[test]
fn types_are_given_as_a_script_would_write_them() {
    let types = Checked::new("$rows -> tbl::count_by(\"k\")").types(&[table("rows", &["k", "a b"])]);
    let whole = |first: bool| if first { &types[0].ty } else { &types[types.len() - 1].ty };
    assert_eq!(whole(true), "list(dict(k: number, \"a b\": number))");
    assert_eq!(whole(false), "list(dict(key: number, count: number))");
}

#[test]
fn a_syntax_error_hides_no_other_finding_and_causes_none() {
    assert_eq!(
        findings("1 +* 2\n\"a\" + 1\n3:float"),
        ["error RILL-P001", "error RILL-R002", "error RILL-P003"]
    );
    assert_eq!(findings("1 +* 2 => $a\n$a + $b"), ["error RILL-P001", "warning RILL-R005"]);
    assert_eq!(findings("[1] -> filter({\n  $ => $a\n  $a >* 2\n})"), ["error RILL-P001"]);
    assert!(check("[$x, ...]\nindex(1)", &[]).iter().map(|finding| finding.is_syntax()).eq([true, true]));
}

#[test]
fn no_case_that_runs_gets_an_error() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let mut checked = 0;
    for file in std::fs::read_dir(folder).unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap_or_default();
        for case in text.split('\n').filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok()) {
            if case.get("error").is_none() {
                let found = findings(case["source"].as_str().unwrap());
                assert!(
                    !found.iter().any(|finding| finding.starts_with("error")),
                    "{}: {found:?}",
                    case["id"]
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 1000);
}
