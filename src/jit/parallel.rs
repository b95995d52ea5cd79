//! Splits stages that treat each element alone across threads. The parts are joined in order, so the result doesn't
//! depend on the number of threads.

use std::time::Instant;

use rill_runtime::kernel::Arena;
use rill_runtime::pool::{self, Pool};
use rill_runtime::{Cursor, List, Value};

use super::resume::{Block, block_arguments};
use super::run::{Call, memory_left};
use super::site::{Entry, Kernel};
use super::{Jit, Options};
use crate::handover::{Frame, Progress};
use crate::infer::{Argument, Exporter, Part, Request, Results, Stages, is_flatten};
use crate::mir::Exit;

/// Less work than this, in cycles, isn't worth waking threads for.
const LEAST_WORK: u64 = 1 << 20;
/// The least work for one thread's share of a running loop's block.
const LEAST_SHARE: u64 = 1 << 18;
/// The shares are the same for any number of threads, since a writer's bytes may depend on where pieces end.
const MOST_SHARES: u64 = 16;
/// An exit wastes the other threads' work, so this many blocks after it aren't shared.
const UNSHARED_BLOCKS: u32 = 8;
/// An element must cost this much to pay for being stored between its stages and a later one.
const LEAST_ELEMENT_COST: u64 = 32;
/// Without a `fan`, no longer list is built just to split the work.
const MOST_STORED: u64 = 1 << 22;
/// More parts than threads even out elements of unequal cost.
const PARTS_PER_THREAD: u64 = 16;

/// Runs `kernel` on each of `entries`. Each one's results become values as they are asked for, if there is room.
fn run_on_pool<'a>(
    kernel: &'a Kernel,
    entries: &'a [Entry],
    frame: &dyn Frame,
    Options { threads, packs, .. }: Options,
) -> Result<impl Iterator<Item = Option<Results>> + use<'a>, Exit> {
    let calls: Vec<_> = entries.iter().map(|entry| Call::new(kernel, entry, frame)).collect();
    let memory = memory_left() / calls.len();
    let run = |call: &Call<'_>| {
        let mut arena = Arena::default();
        call.run(&mut arena, memory, None).map(|words| (arena, words))
    };
    let ran = match (threads > 1).then(|| Pool::shared(threads)).flatten() {
        Some(pool) => pool.map(&calls, run),
        None => calls.iter().map(run).collect(),
    };
    let ran = ran.map_err(|(exit, _)| exit)?;
    Ok(ran.into_iter().zip(entries).map(move |((mut arena, words), entry)| {
        // SAFETY: these are the words and the arena of this entry's run.
        unsafe { Exporter::new(&mut arena, &entry.values).packing(packs).results(&kernel.result, &words) }
            .ok()
    }))
}

impl Jit {
    /// Shares the next `elements` of a running loop among the threads, if its stages treat each alone and that pays.
    /// After an exit it gives `None`, and the block is run in the usual way.
    pub(super) fn shared_block(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        progress: &mut Progress<'_>,
        elements: u64,
    ) -> Option<Block> {
        let stages = self.sites[site].request.stages_in(frame.script());
        let is_split = matches!(progress.cursor, Cursor::List { .. })
            && stages.iter().all(|stage| stage.form.is_elementwise() || stage.form.holds_rows());
        // A kernel's cost is known once it has run.
        let cost = self.sites[site].variants.last()?.kernel.as_ref().ok()?.element_cost;
        let shares = (cost.saturating_mul(elements) / LEAST_SHARE).min(elements).min(MOST_SHARES);
        if !is_split || cost < LEAST_ELEMENT_COST || shares < 2 {
            return None;
        }
        if self.unshared > 0 {
            self.unshared -= 1;
            return None;
        }
        let threads = self.threads();
        let (size, counts) = (elements.div_ceil(shares), self.options.record);
        let share =
            |start: u64| block_arguments(progress, start as usize, size.min(elements - start), counts);
        let variant = self.prepare(site, frame, &share(0), elements, &|_| true).ok()?.variant;
        let kernel = variant.kernel.as_ref().ok().filter(|kernel| kernel.tables.is_portable())?;
        let entries = (0..elements).step_by(size as usize).map(|start| variant.enter(frame, &share(start)));
        let (entries, started) = (entries.collect::<Option<Vec<_>>>()?, Instant::now());
        let Ok(ran) = run_on_pool(kernel, &entries, frame, self.options) else {
            self.unshared = UNSHARED_BLOCKS;
            return None;
        };
        self.record(site, |report| {
            report.parallel |= threads > 1;
            report.run_time += started.elapsed();
        });
        let (mut total, mut words) = (0, 0);
        for results in ran.map_while(|results| results) {
            match self.accept(site, frame, progress, results, kernel.element_cost) {
                Block::Ran { elements, stopped: false, state_words } => {
                    (total, words) = (total + elements, state_words)
                }
                Block::Ran { elements, stopped, state_words } => {
                    return Some(Block::Ran { elements: total + elements, stopped, state_words });
                }
                other => return Some(other),
            }
        }
        (total > 0).then_some(Block::Ran { elements: total, stopped: false, state_words: words })
    }

    fn threads(&mut self) -> usize {
        self.options.threads = pool::threads(self.options.threads);
        self.options.threads
    }

    /// Runs the leading stages on all threads, if that pays. Gives how many, and their list.
    pub(super) fn split(
        &mut self,
        frame: &dyn Frame,
        all: Stages,
        input: &Value,
        elements: u64,
    ) -> Option<(usize, Value)> {
        let counted = match input {
            Value::Iter(iter) => matches!(iter.cursor, Cursor::Range { .. }),
            _ => true,
        };
        if self.options.threads == 1 || !counted || elements < 2 {
            return None;
        }
        let forms = || all.of(frame.script()).iter().map(|stage| stage.form);
        let count = forms().take_while(|form| form.is_elementwise()).count();
        // Short lists of dicts would leave the kernel as dicts, and flattened they are one table.
        let flattens = count > 0 && all.of(frame.script()).get(count).is_some_and(is_flatten);
        let stages = Stages { count: count + usize::from(flattens), ..all };
        let (is_last, fans) = (stages.count == all.count, forms().take(stages.count).any(|form| form.fans()));
        if stages.count == 0 || !(is_last || fans || elements <= MOST_STORED) || (elements < 4096 && !fans) {
            return None;
        }
        let site = self.site(frame.script(), Request::Part(stages));
        if (elements < 4096 && !self.is_heavy(site))
            || self.threads() == 1
            || self.sites[site].ledger.rest().is_some()
        {
            return None;
        }
        let least = if is_last { LEAST_ELEMENT_COST / 4 } else { LEAST_ELEMENT_COST };
        // The length of an inner loop is a guess, so the author's `fan` is taken at its word.
        let worthwhile = |cost: u64| {
            cost >= least && (cost.saturating_mul(elements) >= LEAST_WORK || (fans && cost >= 128))
        };
        loop {
            match self.run_parts(site, frame, input, elements, &worthwhile) {
                Ok(list) => return Some((stages.count, list.into())),
                Err(true) => {}
                Err(false) => return None,
            }
        }
    }

    /// On failure, says whether to try again.
    fn run_parts(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        input: &Value,
        elements: u64,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<List, bool> {
        let threads = self.threads();
        let size = elements.div_ceil(threads as u64 * PARTS_PER_THREAD);
        let last = elements.div_ceil(size) - 1;
        // `elements` was worked out in floats, so the last part has room to spare.
        let part = |at: u64| {
            [
                (Argument::Source, input.clone()),
                (Argument::Skipped, Value::Num((at * size) as f64)),
                (Argument::Most, Value::Num((if at == last { 2 * size + 8 } else { size }) as f64)),
            ]
        };
        let variant =
            self.prepare(site, frame, &part(last), elements, worthwhile).map_err(|_| false)?.variant;
        let kernel =
            variant.kernel.as_ref().ok().filter(|kernel| worthwhile(kernel.element_cost)).ok_or(false)?;
        let entries =
            (0..=last).map(|at| variant.enter(frame, &part(at))).collect::<Option<Vec<_>>>().ok_or(false)?;
        let started = Instant::now();
        let ran = run_on_pool(kernel, &entries, frame, self.options)
            .map_err(|exit| exit != Exit::ATTENTION && self.exited(site, &entries[0], exit, 0, started))?;
        let (mut lists, mut pulled) = (Vec::new(), 0);
        for results in ran {
            let mut results = results.ok_or(false)?;
            pulled += results.elements();
            lists.push(results.take_list(Part::Output).ok_or(false)?);
        }
        let list = List::concat(&lists).map_err(|_| false)?;
        self.ran(site, pulled, kernel.element_cost, 0);
        self.record(site, |report| {
            report.parallel = true;
            report.run_time += started.elapsed();
        });
        Ok(list)
    }
}
