//! Makes a site's variant: inference, the passes and then the backend, unless the kernel is pointless or too large.

use super::Jit;
use super::backend::{Backend, Code, Listing};
use super::run::MOST_FRAME_BYTES;
use super::site::{Kernel, Refusal, Variant};
use crate::handover::Frame;
use crate::infer::{self, Arguments, Cause, Obstacle, Plan, Request};
use crate::mir::{self, Stmt};

/// After this many compilations, a site stops guessing that changing numbers are whole.
const PATIENT_COMPILATIONS: u32 = 4;
/// Cranelift takes about half a second for the worst kernels of this effort.
const MOST_EFFORT: u64 = 500_000;
/// The passes recurse over blocks, whose depth inference and `labels` limit.
const STACK: usize = 4 << 20;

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
    pub(super) fn compile(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        elements: u64,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Variant, Refusal> {
        if !self.may_compile(site, frame, arguments, elements) {
            return Err(Refusal::NotYet);
        }
        stacker::maybe_grow(STACK, 2 * STACK, || self.variant(site, frame, arguments, worthwhile))
    }

    fn variant(
        &mut self,
        site: usize,
        frame: &dyn Frame,
        arguments: &Arguments,
        worthwhile: &dyn Fn(u64) -> bool,
    ) -> Result<Variant, Refusal> {
        let own = &mut self.sites[site];
        own.profile.thrifty = !self.options.eager;
        own.profile.restless |= own.compilations >= PATIENT_COMPILATIONS;
        let inference = infer::infer(frame, &own.request, arguments, &mut own.profile, self.options.packs);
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
        #[cfg(feature = "fuzzing")]
        let mut audit = super::audit::Audit::default();
        let wanted = |kernel: &mir::Kernel| {
            cost = element_cost(&kernel.functions[0].body);
            worthwhile(cost)
        };
        let optimised = mir::passes::optimise(&mut plan.kernel, wanted, &mut |_step, _kernel| {
            #[cfg(feature = "fuzzing")]
            if self.options.audit {
                audit.record(_step, _kernel);
            }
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
                Err(why) if mir::IS_CHECKED => panic!("{why}\n{}", plan.kernel),
                Err(why) => {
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
            result_words: result.iter().map(|(_, ty)| ty.words().len()).sum(),
            result,
            causes,
            tables,
            element_cost: cost,
            texts,
            #[cfg(feature = "fuzzing")]
            audit,
        })
    }
}
