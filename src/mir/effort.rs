//! Judges how hard a kernel is to turn into machine code. Nothing can interrupt Cranelift once it starts.
//!
//! Its time and memory grow with the values that are live times the branches that they live across.

use super::{Function, Kernel, Op, Scalar, Stmt, walk};

/// A variable costs this many times less than a register.
const VARS_PER_REG: u64 = 32;

/// For each branch, the registers and variables that live across it.
pub(crate) fn effort(kernel: &Kernel) -> u64 {
    kernel.functions.iter().map(of_function).sum()
}

fn of_function(function: &Function) -> u64 {
    // Positions count the branches so far. A constant has none, since it is made again where it is used.
    let (mut position, mut total) = (0, 0);
    let mut regs: Vec<Option<u64>> = vec![None; function.regs.len()];
    // Cranelift keeps a table for each variable, which reaches from the function's start.
    let mut vars = vec![0; function.vars.len()];
    walk(&function.body, &mut |stmt| {
        stmt.operands(&mut |reg| {
            if let Some(seen) = &mut regs[reg.0 as usize] {
                total += position - std::mem::replace(seen, position);
            }
        });
        match stmt {
            Stmt::Let(_, Op::Int(_) | Op::Float(_) | Op::Bool(_)) => return,
            Stmt::Let(reg, _) if function.type_of(*reg) == Scalar::Proof => return,
            Stmt::Guard { .. } => {
                position += 1;
                return;
            }
            Stmt::Set(var, _) | Stmt::Let(_, Op::Get(var)) => vars[var.0 as usize] = position,
            Stmt::Helper { helper, .. } if !helper.signature().brief => position += 1,
            Stmt::If(..) | Stmt::For(_) | Stmt::Loop(_) | Stmt::Labelled(..) => position += 1,
            _ => {}
        }
        stmt.defined().iter().for_each(|reg| regs[reg.0 as usize] = Some(position));
    });
    total + vars.iter().sum::<u64>() / VARS_PER_REG
}
