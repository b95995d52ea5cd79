//! The global functions that cut and number a sequence without calling a closure.

use super::args::ITEMS;
use super::{Context, Entry, Param, Part, Reads, StageForm, expect_number};
use crate::budget::{self, Ticker};
use crate::{ColumnData, Cursor, Dict, Halt, Kind, List, ListBuilder, Result, Shape, Step, Value};

const N: Param = Param::number("n");

pub(super) static ENTRIES: &[Entry] = &[
    Entry::function("take", &[ITEMS, N], take)
        .stage(StageForm::Cut { takes: true })
        .reading(&[Reads::ROWS])
        .gives(Kind::List)
        .doc(
            "The first `n` elements. From an iterator or stream, at most the ceiling.",
            "list[1, 2, 3] -> take(2)",
            "list[1, 2]",
        ),
    Entry::function("skip", &[ITEMS, N], |context, args| {
        let skipped = count("skip", &args[1])?;
        Ok(elements(context, args[0].take())?.slice(skipped, usize::MAX).into())
    })
    .gives(Kind::List)
    .stage(StageForm::Cut { takes: false })
    .reading(&[Reads::ROWS])
    .doc("The elements after the first `n`.", "list[1, 2, 3] -> skip(2)", "list[3]"),
    Entry::function("cycle", &[ITEMS], |context, args| {
        Ok(Cursor::Cycle { list: elements(context, args[0].take())?, at: 0 }.into_value())
    })
    .gives(Kind::Iterator)
    .doc("The elements over and over.", "list[1, 2] -> cycle -> take(3)", "list[1, 2, 1]"),
    Entry::function("enumerate", &[ITEMS], enumerate)
        .stage(StageForm::Count { passes: true })
        .reading(&[Reads::rows_to(&[Part::Element, Part::Field("value")])])
        .gives(Kind::List)
        .doc(
            "Each element with its `index`. A dict's entries also have their `key`.",
            r#"list["a"] -> enumerate"#,
            r#"list[dict[index: 0, value: "a"]]"#,
        ),
];

pub(super) fn whole(function: &str, param: &str, number: f64, least: f64) -> Result<usize> {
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

/// Gives `each` up to `most` elements, and tells whether there are more.
fn visit(value: Value, most: usize, mut each: impl FnMut(Value) -> Result<()>) -> Result<bool> {
    let (mut cursor, mut left, mut ticker) = (Cursor::over(value)?, most, Ticker::default());
    loop {
        match cursor.step() {
            Step::Done => return Ok(false),
            _ if left == 0 => return Ok(true),
            Step::Item(item) => ticker.tick().and_then(|()| each(item))?,
            Step::Call { .. } => {
                let halt = Halt::catchable(
                    "RILL-R002",
                    "this function cannot take an iterator that calls a closure",
                );
                return Err(halt.with_help("collect it first, with `take` or `seq`"));
            }
        }
        left -= 1;
    }
}

fn ceiling_for(ceiling: usize, value: &Value) -> usize {
    if value.kind() == Kind::Iterator { ceiling } else { usize::MAX }
}

/// Passes over a list, string, dict, or iterator that calls no closure.
pub(super) fn for_each_element(
    ceiling: usize,
    value: Value,
    each: impl FnMut(Value) -> Result<()>,
) -> Result<()> {
    let ceiling = ceiling_for(ceiling, &value);
    if visit(value, ceiling, each)? { Err(Halt::ceiling("the iterator", ceiling)) } else { Ok(()) }
}

pub(super) fn elements_up_to(ceiling: usize, value: Value) -> Result<List> {
    if let Value::List(list) = value {
        return Ok(list);
    }
    let mut list = ListBuilder::new();
    for_each_element(ceiling, value, |item| list.push(item)).map(|()| list.finish())
}

/// Every element of a list, string, dict, or iterator that calls no closure.
pub fn elements(context: &dyn Context, value: Value) -> Result<List> {
    elements_up_to(context.ceiling(), value)
}

fn take(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (wanted, ceiling) = (count("take", &args[1])?, ceiling_for(context.ceiling(), &args[0]));
    if let Value::List(list) = &args[0] {
        return Ok(list.slice(0, wanted).into());
    }
    let mut list = ListBuilder::new();
    if visit(args[0].take(), wanted.min(ceiling), |item| list.push(item))? && wanted > ceiling {
        context.warn(&clamp_warning(wanted, ceiling));
    }
    Ok(list.finish().into())
}

/// This many numbers with their indices are better off as columns.
const TABLE_ROWS: usize = 256;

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
    if let Some(numbers) = values.as_nums().filter(|numbers| keys.is_none() && numbers.len() >= TABLE_ROWS) {
        budget::check_items::<[f64; 2]>(numbers.len())?;
        let columns = [(0..numbers.len()).map(|at| at as f64).collect(), numbers.to_vec()];
        return Ok(List::from_table(shape, columns.map(ColumnData::Nums), numbers.len()).into());
    }
    let (mut rows, mut ticker) = (ListBuilder::with_capacity(values.len())?, Ticker::default());
    for (at, value) in values.iter().enumerate() {
        ticker.tick()?;
        let key = keys.as_ref().map(|keys| Value::Str(keys.keys()[at].clone()));
        rows.push(Dict::from_shape(shape.clone(), [at.into()].into_iter().chain(key).chain([value])).into())?;
    }
    let rows = Value::List(rows.finish());
    rows.check_depth().map(|()| rows)
}
