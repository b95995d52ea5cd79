//! Lists that are made only if something other than a kernel reads them: a host's array whose cells aren't doubles end
//! to end, and the pairs of two lists of numbers.
//!
//! A kernel reads what such a list would be made from. Only the script's thread may make it.

use std::any::Any;
use std::cell::OnceCell;
use std::rc::Rc;

use super::list::{ListBlock, Store};
use super::{Kind, List, Value};
use crate::{Column, ColumnData, Result, budget};

const LEAST_PAIRS: usize = 1 << 10;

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

pub(super) struct Deferred {
    recipe: Recipe,
    made: OnceCell<List>,
}

enum Recipe {
    Host { cells: HostCells, _owner: Box<dyn Any> },
    Pairs([List; 2]),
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

    /// # Safety
    /// The cells are live and aligned.
    unsafe fn column(self) -> ColumnData {
        // SAFETY: by the contract.
        unsafe {
            match self.cell {
                HostCell::Float => {
                    ColumnData::Nums(self.converted(|word| f64::from_bits(word.cast_unsigned())))
                }
                HostCell::Int => ColumnData::Nums(self.converted(|int| int as f64)),
                HostCell::Ticks { per_ms: 1 } => ColumnData::DateTimes(self.converted(|ms| ms as f64)),
                HostCell::Ticks { per_ms } => {
                    ColumnData::DateTimes(self.converted(|ticks| ticks.div_euclid(per_ms) as f64))
                }
            }
        }
    }
}

impl Deferred {
    pub(super) fn made(&self) -> &List {
        self.made.get_or_init(|| match &self.recipe {
            Recipe::Host { cells, .. } => {
                // SAFETY: the owner keeps the cells as `List::of_host` asked.
                let column = Column::of_host(unsafe { cells.column() });
                List::of_column(column.into()).expect("no cell is absent")
            }
            Recipe::Pairs([a, b]) => a.iter().zip(b).map(|(a, b)| Value::tuple([a, b])).collect(),
        })
    }
}

impl List {
    fn deferred(recipe: Recipe, len: usize, depth: u32, kind: Kind) -> List {
        let store = Store::Deferred(Rc::new(Deferred { recipe, made: OnceCell::new() }));
        List::from_block(ListBlock::new(store, 0, len, depth, kind.bit()))
    }

    /// A list of a host's cells, for a loop's source.
    ///
    /// # Safety
    /// The cells are aligned, and stay live and unchanged while `owner` does. Each is what `cells.cell` says.
    pub unsafe fn of_host(cells: HostCells, owner: Box<dyn Any>) -> List {
        let kind = if let HostCell::Ticks { .. } = cells.cell { Kind::DateTime } else { Kind::Number };
        List::deferred(Recipe::Host { cells, _owner: owner }, cells.len, 1, kind)
    }

    /// A tuple for each position of two lists of one length, if they have numbers and are long.
    pub(crate) fn of_pairs(a: &List, b: &List) -> Result<Option<List>> {
        if a.len() < LEAST_PAIRS || a.len() != b.len() || a.as_nums().and(b.as_nums()).is_none() {
            return Ok(None);
        }
        // Nothing can halt where they are made.
        budget::check(a.len() * (size_of::<Value>() + size_of::<ListBlock>()))?;
        Ok(Some(List::deferred(Recipe::Pairs([a.clone(), b.clone()]), a.len(), 2, Kind::Tuple)))
    }

    fn recipe(&self) -> Option<&Recipe> {
        if let Store::Deferred(deferred) = &self.0.store { Some(&deferred.recipe) } else { None }
    }

    /// Whether a [`List::view`] may have to make the elements.
    pub fn is_deferred(&self) -> bool {
        self.recipe().is_some()
    }

    /// The cells, if they are a host's.
    pub fn host_cells(&self) -> Option<HostCells> {
        if let Recipe::Host { cells, .. } = self.recipe()? { Some(*cells) } else { None }
    }

    /// The first and the second numbers, if the list is made from those.
    pub fn pairs(&self) -> Option<[&[f64]; 2]> {
        let Recipe::Pairs([a, b]) = self.recipe()? else { return None };
        Some([a.as_nums()?, b.as_nums()?])
    }
}
