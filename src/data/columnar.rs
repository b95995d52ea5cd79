//! Reads Parquet and Arrow files. Batches are decoded ahead of the script, on another thread.

use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rill_runtime::List;

use super::Reader;
use super::arrow::Importer;
use super::fault::Fault;
use super::options::{Format, ReadOptions};
use super::parallel::Parallel;
use super::source::Source;

const BATCH_ROWS: usize = 1 << 15;

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, Fault>> + Send>;

struct Table {
    batches: Parallel<RecordBatch, RecordBatch>,
    importer: Importer,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("can't be read: {error}"))
        .help("the file may be cut short or damaged, or `--from` may be wrong")
}

/// The decoders check most of what they read, but panic on some damaged files.
fn guarded<T>(decode: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    let outer = super::DECODING.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    super::DECODING.set(outer);
    outcome.unwrap_or_else(|_| Err(damaged("its contents contradict each other")))
}

pub(super) fn open(
    source: Source,
    seekable: Option<&Path>,
    format: Format,
    options: &ReadOptions,
) -> Result<Box<dyn Reader>, Fault> {
    let mut batches = guarded(|| match format {
        Format::Parquet => parquet(random_access(source, seekable)?, options),
        _ => arrow(source, seekable, options),
    })?;
    let batches = std::iter::from_fn(move || guarded(|| batches.next().transpose()).transpose());
    Ok(Box::new(Table { batches: Parallel::new(batches, Ok, options), importer: Importer::new(options) }))
}

/// Both formats keep their index at the end, so a pipe or a packed file is first copied to disk.
fn random_access(mut source: Source, seekable: Option<&Path>) -> io::Result<File> {
    if let Some(path) = seekable {
        return File::open(path);
    }
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// The positions of the columns that the script uses.
fn projection(schema: &arrow_schema::Schema, options: &ReadOptions) -> Result<Vec<usize>, Fault> {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().clone()).collect();
    if let Some(declared) = &options.schema {
        declared.check_names(&names)?;
    }
    // A column that has to be renamed gets its name from the others.
    let renamed = super::csv::distinct(names.clone()) != names;
    let mut near_misses = options.near_misses(&names);
    near_misses
        .retain(|&at| schema.field(at).data_type().is_numeric() || schema.field(at).data_type().is_string());
    Ok((0..names.len())
        .filter(|at| renamed || options.wants(&names[*at]) || near_misses.contains(at))
        .collect())
}

/// A file without rows still gives one batch, which names its columns.
fn batches(reader: impl RecordBatchReader + Send + 'static) -> Batches {
    let empty = RecordBatch::new_empty(reader.schema());
    let mut batches = reader.map(|batch| batch.map_err(damaged)).peekable();
    let only = batches.peek().is_none().then_some(Ok(empty));
    Box::new(batches.chain(only))
}

/// Reports progress as the share of the file that `step` says each batch is.
fn reporting(
    batches: Batches,
    size: u64,
    options: &ReadOptions,
    step: impl Fn(&RecordBatch) -> f64 + Send + 'static,
) -> Batches {
    let Some(progress) = options.progress.clone() else { return batches };
    let mut done = 0.0;
    Box::new(batches.inspect(move |batch| {
        done += batch.as_ref().map_or(0.0, &step);
        progress(((done * size as f64) as u64).min(size), Some(size));
    }))
}

fn parquet(file: File, options: &ReadOptions) -> Result<Batches, Fault> {
    let size = file.metadata()?.len();
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
    let rows = builder.metadata().file_metadata().num_rows().max(1) as f64;
    let columns = projection(builder.schema(), options)?;
    let batch_rows = ((1 << 19) / columns.len().max(1)).clamp(1024, BATCH_ROWS);
    let mask = ProjectionMask::roots(builder.parquet_schema(), columns);
    let reader = builder.with_projection(mask).with_batch_size(batch_rows).build().map_err(damaged)?;
    Ok(reporting(batches(reader), size, options, move |batch| batch.num_rows() as f64 / rows))
}

fn arrow(mut source: Source, seekable: Option<&Path>, options: &ReadOptions) -> Result<Batches, Fault> {
    if !source.peek(6).starts_with(b"ARROW1") {
        if !source.peek(4).starts_with(&[0xFF; 4]) {
            return Err(damaged("it doesn't begin as Arrow does"));
        }
        let reader = StreamReader::try_new(BufReader::new(source), None).map_err(damaged)?;
        let columns = projection(&reader.schema(), options)?;
        return Ok(Box::new(batches(reader).map(move |batch| batch?.project(&columns).map_err(damaged))));
    }
    let mut file = random_access(source, seekable)?;
    let size = file.metadata()?.len();
    let schema = FileReader::try_new(&mut file, None).map_err(damaged)?.schema();
    let columns = projection(&schema, options)?;
    let reader = FileReader::try_new(BufReader::new(file), Some(columns)).map_err(damaged)?;
    let share = 1.0 / reader.num_batches().max(1) as f64;
    Ok(reporting(batches(reader), size, options, move |_| share))
}

impl Reader for Table {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        self.batches.next()?.map(|batch| guarded(|| self.importer.import(&batch))).transpose()
    }
}
