//! Counts the elements that the interpreter runs and, in a profiled run, times each loop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use crate::resolve::hir::{ExprId, Script};

/// What the interpreter saw of one loop in the source.
#[derive(Clone)]
pub(crate) struct LoopProfile {
    pub script: Arc<Script>,
    /// The `Pipeline` or `While`.
    pub site: ExprId,
    /// The elements that the interpreter ran.
    pub elements: u64,
    /// Whichever engine ran it, with inner loops.
    pub time: Duration,
}

#[derive(Default)]
pub(crate) struct Meter {
    pub interpreted: u64,
    profile: IndexMap<(usize, ExprId), LoopProfile>,
}

/// One run of a loop that is being timed.
pub(crate) struct Timing {
    pub site: ExprId,
    started: Instant,
}

fn key(script: &Arc<Script>, site: ExprId) -> (usize, ExprId) {
    (Arc::as_ptr(script).addr(), site)
}

impl Meter {
    /// Enters a loop in the profile.
    pub fn begin(&mut self, script: &Arc<Script>, site: ExprId) -> Timing {
        let fresh = || LoopProfile { script: script.clone(), site, elements: 0, time: Duration::ZERO };
        self.profile.entry(key(script, site)).or_insert_with(fresh);
        Timing { site, started: Instant::now() }
    }

    /// Gives elements that `interpreted` counts to their loop, if that is in the profile.
    #[inline]
    pub fn credit(&mut self, script: &Arc<Script>, site: ExprId, elements: u64) {
        if !self.profile.is_empty() {
            self.profile.entry(key(script, site)).and_modify(|profile| profile.elements += elements);
        }
    }

    pub fn end(&mut self, script: &Arc<Script>, timing: &Timing) {
        self.profile
            .entry(key(script, timing.site))
            .and_modify(|profile| profile.time += timing.started.elapsed());
    }

    pub fn profile(&self) -> impl Iterator<Item = &LoopProfile> {
        self.profile.values()
    }
}
