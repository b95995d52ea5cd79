//! Joins lists of rows into one table, though some are dicts or lack columns. A table takes a fraction of the memory.

use std::rc::Rc;

use crate::table::Items;
use crate::table::verbs::columns;
use crate::{List, ListView, Result, Shape, Str, Value};

/// Columns that most rows lack would cost more than dicts do.
const MOST_ADDED: usize = 64;

/// The elements of `parts`, in order. Each part is freed as it is copied.
pub(super) fn concat(mut parts: Vec<List>, threads: usize) -> Result<List> {
    // An empty table still has columns.
    if parts.iter().all(List::is_empty) {
        return Ok(parts.pop().unwrap_or_default());
    }
    parts.retain(|part| !part.is_empty());
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let has_table = parts.iter().any(|part| matches!(part.view(), ListView::Table(_)));
    let (shape, mut all) = (has_table.then(|| common_shape(&parts)).flatten(), Items::default());
    for part in parts {
        all.push_all(&match &shape {
            Some(shape) => reshaped(part, shape),
            None => part,
        });
    }
    all.arrange(None, threads)
}

/// The same rows as a table, if they can be one.
pub(super) fn tabulated(rows: List) -> List {
    match common_shape(std::slice::from_ref(&rows)) {
        Some(shape) => reshaped(rows, &shape),
        None => rows,
    }
}

fn reshaped(rows: List, shape: &Rc<Shape>) -> List {
    match rows.view() {
        ListView::Table(table) if table.shape().id() == shape.id() => rows,
        _ => List::from_table(shape.clone(), columns(&rows, shape.keys()), rows.len()),
    }
}

/// A shape that has the keys of each row in their order.
fn common_shape(parts: &[List]) -> Option<Rc<Shape>> {
    let (mut keys, mut last, mut widest) = (Vec::new(), None, 0);
    let mut add = |shape: &Shape| {
        widest = widest.max(shape.len());
        last.replace(shape.id()) == Some(shape.id())
            || weave(&mut keys, shape) && keys.len() <= widest + MOST_ADDED
    };
    let fits = parts.iter().all(|part| match part.view() {
        ListView::Table(table) => add(table.shape()),
        ListView::Values(rows) => rows.iter().all(|row| matches!(row, Value::Dict(row) if add(row.shape()))),
        ListView::Nums(_) | ListView::Texts(_) => false,
    });
    (fits && !keys.is_empty()).then(|| Shape::intern(keys))
}

/// Adds the keys of `shape` that `keys` lacks, and tells whether all then stand in its order.
fn weave(keys: &mut Vec<Str>, shape: &Shape) -> bool {
    let known: Vec<_> = keys.iter().filter_map(|key| shape.position_of(key)).collect();
    if !known.is_sorted() {
        return false;
    }
    let (mut woven, mut next) = (Vec::with_capacity(keys.len()), 0);
    for key in keys.drain(..) {
        if let Some(at) = shape.position_of(&key) {
            woven.extend_from_slice(&shape.keys()[next..at]);
            next = at + 1;
        }
        woven.push(key);
    }
    woven.extend_from_slice(&shape.keys()[next..]);
    *keys = woven;
    true
}
