//! `vec::`, `rec::`, `fmt::`, `rand::`, `json::` and `io::`.

use super::args::{ITEMS, wrong_kind};
use super::sequence::{count, elements};
use super::{Args, Context, Effects, Entry, Param, Reads, Shortcut};
use crate::budget::Ticker;
use crate::{Cursor, Dict, Halt, Kind, List, ListBuilder, Result, Str, Value, parts};

const DICT: Param = Param::any("dict");
const KEY: Param = Param::any("key");
const VALUE: Param = Param::any("value");
const DRAWS: &[Param] = &[Param::number("seed"), Param::number("n")];

pub(super) static ENTRIES: &[Entry] = &[
    Entry::function("vec::zip", &[Param::items("a"), Param::items("b")], zip)
        .gives(Kind::List)
        .reading(&[Reads::ROWS_IN_LISTS; 2])
        .doc(
            "A tuple of the elements at each position. The lengths must match.",
            r#"vec::zip(list[1, 2], list["a", "b"])"#,
            r#"list[tuple[1, "a"], tuple[2, "b"]]"#,
        ),
    Entry::function("vec::set", &[ITEMS, Param::number("index"), VALUE], set_element)
        .with_shortcut(Shortcut::Replace)
        .gives(Kind::List)
        .doc(
            "The list with one element replaced. A negative index counts from the end.",
            "list[1, 2, 3] -> vec::set(1, 9)",
            "list[1, 9, 3]",
        ),
    Entry::function("rec::get", &[DICT, KEY, Param::any("default")], |_, args| {
        let key = key_text("rec::get", &args[1])?;
        let dict = record("rec::get", &mut args[0])?;
        Ok(dict.lookup(&key).map(|value| dict.bound(value)).unwrap_or_else(|| args[2].take()))
    })
    .reading(&[Reads::Member, Reads::All, Reads::INTACT])
    .doc(
        "The value of `key`, or `default` if it is absent. Unlike `??`, it keeps `0`, `\"\"` and `false`.",
        r#"rec::get(dict[len: 0], "len", 5)"#,
        "0",
    ),
    Entry::function("rec::set", &[DICT, KEY, VALUE], |_, args| {
        let (key, value) = (key_text("rec::set", &args[1])?, args[2].take());
        record("rec::set", &mut args[0])?.insert(key, value);
        args[0].check_depth().map(|()| args[0].take())
    })
    .reading(&[Reads::INTACT])
    .with_shortcut(Shortcut::Replace)
    .doc(
        "The dict with `key` set. An existing key keeps its place.",
        r#"rec::set(dict[a: 1], "b", 2)"#,
        "dict[a: 1, b: 2]",
    ),
    Entry::function("rec::remove", &[DICT, KEY], |_, args| {
        let key = key_text("rec::remove", &args[1])?;
        record("rec::remove", &mut args[0])?.remove(&key);
        Ok(args[0].take())
    })
    .reading(&[Reads::INTACT])
    .with_shortcut(Shortcut::Update)
    .doc(
        "The dict without `key`, which may be absent.",
        r#"rec::remove(dict[a: 1, b: 2], "a")"#,
        "dict[b: 2]",
    ),
    Entry::plain("fmt::fixed", &[Param::number("x"), Param::number("digits")], super::text::fixed)
        .gives(Kind::String)
        .doc(
            "The number with 0 to 100 decimal places, as JavaScript's `toFixed` writes it.",
            "fmt::fixed(2, 3)",
            "2.000",
        ),
    Entry::function("rand::uniform", DRAWS, |_, args| draws("rand::uniform", args, false))
        .gives(Kind::Iterator)
        .doc(
            "`n` numbers from 0 up to but not including 1. A seed gives the same ones on every machine.",
            "rand::uniform(1, 10000) -> stat::mean -> math::round_to(1)",
            "0.5",
        ),
    Entry::function("rand::normal", DRAWS, |_, args| draws("rand::normal", args, true))
        .gives(Kind::Iterator)
        .doc(
            "Like `uniform`, with mean 0 and standard deviation 1.",
            "rand::normal(1, 10000) -> stat::stdev -> math::round_to(1)",
            "1",
        ),
    Entry::function("json::parse", &[Param::string("text")], parse_json).doc(
        "The value that JSON text holds. A field that is `null` is left out; any other `null` halts. An integer that a double would change is text.",
        r#"json::parse("[1, 2]")"#,
        "list[1, 2]",
    ),
    Entry::function("io::emit", &[Param::any("row")], |context, args| {
        context.emit(&args[0]).map(|()| args[0].take())
    })
    .with_effects(Effects::Output)
    .reading(&[Reads::INTACT])
    .doc("Writes one row to the output now, and gives it.", "io::emit(dict[a: 1])", "dict[a: 1]"),
];

fn zip(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (a, b) = (elements(context, args[0].take())?, elements(context, args[1].take())?);
    if a.len() != b.len() {
        return Err(Halt::invalid_input(format!(
            "vec::zip needs equal lengths, got {} and {}",
            a.len(),
            b.len()
        )));
    }
    if let Some(pairs) = List::of_pairs(&a, &b)? {
        return Ok(pairs.into());
    }
    let (mut pairs, mut ticker) = (ListBuilder::with_capacity(a.len())?, Ticker::default());
    for (a, b) in a.iter().zip(&b) {
        ticker.tick()?;
        pairs.push(Value::tuple([a, b]))?;
    }
    let pairs = Value::List(pairs.finish());
    pairs.check_depth().map(|()| pairs)
}

fn set_element(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let mut list = match args[0].take() {
        Value::List(list) => list,
        items if items.kind() == Kind::Iterator => elements(context, items)?,
        other => return Err(wrong_kind("vec::set", "items", Kind::List, &other)),
    };
    let Some(at) = parts::position(args.number(1), list.len()) else {
        return parts::index(&Value::List(list), &args[1]);
    };
    list.set(at, args[2].take())?.discard();
    let list = Value::List(list);
    list.check_depth().map(|()| list)
}

fn record<'a>(function: &str, value: &'a mut Value) -> Result<&'a mut Dict> {
    match value {
        Value::Dict(dict) | Value::Ordered(dict) => Ok(dict),
        other => Err(wrong_kind(function, "dict", Kind::Dict, other)),
    }
}

/// A key that isn't a string stands for its text, as in `tbl::index_by`.
pub(super) fn key_text(function: &str, key: &Value) -> Result<Str> {
    match key {
        Value::Str(_) | Value::Num(_) | Value::Bool(_) | Value::Tuple(_) | Value::DateTime(_) => {
            key.to_text()
        }
        _ => Err(wrong_kind(function, "key", Kind::String, key)),
    }
}

fn draws(function: &str, args: &[Value], normal: bool) -> Result<Value> {
    let (seed, end) = (crate::random::seed(args.number(0)), count(function, &args[1])? as u64);
    Ok(Cursor::Random { seed, at: 0, end, normal }.into_value())
}

fn parse_json(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let text = args.text(0);
    crate::json::parse(text).map_err(|error| {
        let at = text[..error.offset].chars().count();
        error
            .halt
            .unwrap_or_else(|| Halt::invalid_input(format!("invalid JSON at index {at}: {}", error.message)))
    })
}
