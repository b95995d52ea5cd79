//! Lists that are a host's arrays: bools, datetimes, or rows of numbers or bools of one length.
//!
//! Kernels read their cells in place. Their elements become values only if something asks for a [`List::view`].

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use super::list::{ListBlock, Store};
use super::{Kind, List, TableColumn, Texts, Value};
use crate::budget::Charge;
use crate::column::ColumnBuilder;
use crate::{Cells, Column, ColumnData, Result};

/// A shorter list is as well off as values.
const LEAST: usize = 64;

/// What the elements of a packed list are: cells, or lists nested to one depth with one length at each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packing {
    /// Numbers, datetimes, or bools of a byte each.
    pub cell: Kind,
    /// The lengths within an element, from the outermost, and then zeros.
    lens: [usize; Packing::MOST_NESTED],
}

pub(super) struct Packed {
    packing: Packing,
    /// No cell is absent.
    cells: Rc<TableColumn>,
    values: OnceCell<(Vec<Value>, Charge)>,
}

impl Packing {
    pub const MOST_NESTED: usize = 3;

    fn new(cell: Kind, lens: &[usize]) -> Packing {
        Packing { cell, lens: std::array::from_fn(|at| lens.get(at).copied().unwrap_or(0)) }
    }

    /// The length of each element and the packing of its own, if the elements are lists.
    pub fn rows(self) -> Option<(usize, Packing)> {
        let [len, second, third] = self.lens;
        (len > 0).then_some((len, Packing { lens: [second, third, 0], ..self }))
    }

    /// The lengths within an element.
    pub(super) fn lens(&self) -> &[usize] {
        &self.lens[..self.lens.partition_point(|len| *len > 0)]
    }

    /// How many cells an element has.
    fn width(self) -> usize {
        self.lens().iter().product()
    }

    /// Whether a list of such elements is an ordinary one.
    fn is_numbers(self) -> bool {
        self.cell == Kind::Number && self.rows().is_none()
    }
}

impl Packed {
    pub(super) fn get(&self, at: usize) -> Value {
        let (Some((len, inner)), TableColumn::Plain(cells)) = (self.packing.rows(), &*self.cells) else {
            return self.cells.cell(at);
        };
        let width = self.packing.width();
        if inner.is_numbers() {
            return List::from_column(self.cells.clone(), at * len, len).into();
        }
        List::packed_as(inner, cells.slice(at * width..(at + 1) * width)).into()
    }

    /// None of them is packed, so that they keep one form when some are replaced.
    pub(super) fn values(&self) -> &[Value] {
        let make = || {
            let len = self.cells.view().len() / self.packing.width();
            ((0..len).map(|at| self.get(at).unpacked()).collect(), Charge::new(len * size_of::<Value>()))
        };
        &self.values.get_or_init(make).0
    }

    fn cells(&self, elements: Range<usize>) -> Cells<'_> {
        self.cells.view_of(elements.start * self.packing.width()..elements.end * self.packing.width()).cells
    }
}

impl Value {
    /// The value, as an ordinary list if it is a packed one. A kernel expects the lists within a list to have one form.
    pub fn unpacked(self) -> Value {
        match self {
            Value::List(list) if list.packed().is_some() => Value::List(list.iter().collect()),
            other => other,
        }
    }
}

impl List {
    fn packed_as(packing: Packing, cells: Column) -> List {
        let len = cells.len() / packing.width();
        let kind = if packing.rows().is_some() { Kind::List } else { packing.cell };
        let depth = 1 + packing.lens().len() as u32;
        let packed = Packed { packing, cells: Rc::new(cells.into()), values: OnceCell::new() };
        List::from_block(ListBlock::new(Store::Packed(Rc::new(packed)), 0, len, depth, kind.bit()))
    }

    /// Likewise, unless the list is short.
    fn pack(packing: Packing, cells: Column) -> List {
        let (count, list) = (cells.len(), List::packed_as(packing, cells));
        let has_plain_rows = packing.rows().is_none_or(|(_, inner)| inner.is_numbers());
        if (if has_plain_rows { list.len() } else { count }) < LEAST { list.iter().collect() } else { list }
    }

    /// The list that starts at `address` among this packed one's cells, and has that `shape`, without a copy.
    pub fn packed_part(&self, address: u64, shape: &[usize]) -> Option<List> {
        let Store::Packed(packed) = &self.0.store else { return None };
        let (TableColumn::Plain(cells), [len, lens @ ..]) = (&*packed.cells, shape) else { return None };
        let size = if packed.packing.cell == Kind::Bool { 1 } else { size_of::<f64>() };
        let start = address.checked_sub(cells.view().cells.address()?)? as usize / size;
        let end = start.checked_add(shape.iter().product()).filter(|end| *end <= cells.len())?;
        let packing = Packing::new(packed.packing.cell, lens);
        Some(match packing.is_numbers() {
            true => List::from_column(packed.cells.clone(), start, *len),
            false => List::packed_as(packing, cells.slice(start..end)),
        })
    }

    /// The cells of `column`, unless one is absent. Numbers, bools and datetimes aren't copied.
    pub fn of_column(column: TableColumn) -> Option<List> {
        let view = column.view();
        let (len, is_whole) = (view.len(), view.present.is_none_or(|present| !present.contains(&0)));
        let cell = match view.cells {
            _ if !is_whole => return None,
            Cells::Nums(_) => return Some(List::from_column(Rc::new(column), 0, len)),
            Cells::Bools(_) => Kind::Bool,
            Cells::DateTimes(_) => Kind::DateTime,
            Cells::Text { text, offsets }
                if len >= LEAST && view.source.is_none_or(|it| it.stray.is_none()) =>
            {
                let (first, last) = (offsets[0] as usize, offsets[len] as usize);
                let parts = offsets.windows(2).map(|ends| ends[0] as usize - first..ends[1] as usize - first);
                return Some(List::from_texts(Texts::cut(text[first..last].into(), len, |_, part| {
                    parts.for_each(part)
                })));
            }
            Cells::Text { .. } | Cells::Values(_) => return (0..len).map(|row| view.get(row)).collect(),
        };
        let TableColumn::Plain(cells) = column else { return None };
        Some(List::pack(Packing::new(cell, &[]), cells))
    }

    /// Nested lists of `cells`, without a copy. `lens` are the lengths within an element. No cell may be absent.
    ///
    /// # Panics
    /// Unless the cells are numbers or bools, and there are one to [`Packing::MOST_NESTED`] lengths, none of them zero.
    pub fn of_rows(cells: Column, lens: &[usize]) -> List {
        let cell = match cells.view().cells {
            Cells::Nums(_) => Kind::Number,
            Cells::Bools(_) => Kind::Bool,
            _ => panic!("rows have numbers or bools"),
        };
        assert!((1..=Packing::MOST_NESTED).contains(&lens.len()) && !lens.contains(&0), "rows have cells");
        List::pack(Packing::new(cell, lens), cells)
    }

    /// The cells of all elements, if the list is packed.
    #[inline]
    pub fn packed(&self) -> Option<(Packing, Cells<'_>)> {
        match &self.0.store {
            Store::Packed(packed) => {
                Some((packed.packing, packed.cells(self.0.start..self.0.start + self.len())))
            }
            Store::Deferred(list) if self.0.kinds == Kind::DateTime.bit() => list.made().packed(),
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

    /// Empties a list of numbers or a packed one, if it is the whole of a buffer that nothing else holds.
    pub(super) fn take_cells(&mut self) -> Option<ColumnData> {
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
}
