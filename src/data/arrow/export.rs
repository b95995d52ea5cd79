//! Tables as record batches. Every field is nullable, and an absent key is a null.

use std::io;
use std::sync::Arc;

use arrow_array::builder::{LargeStringBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, DurationMillisecondArray, Float64Array, ListArray, RecordBatch,
    RecordBatchOptions, StringArray, StructArray, TimestampMillisecondArray, new_null_array,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema};
use rill_runtime::json::is_null_element;
use rill_runtime::{Cells, ColumnView, Dict, Kind, List, ListView, Value, budget};

#[cfg(feature = "parquet")]
use crate::data::keys::Keys;
use crate::data::rows::{as_table, not_data, unfit};

/// Parquet's readers give up at about this depth.
const MAX_NESTING: u32 = 32;

fn failed(error: ArrowError) -> io::Error {
    unfit(error.to_string())
}

fn mixed(column: &str, a: impl std::fmt::Display, b: impl std::fmt::Display) -> io::Error {
    unfit(format!(
        "column `{column}` holds both {a} and {b}, but Parquet and Arrow need one type; convert them, or use `--out jsonl`"
    ))
}

pub(in crate::data) fn export(rows: &List) -> io::Result<RecordBatch> {
    if Value::List(rows.clone()).depth() > MAX_NESTING {
        return Err(unfit(format!("the result nests more than {MAX_NESTING} deep; use `--out jsonl`")));
    }
    let (fields, columns) = columns(rows)?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options).map_err(failed)
}

fn columns(rows: &List) -> io::Result<(Fields, Vec<ArrayRef>)> {
    let table = as_table(rows)?;
    let ListView::Table(table) = table.view() else { return Ok(Default::default()) };
    let named = table.shape().keys().iter().zip(table.columns());
    let arrays =
        named.map(|(name, column)| array(name, column, table.len())).collect::<io::Result<Vec<_>>>()?;
    let field =
        |(name, array): (&rill_runtime::Str, &ArrayRef)| Field::new(&**name, array.data_type().clone(), true);
    Ok((table.shape().keys().iter().zip(&arrays).map(field).collect(), arrays))
}

fn array(name: &str, column: ColumnView, rows: usize) -> io::Result<ArrayRef> {
    let nulls: Option<NullBuffer> =
        column.present.map(|present| present.iter().map(|&byte| byte != 0).collect());
    if nulls.as_ref().is_some_and(|nulls| nulls.null_count() == rows) {
        return Ok(new_null_array(&DataType::Null, rows));
    }
    Ok(match column.cells {
        Cells::Nums(cells) => Arc::new(Float64Array::new(cleared(cells, column.present).collect(), nulls)),
        Cells::Bools(cells) => {
            Arc::new(BooleanArray::new(cleared(cells, column.present).map(|byte| byte != 0).collect(), nulls))
        }
        Cells::DateTimes(cells) => {
            let ms = cleared(cells, column.present).map(|ms| ms as i64).collect();
            Arc::new(TimestampMillisecondArray::new(ms, nulls).with_timezone("UTC"))
        }
        Cells::Text { text, offsets }
            if nulls.is_none() && i32::try_from(offsets[rows] - offsets[0]).is_ok() =>
        {
            let bounds = OffsetBuffer::new(offsets.iter().map(|bound| (bound - offsets[0]) as i32).collect());
            let cells = text.as_bytes()[offsets[0] as usize..offsets[rows] as usize].to_vec();
            Arc::new(StringArray::try_new(bounds, cells.into(), None).map_err(failed)?)
        }
        Cells::Text { text, offsets } => {
            let cell =
                |row: usize| column.has(row).then(|| &text[offsets[row] as usize..offsets[row + 1] as usize]);
            strings((0..rows).map(cell), (offsets[rows] - offsets[0]) as usize)
        }
        Cells::Values(cells) => values(name, cells)?,
    })
}

/// The cells, with zero for the absent ones, which may hold anything.
fn cleared<T: Copy + Default>(cells: &[T], present: Option<&[u8]>) -> impl Iterator<Item = T> {
    let is_present = move |row: usize| present.is_none_or(|present| present[row] != 0);
    cells.iter().enumerate().map(move |(row, &cell)| if is_present(row) { cell } else { T::default() })
}

fn strings(cells: impl ExactSizeIterator<Item = Option<impl AsRef<str>>>, bytes: usize) -> ArrayRef {
    if i32::try_from(bytes).is_ok() {
        let mut builder = StringBuilder::with_capacity(cells.len(), bytes);
        builder.extend(cells);
        Arc::new(builder.finish())
    } else {
        let mut builder = LargeStringBuilder::with_capacity(cells.len(), bytes);
        builder.extend(cells);
        Arc::new(builder.finish())
    }
}

fn kind(value: &Value) -> io::Result<Kind> {
    match value {
        Value::Tuple(_) | Value::Vector(_) => Ok(Kind::List),
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => Ok(Kind::Dict),
        Value::Atom(_) | Value::Type(_) => Ok(Kind::String),
        Value::Duration(duration) if duration.months != 0.0 => {
            Err(unfit("Parquet and Arrow have no durations in months; convert it to a string"))
        }
        Value::Dict(_) | Value::Closure(_) | Value::Iter(_) | Value::Stream(_) | Value::Invalid(_) => {
            Err(not_data(value))
        }
        _ => Ok(value.kind()),
    }
}

fn values(name: &str, cells: &[Value]) -> io::Result<ArrayRef> {
    budget::poll().map_err(io::Error::other)?;
    let cells = cells.iter().map(|cell| Some(cell).filter(|cell| !cell.is_unset() && !is_null_element(cell)));
    let mut common = None;
    for cell in cells.clone().flatten() {
        let kind = kind(cell)?;
        if let Some(other) = common.replace(kind).filter(|&other| other != kind) {
            return Err(mixed(name, format_args!("a {other}"), format_args!("a {kind}")));
        }
    }
    let nulls = || Some(cells.clone().map(|cell| cell.is_some()).collect::<NullBuffer>());
    let ms = cells.clone().map(|cell| match cell? {
        Value::DateTime(ms) => Some(*ms as i64),
        Value::Duration(duration) => Some(duration.ms as i64),
        _ => None,
    });
    Ok(match common {
        None => new_null_array(&DataType::Null, cells.len()),
        Some(Kind::Number) => Arc::new(cells.map(|cell| cell?.as_num()).collect::<Float64Array>()),
        Some(Kind::Bool) => {
            Arc::new(cells.map(|cell| Some(matches!(cell?, Value::Bool(true)))).collect::<BooleanArray>())
        }
        Some(Kind::DateTime) => Arc::new(ms.collect::<TimestampMillisecondArray>().with_timezone("UTC")),
        Some(Kind::Duration) => Arc::new(ms.collect::<DurationMillisecondArray>()),
        Some(Kind::Dict) => {
            let rows: List =
                cells.clone().map(|cell| cell.cloned().unwrap_or(Value::Dict(Dict::new()))).collect();
            match columns(&rows)? {
                // Parquet has no struct without fields.
                (fields, _) if fields.is_empty() => new_null_array(&DataType::Null, rows.len()),
                (fields, arrays) => Arc::new(StructArray::try_new(fields, arrays, nulls()).map_err(failed)?),
            }
        }
        Some(Kind::List) => {
            let lists: Vec<List> = cells.clone().map(elements).collect();
            let total = lists.iter().map(List::len).sum::<usize>();
            budget::check_items::<Value>(total).map_err(io::Error::other)?;
            i32::try_from(total).map_err(|_| unfit(format!("the lists of column `{name}` are too long")))?;
            let items = values(name, &lists.iter().flatten().collect::<Vec<_>>())?;
            let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
            let offsets = OffsetBuffer::from_lengths(lists.iter().map(List::len));
            Arc::new(ListArray::try_new(field, offsets, items, nulls()).map_err(failed)?)
        }
        Some(_) => {
            let texts = cells.map(|cell| cell.map(Value::to_text).transpose()).collect::<Result<Vec<_>, _>>();
            let texts = texts.map_err(io::Error::other)?;
            let bytes = texts.iter().flatten().map(|text| text.len()).sum();
            budget::check(bytes).map_err(io::Error::other)?;
            strings(texts.into_iter(), bytes)
        }
    })
}

fn elements(cell: Option<&Value>) -> List {
    match cell {
        Some(Value::List(list) | Value::Tuple(list)) => list.clone(),
        Some(Value::Vector(vector)) => List::from_nums(vector.data.iter().map(|&x| x.into()).collect()),
        _ => List::new(),
    }
}

/// What `export` makes of the cells of a column that was given back the type `ty`. A column falls back to that where
/// some batch doesn't fit `ty`.
#[cfg(feature = "parquet")]
fn usual_type(ty: &DataType) -> DataType {
    match ty {
        DataType::Date32 | DataType::Timestamp(..) => {
            DataType::Timestamp(arrow_schema::TimeUnit::Millisecond, Some("UTC".into()))
        }
        _ if ty.is_numeric() => DataType::Float64,
        _ => ty.clone(),
    }
}

/// The cells of `restored` in their [`usual_type`].
#[cfg(feature = "parquet")]
fn as_usual(restored: &ArrayRef) -> io::Result<ArrayRef> {
    let column = super::import::import(restored.as_ref(), &Default::default());
    let column = column.map_err(|fault| io::Error::other(fault.into_halt("the output")))?;
    array("", column.view(), restored.len())
}

/// Fields that can hold the rows of both.
#[cfg(feature = "parquet")]
pub(in crate::data) fn merge_fields(a: &Fields, b: &Fields) -> io::Result<Fields> {
    fn merge(name: &str, a: &DataType, b: &DataType) -> io::Result<DataType> {
        Ok(match (a, b) {
            (DataType::Null, other) | (other, DataType::Null) => other.clone(),
            (DataType::Struct(a), DataType::Struct(b)) => DataType::Struct(merge_fields(a, b)?),
            (DataType::List(a), DataType::List(b)) => {
                DataType::new_list(merge(name, a.data_type(), b.data_type())?, true)
            }
            _ if a == b => a.clone(),
            _ if usual_type(a) == usual_type(b) => usual_type(a),
            _ => return Err(mixed(name, a, b)),
        })
    }
    if a == b {
        return Ok(a.clone());
    }
    let mut keys = Keys::default();
    for fields in [a, b] {
        keys.add(fields.iter().map(|field| field.name().as_str()));
    }
    let type_in =
        |fields: &Fields, name| fields.find(name).map_or(DataType::Null, |(_, f)| f.data_type().clone());
    keys.names()
        .map(|name| Ok(Field::new(name, merge(name, &type_in(a, name), &type_in(b, name))?, true)))
        .collect()
}

/// The columns of `rows`, as the wider `fields` from `merge_fields` have them.
#[cfg(feature = "parquet")]
pub(in crate::data) fn widen(rows: &StructArray, fields: &Fields) -> io::Result<Vec<ArrayRef>> {
    use arrow_array::Array;
    use arrow_array::cast::AsArray;

    fn convert(array: &ArrayRef, wanted: &DataType) -> io::Result<ArrayRef> {
        let nulls = array.nulls().cloned();
        Ok(match (array.data_type(), wanted) {
            (DataType::Null, _) => new_null_array(wanted, array.len()),
            (_, DataType::Struct(fields)) => Arc::new(
                StructArray::try_new(fields.clone(), widen(array.as_struct(), fields)?, nulls)
                    .map_err(failed)?,
            ),
            (_, DataType::List(item)) => {
                let list = array.as_list::<i32>();
                let items = convert(list.values(), item.data_type())?;
                Arc::new(
                    ListArray::try_new(item.clone(), list.offsets().clone(), items, nulls).map_err(failed)?,
                )
            }
            (own, _) if own != wanted => as_usual(array)?,
            _ => array.clone(),
        })
    }
    let column = |field: &Arc<Field>| match rows.column_by_name(field.name()) {
        Some(array) => convert(array, field.data_type()),
        None => Ok(new_null_array(field.data_type(), rows.len())),
    };
    fields.iter().map(column).collect()
}
