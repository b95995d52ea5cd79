//! The `tbl::` functions that keep something for each distinct key.

use super::keys::{Keys, check_kind};
use super::{Items, Operator, Outlet};
use crate::budget::{self, Charge, Ticker};
use crate::{ColumnView, Dict, List, ListBuilder, Result, Shape, Value};

/// The state of `tbl::fold_by`: a value for each key, in the order that the keys first appear.
#[derive(Default)]
pub struct Groups {
    keys: Keys,
    values: Vec<Value>,
    /// The first values as compiled code left them. Until they are unpacked, those in `values` are stale.
    packed: Option<List>,
}

impl Groups {
    /// No groups.
    pub fn new() -> Groups {
        Groups::default()
    }

    /// The slot of `key`. A new one starts as `start`.
    #[inline]
    pub fn slot(&mut self, key: &Value, start: &Value) -> Result<usize> {
        check_kind(key)?;
        let (slot, is_new) = self.keys.number(key)?;
        if is_new {
            self.values.push(start.clone());
        }
        Ok(slot)
    }

    /// The slot of each of `keys`.
    pub fn slots(&mut self, keys: &List, start: &Value) -> Result<Vec<usize>> {
        let slots = self.keys.number_all(keys, true);
        self.values.resize(self.keys.keys.len(), start.clone());
        slots
    }

    /// Like [`Groups::slots`], with a column's cells as the keys. `None`, with nothing done, if one is absent.
    pub fn slots_of_column(
        &mut self,
        column: ColumnView,
        rows: usize,
        start: &Value,
    ) -> Result<Option<Vec<usize>>> {
        let slots = self.keys.number_column(column, rows);
        self.values.resize(self.keys.keys.len(), start.clone());
        slots
    }

    /// The value in `slot`.
    #[inline]
    pub fn value_mut(&mut self, slot: usize) -> &mut Value {
        &mut self.values_mut()[slot]
    }

    /// The keys, by slot.
    pub fn keys(&self) -> &[Value] {
        &self.keys.keys
    }

    /// The values, by slot.
    #[inline]
    pub fn values_mut(&mut self) -> &mut [Value] {
        if self.packed.is_some() {
            self.unpack();
        }
        &mut self.values
    }

    #[cold]
    fn unpack(&mut self) {
        let packed = self.packed.take().unwrap_or_default();
        self.values.iter_mut().zip(&packed).for_each(|(slot, value)| *slot = value);
    }

    /// The values as a list, by slot.
    pub fn to_list(&mut self) -> List {
        match &self.packed {
            Some(packed) if packed.len() == self.values.len() => packed.clone(),
            _ => self.values_mut().iter().cloned().collect(),
        }
    }

    /// Replaces all values. While no key is added, a table of them goes back and forth with no row being made.
    pub fn set_list(&mut self, values: List) {
        self.packed = Some(values);
    }

    /// A `dict[key: …, value: …]` for each group.
    pub fn finish(mut self) -> Result<List> {
        self.unpack();
        labelled(self.keys, "value", self.values)
    }
}

fn labelled(keys: Keys, label: &str, values: impl IntoIterator<Item = Value>) -> Result<List> {
    let (shape, mut ticker) = (Shape::intern(["key", label]), Ticker::default());
    let mut groups = ListBuilder::with_capacity(keys.keys.len())?;
    for (key, value) in keys.keys.into_iter().zip(values) {
        ticker.tick()?;
        groups.push(Dict::from_shape(shape.clone(), [key, value]).into())?;
    }
    let groups = groups.finish();
    Value::List(groups.clone()).check_depth().map(|()| groups)
}

/// What is kept about the items.
enum Tally {
    /// `group_by`: every item, and its slot.
    Rows { items: Items, slots: Vec<usize>, charge: Charge },
    /// `count_by`.
    Counts(Vec<usize>),
    /// `index_by`: the last item of each key.
    Last(Vec<Value>),
    /// `unique`: the first item of each key.
    First(Items),
}

pub(crate) struct Grouping {
    keys: Keys,
    tally: Tally,
}

impl Grouping {
    pub(crate) fn rows() -> Grouping {
        Grouping::new(Tally::Rows { items: Items::default(), slots: Vec::new(), charge: Charge::default() })
    }

    pub(crate) fn counts() -> Grouping {
        Grouping::new(Tally::Counts(Vec::new()))
    }

    pub(crate) fn lasts() -> Grouping {
        Grouping::new(Tally::Last(Vec::new()))
    }

    pub(crate) fn firsts() -> Grouping {
        Grouping::new(Tally::First(Items::default()))
    }

    fn new(tally: Tally) -> Grouping {
        Grouping { keys: Keys::default(), tally }
    }

    /// Does the part of the tally that needs no item. `tbl::unique` without a closure takes any value as a key.
    #[inline]
    fn note(&mut self, key: &Value, is_computed: bool) -> Result<(usize, bool)> {
        if is_computed {
            check_kind(key)?;
        }
        let (slot, is_new) = self.keys.number(key)?;
        match &mut self.tally {
            Tally::Rows { slots, charge, .. } => {
                slots.push(slot);
                charge.resize(slots.capacity() * size_of::<usize>())?;
            }
            Tally::Counts(counts) if is_new => counts.push(1),
            Tally::Counts(counts) => counts[slot] += 1,
            Tally::Last(last) if is_new => last.push(Value::Unset),
            Tally::Last(_) | Tally::First(_) => {}
        }
        Ok((slot, is_new))
    }

    /// Tallies `items`, whose keys have `new_slots`. Before them, there were `known` keys.
    fn tally_all(&mut self, items: &List, mut new_slots: Vec<usize>, known: usize) -> Result<()> {
        match &mut self.tally {
            Tally::Rows { items: all, slots, charge } => {
                all.push_all(items);
                slots.append(&mut new_slots);
                charge.resize(slots.capacity() * size_of::<usize>())?;
            }
            Tally::Counts(counts) => {
                counts.resize(self.keys.keys.len(), 0);
                new_slots.iter().for_each(|&slot| counts[slot] += 1);
            }
            Tally::First(kept) => {
                // New keys are numbered in order, so each first item has the next number.
                let mut firsts = Vec::new();
                for (at, &slot) in new_slots.iter().enumerate() {
                    firsts.extend((slot == known + firsts.len()).then_some(at));
                }
                kept.push_all(&items.gather(&firsts)?);
            }
            Tally::Last(last) => {
                last.resize(self.keys.keys.len(), Value::Unset);
                let mut ticker = Ticker::default();
                for (block, slots) in new_slots.chunks(1 << 14).enumerate() {
                    let lasts: hashbrown::HashMap<_, _> = slots.iter().zip(block << 14..).collect();
                    for (&slot, at) in lasts {
                        ticker.tick()?;
                        last[slot] = items.view().at(at);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Operator for Grouping {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        let (slot, is_new) = self.note(key.as_ref().unwrap_or(&item), key.is_some())?;
        match &mut self.tally {
            Tally::Rows { items, .. } => items.push(item)?,
            Tally::First(items) if is_new => items.push(item)?,
            Tally::Last(last) => last[slot] = item,
            Tally::First(_) | Tally::Counts(_) => {}
        }
        Ok(())
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        let known = self.keys.keys.len();
        let slots = self.keys.number_all(keys.unwrap_or(items), keys.is_some())?;
        self.tally_all(items, slots, known)
    }

    fn push_by_column(&mut self, items: &List, keys: ColumnView, _: &mut Outlet) -> Result<bool> {
        let known = self.keys.keys.len();
        let Some(slots) = self.keys.number_column(keys, items.len())? else { return Ok(false) };
        self.tally_all(items, slots, known).map(|()| true)
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let Grouping { keys, tally } = *self;
        Ok(match tally {
            Tally::Counts(counts) => labelled(keys, "count", counts.into_iter().map(Value::from))?.into(),
            Tally::First(items) => items.finish()?.into(),
            Tally::Last(last) => {
                let (mut index, mut ticker) = (Dict::new(), Ticker::default());
                for (key, item) in keys.keys.iter().zip(last) {
                    ticker.tick()?;
                    index.insert(key.to_text()?, item);
                }
                index.into()
            }
            Tally::Rows { items, slots, .. } => {
                let buckets = Buckets::new(&slots, keys.keys.len())?;
                let rows = items.finish()?.gather(&buckets.positions)?;
                labelled(
                    keys,
                    "rows",
                    buckets.starts.windows(2).map(|ends| rows.slice(ends[0], ends[1]).into()),
                )?
                .into()
            }
        })
    }
}

/// Positions, ordered by their slot and then by themselves.
pub(super) struct Buckets {
    positions: Vec<usize>,
    /// Where each slot's positions start, and where the last one's end.
    starts: Vec<usize>,
}

impl Buckets {
    pub(super) fn new(slots: &[usize], distinct: usize) -> Result<Buckets> {
        budget::check_items::<usize>(slots.len() + distinct)?;
        let mut starts = vec![0; distinct + 1];
        slots.iter().for_each(|&slot| starts[slot] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let mut positions = vec![0; slots.len()];
        for (at, &slot) in slots.iter().enumerate().rev() {
            starts[slot] -= 1;
            positions[starts[slot]] = at;
        }
        Ok(Buckets { positions, starts })
    }

    pub(super) fn of(&self, slot: usize) -> &[usize] {
        &self.positions[self.starts[slot]..self.starts[slot + 1]]
    }
}
