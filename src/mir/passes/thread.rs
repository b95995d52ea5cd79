//! Sends each side of a short-circuit `&&` or `||` straight to the branch that tests its result.

use foldhash::HashMap;

use crate::mir::{Block, Function, Label, Op, Reg, Stmt, Unary, Var, walk};

/// Each link of a chain nests the earlier ones deeper, and passes recurse over blocks.
const MOST_LINKS: usize = 16;

pub(super) fn run(function: &mut Function) {
    let mut body = std::mem::take(&mut function.body);
    let (mut reads, mut uses) = (HashMap::default(), HashMap::default());
    walk(&body, &mut |stmt| {
        stmt.operands(&mut |reg| *uses.entry(reg).or_insert(0) += 1);
        if let Stmt::Let(_, Op::Get(var)) = stmt {
            *reads.entry(*var).or_insert(0) += 1;
        }
    });
    Threader { function, reads, uses }.block(&mut body);
    function.body = body;
}

struct Threader<'a> {
    function: &'a mut Function,
    reads: HashMap<Var, u32>,
    uses: HashMap<Reg, u32>,
}

/// Whether each path through the block ends by setting `var`.
fn ends_by_setting(block: &[Stmt], var: Var) -> bool {
    match block.last() {
        Some(Stmt::Set(own, _)) => *own == var,
        Some(Stmt::If(_, then, otherwise)) => ends_by_setting(then, var) && ends_by_setting(otherwise, var),
        _ => false,
    }
}

/// Replaces those last statements with a jump to one of `targets`.
fn redirect(block: &mut Block, targets: [Label; 2]) {
    match block.last_mut() {
        Some(Stmt::If(_, then, otherwise)) => {
            [then, otherwise].into_iter().for_each(|side| redirect(side, targets))
        }
        Some(last) => {
            if let Stmt::Set(_, value) = *last {
                *last = Stmt::If(value, vec![Stmt::Leave(targets[0])], vec![Stmt::Leave(targets[1])]);
            }
        }
        None => {}
    }
}

impl Threader<'_> {
    fn block(&mut self, block: &mut Block) {
        let mut end = block.len();
        while end > 0 {
            match self.pattern(&block[..end]) {
                Some((start, negated)) => {
                    let first = self.chain_start(block, start);
                    let mut found: Block = block.drain(first..end).collect();
                    let chain = found.drain(..start - first).collect();
                    block.insert(first, self.thread(chain, &mut found, negated));
                    end = first;
                }
                None => end -= 1,
            }
        }
        block.iter_mut().flat_map(Stmt::blocks_mut).for_each(|inner| self.block(inner));
    }

    /// If the block ends with a branch that sets a flag and a branch on that flag: where the first is, and whether the
    /// flag is negated.
    fn pattern(&self, block: &[Stmt]) -> Option<(usize, bool)> {
        let once = |reg: &Reg| self.uses.get(reg) == Some(&1);
        let (rest, tested, negated) = match block {
            [rest @ .., Stmt::Let(not, Op::Unary(Unary::Not, flag)), Stmt::If(condition, ..)]
                if not == condition && once(not) =>
            {
                (rest, flag, true)
            }
            [rest @ .., Stmt::If(condition, ..)] => (rest, condition, false),
            _ => return None,
        };
        let [.., first @ Stmt::If(..), Stmt::Let(flag, Op::Get(var))] = rest else { return None };
        let fits = flag == tested && once(flag) && self.reads.get(var) == Some(&1);
        (fits && ends_by_setting(std::slice::from_ref(first), *var)).then(|| (rest.len() - 2, negated))
    }

    /// In `a && b && c`, the branch at `at` itself tests the flag of an earlier one. Gives the earliest that is threaded with it.
    fn chain_start(&self, block: &[Stmt], at: usize) -> usize {
        let earlier = |at: &usize| self.pattern(&block[..=*at]).map(|(earlier, _)| earlier);
        std::iter::successors(Some(at), earlier).take(MOST_LINKS).last().unwrap_or(at)
    }

    /// The `chain` of earlier branches goes inside, where it is threaded in its turn.
    fn thread(&mut self, mut chain: Block, found: &mut Block, negated: bool) -> Stmt {
        let Some(Stmt::If(_, mut then, mut otherwise)) = found.pop() else {
            unreachable!("the pattern ends with a branch")
        };
        let [yes, no, after] = [(); 3].map(|()| self.function.label());
        found.truncate(1);
        redirect(found, if negated { [no, yes] } else { [yes, no] });
        chain.append(found);
        then.insert(0, Stmt::Labelled(yes, chain));
        then.push(Stmt::Leave(after));
        otherwise.insert(0, Stmt::Labelled(no, then));
        Stmt::Labelled(after, otherwise)
    }
}
