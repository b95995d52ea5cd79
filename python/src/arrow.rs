//! Tables in and out, through Arrow's C stream interface.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use rill_jit::bridge;
use rill_runtime::{Chunks, Halt, List};

use crate::error::from_halt;
use crate::rounding::Rounding;
use crate::without_gil;

const STREAM: &CStr = c"arrow_array_stream";

/// A table's batches, not yet read.
pub struct Stream(RecordBatchStreamReader, Rounding);

impl Stream {
    /// Takes the stream of an object that has `__arrow_c_stream__`.
    pub fn open(object: &Bound<'_, PyAny>, rounding: &Rounding) -> PyResult<Stream> {
        let capsule = object.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(STREAM))?.cast::<FFI_ArrowArrayStream>();
        // SAFETY: by Arrow's PyCapsule protocol, a capsule of this name holds a valid stream, which its one
        // consumer may move out. `from_raw` leaves a released stream for the capsule's destructor.
        let batches = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr()) };
        batches
            .map(|batches| Stream(batches, rounding.clone()))
            .map_err(|error| PyTypeError::new_err(format!("not an Arrow table: {error}")))
    }

    /// The batches, with only `columns` if that is given. There is at least one, to show the columns.
    fn batches(self, columns: Option<Vec<String>>) -> impl Iterator<Item = Result<RecordBatch, Halt>> {
        let select = move |batch: RecordBatch| {
            let Some(columns) = &columns else { return Ok(batch) };
            let fields = batch.schema_ref().fields().iter().enumerate();
            let wanted = fields.filter(|(_, field)| columns.contains(field.name())).map(|(at, _)| at);
            batch.project(&wanted.collect::<Vec<_>>())
        };
        let unreadable = |error| Halt::fatal("RILL-X005", format!("cannot read the Arrow table: {error}"));
        let mut first = Some(Ok(RecordBatch::new_empty(self.0.schema())));
        let mut rest = self.0.fuse();
        let batches = std::iter::from_fn(move || rest.next().or(first.take()));
        batches.map(move |batch| {
            batch.and_then(&select).inspect(|batch| self.1.note_batch(batch)).map_err(unreadable)
        })
    }

    /// Lets go of the GIL, which the threads that make the batches may need.
    pub fn into_list(self, py: Python<'_>, columns: Option<Vec<String>>) -> PyResult<List> {
        let read = || bridge::table_from_batches(self.batches(columns).collect::<Result<Vec<_>, _>>()?);
        without_gil(py, read).map_err(|halt| from_halt(py, &halt))
    }

    pub fn into_chunks(self, columns: Option<Vec<String>>) -> Box<dyn Chunks> {
        bridge::chunks_from_batches(self.batches(columns))
    }
}

/// A result that any Arrow library can import.
#[pyclass(frozen, module = "rill_jit._native")]
pub struct Rows(pub RecordBatch);

#[pymethods]
impl Rows {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep its own schema.
        drop(requested_schema);
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}
