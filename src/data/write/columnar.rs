//! Parquet and Arrow files.
//!
//! Both have one schema, which any later row may add to. So batches wait in a temporary file until the last one has come.
//! Only a Parquet file on disk is encoded as the rows come, and is written again if the schema does grow.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{ArrowError, Field, Fields, Schema};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use rill_runtime::{List, ListView, Value};

use super::Encoder;
use super::row_groups::{RowGroups, from_parquet};
use super::sink::Out;
use crate::data::arrow::{blank_type, export, merge_fields, restore, widen};
use crate::data::options::OutFormat;
use crate::data::rows::unfit;
use crate::plan::Layout;

const BATCH_ROWS: usize = 1 << 16;
const BATCH_TEXT: usize = 2 << 20;

pub(super) struct Columnar {
    format: OutFormat,
    fields: Fields,
    layout: Layout,
    /// Rows that don't fill a batch yet.
    loose: List,
    /// The latest batch, so that a small result needs no spool.
    latest: Option<RecordBatch>,
    /// The first batches, while they have one schema.
    draft: Option<RowGroups<File>>,
    /// The other earlier batches, each as a stream with its own schema.
    spool: Option<BufWriter<File>>,
    spooled: usize,
}

fn from_arrow(error: ArrowError) -> io::Error {
    match error {
        ArrowError::IoError(_, error) => error,
        error => unfit(error.to_string()),
    }
}

/// `batch` in a `schema` that has at least its fields.
fn widened(batch: RecordBatch, schema: &Arc<Schema>) -> io::Result<RecordBatch> {
    rill_runtime::budget::poll().map_err(io::Error::other)?;
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let columns = widen(&batch.into(), schema.fields())?;
    RecordBatch::try_new_with_options(schema.clone(), columns, &options).map_err(from_arrow)
}

impl Columnar {
    pub fn new(format: OutFormat) -> Columnar {
        Columnar {
            format,
            fields: Fields::empty(),
            layout: Layout::new(),
            loose: List::new(),
            latest: None,
            draft: None,
            spool: None,
            spooled: 0,
        }
    }

    /// Dicts may share one long text, so they go a few at a time.
    fn add(&mut self, rows: &List, out: &Out) -> io::Result<()> {
        let (mut start, mut bytes) = (0, 0);
        if let ListView::Values(all) = rows.view() {
            for (at, row) in all.iter().enumerate().take(all.len().saturating_sub(1)) {
                let cells = if let Value::Dict(row) = row { row.values() } else { std::slice::from_ref(row) };
                bytes += cells.iter().filter_map(Value::as_str).map(str::len).sum::<usize>();
                if bytes >= BATCH_TEXT {
                    self.add_batch(&rows.slice(start, at + 1), out)?;
                    (start, bytes) = (at + 1, 0);
                }
            }
        }
        self.add_batch(&rows.slice(start, usize::MAX), out)
    }

    fn add_batch(&mut self, rows: &List, out: &Out) -> io::Result<()> {
        let batch = restore(&export(rows)?, &self.layout);
        self.fields = merge_fields(&self.fields, batch.schema_ref().fields())?;
        let Some(earlier) = self.latest.replace(batch).filter(|earlier| earlier.num_rows() > 0) else {
            return Ok(());
        };
        if self.format == OutFormat::Parquet && self.spool.is_none() && !self.fields.is_empty() {
            if self.draft.is_none() {
                let start = |file| {
                    RowGroups::new(file, Arc::new(Schema::new(self.fields.clone())), out.ahead.threads)
                };
                self.draft = out.sink.draft()?.map(start).transpose()?;
            }
            if let Some(draft) = self.draft.as_mut().filter(|draft| *draft.schema.fields() == self.fields) {
                return draft.write(widened(earlier, &draft.schema)?);
            }
        }
        let spool = match &mut self.spool {
            Some(spool) => spool,
            None => self.spool.insert(BufWriter::new(tempfile::tempfile()?)),
        };
        let mut stream = StreamWriter::try_new(spool, earlier.schema_ref()).map_err(from_arrow)?;
        self.spooled += 1;
        stream.write(&earlier).and_then(|()| stream.finish()).map_err(from_arrow)
    }

    fn add_loose(&mut self, out: &Out) -> io::Result<()> {
        let loose = std::mem::take(&mut self.loose);
        if loose.is_empty() { Ok(()) } else { self.add(&loose, out) }
    }

    /// Gives `write` every batch but the draft's, in the final schema.
    fn replay(
        &mut self,
        schema: &Arc<Schema>,
        mut write: impl FnMut(RecordBatch) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut write = |batch| write(widened(batch, schema)?);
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
    fn expect(&mut self, layout: &Layout) {
        self.layout = layout.clone();
    }

    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()> {
        // A first table, however short, has the columns' order and types.
        if rows.len() < 256 && !(self.latest.is_none() && matches!(rows.view(), ListView::Table(_))) {
            self.loose.extend(rows).map_err(io::Error::other)?;
            return if self.loose.len() < BATCH_ROWS / 4 { Ok(()) } else { self.add_loose(out) };
        }
        self.add_loose(out)?;
        if rows.len() <= BATCH_ROWS {
            return self.add(rows, out);
        }
        (0..rows.len())
            .step_by(BATCH_ROWS)
            .try_for_each(|start| self.add(&rows.slice(start, start + BATCH_ROWS), out))
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        self.add_loose(out)?;
        let typed = |field: &Arc<Field>| {
            let ty = self.layout.get(field.name()).and_then(|heading| heading.ty.as_ref());
            let ty = ty.filter(|_| field.data_type().is_null()).and_then(blank_type);
            ty.map_or_else(|| field.clone(), |ty| Arc::new(Field::new(field.name(), ty, true)))
        };
        let schema = Arc::new(Schema::new(self.fields.iter().map(typed).collect::<Fields>()));
        if self.format == OutFormat::Arrow {
            let mut writer = FileWriter::try_new(&mut out.sink, &schema).map_err(from_arrow)?;
            self.replay(&schema, |batch| writer.write(&batch).map_err(from_arrow))?;
            return writer.finish().map_err(from_arrow);
        }
        if let Some(mut draft) = self.draft.take_if(|draft| draft.schema == schema) {
            self.replay(&schema, |batch| draft.write(batch))?;
            return draft.finish();
        }
        let outgrown =
            self.draft.take().map(|draft| draft.finish().and_then(|()| out.sink.restart())).transpose()?;
        let mut groups = RowGroups::new(&mut out.sink, schema.clone(), out.ahead.threads)?;
        if let Some(file) = outgrown {
            let mut batches = ParquetRecordBatchReader::try_new(file, 4096).map_err(from_parquet)?;
            batches.try_for_each(|batch| groups.write(widened(batch.map_err(from_arrow)?, &schema)?))?;
        }
        self.replay(&schema, |batch| groups.write(batch))?;
        groups.finish()
    }
}
