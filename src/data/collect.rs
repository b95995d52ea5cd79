//! Joins the chunks of a file into one list, which stays a table wherever it can.

use rill_runtime::budget::{self, Charge};
use rill_runtime::{
    Cells, Chunks, Column, ColumnData, ColumnView, List, ListBuilder, ListView, Result, Shape, TableColumn,
    TableView, Value,
};

use super::keys::Keys;

pub(crate) fn collect(chunks: &mut dyn Chunks) -> Result<List> {
    let Some(first) = chunks.next_chunk()? else { return Ok(List::new()) };
    let Some(second) = chunks.next_chunk()? else { return Ok(first) };
    let mut rest =
        [Ok(first), Ok(second)].into_iter().chain(std::iter::from_fn(|| chunks.next_chunk().transpose()));
    let mut table = Table::default();
    while let Some(chunk) = rest.next().transpose()? {
        if !matches!(chunk.view(), ListView::Table(view) if table.append(view)?) {
            let mut rows = ListBuilder::new();
            rows.extend_from(&table.finish())?;
            rows.extend_from(&chunk)?;
            rest.try_for_each(|chunk| rows.extend_from(&chunk?))?;
            return Ok(rows.finish());
        }
    }
    Ok(table.finish())
}

#[derive(Default)]
struct Table {
    keys: Keys,
    /// By slot. A column is `None` until it has a value, and may be shorter than the table.
    columns: Vec<Option<TableColumn>>,
    rows: usize,
    charge: Charge,
}

impl Table {
    /// Appends nothing and returns false if one order of columns can't serve both.
    fn append(&mut self, chunk: TableView) -> Result<bool> {
        let slots = self.keys.add(chunk.shape().keys().iter().map(|key| key.as_str()));
        self.columns.resize_with(self.keys.len(), || None);
        if !self.keys.keeps_order(&slots) || self.keys.len() > 8 * slots.len() + 256 {
            return Ok(false);
        }
        budget::poll()?;
        for (slot, cells) in slots.into_iter().zip(chunk.columns()) {
            if let Some(first) = (0..chunk.len()).find_map(|row| cells.get(row)) {
                let column = self.columns[slot].get_or_insert_with(|| empty_like(cells, &first));
                pad(column, self.rows);
                append(column, cells, chunk.len())?;
            }
        }
        self.rows += chunk.len();
        self.charge.resize(self.columns.iter().flatten().map(bytes_used).sum())?;
        Ok(true)
    }

    fn finish(mut self) -> List {
        let columns = self.keys.order().iter().map(|&slot| {
            let mut column = self.columns[slot].take().unwrap_or(ColumnData::Bools(Vec::new()).into());
            pad(&mut column, self.rows);
            shrink(&mut column);
            column
        });
        let columns: Vec<_> = columns.collect();
        List::from_table(Shape::intern(self.keys.names()), columns, self.rows)
    }
}

fn empty_like(cells: ColumnView, first: &Value) -> TableColumn {
    let data = match cells.cells {
        Cells::Nums(_) => ColumnData::Nums(Vec::new()),
        Cells::Bools(_) => ColumnData::Bools(Vec::new()),
        Cells::DateTimes(_) => ColumnData::DateTimes(Vec::new()),
        Cells::Text { .. } => ColumnData::Text { text: String::new(), offsets: vec![0] },
        Cells::Values(_) => return TableColumn::Values(Vec::new()),
    };
    let stray = if let Value::Str(text) = first { text.stray().cloned() } else { None };
    Column { data, present: None, stray }.into()
}

/// Spare capacity is never touched, so it isn't counted.
fn bytes_used(column: &TableColumn) -> usize {
    match column {
        TableColumn::Values(values) => size_of_val(values.as_slice()),
        TableColumn::Plain(column) => match &column.data {
            ColumnData::Text { text, offsets } => text.len() + size_of_val(offsets.as_slice()),
            ColumnData::Bools(cells) => cells.len(),
            _ => column.len() * size_of::<f64>(),
        },
    }
}

fn shrink(column: &mut TableColumn) {
    match column {
        TableColumn::Values(values) => values.shrink_to_fit(),
        TableColumn::Plain(column) => match &mut column.data {
            ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.shrink_to_fit(),
            ColumnData::Text { text, offsets } => {
                text.shrink_to_fit();
                offsets.shrink_to_fit();
            }
            ColumnData::Bools(_) | ColumnData::Foreign(_) => {}
        },
    }
}

/// Lengthens a column to `rows` with absent cells.
fn pad(column: &mut TableColumn, rows: usize) {
    let column = match column {
        TableColumn::Values(values) => return values.resize(rows, Value::Unset),
        TableColumn::Plain(column) if column.len() == rows => return,
        TableColumn::Plain(column) => column,
    };
    let known = column.len();
    column.present.get_or_insert_with(|| vec![1; known]).resize(rows, 0);
    match &mut column.data {
        ColumnData::Nums(cells) | ColumnData::DateTimes(cells) => cells.resize(rows, 0.0),
        ColumnData::Bools(cells) => cells.resize(rows, 0),
        ColumnData::Text { text, offsets } => offsets.resize(rows + 1, text.len() as u64),
        ColumnData::Foreign(_) => {}
    }
}

fn append(column: &mut TableColumn, more: ColumnView, rows: usize) -> Result<()> {
    let plain = match column {
        TableColumn::Plain(plain) => plain,
        TableColumn::Values(values) => {
            values.extend((0..rows).map(|row| more.get(row).unwrap_or_default()));
            return Ok(());
        }
    };
    let known = plain.len();
    match (&mut plain.data, more.cells) {
        (ColumnData::Nums(cells), Cells::Nums(more))
        | (ColumnData::DateTimes(cells), Cells::DateTimes(more)) => {
            cells.extend_from_slice(more);
        }
        (ColumnData::Bools(cells), Cells::Bools(more)) => cells.extend_from_slice(more),
        (ColumnData::Text { text, offsets }, Cells::Text { text: source, offsets: bounds }) => {
            let (start, base) = (bounds[0], text.len() as u64);
            text.push_str(&source[start as usize..bounds[rows] as usize]);
            offsets.extend(bounds[1..].iter().map(|end| end - start + base));
        }
        _ => {
            budget::check_items::<Value>(known)?;
            let old = std::mem::replace(column, TableColumn::Values(Vec::new()));
            let old = List::from_table(Shape::intern([""]), [old], known);
            if let ListView::Table(old) = old.view() {
                append(column, old.column(0), known)?;
            }
            return append(column, more, rows);
        }
    }
    match (more.present, &mut plain.present) {
        (Some(more), present) => present.get_or_insert_with(|| vec![1; known]).extend_from_slice(more),
        (None, Some(present)) => present.resize(known + rows, 1),
        (None, None) => {}
    }
    Ok(())
}
