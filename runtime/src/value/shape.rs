//! The keys of a dict, shared between dicts that have the same ones.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicU64, Ordering};

use hashbrown::HashTable;

use super::key::{HOLE, seed, spread};
use super::string::hash_text;
use super::{Dict, Key, Str};
use crate::budget::Charge;

/// Up to this many keys are searched one by one.
const MAX_LINEAR: usize = 8;
/// A shape with more keys than this is being used as a map, so it stops sharing. One with many successors stops sooner.
pub(super) const MAX_SHARED_KEYS: usize = 64;
const MAX_SUCCESSORS: usize = 8;
const MIN_SWEEP: usize = 4096;

/// Distinct keys, in order.
pub struct Shape {
    id: u64,
    keys: Vec<Str>,
    /// For each key, its code. In the shape of a dict with holes, which no other dict sees, a hole keeps its old key.
    codes: Vec<u64>,
    /// That dict without its holes, once something has needed it.
    pub(super) closed: OnceCell<Dict>,
    /// Positions in `keys`. Empty while there are few.
    index: HashTable<u32>,
    seed: u64,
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
    /// A map takes one for each new key, so a thread takes many at once.
    const BATCH: u64 = 1 << 12;
    thread_local! {
        static LAST: Cell<u64> = const { Cell::new(0) };
    }
    let last = LAST.get();
    LAST.set(if last.is_multiple_of(BATCH) {
        NEXT.fetch_add(1, Ordering::Relaxed) * BATCH + 1
    } else {
        last + 1
    });
    LAST.get()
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
        let codes = keys.iter().map(|key| Key::of_string(key).code).collect();
        Shape::with_codes(keys, codes)
    }

    fn with_codes(keys: Vec<Str>, codes: Vec<u64>) -> Shape {
        let mut shape = Shape {
            id: fresh_id(),
            has_next: codes.contains(&Key::of_text("next").code),
            index: HashTable::with_capacity(if keys.len() > MAX_LINEAR { keys.len() } else { 0 }),
            keys,
            codes,
            closed: OnceCell::new(),
            seed: seed(),
            interned: false,
            successors: RefCell::default(),
            charge: Charge::default(),
        };
        shape.index_from(0);
        shape
    }

    fn index_from(&mut self, first: usize) {
        let (seed, codes, index) = (self.seed, &self.codes, &mut self.index);
        if codes.len() > MAX_LINEAR {
            for at in first..codes.len() {
                index.insert_unique(spread(codes[at], seed), at as u32, |&at| {
                    spread(codes[at as usize], seed)
                });
            }
        }
        self.charge
            .set(size_of::<Shape>() + codes.capacity() * size_of::<(Str, u64)>() + index.capacity() * 6);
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
        self.find(Key::of_text(key))
    }

    /// Like [`Shape::position`], using the hash that `key` remembers.
    #[inline]
    pub fn position_of(&self, key: &Str) -> Option<usize> {
        self.find(Key::of_string(key))
    }

    #[inline(always)]
    pub(super) fn find(&self, key: Key<'_>) -> Option<usize> {
        if key.code().is_some() { self.find_exact(key.code) } else { self.find_hashed(key.code, key.text) }
    }

    /// Like `find`, and tries `likely` first.
    #[inline(always)]
    pub(super) fn find_near(&self, key: Key<'_>, likely: usize) -> Option<usize> {
        if key.code().is_some_and(|code| self.codes.get(likely) == Some(&code)) {
            Some(likely)
        } else {
            self.find(key)
        }
    }

    #[inline(never)]
    fn find_exact(&self, code: u64) -> Option<usize> {
        if self.codes.len() > MAX_LINEAR {
            return self
                .index
                .find(spread(code, self.seed), |&at| self.codes[at as usize] == code)
                .map(|&at| at as usize);
        }
        // Which key it is may be hard to predict, so no branch depends on that.
        let choose =
            |found, (at, own): (usize, &u64)| std::hint::select_unpredictable(*own == code, at, found);
        Some(self.codes.iter().enumerate().fold(usize::MAX, choose)).filter(|at| *at != usize::MAX)
    }

    #[inline(never)]
    fn find_hashed(&self, code: u64, text: &str) -> Option<usize> {
        let is_at = |at: usize| self.codes[at] == code && self.keys[at].as_str() == text;
        if self.codes.len() <= MAX_LINEAR {
            return (0..self.codes.len()).find(|at| is_at(*at));
        }
        self.index.find(spread(code, self.seed), |&at| is_at(at as usize)).map(|&at| at as usize)
    }

    /// Whether a key is `next`, as in an iterator.
    #[inline]
    pub(super) fn has_next(&self) -> bool {
        self.has_next
    }

    /// Adds a key that `shape` lacks.
    pub(crate) fn push(shape: &mut Rc<Shape>, key: Str) {
        if shape.len() >= MAX_SHARED_KEYS {
            Shape::unshare(shape);
        }
        if let Some(own) = Rc::get_mut(shape) {
            own.id = fresh_id();
            own.has_next |= key.as_str() == "next";
            own.codes.push(Key::of_string(&key).code);
            own.keys.push(key);
            return own.index_from(if own.len() == MAX_LINEAR + 1 { 0 } else { own.len() - 1 });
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

    /// Copies a shape that something else holds, with its index as it is. It gets a new id once it changes.
    fn unshare(shape: &mut Rc<Shape>) {
        if Rc::get_mut(shape).is_none() {
            let (keys, codes, index) = (shape.keys.clone(), shape.codes.clone(), shape.index.clone());
            let (closed, successors, charge) = Default::default();
            let mut copy =
                Shape { keys, codes, index, closed, successors, charge, interned: false, ..**shape };
            copy.index_from(copy.len());
            *shape = Rc::new(copy);
        }
    }

    /// Leaves a hole at `at`, in a shape that has an index.
    pub(super) fn punch(shape: &mut Rc<Shape>, at: usize) {
        Shape::unshare(shape);
        let Some(own) = Rc::get_mut(shape) else { return };
        own.id = fresh_id();
        own.has_next &= own.keys[at].as_str() != "next";
        let code = std::mem::replace(&mut own.codes[at], HOLE);
        if let Ok(entry) = own.index.find_entry(spread(code, own.seed), |&known| known as usize == at) {
            entry.remove();
        }
    }

    pub(super) fn is_hole(&self, at: usize) -> bool {
        self.codes[at] == HOLE
    }

    /// The shape with only the keys at the positions that it `keeps`.
    pub(super) fn keeping(&self, keeps: impl Fn(usize) -> bool) -> Rc<Shape> {
        let kept = (0..self.len()).filter(|at| keeps(*at));
        let (keys, codes): (Vec<_>, _) = kept.map(|at| (self.keys[at].clone(), self.codes[at])).unzip();
        if keys.len() > MAX_SHARED_KEYS {
            Rc::new(Shape::with_codes(keys, codes))
        } else {
            Shape::intern(keys)
        }
    }
}

impl std::fmt::Debug for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.keys.fmt(f)
    }
}
