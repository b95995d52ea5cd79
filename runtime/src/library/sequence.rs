//! The global functions that cut and regroup a sequence without calling a closure.

use super::{Args, Builtin, Context, Param, expect_number};
use crate::budget::Ticker;
use crate::{Cursor, Dict, Halt, Kind, List, ListBuilder, Result, Shape, Step, Value};

const ITEMS: Param = Param::any("items");
const N: Param = Param::number("n");

pub(super) static BUILTINS: &[Builtin] = &[
    Builtin::native("take", &[ITEMS, N], take).gives(Kind::List).doc(
        "The first `n` elements. From an iterator or stream, at most the ceiling.",
        "list[1, 2, 3] -> take(2)",
        "list[1, 2]",
    ),
    Builtin::native("skip", &[ITEMS, N], |context, args| {
        let skipped = count("skip", &args[1])?;
        Ok(elements(context, args[0].take())?.slice(skipped, usize::MAX).into())
    })
    .gives(Kind::List)
    .doc("The elements after the first `n`.", "list[1, 2, 3] -> skip(2)", "list[3]"),
    Builtin::native("cycle", &[ITEMS], |context, args| {
        Ok(Cursor::Cycle { list: elements(context, args[0].take())?, at: 0 }.into_value())
    })
    .gives(Kind::Iterator)
    .doc("The elements over and over.", "list[1, 2] -> cycle -> take(3)", "list[1, 2, 1]"),
    Builtin::native("batch", &[ITEMS, N, Param::any("options").optional()], |context, args| {
        let windows = Windows::batch(&args[1], args.given(2))?;
        windows.cut(&elements(context, args[0].take())?).map(Value::List)
    })
    .gives(Kind::List)
    .doc(
        "Lists of `n` elements. The option `drop_partial: true` drops a shorter last one, and \
         `idle_flush: duration` ends a list early when a stream is silent for that long.",
        "range(0, 5) -> batch(2)",
        "list[list[0, 1], list[2, 3], list[4]]",
    ),
    Builtin::native("window", &[ITEMS, N, Param::any("step").optional()], |context, args| {
        let windows = Windows::window(&args[1], args.given(2))?;
        windows.cut(&elements(context, args[0].take())?).map(Value::List)
    })
    .gives(Kind::List)
    .doc(
        "Lists of up to `n` elements that start `step` (`n`) apart. The last ones may be shorter.",
        "range(0, 3) -> window(2, 1)",
        "list[list[0, 1], list[1, 2], list[2]]",
    ),
    Builtin::native("enumerate", &[ITEMS], enumerate).gives(Kind::List).doc(
        "Each element with its `index`. A dict's entries also have their `key`.",
        r#"list["a"] -> enumerate"#,
        r#"list[dict[index: 0, value: "a"]]"#,
    ),
];

fn whole(function: &str, param: &str, number: f64, least: f64) -> Result<usize> {
    if number.fract() == 0.0 && number >= least {
        return Ok(number as usize);
    }
    let found = Value::Num(number);
    Err(Halt::invalid_input(format!(
        "the `{param}` of `{function}` must be a whole number from {least} up, got {found}"
    )))
}

/// The `n` of `take`, `skip` and the like: a whole number, not negative.
pub fn count(function: &str, n: &Value) -> Result<usize> {
    whole(function, "n", expect_number(function, "n", n)?, 0.0)
}

/// The warning for a `take` that the ceiling cut short.
pub fn clamp_warning(wanted: usize, ceiling: usize) -> String {
    format!(
        "take({wanted}) stopped at the ceiling of {ceiling} elements; raise it with --max-iter or `max_iter`"
    )
}

/// Up to `most` elements, and whether there are more.
fn drain(value: Value, most: usize) -> Result<(List, bool)> {
    if let Value::List(list) = &value {
        return Ok((list.slice(0, most), list.len() > most));
    }
    let (mut cursor, mut list, mut ticker) = (Cursor::over(value)?, ListBuilder::new(), Ticker::default());
    loop {
        match cursor.step() {
            Step::Done => return Ok((list.finish(), false)),
            _ if list.len() == most => return Ok((list.finish(), true)),
            Step::Item(item) => ticker.tick().and_then(|()| list.push(item))?,
            Step::Call { .. } => {
                let halt = Halt::catchable(
                    "RILL-R002",
                    "this function cannot take an iterator that calls a closure",
                );
                return Err(halt.with_help("collect it first, with `take` or `seq`"));
            }
        }
    }
}

fn ceiling_for(context: &dyn Context, value: &Value) -> usize {
    if value.kind() == Kind::Iterator { context.ceiling() } else { usize::MAX }
}

/// Every element of a list, string, dict, or iterator that calls no closure.
pub fn elements(context: &dyn Context, value: Value) -> Result<List> {
    let ceiling = ceiling_for(context, &value);
    let (list, more) = drain(value, ceiling)?;
    if more { Err(Halt::ceiling("the iterator", ceiling)) } else { Ok(list) }
}

fn take(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (wanted, ceiling) = (count("take", &args[1])?, ceiling_for(context, &args[0]));
    let (list, more) = drain(args[0].take(), wanted.min(ceiling))?;
    if more && wanted > ceiling {
        context.warn(&clamp_warning(wanted, ceiling));
    }
    Ok(list.into())
}

fn enumerate(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (keys, values) = match args[0].take() {
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => {
            (Some(dict.shape().clone()), dict.values().iter().map(|value| dict.bound(value)).collect())
        }
        items if matches!(items.kind(), Kind::List | Kind::String | Kind::Iterator) => {
            (None, elements(context, items)?)
        }
        other => return Err(super::args::wrong_kind("enumerate", "items", Kind::List, &other)),
    };
    let shape = if keys.is_some() {
        Shape::intern(["index", "key", "value"])
    } else {
        Shape::intern(["index", "value"])
    };
    let (mut rows, mut ticker) = (ListBuilder::with_capacity(values.len())?, Ticker::default());
    for (at, value) in values.iter().enumerate() {
        ticker.tick()?;
        let key = keys.as_ref().map(|keys| Value::Str(keys.keys()[at].clone()));
        rows.push(Dict::from_shape(shape.clone(), [at.into()].into_iter().chain(key).chain([value])).into())?;
    }
    let rows = Value::List(rows.finish());
    rows.check_depth().map(|()| rows)
}

/// The checked arguments of `window` or `batch`.
#[derive(Clone, Copy, Debug)]
pub struct Windows {
    pub size: usize,
    pub step: usize,
    pub drop_partial: bool,
    /// In milliseconds.
    pub idle_flush: Option<f64>,
}

impl Windows {
    /// From the arguments of `window`.
    pub fn window(size: &Value, step: Option<&Value>) -> Result<Windows> {
        let size = whole("window", "n", expect_number("window", "n", size)?, 1.0)?;
        let step =
            step.map_or(Ok(size), |step| whole("window", "step", step.as_num().unwrap_or(f64::NAN), 1.0))?;
        Ok(Windows { size, step, drop_partial: false, idle_flush: None })
    }

    /// From the arguments of `batch`.
    pub fn batch(size: &Value, options: Option<&Value>) -> Result<Windows> {
        let size = whole("batch", "n", expect_number("batch", "n", size)?, 1.0)?;
        let option = |name| if let Some(Value::Dict(options)) = options { options.get(name) } else { None };
        let idle_flush = match option("idle_flush") {
            None => None,
            Some(Value::Duration(duration)) => Some(duration.ms),
            Some(other) => {
                return Err(Halt::type_mismatch(format!(
                    "`idle_flush` must be a duration, got {}",
                    other.type_name()
                )));
            }
        };
        let drop_partial = matches!(option("drop_partial"), Some(Value::Bool(true)));
        Ok(Windows { size, step: size, drop_partial, idle_flush })
    }

    /// The windows of `list`, which share its buffer.
    pub fn cut(&self, list: &List) -> Result<List> {
        let end = if self.drop_partial { list.len() - list.len() % self.size } else { list.len() };
        let (mut windows, mut ticker) = (ListBuilder::new(), Ticker::default());
        for start in (0..end).step_by(self.step) {
            ticker.tick()?;
            windows.push(list.slice(start, start.saturating_add(self.size)).into())?;
        }
        let windows = windows.finish();
        Value::List(windows.clone()).check_depth().map(|()| windows)
    }
}
