//! Runs a loop a block of elements at a time, so that `exp` and the like are called once for the whole block.
//!
//! The body is split into *phases*, each a loop of its own over the block. A function's arguments are computed in one
//! phase, and its results used in the next. Statements that share a variable stay in one phase, so a state or a sum
//! still goes through the elements in order.

use foldhash::HashMap;
use indexmap::IndexMap;
use rill_runtime::kernel::Helper;

use super::vectorise::leaves;
use crate::mir::{
    Address, Binary, Block, Cond, For, Function, Op, Reg, SCRATCH_WORDS, Scalar, Stmt, Unary, Var, any,
    has_check, overwrites, size, var_uses, walk,
};

/// A loop that is sure to be shorter stays as it is.
const LEAST_BOUND: u64 = 16;
const MOST_STATEMENTS: usize = 400;
/// They take half of the largest frame.
const MOST_BUFFERS: usize = 24;
/// How many operations are done again in a later phase, to spare a buffer.
const MOST_REPEATED: u32 = 4;

pub(super) fn run(function: &mut Function) {
    // A recursive function's frame must stay small.
    if function.params.is_empty() {
        let mut body = std::mem::take(&mut function.body);
        rewrite(function, &mut body);
        function.body = body;
    }
}

fn rewrite(function: &mut Function, block: &mut Block) {
    for stmt in block {
        stmt.blocks_mut().for_each(|inner| rewrite(function, inner));
        if let Stmt::For(each) = stmt
            && is_candidate(each)
            && let Some(split) = Phases::of(function, each).and_then(|phases| phases.split(function, each))
        {
            *each = split;
        }
    }
}

fn is_candidate(each: &For) -> bool {
    each.bound >= LEAST_BOUND
        && each.body.iter().any(|stmt| matches!(stmt, Stmt::Let(_, Op::Elementary(..))))
        && size(&each.body) <= MOST_STATEMENTS
        && !overwrites(&each.body)
        && !leaves(&each.body)
        && !any(&each.body, &|stmt| matches!(stmt, Stmt::Return(_) | Stmt::Let(_, Op::Scratch(_))))
}

/// For each statement of the body, those that may not be in a later phase than it. The last entry stands for the last
/// phase.
fn dependences(function: &Function, body: &[Stmt], homes: &HashMap<Reg, usize>) -> Vec<Vec<usize>> {
    let (mut needs, last) = (vec![Vec::new(); body.len()], body.len());
    let (mut first_users, mut checks) = (HashMap::<Var, usize>::default(), Vec::new());
    let sets = |block: &[Stmt], test: &dyn Fn(Var) -> bool| {
        any(block, &|stmt| matches!(stmt, Stmt::Set(var, _) if test(*var)))
    };
    let is_progress = |var| Some(var) == function.progress;
    let reports_progress = sets(body, &is_progress);
    for (at, stmt) in body.chunks(1).enumerate() {
        walk(stmt, &mut |stmt| {
            stmt.operands(&mut |reg| needs[at].extend(homes.get(&reg).filter(|home| **home != at)))
        });
        for var in var_uses(stmt).into_keys().filter(|var| sets(body, &|own| own == *var)) {
            let first = *first_users.entry(var).or_insert(at);
            needs[at].push(first);
            needs[first].push(at);
        }
        // An int's range may rest on a check, and through a variable it reaches the next element.
        let relies = |stmt: &Stmt| matches!(stmt, Stmt::Let(_, Op::Reached) | Stmt::For(_));
        if any(stmt, &relies) || sets(stmt, &|var| function.vars[var.0 as usize] == Scalar::Int) {
            needs[at].extend(&checks);
        }
        // A `while` may never end for an element that the loop wouldn't have reached.
        let has_effect = |stmt: &Stmt| {
            matches!(
                stmt,
                Stmt::Store(..)
                    | Stmt::Helper { .. }
                    | Stmt::Call { .. }
                    | Stmt::Loop(_)
                    | Stmt::Let(_, Op::Peek(_))
            )
        };
        if any(stmt, &has_effect) || sets(stmt, &is_progress) || (reports_progress && has_check(stmt)) {
            needs[at].push(last);
        }
        checks.extend(has_check(stmt).then_some(at));
    }
    needs.push((0..last).collect());
    needs
}

fn depends_on_itself(needs: &[Vec<usize>], start: usize) -> bool {
    let (mut seen, mut pending) = (vec![false; needs.len()], needs[start].clone());
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut seen[at], true) {
            pending.extend(&needs[at]);
        }
    }
    seen[start]
}

struct Phases {
    /// The statement that defines each register at the top of the body.
    homes: HashMap<Reg, usize>,
    /// For each statement: whether it is a call for the whole block, and the phase that it is in or comes just before.
    places: Vec<(bool, usize)>,
}

impl Phases {
    /// Puts each statement as early as it can be.
    fn of(function: &Function, each: &For) -> Option<Phases> {
        let plain = each.body.iter().enumerate().filter(|(_, stmt)| !matches!(stmt, Stmt::For(_)));
        let homes: HashMap<_, _> =
            plain.flat_map(|(at, stmt)| stmt.defined().iter().map(move |reg| (*reg, at))).collect();
        let needs = dependences(function, &each.body, &homes);
        let is_call = |at: usize| {
            matches!(each.body.get(at), Some(Stmt::Let(_, Op::Elementary(_, x))) if homes.contains_key(x))
                && !depends_on_itself(&needs, at)
        };
        let mut places: Vec<_> = (0..needs.len()).map(|at| (is_call(at), 0)).collect();
        places.iter().any(|(is_call, _)| *is_call).then_some(())?;
        // No call is on a cycle, so this settles.
        loop {
            let mut moved = false;
            for (at, needs) in needs.iter().enumerate() {
                let phase =
                    needs.iter().map(|need| places[*need].1).max().unwrap_or(0) + usize::from(places[at].0);
                moved |= std::mem::replace(&mut places[at].1, phase) != phase;
            }
            if !moved {
                return Some(Phases { homes, places });
            }
        }
    }

    fn split(&self, function: &mut Function, each: &For) -> Option<For> {
        let (first, mut body) = (function.reg(Scalar::Int), Vec::new());
        let [zero, most] =
            [0, SCRATCH_WORDS as i64].map(|value| function.emit(&mut body, Scalar::Int, Op::Int(value)));
        let left = function.emit(&mut body, Scalar::Int, Op::Binary(Binary::Sub, each.end, first));
        let count = function.emit(&mut body, Scalar::Int, Op::Binary(Binary::Min, left, most));
        // Later phases say what the earlier ones must keep, so they are written first.
        let (mut buffers, mut backwards) = (IndexMap::new(), Vec::new());
        for phase in (0..=self.places.last()?.1).rev() {
            let position = function.reg(Scalar::Int);
            let (known, code) = Default::default();
            let mut writer =
                Phase { phases: self, each, function, buffers: &mut buffers, phase, position, known, code };
            let calls = writer.write(first, count);
            let bound = each.bound.min(SCRATCH_WORDS as u64);
            backwards.push(Stmt::For(For {
                index: position,
                start: zero,
                end: count,
                step: 1,
                bound,
                body: writer.code,
            }));
            backwards.extend(calls.into_iter().rev());
        }
        (buffers.len() <= MOST_BUFFERS).then_some(())?;
        body.extend(
            buffers.values().zip(0..).map(|(buffer, number)| Stmt::Let(*buffer, Op::Scratch(number))),
        );
        body.extend(backwards.into_iter().rev());
        Some(For { index: first, step: SCRATCH_WORDS as u32, body, ..*each })
    }
}

/// Writes the body of one phase's loop.
struct Phase<'a> {
    phases: &'a Phases,
    each: &'a For,
    function: &'a mut Function,
    /// For each register that goes from one phase to another, the address of its buffer.
    buffers: &'a mut IndexMap<Reg, Reg>,
    phase: usize,
    /// Within the block.
    position: Reg,
    /// What stands for the original's index and for the registers of earlier phases.
    known: HashMap<Reg, Reg>,
    code: Block,
}

impl Phase<'_> {
    /// Gives the calls that come before the phase.
    fn write(&mut self, first: Reg, count: Reg) -> Block {
        self.emit(Scalar::Proof, Op::Reached);
        let index = self.emit(Scalar::Int, Op::Binary(Binary::Add, first, self.position));
        self.known.insert(self.each.index, index);
        let mut calls = Vec::new();
        for (stmt, (is_call, phase)) in self.each.body.iter().zip(&self.phases.places) {
            match *stmt {
                Stmt::Source(_) => self.code.push(stmt.clone()),
                _ if *phase != self.phase => {}
                Stmt::Let(result, Op::Elementary(own, x)) if *is_call => {
                    let own = self.function.emit(&mut calls, Scalar::Int, Op::Int(own as i64));
                    let args = vec![own, self.buffer(x), count, self.buffer(result)];
                    calls.push(Stmt::Helper {
                        helper: Helper::Elementary,
                        args,
                        results: Vec::new(),
                        cold: false,
                    });
                }
                _ => {
                    let mut stmt = stmt.clone();
                    self.supply(&mut stmt);
                    self.code.push(stmt);
                }
            }
        }
        for (reg, buffer) in self.buffers.clone() {
            if self.phases.places[self.phases.homes[&reg]] == (false, self.phase) {
                let is_bool = self.function.type_of(reg) == Scalar::Bool;
                let word = if is_bool { self.emit(Scalar::Int, Op::Unary(Unary::Count, reg)) } else { reg };
                self.code.push(Stmt::Store(Address::cell(buffer, self.position), word));
            }
        }
        calls
    }

    fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        self.function.emit(&mut self.code, ty, op)
    }

    fn buffer(&mut self, reg: Reg) -> Reg {
        *self.buffers.entry(reg).or_insert_with(|| self.function.reg(Scalar::Int))
    }

    /// Makes what the statement uses available in this phase.
    fn supply(&mut self, stmt: &mut Stmt) {
        stmt.operands_mut(&mut |reg| *reg = self.fetch(*reg));
        stmt.blocks_mut().flatten().for_each(|inner| self.supply(inner));
    }

    fn fetch(&mut self, reg: Reg) -> Reg {
        let (ty, known) = (self.function.type_of(reg), self.known.get(&reg).copied());
        let home =
            self.phases.homes.get(&reg).filter(|home| self.phases.places[**home] != (false, self.phase));
        let (Some(home), None) = (home, known) else { return known.unwrap_or(reg) };
        // Every check of the earlier phases has passed for the whole block.
        let reached = self.code[0].defined()[0];
        let value = match self.each.body[*home] {
            _ if ty == Scalar::Proof => reached,
            Stmt::Let(_, mut op) if matches!(op, Op::Checked(..)) || self.is_cheap(reg, MOST_REPEATED) => {
                op.operands_mut(&mut |operand| *operand = self.fetch(*operand));
                self.emit(ty, op)
            }
            _ => {
                let load = Op::Load(Address::cell(self.buffer(reg), self.position), reached);
                if ty == Scalar::Bool {
                    let (word, zero) = (self.emit(Scalar::Int, load), self.emit(Scalar::Int, Op::Int(0)));
                    self.emit(ty, Op::Compare(Cond::NotEqual, word, zero))
                } else {
                    self.emit(ty, load)
                }
            }
        };
        self.known.insert(reg, value);
        value
    }

    /// Whether the register is as quickly computed again as it is kept.
    fn is_cheap(&self, reg: Reg, depth: u32) -> bool {
        let ty = self.function.type_of(reg);
        let Some(home) = self.phases.homes.get(&reg).filter(|_| ty != Scalar::Proof) else { return true };
        let Stmt::Let(_, op) = self.each.body[*home] else { return false };
        let mut is_cheap = depth > 0
            && match op {
                Op::Binary(Binary::Add | Binary::Sub, ..) => ty == Scalar::Int,
                _ => matches!(op, Op::Int(_) | Op::Float(_) | Op::Bool(_) | Op::Load(..)),
            };
        op.operands(&mut |operand| is_cheap = is_cheap && self.is_cheap(operand, depth - 1));
        is_cheap
    }
}
