//! Copies statements, giving what they define fresh names.

use foldhash::HashMap;

use crate::mir::{Block, Function, Label, Reg, Stmt};

/// What each name of the original stands for in the copy. Names that aren't listed stay.
#[derive(Default)]
pub(super) struct Renaming {
    pub regs: HashMap<Reg, Reg>,
    labels: HashMap<Label, Label>,
}

impl Renaming {
    pub fn copy(&mut self, function: &mut Function, block: &[Stmt], out: &mut Block) {
        for stmt in block {
            let mut copy = stmt.clone();
            self.rename(function, &mut copy);
            out.push(copy);
        }
    }

    fn rename(&mut self, function: &mut Function, stmt: &mut Stmt) {
        stmt.operands_mut(&mut |reg| *reg = self.regs.get(reg).copied().unwrap_or(*reg));
        for reg in stmt.defined_mut() {
            let fresh = function.reg(function.type_of(*reg));
            self.regs.insert(std::mem::replace(reg, fresh), fresh);
        }
        match stmt {
            Stmt::Labelled(label, _) => {
                let fresh = function.label();
                self.labels.insert(std::mem::replace(label, fresh), fresh);
            }
            Stmt::Leave(label) => *label = self.labels.get(label).copied().unwrap_or(*label),
            _ => {}
        }
        stmt.blocks_mut().flatten().for_each(|inner| self.rename(function, inner));
    }
}
