//! Between Arrow's record batches and rill's tables.

mod batches;
mod export;
mod hints;
mod import;
mod keys;
mod restore;
mod types;

use arrow_array::RecordBatch;
use rill_runtime::column::{Origin, RowUnit};
use rill_runtime::{Chunks, Halt, List};

#[cfg(feature = "parquet")]
pub(super) use self::batches::{Converted, Planned};
pub(super) use self::batches::{Importer, table};
#[cfg(feature = "parquet")]
pub(super) use self::export::{export, merge_fields, widen};
#[cfg(feature = "parquet")]
pub(super) use self::hints::{Hints, Reading, children, is_long};
pub(super) use self::import::Owner;
#[cfg(feature = "parquet")]
pub(super) use self::restore::{blank_type, restore};
use super::rows::headings;
use super::{ReadOptions, Schema};
use crate::plan::Layout;

/// What messages call a table that the host gave.
const NAME: &str = "Arrow table";

struct Imported<I> {
    batches: I,
    importer: Importer,
    origin: Origin,
}

impl<I> Imported<I> {
    fn new(batches: I, importer: Importer) -> Self {
        Imported { batches, importer, origin: Origin::file(NAME, RowUnit::Row) }
    }
}

impl<I: Iterator<Item = Result<RecordBatch, Halt>>> Chunks for Imported<I> {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        let Some(batch) = self.batches.next().transpose()? else { return Ok(None) };
        let rows = table(vec![self.importer.plan(batch).convert()], &self.origin);
        rows.map(Some).map_err(|fault| fault.into_halt(NAME))
    }

    fn has_fixed_columns(&self) -> bool {
        true
    }
}

/// The rows of `batches`, which have one schema, converted as they are asked for.
pub fn chunks_from_batches(
    batches: impl Iterator<Item = Result<RecordBatch, Halt>> + 'static,
) -> Box<dyn Chunks> {
    Box::new(Imported::new(batches, Importer::new(Owner::Host, NAME, &ReadOptions::default())))
}

/// The rows of `batches`, which have one schema, as one list. The doubles of a single batch aren't copied.
pub fn table_from_batches(batches: impl IntoIterator<Item = RecordBatch>) -> Result<List, Halt> {
    let batches: Vec<_> = batches.into_iter().collect();
    let mut importer = Importer::new(Owner::Host, NAME, &ReadOptions::default());
    batches.iter().for_each(|batch| importer.survey(batch));
    let rows = batches.iter().map(RecordBatch::num_rows).fold(0, usize::saturating_add);
    super::collect::collect(&mut Imported::new(batches.into_iter().map(Ok), importer), |_| rows)
}

impl Schema {
    /// Converts the cells of a host's table, which come after `above` rows.
    pub fn apply_to_rows(&self, rows: List, above: usize, options: &ReadOptions) -> Result<List, Halt> {
        let options = &ReadOptions { schema: Some(self.clone()), ..options.clone() };
        let mut converter = super::convert::Converter { options, orders: &mut Default::default() };
        converter.rows(rows).map_err(|(row, fault)| fault.in_row(above + row + 1).into_halt("the table"))
    }
}

/// A list of dicts as a record batch. Other elements make the column `value`.
pub fn batch_from_table(rows: &List) -> Result<RecordBatch, Halt> {
    export::export(rows)
        .map_err(|error| error.downcast().unwrap_or_else(|error| Halt::invalid_input(error.to_string())))
}

/// Likewise for a result that has this layout, and so has columns even without rows. With `keeps_types`, those that
/// the script only passed on have the types that they came with.
pub(crate) fn batch_from_result(
    rows: &List,
    layout: &Layout,
    keeps_types: bool,
) -> Result<RecordBatch, Halt> {
    let batch = batch_from_table(&if rows.is_empty() { headings(layout) } else { rows.clone() })?;
    Ok(if keeps_types { restore::restore_whole(&batch, layout) } else { batch })
}
