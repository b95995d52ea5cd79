//! Makes the arrays that a host takes: lists of bools or datetimes, and nested lists of numbers or bools.

use rill_runtime::{ColumnData, List, Packing, Result, Value, budget};
use smallvec::SmallVec;

use super::{Exporter, FEW_ROWS, items};
use crate::infer::ty::{Store, Ty};

/// The element of a flat list, its length and its columns.
fn flat<'a>(ty: &'a Ty, words: &'a [u64]) -> Option<(&'a Ty, usize, &'a [u64])> {
    let (Ty::List(list), [len, _, columns @ ..]) = (ty, words) else { return None };
    let Store::Flat(element) = &list.store else { return None };
    Some((element, *len as usize, &columns[..list.store.columns()]))
}

/// The words of element `at`.
///
/// # Safety
/// Each column has more than `at` words.
unsafe fn element_words(columns: &[u64], at: usize) -> SmallVec<[u64; 8]> {
    // SAFETY: by the contract.
    columns.iter().map(|column| unsafe { items(*column, at + 1)[at] }).collect()
}

/// Adds to `shape` the length of a list, that of its first element and so on, and gives an empty column for its cells.
///
/// # Safety
/// The words are those of a live `ty`.
unsafe fn outline(ty: &Ty, words: &[u64], shape: &mut Vec<usize>) -> Option<ColumnData> {
    let (element, len, columns) = flat(ty, words).filter(|(_, len, _)| *len > 0)?;
    shape.push(len);
    match element {
        Ty::Bool => Some(ColumnData::Bools(Vec::new())),
        Ty::DateTime if shape.len() == 1 => Some(ColumnData::DateTimes(Vec::new())),
        Ty::Number(_) if shape.len() > 1 => Some(ColumnData::Nums(Vec::new())),
        Ty::Array(parts) if !parts.is_empty() && parts.iter().all(|part| matches!(part, Ty::Number(_))) => {
            shape.push(parts.len());
            Some(ColumnData::Nums(Vec::new()))
        }
        // SAFETY: the list has a first element.
        _ => unsafe { outline(element, &element_words(columns, 0), shape) },
    }
}

/// Appends the cells of a list of the type that was outlined, if it has this `shape` too.
///
/// # Safety
/// The words are those of a live `ty`.
unsafe fn append(ty: &Ty, words: &[u64], shape: &[usize], cells: &mut ColumnData) -> Option<()> {
    /// Rows that stay in the cache while each of their columns is filled in.
    const BLOCK: usize = 512;
    let (element, len, columns) = flat(ty, words).filter(|(_, len, _)| *len == shape[0])?;
    // SAFETY: each column has `len` words.
    let column = |at: usize| unsafe { items::<u64>(columns[at], len) };
    match (element, &mut *cells) {
        (Ty::Bool, ColumnData::Bools(all)) => all.extend(column(0).iter().map(|word| *word as u8)),
        (Ty::Number(Some(_)), ColumnData::Nums(all)) => {
            all.extend(column(0).iter().map(|word| word.cast_signed() as f64))
        }
        (Ty::Number(None), ColumnData::Nums(all)) | (Ty::DateTime, ColumnData::DateTimes(all)) => {
            all.extend(column(0).iter().copied().map(f64::from_bits))
        }
        (Ty::Array(parts), ColumnData::Nums(all)) => {
            for start in (0..len).step_by(BLOCK) {
                let (end, filled) = (len.min(start + BLOCK), all.len());
                all.resize(filled + (end - start) * parts.len(), 0.0);
                for (at, part) in parts.iter().enumerate() {
                    let rows = all[filled..].chunks_exact_mut(parts.len()).zip(&column(at)[start..end]);
                    match part {
                        Ty::Number(Some(_)) => {
                            rows.for_each(|(row, word)| row[at] = word.cast_signed() as f64)
                        }
                        _ => rows.for_each(|(row, word)| row[at] = f64::from_bits(*word)),
                    }
                }
            }
        }
        _ => {
            for at in 0..len {
                // SAFETY: the list has that element.
                unsafe { append(element, &element_words(columns, at), &shape[1..], cells)? };
            }
        }
    }
    Some(())
}

impl Exporter<'_> {
    /// The flat list of `ty` in `words`, if it can be packed and there is room for that.
    ///
    /// # Safety
    /// As for `results`.
    pub(super) unsafe fn pack(&self, ty: &Ty, words: &[u64]) -> Option<List> {
        let mut shape = Vec::new();
        // SAFETY: by the contract.
        let mut cells = unsafe { outline(ty, words, &mut shape)? };
        let count = shape.iter().try_fold(1usize, |count, len| count.checked_mul(*len))?;
        // Rows may be shared, or be an input's, and are then best left so.
        let has_own_rows = || {
            !flat(ty, words).is_some_and(|(row, ..)| row.holds_lists())
                || count <= self.arena.bytes() / size_of::<u64>()
        };
        let fits = shape.len() <= 1 + Packing::MOST_NESTED && budget::check_items::<f64>(count).is_ok();
        (shape[0] > FEW_ROWS && fits && has_own_rows()).then_some(())?;
        match &mut cells {
            ColumnData::Bools(all) => all.reserve_exact(count),
            ColumnData::Nums(all) | ColumnData::DateTimes(all) => all.reserve_exact(count),
            ColumnData::Foreign(_) | ColumnData::Text { .. } => {}
        }
        // SAFETY: by the contract.
        unsafe { append(ty, words, &shape, &mut cells)? };
        match &shape[1..] {
            [] => List::of_column(cells.into()),
            lens => Some(List::of_rows(cells.into(), lens)),
        }
    }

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
