//! The groups that don't fit in memory.
//!
//! Once the memory is full, the known keys go on taking their rows, and the rows of all others are set aside in
//! partitions. So no group's state is ever written, and each group still sees its rows in order. The partitions then go
//! through the same operator one by one, and may overflow in turn. Each gives a run of groups, numbered by their first
//! rows.

use std::collections::VecDeque;
use std::rc::Rc;

use super::weight::weight;
use super::{Block, Disk, Merge, Partitions, Rule, Run, Runs, Segment, size_of_run};
use crate::progress::{self, Phase};
use crate::table::keys::{Keys, MISSING};
use crate::table::verbs::locate;
use crate::{List, Result, TableColumn, budget};

/// Rows that stay together through so many deals are one group's.
const MOST_LEVELS: usize = 3;
/// What a group may come to as a value, besides its key.
const BYTES_PER_GROUP: usize = 128;

pub(in crate::table) struct Overflow {
    disk: Rc<Disk>,
    /// Whether a group's state grows with its rows. Then all keys of a pass are set aside, or none.
    grows: bool,
    pass: Pass,
    /// The number of the next row that the first pass sets aside.
    next: usize,
    /// The partitions still to do, with their levels.
    pending: Vec<(usize, Run)>,
    runs: Runs,
    /// The rows that were set aside, and those of them that have been read back.
    rows: (usize, usize),
}

/// One pass over the input, or over a partition.
#[derive(Default)]
struct Pass {
    level: usize,
    unread: VecDeque<Segment>,
    /// The memory that was left at its first row.
    room: Option<usize>,
    /// How many groups there are when the memory is next looked at.
    next_look: usize,
    /// There once no more keys are let in.
    aside: Option<Partitions>,
    /// The number of each group's first row.
    firsts: Vec<f64>,
    /// The keys and numbers of the block that the operator has now.
    given: Option<(Vec<TableColumn>, List)>,
}

/// The parts of the keys of a block.
pub(in crate::table) type PartsOf<'a> = &'a dyn Fn(&Block) -> Result<Vec<TableColumn>>;

impl Overflow {
    pub fn new(disk: Rc<Disk>, grows: bool) -> Overflow {
        let runs = Runs::new(&disk, Rule::Numbers);
        Overflow { disk, grows, pass: Pass::default(), next: 0, pending: Vec::new(), runs, rows: (0, 0) }
    }

    pub fn disk(&self) -> &Disk {
        &self.disk
    }

    /// Lets no more keys in, where there are `groups` now.
    pub fn close(&mut self, groups: usize) {
        self.next = groups;
        self.pass.aside = Some(Partitions::new(&self.disk, self.pass.level));
    }

    pub fn is_closed(&self) -> bool {
        self.pass.aside.is_some()
    }

    /// Like [`Overflow::is_closed`], after a look at the memory that the groups of `keys` take, and will as a result.
    pub fn closes(&mut self, keys: &Keys) -> bool {
        let groups = keys.len();
        if groups >= self.pass.next_look && !self.is_closed() && !self.grows {
            self.pass.next_look = groups + 1 + groups / 64;
            let left = budget::left();
            let held = self.pass.room.get_or_insert(left).saturating_sub(left);
            let key = groups.checked_sub(1).map_or(0, |last| weight(&List::from_iter([keys.key(last)])));
            if self.disk.is_full(held + groups * (key + BYTES_PER_GROUP) / 2, groups) {
                self.close(groups);
            }
        }
        self.is_closed()
    }

    /// The rows of `block` whose keys are known, and the others.
    pub fn split(keys: &mut Keys, block: Block, parts_of: PartsOf) -> Result<(Block, Block)> {
        if keys.len() == 0 {
            return Ok((Block::default(), block));
        }
        let slots = locate(keys, &parts_of(&block)?, block.len())?;
        let (known, new): (Vec<_>, Vec<_>) = (0..block.len()).partition(|&at| slots[at] != MISSING);
        Ok(match (&known[..], &new[..]) {
            ([], _) => (Block::default(), block),
            (_, []) => (block, Block::default()),
            _ => (block.gather(&known)?, block.gather(&new)?),
        })
    }

    /// Takes rows whose keys came too late.
    pub fn set_aside(&mut self, block: Block, parts_of: PartsOf) -> Result<()> {
        let Some(aside) = self.pass.aside.as_mut().filter(|_| !block.is_empty()) else { return Ok(()) };
        let (parts, is_first) = (parts_of(&block)?, self.pass.level == 0);
        self.rows.0 += block.len();
        aside.push(if is_first { block.numbered(&mut self.next) } else { block }, &parts)
    }

    /// Whether any row has been set aside.
    pub fn is_used(&self) -> bool {
        self.rows.0 > 0
    }

    /// Whether the input is done with, and the operator is at a partition.
    pub fn is_replaying(&self) -> bool {
        self.pass.level > 0
    }

    /// The next rows of this pass, once the operator, which has `keys`, has taken the last ones.
    pub fn next_block(&mut self, keys: &mut Keys, parts_of: PartsOf) -> Result<Option<Block>> {
        if let Some((parts, numbers)) = self.pass.given.take() {
            let (firsts, numbers) = (&mut self.pass.firsts, numbers.as_nums().unwrap_or_default());
            match keys.len() - firsts.len() {
                0 => {}
                new if new == numbers.len() => firsts.extend_from_slice(numbers),
                // New keys are numbered in order.
                _ => locate(keys, &parts, numbers.len())?.into_iter().zip(numbers).for_each(
                    |(slot, &number)| {
                        firsts.extend((slot == firsts.len()).then_some(number));
                    },
                ),
            }
        }
        let Some(segment) = self.pass.unread.pop_front() else { return Ok(None) };
        let (is_closed, mut block) = (self.closes(keys), segment.read()?);
        self.rows.1 += block.len();
        progress::report(Phase::Grouping, self.rows.1, Some(self.rows.0));
        if is_closed {
            let (known, new) = Overflow::split(keys, block, parts_of)?;
            self.set_aside(new, parts_of)?;
            block = known;
        } else {
            self.pass.given = Some((parts_of(&block)?, block.numbers.clone()));
        }
        Ok(Some(block))
    }

    /// Takes the groups of this pass, in the order of their keys, and tells whether another pass follows.
    pub fn next_pass(&mut self, groups: List) -> Result<bool> {
        let Pass { level, aside, firsts, .. } = std::mem::take(&mut self.pass);
        let groups = Block::new(groups, None);
        self.runs.push(&match level {
            0 => groups.numbered(&mut 0),
            _ => Block { numbers: List::from_nums(firsts), ..groups },
        })?;
        self.runs.end_run();
        let partitions = aside.map(Partitions::finish).transpose()?.unwrap_or_default();
        self.pending.extend(partitions.into_iter().filter(|run| !run.is_empty()).map(|run| (level + 1, run)));
        let Some((level, run)) = self.pending.pop() else { return Ok(false) };
        let (bytes, rows) = size_of_run(&run);
        self.pass = Pass { level, unread: run.into(), ..Pass::default() };
        if self.grows && level < MOST_LEVELS && self.disk.is_full(bytes, rows) {
            self.close(0);
        }
        Ok(true)
    }

    /// All groups, after the last pass.
    pub fn merge(self, threads: usize) -> Result<Merge> {
        self.runs.merge(threads)
    }
}
