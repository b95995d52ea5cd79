//! The instructions of the machine, and the tables that they refer to.
//!
//! A frame's registers are its parameters, then its other variables, then temporaries. An instruction writes `dst`
//! last, after it has read every operand, so `dst` may be a variable that the operands read.

mod compile;
mod member;
mod types;

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use rill_runtime::library::StageForm;
use rill_runtime::{Shape, Signature, Str, Value};

pub(crate) use compile::{CALLER_ACCUMULATOR, Settings, compile};
pub(crate) use member::{By, Link, Member};
pub(crate) use types::{FieldPlan, TypePlan, signature};

use super::host::Native;
use crate::plan::Plan;
use crate::resolve::hir::{BinaryOp, ExprId, FuncId, Kind, Need, Script, Span, Stage, Text, VarId};
use crate::syntax::deeper;

pub(crate) type Reg = u32;
pub(crate) type Pc = u32;

/// An operand that may hold a heap value: its register, and whether this is the value's last use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Src(u32);

impl Src {
    const LAST: u32 = 1 << 31;

    pub fn new(reg: Reg, last: bool) -> Src {
        Src(if last { reg | Src::LAST } else { reg })
    }

    #[inline(always)]
    pub fn reg(self) -> Reg {
        self.0 & !Src::LAST
    }

    #[inline(always)]
    pub fn is_last(self) -> bool {
        self.0 & Src::LAST != 0
    }

    /// The value, moved out if this is its last use.
    #[inline(always)]
    pub fn fetch(self, regs: &mut [Value]) -> Value {
        let slot = &mut regs[self.reg() as usize];
        match slot {
            Value::Num(number) => Value::Num(*number),
            _ if self.is_last() => slot.take(),
            _ => slot.clone(),
        }
    }

    /// Drops the value if this is its last use.
    #[inline(always)]
    pub fn release(self, regs: &mut [Value]) {
        if self.is_last() {
            regs[self.reg() as usize].set(Value::Unset);
        }
    }
}

/// The outcomes of comparing two numbers for which a test holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Test {
    pub op: BinaryOp,
    pub when: bool,
    /// Bit 0 is unordered, 1 less, 2 greater and 3 equal.
    outcomes: u8,
}

impl Test {
    /// Holds where the comparison `op` gives `when`.
    pub fn new(op: BinaryOp, when: bool) -> Test {
        let outcomes: u8 = match op {
            BinaryOp::Less => 0b0010,
            BinaryOp::LessOrEqual => 0b1010,
            BinaryOp::Greater => 0b0100,
            BinaryOp::GreaterOrEqual => 0b1100,
            BinaryOp::NotEqual => 0b0111,
            _ => 0b1000,
        };
        Test { op, when, outcomes: if when { outcomes } else { !outcomes } }
    }

    #[inline(always)]
    pub fn holds(self, a: f64, b: f64) -> bool {
        (self.outcomes >> (u8::from(a <= b) + 2 * u8::from(a >= b))) & 1 != 0
    }
}

/// What asks for a boolean, for the message when it gets something else.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Asker {
    Conditional,
    Logic,
    Loop,
    Filter,
    Assert,
}

/// In the comments, a bare name stands for the register's value. Fields called `site`, `lookup`, `path`, `op` and the
/// like index the table of that name in [`Proto`].
#[derive(Debug)]
#[rustfmt::skip]
pub(crate) enum Instr {
    Number { dst: Reg, value: f64 },
    Bool { dst: Reg, value: bool },
    Constant { dst: Reg, index: u32 },
    Copy { dst: Reg, src: Src },
    Clear { reg: Reg },
    /// Halts as `lookup` would if `reg` is unset.
    Ensure { reg: Reg, lookup: u32 },
    /// The first of the lookup's places that is set.
    Read { dst: Reg, lookup: u32 },
    /// Like `Read`, for a lookup whose first place is this cell of the frame.
    ReadCell { dst: Reg, cell: u32, lookup: u32 },
    /// Like `Read`, for a lookup whose first place is this cell of the closure.
    ReadCaptured { dst: Reg, cell: u32, lookup: u32 },
    /// Like `Read`, but gives `Unset` where that halts.
    Probe { dst: Reg, lookup: u32 },
    /// Gives the frame a fresh, unset cell.
    NewCell { cell: u32 },
    StoreCell { cell: u32, src: Src },
    /// Halts if `reg` is an invalid value.
    Valid { reg: Reg },

    Add { dst: Reg, a: Reg, b: Reg },
    Subtract { dst: Reg, a: Reg, b: Reg },
    Multiply { dst: Reg, a: Reg, b: Reg },
    Divide { dst: Reg, a: Reg, b: Reg },
    Remainder { dst: Reg, a: Reg, b: Reg },
    /// `a + k`. The constant of a division or remainder is never zero.
    AddK { dst: Reg, a: Reg, k: f64 },
    SubtractK { dst: Reg, a: Reg, k: f64 },
    MultiplyK { dst: Reg, a: Reg, k: f64 },
    DivideK { dst: Reg, a: Reg, k: f64 },
    RemainderK { dst: Reg, a: Reg, k: f64 },
    /// `k + b`.
    KAdd { dst: Reg, k: f64, b: Reg },
    KSubtract { dst: Reg, k: f64, b: Reg },
    KMultiply { dst: Reg, k: f64, b: Reg },
    KDivide { dst: Reg, k: f64, b: Reg },
    Negate { dst: Reg, a: Reg },
    Not { dst: Reg, a: Reg },
    Compare { dst: Reg, test: Test, a: Src, b: Src },
    /// A builtin from one or two numbers to a number. With one, `b` is `a`.
    Math { dst: Reg, native: u32, a: Reg, b: Reg },

    Jump { to: Pc },
    JumpIf { condition: Reg, when: bool, asker: Asker, to: Pc },
    JumpTest { test: Test, a: Src, b: Src, to: Pc },
    JumpTestK { test: Test, a: Src, k: f64, to: Pc },
    /// Jumps if `reg` is unset or invalid or, with `or_empty`, an empty value.
    JumpMissing { reg: Reg, or_empty: bool, to: Pc },
    /// Jumps unless the host gave the input named by the constant `name` piece by piece.
    JumpUnlessStreamed { name: u32, to: Pc },

    /// A field that no method hides. The cache holds the shape last seen and the field's place in it.
    /// With `take`, nothing reads the field of this dict again. `op` is the general form.
    Field { dst: Reg, src: Src, take: bool, op: u32, shape: Cell<u64>, at: Cell<u16> },
    /// If the path leads through dicts and lists to something other than a closure: gives that and jumps.
    Path { dst: Reg, src: Reg, take: bool, path: u32, to: Pc },
    /// `.len`. `op` is the general form.
    Len { dst: Reg, src: Src, op: u32 },
    Index { dst: Reg, target: Src, index: Src },
    /// A dict of the registers from `first` on.
    Record { dst: Reg, shape: u32, first: Reg },
    /// Consumes `count` registers from `first` on.
    Operate { dst: Reg, op: u32, first: Reg, count: u32 },

    /// Calls `callee` with the `count` registers after it, which become the first registers of its frame. With
    /// `loose`, the first argument is `$`: it may be unset, and a function without parameters drops it.
    Call { dst: Reg, callee: Reg, count: u32, loose: bool },
    /// A stage's call of a stored closure with one element, and the accumulator in reach. See [`StageCall`].
    CallBody { dst: Reg, callee: Reg, call: u32 },
    Return { src: Src },

    /// Starts a loop over `src`, and jumps to its `Next`.
    Open { site: u32, src: Reg },
    /// Puts the innermost loop's next element in `dst` and jumps to `body`, or goes on when there is none.
    Next { dst: Reg, body: Pc },
    /// Adds to the innermost loop's output.
    Collect { src: Src },
    /// Gives a stage of the innermost loop its element, and `key`: what its body gave. Goes on if the stage passes
    /// something to the next, and jumps to the loop's `Next` otherwise.
    Feed { stage: u32, key: Reg },
    /// Starts a chained stage of the innermost loop, whose arguments are ready.
    Start { stage: u32 },
    /// Jumps if this chained stage takes no more elements.
    JumpClosed { stage: u32, to: Pc },
    /// In a profiled run: this stage of a streamed loop passes an element on.
    Passed { stage: u32 },
    /// In a profiled run: a stream's pipeline runs over a list, and `items` is what so many of its stages have given.
    Reached { site: ExprId, stages: u16, items: Reg },
    /// Jumps if this `start_when` stage has matched.
    JumpStarted { stage: u32, to: Pc },
    /// Moves the accumulator of the group `key` to this `fold_by` stage's register.
    OpenGroup { stage: u32, key: Reg },
    /// Ends the innermost loop, and gives its result.
    Close { dst: Reg },
    /// Offers the accelerator a pipeline's stages from one on, over `reg`. See [`Fusion`].
    Fuse { fusion: u32, reg: Reg },
    /// Starts a `while` or `do` loop whose `$` is `state`, and whose `break` goes to `end`.
    While { state: Reg, limit: Option<Reg>, end: Pc },
    /// Counts a round of the innermost `while`.
    Round { site: ExprId, skip: Cell<u32> },
    Break { src: Src },
    /// Starts a `guard` or `retry`.
    Guard { guard: u32 },
    Timeout { duration: Reg, idle: bool },
    /// Starts timing a loop.
    Profile { site: ExprId },
    /// Ends the innermost blocks.
    Leave { count: u32 },
}

/// The general, slower instructions. The comments list the operands.
#[rustfmt::skip]
pub(crate) enum Op {
    /// The parts.
    Concat,
    /// The items.
    Sequence { tuple: bool, spreads: Box<[bool]> },
    /// What each entry needs.
    Dict { ordered: bool, entries: Box<[EntryPlan]> },
    /// The plan's holes.
    Type(TypePlan),
    /// The signature's holes, then the annotations if there are any.
    Closure(Box<ClosurePlan>),
    /// The value and its declared type, if it has one. Gives the value if it may be captured.
    Capture(CapturePlan),
    /// A list or tuple. Its elements go to the registers from `dst` on.
    Unpack(usize),
    /// A dict.
    UnpackKey(Str),

    /// The target.
    Field { member: Member, postfix: bool },
    /// The target and the arguments.
    Method { member: Member, args: ArgsPlan },
    /// The target and the key. With `soft`, here and below, something missing gives `Unset`.
    Key { soft: bool },
    FirstOf { names: Box<[Str]>, soft: bool },
    Annotation { name: Str, soft: bool },
    /// The target, the key and perhaps a type.
    Has,
    Status(Option<Str>),
    /// The target, and three bounds that may be unset.
    Slice,
    /// The value and the target.
    Apply { literal: bool, soft: bool },
    /// The value. Gives an empty dict if it is a list, and `Unset` otherwise.
    DispatchTable,
    /// The value and the matching arm's value.
    DispatchArm,
    /// The value.
    DispatchMiss,

    /// The callee and the arguments.
    Call(ArgsPlan),
    /// The arguments.
    Native { native: u32, args: ArgsPlan },
    UnknownFunction(Text),
    /// The resource's name.
    Use,
    /// The value and the closure.
    Detach,
    Yield,

    /// The value and the type, for these four.
    Assert,
    Check,
    Convert,
    Argument(Str),
    /// The result of the running closure.
    CheckReturn,
    /// The message, if there is one.
    FailAssertion,
    Raise,
    Fail { id: &'static str, message: Text, catchable: bool },

    /// The lists.
    Indices,
    Elements(Need),
    Column(Str),
}

#[derive(Default)]
pub(crate) struct ArgsPlan {
    /// For each argument, whether it is spread. Empty if none is.
    pub spreads: Box<[bool]>,
    /// As in [`Instr::Call`].
    pub loose: bool,
    /// The one argument is an implicit `$`, which a method doesn't take.
    pub implicit: bool,
}

pub(crate) enum EntryPlan {
    /// The value.
    Named(Str),
    /// The key and the value.
    Computed,
    /// This many keys, and the value.
    Several(usize),
    Spread,
}

pub(crate) struct ClosurePlan {
    pub proto: Rc<Proto>,
    pub captures: Box<[Place]>,
    pub params: Vec<FieldPlan>,
    pub returns: TypePlan,
    /// The signature, once made, if it has no holes.
    pub known: OnceCell<Rc<Signature>>,
    pub annotated: bool,
}

pub(crate) struct CapturePlan {
    pub name: Text,
    /// Where the variable is, if it may be set already.
    pub again: Option<Place>,
    pub outer: Box<[Place]>,
    /// Holds the variable's declared type, for a variable that has one and is captured again.
    pub lock: Option<Reg>,
}

/// Where a variable lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Reg(Reg),
    /// A cell of the frame.
    Cell(u32),
    /// A cell of the running closure.
    Captured(u32),
}

pub(crate) struct Lookup {
    pub name: Text,
    pub places: Box<[Place]>,
}

/// What a stored closure may see of the stage that calls it.
pub(crate) struct StageCall {
    pub accumulator: Option<Src>,
    pub visible: Box<[Lookup]>,
}

pub(crate) struct Fusion {
    pub pipeline: ExprId,
    pub first: usize,
    /// For each stage of the pipeline, where the code after it starts.
    pub ends: Rc<OnceCell<Box<[Pc]>>>,
    pub skip: Cell<u32>,
}

pub(crate) struct GuardSite {
    pub dst: Reg,
    pub end: Pc,
    /// `None` for `guard`.
    pub attempts: Option<u64>,
    pub on: Box<[Text]>,
}

/// A loop that takes each element through one stage or, over a streamed file, through all of a pipeline's.
pub(crate) struct LoopSite {
    pub script: Arc<Script>,
    pub pipeline: ExprId,
    /// The index of `stages[0]` in the pipeline.
    pub first: usize,
    pub stages: Box<[StagePlan]>,
    /// The input that the host gives piece by piece.
    pub streamed: Option<Text>,
    /// The first stage that follows one which gives a list, or else the number of stages. It and all later ones are
    /// *chained*: a halt in one waits for those before it, and none ends the loop.
    pub chained: usize,
    /// The loop's output is the script's result, and may be given to the host before the loop ends.
    pub is_result: bool,
    /// The ceiling doesn't apply.
    pub finite: bool,
    /// Where `Open` jumps to.
    pub first_pc: Pc,
    /// Where its `Next` is. `Close` follows.
    pub next: Pc,
    pub skip: Cell<u32>,
}

impl LoopSite {
    pub fn stage(&self, at: usize) -> &Stage {
        let Kind::Pipeline(pipeline) = &self.script[self.pipeline].kind else {
            unreachable!("a loop runs a pipeline")
        };
        &pipeline.stages[self.first + at]
    }

    pub fn last_form(&self) -> StageForm {
        self.stages[self.stages.len() - 1].form
    }

    pub fn args<'a>(&self, regs: &'a mut [Value], at: usize) -> &'a mut [Value] {
        &mut regs[self.stages[at].args as usize..self.stages[at].args_end as usize]
    }
}

pub(crate) struct StagePlan {
    pub span: Span,
    pub form: StageForm,
    pub has_body: bool,
    /// The stage's arguments after the sequence, up to `args_end`. A missing option is unset, and so is
    /// an inline body.
    pub args: Reg,
    pub args_end: Reg,
    pub input: Reg,
    /// The next stage's input.
    pub output: Reg,
    pub accumulator: Option<Reg>,
    /// The code that starts a chained stage.
    pub start: std::ops::Range<Pc>,
    /// The stage's code.
    pub entry: Pc,
    pub end: Pc,
}

/// A compiled function.
pub(crate) struct Proto {
    pub plan: Plan,
    pub function: FuncId,
    pub code: Vec<Instr>,
    /// For each instruction, where its halt is reported.
    pub spans: Vec<Span>,
    pub registers: u32,
    pub cells: u32,
    pub places: HashMap<VarId, Place>,
    pub entry: Entry,
    pub constants: Vec<Value>,
    pub natives: Vec<Native>,
    pub ops: Vec<Op>,
    pub shapes: Vec<Rc<Shape>>,
    pub lookups: Vec<Lookup>,
    pub paths: Vec<Box<[Link]>>,
    pub loops: Vec<Rc<LoopSite>>,
    pub calls: Vec<StageCall>,
    pub fusions: Vec<Fusion>,
    pub guards: Vec<GuardSite>,
    /// Calls to pass before the accelerator is offered one.
    pub skip: Cell<u32>,
}

/// Functions nest as deeply as the source does.
impl Drop for Proto {
    fn drop(&mut self) {
        deeper(|| self.ops.clear());
    }
}

/// What a call must set up.
#[derive(Default)]
pub(crate) struct Entry {
    pub params: u32,
    /// A call with all its arguments needs nothing but a frame.
    pub plain: bool,
    /// The register after the parameters collects the other arguments; by name, if this is true.
    pub rest: Option<bool>,
    pub this: Option<Reg>,
    /// Takes the accumulator of the stage that calls.
    pub accumulator: Option<Reg>,
    /// The second parameter does.
    pub accumulator_param: bool,
    pub is_stream: bool,
}

impl Op {
    pub fn field_name(&self) -> Option<&Str> {
        if let Op::Field { member, .. } = self { Some(&member.name) } else { None }
    }
}
