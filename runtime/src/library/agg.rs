//! The `agg::` functions, which describe a column of `tbl::summarize` or `tbl::pivot`.

use super::{Entry, Param};
use crate::Kind;
use crate::table::verbs::Aggregate;

const COLUMN: &[Param] = &[Param::any("column")];

/// The example aggregates the column `v` of three rows, of which one lacks it.
macro_rules! aggregate {
    ($name:literal, $params:expr, $doc:literal, $args:literal, $result:literal) => {
        Entry::function($name, $params, |_, args| Aggregate::value($name, args)).gives(Kind::Tuple).doc(
            $doc,
            concat!(
                "list[dict[v: 3], dict[], dict[v: 1]] -> tbl::summarize(list[], dict[x: ",
                $name,
                "(",
                $args,
                ")])"
            ),
            concat!("list[dict[x: ", $result, "]]"),
        )
    };
}

pub(super) static ENTRIES: &[Entry] = &[
    aggregate!("agg::count", &[], "The number of rows.", "", "3"),
    aggregate!("agg::present", COLUMN, "The number of cells that are there.", r#""v""#, "2"),
    aggregate!("agg::distinct", COLUMN, "The number of different values.", r#""v""#, "2"),
    aggregate!("agg::sum", COLUMN, "The sum, which is 0 for no cells.", r#""v""#, "4").tested(&[
        ("agg::sum(1)", "!RILL-R001"),
        ("agg::sum(true)", "!RILL-R001"),
        (r#"agg::sum(list["a"])"#, "!RILL-R001"),
    ]),
    aggregate!("agg::mean", COLUMN, "The mean.", r#""v""#, "2"),
    aggregate!("agg::variance", COLUMN, "The sample variance.", r#""v""#, "2"),
    aggregate!("agg::stdev", COLUMN, "The sample standard deviation.", r#""v""#, "1.4142135623730951"),
    aggregate!("agg::median", COLUMN, "The median.", r#""v""#, "2"),
    aggregate!(
        "agg::quantile",
        &[Param::any("column"), Param::number("q")],
        "The quantile `q`, from 0 to 1.",
        r#""v", 0.25"#,
        "1.5"
    )
    .tested(&[(r#"agg::quantile("v", 2)"#, "!#INVALID_INPUT")]),
    aggregate!(
        "agg::corr",
        &[Param::any("a"), Param::any("b")],
        "Pearson's correlation, over the rows that have both cells.",
        r#""v", "v""#,
        "1"
    ),
    aggregate!("agg::min", COLUMN, "The least number, text or datetime.", r#""v""#, "1"),
    aggregate!("agg::max", COLUMN, "The greatest number, text or datetime.", r#""v""#, "3"),
    aggregate!("agg::first", COLUMN, "The first cell that is there.", r#""v""#, "3"),
    aggregate!("agg::last", COLUMN, "The last cell that is there.", r#""v""#, "1"),
    aggregate!("agg::values", COLUMN, "The cells that are there, as a list.", r#""v""#, "list[3, 1]"),
    aggregate!(
        "agg::fold",
        &[Param::any("init"), Param::any("body")],
        "A `fold` over the group's rows.",
        "10, { $@ + 1 }",
        "13"
    )
    .tested(&[("agg::fold(0, 1)", "!RILL-R001")]),
];
