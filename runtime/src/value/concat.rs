//! Joining lists end to end, so that tables stay tables.

use super::{
    Cells, Column, ColumnData, ColumnView, List, ListBuilder, ListView, Stray, TableColumn, TableView,
};
use crate::{Result, budget};

impl List {
    /// The elements of `parts`, in order. Tables with the same columns give a table.
    pub fn concat(parts: &[List]) -> Result<List> {
        if let [only] = parts {
            return Ok(only.clone());
        }
        let len = parts.iter().map(List::len).fold(0, usize::saturating_add);
        let as_table = |part| if let ListView::Table(table) = List::view(part) { Some(table) } else { None };
        let tables: Option<Vec<TableView>> =
            parts.iter().filter(|part| !part.is_empty()).map(as_table).collect();
        if let Some(tables @ [first, ..]) = tables.as_deref()
            && tables.iter().all(|table| table.shape().id() == first.shape().id())
        {
            let columns = (0..first.shape().len()).map(|at| concat_column(tables, at, len));
            return Ok(List::from_table(first.shape().clone(), columns.collect::<Result<Vec<_>>>()?, len));
        }
        let mut list = ListBuilder::with_capacity(len)?;
        parts.iter().try_for_each(|part| list.extend_from(part))?;
        Ok(list.finish())
    }
}

fn concat_column(tables: &[TableView], at: usize, len: usize) -> Result<TableColumn> {
    budget::poll()?;
    budget::check_items::<super::Value>(len)?;
    let views: Vec<(ColumnView, usize)> =
        tables.iter().map(|table| (table.column(at), table.len())).collect();
    let Some(data) = concat_cells(&views)? else {
        let cells =
            views.iter().flat_map(|(view, len)| (0..*len).map(|row| view.get(row).unwrap_or_default()));
        return Ok(TableColumn::Values(cells.collect()));
    };
    let present = views
        .iter()
        .any(|(view, _)| view.present.is_some())
        .then(|| views.iter().flat_map(|(view, len)| (0..*len).map(|row| u8::from(view.has(row)))).collect());
    let stray = views.iter().find_map(|(view, _)| view.stray).map(|stray| Stray::clone(stray));
    Ok(TableColumn::Plain(Column { data, present, stray }))
}

/// `None` unless every part holds the same plain kind of cell.
fn concat_cells(views: &[(ColumnView, usize)]) -> Result<Option<ColumnData>> {
    let mut data = match views.first().map(|(view, _)| view.cells) {
        Some(Cells::Nums(_)) => ColumnData::Nums(Vec::new()),
        Some(Cells::Bools(_)) => ColumnData::Bools(Vec::new()),
        Some(Cells::DateTimes(_)) => ColumnData::DateTimes(Vec::new()),
        Some(Cells::Text { .. }) => ColumnData::Text { text: String::new(), offsets: vec![0] },
        _ => return Ok(None),
    };
    for (view, len) in views {
        match (&mut data, view.cells) {
            (ColumnData::Nums(all), Cells::Nums(more))
            | (ColumnData::DateTimes(all), Cells::DateTimes(more)) => {
                all.extend_from_slice(more);
            }
            (ColumnData::Bools(all), Cells::Bools(more)) => all.extend_from_slice(more),
            (ColumnData::Text { text, offsets }, Cells::Text { text: more, offsets: bounds }) => {
                let more = &more[bounds[0] as usize..bounds[*len] as usize];
                budget::check(text.len() + more.len())?;
                offsets.extend(bounds[1..].iter().map(|end| end - bounds[0] + text.len() as u64));
                text.push_str(more);
            }
            _ => return Ok(None),
        }
    }
    Ok(Some(data))
}
