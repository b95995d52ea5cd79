//! Growing and changing lists, within the memory budget.

use std::mem;

use smallvec::SmallVec;

use super::counted::Counted;
use super::list::{ListBlock, Store};
use super::{Kind, List, ListView, Value};
use crate::Result;
use crate::budget::{self, Ticker};

const BLOCK: usize = Counted::<ListBlock>::BYTES;

/// The changes below need an owned store: `Nums` or `Values`.
impl ListBlock {
    #[inline]
    fn empty() -> ListBlock {
        ListBlock::new(Store::Nums(SmallVec::new()), 0, 0, 1, 0)
    }

    #[inline]
    fn reserve(&mut self, more: usize) -> Result<()> {
        let spare = match &self.store {
            Store::Nums(numbers) => numbers.capacity() - numbers.len(),
            Store::Values(values) => values.capacity() - values.len(),
            _ => 0,
        };
        if spare < more { self.grow(more) } else { Ok(()) }
    }

    fn grow(&mut self, more: usize) -> Result<()> {
        let len = self.start + self.len;
        let item = if matches!(self.store, Store::Nums(_)) { size_of::<f64>() } else { size_of::<Value>() };
        // Near the limit, grow by an eighth, so that spare capacity isn't what passes it.
        let doubles = budget::check(len * item).is_ok();
        let more = more.max(if doubles { len } else { len / 8 });
        self.charge.resize(len.saturating_add(more).saturating_mul(item).saturating_add(BLOCK))?;
        let reserved = match &mut self.store {
            Store::Nums(numbers) => numbers.try_reserve_exact(more).is_ok(),
            Store::Values(values) => values.try_reserve_exact(more).is_ok(),
            _ => true,
        };
        self.charge.set(BLOCK + self.store.bytes());
        if reserved { Ok(()) } else { Err(crate::Halt::limit("the machine has no memory left for a list")) }
    }

    /// Switches from flat numbers to values.
    fn widen(&mut self) -> Result<()> {
        if let Store::Nums(numbers) = &self.store {
            budget::check_items::<Value>(numbers.capacity())?;
            let mut values = Vec::with_capacity(numbers.capacity() - self.start);
            values.extend(numbers[self.start..].iter().copied().map(Value::Num));
            self.kinds = if values.is_empty() { 0 } else { Kind::Number.bit() };
            (self.store, self.start) = (Store::Values(values), 0);
            self.charge.set(BLOCK + self.store.bytes());
        }
        Ok(())
    }

    #[inline]
    fn admit(&mut self, value: &Value) {
        self.kinds |= value.kind().bit();
        self.depth = self.depth.max(value.depth() + 1);
    }

    #[inline(always)]
    fn push(&mut self, value: Value) -> Result<()> {
        if let (Store::Nums(numbers), Value::Num(number)) = (&mut self.store, &value)
            && numbers.len() < numbers.capacity()
        {
            numbers.push(*number);
            self.len += 1;
            mem::forget(value);
            return Ok(());
        }
        self.push_other(value)
    }

    #[inline(never)]
    fn push_other(&mut self, value: Value) -> Result<()> {
        if !matches!(value, Value::Num(_)) {
            self.widen()?;
        }
        self.reserve(1)?;
        self.admit(&value);
        match (&mut self.store, value) {
            (Store::Nums(numbers), Value::Num(number)) => numbers.push(number),
            (Store::Values(values), value) => values.push(value),
            _ => unreachable!("the store is owned, and was widened to take the value"),
        }
        self.len += 1;
        Ok(())
    }

    fn extend_nums(&mut self, more: &[f64]) -> Result<()> {
        self.reserve(more.len())?;
        let Store::Nums(numbers) = &mut self.store else {
            return more.iter().try_for_each(|&number| self.push(Value::Num(number)));
        };
        numbers.extend_from_slice(more);
        self.len += more.len();
        Ok(())
    }

    fn extend(&mut self, list: &List) -> Result<()> {
        if let ListView::Nums(numbers) = list.view() {
            return self.extend_nums(numbers);
        }
        self.reserve(list.len())?;
        let mut ticker = Ticker::default();
        list.iter().try_for_each(|value| ticker.tick().and_then(|()| self.push(value)))
    }

    /// Takes the store of the list that this is a slice of, if nothing else holds that list.
    fn adopt_store(&mut self) {
        let Store::Shared(owner) = &mut self.store else { return };
        let Some(owner) = owner.0.get_mut() else { return };
        self.store = owner.store.take();
        // Dropping the front only once it outweighs the rest keeps a queue's operations amortised O(1).
        let dead = if self.start > self.len { self.start } else { 0 };
        match &mut self.store {
            Store::Nums(numbers) => {
                numbers.truncate(self.start + self.len);
                numbers.drain(..dead);
            }
            Store::Values(values) => {
                values.truncate(self.start + self.len);
                values.drain(..dead);
            }
            _ => {}
        }
        self.start -= dead;
        self.charge.set(BLOCK + self.store.bytes());
    }
}

impl List {
    /// Applies `change` to an owned store that nothing else sees, with room for `more` if it has to be copied.
    #[inline]
    fn change<R>(&mut self, more: usize, change: impl FnOnce(&mut ListBlock) -> Result<R>) -> Result<R> {
        if !(self.is_unique() && matches!(self.0.store, Store::Nums(_) | Store::Values(_))) {
            self.own_store(more)?;
        }
        let Some(block) = self.0.get_mut() else { unreachable!("the list was just made unique") };
        block.notes.get_mut().iter_mut().for_each(|notes| notes.forget_elements());
        let result = change(block);
        block.sync();
        result
    }

    fn own_store(&mut self, more: usize) -> Result<()> {
        if let Some(block) = self.0.get_mut() {
            block.adopt_store();
            if matches!(block.store, Store::Nums(_) | Store::Values(_)) {
                return Ok(());
            }
        }
        let mut copy = ListBuilder::with_capacity(self.len().saturating_add(more))?;
        copy.extend_from(self)?;
        *self = copy.finish();
        Ok(())
    }

    /// Appends `value`.
    #[inline]
    pub fn push(&mut self, value: Value) -> Result<()> {
        self.change(1, |block| block.push(value))
    }

    /// Appends the elements of `other`.
    pub fn extend(&mut self, other: &List) -> Result<()> {
        if self.is_empty() {
            *self = other.clone();
        } else if !other.is_empty() {
            self.change(other.len(), |block| block.extend(other))?;
        }
        Ok(())
    }

    /// Appends `numbers`.
    pub fn extend_nums(&mut self, numbers: &[f64]) -> Result<()> {
        self.change(numbers.len(), |block| block.extend_nums(numbers))
    }

    /// Replaces element `at`, which must exist, and returns the old one.
    #[inline]
    pub fn set(&mut self, at: usize, value: Value) -> Result<Value> {
        self.change(0, |block| {
            if let (Store::Nums(numbers), Value::Num(number)) = (&mut block.store, &value) {
                return Ok(Value::Num(mem::replace(&mut numbers[block.start + at], *number)));
            }
            block.widen()?;
            block.admit(&value);
            block.notes.get_mut().iter_mut().for_each(|notes| notes.note_change(at));
            let Store::Values(values) = &mut block.store else { unreachable!("the store was just widened") };
            Ok(mem::replace(&mut values[block.start + at], value))
        })
    }

    /// The elements to change in place, copied first if shared. `None` unless they are flat numbers.
    pub fn nums_mut(&mut self) -> Result<Option<&mut [f64]>> {
        if self.as_nums().is_none() {
            return Ok(None);
        }
        self.change(0, |_| Ok(()))?;
        Ok(self.0.get_mut().and_then(|block| match &mut block.store {
            Store::Nums(numbers) => Some(&mut numbers[block.start..]),
            _ => None,
        }))
    }

    /// The elements to reorder in place, copied first if shared.
    pub(crate) fn items_mut(&mut self) -> Result<ItemsMut<'_>> {
        self.change(0, |_| Ok(()))?;
        let Some(block) = self.0.get_mut() else { unreachable!("the list was just made unique") };
        block.notes.get_mut().iter_mut().for_each(|notes| notes.note_reordering(block.len));
        Ok(match &mut block.store {
            Store::Nums(numbers) => ItemsMut::Nums(&mut numbers[block.start..]),
            Store::Values(values) => ItemsMut::Values(&mut values[block.start..]),
            _ => unreachable!("the store was just made the list's own"),
        })
    }

    /// Removes the last element, which must exist.
    pub(crate) fn drop_last(&mut self) -> Result<()> {
        self.change(0, |block| {
            match &mut block.store {
                Store::Nums(numbers) => drop(numbers.pop()),
                Store::Values(values) => drop(values.pop()),
                _ => {}
            }
            block.len -= 1;
            block.notes.get_mut().iter_mut().for_each(|notes| notes.cut(block.len));
            Ok(())
        })
    }

    /// Element `at`. If nothing else holds the list it may move out, leaving [`Value::Unset`].
    #[inline]
    pub fn take(&mut self, at: usize) -> Option<Value> {
        match self.0.get_mut() {
            Some(ListBlock { store: Store::Values(values), start, notes, .. }) => {
                notes.get_mut().iter_mut().for_each(|notes| notes.note_change(at));
                values.get_mut(start.checked_add(at)?).map(Value::take)
            }
            _ => self.get(at),
        }
    }
}

pub(crate) enum ItemsMut<'a> {
    Nums(&'a mut [f64]),
    Values(&'a mut [Value]),
}

/// Collects elements into a list, keeping them flat while they are numbers.
pub struct ListBuilder(ListBlock);

impl ListBuilder {
    /// An empty builder.
    #[inline]
    pub fn new() -> ListBuilder {
        ListBuilder(ListBlock::empty())
    }

    /// An empty builder with room for `len` elements.
    #[inline]
    pub fn with_capacity(len: usize) -> Result<ListBuilder> {
        let mut builder = ListBuilder::new();
        builder.0.reserve(len)?;
        Ok(builder)
    }

    /// The number of elements so far.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no elements yet.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The elements so far.
    pub fn view(&self) -> ListView<'_> {
        self.0.view()
    }

    /// Appends `value`.
    #[inline(always)]
    pub fn push(&mut self, value: Value) -> Result<()> {
        self.0.push(value)
    }

    /// Appends the elements of `list`.
    pub fn extend_from(&mut self, list: &List) -> Result<()> {
        self.0.extend(list)
    }

    /// Appends `numbers`.
    pub fn extend_nums(&mut self, numbers: &[f64]) -> Result<()> {
        self.0.extend_nums(numbers)
    }

    /// The list.
    #[inline]
    pub fn finish(self) -> List {
        List::from_block(self.0)
    }
}

impl Default for ListBuilder {
    fn default() -> ListBuilder {
        ListBuilder::new()
    }
}
