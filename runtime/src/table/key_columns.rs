//! The keys of many rows as columns, so that none of them is a value on the heap.

use super::Items;
use crate::budget::{self, Ticker};
use crate::column::ColumnBuilder;
use crate::{Cells, Column, ColumnView, List, ListBuilder, Result, TableColumn, Value};

/// Keys that are the cells of one column, or tuples of the cells of several.
#[derive(Clone)]
pub struct KeyColumns<'a> {
    /// At least one, all plain and of one length. An absent cell is the part [`Value::Unset`].
    pub parts: Vec<ColumnView<'a>>,
    pub is_tuple: bool,
    /// The rows of the columns that count, if not all do.
    pub rows: Option<&'a [usize]>,
}

impl<'a> KeyColumns<'a> {
    /// The cells of `column`.
    pub fn single(column: ColumnView<'a>) -> Self {
        KeyColumns { parts: vec![column], is_tuple: false, rows: None }
    }

    /// Tuples of the cells of `parts`.
    pub fn tuple(parts: Vec<ColumnView<'a>>) -> Self {
        KeyColumns { parts, is_tuple: true, rows: None }
    }

    pub(super) fn of_numbers(numbers: &'a [f64]) -> Self {
        KeyColumns::single(ColumnView { cells: Cells::Nums(numbers), present: None, source: None })
    }

    /// Whether `column` can be a part.
    pub fn is_plain(column: &ColumnView) -> bool {
        !matches!(column.cells, Cells::Values(_))
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.rows.map_or_else(|| self.parts[0].len(), <[usize]>::len)
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether no cell of the columns is absent.
    pub fn is_complete(&self) -> bool {
        self.parts.iter().all(|part| part.present.is_none_or(|present| !present.contains(&0)))
    }

    #[inline]
    pub(super) fn row(&self, at: usize) -> usize {
        self.rows.map_or(at, |rows| rows[at])
    }

    /// Key `at`, as a value.
    pub fn key(&self, at: usize) -> Value {
        let cell = |part: &ColumnView| part.get(self.row(at)).unwrap_or_default();
        if self.is_tuple { Value::tuple(self.parts.iter().map(cell)) } else { cell(&self.parts[0]) }
    }

    /// All keys, as values.
    pub fn to_list(&self) -> Result<List> {
        let (mut keys, mut ticker) = (ListBuilder::with_capacity(self.len())?, Ticker::default());
        (0..self.len()).try_for_each(|at| ticker.tick().and_then(|()| keys.push(self.key(at))))?;
        Ok(keys.finish())
    }
}

/// The keys of many rows, in either form.
pub enum RowKeys<'a> {
    Values(List),
    Columns(KeyColumns<'a>),
}

/// Keeps a key for each row. They stay columns while they agree on their form and types.
#[derive(Default)]
pub(super) struct KeyStore {
    /// The first `len` keys.
    columns: Vec<ColumnBuilder>,
    is_tuple: bool,
    len: usize,
    /// The later ones.
    values: Items,
    is_mixed: bool,
}

pub(super) enum StoredKeys {
    Values(List),
    Columns { parts: Vec<Column>, is_tuple: bool },
}

impl KeyStore {
    pub(super) fn push(&mut self, key: Value) -> Result<()> {
        self.values.push(key)
    }

    pub(super) fn push_all(&mut self, keys: &List) {
        self.values.push_all(keys);
    }

    pub(super) fn push_columns(&mut self, keys: &KeyColumns) -> Result<()> {
        if self.columns.is_empty() && !self.is_mixed {
            self.columns.resize_with(keys.parts.len(), || ColumnBuilder::new(0));
            self.is_tuple = keys.is_tuple;
        }
        self.pack_values()?;
        if self.is_mixed || !self.append(keys)? {
            self.unpack()?;
            self.values.push_all(&keys.to_list()?);
        }
        Ok(())
    }

    /// If it gives false, the columns may have cells past `len`.
    fn append(&mut self, keys: &KeyColumns) -> Result<bool> {
        if (keys.is_tuple, keys.parts.len()) != (self.is_tuple, self.columns.len()) {
            return Ok(false);
        }
        for (column, part) in self.columns.iter_mut().zip(&keys.parts) {
            let fits = match keys.rows.map(|rows| part.gather(rows)).transpose()? {
                None => column.append(*part)?,
                Some(TableColumn::Plain(picked)) => column.append(picked.view())?,
                Some(TableColumn::Values(_)) => false,
            };
            if !fits {
                return Ok(false);
            }
        }
        self.len += keys.len();
        Ok(true)
    }

    /// Moves the values to the columns if there are any, or else gives the columns up.
    fn pack_values(&mut self) -> Result<()> {
        if self.columns.is_empty() || self.values.is_empty() {
            return Ok(());
        }
        let (values, width) = (std::mem::take(&mut self.values).finish()?, self.columns.len());
        budget::check_items::<Value>(values.len())?;
        let column = |at: usize| {
            let cell = |key: Value| match key {
                Value::Tuple(parts) if self.is_tuple && parts.len() == width => parts.get(at),
                _ => (!self.is_tuple).then_some(key),
            };
            match TableColumn::pack(values.iter().map(cell).collect::<Option<_>>()?) {
                TableColumn::Plain(column) => Some(column),
                TableColumn::Values(_) => None,
            }
        };
        if let Some(columns) = (0..width).map(column).collect::<Option<Vec<_>>>()
            && self.append(&views(&columns, self.is_tuple))?
        {
            return Ok(());
        }
        self.unpack()?;
        self.values.push_all(&values);
        Ok(())
    }

    /// Makes values of the columns, which no value follows.
    fn unpack(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_mixed, true) {
            let columns: Vec<_> = self.columns.drain(..).map(|all| all.finish().slice(0..self.len)).collect();
            self.values.push_all(&views(&columns, self.is_tuple).to_list()?);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<StoredKeys> {
        self.pack_values()?;
        if self.columns.is_empty() {
            return self.values.finish().map(StoredKeys::Values);
        }
        let parts = self.columns.into_iter().map(ColumnBuilder::finish).collect();
        Ok(StoredKeys::Columns { parts, is_tuple: self.is_tuple })
    }
}

pub(super) fn views(parts: &[Column], is_tuple: bool) -> KeyColumns<'_> {
    KeyColumns { parts: parts.iter().map(Column::view).collect(), is_tuple, rows: None }
}
