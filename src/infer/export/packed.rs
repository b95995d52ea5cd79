//! Makes the arrays that a host takes: lists of bools, of datetimes and of short rows of numbers.

use rill_runtime::{ColumnData, List, Result, Value, budget};

use super::{Exporter, FEW_ROWS, items};
use crate::infer::ty::{Store, Ty};

/// The flat list of `ty` in `words`, if it can be packed and there is room for that.
///
/// # Safety
/// The words are those of a live `ty`.
pub(super) unsafe fn from_flat(ty: &Ty, words: &[u64]) -> Option<List> {
    let (Ty::List(list), [len, _, columns @ ..]) = (ty, words) else { return None };
    let (Store::Flat(element), len) = (&list.store, *len as usize) else { return None };
    budget::check_items::<f64>(len.saturating_mul(list.store.columns())).ok().filter(|()| len > FEW_ROWS)?;
    // SAFETY: each column has `len` words.
    let column = |at: usize| unsafe { items::<u64>(columns[at], len) };
    match element {
        Ty::Bool => {
            List::of_column(ColumnData::Bools(column(0).iter().map(|word| *word as u8).collect()).into())
        }
        Ty::DateTime => List::of_column(
            ColumnData::DateTimes(column(0).iter().copied().map(f64::from_bits).collect()).into(),
        ),
        Ty::Array(parts) if !parts.is_empty() && parts.iter().all(|part| matches!(part, Ty::Number(_))) => {
            /// Rows that stay in the cache while each of their columns is filled in.
            const BLOCK: usize = 512;
            let mut numbers = Vec::with_capacity(len * parts.len());
            for start in (0..len).step_by(BLOCK) {
                let end = len.min(start + BLOCK);
                numbers.resize(end * parts.len(), 0.0);
                for (at, part) in parts.iter().enumerate() {
                    let cells = numbers[start * parts.len()..]
                        .chunks_exact_mut(parts.len())
                        .zip(&column(at)[start..end]);
                    match part {
                        Ty::Number(Some(_)) => {
                            cells.for_each(|(row, word)| row[at] = word.cast_signed() as f64)
                        }
                        _ => cells.for_each(|(row, word)| row[at] = f64::from_bits(*word)),
                    }
                }
            }
            Some(List::of_rows(ColumnData::Nums(numbers).into(), &[parts.len()]))
        }
        _ => None,
    }
}

impl Exporter<'_> {
    /// A list that is packed already, with its cells at `address`.
    ///
    /// # Safety
    /// As for `results`.
    pub(super) unsafe fn packed(&mut self, store: &Store, address: u64, len: usize) -> Result<List> {
        let (mut cell, mut shape) = (store, vec![len]);
        while let Store::Rows(len, row) = cell {
            shape.push(*len);
            cell = row;
        }
        let part = |input: &Value| {
            if let Value::List(list) = input { list.packed_part(address, &shape) } else { None }
        };
        if let Some(part) = self.inputs.iter().find_map(part) {
            return Ok(part);
        }
        let count = shape.iter().product::<usize>();
        self.work += count;
        budget::check(count * cell.stride())?;
        // SAFETY: the list has that many cells, and a buffer is taken only from the result's only list.
        let cells = unsafe {
            if *cell == Store::Bytes {
                ColumnData::Bools(items(address, count).to_vec())
            } else {
                let taken =
                    self.sole_list.then(|| self.arena.take_numbers(address as usize, count)).flatten();
                ColumnData::Nums(taken.unwrap_or_else(|| items(address, count).to_vec()))
            }
        };
        Ok(match &shape[1..] {
            [] => List::of_column(cells.into()).expect("no cell is absent"),
            lens => List::of_rows(cells.into(), lens),
        })
    }
}
