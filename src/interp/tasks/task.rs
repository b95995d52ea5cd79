//! A task: one thread of a script's control, with its registers, frames and open blocks on the heap.

use std::rc::{Rc, Weak};

use rill_runtime::budget::Charge;
use rill_runtime::{Cell, Closure, Halt, Stream, Value};

use crate::interp::bytecode::{Pc, Place, Proto, Reg};
use crate::interp::events::{Handle, Join, Source, Timer};
use crate::interp::host::Pending;
use crate::interp::loops::{Loop, Timing};

/// Who gets a task's result.
pub(crate) enum Role {
    Main,
    /// One element of a `fan` or `filter`, and its slot in the join.
    Element(Weak<Join>, usize),
    /// The body of a stream closure.
    Producer,
    /// The body of `pass<async: true>`.
    Detached,
}

/// Why a task stopped running.
pub(crate) enum Stop {
    Finished(Value),
    /// Its `wait` says what for.
    Waiting,
    /// It can go on, but a task that it started runs first.
    Paused,
}

/// What a suspended task waits for. A register takes the answer.
pub(crate) enum Wait {
    /// Its last instruction must run again.
    Retry,
    Host(Pending, Reg),
    /// A stream's `.next()`.
    Step(Rc<Stream>, Reg),
    /// A stream's resolution, and how many chunks were skipped on the way.
    Resolution(Rc<Source>, u64, Reg),
    /// After a `yield`: someone asks for another chunk.
    Demand,
}

pub(crate) struct Frame {
    pub closure: Rc<Closure>,
    pub proto: Rc<Proto>,
    /// The instruction after the one that is running.
    pub pc: Pc,
    /// The caller's register for the result.
    pub dst: Reg,
    /// Where its registers and cells start in the task's.
    pub base: usize,
    pub cells: usize,
}

/// Something that a halt or a `break` must end on its way out.
pub(crate) struct Block {
    /// The index of the frame that opened it.
    pub frame: usize,
    pub kind: BlockKind,
}

pub(crate) enum BlockKind {
    Loop(Box<Loop>),
    While(While),
    Guard { guard: u32, start: Pc, failures: u64 },
    Timeout(Rc<Timer>),
    Profile(Timing),
}

pub(crate) struct While {
    pub state: Reg,
    pub end: Pc,
    pub rounds: u64,
    /// How many of the rounds the accelerator ran.
    pub compiled: u64,
    pub limit: u64,
    /// The loop states its limit.
    pub own_limit: bool,
    /// The round before which the accelerator is offered the loop.
    pub next_offer: u64,
}

pub(crate) struct Task {
    /// Never shrinks. Registers past the top frame's hold nothing of use.
    pub regs: Vec<Value>,
    pub cells: Vec<Option<Rc<Cell>>>,
    pub frames: Vec<Frame>,
    pub blocks: Vec<Block>,
    /// The call depth at which its first frame stands.
    pub(super) depth: usize,
    pub(super) role: Role,
    pub handle: Rc<Handle>,
    /// Where `yield` sends chunks.
    pub stream: Weak<Source>,
    pub(super) wait: Option<Wait>,
    /// It waits for the host, not for another task.
    pub(super) waits_outside: bool,
    charge: Charge,
}

impl Task {
    pub(super) fn new(role: Role, handle: Rc<Handle>, depth: usize) -> Box<Task> {
        Box::new(Task {
            regs: Vec::new(),
            cells: Vec::new(),
            frames: Vec::new(),
            blocks: Vec::new(),
            depth,
            role,
            handle,
            stream: Weak::new(),
            wait: None,
            waits_outside: false,
            charge: Charge::new(size_of::<Task>()),
        })
    }

    #[inline(always)]
    pub fn frame(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    #[inline(always)]
    pub fn frame_mut(&mut self) -> &mut Frame {
        let top = self.frames.len() - 1;
        &mut self.frames[top]
    }

    /// The top frame's registers.
    #[inline(always)]
    pub fn window(&mut self) -> &mut [Value] {
        let base = self.frame().base;
        &mut self.regs[base..]
    }

    #[inline(always)]
    pub fn reg(&mut self, reg: Reg) -> &mut Value {
        &mut self.window()[reg as usize]
    }

    pub fn jump(&mut self, to: Pc) {
        self.frame_mut().pc = to;
    }

    /// The first register that no frame uses.
    pub fn top(&self) -> usize {
        self.frames.last().map_or(0, |frame| frame.base + frame.proto.registers as usize)
    }

    pub fn call_depth(&self) -> usize {
        self.depth + self.frames.len()
    }

    #[inline(always)]
    pub fn reserve(&mut self, registers: usize) -> Result<(), Halt> {
        if registers > self.regs.len() { self.grow(registers) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, registers: usize) -> Result<(), Halt> {
        let len = registers.max(self.regs.len() + self.regs.len() / 2);
        let frames =
            self.frames.capacity() * size_of::<Frame>() + self.blocks.capacity() * size_of::<Block>();
        self.charge.resize(size_of::<Task>() + len * size_of::<Value>() + frames)?;
        self.regs.reserve_exact(len - self.regs.len());
        self.regs.resize_with(len, || Value::Unset);
        Ok(())
    }

    /// Starts a frame whose registers, which must be reserved, begin at `base`.
    #[inline(always)]
    pub fn push_frame(&mut self, closure: Rc<Closure>, proto: Rc<Proto>, base: usize, dst: Reg) {
        let cells = self.cells.len();
        if proto.cells > 0 {
            self.cells.resize(cells + proto.cells as usize, None);
        }
        // Unlike `push`, this builds the frame in its place.
        self.frames.extend(std::iter::once_with(|| Frame { closure, proto, pc: 0, dst, base, cells }));
    }

    /// Ends the top frame, and gives its `dst`.
    #[inline(always)]
    pub fn pop_frame(&mut self) -> Reg {
        let Some(frame) = self.frames.last() else { return 0 };
        for reg in &mut self.regs[frame.base..][..frame.proto.registers as usize] {
            if !reg.is_plain() {
                *reg = Value::Unset;
            }
        }
        let dst = frame.dst;
        self.cells.truncate(frame.cells);
        self.frames.truncate(self.frames.len() - 1);
        dst
    }

    /// Suspends the task, to run its last instruction again once it is woken: by the host, if `outside`.
    pub fn wait_to_retry(&mut self, outside: bool) -> Stop {
        (self.wait, self.waits_outside) = (Some(Wait::Retry), outside);
        Stop::Waiting
    }

    /// Suspends the task until its stream is asked for another chunk.
    pub fn wait_for_demand(&mut self) -> Stop {
        (self.wait, self.waits_outside) = (Some(Wait::Demand), false);
        Stop::Waiting
    }

    pub fn push_block(&mut self, kind: BlockKind) {
        self.blocks.push(Block { frame: self.frames.len() - 1, kind });
    }

    /// The innermost block, which is a loop, and the registers of the top frame, which runs it.
    #[inline(always)]
    pub fn current_loop(&mut self) -> (&mut Loop, &mut [Value]) {
        let base = self.frame().base;
        match self.blocks.last_mut() {
            Some(Block { kind: BlockKind::Loop(running), .. }) => (running, &mut self.regs[base..]),
            _ => unreachable!("a loop's instructions run inside its block"),
        }
    }

    pub fn cell(&self, frame: &Frame, place: Place) -> Option<Rc<Cell>> {
        match place {
            Place::Reg(_) => None,
            Place::Cell(at) => self.cells[frame.cells + at as usize].clone(),
            Place::Captured(at) => Some(frame.closure.cells[at as usize].clone()),
        }
    }

    pub fn load(&self, frame: &Frame, place: Place) -> Value {
        match place {
            Place::Reg(reg) => self.regs[frame.base + reg as usize].clone(),
            _ => self.cell(frame, place).map_or(Value::Unset, |cell| cell.get()),
        }
    }

    /// The value of the first of `places` that is set.
    pub fn first_set(&self, frame: &Frame, places: &[Place]) -> Option<Value> {
        places.iter().map(|&place| self.load(frame, place)).find(|value| !value.is_unset())
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.handle.cancelled.set(true);
    }
}
