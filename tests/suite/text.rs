//! Compiled loops work on text and times without making values, and give the right results.

use rill_jit::{Engine, Instance, Program, fuzzing};

use crate::support::rill;

/// Checks the result in both engines, that no element was interpreted in one, and that the kernels pass their audit.
#[track_caller]
pub fn compiles_to(source: &str, expected: &str) {
    let program = Program::compile(source).unwrap_or_else(|error| panic!("{source}\n{error}"));
    for engine in [Engine::Interp, Engine::Jit] {
        let mut instance = Instance::new();
        instance.set_engine(engine).set_threads(2).set_max_iter(None);
        let result =
            instance.run(&program).map_or_else(|halt| format!("!{}", halt.id()), |it| it.to_string());
        assert_eq!(result, expected, "{engine:?}\n{source}");
        let stats = instance.stats();
        let is_whole = stats.compiled > 0 && stats.interpreted == 0;
        assert!(engine == Engine::Interp || expected.starts_with('!') || is_whole, "{source}\n{stats:?}");
    }
    // The comparison doesn't judge a script that meets a limit.
    if expected != "!RILL-X003" {
        fuzzing::engines(source).unwrap_or_else(|difference| panic!("{difference}"));
    }
}

/// The body's results for some texts, joined by `|`.
#[track_caller]
fn each_text(body: &str, expected: &str) {
    let texts = r#"list["Ab, c", " é1,22 ", "", "x"]"#;
    compiles_to(&format!("{texts} -> seq({{ {body} }}) -> seq({{ \"{{$}}\" }}) -> .join(\"|\")"), expected);
}

#[test]
fn text_is_cleaned() {
    each_text("$ -> .trim -> .upper", "AB, C|É1,22||X");
    each_text(r#"$ -> .lower -> .replace_all("[, ]+", "_")"#, "ab_c|_é1_22_||x");
    each_text(r#"$ -> .replace_all("\\D", "")"#, "|122||");
    each_text(r#"$ -> .replace("(\\w),", "<$1>")"#, "A<b> c| é<1>22 ||x");
    each_text(r#"$ -> .pad_start(6, "é-") -> .pad_end(7)"#, "éAb, c | é1,22 |é-é-é- |é-é-éx ");
    each_text(r#"$ -> .repeat(3) -> .index_of(",2")"#, "-1|3|-1|-1");
    each_text(r#"$ -> .split(",") -> .reverse -> .join("+")"#, " c+Ab|22 + é1||x");
    each_text(r#"text::split($, "[ ,]+") -> .len"#, "2|4|1|1");
}

#[test]
fn text_is_cut_by_code_point() {
    each_text("$ -> slice<1:3>", "b,|é1||");
    each_text("$ -> slice<-2:>", " c|2 ||x");
    each_text("$ -> slice<3:-9>", "|||");
    each_text(r#"$.empty ? "-" ! "{$.head}{$.at($.len - 1)}{$.tail}""#, "Acc|   |-|xxx");
    each_text(r#"$ -> filter({ $ != "," }) -> .join(".")"#, "A.b. .c| .é.1.2.2. ||x");
    compiles_to(r#"list["ab", "é"] -> seq({ $.at(1) })"#, "!RILL-R002");
    compiles_to(r#"list["ab"] -> seq({ $.at(-1) })"#, "!RILL-R002");
    let scan = r#""aé" -> .repeat(100000) => $s
        range(0, $s.len) -> filter({ $s.at($) == "é" }) -> .len"#;
    compiles_to(scan, "100000");
}

#[test]
fn a_match_has_its_fields() {
    each_text(
        r#".match("(\\d),(x)?(\\d+)")"#,
        r#"dict[]|dict[matched: "1,22", index: 2, groups: list["1", "", "22"]]|dict[]|dict[]"#,
    );
    each_text(
        r#".match("([a-z])") => $m
        $m.groups[0] ?? "none""#,
        "b|none|none|x",
    );
    each_text(
        r#"text::match_all($, "(\\w)\\w*") -> seq({ "{$.index}{$.groups[0]}{$.matched}" }) -> .join"#,
        "0AAb,4cc|211,4222||0xx",
    );
}

#[test]
fn a_guard_catches_what_does_not_parse() {
    compiles_to(
        r#"list["1.5", "n/a", " 0x10 "] -> seq({ guard { $ -> number } ?? -1 })"#,
        "list[1.5, -1, 16]",
    );
    compiles_to(
        r#"list["2024-02-29", "2023-02-29"] -> seq({ guard { datetime($).day } ?? 0 })"#,
        "list[29, 0]",
    );
    compiles_to(r#"list["1", "n/a"] -> seq({ $ -> number })"#, "!RILL-R038");
}

#[test]
fn numbers_and_bools_are_interpolated() {
    compiles_to(
        r#"list[-0, 0.1, 1e21] -> seq({ "{$}/{$ > 0}/{fmt::fixed($ % 7, 1)}" })"#,
        r#"list["0/false/0.0", "0.1/true/0.1", "1e+21/true/6.0"]"#,
    );
    let (many, expected) = ("{$}-".repeat(70), "7-".repeat(70));
    compiles_to(&format!("list[7] -> seq({{ \"{many}\" }}) -> .head"), &expected);
}

#[test]
fn the_parts_of_a_datetime_are_those_of_its_text() {
    let source = r#"|n| ($n -> string -> .pad_start(2, "0")) => $two
        range(-20000, 20000) -> seq({ $ * 431999998765.5 }) => $far
        range(-1500, 1500) -> seq({ $ * 43200000 - 0.5 }) => $near
        list[-8.64e15, 8.64e15, ...$far, ...$near] -> filter({
          datetime(...dict[unix: $]) => $t
          "{$t}" -> .match("^(.*)(-..-..T..:..:..)\\.(...)Z$") -> .groups => $shown
          "-{$two($t.month)}-{$two($t.day)}T{$two($t.hour)}:{$two($t.minute)}:{$two($t.second)}" => $rest
          ($shown[0] -> number) == $t.year && $shown[1] == $rest && ($shown[2] -> number) == $t.ms
        }) -> .len"#;
    compiles_to(source, "43002");
}

#[test]
fn durations_are_added_and_measured() {
    let source = r#"duration(...dict[months: 1, hours: 2]) => $step
        datetime("2024-01-31") => $start
        range(1, 4) -> seq({ $start.add($step.multiply($)) }) -> seq({ "{$.date} {$.diff($start).days} {$.diff($start)}" })"#;
    compiles_to(source, r#"list["2024-02-29 29 29d2h", "2024-03-31 60 60d4h", "2024-04-30 90 90d6h"]"#);
    compiles_to(
        "range(0, 5) -> fold(duration(...dict[ms: 1]), { $@.add(duration(...dict[hours: $])) })",
        "10h1ms",
    );
}

#[test]
fn a_flat_list_of_texts_is_a_list_like_any_other() {
    let with = |rest: &str| format!("range(0, 40) -> seq({{ \"é{{$ * 7 % 20}}\" }}) => $xs\n{rest}");
    compiles_to(&with("$xs -> sort -> tbl::unique -> slice<1:4>"), r#"list["é1", "é10", "é11"]"#);
    compiles_to(&with("$xs -> tbl::count_by({ $ }) -> .tail"), r#"dict[key: "é13", count: 2]"#);
    compiles_to(
        &with(r#"list[$xs.has("é19"), $xs.has("é"), $xs.reverse.reverse == $xs]"#),
        "list[true, false, true]",
    );
    compiles_to(
        &with(r#"tuple[list[...$xs, "z"] -> vec::set(0, "a") -> slice<::20> -> .join, $xs[0]]"#),
        r#"tuple["a,é0,z", "é0"]"#,
    );
    compiles_to(&with("$xs -> slice<37:> -> seq({ $.upper })"), r#"list["É19", "É6", "É13"]"#);
    let picked =
        "list[\"a\", \"é\", \"\"] => $letters\nrange(0, 18) -> seq({ $letters[$ % 3] }) -> .join(\"-\")";
    compiles_to(picked, &["a-é-"; 6].join("-"));
    compiles_to(&with("$xs -> stat::sum"), "!#TYPE_MISMATCH");
}

#[test]
fn a_loop_reads_rows_of_texts_in_either_form() {
    let source = r#"range(0, 3000) -> seq({ "a,{$ % 10}," -> .split(",") }) => $flat
        "x,1" -> .split(",") => $strings
        list[$strings, ...$flat] -> fold(0, { $@ + ($[1] -> number) + $.len }) => $first
        list[...$flat, $strings] -> fold(0, { $@ + ($[1] -> number) + $.len }) => $last
        range(0, 3000) -> seq({ $ % 2 == 0 ? $flat[$] ! $strings }) -> fold($first + $last, { $@ + ($[1] -> number) })"#;
    let program = Program::compile(source).unwrap();
    let mut instance = Instance::new();
    assert_eq!(instance.set_engine(Engine::Jit).run(&program).unwrap().to_string(), "52506");
    assert!(instance.stats().interpreted < 100, "{:?}", instance.stats());
    fuzzing::engines(source).unwrap_or_else(|difference| panic!("{difference}"));
}

#[test]
fn a_cell_that_passes_through_a_kernel_still_blames_the_stray_cell() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sizes.csv");
    let rows: String =
        (0..99).map(|n| if n == 50 { "50,big\n".into() } else { format!("{n},{n}.5\n") }).collect();
    std::fs::write(&path, format!("id,size\n{rows}")).unwrap();
    for (made, read, blames) in [
        ("$.size", "$xs[3]", true),
        ("dict[s: $.size.trim]", "$xs[3].s", true),
        (r#"dict[s: $.id == 3 ? "none" ! $.size]"#, "$xs[4].s", true),
        (r#"dict[s: $.id == 3 ? "none" ! $.size]"#, "$xs[3].s", false),
        ("rec::set(dict[], $.id, $.size)", r#"$xs[3]["3"]"#, true),
        ("$.size -> slice<1:>", "$xs[3]", false),
    ] {
        let source = format!("$rows -> seq({{ {made} }}) => $xs\n{read} + 1");
        for engine in ["interp", "jit"] {
            let outcome = rill(&["run", "-e", &source, "--in", path.to_str().unwrap(), "--engine", engine]);
            assert_eq!(
                (outcome.code, outcome.stderr.contains("line 52, holds \"big\"")),
                (1, blames),
                "{engine} {source}"
            );
        }
    }
}
