//! A join whose right side is on disk. The left side is dealt into the same partitions, and each pair of those gives a
//! run of rows that are numbered by their left rows.

use std::rc::Rc;

use super::matcher::Probe;
use super::side::Spilled;
use super::{MOST_PAIRS, Rules};
use crate::progress::{self, Phase};
use crate::table::spill::{Block, Disk, Merge, Partitions, Rule, Run, Runs, Segment, size_of_run};
use crate::{List, Result};

/// Rows that stay together through so many deals have one key.
const MOST_LEVELS: usize = 3;

pub(super) struct OnDisk {
    right: Spilled,
    left: Partitions,
    /// The left rows so far.
    len: usize,
}

impl OnDisk {
    pub(super) fn new(right: Spilled) -> OnDisk {
        OnDisk { left: Partitions::new(&right.disk, 0), right, len: 0 }
    }

    pub(super) fn push(&mut self, left: Block) -> Result<()> {
        let parts = left.parts()?;
        self.left.push(left.numbered(&mut self.len), &parts)
    }

    pub(super) fn finish(self, rules: &mut Rules) -> Result<Merge> {
        let OnDisk { right: Spilled { disk, partitions }, left, len } = self;
        let mut pending: Vec<_> =
            left.finish()?.into_iter().zip(partitions).map(|sides| (1, sides)).collect();
        let (mut runs, mut done) = (Runs::new(&disk, Rule::Numbers), 0);
        while let Some((level, (left, right))) = pending.pop() {
            let (bytes, rows) = size_of_run(&right);
            if level < MOST_LEVELS && disk.is_full(bytes, rows) {
                let sides = deal(&disk, left, level)?.into_iter().zip(deal(&disk, right, level)?);
                pending.extend(sides.map(|sides| (level + 1, sides)));
                continue;
            }
            progress::report(Phase::Joining, done, Some(len));
            done += size_of_run(&left).1;
            join(rules, left, right, len, &mut runs)?;
            runs.end_run();
        }
        runs.merge(rules.threads)
    }
}

fn deal(disk: &Rc<Disk>, run: Run, level: usize) -> Result<Vec<Run>> {
    let mut partitions = Partitions::new(disk, level);
    for segment in run {
        let block = segment.read()?;
        let parts = block.parts()?;
        partitions.push(block, &parts)?;
    }
    partitions.finish()
}

/// The right rows that are alone are numbered after all `len` left ones.
fn join(rules: &mut Rules, left: Run, right: Run, len: usize, runs: &mut Runs) -> Result<()> {
    let right = Block::concat(right.iter().map(Segment::read).collect::<Result<_>>()?, rules.threads)?;
    let numbers = right.numbers.clone();
    let mut matcher = rules.matcher(right)?;
    rules.add_suffix(&mut matcher)?;
    for segment in left {
        let left = segment.read()?;
        let slots = matcher.slots(&left.parts()?, left.len())?;
        let mut probe = Probe::new(left.rows, None, slots);
        while !probe.is_done() {
            let (rows, from) = matcher.advance(&mut probe)?;
            runs.push(&Block { numbers: left.numbers.gather(&from)?, ..Block::new(rows, None) })?;
        }
    }
    let numbers = numbers.as_nums().unwrap_or_default();
    matcher.unmatched().unwrap_or_default().chunks(MOST_PAIRS).try_for_each(|rows| {
        let numbers = List::from_nums(rows.iter().map(|&row| len as f64 + numbers[row]).collect());
        runs.push(&Block { numbers, ..Block::new(matcher.alone(rows)?, None) })
    })
}
