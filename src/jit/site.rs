//! The kernel cache. A site has a few variants, each compiled for inputs of certain types.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use rill_runtime::kernel::Tables;
use rill_runtime::{Str, Value};

use super::Jit;
use super::backend::Code;
use super::policy::Ledger;
use crate::handover::Frame;
use crate::infer::{self, Arguments, Cause, Input, Part, Profile, Reason, Request, Ty};
use crate::resolve::hir::Script;

/// After this many compilations, a site makes do with the variants that it has.
const MOST_COMPILATIONS: u32 = 12;

pub(super) struct Site {
    pub script: Arc<Script>,
    pub request: Request,
    pub ledger: Ledger,
    pub used_in_run: u64,
    /// Newest last.
    pub variants: Vec<Rc<Variant>>,
    pub profile: Profile,
    pub compilations: u32,
    /// The ceiling that the variants were compiled with.
    ceiling: u64,
    pub exits: u64,
}

pub(super) struct Variant {
    pub inputs: Vec<Input>,
    pub kernel: Result<Kernel, Refusal>,
}

pub(super) struct Kernel {
    pub code: Code,
    pub result: Vec<(Part, Ty)>,
    pub result_words: usize,
    pub causes: Vec<Cause>,
    pub tables: Tables,
    /// Rough cycles for one element of the outermost loop.
    pub element_cost: u64,
    /// The code holds their addresses.
    #[cfg_attr(not(feature = "fuzzing"), expect(dead_code))]
    pub texts: Vec<Str>,
    #[cfg(feature = "fuzzing")]
    pub audit: super::audit::Audit,
}

#[derive(Clone, Copy)]
pub(super) enum Refusal {
    /// The stage, among those requested, that can't be compiled for these inputs.
    Obstacle(usize),
    /// A kernel would gain nothing.
    Pointless,
    /// Compiling isn't worth its time yet.
    NotYet,
    /// No more kernels will be made for this site.
    Never,
}

/// A variant with the values of its inputs, and their words. The words point into the values.
pub(super) struct Entry {
    pub variant: Rc<Variant>,
    pub values: Vec<Value>,
    pub words: Vec<u64>,
}

impl Site {
    pub fn new(script: Arc<Script>, request: Request) -> Site {
        let (ledger, profile) = (Ledger::default(), Profile::default());
        Site {
            script,
            request,
            ledger,
            used_in_run: 0,
            variants: Vec::new(),
            profile,
            compilations: 0,
            ceiling: 0,
            exits: 0,
        }
    }

    /// Learns from an exit after `progress` elements. Says whether a new kernel is sure to do better.
    pub fn learn(&mut self, variant: &Rc<Variant>, cause: &Cause, progress: u64) -> bool {
        self.exits += 1;
        let (place, early) = (cause.place(), progress < 4);
        let whole = matches!(
            self.request,
            Request::Whole(_)
                | Request::Part(_)
                | Request::Call { .. }
                | Request::Grouped(_)
                | Request::Runs(_)
        );
        let stale = match cause.reason {
            Reason::Outgrown => self.profile.outgrown.insert(place),
            Reason::Misjudged => self.profile.irregular.insert(place),
            // Every so often, the sample itself was the odd one out.
            Reason::Unexpected if whole || self.exits > 2 => {
                self.profile.irregular.insert(place) || (early && self.exits.is_multiple_of(16))
            }
            Reason::Mixed(_) if whole && self.exits > 2 => self.profile.mixed.insert(place),
            Reason::Mixed(_) if !whole && early && self.exits > 8 => {
                self.profile.flipped.insert(place) || self.profile.mixed.insert(place)
            }
            _ => false,
        };
        let stale = stale && self.compilations < MOST_COMPILATIONS;
        if stale {
            self.variants.retain(|other| !Rc::ptr_eq(other, variant));
        }
        stale && matches!(cause.reason, Reason::Outgrown | Reason::Misjudged)
    }
}

impl Variant {
    /// `None` unless the inputs are as this variant expects.
    pub fn enter(self: &Rc<Self>, frame: &dyn Frame, arguments: &Arguments) -> Option<Entry> {
        // With room for all of them, the values never move.
        let mut values = Vec::with_capacity(self.inputs.len());
        let mut words = Vec::with_capacity(2 * self.inputs.len() + 1);
        words.push(frame.calls_left().into());
        for (at, input) in self.inputs.iter().enumerate() {
            values.push(input.origin.fetch(frame, arguments, &values));
            if !input.expect.read(&values[at], frame, &values, &mut words) {
                return None;
            }
        }
        Some(Entry { variant: self.clone(), values, words })
    }
}

impl Jit {
    /// Finds or compiles the variant for the present values. `elements` is how many are known to be coming, and
    /// `worthwhile` says from an element's cost whether a kernel is of use.
    pub(super) fn prepare(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        elements: u64,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Entry, Refusal> {
        let own = &mut self.sites[site];
        if std::mem::replace(&mut own.ceiling, frame.ceiling()) != frame.ceiling() {
            own.variants.clear();
            own.compilations = 0;
        }
        if frame.calls_left() as usize <= 2 * infer::MOST_INLINED {
            return Err(Refusal::NotYet);
        }
        let entry = match own.variants.iter().rev().find_map(|variant| variant.enter(frame, arguments)) {
            Some(entry) => entry,
            None if own.compilations >= MOST_COMPILATIONS || matches!(self.backend, Some(Err(_))) => {
                return Err(Refusal::Never);
            }
            None => {
                let started = Instant::now();
                let variant = self.compile(site, frame, arguments, elements, worthwhile);
                self.compile_time += started.elapsed();
                self.record(site, |report| report.compile_time += started.elapsed());
                let variant = Rc::new(variant?);
                self.sites[site].variants.push(variant.clone());
                variant.enter(frame, arguments).ok_or(Refusal::Never)?
            }
        };
        #[cfg(feature = "fuzzing")]
        if let Ok(kernel) = &entry.variant.kernel {
            kernel.audit.run(kernel, &entry, frame);
        }
        match &entry.variant.kernel {
            Ok(_) => Ok(entry),
            Err(refusal) => Err(*refusal),
        }
    }
}
