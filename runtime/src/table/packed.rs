//! Keys of a fixed number of plain parts, each packed into 16 bytes, and a hash table of them.

use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::value::hash_text;
use crate::{Cells, Column, ColumnData, ColumnView, Value};

/// One part of a key. Its last byte is the length of a short text, or one of the tags below.
pub(super) type Cell = u128;

const SHORT: usize = 15;
const NUMBER: u8 = 16;
const DATETIME: u8 = 17;
const BOOL: u8 = 18;
/// With the text's number among the long ones.
const LONG: u8 = 19;
const ABSENT: u8 = 20;
/// A long text that no key has.
const UNKNOWN: u8 = 21;

#[inline]
fn tagged(tag: u8, word: u64) -> Cell {
    Cell::from(tag) << 120 | Cell::from(word)
}

#[inline]
fn tag(cell: Cell) -> u8 {
    (cell >> 120) as u8
}

/// The same for numbers that are the same key.
#[inline]
pub(super) fn number_bits(number: f64) -> u64 {
    if number.is_nan() { f64::NAN.to_bits() } else { (number + 0.0).to_bits() }
}

/// The short text of `len` bytes at the start of `rest`.
#[inline]
fn short(rest: &[u8], len: usize) -> Cell {
    static MASKS: [Cell; SHORT + 1] = {
        let (mut masks, mut len) = ([0; SHORT + 1], 0);
        while len <= SHORT {
            masks[len] = (1 << (8 * len)) - 1;
            len += 1;
        }
        masks
    };
    let bytes = match rest.first_chunk() {
        Some(bytes) => Cell::from_le_bytes(*bytes) & MASKS[len],
        None => rest[..len].iter().rfold(0, |cell, &byte| cell << 8 | Cell::from(byte)),
    };
    bytes | tagged(len as u8, 0)
}

/// Turns parts of keys into cells and back. It holds the texts that are too long for a cell.
#[derive(Default)]
pub(super) struct Packer {
    text: String,
    ends: Vec<usize>,
    /// Each one's hash and number.
    index: HashTable<(u64, usize)>,
}

impl Packer {
    pub(super) fn bytes(&self) -> usize {
        self.text.capacity() + (self.ends.capacity() + 2 * self.index.capacity()) * size_of::<usize>()
    }

    fn long_text(&self, number: usize) -> &str {
        &self.text[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }

    fn long(&mut self, text: &str, hash: u64, adds: bool) -> Cell {
        match self.index.find(hash, |&(known, number)| known == hash && self.long_text(number) == text) {
            Some(&(_, number)) => tagged(LONG, number as u64),
            None if adds => {
                self.index.insert_unique(hash, (hash, self.ends.len()), |(hash, _)| *hash);
                self.text.push_str(text);
                self.ends.push(self.text.len());
                tagged(LONG, self.ends.len() as u64 - 1)
            }
            None => tagged(UNKNOWN, 0),
        }
    }

    /// `None` unless `part` is plain. Without `adds`, the cell is only good for a search.
    #[inline]
    pub(super) fn pack(&mut self, part: &Value, adds: bool) -> Option<Cell> {
        Some(match part {
            Value::Num(number) => tagged(NUMBER, number_bits(*number)),
            Value::DateTime(ms) => tagged(DATETIME, number_bits(*ms)),
            Value::Bool(truth) => tagged(BOOL, (*truth).into()),
            Value::Str(text) if text.len() <= SHORT => short(text.as_bytes(), text.len()),
            Value::Str(text) => self.long(text, text.hash_code(), adds),
            Value::Unset => tagged(ABSENT, 0),
            _ => return None,
        })
    }

    /// Packs the cells of a plain `column` in `rows` into every `step`th place of `out`.
    pub(super) fn pack_column(
        &mut self,
        column: ColumnView,
        rows: impl Iterator<Item = usize> + Clone,
        (out, step): (&mut [Cell], usize),
        adds: bool,
    ) {
        let places = out.chunks_mut(step).map(|key| &mut key[0]).zip(rows.clone());
        match column.cells {
            Cells::Nums(cells) => {
                places.for_each(|(out, row)| *out = tagged(NUMBER, number_bits(cells[row])))
            }
            Cells::DateTimes(cells) => {
                places.for_each(|(out, row)| *out = tagged(DATETIME, number_bits(cells[row])))
            }
            Cells::Bools(cells) => {
                places.for_each(|(out, row)| *out = tagged(BOOL, (cells[row] != 0).into()))
            }
            Cells::Text { text, offsets } => {
                for (out, row) in places {
                    let (start, end) = (offsets[row] as usize, offsets[row + 1] as usize);
                    *out = match end - start {
                        len @ 0..=SHORT => short(&text.as_bytes()[start..], len),
                        _ => self.long(&text[start..end], hash_text(&text[start..end]), adds),
                    };
                }
            }
            Cells::Values(_) => unreachable!("a key's columns are plain"),
        }
        if let Some(present) = column.present {
            let absent = out.chunks_mut(step).zip(rows).filter(|(_, row)| present[*row] == 0);
            absent.for_each(|(key, _)| key[0] = tagged(ABSENT, 0));
        }
    }

    pub(super) fn unpack(&self, cell: Cell) -> Value {
        match tag(cell) {
            NUMBER => Value::Num(f64::from_bits(cell as u64)),
            DATETIME => Value::DateTime(f64::from_bits(cell as u64)),
            BOOL => Value::Bool(cell as u64 != 0),
            ABSENT => Value::Unset,
            LONG => self.long_text(cell as usize).into(),
            len => cell
                .to_le_bytes()
                .get(..len.into())
                .and_then(|text| str::from_utf8(text).ok())
                .unwrap_or_default()
                .into(),
        }
    }

    /// `cells` as a column, if those that aren't absent are all texts, all numbers or all datetimes.
    pub(super) fn unpack_column(&self, cells: impl ExactSizeIterator<Item = Cell> + Clone) -> Option<Column> {
        let tags = cells.clone().fold(0u32, |tags, cell| tags | 1 << tag(cell));
        let numbers = || cells.clone().map(|cell| f64::from_bits(cell as u64)).collect();
        let data = match tags & !(1 << ABSENT) {
            only if only == 1 << NUMBER => ColumnData::Nums(numbers()),
            only if only == 1 << DATETIME => ColumnData::DateTimes(numbers()),
            some if some & (1 << NUMBER | 1 << DATETIME | 1 << BOOL) == 0 => self.texts(cells.clone())?,
            _ => return None,
        };
        let present =
            (tags & 1 << ABSENT != 0).then(|| cells.map(|cell| u8::from(tag(cell) != ABSENT)).collect());
        Some(Column::new(data, present))
    }

    fn texts(&self, cells: impl ExactSizeIterator<Item = Cell>) -> Option<ColumnData> {
        let (mut text, mut offsets) = (Vec::new(), Vec::with_capacity(cells.len() + 1));
        offsets.push(0);
        for cell in cells {
            match tag(cell) {
                LONG => text.extend_from_slice(self.long_text(cell as usize).as_bytes()),
                NUMBER.. => {}
                len => {
                    // A copy of a fixed size needs no call.
                    text.extend_from_slice(&cell.to_le_bytes());
                    text.truncate(text.len() - size_of::<Cell>() + usize::from(len));
                }
            }
            offsets.push(text.len() as u64);
        }
        Some(ColumnData::Text { text: String::from_utf8(text).ok()?, offsets })
    }
}

/// Keys of `width` cells, by their numbers, of which there may be some that it doesn't hold.
pub(super) struct PackedKeys {
    pub(super) width: usize,
    cells: Vec<Cell>,
    /// Open addressing. An entry is 0, or the high half of a key's hash above its number plus 1.
    index: Vec<u64>,
    /// How many keys the index has. It has none while they are numbers that came in ascending order.
    held: usize,
    seeds: [u64; 3],
}

/// A table with no more entries than this stays in the cache, and is kept emptier.
const CACHED: usize = 1 << 15;
const LOW: u64 = u32::MAX as u64;

#[inline]
fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

impl PackedKeys {
    /// The most numbers that there can be.
    pub(super) const MOST: usize = 1 << 31;

    pub(super) fn new(width: usize) -> PackedKeys {
        let state = RandomState::default();
        let seeds = [0u8, 1, 2].map(|at| state.hash_one(at) | 1);
        PackedKeys { width, cells: Vec::new(), index: vec![0; 32], held: 0, seeds }
    }

    pub(super) fn bytes(&self) -> usize {
        self.cells.capacity() * size_of::<Cell>() + self.index.len() * size_of::<u64>()
    }

    #[inline]
    pub(super) fn hash(&self, key: &[Cell]) -> u64 {
        let [first, second, last] = self.seeds;
        mix(key.iter().fold(first, |hash, &cell| mix(hash ^ cell as u64, second ^ (cell >> 64) as u64)), last)
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.index.len() as u64) >> 32) as usize
    }

    #[inline]
    pub(super) fn key(&self, number: usize) -> &[Cell] {
        &self.cells[number * self.width..][..self.width]
    }

    /// Reads what searches for `hashes` will, in loops so short that the cache misses overlap.
    pub(super) fn prefetch(&self, hashes: &[u64]) {
        if self.index.len() > CACHED {
            let entries = hashes.iter().map(|&hash| self.index[self.home(hash)]);
            black_box(entries.clone().fold(0, |all, entry| all ^ entry));
            // Without a branch, an entry of another key leads to the first one.
            let number = |(entry, hash): (u64, &u64)| {
                (entry & LOW).saturating_sub(1) as usize * usize::from((entry ^ hash) <= LOW)
            };
            let numbers = entries.zip(hashes).map(number);
            black_box(numbers.fold(0, |all, number| all ^ self.cells[number * self.width] as u64));
        }
    }

    /// The number of `key`, which has `width` cells.
    #[inline(always)]
    pub(super) fn find(&self, key: &[Cell], hash: u64) -> Option<usize> {
        let mut at = self.home(hash);
        loop {
            let entry = self.index[at];
            let number = (entry & LOW).checked_sub(1)? as usize;
            if (entry ^ hash) <= LOW
                && self.cells[number * key.len()..][..key.len()].iter().zip(key).all(|(a, b)| a == b)
            {
                return Some(number);
            }
            at = (at + 1) & (self.index.len() - 1);
        }
    }

    /// Adds a new key, whose `number` is above all others.
    #[inline]
    pub(super) fn add(&mut self, key: &[Cell], hash: u64, number: usize) {
        self.cells.resize(number * self.width, 0);
        key.iter().for_each(|&cell| self.cells.push(cell));
        self.held += 1;
        let factor = if self.index.len() < CACHED { 4 } else { 2 };
        if self.held * factor > self.index.len() {
            self.grow(factor);
        }
        self.place(hash & !LOW | (number as u64 + 1));
    }

    /// Numbers the leading `keys` that are no less than all before them, if the same went for all earlier ones. Such keys,
    /// as in a file that is sorted by them, need no search. Gives how many it took.
    pub(super) fn add_ascending(&mut self, keys: &[Cell], slots: &mut [usize]) -> usize {
        if self.width > 1 || self.held > 0 {
            return 0;
        }
        let number = |cell: Cell| f64::from_bits(cell as u64);
        let Some(&first) =
            self.cells.last().or(keys.first()).filter(|&&it| matches!(tag(it), NUMBER | DATETIME))
        else {
            return 0;
        };
        let (known, mut last) = (self.cells.len(), first);
        self.cells.resize(known + keys.len() + 1, first);
        let (mut len, mut taken) = (known.max(1), 0);
        for (&key, slot) in keys.iter().zip(slots).take_while(|(key, _)| tag(**key) == tag(first)) {
            if number(key).partial_cmp(&number(last)).is_none_or(|order| order.is_lt()) {
                break;
            }
            self.cells[len] = key;
            len += usize::from(key != last);
            (*slot, last, taken) = (len - 1, key, taken + 1);
        }
        self.cells.truncate(if taken == 0 { known } else { len });
        if taken < keys.len() {
            self.cells.shrink_to(2 * len);
        }
        taken
    }

    /// How many numbers its keys span.
    pub(super) fn len(&self) -> usize {
        self.cells.len() / self.width
    }

    /// Makes the keys from [`PackedKeys::add_ascending`] ones that can be found.
    #[inline]
    pub(super) fn prepare(&mut self) {
        if self.held == 0 && !self.cells.is_empty() {
            self.index_all();
        }
    }

    #[cold]
    fn index_all(&mut self) {
        self.held = self.cells.len();
        self.index =
            vec![0; (self.held * if self.held < CACHED / 4 { 4 } else { 2 }).next_power_of_two().max(32)];
        for number in 0..self.held {
            self.place(self.hash(self.key(number)) & !LOW | (number as u64 + 1));
        }
    }

    #[cold]
    fn grow(&mut self, factor: usize) {
        let larger = vec![0; self.index.len() * factor];
        let entries = std::mem::replace(&mut self.index, larger);
        entries.into_iter().filter(|entry| *entry != 0).for_each(|entry| self.place(entry));
    }

    #[inline]
    fn place(&mut self, entry: u64) {
        let mut at = self.home(entry);
        while self.index[at] != 0 {
            at = (at + 1) & (self.index.len() - 1);
        }
        self.index[at] = entry;
    }
}
