//! The state of inference, and the ways to leave the path being compiled.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rill_runtime::kernel::{Helper, Tables};
use rill_runtime::{Str, Value};

use super::cause::{Cause, Place, Profile, Reason};
use super::eval::Native;
use super::facts::{Fact, Facts};
use super::inputs::Input;
use super::merge::{Merge, Target};
use super::ownership::Mark;
use super::scope::{Scope, ScopeId};
use super::sym::{Closure, Sym};
use super::widen::Widening;
use crate::handover::Frame;
use crate::mir::{BlockId, Draft, Exit, Function, Reg, Scalar, Stmt, Var};
use crate::resolve::hir::{Script, Span};

/// Why evaluation gives no value.
pub(super) enum Stop {
    /// The path ended, in an exit or a jump.
    Ended,
    /// Something was learned that makes the code so far wrong.
    Restart,
    /// The kernel would be too large.
    TooLarge,
}

pub(super) type Flow<T> = Result<T, Stop>;

pub(super) const NO_ADVICE: &str = "";
pub(super) const MOVE_OUT: &str = "move it to a stage of its own, so that the other stages compile";

/// Evaluates a script on symbolic values, and writes down the work that is left for run time as MIR.
pub(super) struct Builder<'a> {
    pub frame: &'a dyn Frame,
    pub profile: &'a mut Profile,
    /// Where a list must be copied before it is changed, because it is used again.
    pub copies: &'a mut HashSet<Place>,
    pub inputs: Vec<Input>,
    /// The value of each input now.
    pub values: Vec<Value>,
    pub input_words: u32,
    /// Indexed by exit.
    pub causes: Vec<Cause>,
    pub tables: Tables,
    /// Text whose address is compiled in.
    pub texts: Vec<Str>,
    pub natives: Vec<Native>,
    /// The finished body of each of `natives`.
    pub functions: Vec<Function>,
    pub scopes: Vec<Scope>,
    pub solved: HashMap<Place, Widening>,
    /// The largest remainder of each `%` so far: likely bounds for a number that seems to grow.
    pub moduli: Vec<i64>,
    /// Each loop compiled, and a description of its types.
    pub loops: Vec<(Arc<Script>, Span, String)>,
    pub code: Code,
    pub at: Position,
    /// Counts the exits that the script's meaning depends on, to tell whether a stage can fail.
    pub fallible: u32,
    /// Counts the places that allocate, to tell whether a loop needs to collect.
    pub allocations: u32,
    /// Counts those that are no calls, to tell whether a recursive function needs to.
    pub bumps: u32,
    /// The stage of the outermost pipeline that is being compiled.
    pub stage: usize,
    /// How many loops enclose the code being compiled.
    pub depth: u32,
    /// How many elements each outermost loop pulled.
    pub pulled: Vec<Reg>,
    /// Expressions evaluated so far, in all attempts.
    pub work: u32,
    next_id: u32,
}

/// What belongs to the function being written.
pub(super) struct Code {
    pub draft: Draft,
    pub facts: Facts,
    pub path: Path,
    pub merges: Vec<Merge>,
    /// What `break`, `return` and a caught halt can jump to, innermost last.
    pub targets: Vec<Target>,
    /// The variables of the stages that a `break` has been seen to end.
    pub broken: Vec<Var>,
    /// The closures being inlined, innermost last.
    pub inlining: Vec<Closure>,
    /// The inputs read so far.
    pub loaded: HashMap<usize, Option<Sym>>,
    /// How many more calls the depth limit allows.
    pub calls_left: Reg,
    /// Whether this is a recursive function, not the entry.
    pub is_native: bool,
}

/// What holds on the path being compiled.
#[derive(Clone, Default)]
pub(super) struct Path {
    pub facts: Vec<Fact>,
    pub marks: Vec<Mark>,
}

#[derive(Clone)]
pub(super) struct Position {
    pub script: Arc<Script>,
    pub span: Span,
    pub scope: ScopeId,
    /// Identifies the innermost branch or loop body.
    pub region: u32,
    /// Identifies the innermost loop body, or is zero outside all loops.
    pub round: u32,
    /// How deep in expressions this is.
    pub nesting: u32,
}

impl Code {
    /// The number of calls left is the first parameter of a recursive function, and the first input of the entry.
    pub fn new(is_native: bool) -> Code {
        let mut draft = Draft::new();
        let calls_left = if is_native {
            draft.param(Scalar::Int)
        } else {
            draft.prologue(Scalar::Int, crate::mir::Op::Input(0))
        };
        Code {
            draft,
            facts: Facts::default(),
            path: Path::default(),
            merges: Vec::new(),
            targets: Vec::new(),
            broken: Vec::new(),
            inlining: Vec::new(),
            loaded: HashMap::default(),
            calls_left,
            is_native,
        }
    }
}

impl<'a> Builder<'a> {
    pub fn new(
        frame: &'a dyn Frame,
        span: Span,
        profile: &'a mut Profile,
        copies: &'a mut HashSet<Place>,
    ) -> Self {
        let script = frame.script().clone();
        let own = Cause { script: script.clone(), span, reason: Reason::Resource };
        Builder {
            frame,
            profile,
            copies,
            inputs: Vec::new(),
            values: Vec::new(),
            input_words: 1,
            causes: vec![own; Exit::STACK.0 as usize + 1],
            tables: Tables::default(),
            texts: Vec::new(),
            natives: Vec::new(),
            functions: Vec::new(),
            scopes: vec![Scope::of_frame()],
            solved: HashMap::default(),
            moduli: Vec::new(),
            loops: Vec::new(),
            code: Code::new(false),
            at: Position { script, span, scope: ScopeId::FRAME, region: 0, round: 0, nesting: 0 },
            fallible: 0,
            allocations: 0,
            bumps: 0,
            stage: 0,
            depth: 0,
            pulled: Vec::new(),
            work: 0,
            next_id: 0,
        }
    }

    /// The function being written.
    pub fn d(&mut self) -> &mut Draft {
        &mut self.code.draft
    }

    pub fn fresh_id(&mut self) -> u32 {
        self.next_id += 1;
        self.next_id
    }

    /// Records the types of a loop or function that is compiled, in place of what an earlier attempt found.
    pub fn describe(&mut self, script: Arc<Script>, span: Span, types: String) {
        self.loops.retain(|(other, at, _)| !(Arc::ptr_eq(other, &script) && *at == span));
        self.loops.push((script, span, types));
    }

    pub fn place(&self) -> Place {
        Place::new(&self.at.script, self.at.span)
    }

    /// Runs `body` in `block`, as a region of its own. Gives `None` if its path ended.
    pub fn within<T>(&mut self, block: BlockId, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<Option<T>> {
        let (outer, position) = (self.d().switch(block), self.at.clone());
        self.at.region = self.fresh_id();
        let result = body(self);
        self.d().switch(outer);
        self.at = position;
        match result {
            Ok(value) => Ok(Some(value)),
            Err(Stop::Ended) => Ok(None),
            Err(stop) => Err(stop),
        }
    }

    pub fn cause(&mut self, reason: Reason) -> Exit {
        self.fallible += u32::from(!matches!(reason, Reason::Outgrown | Reason::Resource));
        self.causes.push(Cause { script: self.at.script.clone(), span: self.at.span, reason });
        Exit(self.causes.len() as u32 - 1)
    }

    pub fn exit<T>(&mut self, reason: Reason) -> Flow<T> {
        let exit = self.cause(reason);
        self.d().push(Stmt::Exit(exit));
        Err(Stop::Ended)
    }

    /// Exits for the reason given last, which came up in code that was thrown away.
    pub fn exit_again<T>(&mut self) -> Flow<T> {
        let exit = Exit(self.causes.len() as u32 - 1);
        self.fallible += 1;
        self.d().push(Stmt::Exit(exit));
        Err(Stop::Ended)
    }

    pub fn unsupported<T>(&mut self, what: impl Into<String>, advice: &'static str) -> Flow<T> {
        self.exit(Reason::Unsupported(what.into(), advice))
    }

    /// For an operand of a type that an operation doesn't take, or not in compiled code.
    pub fn wrong_kind<T>(&mut self, what: &str, value: &Sym) -> Flow<T> {
        self.unsupported(format!("{what} on a value of type {}", value.kind()), NO_ADVICE)
    }

    pub fn guard(&mut self, condition: Reg, reason: Reason) -> Flow<()> {
        match self.d().known_bool(condition) {
            Some(true) => {}
            Some(false) => return self.exit(reason),
            None => {
                let exit = self.cause(reason);
                self.d().push(Stmt::Guard(condition, exit));
            }
        }
        Ok(())
    }

    /// Calls a helper that gives ints.
    pub fn helper(&mut self, helper: Helper, args: Vec<Reg>, results: usize, cold: bool) -> Vec<Reg> {
        self.helper_typed(helper, args, &vec![Scalar::Int; results], cold)
    }

    pub fn helper_typed(&mut self, helper: Helper, args: Vec<Reg>, types: &[Scalar], cold: bool) -> Vec<Reg> {
        let results: Vec<_> = types.iter().map(|ty| self.d().function.reg(*ty)).collect();
        self.d().push(Stmt::Helper { helper, args, results: results.clone(), cold });
        results
    }

    /// Exits if a helper gave zero.
    pub fn guard_nonzero(&mut self, result: Reg, reason: Reason) -> Flow<()> {
        let fine = self.d().compare_with(crate::mir::Cond::NotEqual, result, 0);
        self.guard(fine, reason)
    }
}
