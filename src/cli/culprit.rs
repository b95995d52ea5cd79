//! The row that a script halted on: where it is, and all of its cells.

use std::path::Path;

use rill_runtime::{Chunks, Value, suggest};

use super::failure::Failure;
use crate::embed::Row;

/// A larger file isn't read again, so its row is shown with only the columns that the script names.
const LARGEST: u64 = 8 << 20;
const SHOWN: usize = 16;

/// Halts that any row would give.
const GENERAL: [&str; 5] = ["RILL-R005", "RILL-R006", "RILL-R044", "RILL-R045", "RILL-X002"];

/// A data file, and the columns that the script's rows have, if they lack some.
pub struct Suspect<'a> {
    pub path: &'a Path,
    pub wanted: Option<Vec<&'a str>>,
}

/// Adds the row to `failure`. `open` reads a file with all its columns.
pub fn explain(failure: &mut Failure, files: &[Suspect], open: impl Fn(&Path) -> Option<Box<dyn Chunks>>) {
    let Some(row) =
        failure.row.take().filter(|_| !GENERAL.iter().any(|id| failure.id.as_deref() == Some(id)))
    else {
        return;
    };
    let may_hold = |file: &&Suspect| {
        let is_small = std::fs::metadata(file.path).is_ok_and(|it| it.is_file() && it.len() <= LARGEST);
        is_small && row.place.as_ref().is_none_or(|place| place.starts_with(&*file.path.to_string_lossy()))
    };
    let found = files.iter().filter(may_hold).find_map(|file| find(&row, file, &mut *open(file.path)?));
    let (row, is_sure) = found.unwrap_or((row, true));
    let is_missing = |name: &str| {
        let of_accumulator =
            failure.location.as_ref().is_some_and(|at| at.source()[at.range()].starts_with("$@"));
        !of_accumulator
            && ["field ", "method "]
                .iter()
                .any(|it| failure.message.starts_with(&format!("dict has no {it}")))
            && [format!("`{name}`"), format!("`.{name}`")].iter().any(|it| failure.message.ends_with(it))
    };
    if let Some((name, _)) = row.cells.iter().find(|(name, cell)| cell.is_none() && is_missing(name)) {
        let test = match suggest::field(name).strip_prefix('.') {
            Some(word) => format!("$.?{word}"),
            None => format!("$.?({name:?})"),
        };
        failure.message = format!("the cell `{name}` is empty in this row");
        failure.help = Some(format!(
            "leave such rows out with `-> filter({{ {test} }})`, or give a default with `rec::get($, {name:?}, 0)`"
        ));
    }
    failure.note = Some(described(&row, is_sure));
}

/// The whole of `row`, and whether it is the only one that fits. A stage that copies rows forgets their places.
fn find(row: &Row, file: &Suspect, chunks: &mut dyn Chunks) -> Option<(Row, bool)> {
    let present = || row.cells.iter().filter_map(|(name, cell)| Some((&**name, cell.as_ref()?)));
    let fits = |other: Value| {
        let Value::Dict(other) = other else { return false };
        let is_seen = |name: &&rill_runtime::Str| {
            file.wanted.as_ref().is_none_or(|wanted| wanted.contains(&name.as_str()))
        };
        other.keys().iter().filter(is_seen).count() == present().count()
            && present().all(|(name, cell)| other.get(name).is_some_and(|other| other.preview() == *cell))
    };
    let mut first = None;
    while let Ok(Some(rows)) = chunks.next_chunk() {
        for at in 0..rows.len() {
            if row.place.is_some() {
                if Row::place(&rows, at) == row.place {
                    return Some((joined(Row::of(&rows, at)?, row), true));
                }
            } else if rows.get(at).is_some_and(fits) {
                if let Some(first) = first {
                    return Some((first, false));
                }
                first = Row::of(&rows, at);
            }
        }
    }
    first.map(|first| (first, true))
}

/// A file's row, and the cells that a join has added to it.
fn joined(mut whole: Row, seen: &Row) -> Row {
    let added: Vec<_> =
        seen.cells.iter().filter(|(name, _)| whole.cells.iter().all(|own| own.0 != *name)).cloned().collect();
    whole.cells.extend(added);
    whole
}

fn described(row: &Row, is_sure: bool) -> String {
    let cell =
        |(name, cell): &(String, Option<String>)| format!("{name}: {}", cell.as_deref().unwrap_or("(empty)"));
    let mut cells: Vec<_> = row.cells.iter().take(SHOWN).map(cell).collect();
    cells.extend((row.cells.len() > SHOWN).then(|| "…".into()));
    let cells = if cells.is_empty() { ":".into() } else { cells.join(", ") };
    match &row.place {
        Some(place) => format!("the row is {}{place}\n[{cells}]", if is_sure { "" } else { "one like " }),
        None => format!("the row is [{cells}]"),
    }
}
