//! Methods of lists and dicts, and those that strings share with them.

use super::general::DATA;
use crate::budget::{self, Ticker};
use crate::library::{Args, Context, Entry, Param, Reads, StageForm};
use crate::table::Members;
use crate::{Cursor, Dict, Halt, Kind, List, ListView, Result, Str, Value};

const INDEXED: &[Kind] = &[Kind::String, Kind::List];
const SIZED: &[Kind] = &[Kind::String, Kind::List, Kind::Dict, Kind::Ordered];
const ITERABLE: &[Kind] = &[Kind::String, Kind::List, Kind::Dict, Kind::Ordered, Kind::Iterator];
const LIST: &[Kind] = &[Kind::List];
const CANDIDATES: &[Param] = &[Param::of("candidates", Kind::List)];

pub(in crate::library) static ENTRIES: &[Entry] = &[
    Entry::method("len", SIZED, &[], |_, args| Ok(len(&args[0]).into()))
        .gives(Kind::Number)
        .stage(StageForm::Count { passes: false })
        .reading(&[Reads::Count])
        .doc("The number of code points, elements or entries.", r#""héron" -> .len"#, "5"),
    Entry::method("head", INDEXED, &[], |_, args| {
        element(&args[0], 0).ok_or_else(|| no_end("head", &args[0]))
    })
    .strict()
    .reading(&[Reads::ONE_ROW])
    .doc("The first element. It halts if there is none.", "list[4, 5, 6] -> .head", "4"),
    Entry::method("tail", INDEXED, &[], |_, args| {
        element(&args[0], len(&args[0]).wrapping_sub(1)).ok_or_else(|| no_end("tail", &args[0]))
    })
    .strict()
    .reading(&[Reads::ONE_ROW])
    .doc("The last element. It halts if there is none.", "list[4, 5, 6] -> .tail", "6"),
    Entry::method("at", INDEXED, &[Param::number("index")], at).strict().reading(&[Reads::ONE_ROW]).doc(
        "The element at `index`, from 0. A negative index halts.",
        r#""abc" -> .at(1)"#,
        "b",
    ),
    Entry::method("first", ITERABLE, &[], |_, args| Ok(Cursor::over(args[0].take())?.into_value()))
        .strict()
        .gives(Kind::Iterator)
        .doc(
            "An iterator at the first element, with `.value`, `.done` and `.next()`.",
            "list[4, 5].first().next().value",
            "5",
        ),
    Entry::method("join", LIST, &[Param::string("separator").optional()], join).gives(Kind::String).doc(
        "The elements as text, with `separator` (a comma) between them.",
        r#"list[1, 2] -> .join("-")"#,
        "1-2",
    ),
    Entry::method("reverse", LIST, &[], reverse).gives(Kind::List).reading(&[Reads::ROWS]).doc(
        "The elements, last first.",
        "list[1, 2] -> .reverse",
        "list[2, 1]",
    ),
    Entry::method("has", LIST, &[Param::any("value")], |_, args| {
        let (list, wanted) = (args.list(0), &args[1]);
        list.has(wanted, || scan(list, wanted)).map(Value::Bool)
    })
    .strict()
    .gives(Kind::Bool)
    .doc("Whether an element equals `value`.", "list[1, 2] -> .has(2)", "true"),
    Entry::method("has_any", LIST, CANDIDATES, |_, args| some_candidate(args, true).map(Value::Bool))
        .strict()
        .gives(Kind::Bool)
        .doc("Whether it has one of `candidates`.", "list[1, 2] -> .has_any(list[2, 9])", "true"),
    Entry::method("has_all", LIST, CANDIDATES, |_, args| {
        some_candidate(args, false).map(|lacks| (!lacks).into())
    })
    .strict()
    .gives(Kind::Bool)
    .doc("Whether it has all of `candidates`.", "list[1, 2] -> .has_all(list[2, 9])", "false"),
    Entry::method("keys", DATA, &[], |_, args| entries(&args[0], |_, key, _| key.clone().into()))
        .gives(Kind::List)
        .doc(
            "The keys of a dict or ordered, in order. Other values have none.",
            "dict[b: 1, a: 2] -> .keys",
            r#"list["b", "a"]"#,
        ),
    Entry::method("values", DATA, &[], |_, args| entries(&args[0], |dict, _, value| dict.bound(value)))
        .gives(Kind::List)
        .doc("The values, likewise.", "dict[b: 1, a: 2] -> .values", "list[1, 2]"),
    Entry::method("entries", DATA, &[], |_, args| {
        entries(&args[0], |dict, key, value| {
            List::from_values(vec![key.clone().into(), dict.bound(value)]).into()
        })
    })
    .gives(Kind::List)
    .doc(
        "A list of the key and the value, for each entry.",
        "dict[a: 2] -> .entries",
        r#"list[list["a", 2]]"#,
    ),
];

fn len(value: &Value) -> usize {
    match value {
        Value::Str(text) => text.char_count(),
        Value::List(list) => list.len(),
        Value::Dict(dict) | Value::Ordered(dict) => dict.len(),
        _ => 0,
    }
}

fn element(value: &Value, at: usize) -> Option<Value> {
    match value {
        Value::Str(text) => text.char_at(at).map(|character| Value::Str(character.into())),
        Value::List(list) => list.get(at),
        _ => None,
    }
}

fn no_end(end: &str, value: &Value) -> Halt {
    Halt::fatal("RILL-R002", format!("an empty {} has no `.{end}`", value.type_name()))
        .with_help("test it with `.empty` first")
}

fn at(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let index = args.number(1);
    element(&args[0], index as usize).filter(|_| index as usize as f64 == index).ok_or_else(|| {
        let (kind, len) = (args[0].type_name(), len(&args[0]));
        Halt::fatal("RILL-R002", format!("no element at index {} of a {kind} of length {len}", args[1]))
    })
}

fn join(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (separator, mut text, mut ticker) = (args.text_or(1, ","), Str::default(), Ticker::default());
    if let ListView::Texts(texts) = args.list(0).view() {
        return texts.join(separator).map(Value::from);
    }
    for (at, item) in args.list(0).iter().enumerate() {
        ticker.tick()?;
        if at > 0 && !separator.is_empty() {
            text.push_str(separator)?;
        }
        text.push_value(&item)?;
    }
    Ok(text.into())
}

fn reverse(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let list = args.list(0);
    budget::check_items::<usize>(list.len())?;
    match list.as_nums() {
        Some(numbers) => Ok(List::from_nums(numbers.iter().rev().copied().collect()).into()),
        None => list.gather(&(0..list.len()).rev().collect::<Vec<_>>()).map(Value::List),
    }
}

/// About where the first element that equals `wanted` is.
fn scan(list: &List, wanted: &Value) -> Result<Option<usize>> {
    /// Numbers are compared this many at once.
    const BLOCK: usize = 64;
    let found = |(at, equal): (usize, Result<bool>)| equal.map(|equal| equal.then_some(at)).transpose();
    match list.view() {
        ListView::Nums(numbers) => {
            let block = |number| numbers.chunks(BLOCK).position(|some| some.contains(&number));
            Ok(wanted.as_num().and_then(block).map(|at| at * BLOCK))
        }
        ListView::Values(values) => {
            values.iter().map(|value| value.equals(wanted)).enumerate().find_map(found).transpose()
        }
        ListView::Texts(texts) => Ok(texts.iter().position(|text| wanted.as_str() == Some(text))),
        ListView::Table(_) => {
            list.iter().map(|row| row.equals(wanted)).enumerate().find_map(found).transpose()
        }
    }
}

/// Whether, for some candidate, being in the list is `present`.
fn some_candidate(args: &[Value], present: bool) -> Result<bool> {
    /// So many searches cost about as much as an index does.
    const FEW: usize = 16;
    let (list, mut candidates) = (args.list(0), args.list(1).iter());
    for candidate in candidates.by_ref().take(if list.len() <= FEW { usize::MAX } else { FEW }) {
        budget::poll()?;
        if scan(list, &candidate)?.is_some() == present {
            return Ok(true);
        }
    }
    if candidates.len() == 0 {
        return Ok(false);
    }
    let mut members = Members::of(list)?;
    for candidate in candidates {
        if members.has(&candidate)? == present {
            return Ok(true);
        }
    }
    Ok(false)
}

fn entries(value: &Value, make: fn(&Dict, &Str, &Value) -> Value) -> Result<Value> {
    let (Value::Dict(dict) | Value::Ordered(dict)) = value else { return Ok(List::new().into()) };
    budget::check_items::<Value>(dict.len())?;
    let list = Value::List(dict.iter().map(|(key, value)| make(dict, key, value)).collect());
    list.check_depth().map(|()| list)
}
