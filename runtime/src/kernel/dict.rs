//! How compiled code makes, reads and changes the interpreter's dicts without a call of the library.

use std::cell::RefCell;
use std::rc::Rc;

use compact_str::CompactString;

use super::arena::pointer;
use super::convention::Param;
use super::{Context, Status, Word};
use crate::{Dict, Key, Shape, Value, budget};

/// Copying a list of this many costs about as much as interpreting an update.
const MANY_ELEMENTS: usize = 128;

/// What the second of two words says of the first. Any word that isn't negative is the length of a text.
#[derive(Clone, Copy)]
pub enum Tag {
    /// A float's bits.
    Number = -1,
    Bool = -2,
    DateTime = -3,
    /// The address of a value.
    Boxed = -4,
    /// A field that is left out.
    Absent = -5,
    /// A key's [`Key::code`].
    Code = -6,
}

/// A key or a value, as two words: see [`Tag`].
#[derive(Clone, Copy)]
pub(super) struct Tagged([u64; 2]);

impl Param for Tagged {
    const WORDS: &'static [Word] = &[Word::Int; 2];

    #[inline(always)]
    unsafe fn read(words: &[u64]) -> Self {
        Tagged([words[0], words[1]])
    }
}

impl Tagged {
    #[inline(always)]
    fn is(self, tag: Tag) -> bool {
        self.0[1] == tag as u64
    }

    #[inline(always)]
    pub fn key(self, room: &mut Option<CompactString>) -> Key<'_> {
        match () {
            () if self.is(Tag::Code) => Key::of_code(self.0[0]),
            () if self.is(Tag::Number) => Key::of_number(f64::from_bits(self.0[0]), room),
            // SAFETY: `read` was promised that the text is live.
            () => Key::of_text(unsafe { Param::read(&self.0) }),
        }
    }

    /// Puts the value in a slot that is unset. Each kind is written where it is to stay, since moving a value that was
    /// just made waits for the stores that made it.
    #[inline(always)]
    fn write(self, slot: &mut Value, context: &mut Context<'_>) -> Option<()> {
        let (word, mut put) = (self.0[0], |value| std::mem::forget(std::mem::replace(slot, value)));
        match () {
            () if self.is(Tag::Number) => put(Value::Num(f64::from_bits(word))),
            // SAFETY: `read` was promised that the value is live.
            () if self.is(Tag::Boxed) => match unsafe { <&Value>::read(&self.0) } {
                Value::Dict(dict) => put(Value::Dict(dict.clone())),
                Value::Str(text) => put(Value::Str(text.clone())),
                other => put(other.clone()),
            },
            () if self.is(Tag::Bool) => put(Value::Bool(word != 0)),
            () if self.is(Tag::DateTime) => put(Value::DateTime(f64::from_bits(word))),
            // SAFETY: likewise the text.
            () => put(Value::Str(context.string(unsafe { Param::read(&self.0) }).ok()?)),
        }
        Some(())
    }
}

/// One place where a kernel makes a dict with known keys, of which some may be left out.
pub(super) struct Maker {
    shape: Rc<Shape>,
    /// The shapes of the latest dicts that lacked keys, by a bit for each of those.
    partial: RefCell<Vec<(u64, Rc<Shape>)>>,
    empty: Value,
}

// SAFETY: only `make` looks into it, which refuses to unless the run has its inputs, as no other thread can.
unsafe impl Sync for Maker {}

impl Maker {
    pub fn new(shape: Rc<Shape>) -> Maker {
        Maker { shape, partial: RefCell::default(), empty: Dict::new().into() }
    }

    fn shape_without(&self, absent: u64) -> Rc<Shape> {
        let mut known = self.partial.borrow_mut();
        if let Some((_, shape)) = known.iter().find(|(own, _)| *own == absent) {
            return shape.clone();
        }
        let keys = self.shape.keys().iter().enumerate().filter(|(at, _)| absent >> at & 1 == 0);
        let shape = Shape::intern(keys.map(|(_, key)| key));
        known.truncate(7);
        known.insert(0, (absent, shape.clone()));
        shape
    }

    /// The address of a new dict in the arena.
    ///
    /// # Safety
    /// `fields` has a live [`Tagged`] for each key.
    #[inline]
    pub unsafe fn make(&self, context: &mut Context<'_>, fields: &[u64]) -> Option<usize> {
        context.inputs?;
        let (before, fields) = (budget::own(), fields.as_chunks().0.iter().map(|words| Tagged(*words)));
        let absent = fields.clone().rfold(0, |bits, field| bits << 1 | u64::from(field.is(Tag::Absent)));
        if absent.count_ones() as usize == fields.len() {
            return context.arena.hold(self.empty.clone(), 0);
        }
        let shape = if absent == 0 { self.shape.clone() } else { self.shape_without(absent) };
        let mut present = fields.filter(|field| !field.is(Tag::Absent));
        let dict = Value::Dict(Dict::filled(shape, |slot| present.next()?.write(slot, context))?);
        dict.check_depth().ok()?;
        context.arena.hold(dict, budget::own().wrapping_sub(before).cast_signed().max(0).cast_unsigned())
    }
}

impl Context<'_> {
    /// The address of the value of `key`, or zero.
    #[inline(always)]
    pub(super) fn field(&mut self, dict: &Dict, key: Tagged) -> usize {
        let Some(slot) = dict.slot(key.key(&mut self.key_text)) else { return 0 };
        self.last_slot = slot;
        dict.slots().as_ptr().wrapping_add(slot).expose_provenance()
    }

    /// `rec::set`, which mostly replaces a number that was just read.
    ///
    /// # Safety
    /// As for `update`.
    #[inline(always)]
    pub(super) unsafe fn set_field(&mut self, dict: u64, key: Tagged, value: Tagged) -> Status {
        // SAFETY: by the contract.
        let whole = unsafe { &mut *pointer(dict).cast::<Value>() };
        if let (true, Value::Dict(own)) = (value.is(Tag::Number), whole)
            && let Some(number) = own.number_mut(key.key(&mut self.key_text), self.last_slot)
        {
            *number = f64::from_bits(value.0[0]);
            self.updates += 1;
            return Status::Done;
        }
        // SAFETY: by the contract.
        unsafe { self.update(dict, key, Some(value)) }
    }

    /// Whether too many updates have replaced a long list or text by a copy with more at its end. The interpreter would
    /// add that in place.
    #[inline(always)]
    fn keeps_regrowing(&mut self, whole: &Value, key: Tagged, made: &Value) -> bool {
        let Value::Dict(dict) = whole else { return false };
        let old = || dict.slot(key.key(&mut None)).map(|slot| &dict.slots()[slot]);
        let extends = match made {
            Value::List(new)
                if new.len() > MANY_ELEMENTS
                    && let Some(Value::List(old)) = old() =>
            {
                let is_kept =
                    |at| old.get(at).zip(new.get(at)).is_some_and(|(a, b)| matches!(a.equals(&b), Ok(true)));
                (1..new.len()).contains(&old.len()) && is_kept(0) && is_kept(old.len() - 1)
            }
            Value::Str(new)
                if new.len() > 8 * MANY_ELEMENTS
                    && let Some(Value::Str(old)) = old() =>
            {
                (1..new.len()).contains(&old.len()) && new.starts_with(old.as_str())
            }
            _ => false,
        };
        extends && self.copied_too_often()
    }

    /// `rec::set` or, without a value, `rec::remove`.
    ///
    /// # Safety
    /// `dict` is the address of a value that the arena holds, and nothing reads its old content again.
    #[inline(never)]
    pub(super) unsafe fn update(&mut self, dict: u64, key: Tagged, value: Option<Tagged>) -> Status {
        let mut made = Value::Unset;
        if self.inputs.is_none() || value.is_some_and(|value| value.write(&mut made, self).is_none()) {
            return Status::Failed;
        }
        // SAFETY: by the contract.
        let whole = unsafe { &mut *pointer(dict).cast::<Value>() };
        if self.keeps_copying(whole) || self.keeps_regrowing(whole, key, &made) {
            return Status::Copying;
        }
        let Value::Dict(dict) = whole else { return Status::Failed };
        match value {
            Some(_) => dict.put(key.key(&mut None), made),
            None => drop(dict.remove_key(key.key(&mut None))),
        }
        if whole.check_depth().is_ok() && budget::check(0).is_ok() { Status::Done } else { Status::Failed }
    }
}
