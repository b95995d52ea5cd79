//! Replaces a variable that only ever holds one register by that register.
//!
//! A list that is updated in place goes through the variables of each branch and loop, with the same address and length.
//! Without them, those words are seen to be the same in every round.

use crate::mir::{Block, Function, Op, Reg, Stmt, Var, walk};

/// Each round gets through one level of nesting or more.
const MOST_ROUNDS: usize = 16;

pub(super) fn run(function: &mut Function) {
    for _ in 0..MOST_ROUNDS {
        let mut replacer = Replacer {
            sources: sources(function),
            alias: (0..function.regs.len() as u32).map(Reg).collect(),
            visible: vec![false; function.regs.len()],
            changed: false,
        };
        function.params.iter().for_each(|param| replacer.visible[param.0 as usize] = true);
        replacer.block(&mut function.body);
        if !replacer.changed {
            break;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Unset,
    Only(Reg),
    Several,
}

/// What each variable is set to, apart from its own value.
fn sources(function: &Function) -> Vec<Source> {
    let (definitions, mut sources) = (function.definitions(), vec![Source::Unset; function.vars.len()]);
    walk(&function.body, &mut |stmt| {
        if let Stmt::Set(var, reg) = *stmt
            && definitions[reg.0 as usize] != Some(Op::Get(var))
        {
            let source = &mut sources[var.0 as usize];
            let agrees = [Source::Unset, Source::Only(reg)].contains(source);
            *source = if agrees { Source::Only(reg) } else { Source::Several };
        }
    });
    sources
}

struct Replacer {
    sources: Vec<Source>,
    alias: Vec<Reg>,
    /// By register: whether it is in scope.
    visible: Vec<bool>,
    changed: bool,
}

impl Replacer {
    /// No variable is read before it is set, so none holds the register's value from an earlier round of a loop.
    fn value_of(&self, var: Var) -> Option<Reg> {
        let Source::Only(reg) = self.sources[var.0 as usize] else { return None };
        Some(self.alias[reg.0 as usize]).filter(|reg| self.visible[reg.0 as usize])
    }

    fn block(&mut self, block: &mut Block) {
        block.retain_mut(|stmt| {
            stmt.operands_mut(&mut |reg| *reg = self.alias[reg.0 as usize]);
            if let Stmt::Let(reg, Op::Get(var)) = *stmt
                && let Some(value) = self.value_of(var)
            {
                (self.alias[reg.0 as usize], self.changed) = (value, true);
                return false;
            }
            stmt.defined().iter().for_each(|reg| self.visible[reg.0 as usize] = true);
            stmt.blocks_mut().for_each(|inner| self.block(inner));
            if let Stmt::For(each) = stmt {
                self.visible[each.index.0 as usize] = false;
            }
            true
        });
        block.iter().flat_map(Stmt::defined).for_each(|reg| self.visible[reg.0 as usize] = false);
    }
}
