use proptest::prelude::*;

use super::*;

/// Also holds `format` to a second pass that changes nothing.
#[track_caller]
fn formatted(source: &str) -> String {
    let text = format(source).unwrap_or_else(|refusal| panic!("{refusal:?} for:\n{source}"));
    assert_eq!(format(&text).unwrap(), text, "a second pass");
    text
}

#[track_caller]
fn gives(source: &str, expected: &str) {
    assert_eq!(formatted(source), format!("{expected}\n"));
}

#[test]
fn each_sign_is_spaced_by_its_meaning() {
    for (source, expected) in [
        ("1+2*-3=>$x", "1 + 2 * -3 => $x"),
        ("$a<1&&! $b?- 1!2", "$a < 1 && !$b ? -1 ! 2"),
        ("$xs->seq( {$*2} )->fold(0 ,{$@+$})", "$xs -> seq({ $ * 2 }) -> fold(0, { $@ + $ })"),
        ("dict[ a :1,\"b c\":$x :number , ... $d ]", "dict[a: 1, \"b c\": $x:number, ...$d]"),
        ("[$x :number]", "[$x:number]"),
        ("| x :number | string=1 , ... r |{$x} :number", "|x: number|string = 1, ...r| { $x }:number"),
        ("||{ }", "|| {}"),
        ("||(1)", "|| (1)"),
        ("| |(1)", "| | (1)"),
        ("|x:number|:string", "|x: number| :string"),
        ("$r->destruct< a :$a :number,_ , ... >", "$r -> destruct<a: $a:number, _, ...>"),
        ("$r->slice< $i+1 : -1 : 2 >->slice< : : -1>", "$r -> slice<$i + 1:-1:2> -> slice<::-1>"),
        ("1->while($<3)do<limit :5>{$+1}", "1 -> while ($ < 3) do<limit: 5> { $ + 1 }"),
        ("retry<limit:2,on:list[#A]>{1}", "retry<limit: 2, on: list[#A]> { 1 }"),
        ("$a .? b & string?$a .! code!$a .^ type", "$a.?b&string ? $a.!code ! $a.^type"),
        ("1-> : > string->: ? string", "1 -> :>string -> :?string"),
        ("$a.( b||c )??math:: sqrt( 4 )", "$a.(b || c) ?? math::sqrt(4)"),
        ("use< m : a.b >:|x:number,y:bool|=>$f", "use<m:a.b>:|x: number, y: bool| => $f"),
        ("^( \"d\",a:1 )|^(b:2)x:bool|[$x]", "^(\"d\", a: 1) |^(b: 2) x: bool| [$x]"),
        ("assert(1<2)\"m\"", "assert (1 < 2) \"m\""),
        ("assert $a.!\"m\"", "assert $a.! \"m\""),
        ("$a.assert (1) [0]", "$a.assert(1) [0]"),
        ("1=>$t:dict( a :list( number )=[ ] )", "1 => $t:dict(a: list(number) = [])"),
        ("\"{ 1+1 }  x\"", "\"{ 1+1 }  x\""),
    ] {
        gives(source, expected);
    }
}

#[test]
fn lines_hang_from_what_they_continue() {
    let tidy = r#"^("Halves")
|x| {
  $x > 1 &&
    $x < 9
    ? "in"
    ! "out"
  $x == 1 ? "one"
    ! $x == 2 ? "two"
    ! "more"
} => $f

$rows
  -> tbl::fold_by({ $.a }, 0, {
    range(0, 3) -> seq(|i| {
      dict[
        a: 1, b: 2,
        c: $rows
          -> .len
      ]
    }) -> .len
  })
  => $out"#;
    let flat: Vec<&str> = tidy.lines().map(str::trim).collect();
    gives(&flat.join("\n"), tidy);
    gives(&flat.join("\n\t   "), tidy);
}

#[test]
fn breaks_are_completed() {
    gives("\n\n1 ->\n log =>\n$a\n\n\n\n$a\n\n", "1\n  -> log\n  => $a\n\n$a");
    gives("{ 1 => $a $a }", "{\n  1 => $a\n  $a\n}");
    gives("list[1\n, 2]", "list[\n  1,\n  2\n]");
    gives("f(1, 2,\n3)", "f(\n  1,\n  2,\n  3\n)");
    gives("f(|x|\n{\n\n1\n\n}\n)", "f(|x| {\n  1\n})");
    gives("do\n{ 1 }\nwhile (false)", "do { 1 } while (false)");
    // Two statements by mistake stay where `check` sees them.
    gives("$c ? $a + 1 ! 0", "$c ? $a + 1 !0");
}

#[test]
fn comments_stay_where_they_are() {
    let source = "#!/usr/bin/env rill\n\n\n   # one  \n[ # two\n1,# three\n100 # four\n\n# five\n]\n-> # six\nlog\n\n# 末";
    let expected = "#!/usr/bin/env rill\n\n# one\n[      # two\n  1,   # three\n  100  # four\n\n  # five\n]\n  ->  # six\n    log\n\n# 末";
    gives(source, expected);
    gives("# alone", "# alone");
    assert_eq!(formatted(" \n"), "");
}

#[test]
fn frontmatter_line_ends_and_long_strings_are_kept() {
    gives("---\nmax_iter:   5\n---\n\n\n1+1", "---\nmax_iter:   5\n---\n\n1 + 1");
    assert_eq!(formatted("\u{feff}{1 # a\r\n2}"), "\u{feff}{\r\n  1  # a\r\n  2\r\n}\r\n");
    gives("{\n\"\"\"\n a  \n\n\n{1+1}\"\"\"->log\n}", "{\n  \"\"\"\n a  \n\n\n{1+1}\"\"\" -> log\n}");
}

#[test]
fn long_lines_break_at_the_loosest_joint() {
    let (a, b) = (format!("${}", "a".repeat(59)), format!("${}", "b".repeat(59)));
    for tidy in [
        format!("{a}\n  -> seq({{ {b} }})\n  => $x"),
        format!("$xs -> fold({a}, {{\n  $@ + {b}\n}})"),
        format!("|x| {{\n  f({a}) +\n    {b}\n}} => $f"),
        format!("$c\n  ? {a}\n  ! {b}"),
        format!("$c ? {a}\n  ! $d ? {b}\n  ! 0"),
        format!("$c -> ($ > 1) ? {a}\n  ! {b}"),
        format!("dict[\n  a: {a},\n  b: {b}\n] => $d"),
        format!("f(\n  {a},\n  {b}\n)"),
        format!("list[\n  {}\n  1000, 1\n]", "1000, ".repeat(19).trim_end()),
        format!("log(\"{a}{b}\")"),
    ] {
        gives(&tidy.lines().collect::<Vec<_>>().join(" "), &tidy);
    }
}

#[test]
fn large_and_deep_scripts_are_formatted() {
    let fits = |source: String| formatted(&source).lines().all(|line| line.len() <= 120);
    assert!(fits(format!("[{}]", "12345, ".repeat(20_000))));
    assert!(fits(format!("{}1", "$a * 2 + ".repeat(10_000))));
    assert!(fits(format!("{}1", "$a ? 2 ! ".repeat(3000))));
    formatted(&format!("{}1{}", "[".repeat(990), "]".repeat(990)));
    formatted(&format!("1 -> {}$a{}", "destruct<".repeat(990), ">".repeat(990)));
}

#[test]
fn a_text_that_reads_otherwise_is_found() {
    let differs = |source: &str, text: &str| {
        difference(&piece::cut(source).1, &syntax::parse(source).0, text).is_some()
    };
    assert!(!differs("$f (1) # a", "$f(1)  # a\n"));
    assert!(differs("$f (1)", "$f\n(1)"));
    assert!(differs("1 -> (true) ? 2", "1 -> (true)\n? 2"));
    assert!(differs("[$k: $v]", "[$k:$v]"));
    assert!(differs("1 # a", "1"));
    assert!(differs("1", "1 2"));
    // Without its spaces, this would open a frontmatter.
    assert!(matches!(format("- - -\n1"), Err(Refusal::WouldChange(_))));
    assert!(matches!(format("list[1"), Err(Refusal::Broken(_))));
}

/// The scripts of the conformance cases.
fn cases() -> &'static [String] {
    static CASES: std::sync::LazyLock<Vec<String>> = std::sync::LazyLock::new(|| {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases")).unwrap();
        let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        let text: String = paths.iter().map(|path| std::fs::read_to_string(path).unwrap() + "\n").collect();
        let cases = text.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok());
        cases.filter_map(|case| Some(case["source"].as_str()?.to_owned())).collect()
    });
    &CASES
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, failure_persistence: None, ..ProptestConfig::default() })]

    /// Whatever a case has become with other gaps, it is formatted if it parses.
    #[test]
    fn any_layout_is_formatted(case: prop::sample::Index, gaps in prop::collection::vec(0..40usize, 1..40)) {
        let source = case.get(cases());
        prop_assume!(source.len() < 5000);
        let (mut text, mut end) = (String::new(), 0);
        for (piece, &gap) in piece::cut(source).1.iter().zip(gaps.iter().cycle()) {
            text += &source[end..piece.span.start as usize];
            text += [" ", "\n", "\n\n", " # c\n", "\n# c\n\n"].get(gap).unwrap_or(&"");
            text += piece.text;
            // Longer names make lines that must be broken.
            if piece.kind == syntax::Tok::Variable {
                text += &"v".repeat(gaps[0]);
            }
            end = piece.span.end as usize;
        }
        if syntax::parse(&text).1.is_empty() {
            formatted(&text);
        }
    }
}
