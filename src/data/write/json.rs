//! JSON and JSON Lines.

use std::fmt::Write;
use std::io;

use rill_runtime::{Cells, List, ListView, TableView, Value};

use super::number::push_number;
use super::sink::Out;
use super::{Encoder, unfit};
use crate::data::blocks::MAX_RECORD;
use crate::data::json::is_null_element;

/// Where JSON text is put.
trait Target {
    fn text(&mut self) -> &mut String;

    /// Is called between values, so that a large one stays within the limits.
    fn pause(&mut self) -> io::Result<()>;
}

impl Target for Out {
    fn text(&mut self) -> &mut String {
        &mut self.text
    }

    fn pause(&mut self) -> io::Result<()> {
        self.spill()
    }
}

impl Target for String {
    fn text(&mut self) -> &mut String {
        self
    }

    fn pause(&mut self) -> io::Result<()> {
        if self.len() > MAX_RECORD {
            Err(unfit("a cell is longer than the limit of 256 MiB"))
        } else {
            Ok(())
        }
    }
}

pub(super) fn to_string(value: &Value) -> io::Result<String> {
    let mut text = String::new();
    write_value(&mut text, value)?;
    Ok(text)
}

fn write_string(out: &mut String, text: &str) {
    if text.bytes().fold(false, |found, byte| found | (byte < b' ') | (byte == b'"') | (byte == b'\\')) {
        let _ = write!(out, "{}", serde_json::Value::from(text));
    } else {
        out.push('"');
        out.push_str(text);
        out.push('"');
    }
}

fn write_finite(out: &mut String, number: f64) {
    if number.is_finite() { push_number(out, number) } else { out.push_str("null") }
}

fn write_value(out: &mut impl Target, value: &Value) -> io::Result<()> {
    match value {
        Value::Num(number) => write_finite(out.text(), *number),
        Value::Str(text) => write_string(out.text(), text),
        Value::Bool(truth) => out.text().push_str(if *truth { "true" } else { "false" }),
        Value::DateTime(_) | Value::Duration(_) | Value::Atom(_) | Value::Type(_) => {
            write_string(out.text(), &value.to_string());
        }
        Value::Vector(vector) => {
            write_value(out, &List::from_nums(vector.data.iter().map(|&x| x.into()).collect()).into())?;
        }
        Value::List(list) | Value::Tuple(list) => {
            out.text().push('[');
            stacker::maybe_grow(64 << 10, 2 << 20, || write_elements(out, list, ','))?;
            out.text().push(']');
        }
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => {
            out.text().push('{');
            // As in the language's `json`, a dict's methods aren't its data.
            let entries = dict.iter().filter(|(_, value)| !matches!(value, Value::Closure(_)));
            stacker::maybe_grow(64 << 10, 2 << 20, || {
                entries.enumerate().try_for_each(|(at, (key, value))| {
                    out.text().extend((at > 0).then_some(','));
                    write_string(out.text(), key);
                    out.text().push(':');
                    write_value(out, value)?;
                    out.pause()
                })
            })?;
            out.text().push('}');
        }
        _ if is_null_element(value) => out.text().push_str("null"),
        _ => return Err(not_data(value)),
    }
    Ok(())
}

pub(in crate::data) fn not_data(value: &Value) -> io::Error {
    unfit(match value {
        Value::Invalid(invalid) => {
            format!("the result holds an invalid value, {}: {}", invalid.code, invalid.message)
        }
        Value::Iter(_) | Value::Dict(_) | Value::Stream(_) => {
            "an iterator or stream can't be written as data; make a list of it with `-> seq({ $ })`".into()
        }
        _ => format!("a {} can't be written as data", value.kind()),
    })
}

fn write_elements(out: &mut impl Target, list: &List, between: char) -> io::Result<()> {
    if let ListView::Table(table) = list.view() {
        return write_table(out, table, between);
    }
    for (at, element) in list.iter().enumerate() {
        out.text().extend((at > 0).then_some(between));
        write_value(out, &element)?;
        out.pause()?;
    }
    Ok(())
}

fn write_table(out: &mut impl Target, table: TableView, between: char) -> io::Result<()> {
    let label = |key: &str| format!(",{}:", serde_json::Value::from(key));
    let columns: Vec<_> = table.shape().keys().iter().map(|key| label(key)).zip(table.columns()).collect();
    for row in 0..table.len() {
        out.text().extend((row > 0).then_some(between));
        out.text().push('{');
        for (at, (label, column)) in columns.iter().filter(|(_, column)| column.has(row)).enumerate() {
            out.text().push_str(&label[usize::from(at == 0)..]);
            match column.cells {
                Cells::Nums(cells) => write_finite(out.text(), cells[row]),
                Cells::Text { text, offsets } => {
                    write_string(out.text(), &text[offsets[row] as usize..offsets[row + 1] as usize]);
                }
                _ => write_value(out, &column.get(row).unwrap_or_default())?,
            }
        }
        out.text().push('}');
        out.pause()?;
    }
    Ok(())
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
        write_elements(out, rows, ',')
    }

    fn single(&mut self, value: &Value, out: &mut Out) -> io::Result<()> {
        if self.in_array {
            return self.row(value, out);
        }
        self.complete = true;
        write_value(out, value)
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
        write_elements(out, rows, '\n')?;
        out.text.extend((!rows.is_empty()).then_some('\n'));
        Ok(())
    }

    fn row(&mut self, row: &Value, out: &mut Out) -> io::Result<()> {
        write_value(out, row)?;
        out.text.push('\n');
        Ok(())
    }

    fn finish(&mut self, _: &mut Out) -> io::Result<()> {
        Ok(())
    }
}
