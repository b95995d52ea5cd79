//! A rough count of the machine cycles that MIR takes, for passes and policies that weigh alternatives.

use super::{Op, Stmt, Unary};

/// What a loop of unknown length, or a recursive call, is taken to repeat.
const UNKNOWN_ROUNDS: u64 = 64;

pub(crate) fn cost(block: &[Stmt]) -> u64 {
    block.iter().map(of_stmt).fold(0, u64::saturating_add)
}

fn of_stmt(stmt: &Stmt) -> u64 {
    match stmt {
        Stmt::Let(_, op) => of_op(op),
        Stmt::Store(..) | Stmt::Overwrite(..) | Stmt::Guard { .. } => 1,
        Stmt::If(_, then, otherwise) if matches!(then.first(), Some(Stmt::Rare)) => {
            cost(otherwise).saturating_add(1)
        }
        Stmt::If(_, then, otherwise) => cost(then).max(cost(otherwise)).saturating_add(1),
        Stmt::Labelled(_, body) => cost(body),
        Stmt::For(each) => {
            let rounds = if each.bound < 1 << 24 { each.bound } else { UNKNOWN_ROUNDS };
            cost(&each.body).saturating_add(1).saturating_mul(rounds.div_ceil(each.step.into()))
        }
        Stmt::Loop(body) => cost(body).saturating_mul(UNKNOWN_ROUNDS),
        Stmt::Helper { cold: false, .. } => 20,
        Stmt::Strip { strip, .. } => cost(&strip.element.body).saturating_mul(UNKNOWN_ROUNDS),
        Stmt::Call { .. } => 20 * UNKNOWN_ROUNDS,
        _ => 0,
    }
}

fn of_op(op: &Op) -> u64 {
    match op {
        Op::Int(_) | Op::Float(_) | Op::Bool(_) | Op::Input(_) | Op::Context | Op::Get(_) => 0,
        Op::Lane(_, 0) => 0,
        _ if op.is_proof() => 0,
        Op::Pair(a, b) if a == b => 0,
        Op::Math1(..) | Op::Math2(..) | Op::Elementary(..) => 40,
        Op::Binary(op, ..) if op.divides() => 8,
        Op::Unary(Unary::Sqrt, _) => 8,
        _ => 1,
    }
}
