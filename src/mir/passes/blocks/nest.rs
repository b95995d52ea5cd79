//! An inner loop that every element of a block can go through in step, as the sums of a matrix product can.
//!
//! The two loops then change places. Each round of the inner one updates a buffer with the state of every element, which
//! makes a strip. So each sum is still added in order, and none waits for another.

use foldhash::HashSet;

use super::Surroundings;
use crate::mir::passes::widen;
use crate::mir::{Cond, For, Function, Op, Reg, Stmt, Var, any, var_uses, walk};

/// With fewer elements or rounds than these, lanes in pairs or a loop that is written out do as well.
const LEAST_ELEMENTS: u64 = 48;
const LEAST_ROUNDS: u64 = 16;

pub(super) struct Nest {
    /// The position in the outer body of the statement that holds the loop.
    pub at: usize,
    /// The loop, with what was hoisted from it put back.
    pub inner: For,
    /// The variables that the outer body sets once before the loop, and reads after it.
    pub state: Vec<Var>,
}

impl Nest {
    pub fn find(function: &mut Function, around: &Surroundings, outer: &For) -> Option<Nest> {
        (outer.bound >= LEAST_ELEMENTS).then_some(())?;
        let (at, inner) =
            outer.body.iter().enumerate().find_map(|(at, stmt)| Some((at, unwrapped(around, stmt)?)))?;
        let mut varying = HashSet::from_iter([outer.index]);
        walk(&outer.body, &mut |stmt| varying.extend(stmt.defined()));
        (!varying.contains(&inner.start) && !varying.contains(&inner.end)).then_some(())?;

        let (own, mut state) = (var_uses(&inner.body), Vec::new());
        let is_set = |var: Var| any(&inner.body, &|stmt| matches!(stmt, Stmt::Set(own, _) if *own == var));
        for (&var, &inside) in
            own.iter().filter(|(var, uses)| is_set(**var) && around.uses.get(*var) != Some(*uses))
        {
            let sets = outer.body[..at]
                .iter()
                .filter(|stmt| matches!(stmt, Stmt::Set(own, _) if *own == var))
                .count();
            let reads = outer.body[at..]
                .iter()
                .filter(|stmt| matches!(stmt, Stmt::Let(_, Op::Get(own)) if *own == var))
                .count();
            (sets == 1 && around.uses.get(&var) == Some(&(sets + inside + reads)))
                .then(|| state.push(var))?;
        }
        state.sort_by_key(|var| var.0);
        let is_wide_already = widen::accepts(function, &around.uses, &around.definitions, &inner);
        (!state.is_empty() && !is_wide_already).then_some(Nest { at, inner, state })
    }
}

/// The loop, if the statement is one, or is its test of whether it runs at all.
fn unwrapped(around: &Surroundings, stmt: &Stmt) -> Option<For> {
    match stmt {
        Stmt::For(each) => (each.bound >= LEAST_ROUNDS).then(|| each.clone()),
        Stmt::If(entered, then, otherwise) if otherwise.is_empty() => {
            let (last, hoisted) = then.split_last()?;
            let mut each = unwrapped(around, last)?;
            let defined = |reg: Reg| hoisted.iter().any(|stmt| stmt.defined().contains(&reg));
            let is_test = around.definitions.get(entered.0 as usize)
                == Some(&Some(Op::Compare(Cond::Less, each.start, each.end)));
            let can_repeat = hoisted.iter().all(|stmt| match stmt {
                Stmt::Let(_, op) => !matches!(op, Op::Get(_) | Op::Peek(_)),
                other => matches!(other, Stmt::Guard { .. } | Stmt::Source(_)),
            });
            (is_test && can_repeat && !defined(each.start) && !defined(each.end)).then_some(())?;
            each.body.splice(..0, hoisted.iter().cloned());
            Some(each)
        }
        _ => None,
    }
}
