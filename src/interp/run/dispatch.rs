//! The dispatch loop. It runs the common case of the common instructions, and leaves the rest to `step`.

use std::rc::Rc;

use rill_runtime::{Cursor, Dict, ListView, Value, budget, ops};

use super::Machine;
use super::paths::{field_at, follow};
use crate::interp::bytecode::{Instr, Pc, Proto, Reg};
use crate::interp::events::Outcome;
use crate::interp::loops::LONG_LOOP;
use crate::interp::tasks::{Block, BlockKind, Stop, Task};

/// What the inner loop can't do, since it borrows one frame.
enum Exit {
    Call { dst: Reg, callee: Reg, count: u32 },
    Return(Reg),
    Step,
}

impl Machine {
    pub(super) fn execute(&mut self, task: &mut Task) -> Outcome<Stop> {
        loop {
            match self.run_frame(task) {
                Exit::Call { dst, callee, count } if self.enter_plain(task, dst, callee, count)? => {}
                Exit::Return(reg) => {
                    // A number goes by itself, since copying a whole value just after its parts were written is slow.
                    if let (Some(number), [.., caller, _]) = (task.reg(reg).as_num(), &task.frames[..]) {
                        let base = caller.base;
                        let dst = task.pop_frame();
                        put(&mut task.regs[base + dst as usize], number);
                        continue;
                    }
                    let value = task.reg(reg).take();
                    let dst = task.pop_frame();
                    match task.frames.last() {
                        Some(caller) => task.regs[caller.base + dst as usize].set(value),
                        None => return Ok(Stop::Finished(value)),
                    }
                }
                Exit::Call { .. } | Exit::Step => {
                    if let Some(stop) = self.step(task)? {
                        return Ok(stop);
                    }
                }
            }
        }
    }

    /// Enters a script's closure if nothing about the call is unusual.
    #[inline(always)]
    fn enter_plain(&mut self, task: &mut Task, dst: Reg, callee: Reg, count: u32) -> Outcome<bool> {
        let base = task.frame().base + callee as usize + 1;
        let Value::Closure(closure) = &task.regs[base - 1] else { return Ok(false) };
        let Ok(proto) = closure.code.clone().downcast::<Proto>() else { return Ok(false) };
        let entry = &proto.entry;
        let unusable = |arg: &Value| matches!(arg, Value::Unset | Value::Invalid(_));
        if !entry.plain
            || entry.params != count
            || task.regs[base..][..count as usize].iter().any(unusable)
            || task.call_depth() > self.max_depth
            || self.host.signal.needs_attention()
            || budget::used() > budget::limit()
        {
            return Ok(false);
        }
        if self.accelerator.is_some() && !closure.cells.is_empty() {
            let Some(skip) = proto.skip.get().checked_sub(1) else { return Ok(false) };
            proto.skip.set(skip);
        }
        task.reserve(base + proto.registers as usize)?;
        let Value::Closure(closure) = task.regs[base - 1].take() else { return Ok(false) };
        if let Some(this) = entry.this {
            task.regs[base + this as usize].set(closure.this.clone().unwrap_or_default());
        }
        if let Some(accumulator) = entry.accumulator {
            task.regs[base + accumulator as usize].set(Value::Unset);
        }
        task.push_frame(closure, proto, base, dst);
        Ok(true)
    }

    /// Runs the top frame up to an instruction that needs more. That one has had no effect.
    #[inline(never)]
    fn run_frame(&mut self, task: &mut Task) -> Exit {
        let Task { regs, cells, frames, blocks, .. } = task;
        let Some(frame) = frames.last_mut() else { unreachable!("a running task has a frame") };
        let proto: &Proto = &frame.proto;
        let code = &proto.code[..];
        let regs = &mut regs[frame.base..];
        let mut pc = frame.pc as usize;

        macro_rules! reg {
            ($reg:expr) => {
                regs[$reg as usize]
            };
        }
        macro_rules! put {
            ($dst:expr, $number:expr) => {{
                let number = $number;
                put(&mut reg!($dst), number);
            }};
        }
        let exit = loop {
            macro_rules! number {
                ($reg:expr) => {
                    if let Value::Num(number) = reg!($reg) { number } else { break Exit::Step }
                };
            }
            macro_rules! divisor {
                ($reg:expr) => {
                    match reg!($reg) {
                        Value::Num(number) if number != 0.0 => number,
                        _ => break Exit::Step,
                    }
                };
            }
            let instr = &code[pc];
            pc += 1;
            match *instr {
                Instr::Number { dst, value } => put!(dst, value),
                Instr::Bool { dst, value } => reg!(dst).set(Value::Bool(value)),
                Instr::Constant { dst, index } => reg!(dst).set(proto.constants[index as usize].clone()),
                Instr::Copy { dst, src } => match reg!(src.reg()) {
                    Value::Num(number) => put!(dst, number),
                    _ => {
                        let value = src.fetch(regs);
                        reg!(dst).set(value);
                    }
                },
                Instr::Clear { reg } => reg!(reg).set(Value::Unset),
                Instr::Ensure { reg, .. } if !reg!(reg).is_unset() => {}
                Instr::Valid { reg } if !matches!(reg!(reg), Value::Invalid(_)) => {}
                Instr::ReadCell { dst, cell, .. } => {
                    let Some(cell) = &cells[frame.cells + cell as usize] else { break Exit::Step };
                    match &*cell.value.borrow() {
                        Value::Num(number) => put!(dst, *number),
                        Value::Unset => break Exit::Step,
                        value => reg!(dst).set(value.clone()),
                    }
                }
                Instr::ReadCaptured { dst, cell, .. } => {
                    match &*frame.closure.cells[cell as usize].value.borrow() {
                        Value::Num(number) => put!(dst, *number),
                        Value::Closure(closure) => reg!(dst).set(Value::Closure(closure.clone())),
                        Value::Unset => break Exit::Step,
                        value => reg!(dst).set(value.clone()),
                    }
                }

                Instr::Add { dst, a, b } => put!(dst, number!(a) + number!(b)),
                Instr::Subtract { dst, a, b } => put!(dst, number!(a) - number!(b)),
                Instr::Multiply { dst, a, b } => put!(dst, number!(a) * number!(b)),
                Instr::Divide { dst, a, b } => put!(dst, number!(a) / divisor!(b)),
                Instr::Remainder { dst, a, b } => put!(dst, ops::rem(number!(a), divisor!(b))),
                Instr::AddK { dst, a, k } => put!(dst, number!(a) + k),
                Instr::SubtractK { dst, a, k } => put!(dst, number!(a) - k),
                Instr::MultiplyK { dst, a, k } => put!(dst, number!(a) * k),
                Instr::DivideK { dst, a, k } => put!(dst, number!(a) / k),
                Instr::RemainderK { dst, a, k } => put!(dst, ops::rem(number!(a), k)),
                Instr::KAdd { dst, k, b } => put!(dst, k + number!(b)),
                Instr::KSubtract { dst, k, b } => put!(dst, k - number!(b)),
                Instr::KMultiply { dst, k, b } => put!(dst, k * number!(b)),
                Instr::KDivide { dst, k, b } => put!(dst, k / divisor!(b)),
                Instr::Negate { dst, a } => put!(dst, -number!(a)),
                Instr::Not { dst, a } => {
                    let Value::Bool(truth) = reg!(a) else { break Exit::Step };
                    reg!(dst).set(Value::Bool(!truth));
                }
                Instr::Compare { dst, test, a, b } => {
                    let holds = test.holds(number!(a.reg()), number!(b.reg()));
                    reg!(dst).set(Value::Bool(holds));
                }
                Instr::Math { dst, native, a, b } => {
                    let Some(result) = proto.natives[native as usize].math(number!(a), number!(b)) else {
                        break Exit::Step;
                    };
                    put!(dst, result);
                }

                Instr::Jump { to } => pc = to as usize,
                Instr::JumpIf { condition, when, to, .. } => match reg!(condition) {
                    Value::Bool(truth) if truth == when => pc = to as usize,
                    Value::Bool(_) => {}
                    _ => break Exit::Step,
                },
                Instr::JumpTest { test, a, b, to } => {
                    if test.holds(number!(a.reg()), number!(b.reg())) {
                        pc = to as usize;
                    }
                }
                Instr::JumpTestK { test, a, k, to } => {
                    if test.holds(number!(a.reg()), k) {
                        pc = to as usize;
                    }
                }
                Instr::JumpMissing { reg, or_empty, to } => {
                    let value = &reg!(reg);
                    if matches!(value, Value::Unset | Value::Invalid(_)) || (or_empty && value.is_vacant()) {
                        pc = to as usize;
                    }
                }

                Instr::Field { dst, src, take, ref shape, ref at, .. } => {
                    let Value::Dict(dict) = &mut reg!(src.reg()) else { break Exit::Step };
                    if dict.shape_id() != shape.get() {
                        break Exit::Step;
                    }
                    let at = usize::from(at.get());
                    match dict.values()[at] {
                        Value::Num(number) => {
                            src.release(regs);
                            put!(dst, number);
                        }
                        Value::Closure(_) => break Exit::Step,
                        _ => {
                            let value = field_at(dict, at, take);
                            src.release(regs);
                            reg!(dst).set(value);
                        }
                    }
                }
                Instr::Path { dst, src, take, path, to } => {
                    if let Some(value) = follow(regs, src, &proto.paths[path as usize], take) {
                        reg!(dst).set(value);
                        pc = to as usize;
                    }
                }
                Instr::Len { dst, src, .. } => {
                    let len = match &reg!(src.reg()) {
                        Value::List(list) => list.len(),
                        Value::Str(text) => text.char_count(),
                        _ => break Exit::Step,
                    };
                    src.release(regs);
                    put!(dst, len as f64);
                }
                Instr::Index { dst, target, index } => {
                    let index = number!(index.reg());
                    let Value::List(list) = &reg!(target.reg()) else { break Exit::Step };
                    let at = index as usize;
                    let Some(value) = list.get(at).filter(|_| at as f64 == index) else { break Exit::Step };
                    target.release(regs);
                    reg!(dst).set(value);
                }
                Instr::Record { dst, shape, first } => {
                    if !record(regs, dst, &proto.shapes[shape as usize], first) {
                        break Exit::Step;
                    }
                }

                Instr::Call { dst, callee, count, .. } => break Exit::Call { dst, callee, count },
                Instr::CallBody { dst, callee, call } if proto.calls[call as usize].accumulator.is_none() => {
                    break Exit::Call { dst, callee, count: 1 };
                }
                Instr::Return { src } => break Exit::Return(src.reg()),

                Instr::Next { dst, body } => {
                    let Some(Block { kind: BlockKind::Loop(running), .. }) = blocks.last_mut() else {
                        break Exit::Step;
                    };
                    if running.burst == 0 || self.host.signal.needs_attention() {
                        break Exit::Step;
                    }
                    match &mut running.cursor {
                        Cursor::Range { next, end, step } if (*step > 0.0 && *next < *end) => {
                            put!(dst, *next);
                            *next += *step;
                        }
                        Cursor::List { list, at } if *at < list.len() => {
                            match list.view() {
                                ListView::Nums(numbers) => put!(dst, numbers[*at]),
                                view => reg!(dst).set(view.at(*at)),
                            }
                            *at += 1;
                        }
                        _ => break Exit::Step,
                    }
                    running.burst -= 1;
                    pc = body as usize;
                }
                Instr::Collect { src } => {
                    let Some(Block { kind: BlockKind::Loop(running), .. }) = blocks.last_mut() else {
                        break Exit::Step;
                    };
                    // A failure leaves the number in its register, and `step` meets the same failure.
                    if running.output.push(Value::Num(number!(src.reg()))).is_err() {
                        break Exit::Step;
                    }
                }
                Instr::Fuse { .. } if self.accelerator.is_none() => {}
                Instr::Fuse { fusion, .. } => {
                    let skip = &proto.fusions[fusion as usize].skip;
                    let Some(fewer) = skip.get().checked_sub(1) else { break Exit::Step };
                    skip.set(fewer);
                }
                Instr::Round { ref skip, .. } => {
                    let Some(Block { kind: BlockKind::While(running), .. }) = blocks.last_mut() else {
                        break Exit::Step;
                    };
                    if running.next_offer == 0
                        && let Some(fewer) = skip.get().checked_sub(1)
                    {
                        skip.set(fewer);
                        running.next_offer = LONG_LOOP;
                    }
                    if running.rounds >= running.limit.min(running.next_offer)
                        || running.rounds % 1024 == 1023
                        || self.host.signal.needs_attention()
                    {
                        break Exit::Step;
                    }
                    running.rounds += 1;
                    self.meter.interpreted += 1;
                }
                _ => break Exit::Step,
            }
        };
        frame.pc = pc as Pc;
        exit
    }
}

#[inline(always)]
fn put(slot: &mut Value, number: f64) {
    /// Out of line, so that the dispatch loop needn't save its registers around a drop.
    #[cold]
    #[inline(never)]
    fn replace(slot: &mut Value, number: f64) {
        *slot = Value::Num(number);
    }
    match slot {
        Value::Num(old) => *old = number,
        _ if slot.is_plain() => std::mem::forget(std::mem::replace(slot, Value::Num(number))),
        _ => replace(slot, number),
    }
}

/// Makes a record, in the dict that `dst` holds if that is spare. Gives false if it might nest too deeply.
#[inline]
fn record(regs: &mut [Value], dst: Reg, shape: &Rc<rill_runtime::Shape>, first: Reg) -> bool {
    let (below, fields) = regs.split_at_mut(first as usize);
    let (fields, Some(target)) = (&mut fields[..shape.len()], below.get_mut(dst as usize)) else {
        return false;
    };
    let flat = fields.iter().all(Value::is_plain);
    if flat
        && let Value::Dict(spare) = target
        && spare.shape_id() == shape.id()
        && let Some(values) = spare.values_mut()
    {
        for (value, field) in values.iter_mut().zip(fields) {
            match (value, field) {
                (Value::Num(value), Value::Num(field)) => *value = *field,
                (value, field) => value.set(field.take()),
            }
        }
        return true;
    }
    if !flat && fields.iter().any(|field| field.depth() >= budget::MAX_DEPTH) {
        return false;
    }
    target.set(Value::Dict(Dict::from_shape(shape.clone(), fields.iter_mut().map(Value::take))));
    true
}
