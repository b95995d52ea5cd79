//! CSV and TSV.
//!
//! `header` settles the layout. Then each block is scanned (`scan`), cut into rows (`grid`) and parsed
//! (`columns`) on a reader thread. A block that has the first values of some column comes back unparsed,
//! for `infer` to decide that column's kind in file order.

mod columns;
mod grid;
mod header;
mod infer;
mod number;
mod scan;
mod totals;

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use rill_runtime::{Column, List, Shape, Stray};

use self::columns::Wanted;
use self::grid::{Grid, Layout};
#[cfg(feature = "arrow")]
pub(super) use self::header::distinct;
use self::infer::{Inference, Kind};
pub(super) use self::number::{holds_integer, is_plain_number};
use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile};
use super::fault::Fault;
use super::options::{Decimal, Format, ReadOptions};
use super::schema::Declared;

/// What the reader threads share.
struct Plan {
    layout: Layout,
    wanted: Vec<Wanted>,
    /// For each wanted column. Only the script's thread sets them.
    kinds: Vec<OnceLock<Kind>>,
}

enum Outcome {
    Parsed { columns: Vec<Column>, rows: usize },
    Undecided(Grid),
}

impl Plan {
    /// The wanted columns that have values here, but no kind yet.
    fn undecided(&self, grid: &Grid) -> impl Iterator<Item = usize> {
        let has_values =
            |at: usize| grid.column(self.wanted[at].index).any(|cell| !grid.cell(cell).is_empty());
        (0..self.wanted.len()).filter(move |&at| self.kinds[at].get().is_none() && has_values(at))
    }

    fn parse(&self, grid: &Grid) -> Result<Vec<Column>, Fault> {
        let kinds = self.kinds.iter().map(|kind| kind.get().copied().unwrap_or(Kind::Text));
        self.wanted.iter().zip(kinds).map(|(column, kind)| columns::parse(grid, column, kind)).collect()
    }
}

struct Table {
    blocks: Blocks<Outcome>,
    plan: Arc<Plan>,
    shape: Rc<Shape>,
    file: String,
    decimal: Option<Decimal>,
    strays: Vec<Option<Stray>>,
}

/// A file without records has no reader.
pub(super) fn open(
    mut file: TextFile,
    name: &str,
    format: Option<Format>,
    options: &ReadOptions,
) -> Result<Option<Box<dyn Reader>>, Fault> {
    let Some(layout) = header::read(&mut file, format, options)? else { return Ok(None) };
    if let Some(schema) = &options.schema {
        schema.check_names(&layout.names).map_err(|fault| fault.on_line(file.lines.max(1)))?;
    }
    let (mut wanted, mut kinds) = (Vec::new(), Vec::new());
    let near_misses = options.near_misses(&layout.names);
    for (index, name) in layout.names.iter().enumerate() {
        let declared = match options.wants(name) {
            true => options.schema.as_ref().and_then(|schema| schema.declared(name)),
            // Any cell is good as text.
            false if near_misses.contains(&index) => Some(Declared::Text),
            false => continue,
        };
        wanted.push(Wanted { index, name: name.clone(), declared: declared.is_some() });
        kinds.push(match declared {
            Some(Declared::Text) => Kind::Text.into(),
            Some(Declared::Bool) => Kind::Bool.into(),
            Some(Declared::DateTime) => Kind::DateTime.into(),
            Some(Declared::Number) | None => OnceLock::new(),
        });
    }
    let shape = Shape::intern(wanted.iter().map(|column| column.name.as_str()));
    let strays = vec![None; wanted.len()];
    let syntax = layout.syntax;
    let plan = Arc::new(Plan { layout, wanted, kinds });

    // Holding some bytes back keeps the last row in the last block, even above blank lines.
    let held = file.sizes.block / 128;
    let boundary =
        move |bytes: &[u8]| scan::last_record_end(&bytes[..bytes.len().saturating_sub(held)], syntax);
    let cut = Cut { boundary, first: file.sizes.sample, prompt: false };
    let (shared, asked) = (plan.clone(), options.totals);
    let parse = move |Block { text, first, last }| {
        let mut grid = Grid::new(text, &shared.layout)?;
        if last {
            totals::check(&mut grid, shared.layout.names.len(), first, asked)?;
        }
        if shared.undecided(&grid).next().is_some() {
            return Ok(Outcome::Undecided(grid));
        }
        Ok(Outcome::Parsed { columns: shared.parse(&grid)?, rows: grid.rows.len() })
    };
    let blocks = Blocks::new(file, cut, parse, options);
    Ok(Some(Box::new(Table { blocks, plan, shape, file: name.into(), decimal: options.decimal, strays })))
}

impl Table {
    fn decide(&mut self, grid: &Grid, above: u64) {
        let inference = Inference::new(grid, &self.plan.layout, self.decimal);
        for at in self.plan.undecided(grid) {
            let column = &self.plan.wanted[at];
            let (kind, stray) = inference.kind(column.index, column.declared);
            self.plan.kinds[at].get_or_init(|| kind);
            self.strays[at] = stray.map(|cell| Stray {
                file: self.file.clone(),
                line: above + grid.line(cell),
                column: column.name.clone(),
                cell: grid.cell(cell).chars().take(80).collect(),
            });
        }
    }
}

impl Reader for Table {
    fn read(&mut self) -> Result<Option<List>, Fault> {
        let (mut columns, rows) = match self.blocks.next()? {
            None => return Ok(None),
            Some((Outcome::Parsed { columns, rows }, _)) => (columns, rows),
            Some((Outcome::Undecided(grid), above)) => {
                self.decide(&grid, above);
                (self.plan.parse(&grid).map_err(|fault| fault.below(above))?, grid.rows.len())
            }
        };
        for (column, stray) in columns.iter_mut().zip(&self.strays) {
            column.stray.clone_from(stray);
        }
        Ok(Some(List::from_table(self.shape.clone(), columns, rows)))
    }
}
