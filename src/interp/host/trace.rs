//! What `rill explain` shows of a run over data files: the rows and the time at each point of each stream.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use rill_runtime::table::spill::Disk;

use crate::resolve::hir::{ExprId, VarId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Point {
    /// The reading of a file that doesn't just stream.
    File(VarId),
    /// The reading of a pipeline's pieces.
    Source(ExprId),
    /// One of a pipeline's stages.
    Stage(ExprId, usize),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Figures {
    /// The elements that left the point, but for those that a streamed kernel counted.
    pub rows: Option<u64>,
    /// On the script's thread. Stages that run together count as the last of them.
    pub time: Duration,
    /// The bytes that went to disk.
    pub spilled: u64,
}

struct State {
    points: HashMap<Point, Figures>,
    /// What is running, with the time and the disk's count when it began to.
    current: (Option<Point>, Instant, u64),
    disk: Option<Rc<Disk>>,
}

#[derive(Clone)]
pub(crate) struct Trace(Rc<RefCell<State>>);

impl Trace {
    pub fn new(disk: Option<Rc<Disk>>) -> Trace {
        Trace(Rc::new(RefCell::new(State {
            points: HashMap::default(),
            current: (None, Instant::now(), 0),
            disk,
        })))
    }

    /// Charges what has run since the last switch to the point that it named, and goes on with `point`.
    pub fn switch(&self, point: Option<Point>) {
        let state = &mut *self.0.borrow_mut();
        if state.current.0 == point && point.is_some() {
            return;
        }
        let (now, written) = (Instant::now(), state.disk.as_ref().map_or(0, |disk| disk.written()));
        if let (Some(point), since, before) = std::mem::replace(&mut state.current, (point, now, written)) {
            let figures = state.points.entry(point).or_default();
            figures.time += now - since;
            figures.spilled += written - before;
        }
    }

    /// Charges what has run since the last switch to `point`, whatever that named.
    pub fn end(&self, point: Point) {
        self.0.borrow_mut().current.0 = Some(point);
        self.switch(None);
    }

    pub fn count(&self, point: Point, rows: usize) {
        *self.0.borrow_mut().points.entry(point).or_default().rows.get_or_insert(0) += rows as u64;
    }

    /// `None` if the run didn't reach `point`.
    pub fn figures(&self, point: Point) -> Option<Figures> {
        self.0.borrow().points.get(&point).copied()
    }
}
