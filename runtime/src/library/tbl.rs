//! `sort` and `tbl::`. Their operators are in [`crate::table`].

use super::args::ITEMS;
use super::loops::{FOLD_BODY, START, stage};
use super::{Entry, Naming, Param, Part, Reads, Role, Shortcut, StageForm, count};
use crate::Kind;
use crate::table::verbs::{Pairs, join_by_closures, side};
use crate::table::{Grouping, Open, Top, spill};

const KEY: Param = Param::closure("key", Role::Key).naming(Naming::Key);
const LABEL: Param = KEY.naming(Naming::Label);
const KEYED: &[Param] = &[ITEMS, KEY];
const LOOKUP: &[Param] = &[ITEMS, KEY.naming(Naming::Complete)];
const GROUP_VALUE: Reads = Reads::Moves { from: &[], to: &[Part::Element, Part::Field("value")] };
const JOIN: &[Param] = &[
    Param::items("left"),
    Param::items("right"),
    Param::closure("left_key", Role::Key).naming(Naming::Complete),
    Param::closure("right_key", Role::KeyOf(1)).naming(Naming::Complete).optional(),
    Param::any("options").optional(),
];

const fn listing(name: &'static str, params: &'static [Param], open: Open) -> Entry {
    Entry::reducer(name, params, open).gives(Kind::List).reserved()
}

const fn best(name: &'static str, largest: bool, open: Open) -> Entry {
    Entry::reducer(name, KEYED, open)
        .reading(&[Reads::ONE_ROW])
        .with_shortcut(Shortcut::Best { largest })
        .reserved()
}

/// Takes a stage's second sequence through the key that has a [`Role::KeyOf`]. The stage gets its result in place of
/// that sequence.
pub static SIDE: Entry =
    Entry::reducer("tbl::join", LOOKUP, |opening| side(opening, true)).reading(&[Reads::ROWS]);

/// Like [`SIDE`], where the sides' keys are computed in order, so that a halt in one needn't wait.
pub static SIDE_IN_ORDER: Entry =
    Entry::reducer("tbl::join", LOOKUP, |opening| side(opening, false)).reading(&[Reads::ROWS]);

/// The join of what [`SIDE_IN_ORDER`] gave for two sequences: the left one's is its only element.
pub static PAIRS: Entry = Entry::reducer("tbl::join", &[ITEMS, Param::items("right")], |opening| {
    Ok(Box::new(Pairs(join_by_closures(&opening.args[0], opening.context.threads())?)))
})
.gives(Kind::List)
.reading(&[Reads::Moves { from: &[Part::Element, Part::Element], to: &[Part::Element] }, Reads::Merges]);

pub(super) static ENTRIES: &[Entry] = &[
    Entry::reducer("sort", &[ITEMS, KEY.naming(Naming::Never).optional().refused_with("#TYPE_MISMATCH", true)], spill::sort)
    .reading(&[Reads::ROWS])
    .with_shortcut(Shortcut::Sort).reserved()
    .doc(
        "The elements in ascending order of their keys. Ties keep their order, and NaN comes last. A dict gives an ordered.",
        "list[1, 3, 2] -> sort({ -$ })",
        "list[3, 2, 1]",
    ),
    listing("tbl::group_by", &[ITEMS, LABEL], |opening| Grouping::rows(opening.context.threads()).open(&opening))
        .reading(&[Reads::rows_to(&[Part::Element, Part::Field("rows"), Part::Element])])
        .doc("Each `key` with its `rows`.", "list[1, 3] -> tbl::group_by({ $ % 2 })", "list[dict[key: 1, rows: list[1, 3]]]"),
    listing("tbl::count_by", &[ITEMS, LABEL], |opening| Grouping::counts().open(&opening))
        .reading(&[Reads::Count])
        .doc("Each `key` with its `count`.", "list[1, 3] -> tbl::count_by({ $ % 2 })", "list[dict[key: 1, count: 2]]"),
    stage("tbl::fold_by", &[ITEMS, LABEL, START, FOLD_BODY], StageForm::FoldBy).gives(Kind::List).reading(&[Reads::Count, Reads::All, GROUP_VALUE, GROUP_VALUE]).doc(
        "Each `key` with the `value` of a `fold` over its rows.",
        "list[1, 3] -> tbl::fold_by({ $ % 2 }, 0, { $@ + $ })",
        "list[dict[key: 1, value: 4]]",
    ),
    Entry::reducer("tbl::index_by", LOOKUP, |_| Ok(Box::new(Grouping::lasts())))
        .gives(Kind::Dict).reserved()
        .reading(&[Reads::rows_to(&[Part::AnyField])])
        .doc(
            "A dict from each key, as printed, to its last row.",
            r#"list["ant", "ape", "bee"] -> tbl::index_by({ .head })"#,
            r#"dict[a: "ape", b: "bee"]"#,
        ),
    Entry::reducer("tbl::join", JOIN, |opening| join_by_closures(&opening.args[0], opening.context.threads()))
        .gives(Kind::List).reading(&[Reads::Merges, Reads::Merges])
        .doc(
            "The merged dicts of each pair of rows with one key, in the order of `left`. `right_key` defaults to `left_key`. The \
             left row wins a clash, unless the option `suffix: \"_r\"` keeps the right's column under a longer name.",
            "list[dict[k: 1, a: 2]] -> tbl::join(list[dict[k: 1, b: 3]], { $.k })",
            "list[dict[k: 1, a: 2, b: 3]]",
        )
        .tested(&[
            ("list[dict[k: 1, a: 2]] -> tbl::join(list[dict[j: 1]], { $.k }, { $.j })", "list[dict[k: 1, a: 2, j: 1]]"),
            ("range(0, 3) -> seq({ dict[k: $] }) -> tbl::join(list[], { $.k }, { $.k })", "list[]"),
            ("tbl::join(...tuple[list[dict[k: 1]], list[dict[j: 1]], { $.k }, { $.j }])", "list[dict[k: 1, j: 1]]"),
            ("list[1] -> tbl::join(list[1], { $ }, { $ })", "!#TYPE_MISMATCH"),
            ("list[] -> tbl::join(list[], { $ }, 1)", "!RILL-R040"),
        ]),
    listing("tbl::unique", &[ITEMS, KEY.optional()], |opening| Grouping::firsts().open(&opening))
        .reading(&[Reads::ROWS])
        .doc(
            "The first element of each key. Without `key`, whole elements of any type are compared.",
            "list[3, 1, 3] -> tbl::unique",
            "list[3, 1]",
        ),
    listing("tbl::top", &[ITEMS, Param::number("n"), KEY.optional()], |opening| {
        Ok(Box::new(Top::largest(count(opening.name, &opening.args[0])?)))
    })
    .reading(&[Reads::ROWS])
    .doc(
        "The `n` elements with the largest keys, largest first. Ties keep their order.",
        "list[5, 9, 1, 7] -> tbl::top(2)",
        "list[9, 7]",
    ),
    best("tbl::min_by", false, |opening| Ok(Box::new(Top::best(opening.name, false))))
        .doc("The first element with the smallest key.", r#"list["pear", "fig"] -> tbl::min_by({ .len })"#, "fig"),
    best("tbl::max_by", true, |opening| Ok(Box::new(Top::best(opening.name, true))))
        .doc("The first element with the largest key.", r#"list["pear", "fig"] -> tbl::max_by({ .len })"#, "pear"),
];
