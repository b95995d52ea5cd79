//! Moves a running loop forward, a block of elements at a time.
//!
//! A kernel changes nothing until its block is done, so an exit needs no undoing: the elements before it are simply run
//! again as a shorter block, and the interpreter takes the next one.

use rill_runtime::{Cursor, List, Value};

use super::Jit;
use super::groups::Untaken;
use super::offers::{as_skip, remaining};
use super::run::Outcome;
use super::site::Refusal;
use crate::handover::{FEW_ROWS, Frame, Memory, Next, Progress, StageState, wanted_rows};
use crate::infer::{Argument, Arguments, Part, Request, Results, Stages, is_flatten};
use crate::resolve::hir::ExprId;

/// Enough elements to make an entry cheap, and few enough that running some twice is.
const BLOCK: u64 = 1 << 16;
/// A block has this many elements for each word of state that has to be converted at its end.
const ELEMENTS_PER_WORD: u64 = 8;
/// A file that has filled a block is taken to have this many.
const LIKELY_BLOCKS: u64 = 64;
/// A kernel that is being fitted to its inputs may exit this often.
const FEW_EXITS: u64 = 4;
/// The largest count that is passed to a kernel.
const MOST: u64 = 1 << 50;

/// What a kernel did with a block.
pub(super) enum Block {
    Ran {
        elements: u64,
        stopped: bool,
        state_words: usize,
    },
    Exited {
        progress: u64,
    },
    /// The interpreter should take this many elements, before another offer.
    Declined(u64),
    Refused(Refusal),
    Halted(rill_runtime::Halt),
}

/// A stage's closure and state, as a kernel takes them.
fn stage_arguments((at, stage): (usize, &StageState)) -> [(Argument, Value); 2] {
    let state = match &stage.memory {
        Memory::Accumulator(accumulator) => accumulator.clone(),
        Memory::Count(count) => Value::Num((*count).min(MOST) as f64),
        Memory::Matched(matched) => Value::Bool(*matched),
        Memory::None | Memory::Groups { .. } | Memory::Operator(_) => Value::Unset,
    };
    [(Argument::Closure(at), stage.closure.clone()), (Argument::State(at), state)]
}

/// The arguments for at most `most` elements of a running loop. If that is over a list, they follow `skipped` others.
pub(super) fn block_arguments(
    progress: &Progress<'_>,
    skipped: usize,
    most: u64,
    counts: bool,
) -> Vec<(Argument, Value)> {
    let source = match &*progress.cursor {
        Cursor::List { list, at: 0 } if skipped == 0 => list.clone().into(),
        Cursor::List { list, at } => list.slice(at + skipped, list.len()).into(),
        other => other.clone().into_value(),
    };
    let mut arguments = vec![(Argument::Source, source), (Argument::Most, Value::Num(most as f64))];
    arguments.extend((counts && progress.is_streamed).then(|| (Argument::Counts, Value::Bool(true))));
    arguments.extend(progress.stages.iter().enumerate().flat_map(stage_arguments));
    arguments
}

fn store_state(stage: &mut StageState, state: Value) {
    match &mut stage.memory {
        Memory::Accumulator(accumulator) => *accumulator = state,
        Memory::Count(count) => *count = state.as_num().map_or(*count, |number| number as u64),
        Memory::Matched(matched) => *matched = matches!(state, Value::Bool(true)),
        Memory::None | Memory::Groups { .. } | Memory::Operator(_) => {}
    }
}

/// Moves `cursor` past `elements`. `position` is what the kernel says of a source that isn't counted.
fn move_on(cursor: &mut Cursor, elements: u64, position: Value) {
    let count = elements as usize;
    match (cursor, position) {
        _ if elements == 0 => {}
        (Cursor::List { at, .. }, _) => *at += count,
        (Cursor::Range { next, .. }, Value::Num(position)) => *next = position,
        // The kernel counted, so every element was exact. One step past the last may round, as it would have.
        (Cursor::Range { next, step, .. }, _) => {
            *next = (*next as i64 + (elements as i64 - 1) * *step as i64) as f64 + *step
        }
        (Cursor::Repeat { left, .. }, _) => *left -= count,
        (Cursor::Cycle { list, at }, _) => *at = (*at + count) % list.len(),
        (Cursor::Iterate { current, started, .. }, position) => (*current, *started) = (position, true),
        (Cursor::Random { at, .. }, _) => *at += elements,
        _ => {}
    }
}

/// What left a kernel's stages, if it is `wanted`. Their places stand for some rows of the table at `cursor`.
fn output_of(results: &mut Results, cursor: &Cursor, wanted: bool) -> rill_runtime::Result<Option<List>> {
    match (wanted.then(|| results.take_list(Part::Places)), cursor) {
        (None, _) => Ok(None),
        (Some(Some(places)), Cursor::List { list, at }) if places.len() as u64 == results.elements() => {
            Ok(Some(list.slice(*at, at + places.len())))
        }
        (Some(Some(places)), Cursor::List { list, at }) => {
            let rows = places.iter().filter_map(|place| Some(at + place.as_num()? as i64 as usize));
            list.gather(&rows.collect::<Vec<_>>()).map(Some)
        }
        _ => Ok(results.take_list(Part::Output)),
    }
}

impl Jit {
    /// Adds to the report how many elements left each stage of a block.
    fn record_passed(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        progress: &Progress<'_>,
        results: &mut Results,
    ) {
        let mut passed = results.elements();
        for (at, stage) in self.sites[site].request.stages_in(frame.script()).iter().enumerate() {
            let counted = results.take(Part::Passed(at)).and_then(|count| count.as_num());
            passed = counted.map_or(passed, |count| count as u64);
            if counted.is_some() || (stage.form.passes_elements() && !stage.form.holds_rows()) {
                self.record(site, |report| *report.passed.entry(progress.first + at).or_default() += passed);
            }
        }
    }

    pub(super) fn resume(&mut self, frame: &dyn Frame, mut progress: Progress<'_>, skip: &mut u32) -> Next {
        let all = Stages { pipeline: progress.pipeline, first: progress.first, count: progress.stages.len() };
        let flatten = all.of(frame.script()).iter().position(is_flatten).filter(|at| at + 1 < all.count);
        if let Some(flatten) = flatten {
            // An exit after the flattening can't tell which element is to blame, so the stages are then run apart.
            let site = self.site(frame.script(), Request::Resume(all));
            let own = &self.sites[site];
            if own.exits > FEW_EXITS || own.variants.iter().any(|variant| variant.kernel.is_err()) {
                progress.stages = &mut std::mem::take(&mut progress.stages)[..=flatten];
            }
        }
        let stages =
            Stages { pipeline: progress.pipeline, first: progress.first, count: progress.stages.len() };
        if matches!(progress.cursor, Cursor::Chars { .. } | Cursor::Entries { .. } | Cursor::Custom { .. }) {
            self.record_source(frame, stages, "a loop over a string, a dict or a custom iterator");
            return Next::Interpret(u64::MAX);
        }
        let site = self.site(frame.script(), Request::Resume(stages));
        let known = remaining(progress.cursor).map(|elements| elements.min(*progress.allowance));
        let (allowance, first) = (*progress.allowance, *skip == 0);
        let size = BLOCK.max(wanted_rows(progress.stages) as u64);
        self.in_blocks(site, (known, size), allowance, first, skip, &mut |this, most| {
            this.block(site, frame, &mut progress, most)
        })
    }

    pub(super) fn resume_while(
        &mut self,
        frame: &dyn Frame,
        id: ExprId,
        state: &mut Value,
        rounds: &mut u64,
        limit: u64,
        skip: &mut u32,
    ) -> Next {
        let site = self.site(frame.script(), Request::While(id));
        let (first, allowance) = (*rounds == 0, limit.saturating_sub(*rounds));
        let next = self.in_blocks(site, (None, BLOCK), allowance, first, skip, &mut |this, most| {
            let arguments = [(Argument::State(0), state.clone()), (Argument::Most, Value::Num(most as f64))];
            let (mut results, element_cost) = match this.run_block(site, frame, &arguments, 0, most) {
                Ok(ran) => ran,
                Err(block) => return block,
            };
            let Some(next) = results.take(Part::State(0)) else { return Block::Refused(Refusal::Never) };
            let (elements, state_words) = (results.elements(), results.words(|part| part == Part::State(0)));
            (*state, *rounds) = (next, *rounds + elements);
            this.ran(site, elements, element_cost, state_words);
            Block::Ran { elements, stopped: results.stopped(), state_words }
        });
        // A loop that has lasted this long mustn't hold back its next run.
        if !first && !matches!(next, Next::Stop) {
            *skip = 0;
        }
        next
    }

    /// Runs blocks until the loop ends or the interpreter is needed. `known` is the number of elements left, `size`
    /// that of the first block, and
    /// `first` says that this run of the loop hasn't been refused before.
    fn in_blocks(
        &mut self,
        site: usize,
        (known, mut size): (Option<u64>, u64),
        mut allowance: u64,
        first: bool,
        skip: &mut u32,
        run: &mut dyn FnMut(&mut Self, u64) -> Block,
    ) -> Next {
        let (mut total, mut exiting) = (0, false);
        if known == Some(0) {
            return Next::Interpret(1);
        }
        loop {
            let most = size.min(allowance);
            if most == 0 {
                return Next::Interpret(self.sites[site].ledger.rest().unwrap_or(1));
            }
            match run(self, most) {
                Block::Ran { elements, stopped, .. } if stopped || elements < most => {
                    *skip = self.sites[site]
                        .ledger
                        .rest()
                        .map_or(0, |rest| as_skip(rest / (total + elements).max(1)));
                    return if stopped { Next::Stop } else { Next::Interpret(1) };
                }
                Block::Ran { elements, state_words, .. } => {
                    (allowance, total) = (allowance - elements, total + elements);
                    size = if exiting { 0 } else { BLOCK.max(state_words as u64 * ELEMENTS_PER_WORD) };
                }
                Block::Exited { progress } => (size, exiting) = (progress.min(most - 1), true),
                Block::Declined(elements) => {
                    return Next::Interpret(elements.max(self.sites[site].ledger.rest().unwrap_or(1)));
                }
                Block::Halted(halt) => return Next::Halt(halt),
                Block::Refused(refusal) => {
                    let wait = self.sites[site].ledger.wait_in_loop(refusal);
                    let elements = known.unwrap_or(wait).min(wait.max(256));
                    if first || !matches!(refusal, Refusal::NotYet) {
                        *skip = self.skip_after(site, refusal, elements);
                    } else {
                        // No further entries have come, so only this one's elements count.
                        let ledger = &mut self.sites[site].ledger;
                        ledger.heat = ledger.heat.saturating_add(elements.min(wait));
                    }
                    return Next::Interpret(wait);
                }
            }
        }
    }

    /// The kernel's results, and its cost for an element.
    fn run_block(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        known: u64,
        most: u64,
    ) -> Result<(Results, u64), Block> {
        match self.run(site, frame, arguments, known) {
            Outcome::Done { results, element_cost } => {
                let elements = results.elements();
                match self.forced(elements).filter(|_| most >= BLOCK || most > elements) {
                    Some(progress) => {
                        self.stats.exits += 1;
                        Err(Block::Exited { progress })
                    }
                    None => Ok((results, element_cost)),
                }
            }
            Outcome::Exited { progress } => Err(Block::Exited { progress }),
            Outcome::Refused(refusal) => Err(Block::Refused(refusal)),
        }
    }

    fn block(&mut self, site: usize, frame: &dyn Frame, progress: &mut Progress<'_>, most: u64) -> Block {
        if let Some(grouped) = self.group_by_column(frame, progress, most.min(MOST) as usize) {
            let elements = match grouped {
                Ok(elements) => elements,
                Err(halt) => return Block::Halted(halt),
            };
            self.ran(site, elements, 1, 0);
            let state_words = wanted_rows(progress.stages) / ELEMENTS_PER_WORD as usize;
            return Block::Ran { elements, stopped: false, state_words };
        }
        let known = remaining(progress.cursor).map_or(0, |elements| elements.min(*progress.allowance));
        if let Some(block) = self.shared_block(site, frame, progress, known.min(most)) {
            return block;
        }
        let coming =
            if progress.is_streamed && known >= FEW_ROWS as u64 { known * LIKELY_BLOCKS } else { known };
        let ran = self.run_block(
            site,
            frame,
            &block_arguments(progress, 0, most, self.options.record),
            coming,
            most,
        );
        ran.map_or_else(|block| block, |(results, cost)| self.accept(site, frame, progress, results, cost))
    }

    /// Moves the loop on by what a kernel did with its next elements.
    pub(super) fn accept(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        progress: &mut Progress<'_>,
        mut results: Results,
        element_cost: u64,
    ) -> Block {
        let (elements, stopped) = (results.elements(), results.stopped());
        let state_words = results.words(|part| matches!(part, Part::Position | Part::State(_)));
        let last = Stages {
            pipeline: progress.pipeline,
            first: progress.first + progress.stages.len() - 1,
            count: 1,
        };
        let keyed = last.of(frame.script()).iter().any(|stage| stage.body().is_some());
        let holds_rows = last.of(frame.script()).iter().any(|stage| stage.form.holds_rows());
        let output = match output_of(&mut results, progress.cursor, !(keyed && holds_rows)) {
            Ok(output) => output.filter(|output| !output.is_empty()),
            Err(halt) => return Block::Halted(halt),
        };
        let delivered = match (progress.stages.last_mut().map(|stage| &mut stage.memory), keyed) {
            (Some(memory @ (Memory::Groups { .. } | Memory::Operator(_))), true) => {
                let source = match &*progress.cursor {
                    Cursor::List { list, at } => list.slice(*at, at + elements as usize),
                    _ => List::new(),
                };
                self.give_keyed(frame, last, memory, source, &mut results)
            }
            (Some(Memory::Operator(operator)), _) if let Some(flat) = results.take(Part::Flattened) => {
                operator.push_all(&std::iter::once(flat).collect(), None).map_err(Untaken::Halted)
            }
            (memory, _) if let Some(output) = output => {
                match memory {
                    // Flattening takes all or nothing, and the elements before a wrong one must still go on.
                    Some(Memory::Operator(operator)) if last.of(frame.script()).iter().any(is_flatten) => {
                        operator.push_all(&output, None).map_err(|_| Untaken::Declined)
                    }
                    Some(Memory::Operator(operator)) => {
                        operator.push_all(&output, None).map_err(Untaken::Halted)
                    }
                    _ => progress.add_output(output).map_err(Untaken::Halted),
                }
            }
            _ => Ok(()),
        };
        match delivered {
            Ok(()) => {}
            Err(Untaken::Declined) => return Block::Declined(elements),
            Err(Untaken::Halted(halt)) => return Block::Halted(halt),
        }
        if self.options.record && progress.is_streamed {
            self.record_passed(site, frame, progress, &mut results);
        }
        for (at, stage) in progress.stages.iter_mut().enumerate() {
            store_state(stage, results.take(Part::State(at)).unwrap_or_default());
        }
        move_on(progress.cursor, elements, results.take(Part::Position).unwrap_or_default());
        if *progress.allowance != u64::MAX {
            *progress.allowance -= elements;
        }
        self.ran(site, elements, element_cost, state_words);
        Block::Ran { elements, stopped, state_words }
    }
}
