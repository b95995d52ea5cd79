//! Compiled loops work on text and times without making values, and give the right results.

use rill_jit::{Engine, Instance, Program, fuzzing};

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
