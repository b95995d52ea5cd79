//! Writes sorted runs, and merges them.
//!
//! The first key of each segment is in memory. So the merge reads segments in the order in which they are needed, and
//! whatever comes before the next unread one is ready. Those rows are then sorted as one block, with no heap of rows.

use std::collections::VecDeque;
use std::rc::Rc;

use super::disk::Store;
use super::held::pieces;
use super::{Block, Disk, Rule, Run, Segment, size_of_run};
use crate::progress::{self, Phase};
use crate::{Chunks, List, ListView, Result, Value};

/// Runs that are being written. Of rows that tie, the earlier run's comes first.
pub(in crate::table) struct Runs {
    store: Rc<Store>,
    rule: Rule,
    done: Vec<Run>,
    current: Run,
    /// The result if there is no row. As a table it still has columns.
    empty: List,
}

impl Runs {
    pub fn new(disk: &Rc<Disk>, rule: Rule) -> Runs {
        Runs { store: Store::new(disk), rule, done: Vec::new(), current: Run::new(), empty: List::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.done.is_empty() && self.current.is_empty()
    }

    /// Appends rows to the current run, which must stay in order.
    pub fn push(&mut self, block: &Block) -> Result<()> {
        if block.is_empty() && matches!(block.rows.view(), ListView::Table(_)) {
            self.empty = block.rows.clone();
        }
        for piece in pieces(block, self.store.disk.segment_bytes()) {
            self.current.push(self.store.write(&piece, self.rule.key(&piece, 0))?);
        }
        Ok(())
    }

    pub fn end_run(&mut self) {
        self.done.extend(Some(std::mem::take(&mut self.current)).filter(|run| !run.is_empty()));
    }

    pub fn merge(mut self, threads: usize) -> Result<Merge> {
        self.end_run();
        let (disk, most) = (self.store.disk.clone(), 2 * self.store.disk.fan());
        let Runs { rule, done: mut runs, empty, store, .. } = self;
        drop(store);
        while runs.len() > most {
            let (mut longer, mut rest) = (Runs::new(&disk, rule.clone()), runs.into_iter());
            while rest.len() > 0 {
                let mut merge = Merge::new(&disk, rule.clone(), rest.by_ref().take(most).collect(), threads);
                while let Some((block, positions)) = merge.next_window()? {
                    longer.push(&block.gather(&positions)?)?;
                }
                longer.end_run();
            }
            runs = longer.done;
        }
        let empty = runs.is_empty().then_some(empty);
        Ok(Merge { empty, ..Merge::new(&disk, rule, runs, threads) })
    }
}

struct Source {
    /// What has been read and not given yet.
    read: VecDeque<Block>,
    unread: VecDeque<Segment>,
}

pub(in crate::table) struct Merge {
    rule: Rule,
    sources: Vec<Source>,
    /// How much is read for one window.
    window_bytes: usize,
    threads: usize,
    empty: Option<List>,
    done: usize,
    total: usize,
}

impl Merge {
    fn new(disk: &Disk, rule: Rule, runs: Vec<Run>, threads: usize) -> Merge {
        let total = runs.iter().map(|run| size_of_run(run).1).sum();
        let sources =
            runs.into_iter().map(|run| Source { read: VecDeque::new(), unread: run.into() }).collect();
        let window_bytes = disk.fan() / 2 * disk.segment_bytes();
        Merge { rule, sources, window_bytes, threads, empty: None, done: 0, total }
    }

    /// The key of the first row that is unread, and its run.
    fn frontier(&self) -> Result<Option<(Value, usize)>> {
        let mut best: Option<(&Value, usize)> = None;
        for (at, source) in self.sources.iter().enumerate() {
            if let Some(Segment { first, .. }) = source.unread.front()
                && best.map_or(Ok(true), |(known, _)| {
                    self.rule.compare(first, known).map(|order| order.is_lt())
                })?
            {
                best = Some((first, at));
            }
        }
        Ok(best.map(|(key, at)| (key.clone(), at)))
    }

    /// How many rows of `block`, which is of the run `at`, come before the `frontier`.
    fn ready(&self, block: &Block, at: usize, frontier: Option<&(Value, usize)>) -> Result<usize> {
        let Some((key, run)) = frontier else { return Ok(block.len()) };
        let is_before = |row| {
            let order = self.rule.compare(&self.rule.key(block, row), key)?;
            Ok::<_, crate::Halt>(order.is_lt() || order.is_eq() && at <= *run)
        };
        let (mut low, mut high) = (0, block.len());
        while low < high {
            let middle = low.midpoint(high);
            if is_before(middle)? { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    /// The next rows, which may be none, with the positions that put them in order.
    fn next_window(&mut self) -> Result<Option<(Block, Vec<usize>)>> {
        if self.done == self.total {
            self.sources.clear();
            return Ok(None);
        }
        let (mut frontier, mut bytes) = (self.frontier()?, 0);
        while let Some((_, at)) = frontier.as_ref().filter(|_| bytes < self.window_bytes) {
            let source = &mut self.sources[*at];
            if let Some(segment) = source.unread.pop_front() {
                bytes += segment.bytes();
                source.read.push_back(segment.read()?);
            }
            frontier = self.frontier()?;
        }
        let mut window = Vec::new();
        for at in 0..self.sources.len() {
            while let Some(block) = self.sources[at].read.pop_front() {
                let ready = self.ready(&block, at, frontier.as_ref())?;
                window.push(block.slice(0, ready));
                if ready < block.len() {
                    self.sources[at].read.push_front(block.slice(ready, usize::MAX));
                    break;
                }
            }
        }
        let window = Block::concat(window, self.threads)?;
        self.done += window.len();
        progress::report(Phase::Merging, self.done, Some(self.total));
        self.rule.positions(&window, self.threads).map(|positions| Some((window, positions)))
    }
}

impl Chunks for Merge {
    fn next_chunk(&mut self) -> Result<Option<List>> {
        while let Some((Block { rows, .. }, positions)) = self.next_window()? {
            if !rows.is_empty() {
                return super::pick(&rows, &positions).map(Some);
            }
        }
        Ok(self.empty.take())
    }
}
