//! Runs a loop's elements in [strips](Strip), where they don't depend on each other except through totals.
//!
//! The loop is cut into *segments*, in each of which every branch on the index goes one way. So the edges of a stencil
//! are segments of their own. What is the same throughout a segment is done once before its strip, and that includes
//! checking each index at both ends. The original loop runs whatever a strip doesn't: short segments, those that take
//! another branch, and those in which a check fails.

mod control;
mod memory;
mod pieces;
mod segment;
mod values;

use foldhash::HashMap;

use crate::mir::{
    Binary, Block, Cond, For, Function, Op, Reg, Scalar, Stmt, Strip, Var, any, cost, size, var_uses,
};
use control::Writer;
use segment::Segment;

/// A loop that is sure to be shorter stays as it is.
const LEAST_BOUND: u64 = 17;
const MOST_STATEMENTS: usize = 300;
/// A sum of floats waits for each addition, and pairs keep up with that unless an element costs this much.
const LEAST_COST_OF_SUMMED: u64 = 22;

pub(super) fn run(function: &mut Function) {
    if Strip::is_available() {
        let mut body = std::mem::take(&mut function.body);
        let (uses, definitions) = (var_uses(&body), function.definitions_in(&body));
        rewrite(function, &Surroundings { uses: &uses, definitions: &definitions }, &mut body);
        function.body = body;
    }
}

/// What is known of the function as it was before the pass.
struct Surroundings<'a> {
    uses: &'a HashMap<Var, usize>,
    definitions: &'a [Option<Op>],
}

/// Whether the pass would take the loop.
pub(super) fn accepts(
    function: &mut Function,
    uses: &HashMap<Var, usize>,
    definitions: &[Option<Op>],
    each: &For,
) -> bool {
    Strip::is_available() && widened(function, &Surroundings { uses, definitions }, each).is_some()
}

fn rewrite(function: &mut Function, around: &Surroundings<'_>, block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, around, inner));
        match &stmt {
            Stmt::For(each) if let Some(mut widened) = widened(function, around, each) => {
                block.append(&mut widened)
            }
            _ => block.push(stmt),
        }
    }
}

fn is_candidate(each: &For) -> bool {
    let is_obstacle = |stmt: &Stmt| {
        matches!(
            stmt,
            Stmt::Helper { .. }
                | Stmt::Call { .. }
                | Stmt::Strip { .. }
                | Stmt::Loop(_)
                | Stmt::Let(_, Op::Peek(_))
        )
    };
    each.step == 1
        && each.bound >= LEAST_BOUND
        && size(&each.body) <= MOST_STATEMENTS
        && !any(&each.body, &is_obstacle)
}

fn pays(strip: &Strip) -> bool {
    let sums = |(op, ty): (&Binary, &Scalar)| (*op, *ty) == (Binary::Add, Scalar::Float);
    let sums = strip.totals.iter().zip(&strip.element.results).filter(|total| sums(*total)).count() as u64;
    sums == 0 || cost(&strip.element.body) >= LEAST_COST_OF_SUMMED + 2 * sums
}

fn widened(function: &mut Function, around: &Surroundings<'_>, each: &For) -> Option<Block> {
    is_candidate(each).then_some(())?;
    let (from, tried) = (function.reg(Scalar::Int), function.label());
    // The segment's length, and how many of its elements a strip has run.
    let [length, done] = [(); 2].map(|()| function.var(Scalar::Int));
    let mut attempts = Vec::new();
    let (mut is_cut, mut has_other_side) = (false, true);
    for other_side in [false, true] {
        let give_up = function.label();
        let segment = Segment::new(function, around.definitions, from, length, give_up);
        let written =
            has_other_side.then(|| Writer::new(segment, around, each, other_side).write(each, done));
        match written.flatten().filter(|attempt| pays(&attempt.strip)) {
            Some(mut attempt) => {
                (is_cut, has_other_side) = (is_cut || attempt.is_cut, attempt.has_other_side);
                attempt.code.push(Stmt::Leave(tried));
                attempts.push(Stmt::Labelled(give_up, attempt.code));
            }
            None if other_side => {}
            None => return None,
        }
    }

    let (cursor, mut round) = (function.var(Scalar::Int), vec![]);
    round.push(Stmt::Let(from, Op::Get(cursor)));
    let int = |function: &mut Function, out: &mut Block, op| function.emit(out, Scalar::Int, op);
    let [zero, least, most] =
        [0, segment::LEAST_LENGTH, Strip::MOST_ELEMENTS].map(|it| int(function, &mut round, Op::Int(it)));
    let left = int(function, &mut round, Op::Binary(Binary::Sub, each.end, from));
    let is_long = each.bound > Strip::MOST_ELEMENTS as u64;
    let longest = if is_long { int(function, &mut round, Op::Binary(Binary::Min, left, most)) } else { left };
    round.extend([Stmt::Set(length, longest), Stmt::Set(done, zero)]);
    let worth_trying = function.emit(&mut round, Scalar::Bool, Op::Compare(Cond::LessOrEqual, least, left));
    round.push(Stmt::If(worth_trying, vec![Stmt::Labelled(tried, attempts)], Vec::new()));
    let [start, end]: [Reg; 2] = [done, length].map(|var| {
        let count = int(function, &mut round, Op::Get(var));
        int(function, &mut round, Op::Binary(Binary::Add, from, count))
    });
    let body = [Stmt::Rare].into_iter().chain(each.body.iter().cloned()).collect();
    round.push(Stmt::For(For {
        start,
        end,
        bound: each.bound.min(Strip::MOST_ELEMENTS as u64),
        body,
        ..*each
    }));
    if is_cut || is_long {
        let (more, finished) = (
            function.emit(&mut round, Scalar::Bool, Op::Compare(Cond::Less, end, each.end)),
            function.label(),
        );
        round.extend([Stmt::If(more, Vec::new(), vec![Stmt::Leave(finished)]), Stmt::Set(cursor, end)]);
        round = vec![Stmt::Labelled(finished, vec![Stmt::Loop(round)])];
    }
    round.insert(0, Stmt::Set(cursor, each.start));
    Some(round)
}
