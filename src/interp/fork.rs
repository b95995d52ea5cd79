//! Overlaps the elements of `fan` and `filter` that wait.
//!
//! A loop runs its elements in one task until one waits and nothing else can run. Then the task is split: the waiting
//! element becomes a task of its own, with a copy of the loop's frame, and the loop goes on. So a loop that never
//! waits pays nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rill_runtime::{Halt, List, ListBuilder, Value};

use super::fault::{Fault, Outcome};
use super::loops::{Loop, Supply, no_elements};
use super::task::{Block, BlockKind, Frame, Handle, Role, Task};

enum Piece {
    Running(Rc<Handle>),
    Done(List),
    Failed(Fault),
}

/// A loop's output, in order, while some of it is still being worked out.
#[derive(Default)]
pub(crate) struct Join {
    pieces: RefCell<Vec<Piece>>,
    /// The pieces before this one are done.
    settled: Cell<usize>,
    running: Cell<usize>,
    failed: Cell<bool>,
    waiter: RefCell<Option<Rc<Handle>>>,
}

impl Join {
    pub fn complete(&self, slot: usize, outcome: Outcome<Value>) {
        self.pieces.borrow_mut()[slot] = match outcome {
            Ok(Value::List(list)) => Piece::Done(list),
            Ok(_) => unreachable!("an element's task gives its output"),
            Err(fault) => {
                self.failed.set(true);
                Piece::Failed(fault)
            }
        };
        self.running.set(self.running.get() - 1);
        self.waiter.take().iter().for_each(|waiter| waiter.wake());
    }
}

/// The loop's end of a join. Dropping it cancels the elements under way.
#[derive(Default)]
pub(crate) struct Fork(Rc<Join>);

impl Fork {
    pub fn running(&self) -> usize {
        self.0.running.get()
    }

    pub fn has_failed(&self) -> bool {
        self.0.failed.get()
    }

    /// Records a fault of the loop's own task, whose element comes after all the others.
    pub fn fail(&self, fault: Fault) {
        self.0.failed.set(true);
        self.0.pieces.borrow_mut().push(Piece::Failed(fault));
    }

    /// Has `waiter` woken when an element ends.
    pub fn notify(&self, waiter: &Rc<Handle>) {
        self.0.waiter.replace(Some(waiter.clone()));
    }

    /// The whole output, ending in `rest`, or the first fault. `None` while that depends on an element under way.
    pub fn gather(&self, rest: &mut ListBuilder) -> Outcome<Option<ListBuilder>> {
        let pieces = self.0.pieces.borrow();
        for piece in &pieces[self.0.settled.get()..] {
            match piece {
                Piece::Running(_) => return Ok(None),
                Piece::Failed(fault) => return Err(fault.clone()),
                Piece::Done(_) => self.0.settled.set(self.0.settled.get() + 1),
            }
        }
        let mut output = ListBuilder::new();
        for piece in pieces.iter() {
            if let Piece::Done(list) = piece {
                output.extend_from(list)?;
            }
        }
        output.extend_from(&std::mem::take(rest).finish())?;
        Ok(Some(output))
    }
}

impl Drop for Fork {
    fn drop(&mut self) {
        for piece in self.0.pieces.borrow().iter() {
            if let Piece::Running(handle) = piece {
                handle.cancel();
            }
        }
    }
}

/// The innermost block of a waiting task that is a loop which could start another element meanwhile.
pub(super) fn splittable(task: &Task) -> Option<usize> {
    task.blocks.iter().rposition(|block| match &block.kind {
        BlockKind::Loop(running) => {
            running.concurrency > 1 && running.stage_at(task.frames[block.frame].pc - 1).is_some()
        }
        _ => false,
    })
}

/// Moves the element that the loop in block `at` is running to a new task, with the wait.
pub(super) fn split(task: &mut Task, at: usize, handle: Rc<Handle>) -> Result<Box<Task>, Halt> {
    let (owner, top) = (task.blocks[at].frame, task.top());
    let inner_blocks = task.blocks.split_off(at + 1);
    let BlockKind::Loop(running) = &mut task.blocks[at].kind else { unreachable!("only a loop is split") };
    running.end_burst();
    let join = &running.fork.get_or_insert_default().0;
    let mut pieces = join.pieces.borrow_mut();
    if !running.output.is_empty() {
        pieces.push(Piece::Done(std::mem::take(&mut running.output).finish()));
    }
    let mut child =
        Task::new(Role::Element(Rc::downgrade(join), pieces.len()), handle.clone(), task.depth + owner);
    pieces.push(Piece::Running(handle));
    join.running.set(join.running.get() + 1);

    let frame = &mut task.frames[owner];
    let (base, cells, shared) = (frame.base, frame.cells, frame.proto.registers as usize);
    let (closure, proto) = (frame.closure.clone(), frame.proto.clone());
    let own_cells = cells + proto.cells as usize;
    child.frames.push(Frame { closure, proto, pc: frame.pc, dst: 0, base, cells });
    frame.pc = running.site.next;
    child.frames.extend(task.frames.drain(owner + 1..));
    for frame in &mut child.frames {
        frame.base -= base;
        frame.cells -= cells;
    }
    // A frame may be smaller than its caller's window, which it overlaps.
    let used = child
        .frames
        .iter()
        .map(|frame| frame.base + frame.proto.registers as usize)
        .fold(top - base, usize::max);
    child.reserve(used)?;
    for (at, (to, from)) in child.regs.iter_mut().zip(&mut task.regs[base..base + used]).enumerate() {
        *to = if at < shared { from.clone() } else { from.take() };
    }
    child.cells = task.cells[cells..].to_vec();
    task.cells.truncate(own_cells);

    let marker = BlockKind::Loop(Loop::new(running.site.clone(), no_elements(), Supply::Forked));
    child.blocks.push(Block { frame: 0, kind: marker });
    for block in inner_blocks {
        if let BlockKind::Timeout(timer) = &block.kind {
            timer.pass_to(&child.handle);
        }
        child.blocks.push(Block { frame: block.frame - owner, kind: block.kind });
    }
    child.stream = task.stream.clone();
    child.wait = task.wait.take();
    Ok(child)
}
