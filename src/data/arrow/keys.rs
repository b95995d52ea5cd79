//! Watches a column of keys for cells that differ only in what a script doesn't get: microseconds, or a long decimal's
//! last digits.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal64Type, Decimal128Type, DecimalType};
use arrow_schema::{DataType, TimeUnit};

use super::import::{exact_instant, ticks};
use crate::data::fault::Fault;
use crate::data::merges::{self, Merges};

/// Any decimal of this many digits has a double of its own.
const SAFE: i128 = 10i128.pow(15);

/// The cells so far, from the first that lost something.
#[derive(Default)]
pub(super) struct KeyWatch(Option<Merges<i128, i128>>);

impl KeyWatch {
    /// The warning for the first cell of `array` that merges with another. Its row is counted from `above`.
    pub fn check(&mut self, name: &str, array: &dyn Array, above: usize) -> Option<Fault> {
        let (row, cells) = match *array.data_type() {
            DataType::Timestamp(unit @ (TimeUnit::Microsecond | TimeUnit::Nanosecond), _) => {
                let (per_ms, all) =
                    (if unit == TimeUnit::Microsecond { 1000 } else { 1_000_000 }, ticks(array));
                let is_lossy = all.iter().any(|ticks| ticks % per_ms != 0);
                let cells = all.iter().map(|&ticks| (ticks.div_euclid(per_ms) as f64, ticks.into()));
                let (row, cells) = self.find(array, is_lossy, cells)?;
                (row, cells.map(|ticks| exact_instant(ticks as i64, unit)))
            }
            DataType::Decimal64(precision, scale) if precision > 15 => {
                self.decimals::<Decimal64Type>(array, scale)?
            }
            DataType::Decimal128(precision, scale) if precision > 15 => {
                self.decimals::<Decimal128Type>(array, scale)?
            }
            _ => return None,
        };
        Some(merges::fault(name, &cells[0], &cells[1]).in_row(above + row + 1))
    }

    fn decimals<T: DecimalType<Native: Into<i128>>>(
        &mut self,
        array: &dyn Array,
        scale: i8,
    ) -> Option<(usize, [String; 2])> {
        let all = array.as_primitive::<T>().values().iter().map(|&cell| cell.into());
        let value = |cell: i128| format!("{cell}e{}", -i32::from(scale)).parse().unwrap_or(f64::NAN);
        let is_lossy = all.clone().any(|cell: i128| !(-SAFE..SAFE).contains(&cell));
        let (row, cells) = self.find(array, is_lossy, all.map(|cell| (value(cell), cell)))?;
        Some((row, cells.map(|cell| Decimal128Type::format_decimal(cell, 38, scale))))
    }

    fn find(
        &mut self,
        array: &dyn Array,
        is_lossy: bool,
        cells: impl Iterator<Item = (f64, i128)>,
    ) -> Option<(usize, [i128; 2])> {
        let seen = if is_lossy { self.0.get_or_insert_default() } else { self.0.as_mut()? };
        let mut cells = cells.enumerate().filter(|&(row, _)| array.is_valid(row));
        cells.find_map(|(row, (value, exact))| Some((row, [seen.add(value, exact, exact)?, exact])))
    }
}
