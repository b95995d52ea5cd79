//! `tbl::summarize`, which is also the first step of `tbl::pivot`.

use super::Opened;
use super::aggregate::Aggregate;
use super::blocks::{LONGEST, Reducer, in_blocks};
use super::census::Census;
use super::names::{Source, bad_argument, check_distinct, check_rows, number, row, twice};
use super::pivot::{PIVOT_CELL, PIVOT_VALUE, Wide};
use super::tally::Tally;
use crate::budget::{self, Ticker};
use crate::table::keys::Keys;
use crate::table::spill::{Block, Grouper, grouped};
use crate::table::{Opening, Operator, Outlet};
use crate::{Dict, List, Result, Shape, Str, TableColumn, Value};

struct Summary {
    function: &'static str,
    by: Source,
    /// A pivot's column, which is the last part of the key.
    across: Option<Source>,
    aggregates: Vec<(Str, Vec<Source>, Tally)>,
    keys: Keys,
    census: Census,
}

/// The arguments start with `by` and the aggregates.
pub(crate) fn summarize(opening: Opening) -> Opened {
    let (Value::Dict(all) | Value::Ordered(all)) = &opening.args[1] else {
        let halt = bad_argument(opening.name, "aggregates", "a dict of aggregates", &opening.args[1]);
        return Err(halt.with_help(r#"name each one's column, as in `dict[total: agg::sum("qty")]`"#));
    };
    open(&opening, None, all)
}

/// The arguments start with a pivot's `by`, column and aggregate. It gives a row of [`PIVOT_CELL`] for each cell.
pub(crate) fn summarize_cells(opening: Opening) -> Opened {
    if let across @ Value::List(_) = &opening.args[1] {
        return Err(bad_argument(opening.name, "column", "a column's name or a closure", across));
    }
    open(&opening, Some(&opening.args[1]), &Dict::from_iter([(PIVOT_VALUE, opening.args[2].clone())]))
}

fn open(opening: &Opening, across: Option<&Value>, all: &Dict) -> Opened {
    let (function, closures) = (opening.name, &mut 0);
    let by = Source::of(function, "by", &opening.args[0], closures)?;
    let across = across.map(|across| Source::of(function, "column", across, closures)).transpose()?;
    let mut aggregates = Vec::new();
    for (name, value) in all.iter() {
        let Aggregate { function, measure, sources } = Aggregate::of(function, value, closures)?;
        aggregates.push((name.clone(), sources, Tally::new(function, measure)));
    }
    if let Source::Named(names) | Source::Fields(names) = &by {
        check_distinct(function, names.iter().chain(all.keys().iter().filter(|_| across.is_none())))?;
    }
    let sources =
        [&by].into_iter().chain(&across).chain(aggregates.iter().flat_map(|(_, sources, _)| sources));
    let census = Census::new(opening, sources.flat_map(Source::names));
    let is_one_group = across.is_none() && matches!(&by, Source::Named(names) if names.is_empty());
    let summary = Summary { function, by, across, aggregates, keys: Keys::default(), census };
    if opening.disk.is_none() || is_one_group {
        in_blocks(function, summary)
    } else {
        Ok(grouped(opening, summary))
    }
}

/// Under a limit this low, `agg::distinct` keeps its rows, so that they can go to disk. Above it, that would more often
/// cost memory than save any.
const TIGHT_LIMIT: usize = 1 << 30;

impl Grouper for Summary {
    fn grows(&self) -> bool {
        self.aggregates.iter().any(|(.., tally)| tally.grows(budget::limit() <= TIGHT_LIMIT))
    }

    fn note(&mut self, block: &Block) -> Result<()> {
        check_rows(self.function, &block.rows).map(|()| self.census.note(&block.rows))
    }

    fn keys(&mut self) -> (impl Fn(&Block) -> Result<Vec<TableColumn>>, &mut Keys) {
        let sources = || [&self.by].into_iter().chain(&self.across);
        let parts_of = move |block: &Block| {
            Ok(sources().flat_map(|by| by.read(&block.rows, block.keys.as_ref())).collect())
        };
        (parts_of, &mut self.keys)
    }

    fn take(&mut self, block: &Block) -> Result<()> {
        (0..block.len()).step_by(LONGEST).try_for_each(|start| {
            let block = block.slice(start, start + LONGEST);
            budget::poll().and_then(|()| Reducer::take(self, &block.rows, block.keys.as_ref()))
        })
    }

    fn renew(&mut self) -> Result<List> {
        let fresh = |(name, sources, tally): &(Str, Vec<Source>, Tally)| {
            (name.clone(), sources.clone(), tally.fresh())
        };
        let fresh = Summary {
            function: self.function,
            by: self.by.clone(),
            across: self.across.clone(),
            aggregates: self.aggregates.iter().map(fresh).collect(),
            keys: Keys::default(),
            census: self.census.clone(),
        };
        let groups = std::mem::replace(self, fresh).finish()?;
        Ok(if let Value::List(groups) = groups { groups } else { List::new() })
    }
}

impl Reducer for Summary {
    fn take(&mut self, rows: &List, keys: Option<&List>) -> Result<()> {
        self.census.note(rows);
        let parts: Vec<_> =
            [&self.by].into_iter().chain(&self.across).flat_map(|by| by.read(rows, keys)).collect();
        let slots = number(&mut self.keys, &parts, rows.len())?;
        self.aggregates.iter_mut().try_for_each(|(_, sources, tally)| {
            let columns = sources.iter().flat_map(|source| source.read(rows, keys)).collect();
            tally.add(rows, columns, &slots, self.keys.len())
        })
    }

    fn finish(self) -> Result<Value> {
        self.census.check()?;
        let by = if let Source::Named(names) | Source::Fields(names) = self.by { Some(names) } else { None };
        let width = by.as_ref().map_or(1, Vec::len) + usize::from(self.across.is_some());
        let groups = if width == 0 { 1 } else { self.keys.len() };
        if groups == 0 {
            return Ok(List::new().into());
        }
        // A lone key may be a tuple, which is then one cell.
        let part = |at| if width == 1 { self.keys.column() } else { self.keys.part(at) };
        let mut parts = (0..width).map(part).collect::<Result<Vec<_>>>()?;
        if let [TableColumn::Values(_)] = parts[..] {
            parts = parts.into_iter().map(|part| TableColumn::pack(part.into_values())).collect();
        }
        drop(self.keys);
        let (mut names, mut answers) = (Vec::new(), Vec::new());
        for (name, _, tally) in self.aggregates {
            names.push(name);
            answers.push(tally.finish(groups)?);
        }
        let across = self.across.and_then(|_| parts.pop());
        let (by, parts) = match by {
            Some(by) => (by, parts),
            None => split_keys(&parts[0])?,
        };
        if let Some(across) = across {
            let order = Value::List(by.iter().cloned().map(Value::Str).collect());
            let keys = List::from_table(Shape::intern(by), parts, groups);
            let columns = [vec![order; groups].into(), keys.iter().collect::<Vec<_>>().into(), across];
            return Ok(List::from_table(
                Shape::intern(PIVOT_CELL),
                columns.into_iter().chain(answers),
                groups,
            )
            .into());
        }
        if let Some(name) = by.iter().find(|name| names.contains(name)) {
            return Err(twice(self.function, name));
        }
        let shape = Shape::intern(by.into_iter().chain(names));
        Ok(List::from_table(shape, parts.into_iter().chain(answers), groups).into())
    }
}

/// The columns of the keys that a closure gave: a dict's fields, and `key` for anything else.
fn split_keys(keys: &TableColumn) -> Result<(Vec<Str>, Vec<TableColumn>)> {
    let (mut wide, mut ticker) = (Wide::new(keys.view().len()), Ticker::default());
    for (at, key) in keys.view().values().enumerate() {
        ticker.tick()?;
        match key {
            Value::Dict(key) | Value::Ordered(key) => key
                .iter()
                .try_for_each(|(name, cell)| wide.column(name).map(|cells| cells[at] = cell.clone()))?,
            _ => wide.column(&"key".into())?[at] = key.check_valid().map(|()| key)?,
        }
    }
    Ok(wide.finish())
}

/// Puts the results of `agg::fold` in place of the rows that they were folded from. A key is a dict of those, or a
/// list of such dicts.
pub(crate) struct Folded;

impl Operator for Folded {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        let mut group = row("agg::fold", &item)?.clone();
        let results = match key {
            Some(Value::List(results)) => results,
            key => key.into_iter().collect(),
        };
        results.iter().try_for_each(|result| row("agg::fold", &result).map(|result| group.merge(result)))?;
        out.push(group.into())
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let mut ticker = Ticker::default();
        match keys.filter(|keys| !matches!(keys.get(0), Some(Value::List(none)) if none.is_empty())) {
            None => out.push_all(items),
            Some(keys) => items.iter().zip(keys).try_for_each(|(item, key)| {
                ticker.tick()?;
                self.push(item, Some(key), out)
            }),
        }
    }

    fn wants_tables(&self) -> bool {
        true
    }
}
