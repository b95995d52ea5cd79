//! Runs a loop a block of elements at a time, so that its costly steps are done for the whole block at once: a call of
//! `exp` or the like, or an [inner loop](nest).
//!
//! The body is split into *phases*, each a loop of its own over the block, with those steps between them. Statements that
//! share a variable stay in one phase, so a state or a sum still goes through the elements in order.

mod nest;
mod phases;
mod write;

use foldhash::HashMap;

use super::vectorise::leaves;
use crate::mir::{Block, For, Function, Op, Stmt, Var, any, overwrites, size, var_uses};
use nest::Nest;
use phases::Phases;

/// A loop that is sure to be shorter stays as it is.
const LEAST_BOUND: u64 = 16;
const MOST_STATEMENTS: usize = 400;

/// What is known of the function as it was before the pass.
struct Surroundings {
    uses: HashMap<Var, usize>,
    definitions: Vec<Option<Op>>,
}

pub(super) fn run(function: &mut Function) {
    // A recursive function's frame must stay small.
    if function.params.is_empty() {
        let mut body = std::mem::take(&mut function.body);
        let around = Surroundings { uses: var_uses(&body), definitions: function.definitions_in(&body) };
        rewrite(function, &around, &mut body);
        function.body = body;
    }
}

fn rewrite(function: &mut Function, around: &Surroundings, block: &mut Block) {
    for stmt in block {
        stmt.blocks_mut().for_each(|inner| rewrite(function, around, inner));
        if let Stmt::For(each) = stmt
            && is_candidate(each)
        {
            let nest = Nest::find(function, around, each);
            let mut split = |nest| {
                Phases::of(function, each, nest)
                    .and_then(|phases| write::split(function, around, each, &phases))
            };
            if let Some(split) = nest.and_then(|nest| split(Some(nest))).or_else(|| split(None)) {
                *each = split;
            }
        }
    }
}

fn is_candidate(each: &For) -> bool {
    each.bound >= LEAST_BOUND
        && size(&each.body) <= MOST_STATEMENTS
        && !overwrites(&each.body)
        && !leaves(&each.body)
        && !any(&each.body, &|stmt| matches!(stmt, Stmt::Return(_) | Stmt::Let(_, Op::Scratch(_))))
}
