//! Notices when a frame comes back with times that have lost their microseconds, though its types say otherwise.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use arrow_array::cast::AsArray;
use arrow_array::types::{TimestampMicrosecondType as Micros, TimestampNanosecondType as Nanos};
use arrow_array::{ArrayRef, RecordBatch};

/// For each of the input's columns of times, whether a cell was cut.
#[derive(Clone, Default)]
pub struct Rounding(Rc<RefCell<HashMap<String, bool>>>);

/// Whether a cell has more than milliseconds, if the type allows that.
fn has_fractions(array: &ArrayRef) -> Option<bool> {
    let micros = array.as_primitive_opt::<Micros>().map(|all| all.iter().flatten().any(|t| t % 1000 != 0));
    micros.or_else(|| Some(array.as_primitive_opt::<Nanos>()?.iter().flatten().any(|t| t % 1_000_000 != 0)))
}

fn columns(batch: &RecordBatch) -> impl Iterator<Item = (&String, &ArrayRef)> {
    batch.schema_ref().fields().iter().map(|field| field.name()).zip(batch.columns())
}

impl Rounding {
    pub fn note(&self, name: &str, is_cut: bool) {
        *self.0.borrow_mut().entry(name.into()).or_default() |= is_cut;
    }

    pub fn note_batch(&self, batch: &RecordBatch) {
        for (name, array) in columns(batch) {
            has_fractions(array).into_iter().for_each(|is_cut| self.note(name, is_cut));
        }
    }

    /// One for each of the result's columns that may hold such cells. One with a new name may hold any.
    pub fn warnings(&self, result: &RecordBatch) -> Vec<String> {
        let inputs = self.0.borrow();
        let is_cut =
            |name: &String| inputs.get(name).copied().unwrap_or(inputs.values().any(|is_cut| *is_cut));
        columns(result)
            .filter(|(name, array)| !array.is_empty() && is_cut(name) && has_fractions(array).is_some())
            .map(|(name, _)| {
                format!(
                    "the times in the column {name:?} are cut to milliseconds, which is all that rill keeps; \
                     to keep the rest, pass on an id and join the column back by that"
                )
            })
            .collect()
    }
}
