//! Dicts: a shape, and one value for each of its keys.

use std::mem;
use std::rc::Rc;

use smallvec::SmallVec;

use super::counted::Counted;
use super::release::{SHALLOW, release};
use super::{Shape, Str, Value};
use crate::budget;

type Values = SmallVec<[Value; 4]>;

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
        let block =
            Counted::new(DictBlock { shape_id, ptr, shape, depth: 1, values: Values::new() }, |block| {
                block.values.reserve_exact(block.shape.len());
                block.values.extend(values);
                block.depth = depth_around(&block.values);
                block.ptr = block.values.as_ptr();
            });
        budget::add(block.bytes());
        // Compiled code trusts the shape for the number of values.
        assert_eq!(block.values.len(), block.shape.len(), "a dict has one value for each key");
        Dict(block)
    }

    /// `dict[key: …, value: …]`, as a loop over a dict sees an entry.
    pub fn entry(key: Value, value: Value) -> Dict {
        Dict::from_shape(Shape::entry(), [key, value])
    }

    /// The keys.
    #[inline]
    pub fn shape(&self) -> &Rc<Shape> {
        &self.0.shape
    }

    /// The id of the shape, without following the pointer to it.
    #[inline]
    pub fn shape_id(&self) -> u64 {
        self.0.shape_id
    }

    /// The keys, in order.
    #[inline]
    pub fn keys(&self) -> &[Str] {
        self.0.shape.keys()
    }

    /// The values, in the order of the keys.
    #[inline]
    pub fn values(&self) -> &[Value] {
        &self.0.values
    }

    /// The values, if nothing else holds the dict. Store a collection with [`Dict::set_at`], which tracks depth.
    #[inline]
    pub fn values_mut(&mut self) -> Option<&mut [Value]> {
        self.0.get_mut().map(|block| &mut block.values[..])
    }

    /// The entries, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Str, &Value)> + ExactSizeIterator {
        self.keys().iter().zip(self.values())
    }

    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.values.len()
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
        self.values().get(self.0.shape.position(key)?)
    }

    /// Like [`Dict::get`], using the hash that `key` remembers.
    #[inline]
    pub fn lookup(&self, key: &Str) -> Option<&Value> {
        self.values().get(self.0.shape.position_of(key)?)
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

    #[inline]
    fn make_mut(&mut self) -> &mut DictBlock {
        let block = self.0.make_mut();
        block.ptr = block.values.as_ptr();
        block
    }

    /// Replaces the value at position `at`, which must exist.
    #[inline]
    pub fn set_at(&mut self, at: usize, value: Value) {
        let block = self.make_mut();
        block.depth = block.depth.max(value.depth() + 1);
        block.values[at].set(value);
    }

    /// Sets `key`. An existing key keeps its place.
    pub fn insert(&mut self, key: impl Into<Str>, value: Value) {
        let key = key.into();
        if let Some(at) = self.0.shape.position_of(&key) {
            return self.set_at(at, value);
        }
        let block = self.make_mut();
        budget::remove(block.bytes());
        block.depth = block.depth.max(value.depth() + 1);
        Shape::push(&mut block.shape, key);
        block.values.push(value);
        budget::add(block.bytes());
        block.sync();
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
        self.0.shape.position(key).map(|at| self.take_at(at))
    }

    /// Removes `key`, and returns its value. The other keys keep their order.
    pub fn remove(&mut self, key: &str) -> Option<Value> {
        let at = self.0.shape.position(key)?;
        let block = self.make_mut();
        Shape::remove(&mut block.shape, at);
        let value = block.values.remove(at);
        if value.depth() > 0 {
            block.depth = depth_around(&block.values);
        }
        block.sync();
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
