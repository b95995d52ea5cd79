//! The instructions that open a loop, move it on and close it.

use std::rc::Rc;

use rill_runtime::Value;

use super::Machine;
use super::arguments::Arguments;
use super::call::Flow;
use crate::interp::bytecode::{LoopSite, Reg};
use crate::interp::events::{Fault, Outcome};
use crate::interp::loops::{Loop, Opened, Turn};
use crate::interp::tasks::{BlockKind, Stop, Task};

impl Machine {
    pub(super) fn open(&mut self, task: &mut Task, site: &Rc<LoopSite>, src: Reg) -> Outcome<()> {
        let postponed = self.postponed.take();
        let last = &site.stages[site.chained - 1];
        if let Some(fault) = postponed.clone().filter(|_| !(last.has_body && last.form.holds_rows())) {
            return Err(fault);
        }
        let mut running = match Loop::open(site, task.window(), src, &mut self.host)? {
            Opened::Loop(running) => running,
            Opened::Done(result) => {
                task.reg(src).set(result);
                task.jump(site.next + 2);
                return Ok(());
            }
        };
        for at in 0..site.chained {
            if let Err(halt) = running.start_stage(task.window(), at, &mut self.host) {
                let mut fault = Fault::from(halt);
                task.locate(&mut fault);
                if let Some(location) = task.frame().proto.plan.location(site.stages[at].span) {
                    fault.0.sites[0] = location;
                }
                return Err(fault);
            }
        }
        postponed.into_iter().for_each(|fault| running.postpone_side(site.chained - 1, fault));
        running.begin(self.accelerator.is_some());
        task.push_block(BlockKind::Loop(running));
        task.jump(site.first_pc);
        Ok(())
    }

    pub(super) fn start_chained(&mut self, task: &mut Task, at: usize) -> Outcome<()> {
        let (running, regs) = task.current_loop();
        let postponed = self.postponed.take();
        if let Some(fault) = postponed.clone().filter(|_| !running.site.stages[at].has_body) {
            return Err(fault);
        }
        running.start_stage(regs, at, &mut self.host)?;
        if let Some(fault) = postponed {
            running.postpone_side(at, fault);
            let next = running.site.next;
            task.jump(next);
        }
        Ok(())
    }

    /// The general case of `Next`.
    pub(super) fn next(&mut self, task: &mut Task, dst: Reg) -> Outcome<Option<Stop>> {
        task.current_loop().0.settle(&mut self.meter);
        let handle = task.handle.clone();
        let entry = loop {
            let (running, regs) = task.current_loop();
            match running.turn(regs, dst, &mut self.host, &handle)? {
                Turn::Enter(entry) => break entry,
                Turn::Element { item, streamed } => {
                    if streamed {
                        self.watch.note_activity(&self.host, task);
                    }
                    let (running, regs) = task.current_loop();
                    if let Some(entry) = running.admit(item, &mut regs[dst as usize], &mut self.host)? {
                        break entry;
                    }
                }
                Turn::Call(closure, argument) => {
                    let args = Arguments::new(argument.into_iter().collect());
                    // The call returns to `Close`, which sends the loop back to `Next`.
                    return self.follow(task, Flow::Call(Value::Closure(closure), args), dst);
                }
                Turn::Offer => self.offer_loop(task)?,
                Turn::Halt { after, halt } => {
                    task.jump(after);
                    return Err(halt.into());
                }
                Turn::Poll => self.watch.check(&self.host, task)?,
                Turn::Wait { outside } => return Ok(Some(task.wait_to_retry(outside))),
                Turn::Joined(output) => return Ok(Some(Stop::Finished(output))),
                Turn::Close => return Ok(None),
            }
        };
        task.jump(entry);
        Ok(None)
    }

    pub(super) fn close(&mut self, task: &mut Task, dst: Reg) -> Outcome<Option<Stop>> {
        let handle = task.handle.clone();
        let (running, regs) = task.current_loop();
        if running.is_resuming() {
            let next = running.site.next;
            task.jump(next);
            return Ok(None);
        }
        match running.postponed.take() {
            Some(fault) if running.is_side(running.site.stages.len() - 1) => self.postponed = Some(fault),
            Some(fault) => return Err(fault),
            None => {}
        }
        let Some(result) = running.close(regs, &mut self.host, &handle)? else {
            return Ok(Some(task.wait_to_retry(false)));
        };
        regs[dst as usize].set(result);
        task.pop_block(&mut self.meter);
        Ok(None)
    }
}
