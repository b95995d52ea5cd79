//! The general case of each instruction.

use std::rc::Rc;

use rill_runtime::ops::{self, Arith, Comparison};
use rill_runtime::{Cell, Dict, Halt, Value, parts};
use smallvec::smallvec;

use super::Machine;
use super::arguments::Arguments;
use super::call::Flow;
use super::paths::field_at;
use crate::interp::bytecode::{Asker, Instr, Lookup, Proto, Reg, Src, Test};
use crate::interp::events::{Fault, Outcome};
use crate::interp::tasks::{Block, BlockKind, Stop, Task, While};
use crate::resolve::hir::BinaryOp;

impl Machine {
    /// Runs the instruction before the top frame's `pc`.
    pub(super) fn step(&mut self, task: &mut Task) -> Outcome<Option<Stop>> {
        self.watch.check(&self.host, task)?;
        let proto = task.frame().proto.clone();
        let instr = &proto.code[task.frame().pc as usize - 1];
        let (dst, flow) = match *instr {
            Instr::Field { dst, src, take, op, ref shape, ref at } => {
                if let Value::Dict(dict) = task.reg(src.reg())
                    && let Some(position) =
                        proto.ops[op as usize].field_name().and_then(|n| dict.shape().position_of(n))
                    && !matches!(dict.values()[position], Value::Closure(_))
                {
                    if let Ok(position) = u16::try_from(position) {
                        shape.set(dict.shape_id());
                        at.set(position);
                    }
                    let value = field_at(dict, position, take);
                    src.release(task.window());
                    (dst, Flow::Value(value))
                } else {
                    (dst, self.operate_on(task, &proto, op, src)?)
                }
            }
            Instr::Len { dst, src, op } => (dst, self.operate_on(task, &proto, op, src)?),
            Instr::Operate { dst, op, first, count } => {
                let operands =
                    task.window()[first as usize..][..count as usize].iter_mut().map(Value::take).collect();
                (dst, self.operate(task, &proto, &proto.ops[op as usize], operands, dst)?)
            }
            Instr::Math { dst, native, a, b } => {
                let native = &proto.natives[native as usize];
                let values = [a, b].into_iter().take(native.math_arity().unwrap_or(0));
                let args = Arguments::new(values.map(|reg| task.reg(reg).clone()).collect());
                (dst, self.call_native(native, args)?)
            }
            Instr::Call { dst, callee, count, loose } => {
                let values = task.window()[callee as usize + 1..][..count as usize]
                    .iter_mut()
                    .map(Value::take)
                    .collect();
                (dst, Flow::Call(task.reg(callee).take(), Arguments { loose, ..Arguments::new(values) }))
            }
            Instr::CallBody { dst, callee, call } => {
                let mut args = Arguments::new(smallvec![task.reg(callee + 1).take()]);
                let callee = task.reg(callee).take();
                if let Some(src) =
                    proto.calls[call as usize].accumulator.filter(|_| takes_accumulator(&callee))
                {
                    args.accumulator = src.fetch(task.window());
                }
                (dst, Flow::Call(callee, args))
            }
            Instr::Open { site, src } => {
                return self.open(task, &proto.loops[site as usize], src).map(|()| None);
            }
            Instr::Next { dst, .. } => return self.next(task, dst),
            Instr::Close { dst } => return self.close(task, dst),
            _ => return self.step_in_place(task, &proto, instr).map(|()| None),
        };
        self.follow(task, flow, dst)
    }

    fn operate_on(&mut self, task: &mut Task, proto: &Proto, op: u32, src: Src) -> Outcome<Flow> {
        let target = src.fetch(task.window());
        self.operate(task, proto, &proto.ops[op as usize], smallvec![target], 0).map_err(Fault::from)
    }

    /// The instructions that neither call nor wait.
    fn step_in_place(&mut self, task: &mut Task, proto: &Proto, instr: &Instr) -> Outcome<()> {
        match *instr {
            Instr::Ensure { lookup, .. } => return Err(undefined(&proto.lookups[lookup as usize]).into()),
            Instr::Valid { reg } => task.reg(reg).check_valid()?,
            Instr::Read { dst, lookup }
            | Instr::ReadCell { dst, lookup, .. }
            | Instr::ReadCaptured { dst, lookup, .. } => {
                let lookup = &proto.lookups[lookup as usize];
                let found =
                    task.first_set(task.frame(), &lookup.places).or_else(|| at_call_site(task, lookup));
                task.reg(dst).set(found.ok_or_else(|| undefined(lookup))?);
            }
            Instr::Probe { dst, lookup } => {
                let found = task.first_set(task.frame(), &proto.lookups[lookup as usize].places);
                task.reg(dst).set(found.unwrap_or_default());
            }
            Instr::NewCell { cell } => {
                let at = task.frame().cells + cell as usize;
                match &mut task.cells[at] {
                    Some(spare) if Rc::strong_count(spare) == 1 => spare.set(Value::Unset),
                    slot => *slot = Some(Cell::new(Value::Unset)),
                }
            }
            Instr::StoreCell { cell, src } => {
                let (value, at) = (src.fetch(task.window()), task.frame().cells + cell as usize);
                super::cycles::store(task.cells[at].get_or_insert_with(|| Cell::new(Value::Unset)), value);
            }
            Instr::Negate { dst, a } => *task.reg(dst) = ops::negate(task.reg(a))?,
            Instr::Not { dst, a } => *task.reg(dst) = ops::not(task.reg(a))?,
            Instr::Compare { dst, test, a, b } => {
                *task.reg(dst) = Value::Bool(compare(task.window(), test, a, b)?)
            }
            Instr::JumpIf { condition, when, asker, to } => {
                if truth(task.reg(condition), asker)? == when {
                    task.jump(to);
                }
            }
            Instr::JumpTest { test, a, b, to } => {
                if compare(task.window(), test, a, b)? {
                    task.jump(to);
                }
            }
            Instr::JumpTestK { test, a, k, to } => {
                if ops::compare(comparison(test), &a.fetch(task.window()), &Value::Num(k))? == test.when {
                    task.jump(to);
                }
            }
            Instr::JumpUnlessStreamed { name, to } => {
                let name = proto.constants[name as usize].as_str().unwrap_or_default();
                if !self.host.files.contains_key(name) {
                    task.jump(to);
                }
            }
            Instr::Index { dst, target, index } => {
                let regs = task.window();
                let value = parts::index(&regs[target.reg() as usize], &regs[index.reg() as usize])?;
                [target, index].into_iter().for_each(|src| src.release(regs));
                regs[dst as usize].set(value);
            }
            Instr::Record { dst, shape, first } => {
                let shape = proto.shapes[shape as usize].clone();
                let fields = task.window()[first as usize..][..shape.len()].iter_mut().map(Value::take);
                let record = Value::Dict(Dict::from_shape(shape, fields));
                record.check_depth()?;
                task.reg(dst).set(record);
            }
            Instr::Collect { src } => {
                let (running, regs) = task.current_loop();
                running.output.push(src.fetch(regs))?;
            }
            Instr::Feed { stage, key } => {
                let (running, regs) = task.current_loop();
                if let Some(next) = running.feed(regs, stage as usize, key, &mut self.host)? {
                    task.jump(next);
                }
            }
            Instr::Start { stage } => self.start_chained(task, stage as usize)?,
            Instr::JumpClosed { stage, to } => {
                if task.current_loop().0.is_closed(stage as usize) {
                    task.jump(to);
                }
            }
            Instr::Passed { stage } => task.current_loop().0.count_passed(stage as usize, 1),
            Instr::Reached { site, stages, items } => match (&self.host.trace, stages.checked_sub(1)) {
                (None, _) => {}
                (Some(trace), None) => trace.switch(None),
                (Some(trace), Some(stage)) => {
                    let point = crate::interp::Point::Stage(site, stage.into());
                    trace.end(point);
                    if let Value::List(list) = task.reg(items) {
                        trace.count(point, list.len());
                    }
                }
            },
            Instr::JumpStarted { stage, to } => {
                if task.current_loop().0.has_started(stage as usize) {
                    task.jump(to);
                }
            }
            Instr::OpenGroup { stage, key } => {
                let (running, regs) = task.current_loop();
                if let Some(next) = running.open_group(regs, stage as usize, key)? {
                    task.jump(next);
                }
            }
            Instr::Fuse { fusion, reg } => self.offer_fusion(task, &proto.fusions[fusion as usize], reg)?,
            Instr::While { state, limit, end } => {
                let own = limit.and_then(|limit| task.reg(limit).as_num()).map(|limit| limit as u64);
                let next_offer = if self.accelerator.is_some() { 0 } else { u64::MAX };
                let (limit, own_limit) = (own.unwrap_or(self.host.ceiling), own.is_some());
                task.push_block(BlockKind::While(While {
                    state,
                    end,
                    rounds: 0,
                    compiled: 0,
                    limit,
                    own_limit,
                    next_offer,
                }));
            }
            Instr::Round { site, ref skip } => {
                if self.offer_while(task, site, skip)? {
                    self.round(task)?;
                }
            }
            Instr::Break { src } => return Err(Fault::breaking(src.fetch(task.window()))),
            Instr::Guard { guard } => {
                task.push_block(BlockKind::Guard { guard, start: task.frame().pc, failures: 0 })
            }
            Instr::Timeout { duration, idle } => {
                let duration = task.reg(duration).take();
                let timer = self.watch.timers.start(
                    &self.host,
                    &task.handle,
                    &duration,
                    idle,
                    task.sites().next(),
                )?;
                task.push_block(BlockKind::Timeout(timer));
            }
            Instr::Profile { site } => {
                task.push_block(BlockKind::Profile(self.meter.begin(proto.plan.hir(), site)));
            }
            Instr::Leave { count } => (0..count).for_each(|_| task.pop_block(&mut self.meter)),
            _ => arithmetic(task.window(), instr)?,
        }
        Ok(())
    }

    fn round(&mut self, task: &mut Task) -> Result<(), Halt> {
        let Some(Block { kind: BlockKind::While(running), .. }) = task.blocks.last_mut() else {
            unreachable!("a round runs inside its loop's block");
        };
        if running.rounds >= running.limit {
            let halt = Halt::ceiling("the loop", running.limit as usize);
            return Err(if running.own_limit {
                let message = format!(
                    "the loop passed its limit of {} rounds; raise it in `do<limit: N>`",
                    running.limit
                );
                Halt::fatal("RILL-R010", message)
            } else {
                halt
            });
        }
        running.rounds += 1;
        self.meter.interpreted += 1;
        Ok(())
    }
}

fn takes_accumulator(callee: &Value) -> bool {
    let Value::Closure(closure) = callee else { return false };
    let proto = closure.code.downcast_ref::<Proto>();
    proto.is_some_and(|proto| proto.entry.accumulator.is_some() || proto.entry.accumulator_param)
        || closure.code.is::<super::routines::Step>()
}

/// A closure that a stage calls finds there the names that its own scope lacks.
fn at_call_site(task: &Task, lookup: &Lookup) -> Option<Value> {
    task.frames
        .iter()
        .rev()
        .skip(1)
        .map_while(|caller| {
            let Instr::CallBody { call, .. } = caller.proto.code[caller.pc.checked_sub(1)? as usize] else {
                return None;
            };
            let visible =
                caller.proto.calls[call as usize].visible.iter().find(|name| name.name == lookup.name);
            Some(visible.and_then(|name| task.first_set(caller, &name.places)))
        })
        .find_map(|found| found)
}

fn undefined(lookup: &Lookup) -> Halt {
    let name = lookup.name.trim_start_matches('$');
    let halt = Halt::catchable("RILL-R005", format!("undefined variable ${name}"));
    match name {
        "" => halt.with_help("`$` has a value only after `->`, in a block or in a loop's body"),
        "@" => halt.with_help("`$@` has a value only in the body of `fold` or `acc`"),
        _ => halt.with_help(format!("set it first, as in `value => ${name}`")),
    }
}

fn truth(value: &Value, asker: Asker) -> Result<bool, Halt> {
    let what = match asker {
        Asker::Conditional => "a condition",
        Asker::Logic => "an operand of `&&` or `||`",
        Asker::Loop => "a loop's condition",
        Asker::Assert => "the condition of `assert`",
        Asker::Filter => {
            let Value::Bool(truth) = value else {
                let message = format!("the body of `filter` must give a bool, got {}", value.type_name());
                return Err(Halt::fatal("RILL-R001", message));
            };
            return Ok(*truth);
        }
    };
    ops::truth(value, what)
}

fn comparison(test: Test) -> Comparison {
    match test.op {
        BinaryOp::NotEqual => Comparison::Ne,
        BinaryOp::Less => Comparison::Lt,
        BinaryOp::LessOrEqual => Comparison::Le,
        BinaryOp::Greater => Comparison::Gt,
        BinaryOp::GreaterOrEqual => Comparison::Ge,
        _ => Comparison::Eq,
    }
}

/// Whether the test holds.
fn compare(regs: &mut [Value], test: Test, a: Src, b: Src) -> Result<bool, Halt> {
    let result = ops::compare(comparison(test), &regs[a.reg() as usize], &regs[b.reg() as usize])?;
    [a, b].into_iter().for_each(|src| src.release(regs));
    Ok(result == test.when)
}

fn arithmetic(regs: &mut [Value], instr: &Instr) -> Result<(), Halt> {
    let reg = |reg: Reg| regs[reg as usize].clone();
    let (dst, op, a, b) = match *instr {
        Instr::Add { dst, a, b } => (dst, Arith::Add, reg(a), reg(b)),
        Instr::Subtract { dst, a, b } => (dst, Arith::Sub, reg(a), reg(b)),
        Instr::Multiply { dst, a, b } => (dst, Arith::Mul, reg(a), reg(b)),
        Instr::Divide { dst, a, b } => (dst, Arith::Div, reg(a), reg(b)),
        Instr::Remainder { dst, a, b } => (dst, Arith::Rem, reg(a), reg(b)),
        Instr::AddK { dst, a, k } => (dst, Arith::Add, reg(a), k.into()),
        Instr::SubtractK { dst, a, k } => (dst, Arith::Sub, reg(a), k.into()),
        Instr::MultiplyK { dst, a, k } => (dst, Arith::Mul, reg(a), k.into()),
        Instr::DivideK { dst, a, k } => (dst, Arith::Div, reg(a), k.into()),
        Instr::RemainderK { dst, a, k } => (dst, Arith::Rem, reg(a), k.into()),
        Instr::KAdd { dst, k, b } => (dst, Arith::Add, k.into(), reg(b)),
        Instr::KSubtract { dst, k, b } => (dst, Arith::Sub, k.into(), reg(b)),
        Instr::KMultiply { dst, k, b } => (dst, Arith::Mul, k.into(), reg(b)),
        Instr::KDivide { dst, k, b } => (dst, Arith::Div, k.into(), reg(b)),
        _ => unreachable!("the dispatch loop runs every case of {instr:?}"),
    };
    regs[dst as usize] = ops::arith(op, &a, &b)?;
    Ok(())
}
