//! Operators that take their rows as blocks, and give their result piece by piece.

use std::mem;

use super::Block;
use super::align::{concat, tabulated};
use crate::table::{KeyColumns, Operator, Outlet};
use crate::{Chunks, List, ListBuilder, Result, Value, budget};

/// How many single rows make a block.
const GATHERED: usize = 1024;
/// Fewer dicts aren't worth a table.
const FEW_DICTS: usize = 64;
/// The most rows that the stages after get at once. They may make a dict of each.
const LONGEST_PIECE: usize = 1 << 14;

/// Rows that came one by one.
#[derive(Default)]
pub(in crate::table) struct Loose {
    rows: ListBuilder,
    keys: ListBuilder,
}

impl Loose {
    /// Gives a block once there are enough for one.
    pub fn push(&mut self, row: Value, key: Option<Value>) -> Result<Option<Block>> {
        self.rows.push(row)?;
        key.map_or(Ok(()), |key| self.keys.push(key))?;
        Ok(if self.rows.len() < GATHERED { None } else { self.take() })
    }

    pub fn take(&mut self) -> Option<Block> {
        if self.rows.is_empty() {
            return None;
        }
        let Loose { rows, keys } = mem::take(self);
        let rows = if rows.len() < FEW_DICTS { rows.finish() } else { tabulated(rows.finish()) };
        Some(Block::new(rows, Some(keys.finish()).filter(|keys| !keys.is_empty())))
    }
}

pub(in crate::table) trait Taker {
    fn take(&mut self, block: Block, out: &mut Outlet) -> Result<()>;

    /// Takes `items`, or those in `rows`. A taker that keeps nothing of them can spare the copy.
    fn take_columns(
        &mut self,
        items: &List,
        rows: Option<&[usize]>,
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        self.take(Block::of_columns(items, rows, keys)?, out)
    }

    /// Puts out the next of the rows that were too many to put out as it took a block.
    fn catch_up(&mut self, _out: &mut Outlet) -> Result<()> {
        Ok(())
    }

    /// The rest of the result.
    fn end(self: Box<Self>) -> Result<Box<dyn Chunks>>;
}

/// A result that is all there.
impl Chunks for Option<List> {
    fn next_chunk(&mut self) -> Result<Option<List>> {
        Ok(self.take())
    }
}

/// A result in short pieces.
pub(in crate::table) struct Pieces {
    chunks: Box<dyn Chunks>,
    /// What is left of the last chunk.
    rest: Option<List>,
}

impl Pieces {
    pub fn new(chunks: Box<dyn Chunks>) -> Pieces {
        Pieces { chunks, rest: None }
    }

    pub fn next(&mut self) -> Result<Option<List>> {
        let Some(rows) = self.rest.take().map_or_else(|| self.chunks.next_chunk(), |rest| Ok(Some(rest)))?
        else {
            return Ok(None);
        };
        let most = LONGEST_PIECE.min(longest_block());
        self.rest = (rows.len() > most).then(|| rows.slice(most, usize::MAX));
        Ok(Some(rows.slice(0, most)))
    }

    /// All that is left.
    pub fn finish(mut self) -> Result<List> {
        let last = self.chunks.read_all()?;
        drop(self.chunks);
        concat(self.rest.into_iter().chain([last]).collect(), 1)
    }
}

struct Taking {
    loose: Loose,
    /// Until the input has ended.
    taker: Option<Box<dyn Taker>>,
    result: Option<Pieces>,
}

pub(in crate::table) fn taking(taker: impl Taker + 'static) -> Box<dyn Operator> {
    Box::new(Taking { loose: Loose::default(), taker: Some(Box::new(taker)), result: None })
}

/// A taker looks at the memory between blocks, so under a low limit those must be short.
pub(in crate::table) fn longest_block() -> usize {
    (budget::limit() >> 12).max(GATHERED)
}

fn take_in_parts(taker: &mut dyn Taker, block: Block, out: &mut Outlet) -> Result<()> {
    let step = longest_block();
    (0..block.len().max(1))
        .step_by(step)
        .try_for_each(|start| taker.take(block.slice(start, start + step), out))
}

impl Taking {
    /// Runs `then` once the taker has had the loose rows.
    fn with(
        &mut self,
        out: &mut Outlet,
        then: impl FnOnce(&mut dyn Taker, &mut Outlet) -> Result<()>,
    ) -> Result<()> {
        let Some(taker) = self.taker.as_deref_mut() else { return Ok(()) };
        self.loose.take().map_or(Ok(()), |block| taker.take(block, out))?;
        then(taker, out)
    }

    fn take_columns(
        &mut self,
        items: &List,
        rows: Option<&[usize]>,
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        self.with(out, |taker, out| match keys.len() <= longest_block() {
            true => taker.take_columns(items, rows, keys, out),
            false => take_in_parts(taker, Block::of_columns(items, rows, keys)?, out),
        })
    }

    fn end(&mut self, out: &mut Outlet) -> Result<()> {
        self.with(out, |_, _| Ok(()))?;
        if let Some(taker) = self.taker.take() {
            self.result = Some(Pieces::new(taker.end()?));
        }
        Ok(())
    }
}

impl Operator for Taking {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        self.loose
            .push(item, key)?
            .map_or(Ok(()), |block| self.with(out, |taker, out| taker.take(block, out)))
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        self.with(out, |taker, out| take_in_parts(taker, Block::new(items.clone(), keys.cloned()), out))
    }

    fn push_columns(&mut self, items: &List, keys: &KeyColumns, out: &mut Outlet) -> Result<()> {
        self.take_columns(items, None, keys, out)
    }

    fn push_picked(
        &mut self,
        items: &List,
        rows: &[usize],
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        self.take_columns(items, Some(rows), keys, out)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn catch_up(&mut self, out: &mut Outlet) -> Result<()> {
        self.with(out, |taker, out| taker.catch_up(out))
    }

    fn drain(&mut self, out: &mut Outlet) -> Result<bool> {
        self.end(out)?;
        let Some(rows) = self.result.as_mut().map_or(Ok(None), Pieces::next)? else { return Ok(false) };
        out.push_all(&rows).map(|()| true)
    }

    fn finish(mut self: Box<Self>, mut out: Outlet) -> Result<Value> {
        self.end(&mut out)?;
        let rest = self.result.take().map_or_else(|| Ok(List::new()), Pieces::finish)?;
        // An empty list would hide the columns of an empty table before it.
        if !rest.is_empty() || matches!(rest.view(), crate::ListView::Table(_)) {
            out.push_all(&rest)?;
        }
        drop(rest);
        out.finish()
    }
}
