//! The global functions that take any value, and those that make iterators.

use super::{Args, Context, Effects, Entry, Param, Reads, Role, Shortcut};
use crate::{Cursor, Halt, Kind, Result, Value};

const VALUE: &[Param] = &[Param::any("value")];

pub(super) static ENTRIES: &[Entry] = &[
    Entry::function("identity", VALUE, |_, args| Ok(args[0].take())).reading(&[Reads::INTACT]).doc(
        "Gives its argument.",
        "identity(7)",
        "7",
    ),
    Entry::function("log", VALUE, |context, args| context.log(&args[0]).map(|()| args[0].take()))
        .with_effects(Effects::Output)
        // A piped value lands ahead of the one written, and it shows that alone.
        .ignoring_extra()
        .reading(&[Reads::INTACT])
        .doc("Writes the value to the log, and gives it.", "log(7) + 1", "8"),
    Entry::function("json", VALUE, json).gives(Kind::String).doc(
        "The value as JSON text. Closures inside it are left out, and NaN and the infinities become `null`.",
        r#"dict[a: list[1, 2], b: "x"] -> json"#,
        r#"{"a":[1,2],"b":"x"}"#,
    ),
    Entry::function(
        "range",
        &[Param::number("start"), Param::number("stop"), Param::number("step").optional()],
        range,
    )
    .with_shortcut(Shortcut::Range)
    .gives(Kind::Iterator)
    .doc(
        "The numbers from `start` up to but not including `stop`, adding `step` (1) each time.",
        "range(0, 10, 4) -> take(9)",
        "list[0, 4, 8]",
    ),
    Entry::function("repeat", &[Param::any("value"), Param::number("count")], repeat)
        .gives(Kind::Iterator)
        .doc("The value, `count` times.", "repeat(7, 2) -> take(9)", "list[7, 7]"),
    Entry::function("iterate", &[Param::any("seed"), Param::closure("step", Role::Body).optional()], iterate)
        .gives(Kind::Iterator)
        .doc(
            "Endless: `seed`, then `step` of the element before.",
            "iterate(1, { $ * 2 }) -> take(4)",
            "list[1, 2, 4, 8]",
        ),
];

fn json(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let mut text = String::new();
    crate::json::write(&args[0], &mut text)?;
    crate::budget::check_string(text.len()).map(|()| text.into())
}

fn range(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let step = args.number_or(2, 1.0);
    if step == 0.0 {
        return Err(Halt::fatal("RILL-R001", "the step of `range` cannot be zero"));
    }
    Ok(Cursor::Range { next: args.number(0), end: args.number(1), step }.into_value())
}

fn repeat(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let count = args.number(1);
    if count < 0.0 {
        return Err(Halt::fatal("RILL-R001", "the count of `repeat` cannot be negative"));
    }
    Ok(Cursor::Repeat { value: args[0].take(), left: count as usize }.into_value())
}

fn iterate(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    match args.given(1).cloned() {
        Some(Value::Closure(step)) => {
            Ok(Cursor::Iterate { current: args[0].take(), step, started: false }.into_value())
        }
        other => {
            let found = other.as_ref().map_or("nothing", Value::type_name);
            Err(Halt::catchable("RILL-R006", format!("the step of `iterate` must be a closure, got {found}")))
        }
    }
}
