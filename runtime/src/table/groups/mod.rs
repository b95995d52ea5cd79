//! The `tbl::` functions that keep something for each distinct key.

mod buckets;

pub(super) use self::buckets::Buckets;
use self::buckets::GroupRows;
use super::keys::{Keys, check_kind};
use super::spill::{Block, Grouper, grouped};
use super::{Items, KeyColumns, Opening, Operator, Outlet};
use crate::budget::Ticker;
use crate::{ColumnData, Dict, List, ListBuilder, Result, Shape, TableColumn, Value};

/// So few groups are dicts, and no table.
const FEW_GROUPS: usize = 16;

/// A dict for each key, with its cell of `values` under `label`. Only with `as_table` may the list be a table, since
/// compiled code that calls an operator expects one form of result.
pub(super) fn labelled(keys: Keys, label: &str, values: TableColumn, as_table: bool) -> Result<List> {
    let (shape, len, mut ticker) = (Shape::intern(["key", label]), keys.len(), Ticker::default());
    let groups = if as_table && len > FEW_GROUPS {
        List::from_table(shape, [keys.column()?, values], len)
    } else {
        let mut groups = ListBuilder::with_capacity(len)?;
        for (slot, value) in values.into_values().into_iter().enumerate() {
            ticker.tick()?;
            groups.push(Dict::from_shape(shape.clone(), [keys.key(slot), value]).into())?;
        }
        groups.finish()
    };
    Value::List(groups.clone()).check_depth().map(|()| groups)
}

/// What is kept about the items.
enum Tally {
    /// `group_by`: every item, and its slot.
    Rows(GroupRows),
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
    /// Whether some keys came as columns.
    had_columns: bool,
    threads: usize,
}

impl Grouping {
    pub(crate) fn rows(threads: usize) -> Grouping {
        Grouping { threads, ..Grouping::new(Tally::Rows(GroupRows::default())) }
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

    /// The operator, which may spill if its result is a list.
    pub(crate) fn open(self, opening: &Opening) -> Result<Box<dyn Operator>> {
        Ok(if opening.disk.is_some() { grouped(opening, self) } else { Box::new(self) })
    }

    fn new(tally: Tally) -> Grouping {
        Grouping { keys: Keys::default(), tally, had_columns: false, threads: 1 }
    }

    /// Does the part of the tally that needs no item. `tbl::unique` without a closure takes any value as a key.
    #[inline]
    fn note(&mut self, key: &Value, is_computed: bool) -> Result<(usize, bool)> {
        if is_computed {
            check_kind(key)?;
        }
        let (slot, is_new) = self.keys.number(key)?;
        match &mut self.tally {
            Tally::Counts(counts) if is_new => counts.push(1),
            Tally::Counts(counts) => counts[slot] += 1,
            Tally::Last(last) if is_new => last.push(Value::Unset),
            Tally::Rows(_) | Tally::Last(_) | Tally::First(_) => {}
        }
        Ok((slot, is_new))
    }

    /// Tallies `items`, whose keys have `new_slots`. Before them, there were `known` keys.
    fn tally_all(&mut self, items: &List, new_slots: Vec<usize>, known: usize) -> Result<()> {
        match &mut self.tally {
            Tally::Rows(rows) => rows.push_all(items, &new_slots)?,
            Tally::Counts(counts) => {
                counts.resize(self.keys.len(), 0);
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
                last.resize(self.keys.len(), Value::Unset);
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
            Tally::Rows(rows) => rows.push(item, slot)?,
            Tally::First(items) if is_new => items.push(item)?,
            Tally::Last(last) => last[slot] = item,
            Tally::First(_) | Tally::Counts(_) => {}
        }
        Ok(())
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        let known = self.keys.len();
        let slots = self.keys.number_all(keys.unwrap_or(items), keys.is_some())?;
        self.tally_all(items, slots, known)
    }

    fn push_columns(&mut self, items: &List, keys: &KeyColumns, _: &mut Outlet) -> Result<()> {
        let (known, slots) = (self.keys.len(), self.keys.number_columns(keys)?);
        self.had_columns = true;
        self.tally_all(items, slots, known)
    }

    fn drain(&mut self, out: &mut Outlet) -> Result<bool> {
        let Tally::Rows(rows) = &mut self.tally else { return Ok(false) };
        let Some((first, groups)) = rows.next_groups(self.keys.len(), self.threads)? else {
            return Ok(false);
        };
        let keys = (first..first + groups.len()).map(|slot| self.keys.key(slot)).collect();
        let (len, columns) = (groups.len(), [TableColumn::pack(keys), groups.into()]);
        let groups = List::from_table(Shape::intern(["key", "rows"]), columns, len);
        Value::List(groups.clone()).check_depth()?;
        out.push_all(&groups).map(|()| true)
    }

    fn finish(mut self: Box<Self>, mut out: Outlet) -> Result<Value> {
        if matches!(&self.tally, Tally::Rows(rows) if rows.has_given()) {
            while self.drain(&mut out)? {}
            return out.finish();
        }
        let Grouping { keys, tally, had_columns, threads } = *self;
        Ok(match tally {
            Tally::Counts(counts) => {
                let counts = ColumnData::Nums(counts.into_iter().map(|count| count as f64).collect());
                labelled(keys, "count", counts.into(), had_columns)?.into()
            }
            Tally::First(items) => items.finish()?.into(),
            Tally::Last(last) => {
                let (mut index, mut ticker) = (Dict::new(), Ticker::default());
                for (slot, item) in last.into_iter().enumerate() {
                    ticker.tick()?;
                    index.insert(keys.key(slot).to_text()?, item);
                }
                index.into()
            }
            Tally::Rows(rows) => {
                let groups = rows.finish(keys.len(), threads)?;
                labelled(keys, "rows", groups.into(), had_columns)?.into()
            }
        })
    }
}

impl Grouper for Grouping {
    fn grows(&self) -> bool {
        matches!(self.tally, Tally::Rows(_))
    }

    fn note(&mut self, block: &Block) -> Result<()> {
        let keys = block.keys.as_ref().filter(|keys| block.names.is_none() && keys.as_nums().is_none());
        keys.into_iter().flatten().try_for_each(|key| check_kind(&key))
    }

    fn keys(&mut self) -> (impl Fn(&Block) -> Result<Vec<TableColumn>>, &mut Keys) {
        (Block::parts, &mut self.keys)
    }

    fn take(&mut self, block: &Block) -> Result<()> {
        block.give(self, &mut Outlet::default())
    }

    fn take_columns(&mut self, items: &List, keys: &KeyColumns) -> Option<Result<()>> {
        Some(self.push_columns(items, keys, &mut Outlet::default()))
    }

    fn renew(&mut self) -> Result<List> {
        let fresh = match self.tally {
            Tally::Rows(_) => Grouping::rows(self.threads),
            Tally::Counts(_) => Grouping::counts(),
            Tally::Last(_) => Grouping::lasts(),
            Tally::First(_) => Grouping::firsts(),
        };
        let done = Grouping { had_columns: true, ..std::mem::replace(self, fresh) };
        let groups = Box::new(done).finish(Outlet::default())?;
        Ok(if let Value::List(groups) = groups { groups } else { List::new() })
    }
}
