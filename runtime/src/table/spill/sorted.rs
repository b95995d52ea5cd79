//! `sort` over a file, and `tbl::sort_by`.

use std::rc::Rc;

use super::{Block, Disk, Held, Rule, Runs, Taker, pick, taking};
use crate::budget::Charge;
use crate::progress::{self, Phase};
use crate::table::sort::sort_elements;
use crate::table::{Items, Opening, Operator, Outlet, Sorter};
use crate::{Chunks, List, Result};

/// How many rows are gathered at a time.
const PIECE: usize = 1 << 14;

pub(in crate::table) struct Sorted {
    rule: Rule,
    held: Held,
    disk: Option<(Rc<Disk>, Runs)>,
    threads: usize,
}

pub(crate) fn sort(opening: Opening) -> Result<Box<dyn Operator>> {
    Ok(match opening.streams {
        true => taking(Sorted::new(&opening, Rule::Sort)),
        false => Box::new(Sorter::over(opening.source, opening.context.threads())),
    })
}

impl Sorted {
    pub fn new(opening: &Opening, rule: Rule) -> Sorted {
        let disk = opening.disk.clone().map(|disk| (disk.clone(), Runs::new(&disk, rule.clone())));
        Sorted { rule, held: Held::default(), disk, threads: opening.context.threads() }
    }

    fn write_run(&mut self) -> Result<()> {
        let Some((_, runs)) = &mut self.disk else { return Ok(()) };
        let all = self.held.take(self.threads)?;
        let positions = self.rule.positions(&all, self.threads)?;
        let _charge = Charge::checked(size_of_val(&positions[..]))?;
        // A piece is a small share of what filled the memory.
        for piece in positions.chunks(PIECE.min(positions.len() / 8).max(1)) {
            runs.push(&all.gather(piece)?)?;
        }
        runs.end_run();
        Ok(())
    }
}

impl Taker for Sorted {
    fn take(&mut self, block: Block, _: &mut Outlet) -> Result<()> {
        self.held.push(block)?;
        if self.disk.as_ref().is_some_and(|(disk, _)| self.held.is_full(disk)) {
            self.write_run()
        } else {
            Ok(())
        }
    }

    fn end(mut self: Box<Self>) -> Result<Box<dyn Chunks>> {
        if self.disk.as_ref().is_some_and(|(_, runs)| !runs.is_empty()) {
            self.write_run()?;
        }
        let threads = self.threads;
        if let Some((_, runs)) = self.disk.take().filter(|(_, runs)| !runs.is_empty()) {
            return Ok(Box::new(runs.merge(threads)?));
        }
        let all = self.held.take(threads)?;
        if all.len() > PIECE {
            progress::report(Phase::Sorting, 0, None);
        }
        if let (Rule::Sort, None, None) = (&self.rule, &all.keys, &all.names) {
            return Ok(Box::new(Some(sort_elements(&all.rows, threads)?)));
        }
        let positions = self.rule.positions(&all, threads)?;
        let _charge = Charge::checked(size_of_val(&positions[..]))?;
        Ok(Box::new(Picks { rows: all.rows, positions, done: 0, threads, _charge }))
    }
}

/// Rows that are gathered only as they are asked for, so that they are never held twice.
struct Picks {
    rows: List,
    positions: Vec<usize>,
    done: usize,
    threads: usize,
    _charge: Charge,
}

impl Chunks for Picks {
    fn next_chunk(&mut self) -> Result<Option<List>> {
        let Some(piece) = self.positions[self.done..].chunks(PIECE).next() else { return Ok(None) };
        self.done += piece.len();
        if self.positions.len() > PIECE {
            progress::report(Phase::Writing, self.done, Some(self.positions.len()));
        }
        pick(&self.rows, piece).map(Some)
    }

    fn read_all(&mut self) -> Result<List> {
        let (positions, mut all) = (std::mem::take(&mut self.positions), Items::default());
        all.push_all(&std::mem::take(&mut self.rows));
        all.gather(&positions[std::mem::take(&mut self.done)..], self.threads)
    }
}
