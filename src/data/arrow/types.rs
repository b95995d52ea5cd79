//! Arrow's types as the runtime keeps them.

use arrow_schema::DataType;
use rill_runtime::column::{SourceType, TimeUnit};

fn time_unit(unit: &arrow_schema::TimeUnit) -> TimeUnit {
    match unit {
        arrow_schema::TimeUnit::Second => TimeUnit::Second,
        arrow_schema::TimeUnit::Millisecond => TimeUnit::Millisecond,
        arrow_schema::TimeUnit::Microsecond => TimeUnit::Microsecond,
        arrow_schema::TimeUnit::Nanosecond => TimeUnit::Nanosecond,
    }
}

pub(super) fn source_type(ty: &DataType) -> SourceType {
    use DataType::*;
    let bits = ty.primitive_width().unwrap_or(0) * 8;
    let inner = |ty| stacker::maybe_grow(64 << 10, 2 << 20, || source_type(ty));
    match ty {
        Null => SourceType::Null,
        Boolean => SourceType::Bool,
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 => {
            SourceType::Integer { bits: bits as u8, signed: ty.is_signed_integer() }
        }
        Float16 | Float32 | Float64 => SourceType::Float { bits: bits as u8 },
        &(Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale)) => SourceType::Decimal { bits: bits as u16, precision, scale },
        Utf8 | LargeUtf8 | Utf8View => SourceType::Text,
        Binary | LargeBinary | BinaryView => SourceType::Binary(None),
        &FixedSizeBinary(size) => SourceType::Binary(size.try_into().ok()),
        Date32 | Date64 => SourceType::Date { bits: bits as u8 },
        Time32(unit) | Time64(unit) => SourceType::TimeOfDay(time_unit(unit)),
        Timestamp(unit, zone) => SourceType::Timestamp { unit: time_unit(unit), zone: zone.clone() },
        Duration(unit) => SourceType::Duration(time_unit(unit)),
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            SourceType::List(Box::new(inner(item.data_type())))
        }
        Struct(fields) => SourceType::Struct(
            fields.iter().map(|field| (field.name().clone(), inner(field.data_type()))).collect(),
        ),
        Map(entries, _) => match entries.data_type() {
            Struct(pair) if pair.len() == 2 => {
                SourceType::Map(Box::new([0, 1].map(|at| inner(pair[at].data_type()))))
            }
            _ => SourceType::Undeclared,
        },
        Dictionary(_, values) => inner(values),
        // rill has no value for these.
        Interval(_) | Union(..) | RunEndEncoded(..) => SourceType::Undeclared,
    }
}
