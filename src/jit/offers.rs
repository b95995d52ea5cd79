//! The JIT's side of the interface with the interpreter.

use std::rc::Rc;

use rill_runtime::library::Shortcut;
use rill_runtime::{Closure, Cursor, Value};

use super::Jit;
use super::run::Outcome;
use super::site::Refusal;
use crate::handover::Stats;
use crate::handover::{Accelerator, Frame, Next, Progress};
use crate::infer::{Argument, Part, Request, Stages};
use crate::resolve::hir::{ExprId, Kind, Stage};

/// A site that no run has used for this many runs is freed.
const IDLE_RUNS: u64 = 64;
/// The nanoseconds that a call may spend on each word of its result just by copying it.
const COPIED_WORD: u64 = 8;
/// The most bytes of text that are worth a list of its characters.
const LONGEST_SPLIT: usize = 4 << 20;
/// A smaller dict would get a kernel for each set of keys.
const FEWEST_ENTRIES: usize = 64;

/// How many elements are sure to come from a cursor, where that is known.
pub(super) fn remaining(cursor: &Cursor) -> Option<u64> {
    match cursor {
        Cursor::List { list, at } => Some(list.len().saturating_sub(*at) as u64),
        Cursor::Range { next, end, step } => Some(((end - next) / step).ceil() as u64),
        Cursor::Repeat { left, .. } => Some(*left as u64),
        Cursor::Random { at, end, .. } => Some(end.saturating_sub(*at)),
        _ => None,
    }
}

pub(super) fn as_skip(wait: u64) -> u32 {
    wait.try_into().unwrap_or(u32::MAX)
}

/// Whether a kernel can do the stage from start to end, and would do it better than the runtime's own function.
fn fusible(stage: &Stage) -> bool {
    use Shortcut::*;
    !stage.form.holds_rows()
        || matches!(
            stage.entry.shortcut,
            Some(Sum | Mean | Min | Max | Spread { .. } | Windows | Trailing | Batches | Flatten)
        )
}

/// Whether the closure can reach its own code through its variables.
fn reaches(closure: &Closure, code: &Closure, depth: u32) -> bool {
    closure.cells.iter().any(|cell| match cell.get() {
        Value::Closure(other) => {
            Rc::ptr_eq(&other.code, &code.code) || (depth > 0 && reaches(&other, code, depth - 1))
        }
        _ => false,
    })
}

impl Jit {
    /// How many entries of a site to pass over after a refusal. `elements` is how many each has.
    pub(super) fn skip_after(&mut self, site: usize, refusal: Refusal, elements: u64) -> u32 {
        let ledger = &mut self.sites[site].ledger;
        match refusal {
            Refusal::Never => u32::MAX,
            // The next entry may well have other types.
            _ if elements >= 256 || (self.options.eager && ledger.heat < 256) => {
                ledger.heat = ledger.heat.saturating_add(elements.max(1));
                0
            }
            _ => {
                let skip = ledger.back_off().min(if matches!(refusal, Refusal::NotYet) { 16 } else { 4096 });
                ledger.heat = ledger.heat.saturating_add(elements.max(1) * (skip + 1));
                as_skip(skip)
            }
        }
    }

    /// Counts a kernel's run.
    pub(super) fn ran(&mut self, site: usize, elements: u64, element_cost: u64, state_words: usize) {
        self.stats.compiled += elements;
        self.account.ran(elements, element_cost);
        self.sites[site].ledger.ran(elements, element_cost, state_words, self.options.eager);
        self.record_run(site, elements);
    }

    fn fuse_stages(
        &mut self,
        frame: &dyn Frame,
        mut stages: Stages,
        input: &Value,
        elements: u64,
        skip: &mut u32,
    ) -> Option<(usize, Value)> {
        loop {
            // Windows share their list's buffer in the interpreter, and would be copied out of a kernel.
            let all = stages.of(frame.script());
            stages.count = all.iter().rposition(|stage| {
                !matches!(
                    stage.entry.shortcut,
                    Some(Shortcut::Windows | Shortcut::Trailing | Shortcut::Batches)
                )
            })? + 1;
            let has_body = all[..stages.count].iter().any(|stage| stage.body().is_some());
            if !has_body && !matches!(input, Value::Iter(_)) {
                return None;
            }
            let site = self.site(frame.script(), Request::Whole(stages));
            match self.run(site, frame, &[(Argument::Source, input.clone())], elements) {
                Outcome::Done { mut results, element_cost } => {
                    let (pulled, words) = (results.elements(), results.words(|part| part == Part::Output));
                    self.ran(site, pulled, element_cost, words);
                    *skip = self.sites[site].ledger.rest().map_or(0, |rest| as_skip(rest / pulled.max(1)));
                    return Some((stages.count, results.take(Part::Output)?));
                }
                Outcome::Refused(Refusal::Obstacle(stage)) if stage > 0 && stage < stages.count => {
                    stages.count = stage
                }
                Outcome::Refused(refusal) => {
                    *skip = self.skip_after(site, refusal, elements);
                    return None;
                }
                Outcome::Exited { .. } => {
                    *skip = self.sites[site].ledger.rest().map_or(0, |rest| as_skip(rest / elements.max(1)));
                    return None;
                }
            }
        }
    }
}

impl Accelerator for Jit {
    fn start(&mut self) {
        (self.stats, self.reports) = Default::default();
        self.account.start_run();
        (self.compile_time, self.runs) = (Default::default(), self.runs + 1);
        if self.runs.is_multiple_of(IDLE_RUNS) {
            let runs = self.runs;
            self.retain_sites(|site| site.used_in_run + IDLE_RUNS >= runs);
        }
    }

    fn stats(&self) -> Stats {
        self.stats
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }

    fn fuse(
        &mut self,
        frame: &dyn Frame,
        pipeline: ExprId,
        first: usize,
        input: &Value,
        skip: &mut u32,
    ) -> Option<(usize, Value)> {
        let Kind::Pipeline(all) = &frame.script()[pipeline].kind else { return None };
        let count = all.stages[first..].iter().take_while(|stage| fusible(stage)).count();
        let known = match input {
            Value::List(list) => Some(list.len() as u64),
            Value::Iter(iter) => remaining(&iter.cursor),
            // A kernel first makes a list of the entries, or of characters outside ASCII.
            Value::Str(text) if text.is_ascii() || text.len() <= LONGEST_SPLIT => {
                Some(text.char_count() as u64)
            }
            Value::Dict(dict) if dict.len() >= FEWEST_ENTRIES && !dict.is_iterator() => {
                Some(dict.len() as u64)
            }
            Value::Stream(_) if all.stages[first].body().is_some() => {
                self.record_source(frame, Stages { pipeline, first, count: 1 }, "a loop over a stream");
                return None;
            }
            _ => return None,
        };
        if self.forced(1).is_some() {
            return None;
        }
        let stages = Stages { pipeline, first, count };
        let splits = matches!(input, Value::List(_) | Value::Iter(_));
        if let Some(split) =
            known.filter(|_| splits).and_then(|elements| self.split(frame, stages, input, elements))
        {
            return Some(split);
        }
        // An endless source is cut somewhere, and most likely not after a handful of elements.
        let elements = known.unwrap_or(2_000).min(if matches!(input, Value::Iter(_)) {
            frame.ceiling()
        } else {
            u64::MAX
        });
        // A short loop is offered again as a single stage anyway.
        *skip = if elements < 16 && !self.options.eager { 16 } else { 0 };
        self.fuse_stages(frame, stages, input, elements, skip)
    }

    fn advance(&mut self, frame: &dyn Frame, progress: Progress<'_>, skip: &mut u32) -> Next {
        self.resume(frame, progress, skip)
    }

    fn advance_while(
        &mut self,
        frame: &dyn Frame,
        site: ExprId,
        state: &mut Value,
        rounds: &mut u64,
        limit: u64,
        skip: &mut u32,
    ) -> Next {
        self.resume_while(frame, site, state, rounds, limit, skip)
    }

    fn call(&mut self, frame: &dyn Frame, closure: &Value, args: &[Value], skip: &mut u32) -> Option<Value> {
        let Value::Closure(own) = closure else { return None };
        let (script, function) = frame.function(own)?;
        if !reaches(own, own, 2) {
            *skip = u32::MAX;
            return None;
        }
        let site = self.site(&script, Request::Call { arguments: args.len(), span: script[function].span });
        let passed = args.iter().enumerate().map(|(at, arg)| (Argument::Passed(at), arg.clone()));
        let arguments: Vec<_> = [(Argument::Closure(0), closure.clone())].into_iter().chain(passed).collect();
        if self.forced(1).is_some() {
            return None;
        }
        let result = match self.run(site, frame, &arguments, 0) {
            Outcome::Done { mut results, element_cost } => {
                let (result, words) = (results.take(Part::Output)?, results.words(|_| true));
                // Its time includes any copy that it made of a large argument, which is no gain on the interpreter.
                let useful = element_cost.saturating_sub(words as u64 * COPIED_WORD);
                self.ran(site, 1, useful.max(100), words);
                *skip = self.sites[site].ledger.rest().map_or(0, as_skip);
                Some(result)
            }
            Outcome::Exited { .. } => {
                *skip = self.sites[site].ledger.rest().map_or(0, as_skip);
                None
            }
            // The policy counts a site's heat only while it may yet compile it.
            Outcome::Refused(refusal @ (Refusal::NotYet | Refusal::Never)) => {
                *skip = self.skip_after(site, refusal, 2);
                return None;
            }
            Outcome::Refused(refusal) => {
                *skip = self.skip_after(site, refusal, 2);
                None
            }
        };
        self.account.passed_over(*skip);
        result
    }
}
