//! The kernel cache. A site has a few variants, each compiled for inputs of certain types.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use rill_runtime::kernel::Tables;
use rill_runtime::{Str, Value};

use super::Jit;
use super::backend::{Backend, Code, Listing};
use super::policy::Ledger;
use super::run::MOST_FRAME_BYTES;
use crate::infer::{self, Cause, Input, Obstacle, Plan, Profile, Reason, Request, Ty};
use crate::interp::handover::Frame;
use crate::mir::{self, Stmt};
use crate::resolve::hir::Script;

/// After this many compilations, a site makes do with the variants that it has.
const MOST_COMPILATIONS: u32 = 12;
/// After this many, it stops guessing that changing numbers are whole.
const PATIENT_COMPILATIONS: u32 = 4;
/// Cranelift takes about half a second for the worst kernels of this effort.
const MOST_EFFORT: u64 = 500_000;
/// The passes recurse over blocks, whose depth inference and `labels` limit.
const STACK: usize = 4 << 20;

pub(super) struct Site {
    pub script: Arc<Script>,
    pub request: Request,
    pub ledger: Ledger,
    pub used_in_run: u64,
    /// Newest last.
    variants: Vec<Rc<Variant>>,
    profile: Profile,
    compilations: u32,
    /// The ceiling that the variants were compiled with.
    ceiling: u64,
    exits: u64,
}

pub(super) struct Variant {
    pub inputs: Vec<Input>,
    pub kernel: Result<Kernel, Refusal>,
}

pub(super) struct Kernel {
    pub code: Code,
    pub result: Ty,
    pub result_words: usize,
    pub causes: Vec<Cause>,
    pub tables: Tables,
    /// Rough cycles for one element of the outermost loop.
    pub element_cost: u64,
    /// The code holds their addresses.
    _texts: Vec<Str>,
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
            Request::Whole(_) | Request::Part(_) | Request::Call { .. } | Request::Grouped(_)
        );
        let stale = match cause.reason {
            Reason::Outgrown => self.profile.outgrown.insert(place),
            // Every so often, the sample itself was the odd one out.
            Reason::Unexpected if whole || self.exits > 2 => {
                self.profile.irregular.insert(place) || (early && self.exits.is_multiple_of(16))
            }
            Reason::Mixed(_) if !whole && early && self.exits > 8 => self.profile.flipped.insert(place),
            _ => false,
        };
        let stale = stale && self.compilations < MOST_COMPILATIONS;
        if stale {
            self.variants.retain(|other| !Rc::ptr_eq(other, variant));
        }
        stale && matches!(cause.reason, Reason::Outgrown)
    }
}

impl Variant {
    /// `None` unless the inputs are as this variant expects.
    pub fn enter(self: &Rc<Self>, frame: &dyn Frame, arguments: &[Value]) -> Option<Entry> {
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

/// The cost of one element of the costliest outermost loop.
fn element_cost(block: &[Stmt]) -> u64 {
    let of = |stmt: &Stmt| match stmt {
        Stmt::For(each) => mir::cost(&each.body),
        Stmt::Loop(body) => mir::cost(body),
        Stmt::Call { .. } => mir::cost(std::slice::from_ref(stmt)),
        other => other.blocks().map(|inner| element_cost(inner)).max().unwrap_or(0),
    };
    block.iter().map(of).max().unwrap_or(0)
}

impl Jit {
    /// Finds or compiles the variant for the present values. `elements` is how many are known to be coming, and
    /// `worthwhile` says from an element's cost whether a kernel is of use.
    pub(super) fn prepare(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &[Value],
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
        match &entry.variant.kernel {
            Ok(_) => Ok(entry),
            Err(refusal) => Err(*refusal),
        }
    }

    fn compile(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &[Value],
        elements: u64,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Variant, Refusal> {
        if !self.may_compile(site, frame, elements) {
            return Err(Refusal::NotYet);
        }
        stacker::maybe_grow(STACK, 2 * STACK, || self.variant(site, frame, arguments, worthwhile))
    }

    fn variant(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &[Value],
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Variant, Refusal> {
        let own = &mut self.sites[site];
        own.profile.restless |= own.compilations >= PATIENT_COMPILATIONS;
        let inference = infer::infer(frame, &own.request, arguments, &mut own.profile);
        // Inference gives up at an interrupt, and that says nothing about the loop.
        if frame.needs_attention() {
            return Err(Refusal::NotYet);
        }
        own.compilations += 1;
        let is_call = matches!(own.request, Request::Call { .. });
        let is_single = matches!(own.request, Request::Whole(stages) if stages.count == 1);
        let kernel = match inference.outcome {
            Ok(plan) if is_call && plan.kernel.functions.len() == 1 => Err(Refusal::Pointless),
            // A single stage that is expected to exit is better run as a loop that can be resumed.
            Ok(plan) if is_single && plan.expects_exits() => Err(Refusal::Pointless),
            Ok(plan) => self.build(site, frame, plan, worthwhile),
            Err(obstacle) => {
                self.record_obstacle(site, &obstacle);
                let Obstacle { stage, .. } = obstacle;
                Err(Refusal::Obstacle(stage))
            }
        };
        Ok(Variant { inputs: inference.inputs, kernel })
    }

    /// No one stage is at fault, so the next request is for half of them.
    fn too_large(&mut self, site: usize, frame: &dyn Frame) -> Refusal {
        let request = self.sites[site].request;
        let stage = request.stages().map_or(0, |stages| stages.count / 2);
        let cause = Cause::too_large(frame.script(), request.span(frame));
        self.record_obstacle(site, &Obstacle { cause, stage });
        Refusal::Obstacle(stage)
    }

    fn build(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        mut plan: Plan,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Kernel, Refusal> {
        let mut cost = 0;
        let optimised = mir::passes::optimise(&mut plan.kernel, |kernel| {
            cost = element_cost(&kernel.functions[0].body);
            worthwhile(cost)
        });
        if optimised == Ok(false) {
            return Err(Refusal::Pointless);
        }
        if mir::effort(&plan.kernel) > MOST_EFFORT {
            return Err(self.too_large(site, frame));
        }
        let backend = self.backend.get_or_insert_with(|| {
            Backend::new().inspect_err(|why| {
                self.warning = Some(format!(
                    "scripts run in the interpreter, because no code can be compiled here: {why}"
                ))
            })
        });
        let backend = backend.as_mut().map_err(|_| Refusal::Never)?;
        let (code, listing): (Code, Listing) =
            match optimised.and_then(|_| backend.compile(&plan.kernel, self.options.record)) {
                Ok(compiled) => compiled,
                Err(why) => {
                    debug_assert!(false, "{why}\n{}", plan.kernel);
                    self.warning =
                        Some(format!("a loop runs in the interpreter, because it failed to compile: {why}"));
                    return Err(Refusal::Never);
                }
            };
        if code.largest_frame > MOST_FRAME_BYTES {
            return Err(self.too_large(site, frame));
        }
        self.stats.kernels += 1;
        if self.options.perf_map {
            let name = format!("rill kernel {} at byte {}", self.stats.kernels, plan.causes[0].span.start);
            self.warning =
                code.announce(&name).err().map(|error| format!("cannot write the map for perf: {error}"));
        }
        self.record_kernel(site, &plan, listing);
        let Plan { result, causes, tables, texts, .. } = plan;
        Ok(Kernel {
            code,
            result_words: result.words().len(),
            result,
            causes,
            tables,
            element_cost: cost,
            _texts: texts,
        })
    }
}
