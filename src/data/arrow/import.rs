//! Arrow arrays as columns. A null is an absent key.

use std::fmt::Write;
use std::rc::Rc;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrowPrimitiveType, GenericStringArray, OffsetSizeTrait, StringViewArray, downcast_integer_array,
};
use arrow_buffer::{ArrowNativeType, ScalarBuffer};
use arrow_schema::{DataType, Fields, TimeUnit};
use rill_runtime::budget::SharedCharge;
use rill_runtime::json::null_element;
use rill_runtime::time::{Civil, MAX_MS};
use rill_runtime::{Cells, Column, ColumnData, ColumnView, Dict, List, Shape, TableColumn, Value, budget};

use super::hints::{Hints, Reading};
use crate::data::csv::distinct;
use crate::data::fault::Fault;

/// Whose an array's buffers are.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::data) enum Owner {
    Host,
    /// They were unpacked from a file, so they count against the memory limit.
    #[cfg(feature = "parquet")]
    Run,
}

impl Owner {
    pub(super) fn charge(self, bytes: usize) -> SharedCharge {
        SharedCharge::new(if self == Owner::Host { 0 } else { bytes })
    }
}

/// Doubles that a column shares with their array.
struct Doubles {
    cells: ScalarBuffer<f64>,
    _charge: SharedCharge,
}

impl AsRef<[f64]> for Doubles {
    fn as_ref(&self) -> &[f64] {
        &self.cells
    }
}

fn shape_of(fields: &Fields) -> Rc<Shape> {
    Shape::intern(distinct(fields.iter().map(|field| field.name().clone()).collect()))
}

fn each<T: ArrowPrimitiveType, U>(array: &dyn Array, convert: impl Fn(T::Native) -> U) -> Vec<U> {
    array.as_primitive::<T>().values().iter().map(|&cell| convert(cell)).collect()
}

/// The cells of an array of times.
pub(super) fn ticks(array: &dyn Array) -> Vec<i64> {
    let data = array.to_data();
    match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0)[..array.len()].iter().map(|&ticks| ticks.into()).collect(),
        _ => data.buffer::<i64>(0)[..array.len()].to_vec(),
    }
}

/// Milliseconds, rounded down.
fn millis(array: &dyn Array, unit: TimeUnit) -> Vec<f64> {
    let data = array.to_data();
    let scale = |ticks: i64| match unit {
        TimeUnit::Second => ticks as f64 * 1000.0,
        TimeUnit::Millisecond => ticks as f64,
        TimeUnit::Microsecond => ticks.div_euclid(1000) as f64,
        TimeUnit::Nanosecond => ticks.div_euclid(1_000_000) as f64,
    };
    match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0)[..array.len()].iter().map(|&ticks| scale(ticks.into())).collect(),
        _ => data.buffer::<i64>(0)[..array.len()].iter().map(|&ticks| scale(ticks)).collect(),
    }
}

fn datetimes(array: &dyn Array, ms: Vec<f64>) -> Result<ColumnData, Fault> {
    let may_be_outside = ms.iter().fold(false, |found, ms| found | (ms.abs() > MAX_MS));
    match may_be_outside && ms.iter().enumerate().any(|(row, ms)| ms.abs() > MAX_MS && array.is_valid(row)) {
        true => Err(Fault::new("a timestamp is outside the range of datetimes")),
        false => Ok(ColumnData::DateTimes(ms)),
    }
}

fn decimals<T: DecimalType>(array: &dyn Array, scale: i8, as_text: bool) -> ColumnData {
    let cells = array.as_primitive::<T>();
    if as_text {
        return text_column((0..cells.len()).map(|row| cells.value_as_string(row)));
    }
    // Where both are exact, one division is correctly rounded.
    let power = (0..=22).contains(&scale).then(|| (0..scale).fold(1.0, |power, _| power * 10.0));
    let exact = |n: T::Native| Some(n.to_i64().filter(|n| n.unsigned_abs() <= 1 << 53)? as f64 / power?);
    let parsed = |n: T::Native| format!("{n:?}e{}", -i32::from(scale)).parse().unwrap_or(f64::NAN);
    ColumnData::Nums(each::<T, _>(array, |n| exact(n).unwrap_or_else(|| parsed(n))))
}

fn text_column(cells: impl Iterator<Item = impl AsRef<str>>) -> ColumnData {
    ColumnData::text(cells, 0)
}

/// Copies all cells at once.
fn strings<O: OffsetSizeTrait>(array: &GenericStringArray<O>) -> ColumnData {
    let bounds = array.value_offsets();
    let (start, end) = (bounds[0].as_usize(), bounds[array.len()].as_usize());
    match str::from_utf8(&array.value_data()[start..end]) {
        Ok(text) => {
            let offsets = bounds.iter().map(|bound| (bound.as_usize() - start) as u64).collect();
            ColumnData::Text { text: text.into(), offsets }
        }
        Err(_) => text_column(array.iter().map(Option::unwrap_or_default)),
    }
}

/// Views may share their text, so a small array can make a large column.
fn views(array: &StringViewArray) -> Result<ColumnData, Fault> {
    /// A view holds a length in its first 4 bytes, and in the others a text of up to this many.
    const INLINE: usize = 12;
    /// A copy of a fixed size needs no call. The next cell overwrites what it spills.
    const WIDE: usize = 32;
    let bytes = array.views().iter().map(|&view| view as u32 as usize).sum::<usize>();
    budget::check(bytes)?;
    let (mut text, mut offsets, mut end) = (vec![0; bytes + WIDE], vec![0; array.len() + 1], 0);
    let (nulls, room) = (array.nulls().filter(|nulls| nulls.null_count() > 0), &mut text[..]);
    for (row, (&view, offset)) in array.views().iter().zip(&mut offsets[1..]).enumerate() {
        let length = if nulls.is_none_or(|nulls| nulls.is_valid(row)) { view as u32 as usize } else { 0 };
        if length <= INLINE {
            room[end..end + 16].copy_from_slice(&(view >> 32).to_le_bytes());
        } else {
            let rest = &array.data_buffers()[(view >> 64) as u32 as usize][(view >> 96) as usize..];
            match rest.first_chunk::<WIDE>() {
                Some(wide) if length <= WIDE => room[end..end + WIDE].copy_from_slice(wide),
                _ => room[end..end + length].copy_from_slice(&rest[..length]),
            }
        }
        end += length;
        *offset = end as u64;
    }
    text.truncate(end);
    let text = String::from_utf8(text).map_err(|_| Fault::new("a string isn't valid UTF-8"))?;
    Ok(ColumnData::Text { text, offsets })
}

/// Bytes are text where they are UTF-8, and otherwise are shown in hexadecimal.
fn bytes<'a>(cells: impl Iterator<Item = Option<&'a [u8]>>) -> ColumnData {
    let hex = |cell: &[u8]| cell.iter().fold(String::from("0x"), |hex, byte| hex + &format!("{byte:02x}"));
    let text =
        |cell: &'a [u8]| str::from_utf8(cell).map_or_else(|_| hex(cell).into(), std::borrow::Cow::from);
    text_column(cells.map(|cell| text(cell.unwrap_or_default())))
}

/// Whole seconds, and the nanoseconds after them.
fn split(ticks: i64, unit: TimeUnit) -> (Civil, i64) {
    let per_second = match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    };
    let ms = (ticks.div_euclid(per_second) as f64 * 1000.0).clamp(-MAX_MS, MAX_MS);
    (Civil::at(ms), ticks.rem_euclid(per_second) * (1_000_000_000 / per_second))
}

/// With as many threes of digits after the point as it takes.
fn clock(ticks: i64, unit: TimeUnit) -> String {
    let ((time, nanos), mut text) = (split(ticks, unit), String::new());
    let _ = time.write_time(&mut text);
    if nanos > 0 {
        let _ = write!(text, ".{}", format!("{nanos:09}").trim_end_matches("000"));
    }
    text
}

/// A timestamp with all its digits, and at least the milliseconds.
pub(super) fn exact_instant(ticks: i64, unit: TimeUnit) -> String {
    let ((day, nanos), mut text) = (split(ticks, unit), String::new());
    let _ = day.write_date(&mut text);
    format!("{text}T{}{}Z", clock(ticks, unit), if nanos == 0 { ".000" } else { "" })
}

fn uuid(cell: &[u8]) -> String {
    let hex = format!("{:032x}", cell.iter().fold(0u128, |all, &byte| all << 8 | u128::from(byte)));
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

pub(super) fn import(array: &dyn Array, hints: &Hints) -> Result<TableColumn, Fault> {
    match flat(array, hints.reading, Owner::Host)? {
        Some(column) => Ok(column.into()),
        None if array.as_any_dictionary_opt().is_some() => dictionary(array, hints),
        None => nested(array, hints).map(TableColumn::from),
    }
}

/// The column, unless its cells must be values. This makes none, so any thread may call it.
pub(super) fn flat(array: &dyn Array, reading: Reading, owner: Owner) -> Result<Option<Column>, Fault> {
    let as_text = reading == Reading::Text;
    let data = match array.data_type() {
        DataType::Int8 if reading == Reading::Bool => {
            ColumnData::Bools(each::<Int8Type, _>(array, |n| u8::from(n != 0)))
        }
        DataType::FixedSizeBinary(16) if reading == Reading::Uuid => {
            text_column(array.as_fixed_size_binary().iter().map(|cell| cell.map(uuid).unwrap_or_default()))
        }
        DataType::Timestamp(unit, _) if as_text => {
            text_column(ticks(array).into_iter().map(|ticks| exact_instant(ticks, *unit)))
        }
        DataType::Float64 => {
            let cells = array.as_primitive::<Float64Type>().values().clone();
            ColumnData::Foreign(Arc::new(Doubles { _charge: owner.charge(cells.inner().len()), cells }))
        }
        DataType::Float32 => ColumnData::Nums(each::<Float32Type, _>(array, f64::from)),
        DataType::Float16 => ColumnData::Nums(each::<Float16Type, _>(array, f64::from)),
        DataType::UInt64 if !as_text => ColumnData::Nums(each::<UInt64Type, _>(array, |n| n as f64)),
        integer if integer.is_integer() => downcast_integer_array!(
            array => match as_text {
                true => text_column(array.values().iter().map(ToString::to_string)),
                false => ColumnData::Nums(array.values().iter().map(|n| n.to_i64().unwrap_or(0) as f64).collect()),
            },
            _ => return Err(unsupported(array)),
        ),
        DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, *scale, as_text),
        DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, *scale, as_text),
        DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, *scale, as_text),
        DataType::Decimal256(_, scale) => decimals::<Decimal256Type>(array, *scale, as_text),
        DataType::Boolean => ColumnData::Bools(array.as_boolean().values().iter().map(u8::from).collect()),
        DataType::Utf8 => strings(array.as_string::<i32>()),
        DataType::LargeUtf8 => strings(array.as_string::<i64>()),
        DataType::Utf8View => views(array.as_string_view())?,
        DataType::Binary => bytes(array.as_binary::<i32>().iter()),
        DataType::LargeBinary => bytes(array.as_binary::<i64>().iter()),
        DataType::BinaryView => bytes(array.as_binary_view().iter()),
        DataType::FixedSizeBinary(_) => {
            budget::check_items::<u64>(array.len())?;
            bytes(array.as_fixed_size_binary().iter())
        }
        DataType::Timestamp(unit, _) => datetimes(array, millis(array, *unit))?,
        DataType::Date64 => datetimes(array, millis(array, TimeUnit::Millisecond))?,
        DataType::Date32 => {
            datetimes(array, each::<Date32Type, _>(array, |days| f64::from(days) * 86_400_000.0))?
        }
        DataType::Time32(unit) | DataType::Time64(unit) => {
            text_column(ticks(array).into_iter().map(|ticks| clock(ticks, *unit)))
        }
        DataType::Dictionary(_, values) if values.is_string() => return words(array),
        _ => return Ok(None),
    };
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    Ok(Some(Column::new(data, nulls.map(|nulls| nulls.iter().map(u8::from).collect()))))
}

/// A dictionary of text, spelt out.
fn words(array: &dyn Array) -> Result<Option<Column>, Fault> {
    let dictionary = array.as_any_dictionary();
    if dictionary.values().is_empty() {
        return Ok(None);
    }
    let Some(entries) = flat(dictionary.values(), Reading::Plain, Owner::Host)? else { return Ok(None) };
    let (entries, keys) = (entries.view(), dictionary.normalized_keys());
    let Cells::Text { text, offsets } = entries.cells else { return Ok(None) };
    let cells = keys.iter().map(|&key| offsets[key] as usize..offsets[key + 1] as usize);
    let bytes = cells.clone().map(|cell| cell.len()).sum();
    budget::check(bytes)?;
    let data = ColumnData::text(cells.map(|cell| &text[cell]), bytes);
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    Ok(Some(Column::new(data, nulls.map(|nulls| nulls.iter().map(u8::from).collect()))))
}

fn unsupported(array: &dyn Array) -> Fault {
    Fault::new(format!("rill has no value for Arrow's type {}", array.data_type()))
        .help("a script that doesn't use this column can still read the others")
}

/// An array that is within another.
fn column(array: &dyn Array, hints: &Hints) -> Result<TableColumn, Fault> {
    budget::check_items::<Value>(array.len())?;
    stacker::maybe_grow(64 << 10, 2 << 20, || import(array, hints))
}

/// Each cell as a value, with `Unset` for null.
fn values(array: &dyn Array, hints: &Hints) -> Result<Vec<Value>, Fault> {
    column(array, hints).map(TableColumn::into_values)
}

fn dictionary(array: &dyn Array, hints: &Hints) -> Result<TableColumn, Fault> {
    let dictionary = array.as_any_dictionary();
    if dictionary.values().is_empty() {
        return Ok(TableColumn::pack(vec![Value::Unset; array.len()]));
    }
    let entries = values(dictionary.values(), hints)?;
    let cell =
        |(row, key): (usize, usize)| if array.is_valid(row) { entries[key].clone() } else { Value::Unset };
    Ok(TableColumn::pack(dictionary.normalized_keys().into_iter().enumerate().map(cell).collect()))
}

fn element(value: Value) -> Value {
    if value.is_unset() { null_element() } else { value }
}

fn list(array: &dyn Array, hints: &Hints) -> Result<Value, Fault> {
    Ok(Value::List(values(array, hints)?.into_iter().map(element).collect()))
}

/// The lists of `array`, each of which has the `items` from its `offset` to the next. Those of many lists are converted
/// at once, unless a null covers some, which may then be anything.
fn lists(
    array: &dyn Array,
    items: &dyn Array,
    offset: impl Fn(usize) -> usize,
    hints: &Hints,
) -> Result<Vec<Value>, Fault> {
    /// Numbers are held twice meanwhile, so only those of this many lists are.
    const BLOCK: usize = 256;
    let step = if items.data_type().is_numeric() { BLOCK } else { array.len().max(1) };
    let (mut cells, length) = (Vec::with_capacity(array.len()), |row| offset(row + 1) - offset(row));
    for first in (0..array.len()).step_by(step) {
        let rows = first..array.len().min(first + step);
        let (start, end) = (offset(rows.start), offset(rows.end));
        let mut each = |cell: &mut dyn FnMut(usize) -> Result<Value, Fault>| {
            rows.clone().try_for_each(|row| {
                cells.push(if array.is_valid(row) { cell(row)? } else { Value::Unset });
                Ok::<_, Fault>(())
            })
        };
        if rows.clone().any(|row| array.is_null(row) && length(row) > 0) || start == end {
            each(&mut |row| list(&items.slice(offset(row), length(row)), hints))?;
            continue;
        }
        let items = column(&items.slice(start, end - start), hints)?;
        if let ColumnView { cells: Cells::Nums(numbers), present: None, .. } = items.view() {
            each(&mut |row| Ok(List::from_slice(&numbers[offset(row) - start..][..length(row)]).into()))?;
        } else {
            let mut items = items.into_values().into_iter().map(element);
            each(&mut |row| Ok(Value::List(items.by_ref().take(length(row)).collect())))?;
        }
    }
    Ok(cells)
}

fn varied_lists<O: OffsetSizeTrait>(array: &dyn Array, hints: &Hints) -> Result<Vec<Value>, Fault> {
    let cells = array.as_list::<O>();
    lists(array, cells.values(), |row| cells.value_offsets()[row].as_usize(), hints)
}

fn nested(array: &dyn Array, hints: &Hints) -> Result<Vec<Value>, Fault> {
    budget::check_items::<Value>(array.len())?;
    let rows = |cell: &dyn Fn(usize) -> Result<Value, Fault>| {
        (0..array.len()).map(|row| if array.is_valid(row) { cell(row) } else { Ok(Value::Unset) }).collect()
    };
    match array.data_type() {
        DataType::Null => rows(&|_| Ok(Value::Unset)),
        DataType::List(_) => varied_lists::<i32>(array, hints.child(0)),
        DataType::LargeList(_) => varied_lists::<i64>(array, hints.child(0)),
        DataType::ListView(_) => rows(&|row| list(&array.as_list_view::<i32>().value(row), hints.child(0))),
        DataType::LargeListView(_) => {
            rows(&|row| list(&array.as_list_view::<i64>().value(row), hints.child(0)))
        }
        DataType::FixedSizeList(..) => {
            let cells = array.as_fixed_size_list();
            lists(array, cells.values(), |row| row * cells.value_length().as_usize(), hints.child(0))
        }
        DataType::Duration(unit) => {
            let ms = millis(array, *unit);
            let negative = || Fault::new("a duration is negative, which rill's can't be");
            rows(&|row| if ms[row] < 0.0 { Err(negative()) } else { Ok(Value::duration(0.0, ms[row])) })
        }
        DataType::Struct(fields) => {
            let columns = array
                .as_struct()
                .columns()
                .iter()
                .enumerate()
                .map(|(at, column)| values(column, hints.child(at)));
            let table =
                List::from_table(shape_of(fields), columns.collect::<Result<Vec<_>, _>>()?, array.len());
            rows(&|row| Ok(table.get(row).unwrap_or_default()))
        }
        DataType::Map(..) => rows(&|row| {
            let entries = array.as_map().value(row);
            let column = |at| values(entries.column(at), hints.child(0).child(at));
            let entries = column(0)?.into_iter().zip(column(1)?);
            let entries = entries.filter(|(_, value)| !value.is_unset());
            Ok(entries.map(|(key, value)| (key.to_string(), value)).collect::<Dict>().into())
        }),
        _ => Err(unsupported(array)),
    }
}
