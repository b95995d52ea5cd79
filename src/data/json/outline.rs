//! Sorts the values of a block by their paths, in one pass that leaves out what the script can't see.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::scan;
use crate::data::keys::Keys;
use crate::plan::Demand;

/// Values below this many objects and lists stay JSON text.
const MOST_DEPTH: u32 = 8;
/// An inner object with more keys than this is taken for a map, and stays JSON text.
const MOST_KEYS: usize = 64;

/// A value other than `null`, and the position of its object or its place among all items.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub row: u32,
    start: u32,
    end: u32,
}

impl Cell {
    #[inline]
    pub fn span(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// The values at one path.
pub(super) struct Path {
    wanted: Demand,
    depth: u32,
    pub cells: Vec<Cell>,
    pub inner: Inner,
}

pub(super) enum Inner {
    /// The cells aren't all objects or all lists.
    Unsorted,
    Objects(Box<Objects>),
    /// With the number of items up to the end of each list.
    Lists(Box<Path>, Vec<u32>),
}

/// The objects at one path.
pub(super) struct Objects {
    pub wanted: Demand,
    pub depth: u32,
    /// By their text in the file.
    labels: IndexMap<Box<str>, Label, RandomState>,
    /// The label that the latest object began with.
    first: usize,
    pub paths: IndexMap<String, Path, RandomState>,
    /// Its slots are the positions in `paths`.
    pub keys: Keys,
    /// Those of the object being read, and of the one before.
    slots: Vec<usize>,
    earlier: Vec<usize>,
    /// Whether a table can hold them: no key comes twice, and one order of keys serves all.
    pub is_regular: bool,
}

struct Label {
    /// The first 16 bytes, and which of them count.
    head: (u128, u128),
    /// Unless the key is unwanted.
    slot: Option<usize>,
    /// The label that followed this one last.
    next: usize,
}

/// What a valid string says, unless it has half of a surrogate pair.
#[inline]
pub(super) fn unquoted(string: &str) -> Option<Cow<'_, str>> {
    let inner = string.strip_prefix('"')?.strip_suffix('"')?;
    match inner.bytes().fold(false, |found, byte| found | (byte == b'\\')) {
        true => serde_json::from_str::<String>(string).ok().map(Cow::Owned),
        false => Some(inner.into()),
    }
}

impl Path {
    fn new(wanted: Demand, depth: u32) -> Path {
        Path { wanted, depth, cells: Vec::new(), inner: Inner::Unsorted }
    }

    #[inline(always)]
    fn read(&mut self, text: &str, at: usize, row: u32) -> Option<usize> {
        let bytes = text.as_bytes();
        let end = match *bytes.get(at)? {
            b'n' | b'N' => return scan::value(bytes, at),
            b'{' | b'[' => self.read_collection(text, at)?,
            _ => {
                if !matches!(self.inner, Inner::Unsorted) {
                    self.inner = Inner::Unsorted;
                }
                scan::value(bytes, at)?
            }
        };
        self.cells.push(Cell { row, start: at as u32, end: end as u32 });
        Some(end)
    }

    #[inline(never)]
    fn read_collection(&mut self, text: &str, at: usize) -> Option<usize> {
        let bytes = text.as_bytes();
        if self.cells.is_empty() && self.depth < MOST_DEPTH {
            self.inner = match bytes[at] {
                b'{' => Inner::Objects(Box::new(Objects::new(self.wanted.clone(), self.depth))),
                _ => Inner::Lists(Box::new(Path::new(self.wanted.element(), self.depth + 1)), Vec::new()),
            };
        }
        match (&mut self.inner, bytes[at]) {
            (Inner::Objects(objects), b'{') if objects.is_regular => {
                objects.read(text, at, self.cells.len() as u32)
            }
            (Inner::Lists(items, ends), b'[') => {
                let mut count = ends.last().copied().unwrap_or(0);
                let end = scan::items(bytes, at, b']', |at| {
                    count += 1;
                    items.read(text, at, count - 1)
                });
                ends.push(count);
                end
            }
            _ => {
                self.inner = Inner::Unsorted;
                scan::value(bytes, at)
            }
        }
    }
}

impl Objects {
    pub fn new(wanted: Demand, depth: u32) -> Objects {
        let (labels, paths, keys) = Default::default();
        Objects {
            wanted,
            depth,
            labels,
            first: 0,
            paths,
            keys,
            slots: Vec::new(),
            earlier: Vec::new(),
            is_regular: true,
        }
    }

    /// All keys that were met, wanted or not.
    pub fn names(&self) -> Vec<String> {
        self.labels.keys().filter_map(|label| unquoted(label)).map(String::from).collect()
    }

    /// Reads the object that starts at `at`.
    pub fn read(&mut self, text: &str, at: usize, row: u32) -> Option<usize> {
        let (bytes, mut previous) = (text.as_bytes(), None);
        let end = scan::items(
            bytes,
            at,
            b'}',
            #[inline(always)]
            |at| {
                let (label, end) = self.label(text, at, previous)?;
                previous = Some(label);
                let at = scan::mark(bytes, end, b':')?;
                let Some(slot) = self.labels[label].slot.filter(|_| self.is_regular) else {
                    return scan::value(bytes, at);
                };
                let path = &mut self.paths[slot];
                self.is_regular &= path.cells.last().is_none_or(|cell| cell.row != row);
                self.slots.push(slot);
                path.read(text, at, row)
            },
        )?;
        if self.is_regular && !self.slots.iter().eq(&self.earlier) {
            let names = self.slots.iter().filter_map(|&slot| self.paths.get_index(slot));
            self.keys.add(names.map(|(name, _)| name.as_str()));
            // A script that names its fields can't see their order.
            self.is_regular = self.wanted.fields().is_some() || self.keys.keeps_order(&self.slots);
            std::mem::swap(&mut self.slots, &mut self.earlier);
        }
        self.slots.clear();
        Some(end)
    }

    /// The label at `at`, and its end. It is most likely the one that followed `previous` before.
    #[inline(always)]
    fn label(&mut self, text: &str, at: usize, previous: Option<usize>) -> Option<(usize, usize)> {
        let (rest, likely) =
            (text.as_bytes().get(at..)?, previous.map_or(self.first, |label| self.labels[label].next));
        if let Some((label, Label { head: (head, mask), .. })) = self.labels.get_index(likely)
            && rest.first_chunk().is_some_and(|word| u128::from_le_bytes(*word) & mask == *head)
            && (label.len() <= 16 || rest.starts_with(label.as_bytes()))
        {
            return Some((likely, at + label.len()));
        }
        let (label, end) = self.look_up(text, at)?;
        *previous.map_or(&mut self.first, |previous| &mut self.labels[previous].next) = label;
        Some((label, end))
    }

    #[inline(never)]
    fn look_up(&mut self, text: &str, at: usize) -> Option<(usize, usize)> {
        let end = scan::string(text.as_bytes(), at)?;
        let label = &text[at..end];
        if let Some(known) = self.labels.get_index_of(label) {
            return Some((known, end));
        }
        let name = unquoted(label)?;
        let slot = self.wanted.fields().is_none_or(|fields| fields.contains_key(&*name)).then(|| {
            let path = || Path::new(self.wanted.field(&name), self.depth + 1);
            let entry = self.paths.entry(name.to_string());
            let slot = entry.index();
            entry.or_insert_with(path);
            slot
        });
        self.is_regular &= self.depth == 0 || self.paths.len() <= MOST_KEYS;
        let (mut head, length) = ([0; 16], label.len().min(16));
        head[..length].copy_from_slice(&label.as_bytes()[..length]);
        let head = (u128::from_le_bytes(head), u128::MAX >> (128 - 8 * length));
        Some((self.labels.insert_full(label.into(), Label { head, slot, next: 0 }).0, end))
    }
}
