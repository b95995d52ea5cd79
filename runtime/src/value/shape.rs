//! The keys of a dict, shared between dicts that have the same ones.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicU64, Ordering};

use hashbrown::HashTable;

use super::Str;
use super::string::hash_text;
use crate::budget::Charge;

/// Up to this many keys are searched one by one.
const MAX_LINEAR: usize = 8;
/// A shape with more keys than this is being used as a map, so it stops sharing. One with many successors stops sooner.
const MAX_SHARED_KEYS: usize = 64;
const MAX_SUCCESSORS: usize = 8;
const MIN_SWEEP: usize = 4096;

/// Distinct keys, in order.
pub struct Shape {
    id: u64,
    keys: Vec<Str>,
    /// Positions in `keys`. Empty while there are few.
    index: HashTable<u32>,
    has_next: bool,
    interned: bool,
    /// Interned shapes that are this one and one more key.
    successors: RefCell<Vec<Weak<Shape>>>,
    charge: Charge,
}

struct Interned {
    shapes: HashTable<Rc<Shape>>,
    /// The size at which unused shapes are next let go.
    sweep_at: usize,
}

thread_local! {
    static INTERNED: RefCell<Interned> =
        const { RefCell::new(Interned { shapes: HashTable::new(), sweep_at: MIN_SWEEP }) };
    static EMPTY: Rc<Shape> = Shape::intern::<Str>([]);
    static ENTRY: Rc<Shape> = Shape::intern(["key", "value"]);
}

fn fresh_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

#[inline]
fn combine(hashes: impl Iterator<Item = u64>) -> u64 {
    hashes.fold(0, |all, hash| (all.rotate_left(23) ^ hash).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn hash_keys(keys: &[Str]) -> u64 {
    combine(keys.iter().map(Str::hash_code))
}

impl Shape {
    /// The one shape on this thread with these keys, which must be distinct.
    pub fn intern<K: Into<Str>>(keys: impl IntoIterator<Item = K>) -> Rc<Shape> {
        let keys: Vec<Str> = keys.into_iter().map(Into::into).collect();
        let hash = hash_keys(&keys);
        INTERNED.with_borrow_mut(|table| {
            if let Some(shape) = table.shapes.find(hash, |shape| shape.keys == keys) {
                return shape.clone();
            }
            if table.shapes.len() >= table.sweep_at {
                table.shapes.retain(|shape| Rc::strong_count(shape) > 1);
                table.sweep_at = MIN_SWEEP.max(table.shapes.len() * 2);
            }
            let shape = Rc::new(Shape { interned: true, ..Shape::private(keys) });
            table.shapes.insert_unique(hash, shape.clone(), |shape| hash_keys(&shape.keys));
            shape
        })
    }

    /// The interned shape with these keys, if there is one.
    pub(crate) fn find_interned(keys: &[impl AsRef<str>]) -> Option<Rc<Shape>> {
        let keys = keys.iter().map(AsRef::as_ref);
        let has_them = |shape: &Rc<Shape>| shape.keys.iter().map(Str::as_str).eq(keys.clone());
        INTERNED
            .with_borrow(|table| table.shapes.find(combine(keys.clone().map(hash_text)), has_them).cloned())
    }

    /// The shape without keys.
    pub fn empty() -> Rc<Shape> {
        EMPTY.with(Rc::clone)
    }

    /// The shape of `dict[key: …, value: …]`.
    pub fn entry() -> Rc<Shape> {
        ENTRY.with(Rc::clone)
    }

    fn private(keys: Vec<Str>) -> Shape {
        let mut shape = Shape {
            id: fresh_id(),
            has_next: keys.iter().any(|key| key.as_str() == "next"),
            keys,
            index: HashTable::new(),
            interned: false,
            successors: RefCell::default(),
            charge: Charge::default(),
        };
        shape.index_new_keys();
        shape
    }

    fn index_new_keys(&mut self) {
        let Shape { keys, index, .. } = self;
        if keys.len() > MAX_LINEAR {
            for at in index.len()..keys.len() {
                index.insert_unique(keys[at].hash_code(), at as u32, |&at| keys[at as usize].hash_code());
            }
        }
        self.charge.set(size_of::<Shape>() + keys.capacity() * size_of::<Str>() + index.capacity() * 6);
    }

    /// Unique in the process. Equal ids mean equal keys in equal order.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The keys, in order.
    #[inline]
    pub fn keys(&self) -> &[Str] {
        &self.keys
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there are no keys.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Where `key` is.
    #[inline]
    pub fn position(&self, key: &str) -> Option<usize> {
        self.find(key, || hash_text(key))
    }

    /// Like [`Shape::position`], using the hash that `key` remembers.
    #[inline]
    pub fn position_of(&self, key: &Str) -> Option<usize> {
        self.find(key, || key.hash_code())
    }

    #[inline]
    fn find(&self, key: &str, hash: impl FnOnce() -> u64) -> Option<usize> {
        if self.keys.len() <= MAX_LINEAR {
            return self.keys.iter().position(|known| known.as_str() == key);
        }
        self.index.find(hash(), |&at| self.keys[at as usize].as_str() == key).map(|&at| at as usize)
    }

    /// Whether a key is `next`, as in an iterator.
    #[inline]
    pub(super) fn has_next(&self) -> bool {
        self.has_next
    }

    /// Adds a key that `shape` lacks.
    pub(crate) fn push(shape: &mut Rc<Shape>, key: Str) {
        if let Some(own) = Rc::get_mut(shape) {
            own.id = fresh_id();
            own.has_next |= key.as_str() == "next";
            own.keys.push(key);
            return own.index_new_keys();
        }
        *shape = shape.successor(key);
    }

    fn successor(&self, key: Str) -> Rc<Shape> {
        let mut successors = self.successors.borrow_mut();
        let is_wanted = |shape: &Rc<Shape>| shape.keys.last() == Some(&key);
        if let Some(known) = successors.iter().filter_map(Weak::upgrade).find(is_wanted) {
            return known;
        }
        successors.retain(|shape| shape.strong_count() > 0);
        let keys = self.keys.iter().cloned().chain([key]);
        let is_busy = successors.len() >= MAX_SUCCESSORS;
        if !self.interned || self.len() >= if is_busy { MAX_LINEAR } else { MAX_SHARED_KEYS } {
            return Rc::new(Shape::private(keys.collect()));
        }
        let shape = Shape::intern(keys);
        if !is_busy {
            successors.push(Rc::downgrade(&shape));
        }
        shape
    }

    /// Removes the key at `at`.
    pub(super) fn remove(shape: &mut Rc<Shape>, at: usize) {
        if let Some(own) = Rc::get_mut(shape).filter(|own| own.len() > MAX_SHARED_KEYS) {
            own.id = fresh_id();
            let key = own.keys.remove(at);
            own.has_next &= key.as_str() != "next";
            if let Ok(entry) = own.index.find_entry(key.hash_code(), |&known| known as usize == at) {
                entry.remove();
            }
            if at < own.keys.len() {
                own.index.iter_mut().for_each(|known| *known -= u32::from(*known as usize > at));
            }
            return;
        }
        let mut keys = shape.keys.clone();
        keys.remove(at);
        *shape =
            if keys.len() > MAX_SHARED_KEYS { Rc::new(Shape::private(keys)) } else { Shape::intern(keys) };
    }
}

impl std::fmt::Debug for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.keys.fmt(f)
    }
}
