//! For tests: evaluates a kernel as inference and then each pass left it, before its machine code runs. The first
//! step that faults, or gives something else than the one before, is named in a panic.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;

use rill_runtime::kernel::{Arena, Context};
use rill_runtime::{Quoted, Value};

use super::run::Call;
use super::site::{Entry, Kernel};
use crate::handover::Frame;
use crate::infer::Exporter;
use crate::mir::eval::{Buffers, Outcome, evaluate};
use crate::mir::{self, Exit};

/// How many of a kernel's entries are audited.
const MOST_ENTRIES: u32 = 6;
/// How many statements each step's evaluation may take. Past that, the results aren't compared.
const MOST_STEPS: u64 = 20_000;
const MEMORY: usize = 16 << 20;
/// Values that share their parts can double in length at each round.
const MOST_TEXT: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Audit {
    /// The kernel after each step that changed it.
    pub steps: Vec<(&'static str, mir::Kernel)>,
    entries: Cell<u32>,
}

#[derive(Debug, PartialEq)]
enum Seen {
    Result(String),
    /// With the progress.
    Exit(u64),
}

impl Audit {
    pub fn record(&mut self, step: &'static str, kernel: &mir::Kernel) {
        if self.steps.last().is_none_or(|(_, last)| last != kernel) {
            self.steps.push((step, kernel.clone()));
        }
    }

    /// `kernel` is that of the variant which read `entry`.
    pub fn run(&self, kernel: &Kernel, entry: &Entry, frame: &dyn Frame) {
        if self.steps.is_empty() || self.entries.replace(self.entries.get().saturating_add(1)) >= MOST_ENTRIES
        {
            return;
        }
        let mut buffers = Buffers::new();
        buffers.add_values(&entry.values);
        kernel.texts.iter().for_each(|text| buffers.add(text.as_bytes()));
        let (mut arena, mut before, mut gave_up) = (Arena::default(), None, false);
        for (step, code) in &self.steps {
            arena.reset(MEMORY);
            let (attention, tables) = (&AtomicU32::new(0), &kernel.tables);
            let mut context = Context::new(arena, attention, 0, tables, Some(&entry.values));
            // SAFETY: the entry's words passed the variant's checks, and its values outlive the buffers.
            let outcome = unsafe { evaluate(code, &entry.words, &buffers, &mut context, MOST_STEPS) };
            arena = context.arena;
            let ran = match outcome.unwrap_or_else(|fault| panic!("after {step}: {fault}\n{code}")) {
                Outcome::Returned(words) => Ok(words),
                Outcome::Exited(exit, progress) => Err((exit, progress)),
                Outcome::GaveUp => {
                    gave_up = true;
                    continue;
                }
            };
            compare(step, code, &mut before, observe(ran, kernel, entry, &mut arena));
        }
        if let Some((_, code)) = self.steps.last().filter(|_| !gave_up) {
            let ran = Call::new(kernel, entry, frame).run(&mut arena, MEMORY, Some(&entry.values));
            compare("lowering", code, &mut before, observe(ran, kernel, entry, &mut arena));
        }
    }
}

/// `None` where a limit struck.
fn observe(
    ran: Result<Vec<u64>, (Exit, u64)>,
    kernel: &Kernel,
    entry: &Entry,
    arena: &mut Arena,
) -> Option<Seen> {
    let words = match ran {
        Ok(words) => words,
        Err((Exit::ATTENTION | Exit::STACK, _)) => return None,
        Err((_, progress)) => return Some(Seen::Exit(progress)),
    };
    // SAFETY: these are the words that the kernel just gave, and its arena and inputs are untouched.
    let parts = unsafe { Exporter::new(arena, &entry.values).results(&kernel.result, &words) }.ok()?;
    let mut text = String::new();
    parts.values().for_each(|part| spell(part, &mut text));
    Some(Seen::Result(text))
}

/// Writes all that a script can tell apart in a value, which includes the sign of a zero.
pub(crate) fn spell(value: &Value, out: &mut String) {
    crate::syntax::deeper(|| match value {
        _ if out.len() > MOST_TEXT => {}
        Value::Num(number) => *out += &format!("{number:?} "),
        Value::List(items) | Value::Tuple(items) => {
            *out += &format!("{}[", value.type_name());
            items.iter().for_each(|item| spell(&item, out));
            *out += "] ";
        }
        Value::Dict(dict) | Value::Ordered(dict) => {
            *out += &format!("{}{:?}[", value.type_name(), dict.shape().keys());
            dict.values().iter().for_each(|item| spell(item, out));
            *out += "] ";
        }
        other => *out += &format!("{} ", Quoted(other)),
    });
}

/// A pass may make a kernel exit sooner, but not later.
fn compare(step: &str, code: &mir::Kernel, before: &mut Option<Seen>, after: Option<Seen>) {
    match (&*before, &after) {
        (Some(Seen::Exit(old)), Some(Seen::Exit(new))) if new <= old => {}
        (Some(old), Some(new)) => assert!(old == new, "before {step}: {old:?}\nafter it: {new:?}\n{code}"),
        _ => {}
    }
    *before = after.or(before.take());
}
