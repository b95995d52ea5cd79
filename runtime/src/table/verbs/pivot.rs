//! The last step of `tbl::pivot`, and `tbl::unpivot`.

use indexmap::IndexMap;

use super::Opened;
use super::census::Census;
use super::names::{check_distinct, column, names, number, row, twice};
use crate::budget::{self, Charge, Ticker};
use crate::table::keys::Keys;
use crate::table::{Items, Opening, Operator, Outlet};
use crate::{ColumnData, Dict, List, ListView, Result, Shape, Str, TableColumn, TableView, Value};

/// The field of a pivot's cell that holds the aggregate.
pub const PIVOT_VALUE: &str = "value";
/// The fields of a pivot's cell: the names of `by`, a dict of their cells, the cell's column, and the aggregate.
pub(super) const PIVOT_CELL: [&str; 4] = ["names", "key", "column", PIVOT_VALUE];

/// A table that gains its columns one by one.
pub(super) struct Wide {
    len: usize,
    columns: IndexMap<Str, Vec<Value>>,
    charge: Charge,
}

impl Wide {
    pub(super) fn new(len: usize) -> Wide {
        Wide { len, columns: IndexMap::new(), charge: Charge::default() }
    }

    /// The cells under `name`, which start absent.
    pub(super) fn column(&mut self, name: &Str) -> Result<&mut [Value]> {
        if !self.columns.contains_key(name) {
            budget::poll()?;
            self.charge.resize((self.columns.len() + 1).saturating_mul(self.len * size_of::<Value>()))?;
        }
        Ok(self.columns.entry(name.clone()).or_insert_with(|| vec![Value::Unset; self.len]))
    }

    pub(super) fn finish(self) -> (Vec<Str>, Vec<TableColumn>) {
        self.columns.into_iter().map(|(name, cells)| (name, TableColumn::pack(cells))).unzip()
    }
}

struct Spread {
    function: &'static str,
    cells: Items,
}

pub(crate) fn spread(opening: Opening) -> Opened {
    Ok(Box::new(Spread { function: opening.name, cells: Items::default() }))
}

impl Operator for Spread {
    fn push(&mut self, item: Value, _: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.cells.push(item)
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, _: &mut Outlet) -> Result<()> {
        self.cells.push_all(items);
        Ok(())
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let (function, cells) = (self.function, self.cells.finish()?);
        let [order, keys, across, values] = PIVOT_CELL.map(|name| column(&cells, &name.into()));
        let Some(order) = order.view().values().next() else { return Ok(List::new().into()) };
        let (by, mut groups, mut ticker) =
            (names(function, "by", &order)?, Keys::default(), Ticker::default());
        let slots = number(&mut groups, &[keys], cells.len())?;
        let mut wide = Wide::new(groups.len());
        for name in &by {
            for (slot, cell) in wide.column(name)?.iter_mut().enumerate() {
                *cell = row(function, &groups.key(slot))?.lookup(name).cloned().unwrap_or_default();
            }
        }
        let mut headings = Keys::default();
        for (at, slot) in slots.into_iter().enumerate() {
            ticker.tick()?;
            let Some(heading) = across.view().get(at) else { continue };
            heading.check_valid()?;
            let name = heading.to_text()?;
            if headings.number(&heading)?.1 && wide.columns.contains_key(&name) {
                return Err(twice(function, &name));
            }
            wide.column(&name)?[slot] = values.view().get(at).unwrap_or_default();
        }
        let (names, columns) = wide.finish();
        Ok(List::from_table(Shape::intern(names), columns, groups.len()).into())
    }
}

struct Unpivot {
    function: &'static str,
    by: Vec<Str>,
    census: Census,
}

pub(crate) fn unpivot(opening: Opening) -> Opened {
    let by = names(opening.name, "by", &opening.args[0])?;
    check_distinct(opening.name, by.iter().chain(&["name".into(), "value".into()]))?;
    Ok(Box::new(Unpivot { function: opening.name, census: Census::new(&opening, &by), by }))
}

impl Unpivot {
    fn of_table(&self, rows: &List, table: TableView) -> Result<List> {
        let columns = table.shape().keys().iter().zip(table.columns());
        let others: Vec<_> = columns.filter(|(name, _)| !self.by.contains(name)).collect();
        let _charge = Charge::checked(rows.len() * others.len() * 3 * size_of::<Value>())?;
        let (mut from, mut names, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for at in 0..rows.len() {
            for (name, value) in others.iter().filter_map(|(name, cells)| Some((name, cells.get(at)?))) {
                from.push(at);
                names.push(name.as_str());
                values.push(value);
            }
        }
        let bytes = names.iter().map(|name| name.len()).sum();
        budget::check(bytes)?;
        let by = self.by.iter().map(|name| column(rows, name).view().gather(&from));
        let rest = [ColumnData::text(names, bytes).into(), TableColumn::pack(values)];
        let columns = by.chain(rest.map(Ok)).collect::<Result<Vec<_>>>()?;
        let shape = Shape::intern(self.by.iter().cloned().chain(["name".into(), "value".into()]));
        Ok(List::from_table(shape, columns, from.len()))
    }
}

impl Operator for Unpivot {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        let row = row(self.function, &item)?;
        self.census.note_row(row);
        let key = self.by.iter().filter_map(|name| Some((name.clone(), row.lookup(name)?.clone())));
        row.iter().filter(|(name, _)| !self.by.contains(name)).try_for_each(|(name, value)| {
            let cell = [("name".into(), name.clone().into()), ("value".into(), value.clone())];
            out.push(key.clone().chain(cell).collect::<Dict>().into())
        })
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        const BLOCK: usize = 1 << 14;
        self.census.note(items);
        for rows in (0..items.len()).step_by(BLOCK).map(|start| items.slice(start, start + BLOCK)) {
            budget::poll()?;
            match rows.view() {
                ListView::Table(table) => out.push_all(&self.of_table(&rows, table)?)?,
                _ => rows.iter().try_for_each(|row| self.push(row, None, out))?,
            }
        }
        Ok(())
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        self.census.check().and_then(|()| out.finish())
    }
}
