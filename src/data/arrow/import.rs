//! Arrow arrays as columns. A null is an absent key.

use std::collections::HashSet;
use std::fmt::Write;
use std::rc::Rc;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, RecordBatch, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Fields, TimeUnit};
use rill_runtime::column::{Origin, RowUnit, Source, SourceType};
use rill_runtime::json::null_element;
use rill_runtime::time::{Civil, MAX_MS};
use rill_runtime::{Column, ColumnData, Dict, List, Shape, TableColumn, Value, budget};

use super::types::source_type;
use crate::data::csv::{distinct, holds_integer};
use crate::data::fault::Fault;
use crate::data::options::ReadOptions;
use crate::data::schema::{Declared, Schema};

/// Converts the batches of one file, and keeps each column to one type.
pub(in crate::data) struct Importer {
    schema: Option<Schema>,
    /// The columns of integers that are text, because a double would change some of them.
    long: HashSet<String>,
    origin: Origin,
    rows: usize,
    described: Option<Described>,
}

/// What the batches with these fields have in common.
struct Described {
    fields: Fields,
    shape: Rc<Shape>,
    sources: Vec<Arc<Source>>,
}

impl Described {
    fn new(fields: &Fields) -> Described {
        let sources =
            fields.iter().map(|field| Source::new(field.name(), source_type(field.data_type()))).collect();
        Described { fields: fields.clone(), shape: shape_of(fields), sources }
    }
}

fn shape_of(fields: &Fields) -> Rc<Shape> {
    Shape::intern(distinct(fields.iter().map(|field| field.name().clone()).collect()))
}

impl Importer {
    pub fn new(name: &str, options: &ReadOptions) -> Importer {
        let origin = Origin::file(name, RowUnit::Row);
        Importer { schema: options.schema.clone(), long: HashSet::new(), origin, rows: 0, described: None }
    }

    /// Notes the columns of `batch` that have long integers.
    pub fn survey(&mut self, batch: &RecordBatch) {
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        self.long
            .extend(columns.filter(|(_, array)| first_long(array).is_some()).map(|(f, _)| f.name().clone()));
    }

    pub fn import(&mut self, batch: &RecordBatch) -> Result<List, Fault> {
        // A batch without columns has no buffer to bound its length.
        budget::check(batch.num_rows())?;
        if self.rows == 0 {
            self.survey(batch);
        }
        let fields = batch.schema_ref().fields();
        self.described.take_if(|known| known.fields != *fields);
        let Described { shape, sources, .. } = self.described.get_or_insert_with(|| Described::new(fields));
        let column = |(source, array): (&Arc<Source>, &Arc<dyn Array>)| {
            let name = &source.name;
            let declared = self.schema.as_ref().and_then(|schema| schema.declared(name));
            let as_text = declared.map_or(self.long.contains(name), |declared| declared == Declared::Text);
            let late = if as_text || declared.is_some() { None } else { first_long(array) };
            let column =
                late.map_or_else(|| import(array, as_text), |row| Err(late_id(name, self.rows + row)));
            // What `--schema` converts is no longer of the file's type.
            let is_converted = declared == Some(Declared::Text) && array.data_type().is_numeric();
            let source = if is_converted { Source::new(name, SourceType::Text) } else { source.clone() };
            Ok(column.map_err(|fault| fault.column(format!("`{name}`")))?.with_source(Some(source)))
        };
        let columns = sources.iter().zip(batch.columns()).map(column).collect::<Result<Vec<_>, Fault>>()?;
        let table = List::from_columns(shape.clone(), columns, batch.num_rows(), self.origin.skip(self.rows));
        self.rows += batch.num_rows();
        Ok(table)
    }
}

fn late_id(column: &str, row: usize) -> Fault {
    let fault =
        Fault::new("a number would change this integer, but the cells above are numbers").in_row(row + 1);
    fault.help(format!("read the column as text with `--schema 'dict({column}: string)'`"))
}

/// The first integer that a double would change.
fn first_long(array: &dyn Array) -> Option<usize> {
    fn find<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array) -> Option<usize> {
        let changes = |n: u128| n > 1 << 53 && !holds_integer(n.to_string().as_bytes(), n as f64);
        let mut cells = array.as_primitive::<T>().values().iter().enumerate();
        cells.position(|(row, &n)| changes(n.into().unsigned_abs()) && array.is_valid(row))
    }
    match array.data_type() {
        DataType::Int64 => find::<Int64Type>(array),
        DataType::UInt64 => find::<UInt64Type>(array),
        DataType::Decimal64(_, 0) => find::<Decimal64Type>(array),
        DataType::Decimal128(_, 0) => find::<Decimal128Type>(array),
        _ => None,
    }
}

fn each<T: ArrowPrimitiveType, U>(array: &dyn Array, convert: impl Fn(T::Native) -> U) -> Vec<U> {
    array.as_primitive::<T>().values().iter().map(|&cell| convert(cell)).collect()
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
    match ms.iter().enumerate().any(|(row, ms)| ms.abs() > MAX_MS && array.is_valid(row)) {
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

/// Bytes are text where they are UTF-8, and otherwise are shown in hexadecimal.
fn bytes<'a>(cells: impl Iterator<Item = Option<&'a [u8]>>) -> ColumnData {
    let hex = |cell: &[u8]| cell.iter().fold(String::from("0x"), |hex, byte| hex + &format!("{byte:02x}"));
    let text =
        |cell: &'a [u8]| str::from_utf8(cell).map_or_else(|_| hex(cell).into(), std::borrow::Cow::from);
    text_column(cells.map(|cell| text(cell.unwrap_or_default())))
}

fn clock(ms: f64) -> String {
    let (time, mut text) = (Civil::at(ms), String::new());
    let _ = time.write_time(&mut text);
    if time.ms > 0 {
        let _ = write!(text, ".{:03}", time.ms);
    }
    text
}

/// `as_text` applies to integers and decimals.
fn import(array: &dyn Array, as_text: bool) -> Result<TableColumn, Fault> {
    let data = match array.data_type() {
        DataType::Float64 => {
            ColumnData::Foreign(Arc::new(array.as_primitive::<Float64Type>().values().clone()))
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
        DataType::Utf8 => text_column(array.as_string::<i32>().iter().map(Option::unwrap_or_default)),
        DataType::LargeUtf8 => text_column(array.as_string::<i64>().iter().map(Option::unwrap_or_default)),
        DataType::Utf8View => text_column(array.as_string_view().iter().map(Option::unwrap_or_default)),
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
            text_column(millis(array, *unit).into_iter().map(clock))
        }
        DataType::Dictionary(..) => return dictionary(array),
        _ => return nested(array).map(TableColumn::from),
    };
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    Ok(Column::new(data, nulls.map(|nulls| nulls.iter().map(u8::from).collect())).into())
}

fn unsupported(array: &dyn Array) -> Fault {
    Fault::new(format!("rill has no value for Arrow's type {}", array.data_type()))
        .help("a script that doesn't use this column can still read the others")
}

/// Each cell as a value, with `Unset` for null. Long integers are text one by one, as in JSON.
fn values(array: &dyn Array) -> Result<Vec<Value>, Fault> {
    budget::check_items::<Value>(array.len())?;
    let has_long = first_long(array).is_some();
    let mut cells = stacker::maybe_grow(64 << 10, 2 << 20, || import(array, has_long))?.into_values();
    for cell in cells.iter_mut().filter(|_| has_long) {
        let is_short = |text: &str, n: f64| holds_integer(text.trim_start_matches('-').as_bytes(), n.abs());
        if let Some(number) = cell.as_str().and_then(|text| text.parse().ok().filter(|&n| is_short(text, n)))
        {
            *cell = Value::Num(number);
        }
    }
    Ok(cells)
}

fn dictionary(array: &dyn Array) -> Result<TableColumn, Fault> {
    let dictionary = array.as_any_dictionary();
    if dictionary.values().is_empty() {
        return Ok(TableColumn::pack(vec![Value::Unset; array.len()]));
    }
    let entries = values(dictionary.values())?;
    let cell =
        |(row, key): (usize, usize)| if array.is_valid(row) { entries[key].clone() } else { Value::Unset };
    Ok(TableColumn::pack(dictionary.normalized_keys().into_iter().enumerate().map(cell).collect()))
}

fn list(array: &dyn Array) -> Result<Value, Fault> {
    let element = |value: Value| if value.is_unset() { null_element() } else { value };
    Ok(Value::List(values(array)?.into_iter().map(element).collect()))
}

fn nested(array: &dyn Array) -> Result<Vec<Value>, Fault> {
    budget::check_items::<Value>(array.len())?;
    let rows = |cell: &dyn Fn(usize) -> Result<Value, Fault>| {
        (0..array.len()).map(|row| if array.is_valid(row) { cell(row) } else { Ok(Value::Unset) }).collect()
    };
    match array.data_type() {
        DataType::Null => rows(&|_| Ok(Value::Unset)),
        DataType::List(_) => rows(&|row| list(&array.as_list::<i32>().value(row))),
        DataType::LargeList(_) => rows(&|row| list(&array.as_list::<i64>().value(row))),
        DataType::ListView(_) => rows(&|row| list(&array.as_list_view::<i32>().value(row))),
        DataType::LargeListView(_) => rows(&|row| list(&array.as_list_view::<i64>().value(row))),
        DataType::FixedSizeList(..) => rows(&|row| list(&array.as_fixed_size_list().value(row))),
        DataType::Duration(unit) => {
            let ms = millis(array, *unit);
            let negative = || Fault::new("a duration is negative, which rill's can't be");
            rows(&|row| if ms[row] < 0.0 { Err(negative()) } else { Ok(Value::duration(0.0, ms[row])) })
        }
        DataType::Struct(fields) => {
            let columns = array.as_struct().columns().iter().map(|column| values(column));
            let table =
                List::from_table(shape_of(fields), columns.collect::<Result<Vec<_>, _>>()?, array.len());
            rows(&|row| Ok(table.get(row).unwrap_or_default()))
        }
        DataType::Map(..) => rows(&|row| {
            let entries = array.as_map().value(row);
            let entries = values(entries.column(0))?.into_iter().zip(values(entries.column(1))?);
            let entries = entries.filter(|(_, value)| !value.is_unset());
            Ok(entries.map(|(key, value)| (key.to_string(), value)).collect::<Dict>().into())
        }),
        _ => Err(unsupported(array)),
    }
}
