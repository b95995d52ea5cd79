//! `tbl::select`, `tbl::drop` and `tbl::rename`. A table's columns are shared, not copied.

use std::rc::Rc;

use super::Opened;
use super::census::Census;
use super::names::{bad_argument, check_distinct, names, row};
use crate::budget::Ticker;
use crate::table::{Opening, Operator, Outlet};
use crate::{Dict, List, ListView, Result, Shape, Str, Value};

pub(super) enum Change {
    Select(Vec<Str>),
    Drop(Vec<Str>),
    /// From each old name to the new one.
    Rename(Dict),
}

/// A new shape, and the position in the old one of each of its keys.
type Layout = (Rc<Shape>, Vec<usize>);

pub(super) struct Projection {
    function: &'static str,
    change: Change,
    census: Census,
    /// For the shape with this id, which the last row had.
    last: Option<(u64, Layout)>,
}

pub(crate) fn select(opening: Opening) -> Opened {
    let names = names(opening.name, "names", &opening.args[0])?;
    check_distinct(opening.name, &names)?;
    Ok(Box::new(Projection::new(&opening, Change::Select(names))))
}

pub(crate) fn drop_columns(opening: Opening) -> Opened {
    Ok(Box::new(Projection::new(&opening, Change::Drop(names(opening.name, "names", &opening.args[0])?))))
}

pub(crate) fn rename(opening: Opening) -> Opened {
    match &opening.args[0] {
        Value::Dict(names) | Value::Ordered(names)
            if names.values().iter().all(|new| new.as_str().is_some()) =>
        {
            Ok(Box::new(Projection::new(&opening, Change::Rename(names.clone()))))
        }
        other => Err(bad_argument(opening.name, "names", "a dict from old names to new ones", other)),
    }
}

impl Projection {
    pub(super) fn new(opening: &Opening, change: Change) -> Projection {
        let census = match &change {
            Change::Select(names) | Change::Drop(names) => Census::new(opening, names),
            Change::Rename(names) => Census::new(opening, names.keys()),
        };
        Projection { function: opening.name, change, census, last: None }
    }

    /// Changes to `change` before any row has come, and checks no name.
    pub(super) fn set(&mut self, change: Change) {
        self.change = change;
    }

    fn layout(&mut self, shape: &Shape) -> Result<&Layout> {
        if let Some((id, layout)) = self.last.take().filter(|(id, _)| *id == shape.id()) {
            return Ok(&self.last.insert((id, layout)).1);
        }
        let all = shape.keys().iter().zip(0..);
        let (names, from): (Vec<&Str>, Vec<usize>) = match &self.change {
            Change::Select(names) => {
                names.iter().filter_map(|name| Some((name, shape.position_of(name)?))).unzip()
            }
            Change::Drop(names) => all.filter(|(name, _)| !names.contains(name)).unzip(),
            Change::Rename(names) => all
                .map(|(old, at)| (if let Some(Value::Str(new)) = names.lookup(old) { new } else { old }, at))
                .unzip(),
        };
        check_distinct(self.function, names.iter().copied())?;
        Ok(&self.last.insert((shape.id(), (Shape::intern(names), from))).1)
    }
}

impl Operator for Projection {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        let row = row(self.function, &item)?;
        self.census.note_row(row);
        let (shape, from) = self.layout(row.shape())?;
        out.push(Dict::from_shape(shape.clone(), from.iter().map(|&at| row.values()[at].clone())).into())
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        self.census.note(items);
        // Two columns of one name are a fault only in a row that has both.
        if let ListView::Table(table) = items.view()
            && let Ok((shape, from)) = self.layout(table.shape())
        {
            let columns = from.iter().map(|&at| table.share_column(at));
            return out.push_all(&List::from_columns(shape.clone(), columns, items.len(), table.origin()));
        }
        let mut ticker = Ticker::default();
        items.iter().try_for_each(|item| ticker.tick().and_then(|()| self.push(item, None, out)))
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        self.census.check().and_then(|()| out.finish())
    }
}
