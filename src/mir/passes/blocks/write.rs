//! Writes the loops of the phases, and the steps between them.

use foldhash::HashMap;
use indexmap::IndexMap;
use rill_runtime::kernel::Helper;

use super::Surroundings;
use super::nest::Nest;
use super::phases::Phases;
use crate::mir::passes::widen;
use crate::mir::{
    Address, Binary, Block, Cond, For, Function, Op, Reg, SCRATCH_WORDS, Scalar, Stmt, Unary, Var, var_uses,
};

/// They take half of the largest frame.
const MOST_BUFFERS: usize = 24;
/// How many operations are done again in a later phase, to spare a buffer.
const MOST_REPEATED: u32 = 4;

/// What a buffer holds for each element.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kept {
    Reg(Reg),
    /// A part of the nest's state.
    Var(Var),
}

/// Writes one loop over the block at a time.
struct Writer<'a> {
    phases: &'a Phases,
    each: &'a For,
    function: &'a mut Function,
    /// The address of each buffer.
    buffers: IndexMap<Kept, Reg>,
    /// The block's first index, and the bounds of the positions within it.
    first: Reg,
    bounds: [Reg; 2],
    phase: usize,
    position: Reg,
    /// What stands for the original's index and for the registers of earlier phases.
    known: HashMap<Reg, Reg>,
    code: Block,
}

/// The loop over the blocks.
pub(super) fn split(
    function: &mut Function,
    around: &Surroundings,
    each: &For,
    phases: &Phases,
) -> Option<For> {
    let (first, mut body) = (function.reg(Scalar::Int), Vec::new());
    let [zero, most] =
        [0, SCRATCH_WORDS as i64].map(|value| function.emit(&mut body, Scalar::Int, Op::Int(value)));
    let left = function.emit(&mut body, Scalar::Int, Op::Binary(Binary::Sub, each.end, first));
    let bounds = [zero, function.emit(&mut body, Scalar::Int, Op::Binary(Binary::Min, left, most))];
    let (buffers, known, code) = Default::default();
    let mut writer =
        Writer { phases, each, function, buffers, first, bounds, phase: 0, position: first, known, code };
    // Later phases say what the earlier ones must keep, so they are written first.
    let mut backwards = Vec::new();
    for phase in (0..=phases.places.last()?.1).rev() {
        writer.phase = phase;
        backwards.push(Stmt::For(writer.over_the_block(Writer::statements)));
        backwards.extend(writer.calls().into_iter().rev());
        if let Some(nest) = phases.nest.as_ref().filter(|nest| phases.places[nest.at].1 == phase) {
            let round = writer.over_the_block(|writer| writer.round(nest));
            widen::accepts(writer.function, &var_uses(&round.body), &around.definitions, &round)
                .then_some(())?;
            backwards.push(Stmt::For(For { body: vec![Stmt::For(round)], ..nest.inner }));
        }
    }
    (writer.buffers.len() <= MOST_BUFFERS).then_some(())?;
    body.extend(
        writer.buffers.values().zip(0..).map(|(buffer, number)| Stmt::Let(*buffer, Op::Scratch(number))),
    );
    body.extend(backwards.into_iter().rev());
    Some(For { index: first, step: SCRATCH_WORDS as u32, body, ..*each })
}

impl Writer<'_> {
    fn over_the_block(&mut self, write: impl FnOnce(&mut Self)) -> For {
        self.position = self.function.reg(Scalar::Int);
        self.emit(Scalar::Proof, Op::Reached);
        let index = self.emit(Scalar::Int, Op::Binary(Binary::Add, self.first, self.position));
        self.known = HashMap::from_iter([(self.each.index, index)]);
        write(self);
        let ([start, end], bound) = (self.bounds, self.each.bound.min(SCRATCH_WORDS as u64));
        For { index: self.position, start, end, step: 1, bound, body: std::mem::take(&mut self.code) }
    }

    /// The phase's own statements, and the stores of what later ones need.
    fn statements(&mut self) {
        let phases = self.phases;
        let is_state = |var: Var| phases.nest.as_ref().is_some_and(|nest| nest.state.contains(&var));
        for (stmt, place) in self.each.body.iter().zip(&phases.places) {
            match *stmt {
                Stmt::Source(_) => self.code.push(stmt.clone()),
                _ if *place != (false, self.phase) => {}
                Stmt::Set(var, reg) if is_state(var) => {
                    let start = self.fetch(reg);
                    self.write(Kept::Var(var), start, Stmt::Store);
                }
                Stmt::Let(reg, Op::Get(var)) if is_state(var) => {
                    let end = self.read(Kept::Var(var), self.function.type_of(reg));
                    self.known.insert(reg, end);
                }
                _ => self.copy(stmt),
            }
        }
        for kept in self.buffers.clone().into_keys() {
            if let Kept::Reg(reg) = kept
                && phases.places[phases.homes[&reg]] == (false, self.phase)
            {
                let value = self.fetch(reg);
                self.write(kept, value, Stmt::Store);
            }
        }
    }

    /// The calls that come just before the phase.
    fn calls(&mut self) -> Block {
        for (stmt, place) in self.each.body.iter().zip(&self.phases.places) {
            if let Stmt::Let(result, Op::Elementary(function, x)) = *stmt
                && *place == (true, self.phase)
            {
                let function = self.emit(Scalar::Int, Op::Int(function as i64));
                let args =
                    vec![function, self.buffer(Kept::Reg(x)), self.bounds[1], self.buffer(Kept::Reg(result))];
                self.code.push(Stmt::Helper {
                    helper: Helper::Elementary,
                    args,
                    results: Vec::new(),
                    cold: false,
                });
            }
        }
        std::mem::take(&mut self.code)
    }

    /// One element's part in a round of the nest.
    fn round(&mut self, nest: &Nest) {
        for var in &nest.state {
            let before = self.read(Kept::Var(*var), self.function.vars[var.0 as usize]);
            self.code.push(Stmt::Set(*var, before));
        }
        nest.inner.body.iter().for_each(|stmt| self.copy(stmt));
        for var in &nest.state {
            let after = self.emit(self.function.vars[var.0 as usize], Op::Get(*var));
            self.write(Kept::Var(*var), after, Stmt::Overwrite);
        }
    }

    fn emit(&mut self, ty: Scalar, op: Op) -> Reg {
        self.function.emit(&mut self.code, ty, op)
    }

    /// Every check of the earlier phases has passed for the whole block.
    fn reached(&self) -> Reg {
        self.code[0].defined()[0]
    }

    fn buffer(&mut self, kept: Kept) -> Reg {
        *self.buffers.entry(kept).or_insert_with(|| self.function.reg(Scalar::Int))
    }

    fn read(&mut self, kept: Kept, ty: Scalar) -> Reg {
        let load = Op::Load(Address::cell(self.buffer(kept), self.position), self.reached());
        if ty != Scalar::Bool {
            return self.emit(ty, load);
        }
        let (word, zero) = (self.emit(Scalar::Int, load), self.emit(Scalar::Int, Op::Int(0)));
        self.emit(ty, Op::Compare(Cond::NotEqual, word, zero))
    }

    fn write(&mut self, kept: Kept, value: Reg, how: fn(Address, Reg) -> Stmt) {
        let is_bool = self.function.type_of(value) == Scalar::Bool;
        let word = if is_bool { self.emit(Scalar::Int, Op::Unary(Unary::Count, value)) } else { value };
        let address = Address::cell(self.buffer(kept), self.position);
        self.code.push(how(address, word));
    }

    fn copy(&mut self, stmt: &Stmt) {
        let mut stmt = stmt.clone();
        self.supply(&mut stmt);
        self.code.push(stmt);
    }

    /// Makes what the statement uses available in this loop.
    fn supply(&mut self, stmt: &mut Stmt) {
        stmt.operands_mut(&mut |reg| *reg = self.fetch(*reg));
        stmt.blocks_mut().flatten().for_each(|inner| self.supply(inner));
    }

    fn fetch(&mut self, reg: Reg) -> Reg {
        let (ty, known) = (self.function.type_of(reg), self.known.get(&reg).copied());
        let home =
            self.phases.homes.get(&reg).filter(|home| self.phases.places[**home] != (false, self.phase));
        let (Some(home), None) = (home, known) else { return known.unwrap_or(reg) };
        let value = match self.each.body[*home] {
            _ if ty == Scalar::Proof => self.reached(),
            Stmt::Let(_, mut op) if matches!(op, Op::Checked(..)) || self.is_cheap(reg, MOST_REPEATED) => {
                op.operands_mut(&mut |operand| *operand = self.fetch(*operand));
                self.emit(ty, op)
            }
            _ => self.read(Kept::Reg(reg), ty),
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
