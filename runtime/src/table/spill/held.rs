//! Blocks that wait: in memory, or on disk once they are too many.

use std::mem::take;
use std::rc::Rc;

use super::disk::Store;
use super::{Block, Disk, Pile, Run, size_of_run};
use crate::progress::{self, Phase};
use crate::{Chunks, List, ListView, Result, Str, Value};

#[derive(Default)]
pub(in crate::table) struct Held {
    /// What came before the keys last changed their form.
    earlier: Vec<Block>,
    rows: Pile,
    keys: Option<Pile>,
    names: Option<Rc<[Str]>>,
    numbers: Pile,
    weight: usize,
    len: usize,
}

impl Held {
    pub fn push(&mut self, block: Block) -> Result<()> {
        if block.is_empty() {
            return self.rows.push(&block.rows);
        }
        if (&block.names, block.keys.is_some()) != (&self.names, self.keys.is_some()) {
            self.close()?;
            (self.names, self.keys) = (block.names.clone(), block.keys.as_ref().map(|_| Pile::default()));
        }
        (self.weight, self.len) = (self.weight + block.weight(), self.len + block.len());
        self.keys.iter_mut().zip(&block.keys).try_for_each(|(all, keys)| all.push(keys))?;
        self.rows.push(&block.rows).and_then(|()| self.numbers.push(&block.numbers))
    }

    fn close(&mut self) -> Result<()> {
        let (rows, numbers) = (take(&mut self.rows).finish(1)?, take(&mut self.numbers).finish(1)?);
        let keys = self.keys.take().map(|keys| keys.finish(1)).transpose()?;
        self.earlier.push(Block { rows, keys, names: self.names.take(), numbers });
        Ok(())
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn is_full(&self, disk: &Disk) -> bool {
        disk.is_full(self.weight, self.len)
    }

    /// All rows, after which it is empty.
    pub fn take(&mut self, threads: usize) -> Result<Block> {
        self.close().and_then(|()| Block::concat(take(self).earlier, threads))
    }
}

/// Rows in the order that they came, which go to disk if they are too many.
#[derive(Default)]
pub struct Spool {
    store: Option<Rc<Store>>,
    /// What comes before `held`.
    written: Run,
    held: Held,
    /// The ids of the shapes of the first and of any other pieces, with `None` for one that is no table.
    shapes: Vec<Option<u64>>,
}

/// All rows of a [`Spool`].
pub enum Spooled {
    InMemory(List),
    OnDisk(Reader),
}

impl Spool {
    /// Without a `disk`, all rows stay in memory.
    pub fn new(disk: Option<&Rc<Disk>>) -> Spool {
        Spool { store: disk.map(Store::new), ..Spool::default() }
    }

    pub fn push_rows(&mut self, rows: &List) -> Result<()> {
        let shape = if let ListView::Table(table) = rows.view() { Some(table.shape().id()) } else { None };
        if !rows.is_empty() && self.shapes.len() < 2 && !self.shapes.contains(&shape) {
            self.shapes.push(shape);
        }
        self.push(Block::new(rows.clone(), None))
    }

    pub(in crate::table) fn push(&mut self, block: Block) -> Result<()> {
        let Some(store) = &self.store else { return self.held.push(block) };
        let block = if self.written.is_empty() {
            self.held.push(block)?;
            if !self.held.is_full(&store.disk) {
                return Ok(());
            }
            self.held.take(1)?
        } else {
            block
        };
        for piece in pieces(&block, 8 * store.disk.segment_bytes()) {
            self.written.push(store.write(&piece, Value::Unset)?);
        }
        Ok(())
    }

    /// Gives the rows in blocks of at most `rows`, or as they were written.
    pub(in crate::table) fn into_blocks(
        mut self,
        rows: usize,
    ) -> Result<impl Iterator<Item = Result<Block>>> {
        let all = self.held.take(1)?;
        let held = (0..all.len()).step_by(rows).map(move |start| Ok(all.slice(start, start + rows)));
        Ok(self.written.into_iter().map(|segment| segment.read()).chain(held))
    }

    pub fn finish(mut self) -> Result<Spooled> {
        if self.written.is_empty() {
            return self.held.take(1).map(|all| Spooled::InMemory(all.rows));
        }
        let (total, is_even) = (size_of_run(&self.written).1, matches!(self.shapes[..], [Some(_)]));
        Ok(Spooled::OnDisk(Reader { segments: self.written.into_iter(), done: 0, total, is_even }))
    }
}

/// The rows of `block` in slices of about `bytes`, of which none is empty.
pub(super) fn pieces(block: &Block, bytes: usize) -> impl Iterator<Item = Block> {
    let step = block.len().div_ceil((block.weight() / bytes).max(1)).max(1);
    (0..block.len()).step_by(step).map(move |start| block.slice(start, start + step))
}

/// Reads rows back from disk. Each clone reads them all.
#[derive(Clone)]
pub struct Reader {
    segments: std::vec::IntoIter<super::Segment>,
    done: usize,
    total: usize,
    is_even: bool,
}

impl Chunks for Reader {
    fn has_fixed_columns(&self) -> bool {
        self.is_even
    }

    fn next_chunk(&mut self) -> Result<Option<List>> {
        let Some(block) = self.segments.next().map(|segment| segment.read()).transpose()? else {
            return Ok(None);
        };
        self.done += block.len();
        progress::report(Phase::Rereading, self.done, Some(self.total));
        Ok(Some(block.rows))
    }
}
