//! Removes operations and variables whose values are never used.

use foldhash::HashSet;

use crate::mir::{Block, Function, Op, Reg, Stmt, walk};

/// Each round walks the whole function.
const MOST_ROUNDS: usize = 12;

pub(super) fn run(function: &mut Function) {
    // A branch or a loop that has become empty frees its condition for the next round.
    for _ in 0..MOST_ROUNDS {
        if !sweep_once(function) {
            break;
        }
    }
}

/// Removes the operations of one block that nothing in it uses.
pub(super) fn drop_unused(block: &mut Block) {
    fn backwards(block: &mut Block, used: &mut HashSet<Reg>) {
        block.reverse();
        block.retain_mut(|stmt| {
            let keep = !matches!(stmt, Stmt::Let(reg, _) if !used.contains(reg));
            if keep {
                stmt.blocks_mut().for_each(|inner| backwards(inner, used));
                stmt.operands(&mut |reg| _ = used.insert(reg));
            }
            keep
        });
        block.reverse();
    }
    backwards(block, &mut HashSet::default());
}

fn sweep_once(function: &mut Function) -> bool {
    let definitions = function.definitions();
    let mut sources: Vec<Vec<Reg>> = vec![Vec::new(); function.vars.len()];
    let mut pending = Vec::new();
    walk(&function.body, &mut |stmt| match stmt {
        Stmt::Let(..) => {}
        Stmt::Set(var, reg) if Some(*var) != function.progress => sources[var.0 as usize].push(*reg),
        other => other.operands(&mut |reg| pending.push(reg)),
    });
    let mut live = Live { regs: vec![false; function.regs.len()], vars: vec![false; function.vars.len()] };
    if let Some(var) = function.progress {
        live.vars[var.0 as usize] = true;
    }
    while let Some(reg) = pending.pop() {
        if std::mem::replace(&mut live.regs[reg.0 as usize], true) {
            continue;
        }
        match definitions[reg.0 as usize] {
            Some(Op::Get(var)) => {
                live.vars[var.0 as usize] = true;
                pending.append(&mut sources[var.0 as usize]);
            }
            Some(op) => op.operands(&mut |operand| pending.push(operand)),
            None => {}
        }
    }
    live.sweep(&mut function.body)
}

struct Live {
    regs: Vec<bool>,
    vars: Vec<bool>,
}

impl Live {
    /// Says whether it removed a branch or a loop.
    fn sweep(&self, block: &mut Block) -> bool {
        let mut again = false;
        block.retain_mut(|stmt| {
            stmt.blocks_mut().for_each(|inner| again |= self.sweep(inner));
            match stmt {
                Stmt::Let(reg, _) => self.regs[reg.0 as usize],
                Stmt::Set(var, _) => self.vars[var.0 as usize],
                Stmt::If(..) | Stmt::For(_) | Stmt::Labelled(..) => {
                    let empty = stmt.blocks().flatten().all(|stmt| matches!(stmt, Stmt::Source(_)));
                    again |= empty;
                    !empty
                }
                _ => true,
            }
        });
        again
    }
}
