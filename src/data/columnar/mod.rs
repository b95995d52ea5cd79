//! Reads Parquet and Arrow files. Batches are decoded and converted ahead of the script, on the pool.
//!
//! The decoders trust some of a file's sizes and counts. A wrong one can end the rows early, or ask for more memory than
//! there is, which aborts the process. So `ipc` and `parquet` check those first.

mod ipc;
mod parquet;
mod unpacked;

use std::collections::HashMap;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};
use rill_runtime::List;
use rill_runtime::column::{Origin, RowUnit};

use super::Reader;
use super::arrow::{Converted, Hints, Importer, Owner, Planned, table};
use super::decoding::guarded;
use super::fault::Fault;
use super::options::{Format, ReadOptions};
use super::parallel::Parallel;
use super::source::Source;

/// A file's batches, with some of the columns that the script uses. All decoders of a file cut it at the same rows.
struct Decoder {
    schema: SchemaRef,
    /// How many rows the index counts, or 0.
    rows: usize,
    /// What the index tells of the columns, by name.
    hints: HashMap<String, Hints>,
    batches: Box<dyn Iterator<Item = Result<RecordBatch, Fault>> + Send>,
}

struct Table {
    /// One for each decoder. They advance side by side, however large the row groups are.
    lanes: Vec<Parallel<Planned, Converted>>,
    origin: Origin,
    rows: usize,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("can't be read: {error}"))
        .help("the file may be cut short or damaged, or `--from` may be wrong")
}

pub(super) fn open(
    mut source: Source,
    seekable: Option<&Path>,
    name: &str,
    format: Format,
    options: &ReadOptions,
) -> Result<Box<dyn Reader>, Fault> {
    let live = source.is_live() && format != Format::Parquet;
    let decoders = guarded(|| match format {
        Format::Parquet => parquet::open(source.into_file(seekable)?, options),
        _ if source.peek(6).starts_with(b"ARROW1") => {
            Ok(vec![ipc::file(source.into_file(seekable)?, options)?])
        }
        _ => Ok(vec![ipc::stream(source, options)?]),
    })?;
    let rows = decoders.first().map_or(0, |decoder| decoder.rows);
    let lanes = decoders.into_iter().map(|decoder| lane(decoder, live, name, options)).collect();
    Ok(Box::new(Table { lanes, rows, origin: Origin::file(name, RowUnit::Row) }))
}

fn lane(
    Decoder { schema, mut batches, hints, .. }: Decoder,
    live: bool,
    name: &str,
    options: &ReadOptions,
) -> Parallel<Planned, Converted> {
    let mut importer = Importer::new(Owner::Run, name, options);
    importer.hints = hints;
    // A file without rows still gives one batch, which names its columns.
    let (mut unnamed, mut rows) = (Some(schema), 0usize);
    let batches = std::iter::from_fn(move || {
        let schema = unnamed.take();
        let batch =
            guarded(|| Ok(batches.next().transpose()?.or_else(|| schema.map(RecordBatch::new_empty))));
        let batch = batch.map_err(|fault| fault.after_rows(rows)).transpose()?;
        rows = rows.saturating_add(batch.as_ref().map_or(0, RecordBatch::num_rows));
        Some(batch.and_then(|batch| guarded(|| Ok(importer.plan(batch)))))
    });
    Parallel::new(batches, live, |batch: Planned| guarded(|| Ok(batch.convert())), options)
}

/// The positions of the columns that the script uses.
fn projection(schema: &Schema, options: &ReadOptions) -> Result<Vec<usize>, Fault> {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().clone()).collect();
    if let Some(declared) = &options.schema {
        declared.check_names(&names)?;
    }
    options.announce(&names);
    let renamed = is_renamed(schema);
    Ok((0..names.len()).filter(|&at| renamed || options.wants(&names[at])).collect())
}

/// The fault of a column that the script uses, and whose type the decoder doesn't know.
fn unknown_type(column: &str) -> Fault {
    let fault = Fault::new("rill has no value for this column's type").in_column(column);
    fault.help("a script that doesn't use this column can still read the others")
}

/// A column that has to be renamed gets its name from the others, so all are read together.
fn is_renamed(schema: &Schema) -> bool {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().clone()).collect();
    super::csv::distinct(names.clone()) != names
}

/// Gives a function to call with the share of a file of `size` bytes that has been read.
fn progress(size: u64, options: &ReadOptions) -> impl Fn(f64) + Send + use<> {
    let progress = options.progress.clone();
    move |share| {
        if let Some(progress) = &progress {
            progress(((share * size as f64) as u64).min(size), Some(size));
        }
    }
}

impl Reader for Table {
    fn expected_rows(&self, _: usize) -> usize {
        self.rows
    }

    fn start(&mut self) {
        self.lanes.iter_mut().for_each(Parallel::start);
    }

    fn read(&mut self) -> Result<Option<List>, Fault> {
        let parts = self.lanes.iter_mut().map(Parallel::next).collect::<Result<Vec<_>, _>>()?;
        let rows = |part: &Option<Converted>| part.as_ref().map(|part| part.rows);
        if parts.windows(2).any(|pair| rows(&pair[0]) != rows(&pair[1])) {
            return Err(damaged("its columns differ in length"));
        }
        let parts: Option<Vec<_>> = parts.into_iter().collect();
        let Some(parts) = parts else { return Ok(None) };
        let (bytes, is_long) = (parts.iter().map(Converted::bytes).sum(), self.lanes.len() > 1);
        for lane in &mut self.lanes {
            lane.expect(bytes);
            if is_long {
                lane.look_ahead();
            }
        }
        guarded(|| table(parts, &self.origin)).map(Some)
    }
}
