//! Moves work that is the same in every round out of a counted loop: operations, loads and their guards.
//!
//! A guard may fail sooner than it would have, which is fine: an exit changes nothing that the script can see.

use foldhash::HashSet;

use crate::mir::{Block, Cond, For, Function, Op, Reg, Scalar, Stmt, any, overwrites, walk};

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let definitions = function.definitions_in(&body);
    rewrite(function, &definitions, &mut body);
    function.body = body;
}

fn rewrite(function: &mut Function, definitions: &[Option<Op>], block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, definitions, inner));
        let Stmt::For(mut each) = stmt else {
            block.push(stmt);
            continue;
        };
        let mut before = invariants(&mut each);
        let constant = |reg: Reg| match definitions.get(reg.0 as usize) {
            Some(Some(Op::Int(value))) => Some(*value),
            _ => None,
        };
        let runs = constant(each.start).zip(constant(each.end)).is_some_and(|(start, end)| start < end);
        let (start, end) = (each.start, each.end);
        let safe = runs || before.iter().all(|stmt| !needs_a_round(stmt));
        before.push(Stmt::For(each));
        if safe {
            block.append(&mut before);
        } else {
            let entered = function.emit(block, Scalar::Bool, Op::Compare(Cond::Less, start, end));
            block.push(Stmt::If(entered, before, Vec::new()));
        }
    }
}

/// Whether the statement may run only if the loop would have reached it.
fn needs_a_round(stmt: &Stmt) -> bool {
    use crate::mir::Binary::{Div, Rem};
    matches!(stmt, Stmt::Guard(..) | Stmt::Let(_, Op::Load(_) | Op::LoadByte(_) | Op::Binary(Div | Rem, ..)))
}

/// Takes the invariant statements out of the loop's body.
fn invariants(each: &mut For) -> Block {
    let mut varying: HashSet<Reg> = [each.index].into_iter().collect();
    let mut assigned = HashSet::default();
    walk(&each.body, &mut |stmt| {
        if let Stmt::Set(var, _) = stmt {
            assigned.insert(*var);
        }
    });
    let memory_changes = overwrites(&each.body);
    // A statement after a branch that can leave may rely on that branch's condition.
    let mut always_reached = true;
    let mut hoisted = Vec::new();
    for stmt in std::mem::take(&mut each.body) {
        let mut invariant = match &stmt {
            Stmt::Let(_, Op::Get(var)) => !assigned.contains(var),
            Stmt::Let(_, Op::Load(_)) => !memory_changes,
            Stmt::Let(_, op) => !matches!(op, Op::Peek(_)),
            other => matches!(other, Stmt::Guard(..)),
        };
        stmt.operands(&mut |reg| invariant &= !varying.contains(&reg));
        if invariant && (always_reached || !needs_a_round(&stmt)) {
            hoisted.push(stmt);
        } else {
            varying.extend(stmt.defined());
            let leaves = |stmt: &Stmt| matches!(stmt, Stmt::Leave(_) | Stmt::Exit(_) | Stmt::Return(_));
            always_reached &= !any(std::slice::from_ref(&stmt), &leaves);
            each.body.push(stmt);
        }
    }
    hoisted
}
