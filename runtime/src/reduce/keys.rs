//! Numbering distinct keys in the order that they first appear.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::order::check_key;
use crate::budget::{Charge, Ticker};
use crate::{Halt, Result, Value, recurse};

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

/// Keys are the same if they are `==`, except that NaN is the same as NaN.
#[derive(Default)]
pub(super) struct Keys {
    pub(super) keys: Vec<Value>,
    /// Each key's hash and number. Holding the hash spares a visit to the key, which may be far away.
    slots: HashTable<(u64, usize)>,
    state: RandomState,
    ticker: Ticker,
    charge: Charge,
}

impl Keys {
    #[inline]
    fn locate(&mut self, key: &Value) -> Result<(u64, Option<usize>)> {
        let hash = hash(key, &self.state, &mut self.ticker)?;
        let is_it = |&(known, slot): &(u64, usize)| known == hash && same(&self.keys[slot], key);
        Ok((hash, self.slots.find(hash, is_it).map(|&(_, slot)| slot)))
    }

    /// The number of `key`, if it was seen.
    #[inline]
    pub(super) fn find(&mut self, key: &Value) -> Result<Option<usize>> {
        self.locate(key).map(|(_, slot)| slot)
    }

    /// The number of `key`, and whether it is new.
    #[inline]
    pub(super) fn number(&mut self, key: &Value) -> Result<(usize, bool)> {
        match self.locate(key)? {
            (_, Some(slot)) => Ok((slot, false)),
            (hash, None) => self.add(hash, key).map(|slot| (slot, true)),
        }
    }

    fn add(&mut self, hash: u64, key: &Value) -> Result<usize> {
        // A key, its slot, and the one value that its user keeps beside it.
        self.charge.resize((self.keys.capacity() * 2 + self.slots.capacity()) * size_of::<Value>())?;
        self.slots.insert_unique(hash, (hash, self.keys.len()), |(hash, _)| *hash);
        self.keys.push(key.clone());
        Ok(self.keys.len() - 1)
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
fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Num(a), Value::Num(b)) => number_bits(*a) == number_bits(*b),
        (Value::Str(a), Value::Str(b)) => a == b,
        _ if a.depth() <= 1 => same_other(a, b),
        _ => recurse(|| same_other(a, b)),
    }
}

fn same_other(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::List(a), Value::List(b)) | (Value::Tuple(a), Value::Tuple(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(&a, &b))
        }
        (Value::Ordered(a), Value::Ordered(b)) if a.keys() != b.keys() => false,
        (Value::Dict(a), Value::Dict(b)) | (Value::Ordered(a), Value::Ordered(b)) => {
            a.len() == b.len() && a.iter().all(|(name, a)| b.lookup(name).is_some_and(|b| same(a, b)))
        }
        _ => a == b,
    }
}
