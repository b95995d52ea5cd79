//! Merges the rows that a join has paired.

use super::clash;
use crate::budget::Ticker;
use crate::table::keys::MISSING;
use crate::table::verbs::names::{columns, row};
use crate::{
    Cells, ColumnView, List, ListView, Result, Shape, Str, TableColumn, TableColumnBuilder, TableView, Value,
};

/// Dicts that all have the same keys as a table, and other rows as they are.
pub(in crate::table::verbs) fn tabulated(rows: List) -> List {
    let ListView::Values(all @ [Value::Dict(first), ..]) = rows.view() else { return rows };
    let is_alike = |row: &Value| matches!(row, Value::Dict(row) if row.keys() == first.keys());
    if !all.iter().all(is_alike) {
        return rows;
    }
    List::from_table(Shape::intern(first.keys()), columns(&rows, first.keys()), rows.len())
}

/// The cells in `rows`, of which [`MISSING`] is an absent one.
fn gather_some(column: ColumnView, rows: &[usize], present: &[u8]) -> Result<TableColumn> {
    if column.is_empty() || matches!(column.cells, Cells::Values(_)) {
        let cell = |(&row, &present): (&usize, &u8)| if present == 0 { None } else { column.get(row) };
        return Ok(rows
            .iter()
            .zip(present)
            .map(|at| cell(at).unwrap_or_default())
            .collect::<Vec<_>>()
            .into());
    }
    let (gathered, mut masked) = (column.gather(rows)?, TableColumnBuilder::new(rows.len()));
    let gathered = gathered.view();
    let present: Vec<u8> =
        present.iter().enumerate().map(|(at, some)| some & u8::from(gathered.has(at))).collect();
    masked.append(ColumnView { present: Some(&present), ..gathered }).map(|()| masked.finish())
}

/// The merged rows as a table, unless a left row lacks a cell that its partner has: that one's keys have another order.
fn merge_tables(
    left: TableView,
    from_left: &[usize],
    right: TableView,
    from_right: &[usize],
) -> Result<Option<List>> {
    let (mut added, pairs) = (Vec::new(), from_left.iter().zip(from_right));
    for (name, theirs) in right.shape().keys().iter().zip(right.columns()) {
        match left.shape().position_of(name).map(|at| left.column(at)) {
            None => added.push((name, theirs)),
            Some(ours) if ours.present.is_none() && !matches!(ours.cells, Cells::Values(_)) => {}
            Some(ours) if pairs.clone().any(|(&l, &r)| !ours.has(l) && r != MISSING && theirs.has(r)) => {
                return Ok(None);
            }
            Some(_) => {}
        }
    }
    let is_whole = from_left.iter().copied().eq(0..left.len());
    let ours = |at| if is_whole { Ok(left.share_column(at)) } else { left.column(at).gather(from_left) };
    let mut columns = (0..left.shape().len()).map(ours).collect::<Result<Vec<_>>>()?;
    let mask = from_right.contains(&MISSING).then(|| {
        from_right
            .iter()
            .map(|&at| if at == MISSING { (0, 0) } else { (at, 1) })
            .unzip::<_, _, Vec<usize>, Vec<u8>>()
    });
    for (_, theirs) in &added {
        columns.push(match &mask {
            Some((rows, present)) => gather_some(*theirs, rows, present)?,
            None => theirs.gather(from_right)?,
        });
    }
    let shape = Shape::intern(left.shape().keys().iter().chain(added.iter().map(|(name, _)| *name)));
    let origin = if is_whole { left.origin() } else { left.origin().gather(from_left)? };
    Ok(Some(List::from_columns(shape, columns, from_left.len(), origin)))
}

/// Merges each of the rows `from_left` with its partner in `from_right`, which may be [`MISSING`].
pub(in crate::table::verbs) fn merge(function: &str, sides: [(&List, &[usize]); 2]) -> Result<List> {
    let [(left, from_left), (right, from_right)] = sides;
    match (left.view(), right.view()) {
        (ListView::Table(left), ListView::Table(right))
            if let Some(merged) = merge_tables(left, from_left, right, from_right)? =>
        {
            clash::check_tables(function, [(left, from_left), (right, from_right)]);
            return Ok(merged);
        }
        _ => {}
    }
    let (mut merged, mut ticker) = (crate::ListBuilder::with_capacity(from_left.len())?, Ticker::default());
    for (&at_left, &at_right) in from_left.iter().zip(from_right) {
        ticker.tick()?;
        let mut ours = row(function, &left.view().at(at_left))?.clone();
        if let Some(theirs) = right.get(at_right) {
            for (name, cell) in row(function, &theirs)?.iter() {
                match ours.lookup(name) {
                    Some(kept) => clash::check_cells(function, name, kept, cell),
                    None => ours.insert(name, cell.clone()),
                }
            }
        }
        merged.push(ours.into())?;
    }
    Ok(merged.finish())
}

/// The names of the columns that have a cell.
pub(super) fn filled_names(rows: &List) -> hashbrown::HashSet<Str> {
    let mut names = hashbrown::HashSet::new();
    match rows.view() {
        ListView::Table(table) => {
            let columns = table.shape().keys().iter().zip(table.columns());
            names.extend(columns.filter(|(_, column)| !column.is_blank()).map(|(name, _)| name.clone()));
        }
        ListView::Values(rows) => rows.iter().for_each(|row| {
            if let Value::Dict(row) | Value::Ordered(row) = row {
                names.extend(row.keys().iter().cloned());
            }
        }),
        ListView::Nums(_) | ListView::Texts(_) => {}
    }
    names
}
