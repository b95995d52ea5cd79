//! `vec::fill`, and the functions besides `vec::set` that change a list in place: `vec::swap`, `vec::set_in` and `heap::`.

use super::args::wrong_kind;
use super::namespaces::key_text;
use super::sequence::count;
use super::{Args, Context, Entry, Param, Shortcut, expect_number};
use crate::budget::{self, Ticker};
use crate::value::ItemsMut;
use crate::value::heap::{lower, place_of_last, place_of_pushed, raise};
use crate::{Halt, Kind, List, ListBuilder, ListView, Result, Value, parts, recurse};

const LIST: Param = Param::of("list", Kind::List);
const HEAP: Param = Param::of("heap", Kind::List);
const VALUE: Param = Param::any("value");

const fn update(name: &'static str, params: &'static [Param], run: super::Native) -> Entry {
    Entry::function(name, params, run).with_shortcut(Shortcut::Update).gives(Kind::List)
}

pub(super) static ENTRIES: &[Entry] = &[
    Entry::function("vec::fill", &[Param::number("n"), VALUE], fill)
        .gives(Kind::List)
        .doc("A list of `n` times the value.", "vec::fill(3, 0)", "list[0, 0, 0]")
        .tested(&[(r#"vec::fill(2, "a")"#, r#"list["a", "a"]"#), ("vec::fill(-1, 0)", "!#INVALID_INPUT")]),
    update("vec::swap", &[LIST, Param::number("i"), Param::number("j")], swap)
        .doc("The list with two elements exchanged.", "list[1, 2, 3] -> vec::swap(0, -1)", "list[3, 2, 1]")
        .tested(&[
            ("list[list[1], list[2]] -> vec::swap(0, 1)", "list[list[2], list[1]]"),
            ("list[1] -> vec::swap(0, 1)", "!RILL-R009"),
        ]),
    update("vec::set_in", &[LIST, Param::of("path", Kind::List), VALUE], set_in)
        .doc(
            "The list with an element of a list within it replaced. The path has an index for each level.",
            "list[list[1, 2], list[3, 4]] -> vec::set_in(list[1, 0], 9)",
            "list[list[1, 2], list[9, 4]]",
        )
        .tested(&[
            ("list[1, 2] -> vec::set_in(list[-1], 9)", "list[1, 9]"),
            ("list[list[1]] -> vec::set_in(list[0, 1], 9)", "!RILL-R009"),
            ("list[1] -> vec::set_in(list[], 9)", "!#INVALID_INPUT"),
        ]),
    update("heap::push", &[HEAP, VALUE], push)
        .doc("The heap with one more element.", "list[2, 5] -> heap::push(1)", "list[1, 5, 2]")
        .tested(&[
            (r#"list[tuple[1, "b"]] -> heap::push(tuple[1, "a"])"#, r#"list[tuple[1, "a"], tuple[1, "b"]]"#),
            (r#"list[1] -> heap::push("a")"#, "!#TYPE_MISMATCH"),
            ("list[] -> heap::push(dict[a: 1])", "!#TYPE_MISMATCH"),
        ]),
    update("heap::pop", &[HEAP], pop)
        .doc("The heap without its least element.", "list[1, 5, 2] -> heap::pop", "list[2, 5]")
        .tested(&[("list[1] -> heap::pop", "list[]"), ("list[] -> heap::pop", "!#INVALID_INPUT")]),
];

/// Takes the name of an update and its arguments, and says whether it would give a result without any further work on
/// the first. It changes nothing, and never halts. No script can spell its name.
pub static CAN_UPDATE: Entry = Entry::function(
    "can update",
    &[Param::string("name"), VALUE, VALUE.optional(), VALUE.optional()],
    |_, args| Ok(can_update(args.text(0), &args[1..]).into()),
)
.gives(Kind::Bool);

fn can_update(name: &str, args: &[Value]) -> bool {
    let has = |list: &List, index: &Value| position(list, index).is_ok();
    let fits = |value: &Value, levels: usize| value.depth() as usize + levels <= budget::MAX_DEPTH as usize;
    args.iter().all(|arg| arg.check_valid().is_ok())
        && match (name, args) {
            ("vec::set", [Value::List(list), index, value]) => has(list, index) && fits(value, 1),
            ("vec::swap", [Value::List(list), i, j]) => has(list, i) && has(list, j),
            ("vec::set_in", [Value::List(list), Value::List(path), value]) => {
                positions(list, path).is_ok() && fits(value, path.len())
            }
            ("heap::push", [Value::List(heap), value]) => place_of(heap, value).is_ok() && fits(value, 1),
            ("heap::pop", [Value::List(heap)]) => gap_in(heap).is_ok(),
            ("rec::set", [Value::Dict(_) | Value::Ordered(_), key, value]) => {
                key_text(name, key).is_ok() && fits(value, 1)
            }
            _ => false,
        }
}

fn taken(list: &mut Value) -> List {
    let Value::List(list) = list.take() else { unreachable!("the argument was checked") };
    list
}

fn checked(list: List) -> Result<Value> {
    let list = Value::List(list);
    list.check_depth().map(|()| list)
}

fn fill(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let len = count("vec::fill", &args[0])?;
    let (mut list, mut ticker) = (ListBuilder::with_capacity(len)?, Ticker::default());
    (0..len).try_for_each(|_| ticker.tick().and_then(|()| list.push(args[1].clone())))?;
    checked(list.finish())
}

/// Halts as indexing does.
fn position(list: &List, index: &Value) -> Result<usize> {
    match index.as_num().and_then(|index| parts::position(index, list.len())) {
        Some(at) => Ok(at),
        None => parts::index(&list.clone().into(), index).map(|_| 0),
    }
}

fn swap(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let mut list = taken(&mut args[0]);
    let (i, j) = (position(&list, &args[1])?, position(&list, &args[2])?);
    match list.items_mut()? {
        ItemsMut::Nums(items) => items.swap(i, j),
        ItemsMut::Values(items) => items.swap(i, j),
    }
    Ok(list.into())
}

/// The position that `path` means at each level.
fn positions(list: &List, path: &List) -> Result<smallvec::SmallVec<[usize; 4]>> {
    if path.is_empty() {
        return Err(Halt::invalid_input("the `path` of `vec::set_in` needs an index"));
    }
    let mut level = Value::List(list.clone());
    let step = |index: Value| {
        expect_number("vec::set_in", "path", &index)?;
        let Value::List(list) = &level else {
            return Err(wrong_kind("vec::set_in", "list", Kind::List, &level));
        };
        let at = position(list, &index)?;
        level = list.view().at(at);
        Ok(at)
    };
    path.iter().map(step).collect()
}

fn set_in(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    fn set(mut list: List, path: &[usize], value: Value) -> Result<List> {
        let value = match &path[1..] {
            [] => value,
            deeper => {
                let row = taken(&mut list.set(path[0], Value::List(List::new()))?);
                recurse(|| set(row, deeper, value))?.into()
            }
        };
        list.set(path[0], value)?.discard();
        Ok(list)
    }
    let (list, path) = (taken(&mut args[0]), taken(&mut args[1]));
    let path = positions(&list, &path)?;
    checked(set(list, &path, args[2].take())?)
}

/// Runs `search` with the order of the heap's elements, after which comes `extra`.
fn searched(
    heap: &List,
    extra: &Value,
    search: impl FnOnce(&mut dyn FnMut(usize, usize) -> bool) -> usize,
) -> Result<usize> {
    let (mut halt, view) = (None, heap.view());
    let element = |at| if at < heap.len() { view.at(at) } else { extra.clone() };
    let place = search(&mut |a, b| {
        let is_less = match view {
            ListView::Values(values) => values.get(a).unwrap_or(extra).sorts_before(&values[b]),
            _ => element(a).sorts_before(&element(b)),
        };
        is_less.map_err(|found| halt = Some(found)).unwrap_or(false)
    });
    halt.map_or(Ok(place), Err)
}

fn place_of(heap: &List, value: &Value) -> Result<usize> {
    if heap.is_empty() {
        value.sorts_before(value)?;
    }
    searched(heap, value, |less| place_of_pushed(heap.len(), less))
}

/// Where the last element goes once the least is gone.
fn gap_in(heap: &List) -> Result<usize> {
    let last =
        heap.len().checked_sub(1).ok_or_else(|| Halt::invalid_input("`heap::pop` needs an element"))?;
    searched(heap, &Value::Unset, |less| place_of_last(last, less))
}

fn push(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let mut heap = taken(&mut args[0]);
    let place = place_of(&heap, &args[1])?;
    heap.push(args[1].take())?;
    match heap.items_mut()? {
        ItemsMut::Nums(items) => raise(items, place),
        ItemsMut::Values(items) => raise(items, place),
    }
    checked(heap)
}

fn pop(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let mut heap = taken(&mut args[0]);
    let place = gap_in(&heap)?;
    match heap.items_mut()? {
        ItemsMut::Nums(items) => lower(items, place),
        ItemsMut::Values(items) => lower(items, place),
    }
    heap.drop_last().map(|()| heap.into())
}
