//! Writes MIR for operations on symbolic values. It knows nothing of a script's expressions, variables or stages.

use std::sync::Arc;

use rill_runtime::Str;
use rill_runtime::kernel::{Helper, Tables};

use super::cause::{Cause, Place, Profile, Reason};
use super::copies::Copies;
use super::exits::{Exits, Flow, NO_ADVICE, Stop};
use super::expect::Origin;
use super::inputs::{Inputs, Loaded};
use super::merge::Jumps;
use super::ownership::{Disputes, Holdings, Owners, Route, Site, Token};
use super::sym::{List, Sym};
use super::ty::Store;
use super::values::{Allocations, Wholes};
use crate::handover::Frame;
use crate::mir::{Cond, Draft, Exit, Passed, Reg, Scalar, Stmt};
use crate::resolve::hir::{Script, Span};

/// The most expressions that one kernel's inference may evaluate, over all its attempts.
const MOST_WORK: u32 = 60_000;
/// Likewise the most registers in a function. One expression may read hundreds of fields.
const MOST_REGS: usize = 150_000;
/// The facts that hold at a place are searched, so an expression counts once more for this many.
const FACTS_PER_WORK: u32 = 512;
/// The deepest nesting of expressions. Passes recurse over blocks on the native stack.
const MOST_NESTING: u32 = 200;

pub(super) struct Emitter<'a> {
    /// The function being written.
    pub draft: Draft,
    pub at: Position,
    pub inputs: Inputs<'a>,
    pub exits: Exits,
    pub jumps: Jumps,
    pub owners: Owners<'a>,
    pub copies: Copies,
    pub wholes: Wholes,
    pub allocations: Allocations,
    /// The kernel will run on other threads than the one that its inputs belong to.
    pub for_workers: bool,
    /// Some recursive function takes a list that its caller may go on to update.
    pub lends: bool,
    pub tables: Tables,
    /// Text whose address is compiled in.
    pub texts: Vec<Str>,
    /// The largest remainder of each `%` so far: likely bounds for a number that seems to grow.
    pub moduli: Vec<i64>,
    /// Expressions evaluated so far, in all attempts.
    work: u32,
    /// Regions and rounds started so far.
    started: u32,
}

#[derive(Clone)]
pub(super) struct Position {
    pub script: Arc<Script>,
    pub span: Span,
    /// Identifies the innermost branch or loop body.
    pub region: u32,
    /// Identifies the innermost loop body, or is zero outside all loops.
    pub round: u32,
    pub route: Route,
    /// How deep in expressions this is.
    pub nesting: u32,
}

/// A function that is set aside while another is written.
pub(super) struct Suspended(Draft, Jumps, Loaded, Holdings);

impl<'a> Emitter<'a> {
    pub fn new(
        frame: &'a dyn Frame,
        span: Span,
        profile: &'a mut Profile,
        disputes: &'a mut Disputes,
    ) -> Self {
        let script = frame.script().clone();
        Emitter {
            draft: Draft::new(),
            inputs: Inputs::new(frame, profile),
            exits: Exits::new(Cause { script: script.clone(), span, reason: Reason::Resource }),
            at: Position { script, span, region: 0, round: 0, route: Route::default(), nesting: 0 },
            jumps: Jumps::default(),
            owners: Owners::new(disputes),
            copies: Copies::default(),
            wholes: Wholes::default(),
            allocations: Allocations::default(),
            for_workers: false,
            lends: false,
            tables: Tables::default(),
            texts: Vec::new(),
            moduli: Vec::new(),
            work: 0,
            started: 0,
        }
    }

    fn switch_function(&mut self, Suspended(draft, jumps, loaded, holdings): Suspended) -> Suspended {
        let (draft, jumps) =
            (std::mem::replace(&mut self.draft, draft), std::mem::replace(&mut self.jumps, jumps));
        Suspended(draft, jumps, self.inputs.switch(loaded), self.owners.switch(holdings))
    }

    /// Starts another function, and gives the one that was being written.
    pub fn start_function(&mut self) -> Suspended {
        self.switch_function(Suspended(
            Draft::new(),
            Jumps::default(),
            Loaded::default(),
            Holdings::default(),
        ))
    }

    /// Goes back to `caller`, and gives the function that was being written.
    pub fn resume_function(&mut self, caller: Suspended) -> Draft {
        self.owners.finish(&mut self.draft);
        self.switch_function(caller).0
    }

    pub fn start_region(&mut self) {
        self.started += 1;
        self.at.region = self.started;
    }

    pub fn start_round(&mut self) {
        self.started += 1;
        self.at.round = self.started;
    }

    /// Counts one more step, and gives up if the kernel is too large or the host wants attention.
    pub fn step(&mut self) -> Flow<()> {
        self.work += 1 + self.draft.fact_count() / FACTS_PER_WORK;
        let too_large = self.work > MOST_WORK
            || self.at.nesting > MOST_NESTING
            || self.draft.function.regs.len() > MOST_REGS
            || self.inputs.frame().needs_attention();
        if too_large { Err(Stop::TooLarge) } else { Ok(()) }
    }

    /// Counts the expressions evaluated so far.
    pub fn work(&self) -> u32 {
        self.work
    }

    pub fn place(&self) -> Place {
        Place::new(&self.at.script, self.at.span)
    }

    pub fn site(&self) -> Site {
        (self.place(), self.at.route)
    }

    /// Runs `body` with the sites of another route.
    pub fn along<T>(&mut self, route: Route, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.at.route, route);
        let result = body(self);
        self.at.route = outer;
        result
    }

    /// Notes that the code here is what caused a restart.
    pub fn blame(&mut self) {
        self.owners.blame(&Cause {
            script: self.at.script.clone(),
            span: self.at.span,
            reason: Reason::Halt,
        });
    }

    /// Whether no guess about a number has failed here.
    pub fn may_guess(&self) -> bool {
        !self.inputs.profile().outgrown.contains(&self.place())
    }

    /// The value at `origin`, unless it is unset.
    pub fn input(&mut self, origin: Origin) -> Option<Sym> {
        self.inputs.at(origin, &mut self.draft)
    }

    pub fn whole_sym(&mut self, int: Reg) -> Sym {
        Sym::Number(self.draft.whole(int))
    }

    pub fn borrowed(&mut self, len: Reg, columns: Vec<Reg>, store: Store) -> List {
        List::borrowed(&mut self.draft, len, columns, store)
    }

    pub fn token(&mut self) -> Option<Token> {
        Some(self.owners.token(self.at.round))
    }

    /// Says whether the value may be changed in place, after which it must not be read.
    pub fn claim_token(&mut self, token: Option<Token>) -> Flow<bool> {
        self.owners.claim(token, None, (self.site(), self.at.round), &self.draft)
    }

    fn cause(&mut self, reason: Reason) -> Exit {
        self.exits.add(Cause { script: self.at.script.clone(), span: self.at.span, reason })
    }

    pub fn exit<T>(&mut self, reason: Reason) -> Flow<T> {
        let exit = self.cause(reason);
        self.draft.push(Stmt::Exit(exit));
        Err(Stop::Ended)
    }

    /// Exits for the reason given last, which came up in code that was thrown away.
    pub fn exit_again<T>(&mut self) -> Flow<T> {
        self.exits.may_fail();
        self.draft.push(Stmt::Exit(self.exits.last()));
        Err(Stop::Ended)
    }

    pub fn unsupported<T>(&mut self, what: impl Into<String>, advice: &'static str) -> Flow<T> {
        self.exit(Reason::Unsupported(what.into(), advice))
    }

    /// For an operand of a type that an operation doesn't take, or not in compiled code.
    pub fn wrong_kind<T>(&mut self, what: &str, value: &Sym) -> Flow<T> {
        self.unsupported(format!("{what} on a value of type {}", value.kind()), NO_ADVICE)
    }

    /// The exit to take unless `condition` holds, if that is in doubt.
    fn exit_unless(&mut self, condition: Reg, reason: Reason) -> Flow<Option<Exit>> {
        match self.draft.known_bool(condition) {
            Some(true) => Ok(None),
            Some(false) => self.exit(reason),
            None => Ok(Some(self.cause(reason))),
        }
    }

    /// Exits unless `condition` holds, which all that follows may rely on.
    pub fn guard(&mut self, condition: Reg, reason: Reason) -> Flow<()> {
        if let Some(exit) = self.exit_unless(condition, reason)? {
            self.draft.guard(condition, exit);
        }
        Ok(())
    }

    /// Like `guard`, but only what is given the result may rely on it. Other loads are free to leave the loop.
    pub fn check(&mut self, condition: Reg, reason: Reason) -> Flow<Passed> {
        Ok(self
            .exit_unless(condition, reason)?
            .map_or(Passed::NOTHING, |exit| self.draft.check(condition, exit)))
    }

    /// Calls a helper, and gives the results that its signature lists.
    pub fn helper(&mut self, helper: Helper, args: Vec<Reg>, cold: bool) -> Vec<Reg> {
        self.helper_with_rest(helper, args, &[], cold)
    }

    /// Likewise, followed by results of the types in `rest`.
    pub fn helper_with_rest(
        &mut self,
        helper: Helper,
        args: Vec<Reg>,
        rest: &[Scalar],
        cold: bool,
    ) -> Vec<Reg> {
        let types = helper.signature().results().map(Scalar::from).chain(rest.iter().copied());
        let results: Vec<_> = types.map(|ty| self.draft.reg(ty)).collect();
        self.draft.push(Stmt::Helper { helper, args, results: results.clone(), cold });
        results
    }

    /// Calls a helper that can fail, exits for `reason` if it does, and gives its other results.
    pub fn try_helper(
        &mut self,
        helper: Helper,
        args: Vec<Reg>,
        rest: &[Scalar],
        cold: bool,
        reason: Reason,
    ) -> Flow<Vec<Reg>> {
        debug_assert!(helper.signature().fallible);
        let mut results = self.helper_with_rest(helper, args, rest, cold);
        self.guard_nonzero(results.remove(0), reason).map(|()| results)
    }

    /// Exits if a helper gave zero.
    pub fn guard_nonzero(&mut self, result: Reg, reason: Reason) -> Flow<()> {
        let fine = self.draft.compare_with(Cond::NotEqual, result, 0);
        self.guard(fine, reason)
    }
}
