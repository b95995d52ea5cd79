//! Checks an index that moves with its loop once, at both ends, instead of in every round.

use foldhash::{HashMap, HashSet};

use crate::mir::{Binary, Block, Cond, For, Function, Op, Reg, Scalar, Stmt, any, walk};

/// The most operations between the index and its check, since each check repeats them.
const MOST_STEPS: usize = 16;

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    rewrite(function, &mut body);
    function.body = body;
}

fn rewrite(function: &mut Function, block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, inner));
        if let Stmt::For(each) = &mut stmt
            && checks_every_round(function, each)
        {
            let mut checks = take_checks(function, each);
            if !checks.is_empty() {
                let entered =
                    function.emit(block, Scalar::Bool, Op::Compare(Cond::Less, each.start, each.end));
                checks.push(stmt);
                stmt = Stmt::If(entered, checks, Vec::new());
            }
        }
        block.push(stmt);
    }
}

/// A loop that may end early needn't reach a bad index, and one that reports progress must get as far as it can.
fn checks_every_round(function: &Function, each: &For) -> bool {
    let special = |stmt: &Stmt| match stmt {
        Stmt::Set(var, _) => Some(*var) == function.progress,
        other => matches!(other, Stmt::Leave(_) | Stmt::Return(_)),
    };
    each.step == 1 && !any(&each.body, &special)
}

/// Removes the guards that can be checked before the loop, and gives the checks.
fn take_checks(function: &mut Function, each: &mut For) -> Block {
    let mut inside = HashSet::from_iter([each.index]);
    walk(&each.body, &mut |stmt| inside.extend(stmt.defined()));
    // The operations that make each register from the index, by adding and subtracting what the loop doesn't change.
    let mut moving: HashMap<Reg, Vec<(Reg, Op)>> = HashMap::from_iter([(each.index, Vec::new())]);
    let mut checks = Vec::new();
    each.body.retain(|stmt| {
        match *stmt {
            Stmt::Let(
                reg,
                op @ (Op::Binary(Binary::Add | Binary::Sub, a, b) | Op::Compare(Cond::Below, a, b)),
            ) => {
                let from_b = matches!(op, Op::Binary(..)) && !inside.contains(&a);
                let (moves, fixed) = if from_b { (b, a) } else { (a, b) };
                if let Some(steps) =
                    moving.get(&moves).filter(|steps| steps.len() < MOST_STEPS && !inside.contains(&fixed))
                {
                    moving.insert(reg, [&steps[..], &[(reg, op)]].concat());
                }
            }
            Stmt::Guard { condition, exit, proof } if let Some(steps) = moving.get(&condition) => {
                let one = function.emit(&mut checks, Scalar::Int, Op::Int(1));
                let last = function.emit(&mut checks, Scalar::Int, Op::Binary(Binary::Sub, each.end, one));
                let [first, last] = [each.start, last].map(|end| {
                    let condition = replay(function, steps, (each.index, end), &mut checks);
                    let proof = function.reg(Scalar::Proof);
                    checks.push(Stmt::Guard { condition, exit, proof });
                    proof
                });
                checks.push(Stmt::Let(proof, Op::Both(first, last)));
                return false;
            }
            _ => {}
        }
        true
    });
    checks
}

/// Runs `steps` with another register in place of the first one's operand, and gives the last result.
fn replay(
    function: &mut Function,
    steps: &[(Reg, Op)],
    (mut old, mut new): (Reg, Reg),
    out: &mut Block,
) -> Reg {
    for (reg, mut op) in steps.iter().copied() {
        op.operands_mut(&mut |operand| *operand = if *operand == old { new } else { *operand });
        (old, new) = (reg, function.emit(out, function.type_of(reg), op));
    }
    new
}
