//! A list as an array of any number of dimensions, for a host to keep.

use super::{List, ListView, Value};
use crate::{Cells, ColumnData};

/// NumPy's limit.
const MOST_DIMENSIONS: usize = 32;

pub struct Dense {
    /// With the last index moving fastest.
    pub cells: DenseCells,
    pub shape: Vec<usize>,
}

pub enum DenseCells {
    Numbers(Vec<f64>),
    Bools(Vec<u8>),
    /// Only in one dimension.
    DateTimes(Vec<f64>),
}

impl DenseCells {
    /// Appends the cells of `list`, if it has this `shape` and they are of this kind.
    fn append(&mut self, list: &List, shape: &[usize]) -> Option<()> {
        (list.len() == shape[0]).then_some(())?;
        let cells =
            list.packed().filter(|(packing, _)| packing.lens() == &shape[1..]).map(|(_, cells)| cells);
        match (&mut *self, cells, &shape[1..]) {
            (DenseCells::Bools(all), Some(Cells::Bools(cells)), _) => all.extend(cells),
            (DenseCells::Numbers(all), Some(Cells::Nums(cells)), _)
            | (DenseCells::DateTimes(all), Some(Cells::DateTimes(cells)), _) => all.extend(cells),
            (DenseCells::Numbers(all), None, []) if let Some(numbers) = list.as_nums() => all.extend(numbers),
            (_, _, inner) => {
                let ListView::Values(values) = list.view() else { return None };
                return values.iter().try_for_each(|value| self.push(value, inner));
            }
        }
        Some(())
    }

    #[inline]
    fn push(&mut self, value: &Value, shape: &[usize]) -> Option<()> {
        match (self, value, shape) {
            (DenseCells::Bools(all), Value::Bool(truth), []) => all.push((*truth).into()),
            (DenseCells::Numbers(all), Value::Num(cell), [])
            | (DenseCells::DateTimes(all), Value::DateTime(cell), []) => all.push(*cell),
            (all, Value::List(row) | Value::Tuple(row), [_, ..]) => return all.append(row, shape),
            _ => return None,
        }
        Some(())
    }
}

impl List {
    /// The cells, if they are all numbers, bools or datetimes, and the lists at each depth have one length. A list that
    /// nothing else holds gives up its buffer.
    pub fn into_dense(mut self) -> Result<Dense, List> {
        let (mut shape, mut first) = (vec![self.len()], self.get(0));
        while let Some(Value::List(row) | Value::Tuple(row)) = first {
            shape.push(row.len());
            first = row.get(0);
        }
        let mut cells = match (first, shape.len()) {
            (Some(Value::Num(_)), ..=MOST_DIMENSIONS) | (None, 1) => DenseCells::Numbers(Vec::new()),
            (Some(Value::Bool(_)), ..=MOST_DIMENSIONS) => DenseCells::Bools(Vec::new()),
            (Some(Value::DateTime(_)), 1) => DenseCells::DateTimes(Vec::new()),
            _ => return Err(self),
        };
        match self.take_cells() {
            Some(ColumnData::Nums(numbers)) => cells = DenseCells::Numbers(numbers),
            Some(ColumnData::Bools(truths)) => cells = DenseCells::Bools(truths),
            Some(ColumnData::DateTimes(ms)) => cells = DenseCells::DateTimes(ms),
            _ => cells.append(&self, &shape).ok_or(self)?,
        }
        Ok(Dense { cells, shape })
    }
}
