//! When to compile, and when to leave a site alone. The aim: `auto` is never much slower than the interpreter.

use std::time::Duration;

use super::site::Refusal;
use super::{Jit, forecast};
use crate::handover::Frame;
use crate::infer::Request;
use crate::resolve::hir::{Body, ExprId, Kind, Script};
use crate::syntax::deeper;

/// A site is worth compiling after about this many elements.
const HOT_ELEMENTS: u64 = 2_000;
/// Time that a run may spend compiling whatever happens.
const FREE_TIME: Duration = Duration::from_micros(700);
/// Beyond that, one part in this many of the time that it has run, or is sure to.
const TIME_SHARE: u32 = 16;

/// What the interpreter takes for an element at the least, in nanoseconds. The others are estimates too.
const INTERPRETED_ELEMENT: u64 = 15;
/// What it takes for each cycle of compiled code.
const INTERPRETED_CYCLE: u64 = 3;
const ENTRY: u64 = 300;
const EXIT: u64 = 600;
/// Turning one word of a loop's state into a value.
const WORD: u64 = 3;
/// A site may fall this far behind the interpreter before it takes a rest.
const PATIENCE: i64 = 30_000;
const MOST_CREDIT: i64 = 2_000_000;

/// The time that a site's kernels have saved and cost.
#[derive(Default)]
pub(super) struct Ledger {
    /// Elements that the interpreter has run or is about to.
    pub heat: u64,
    /// In nanoseconds.
    balance: i64,
    /// Doubles with each refusal or rest.
    wait: u64,
    /// Refusals since a kernel last ran.
    tries: u32,
    /// Whether its bodies hold loops or calls, once that is known.
    heavy: Option<bool>,
    /// How many elements of inner loops one of its own is expected to be, once that is known.
    weight: Option<u64>,
}

impl Ledger {
    pub fn ran(&mut self, elements: u64, element_cost: u64, state_words: usize, eager: bool) {
        let saved = elements.saturating_mul(
            element_cost.saturating_mul(INTERPRETED_CYCLE).saturating_add(INTERPRETED_ELEMENT),
        );
        // With `jit`, a short loop is compiled even at a loss, but one that copies a growing state still isn't.
        let spent = state_words as u64 * WORD + if eager { 0 } else { ENTRY };
        self.balance =
            (self.balance + saved.min(MOST_CREDIT as u64 + spent) as i64 - spent as i64).min(MOST_CREDIT);
        self.tries = 0;
        if self.balance == MOST_CREDIT {
            self.wait = 0;
        }
    }

    /// `wasted` is time in a kernel whose work is lost.
    pub fn exited(&mut self, wasted: Duration) {
        self.balance = self.balance.saturating_sub((EXIT + wasted.as_nanos() as u64) as i64);
    }

    /// If the site is running at a loss: how many elements or entries the interpreter should take, to dwarf that loss.
    pub fn rest(&mut self) -> Option<u64> {
        (self.balance < -PATIENCE).then(|| {
            let loss = std::mem::take(&mut self.balance).unsigned_abs();
            self.wait = self.wait.max(loss / INTERPRETED_ELEMENT);
            self.back_off()
        })
    }

    /// How many elements of a running loop to leave to the interpreter after a refusal. Its state may yet settle on a
    /// type that compiles.
    pub fn wait_in_loop(&mut self, refusal: Refusal) -> u64 {
        self.tries = self.tries.saturating_add(1);
        match refusal {
            Refusal::Never => u64::MAX,
            Refusal::NotYet => 1 << self.tries.min(9),
            _ => 1 << (self.tries - 1).min(14),
        }
    }

    /// How long to wait before trying again, which doubles each time.
    pub fn back_off(&mut self) -> u64 {
        self.wait = (self.wait * 2).clamp(1, 1 << 24);
        self.wait
    }
}

/// Whether the expression holds a loop or a call, so that a single element may take long.
fn is_heavy(script: &Script, id: ExprId) -> bool {
    let mut heavy = matches!(
        script[id].kind,
        Kind::Pipeline(_) | Kind::While(_) | Kind::Call { .. } | Kind::Apply { .. }
    );
    script.for_each_child(id, |child| heavy = heavy || deeper(|| is_heavy(script, child)));
    heavy
}

impl Jit {
    pub(super) fn is_heavy(&mut self, site: usize) -> bool {
        let site = &mut self.sites[site];
        let script = &site.script;
        *site.ledger.heavy.get_or_insert_with(|| match &site.request {
            Request::While(id) => {
                matches!(&script[*id].kind, Kind::While(each) if is_heavy(script, each.body))
            }
            request => {
                let mut bodies = request.stages_in(script).iter().flat_map(|stage| stage.bodies());
                bodies.any(|body| matches!(body, Body::Callable(_)) || is_heavy(script, body.expr()))
            }
        })
    }

    /// `elements` is how many are sure to come.
    pub(super) fn may_compile(&mut self, site: usize, frame: &dyn Frame, elements: u64) -> bool {
        if self.options.eager {
            return true;
        }
        let own = &mut self.sites[site];
        let stages = own.request.stages_in(&own.script);
        let weight = *own.ledger.weight.get_or_insert_with(|| forecast::weight(frame, stages));
        let elements = elements.saturating_mul(weight);
        let elapsed = self.started.elapsed();
        let hot = self.sites[site].ledger.heat.saturating_add(elements) >= HOT_ELEMENTS;
        let coming = Duration::from_nanos(elements.saturating_mul(INTERPRETED_ELEMENT));
        let affordable = self.compile_time < FREE_TIME + (elapsed + coming) / TIME_SHARE;
        affordable && (hot || (elapsed > FREE_TIME && self.is_heavy(site)))
    }
}
