//! Parquet files.

mod bytes;
mod footer;
mod headers;
mod pages;
mod stored;
mod thrift;

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use arrow_schema::{Field, Fields};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};

use super::{Decoder, damaged, is_renamed, progress, projection, unknown_type};
use crate::data::blocks::MAX_RECORD;
use crate::data::fault::Fault;
use crate::data::options::ReadOptions;

const BATCH_BYTES: usize = 4 << 20;
const BATCH_ROWS: usize = 1 << 15;
/// The first batch decides which columns of integers are text, so it shouldn't be short.
const FEWEST_ROWS: usize = 1 << 10;
/// Each column has a decoder of its own, until there are this many.
const MOST_DECODERS: usize = 16;

pub(super) fn open(mut file: File, options: &ReadOptions) -> Result<Vec<Decoder>, Fault> {
    footer::check_nesting(&mut file)?;
    let size = file.metadata()?.len();
    let (loaded, known) = load(&file)?;
    let (metadata, stored) = (loaded.metadata(), loaded.parquet_schema());
    let used = projection(loaded.schema(), options)?;
    let plain = loaded.schema().fields();
    if let Some(&at) = used.iter().find(|&&at| known[at].is_none()) {
        return Err(unknown_type(plain[at].name()));
    }
    let mask = |columns: &[usize]| ProjectionMask::roots(stored, columns.iter().copied());
    let (rows, batch_rows) = (count_rows(metadata)?, batch_rows(metadata, &mask(&used))?);
    let groups = pages::Groups { file: Arc::new(file), size, metadata: metadata.clone(), rows };
    let shares = match used.is_empty() || rows <= batch_rows || is_renamed(loaded.schema()) {
        true => vec![&used[..]],
        false => used.chunks(used.len().div_ceil(MOST_DECODERS)).collect(),
    };
    let mut leaves = stored::Leaves { metadata, next: 0 };
    let column = |(known, plain): (Option<Field>, _)| {
        leaves.column(&known.map_or_else(|| Arc::clone(plain), Arc::new))
    };
    let (fields, hints): (Vec<_>, Vec<_>) = known.into_iter().zip(plain).map(column).unzip();
    let fields = Fields::from(fields);
    let mut report = Some(progress(size, options));
    let decode = |columns: &[usize]| {
        let levels = parquet_to_arrow_field_levels(stored, mask(columns), Some(&fields))?;
        let reader = ParquetRecordBatchReader::try_new_with_row_groups(
            &levels,
            &groups,
            batch_rows.min(rows.max(1)),
            None,
        )?;
        let hints = columns.iter().map(|&at| (fields[at].name().clone(), hints[at].clone())).collect();
        Ok(Decoder { hints, ..decoder(reader, rows, report.take()) })
    };
    shares.into_iter().map(decode).collect::<parquet::errors::Result<_>>().map_err(damaged)
}

/// The index, and each column's field unless the Arrow schema that the file stores has an unknown type for it.
fn load(file: &File) -> Result<(ArrowReaderMetadata, Vec<Option<Field>>), Fault> {
    let error = match ArrowReaderMetadata::load(file, Default::default()) {
        Ok(loaded) => {
            let fields = loaded.schema().fields().iter().map(|field| Some(Field::clone(field))).collect();
            return Ok((loaded, fields));
        }
        Err(error) => error,
    };
    let bare = ArrowReaderMetadata::load(file, ArrowReaderOptions::new().with_skip_arrow_metadata(true));
    let loaded = bare.ok().and_then(|loaded| {
        let fields = stored::fields(loaded.metadata())?;
        (fields.len() == loaded.schema().fields().len()).then_some((loaded, fields))
    });
    loaded.ok_or_else(|| damaged(error))
}

/// Sees to it that `reader` gives the `rows` that the index counts.
fn decoder(
    mut reader: ParquetRecordBatchReader,
    rows: usize,
    report: Option<impl Fn(f64) + Send + 'static>,
) -> Decoder {
    let (schema, mut read) = (reader.schema(), 0);
    let mut next = move || {
        let batch = reader.next().transpose().map_err(damaged)?;
        read += batch.as_ref().map_or(0, |batch| batch.num_rows());
        report.iter().for_each(|report| report(read as f64 / rows as f64));
        match batch {
            Some(_) if read > rows => {
                Err(damaged(format!("it has more than the {rows} rows that its index counts")))
            }
            None if read < rows => {
                Err(damaged(format!("it has only {read} of the {rows} rows that its index counts")))
            }
            batch => Ok(batch),
        }
    };
    Decoder {
        schema,
        rows,
        hints: HashMap::new(),
        batches: Box::new(std::iter::from_fn(move || next().transpose())),
    }
}

/// The row groups' counts decide, since some writers leave the file's total at zero.
fn count_rows(metadata: &ParquetMetaData) -> Result<usize, Fault> {
    let total = metadata.row_groups().iter().try_fold(0i64, |total, group| {
        let rows = group.num_rows();
        total
            .checked_add(rows)
            .filter(|_| rows >= 0 && group.columns().iter().all(|it| it.num_values() >= rows))
    });
    let total = total.filter(|&total| [0, total].contains(&metadata.file_metadata().num_rows()));
    total.and_then(|total| total.try_into().ok()).ok_or_else(|| damaged("its counts of rows disagree"))
}

/// Sizes a batch by the widest rows, since the decoder reserves room for a whole one.
fn batch_rows(metadata: &ParquetMetaData, mask: &ProjectionMask) -> Result<usize, Fault> {
    let row_bytes = |group: &RowGroupMetaData| {
        let bytes = |column: &ColumnChunkMetaData| {
            let values = (column.num_values() / group.num_rows().max(1)).max(1);
            values as f64 * f64::from(column.column_descr().type_length().max(8))
        };
        let used = group.columns().iter().enumerate().filter(|(at, _)| mask.leaf_included(*at));
        used.map(|(_, column)| bytes(column)).sum::<f64>() as usize
    };
    let widest = metadata.row_groups().iter().map(row_bytes).max().unwrap_or(0).max(1);
    if widest > MAX_RECORD {
        return Err(Fault::limit("a row is longer than the limit of 256 MiB").help("this limit is fixed"));
    }
    Ok((BATCH_BYTES / widest).clamp(FEWEST_ROWS, BATCH_ROWS).min(MAX_RECORD / widest))
}
