//! The bytecode that a machine keeps: of recent programs, and of this run's modules.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use crate::interp::bytecode::{Proto, Settings, compile};
use crate::interp::host::Library;
use crate::plan::Plan;

/// How many programs keep their bytecode.
const WARM_PROGRAMS: usize = 32;

#[derive(Default)]
pub(super) struct Programs {
    /// The most recently run comes last.
    warm: Vec<(Plan, Settings, Rc<Proto>)>,
    /// By their full names.
    pub modules: HashMap<String, Rc<Proto>>,
}

impl Programs {
    pub fn get(&mut self, plan: &Plan, library: &Library, settings: Settings) -> Rc<Proto> {
        let is_warm = |(asked, own, _): &(Plan, Settings, Rc<Proto>)| {
            *own == settings && Arc::ptr_eq(asked.hir(), plan.hir())
        };
        let proto = match self.warm.iter().position(is_warm) {
            Some(at) => self.warm.remove(at).2,
            None => compile(plan, library, settings),
        };
        self.warm.drain(..(self.warm.len() + 1).saturating_sub(WARM_PROGRAMS));
        self.warm.push((plan.clone(), settings, proto.clone()));
        proto
    }

    pub fn forget(&mut self) {
        self.warm.clear();
    }
}
