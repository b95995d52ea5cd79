//! `sort`.

use std::cmp::Ordering;

use super::order::{Order, check_key};
use super::{Items, Operator, Outlet};
use crate::budget::{self, Charge, Ticker};
use crate::{Kind, List, ListView, Result, Value};

/// How many entries are sorted between two polls.
const RUN: usize = 1 << 19;

pub(crate) struct Sorter {
    items: Items,
    keys: Option<Items>,
    /// The items are a dict's entries. They sort by its keys unless others are given, and the result is an ordered.
    of_dict: bool,
}

impl Sorter {
    pub(crate) fn over(source: Kind) -> Sorter {
        Sorter { items: Items::default(), keys: None, of_dict: matches!(source, Kind::Dict | Kind::Ordered) }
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

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let (items, keys) = (self.items.finish()?, self.keys.map(Items::finish).transpose()?);
        if self.of_dict {
            return sort_entries(&items, keys);
        }
        // Equal numbers can't be told apart, unless one is -0, so they need no stable sort.
        if let (Some(numbers), None) = (items.as_nums(), &keys)
            && !numbers.iter().any(|x| x.is_nan() || (*x == 0.0 && x.is_sign_negative()))
        {
            budget::check_items::<u64>(numbers.len())?;
            let mut ranks: Vec<u64> = numbers.iter().map(|&x| sort_key(x)).collect();
            sort_polling(&mut ranks, &mut u64::cmp)?;
            return Ok(List::from_nums(ranks.into_iter().map(from_sort_key).collect()).into());
        }
        let _charge = Charge::checked(items.len() * 3 * size_of::<usize>())?;
        items.gather(&sorted_positions(keys.as_ref().unwrap_or(&items))?).map(Value::List)
    }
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

/// One part of every key: the key itself, or one position of a tuple.
enum Part<'a> {
    Ranks(Vec<u64>),
    Texts(Vec<&'a str>),
}

/// The bytes of text in one digit. Its last byte says how many are left, up to one more than this.
const DIGIT_BYTES: usize = 7;

impl<'a> Part<'a> {
    /// `None` unless the values are all numbers, all datetimes or all strings.
    fn of(values: impl Iterator<Item = Cell<'a>>) -> Option<Part<'a>> {
        let mut values = values.peekable();
        let (kind, ..) = *values.peek()?;
        let alike = values.map(|cell| Some(cell).filter(|cell| cell.0 == kind));
        match kind {
            Kind::Number | Kind::DateTime => {
                alike.map(|cell| Some(sort_key(cell?.1))).collect::<Option<_>>().map(Part::Ranks)
            }
            Kind::String => alike.map(|cell| Some(cell?.2)).collect::<Option<_>>().map(Part::Texts),
            _ => None,
        }
    }

    /// An integer that orders as the part of key `at` does, from byte `offset` of a text.
    #[inline]
    fn digit(&self, at: usize, offset: usize) -> u64 {
        match self {
            Part::Ranks(ranks) => ranks[at],
            Part::Texts(texts) => {
                let (rest, mut digit) = (&texts[at].as_bytes()[offset..], [0; 8]);
                let len = rest.len().min(DIGIT_BYTES);
                digit[..len].copy_from_slice(&rest[..len]);
                digit[DIGIT_BYTES] = rest.len().min(DIGIT_BYTES + 1) as u8;
                u64::from_be_bytes(digit)
            }
        }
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
        return Ok(Part::of(keys.iter().map(cell)).map(|part| vec![part]));
    };
    budget::check_items::<&str>(len.saturating_mul(keys.len()))?;
    let part = |at: usize| {
        Part::of(keys.iter().map(|key| match key {
            Value::Tuple(items) if items.len() == len => match items.view() {
                ListView::Nums(numbers) => (Kind::Number, numbers[at], ""),
                ListView::Values(values) => cell(&values[at]),
                ListView::Table(_) => (Kind::Dict, 0.0, ""),
            },
            _ => (Kind::Tuple, 0.0, ""),
        }))
    };
    Ok((0..len).map(part).collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty()))
}

/// Sorts by one digit of the keys, then each run of ties by the next. So comparisons never follow a pointer.
fn sort_by_digits(parts: &[Part], len: usize) -> Result<Vec<usize>> {
    // A digit above a position. Ties go by position, which makes the sort stable.
    let mut entries: Vec<u128> = (0..len as u128).collect();
    let (mut runs, mut ticker) = (vec![(0..len, 0, 0)], Ticker::default());
    while let Some((run, part, offset)) = runs.pop() {
        if run.len() > 256 { budget::poll() } else { ticker.tick() }?;
        let (mut start, entries) = (run.start, &mut entries[run]);
        for entry in entries.iter_mut() {
            *entry = u128::from(parts[part].digit(*entry as usize, offset)) << 64 | u128::from(*entry as u64);
        }
        sort_polling(entries, &mut u128::cmp)?;
        for ties in entries.chunk_by(|a, b| a >> 64 == b >> 64) {
            let has_more =
                matches!(parts[part], Part::Texts(_)) && usize::from((ties[0] >> 64) as u8) > DIGIT_BYTES;
            let (part, offset) = if has_more { (part, offset + DIGIT_BYTES) } else { (part + 1, 0) };
            if ties.len() > 1 && part < parts.len() {
                runs.push((start..start + ties.len(), part, offset));
            }
            start += ties.len();
        }
    }
    Ok(entries.into_iter().map(|entry| entry as usize).collect())
}

fn sorted_positions(keys: &List) -> Result<Vec<usize>> {
    let first_rows: Vec<Value>;
    let values = match keys.view() {
        ListView::Nums(numbers) => {
            return sort_by_digits(
                &[Part::Ranks(numbers.iter().map(|&x| sort_key(x)).collect())],
                keys.len(),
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
        return sort_by_digits(&parts, values.len());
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
    Ok(Value::Ordered(entries.gather(&sorted_positions(&keys)?)?.iter().filter_map(split).collect()))
}
