//! Replaces a branch between cheap, harmless computations by computing both and selecting.

use foldhash::HashMap;
use indexmap::IndexMap;

use crate::mir::{Binary, Block, Function, Op, Reg, Scalar, Stmt, Var, cost};

/// Past this cost for both sides together, a mispredicted branch is the better risk.
const MOST_WASTE: u64 = 8;

pub(super) fn run(function: &mut Function) {
    let definitions = function.definitions();
    let mut body = std::mem::take(&mut function.body);
    Selector { function, definitions, flags: HashMap::default() }.block(&mut body);
    function.body = body;
}

struct Selector<'a> {
    function: &'a mut Function,
    definitions: Vec<Option<Op>>,
    /// What each variable that a branch used to set is computed from.
    flags: HashMap<Var, [Reg; 3]>,
}

impl Selector<'_> {
    fn block(&mut self, block: &mut Block) {
        for mut stmt in std::mem::take(block) {
            stmt.blocks_mut().for_each(|inner| self.block(inner));
            match stmt {
                Stmt::If(condition, then, otherwise) if self.pays(condition, &then, &otherwise) => {
                    self.flatten(condition, [then, otherwise], block);
                }
                other => block.push(other),
            }
        }
    }

    fn pays(&self, condition: Reg, then: &[Stmt], otherwise: &[Stmt]) -> bool {
        let both = || then.iter().chain(otherwise);
        if !both().all(|stmt| self.harmless(stmt)) || cost(then) + cost(otherwise) > MOST_WASTE {
            return false;
        }
        // Selecting lengthens a chain of float operations by every element that a filter drops. That is only
        // worth it where the filter looks at data, and so is likely to be mispredicted.
        let sets_float = both()
            .any(|stmt| matches!(stmt, Stmt::Set(_, reg) if self.function.type_of(*reg) == Scalar::Float));
        let one_sided = [then, otherwise].iter().any(|side| !side.iter().any(|s| matches!(s, Stmt::Set(..))));
        !(sets_float && one_sided) || self.reads_data(condition, 8)
    }

    fn harmless(&self, stmt: &Stmt) -> bool {
        match stmt {
            Stmt::Let(reg, Op::Binary(op, ..)) if op.divides() => {
                *op == Binary::Div && self.function.type_of(*reg) == Scalar::Float
            }
            Stmt::Let(_, Op::Reached | Op::Load(..) | Op::LoadByte(..) | Op::Peek(_)) => false,
            Stmt::Let(..) | Stmt::Set(..) | Stmt::Source(_) => true,
            _ => false,
        }
    }

    fn reads_data(&self, reg: Reg, depth: u32) -> bool {
        match self.definitions.get(reg.0 as usize).copied().flatten() {
            Some(Op::Get(var)) if let Some(sources) = self.flags.get(&var).filter(|_| depth > 0) => {
                sources.iter().any(|source| self.reads_data(*source, depth - 1))
            }
            Some(
                Op::Load(..)
                | Op::LoadByte(..)
                | Op::Get(_)
                | Op::Math1(..)
                | Op::Math2(..)
                | Op::Elementary(..),
            ) => true,
            // A quotient, which most likely makes a hash of the index.
            Some(Op::Binary(Binary::Shift, ..)) => true,
            Some(op) if depth > 0 => {
                let mut found = false;
                op.operands(&mut |operand| found = found || self.reads_data(operand, depth - 1));
                found
            }
            _ => false,
        }
    }

    fn flatten(&mut self, condition: Reg, sides: [Block; 2], out: &mut Block) {
        let mut assigned: IndexMap<Var, [Option<Reg>; 2]> = IndexMap::new();
        for (side, block) in sides.into_iter().enumerate() {
            let mut aliases: Vec<(Reg, Reg)> = Vec::new();
            for mut stmt in block {
                stmt.operands_mut(&mut |reg| {
                    *reg = aliases.iter().find(|(from, _)| from == reg).map_or(*reg, |(_, to)| *to);
                });
                match stmt {
                    Stmt::Set(var, reg) => assigned.entry(var).or_default()[side] = Some(reg),
                    Stmt::Let(reg, Op::Get(var)) => match assigned.get(&var).and_then(|sides| sides[side]) {
                        Some(value) => aliases.push((reg, value)),
                        None => out.push(stmt),
                    },
                    other => out.push(other),
                }
            }
        }
        for (var, sides) in assigned {
            let ty = self.function.vars[var.0 as usize];
            let [a, b] = sides.map(|side| side.unwrap_or_else(|| self.function.emit(out, ty, Op::Get(var))));
            let constant = |reg: Reg| self.definitions.get(reg.0 as usize).copied().flatten();
            let op = match (constant(a), constant(b)) {
                (_, Some(Op::Bool(false))) => Op::Binary(Binary::And, condition, a),
                (Some(Op::Bool(true)), _) => Op::Binary(Binary::Or, condition, b),
                _ => Op::Select(condition, a, b),
            };
            if ty == Scalar::Bool && !sides.contains(&None) {
                self.flags.insert(var, [condition, a, b]);
            }
            let value = if a == b { a } else { self.function.emit(out, ty, op) };
            out.push(Stmt::Set(var, value));
        }
    }
}
