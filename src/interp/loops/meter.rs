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
    /// How much of `interpreted` the profile has given to loops.
    claimed: u64,
    profile: IndexMap<(usize, ExprId), LoopProfile>,
}

/// One run of a loop that is being timed, with the meter's counts when it began.
pub(crate) struct Timing {
    pub site: ExprId,
    started: Instant,
    interpreted: u64,
    claimed: u64,
}

impl Meter {
    pub fn begin(&self, site: ExprId) -> Timing {
        Timing { site, started: Instant::now(), interpreted: self.interpreted, claimed: self.claimed }
    }

    /// A loop that calls itself is timed by its outermost run, so one that is `nested` adds no time.
    pub fn end(&mut self, script: &Arc<Script>, timing: Timing, nested: bool) {
        let own = (self.interpreted - timing.interpreted).saturating_sub(self.claimed - timing.claimed);
        self.claimed += own;
        let site = timing.site;
        let fresh = || LoopProfile { script: script.clone(), site, elements: 0, time: Duration::ZERO };
        let profile = self.profile.entry((Arc::as_ptr(script).addr(), site)).or_insert_with(fresh);
        profile.elements += own;
        profile.time += if nested { Duration::ZERO } else { timing.started.elapsed() };
    }

    pub fn profile(&self) -> impl Iterator<Item = &LoopProfile> {
        self.profile.values()
    }
}
