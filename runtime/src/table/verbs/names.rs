//! Column names as arguments, and the columns that they stand for.

use crate::budget;
use crate::table::KeyColumns;
use crate::table::keys::{Keys, MISSING};
use crate::{Dict, Halt, List, ListView, Result, Str, TableColumn, Value};

pub(super) fn bad_argument(function: &str, param: &str, wanted: &str, arg: &Value) -> Halt {
    let message = format!("the argument `{param}` of `{function}` must be {wanted}, got {}", arg.preview());
    arg.check_valid().err().unwrap_or_else(|| Halt::fatal("RILL-R001", message))
}

/// A name, or a list of them.
pub(super) fn names(function: &str, param: &str, arg: &Value) -> Result<Vec<Str>> {
    let name = |name: Value| if let Value::Str(name) = name { Some(name) } else { None };
    let names = match arg {
        Value::Str(name) => Some(vec![name.clone()]),
        Value::List(names) => names.iter().map(name).collect(),
        _ => None,
    };
    names.ok_or_else(|| bad_argument(function, param, "a column's name or a list of names", arg))
}

/// Halts if a result would have two columns of one name.
pub(super) fn check_distinct<'a>(function: &str, names: impl IntoIterator<Item = &'a Str>) -> Result<()> {
    let mut seen = hashbrown::HashSet::new();
    names
        .into_iter()
        .find(|name| !seen.insert(name.as_str()))
        .map_or(Ok(()), |name| Err(twice(function, name)))
}

pub(super) fn twice(function: &str, name: &str) -> Halt {
    Halt::invalid_input(format!("{function} would give two columns named `{name}`"))
}

pub(super) fn row<'a>(function: &str, row: &'a Value) -> Result<&'a Dict> {
    match row {
        Value::Dict(row) | Value::Ordered(row) => Ok(row),
        other => other.check_valid().and_then(|()| {
            Err(Halt::type_mismatch(format!(
                "{function} needs rows that are dicts, got {}",
                other.type_name()
            )))
        }),
    }
}

pub(super) fn check_rows(function: &str, rows: &List) -> Result<()> {
    match rows.view() {
        ListView::Table(_) => Ok(()),
        ListView::Values(rows) => rows.iter().try_for_each(|item| row(function, item).map(drop)),
        ListView::Nums(_) | ListView::Texts(_) => {
            rows.get(0).map_or(Ok(()), |item| row(function, &item).map(drop))
        }
    }
}

/// The cell of each row under `name`. A table's column is shared.
pub(super) fn column(rows: &List, name: &Str) -> TableColumn {
    let cell = |row: &Value| match row {
        Value::Dict(row) | Value::Ordered(row) => row.lookup(name).cloned().unwrap_or_default(),
        _ => Value::Unset,
    };
    match rows.view() {
        ListView::Table(table) if let Some(at) = table.shape().position_of(name) => table.share_column(at),
        ListView::Values(rows) => TableColumn::pack(rows.iter().map(cell).collect()),
        _ => vec![Value::Unset; rows.len()].into(),
    }
}

pub(in crate::table) fn columns(rows: &List, names: &[Str]) -> Vec<TableColumn> {
    names.iter().map(|name| column(rows, name)).collect()
}

/// The field in which a stage's one key brings the result of the closure numbered `at`.
pub fn computed_name(at: usize) -> String {
    format!("closure {at}")
}

/// Where the cells of a column or of a key come from, in a stage that may have several closures. The stage's one key
/// brings all their results for a row: as a list, or as a dict with [`computed_name`]s.
#[derive(Clone)]
pub(super) enum Source {
    Named(Vec<Str>),
    /// The closure with this number.
    Computed(usize),
    /// A closure that gives a dict of these fields, which stand in the stage's key itself.
    Fields(Vec<Str>),
}

impl Source {
    /// In place of a closure that is compiled into the key, `arg` is `true` or a tuple of its fields. `closures`
    /// counts those so far.
    pub(super) fn of(function: &str, param: &str, arg: &Value, closures: &mut usize) -> Result<Source> {
        match arg {
            Value::Closure(_) | Value::Bool(true) => {
                *closures += 1;
                Ok(Source::Computed(*closures - 1))
            }
            Value::Tuple(fields) => names(function, param, &Value::List(fields.clone())).map(Source::Fields),
            Value::Unset => Ok(Source::Named(Vec::new())),
            _ => names(function, param, arg).map(Source::Named),
        }
    }

    /// The names that the rows should have.
    pub(super) fn names(&self) -> &[Str] {
        if let Source::Named(names) = self { names } else { &[] }
    }

    pub(super) fn read(&self, rows: &List, keys: Option<&List>) -> Vec<TableColumn> {
        let keys = keys.unwrap_or(rows);
        match (self, keys.view()) {
            (Source::Named(names), _) => columns(rows, names),
            (Source::Fields(names), _) => columns(keys, names),
            (Source::Computed(at), ListView::Values(lists @ [Value::List(_), ..])) => {
                let result = |list: &Value| if let Value::List(list) = list { list.get(*at) } else { None };
                vec![TableColumn::pack(lists.iter().map(|list| result(list).unwrap_or_default()).collect())]
            }
            (Source::Computed(at), _) => vec![column(keys, &computed_name(*at).into())],
        }
    }
}

/// The key of one row: its cell, or a tuple of its cells. [`Value::Unset`] is an absent one.
pub(in crate::table) fn key_at(parts: &[TableColumn], row: usize) -> Value {
    let cell = |part: &TableColumn| part.view().get(row).unwrap_or_default();
    if let [only] = parts { cell(only) } else { Value::tuple(parts.iter().map(cell)) }
}

/// The same keys for [`Keys`] to read in place, if it can.
pub(in crate::table) fn plain(parts: &[TableColumn]) -> Option<KeyColumns<'_>> {
    match parts {
        _ if !parts.iter().all(|part| KeyColumns::is_plain(&part.view())) => None,
        [] => None,
        [only] => Some(KeyColumns::single(only.view())),
        _ => Some(KeyColumns::tuple(parts.iter().map(TableColumn::view).collect::<Vec<_>>())),
    }
}

/// The number of each of `len` rows' keys.
pub(super) fn number(keys: &mut Keys, parts: &[TableColumn], len: usize) -> Result<Vec<usize>> {
    budget::check_items::<usize>(len)?;
    match plain(parts) {
        Some(columns) => keys.number_columns(&columns),
        None if parts.is_empty() && len > 0 => Ok(vec![keys.number(&Value::tuple([]))?.0; len]),
        None => (0..len).map(|row| Ok(keys.number(&key_at(parts, row))?.0)).collect(),
    }
}

/// The same, but [`MISSING`] where the key is new.
pub(in crate::table) fn locate(keys: &mut Keys, parts: &[TableColumn], len: usize) -> Result<Vec<usize>> {
    match plain(parts) {
        Some(columns) => keys.find_columns(&columns),
        None if parts.is_empty() => Ok(vec![keys.find(&Value::tuple([]))?.unwrap_or(MISSING); len]),
        None => (0..len).map(|row| Ok(keys.find(&key_at(parts, row))?.unwrap_or(MISSING))).collect(),
    }
}

/// The same for a join, where a key with an absent part is missing too.
pub(super) fn find(keys: &mut Keys, parts: &[TableColumn], len: usize) -> Result<Vec<usize>> {
    let mut slots = locate(keys, parts, len)?;
    for part in parts.iter().map(TableColumn::view) {
        if part.present.is_some() || !KeyColumns::is_plain(&part) {
            slots
                .iter_mut()
                .enumerate()
                .filter(|(row, _)| !part.has(*row))
                .for_each(|(_, slot)| *slot = MISSING);
        }
    }
    Ok(slots)
}
