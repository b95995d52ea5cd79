//! Reducers that work on columns, and so take their rows in blocks.

use std::mem;

use super::Opened;
use super::names::check_rows;
use crate::table::{Operator, Outlet};
use crate::{Halt, List, ListBuilder, Result, Value, budget};

/// How many single rows make a block.
const GATHERED: usize = 1024;
/// The longest block, whose slots and cells stay in the cache.
pub(super) const LONGEST: usize = 1 << 14;

pub(super) trait Reducer {
    /// Takes some dicts, with as many keys. It halts only at a limit, and keeps any other fault for `finish`.
    fn take(&mut self, rows: &List, keys: Option<&List>) -> Result<()>;

    fn finish(self) -> Result<Value>;
}

struct InBlocks<R> {
    function: &'static str,
    reducer: R,
    rows: ListBuilder,
    keys: ListBuilder,
    /// The first row that is no dict. It waits for the end, so that it loses to the same halts wherever blocks end.
    fault: Option<Halt>,
}

pub(super) fn in_blocks(function: &'static str, reducer: impl Reducer + 'static) -> Opened {
    let (rows, keys) = Default::default();
    Ok(Box::new(InBlocks { function, reducer, rows, keys, fault: None }))
}

impl<R: Reducer> InBlocks<R> {
    fn take(&mut self, rows: &List, keys: Option<&List>) -> Result<()> {
        self.fault = self.fault.take().or_else(|| check_rows(self.function, rows).err());
        for start in (0..rows.len()).step_by(LONGEST).filter(|_| self.fault.is_none()) {
            budget::poll()?;
            let block = |list: &List| list.slice(start, start + LONGEST);
            self.reducer.take(&block(rows), keys.map(block).as_ref())?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let (rows, keys) = (mem::take(&mut self.rows).finish(), mem::take(&mut self.keys).finish());
        self.take(&rows, Some(&keys).filter(|keys| !keys.is_empty()))
    }
}

impl<R: Reducer> Operator for InBlocks<R> {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.rows.push(item)?;
        key.map_or(Ok(()), |key| self.keys.push(key))?;
        if self.rows.len() < GATHERED { Ok(()) } else { self.flush() }
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        self.flush().and_then(|()| self.take(items, keys))
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(mut self: Box<Self>, _: Outlet) -> Result<Value> {
        self.flush()?;
        self.fault.take().map_or(Ok(()), Err)?;
        self.reducer.finish()
    }
}
