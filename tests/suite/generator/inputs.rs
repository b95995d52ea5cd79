//! The variables that a script is run with, as `# given` lines. In an ordinary run every list has `$n` elements. An
//! odd run breaks the promises of a variable or two, and meets the kernels that were compiled for the runs before it.

use super::choices::Choices;
use super::theme::{EXTREMES, FRACTIONS, LARGE};
use super::types::Type::{self, *};

pub const LISTS: &[(&str, Type)] = &[
    ("$xs", Full(&Int)),
    ("$ys", Full(&Float)),
    ("$table", Full(&Row)),
    ("$grid", Full(&List(&Int))),
    ("$rows", Full(&Row)),
    ("$records", Full(&Record)),
    ("$words", Full(&Text)),
    ("$pairs", Full(&Pair)),
];
/// Besides these there is `$j`, which is ordinarily 0 or -1, so that any index plus or times it is an index.
pub const SCALARS: &[(&str, Type)] =
    &[("$k", Int), ("$z", Float), ("$m", Count), ("$n", Count), ("$on", Bool)];

/// The long ones leave each kind of tail after groups of 2, 4 and 8.
const LENGTHS: &[usize] = &[9, 21, 67, 5, 70, 3, 16, 33, 64, 1, 77, 2];

/// The lines for the variables that `script` uses.
pub fn given(script: &str, choices: &mut Choices<'_>) -> Vec<String> {
    let mentions = |name: &&str| {
        script.split(name).skip(1).any(|rest| !rest.starts_with(|next: char| next.is_ascii_alphanumeric()))
    };
    let names = LISTS.iter().chain(SCALARS).map(|(name, _)| *name).chain(["$j"]);
    let names: Vec<&str> = names.filter(mentions).collect();
    if names.is_empty() {
        return Vec::new();
    }
    let plan: &[bool] = choices.pick(&[
        &[false, true][..],
        &[false, false, true],
        &[false, true, true, false],
        &[true, false],
    ]);
    let line = |odd_run: &bool| {
        let length = choices.pick(LENGTHS);
        // An index is the likeliest way to a bad address.
        let odd = [choices.pick(&names), if choices.one_in(2) { "$j" } else { choices.pick(&names) }];
        let field = |name: &&str| {
            let is_odd = *odd_run && odd.contains(name);
            format!(
                "{}: {}",
                &name[1..],
                if is_odd { odd_value(name, length, choices) } else { value(name, length, choices) }
            )
        };
        format!("# given dict[{}]", names.iter().map(field).collect::<Vec<_>>().join(", "))
    };
    plan.iter().map(line).collect()
}

fn value(name: &str, length: usize, choices: &mut Choices<'_>) -> String {
    match name {
        "$n" => length.to_string(),
        "$m" => choices.pick(&["3", "1", "2", "6", "0", "12"]).into(),
        "$k" => choices.pick(&["2", "7", "-3", "1", "5", "100", "-1"]).into(),
        "$j" => choices.pick(&["0", "0", "-1"]).into(),
        "$z" => choices.pick(FRACTIONS).into(),
        "$on" => choices.pick(&["true", "false"]).into(),
        _ => list(name, length, &element(name, choices)),
    }
}

fn odd_value(name: &str, length: usize, choices: &mut Choices<'_>) -> String {
    match (name, choices.below(8)) {
        ("$n", _) => choices.pick(&[0, length + 1, length + 9, 1, length + 70]).to_string(),
        ("$m", _) => choices.pick(&["0", "-1", "90", "2.5", "(0 * -1)"]).into(),
        ("$j" | "$k", 0..=3) => {
            choices.pick(&["4000000000", "-4000000000", "100000007", "1099511627776"]).into()
        }
        ("$j" | "$k" | "$z", 4) => choices.pick(LARGE).into(),
        ("$j" | "$k", 5 | 6) => choices.pick(&["0", "1", "-2", "0.5", "64"]).into(),
        ("$z", 5) | ("$on", _) => choices.pick(&["0", "3", "\"a\"", "true"]).into(),
        ("$j" | "$k" | "$z", _) => choices.pick(EXTREMES).into(),
        (_, 0..=2) => list(name, 0, "0"),
        (_, 3) => list(name, choices.pick(&[1, length / 2, length - 1]), &element(name, choices)),
        (_, 4) if name != "$table" => list(name, length, &element(choices.pick(LISTS).0, choices)),
        _ => {
            let (extreme, large) = (choices.pick(EXTREMES), choices.pick(LARGE));
            let strays: &[&str] = match name {
                "$xs" | "$ys" => &[extreme, large, extreme, large, "0.5", "\"a\"", "list[1]"],
                "$table" => {
                    &["dict[b: 1]", "dict[a: \"x\"]", "dict[a: 0.5, b: \"x\", u: 1]", "dict[a: list[1]]"]
                }
                _ => &[
                    "7",
                    "dict[]",
                    "list[]",
                    "dict[b: 2, a: 1]",
                    "dict[a: \"x\", b: true]",
                    "list[\"a\"]",
                    "tuple[1]",
                ],
            };
            let (at, stray) = (choices.pick(&[length / 2, 0, length - 1]), choices.pick(strays));
            list(name, length, &format!("($ == {at}) ? ({stray}) ! ({})", element(name, choices)))
        }
    }
}

fn list(name: &str, length: usize, element: &str) -> String {
    let as_lines = if name == "$table" { " -> seq({ json($) }) -> .join(\"\\n\")" } else { "" };
    format!("(range(0, {length}) -> seq({{ {element} }}){as_lines})")
}

/// The element at position `$` of an ordinary list.
fn element(name: &str, choices: &mut Choices<'_>) -> String {
    let int = choices.pick(&["$", "$ * 7 % 11", "$ * 5 % 13 - 6", "$ % 3", "9 - $", "$ * 100003"]);
    let float = choices.pick(&["$ / 4", "$ * 7 % 11 / 3 - 1", "0.1 * $ + 1", "($ - 2) * -0.5"]);
    match name {
        "$xs" => int.into(),
        "$ys" => float.into(),
        "$grid" => format!("range(0, {}) -> seq({{ {int} }})", choices.pick(&["3", "$ % 4", "$ % 3 + 1"])),
        "$records" => format!("dict[a: {int}, b: {float}]"),
        "$words" => "list[\"a\", \"\", \"héé\", \"12\", \"k1\"][$ % 5]".into(),
        "$pairs" => format!("tuple[{int}, {float}]"),
        _ => {
            let full = format!("dict[a: {int}, b: {float}, s: \"k{{$ % 3}}\", t: $ % 2 == 0]");
            let other = choices.pick(&["dict[a: $]", "dict[s: \"\", a: 1]", "dict[b: 0, a: 0, t: false]"]);
            format!("({}) ? {other} ! {full}", choices.pick(&["$ % 3 == 1", "$ % 4 == 0", "$ > 6", "false"]))
        }
    }
}
