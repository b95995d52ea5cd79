//! Makes the rows of a result show what the script didn't touch: its columns, and the types that a file gave them.
//! What comes out doesn't depend on whether the rows are tables or dicts.

use std::io;

use rill_runtime::column::{Source, SourceType};
use rill_runtime::time::Civil;
use rill_runtime::{
    Cells, Column, ColumnData, ColumnView, List, ListView, Shape, TableColumn, TableView, Value,
};

use crate::data::options::OutFormat;
use crate::plan::Layout;

const DAY_MS: f64 = 86_400_000.0;

/// Whether a format of text spells cells of this type otherwise than a script sees them.
fn is_respelt(ty: &SourceType, format: OutFormat) -> bool {
    use OutFormat::{Csv, Json, Jsonl, Table, Tsv};
    match ty {
        _ if !matches!(format, Csv | Tsv | Json | Jsonl | Table) => false,
        SourceType::Date { .. } | SourceType::Float { bits: ..64 } => true,
        SourceType::Integer { bits: 64, .. } => matches!(format, Json | Jsonl),
        _ => false,
    }
}

pub(super) struct Keeper<'a> {
    pub layout: Option<&'a Layout>,
    pub format: OutFormat,
    /// Whether a column without a cell stays, since the header couldn't gain it later.
    pub keeps_blanks: bool,
}

impl Keeper<'_> {
    /// Gives `write` the rows, in one piece or several.
    pub fn each(&self, rows: &List, mut write: impl FnMut(&List) -> io::Result<()>) -> io::Result<()> {
        let is_respelt = |name: &str| self.type_of(name).is_some();
        let dicts = match rows.view() {
            ListView::Table(table) if !table.is_empty() => return write(&self.table(table)),
            ListView::Values(dicts)
                if self.layout.is_some_and(|all| all.keys().any(|name| is_respelt(name))) =>
            {
                dicts
            }
            _ => return write(rows),
        };
        let alike = |a: &Value, b: &Value| matches!((a, b), (Value::Dict(a), Value::Dict(b)) if a.shape_id() == b.shape_id());
        dicts.chunk_by(alike).try_for_each(|run| {
            let Value::Dict(first) = &run[0] else { return write(&run.iter().cloned().collect()) };
            let column = |(at, name): (usize, &rill_runtime::Str)| {
                let cell = |row: &Value| {
                    if let Value::Dict(row) = row { row.values()[at].clone() } else { Value::Unset }
                };
                let cells: Vec<Value> = run.iter().map(cell).collect();
                self.column(name, if is_respelt(name) { TableColumn::pack(cells) } else { cells.into() })
            };
            write(&List::from_table(
                first.shape().clone(),
                first.keys().iter().enumerate().map(column),
                run.len(),
            ))
        })
    }

    fn type_of(&self, name: &str) -> Option<&SourceType> {
        self.layout?.get(name)?.ty.as_ref().filter(|ty| is_respelt(ty, self.format))
    }

    /// Compiled code has a column for each key that a row might have, and a filter leaves those that no row has.
    fn table(&self, table: TableView) -> List {
        let stays = |name: &str, column: ColumnView| match self.layout {
            _ if self.keeps_blanks || !column.is_blank() => true,
            Some(layout) => layout.get(name).is_some_and(|heading| heading.is_listed),
            None => column.source.is_some(),
        };
        let columns =
            table.shape().keys().iter().enumerate().filter(|(at, name)| stays(name, table.column(*at)));
        let (names, columns): (Vec<_>, Vec<_>) =
            columns.map(|(at, name)| (name, self.column(name, table.share_column(at)))).unzip();
        List::from_table(Shape::intern(names), columns, table.len())
    }

    /// The cells as they are to be written. Only integers that are text keep a source, by which JSON knows them.
    fn column(&self, name: &str, column: TableColumn) -> TableColumn {
        let view = column.view();
        let data = match (self.type_of(name), view.cells) {
            (Some(SourceType::Date { .. }), Cells::DateTimes(cells)) => ColumnData::text(
                cells.iter().enumerate().map(|(row, &ms)| day(if view.has(row) { ms } else { 0.0 })),
                0,
            ),
            (Some(SourceType::Float { .. }), Cells::Nums(cells)) => {
                ColumnData::Nums(cells.iter().copied().map(shortest).collect())
            }
            (Some(ty @ SourceType::Integer { .. }), _) => {
                return column.with_source(Some(Source::new(name, ty.clone())));
            }
            _ => return column.with_source(None),
        };
        Column::new(data, view.present.map(<[u8]>::to_vec)).into()
    }
}

fn day(ms: f64) -> String {
    let (mut text, civil) = (String::new(), Civil::at(ms));
    _ = if ms % DAY_MS == 0.0 { civil.write_date(&mut text) } else { civil.write_utc(&mut text) };
    text
}

/// The double that is spelt as the single-precision `number` is.
fn shortest(number: f64) -> f64 {
    let single = number as f32;
    if f64::from(single) != number || !single.is_finite() {
        return number;
    }
    format!("{single:e}").parse().unwrap_or(number)
}
