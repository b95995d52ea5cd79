//! The one interface through which the interpreter hands work to compiled code.
//!
//! A kernel is pure: it either gives exactly what the interpreter would, or leaves everything as it was. It never
//! halts; where a script would, the interpreter gets that element back and words the error. So an accelerator that
//! declines every offer is correct.
//!
//! Each offer comes with its site's `skip`: the interpreter passes that site so many times before it offers it again.

mod key_column;
mod stats;

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use rill_runtime::table::{Groups, Running};
use rill_runtime::{Closure, Cursor, Halt, List, ListBuilder, ListView, Value};

pub(crate) use key_column::{FEW_ROWS, key_columns, key_fields};
pub use stats::Stats;

use crate::resolve::hir::{ExprId, FuncId, Script, VarId};

/// What an accelerator may ask about the running frame and instance.
pub(crate) trait Frame {
    fn script(&self) -> &Arc<Script>;
    /// The value of a variable that the running function owns or captures; `Value::Unset` if it has none.
    fn variable(&self, var: VarId) -> Value;
    /// What `Kind::CallerAccumulator` would give here, or `Value::Unset`.
    fn caller_accumulator(&self) -> Value;
    /// The function behind a script's closure.
    fn function(&self, closure: &Closure) -> Option<(Arc<Script>, FuncId)>;
    /// The host function with this full name, if there is one (it hides a builtin of that name).
    fn host_function(&self, name: &str) -> Option<HostFunction>;
    /// The iteration ceiling; `u64::MAX` for none.
    fn ceiling(&self) -> u64;
    /// How many more nested calls the depth limit allows.
    fn calls_left(&self) -> u32;
    /// Non-zero once the run must stop or look at a timer (interrupt, time limit, `timeout<>`). Compiled code polls it and never
    /// reads a clock, so another thread must set it when a deadline passes.
    fn attention(&self) -> &AtomicU32;

    fn needs_attention(&self) -> bool {
        self.attention().load(Ordering::Relaxed) != 0
    }
}

pub(crate) enum HostFunction {
    /// Takes `arity` numbers, gives a number, has no effects. May panic, and may be called from any thread.
    Pure {
        arity: usize,
        call: rill_runtime::kernel::PureFn,
    },
    Other,
}

pub(crate) trait Accelerator: Any {
    /// Called before each run.
    fn start(&mut self) {}

    /// What it did in the last run. The interpreter fills in `interpreted`.
    fn stats(&self) -> Stats;

    /// Something that the user should be told once, such as that nothing can be compiled here.
    fn take_warning(&mut self) -> Option<String> {
        None
    }

    /// Offers the stages of `pipeline` from `first` on, none of whose arguments is evaluated yet. Gives how many stages ran, and their result.
    fn fuse(
        &mut self,
        frame: &dyn Frame,
        pipeline: ExprId,
        first: usize,
        input: &Value,
        skip: &mut u32,
    ) -> Option<(usize, Value)>;

    /// Offers a loop between two elements, first at its start. The accelerator moves it forward by any number of elements.
    fn advance(&mut self, frame: &dyn Frame, progress: Progress<'_>, skip: &mut u32) -> Next;

    /// Offers a `while` or `do` loop at the point where its body is about to run (the condition held), first before round 0.
    /// `rounds` counts finished rounds, and `limit` is how many are allowed. After `Next::Interpret` the body is about to run again.
    fn advance_while(
        &mut self,
        frame: &dyn Frame,
        site: ExprId,
        state: &mut Value,
        rounds: &mut u64,
        limit: u64,
        skip: &mut u32,
    ) -> Next;

    /// Offers a call (positional arguments, before type checks and defaults) of a closure that has captures. `skip` is per function.
    fn call(&mut self, frame: &dyn Frame, closure: &Value, args: &[Value], skip: &mut u32) -> Option<Value>;
}

pub(crate) enum Next {
    /// The loop is over: a `break` or its condition ended it, or a stage needs no more elements.
    Stop,
    /// Interpret up to this many elements (the source may have none left), then offer the loop again. `u64::MAX`: never again.
    Interpret(u64),
    /// A reducer or the output refused what was given to it. The halt is that of the loop's last stage.
    Halt(Halt),
}

/// A running loop: elements go from `cursor` through `stages`, one at a time. Only the last stage holds rows, but for
/// one `vec::flatten`. The accelerator may give that its elements, and leave the later stages alone.
pub(crate) struct Progress<'a> {
    pub pipeline: ExprId,
    /// The index in the pipeline of `stages[0]`.
    pub first: usize,
    /// Make no offer for a source that has no cursor.
    pub cursor: &'a mut Cursor,
    /// How many more elements the ceiling allows; `u64::MAX` where it doesn't apply.
    pub allowance: &'a mut u64,
    pub stages: &'a mut [StageState],
    /// What leaves the last stage, if that gives a list.
    pub output: &'a mut ListBuilder,
    /// What left it before `output`, in a loop over a file. A table stays one here.
    pub parts: Option<&'a mut Vec<List>>,
    /// The elements are one block of many, from a data file.
    pub is_streamed: bool,
}

/// How many elements the last of `stages` would like at a time, or 0 if it has no wish.
pub(crate) fn wanted_rows(stages: &[StageState]) -> usize {
    match stages.last() {
        Some(StageState { memory: Memory::Groups { groups, .. }, .. }) => groups.wanted_rows(),
        _ => 0,
    }
}

impl Progress<'_> {
    pub fn add_output(&mut self, rows: List) -> Result<(), Halt> {
        let (Some(parts), ListView::Table(_) | ListView::Texts(_)) = (&mut self.parts, rows.view()) else {
            return self.output.extend_from(&rows);
        };
        parts
            .extend([std::mem::take(self.output).finish(), rows].into_iter().filter(|part| !part.is_empty()));
        Ok(())
    }
}

/// A stage that is under way.
pub(crate) struct StageState {
    /// The closure that an element meets first. `Value::Unset` where that is inline, or there is none.
    pub closure: Value,
    pub memory: Memory,
}

/// What a stage keeps from one element to the next.
pub(crate) enum Memory {
    None,
    Accumulator(Value),
    /// The elements seen, or still to pass or drop.
    Count(u64),
    /// Whether an element has passed the test.
    Matched(bool),
    /// An accumulator for each key. `body` is like [`StageState::closure`].
    Groups {
        start: Value,
        body: Value,
        groups: Box<Groups>,
    },
    Operator(Box<Running>),
}
