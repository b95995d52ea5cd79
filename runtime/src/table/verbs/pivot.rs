//! The last step of `tbl::pivot`, and `tbl::unpivot`.

use std::mem::take;

use indexmap::{IndexMap, IndexSet};

use super::Opened;
use super::census::Census;
use super::names::{check_distinct, column, names, number, row, twice};
use crate::budget::{self, Charge, Ticker};
use crate::table::keys::Keys;
use crate::table::spill::{Block, Grouper, grouped};
use crate::table::{Opening, Operator, Outlet};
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

/// Makes a row of the cells of each group.
#[derive(Default)]
struct Spread {
    function: &'static str,
    /// The names of `by`, once there is a cell.
    by: Option<Vec<Str>>,
    /// The values of the pivot's column, and their names.
    headings: (Keys, IndexSet<Str>),
    groups: Keys,
    /// The cells, with the group of each.
    cells: Vec<(List, Vec<usize>)>,
    charge: Charge,
}

pub(crate) fn spread(opening: Opening) -> Opened {
    Ok(grouped(&opening, Spread { function: opening.name, ..Spread::default() }))
}

/// One of the fields in [`PIVOT_CELL`].
fn field(cells: &List, at: usize) -> TableColumn {
    column(cells, &PIVOT_CELL[at].into())
}

impl Grouper for Spread {
    fn grows(&self) -> bool {
        true
    }

    fn note(&mut self, block: &Block) -> Result<()> {
        if let (None, Some(order)) = (&self.by, field(&block.rows.slice(0, 1), 0).into_values().first()) {
            self.by = Some(names(self.function, "by", order)?);
        }
        let (known, headings) = &mut self.headings;
        for heading in field(&block.rows, 2).view().values().filter(|heading| !heading.is_unset()) {
            heading.check_valid()?;
            if known.number(&heading)?.1 {
                let name = heading.to_text()?;
                if self.by.iter().flatten().any(|key| *key == name) || !headings.insert(name.clone()) {
                    return Err(twice(self.function, &name));
                }
            }
        }
        Ok(())
    }

    fn keys(&mut self) -> (impl Fn(&Block) -> Result<Vec<TableColumn>>, &mut Keys) {
        (|block: &Block| Ok(vec![field(&block.rows, 1)]), &mut self.groups)
    }

    fn take(&mut self, block: &Block) -> Result<()> {
        let slots = number(&mut self.groups, &[field(&block.rows, 1)], block.len())?;
        self.charge.resize(self.charge.bytes() + size_of_val(&slots[..]))?;
        self.cells.push((block.rows.clone(), slots));
        Ok(())
    }

    fn renew(&mut self) -> Result<List> {
        let (groups, cells, _charge) =
            (take(&mut self.groups), take(&mut self.cells), take(&mut self.charge));
        let Some(by) = self.by.as_ref().filter(|_| groups.len() > 0) else { return Ok(List::new()) };
        let (mut wide, mut ticker) = (Wide::new(groups.len()), Ticker::default());
        for name in by {
            for (slot, cell) in wide.column(name)?.iter_mut().enumerate() {
                *cell = row(self.function, &groups.key(slot))?.lookup(name).cloned().unwrap_or_default();
            }
        }
        self.headings.1.iter().try_for_each(|name| wide.column(name).map(drop))?;
        for (cells, slots) in cells {
            let [across, values] = [2, 3].map(|at| field(&cells, at));
            for (at, slot) in slots.into_iter().enumerate() {
                ticker.tick()?;
                let Some(heading) = across.view().get(at) else { continue };
                wide.column(&heading.to_text()?)?[slot] = values.view().get(at).unwrap_or_default();
            }
        }
        let (names, columns) = wide.finish();
        Ok(List::from_table(Shape::intern(names), columns, groups.len()))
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
