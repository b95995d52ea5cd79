//! The types that a Parquet file's columns are decoded as, from its own and from the Arrow schema that it may store.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};
use base64::Engine;
use parquet::basic::{LogicalType, Type};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::statistics::Statistics;

use crate::data::arrow::{Hints, Reading, children, is_long};
use crate::data::columnar::ipc::known_fields;

/// The fields of the stored Arrow schema, with `None` for each whose type the decoder doesn't know.
pub(super) fn fields(metadata: &ParquetMetaData) -> Option<Vec<Option<Field>>> {
    let pairs = metadata.file_metadata().key_value_metadata()?;
    let encoded =
        pairs.iter().find(|pair| pair.key == parquet::arrow::ARROW_SCHEMA_META_KEY)?.value.as_ref()?;
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    let message = if bytes.starts_with(&[0xFF; 4]) { bytes.get(8..)? } else { &bytes };
    known_fields(arrow_ipc::root_as_message(message).ok()?.header_as_schema()?)
}

/// Walks the fields in the order of the file's leaves.
pub(super) struct Leaves<'a> {
    pub metadata: &'a ParquetMetaData,
    pub next: usize,
}

impl Leaves<'_> {
    /// The next column as it is best decoded, and how it is then read.
    pub fn column(&mut self, field: &FieldRef) -> (FieldRef, Hints) {
        let (field, hints) = self.field(field);
        // Text that is decoded as views stays in its page or dictionary, so it is copied only once.
        (if field.data_type().is_string() { retyped(&field, DataType::Utf8View) } else { field }, hints)
    }

    fn field(&mut self, field: &FieldRef) -> (FieldRef, Hints) {
        // A dictionary is spelt out anyway, and the decoder can't make one of every type.
        let ty =
            if let DataType::Dictionary(_, values) = field.data_type() { values } else { field.data_type() };
        let (inner, children): (Vec<_>, _) = children(ty).iter().map(|child| self.field(child)).unzip();
        let (ty, reading) = match (ty, &inner[..]) {
            (DataType::Struct(_), _) => (DataType::Struct(Fields::from(inner)), Reading::Plain),
            (DataType::List(_), [item]) => (DataType::List(item.clone()), Reading::Plain),
            (DataType::LargeList(_), [item]) => (DataType::LargeList(item.clone()), Reading::Plain),
            (DataType::FixedSizeList(_, size), [item]) => {
                (DataType::FixedSizeList(item.clone(), *size), Reading::Plain)
            }
            (DataType::Map(_, sorted), [entries]) => {
                (DataType::Map(entries.clone(), *sorted), Reading::Plain)
            }
            (_, []) => self.leaf(ty),
            _ => (ty.clone(), Reading::Plain),
        };
        (retyped(field, ty), Hints { reading, children })
    }

    fn leaf(&mut self, ty: &DataType) -> (DataType, Reading) {
        let at = self.next;
        self.next += 1;
        let Some(leaf) = self.metadata.file_metadata().schema_descr().columns().get(at) else {
            return (ty.clone(), Reading::Plain);
        };
        let has_long = || {
            let statistics =
                self.metadata.row_groups().iter().filter_map(|group| group.columns().get(at)?.statistics());
            statistics.flat_map(|statistics| bounds(statistics, ty)).flatten().any(is_long)
        };
        match ty {
            // Nanoseconds reach only from 1677 to 2262, and warehouses write 9999-12-31 for "no end".
            DataType::Timestamp(TimeUnit::Nanosecond, zone) if leaf.physical_type() == Type::INT96 => {
                (DataType::Timestamp(TimeUnit::Microsecond, zone.clone()), Reading::Plain)
            }
            DataType::FixedSizeBinary(16) if leaf.logical_type_ref() == Some(&LogicalType::Uuid) => {
                (ty.clone(), Reading::Uuid)
            }
            DataType::Int64 | DataType::UInt64 | DataType::Decimal64(_, 0) | DataType::Decimal128(_, 0)
                if has_long() =>
            {
                (ty.clone(), Reading::Text)
            }
            _ => (ty.clone(), Reading::Plain),
        }
    }
}

fn retyped(field: &FieldRef, ty: DataType) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(ty))
}

/// The least and the greatest integer of a column chunk.
fn bounds(statistics: &Statistics, ty: &DataType) -> [Option<i128>; 2] {
    match statistics {
        Statistics::Int64(values) => {
            let widen = |&n: &i64| if *ty == DataType::UInt64 { n.cast_unsigned().into() } else { n.into() };
            [values.min_opt().map(widen), values.max_opt().map(widen)]
        }
        // Old writers ordered these as signed bytes, but each bound is still one of the cells.
        Statistics::FixedLenByteArray(_) => {
            [statistics.min_bytes_opt(), statistics.max_bytes_opt()].map(|bytes| {
                let (&first, rest) = bytes.filter(|bytes| bytes.len() <= 16)?.split_first()?;
                Some(rest.iter().fold(i128::from(first.cast_signed()), |n, &byte| n << 8 | i128::from(byte)))
            })
        }
        _ => [None; 2],
    }
}
