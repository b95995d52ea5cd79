//! Lowers statements: branches, loops, exits and polls.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, SourceLoc, Value, types};

use super::Lowering;
use crate::mir::{Binary, Exit, For, Op, Reg, Stmt, Unary, cost, ends, has_loop, size};

/// An innermost loop polls for attention once in this many elements, which costs nothing measurable.
const POLL_INTERVAL: i64 = 4096;
/// A loop that is sure to end within about this many cycles doesn't poll.
const BRIEF: u64 = 1 << 20;
/// A `while` of up to this many statements is written twice, to share a poll and a jump.
const SMALL_ROUND: usize = 32;
/// How many parts of a condition get a branch of their own. They may share theirs, which doubles them at each step.
const MOST_PARTS: u32 = 48;

impl Lowering<'_> {
    /// Says whether control can reach the block's end.
    pub(super) fn block(&mut self, block: &[Stmt]) -> bool {
        block.iter().all(|stmt| self.stmt(stmt))
    }

    fn stmt(&mut self, stmt: &Stmt) -> bool {
        match stmt {
            Stmt::Let(_, Op::Int(_) | Op::Bool(_) | Op::Reached | Op::Proven | Op::Both(..)) => {}
            Stmt::Claim(_) | Stmt::Rare => {}
            Stmt::Let(reg, op) => {
                let value = self.op(*op, self.function.type_of(*reg));
                self.define(*reg, value);
            }
            Stmt::Set(var, reg) => {
                let value = match self.definitions[reg.0 as usize] {
                    Some(Op::Float(constant)) => self.b.ins().f64const(constant),
                    _ => self.value(*reg),
                };
                self.b.def_var(self.vars[var.0 as usize], value);
            }
            Stmt::Store(address, reg) | Stmt::Overwrite(address, reg) => {
                let shift = self.function.type_of(*reg).stride().ilog2();
                let (value, base) = (self.value(*reg), self.address(*address, shift.into()));
                self.b.ins().store(MemFlagsData::new().with_notrap(), value, base, address.offset);
            }
            Stmt::Guard { condition, exit, .. } => {
                let (holds, fails) = (self.b.create_block(), self.exit_block(*exit));
                self.branch(*condition, holds, fails);
                self.b.switch_to_block(holds);
            }
            Stmt::Exit(exit) => {
                let block = self.exit_block(*exit);
                self.b.ins().jump(block, &[]);
                return false;
            }
            Stmt::If(condition, then, otherwise) => return self.conditional(*condition, then, otherwise),
            Stmt::Labelled(label, body) => {
                let after = self.b.create_block();
                self.labels[label.0 as usize] = Some(after);
                if self.block(body) {
                    self.b.ins().jump(after, &[]);
                }
                self.b.switch_to_block(after);
            }
            Stmt::Leave(label) => {
                let after = self.labels[label.0 as usize].expect("verified MIR");
                self.b.ins().jump(after, &[]);
                return false;
            }
            Stmt::For(each) => self.counted(each),
            Stmt::Loop(body) => {
                let top = self.b.create_block();
                self.b.ins().jump(top, &[]);
                self.b.switch_to_block(top);
                let copies = if size(body) <= SMALL_ROUND && !has_loop(body) { 2 } else { 1 };
                if (0..copies).all(|_| self.block(body)) {
                    self.poll_then(top);
                }
                return false;
            }
            Stmt::Helper { helper, args, results, cold } => self.helper(*helper, args, results, *cold),
            Stmt::Call { function, args, results } => self.call(*function, args, results),
            Stmt::Strip { strip, args, results } => self.strip(strip, args, results),
            Stmt::Return(regs) => {
                self.give(regs);
                return false;
            }
            Stmt::Source(offset) => self.b.set_srcloc(SourceLoc::new(*offset)),
        }
        true
    }

    pub(super) fn exit_block(&mut self, exit: Exit) -> ir::Block {
        let block = self.b.create_block();
        self.b.set_cold_block(block);
        self.exits.push((block, exit));
        block
    }

    pub(super) fn leave_by(&mut self, exit: Exit) {
        let status = self.int(exit.0.into());
        self.b.ins().jump(self.exit, &[status.into()]);
    }

    /// Branches on each part of a compound condition in turn, which spares computing it as a value.
    fn branch(&mut self, condition: Reg, then: ir::Block, otherwise: ir::Block) {
        self.branch_on_parts(condition, then, otherwise, &mut { MOST_PARTS });
    }

    fn branch_on_parts(&mut self, condition: Reg, then: ir::Block, otherwise: ir::Block, left: &mut u32) {
        *left = left.saturating_sub(1);
        match self.definitions[condition.0 as usize].filter(|op| *left > 0 || matches!(op, Op::Bool(_))) {
            Some(Op::Bool(known)) => _ = self.b.ins().jump(if known { then } else { otherwise }, &[]),
            Some(Op::Unary(Unary::Not, inner)) => self.branch_on_parts(inner, otherwise, then, left),
            Some(Op::Binary(op @ (Binary::And | Binary::Or), a, b)) => {
                let second = self.b.create_block();
                let (if_a, if_not_a) = if op == Binary::And { (second, otherwise) } else { (then, second) };
                self.branch_on_parts(a, if_a, if_not_a, left);
                self.b.switch_to_block(second);
                self.branch_on_parts(b, then, otherwise, left);
            }
            _ => {
                let condition = self.value(condition);
                self.b.ins().brif(condition, then, &[], otherwise, &[]);
            }
        }
    }

    fn conditional(&mut self, condition: Reg, then: &[Stmt], otherwise: &[Stmt]) -> bool {
        let sides = [then, otherwise].map(|side| (self.b.create_block(), side));
        let after = self.b.create_block();
        self.branch(condition, sides[0].0, sides[1].0);
        let mut continues = false;
        for (block, side) in sides {
            if side.iter().any(Stmt::is_rare) && !has_loop(side) {
                self.b.set_cold_block(block);
            }
            self.b.switch_to_block(block);
            if self.block(side) {
                self.b.ins().jump(after, &[]);
                continues = true;
            }
        }
        if continues {
            self.b.switch_to_block(after);
        }
        continues
    }

    /// Continues at `next`, unless the host wants attention.
    pub(super) fn poll_then(&mut self, next: ir::Block) {
        let attention = self.b.ins().atomic_load(types::I32, MemFlagsData::trusted(), self.attention);
        let exit = self.exit_block(Exit::ATTENTION);
        self.b.ins().brif(attention, exit, &[], next, &[]);
    }

    fn counted(&mut self, each: &For) {
        let (start, end) = (self.value(each.start), self.value(each.end));
        let (top, after) = (self.b.create_block(), self.b.create_block());
        let first = self.b.append_block_param(top, types::I64);
        if self.constant(each.start).zip(self.constant(each.end)).is_some_and(|(start, end)| start < end) {
            self.b.ins().jump(top, &[start.into()]);
        } else {
            let entered = self.b.ins().icmp(IntCC::SignedLessThan, start, end);
            self.b.ins().brif(entered, top, &[start.into()], after, &[]);
        }
        self.b.switch_to_block(top);
        let round = cost(&each.body).saturating_add(1);
        let polls = each.bound.saturating_mul(round) > BRIEF;
        if polls {
            let polled = self.b.create_block();
            self.poll_then(polled);
            self.b.switch_to_block(polled);
        }
        let next = if polls && !has_loop(&each.body) {
            self.between_polls(each, first, end)
        } else {
            self.round(each, first)
        };
        if let Some(next) = next {
            let more = self.b.ins().icmp(IntCC::SignedLessThan, next, end);
            self.b.ins().brif(more, top, &[next.into()], after, &[]);
        }
        self.b.switch_to_block(after);
    }

    /// Runs the body once, and gives the next index unless the body always leaves.
    fn round(&mut self, each: &For, index: Value) -> Option<Value> {
        self.define(each.index, index);
        self.block(&each.body).then(|| self.b.ins().iadd_imm_s(index, i64::from(each.step)))
    }

    /// Runs the rounds between two polls.
    fn between_polls(&mut self, each: &For, first: Value, end: Value) -> Option<Value> {
        if ends(&each.body) {
            return self.round(each, first);
        }
        let far = self.b.ins().iadd_imm_s(first, POLL_INTERVAL);
        let stop = self.b.ins().smin(far, end);
        let (top, after) = (self.b.create_block(), self.b.create_block());
        let index = self.b.append_block_param(top, types::I64);
        self.b.ins().jump(top, &[first.into()]);
        self.b.switch_to_block(top);
        let next = self.round(each, index)?;
        let more = self.b.ins().icmp(IntCC::SignedLessThan, next, stop);
        self.b.ins().brif(more, top, &[next.into()], after, &[]);
        self.b.switch_to_block(after);
        Some(next)
    }
}
