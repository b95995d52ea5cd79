//! Numbering distinct keys in the order that they first appear.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::order::check_key;
use crate::budget::{self, Charge, Ticker};
use crate::value::hash_text;
use crate::{Cells, ColumnView, Halt, List, ListView, Result, Value, recurse};

/// Halts unless a key closure may return `key`.
#[inline]
pub(super) fn check_kind(key: &Value) -> Result<()> {
    match key {
        Value::Num(_) | Value::Str(_) | Value::Bool(_) | Value::Tuple(_) => Ok(()),
        Value::DateTime(_) | Value::Duration(_) | Value::Atom(_) => Ok(()),
        _ => check_key(key).and_then(|()| {
            let message = format!("a key must be a number, string, bool or tuple, got {}", key.type_name());
            Err(Halt::type_mismatch(message).with_help("group by several values with `tuple[$.a, $.b]`"))
        }),
    }
}

/// A number, or text of at most 16 bytes. The table holds these whole, so finding one visits no other memory.
#[derive(Clone, Copy, PartialEq)]
struct Short {
    words: [u64; 2],
    /// The text's length, or `NUMBER`.
    kind: u32,
}

impl Short {
    const NUMBER: u32 = u32::MAX;

    #[inline]
    fn of(key: &Value) -> Option<Short> {
        match key {
            Value::Num(number) => Some(Short { words: [number_bits(*number), 0], kind: Short::NUMBER }),
            Value::Str(text) => Short::of_text(text.as_bytes()),
            _ => None,
        }
    }

    /// The first and last bytes overlap, but with the length they tell the text.
    #[inline]
    fn of_text(text: &[u8]) -> Option<Short> {
        let words = match text.len() {
            0 => [0, 0],
            len @ 1..4 => [text[0].into(), u64::from(text[len / 2]) << 8 | u64::from(text[len - 1])],
            4..8 => [text.first_chunk()?, text.last_chunk()?].map(|half| u32::from_le_bytes(*half).into()),
            8..=16 => [text.first_chunk()?, text.last_chunk()?].map(|half| u64::from_le_bytes(*half)),
            _ => return None,
        };
        Some(Short { words, kind: text.len() as u32 })
    }

    #[inline]
    fn hash(self, state: &RandomState) -> u64 {
        state.hash_one((self.words[0], self.words[1].wrapping_add(self.kind.into())))
    }
}

/// A `Short` and its number, in 24 bytes.
type ShortEntry = ([u64; 2], u32, u32);

/// Keys are the same if they are `==`, except that NaN is the same as NaN.
#[derive(Default)]
pub(super) struct Keys {
    pub(super) keys: Vec<Value>,
    short: HashTable<ShortEntry>,
    /// Each other key's hash and number. Holding the hash spares a visit to the key, which may be far away.
    slots: HashTable<(u64, usize)>,
    state: RandomState,
    ticker: Ticker,
    charge: Charge,
}

impl Keys {
    #[inline]
    fn find_short(&self, key: Short) -> Option<usize> {
        let entry = self.short.find(key.hash(&self.state), |&(words, kind, _)| Short { words, kind } == key);
        entry.map(|&(_, _, slot)| slot as usize)
    }

    /// The number of `key`, if it was seen.
    #[inline]
    pub(super) fn find(&mut self, key: &Value) -> Result<Option<usize>> {
        if let Some(short) = Short::of(key) {
            return self.ticker.tick().map(|()| self.find_short(short));
        }
        let hash = hash(key, &self.state, &mut self.ticker)?;
        for &(_, slot) in self.slots.iter_hash(hash).filter(|(known, _)| *known == hash) {
            if same(&self.keys[slot], key)? {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }

    /// The number of `key`, and whether it is new.
    #[inline]
    pub(super) fn number(&mut self, key: &Value) -> Result<(usize, bool)> {
        match self.find(key)? {
            Some(slot) => Ok((slot, false)),
            None => self.add(key.clone()).map(|slot| (slot, true)),
        }
    }

    /// The number of each of `keys`. If they are `computed`, they must be of the kinds that a key closure may return.
    pub(super) fn number_all(&mut self, keys: &List, computed: bool) -> Result<Vec<usize>> {
        let mut number = |key: &Value| {
            if computed {
                check_kind(key)?;
            }
            self.number(key).map(|(slot, _)| slot)
        };
        match keys.view() {
            ListView::Values(keys) => keys.iter().map(number).collect(),
            _ => keys.iter().map(|key| number(&key)).collect(),
        }
    }

    /// The number of each cell of a column, or `None`, with nothing done, if some cell is absent.
    /// A string is made only for a new key.
    pub(super) fn number_column(&mut self, column: ColumnView, rows: usize) -> Result<Option<Vec<usize>>> {
        if column.present.is_some_and(|present| present.contains(&0))
            || matches!(column.cells, Cells::Values(cells) if cells.iter().any(Value::is_unset))
        {
            return Ok(None);
        }
        budget::check_items::<usize>(rows)?;
        let mut slots = vec![0; rows];
        for (row, slot) in slots.iter_mut().enumerate() {
            self.ticker.tick()?;
            let known = match column.cells {
                Cells::Text { text, offsets } => {
                    self.find_text(text, offsets[row] as usize..offsets[row + 1] as usize)
                }
                _ => None,
            };
            *slot = match known {
                Some(slot) => slot,
                None => {
                    let key = column.get(row).unwrap_or_default();
                    check_kind(&key)?;
                    self.number(&key)?.0
                }
            };
        }
        Ok(Some(slots))
    }

    #[inline]
    fn find_text(&self, text: &str, cell: Range<usize>) -> Option<usize> {
        if let Some(short) = Short::of_text(&text.as_bytes()[cell.clone()]) {
            return self.find_short(short);
        }
        let (text, hash) = (&text[cell.clone()], hash_text(&text[cell]));
        let is_it = |&(known, slot): &(u64, usize)| known == hash && self.keys[slot].as_str() == Some(text);
        self.slots.find(hash, is_it).map(|&(_, slot)| slot)
    }

    fn add(&mut self, key: Value) -> Result<usize> {
        // A key, its slot, and the one value that its user keeps beside it.
        let values = (self.keys.capacity() * 2 + self.slots.capacity()) * size_of::<Value>();
        self.charge.resize(values + self.short.capacity() * size_of::<ShortEntry>())?;
        let (slot, state) = (self.keys.len(), &self.state);
        if let Some(short) = Short::of(&key) {
            let slot = slot.try_into().map_err(|_| Halt::limit("there are more than 2^32 distinct keys"))?;
            let rehash = |&(words, kind, _): &ShortEntry| Short { words, kind }.hash(state);
            self.short.insert_unique(short.hash(state), (short.words, short.kind, slot), rehash);
        } else {
            let hash = hash(&key, state, &mut self.ticker)?;
            self.slots.insert_unique(hash, (hash, slot), |(hash, _)| *hash);
        }
        self.keys.push(key);
        Ok(slot)
    }
}

#[inline]
fn number_bits(number: f64) -> u64 {
    if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() }
}

#[inline]
fn hash(key: &Value, state: &RandomState, ticker: &mut Ticker) -> Result<u64> {
    ticker.tick()?;
    match key {
        Value::Num(number) | Value::DateTime(number) => Ok(state.hash_one(number_bits(*number))),
        Value::Str(text) => Ok(text.hash_code()),
        _ if key.depth() <= 1 => hash_other(key, state, ticker),
        _ => recurse(|| hash_other(key, state, ticker)),
    }
}

fn hash_other(key: &Value, state: &RandomState, ticker: &mut Ticker) -> Result<u64> {
    let mut hasher = state.build_hasher();
    match key {
        Value::Bool(truth) => hasher.write_u8(u8::from(*truth)),
        Value::Atom(atom) => hasher.write(atom.name().as_bytes()),
        Value::Duration(duration) => {
            hasher.write_u64(number_bits(duration.ms) ^ number_bits(duration.months) >> 32)
        }
        Value::List(items) | Value::Tuple(items) => {
            for item in items {
                hasher.write_u64(hash(&item, state, ticker)?);
            }
        }
        // A sum, because the order of the entries doesn't count.
        Value::Dict(dict) | Value::Ordered(dict) => {
            hasher.write_u64(dict.iter().try_fold(0u64, |sum, (name, value)| {
                Ok::<_, Halt>(
                    sum.wrapping_add(state.hash_one((name.hash_code(), hash(value, state, ticker)?))),
                )
            })?)
        }
        _ => hasher.write_u8(key.kind() as u8),
    }
    Ok(hasher.finish())
}

#[inline]
fn same(a: &Value, b: &Value) -> Result<bool> {
    match (a, b) {
        (Value::Num(a), Value::Num(b)) => Ok(number_bits(*a) == number_bits(*b)),
        (Value::Str(a), Value::Str(b)) => Ok(a == b),
        _ if a.depth() <= 1 => same_other(a, b),
        _ => recurse(|| same_other(a, b)),
    }
}

fn same_other(a: &Value, b: &Value) -> Result<bool> {
    let differs = |same: &Result<bool>| !matches!(same, Ok(true));
    match (a, b) {
        (Value::List(a), Value::List(b)) | (Value::Tuple(a), Value::Tuple(b)) if a.len() == b.len() => {
            a.iter().zip(b).map(|(a, b)| same(&a, &b)).find(differs).unwrap_or(Ok(true))
        }
        (Value::Ordered(a), Value::Ordered(b)) if a.keys() != b.keys() => Ok(false),
        (Value::Dict(a), Value::Dict(b)) | (Value::Ordered(a), Value::Ordered(b)) if a.len() == b.len() => {
            let mut fields = a.iter().map(|(name, a)| b.lookup(name).map_or(Ok(false), |b| same(a, b)));
            fields.find(differs).unwrap_or(Ok(true))
        }
        _ => a.equals(b),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ColumnData, Shape};

    #[test]
    fn text_of_every_length_is_told_apart_alone_and_in_a_column() {
        let mut texts = Vec::new();
        for len in 0..20 {
            texts.push("\0".repeat(len));
            texts.extend((0..len).map(|at| format!("{}a{}", "\0".repeat(at), "\0".repeat(len - at - 1))));
        }
        let mut keys = Keys::default();
        for (slot, text) in texts.iter().enumerate().take(texts.len() - 30) {
            assert_eq!(keys.number(&text.as_str().into()).unwrap(), (slot, true));
        }
        let offsets = (0..=texts.len()).map(|end| texts[..end].concat().len() as u64).collect();
        let table = List::from_table(
            Shape::intern(["k"]),
            [ColumnData::Text { text: texts.concat(), offsets }],
            texts.len(),
        );
        let ListView::Table(table) = table.view() else { panic!("expected a table") };
        for _ in 0..2 {
            assert_eq!(
                keys.number_column(table.column(0), texts.len()).unwrap(),
                Some((0..texts.len()).collect())
            );
        }
        assert_eq!(keys.number(&Value::Num(0.0)).unwrap(), (texts.len(), true));
    }
}
