//! `while` and `do`.

use std::rc::Rc;

use crate::infer::builder::{Builder, Flow, Stop};
use crate::infer::cause::Reason;
use crate::infer::merge::{MergeId, Target};
use crate::infer::range::EXACT;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, Node, Reg, Var};
use crate::resolve::hir::While;

/// What happens when a loop has run as many rounds as it may.
#[derive(Clone, Copy)]
enum Limit {
    None,
    Halt(Reg),
    /// The loop was resumed, and the interpreter goes on. It starts at the body, and counts its rounds.
    Pause(Reg),
}

impl Builder<'_> {
    pub fn while_loop(&mut self, each: &While) -> Flow<Sym> {
        let start = self.eval(each.start)?;
        let limit = match each.limit {
            Some(limit) => Limit::Halt(self.eval(limit).and_then(|limit| self.count(limit, 1))?),
            None if self.frame.ceiling() >= EXACT as u64 => Limit::None,
            None => Limit::Halt(self.ceiling()),
        };
        self.rounds(each, start, limit).map(|(result, _)| result)
    }

    /// Runs up to `budget` rounds. Gives the rounds run, whether the loop is over, and its state.
    pub fn resume_while(&mut self, each: &While, start: Sym, budget: Reg) -> Flow<Sym> {
        let (result, rounds) = self.rounds(each, start, Limit::Pause(budget))?;
        let rounds = self.d().get(rounds);
        Ok(Sym::Tuple(Rc::new([self.whole_sym(rounds), result])))
    }

    fn rounds(&mut self, each: &While, start: Sym, limit: Limit) -> Flow<(Sym, Var)> {
        let zero = self.d().int(0);
        let rounds = self.d().var(zero);
        // It may never end.
        self.fallible += 1;
        self.depth += 1;
        let mut stuck = false;
        let result = self.merging(|this, end| {
            this.settle_loop(std::slice::from_ref(&start), 1, |this, carried| {
                let (entry, block, allocations) = (this.d().reserve(), this.d().block(), this.allocations);
                let completes = this.within(block, |this| {
                    this.at.round = this.fresh_id();
                    let state = this.carried(carried, 0);
                    let state = this.one_round(each, state, limit, rounds, end)?;
                    this.carry(carried, 0, state)?;
                    if this.allocations > allocations {
                        this.collect_garbage(entry, carried.roots())?;
                    }
                    Ok(())
                })?;
                if completes.is_some() {
                    this.describe(this.at.script.clone(), this.at.span, carried.type_of(0).to_string());
                }
                stuck = completes.is_none();
                this.d().node(Node::Loop(block));
                Err(Stop::Ended)
            })
        });
        self.depth -= 1;
        match result {
            Ok(_) if stuck && matches!(limit, Limit::Pause(_)) => self.exit_again(),
            other => other.map(|result| (result, rounds)),
        }
    }

    fn one_round(&mut self, each: &While, state: Sym, limit: Limit, rounds: Var, end: MergeId) -> Flow<Sym> {
        let resumed = matches!(limit, Limit::Pause(_));
        let outcome = |this: &mut Self, over: bool, state: &Sym| {
            if resumed {
                Sym::Tuple(Rc::new([Sym::Bool(this.d().bool(over)), state.clone()]))
            } else {
                state.clone()
            }
        };
        let test = |this: &mut Self, state: &Sym| {
            let condition =
                |this: &mut Self| this.with_target(Target::Barrier, |this| this.condition(each.condition));
            let (holds, result) =
                (this.scoped([(each.state, Some(state.clone()))], condition)?, outcome(this, true, state));
            this.arrive_unless(holds, end, result)
        };
        let tests_first = each.tests_first && !resumed;
        if tests_first {
            test(self, &state)?;
        }
        if let Limit::Halt(most) | Limit::Pause(most) = limit {
            let done = self.d().get(rounds);
            let (allowed, more) =
                (self.d().compare(Cond::Less, done, most), self.d().binary_with(Binary::Add, done, 1));
            if resumed {
                self.mark_progress(done);
                let paused = outcome(self, false, &state);
                self.arrive_unless(allowed, end, paused)?;
            } else {
                self.guard(allowed, Reason::Halt)?;
            }
            self.d().set(rounds, more);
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
