//! Between Arrow's record batches and rill's tables.

mod export;
mod import;
mod types;

use arrow_array::RecordBatch;
use rill_runtime::{Chunks, Halt, List};

#[cfg(feature = "parquet")]
pub(super) use self::export::{export, merge_fields, widen};
#[cfg(feature = "parquet")]
pub(super) use self::import::Importer;
use super::ReadOptions;

/// What messages call a table that the host gave.
const NAME: &str = "Arrow table";

struct Imported<I>(I, import::Importer);

impl<I: Iterator<Item = Result<RecordBatch, Halt>>> Chunks for Imported<I> {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        let table = self.0.next().transpose()?.map(|batch| self.1.import(&batch)).transpose();
        table.map_err(|fault| fault.into_halt(NAME))
    }
}

/// The rows of `batches`, which have one schema, converted as they are asked for.
pub fn chunks_from_batches(
    batches: impl Iterator<Item = Result<RecordBatch, Halt>> + 'static,
) -> Box<dyn Chunks> {
    Box::new(Imported(batches, import::Importer::new(NAME, &ReadOptions::default())))
}

/// The rows of `batches`, which have one schema, as one list. The doubles of a single batch aren't copied.
pub fn table_from_batches(batches: impl IntoIterator<Item = RecordBatch>) -> Result<List, Halt> {
    let batches: Vec<_> = batches.into_iter().collect();
    let mut importer = import::Importer::new(NAME, &ReadOptions::default());
    batches.iter().for_each(|batch| importer.survey(batch));
    super::collect::collect(&mut Imported(batches.into_iter().map(Ok), importer))
}

/// A list of dicts as a record batch. Other elements make the column `value`.
pub fn batch_from_table(rows: &List) -> Result<RecordBatch, Halt> {
    export::export(rows)
        .map_err(|error| error.downcast().unwrap_or_else(|error| Halt::invalid_input(error.to_string())))
}
