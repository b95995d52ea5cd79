//! The cells of a column, as everything reads them.

use std::sync::Arc;

use super::{Column, ColumnData, Source};
use crate::{Result, Str, TableColumn, Value, budget};

/// The cells of some rows of a column.
#[derive(Clone, Copy)]
pub enum Cells<'a> {
    Nums(&'a [f64]),
    Bools(&'a [u8]),
    /// Cell `i` is `text[offsets[i]..offsets[i + 1]]`. The first offset needn't be 0.
    Text {
        text: &'a str,
        offsets: &'a [u64],
    },
    DateTimes(&'a [f64]),
    /// Only a table in a value has these. [`Value::Unset`] is an absent cell.
    Values(&'a [Value]),
}

/// Some rows of a column.
#[derive(Clone, Copy)]
pub struct ColumnView<'a> {
    pub cells: Cells<'a>,
    /// One byte for each row, 0 where the cell is absent.
    pub present: Option<&'a [u8]>,
    /// The column of a file that the cells were read from.
    pub source: Option<&'a Arc<Source>>,
}

#[inline]
pub(super) fn string(text: &str, offsets: &[u64], row: usize, source: Option<&Arc<Source>>) -> Value {
    let stray = source.and_then(|source| source.stray.clone());
    Value::Str(Str::of_cell(&text[offsets[row] as usize..offsets[row + 1] as usize], stray))
}

/// Two short loops, in each of which the cache misses of many rows overlap.
fn pick_texts(text: &[u8], bounds: &[u64], rows: &[usize]) -> Result<ColumnData> {
    /// A copy of this many bytes needs no call. The next cell overwrites what it spills.
    const WIDE: usize = 32;
    let (mut offsets, mut size) = (vec![0; rows.len() + 1], 0);
    let start = |(&row, end): (&usize, &mut u64)| {
        size += bounds[row + 1] - bounds[row];
        *end = size;
        bounds[row] as usize
    };
    let starts: Vec<_> = rows.iter().zip(&mut offsets[1..]).map(start).collect();
    budget::check(size as usize)?;
    let mut bytes = vec![0; size as usize + WIDE];
    for (start, ends) in starts.into_iter().zip(offsets.windows(2)) {
        let (to, len) = (&mut bytes[ends[0] as usize..], (ends[1] - ends[0]) as usize);
        match text[start..].first_chunk::<WIDE>() {
            Some(wide) if len <= WIDE => to[..WIDE].copy_from_slice(wide),
            _ => to[..len].copy_from_slice(&text[start..start + len]),
        }
    }
    bytes.truncate(size as usize);
    Ok(ColumnData::Text { text: String::from_utf8(bytes).expect("each cell is whole text"), offsets })
}

impl Cells<'_> {
    /// That of the first, if each takes a fixed number of bytes and is no value.
    pub fn address(self) -> Option<u64> {
        match self {
            Cells::Bools(truths) => Some(truths.as_ptr() as u64),
            Cells::Nums(cells) | Cells::DateTimes(cells) => Some(cells.as_ptr() as u64),
            Cells::Text { .. } | Cells::Values(_) => None,
        }
    }
}

impl ColumnView<'_> {
    /// The number of rows.
    pub fn len(&self) -> usize {
        match self.cells {
            Cells::Nums(cells) | Cells::DateTimes(cells) => cells.len(),
            Cells::Bools(cells) => cells.len(),
            Cells::Text { offsets, .. } => offsets.len() - 1,
            Cells::Values(cells) => cells.len(),
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `row` has this key.
    #[inline]
    pub fn has(&self, row: usize) -> bool {
        match self.cells {
            Cells::Values(values) => !values[row].is_unset(),
            _ => self.present.is_none_or(|present| present[row] != 0),
        }
    }

    /// Whether every cell is absent, so that the column's type says nothing.
    pub fn is_blank(&self) -> bool {
        !(0..self.len()).any(|row| self.has(row))
    }

    /// The cell in `row`, unless it is absent.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value> {
        self.has(row).then(|| match self.cells {
            Cells::Nums(cells) => Value::Num(cells[row]),
            Cells::Bools(cells) => Value::Bool(cells[row] != 0),
            Cells::DateTimes(cells) => Value::DateTime(cells[row]),
            Cells::Values(cells) => cells[row].clone(),
            Cells::Text { text, offsets } => string(text, offsets, row, self.source),
        })
    }

    /// Each cell, with [`Value::Unset`] for an absent one.
    pub fn values(self) -> impl ExactSizeIterator<Item = Value> {
        (0..self.len()).map(move |row| self.get(row).unwrap_or_default())
    }

    /// A new column of the cells in `rows`.
    pub fn gather(&self, rows: &[usize]) -> Result<TableColumn> {
        fn pick<T: Clone>(cells: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| cells[row].clone()).collect()
        }
        budget::poll()?;
        budget::check_items::<f64>(rows.len())?;
        let data = match self.cells {
            Cells::Values(cells) => {
                return Ok(TableColumn::from(pick(cells, rows)).with_source(self.source.cloned()));
            }
            Cells::Nums(cells) => ColumnData::Nums(pick(cells, rows)),
            Cells::Bools(cells) => ColumnData::Bools(pick(cells, rows)),
            Cells::DateTimes(cells) => ColumnData::DateTimes(pick(cells, rows)),
            Cells::Text { text, offsets } => pick_texts(text.as_bytes(), offsets, rows)?,
        };
        let present = self.present.map(|present| pick(present, rows));
        Ok(Column::new(data, present).with_source(self.source.cloned()).into())
    }
}
