//! The rows of `tbl::fold_by` whose keys came too late for the memory.
//!
//! Only the script's loop can run the fold's body. So that loop takes the rows back, a partition at a time, and
//! computes their keys again.

use std::rc::Rc;

use super::{Block, Disk, Loose, Overflow, Pieces};
use crate::table::RowKeys;
use crate::table::keys::{Keys, check_kind};
use crate::table::verbs::locate;
use crate::{List, Result, Value};

pub(in crate::table) struct Late {
    /// Until the last partition is done.
    overflow: Option<Overflow>,
    loose: Loose,
    merged: Option<Pieces>,
    threads: usize,
}

/// Some rows, parted by whether their keys have room.
pub struct Split {
    /// Those that have.
    pub rows: List,
    /// The slot of each.
    pub slots: Vec<usize>,
    pub late: LateRows,
}

/// Rows that are yet to be set aside.
pub struct LateRows(Block);

impl Late {
    pub fn new(disk: Rc<Disk>, threads: usize) -> Late {
        Late { overflow: Some(Overflow::new(disk, false)), loose: Loose::default(), merged: None, threads }
    }

    /// Whether a new key's rows are to be set aside, where there are `keys` now. Those that come back never are.
    pub fn refuses(&mut self, keys: &Keys) -> bool {
        self.overflow.as_mut().is_some_and(|overflow| !overflow.is_replaying() && overflow.closes(keys))
    }

    pub fn push(&mut self, row: Value, key: Value) -> Result<()> {
        self.loose.push(row, Some(key))?.map_or(Ok(()), |block| self.set_aside(LateRows(block)))
    }

    /// `items`, or those in `rows`, which have these `keys`.
    pub fn block(items: &List, rows: Option<&[usize]>, keys: &RowKeys) -> Result<Block> {
        match keys {
            RowKeys::Columns(keys) => Block::of_columns(items, rows, keys),
            RowKeys::Values(keys) => {
                keys.iter().try_for_each(|key| check_kind(&key))?;
                let rows = rows.map_or_else(|| Ok(items.clone()), |rows| items.gather(rows))?;
                Ok(Block::new(rows, Some(keys.clone())))
            }
        }
    }

    pub fn split(known: &mut Keys, block: Block) -> Result<Split> {
        let (block, late) = Overflow::split(known, block, &Block::parts)?;
        let slots = locate(known, &block.parts()?, block.len())?;
        Ok(Split { rows: block.rows, slots, late: LateRows(late) })
    }

    pub fn set_aside(&mut self, rows: LateRows) -> Result<()> {
        let Some(overflow) = &mut self.overflow else { return Ok(()) };
        self.loose
            .take()
            .into_iter()
            .chain([rows.0])
            .try_for_each(|block| overflow.set_aside(block, &Block::parts))
    }

    /// After the last row of the input: whether any rows are still to be folded, or their groups to be merged.
    pub fn is_pending(&mut self) -> Result<bool> {
        self.set_aside(LateRows(Block::default()))?;
        Ok(self.overflow.as_ref().is_some_and(Overflow::is_used))
    }

    /// The next rows to fold into the groups that have `keys`, until this pass has no more.
    pub fn next_rows(&mut self, keys: &mut Keys) -> Result<Option<List>> {
        let Some(overflow) = &mut self.overflow else { return Ok(None) };
        Ok(overflow.next_block(keys, &Block::parts)?.map(|block| block.rows))
    }

    /// Takes the groups of this pass.
    pub fn end_pass(&mut self, groups: List) -> Result<()> {
        if self.overflow.as_mut().map(|overflow| overflow.next_pass(groups)).transpose()? == Some(false)
            && let Some(overflow) = self.overflow.take()
        {
            self.merged = Some(Pieces::new(Box::new(overflow.merge(self.threads)?)));
        }
        Ok(())
    }

    /// All groups, if any were set aside.
    pub fn merged(&mut self) -> &mut Option<Pieces> {
        &mut self.merged
    }
}
