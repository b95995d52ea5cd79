//! Removes the claims, which would keep unused values alive. No pass relies on one.

use crate::mir::{Block, Function, Stmt};

pub(super) fn run(function: &mut Function) {
    remove(&mut function.body);
}

fn remove(block: &mut Block) {
    block.retain(|stmt| !matches!(stmt, Stmt::Claim(_)));
    block.iter_mut().flat_map(Stmt::blocks_mut).for_each(remove);
}
