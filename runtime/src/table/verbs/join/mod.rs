//! The joins on equal keys. They hold the right side, in memory or on disk, and the left one streams through it.
//!
//! A join halts only at its end, since a halt in computing any left key comes first. Then comes a key of the wrong
//! kind, then a row that is no dict, and then a name that no row has.

mod clash;
mod matcher;
mod rows;
mod side;
mod spilled;
mod suffix;

use std::collections::VecDeque;
use std::rc::Rc;

pub use self::clash::{Clashes, hear_clashes};
use self::matcher::{MOST_PAIRS, Matcher, Probe};
pub(super) use self::rows::{merge, tabulated};
#[cfg(test)]
pub(crate) use self::side::Gathering;
pub(super) use self::side::Side;
pub(crate) use self::side::side;
use self::spilled::OnDisk;
use self::suffix::{Suffix, suffix_in};
use super::Opened;
use super::census::Census;
use super::names::{check_rows, names};
use crate::table::keys::check_kind;
use crate::table::spill::{Block, Spool, Taker, taking};
use crate::table::{KeyColumns, Opening, Operator, Outlet};
use crate::{Chunks, Halt, List, Result, Str, Value, budget};

/// Which rows a join gives.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    Pairs,
    /// The pairs, and the left rows that are in none.
    Left,
    /// The pairs, and all rows that are in none.
    Both,
    Matched,
    Unmatched,
}

impl Keep {
    fn merges(self) -> bool {
        !matches!(self, Keep::Matched | Keep::Unmatched)
    }
}

/// What a call asks for.
struct Rules {
    function: &'static str,
    keep: Keep,
    /// The left key, unless that is a closure.
    names: Option<Rc<[Str]>>,
    /// Whether a closure meets names, so that its dict stands for the tuple of its values.
    is_mixed: bool,
    /// Whether a row must be a dict even if it has no partner.
    is_strict: bool,
    suffix: Option<Suffix>,
    threads: usize,
}

impl Rules {
    /// Checks the keys that a closure gave.
    fn checked(&self, block: Block) -> Result<Block> {
        if block.names.is_some() || block.keyed().as_nums().is_some() {
            return Ok(block);
        }
        if !self.is_mixed {
            return block.keyed().iter().try_for_each(|key| check_kind(&key)).map(|()| block);
        }
        let key = |key: Value| match key {
            Value::Dict(key) if key.len() == 1 => Ok(key.values()[0].clone()),
            Value::Dict(key) => Ok(Value::tuple(key.values().iter().cloned())),
            _ => check_kind(&key).map(|()| key),
        };
        budget::check_items::<Value>(block.len())?;
        let keys = block.keyed().iter().map(key).collect::<Result<_>>()?;
        Ok(Block { keys: Some(keys), ..block })
    }

    fn matcher(&self, right: Block) -> Result<Matcher> {
        let right = self.checked(right)?;
        let parts = right.parts()?;
        let rows = if self.is_strict && self.keep.merges() { tabulated(right.rows) } else { right.rows };
        Matcher::new(self.function, self.keep, rows, &parts)
    }

    fn add_suffix(&mut self, matcher: &mut Matcher) -> Result<()> {
        if let Some(suffix) = &mut self.suffix {
            matcher.right = suffix.apply(&matcher.right)?;
        }
        Ok(())
    }
}

enum Right {
    Held(Box<Probing>),
    Spilled(Box<OnDisk>),
}

/// A right side in memory, and the left rows that haven't been through it.
struct Probing {
    matcher: Matcher,
    /// Those that have so many partners that they wait until their rows are asked for.
    probes: VecDeque<Probe>,
    /// All of them, if there is a suffix.
    waiting: Spool,
}

struct Join {
    rules: Rules,
    right: Right,
    census: Option<Census>,
    bad_key: Option<Halt>,
    bad_row: Option<Halt>,
}

/// The arguments are what [`side`] gave, the left key, and the options.
pub(crate) fn join(opening: Opening, keep: Keep) -> Opened {
    let (function, side) = (opening.name, Side::of(&opening.args[0])?);
    let left_names = Some(&opening.args[1]).filter(|key| !matches!(key, Value::Unset | Value::Closure(_)));
    let left_names = left_names.map(|key| names(function, "left_key", key)).transpose()?;
    let right_names = side.given.as_ref().map(|key| names(function, "right_key", key)).transpose()?;
    let suffix = suffix_in(function, &opening.args[2])?;
    if let (Some(ours), Some(theirs)) = (&left_names, &right_names)
        && ours.len() != theirs.len()
    {
        let (ours, theirs) = (ours.len(), theirs.len());
        let message = format!("the keys of `{function}` must have as many names, got {ours} and {theirs}");
        return Err(Halt::fatal("RILL-R001", message));
    }
    if keep.merges() || right_names.is_some() {
        check_rows(function, &side.block.rows)?;
    }
    let mut census = Census::new(&opening, right_names.iter().flatten());
    census.note(&side.block.rows);
    census.check()?;
    let suffix = suffix.map(|suffix| {
        let pairs = left_names.iter().flatten().zip(right_names.iter().flatten());
        let shared = pairs.filter(|(ours, theirs)| ours == theirs).map(|(name, _)| name.clone()).collect();
        Suffix::new(&opening, suffix, shared, &side.block.rows)
    });
    let census = Some(Census::new(&opening, left_names.iter().flatten()));
    let (is_mixed, threads) = (left_names.is_some() != right_names.is_some(), opening.context.threads());
    let names = left_names.map(Rc::from);
    let rules = Rules { function, keep, names, is_mixed, is_strict: true, suffix, threads };
    let right = Right::new(&rules, side, Spool::new(opening.disk.as_ref()))?;
    Ok(taking(Join { rules, right, census, bad_key: None, bad_row: None }))
}

/// `tbl::join` by two closures, of which `side` has the right one's keys.
pub(crate) fn join_by_closures(side: &Value, threads: usize) -> Opened {
    let (function, keep) = ("tbl::join", Keep::Pairs);
    let rules =
        Rules { function, keep, names: None, is_mixed: false, is_strict: false, suffix: None, threads };
    let (right, bad_key) = match Right::new(&rules, Side::of(side)?, Spool::default()) {
        Err(halt) if halt.catchable => (Right::held(&rules, Block::default(), Spool::default())?, Some(halt)),
        right => (right?, None),
    };
    Ok(taking(Join { rules, right, census: None, bad_key, bad_row: None }))
}

impl Right {
    fn new(rules: &Rules, side: Side, waiting: Spool) -> Result<Right> {
        match side.spilled {
            Some(spilled) => Ok(Right::Spilled(Box::new(OnDisk::new(spilled)))),
            None => Right::held(rules, side.block, waiting),
        }
    }

    fn held(rules: &Rules, right: Block, waiting: Spool) -> Result<Right> {
        Ok(Right::Held(Box::new(Probing {
            matcher: rules.matcher(right)?,
            probes: VecDeque::new(),
            waiting,
        })))
    }
}

impl Probing {
    /// Queues the rows of `left`, as many at a time as may share their columns with the result.
    fn queue(&mut self, left: &Block) -> Result<()> {
        for start in (0..left.len()).step_by(MOST_PAIRS) {
            let left = left.slice(start, start + MOST_PAIRS);
            let slots = self.matcher.slots(&left.parts()?, left.len())?;
            self.probes.push_back(Probe::new(left.rows, None, slots));
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<Option<List>> {
        let Some(probe) = self.probes.front_mut() else { return Ok(None) };
        budget::poll()?;
        let (rows, _) = self.matcher.advance(probe)?;
        self.probes.pop_front_if(|probe| probe.is_done());
        Ok(Some(rows))
    }
}

/// Keeps a halt of the script's making for the end.
fn keep_halt<T>(place: &mut Option<Halt>, result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(halt) if halt.catchable => *place = place.take().or(Some(halt)),
        result => return result.map(Some),
    }
    Ok(None)
}

impl Join {
    /// Puts out one piece for each probe that waits.
    fn advance(&mut self, most: usize, out: &mut Outlet) -> Result<()> {
        let Right::Held(probing) = &mut self.right else { return Ok(()) };
        for _ in 0..probing.probes.len().min(most) {
            match keep_halt(&mut self.bad_row, probing.advance())? {
                Some(rows) => rows.map_or(Ok(()), |rows| out.push_all(&rows))?,
                None => probing.probes.clear(),
            }
        }
        Ok(())
    }
}

impl Taker for Join {
    fn take(&mut self, block: Block, out: &mut Outlet) -> Result<()> {
        let rules = &mut self.rules;
        let block = if let Some(names) = &rules.names { block.by(names.clone()) } else { block };
        let Some(block) = keep_halt(&mut self.bad_key, rules.checked(block))? else { return Ok(()) };
        if rules.is_strict && (rules.keep.merges() || rules.names.is_some()) {
            keep_halt(&mut self.bad_row, check_rows(rules.function, &block.rows))?;
        }
        if self.bad_key.is_some() || self.bad_row.is_some() {
            return Ok(());
        }
        self.census.iter_mut().for_each(|census| census.note(&block.rows));
        rules.suffix.iter_mut().for_each(|suffix| suffix.note_left(&block.rows));
        match &mut self.right {
            Right::Spilled(on_disk) => on_disk.push(block),
            Right::Held(probing) if rules.suffix.is_some() => probing.waiting.push(block),
            Right::Held(probing) => probing.queue(&block).and_then(|()| self.advance(usize::MAX, out)),
        }
    }

    fn take_columns(
        &mut self,
        items: &List,
        rows: Option<&[usize]>,
        keys: &KeyColumns,
        out: &mut Outlet,
    ) -> Result<()> {
        let is_simple = self.rules.names.is_none() && self.rules.suffix.is_none();
        let is_sound = self.bad_key.is_none() && self.bad_row.is_none() && check_rows("", items).is_ok();
        match &mut self.right {
            Right::Held(probing) if is_simple && is_sound => {
                let slots = probing.matcher.slots_of_columns(keys)?;
                probing.probes.push_back(Probe::new(items.clone(), rows, slots));
                self.advance(usize::MAX, out)
            }
            _ => self.take(Block::of_columns(items, rows, keys)?, out),
        }
    }

    fn catch_up(&mut self, out: &mut Outlet) -> Result<()> {
        self.advance(1, out)
    }

    fn end(self: Box<Self>) -> Result<Box<dyn Chunks>> {
        let Join { mut rules, right, census, bad_key, bad_row } = *self;
        bad_key.or(bad_row).map_or(Ok(()), Err)?;
        census.as_ref().map_or(Ok(()), Census::check)?;
        rules.suffix.as_mut().map_or(Ok(()), Suffix::settle)?;
        match right {
            Right::Spilled(on_disk) => Ok(Box::new(on_disk.finish(&mut rules)?)),
            Right::Held(mut probing) => {
                rules.add_suffix(&mut probing.matcher)?;
                let waiting = Box::new(std::mem::take(&mut probing.waiting).into_blocks(MOST_PAIRS)?);
                Ok(Box::new(Rest { probing, waiting, alone: None }))
            }
        }
    }
}

/// What a join in memory has left to give once its input has ended.
struct Rest {
    probing: Box<Probing>,
    waiting: Box<dyn Iterator<Item = Result<Block>>>,
    /// A full join's right rows without a partner, and how many of them have been given.
    alone: Option<(Vec<usize>, usize)>,
}

impl Chunks for Rest {
    fn next_chunk(&mut self) -> Result<Option<List>> {
        while self.probing.probes.is_empty()
            && let Some(left) = self.waiting.next()
        {
            self.probing.queue(&left?)?;
        }
        if let Some(rows) = self.probing.advance()? {
            return Ok(Some(rows));
        }
        let matcher = &mut self.probing.matcher;
        let (rows, done) = self.alone.get_or_insert_with(|| (matcher.unmatched().unwrap_or_default(), 0));
        let Some(piece) = rows[*done..].chunks(MOST_PAIRS).next() else { return Ok(None) };
        *done += piece.len();
        matcher.alone(piece).map(Some)
    }
}

/// A join whose items are what [`side`] gave for the left rows.
pub(crate) struct Pairs(pub(crate) Box<dyn Operator>);

impl Operator for Pairs {
    fn push(&mut self, side: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        Side::of(&side)?.block.give(&mut *self.0, out)
    }

    fn drain(&mut self, out: &mut Outlet) -> Result<bool> {
        self.0.drain(out)
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        self.0.finish(out)
    }
}
