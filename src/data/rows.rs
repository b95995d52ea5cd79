//! Any list, seen as rows with named columns, for the writers and Arrow's export.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;

use rill_runtime::column::SourceType;
use rill_runtime::json::is_null_element;
use rill_runtime::{Cells, ColumnData, Dict, Halt, List, ListView, Shape, TableColumn, Value, budget};

use super::keys::Keys;
use crate::plan::Layout;

/// A list or tuple has the columns `c1`, `c2` and so on, and any other value the column `value`.
pub(super) fn as_row(value: Value) -> Dict {
    match value {
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => dict,
        Value::List(list) | Value::Tuple(list) => Dict::from_shape(numbered(list.len()), &list),
        _ => Dict::from_shape(lone(), [value]),
    }
}

fn lone() -> Rc<Shape> {
    thread_local!(static VALUE: Rc<Shape> = Shape::intern(["value"]));
    VALUE.with(Clone::clone)
}

fn numbered(width: usize) -> Rc<Shape> {
    thread_local!(static LAST: RefCell<Rc<Shape>> = RefCell::new(Shape::intern([""; 0])));
    LAST.with_borrow_mut(|last| {
        if last.len() != width {
            *last = Shape::intern((1..=width).map(|n| format!("c{n}")));
        }
        last.clone()
    })
}

/// The table of `rows`, if it can be made column by column: they are lone cells, or packed rows of numbers.
fn by_columns(rows: &List) -> Result<Option<List>, Halt> {
    let has_parts =
        |row: &Value| matches!(row, Value::Dict(_) | Value::Ordered(_) | Value::List(_) | Value::Tuple(_));
    let is_lone = match rows.packed().map(|(packing, cells)| (packing.rows(), cells)) {
        Some((Some((width, inner)), Cells::Nums(cells))) if inner.rows().is_none() => {
            budget::check_items::<f64>(cells.len())?;
            let column = |at| ColumnData::Nums(cells.iter().skip(at).step_by(width).copied().collect());
            return Ok(Some(List::from_table(numbered(width), (0..width).map(column), rows.len())));
        }
        Some((parts, _)) => parts.is_none(),
        None => match rows.view() {
            ListView::Nums(_) | ListView::Texts(_) => true,
            ListView::Values(values) => !values.iter().any(has_parts),
            ListView::Table(_) => return Ok(Some(rows.clone())),
        },
    };
    let column = (is_lone && !rows.is_empty()).then(|| TableColumn::of_list(rows)).transpose()?;
    Ok(column.map(|column| List::from_table(lone(), [column], rows.len())))
}

/// Finds the slots of rows' keys, quickly while the rows have one shape.
#[derive(Default)]
pub(super) struct Slots {
    pub keys: Keys,
    shape: Option<u64>,
    slots: Vec<usize>,
}

impl Slots {
    pub fn of(&mut self, shape: &Shape) -> &[usize] {
        if self.shape.replace(shape.id()) != Some(shape.id()) {
            self.slots = self.keys.add(shape.keys().iter().map(|key| key.as_str()));
        }
        &self.slots
    }

    /// Notes the keys of all `rows`.
    pub fn learn(&mut self, rows: &List) {
        if let ListView::Table(table) = rows.view() {
            self.of(table.shape());
            return;
        }
        for row in rows {
            self.of(as_row(row).shape());
        }
    }
}

/// The rows as a list whose view is a table.
pub(super) fn as_table(rows: &List) -> io::Result<List> {
    all_as_table(std::slice::from_ref(rows))
}

/// The same for the rows of all `parts`. A table's columns count even if it has no row.
pub(super) fn all_as_table(parts: &[List]) -> io::Result<List> {
    if let [only] = parts
        && let Some(table) = by_columns(only).map_err(io::Error::other)?
    {
        return Ok(table);
    }
    let (mut slots, len, mut text) = (Slots::default(), parts.iter().map(List::len).sum::<usize>(), 0usize);
    parts.iter().for_each(|rows| slots.learn(rows));
    budget::check_items::<Value>(slots.keys.len().saturating_mul(len)).map_err(io::Error::other)?;
    let mut columns = vec![vec![Value::Unset; len]; slots.keys.len()];
    for (at, row) in parts.iter().flatten().map(as_row).enumerate() {
        for (&slot, cell) in
            slots.of(row.shape()).iter().zip(row.values()).filter(|(_, v)| !is_null_element(v))
        {
            text += cell.as_str().map_or(0, str::len);
            columns[slot][at] = cell.clone();
        }
        // Rows may share one text, of which a column has a copy for each.
        budget::check(text).map_err(io::Error::other)?;
    }
    let columns =
        slots.keys.order().iter().map(|&slot| TableColumn::pack(std::mem::take(&mut columns[slot])));
    Ok(List::from_table(Shape::intern(slots.keys.names()), columns.collect::<Vec<_>>(), len))
}

/// A table without rows that has the listed columns, each of the kind that a script would see in it.
pub(crate) fn headings(layout: &Layout) -> List {
    use SourceType::{Bool, Date, Decimal, Float, Integer, Text, Timestamp};
    let column = |ty: &Option<SourceType>| match ty {
        Some(Integer { .. } | Float { .. } | Decimal { .. }) => ColumnData::Nums(Vec::new()).into(),
        Some(Date { .. } | Timestamp { .. }) => ColumnData::DateTimes(Vec::new()).into(),
        Some(Bool) => ColumnData::Bools(Vec::new()).into(),
        Some(Text) => ColumnData::text([""; 0], 0).into(),
        _ => TableColumn::from(Vec::<Value>::new()),
    };
    let listed = layout.iter().filter(|(_, heading)| heading.is_listed);
    let shape = Shape::intern(listed.clone().map(|(name, _)| name.as_str()));
    List::from_table(shape, listed.map(|(_, heading)| column(&heading.ty)), 0)
}

/// The error for a value that an output format can't hold.
pub(super) fn unfit(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}

pub(super) fn not_data(value: &Value) -> io::Error {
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
