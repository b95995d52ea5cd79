//! What a stage with state of its own implements, and how it is driven.

use std::mem;
use std::rc::Rc;
use std::time::Duration;

use super::spill::Disk;
use super::{Items, KeyColumns};
use crate::budget::Ticker;
use crate::{Context, Kind, List, ListBuilder, Result, Value};

/// Starts an operator.
pub type Open = fn(Opening<'_>) -> Result<Box<dyn Operator>>;

/// What an operator starts from.
pub struct Opening<'a> {
    pub(crate) name: &'static str,
    /// The arguments after the sequence, which fit their parameters.
    pub(crate) args: &'a [Value],
    /// What the elements come from.
    pub(crate) source: Kind,
    pub(crate) context: &'a mut dyn Context,
    /// Whether they come piece by piece, so that the operator alone holds them.
    pub(crate) streams: bool,
    /// Where they may go if they outgrow the memory.
    pub(crate) disk: Option<Rc<Disk>>,
}

/// One run of a stage. Its result must not depend on how the items are split among `push` and `push_all`. Where there
/// is no key, the item is its own.
pub trait Operator {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()>;

    /// Takes many items, with as many keys.
    fn push_all(&mut self, items: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let mut ticker = Ticker::default();
        items.iter().enumerate().try_for_each(|(at, item)| {
            ticker.tick()?;
            self.push(item, keys.and_then(|keys| keys.get(at)), out)
        })
    }

    /// Like `push_all`, with keys of which no part is absent.
    fn push_columns(&mut self, items: &List, keys: &KeyColumns, out: &mut Outlet) -> Result<()> {
        self.push_all(items, Some(&keys.to_list()?), out)
    }

    /// Like `push_columns`, for the items in `rows`, which ascend. There is a key for each of those.
    fn push_picked(
        &mut self,
        items: &List,
        rows: &[usize],
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        self.push_columns(&items.gather(rows)?, keys, out)
    }

    /// Whether the rows of a table should wait for `push_all`, even where their keys come one at a time.
    fn wants_tables(&self) -> bool {
        false
    }

    /// Whether `arrive` is to be called before each `push`.
    fn is_timed(&self) -> bool {
        false
    }

    /// Tells it when the next item arrives.
    fn arrive(&mut self, _time: Duration, _out: &mut Outlet) -> Result<()> {
        Ok(())
    }

    /// Puts out the next block of what it could have by now, if it put that off.
    fn catch_up(&mut self, _out: &mut Outlet) -> Result<()> {
        Ok(())
    }

    /// After the last item: puts out the next block of the result, and tells whether it did.
    fn drain(&mut self, _out: &mut Outlet) -> Result<bool> {
        Ok(false)
    }

    /// The result, less what `drain` has put out. `out` holds what no later stage has taken yet.
    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        out.finish()
    }
}

/// Where an operator puts the elements of its result, as it comes to know them.
#[derive(Default)]
pub struct Outlet {
    earlier: Items,
    /// Kept apart, so that one element can be passed on without a list.
    last: Option<Value>,
    /// An empty list that was put out. As a table it still has columns, which a writer shows.
    empty: Option<List>,
}

impl Outlet {
    #[inline]
    pub(crate) fn push(&mut self, item: Value) -> Result<()> {
        self.last.replace(item).map_or(Ok(()), |before| self.earlier.push(before))
    }

    pub(crate) fn push_all(&mut self, items: &List) -> Result<()> {
        self.last.take().map_or(Ok(()), |before| self.earlier.push(before))?;
        self.earlier.push_all(items);
        if items.is_empty() {
            self.empty = Some(items.clone());
        }
        Ok(())
    }

    pub(super) fn into_list(mut self) -> Result<List> {
        self.last.map_or(Ok(()), |last| self.earlier.push(last))?;
        self.empty.filter(|_| self.earlier.is_empty()).map_or_else(|| self.earlier.finish(), Ok)
    }

    pub(crate) fn finish(self) -> Result<Value> {
        self.into_list().map(Value::List)
    }
}

/// What an operator has put out since it was last asked.
pub enum Passed {
    Nothing,
    One(Value),
    Many(List),
}

/// An operator under way.
pub struct Running {
    operator: Box<dyn Operator>,
    out: Outlet,
    is_timed: bool,
    wants_tables: bool,
    /// Rows that wait for `push_all`: their table, the first one's position, and their keys.
    waiting: Option<(List, usize, ListBuilder)>,
}

impl Running {
    pub(crate) fn new(operator: Box<dyn Operator>) -> Running {
        let (is_timed, wants_tables) = (operator.is_timed(), operator.wants_tables());
        Running { operator, out: Outlet::default(), is_timed, wants_tables, waiting: None }
    }

    /// Takes one item, with its key if the stage has one.
    #[inline]
    pub fn push(&mut self, context: &mut dyn Context, item: Value, key: Option<Value>) -> Result<()> {
        self.catch_up()?;
        if self.is_timed {
            self.operator.arrive(context.arrival(), &mut self.out)?;
        }
        self.operator.push(item, key, &mut self.out)
    }

    /// Whether the rows of a table are better given by [`Running::push_row`].
    #[inline]
    pub fn wants_tables(&self) -> bool {
        self.wants_tables
    }

    /// Takes the row at `at`. Rows come in order, and each table's from its first.
    pub fn push_row(&mut self, rows: &List, at: usize, key: Value) -> Result<()> {
        if self.waiting.as_ref().is_some_and(|(_, first, keys)| at != first + keys.len()) {
            self.catch_up()?;
        }
        self.waiting.get_or_insert_with(|| (rows.clone(), at, ListBuilder::new())).2.push(key)
    }

    /// Takes many items, with as many keys. A table's row is made only if it is kept.
    pub fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()> {
        self.catch_up()?;
        self.operator.push_all(items, keys, &mut self.out)
    }

    /// Takes `items`, or only those in `rows`, with as many keys.
    pub fn push_columns(&mut self, items: &List, rows: Option<&[usize]>, keys: &KeyColumns) -> Result<()> {
        self.catch_up()?;
        match rows {
            Some(rows) => self.operator.push_picked(items, rows, keys, &mut self.out),
            None => self.operator.push_columns(items, keys, &mut self.out),
        }
    }

    /// Takes what it has put out, which is then no part of its result.
    #[inline]
    pub fn passed(&mut self) -> Result<Passed> {
        if self.wants_tables && self.out.earlier.is_empty() {
            self.catch_up()?;
            self.operator.catch_up(&mut self.out)?;
        }
        let out = &mut self.out;
        if out.earlier.is_empty() {
            return Ok(out.last.take().map_or(Passed::Nothing, Passed::One));
        }
        mem::take(out).into_list().map(Passed::Many)
    }

    /// Whether it must be told when each item arrives, so that it can't take many at once.
    pub fn is_timed(&self) -> bool {
        self.is_timed
    }

    /// After the last item: has it put out one more block, and tells whether it did.
    pub fn drain(&mut self) -> Result<bool> {
        self.catch_up()?;
        self.operator.drain(&mut self.out)
    }

    pub fn finish(mut self) -> Result<Value> {
        self.catch_up()?;
        let value = self.operator.finish(self.out)?;
        value.check_depth().map(|()| value)
    }

    #[inline]
    fn catch_up(&mut self) -> Result<()> {
        if self.waiting.is_some() { self.push_waiting() } else { Ok(()) }
    }

    #[cold]
    fn push_waiting(&mut self) -> Result<()> {
        let Some((rows, first, keys)) = self.waiting.take() else { return Ok(()) };
        self.operator.push_all(&rows.slice(first, first + keys.len()), Some(&keys.finish()), &mut self.out)
    }
}
