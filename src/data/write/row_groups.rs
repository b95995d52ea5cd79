//! Writes a Parquet file, whose row groups are encoded on the pool. Where they end doesn't depend on the threads.

use std::io::{self, Write};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use rill_runtime::budget;

use super::ahead::Ahead;
use crate::data::rows::unfit;

/// A row group is held in memory until it is encoded, and ends with the batch that reaches either of these.
const GROUP_ROWS: usize = 120_000;
const GROUP_BYTES: usize = 16 << 20;

/// A larger dictionary would hold most of a group's cells, which takes time and saves nothing.
const DICTIONARY_BYTES: usize = 128 << 10;

pub(super) struct RowGroups<W: Write + Send> {
    pub schema: SchemaRef,
    file: SerializedFileWriter<W>,
    factory: ArrowRowGroupWriterFactory,
    /// The next group, with its rows and bytes.
    batches: Vec<RecordBatch>,
    size: (usize, usize),
    started: usize,
    ahead: Ahead<Result<Vec<ArrowColumnChunk>>>,
}

pub(super) fn from_parquet(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(error) => {
            error.downcast().map_or_else(|other| unfit(other.to_string()), |error| *error)
        }
        error => unfit(error.to_string()),
    }
}

impl<W: Write + Send> RowGroups<W> {
    pub fn new(out: W, schema: SchemaRef, threads: usize) -> io::Result<Self> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(schema.fields().len().saturating_mul(DICTIONARY_BYTES) < budget::limit())
            .set_dictionary_page_size_limit(DICTIONARY_BYTES);
        let writer = ArrowWriter::try_new(out, schema.clone(), Some(properties.build()));
        let (file, factory) = writer.and_then(ArrowWriter::into_serialized_writer).map_err(from_parquet)?;
        let ahead = Ahead::new(threads, GROUP_BYTES);
        Ok(RowGroups { schema, file, factory, batches: Vec::new(), size: (0, 0), started: 0, ahead })
    }

    /// Appends `batch`, which has the file's schema.
    pub fn write(&mut self, batch: RecordBatch) -> io::Result<()> {
        // Rows without columns can't be stored.
        if batch.num_rows() == 0 || batch.num_columns() == 0 {
            return Ok(());
        }
        self.size.0 += batch.num_rows();
        self.size.1 += unpacked_size(&batch);
        self.batches.push(batch);
        if self.size.0 >= GROUP_ROWS || self.size.1 >= GROUP_BYTES.min(budget::limit() / 4) {
            self.start_group(false)?;
        }
        while let Some(group) = self.ahead.pop_due()? {
            self.append(group).map_err(from_parquet)?;
        }
        Ok(())
    }

    fn start_group(&mut self, is_last: bool) -> io::Result<()> {
        let writers = self.factory.create_column_writers(self.started).map_err(from_parquet)?;
        let batches = std::mem::take(&mut self.batches);
        (self.size, self.started) = ((0, 0), self.started + 1);
        self.ahead.push(is_last, move || encode(batches, writers));
        Ok(())
    }

    fn append(&mut self, chunks: Result<Vec<ArrowColumnChunk>>) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        chunks?.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        group.close().map(drop)
    }

    pub fn finish(mut self) -> io::Result<()> {
        if !self.batches.is_empty() {
            self.start_group(true)?;
        }
        while let Some(group) = self.ahead.pop()? {
            self.append(group).map_err(from_parquet)?;
        }
        self.file.close().map(drop).map_err(from_parquet)
    }
}

fn unpacked_size(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|array| array.to_data().get_slice_memory_size().unwrap_or(0)).sum()
}

/// Takes a column at a time, so that its dictionary stays in the cache.
fn encode(batches: Vec<RecordBatch>, writers: Vec<ArrowColumnWriter>) -> Result<Vec<ArrowColumnChunk>> {
    let Some(schema) = batches.first().map(RecordBatch::schema) else { return Ok(Vec::new()) };
    let mut batches: Vec<_> = batches.into_iter().map(|batch| batch.into_parts().1.into_iter()).collect();
    let (mut writers, mut chunks) = (writers.into_iter(), Vec::new());
    for field in schema.fields() {
        let mut own = Vec::new();
        for array in batches.iter_mut().filter_map(Iterator::next) {
            let leaves = compute_leaves(field, &array)?;
            own.extend(writers.by_ref().take(leaves.len() - own.len()));
            own.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf))?;
        }
        for writer in own {
            chunks.push(writer.close()?);
        }
    }
    Ok(chunks)
}
