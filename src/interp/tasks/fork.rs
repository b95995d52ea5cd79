//! Overlaps the elements of `fan` and `filter` that wait.
//!
//! A loop runs its elements in one task until one waits and nothing else can run. Then the task is split: the waiting
//! element becomes a task of its own, with a copy of the loop's frame, and the loop goes on. So a loop that never
//! waits pays nothing.

use std::rc::Rc;

use rill_runtime::Halt;

use super::{Block, BlockKind, Frame, Role, Task};
use crate::interp::events::Handle;

/// The innermost block of a waiting task that is a loop which could start another element meanwhile.
pub(super) fn splittable(task: &Task) -> Option<usize> {
    task.blocks.iter().rposition(|block| match &block.kind {
        BlockKind::Loop(running) => running.can_overlap(task.frames[block.frame].pc - 1),
        _ => false,
    })
}

/// Moves the element that the loop in block `at` is running to a new task, with the wait.
pub(super) fn split(task: &mut Task, at: usize, handle: Rc<Handle>) -> Result<Box<Task>, Halt> {
    let (owner, top) = (task.blocks[at].frame, task.top());
    let inner_blocks = task.blocks.split_off(at + 1);
    let BlockKind::Loop(running) = &mut task.blocks[at].kind else { unreachable!("only a loop is split") };
    let (join, slot, marker) = running.fork_element(handle.clone());
    let mut child = Task::new(Role::Element(join, slot), handle, task.depth + owner);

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

    child.blocks.push(Block { frame: 0, kind: BlockKind::Loop(marker) });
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
