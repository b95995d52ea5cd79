//! The interpreter's side of the handover: it offers loops and calls to the accelerator.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use rill_runtime::{Closure, Halt, Value};

use super::Machine;
use super::arguments::Arguments;
use crate::handover::{Accelerator, Frame, HostFunction, Next};
use crate::interp::bytecode::{CALLER_ACCUMULATOR, Fusion, Proto, Reg};
use crate::interp::events::Outcome;
use crate::interp::host::Library;
use crate::interp::tasks::{Block, BlockKind, Task};
use crate::resolve::hir::{ExprId, FuncId, Script, VarId};

/// The top frame of a task, as an accelerator sees it.
struct View<'a> {
    task: &'a Task,
    library: &'a Library,
    ceiling: u64,
    max_depth: usize,
    attention: &'a AtomicU32,
}

impl Frame for View<'_> {
    fn script(&self) -> &Arc<Script> {
        self.task.frame().proto.plan.hir()
    }

    fn variable(&self, var: VarId) -> Value {
        let frame = self.task.frame();
        frame.proto.places.get(&var).map_or(Value::Unset, |&place| self.task.load(frame, place))
    }

    fn caller_accumulator(&self) -> Value {
        self.variable(CALLER_ACCUMULATOR)
    }

    fn function(&self, closure: &Closure) -> Option<(Arc<Script>, FuncId)> {
        closure.code.downcast_ref::<Proto>().map(|proto| (proto.plan.hir().clone(), proto.function))
    }

    fn host_function(&self, name: &str) -> Option<HostFunction> {
        let function = self.library.functions.get(name)?;
        let arity = function.signature.params.len();
        Some(function.pure.clone().map_or(HostFunction::Other, |call| HostFunction::Pure { arity, call }))
    }

    fn ceiling(&self) -> u64 {
        self.ceiling
    }

    fn calls_left(&self) -> u32 {
        u32::try_from((self.max_depth + 1).saturating_sub(self.task.call_depth())).unwrap_or(u32::MAX)
    }

    fn attention(&self) -> &AtomicU32 {
        self.attention
    }
}

impl Machine {
    /// Makes an offer from a site whose count of passes to skip is `skip`.
    fn offer<R>(
        &mut self,
        task: &Task,
        skip: &Cell<u32>,
        make: impl FnOnce(&mut dyn Accelerator, &dyn Frame, &mut u32) -> R,
    ) -> Option<R> {
        let accelerator = self.accelerator.as_deref_mut()?;
        let (ceiling, max_depth, attention) =
            (self.host.ceiling, self.max_depth, &self.host.signal.attention);
        let mut passes = skip.get();
        let answer = make(
            accelerator,
            &View { task, library: &self.library, ceiling, max_depth, attention },
            &mut passes,
        );
        skip.set(passes);
        Some(answer)
    }

    pub(super) fn offer_fusion(&mut self, task: &mut Task, site: &Fusion, reg: Reg) -> Outcome<()> {
        let offer = |this: &mut Self| {
            let input = &task.regs[task.frame().base + reg as usize];
            this.offer(task, &site.skip, |jit, frame, skip| {
                jit.fuse(frame, site.pipeline, site.first, input, skip)
            })
        };
        let mut fused = offer(self);
        // A kernel leaves at a call to attention. If the run then goes on, the stages needn't be taken apart.
        if matches!(fused, Some(None)) && self.host.signal.needs_attention() {
            self.watch.check(&self.host, task)?;
            fused = offer(self);
        }
        if let (Some(Some((stages @ 1.., result))), Some(ends)) = (fused, site.ends.get()) {
            task.reg(reg).set(result);
            task.jump(ends[site.first + stages - 1]);
        }
        Ok(())
    }

    /// Offers the innermost loop, which stands between two elements.
    pub(super) fn offer_loop(&mut self, task: &mut Task) -> Result<(), Halt> {
        let Some(Block { frame, kind: BlockKind::Loop(mut running) }) = task.blocks.pop() else {
            unreachable!("a loop's instructions run inside its block");
        };
        running.swap_accumulators(task.window());
        let site = running.site.clone();
        let next = self.offer(task, &site.skip, |jit, frame, skip| {
            running.with_progress(|progress| jit.advance(frame, progress, skip))
        });
        running.swap_accumulators(task.window());
        let outcome =
            next.map_or(Ok(()), |(next, segment)| running.follow(next, segment)).map_err(|(after, halt)| {
                task.jump(after);
                halt
            });
        task.blocks.push(Block { frame, kind: BlockKind::Loop(running) });
        outcome
    }

    /// Offers the innermost `while` if it is time to. Tells whether its body is to run.
    pub(super) fn offer_while(
        &mut self,
        task: &mut Task,
        site: ExprId,
        skip: &Cell<u32>,
    ) -> Result<bool, Halt> {
        let Some(Block { kind: BlockKind::While(running), .. }) = task.blocks.last() else { return Ok(true) };
        let (mut rounds, limit, reg, end) = (running.rounds, running.limit, running.state, running.end);
        if rounds < running.next_offer {
            return Ok(true);
        }
        let mut state = task.reg(reg).take();
        let next = self.offer(task, skip, |jit, frame, skip| {
            jit.advance_while(frame, site, &mut state, &mut rounds, limit, skip)
        });
        task.reg(reg).set(state);
        if let Some(Block { kind: BlockKind::While(running), .. }) = task.blocks.last_mut() {
            running.compiled += rounds - std::mem::replace(&mut running.rounds, rounds);
        }
        let count = match next {
            Some(Next::Stop) => {
                task.jump(end);
                return Ok(false);
            }
            Some(Next::Halt(halt)) => return Err(halt),
            Some(Next::Interpret(count)) => count.max(1),
            None => u64::MAX,
        };
        if let Some(Block { kind: BlockKind::While(running), .. }) = task.blocks.last_mut() {
            running.next_offer = rounds.saturating_add(count);
        }
        Ok(true)
    }

    pub(super) fn offer_call(
        &mut self,
        task: &Task,
        closure: &Rc<Closure>,
        proto: &Proto,
        args: &Arguments,
    ) -> Option<Value> {
        if self.accelerator.is_none() || closure.cells.is_empty() {
            return None;
        }
        if let Some(fewer) = proto.skip.get().checked_sub(1) {
            proto.skip.set(fewer);
            return None;
        }
        let loose =
            args.loose && (proto.entry.params == 0 || args.values.first().is_some_and(Value::is_unset));
        if loose || args.spread || !args.accumulator.is_unset() {
            return None;
        }
        let closure = Value::Closure(closure.clone());
        self.offer(task, &proto.skip, |jit, frame, skip| jit.call(frame, &closure, &args.values, skip))
            .flatten()
    }
}
