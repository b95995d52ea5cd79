//! When to compile, and when to leave a site alone. The aim: `auto` is never much slower than either engine.
//!
//! A site is compiled once the interpreter's work on it, done or sure to come, matches the price of compiling it. Both are
//! counted and not timed, so a script compiles the same loops at every run. The unit is an estimated nanosecond.

use std::time::Duration;

use super::Jit;
use super::forecast::{self, Outlook};
use super::site::{Refusal, Site};
use crate::handover::Frame;
use crate::infer::{Arguments, Request};
use crate::resolve::hir::{Body, ExprId, Kind, Script};
use crate::syntax::deeper;

/// The price of a kernel, and that of each expression in it.
const KERNEL: u64 = 300_000;
const COMPILED_EXPRESSION: u64 = 8_000;
/// A run may spend this much on sites that haven't yet earned their price, but have this many elements or this much work.
const ALLOWANCE: u64 = 1_000_000;
const HOT_ELEMENTS: u64 = 2_000;
const HOT_WORK: u64 = 100_000;

const INTERPRETED_EXPRESSION: u64 = 5;
/// What the interpreter takes for an element at the least.
const INTERPRETED_ELEMENT: u64 = 15;
const INTERPRETED_CALL: u64 = 100;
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
    /// The forecast for it, and the heat at which to make the next one, since the sizes of its values may have changed.
    outlook: Option<(Outlook, u64)>,
    /// How much of `heat` is in the [`Account`].
    counted: u64,
    /// The account's credit when the site was first offered, or last compiled.
    credit_before: Option<u64>,
}

/// The work of all sites together.
#[derive(Default)]
pub(super) struct Account {
    /// What the interpreter has done, or would have done without kernels, less the price of those.
    credit: u64,
    /// The price of this run's kernels.
    spent: u64,
}

impl Account {
    pub fn start_run(&mut self) {
        self.spent = 0;
    }

    pub fn ran(&mut self, elements: u64, element_cost: u64) {
        self.credit = self.credit.saturating_add(saving(elements, element_cost));
    }

    /// Credits calls that are left to the interpreter, so that a loop around them earns its kernel.
    pub fn passed_over(&mut self, calls: u32) {
        self.credit = self.credit.saturating_add(u64::from(calls) * INTERPRETED_CALL);
    }
}

/// What the interpreter would have taken for a kernel's elements.
fn saving(elements: u64, element_cost: u64) -> u64 {
    elements
        .saturating_mul(element_cost.saturating_mul(INTERPRETED_CYCLE).saturating_add(INTERPRETED_ELEMENT))
}

impl Ledger {
    pub fn ran(&mut self, elements: u64, element_cost: u64, state_words: usize, eager: bool) {
        let saved = saving(elements, element_cost);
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
            Request::Call { .. } => true,
            request => {
                let mut bodies = request.stages_in(script).iter().flat_map(|stage| stage.bodies());
                bodies.any(|body| matches!(body, Body::Callable(_)) || is_heavy(script, body.expr()))
            }
        })
    }

    /// `elements` is how many are sure to come.
    pub(super) fn may_compile(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        elements: u64,
    ) -> bool {
        if self.options.eager {
            return true;
        }
        let (has_inner_loops, Jit { sites, account, .. }) = (self.is_heavy(site), self);
        let Site { script, request, ledger, compilations, .. } = &mut sites[site];
        ledger.outlook.take_if(|(_, until)| ledger.heat >= *until);
        let until = ledger.heat.saturating_mul(4).max(16);
        let (outlook, _) = *ledger
            .outlook
            .get_or_insert_with(|| (forecast::outlook(frame, script, *request, arguments), until));
        // The stages of a `Whole` or a `Part` are offered again as they run, and counted then.
        let is_running = !matches!(request, Request::Whole(_) | Request::Part(_));
        let fresh = ledger.heat - std::mem::replace(&mut ledger.counted, ledger.heat);
        if is_running {
            account.ran(fresh, outlook.size.min(outlook.work));
        }
        // A loop that is offered again has the work of its inner loops behind it, however wrong their forecast was.
        let behind = account.credit.saturating_sub(*ledger.credit_before.get_or_insert(account.credit));
        let elements = ledger.heat.saturating_add(elements.max(1));
        let foreseen = elements.saturating_mul(outlook.work).saturating_mul(INTERPRETED_EXPRESSION);
        let work = (foreseen / u64::from(*compilations + 1)).max(if is_running && has_inner_loops {
            behind
        } else {
            0
        });
        let price = KERNEL + COMPILED_EXPRESSION * outlook.size;
        let is_hot = elements >= HOT_ELEMENTS || work >= HOT_WORK;
        let may = work >= price || (is_hot && account.spent < ALLOWANCE);
        if may {
            (account.credit, account.spent) = (account.credit.saturating_sub(price), account.spent + price);
            ledger.credit_before = Some(account.credit);
        }
        may
    }
}
