//! Runs several elements of a loop at once, in pairs of floats.
//!
//! The part of the body that doesn't depend on earlier elements is done for a group of elements together, inner loops
//! included. The rest, such as adding to a sum, then runs for each element in order, so the bits stay the same. A group
//! that is incomplete, or in which a guard fails, runs the original body instead.

use foldhash::{HashMap, HashSet};

use super::lanes::Lanes;
use super::rename::Renaming;
use super::{dead, share};
use crate::mir::{
    Binary, Block, Cond, For, Function, Op, Reg, Scalar, Stmt, Unary, Var, any, cost, has_check, has_loop,
    overwrites, size, var_uses, walk,
};

/// Larger bodies take too long to compile several times over.
const MOST_STATEMENTS: usize = 160;

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let (uses, definitions) = (var_uses(&body), function.definitions_in(&body));
    Vectoriser { function, uses, definitions }.block(&mut body);
    function.body = body;
}

/// A statement at the top of the body, or a condition that the rest of the body stands under.
pub(super) enum Item<'a> {
    Stmt(&'a Stmt),
    Require(Reg, bool),
}

struct Vectoriser<'a> {
    function: &'a mut Function,
    uses: HashMap<Var, usize>,
    definitions: Vec<Option<Op>>,
}

impl Vectoriser<'_> {
    /// Rewrites the deepest loops that gain from it. Says whether one of those had a loop inside.
    fn block(&mut self, block: &mut Block) -> bool {
        let mut done = false;
        for stmt in block {
            let original = match stmt {
                Stmt::For(each) if size(&each.body) <= MOST_STATEMENTS => Some(each.clone()),
                _ => None,
            };
            let deeper = stmt.blocks_mut().fold(false, |deeper, inner| self.block(inner) | deeper);
            done |= deeper;
            if let Some(each) = original.filter(|_| !deeper)
                && let Some(grouped) = self.rewrite(&each)
            {
                done |= has_loop(&each.body);
                *stmt = Stmt::For(grouped);
            }
        }
        done
    }

    fn rewrite(&mut self, each: &For) -> Option<For> {
        if each.bound < 4
            || each.step != 1
            || each.body.first() == Some(&Stmt::Rare)
            || overwrites(&each.body)
        {
            return None;
        }
        let items = flatten(&each.body, &|condition| self.tests_the_index(condition, each.index));
        let together = self.independent(each, &items)?;
        let mut inner = items.iter().zip(&together).filter_map(|(item, together)| match item {
            Item::Stmt(stmt) if has_loop(std::slice::from_ref(stmt)) => Some(*together),
            _ => None,
        });
        if !inner.all(|together| together) {
            return None;
        }
        let width = self.width(each);
        let (index, scalar, next) =
            (self.function.reg(Scalar::Int), self.function.label(), self.function.label());
        let mut group = Vec::new();
        let count = self.function.emit(&mut group, Scalar::Int, Op::Int(width as i64));
        let stop = self.function.emit(&mut group, Scalar::Int, Op::Binary(Binary::Add, index, count));
        let mut wide = Vec::new();
        let short = self.function.emit(&mut wide, Scalar::Bool, Op::Compare(Cond::Less, each.end, stop));
        wide.push(Stmt::If(short, vec![Stmt::Leave(scalar)], Vec::new()));
        let mut lanes = Lanes::new(self.function, &self.definitions, width, scalar, each.index, index);
        lanes.emit(&items, &together, &mut wide)?;
        dead::drop_unused(&mut wide);
        share::within(self.function, &mut wide);
        if !pays(each, &wide, width) {
            return None;
        }
        wide.push(Stmt::Leave(next));
        let mut both = vec![Stmt::Labelled(scalar, wide)];
        let end = self.function.emit(&mut both, Scalar::Int, Op::Binary(Binary::Min, stop, each.end));
        let one_by_one = Stmt::For(For { start: index, end, bound: width as u64, ..each.clone() });
        let mut renaming = Renaming::default();
        renaming.copy(self.function, &[one_by_one], &mut both);
        group.push(Stmt::Labelled(next, both));
        Some(For { index, step: width as u32, body: group, ..*each })
    }

    /// Whether the condition compares the index with a bound, so that it changes only once.
    fn tests_the_index(&self, reg: Reg, index: Reg) -> bool {
        match self.definitions.get(reg.0 as usize).copied().flatten() {
            Some(Op::Unary(Unary::Not, inner)) => self.tests_the_index(inner, index),
            Some(Op::Compare(Cond::Less | Cond::LessOrEqual, a, b)) => [a, b].into_iter().any(|side| {
                match self.definitions.get(side.0 as usize).copied().flatten() {
                    Some(Op::Binary(Binary::Add | Binary::Sub, x, y)) => [x, y].contains(&index),
                    _ => side == index,
                }
            }),
            _ => false,
        }
    }

    /// More lanes hide more of an inner loop's latency, until they run out of registers.
    fn width(&self, each: &For) -> usize {
        let mut floats = HashSet::default();
        for stmt in each.body.iter().filter(|stmt| has_loop(std::slice::from_ref(stmt))) {
            walk(std::slice::from_ref(stmt), &mut |stmt| match stmt {
                Stmt::Set(var, reg) if self.function.type_of(*reg) == Scalar::Float => {
                    _ = floats.insert(*var)
                }
                _ => {}
            });
        }
        let uneven = any(&each.body, &|stmt| matches!(stmt, Stmt::Loop(_)));
        match (each.bound, size(&each.body), floats.len()) {
            (64.., ..=32, 1..=2) if !uneven => 8,
            (32.., ..=24, 0) | (32.., ..=64, 1..=3) => 4,
            _ => 2,
        }
    }

    /// For each item, whether it can be done for a group at once. `None` if a condition can't.
    fn independent(&self, each: &For, items: &[Item<'_>]) -> Option<Vec<bool>> {
        let inside = var_uses(&each.body);
        let mut ordered_vars = HashSet::default();
        walk(&each.body, &mut |stmt| match stmt {
            Stmt::Set(var, _)
                if inside.get(var) != self.uses.get(var) || Some(*var) == self.function.progress =>
            {
                ordered_vars.insert(*var);
            }
            _ => {}
        });
        loop {
            let (mut ordered_regs, mut may_have_left, before) =
                (HashSet::default(), false, ordered_vars.len());
            let (mut together, mut checks_pending) = (Vec::new(), false);
            for item in items {
                let stmt = match item {
                    Item::Require(condition, _) if ordered_regs.contains(condition) || may_have_left => {
                        return None;
                    }
                    Item::Require(..) => {
                        together.push(true);
                        continue;
                    }
                    Item::Stmt(stmt) => std::slice::from_ref(*stmt),
                };
                // A `while` may rely on a check to end.
                let waits = |stmt: &Stmt| matches!(stmt, Stmt::Let(_, Op::Reached) | Stmt::Loop(_));
                let ordered = may_have_left
                    || (checks_pending && any(stmt, &waits))
                    || leaves(stmt)
                    || any(stmt, &|stmt| is_ordered(stmt, &ordered_vars, &ordered_regs));
                if ordered {
                    // What follows may rely on the branch not having been taken.
                    may_have_left |= leaves(stmt) || any(stmt, &|stmt| matches!(stmt, Stmt::Exit(_)));
                    checks_pending |= has_check(stmt);
                    ordered_regs.extend(stmt[0].defined());
                    let assigned =
                        |var: &Var| any(&each.body, &|stmt| matches!(stmt, Stmt::Set(own, _) if own == var));
                    ordered_vars.extend(var_uses(stmt).into_keys().filter(assigned));
                }
                together.push(!ordered);
            }
            if ordered_vars.len() == before {
                return Some(together);
            }
        }
    }
}

fn is_ordered(stmt: &Stmt, vars: &HashSet<Var>, regs: &HashSet<Reg>) -> bool {
    let mut ordered = match stmt {
        Stmt::Set(var, _) | Stmt::Let(_, Op::Get(var)) => vars.contains(var),
        Stmt::Let(_, Op::Peek(_)) | Stmt::Store(..) | Stmt::Helper { .. } | Stmt::Call { .. } => true,
        other => matches!(other, Stmt::Overwrite(..) | Stmt::Strip { .. } | Stmt::Return(_)),
    };
    stmt.operands(&mut |reg| ordered |= regs.contains(&reg));
    ordered
}

/// Whether control can jump from inside the block to a label outside it.
pub(super) fn leaves(block: &[Stmt]) -> bool {
    any(block, &|stmt| match stmt {
        Stmt::Leave(label) => !any(block, &|stmt| matches!(stmt, Stmt::Labelled(own, _) if own == label)),
        _ => false,
    })
}

/// A filter that is `steady`, or in front of a loop, is expected to pass, so what stands under it counts as part of the
/// body.
fn flatten<'a>(mut body: &'a [Stmt], steady: &dyn Fn(Reg) -> bool) -> Vec<Item<'a>> {
    let mut items = Vec::new();
    while let Some((last, before)) = body.split_last() {
        items.extend(before.iter().map(Item::Stmt));
        let (condition, holds, rest) = match last {
            Stmt::If(condition, then, otherwise)
                if size(otherwise) == 0 && (has_loop(then) || steady(*condition)) =>
            {
                (condition, true, then)
            }
            Stmt::If(condition, then, otherwise)
                if size(then) == 0 && (has_loop(otherwise) || steady(*condition)) =>
            {
                (condition, false, otherwise)
            }
            _ => {
                items.push(Item::Stmt(last));
                break;
            }
        };
        items.push(Item::Require(*condition, holds));
        body = rest;
    }
    items
}

fn pays(each: &For, wide: &[Stmt], width: usize) -> bool {
    let (one, group) = (cost(&each.body) + 1, cost(wide) + 1);
    // Lanes that leave a `while` early idle until the last one does, but an inner loop also gains by overlapping.
    let percent = match () {
        () if any(&each.body, &|stmt| matches!(stmt, Stmt::Loop(_))) => 85,
        () if has_loop(&each.body) => 95,
        () => 80,
    };
    group.saturating_mul(100) < one.saturating_mul(width as u64 * percent)
}
