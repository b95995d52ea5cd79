//! Parquet and Arrow files.
//!
//! Both begin with a schema, which any later row may add to. So batches wait in a temporary file until the
//! last one has come.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{ArrowError, Fields, Schema};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use rill_runtime::{List, ListView};

use super::Encoder;
use super::sink::Out;
use crate::data::arrow::{export, merge_fields, widen};
use crate::data::options::OutFormat;
use crate::data::rows::unfit;

const BATCH_ROWS: usize = 1 << 16;

/// A row group is held in memory while it is written.
const GROUP_BYTES: usize = 32 << 20;

pub(super) struct Columnar {
    format: OutFormat,
    fields: Fields,
    /// Rows that don't fill a batch yet.
    loose: List,
    /// The latest batch, so that a small result needs no spool.
    latest: Option<RecordBatch>,
    /// The earlier batches, each as a stream with its own schema.
    spool: Option<BufWriter<File>>,
    spooled: usize,
}

fn from_arrow(error: ArrowError) -> io::Error {
    match error {
        ArrowError::IoError(_, error) => error,
        error => unfit(error.to_string()),
    }
}

fn from_parquet(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(error) => {
            error.downcast().map_or_else(|other| unfit(other.to_string()), |error| *error)
        }
        error => unfit(error.to_string()),
    }
}

impl Columnar {
    pub fn new(format: OutFormat) -> Columnar {
        Columnar {
            format,
            fields: Fields::empty(),
            loose: List::new(),
            latest: None,
            spool: None,
            spooled: 0,
        }
    }

    fn add(&mut self, rows: &List) -> io::Result<()> {
        let batch = export(rows)?;
        self.fields = merge_fields(&self.fields, batch.schema_ref().fields())?;
        let Some(earlier) = self.latest.replace(batch) else { return Ok(()) };
        let spool = match &mut self.spool {
            Some(spool) => spool,
            None => self.spool.insert(BufWriter::new(tempfile::tempfile()?)),
        };
        let mut stream = StreamWriter::try_new(spool, earlier.schema_ref()).map_err(from_arrow)?;
        self.spooled += 1;
        stream.write(&earlier).and_then(|()| stream.finish()).map_err(from_arrow)
    }

    fn add_loose(&mut self) -> io::Result<()> {
        let loose = std::mem::take(&mut self.loose);
        if loose.is_empty() { Ok(()) } else { self.add(&loose) }
    }

    /// Gives `write` every batch, in the final schema.
    fn replay(
        &mut self,
        schema: &Arc<Schema>,
        mut write: impl FnMut(&RecordBatch) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut write = |batch: RecordBatch| {
            rill_runtime::budget::poll().map_err(io::Error::other)?;
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            let columns = widen(&batch.into(), schema.fields())?;
            write(&RecordBatch::try_new_with_options(schema.clone(), columns, &options).map_err(from_arrow)?)
        };
        if let Some(spool) = self.spool.take() {
            let mut spool = BufReader::new(spool.into_inner()?);
            spool.rewind()?;
            for _ in 0..self.spooled {
                let mut stream = StreamReader::try_new(&mut spool, None).map_err(from_arrow)?;
                stream.try_for_each(|batch| write(batch.map_err(from_arrow)?))?;
            }
        }
        self.latest.take().map_or(Ok(()), write)
    }
}

impl Encoder for Columnar {
    fn rows(&mut self, rows: &List, _: &mut Out) -> io::Result<()> {
        // A first table, however short, has the columns' order and types.
        if rows.len() < 256 && !(self.latest.is_none() && matches!(rows.view(), ListView::Table(_))) {
            self.loose.extend(rows).map_err(io::Error::other)?;
            return if self.loose.len() < BATCH_ROWS / 4 { Ok(()) } else { self.add_loose() };
        }
        self.add_loose()?;
        if rows.len() <= BATCH_ROWS {
            return self.add(rows);
        }
        (0..rows.len())
            .step_by(BATCH_ROWS)
            .try_for_each(|start| self.add(&rows.slice(start, start + BATCH_ROWS)))
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        self.add_loose()?;
        let schema = Arc::new(Schema::new(self.fields.clone()));
        if self.format == OutFormat::Arrow {
            let mut writer = FileWriter::try_new(&mut out.sink, &schema).map_err(from_arrow)?;
            self.replay(&schema, |batch| writer.write(batch).map_err(from_arrow))?;
            return writer.finish().map_err(from_arrow);
        }
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer =
            ArrowWriter::try_new(&mut out.sink, schema.clone(), Some(properties)).map_err(from_parquet)?;
        self.replay(&schema, |batch| {
            writer.write(batch).map_err(from_parquet)?;
            if writer.memory_size() > GROUP_BYTES { writer.flush().map_err(from_parquet) } else { Ok(()) }
        })?;
        writer.close().map(drop).map_err(from_parquet)
    }
}
