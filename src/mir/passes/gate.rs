//! Rewrites `c ? sum + x ! sum` as `sum + (c ? x ! 0)`, which takes the choice out of the chain from round to round.

use crate::mir::{Binary, Block, Function, Op, Reg, Scalar, Stmt, Unary};

pub(super) fn run(function: &mut Function) {
    let definitions = function.definitions();
    let mut body = std::mem::take(&mut function.body);
    rewrite(function, &definitions, &mut body);
    function.body = body;
}

fn rewrite(function: &mut Function, definitions: &[Option<Op>], block: &mut Block) {
    // How `changed` comes from `sum`, which is a loop's state.
    let step = |changed: Reg, sum: Reg| match (definitions[changed.0 as usize]?, definitions[sum.0 as usize]?)
    {
        (Op::Binary(op @ (Binary::Add | Binary::Sub), own, x), Op::Get(_)) if own == sum => {
            Some((op, x, sum))
        }
        (Op::Binary(Binary::Add, x, own), Op::Get(_)) if own == sum => Some((Binary::Add, x, sum)),
        _ => None,
    };
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, definitions, inner));
        if let Stmt::Let(reg, Op::Select(condition, a, b)) = stmt
            && function.type_of(reg) == Scalar::Float
            && let Some((op, mut x, sum)) = step(a, b).or(step(b, a))
        {
            // Subtracting zero leaves every sum as it is; adding it would change -0.
            if op == Binary::Add {
                x = function.emit(block, Scalar::Float, Op::Unary(Unary::Negate, x));
            }
            let zero = function.emit(block, Scalar::Float, Op::Float(0.0));
            let choice =
                if sum == b { Op::Select(condition, x, zero) } else { Op::Select(condition, zero, x) };
            stmt = Stmt::Let(reg, Op::Binary(Binary::Sub, sum, function.emit(block, Scalar::Float, choice)));
        }
        block.push(stmt);
    }
}
