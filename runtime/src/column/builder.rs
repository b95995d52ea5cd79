//! Joining columns end to end.

use std::sync::Arc;

use super::{Cells, Column, ColumnData, ColumnView, Source};
use crate::Result;
use crate::budget::{self, SharedCharge};

/// A buffer that outgrows this is given [`MAPPED`] at once.
const LARGE: usize = 1 << 20;
/// Allocators map a block of this size by itself. Only the pages that are used then take memory, it grows without a
/// copy, and it leaves no smaller blocks behind.
const MAPPED: usize = 64 << 20;

/// The capacity for a buffer that must grow to `len` items of `size` bytes, if it should more than double.
fn leap(len: usize, capacity: usize, size: usize) -> Option<usize> {
    let is_due = len > capacity && (LARGE / size..MAPPED / size).contains(&len);
    (is_due && budget::left() / MAPPED >= 16).then_some(MAPPED / size)
}

/// Trimming a mapping would copy it, and free nothing.
fn is_worth_trimming(bytes: usize, capacity: usize) -> bool {
    capacity < MAPPED || bytes < LARGE
}

/// Gives the bytes of spare room that are left.
fn trim<T>(cells: &mut Vec<T>) -> usize {
    if is_worth_trimming(size_of_val(&cells[..]), cells.capacity() * size_of::<T>()) {
        cells.shrink_to_fit();
    }
    (cells.capacity() - cells.len()) * size_of::<T>()
}

/// A column that grows within the budget. The first part with a present cell decides its type.
pub struct ColumnBuilder {
    /// Never `Foreign`.
    data: ColumnData,
    present: Option<Vec<u8>>,
    source: Option<Arc<Source>>,
    is_blank: bool,
    /// The rows to make room for.
    expected: usize,
    /// Spare capacity is never touched, so it isn't counted.
    charge: SharedCharge,
}

impl ColumnBuilder {
    /// An empty column with room for `expected` rows.
    pub fn new(expected: usize) -> ColumnBuilder {
        let (data, charge) = (ColumnData::Bools(Vec::new()), SharedCharge::new(0));
        ColumnBuilder { data, present: None, source: None, is_blank: true, expected, charge }
    }

    /// Appends `more` and returns true, unless its cells are of another type.
    pub fn append(&mut self, more: ColumnView) -> Result<bool> {
        let (known, is_blank) = (self.data.len(), more.is_blank());
        if self.is_blank && (!is_blank || self.source.is_none() && (known == 0 || more.source.is_some())) {
            self.adopt(more)?;
        }
        if is_blank {
            return self.pad(known + more.len()).map(|()| true);
        }
        let rows = known + more.len();
        let cell_bytes = match (&self.data, more.cells) {
            (ColumnData::Nums(_), Cells::Nums(_))
            | (ColumnData::DateTimes(_), Cells::DateTimes(_))
            | (ColumnData::Bools(_), Cells::Bools(_)) => 0,
            (ColumnData::Text { .. }, Cells::Text { offsets, .. }) => offsets[more.len()] - offsets[0],
            _ => return Ok(false),
        };
        self.make_room(rows, cell_bytes as usize)?;
        match (&mut self.data, more.cells) {
            (
                ColumnData::Nums(all) | ColumnData::DateTimes(all),
                Cells::Nums(more) | Cells::DateTimes(more),
            ) => {
                all.extend_from_slice(more);
            }
            (ColumnData::Bools(all), Cells::Bools(more)) => all.extend_from_slice(more),
            (ColumnData::Text { text, offsets }, Cells::Text { text: more, offsets: bounds }) => {
                let (start, base) = (bounds[0], text.len() as u64);
                if known == 0 && rows >= 256 {
                    // The first cells show about how long the others are, and growing would copy them all.
                    let likely = (cell_bytes as usize).saturating_mul(self.expected) / rows;
                    _ = text.try_reserve_exact(likely.saturating_add(likely / 16).min(budget::left() / 4));
                }
                text.push_str(&more[start as usize..(start + cell_bytes) as usize]);
                offsets.extend(bounds[1..].iter().map(|end| end - start + base));
            }
            _ => unreachable!("the types were just compared"),
        }
        match (more.present, &mut self.present) {
            (Some(more), present) => present.get_or_insert_with(|| vec![1; known]).extend_from_slice(more),
            (None, Some(present)) => present.resize(rows, 1),
            (None, None) => {}
        }
        (self.source, self.is_blank) = (Source::common(self.source.as_ref(), more.source), false);
        Ok(true)
    }

    /// Takes the type of `more`, while no cell is present.
    fn adopt(&mut self, more: ColumnView) -> Result<()> {
        let (known, room) = (self.data.len(), self.expected);
        self.source = more.source.cloned();
        budget::check_items::<f64>(room)?;
        self.data = match more.cells {
            Cells::Nums(_) => ColumnData::Nums(Vec::with_capacity(room)),
            Cells::DateTimes(_) => ColumnData::DateTimes(Vec::with_capacity(room)),
            Cells::Bools(_) => ColumnData::Bools(Vec::with_capacity(room)),
            Cells::Text { .. } => {
                let mut offsets = Vec::with_capacity(room + 1);
                offsets.push(0);
                ColumnData::Text { text: String::new(), offsets }
            }
            Cells::Values(_) => return Ok(()),
        };
        self.pad(known)
    }

    fn make_room(&mut self, rows: usize, more_text: usize) -> Result<()> {
        match &mut self.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => {
                _ = leap(rows, cells.capacity(), size_of::<f64>())
                    .map(|room| cells.try_reserve(room - cells.len()));
            }
            ColumnData::Text { text, offsets } => {
                let ends = leap(rows + 1, offsets.capacity(), size_of::<u64>());
                _ = ends.map(|room| offsets.try_reserve(room - offsets.len()));
                _ = leap(text.len() + more_text, text.capacity(), 1)
                    .map(|room| text.try_reserve(room - text.len()));
            }
            ColumnData::Bools(_) | ColumnData::Foreign(_) => {}
        }
        let (width, text) = match &self.data {
            ColumnData::Bools(_) => (1, 0),
            ColumnData::Text { text, .. } => (size_of::<u64>(), text.len() + more_text),
            _ => (size_of::<f64>(), 0),
        };
        self.charge
            .resize(rows.saturating_mul(width + usize::from(self.present.is_some())).saturating_add(text))
    }

    /// Lengthens the column to `rows` with absent cells.
    pub fn pad(&mut self, rows: usize) -> Result<()> {
        let known = self.data.len();
        if rows <= known {
            return Ok(());
        }
        self.make_room(rows, 0)?;
        self.present.get_or_insert_with(|| vec![1; known]).resize(rows, 0);
        match &mut self.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.resize(rows, 0.0),
            ColumnData::Bools(cells) => cells.resize(rows, 0),
            ColumnData::Text { text, offsets } => offsets.resize(rows + 1, text.len() as u64),
            ColumnData::Foreign(_) => {}
        }
        Ok(())
    }

    /// The column.
    pub fn finish(mut self) -> Column {
        let untouched = match &mut self.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => trim(cells),
            ColumnData::Bools(cells) => trim(cells),
            ColumnData::Text { text, offsets } => {
                if is_worth_trimming(text.len(), text.capacity()) {
                    text.shrink_to_fit();
                }
                text.capacity() - text.len() + trim(offsets)
            }
            ColumnData::Foreign(_) => 0,
        };
        drop(self.charge);
        Column::with_spare(self.data, self.present, untouched).with_source(self.source)
    }
}
