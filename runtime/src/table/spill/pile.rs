//! Rows that will be needed as one list. Tables are copied onto its end as they come, so that the rows are never held
//! twice and the memory of each piece serves the next.

use std::rc::Rc;

use super::align::concat;
use crate::column::OriginBuilder;
use crate::table::MANY_ROWS;
use crate::{List, ListView, Result, Shape, TableColumnBuilder, TableView};

#[derive(Default)]
pub(in crate::table) struct Pile {
    parts: Vec<List>,
    /// What follows `parts`.
    growing: Option<Growing>,
    len: usize,
}

struct Growing {
    shape: Rc<Shape>,
    columns: Vec<TableColumnBuilder>,
    origins: OriginBuilder,
    len: usize,
}

impl Growing {
    fn append(&mut self, table: TableView) -> Result<()> {
        self.columns.iter_mut().zip(table.columns()).try_for_each(|(column, more)| column.append(more))?;
        self.len += table.len();
        self.origins.append(table.origin(), table.len())
    }

    fn finish(self) -> List {
        let columns = self.columns.into_iter().map(TableColumnBuilder::finish);
        List::from_columns(self.shape, columns, self.len, self.origins.finish())
    }
}

fn table_of<'a>(rows: &'a List, shape: &Shape) -> Option<TableView<'a>> {
    match rows.view() {
        ListView::Table(table) if table.shape().id() == shape.id() => Some(table),
        _ => None,
    }
}

impl Pile {
    pub fn push(&mut self, rows: &List) -> Result<()> {
        // One empty table is enough to keep the columns.
        if rows.is_empty() {
            if self.len == 0 && matches!(rows.view(), ListView::Table(_)) {
                self.parts = vec![rows.clone()];
            }
            return Ok(());
        }
        self.len += rows.len();
        if let Some(growing) = &mut self.growing
            && let Some(table) = table_of(rows, &growing.shape)
        {
            return growing.append(table);
        }
        self.parts.extend(self.growing.take().map(Growing::finish));
        // The slices of a table that is held anyway need no copy.
        if let Some(last) = self.parts.last_mut()
            && let Some(longer) = List::rejoin(&[last.clone(), rows.clone()])
        {
            *last = longer;
            return Ok(());
        }
        self.parts.push(rows.clone());
        let ListView::Table(table) = rows.view() else { return Ok(()) };
        let alike = self.parts.iter().rev().take_while(|part| table_of(part, table.shape()).is_some());
        let (count, len) = alike.fold((0, 0), |(count, len), part| (count + 1, len + part.len()));
        if count > 1 && (len >= MANY_ROWS || count >= 64) {
            let (shape, origins) = (table.shape().clone(), OriginBuilder::default());
            let columns = table.columns().map(|_| TableColumnBuilder::new(0)).collect();
            let growing = self.growing.insert(Growing { shape, columns, origins, len: 0 });
            for part in self.parts.drain(self.parts.len() - count..) {
                table_of(&part, table.shape()).map_or(Ok(()), |part| growing.append(part))?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self, threads: usize) -> Result<List> {
        self.parts.extend(self.growing.map(Growing::finish));
        concat(self.parts, threads)
    }
}
