//! Some rows with their keys.

use std::rc::Rc;

use super::align::concat;
use super::weight::weight;
use crate::budget::{self, Ticker};
use crate::table::KeyColumns;
use crate::table::verbs::{columns, key_at, plain};
use crate::table::{Operator, Outlet};
use crate::{
    Cells, ColumnData, ColumnView, List, ListBuilder, ListView, Result, Shape, Str, TableColumn, Value,
};

#[derive(Clone, Default)]
pub(in crate::table) struct Block {
    pub rows: List,
    /// One for each row. Without them, the rows stand in their place.
    pub keys: Option<List>,
    /// If there are any, a key is the cell of this name in what `keys` has, or the tuple of several.
    pub names: Option<Rc<[Str]>>,
    /// Each row's place in the result's order, or empty.
    pub numbers: List,
}

/// Like [`List::gather`], but even a short table stays one.
pub(in crate::table) fn pick(list: &List, positions: &[usize]) -> Result<List> {
    match list.view() {
        ListView::Table(table) => table.gather(positions),
        _ => list.gather(positions),
    }
}

/// Whether two views are of the very same cells.
fn is_same(a: &ColumnView, b: &ColumnView) -> bool {
    match (a.cells, b.cells) {
        (Cells::Nums(a), Cells::Nums(b)) | (Cells::DateTimes(a), Cells::DateTimes(b)) => std::ptr::eq(a, b),
        (Cells::Bools(a), Cells::Bools(b)) => std::ptr::eq(a, b),
        (Cells::Text { offsets: a, .. }, Cells::Text { offsets: b, .. }) => std::ptr::eq(a, b),
        _ => false,
    }
}

/// The names of the columns of `rows` that `keys` are, if all are.
fn names_among(rows: &List, keys: &KeyColumns) -> Option<Rc<[Str]>> {
    let ListView::Table(table) = rows.view() else { return None };
    let name =
        |part| Some(table.shape().keys()[table.columns().position(|own| is_same(&own, part))?].clone());
    keys.parts.iter().map(name).collect()
}

impl Block {
    pub fn new(rows: List, keys: Option<List>) -> Block {
        Block { rows, keys, ..Block::default() }
    }

    /// What [`Operator::push_picked`] takes, or without `rows` what [`Operator::push_columns`] does.
    pub fn of_columns(items: &List, rows: Option<&[usize]>, keys: &KeyColumns) -> Result<Block> {
        let picked = rows.map_or_else(|| Ok(items.clone()), |rows| pick(items, rows))?;
        if keys.is_tuple && keys.parts.len() == 1 {
            return Ok(Block::new(picked, Some(keys.to_list()?)));
        }
        if let Some(names) = names_among(items, keys).filter(|_| keys.rows == rows) {
            return Ok(Block::new(picked, None).by(names));
        }
        let all: Vec<usize> = if keys.rows.is_some() { Vec::new() } else { (0..keys.len()).collect() };
        let parts = keys.parts.iter().map(|part| part.gather(keys.rows.unwrap_or(&all)));
        Ok(Block::new(picked, None).with_parts(parts.collect::<Result<_>>()?))
    }

    /// The same rows, whose keys are their cells of these names.
    pub fn by(self, names: Rc<[Str]>) -> Block {
        Block { keys: None, names: Some(names), ..self }
    }

    fn with_parts(self, parts: Vec<TableColumn>) -> Block {
        let shape = Shape::intern((0..parts.len()).map(|at| at.to_string()));
        let names = Some(shape.keys().into());
        Block { keys: Some(List::from_table(shape, parts, self.len())), names, ..self }
    }

    /// The same rows, numbered from `next`, which moves past them.
    pub fn numbered(self, next: &mut usize) -> Block {
        let numbers = List::from_nums((*next..*next + self.len()).map(|number| number as f64).collect());
        *next += self.len();
        Block { numbers, ..self }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn weight(&self) -> usize {
        [&self.rows, &self.numbers].into_iter().chain(&self.keys).map(weight).sum()
    }

    /// The keys, or what has them under `names`.
    pub fn keyed(&self) -> &List {
        self.keys.as_ref().unwrap_or(&self.rows)
    }

    /// The key of one row. [`Value::Unset`] is an absent cell.
    pub fn key(&self, at: usize) -> Value {
        match (self.keyed().view().at(at), self.names.as_deref()) {
            (Value::Dict(row) | Value::Ordered(row), Some(names)) => {
                let cell = |name| row.lookup(name).cloned().unwrap_or_default();
                if let [only] = names { cell(only) } else { Value::tuple(names.iter().map(cell)) }
            }
            (key, _) => key,
        }
    }

    /// The keys as values.
    pub fn key_list(&self) -> Result<List> {
        if self.names.is_none() {
            return Ok(self.keyed().clone());
        }
        let (parts, mut ticker) = (self.parts()?, Ticker::default());
        let mut keys = ListBuilder::with_capacity(self.len())?;
        (0..self.len()).try_for_each(|at| ticker.tick().and_then(|()| keys.push(key_at(&parts, at))))?;
        Ok(keys.finish())
    }

    /// The keys as one column, or as one for each part of tuples that have several.
    pub fn parts(&self) -> Result<Vec<TableColumn>> {
        let keys = self.keyed();
        if let Some(names) = &self.names {
            return Ok(columns(keys, names));
        }
        budget::check_items::<Value>(keys.len())?;
        let width = |key: &Value| if let Value::Tuple(parts) = key { parts.len() } else { 1 };
        Ok(match keys.view() {
            ListView::Nums(numbers) => vec![ColumnData::Nums(numbers.to_vec()).into()],
            ListView::Values(all @ [first, ..])
                if width(first) > 1 && all.iter().all(|key| width(key) == width(first)) =>
            {
                let cell = |key: &Value, at| if let Value::Tuple(parts) = key { parts.get(at) } else { None };
                let part = |at| TableColumn::pack(all.iter().filter_map(|key| cell(key, at)).collect());
                (0..width(first)).map(part).collect()
            }
            _ => vec![TableColumn::pack(keys.iter().collect())],
        })
    }

    /// Pushes the rows and their keys to `operator`.
    pub fn give(&self, operator: &mut dyn Operator, out: &mut Outlet) -> Result<()> {
        if self.names.is_none() {
            return operator.push_all(&self.rows, self.keys.as_ref(), out);
        }
        match plain(&self.parts()?).filter(KeyColumns::is_complete) {
            Some(keys) => operator.push_columns(&self.rows, &keys, out),
            None => operator.push_all(&self.rows, Some(&self.key_list()?), out),
        }
    }

    fn map(&self, change: impl Fn(&List) -> Result<List>) -> Result<Block> {
        Ok(Block {
            rows: change(&self.rows)?,
            keys: self.keys.as_ref().map(&change).transpose()?,
            names: self.names.clone(),
            numbers: if self.numbers.is_empty() { List::new() } else { change(&self.numbers)? },
        })
    }

    pub fn slice(&self, start: usize, end: usize) -> Block {
        let slice = |list: &List| list.slice(start, end);
        let (rows, numbers, keys) = (slice(&self.rows), slice(&self.numbers), self.keys.as_ref().map(slice));
        Block { rows, keys, names: self.names.clone(), numbers }
    }

    pub fn gather(&self, positions: &[usize]) -> Result<Block> {
        self.map(|list| pick(list, positions))
    }

    /// The rows of `blocks`, in order.
    pub fn concat(mut blocks: Vec<Block>, threads: usize) -> Result<Block> {
        if blocks.len() == 1 || blocks.iter().all(Block::is_empty) {
            return Ok(blocks.pop().unwrap_or_default());
        }
        blocks.retain(|block| !block.is_empty());
        let agree = |blocks: &[Block]| {
            blocks.iter().all(|block| {
                block.names == blocks[0].names && block.keys.is_some() == blocks[0].keys.is_some()
            })
        };
        // The engines give keys in different forms.
        if !agree(&blocks) {
            let split = |block: Block| block.parts().map(|parts| block.with_parts(parts));
            blocks = blocks.into_iter().map(split).collect::<Result<_>>()?;
        }
        if !agree(&blocks) {
            let whole = |block: Block| Ok(Block { keys: Some(block.key_list()?), names: None, ..block });
            blocks = blocks.into_iter().map(whole).collect::<Result<_>>()?;
        }
        let names = blocks[0].names.clone();
        let (rows, keys, numbers): (Vec<_>, Vec<_>, Vec<_>) =
            blocks.into_iter().map(|block| (block.rows, block.keys, block.numbers)).collect();
        let keys = keys.into_iter().collect::<Option<_>>().map(|keys| concat(keys, threads)).transpose()?;
        Ok(Block { rows: concat(rows, threads)?, keys, names, numbers: List::concat(&numbers)? })
    }
}
