//! JSON and JSON Lines.

use std::io;

use rill_runtime::json::{Target, is_null_element, write_batch, write_elements, write_to};
use rill_runtime::{List, ListView, Value};

use super::Encoder;
use super::sink::{Out, shareable};
use crate::data::blocks::MAX_RECORD;
use crate::data::rows::{not_data, unfit};

impl Target for Out {
    type Error = io::Error;

    const RESTORES_INTEGERS: bool = true;

    fn text(&mut self) -> &mut String {
        &mut self.text
    }

    fn pause(&mut self) -> io::Result<()> {
        self.spill()
    }

    fn stand_in(value: &Value) -> io::Result<Value> {
        Ok(match value {
            Value::Duration(_) | Value::Atom(_) | Value::Type(_) => value.to_string().into(),
            Value::Vector(vector) => List::from_nums(vector.data.iter().map(|&x| x.into()).collect()).into(),
            Value::Tuple(list) => list.clone().into(),
            Value::Ordered(dict) => dict.clone().into(),
            _ if is_null_element(value) => Value::Unset,
            _ => return Err(not_data(value)),
        })
    }
}

/// The JSON in one cell of another format.
struct Cell(String);

impl Target for Cell {
    type Error = io::Error;

    fn text(&mut self) -> &mut String {
        &mut self.0
    }

    fn pause(&mut self) -> io::Result<()> {
        if self.0.len() > MAX_RECORD {
            Err(unfit("a cell is longer than the limit of 256 MiB"))
        } else {
            Ok(())
        }
    }

    fn stand_in(value: &Value) -> io::Result<Value> {
        Out::stand_in(value)
    }
}

/// A cell's text. A collection becomes JSON.
pub(super) fn cell_text(cell: &Value) -> io::Result<String> {
    match cell {
        Value::List(_) | Value::Tuple(_) | Value::Dict(_) | Value::Ordered(_) | Value::Vector(_) => {
            let mut json = Cell(String::new());
            write_to(&mut json, cell).map(|()| json.0)
        }
        _ if is_null_element(cell) => Ok(String::new()),
        Value::Closure(_) | Value::Iter(_) | Value::Stream(_) | Value::Invalid(_) => Err(not_data(cell)),
        _ => Ok(cell.to_string()),
    }
}

fn write_rows(out: &mut Out, rows: &List, between: char) -> io::Result<()> {
    let batch = if let ListView::Table(table) = rows.view() { shareable(table) } else { None };
    let Some(batch) = batch else { return write_elements(out, rows, between) };
    out.batch(&batch, move |rows, is_first, text| {
        text.extend((!is_first).then_some(between));
        write_batch(text, rows, between);
    })
}

/// One value. Rows make an array.
#[derive(Default)]
pub(super) struct Document {
    in_array: bool,
    complete: bool,
}

impl Encoder for Document {
    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()> {
        if !rows.is_empty() {
            out.text.push(if std::mem::replace(&mut self.in_array, true) { ',' } else { '[' });
        }
        write_rows(out, rows, ',')
    }

    fn single(&mut self, value: &Value, out: &mut Out) -> io::Result<()> {
        if self.in_array {
            return self.row(value, out);
        }
        self.complete = true;
        write_to(out, value)
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        out.text.push_str(match (self.in_array, self.complete) {
            (true, _) => "]\n",
            (false, true) => "\n",
            (false, false) => "[]\n",
        });
        Ok(())
    }
}

pub(super) struct Lines;

impl Encoder for Lines {
    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()> {
        write_rows(out, rows, '\n')?;
        out.text.extend((!rows.is_empty()).then_some('\n'));
        Ok(())
    }

    fn row(&mut self, row: &Value, out: &mut Out) -> io::Result<()> {
        write_to(out, row)?;
        out.text.push('\n');
        Ok(())
    }

    fn finish(&mut self, _: &mut Out) -> io::Result<()> {
        Ok(())
    }
}
