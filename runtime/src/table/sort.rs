//! `sort`.

use std::cmp::Ordering;

use super::digits::{Part, sort_by_digits};
use super::key_columns::{KeyStore, StoredKeys, views};
use super::order::{Order, check_key};
use super::{Items, KeyColumns, Operator, Outlet};
use crate::budget::{self, Charge};
use crate::{Cells, ColumnView, Kind, List, ListView, Result, Value};

/// How many entries are sorted between two polls.
const RUN: usize = 1 << 19;

pub(crate) struct Sorter {
    items: Items,
    keys: Option<KeyStore>,
    threads: usize,
    /// The items are a dict's entries. They sort by its keys unless others are given, and the result is an ordered.
    of_dict: bool,
}

impl Sorter {
    pub(crate) fn over(source: Kind, threads: usize) -> Sorter {
        Sorter {
            items: Items::default(),
            keys: None,
            threads,
            of_dict: matches!(source, Kind::Dict | Kind::Ordered),
        }
    }
}

impl Operator for Sorter {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        key.map_or(Ok(()), |key| self.keys.get_or_insert_default().push(key))?;
        self.items.push(item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        if let Some(keys) = keys {
            self.keys.get_or_insert_default().push_all(keys);
        }
        self.items.push_all(items);
        Ok(())
    }

    fn push_columns(&mut self, items: &List, keys: &KeyColumns, _: &mut Outlet) -> Result<()> {
        self.items.push_all(items);
        self.keys.get_or_insert_default().push_columns(keys)
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let Sorter { items, keys, threads, of_dict } = *self;
        let keys = match keys.map(KeyStore::finish).transpose()? {
            None => None,
            Some(StoredKeys::Values(keys)) => Some(keys),
            Some(StoredKeys::Columns { parts, is_tuple }) => {
                let keys = views(&parts, is_tuple);
                // Bools have no order here, and the values' halt says so.
                if of_dict || keys.parts.iter().any(|part| matches!(part.cells, Cells::Bools(_))) {
                    Some(keys.to_list()?)
                } else {
                    let order: Vec<_> = keys.parts.iter().map(|part| (*part, false)).collect();
                    let positions = order_by_columns(&order, keys.len(), threads)?;
                    drop(parts);
                    let _charge = Charge::checked(positions.len() * size_of::<usize>())?;
                    return items.gather(&positions, threads).map(Value::List);
                }
            }
        };
        if let (Some(keys), false) = (&keys, of_dict) {
            let _charge = Charge::checked(keys.len() * 3 * size_of::<usize>())?;
            return items.gather(&sorted_positions(keys, threads)?, threads).map(Value::List);
        }
        let items = items.finish()?;
        if of_dict {
            return sort_entries(&items, keys);
        }
        sort_elements(&items, threads).map(Value::List)
    }
}

/// Sorts items that are their own keys.
pub(super) fn sort_elements(items: &List, threads: usize) -> Result<List> {
    // Equal numbers can't be told apart, unless one is -0, so they need no stable sort.
    if let Some(numbers) = items.as_nums()
        && !numbers.iter().any(|x| x.is_nan() || (*x == 0.0 && x.is_sign_negative()))
    {
        budget::check_items::<u64>(numbers.len())?;
        let mut ranks: Vec<u64> = numbers.iter().map(|&x| sort_key(x)).collect();
        sort_polling(&mut ranks, &mut u64::cmp)?;
        return Ok(List::from_nums(ranks.into_iter().map(from_sort_key).collect()));
    }
    let _charge = Charge::checked(items.len() * 3 * size_of::<usize>())?;
    items.gather(&sorted_positions(items, threads)?)
}

/// An integer that orders as the number does, with -0 as 0 and NaN last.
#[inline]
pub(crate) fn sort_key(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if number.is_nan() { u64::MAX } else { bits ^ ((bits as i64 >> 63) as u64 | 1 << 63) }
}

#[inline]
fn from_sort_key(rank: u64) -> f64 {
    f64::from_bits(rank ^ ((!rank as i64 >> 63) as u64 | 1 << 63))
}

/// The positions of `len` rows in the order of some plain columns, each of which may be descending. Ties keep their
/// order. NaN comes after the numbers either way, and an absent cell last.
pub(super) fn order_by_columns(
    columns: &[(ColumnView, bool)],
    len: usize,
    threads: usize,
) -> Result<Vec<usize>> {
    let _charge = Charge::checked(len * 3 * size_of::<usize>())?;
    let mut parts = Vec::new();
    for &(ColumnView { cells, present, .. }, descending) in columns {
        let present = present.filter(|present| present.contains(&0));
        parts.extend(present.map(|present| (Part::Bools(present), true, None)));
        let part = match cells {
            Cells::Nums(cells) | Cells::DateTimes(cells) => Part::Numbers(cells.into()),
            Cells::Bools(cells) => Part::Bools(cells),
            Cells::Text { text, offsets } => Part::Column(text.as_bytes(), offsets),
            Cells::Values(_) => unreachable!("the columns are plain"),
        };
        parts.push((part, descending, present));
    }
    sort_by_digits(&parts, len, threads)
}

/// `None` unless the values are all numbers, all datetimes or all strings.
fn part_of<'a>(values: impl Iterator<Item = Cell<'a>>) -> Option<Part<'a>> {
    let mut values = values.peekable();
    let (kind, ..) = *values.peek()?;
    let alike = values.map(|cell| Some(cell).filter(|cell| cell.0 == kind));
    match kind {
        Kind::Number | Kind::DateTime => {
            alike.map(|cell| Some(cell?.1)).collect::<Option<_>>().map(Part::Numbers)
        }
        Kind::String => alike.map(|cell| Some(cell?.2)).collect::<Option<_>>().map(Part::Texts),
        _ => None,
    }
}

/// A value's kind, with its number or its text.
type Cell<'a> = (Kind, f64, &'a str);

fn cell(value: &Value) -> Cell<'_> {
    match value {
        Value::Num(number) | Value::DateTime(number) => (value.kind(), *number, ""),
        _ => (value.kind(), 0.0, value.as_str().unwrap_or_default()),
    }
}

/// The keys as flat parts, unless they are nested or differ in type.
fn parts(keys: &[Value]) -> Result<Option<Vec<Part<'_>>>> {
    let width = |key: &Value| if let Value::Tuple(items) = key { Some(items.len()) } else { None };
    let Some(len) = keys.first().and_then(width) else {
        return Ok(part_of(keys.iter().map(cell)).map(|part| vec![part]));
    };
    budget::check_items::<&str>(len.saturating_mul(keys.len()))?;
    let part = |at: usize| {
        part_of(keys.iter().map(|key| match key {
            Value::Tuple(items) if items.len() == len => match items.view() {
                ListView::Nums(numbers) => (Kind::Number, numbers[at], ""),
                ListView::Values(values) => cell(&values[at]),
                ListView::Texts(texts) => (Kind::String, 0.0, texts.get(at)),
                ListView::Table(_) => (Kind::Dict, 0.0, ""),
            },
            _ => (Kind::Tuple, 0.0, ""),
        }))
    };
    Ok((0..len).map(part).collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty()))
}

pub(super) fn sorted_positions(keys: &List, threads: usize) -> Result<Vec<usize>> {
    let first_rows: Vec<Value>;
    let values = match keys.view() {
        ListView::Nums(numbers) => {
            return sort_by_digits(&[(Part::Numbers(numbers.into()), false, None)], keys.len(), threads);
        }
        ListView::Texts(texts) => {
            budget::check_items::<&str>(keys.len())?;
            return sort_by_digits(
                &[(Part::Texts(texts.iter().collect()), false, None)],
                keys.len(),
                threads,
            );
        }
        ListView::Values(values) => values,
        // Dicts have no order, so two of them are enough to halt.
        ListView::Table(_) => {
            first_rows = keys.iter().take(2).collect();
            &first_rows
        }
    };
    if let Some(parts) = parts(values)? {
        let parts: Vec<_> = parts.into_iter().map(|part| (part, false, None)).collect();
        return sort_by_digits(&parts, values.len(), threads);
    }
    values.iter().try_for_each(check_key)?;
    let (mut positions, mut order): (Vec<usize>, _) = ((0..values.len()).collect(), Order::for_sort());
    sort_polling(&mut positions, &mut |&a, &b| order.compare(&values[a], &values[b]).then(a.cmp(&b)))?;
    order.check().map(|()| positions)
}

/// An unstable sort that splits long input at its median, so that it can poll between the pieces.
pub(crate) fn sort_polling<T>(entries: &mut [T], compare: &mut impl FnMut(&T, &T) -> Ordering) -> Result<()> {
    if entries.len() <= RUN {
        entries.sort_unstable_by(compare);
        return Ok(());
    }
    if entries.is_sorted_by(|a, b| compare(a, b).is_le()) {
        return Ok(());
    }
    let (low, _, high) = entries.select_nth_unstable_by(entries.len() / 2, &mut *compare);
    [low, high].into_iter().try_for_each(|half| budget::poll().and_then(|()| sort_polling(half, compare)))
}

/// The ordered value that sorting a dict gives, from its `dict[key: …, value: …]` entries.
fn sort_entries(entries: &List, keys: Option<List>) -> Result<Value> {
    let split = |entry: Value| match entry {
        Value::Dict(entry) => match entry.values() {
            [Value::Str(key), value] => Some((key.clone(), value.clone())),
            _ => None,
        },
        _ => None,
    };
    let _charge = Charge::checked(entries.len() * 3 * size_of::<usize>())?;
    let keys =
        keys.unwrap_or_else(|| entries.iter().filter_map(split).map(|(key, _)| Value::Str(key)).collect());
    Ok(Value::Ordered(entries.gather(&sorted_positions(&keys, 1)?)?.iter().filter_map(split).collect()))
}
