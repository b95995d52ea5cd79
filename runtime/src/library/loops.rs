//! The stages that run a body for each element, and `chain`.

use super::args::ITEMS;
use super::{Entry, Impl, Param, Reads, Role, StageForm};
use crate::Kind;

pub(super) const BODY: Param = Param::closure("body", Role::Body);
pub(super) const FOLD_BODY: Param = Param::closure("body", Role::Fold);
pub(super) const START: Param = Param::any("init");
const TEST: Param = Param::closure("test", Role::Test);
const WATCH: &[Param] = &[ITEMS, TEST.refused_with("RILL-R040", true)];
const OPTIONS: Param = Param::any("options").optional();

pub(super) const fn stage(name: &'static str, params: &'static [Param], form: StageForm) -> Entry {
    Entry::new(name, params, Impl::Stage).stage(form)
}

const fn map(name: &'static str, params: &'static [Param], breaks: bool, fans: bool) -> Entry {
    stage(name, params, StageForm::Map { breaks, fans, uniform: false })
        .gives(Kind::List)
        .reading(&[Reads::Count, Reads::AS_ROW])
}

const fn choice(name: &'static str, params: &'static [Param], form: StageForm) -> Entry {
    stage(name, params, form).reading(&[Reads::ROWS]).gives(Kind::List)
}

/// One level of a repetition: like `seq`, but `break` passes through.
pub static REPETITION: Entry = map("seq", &[ITEMS, BODY], false, false);

/// The same, where the results must share a type.
pub static UNIFORM_REPETITION: Entry = map("seq", &[ITEMS, BODY], false, false).stage(StageForm::Map {
    breaks: false,
    fans: false,
    uniform: true,
});

pub(super) static ENTRIES: &[Entry] = &[
    map("seq", &[ITEMS, BODY], true, false).doc(
        "The body's result for each element, in order.",
        "list[1, 2] -> seq({ $ * 2 })",
        "list[2, 4]",
    ),
    map("fan", &[ITEMS, BODY, OPTIONS], false, true).doc(
        "Like `seq`, but bodies may run at once; the option `concurrency: n` caps how many.",
        "list[1, 2] -> fan({ $ * 2 })",
        "list[2, 4]",
    ),
    choice("filter", &[ITEMS, TEST, OPTIONS], StageForm::Filter).doc(
        "The elements that pass the test. It takes the options of `fan`.",
        "list[1, 2, 3] -> filter({ $ > 1 })",
        "list[2, 3]",
    ),
    stage("fold", &[ITEMS, START, FOLD_BODY], StageForm::Fold { passes: false })
        .reading(&[Reads::Count, Reads::INTACT, Reads::INTACT])
        .doc(
            "The body's last result. `$@` is the result before, at first `init`.",
            "list[1, 2, 3] -> fold(0, { $@ + $ })",
            "6",
        ),
    stage("acc", &[ITEMS, START, FOLD_BODY], StageForm::Fold { passes: true })
        .reading(&[Reads::Count, Reads::AS_ROW, Reads::AS_ROW])
        .gives(Kind::List)
        .doc("Like `fold`, but gives every result.", "list[1, 2, 3] -> acc(0, { $@ + $ })", "list[1, 3, 6]"),
    choice("start_when", WATCH, StageForm::Watch { stops: false }).doc(
        "The elements from the first that passes the test.",
        "list[1, 5, 2] -> start_when({ $ > 3 })",
        "list[5, 2]",
    ),
    choice("stop_when", WATCH, StageForm::Watch { stops: true }).doc(
        "The elements up to and including the first that passes the test.",
        "list[1, 5, 2] -> stop_when({ $ > 3 })",
        "list[1, 5]",
    ),
    Entry::new("chain", &[Param::any("value"), Param::closure("closures", Role::Body)], Impl::Chain).doc(
        "Passes the value through a closure, or through each of a list of them.",
        "3 -> chain(list[{ $ + 1 }, { $ * 10 }])",
        "40",
    ),
];
