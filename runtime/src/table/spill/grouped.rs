//! Runs an operator that gives a row for each key, with an [`Overflow`] behind it.

use super::{Block, Held, Overflow, Taker, taking};
use crate::table::keys::Keys;
use crate::table::{KeyColumns, Opening, Operator, Outlet};
use crate::{Chunks, List, Result, TableColumn};

pub(in crate::table) trait Grouper {
    /// Whether a group's state grows with its rows.
    fn grows(&self) -> bool;

    /// Sees each block of the input, before any of its rows are set aside.
    fn note(&mut self, block: &Block) -> Result<()>;

    /// What finds the parts of the keys in a block, and the keys that it has taken.
    fn keys(&mut self) -> (impl Fn(&Block) -> Result<Vec<TableColumn>>, &mut Keys);

    fn take(&mut self, block: &Block) -> Result<()>;

    /// Takes rows without a block's being made, if it can. They need no noting.
    fn take_columns(&mut self, _items: &List, _keys: &KeyColumns) -> Option<Result<()>> {
        None
    }

    /// A row for each key, in their order. It then starts anew, but keeps what it has noted.
    fn renew(&mut self) -> Result<List>;
}

struct Grouped<G> {
    grouper: G,
    overflow: Option<Overflow>,
    /// Rows for a grouper that grows, until it is known whether they all fit.
    held: Held,
    threads: usize,
}

pub(in crate::table) fn grouped(opening: &Opening, grouper: impl Grouper + 'static) -> Box<dyn Operator> {
    let overflow = opening.disk.clone().map(|disk| Overflow::new(disk, grouper.grows()));
    taking(Grouped { grouper, overflow, held: Held::default(), threads: opening.context.threads() })
}

impl<G: Grouper> Grouped<G> {
    fn is_open(&mut self) -> bool {
        let (grows, keys) = (self.grouper.grows(), self.grouper.keys().1);
        self.overflow.as_mut().is_none_or(|overflow| !grows && !overflow.closes(keys))
    }
}

impl<G: Grouper> Taker for Grouped<G> {
    fn take(&mut self, block: Block, _: &mut Outlet) -> Result<()> {
        self.grouper.note(&block)?;
        let is_open = self.is_open();
        let Some(overflow) = self.overflow.as_mut().filter(|_| !is_open) else {
            return self.grouper.take(&block);
        };
        let known = {
            let (parts_of, keys) = self.grouper.keys();
            if !overflow.is_closed() {
                self.held.push(block)?;
                if !self.held.is_full(overflow.disk()) {
                    return Ok(());
                }
                overflow.close(0);
                return overflow.set_aside(self.held.take(self.threads)?, &parts_of);
            }
            let (known, new) = Overflow::split(keys, block, &parts_of)?;
            overflow.set_aside(new, &parts_of)?;
            known
        };
        if known.is_empty() { Ok(()) } else { self.grouper.take(&known) }
    }

    fn take_columns(
        &mut self,
        items: &List,
        rows: Option<&[usize]>,
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        let taken = (rows.is_none() && self.is_open()).then(|| self.grouper.take_columns(items, keys));
        taken.flatten().unwrap_or_else(|| self.take(Block::of_columns(items, rows, keys)?, out))
    }

    fn end(self: Box<Self>) -> Result<Box<dyn Chunks>> {
        let Grouped { mut grouper, overflow, mut held, threads } = *self;
        Some(held.take(threads)?).filter(|all| !all.is_empty()).map_or(Ok(()), |all| grouper.take(&all))?;
        let Some(mut overflow) = overflow.filter(Overflow::is_used) else {
            return Ok(Box::new(Some(grouper.renew()?)));
        };
        while overflow.next_pass(grouper.renew()?)? {
            loop {
                let (parts_of, keys) = grouper.keys();
                let Some(block) = overflow.next_block(keys, &parts_of)? else { break };
                drop(parts_of);
                if !block.is_empty() {
                    grouper.take(&block)?;
                }
            }
        }
        Ok(Box::new(overflow.merge(threads)?))
    }
}
