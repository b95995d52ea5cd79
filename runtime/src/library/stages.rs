//! The builtins that the interpreter runs as loops, because they call closures, wait or consume a sequence.

use super::{Builtin, Impl, Param};
use crate::Kind;

const ITEMS: Param = Param::any("items");
const BODY: Param = Param::any("body");
const KEY: Param = Param::any("key");
const START: Param = Param::any("init");
const TEST: Param = Param::any("test");
const OPTIONS: Param = Param::any("options").optional();
const PERIOD: Param = Param::of("period", Kind::Duration);

const fn stage(name: &'static str, params: &'static [Param]) -> Builtin {
    Builtin::new(name, params, Impl::Stage)
}

const fn listing(name: &'static str, params: &'static [Param]) -> Builtin {
    stage(name, params).gives(Kind::List)
}

const fn statistic(name: &'static str) -> Builtin {
    stage(name, &[ITEMS]).gives(Kind::Number)
}

pub(super) static LOOPS: &[Builtin] = &[
    listing("seq", &[ITEMS, BODY]).doc("The body's result for each element, in order.", "list[1, 2] -> seq({ $ * 2 })", "list[2, 4]"),
    listing("fan", &[ITEMS, BODY, OPTIONS]).doc(
        "Like `seq`, but bodies may run at once; the option `concurrency: n` caps how many.",
        "list[1, 2] -> fan({ $ * 2 })",
        "list[2, 4]",
    ),
    listing("filter", &[ITEMS, TEST, OPTIONS]).doc(
        "The elements that pass the test. It takes the options of `fan`.",
        "list[1, 2, 3] -> filter({ $ > 1 })",
        "list[2, 3]",
    ),
    stage("fold", &[ITEMS, START, BODY]).doc(
        "The body's last result. `$@` is the result before, at first `init`.",
        "list[1, 2, 3] -> fold(0, { $@ + $ })",
        "6",
    ),
    listing("acc", &[ITEMS, START, BODY]).doc("Like `fold`, but gives every result.", "list[1, 2, 3] -> acc(0, { $@ + $ })", "list[1, 3, 6]"),
    stage("sort", &[ITEMS, KEY.optional()]).doc(
        "The elements in ascending order of their keys. Ties keep their order, and NaN comes last. A dict gives an ordered.",
        "list[1, 3, 2] -> sort({ -$ })",
        "list[3, 2, 1]",
    ),
    listing("start_when", &[ITEMS, TEST]).doc(
        "The elements from the first that passes the test.",
        "list[1, 5, 2] -> start_when({ $ > 3 })",
        "list[5, 2]",
    ),
    listing("stop_when", &[ITEMS, TEST]).doc(
        "The elements up to and including the first that passes the test.",
        "list[1, 5, 2] -> stop_when({ $ > 3 })",
        "list[1, 5]",
    ),
    stage("chain", &[Param::any("value"), Param::any("closures")]).doc(
        "Passes the value through a closure, or through each of a list of them.",
        "3 -> chain(list[{ $ + 1 }, { $ * 10 }])",
        "40",
    ),
    listing("debounce", &[ITEMS, PERIOD]).with_effects().doc(
        "The chunks of a stream or iterator that a silence of `period` follows.",
        "range(1, 4) -> debounce(duration(...dict[hours: 1]))",
        "list[3]",
    ),
    listing("throttle", &[ITEMS, PERIOD]).with_effects().doc(
        "The first chunk of each `period`.",
        "range(1, 4) -> throttle(duration(...dict[hours: 1]))",
        "list[1]",
    ),
    listing("sample", &[ITEMS, PERIOD]).with_effects().doc(
        "The last chunk of each `period`.",
        "range(1, 4) -> sample(duration(...dict[hours: 1]))",
        "list[3]",
    ),
];

pub(super) static REDUCERS: &[Builtin] = &[
    statistic("stat::sum").doc("The sum, added in order from 0.", "list[1, 2, 4] -> stat::sum", "7"),
    statistic("stat::mean").doc("The sum over the count.", "list[1, 2, 6] -> stat::mean", "3"),
    statistic("stat::min").doc("The smallest number.", "list[3, -1, 7] -> stat::min", "-1"),
    statistic("stat::max").doc("The largest number.", "list[3, -1, 7] -> stat::max", "7"),
    statistic("stat::variance").doc("The sample variance, of two or more numbers.", "list[1, 3, 5] -> stat::variance", "4"),
    statistic("stat::stdev").doc("The sample standard deviation.", "list[1, 3, 5] -> stat::stdev", "2"),
    statistic("stat::median").doc("The middle number, or the mean of the middle two.", "list[4, 1, 3, 2] -> stat::median", "2.5"),
    stage("stat::quantile", &[ITEMS, Param::number("q")]).gives(Kind::Number).doc(
        "The quantile `q`, from 0 to 1, by linear interpolation.",
        "list[0, 10, 20] -> stat::quantile(0.25)",
        "5",
    ),
    listing("tbl::group_by", &[ITEMS, KEY]).doc(
        "Each `key` with its `rows`.",
        "list[1, 3] -> tbl::group_by({ $ % 2 })",
        "list[dict[key: 1, rows: list[1, 3]]]",
    ),
    listing("tbl::count_by", &[ITEMS, KEY]).doc(
        "Each `key` with its `count`.",
        "list[1, 3] -> tbl::count_by({ $ % 2 })",
        "list[dict[key: 1, count: 2]]",
    ),
    listing("tbl::fold_by", &[ITEMS, KEY, START, BODY]).doc(
        "Each `key` with the `value` of a `fold` over its rows.",
        "list[1, 3] -> tbl::fold_by({ $ % 2 }, 0, { $@ + $ })",
        "list[dict[key: 1, value: 4]]",
    ),
    stage("tbl::index_by", &[ITEMS, KEY]).gives(Kind::Dict).doc(
        "A dict from each key, as printed, to its last row.",
        r#"list["ant", "ape", "bee"] -> tbl::index_by({ .head })"#,
        r#"dict[a: "ape", b: "bee"]"#,
    ),
    listing("tbl::join", &[Param::any("left"), Param::any("right"), Param::any("left_key"), Param::any("right_key")]).doc(
        "The merged dicts of each pair of rows with one key, in the order of `left`. The left row wins a clash.",
        "list[dict[k: 1, a: 2]] -> tbl::join(list[dict[k: 1, b: 3]], { $.k }, { $.k })",
        "list[dict[k: 1, a: 2, b: 3]]",
    ),
    listing("tbl::unique", &[ITEMS, KEY.optional()]).doc(
        "The first element of each key. Without `key`, whole elements of any type are compared.",
        "list[3, 1, 3] -> tbl::unique",
        "list[3, 1]",
    ),
    listing("tbl::top", &[ITEMS, Param::number("n"), KEY.optional()]).doc(
        "The `n` elements with the largest keys, largest first. Ties keep their order.",
        "list[5, 9, 1, 7] -> tbl::top(2)",
        "list[9, 7]",
    ),
    stage("tbl::min_by", &[ITEMS, KEY]).doc(
        "The first element with the smallest key.",
        r#"list["pear", "fig"] -> tbl::min_by({ .len })"#,
        "fig",
    ),
    stage("tbl::max_by", &[ITEMS, KEY]).doc(
        "The first element with the largest key.",
        r#"list["pear", "fig"] -> tbl::max_by({ .len })"#,
        "pear",
    ),
];
