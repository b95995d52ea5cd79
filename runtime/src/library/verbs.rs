//! The `tbl::` functions that read columns by name, and the stages that the resolver makes of some of them.
//!
//! A stage has one key, but `tbl::summarize` may have many closures. So the resolver joins those into one that gives
//! all their results, and the stages here that take it have a `columns` argument: the names that they read.

use super::args::{ITEMS, Naming};
use super::{Entry, Param, Part, Reads, Role};
use crate::table::verbs::{self, Folded, Keep};
use crate::table::{Open, Opening, Operator};
use crate::{Halt, Kind, Result};

const ROWS: Param = Param::items("rows");
const LEFT: Param = Param::items("left");
const RIGHT: Param = Param::items("right");
const NAMES: Param = Param::any("names").naming(Naming::Own);
const COLUMNS: Param = Param::any("columns").naming(Naming::Own);
const CLOSURES: Param = key("closures");
const RIGHT_KEY: Param = Param::closure("right_key", Role::KeyOf(1)).naming(Naming::Own).optional();
const OPTIONS: Param = Param::any("options").optional();
const JOIN: &[Param] = &[LEFT, RIGHT, key("left_key"), RIGHT_KEY, OPTIONS];
const SEMI_JOIN: &[Param] = &[LEFT, RIGHT, key("left_key"), RIGHT_KEY];
const MERGES: &[Reads] = &[Reads::Merges, Reads::Merges];

const fn key(name: &'static str) -> Param {
    Param::closure(name, Role::Key).naming(Naming::Own)
}

const fn listing(name: &'static str, params: &'static [Param], open: Open) -> Entry {
    Entry::reducer(name, params, open).gives(Kind::List)
}

/// The operator of a function that only runs as the stages in [`steps`].
fn rewritten(opening: Opening) -> Result<Box<dyn Operator>> {
    Err(Halt::catchable("RILL-R006", format!("`{}` can only be called by its name", opening.name)))
}

/// What the resolver makes of the joins, `tbl::summarize` and `tbl::pivot`.
pub mod steps {
    use super::*;

    const SUMMARY: &[Param] = &[ROWS, Param::any("by"), Param::any("aggregates"), COLUMNS, CLOSURES];
    const CELLS: &[Param] =
        &[ROWS, Param::any("by"), Param::any("column"), Param::any("aggregate"), COLUMNS, CLOSURES];
    const FOLDS: &[Param] = &[ROWS, Param::any("starts"), Param::closure("folds", Role::Key)];
    const MERGE: &[Param] = &[LEFT, RIGHT, key("left_key"), OPTIONS];
    const SIDE: &[Param] = &[ITEMS, key("right_key"), COLUMNS];
    const FOLDED_ROWS: &[Reads] = &[Reads::rows_to(&[Part::Element, Part::AnyField, Part::Element])];
    const COUNTS: &[Reads] = &[Reads::Count];

    const fn merging(name: &'static str, open: Open) -> Entry {
        listing(name, MERGE, open).reading(MERGES)
    }

    const fn filtering(name: &'static str, open: Open) -> Entry {
        listing(name, MERGE, open).trickling().reading(&[Reads::ROWS, Reads::Count])
    }

    /// Without an `agg::fold`, and with one.
    pub static SUMMARIZE: [Entry; 2] = [
        listing("tbl::summarize", SUMMARY, verbs::summarize).reading(COUNTS),
        listing("tbl::summarize", SUMMARY, verbs::summarize).reading(FOLDED_ROWS),
    ];
    /// The same for a pivot.
    pub static PIVOT: [Entry; 2] = [
        listing("tbl::pivot", CELLS, verbs::summarize_cells).reading(COUNTS),
        listing("tbl::pivot", CELLS, verbs::summarize_cells).reading(FOLDED_ROWS),
    ];
    /// Follows either, and runs the folds. What they read of the rows is all that the stage before must keep.
    pub static FOLD: Entry = listing("agg::fold", FOLDS, |_| Ok(Box::new(Folded))).reading(COUNTS);
    /// Ends a pivot.
    pub static SPREAD: Entry = listing("tbl::pivot", &[ROWS], verbs::spread).reading(COUNTS);

    /// Over an input, whose header says which columns there are.
    pub static DESCRIBE_INPUT: Entry =
        listing("tbl::describe", &[ROWS], |opening| verbs::describe(opening, true));

    /// Takes a join's right side through its key. The join gets its result in place of that side.
    pub static RIGHT_SIDE: Entry =
        Entry::reducer("right_key", SIDE, |opening| verbs::side(opening, true)).reading(&[Reads::ROWS]);
    /// The same for `tbl::asof_join`, which needs all of that side in memory.
    pub static ASOF_SIDE: Entry =
        Entry::reducer("right_key", SIDE, |opening| verbs::side(opening, false)).reading(&[Reads::ROWS]);
    pub static JOINS: [Entry; 5] = [
        merging("tbl::join", |opening| verbs::join(opening, Keep::Pairs)),
        merging("tbl::left_join", |opening| verbs::join(opening, Keep::Left)),
        merging("tbl::full_join", |opening| verbs::join(opening, Keep::Both)),
        filtering("tbl::semi_join", |opening| verbs::join(opening, Keep::Matched)),
        filtering("tbl::anti_join", |opening| verbs::join(opening, Keep::Unmatched)),
    ];
    pub static ASOF_JOIN: Entry = listing(
        "tbl::asof_join",
        &[LEFT, Param::any("on"), Param::any("by"), RIGHT, COLUMNS, CLOSURES],
        verbs::asof_join,
    )
    .reading(&[Reads::Merges, Reads::All, Reads::All, Reads::Merges]);

    /// For arguments that aren't written in place, these find the closures at run time. No script can spell their names.
    pub static FINDERS: [Entry; 2] = [
        Entry::function(
            "closures in",
            &[Param::any("function"), Param::any("keys"), Param::any("aggregates")],
            verbs::closures_in,
        ),
        Entry::function("folds in", &[Param::any("aggregates")], verbs::folds_in),
    ];
}

pub(super) static ENTRIES: &[Entry] = &[
    listing("tbl::summarize", &[ROWS, key("by"), Param::any("aggregates")], rewritten)
        .doc(
            "A row for each group: the columns of `by`, then the [aggregates](#agg). With `list[]` there is always one row.",
            r#"list[dict[k: 1, v: 2], dict[k: 1, v: 3]] -> tbl::summarize("k", dict[v: agg::sum("v")])"#,
            "list[dict[k: 1, v: 5]]",
        )
        .tested(&[
            ("list[1, 2, 3] -> seq({ dict[v: $] }) -> tbl::summarize({ $.v % 2 }, dict[n: agg::count()])", "list[dict[key: 1, n: 2], dict[key: 0, n: 1]]"),
            (r#"list[] -> tbl::summarize("k", dict[n: agg::count()])"#, "list[]"),
            (r#"list[dict[k: 1]] -> tbl::summarize("k", dict[k: agg::count()])"#, "!#INVALID_INPUT"),
            (r#"list[dict[k: 1]] -> tbl::summarize("j", dict[])"#, "!RILL-R009"),
            (r#"list[dict[k: 1]] -> tbl::summarize("k", dict[n: 1])"#, "!RILL-R001"),
            ("list[dict[k: 1]] -> tbl::summarize(true, dict[])", "!RILL-R001"),
            (r#"list[dict[k: "a"]] -> tbl::summarize(list[], dict[n: agg::sum("k")])"#, "!#TYPE_MISMATCH"),
            (r#"list[1] -> tbl::summarize("k", dict[])"#, "!#TYPE_MISMATCH"),
        ]),
    listing("tbl::pivot", &[ROWS, key("by"), key("column"), Param::any("aggregate")], rewritten)
        .doc(
            "`summarize` with a column for each value of `column`. A combination with no rows is an absent cell.",
            r#"list[dict[k: 1, c: "a"], dict[k: 1, c: "b"]] -> tbl::pivot("k", "c", agg::count())"#,
            "list[dict[k: 1, a: 1, b: 1]]",
        )
        .tested(&[
            (r#"list[dict[k: 1, c: "k"]] -> tbl::pivot("k", "c", agg::count())"#, "!#INVALID_INPUT"),
            ("list[dict[v: 1], dict[v: 2], dict[v: 3]] -> tbl::pivot(list[], { $.v % 2 }, agg::fold(1, { $@ * $.v }))", "list[dict[1: 3, 0: 2]]"),
        ]),
    listing("tbl::unpivot", &[ROWS, Param::any("by").naming(Naming::Own)], verbs::unpivot).trickling().doc(
        "For each other cell that is there, a row of the columns named in `by`, `name` and `value`.",
        r#"list[dict[k: 1, a: 2]] -> tbl::unpivot("k")"#,
        r#"list[dict[k: 1, name: "a", value: 2]]"#,
    ),
    listing("tbl::left_join", JOIN, rewritten)
        .doc(
            "Like `join`, and keeps the left rows that have no match.",
            r#"list[dict[k: 1], dict[k: 2]] -> tbl::left_join(list[dict[k: 1, b: 3]], "k")"#,
            "list[dict[k: 1, b: 3], dict[k: 2]]",
        )
        .tested(&[
            (r#"list[dict[k: 1, v: 2], dict[k: 1]] -> tbl::left_join(list[dict[k: 1, v: 3]], "k", dict[suffix: "2"])"#, "list[dict[k: 1, v: 2, v2: 3], dict[k: 1, v2: 3]]"),
            (r#"list[dict[k: 1]] -> tbl::left_join(list[dict[k: 1]], "k", list["k", "k"])"#, "!RILL-R001"),
            (r#"list[dict[k: 1]] -> tbl::left_join(list[dict[k: 1]], "k", "k", dict[sufix: "2"])"#, "!RILL-R001"),
            (r#"list[dict[k: 1]] -> tbl::left_join(list[dict[j: 1]], "k")"#, "!RILL-R009"),
        ]),
    listing("tbl::full_join", JOIN, rewritten).doc(
        "Like `left_join`, and then the right rows that have no match.",
        r#"list[dict[k: 1]] -> tbl::full_join(list[dict[k: 2]], "k")"#,
        "list[dict[k: 1], dict[k: 2]]",
    ),
    listing("tbl::semi_join", SEMI_JOIN, rewritten).doc(
        "The left rows that have a match.",
        r#"list[dict[k: 1], dict[k: 2]] -> tbl::semi_join(list[dict[k: 1]], "k")"#,
        "list[dict[k: 1]]",
    ),
    listing("tbl::anti_join", SEMI_JOIN, rewritten).doc(
        "The left rows that have no match.",
        r#"list[dict[k: 1], dict[k: 2]] -> tbl::anti_join(list[dict[k: 1]], "k")"#,
        "list[dict[k: 2]]",
    ),
    listing("tbl::asof_join", &[LEFT, RIGHT, key("on"), key("by").optional()], rewritten).doc(
        "Each left row, merged with the right row of its `by` group that has the greatest `on` up to its own, if there \
         is one. Of equal ones, the last wins. Neither side need be sorted.",
        r#"list[dict[t: 1], dict[t: 5]] -> tbl::asof_join(list[dict[t: 2, rate: 9]], "t")"#,
        "list[dict[t: 1], dict[t: 5, rate: 9]]",
    ),
    listing("tbl::sort_by", &[ROWS, key("order").naming(Naming::Order)], verbs::sort_by)
        .reading(&[Reads::ROWS])
        .doc(
            "A stable sort by a key, or by a dict from names to `\"asc\"` or `\"desc\"`. Absent cells come last, after NaN.",
            r#"list[dict[v: 1], dict[v: 2]] -> tbl::sort_by(dict[v: "desc"])"#,
            "list[dict[v: 2], dict[v: 1]]",
        )
        .tested(&[
            ("list[1, 2, 3] -> tbl::sort_by({ dict[odd: $ % 2 == 1, size: -$] })", "list[2, 3, 1]"),
            (r#"list[dict[v: 1]] -> tbl::sort_by(dict[v: "down"])"#, "!RILL-R001"),
            (r#"list[dict[v: 1], dict[v: "a"]] -> tbl::sort_by("v")"#, "!#TYPE_MISMATCH"),
        ]),
    listing("tbl::select", &[ROWS, NAMES], verbs::select).trickling().reading(&[Reads::Count]).doc(
        "Only these columns, in this order.",
        r#"list[dict[a: 1, b: 2, c: 3]] -> tbl::select(list["c", "a"])"#,
        "list[dict[c: 3, a: 1]]",
    ),
    listing("tbl::drop", &[ROWS, NAMES], verbs::drop_columns).trickling().reading(&[Reads::Merges]).doc(
        "All but these columns.",
        r#"list[dict[a: 1, b: 2]] -> tbl::drop("a")"#,
        "list[dict[b: 2]]",
    ),
    listing("tbl::rename", &[ROWS, NAMES], verbs::rename).trickling()
        .reading(&[Reads::Merges])
        .doc(
            "The columns under new names, in their places.",
            r#"list[dict[a: 1, b: 2]] -> tbl::rename(dict[a: "c"])"#,
            "list[dict[c: 1, b: 2]]",
        )
        .tested(&[
            (r#"list[dict[a: 1, b: 2]] -> tbl::rename(dict[a: "b", b: "a"])"#, "list[dict[b: 1, a: 2]]"),
            (r#"list[dict[a: 1, b: 2]] -> tbl::rename(dict[a: "b"])"#, "!#INVALID_INPUT"),
        ]),
    listing("tbl::describe", &[ROWS], |opening| verbs::describe(opening, false)).doc(
        "A row for each column. A column of mixed types has the `type` `\"any\"`, and only numbers have a `mean`.",
        "list[dict[v: 1], dict[]] -> tbl::describe",
        r#"list[dict[column: "v", type: "number", present: 1, absent: 1, distinct: 1, min: 1, max: 1, mean: 1]]"#,
    ),
];
