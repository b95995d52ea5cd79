//! Moves work that is the same in every round out of a loop: operations, loads and their guards.
//!
//! A load moves only with its proof. A guard may fail sooner than it would have, which is fine: an exit changes nothing that the script can see.

use foldhash::HashSet;

use crate::mir::{
    Block, Cond, Function, Op, Reg, Scalar, Stmt, Var, Zone, any, changes, has_check, has_loop, walk,
};

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let definitions = function.definitions_in(&body);
    rewrite(function, &definitions, &mut body);
    function.body = body;
}

fn rewrite(function: &mut Function, definitions: &[Option<Op>], block: &mut Block) {
    let constant = |reg: Reg| match definitions.get(reg.0 as usize) {
        Some(Some(Op::Int(value))) => Some(*value),
        _ => None,
    };
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, definitions, inner));
        let (mut before, bounds) = match &mut stmt {
            Stmt::For(each) => {
                (invariants(function, &mut each.body, Some(each.index)), Some((each.start, each.end)))
            }
            Stmt::Loop(body) => (invariants(function, body, None), None),
            _ => (Vec::new(), None),
        };
        let may_skip = |(start, end): &(Reg, Reg)| {
            constant(*start).zip(constant(*end)).is_none_or(|(start, end)| start >= end)
        };
        let bounds =
            bounds.filter(may_skip).filter(|_| before.iter().any(|stmt| needs_a_round(function, stmt)));
        before.push(stmt);
        match bounds {
            Some((start, end)) => {
                let entered = function.emit(block, Scalar::Bool, Op::Compare(Cond::Less, start, end));
                block.push(Stmt::If(entered, before, Vec::new()));
            }
            None => block.append(&mut before),
        }
    }
}

/// Whether the statement may run only if the loop would have reached it.
pub(super) fn needs_a_round(function: &Function, stmt: &Stmt) -> bool {
    match stmt {
        Stmt::Let(reg, Op::Binary(op, ..)) => op.divides() && function.type_of(*reg) == Scalar::Int,
        other => matches!(other, Stmt::Guard { .. } | Stmt::Let(_, Op::Load(..) | Op::LoadByte(..))),
    }
}

/// Takes the invariant statements out of a loop's body.
fn invariants(function: &Function, body: &mut Block, index: Option<Reg>) -> Block {
    let (mut varying, mut assigned): (HashSet<Reg>, _) = (index.into_iter().collect(), HashSet::default());
    walk(body, &mut |stmt| {
        varying.extend(stmt.defined());
        if let Stmt::Set(var, _) = stmt {
            assigned.insert(*var);
        }
    });
    let mut hoister = Hoister {
        varying,
        assigned,
        changed: Zone::ALL.map(|zone| changes(body, zone)),
        hoisted: Vec::new(),
    };
    hoister.block(body, Place::Start);
    let mut hoisted = hoister.hoisted;
    if !hoisted.iter().any(|stmt| needs_a_round(function, stmt)) {
        body.splice(..0, take_reached(&mut hoisted));
    }
    hoisted
}

/// Removes what relies on the loop having a round. Before the loop, that would need a test of its own.
fn take_reached(hoisted: &mut Block) -> Block {
    let mut taken = HashSet::default();
    let relies = |stmt: &mut Stmt| {
        let mut relies = matches!(stmt, Stmt::Let(_, Op::Reached));
        stmt.operands(&mut |reg| relies |= taken.contains(&reg));
        taken.extend(stmt.defined().iter().copied().filter(|_| relies));
        relies
    };
    hoisted.extract_if(.., relies).collect()
}

/// Where a statement stands in a round.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Place {
    /// Before any check that stays in the loop.
    Start,
    /// Every round gets here, unless a guard fails.
    AfterChecks,
    Conditional,
}

struct Hoister {
    /// The registers that are still defined inside the loop.
    varying: HashSet<Reg>,
    assigned: HashSet<Var>,
    /// By zone.
    changed: [bool; 3],
    hoisted: Block,
}

impl Hoister {
    fn block(&mut self, block: &mut Block, mut place: Place) {
        for mut stmt in std::mem::take(block) {
            let mut invariant = match &stmt {
                Stmt::Let(_, Op::Get(var)) => !self.assigned.contains(var),
                Stmt::Let(_, Op::Load(at, _) | Op::LoadByte(at, _)) => !self.changed[at.zone as usize],
                Stmt::Let(_, Op::Reached) => place == Place::Start,
                Stmt::Let(_, op) => !matches!(op, Op::Peek(_) | Op::Scratch(_)),
                other => matches!(other, Stmt::Guard { .. }) && place < Place::Conditional,
            };
            stmt.operands(&mut |reg| invariant &= !self.varying.contains(&reg));
            if invariant {
                stmt.defined().iter().for_each(|reg| _ = self.varying.remove(reg));
                self.hoisted.push(stmt);
                continue;
            }
            if matches!(stmt, Stmt::If(..) | Stmt::Labelled(..)) {
                // What only a rare path uses isn't worth a register.
                let common = |inner: &&mut Block| has_loop(inner) || !inner.iter().any(Stmt::is_rare);
                stmt.blocks_mut().filter(common).for_each(|inner| self.block(inner, Place::Conditional));
            }
            let leaves = |stmt: &Stmt| matches!(stmt, Stmt::Leave(_) | Stmt::Exit(_) | Stmt::Return(_));
            if place < Place::Conditional && has_check(std::slice::from_ref(&stmt)) {
                let leaves = any(std::slice::from_ref(&stmt), &leaves);
                place = if leaves { Place::Conditional } else { Place::AfterChecks };
            }
            block.push(stmt);
        }
    }
}
