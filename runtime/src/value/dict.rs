//! Dicts: a shape, and one value for each of its keys.
//!
//! Removing a key from a large dict leaves a *hole*, so that it takes constant time. Only what goes by key sees those.
//! Whatever goes by position gets the dict without them, which is made when it is first needed.

use std::mem;
use std::rc::Rc;

use smallvec::SmallVec;

use super::counted::Counted;
use super::release::{SHALLOW, release};
use super::shape::MAX_SHARED_KEYS;
use super::{Key, Shape, Str, Value};
use crate::budget;

const INLINE: usize = 4;

type Values = SmallVec<[Value; INLINE]>;

/// An insertion-ordered dict behind a thin pointer. A small one takes a single allocation.
///
/// Changes happen in place if nothing else holds the dict, and on a copy otherwise.
#[derive(Clone)]
#[repr(transparent)]
pub struct Dict(pub(super) Counted<DictBlock>);

#[repr(C)]
pub(super) struct DictBlock {
    /// With `ptr`, a copy of what `shape` and `values` say, for compiled code.
    pub(super) shape_id: u64,
    pub(super) ptr: *const Value,
    shape: Rc<Shape>,
    depth: u32,
    holes: u32,
    values: Values,
}

impl DictBlock {
    #[inline]
    fn bytes(&self) -> usize {
        let spilled = if self.values.spilled() { self.values.capacity() } else { 0 };
        Counted::<DictBlock>::BYTES + spilled * size_of::<Value>()
    }

    #[inline]
    fn sync(&mut self) {
        self.shape_id = self.shape.id();
        self.ptr = self.values.as_ptr();
    }

    #[inline(always)]
    fn set(&mut self, key: Key<'_>, text: impl FnOnce() -> Str, value: Value) {
        if !value.is_plain() {
            self.depth = self.depth.max(value.depth() + 1);
        }
        match self.shape.find(key) {
            Some(at) => self.values[at].set(value),
            None => self.push(text(), value),
        }
    }

    fn push(&mut self, key: Str, value: Value) {
        Shape::push(&mut self.shape, key);
        if self.values.len() == self.values.capacity() {
            budget::remove(self.bytes());
            self.values.reserve(1);
            budget::add(self.bytes());
        }
        self.values.push(value);
        self.sync();
    }
}

impl Clone for DictBlock {
    fn clone(&self) -> DictBlock {
        let block =
            DictBlock { shape: self.shape.clone(), values: self.values.iter().cloned().collect(), ..*self };
        budget::add(block.bytes());
        block
    }
}

impl Drop for DictBlock {
    #[inline]
    fn drop(&mut self) {
        budget::remove(self.bytes());
        if self.depth > SHALLOW {
            return release(mem::take(&mut self.values));
        }
        while let Some(value) = self.values.pop() {
            value.discard();
        }
    }
}

#[inline]
fn depth_around(values: &[Value]) -> u32 {
    values.iter().fold(0, |depth, value| if value.is_plain() { depth } else { depth.max(value.depth()) }) + 1
}

impl Dict {
    /// The empty dict.
    pub fn new() -> Dict {
        Dict::from_shape(Shape::empty(), [])
    }

    /// A dict with one of `values` for each key of `shape`.
    #[inline]
    pub fn from_shape(shape: Rc<Shape>, values: impl IntoIterator<Item = Value>) -> Dict {
        let (shape_id, ptr) = (shape.id(), std::ptr::null());
        let block = Counted::new(
            DictBlock { shape_id, ptr, shape, depth: 1, holes: 0, values: Values::new() },
            |block| {
                block.values.reserve_exact(block.shape.len());
                block.values.extend(values);
                block.depth = depth_around(&block.values);
                block.ptr = block.values.as_ptr();
            },
        );
        budget::add(block.bytes());
        // Compiled code trusts the shape for the number of values.
        assert_eq!(block.values.len(), block.shape.len(), "a dict has one value for each key");
        Dict(block)
    }

    /// A dict whose values `fill` writes in turn, over [`Value::Unset`], unless it gives up.
    #[inline]
    pub(crate) fn filled(shape: Rc<Shape>, fill: impl FnMut(&mut Value) -> Option<()>) -> Option<Dict> {
        let (shape_id, ptr, mut done) = (shape.id(), std::ptr::null(), None);
        let values = Values::from_buf_and_len([const { Value::Unset }; _], shape.len().min(INLINE));
        let block = Counted::new(DictBlock { shape_id, ptr, shape, depth: 1, holes: 0, values }, |block| {
            if block.shape.len() > INLINE {
                block.values.reserve_exact(block.shape.len() - INLINE);
                block.values.resize_with(block.shape.len(), Value::default);
            }
            done = block.values.iter_mut().try_for_each(fill);
            block.depth = depth_around(&block.values);
            block.ptr = block.values.as_ptr();
        });
        budget::add(block.bytes());
        done.map(|()| Dict(block))
    }

    /// `dict[key: …, value: …]`, as a loop over a dict sees an entry.
    pub fn entry(key: Value, value: Value) -> Dict {
        Dict::from_shape(Shape::entry(), [key, value])
    }

    /// The dict without its holes.
    #[inline]
    fn closed(&self) -> &Dict {
        if self.has_holes() { self.0.shape.closed.get_or_init(|| self.copy_around_holes()) } else { self }
    }

    #[cold]
    fn copy_around_holes(&self) -> Dict {
        let stays = |at: usize| !self.0.shape.is_hole(at);
        let values = self.0.values.iter().enumerate().filter(|(at, _)| stays(*at));
        Dict::from_shape(self.0.shape.keeping(stays), values.map(|(_, value)| value.clone()))
    }

    #[inline]
    fn close_holes(&mut self) {
        if self.has_holes() {
            *self = self.closed().clone();
        }
    }

    /// Whether going by position may first take time in proportion to its length.
    #[inline]
    pub fn has_holes(&self) -> bool {
        self.0.holes != 0
    }

    /// What [`Dict::get`] points into: the values, and [`Value::Unset`] for each hole.
    #[inline]
    pub fn slots(&self) -> &[Value] {
        &self.0.values
    }

    /// The keys.
    #[inline]
    pub fn shape(&self) -> &Rc<Shape> {
        &self.closed().0.shape
    }

    /// An id that only dicts with the same keys have. Without holes, it is that of the shape.
    #[inline]
    pub fn shape_id(&self) -> u64 {
        self.0.shape_id
    }

    /// The keys, in order.
    #[inline]
    pub fn keys(&self) -> &[Str] {
        self.shape().keys()
    }

    /// The values, in the order of the keys.
    #[inline]
    pub fn values(&self) -> &[Value] {
        &self.closed().0.values
    }

    /// The values, if nothing else holds the dict. Store a collection with [`Dict::insert`], which tracks depth.
    #[inline]
    pub fn values_mut(&mut self) -> Option<&mut [Value]> {
        self.close_holes();
        self.0.get_mut().map(|block| &mut block.values[..])
    }

    /// The entries, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Str, &Value)> + ExactSizeIterator {
        self.keys().iter().zip(self.values())
    }

    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.values.len() - self.0.holes as usize
    }

    /// Whether there are no entries.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether nothing else holds the dict.
    #[inline]
    pub fn is_unique(&self) -> bool {
        self.holders() == 1
    }

    /// How many values hold the dict.
    #[inline]
    pub fn holders(&self) -> usize {
        self.0.holders()
    }

    /// An address that identifies the dict while it lives.
    #[inline]
    pub fn address(&self) -> usize {
        self.0.address()
    }

    #[inline]
    pub(super) fn depth(&self) -> u32 {
        self.0.depth
    }

    /// The value of `key`, as stored.
    #[inline]
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.find(Key::of_text(key))
    }

    /// Like [`Dict::get`], using the hash that `key` remembers.
    #[inline]
    pub fn lookup(&self, key: &Str) -> Option<&Value> {
        self.find(Key::of_string(key))
    }

    /// Like [`Dict::get`].
    #[inline(always)]
    fn find(&self, key: Key<'_>) -> Option<&Value> {
        self.0.values.get(self.slot(key)?)
    }

    /// Where `key` is among the [`Dict::slots`].
    #[inline(always)]
    pub(crate) fn slot(&self, key: Key<'_>) -> Option<usize> {
        self.0.shape.find(key)
    }

    /// The number under `key`, if there is one and it can be changed in place. It is `likely` to be in that slot.
    #[inline(always)]
    pub(crate) fn number_mut(&mut self, key: Key<'_>, likely: usize) -> Option<&mut f64> {
        let block = self.0.get_mut().filter(|block| block.shape.closed.get().is_none())?;
        let at = block.shape.find_near(key, likely)?;
        if let Value::Num(number) = block.values.get_mut(at)? { Some(number) } else { None }
    }

    /// One of this dict's values as a script reads it: a closure comes bound to the dict.
    #[inline]
    pub fn bound(&self, value: &Value) -> Value {
        match value {
            Value::Closure(closure) => Value::Closure(closure.bind(Value::Dict(self.clone()))),
            _ => value.clone(),
        }
    }

    /// Whether the dict follows the iterator protocol: `done`, `next` and, unless done, `value`.
    #[inline]
    pub fn is_iterator(&self) -> bool {
        self.0.shape.has_next()
            && matches!(self.get("next"), Some(Value::Closure(_)))
            && matches!(self.get("done"), Some(Value::Bool(done)) if *done || self.get("value").is_some())
    }

    /// It may close the holes, so a position that was found earlier may be wrong.
    #[inline]
    fn make_mut(&mut self) -> &mut DictBlock {
        if self.has_holes() && (!self.is_unique() || self.0.shape.closed.get().is_some()) {
            self.close_holes();
        }
        let block = self.0.make_mut();
        block.ptr = block.values.as_ptr();
        block
    }

    /// Sets `key`. An existing key keeps its place.
    pub fn insert(&mut self, key: impl Into<Str>, value: Value) {
        let key = key.into();
        self.make_mut().set(Key::of_string(&key), || key.clone(), value);
    }

    /// Like [`Dict::insert`], and makes a string only for a new key.
    #[inline(always)]
    pub(crate) fn put(&mut self, key: Key<'_>, value: Value) {
        self.make_mut().set(key, || key.to_str(), value);
    }

    /// Sets every entry of `other`, as a spread does.
    pub fn merge(&mut self, other: &Dict) {
        if self.is_empty() {
            return *self = other.clone();
        }
        for (key, value) in other.iter() {
            self.insert(key, value.clone());
        }
    }

    /// The value at position `at`. If nothing else holds the dict it moves out, leaving [`Value::Unset`].
    #[inline]
    pub fn take_at(&mut self, at: usize) -> Value {
        match self.values_mut() {
            Some(values) => values[at].take(),
            None => self.values()[at].clone(),
        }
    }

    /// Like [`Dict::take_at`], by key.
    pub fn take(&mut self, key: &str) -> Option<Value> {
        self.shape().position(key).map(|at| self.take_at(at))
    }

    /// Removes `key`, and returns its value. The other keys keep their order.
    pub fn remove(&mut self, key: &str) -> Option<Value> {
        self.remove_key(Key::of_text(key))
    }

    pub(crate) fn remove_key(&mut self, key: Key<'_>) -> Option<Value> {
        self.0.shape.find(key)?;
        let block = self.make_mut();
        let at = block.shape.find(key)?;
        if block.values.len() <= MAX_SHARED_KEYS + 1 && block.holes == 0 {
            block.shape = block.shape.keeping(|other| other != at);
            let value = block.values.remove(at);
            block.depth = depth_around(&block.values);
            block.sync();
            return Some(value);
        }
        Shape::punch(&mut block.shape, at);
        let value = block.values[at].take();
        block.holes += 1;
        block.sync();
        if self.0.holes as usize > self.len() || self.len() <= MAX_SHARED_KEYS * 3 / 4 {
            self.close_holes();
        }
        Some(value)
    }
}

impl Default for Dict {
    fn default() -> Dict {
        Dict::new()
    }
}

impl<K: Into<Str>> FromIterator<(K, Value)> for Dict {
    fn from_iter<I: IntoIterator<Item = (K, Value)>>(entries: I) -> Dict {
        let mut dict = Dict::new();
        for (key, value) in entries {
            dict.insert(key, value);
        }
        dict
    }
}
