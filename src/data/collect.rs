//! Joins the chunks of a file into one list, which stays a table wherever it can.

use rill_runtime::column::OriginBuilder;
use rill_runtime::{
    Chunks, List, ListBuilder, ListView, Result, Shape, TableColumnBuilder, TableView, budget,
};

use super::keys::Keys;

/// The count of rows may come from a damaged file, so no more than this is reserved on its word.
const MOST_ROOM: usize = 1 << 24;

/// `expected` is told of `chunks` once two have come, and says about how many rows there are in all, or 0.
pub(crate) fn collect<C: Chunks + ?Sized>(
    chunks: &mut C,
    expected: impl FnOnce(&C) -> usize,
) -> Result<List> {
    let Some(first) = chunks.next_chunk()? else { return Ok(List::new()) };
    let Some(second) = chunks.next_chunk()? else { return Ok(first) };
    if let ListView::Texts(_) = first.view() {
        let rest = std::iter::from_fn(|| chunks.next_chunk().transpose());
        return List::concat(&[Ok(first), Ok(second)].into_iter().chain(rest).collect::<Result<Vec<_>>>()?);
    }
    let mut table = Table { expected: expected(chunks), ..Table::default() };
    let mut rest =
        [Ok(first), Ok(second)].into_iter().chain(std::iter::from_fn(|| chunks.next_chunk().transpose()));
    while let Some(chunk) = rest.next().transpose()? {
        if !matches!(chunk.view(), ListView::Table(view) if table.append(view)?) {
            let mut rows = ListBuilder::new();
            rows.extend_from(&table.finish()?)?;
            rows.extend_from(&chunk)?;
            rest.try_for_each(|chunk| rows.extend_from(&chunk?))?;
            return Ok(rows.finish());
        }
    }
    table.finish()
}

#[derive(Default)]
struct Table {
    keys: Keys,
    /// By slot. A column may be shorter than the table.
    columns: Vec<TableColumnBuilder>,
    rows: usize,
    expected: usize,
    origins: OriginBuilder,
}

impl Table {
    /// Appends nothing and returns false if one order of columns can't serve both.
    fn append(&mut self, chunk: TableView) -> Result<bool> {
        let slots = self.keys.add(chunk.shape().keys().iter().map(|key| key.as_str()));
        // A guess must not meet the memory limit, where the rows might not.
        let room = Some(self.expected).filter(|&rows| rows < budget::left() / 16 / self.keys.len().max(1));
        self.columns
            .resize_with(self.keys.len(), || TableColumnBuilder::new(room.unwrap_or(0).min(MOST_ROOM)));
        if !self.keys.keeps_order(&slots) || self.keys.len() > 8 * slots.len() + 256 {
            return Ok(false);
        }
        budget::poll()?;
        for (slot, cells) in slots.into_iter().zip(chunk.columns()) {
            self.columns[slot].pad(self.rows)?;
            self.columns[slot].append(cells)?;
        }
        self.rows += chunk.len();
        self.origins.append(chunk.origin(), chunk.len()).map(|()| true)
    }

    fn finish(self) -> Result<List> {
        let mut columns = Vec::new();
        for mut column in self.columns {
            column.pad(self.rows)?;
            columns.push(Some(column.finish()));
        }
        let columns = self.keys.order().iter().filter_map(|&slot| columns[slot].take());
        Ok(List::from_columns(Shape::intern(self.keys.names()), columns, self.rows, self.origins.finish()))
    }
}
