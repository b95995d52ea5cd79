//! `tbl::sort_by`.

use super::Opened;
use super::census::Census;
use super::names::{bad_argument, check_rows, column, names};
use crate::budget::Charge;
use crate::table::order::{Order, check_key};
use crate::table::sort::{order_by_columns, sort_polling};
use crate::table::{Items, KeyColumns, Opening, Operator, Outlet};
use crate::{List, Result, Str, TableColumn, Value};

struct SortBy {
    function: &'static str,
    /// Each name, and whether it descends. `None` for a closure.
    order: Option<Vec<(Str, bool)>>,
    rows: Items,
    keys: Items,
    census: Census,
    threads: usize,
}

pub(crate) fn sort_by(opening: Opening) -> Opened {
    let (function, arg) = (opening.name, &opening.args[0]);
    let direction = |(name, direction): (&Str, &Value)| match direction.as_str() {
        Some(direction @ ("asc" | "desc")) => Ok((name.clone(), direction == "desc")),
        _ => Err(bad_argument(
            function,
            "order",
            &format!("\"asc\" or \"desc\" for `{}`", name.as_str()),
            direction,
        )),
    };
    let order: Option<Vec<_>> = match arg {
        Value::Unset | Value::Closure(_) => None,
        Value::Dict(order) | Value::Ordered(order) => {
            Some(order.iter().map(direction).collect::<Result<_>>()?)
        }
        _ => Some(names(function, "order", arg)?.into_iter().map(|name| (name, false)).collect()),
    };
    let census = Census::new(&opening, order.iter().flatten().map(|(name, _)| name));
    let (rows, keys) = Default::default();
    Ok(Box::new(SortBy { function, order, rows, keys, census, threads: opening.context.threads() }))
}

/// The positions of `len` rows in the order of some columns, each of which may descend. Absent cells come last.
pub(super) fn sorted(parts: &[(TableColumn, bool)], len: usize, threads: usize) -> Result<Vec<usize>> {
    let parts = parts.iter().map(|(part, descends)| (part.view(), *descends));
    let parts: Vec<_> = parts.filter(|(part, _)| !part.is_blank()).collect();
    if !parts.is_empty() && parts.iter().all(|(part, _)| KeyColumns::is_plain(part)) {
        return order_by_columns(&parts, len, threads);
    }
    let _charge = Charge::checked(len * (size_of::<usize>() + size_of::<Value>()))?;
    let mut positions: Vec<usize> = (0..len).collect();
    // A stable sort by each column, from the last.
    for (part, descends) in parts.into_iter().rev() {
        let (cells, mut order): (Vec<Value>, _) = (part.values().collect(), Order::for_tables(descends));
        cells.iter().try_for_each(check_key)?;
        let mut entries: Vec<(usize, usize)> = positions.into_iter().zip(0..).collect();
        sort_polling(&mut entries, &mut |a, b| order.compare(&cells[a.0], &cells[b.0]).then(a.1.cmp(&b.1)))?;
        order.check()?;
        positions = entries.into_iter().map(|(at, _)| at).collect();
    }
    Ok(positions)
}

/// The keys of a closure as columns: one for each part of tuples of one length, or of dicts with the same fields.
fn parts(keys: &List) -> Vec<TableColumn> {
    let alike = |first: &Value| {
        keys.iter().all(|key| match (&key, first) {
            (Value::Tuple(key), Value::Tuple(first)) => key.len() == first.len(),
            (Value::Dict(key), Value::Dict(first)) => key.keys() == first.keys(),
            _ => false,
        })
    };
    let part = |at| {
        let cell = |key| if let Value::Tuple(key) = key { key.get(at) } else { None };
        TableColumn::pack(keys.iter().filter_map(cell).collect())
    };
    match keys.get(0).filter(alike) {
        Some(Value::Tuple(first)) => (0..first.len()).map(part).collect(),
        Some(Value::Dict(first)) => first.keys().iter().map(|name| column(keys, name)).collect(),
        _ => vec![TableColumn::pack(keys.iter().collect())],
    }
}

impl Operator for SortBy {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        if self.order.is_none() {
            self.keys.push(key.unwrap_or_else(|| item.clone()))?;
        }
        self.rows.push(item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        if self.order.is_none() {
            self.keys.push_all(keys.unwrap_or(items));
        }
        self.rows.push_all(items);
        Ok(())
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(mut self: Box<Self>, _: Outlet) -> Result<Value> {
        let rows = self.rows.finish()?;
        let parts: Vec<_> = match &self.order {
            Some(order) => {
                check_rows(self.function, &rows)?;
                self.census.note(&rows);
                self.census.check()?;
                order.iter().map(|(name, descends)| (column(&rows, name), *descends)).collect()
            }
            None => parts(&self.keys.finish()?).into_iter().map(|part| (part, false)).collect(),
        };
        let (positions, mut all) = (sorted(&parts, rows.len(), self.threads)?, Items::default());
        all.push_all(&rows);
        drop((rows, parts));
        all.gather(&positions, self.threads).map(Value::List)
    }
}
