//! The entry to compiled code.

use std::sync::atomic::AtomicU32;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use rill_runtime::kernel::{Arena, Context, Tables};
use rill_runtime::{Value, budget};

use super::site::{Entry, Kernel, Refusal};
use super::{Jit, backend};
use crate::handover::Frame;
use crate::infer::{Arguments, Exporter, Request, Results};
use crate::mir::Exit;

/// Stack that compiled code leaves for its own frame and for the helpers.
const STACK_MARGIN: usize = 96 << 10;
/// A function checks the stack only once it has its frame, which must therefore fit the margin.
pub(super) const MOST_FRAME_BYTES: usize = STACK_MARGIN / 2;
/// Stack for each call that the depth limit allows, once the thread's own has run out. It is only reserved.
const STACK_PER_CALL: usize = 2 << 10;
/// A smaller stack than this is little gain on a thread's own.
const LEAST_STACK: usize = 16 << 20;

pub(super) enum Outcome {
    Done {
        results: Results,
        element_cost: u64,
    },
    /// The first `progress` elements are fine, but the kernel's work on them is lost.
    Exited {
        progress: u64,
    },
    Refused(Refusal),
}

/// One call of a kernel, which may be made on any thread.
pub(super) struct Call<'a> {
    entry: backend::Entry,
    tables: &'a Tables,
    words: &'a [u64],
    attention: &'a AtomicU32,
    result_words: usize,
}

impl<'a> Call<'a> {
    /// `kernel` is that of the variant which read `entry`.
    pub fn new(kernel: &'a Kernel, entry: &'a Entry, frame: &'a dyn Frame) -> Call<'a> {
        Call {
            entry: kernel.code.entry(),
            tables: &kernel.tables,
            words: &entry.words,
            attention: frame.attention(),
            result_words: kernel.result_words,
        }
    }

    /// The result's words, or the exit and its progress. The arena may hold `memory` bytes. `inputs` are
    /// the entry's values, which only their own thread can pass.
    pub fn run(
        &self,
        arena: &mut Arena,
        memory: usize,
        inputs: Option<&[Value]>,
    ) -> Result<Vec<u64>, (Exit, u64)> {
        match self.run_here(arena, memory, inputs) {
            Err((Exit::STACK, _)) => {
                let bytes = (self.words[0] as usize * STACK_PER_CALL).min(1 << 30) + 4 * STACK_MARGIN;
                on_large_stack(bytes, || self.run_here(arena, memory, inputs))
                    .unwrap_or(Err((Exit::STACK, 0)))
            }
            outcome => outcome,
        }
    }

    fn run_here(
        &self,
        arena: &mut Arena,
        memory: usize,
        inputs: Option<&[Value]>,
    ) -> Result<Vec<u64>, (Exit, u64)> {
        let room =
            stacker::remaining_stack().unwrap_or(0).checked_sub(2 * STACK_MARGIN).ok_or((Exit::STACK, 0))?;
        let mut results = vec![0; self.result_words];
        arena.reset(memory);
        let stack_limit = (&raw const results as usize).saturating_sub(room + STACK_MARGIN);
        let mut context =
            Context::new(std::mem::take(arena), self.attention, stack_limit, self.tables, inputs);
        // SAFETY: the code, the tables and the values that the words point into are borrowed for `'a`. The words passed
        // the checks of the variant that the code was compiled for, and `results` has room for its result. Whoever
        // owns the values waits for this call, and the kernel only reads them.
        let status = unsafe { (self.entry)(&mut context, self.words.as_ptr(), results.as_mut_ptr()) };
        *arena = context.arena;
        if status == 0 { Ok(results) } else { Err((Exit(status as u32), context.progress)) }
    }
}

/// Runs `job` on a new stack of `bytes`, or of as large a part of that as the system can spare. `None` if it can't
/// spare one that is worth having.
fn on_large_stack<T>(bytes: usize, job: impl FnOnce() -> T) -> Option<T> {
    // `stacker` panics if it gets no memory. So one thread at a time makes sure of twice as much, which also leaves
    // room for the heap.
    static RESERVING: Mutex<()> = Mutex::new(());
    let reserving = RESERVING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut sizes =
        std::iter::successors(Some(bytes), |bytes| Some(bytes / 2).filter(|half| *half >= LEAST_STACK));
    let bytes = sizes.find(|bytes| can_map(2 * bytes))?;
    Some(stacker::grow(bytes, || {
        drop(reserving);
        job()
    }))
}

#[cfg(not(unix))]
fn can_map(bytes: usize) -> bool {
    Vec::<u8>::new().try_reserve_exact(bytes).is_ok()
}

#[cfg(unix)]
fn can_map(bytes: usize) -> bool {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing, and nothing else knows of it when it is unmapped.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), bytes, access, kind, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
}

/// The bytes that the memory limit leaves.
pub(super) fn memory_left() -> usize {
    budget::limit().saturating_sub(budget::used())
}

impl Jit {
    /// Runs the site's kernel for `arguments`, compiling it if need be. `elements` is how many are sure to come.
    pub(super) fn run(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        elements: u64,
    ) -> Outcome {
        loop {
            let entry = match self.prepare(site, frame, arguments, elements, &|_| true) {
                Ok(entry) => entry,
                Err(refusal) => return Outcome::Refused(refusal),
            };
            let Ok(kernel) = &entry.variant.kernel else { return Outcome::Refused(Refusal::Never) };
            let started = Instant::now();
            let ran =
                Call::new(kernel, &entry, frame).run(&mut self.arena, memory_left(), Some(&entry.values));
            // A call is a single element, and only the clock can tell what it cost.
            let is_call = matches!(self.sites[site].request, Request::Call { .. });
            let element_cost =
                if is_call { started.elapsed().as_nanos() as u64 } else { kernel.element_cost };
            let ran = ran.and_then(|words| {
                // SAFETY: these are the words that the kernel just gave, and its arena and inputs are untouched.
                unsafe {
                    let exporter = Exporter::new(&mut self.arena, &entry.values).packing(self.options.packs);
                    exporter.results(&kernel.result, &words)
                }
                .map_err(|_| (Exit::STACK, 0))
            });
            self.arena.reset(0);
            self.record(site, |report| report.run_time += started.elapsed());
            let (exit, progress) = match ran {
                Ok(results) => return Outcome::Done { results, element_cost },
                Err(exit) => exit,
            };
            if exit == Exit::ATTENTION {
                return Outcome::Exited { progress: 0 };
            }
            if !self.exited(site, &entry, exit, progress, started) {
                return Outcome::Exited { progress };
            }
        }
    }

    /// Takes note of an exit from a run that began at `started`. Says whether to compile again and retry at once.
    pub(super) fn exited(
        &mut self,
        site: usize,
        entry: &Entry,
        exit: Exit,
        progress: u64,
        started: Instant,
    ) -> bool {
        let Some(cause) =
            entry.variant.kernel.as_ref().ok().and_then(|kernel| kernel.causes.get(exit.0 as usize))
        else {
            return false;
        };
        let retry = self.sites[site].learn(&entry.variant, cause, progress);
        if !retry {
            self.stats.exits += 1;
            self.sites[site].ledger.exited(if progress == 0 {
                started.elapsed()
            } else {
                Default::default()
            });
            self.record_exit(site, cause);
        }
        retry
    }
}
