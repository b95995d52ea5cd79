//! Regroups arithmetic on ints, so that a round waits for the one before it as little as it can.
//!
//! In `min(a, min(state, b) + 1)`, three operations follow the state. In `min(state + 1, min(a, b + 1))`, two do.

use foldhash::{HashMap, HashSet};

use crate::mir::{Binary, Block, Function, Op, Reg, Scalar, Stmt, has_loop, walk};

/// `op(late + term, operand)`, in which only `late` depends on the round before.
#[derive(Clone, Copy)]
struct Chain {
    late: Reg,
    term: Option<Reg>,
    last: Option<(Binary, Reg)>,
}

pub(super) fn run(function: &mut Function) {
    let (mut body, mut uses) = (std::mem::take(&mut function.body), HashMap::default());
    walk(&body, &mut |stmt| stmt.operands(&mut |reg| *uses.entry(reg).or_default() += 1));
    rewrite(function, &uses, &mut body);
    function.body = body;
}

fn rewrite(function: &mut Function, uses: &HashMap<Reg, u32>, block: &mut Block) {
    for stmt in block {
        match stmt {
            Stmt::For(each) if !has_loop(&each.body) => regroup(function, uses, &mut each.body),
            other => other.blocks_mut().for_each(|inner| rewrite(function, uses, inner)),
        }
    }
}

fn regroup(function: &mut Function, uses: &HashMap<Reg, u32>, body: &mut Block) {
    let mut assigned = HashSet::default();
    walk(body, &mut |stmt| assigned.extend(if let Stmt::Set(var, _) = stmt { Some(*var) } else { None }));
    let (mut late, mut chains) = (HashSet::default(), HashMap::<Reg, Chain>::default());
    for mut stmt in std::mem::take(body) {
        let mut is_late = matches!(stmt, Stmt::Let(_, Op::Get(var)) if assigned.contains(&var));
        stmt.operands(&mut |reg| is_late |= late.contains(&reg));
        late.extend(stmt.defined().iter().copied().filter(|_| is_late));
        if let Stmt::Let(reg, Op::Binary(op, a, b)) = stmt
            && matches!(op, Binary::Add | Binary::Min | Binary::Max | Binary::Xor)
            && function.type_of(reg) == Scalar::Int
            && late.contains(&a) != late.contains(&b)
        {
            let (after, early) = if late.contains(&a) { (a, b) } else { (b, a) };
            let before = chains.get(&after).filter(|_| uses.get(&after) == Some(&1));
            let chain = match before.and_then(|chain| chain.extended(function, op, early, body)) {
                Some(chain) => {
                    stmt = Stmt::Let(reg, chain.op(function, body));
                    chain
                }
                None if op == Binary::Add => Chain { late: after, term: Some(early), last: None },
                None => Chain { late: after, term: None, last: Some((op, early)) },
            };
            chains.insert(reg, chain);
        }
        body.push(stmt);
    }
}

impl Chain {
    /// `op(self, early)`, if that is a chain too. What `min` and `max` take is a script's number, so its sums don't wrap.
    fn extended(self, function: &mut Function, op: Binary, early: Reg, out: &mut Block) -> Option<Chain> {
        let mut with = |op, reg| function.emit(out, Scalar::Int, Op::Binary(op, reg, early));
        Some(match (op, self.last) {
            (Binary::Add, None | Some((Binary::Min | Binary::Max, _))) => Chain {
                term: Some(self.term.map_or(early, |term| with(op, term))),
                last: self.last.map(|(last, operand)| (last, with(op, operand))),
                ..self
            },
            (_, Some((last, operand))) if last == op => Chain { last: Some((op, with(op, operand))), ..self },
            (_, None) => Chain { last: Some((op, early)), ..self },
            _ => return None,
        })
    }

    fn op(self, function: &mut Function, out: &mut Block) -> Op {
        let sum = self.term.map(|term| Op::Binary(Binary::Add, self.late, term));
        match (sum, self.last) {
            (Some(sum), None) => sum,
            (_, Some((op, operand))) => {
                Op::Binary(op, sum.map_or(self.late, |sum| function.emit(out, Scalar::Int, sum)), operand)
            }
            (None, None) => unreachable!("a chain starts with one operation"),
        }
    }
}
