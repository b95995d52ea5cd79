//! Values as JSON text. A dict's closures aren't its data, and NaN and the infinities are `null`.

use std::fmt::Write;

use crate::budget::{self, Ticker};
use crate::time::Civil;
use crate::{
    Batch, Cells, ColumnView, Dict, Halt, List, ListView, Result, TableView, Value, push_number, recurse,
};

/// Where JSON text goes, and what becomes of the values that JSON has no form for.
pub trait Target {
    type Error;

    /// Whether the text cells of a file's column of integers are written as those.
    const RESTORES_INTEGERS: bool = false;
    /// Whether a list's closures are left out too.
    const SKIPS_CLOSURES: bool = false;

    fn text(&mut self) -> &mut String;

    /// Is called between values, so that a large one stays within the limits.
    fn pause(&mut self) -> Result<(), Self::Error>;

    /// Is called before a string of `bytes` bytes is written.
    fn admit(&mut self, _bytes: usize) -> Result<(), Self::Error> {
        Ok(())
    }

    /// What to write in place of `value`. [`Value::Unset`] is `null`.
    fn stand_in(value: &Value) -> Result<Value, Self::Error>;
}

/// Appends `value` as a script's `json` does.
pub fn write(value: &Value, out: &mut String) -> Result<()> {
    write_to(&mut Script { start: out.len(), out, ticker: Ticker::default() }, value)
}

struct Script<'a> {
    out: &'a mut String,
    start: usize,
    ticker: Ticker,
}

impl Target for Script<'_> {
    type Error = Halt;
    const SKIPS_CLOSURES: bool = true;

    fn text(&mut self) -> &mut String {
        self.out
    }

    fn pause(&mut self) -> Result<()> {
        self.ticker.tick().and_then(|()| self.admit(0))
    }

    fn admit(&mut self, bytes: usize) -> Result<()> {
        budget::check_string(self.out.len() - self.start + bytes)
    }

    fn stand_in(value: &Value) -> Result<Value> {
        let help = match value {
            Value::Atom(atom) => return Ok(atom.name().into()),
            Value::Duration(span) if span.months == 0.0 => return Ok(span.ms.into()),
            Value::Duration(span) => {
                return Ok(Dict::from_iter([("months", span.months.into()), ("ms", span.ms.into())]).into());
            }
            Value::Invalid(invalid) => return Err(Halt::from_invalid(invalid)),
            Value::Tuple(_) => Some("convert it with `-> list`"),
            Value::Ordered(_) => Some("convert it with `-> dict`"),
            Value::Dict(_) | Value::Iter(_) | Value::Stream(_) => Some("collect it with `-> seq({ $ })`"),
            _ => None,
        };
        let mut halt = Halt::invalid_input(format!("{} has no JSON form", value.type_name()));
        halt.help = help.map(Into::into);
        Err(halt)
    }
}

/// Writes `value` to `out`.
pub fn write_to<T: Target>(out: &mut T, value: &Value) -> Result<(), T::Error> {
    match value {
        Value::Num(number) => push_finite(out.text(), *number),
        Value::Bool(truth) => out.text().push_str(if *truth { "true" } else { "false" }),
        Value::Unset => out.text().push_str("null"),
        Value::Str(text) => write_string(out, text)?,
        Value::DateTime(ms) => push_datetime(out.text(), *ms),
        Value::List(list) => {
            out.text().push('[');
            recurse(|| write_list(out, list, ',', false))?;
            out.text().push(']');
        }
        Value::Dict(dict) if !dict.is_iterator() => {
            out.text().push('{');
            recurse(|| write_entries(out, dict))?;
            out.text().push('}');
        }
        _ => write_to(out, &T::stand_in(value)?)?,
    }
    Ok(())
}

/// Writes the elements of `list`, without brackets.
pub fn write_elements<T: Target>(out: &mut T, list: &List, between: char) -> Result<(), T::Error> {
    write_list(out, list, between, true)
}

fn write_list<T: Target>(
    out: &mut T,
    list: &List,
    between: char,
    is_outermost: bool,
) -> Result<(), T::Error> {
    if let ListView::Table(table) = list.view() {
        return write_rows(out, table, between, is_outermost);
    }
    for (at, element) in list.iter().filter(|element| !(T::SKIPS_CLOSURES && is_closure(element))).enumerate()
    {
        out.text().extend((at > 0).then_some(between));
        write_to(out, &element)?;
        out.pause()?;
    }
    Ok(())
}

fn is_closure(value: &Value) -> bool {
    matches!(value, Value::Closure(_))
}

fn write_entries<T: Target>(out: &mut T, dict: &Dict) -> Result<(), T::Error> {
    for (at, (key, value)) in dict.iter().filter(|(_, value)| !is_closure(value)).enumerate() {
        out.text().extend((at > 0).then_some(','));
        write_string(out, key)?;
        out.text().push(':');
        write_to(out, value)?;
        out.pause()?;
    }
    Ok(())
}

/// Writes what the rows' dicts would give, and makes a dict only for a row that holds a closure.
fn write_rows<T: Target>(
    out: &mut T,
    table: TableView,
    between: char,
    is_outermost: bool,
) -> Result<(), T::Error> {
    let columns: Vec<_> = table.shape().keys().iter().map(|key| label(key)).zip(table.columns()).collect();
    let values = |cells| if let Cells::Values(values) = cells { Some(values) } else { None };
    let mixed: Vec<_> = table.columns().filter_map(|column| values(column.cells)).collect();
    for row in 0..table.len() {
        out.text().extend((row > 0).then_some(between));
        if mixed.iter().any(|values| is_closure(&values[row])) {
            write_to(out, &table.row(row).into())?;
        } else {
            out.text().push('{');
            for (at, (label, column)) in columns.iter().filter(|(_, column)| column.has(row)).enumerate() {
                out.text().push_str(&label[usize::from(at == 0)..]);
                match column.cells {
                    Cells::Nums(cells) => push_finite(out.text(), cells[row]),
                    Cells::Text { text, offsets } => {
                        let cell = &text[offsets[row] as usize..offsets[row + 1] as usize];
                        match is_outermost && T::RESTORES_INTEGERS && is_integer(column, cell) {
                            true => out.text().push_str(cell),
                            false => write_string(out, cell)?,
                        }
                    }
                    _ => write_to(out, &column.get(row).unwrap_or_default())?,
                }
            }
            out.text().push('}');
        }
        out.pause()?;
    }
    Ok(())
}

/// Whether `cell` is text only because its column has integers that a double would change.
#[inline]
fn is_integer(column: &ColumnView, cell: &str) -> bool {
    column.source.is_some_and(|source| matches!(source.ty, crate::column::SourceType::Integer { .. }))
        && matches!(cell.strip_prefix('-').unwrap_or(cell).as_bytes(), digits @ ([b'0'] | [b'1'..=b'9', ..]) if digits.iter().all(u8::is_ascii_digit))
}

/// What goes before a value in an object, if another comes before it.
fn label(key: &str) -> String {
    let mut label = String::from(',');
    push_string(&mut label, key);
    label + ":"
}

/// Appends what [`write_elements`] would for a table of `rows`. This makes no value, so any thread may call it.
pub fn write_batch(out: &mut String, rows: &Batch, between: char) {
    let is_clean = |column: &ColumnView| match column.cells {
        Cells::Text { text, offsets } => {
            !has_special(&text[offsets[0] as usize..offsets[rows.len()] as usize])
        }
        _ => true,
    };
    let columns = rows.names().iter().zip(rows.columns().iter().map(|column| column.view()));
    let columns: Vec<_> = columns.map(|(key, column)| (label(key), is_clean(&column), column)).collect();
    for row in 0..rows.len() {
        if row > 0 {
            out.push(between);
        }
        out.push('{');
        for (at, (label, is_clean, column)) in
            columns.iter().filter(|(.., column)| column.has(row)).enumerate()
        {
            out.push_str(&label[usize::from(at == 0)..]);
            match column.cells {
                Cells::Nums(cells) => push_finite(out, cells[row]),
                Cells::Bools(cells) => out.push_str(if cells[row] != 0 { "true" } else { "false" }),
                Cells::DateTimes(cells) => push_datetime(out, cells[row]),
                Cells::Text { text, offsets } => {
                    let cell = &text[offsets[row] as usize..offsets[row + 1] as usize];
                    if is_integer(column, cell) {
                        out.push_str(cell);
                    } else if *is_clean {
                        out.push('"');
                        out.push_str(cell);
                        out.push('"');
                    } else {
                        push_string(out, cell);
                    }
                }
                Cells::Values(_) => unreachable!("a batch's columns are plain"),
            }
        }
        out.push('}');
    }
}

fn push_datetime(out: &mut String, ms: f64) {
    out.push('"');
    let _ = Civil::at(ms).write_utc(out);
    out.push('"');
}

#[inline]
fn push_finite(out: &mut String, number: f64) {
    if number.is_finite() { push_number(out, number) } else { out.push_str("null") }
}

#[inline]
fn write_string<T: Target>(out: &mut T, text: &str) -> Result<(), T::Error> {
    out.admit(text.len()).map(|()| push_string(out.text(), text))
}

#[inline]
fn is_special(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

/// Most text has nothing to escape, which a loop without branches finds sooner.
#[inline]
fn has_special(text: &str) -> bool {
    text.bytes().fold(false, |found, byte| found | is_special(byte))
}

fn push_string(out: &mut String, text: &str) {
    out.push('"');
    let mut written = 0;
    if has_special(text) {
        for (at, byte) in text.bytes().enumerate().filter(|&(_, byte)| is_special(byte)) {
            out.push_str(&text[written..at]);
            written = at + 1;
            match b"\"\\\x08\x0c\n\r\t".iter().position(|&special| special == byte) {
                Some(special) => out.extend(['\\', char::from(b"\"\\bfnrt"[special])]),
                None => _ = write!(out, "\\u{byte:04x}"),
            }
        }
    }
    out.push_str(&text[written..]);
    out.push('"');
}
