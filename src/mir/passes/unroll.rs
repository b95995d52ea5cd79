//! Writes out a short inner loop whose length is known.

use super::rename::Renaming;
use crate::mir::{Block, Function, Op, Reg, Scalar, Stmt, has_loop, size};

/// The most statements that one loop may become. Compile time grows with it.
const MOST_STATEMENTS: usize = 200;

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let definitions = function.definitions_in(&body);
    rewrite(function, &definitions, &mut body, false);
    function.body = body;
}

fn rewrite(function: &mut Function, definitions: &[Option<Op>], block: &mut Block, nested: bool) {
    let constant = |reg: Reg| match definitions.get(reg.0 as usize) {
        Some(Some(Op::Int(value))) => Some(*value),
        _ => None,
    };
    for mut stmt in std::mem::take(block) {
        let is_loop = matches!(stmt, Stmt::For(_) | Stmt::Loop(_));
        let innermost = !stmt.blocks().any(|inner| has_loop(inner));
        stmt.blocks_mut().for_each(|inner| rewrite(function, definitions, inner, nested || is_loop));
        if let Stmt::For(each) = &stmt
            && nested
            && innermost
            && let (Some(start), Some(end)) = (constant(each.start), constant(each.end))
            && ((end - start).max(0) as usize).saturating_mul(size(&each.body)) <= MOST_STATEMENTS
        {
            for index in (start..end).step_by(each.step as usize) {
                let mut renaming = Renaming::default();
                renaming.regs.insert(each.index, function.emit(block, Scalar::Int, Op::Int(index)));
                renaming.copy(function, &each.body, block);
            }
        } else {
            block.push(stmt);
        }
    }
}
