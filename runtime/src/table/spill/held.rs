//! Blocks that wait: in memory, or on disk once they are too many.

use std::rc::Rc;

use super::disk::Store;
use super::{Block, Disk, Run, size_of_run};
use crate::progress::{self, Phase};
use crate::{Chunks, List, Result, Value};

#[derive(Default)]
pub(in crate::table) struct Held {
    blocks: Vec<Block>,
    weight: usize,
    rows: usize,
}

impl Held {
    pub fn push(&mut self, block: Block) {
        (self.weight, self.rows) = (self.weight + block.weight(), self.rows + block.len());
        // One empty block is enough to keep a table's columns.
        if !block.is_empty() || self.blocks.is_empty() {
            self.blocks.push(block);
        }
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn is_full(&self, disk: &Disk) -> bool {
        disk.is_full(self.weight, self.rows)
    }

    pub fn take(&mut self) -> Vec<Block> {
        std::mem::take(self).blocks
    }
}

/// Rows in the order that they came, to be read any number of times.
#[derive(Default)]
pub struct Spool {
    store: Option<Rc<Store>>,
    /// What comes before `held`.
    written: Run,
    held: Held,
}

impl Spool {
    /// Without a `disk`, all rows stay in memory.
    pub fn new(disk: Option<&Rc<Disk>>) -> Spool {
        Spool { store: disk.map(Store::new), ..Spool::default() }
    }

    /// Puts `rows` on disk, if there is one.
    pub fn write(&mut self, rows: List) -> Result<()> {
        self.held.push(Block::new(rows, None));
        self.write_held()
    }

    pub(in crate::table) fn push(&mut self, block: Block) -> Result<()> {
        self.held.push(block);
        let is_full = self.store.as_ref().is_some_and(|store| self.held.is_full(&store.disk));
        if is_full || !self.written.is_empty() { self.write_held() } else { Ok(()) }
    }

    fn write_held(&mut self) -> Result<()> {
        let Some(store) = &self.store else { return Ok(()) };
        for block in self.held.take() {
            for piece in pieces(&block, 8 * store.disk.segment_bytes()) {
                self.written.push(store.write(&piece, Value::Unset)?);
            }
        }
        Ok(())
    }

    /// Gives the blocks, and frees each.
    pub(in crate::table) fn into_blocks(mut self) -> impl Iterator<Item = Result<Block>> {
        let held = self.held.take().into_iter().map(Ok);
        self.written.into_iter().map(|segment| segment.read()).chain(held)
    }

    /// A reader of the rows that [`Spool::write`] has put on disk.
    pub fn reader(&self) -> Box<dyn Chunks> {
        let total = size_of_run(&self.written).1;
        Box::new(Reader { segments: self.written.clone().into_iter(), done: 0, total })
    }
}

/// The rows of `block` in slices of about `bytes`, of which none is empty.
pub(super) fn pieces(block: &Block, bytes: usize) -> impl Iterator<Item = Block> {
    let step = block.len().div_ceil((block.weight() / bytes).max(1)).max(1);
    (0..block.len()).step_by(step).map(move |start| block.slice(start, start + step))
}

struct Reader {
    segments: std::vec::IntoIter<super::Segment>,
    done: usize,
    total: usize,
}

impl Chunks for Reader {
    fn next_chunk(&mut self) -> Result<Option<List>> {
        let Some(block) = self.segments.next().map(|segment| segment.read()).transpose()? else {
            return Ok(None);
        };
        self.done += block.len();
        progress::report(Phase::Rereading, self.done, Some(self.total));
        Ok(Some(block.rows))
    }
}
