//! What is read of data files.

use super::{Options, Plan};
use crate::resolve::hir::Feed;

fn plan(source: &str) -> Plan {
    Plan::new("", source, &Options { files: vec!["rows".into()], keep_variables: false }).unwrap()
}

fn columns(source: &str) -> String {
    plan(source).columns_of("rows").map_or("all".into(), |columns| columns.join(" "))
}

#[test]
fn a_file_streams_if_one_pipeline_passes_over_it_once() {
    let streams = |source| plan(source).hir().streams.iter().any(|it| matches!(it.feed, Feed::File(_)));
    for source in [
        "$rows -> seq({ $ })",
        "stat::sum($rows) + 1",
        "$rows.len",
        "1\n$rows",
        "true ? ($rows -> take(1)) ! 0",
    ] {
        assert!(streams(source), "{source}");
    }
    let whole = [
        "[$rows]",
        "$rows -> take($rows.len)",
        "[1, 2] -> seq({ $rows -> take(1) })",
        "|| ($rows -> take(1)) => $f",
        "retry<limit: 2> { $rows -> take(1) }",
        "0 -> while ($ < $rows.len) do { $ + 1 }",
        "$rows -> take(1) => $rows",
    ];
    for source in whole {
        assert!(!streams(source), "{source}");
    }
}

#[test]
fn a_stage_is_chained_only_if_nothing_could_tell() {
    let stages = |source: &str| {
        let plan = plan(source);
        super::chains::stages(plan.hir(), plan.hir().streams[0].pipeline).len()
    };
    assert_eq!(stages("$rows -> sort({ $.v }) -> seq({ $.v => $v\n$v }) -> take(2) -> .len"), 4);
    for source in [
        "$rows -> sort({ $.v }) -> seq({ log($) })",
        "$rows -> sort({ $.v }) -> seq({ ($.v > 1) ? break ! $ })",
        "dict[f: ||{ log(1) }] => $d\n$rows -> sort({ $.v }) -> seq({ $d.f })",
        "1 => $z\n$rows -> sort({ $.v * $z }) -> fold(-1 => $z, { $@ + $.v })",
        "$rows -> sort({ $.v }) -> take((true ? (7 -> return) ! 1))",
    ] {
        assert_eq!(stages(source), 1, "{source}");
    }
}

#[test]
fn a_list_may_stay_on_disk_if_only_pipelines_read_it() {
    let feeds = |source| {
        let letter = |feed| match feed {
            Feed::File(_) => 'f',
            Feed::SharedFile(_) => 's',
            Feed::Result(_) => 'r',
        };
        plan(source).hir().streams.iter().map(|stream| letter(stream.feed)).collect::<String>()
    };
    let cases = [
        ("$rows -> tbl::join($rows, \"k\")", "ss"),
        ("$rows => $all\n$all.len\n$all", "ss"),
        ("$rows.len + $rows[0]", ""),
        ("$rows -> sort => $s\n$s -> take(1) => $t\n$s.len\n$t", "frrr"),
        ("$rows -> sort -> seq(log)", "fr"),
        ("$rows -> sort => $s\n$s.len + $s[0]", "f"),
        ("$rows -> sort => $s\n|| ($s.len)", "f"),
        ("$rows -> sort => $s\nlist[] => $s\n$s.len", "f"),
        ("$rows -> sort => $s:list(number)\n$s.len", "f"),
        ("list[$rows -> sort => $s, $s -> take(1)]", "f"),
        ("$rows -> sort => $s\nrange(0, 2) -> seq({ $s.len })", "f"),
    ];
    for (source, expected) in cases {
        assert_eq!(feeds(source), expected, "{source}");
    }
}

#[test]
fn columns_are_followed_through_stages_variables_and_closures() {
    let cases = [
        ("$rows -> .len", ""),
        ("$rows -> filter({ $.a > 1 }) -> fold(0, { $@ + ($.b ?? 0) })", "a b"),
        ("$rows -> seq({ $.?a && $[\"b c\"].empty && $.d.starts_with(\"x\") })", "a b c d"),
        ("$rows -> sort({ $.a }) -> take(3) => $top\n$top[0].b + $top.tail.c", "a b c"),
        ("|r| ($r.a * 2) => $f\n|r| ($f($r) + $r.b) => $g\n$rows -> seq($g)", "a b"),
        ("$rows -> window(2, 1) -> enumerate -> seq({ $.value[0].a })", "a"),
        ("$rows -> tbl::group_by({ $.k }) -> seq({ $.rows -> seq({ $.v }) })", "k v"),
        ("$rows -> tbl::fold_by({ $.k }, 0, { $@ + $.v })", "k v"),
        ("$rows -> tbl::max_by({ $.a }) -> .b", "a b"),
        ("$rows -> tbl::join($other, { $.k }, { $.id }) -> seq({ $.v })", "k v"),
        ("$rows -> fold(dict[best: dict[]], { $.a > 0 ? dict[best: $] ! $@ }) -> { $.best.b }", "a b"),
        ("$rows -> seq({ dict[...$, n: 1] }) -> seq({ $.a })", "a"),
        ("$rows -> destruct<destruct<p: $p, q: $q>, ...>\n[$p * $q, ...]", "p q"),
        ("$rows -> fold(dict[], { $@.a => $seen\n$ }) -> .b", "a b"),
    ];
    for (source, expected) in cases {
        assert_eq!(columns(source), expected, "{source}");
    }
}

#[test]
fn a_row_that_is_seen_whole_needs_every_column() {
    let uses = [
        "$",
        "log($).a",
        "\"{$}\"",
        "$.len",
        "$.keys",
        "$.$k",
        "$ == $other",
        "$:?dict(a: number)",
        "$unknown($)",
        "$unknown()",
        "[$]",
        "json()",
        "dict[date: |r| ($r)] => $show\n$show.date()",
        "$ -> seq({ $.key })",
        "($ ?? 1).a",
        "dict[r: $, f: ||($.r)].f",
        "$ -> return",
        "$ => $r\n|| ($r)",
        "$.^type",
        "$ -> destruct<a: $a, ...$rest>\n$rest",
    ];
    for body in uses {
        assert_eq!(columns(&format!("$rows -> seq({{ {body} }})")), "all", "{body}");
    }
    assert_eq!(columns("$rows -> filter({ $.a }) -> tbl::unique -> .len"), "all");
    assert_eq!(columns("|r| ($r.a) => $f\n|r| ($r) => $f\n$rows -> seq($f)"), "all");
}
