//! `sort`.

use std::cmp::Ordering;

use super::order::{Order, check_key};
use super::{Items, Reduce};
use crate::budget::{self, Charge};
use crate::{Dict, List, ListView, Result, Value};

/// How many entries are sorted between two polls.
const RUN: usize = 1 << 19;

#[derive(Default)]
pub(super) struct Sorter {
    items: Items,
    keys: Option<Items>,
}

impl Reduce for Sorter {
    fn push(&mut self, item: Value, key: Option<Value>) -> Result<()> {
        key.map_or(Ok(()), |key| self.keys.get_or_insert_default().push(key))?;
        self.items.push(item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()> {
        if let Some(keys) = keys {
            self.keys.get_or_insert_default().push_all(keys);
        }
        self.items.push_all(items);
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Value> {
        let (items, keys) = (self.items.finish()?, self.keys.map(Items::finish).transpose()?);
        // Equal numbers can't be told apart, unless one is -0, so they need no stable sort.
        if let (Some(numbers), None) = (items.as_nums(), &keys)
            && !numbers.iter().any(|x| x.is_nan() || (*x == 0.0 && x.is_sign_negative()))
        {
            budget::check_items::<u64>(numbers.len())?;
            let mut ranks: Vec<u64> = numbers.iter().map(|&x| rank(x)).collect();
            sort_polling(&mut ranks, &mut u64::cmp)?;
            return Ok(List::from_nums(ranks.into_iter().map(from_rank).collect()).into());
        }
        let _charge = Charge::checked(items.len() * 3 * size_of::<usize>())?;
        items.gather(&sorted_positions(keys.as_ref().unwrap_or(&items))?).map(Value::List)
    }
}

/// An integer that orders as the number does, with -0 as 0 and NaN last.
#[inline]
fn rank(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if number.is_nan() { u64::MAX } else { bits ^ ((bits as i64 >> 63) as u64 | 1 << 63) }
}

#[inline]
fn from_rank(rank: u64) -> f64 {
    f64::from_bits(rank ^ ((!rank as i64 >> 63) as u64 | 1 << 63))
}

/// The first bytes of `text`, as an integer that orders as they do.
fn prefix(text: &str) -> u64 {
    let mut bytes = [0; 8];
    let len = text.len().min(bytes.len());
    bytes[..len].copy_from_slice(&text.as_bytes()[..len]);
    u64::from_be_bytes(bytes)
}

/// Ties go by position, which makes the sort stable.
fn sorted_positions(keys: &List) -> Result<Vec<usize>> {
    let first_rows: Vec<Value>;
    let values = match keys.view() {
        ListView::Nums(numbers) => {
            let mut entries: Vec<u128> =
                numbers.iter().zip(0..).map(|(&x, at)| u128::from(rank(x)) << 64 | at).collect();
            sort_polling(&mut entries, &mut u128::cmp)?;
            return Ok(entries.into_iter().map(|entry| entry as usize).collect());
        }
        ListView::Values(values) => values,
        // Dicts have no order, so two of them are enough to halt.
        ListView::Table(_) => {
            first_rows = keys.iter().take(2).collect();
            &first_rows
        }
    };
    values.iter().try_for_each(check_key)?;
    let all_text = values.iter().all(|key| matches!(key, Value::Str(_)));
    let start = |key: &Value| key.as_str().filter(|_| all_text).map_or(0, prefix);
    let mut entries: Vec<(u64, usize)> = values.iter().map(start).zip(0..).collect();
    let mut order = Order::for_sort();
    sort_polling(&mut entries, &mut |a: &(u64, usize), b: &(u64, usize)| {
        a.0.cmp(&b.0).then_with(|| order.compare(&values[a.1], &values[b.1])).then(a.1.cmp(&b.1))
    })?;
    order.check().map(|()| entries.into_iter().map(|(_, at)| at).collect())
}

/// An unstable sort that splits long input at its median, so that it can poll between the pieces.
fn sort_polling<T>(entries: &mut [T], compare: &mut impl FnMut(&T, &T) -> Ordering) -> Result<()> {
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

/// The ordered value that sorting a dict gives, from its sorted `dict[key: …, value: …]` entries.
pub fn sorted_entries(entries: &List) -> Value {
    let split = |entry: Value| match entry {
        Value::Dict(entry) => match entry.values() {
            [Value::Str(key), value] => Some((key.clone(), value.clone())),
            _ => None,
        },
        _ => None,
    };
    Value::Ordered(entries.iter().filter_map(split).collect())
}

/// `dict -> sort` with no key closure: by the dict's own keys.
pub fn sort_dict(dict: &Dict) -> Result<Value> {
    let keys: List = dict.keys().iter().cloned().map(Value::Str).collect();
    let entries =
        sorted_positions(&keys)?.into_iter().map(|at| (&dict.keys()[at], dict.values()[at].clone()));
    Ok(Value::Ordered(entries.collect()))
}
