//! Turns early exits into plain branches where that is possible, and drops labels that nothing leaves.

use crate::mir::{Block, Function, Label, Stmt, any, depth, ends};

/// Each early exit nests the rest of its block one deeper, and passes recurse over blocks.
const MOST_DEPTH: usize = 64;

pub(super) fn run(function: &mut Function) {
    simplify(&mut function.body);
}

fn simplify(block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(simplify);
        match stmt {
            Stmt::Labelled(label, mut body) => {
                let room = MOST_DEPTH.saturating_sub(depth(&body));
                untangle(&mut body, label, room);
                if any(&body, &|stmt| matches!(stmt, Stmt::Leave(left) if *left == label)) {
                    block.push(Stmt::Labelled(label, body));
                } else {
                    block.append(&mut body);
                }
            }
            other => block.push(other),
        }
        if ends(block) {
            return;
        }
    }
}

fn leaves(block: &[Stmt], label: Label) -> bool {
    matches!(block.last(), Some(Stmt::Leave(left)) if *left == label)
}

/// `block` ends where `label` does. So `if c { a; leave }; b` is `if c { a } else { b }`.
/// `room` is how much deeper it may become.
fn untangle(block: &mut Block, label: Label, room: usize) {
    if leaves(block, label) {
        block.pop();
    }
    let split = block.iter().position(|stmt| match stmt {
        Stmt::If(_, then, otherwise) => leaves(then, label) || leaves(otherwise, label),
        _ => false,
    });
    let mut rest = split.filter(|_| room > 0).map(|at| block.split_off(at + 1)).unwrap_or_default();
    if let Some(Stmt::If(_, then, otherwise)) = block.last_mut() {
        let open = if leaves(then, label) { &mut *otherwise } else { &mut *then };
        if !ends(open) {
            open.append(&mut rest);
        }
        untangle(then, label, room.saturating_sub(1));
        untangle(otherwise, label, room.saturating_sub(1));
    }
}
