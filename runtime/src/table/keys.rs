//! Numbering distinct keys in the order that they first appear.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use super::KeyColumns;
use super::order::check_key;
use super::packed::{Cell, PackedKeys, Packer, number_bits};
use crate::budget::{self, Charge, Ticker};
use crate::{Cells, ColumnView, Halt, List, ListView, Result, TableColumn, Value, recurse};

/// In place of the number of a key that wasn't seen.
pub(super) const MISSING: usize = usize::MAX;
/// How many keys are packed, hashed and looked up at a time.
const BATCH: usize = 512;

/// Halts unless a key closure may return `key`.
#[inline]
pub(super) fn check_kind(key: &Value) -> Result<()> {
    match key {
        Value::Num(_) | Value::Str(_) | Value::Bool(_) | Value::Tuple(_) => Ok(()),
        Value::DateTime(_) | Value::Duration(_) | Value::Atom(_) => Ok(()),
        // Only a name gives an absent cell.
        Value::Dict(_) | Value::Unset => Ok(()),
        _ => check_key(key).and_then(|()| {
            let message = format!("a key must be a number, string, bool or tuple, got {}", key.type_name());
            Err(Halt::type_mismatch(message).with_help("group by several values with `tuple[$.a, $.b]`"))
        }),
    }
}

/// Keys are the same if they are `==`, except that NaN is the same as NaN.
///
/// The first key that is plain, or a tuple of plain parts, settles a form. Keys of that form are packed, however they
/// arrive, and the others are hashed as values.
#[derive(Default)]
pub(super) struct Keys {
    len: usize,
    packed: Option<PackedKeys>,
    is_tuple: bool,
    packer: Packer,
    /// By number, the keys that came as values or that packing would change. The others are unset, or past its end.
    values: Vec<Value>,
    /// The hash and number of each key that isn't packed.
    others: HashTable<(u64, usize)>,
    /// The number of the key that is an absent cell, if that came as a value.
    absent: Option<usize>,
    state: RandomState,
    ticker: Ticker,
    charge: Charge,
}

/// Whether packing the cell in `row` loses something: the sign of a zero, or why a number is text.
#[inline]
fn is_special(column: &ColumnView, row: usize) -> bool {
    match column.cells {
        Cells::Nums(cells) | Cells::DateTimes(cells) => cells[row].to_bits() == (-0.0f64).to_bits(),
        _ => column.source.is_some_and(|source| source.stray.is_some()),
    }
}

impl Keys {
    /// The number of distinct keys.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The first key that got the number `slot`.
    pub(super) fn key(&self, slot: usize) -> Value {
        match (self.values.get(slot).filter(|key| !key.is_unset()), &self.packed) {
            (None, _) if self.absent == Some(slot) => Value::Unset,
            (None, Some(packed)) if self.is_tuple => {
                Value::tuple(packed.key(slot).iter().map(|&cell| self.packer.unpack(cell)))
            }
            (None, Some(packed)) => self.packer.unpack(packed.key(slot)[0]),
            (key, _) => key.cloned().unwrap_or_default(),
        }
    }

    /// Every key, by number.
    pub(super) fn column(&self) -> Result<TableColumn> {
        if self.is_tuple || !self.values.is_empty() {
            return self.each(|slot| self.key(slot)).map(TableColumn::from);
        }
        self.part(0)
    }

    /// Part `at` of every key, by number. A key that is no tuple is its own only part.
    pub(super) fn part(&self, at: usize) -> Result<TableColumn> {
        let part = |slot| match self.key(slot) {
            Value::Tuple(parts) => parts.get(at).unwrap_or_default(),
            key => key,
        };
        let Some(packed) = self.packed.as_ref().filter(|_| self.values.is_empty()) else {
            return self.each(part).map(TableColumn::pack);
        };
        let cell = |slot| packed.key(slot)[at];
        budget::check_items::<u64>(self.len)?;
        match self.packer.unpack_column((0..self.len).map(cell)) {
            Some(column) => Ok(column.into()),
            None => self.each(|slot| self.packer.unpack(cell(slot))).map(TableColumn::pack),
        }
    }

    fn each(&self, make: impl Fn(usize) -> Value) -> Result<Vec<Value>> {
        budget::check_items::<Value>(self.len)?;
        let mut ticker = Ticker::default();
        (0..self.len).map(|slot| ticker.tick().map(|()| make(slot))).collect()
    }

    /// Whether keys of this form are packed. With `adds`, the first form is.
    #[inline]
    fn packs(&mut self, is_tuple: bool, width: usize, adds: bool) -> bool {
        if self.packed.is_none() && adds && width > 0 {
            (self.packed, self.is_tuple) = (Some(PackedKeys::new(width)), is_tuple);
        }
        self.packed.as_ref().is_some_and(|packed| packed.width == width && self.is_tuple == is_tuple)
    }

    /// The number of `key`, if it was seen.
    #[inline]
    pub(super) fn find(&mut self, key: &Value) -> Result<Option<usize>> {
        self.look_up(key, false)
    }

    /// The number of `key`, and whether it is new.
    #[inline]
    pub(super) fn number(&mut self, key: &Value) -> Result<(usize, bool)> {
        if let Some(slot) = self.look_up(key, true)? {
            return Ok((slot, false));
        }
        self.absent = self.absent.or(key.is_unset().then_some(self.len));
        self.keep(self.len, key.clone());
        self.len += 1;
        self.account(1).map(|()| (self.len - 1, true))
    }

    /// With `adds`, a key that isn't found is entered with the next number.
    #[inline]
    fn look_up(&mut self, key: &Value, adds: bool) -> Result<Option<usize>> {
        self.ticker.tick()?;
        if let Value::Tuple(parts) = key {
            let cells: Option<SmallVec<[Cell; 4]>> =
                parts.iter().map(|part| self.packer.pack(&part, adds)).collect();
            if let Some(cells) = cells.filter(|cells| self.packs(true, cells.len(), adds)) {
                return Ok(self.look_up_packed(&cells, adds));
            }
        } else if let Some(cell) = self.packer.pack(key, adds).filter(|_| self.packs(false, 1, adds)) {
            return Ok(self.look_up_packed(&[cell], adds));
        }
        self.look_up_other(key, adds)
    }

    #[inline(always)]
    fn look_up_packed(&mut self, key: &[Cell], adds: bool) -> Option<usize> {
        let packed = self.packed.as_mut()?;
        packed.prepare();
        let hash = packed.hash(key);
        let found = packed.find(key, hash);
        if found.is_none() && adds {
            packed.add(key, hash, self.len);
        }
        found
    }

    fn look_up_other(&mut self, key: &Value, adds: bool) -> Result<Option<usize>> {
        let hash = hash(key, &self.state, &mut self.ticker)?;
        for &(_, slot) in self.others.iter_hash(hash).filter(|(known, _)| *known == hash) {
            if same(&self.values[slot], key)? {
                return Ok(Some(slot));
            }
        }
        if adds {
            self.others.insert_unique(hash, (hash, self.len), |(hash, _)| *hash);
        }
        Ok(None)
    }

    fn keep(&mut self, slot: usize, key: Value) {
        self.values.resize(slot, Value::Unset);
        self.values.push(key);
    }

    /// Charges for what is held, and halts unless there are numbers for `more` keys.
    fn account(&mut self, more: usize) -> Result<()> {
        if self.len + more > PackedKeys::MOST {
            return Err(Halt::limit("there are more than 2^31 distinct keys"));
        }
        // With each key, the one value that its user keeps beside it.
        let values = (self.values.capacity() + self.others.capacity() + self.len) * size_of::<Value>();
        self.charge.resize(values + self.packer.bytes() + self.packed.as_ref().map_or(0, PackedKeys::bytes))
    }

    /// The number of each of `keys`. If they are `computed`, they must be of the kinds that a key closure may return.
    pub(super) fn number_all(&mut self, keys: &List, computed: bool) -> Result<Vec<usize>> {
        if let Some(numbers) = keys.as_nums().filter(|numbers| numbers.len() >= 32) {
            return self.number_columns(&KeyColumns::of_numbers(numbers));
        }
        if let (ListView::Texts(texts), 32..) = (keys.view(), keys.len()) {
            return self.number_columns(&KeyColumns::single(texts.to_column()?.view()));
        }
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

    /// The number of each of `keys`.
    pub(super) fn number_columns(&mut self, keys: &KeyColumns) -> Result<Vec<usize>> {
        self.look_up_columns(keys, true)
    }

    /// The number of each of `keys`, or [`MISSING`].
    pub(super) fn find_columns(&mut self, keys: &KeyColumns) -> Result<Vec<usize>> {
        self.look_up_columns(keys, false)
    }

    fn look_up_columns(&mut self, keys: &KeyColumns, adds: bool) -> Result<Vec<usize>> {
        let (len, width) = (keys.len(), keys.parts.len());
        budget::check_items::<usize>(len)?;
        if !self.packs(keys.is_tuple, width, adds) {
            let slot = |key: Value| match adds {
                true => self.number(&key).map(|(slot, _)| slot),
                false => self.find(&key).map(|slot| slot.unwrap_or(MISSING)),
            };
            return (0..len).map(|at| keys.key(at)).map(slot).collect();
        }
        let (mut slots, mut cells) = (vec![MISSING; len], vec![0; BATCH.min(len) * width]);
        for (slots, start) in slots.chunks_mut(BATCH).zip((0..).step_by(BATCH)) {
            budget::poll()?;
            let (cells, batch) = (&mut cells[..slots.len() * width], start..start + slots.len());
            for (at, part) in keys.parts.iter().enumerate() {
                let out = (&mut cells[at..], width);
                match keys.rows {
                    Some(rows) => {
                        self.packer.pack_column(*part, rows[batch.clone()].iter().copied(), out, adds)
                    }
                    None => self.packer.pack_column(*part, batch.clone(), out, adds),
                }
            }
            let mut next = self.len;
            let ascending = if adds { self.add_ascending(cells, slots) } else { 0 };
            // A constant width unrolls the loops over a key's cells.
            match width {
                1 if ascending == slots.len() => {}
                1 => self.look_up_batch(&cells[ascending..], 1, &mut slots[ascending..], adds),
                2 => self.look_up_batch(cells, 2, slots, adds),
                _ => self.look_up_batch(cells, width, slots, adds),
            }
            if next == self.len {
                continue;
            }
            let may_be_special = cells.iter().any(|&cell| cell as u64 == 0)
                || keys.parts.iter().any(|part| part.source.is_some_and(|source| source.stray.is_some()));
            for (at, &slot) in batch.zip(&*slots).take_while(|_| may_be_special) {
                if slot == next {
                    next += 1;
                    if keys.parts.iter().any(|part| is_special(part, keys.row(at))) {
                        self.keep(slot, keys.key(at));
                    }
                }
            }
            self.account(BATCH)?;
        }
        Ok(slots)
    }

    fn add_ascending(&mut self, cells: &[Cell], slots: &mut [usize]) -> usize {
        let Some(packed) = self.packed.as_mut().filter(|packed| packed.len() == self.len) else { return 0 };
        let taken = packed.add_ascending(cells, slots);
        self.len = packed.len();
        taken
    }

    #[inline(always)]
    fn look_up_batch(&mut self, cells: &[Cell], width: usize, slots: &mut [usize], adds: bool) {
        let (Some(packed), mut hashes) = (&mut self.packed, [0; BATCH]) else { return };
        packed.prepare();
        hashes.iter_mut().zip(cells.chunks_exact(width)).for_each(|(hash, key)| *hash = packed.hash(key));
        packed.prefetch(&hashes[..slots.len()]);
        for ((slot, key), &hash) in slots.iter_mut().zip(cells.chunks_exact(width)).zip(&hashes) {
            match packed.find(key, hash) {
                Some(found) => *slot = found,
                None if adds => {
                    packed.add(key, hash, self.len);
                    (*slot, self.len) = (self.len, self.len + 1);
                }
                None => {}
            }
        }
    }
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
        (Value::Unset, _) | (_, Value::Unset) => Ok(a.is_unset() && b.is_unset()),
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
    fn ascending_numbers_are_numbered_as_others_are() {
        let rising = (0..1500).map(|at| f64::from(at / 3 - 100));
        for tail in [vec![], vec![7.0, 900.0, 7.0, -0.0], vec![f64::NAN, 399.0, f64::NAN, 400.0]] {
            for numbers in [rising.clone().chain(tail.clone()).collect::<Vec<_>>(), tail] {
                let (mut singly, mut keys) = (Keys::default(), Keys::default());
                let expected: Vec<_> =
                    numbers.iter().map(|&x| singly.number(&Value::Num(x)).unwrap().0).collect();
                let parts = numbers
                    .chunks(700)
                    .map(|part| keys.number_columns(&KeyColumns::of_numbers(part)).unwrap());
                assert_eq!(parts.collect::<Vec<_>>().concat(), expected);
                assert_eq!(keys.len(), singly.len());
                assert_eq!(keys.find(&Value::Num(7.0)).unwrap(), singly.find(&Value::Num(7.0)).unwrap());
            }
        }
    }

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
            let slots = keys.number_columns(&KeyColumns::single(table.column(0))).unwrap();
            assert_eq!(slots, (0..texts.len()).collect::<Vec<_>>());
        }
        assert_eq!(keys.number(&Value::Num(0.0)).unwrap(), (texts.len(), true));
    }
}
