//! CSV and TSV.
//!
//! `header` settles the layout. Then each block is scanned (`scan`), cut into rows (`grid`) and parsed
//! (`columns`) on the pool. `infer` decides a column's kind from its first values, so a later block that has
//! those comes back unparsed, to be decided in file order.

pub(super) mod amount;
mod backslashes;
mod columns;
mod doubts;
pub(super) mod footer;
mod grid;
pub(super) mod header;
mod infer;
mod number;
mod scan;
pub(super) mod totals;

use std::sync::{Arc, OnceLock};

use rill_runtime::column::{Origin, RowUnit, Source, SourceType};
use rill_runtime::{Batch, List, Stray};

use self::columns::Wanted;
use self::grid::{Grid, Layout};
#[cfg(feature = "arrow")]
pub(super) use self::header::distinct;
use self::infer::{Inference, Kind};
pub(super) use self::number::{Style, is_plain_number, quick as quick_number};
use self::totals::LastRow;
use super::Reader;
use super::blocks::{Block, Blocks, Cut, TextFile};
use super::dates::{Dates, Order};
use super::fault::Fault;
use super::options::{Decimal, Detected, Format, ReadOptions};
use super::row_lines::RowLines;
use super::schema::Declared;

/// What the reader threads share.
struct Plan {
    layout: Layout,
    wanted: Vec<Wanted>,
    names: Arc<[String]>,
    /// For each wanted column. They are set in file order.
    kinds: Vec<OnceLock<(Kind, Arc<Source>)>>,
    file: String,
    decimal: Option<Decimal>,
    detected: Option<Detected>,
}

/// Warnings with their topics. Their lines are counted within a block.
type Doubts = Vec<(String, Fault)>;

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

    /// Gives its kind to each column that has its first values in `grid`, which has `above` lines above it.
    fn decide(&self, grid: &Grid, above: u64, found: &mut Doubts) {
        let inference = Inference::new(grid, &self.layout, self.decimal);
        for at in self.undecided(grid) {
            let column = &self.wanted[at];
            let cells =
                || grid.column(column.index).map(|cell| grid.cell(cell)).filter(|cell| !cell.is_empty());
            let dates = Dates { order: Order::Unknown, format: column.date_format.as_deref() };
            let (kind, stray) = if column.is_date && dates.format.is_none() {
                (Kind::DateTime(Order::of(cells())), None)
            } else if column.is_date {
                (Kind::DateTime(Order::Unknown), None)
            } else {
                match inference.kind(column.index, column.declared) {
                    (Kind::Text, _) if cells().all(|cell| dates.fits_format(&cell)) => {
                        (Kind::DateTime(Order::Unknown), None)
                    }
                    found => found,
                }
            };
            self.tell(kind);
            let units =
                (column.declared && !column.is_date).then(|| doubts::mixed_units(grid, column)).flatten();
            found.extend(units.map(|doubt| (format!("units {}", column.name), doubt)));
            let keys = doubts::merged_keys(grid, column, kind);
            found.extend(keys.map(|doubt| (format!("merged {}", column.name), doubt)));
            let stray = stray.map(|cell| Stray {
                file: self.file.clone(),
                line: above + grid.line(cell),
                column: column.name.clone(),
                cell: grid.cell(cell).chars().take(80).collect(),
            });
            let source =
                Source { name: column.name.clone(), ty: SourceType::Undeclared, stray: stray.map(Arc::new) };
            self.kinds[at].get_or_init(|| (kind, Arc::new(source)));
        }
    }

    fn tell(&self, kind: Kind) {
        let (what, found) = match kind {
            Kind::Number(Style::Comma) => ("decimal mark", "comma"),
            Kind::DateTime(Order::DayFirst) => ("dates", "day first"),
            Kind::DateTime(Order::MonthFirst) => ("dates", "month first"),
            _ => return,
        };
        self.detected.iter().for_each(|detected| detected(what, found.into()));
    }

    /// Looks at the last row of a file's last block.
    fn check_totals(&self, grid: &mut Grid, is_whole: bool) -> Result<Option<Fault>, Fault> {
        let Some(&last) = grid.rows.last() else { return Ok(None) };
        let cell = |row: usize, column| grid.cell(grid.rows[row] as usize + column);
        let rows = totals::Rows { cell, len: grid.rows.len(), width: self.layout.names.len(), is_whole };
        let place = |fault: Fault| fault.on_line(grid.line(last as usize));
        match rows.judge_last(self.layout.totals).map_err(place)? {
            LastRow::Data => {}
            LastRow::Doubtful(doubt) => return Ok(Some(place(doubt))),
            LastRow::Skipped => _ = grid.rows.pop(),
        }
        Ok(None)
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
    blocks: Blocks<(Outcome, RowLines, Doubts)>,
    plan: Arc<Plan>,
    origin: Origin,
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
    let file = backslashes::undo(file, layout.syntax, options.backslash_quotes)?;
    let (mut wanted, mut kinds) = (Vec::new(), Vec::new());
    options.announce(&layout.names);
    for (index, name) in layout.names.iter().enumerate().filter(|(_, name)| options.wants(name)) {
        let declared = options.schema.as_ref().and_then(|schema| schema.declared(name));
        wanted.push(Wanted {
            index,
            name: name.clone(),
            declared: declared.is_some(),
            is_date: declared == Some(Declared::DateTime),
            searched: doubts::searched(name, options),
            date_format: options.date_format.clone(),
        });
        let known = |kind| OnceLock::from((kind, Source::new(name, SourceType::Undeclared)));
        kinds.push(match declared {
            Some(Declared::Text) => known(Kind::Text),
            Some(Declared::Bool) => known(Kind::Bool),
            Some(Declared::Number | Declared::DateTime) | None => OnceLock::new(),
        });
    }
    let names = wanted.iter().map(|column| column.name.clone()).collect();
    let syntax = layout.syntax;
    let (decimal, detected) = (options.decimal, options.detected.clone());
    let plan = Arc::new(Plan { layout, wanted, names, kinds, file: name.into(), decimal, detected });

    // Holding some bytes back keeps the last row in the last block, even above blank lines.
    let held = file.sizes.block / 128;
    let boundary =
        move |bytes: &[u8]| scan::last_record_end(&bytes[..bytes.len().saturating_sub(held)], syntax);
    let cut = Cut { boundary, first: file.sizes.sample, prompt: false };
    let (shared, above) = (plan.clone(), file.lines);
    let parse = move |Block { text, first, last, lines }| {
        let (mut grid, mut found) = (Grid::new(text, &shared.layout, last)?, Doubts::new());
        found.extend(grid.repeat.take().map(|doubt| ("header".into(), doubt)));
        found.extend(grid.footer.take().map(|doubt| ("footer".into(), doubt)));
        if last {
            found.extend(shared.check_totals(&mut grid, first)?.map(|doubt| ("totals".into(), doubt)));
        }
        if grid.marks.records < lines && (first || syntax.separator == b'\t') {
            found.extend(doubts::swallowed_rows(&grid, &shared.layout).map(|doubt| ("quotes".into(), doubt)));
        }
        let lines =
            RowLines::of_records(&grid.text, lines, grid.column(0).map(|cell| grid.marks.span(cell).start));
        if first {
            shared.decide(&grid, above, &mut found);
        }
        // The first block's columns are parsed once the next blocks have been started.
        if first && !last || shared.undecided(&grid).next().is_some() {
            return Ok((Outcome::Undecided(grid), lines, found));
        }
        Ok((Outcome::Parsed(shared.parse(&grid)?), lines, found))
    };
    let (blocks, origin) = (Blocks::new(file, cut, parse, options), Origin::file(name, RowUnit::Line));
    Ok(Some(Box::new(Table { blocks, plan, origin })))
}

impl Reader for Table {
    fn expected_rows(&self, given: usize) -> usize {
        self.blocks.extrapolate(given)
    }

    fn start(&mut self) {
        self.blocks.start();
    }

    fn read(&mut self) -> Result<Option<List>, Fault> {
        let Some(((outcome, lines, mut found), above)) = self.blocks.next()? else { return Ok(None) };
        if let Outcome::Undecided(grid) = &outcome {
            self.plan.decide(grid, above, &mut found);
        }
        self.blocks.look_ahead();
        found.into_iter().for_each(|(topic, doubt)| self.blocks.warner.warn(&topic, doubt.below(above)));
        let batch = match outcome {
            Outcome::Parsed(batch) => batch,
            Outcome::Undecided(grid) => self.plan.parse(&grid).map_err(|fault| fault.below(above))?,
        };
        Ok(Some(List::from_batch(&batch.with_origin(lines.origin(&self.origin, above)))))
    }
}
