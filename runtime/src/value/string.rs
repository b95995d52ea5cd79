//! Strings, indexed by code point.

use std::cell::{Cell, OnceCell};
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::sync::{Arc, LazyLock};

use compact_str::CompactString;

use super::Value;
use super::counted::Counted;
use crate::{Result, Stray, budget};

/// An immutable string behind a thin pointer. A short one takes a single allocation.
#[derive(Clone)]
#[repr(transparent)]
pub struct Str(pub(super) Counted<StrBlock>);

#[repr(C)]
pub(super) struct StrBlock {
    /// With `len`, the bytes of `text`, for compiled code.
    pub(super) ptr: *const u8,
    pub(super) len: usize,
    /// The number of code points.
    pub(super) chars: usize,
    text: CompactString,
    /// Zero until first needed.
    hash: Cell<u64>,
    /// The last code point looked up and its byte offset, so that a scan by index takes linear time.
    hint: Cell<(u32, u32)>,
    stray: Option<Arc<Stray>>,
}

thread_local! {
    static ASCII: [OnceCell<Str>; 128] = const { [const { OnceCell::new() }; 128] };
}

/// Seeded per process, so that input can't be made to collide. Nothing observable depends on it.
pub(super) static HASHER: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);

#[inline]
pub(crate) fn hash_text(text: &str) -> u64 {
    HASHER.hash_one(text.as_bytes()).max(1)
}

#[inline]
fn count_chars(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

impl StrBlock {
    #[inline]
    fn bytes(&self) -> usize {
        Counted::<StrBlock>::BYTES + if self.text.is_heap_allocated() { self.text.capacity() } else { 0 }
    }

    #[inline]
    fn sync(&mut self) {
        self.ptr = self.text.as_ptr();
        self.len = self.text.len();
    }
}

impl Drop for StrBlock {
    #[inline]
    fn drop(&mut self) {
        budget::remove(self.bytes());
    }
}

impl Str {
    #[inline]
    fn build(text: CompactString, chars: usize, stray: Option<Arc<Stray>>) -> Str {
        let (hash, hint) = (Cell::new(0), Cell::new((0, 0)));
        let block = StrBlock { ptr: std::ptr::null(), len: 0, chars, text, hash, hint, stray };
        budget::add(block.bytes());
        Str(Counted::new(block, StrBlock::sync))
    }

    /// A copy of `text`.
    #[inline]
    pub fn new(text: &str) -> Str {
        Str::build(CompactString::new(text), count_chars(text), None)
    }

    /// A cell of a column, with the `stray` cell that turned that into text.
    #[inline]
    pub(crate) fn of_cell(text: &str, stray: Option<Arc<Stray>>) -> Str {
        Str::build(CompactString::new(text), count_chars(text), stray)
    }

    /// The cell that made this string's column text, if it came from such a column.
    pub fn stray(&self) -> Option<&Stray> {
        self.0.stray.as_deref()
    }

    /// The text.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    /// The number of code points. `len` counts bytes.
    #[inline]
    pub fn char_count(&self) -> usize {
        self.0.chars
    }

    /// Whether every code point is one byte.
    #[inline]
    pub fn is_ascii(&self) -> bool {
        self.0.chars == self.0.len
    }

    /// The byte offset of code point `index`, or the length if there is none.
    pub fn byte_offset(&self, index: usize) -> usize {
        if self.is_ascii() || index >= self.char_count() {
            return if index < self.char_count() { index } else { self.len() };
        }
        let (hint, hint_byte) = self.0.hint.get();
        let known = [(0, 0), (hint as usize, hint_byte as usize), (self.char_count(), self.len())];
        let (from, byte) = known.into_iter().min_by_key(|(from, _)| from.abs_diff(index)).unwrap_or_default();
        let offset = if index >= from {
            self[byte..].char_indices().nth(index - from).map_or(self.len(), |(at, _)| byte + at)
        } else {
            self[..byte].char_indices().nth_back(from - index - 1).map_or(0, |(at, _)| at)
        };
        if let (Ok(index), Ok(offset)) = (index.try_into(), offset.try_into()) {
            self.0.hint.set((index, offset));
        }
        offset
    }

    /// Code point `index`.
    #[inline]
    pub fn char_at(&self, index: usize) -> Option<char> {
        self[self.byte_offset(index)..].chars().next()
    }

    /// Code points `start..end`, cut to the string's length.
    pub fn slice(&self, start: usize, end: usize) -> Str {
        if start == 0 && end >= self.char_count() {
            return self.clone();
        }
        Str::new(&self[self.byte_offset(start.min(end))..self.byte_offset(end)])
    }

    /// Appends `tail`, in place if nothing else holds this string.
    pub fn push_str(&mut self, tail: &str) -> Result<()> {
        let total = self.len() + tail.len();
        if total > budget::MAX_STRING {
            return Err(budget::string_too_long());
        }
        let Some(block) = self.0.get_mut() else {
            budget::check(total)?;
            let mut text = CompactString::with_capacity(total);
            text.push_str(self);
            text.push_str(tail);
            *self = Str::build(text, self.char_count() + count_chars(tail), None);
            return Ok(());
        };
        if total > block.text.capacity() {
            let capacity = total.max(block.text.capacity() * 2).min(budget::MAX_STRING);
            budget::check(capacity - block.text.capacity())?;
            budget::remove(block.bytes());
            block.text.reserve(capacity - block.len);
            budget::add(block.bytes());
        }
        block.text.push_str(tail);
        block.chars += count_chars(tail);
        block.hash.set(0);
        block.stray = None;
        block.sync();
        Ok(())
    }

    /// Appends `value` as interpolation shows it, in place if nothing else holds this string.
    pub fn push_value(&mut self, value: &Value) -> Result<()> {
        match value {
            Value::Str(text) => self.push_str(text),
            _ => value.write_pieces(&mut |piece| self.push_str(piece)),
        }
    }

    /// A hash of the text, computed once. It differs between processes.
    #[inline]
    pub fn hash_code(&self) -> u64 {
        if self.0.hash.get() == 0 {
            self.0.hash.set(hash_text(self));
        }
        self.0.hash.get()
    }
}

impl Default for Str {
    fn default() -> Str {
        Str::new("")
    }
}

impl Deref for Str {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl AsRef<str> for Str {
    fn as_ref(&self) -> &str {
        self
    }
}

impl From<&str> for Str {
    #[inline]
    fn from(text: &str) -> Str {
        Str::new(text)
    }
}

impl From<&Str> for Str {
    #[inline]
    fn from(text: &Str) -> Str {
        text.clone()
    }
}

impl From<String> for Str {
    fn from(text: String) -> Str {
        let chars = count_chars(&text);
        Str::build(text.into(), chars, None)
    }
}

impl From<char> for Str {
    #[inline]
    fn from(character: char) -> Str {
        let make = || Str::new(character.encode_utf8(&mut [0; 4]));
        ASCII.with(|cache| {
            cache.get(character as usize).map_or_else(make, |slot| slot.get_or_init(make).clone())
        })
    }
}

impl PartialEq for Str {
    #[inline]
    fn eq(&self, other: &Str) -> bool {
        self.0.address() == other.0.address()
            || (self.0.len == other.0.len && self.as_str() == other.as_str())
    }
}

impl Eq for Str {}

impl PartialOrd for Str {
    fn partial_cmp(&self, other: &Str) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Str {
    #[inline]
    fn cmp(&self, other: &Str) -> std::cmp::Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl Hash for Str {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash_code());
    }
}

impl fmt::Display for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Debug for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}
