//! Decides which phase each statement of a loop's body is in.

use foldhash::HashMap;

use super::nest::Nest;
use crate::mir::{For, Function, Op, Reg, Scalar, Stmt, Var, any, has_check, var_uses, walk};

pub(super) struct Phases {
    /// The statement that defines each register at the top of the body.
    pub homes: HashMap<Reg, usize>,
    /// For each statement: whether it is a step for the whole block, and the phase that it is in or comes just before.
    pub places: Vec<(bool, usize)>,
    pub nest: Option<Nest>,
}

impl Phases {
    /// Puts each statement as early as it can be. `None` if no step, or not the nest, can be done for a whole block.
    pub fn of(function: &Function, each: &For, nest: Option<Nest>) -> Option<Phases> {
        (nest.is_some() || each.body.iter().any(|stmt| matches!(stmt, Stmt::Let(_, Op::Elementary(..)))))
            .then_some(())?;
        let plain = each.body.iter().enumerate().filter(|(_, stmt)| !matches!(stmt, Stmt::For(_)));
        let homes: HashMap<_, _> =
            plain.flat_map(|(at, stmt)| stmt.defined().iter().map(move |reg| (*reg, at))).collect();
        let (needs, nested) =
            (dependences(function, &each.body, &homes, nest.as_ref()), nest.as_ref().map(|nest| nest.at));
        let is_step = |at: usize| {
            let is_call = matches!(each.body.get(at), Some(Stmt::Let(_, Op::Elementary(_, x))) if homes.contains_key(x));
            (is_call || nested == Some(at)) && !depends_on_itself(&needs, at)
        };
        let mut places: Vec<_> = (0..needs.len()).map(|at| (is_step(at), 0)).collect();
        nested.map_or(places.iter().any(|(is_step, _)| *is_step), |at| places[at].0).then_some(())?;
        // No step is on a cycle, so this settles.
        loop {
            let mut moved = false;
            for (at, needs) in needs.iter().enumerate() {
                let phase =
                    needs.iter().map(|need| places[*need].1).max().unwrap_or(0) + usize::from(places[at].0);
                moved |= std::mem::replace(&mut places[at].1, phase) != phase;
            }
            if !moved {
                return Some(Phases { homes, places, nest });
            }
        }
    }
}

/// For each statement of the body, those that may not be in a later phase than it. The last entry stands for the last
/// phase.
fn dependences(
    function: &Function,
    body: &[Stmt],
    homes: &HashMap<Reg, usize>,
    nest: Option<&Nest>,
) -> Vec<Vec<usize>> {
    let (mut needs, last) = (vec![Vec::new(); body.len()], body.len());
    let (mut first_users, mut checks) = (HashMap::<Var, usize>::default(), Vec::new());
    let sets = |block: &[Stmt], test: &dyn Fn(Var) -> bool| {
        any(block, &|stmt| matches!(stmt, Stmt::Set(var, _) if test(*var)))
    };
    let is_progress = |var| Some(var) == function.progress;
    let reports_progress = sets(body, &is_progress);
    for (at, stmt) in body.chunks(1).enumerate() {
        walk(stmt, &mut |stmt| {
            stmt.operands(&mut |reg| needs[at].extend(homes.get(&reg).filter(|home| **home != at)))
        });
        for var in var_uses(stmt).into_keys().filter(|var| sets(body, &|own| own == *var)) {
            let first = *first_users.entry(var).or_insert(at);
            match nest.filter(|nest| nest.state.contains(&var) || nest.at == first) {
                // Its state goes through a buffer, and its other variables are its own.
                Some(nest) if at > nest.at && nest.state.contains(&var) => needs[at].push(nest.at),
                Some(nest) if at <= nest.at => needs[at].extend((first != at).then_some(first)),
                _ => {
                    needs[at].push(first);
                    needs[first].push(at);
                }
            }
        }
        // An int's range may rest on a check, and through a variable it reaches the next element.
        let relies = |stmt: &Stmt| matches!(stmt, Stmt::Let(_, Op::Reached) | Stmt::For(_));
        if any(stmt, &relies) || sets(stmt, &|var| function.vars[var.0 as usize] == Scalar::Int) {
            needs[at].extend(&checks);
        }
        // A `while` may never end for an element that the loop wouldn't have reached.
        let has_effect = |stmt: &Stmt| {
            matches!(
                stmt,
                Stmt::Store(..)
                    | Stmt::Helper { .. }
                    | Stmt::Call { .. }
                    | Stmt::Loop(_)
                    | Stmt::Let(_, Op::Peek(_))
            )
        };
        if any(stmt, &has_effect) || sets(stmt, &is_progress) || (reports_progress && has_check(stmt)) {
            needs[at].push(last);
        }
        checks.extend(has_check(stmt).then_some(at));
    }
    needs.push((0..last).collect());
    needs
}

fn depends_on_itself(needs: &[Vec<usize>], start: usize) -> bool {
    let (mut seen, mut pending) = (vec![false; needs.len()], needs[start].clone());
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut seen[at], true) {
            pending.extend(&needs[at]);
        }
    }
    seen[start]
}
