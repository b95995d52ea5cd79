//! The just-in-time compiler: it takes loops from the interpreter, compiles them, and runs the kernels.

#[cfg(feature = "fuzzing")]
mod audit;
mod backend;
mod compile;
mod forecast;
mod groups;
#[cfg(target_arch = "x86_64")]
mod layout;
mod lower;
mod offers;
mod parallel;
mod policy;
mod processor;
mod report;
mod resume;
mod run;
mod site;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod wide;

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use rill_runtime::kernel::Arena;

#[cfg(feature = "fuzzing")]
pub(crate) use audit::spell;
use backend::Backend;
use policy::Account;
pub(crate) use report::LoopReport;
use report::Reports;
use site::Site;

use crate::handover::Stats;
use crate::infer::Request;
use crate::resolve::hir::Script;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    /// Compile every loop, not only those that are worth it.
    pub eager: bool,
    /// Zero means one for each core.
    pub threads: usize,
    /// For tests: the seed from which to pick elements at which kernels pretend to exit.
    pub force_exits: Option<u64>,
    /// For tests: evaluate each kernel after each pass, and panic at a fault or a difference.
    #[cfg_attr(not(feature = "fuzzing"), expect(dead_code))]
    pub audit: bool,
    /// The host takes arrays, so long results are packed.
    pub packs: bool,
    /// Keep a report on each loop.
    pub record: bool,
    /// Name the code for `perf`.
    pub perf_map: bool,
}

pub(crate) struct Jit {
    options: Options,
    /// Declared before `backend`, whose code they call, so that they are dropped first.
    sites: Vec<Site>,
    index: HashMap<(*const Script, Request), usize>,
    /// Made for the first kernel. An error means that this machine runs none.
    backend: Option<Result<Backend, String>>,
    warning: Option<String>,
    arena: Arena,
    stats: Stats,
    /// Spent in this run.
    compile_time: Duration,
    reports: Reports,
    account: Account,
    /// How many runs have started.
    runs: u64,
    /// How many blocks run before threads share one again.
    unshared: u32,
    /// How many exits were forced, or not.
    draws: u64,
}

impl Jit {
    pub fn new(options: Options) -> Jit {
        Jit {
            options,
            sites: Vec::new(),
            index: HashMap::default(),
            backend: None,
            warning: None,
            arena: Arena::default(),
            stats: Stats::default(),
            compile_time: Duration::ZERO,
            reports: Reports::default(),
            account: Account::default(),
            runs: 0,
            unshared: 0,
            draws: 0,
        }
    }

    /// The time that the last run spent compiling.
    pub fn compile_time(&self) -> Duration {
        self.compile_time
    }

    /// With `record`, what happened to each loop that was offered.
    pub fn loops(&self) -> Vec<LoopReport> {
        self.reports.all()
    }

    /// The index of the site for `request` in `script`.
    fn site(&mut self, script: &Arc<Script>, request: Request) -> usize {
        let fresh = self.sites.len();
        let at = *self.index.entry((Arc::as_ptr(script), request)).or_insert(fresh);
        if at == fresh {
            self.sites.push(Site::new(script.clone(), request));
        }
        self.sites[at].used_in_run = self.runs;
        at
    }

    /// Frees the kernels that fail `keep`.
    fn retain_sites(&mut self, keep: impl Fn(&Site) -> bool) {
        self.sites.retain(keep);
        self.index = self
            .sites
            .iter()
            .enumerate()
            .map(|(at, site)| ((Arc::as_ptr(&site.script), site.request), at))
            .collect();
    }

    /// With forced exits, a number below `bound` half of the time.
    fn forced(&mut self, bound: u64) -> Option<u64> {
        let seed = self.options.force_exits?;
        self.draws += 1;
        let draw = (rill_runtime::random::uniform(seed, self.draws) * 2.0 * bound as f64) as u64;
        (draw < bound).then_some(draw)
    }
}
