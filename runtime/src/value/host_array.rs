//! Lists whose cells stay in a host's memory, though they aren't doubles end to end.
//!
//! A kernel that passes over one converts each cell as it reads it. Anything else gets a converted copy, which is made once.

use std::any::Any;
use std::cell::OnceCell;
use std::rc::Rc;

use super::list::{ListBlock, Store};
use super::{Kind, List};
use crate::ColumnData;

/// What eight bytes of a host's array mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostCell {
    Float,
    /// One that a double holds.
    Int,
    /// A datetime, as an int within ±2^62 that counts from the Unix epoch. `per_ms` is a power of ten.
    Ticks {
        per_ms: i64,
    },
}

/// Where the cells of a host's array are.
#[derive(Clone, Copy)]
pub struct HostCells {
    pub cell: HostCell,
    /// That of the first.
    pub address: usize,
    /// The bytes from each to the next.
    pub step: isize,
    pub len: usize,
}

pub(super) struct HostArray {
    cells: HostCells,
    converted: OnceCell<List>,
    _owner: Box<dyn Any>,
}

impl HostCells {
    /// Each cell through `convert`.
    ///
    /// # Safety
    /// The cells are live and aligned.
    #[inline]
    unsafe fn converted(self, convert: impl Fn(i64) -> f64) -> Vec<f64> {
        let start = std::ptr::with_exposed_provenance::<i64>(self.address);
        // SAFETY: by the contract.
        unsafe {
            if self.step == 8 {
                return std::slice::from_raw_parts(start, self.len)
                    .iter()
                    .map(|word| convert(*word))
                    .collect();
            }
            (0..self.len).map(|at| convert(start.byte_offset(at.cast_signed() * self.step).read())).collect()
        }
    }
}

impl HostArray {
    pub(super) fn converted(&self) -> &List {
        // SAFETY: the owner keeps the cells as `List::of_host` asked.
        let each = |cells: HostCells| unsafe {
            match cells.cell {
                HostCell::Float => {
                    ColumnData::Nums(cells.converted(|word| f64::from_bits(word.cast_unsigned())))
                }
                HostCell::Int => ColumnData::Nums(cells.converted(|int| int as f64)),
                HostCell::Ticks { per_ms: 1 } => ColumnData::DateTimes(cells.converted(|ms| ms as f64)),
                HostCell::Ticks { per_ms } => {
                    ColumnData::DateTimes(cells.converted(|ticks| ticks.div_euclid(per_ms) as f64))
                }
            }
        };
        self.converted.get_or_init(|| List::of_column(each(self.cells).into()).expect("no cell is absent"))
    }
}

impl List {
    /// A list of a host's cells. A kernel can't read it from inside another list, so it suits only a loop's source.
    ///
    /// # Safety
    /// The cells are aligned, and stay live and unchanged while `owner` does. Each is what `cells.cell` says.
    pub unsafe fn of_host(cells: HostCells, owner: Box<dyn Any>) -> List {
        let kind = if let HostCell::Ticks { .. } = cells.cell { Kind::DateTime } else { Kind::Number };
        let array = HostArray { cells, converted: OnceCell::new(), _owner: owner };
        List::from_block(ListBlock::new(Store::Host(Rc::new(array)), 0, cells.len, 1, kind.bit()))
    }

    /// The cells, if they are a host's.
    pub fn host_cells(&self) -> Option<HostCells> {
        if let Store::Host(array) = &self.0.store { Some(array.cells) } else { None }
    }
}
