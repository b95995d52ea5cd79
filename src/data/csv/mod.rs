//! CSV and TSV.
//!
//! `header` settles the layout. Then each block is scanned (`scan`), cut into rows (`grid`) and parsed
//! (`columns`) on the pool. A block that has the first values of some column comes back unparsed,
//! for `infer` to decide that column's kind in file order.

mod columns;
mod grid;
mod header;
mod infer;
mod number;
mod scan;
mod totals;

use std::sync::{Arc, OnceLock};

use rill_runtime::column::{Origin, RowUnit, Source, SourceType};
use rill_runtime::{Batch, List, Stray};

use self::columns::Wanted;
use self::grid::{Grid, Layout};
#[cfg(feature = "arrow")]
pub(super) use self::header::distinct;
use self::infer::{Inference, Kind};
pub(super) use self::number::{holds_integer, is_plain_number, quick as quick_number};
use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile};
use super::fault::Fault;
use super::options::{Decimal, Format, ReadOptions};
use super::row_lines::RowLines;
use super::schema::Declared;

/// What the reader threads share.
struct Plan {
    layout: Layout,
    wanted: Vec<Wanted>,
    names: Arc<[String]>,
    /// For each wanted column. Only the script's thread sets them.
    kinds: Vec<OnceLock<(Kind, Arc<Source>)>>,
}

enum Outcome {
    Parsed(Batch),
    Undecided(Grid),
}

impl Plan {
    /// The wanted columns that have values here, but no kind yet.
    fn undecided(&self, grid: &Grid) -> impl Iterator<Item = usize> {
        let has_values =
            |at: usize| grid.column(self.wanted[at].index).any(|cell| !grid.cell(cell).is_empty());
        (0..self.wanted.len()).filter(move |&at| self.kinds[at].get().is_none() && has_values(at))
    }

    fn parse(&self, grid: &Grid) -> Result<Batch, Fault> {
        let parse = |(column, kind): (&Wanted, &OnceLock<(Kind, Arc<Source>)>)| {
            let blank = || (Kind::Text, Source::new(&column.name, SourceType::Undeclared));
            let (kind, source) = kind.get().cloned().unwrap_or_else(blank);
            columns::parse(grid, column, kind).map(|column| column.with_source(Some(source)))
        };
        let columns = self.wanted.iter().zip(&self.kinds).map(parse).collect::<Result<_, _>>()?;
        Ok(Batch::new(self.names.clone(), columns, grid.rows.len()))
    }
}

struct Table {
    blocks: Blocks<(Outcome, RowLines)>,
    plan: Arc<Plan>,
    file: String,
    origin: Origin,
    decimal: Option<Decimal>,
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
    options.announce(&layout.names);
    for (index, name) in layout.names.iter().enumerate().filter(|(_, name)| options.wants(name)) {
        let declared = options.schema.as_ref().and_then(|schema| schema.declared(name));
        wanted.push(Wanted { index, name: name.clone(), declared: declared.is_some() });
        let known = |kind| OnceLock::from((kind, Source::new(name, SourceType::Undeclared)));
        kinds.push(match declared {
            Some(Declared::Text) => known(Kind::Text),
            Some(Declared::Bool) => known(Kind::Bool),
            Some(Declared::DateTime) => known(Kind::DateTime),
            Some(Declared::Number) | None => OnceLock::new(),
        });
    }
    let names = wanted.iter().map(|column| column.name.clone()).collect();
    let syntax = layout.syntax;
    let plan = Arc::new(Plan { layout, wanted, names, kinds });

    // Holding some bytes back keeps the last row in the last block, even above blank lines.
    let held = file.sizes.block / 128;
    let boundary =
        move |bytes: &[u8]| scan::last_record_end(&bytes[..bytes.len().saturating_sub(held)], syntax);
    let cut = Cut { boundary, first: file.sizes.sample, prompt: false };
    let (shared, asked) = (plan.clone(), options.totals);
    let parse = move |Block { text, first, last, lines }| {
        let mut grid = Grid::new(text, &shared.layout)?;
        if last {
            totals::check(&mut grid, shared.layout.names.len(), first, asked)?;
        }
        let lines =
            RowLines::of_records(&grid.text, lines, grid.column(0).map(|cell| grid.marks.span(cell).start));
        if shared.undecided(&grid).next().is_some() {
            return Ok((Outcome::Undecided(grid), lines));
        }
        Ok((Outcome::Parsed(shared.parse(&grid)?), lines))
    };
    let (blocks, origin) = (Blocks::new(file, cut, parse, options), Origin::file(name, RowUnit::Line));
    Ok(Some(Box::new(Table { blocks, plan, file: name.into(), origin, decimal: options.decimal })))
}

impl Table {
    fn decide(&self, grid: &Grid, above: u64) {
        let inference = Inference::new(grid, &self.plan.layout, self.decimal);
        for at in self.plan.undecided(grid) {
            let column = &self.plan.wanted[at];
            let (kind, stray) = inference.kind(column.index, column.declared);
            let stray = stray.map(|cell| Stray {
                file: self.file.clone(),
                line: above + grid.line(cell),
                column: column.name.clone(),
                cell: grid.cell(cell).chars().take(80).collect(),
            });
            let source =
                Source { name: column.name.clone(), ty: SourceType::Undeclared, stray: stray.map(Arc::new) };
            self.plan.kinds[at].get_or_init(|| (kind, Arc::new(source)));
        }
    }
}

impl Reader for Table {
    fn expected_rows(&self, given: usize) -> usize {
        self.blocks.extrapolate(given)
    }

    fn read(&mut self) -> Result<Option<List>, Fault> {
        let Some(((outcome, lines), above)) = self.blocks.next()? else { return Ok(None) };
        let batch = match outcome {
            Outcome::Parsed(batch) => {
                self.blocks.look_ahead();
                batch
            }
            Outcome::Undecided(grid) => {
                self.decide(&grid, above);
                self.blocks.look_ahead();
                self.plan.parse(&grid).map_err(|fault| fault.below(above))?
            }
        };
        Ok(Some(List::from_batch(&batch.with_origin(lines.origin(&self.origin, above)))))
    }
}
