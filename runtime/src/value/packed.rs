//! Lists that are a host's arrays: bools, datetimes, or rows of numbers of one length.
//!
//! Kernels read their cells in place. Their elements become values only if something asks for a [`List::view`].

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use super::list::{ListBlock, Store};
use super::{Kind, List, ListView, TableColumn, Value};
use crate::budget::Charge;
use crate::column::ColumnBuilder;
use crate::{Cells, Column, ColumnData, Result};

/// A shorter list is as well off as values.
const LEAST: usize = 64;

/// What the elements of a packed list are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// A byte each.
    Bools,
    DateTimes,
    /// Lists of this many numbers, end to end.
    Rows(usize),
}

/// A list's cells, for a host to keep.
pub enum Dense {
    Numbers(Vec<f64>),
    Bools(Vec<u8>),
    DateTimes(Vec<f64>),
    /// With the length of a row.
    Rows(Vec<f64>, usize),
}

pub(super) struct Packed {
    packing: Packing,
    /// No cell is absent.
    cells: Rc<TableColumn>,
    values: OnceCell<(Vec<Value>, Charge)>,
}

impl Packing {
    /// How many cells an element has.
    fn width(self) -> usize {
        if let Packing::Rows(width) = self { width } else { 1 }
    }
}

impl Packed {
    pub(super) fn get(&self, at: usize) -> Value {
        match self.packing {
            Packing::Rows(width) => List::from_column(self.cells.clone(), at * width, width).into(),
            _ => self.cells.cell(at),
        }
    }

    pub(super) fn values(&self) -> &[Value] {
        let make = || {
            let len = self.cells.view().len() / self.packing.width();
            ((0..len).map(|at| self.get(at)).collect(), Charge::new(len * size_of::<Value>()))
        };
        &self.values.get_or_init(make).0
    }

    fn cells(&self, elements: Range<usize>) -> Cells<'_> {
        self.cells.view_of(elements.start * self.packing.width()..elements.end * self.packing.width()).cells
    }
}

impl List {
    fn pack(packing: Packing, cells: Column) -> List {
        let len = cells.len() / packing.width();
        let packed = Packed { packing, cells: Rc::new(cells.into()), values: OnceCell::new() };
        let (kind, depth) = match packing {
            _ if len < LEAST => return (0..len).map(|at| packed.get(at)).collect(),
            Packing::Bools => (Kind::Bool, 1),
            Packing::DateTimes => (Kind::DateTime, 1),
            Packing::Rows(_) => (Kind::List, 2),
        };
        List::from_block(ListBlock::new(Store::Packed(Rc::new(packed)), 0, len, depth, kind.bit()))
    }

    /// The cells of `column`, unless one is absent. Numbers, bools and datetimes aren't copied.
    pub fn of_column(column: TableColumn) -> Option<List> {
        let view = column.view();
        let (len, is_whole) = (view.len(), view.present.is_none_or(|present| !present.contains(&0)));
        let packing = match view.cells {
            _ if !is_whole => return None,
            Cells::Nums(_) => return Some(List::from_column(Rc::new(column), 0, len)),
            Cells::Bools(_) => Packing::Bools,
            Cells::DateTimes(_) => Packing::DateTimes,
            Cells::Text { .. } | Cells::Values(_) => return (0..len).map(|row| view.get(row)).collect(),
        };
        if let TableColumn::Plain(cells) = column { Some(List::pack(packing, cells)) } else { None }
    }

    /// Lists of `width` of `numbers` each, without a copy. No cell may be absent, and `width` mustn't be zero.
    pub fn of_rows(numbers: Column, width: usize) -> List {
        assert!(width > 0 && matches!(numbers.view().cells, Cells::Nums(_)), "rows have numbers");
        List::pack(Packing::Rows(width), numbers)
    }

    /// The cells of all elements, if the list is packed.
    #[inline]
    pub fn packed(&self) -> Option<(Packing, Cells<'_>)> {
        match &self.0.store {
            Store::Packed(packed) => {
                Some((packed.packing, packed.cells(self.0.start..self.0.start + self.len())))
            }
            Store::Host(array) => array.converted().packed(),
            _ => None,
        }
    }

    /// `parts` end to end, if they are all packed alike.
    pub(super) fn concat_packed(parts: &[List]) -> Result<Option<List>> {
        let packed: Option<Vec<_>> = parts.iter().filter(|part| !part.is_empty()).map(List::packed).collect();
        let Some(all @ [(packing, _), ..]) = packed.as_deref() else { return Ok(None) };
        if all.iter().any(|(other, _)| other != packing) {
            return Ok(None);
        }
        let mut column = ColumnBuilder::new(parts.iter().map(List::len).sum::<usize>() * packing.width());
        for &(_, cells) in all {
            column.append(crate::ColumnView { cells, present: None, source: None })?;
        }
        Ok(Some(List::pack(*packing, column.finish())))
    }

    /// The cells, if the elements are all numbers, bools, datetimes, or lists of equally many numbers. A list that
    /// nothing else holds gives up its buffer.
    pub fn into_dense(mut self) -> Result<Dense, List> {
        let packing = self.packed().map(|(packing, _)| packing);
        let data = self.take_cells().or_else(|| {
            Some(match self.packed()?.1 {
                Cells::Bools(truths) => ColumnData::Bools(truths.to_vec()),
                Cells::Nums(cells) | Cells::DateTimes(cells) => ColumnData::Nums(cells.to_vec()),
                Cells::Text { .. } | Cells::Values(_) => return None,
            })
        });
        match (data, packing) {
            (Some(ColumnData::Bools(truths)), _) => Ok(Dense::Bools(truths)),
            (Some(ColumnData::Nums(cells) | ColumnData::DateTimes(cells)), _) => Ok(match packing {
                Some(Packing::Rows(width)) => Dense::Rows(cells, width),
                Some(_) => Dense::DateTimes(cells),
                None => Dense::Numbers(cells),
            }),
            _ => self.gather_dense().ok_or(self),
        }
    }

    /// Empties a list of numbers or a packed one, if it is the whole of a buffer that nothing else holds.
    fn take_cells(&mut self) -> Option<ColumnData> {
        let block = self.0.get_mut().filter(|block| block.start == 0)?;
        let data = match &mut block.store {
            Store::Nums(numbers) => ColumnData::Nums(std::mem::take(numbers).into_vec()),
            Store::Packed(packed) => {
                let len = block.len * packed.packing.width();
                match Rc::get_mut(&mut Rc::get_mut(packed)?.cells)? {
                    TableColumn::Plain(column) if column.len() == len => column.take_data()?,
                    _ => return None,
                }
            }
            _ => return None,
        };
        *self = List::new();
        Some(data)
    }

    fn gather_dense(&self) -> Option<Dense> {
        let values = match self.view() {
            ListView::Nums(numbers) => return Some(Dense::Numbers(numbers.to_vec())),
            ListView::Values(values) => values,
            ListView::Table(_) | ListView::Texts(_) => return None,
        };
        match values.first()? {
            Value::Bool(_) => {
                let truth = |value: &Value| {
                    if let Value::Bool(truth) = value { Some(u8::from(*truth)) } else { None }
                };
                values.iter().map(truth).collect::<Option<_>>().map(Dense::Bools)
            }
            Value::DateTime(_) => {
                let ms = |value: &Value| if let Value::DateTime(ms) = value { Some(*ms) } else { None };
                values.iter().map(ms).collect::<Option<_>>().map(Dense::DateTimes)
            }
            Value::List(first) | Value::Tuple(first) if !first.is_empty() => {
                let mut numbers = Vec::new();
                for value in values {
                    let (Value::List(row) | Value::Tuple(row)) = value else { return None };
                    numbers.extend_from_slice(row.as_nums().filter(|row| row.len() == first.len())?);
                }
                Some(Dense::Rows(numbers, first.len()))
            }
            _ => None,
        }
    }
}
