//! Gives a result's arrays the types that their columns had in a file, or in a host's table.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, ListArray, PrimitiveArray, RecordBatch, RecordBatchOptions,
    StructArray, new_null_array,
};
use arrow_schema::{DataType, Field, Fields, Schema};
use rill_runtime::column::{SourceType, TimeUnit};

use crate::plan::Layout;

const DAY_MS: i64 = 86_400_000;

/// `batch` with the types of the layout.
pub(in crate::data) fn restore(batch: &RecordBatch, layout: &Layout) -> RecordBatch {
    let type_of = |name: &str| layout.get(name)?.ty.as_ref();
    let (fields, columns) = restored(batch.schema_ref().fields(), batch.columns(), type_of);
    assembled(fields, columns, batch.num_rows())
}

/// Likewise for a whole result, which starts with the listed columns even if no row has a cell in one.
pub(super) fn restore_whole(batch: &RecordBatch, layout: &Layout) -> RecordBatch {
    let (batch, rows) = (restore(batch, layout), batch.num_rows());
    let listed = layout.iter().filter(|(_, heading)| heading.is_listed).map(|(name, _)| name);
    let names: indexmap::IndexSet<_> =
        listed.chain(batch.schema_ref().fields().iter().map(|field| field.name())).collect();
    let column = |name: &String| {
        let given = batch.column_by_name(name).filter(|array| !array.data_type().is_null());
        let array = given.cloned().unwrap_or_else(|| {
            let ty = layout.get(name).and_then(|heading| blank_type(heading.ty.as_ref()?));
            new_null_array(&ty.unwrap_or(DataType::Null), rows)
        });
        (Field::new(name, array.data_type().clone(), true), array)
    };
    let (fields, columns): (Vec<_>, _) = names.into_iter().map(column).unzip();
    assembled(fields.into(), columns, rows)
}

fn assembled(fields: Fields, columns: Vec<ArrayRef>, rows: usize) -> RecordBatch {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)
        .expect("each field describes its column")
}

/// `columns`, whose `fields` may have a type in `type_of`. One whose cells don't all fit that stays as it is.
fn restored<'a>(
    fields: &Fields,
    columns: &[ArrayRef],
    type_of: impl Fn(&str) -> Option<&'a SourceType>,
) -> (Fields, Vec<ArrayRef>) {
    let column = |(field, array): (&Arc<Field>, &ArrayRef)| {
        let array = type_of(field.name())
            .filter(|_| !array.data_type().is_null())
            .and_then(|ty| cast(array, ty))
            .unwrap_or_else(|| array.clone());
        (Field::new(field.name(), array.data_type().clone(), true), array)
    };
    let (fields, columns): (Vec<_>, _) = fields.iter().zip(columns).map(column).unzip();
    (fields.into(), columns)
}

/// The type for a column that has no cell.
pub(in crate::data) fn blank_type(ty: &SourceType) -> Option<DataType> {
    cast(&new_null_array(&DataType::Null, 0), ty).map(|array| array.data_type().clone())
}

/// The cells of `array`, which is of the type `F` or all null, each converted.
fn convert<F: ArrowPrimitiveType, T: ArrowPrimitiveType>(
    array: &ArrayRef,
    convert: impl Fn(F::Native) -> Option<T::Native>,
) -> Option<PrimitiveArray<T>> {
    if array.data_type().is_null() {
        return Some(PrimitiveArray::new_null(array.len()));
    }
    array.as_primitive_opt::<F>()?.try_unary(|cell| convert(cell).ok_or(())).ok()
}

/// The same for numbers with `scale` digits after the point. They are text if a double would have changed them.
fn whole<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
    array: &ArrayRef,
    scale: u8,
) -> Option<PrimitiveArray<T>> {
    if let Some(texts) = array.as_string_opt::<i32>() {
        let parse = |text: &str| -> Option<T::Native> {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            let digits = (fraction.len() <= usize::from(scale))
                .then(|| format!("{whole}{fraction:0<width$}", width = usize::from(scale)))?;
            digits.parse::<i128>().ok()?.try_into().ok()
        };
        return texts.iter().map(|cell| cell.map_or(Some(None), |text| parse(text).map(Some))).collect();
    }
    if scale == 0 {
        return convert::<Float64Type, T>(array, |number| {
            let int = number as i64;
            (int as f64 == number && int.unsigned_abs() <= 1 << 53)
                .then(|| i128::from(int).try_into().ok())?
        });
    }
    let power = 10f64.powi(scale.into());
    convert::<Float64Type, T>(array, |number| {
        let scaled = (number * power).round();
        // Past this, the double may not have had all the digits, and a decimal would look as if it did.
        (scaled.abs() <= 1e15 && scaled / power == number).then(|| (scaled as i128).try_into().ok())?
    })
}

fn instants<T: ArrowTimestampType>(
    array: &ArrayRef,
    per_ms: i64,
    zone: &Option<Arc<str>>,
) -> Option<ArrayRef> {
    let ticks = convert::<TimestampMillisecondType, T>(array, |ms| ms.checked_mul(per_ms))?;
    Some(Arc::new(ticks.with_timezone_opt(zone.clone())))
}

fn cast(array: &ArrayRef, ty: &SourceType) -> Option<ArrayRef> {
    let blank = |ty| array.data_type().is_null().then(|| new_null_array(&ty, array.len()));
    Some(match *ty {
        SourceType::Integer { bits: 8, signed: true } => Arc::new(whole::<Int8Type>(array, 0)?),
        SourceType::Integer { bits: 16, signed: true } => Arc::new(whole::<Int16Type>(array, 0)?),
        SourceType::Integer { bits: 32, signed: true } => Arc::new(whole::<Int32Type>(array, 0)?),
        SourceType::Integer { signed: true, .. } => Arc::new(whole::<Int64Type>(array, 0)?),
        SourceType::Integer { bits: 8, .. } => Arc::new(whole::<UInt8Type>(array, 0)?),
        SourceType::Integer { bits: 16, .. } => Arc::new(whole::<UInt16Type>(array, 0)?),
        SourceType::Integer { bits: 32, .. } => Arc::new(whole::<UInt32Type>(array, 0)?),
        SourceType::Integer { .. } => Arc::new(whole::<UInt64Type>(array, 0)?),
        SourceType::Float { bits: 64 } => blank(DataType::Float64)?,
        SourceType::Float { .. } => Arc::new(convert::<Float64Type, Float32Type>(array, |x| {
            Some(x as f32).filter(|&single| f64::from(single) == x || x.is_nan())
        })?),
        SourceType::Decimal { precision, scale, .. } => {
            let cells = whole::<Decimal128Type>(array, scale.try_into().ok()?)?;
            Arc::new(cells.with_precision_and_scale(precision, scale).ok()?)
        }
        SourceType::Date { .. } => Arc::new(convert::<TimestampMillisecondType, Date32Type>(array, |ms| {
            (ms % DAY_MS == 0).then(|| (ms / DAY_MS).try_into().ok())?
        })?),
        // Parquet has no timestamps in seconds.
        SourceType::Timestamp { unit, ref zone } => match unit {
            TimeUnit::Second | TimeUnit::Millisecond => instants::<TimestampMillisecondType>(array, 1, zone)?,
            TimeUnit::Microsecond => instants::<TimestampMicrosecondType>(array, 1000, zone)?,
            TimeUnit::Nanosecond => instants::<TimestampNanosecondType>(array, 1_000_000, zone)?,
        },
        SourceType::Bool => blank(DataType::Boolean)?,
        SourceType::Text => blank(DataType::Utf8)?,
        SourceType::List(ref item) => {
            let lists = array.as_list_opt::<i32>()?;
            let items = cast(lists.values(), item)?;
            let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
            Arc::new(ListArray::try_new(field, lists.offsets().clone(), items, lists.nulls().cloned()).ok()?)
        }
        SourceType::Struct(ref types) => {
            let rows = array.as_struct_opt()?;
            let type_of = |name: &str| types.iter().find(|(own, _)| own == name).map(|(_, ty)| ty);
            let (fields, columns) = restored(rows.fields(), rows.columns(), type_of);
            Arc::new(StructArray::try_new(fields, columns, rows.nulls().cloned()).ok()?)
        }
        _ => return None,
    })
}
