//! Deals numbered rows among runs on disk, so that those with one key are in one run, in their order.

use std::rc::Rc;

use super::disk::Store;
use super::{Block, Disk, Held, Run};
use crate::budget::Ticker;
use crate::table::packed::number_bits;
use crate::value::hash_text;
use crate::{Cells, ColumnView, Result, TableColumn, Value, recurse};

pub(in crate::table) struct Partitions {
    store: Rc<Store>,
    /// How often the rows have been dealt before. Each level deals them differently.
    level: u64,
    held: Held,
    /// For each run, the positions of its rows in `held`.
    positions: Vec<Vec<usize>>,
    len: usize,
    runs: Vec<Run>,
}

fn mix(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ bits >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits ^ bits >> 32
}

/// A collection's hash is the sum of its parts'. So a key has the same whether it is a tuple, a dict or some columns.
fn hash(key: &Value, ticker: &mut Ticker) -> Result<u64> {
    ticker.tick()?;
    let mut add = |sum: u64, part: &Value| hash(part, ticker).map(|hash| sum.wrapping_add(hash));
    Ok(match key {
        Value::Num(number) | Value::DateTime(number) => mix(number_bits(*number)),
        Value::Duration(duration) => mix(number_bits(duration.ms)),
        Value::Bool(truth) => (*truth).into(),
        Value::Str(text) => text.hash_code(),
        Value::List(parts) | Value::Tuple(parts) => {
            recurse(|| parts.iter().try_fold(0, |sum, part| add(sum, &part)))?
        }
        Value::Dict(dict) | Value::Ordered(dict) => recurse(|| dict.values().iter().try_fold(0, add))?,
        _ => 0,
    })
}

fn add_hashes(sums: &mut [u64], column: ColumnView) -> Result<()> {
    let mut ticker = Ticker::default();
    for (row, sum) in sums.iter_mut().enumerate().filter(|(row, _)| column.has(*row)) {
        *sum = sum.wrapping_add(match column.cells {
            Cells::Nums(cells) | Cells::DateTimes(cells) => mix(number_bits(cells[row])),
            Cells::Bools(cells) => (cells[row] != 0).into(),
            Cells::Text { text, offsets } => {
                hash_text(&text[offsets[row] as usize..offsets[row + 1] as usize])
            }
            Cells::Values(cells) => hash(&cells[row], &mut ticker)?,
        });
    }
    Ok(())
}

impl Partitions {
    pub fn new(disk: &Rc<Disk>, level: usize) -> Partitions {
        let (positions, runs) = (vec![Vec::new(); disk.fan()], vec![Run::new(); disk.fan()]);
        Partitions {
            store: Store::new(disk),
            level: level as u64,
            held: Held::default(),
            positions,
            len: 0,
            runs,
        }
    }

    /// Takes a numbered block, whose keys have these `parts`.
    pub fn push(&mut self, block: Block, parts: &[TableColumn]) -> Result<()> {
        let (mut hashes, fan) = (vec![self.level; block.len()], self.runs.len());
        parts.iter().try_for_each(|part| add_hashes(&mut hashes, part.view()))?;
        for (hash, at) in hashes.into_iter().zip(self.len..) {
            self.positions[(((mix(hash) >> 32) * fan as u64) >> 32) as usize].push(at);
        }
        self.len += block.len();
        self.held.push(block)?;
        if self.held.weight() < fan * self.store.disk.segment_bytes() { Ok(()) } else { self.write() }
    }

    fn write(&mut self) -> Result<()> {
        let all = self.held.take(1)?;
        self.len = 0;
        for (run, positions) in self.runs.iter_mut().zip(&mut self.positions) {
            if !positions.is_empty() {
                run.push(self.store.write(&all.gather(&std::mem::take(positions))?, Value::Unset)?);
            }
        }
        Ok(())
    }

    /// As many runs as any other partitions on this disk have. Some may be empty.
    pub fn finish(mut self) -> Result<Vec<Run>> {
        self.write().map(|()| self.runs)
    }
}
