//! `tbl::describe`.

use indexmap::{IndexMap, IndexSet};

use super::Opened;
use super::aggregate::Measure;
use super::blocks::{Reducer, in_blocks};
use super::names::number;
use super::pivot::Wide;
use super::tally::Tally;
use crate::budget::Charge;
use crate::table::Opening;
use crate::table::keys::Keys;
use crate::{Cells, Kind, List, ListView, Result, Shape, Str, TableColumn, Value};

const FIELDS: [&str; 8] = ["column", "type", "present", "absent", "distinct", "min", "max", "mean"];

/// What is known of a column that has a cell.
struct Profile {
    kind: Kind,
    is_mixed: bool,
    present: usize,
    distinct: Keys,
    /// The least, the greatest and the mean.
    tallies: [Tally; 3],
}

struct Description {
    rows: usize,
    /// In the order of their first cells.
    columns: IndexMap<Str, Profile>,
    /// The columns of an input that comes as it is, blank ones included. Any engine gives those alike.
    header: Option<IndexSet<Str>>,
    charge: Charge,
}

pub(crate) fn describe(opening: Opening, is_input: bool) -> Opened {
    let header = is_input.then(IndexSet::new);
    in_blocks(
        opening.name,
        Description { rows: 0, columns: IndexMap::new(), header, charge: Charge::default() },
    )
}

/// The cells that are there in each column, in the order of the first ones.
fn present_cells(rows: &List) -> Result<Vec<(Str, TableColumn)>> {
    if let ListView::Table(table) = rows.view() {
        let mut columns = Vec::new();
        for (name, column) in table.shape().keys().iter().zip(table.columns()) {
            let present: Vec<usize> = (0..rows.len()).filter(|&at| column.has(at)).collect();
            if let Some(&first) = present.first() {
                columns.push((first, (name.clone(), column.gather(&present)?)));
            }
        }
        columns.sort_by_key(|(first, _)| *first);
        return Ok(columns.into_iter().map(|(_, column)| column).collect());
    }
    let mut columns = IndexMap::<Str, Vec<Value>>::new();
    for row in rows {
        if let Value::Dict(row) | Value::Ordered(row) = row {
            row.iter().for_each(|(name, cell)| columns.entry(name.clone()).or_default().push(cell.clone()));
        }
    }
    Ok(columns.into_iter().map(|(name, cells)| (name, TableColumn::pack(cells))).collect())
}

impl Reducer for Description {
    fn take(&mut self, rows: &List, _: Option<&List>) -> Result<()> {
        self.rows += rows.len();
        if let (Some(header), ListView::Table(table)) = (&mut self.header, rows.view()) {
            header.extend(table.shape().keys().iter().cloned());
        }
        for (name, column) in present_cells(rows)? {
            let (len, kind) = (column.view().len(), column.view().get(0).unwrap_or_default().kind());
            self.charge.resize((self.columns.len() + 1) * size_of::<Profile>())?;
            let profile = self.columns.entry(name).or_insert_with(|| {
                let tallies =
                    [Measure::Min, Measure::Max, Measure::Mean].map(|one| Tally::new(Str::default(), one));
                Profile { kind, is_mixed: false, present: 0, distinct: Keys::default(), tallies }
            });
            profile.present += len;
            profile.is_mixed |= kind != profile.kind
                || matches!(column.view().cells, Cells::Values(cells) if cells.iter().any(|cell| cell.kind() != kind));
            let (columns, slots) = ([column], vec![0; len]);
            number(&mut profile.distinct, &columns, len)?;
            for tally in &mut profile.tallies {
                let copy = match &columns[0] {
                    TableColumn::Plain(column) => column.clone().into(),
                    other => other.view().values().collect::<Vec<_>>().into(),
                };
                tally.add(rows, vec![copy], &slots, 1)?;
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Value> {
        let mut names = self.header.unwrap_or_default();
        names.extend(self.columns.keys().cloned());
        let (mut wide, len) = (Wide::new(names.len()), names.len());
        for (at, name) in names.into_iter().enumerate() {
            let mut cells: [Value; 8] = Default::default();
            let profile = self.columns.swap_remove(&name);
            let (present, distinct) =
                profile.as_ref().map_or((0, 0), |known| (known.present, known.distinct.len()));
            cells[0] = name.into();
            cells[2..5].clone_from_slice(&[present, self.rows - present, distinct].map(Value::from));
            if let Some(Profile { kind, is_mixed, tallies, .. }) = profile {
                cells[1] = if is_mixed { "any" } else { kind.name() }.into();
                let is_ordered = matches!(
                    kind,
                    Kind::Number | Kind::String | Kind::DateTime | Kind::Bool | Kind::Duration
                );
                for (cell, tally) in cells[5..].iter_mut().zip(tallies).filter(|_| is_ordered && !is_mixed) {
                    match tally.finish(1) {
                        Ok(answer) => *cell = answer.view().get(0).unwrap_or_default(),
                        // Text has no mean, and durations may have no order.
                        Err(halt) if halt.catchable => {}
                        Err(halt) => return Err(halt),
                    }
                }
            }
            for (field, cell) in FIELDS.into_iter().zip(cells) {
                wide.column(&field.into())?[at] = cell;
            }
        }
        let (names, columns) = wide.finish();
        Ok(List::from_table(Shape::intern(names), columns, len).into())
    }
}
