//! `while` and `do`.

use std::rc::Rc;

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, Stop};
use crate::infer::merge::{MergeId, Paths, Target};
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, EXACT, Node, Reg, Var};
use crate::resolve::hir::While;

/// What happens when a loop has run as many rounds as it may.
#[derive(Clone, Copy)]
enum Limit {
    None,
    Halt(Reg),
    /// The loop was resumed, and the interpreter goes on. It starts at the body, and counts its rounds.
    Pause(Reg),
}

/// Where some rounds of a running loop leave it.
pub(in crate::infer) struct Paused {
    pub rounds: Sym,
    pub over: Sym,
    pub state: Sym,
}

impl Builder<'_> {
    pub fn while_loop(&mut self, each: &While) -> Flow<Sym> {
        let start = self.eval(each.start)?;
        let limit = match each.limit {
            Some(limit) => Limit::Halt(self.eval(limit).and_then(|limit| self.out.count(limit, 1))?),
            None if self.out.inputs.frame().ceiling() >= EXACT as u64 => Limit::None,
            None => Limit::Halt(self.ceiling()),
        };
        self.rounds(each, start, limit).map(|(result, _)| result)
    }

    /// Runs up to `budget` rounds.
    pub fn resume_while(&mut self, each: &While, start: Sym, budget: Reg) -> Flow<Paused> {
        let (result, rounds) = self.rounds(each, start, Limit::Pause(budget))?;
        let rounds = self.out.draft.get(rounds);
        let outcome = self.out.exactly(result, 2)?;
        Ok(Paused { rounds: self.out.whole_sym(rounds), over: outcome[0].clone(), state: outcome[1].clone() })
    }

    fn rounds(&mut self, each: &While, start: Sym, limit: Limit) -> Flow<(Sym, Var)> {
        let zero = self.out.draft.int(0);
        let rounds = self.out.draft.var(zero);
        // It may never end.
        self.out.exits.may_fail();
        self.loops.depth += 1;
        let mut stuck = false;
        let result = self.merging(|this, end| {
            this.settle_loop(std::slice::from_ref(&start), 1, |this, carried| {
                let (entry, block, allocations) =
                    (this.out.draft.reserve(), this.out.draft.repeated(), this.out.allocations.all);
                let completes = this.within(block, |this| {
                    this.out.start_round();
                    let state = this.carried(carried, 0);
                    let state = this.one_round(each, state, limit, rounds, end)?;
                    this.carry(carried, 0, state)?;
                    if this.out.allocations.all > allocations {
                        this.out.collect_garbage(entry, carried.roots())?;
                    }
                    Ok(())
                })?;
                if completes.is_some() {
                    this.describe(carried.type_of(0).brief());
                }
                stuck = completes.is_none();
                this.out.draft.node(Node::Loop(block));
                Err(Stop::Ended)
            })
        });
        self.loops.depth -= 1;
        match result {
            Ok(_) if stuck && matches!(limit, Limit::Pause(_)) => self.out.exit_again(),
            other => other.map(|result| (result, rounds)),
        }
    }

    fn one_round(&mut self, each: &While, state: Sym, limit: Limit, rounds: Var, end: MergeId) -> Flow<Sym> {
        let resumed = matches!(limit, Limit::Pause(_));
        let outcome = |this: &mut Self, over: bool, state: &Sym| {
            if resumed {
                Sym::Tuple(Rc::new([Sym::Bool(this.out.draft.bool(over)), state.clone()]))
            } else {
                state.clone()
            }
        };
        let test = |this: &mut Self, state: &Sym| {
            let condition =
                |this: &mut Self| this.with_target(Target::Barrier, |this| this.condition(each.condition));
            let (holds, result) =
                (this.scoped([(each.state, Some(state.clone()))], condition)?, outcome(this, true, state));
            this.out.arrive_unless(holds, end, result)
        };
        let tests_first = each.tests_first && !resumed;
        if tests_first {
            test(self, &state)?;
        }
        if let Limit::Halt(most) | Limit::Pause(most) = limit {
            let done = self.out.draft.get(rounds);
            let (allowed, more) = (
                self.out.draft.compare(Cond::Less, done, most),
                self.out.draft.binary_with(Binary::Add, done, 1),
            );
            if resumed {
                self.mark_progress(done);
                let paused = outcome(self, false, &state);
                self.out.arrive_unless(allowed, end, paused)?;
            } else {
                let _ = self.out.check(allowed, Reason::Halt)?;
            }
            self.out.draft.set(rounds, more);
        }
        self.mark_source(each.body);
        let body =
            |this: &mut Self| this.with_target(Target::Loop(end, resumed), |this| this.eval(each.body));
        let state = self.scoped([(each.state, Some(state))], body)?;
        if !tests_first {
            test(self, &state)?;
        }
        Ok(state)
    }
}
