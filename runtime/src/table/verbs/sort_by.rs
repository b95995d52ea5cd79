//! `tbl::sort_by`.

use std::rc::Rc;

use super::Opened;
use super::census::Census;
use super::names::{bad_argument, check_rows, column, names};
use crate::budget::Charge;
use crate::table::order::{Order, check_key};
use crate::table::sort::{order_by_columns, sort_polling};
use crate::table::spill::{Block, Rule, Sorted, Taker, taking};
use crate::table::{KeyColumns, Opening, Outlet};
use crate::{Chunks, Halt, List, Result, Str, TableColumn, Value};

/// A sort by names.
struct ByNames {
    function: &'static str,
    names: Rc<[Str]>,
    sorted: Sorted,
    census: Census,
    /// The first row that is no dict. It waits for the end, so that it loses to the same halts wherever blocks end.
    fault: Option<Halt>,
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
    let (names, descends): (Vec<_>, Vec<_>) = match arg {
        Value::Unset | Value::Closure(_) => {
            return Ok(taking(Sorted::new(&opening, Rule::Table(Rc::new([])))));
        }
        Value::Dict(order) | Value::Ordered(order) => order.iter().map(direction).collect::<Result<_>>()?,
        _ => names(function, "order", arg)?.into_iter().map(|name| (name, false)).collect(),
    };
    let (census, sorted) =
        (Census::new(&opening, &names), Sorted::new(&opening, Rule::Table(descends.into())));
    Ok(taking(ByNames { function, names: names.into(), sorted, census, fault: None }))
}

/// The positions of `len` rows in the order of some columns, each of which may descend. Absent cells come last.
pub(in crate::table) fn sorted(
    parts: &[(TableColumn, bool)],
    len: usize,
    threads: usize,
) -> Result<Vec<usize>> {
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
pub(in crate::table) fn key_parts(keys: &List) -> Vec<TableColumn> {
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

impl Taker for ByNames {
    fn take(&mut self, block: Block, out: &mut Outlet) -> Result<()> {
        self.fault = self.fault.take().or_else(|| check_rows(self.function, &block.rows).err());
        self.census.note(&block.rows);
        if self.fault.is_some() { Ok(()) } else { self.sorted.take(block.by(self.names.clone()), out) }
    }

    fn end(self: Box<Self>) -> Result<Box<dyn Chunks>> {
        self.fault.map_or_else(|| self.census.check(), Err)?;
        Box::new(self.sorted).end()
    }
}
