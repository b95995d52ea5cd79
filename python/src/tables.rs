//! Frames and other tables, of which only the columns that a script reads are converted.

use pyo3::prelude::*;
use rill_jit::bridge;
use rill_runtime::column::Source;
use rill_runtime::{Chunks, List, ListView, Shape, TableColumn, Value};

use crate::arrays::{Described, without_nans};
use crate::arrow::Stream;
use crate::error::from_halt;
use crate::from_python::Reader;

/// A table from Python, not yet read.
pub enum Table<'py> {
    /// Whatever `_frames.py` can take columns of.
    Frame(Bound<'py, PyAny>),
    /// Arrow's batches. If they come into being as they are read, keeping them would cost memory.
    Arrow { object: Bound<'py, PyAny>, is_single_use: bool },
}

pub enum Rows {
    List(List),
    Stream(Box<dyn Chunks>),
}

impl Table<'_> {
    /// The rows, with only `columns` if that is given.
    pub fn read(
        self,
        reader: &mut Reader,
        columns: Option<Vec<String>>,
        schema: Option<&bridge::Schema>,
    ) -> PyResult<Rows> {
        if let Table::Arrow { object, is_single_use: true } = &self {
            let chunks = Stream::open(object, &reader.rounding)?.into_chunks(columns.clone());
            return Ok(Rows::Stream(bridge::with_schema(chunks, schema, columns)));
        }
        let (Table::Frame(object) | Table::Arrow { object, .. }) = &self;
        let (py, rows) = (object.py(), self.into_list(reader, columns.clone())?);
        let Some(schema) = schema else { return Ok(Rows::List(rows)) };
        schema.apply(rows, columns).map(Rows::List).map_err(|halt| from_halt(py, &halt))
    }

    pub fn into_list(self, reader: &mut Reader, columns: Option<Vec<String>>) -> PyResult<List> {
        let frame = match self {
            Table::Arrow { object, .. } => {
                return Stream::open(&object, &reader.rounding)?.into_list(object.py(), columns);
            }
            Table::Frame(frame) => frame,
        };
        let frames = frame.py().import("rill_jit._frames")?;
        let (len, parts): (usize, Vec<(String, String, Bound<'_, PyAny>)>) =
            frames.call_method1("columns", (frame, columns))?.extract()?;
        let mut cells = Vec::new();
        for (name, form, part) in &parts {
            let column = column(reader, name, form, part);
            cells.push(
                column
                    .inspect_err(|error| _ = error.add_note(part.py(), format!("in the column {name:?}")))?,
            );
        }
        Ok(List::from_table(Shape::intern(parts.iter().map(|(name, ..)| name.as_str())), cells, len))
    }
}

fn column(reader: &mut Reader, name: &str, form: &str, part: &Bound<'_, PyAny>) -> PyResult<TableColumn> {
    let py = part.py();
    if form == "values" {
        let cell = |cell: PyResult<Bound<'_, PyAny>>| Ok(reader.value(&cell?)?.unwrap_or_default());
        return part.try_iter()?.map(cell).collect::<PyResult<_>>().map(TableColumn::pack);
    }
    if form == "list"
        && let Some(Value::List(cells)) = reader.value(part)?
    {
        return Ok(TableColumn::pack(cells.iter().collect()));
    }
    let table = match form {
        "arrow" => part.clone(),
        _ => match part.extract::<Described<'_>>()?.read()? {
            Some(array) => {
                reader.rounding.note(name, array.is_cut);
                let cells = if form == "gaps" { without_nans(array.cells) } else { array.cells };
                return Ok(cells.with_source(Some(Source::new(name, array.ty))).into());
            }
            // By Arrow's rules, a column with an integer that a double would change is text.
            None => py.import("rill_jit._frames")?.call_method1("as_table", (name, part.get_item(1)?))?,
        },
    };
    Ok(match Stream::open(&table, &reader.rounding)?.into_list(py, None)?.view() {
        ListView::Table(table) => table.share_column(0),
        _ => Vec::new().into(),
    })
}
