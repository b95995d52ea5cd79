//! Joining lists end to end, so that tables stay tables.

use std::rc::Rc;

use super::list::{ListBlock, Store};
use super::{List, ListBuilder, ListView, TableColumnBuilder, TableView, Texts};
use crate::column::Origin;
use crate::{Result, budget};

impl List {
    /// The slice that `parts` were cut from, if they are slices of one table that follow each other.
    pub(crate) fn rejoin(parts: &[List]) -> Option<List> {
        let (first, mut len) = (parts.first()?, 0);
        let Store::Table(table) = &first.0.store else { return None };
        for part in parts {
            let is_same = matches!(&part.0.store, Store::Table(own) if Rc::ptr_eq(own, table));
            len += (is_same && part.0.start == first.0.start + len).then_some(part.len())?;
        }
        let store = Store::Table(table.clone());
        Some(List::from_block(ListBlock::new(store, first.0.start, len, first.0.depth, first.0.kinds)))
    }

    /// The elements of `parts`, in order. Tables with the same columns give a table.
    pub fn concat(parts: &[List]) -> Result<List> {
        if let [only] = parts {
            return Ok(only.clone());
        }
        if let Some(packed) = List::concat_packed(parts)? {
            return Ok(packed);
        }
        let len = parts.iter().map(List::len).fold(0, usize::saturating_add);
        let as_table = |part| if let ListView::Table(table) = List::view(part) { Some(table) } else { None };
        let tables: Option<Vec<TableView>> =
            parts.iter().filter(|part| !part.is_empty()).map(as_table).collect();
        if let Some(tables @ [first, ..]) = tables.as_deref()
            && tables.iter().all(|table| table.shape().id() == first.shape().id())
        {
            let column = |at| {
                budget::poll()?;
                let mut column = TableColumnBuilder::new(len);
                tables.iter().try_for_each(|table| column.append(table.column(at))).map(|()| column.finish())
            };
            let columns = (0..first.shape().len()).map(column).collect::<Result<Vec<_>>>()?;
            let origin = Origin::concat(tables.iter().map(|table| (table.origin(), table.len())))?;
            return Ok(List::from_columns(first.shape().clone(), columns, len, origin));
        }
        let as_texts = |part| if let ListView::Texts(texts) = List::view(part) { Some(texts) } else { None };
        let texts: Option<Vec<_>> = parts.iter().filter(|part| !part.is_empty()).map(as_texts).collect();
        if let Some(texts @ [_, ..]) = texts.as_deref() {
            return Texts::copied(texts.iter().flat_map(|texts| texts.iter())).map(List::from_texts);
        }
        let mut list = ListBuilder::with_capacity(len)?;
        parts.iter().try_for_each(|part| list.extend_from(part))?;
        Ok(list.finish())
    }
}
