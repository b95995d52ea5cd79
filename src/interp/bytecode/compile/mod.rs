//! From the resolved form to bytecode.

mod accessors;
mod control;
mod expr;
mod facts;
mod liveness;
mod pipeline;
mod places;
mod variables;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use rill_runtime::Value;

pub(crate) use self::facts::CALLER_ACCUMULATOR;
use self::facts::Facts;
use self::liveness::Liveness;
use super::{Entry, Instr, Op, Pc, Place, Proto, Reg, Src};
use crate::interp::host::Library;
use crate::plan::Plan;
use crate::resolve::hir::{ExprId, FuncId, Script, Span, VarId};
use crate::syntax::deeper;

/// What an instance's settings change in the bytecode.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    /// Top-level variables live in cells that the instance keeps.
    pub keep_variables: bool,
    pub profile: bool,
}

/// Compiles a program's top level, and every function in it.
pub(crate) fn compile(plan: &Plan, library: &Library, settings: Settings) -> Rc<Proto> {
    let plan = &plan.hiding(&|entry| library.hides(entry));
    let script = plan.hir();
    let facts = Facts::gather(script, library, settings);
    Unit { plan, script, library, settings, facts, protos: RefCell::default() }.function(script.main)
}

struct Unit<'a> {
    plan: &'a Plan,
    script: &'a Script,
    library: &'a Library,
    settings: Settings,
    facts: Facts,
    /// A streamed pipeline is compiled twice, but the functions in it only once.
    protos: RefCell<HashMap<FuncId, Rc<Proto>>>,
}

impl Unit<'_> {
    fn function(&self, id: FuncId) -> Rc<Proto> {
        if let Some(proto) = self.protos.borrow().get(&id) {
            return proto.clone();
        }
        let proto = Rc::new(Compiler::new(self, id).finish());
        self.protos.borrow_mut().insert(id, proto.clone());
        proto
    }
}

/// Compiles one function.
struct Compiler<'a> {
    unit: &'a Unit<'a>,
    script: &'a Script,
    live: Liveness,
    proto: Proto,
    /// The next register for a variable, and the first that is free for a temporary.
    next_variable: Reg,
    top: Reg,
    /// Where halts of the instructions now being emitted are reported.
    span: Span,
    locks: HashMap<VarId, Reg>,
    /// Variables that a scope needn't clear, since they hold numbers or booleans.
    light: HashSet<VarId>,
    returns: Vec<control::ReturnTarget>,
    /// How many blocks are open.
    blocks: u32,
    /// The accumulators of the enclosing inline bodies.
    accumulators: Vec<Reg>,
    /// The expression that gives the script's result.
    result: Option<ExprId>,
}

impl<'a> Compiler<'a> {
    fn new(unit: &'a Unit<'a>, id: FuncId) -> Self {
        let script = unit.script;
        let function = &script[id];
        let live = liveness::analyse(script, &unit.facts, function.body);
        let top = unit.facts.owned[id.0 as usize] + u32::from(live.reads_caller_accumulator);
        let captured = function.captures.iter().zip(0..).map(|(&var, at)| (var, Place::Captured(at)));
        let proto = Proto {
            plan: unit.plan.clone(),
            function: id,
            code: Vec::new(),
            spans: Vec::new(),
            registers: top,
            cells: 0,
            places: captured.collect(),
            entry: Entry::default(),
            constants: Vec::new(),
            natives: Vec::new(),
            ops: Vec::new(),
            shapes: Vec::new(),
            lookups: Vec::new(),
            paths: Vec::new(),
            loops: Vec::new(),
            calls: Vec::new(),
            fusions: Vec::new(),
            guards: Vec::new(),
            skip: Cell::new(0),
        };
        Compiler {
            unit,
            script,
            live,
            proto,
            next_variable: 0,
            top,
            span: function.span,
            locks: HashMap::default(),
            light: HashSet::default(),
            returns: Vec::new(),
            blocks: 0,
            accumulators: Vec::new(),
            result: (id == script.main).then(|| facts::tail_of(script, function.body)),
        }
    }

    fn finish(mut self) -> Proto {
        let function = &self.script[self.proto.function];
        self.prologue(function);
        let result = self.temporary();
        if function.returns.is_some() {
            self.expr(function.body, result);
            self.operate(Op::CheckReturn, result, result, 1);
            self.emit(Instr::Return { src: Src::new(result, true) });
        } else {
            self.tail(function.body, result);
        }
        self.proto
    }

    fn here(&self) -> Pc {
        self.proto.code.len() as Pc
    }

    fn emit(&mut self, instr: Instr) -> Pc {
        self.proto.code.push(instr);
        self.proto.spans.push(self.span);
        self.here() - 1
    }

    /// Points these jumps at the next instruction.
    fn land(&mut self, jumps: impl IntoIterator<Item = Pc>) {
        let here = self.here();
        jumps.into_iter().for_each(|jump| self.aim(jump, here));
    }

    fn aim(&mut self, jump: Pc, target: Pc) {
        match &mut self.proto.code[jump as usize] {
            Instr::Jump { to }
            | Instr::JumpIf { to, .. }
            | Instr::JumpTest { to, .. }
            | Instr::JumpTestK { to, .. }
            | Instr::JumpMissing { to, .. }
            | Instr::JumpUnlessStreamed { to, .. }
            | Instr::JumpStarted { to, .. }
            | Instr::JumpClosed { to, .. }
            | Instr::Path { to, .. }
            | Instr::While { end: to, .. } => *to = target,
            other => unreachable!("{other:?} doesn't jump"),
        }
    }

    fn temporaries(&mut self, count: usize) -> Reg {
        let first = self.top;
        self.top += count as Reg;
        self.proto.registers = self.proto.registers.max(self.top);
        first
    }

    fn temporary(&mut self) -> Reg {
        self.temporaries(1)
    }

    /// Runs `emit` with `id`'s position, and frees the temporaries that it took.
    fn at<R>(&mut self, id: ExprId, emit: impl FnOnce(&mut Self) -> R) -> R {
        let (top, span) = (self.top, std::mem::replace(&mut self.span, self.script[id].span));
        let result = deeper(|| emit(self));
        (self.top, self.span) = (top, span);
        result
    }

    fn constant(&mut self, dst: Reg, value: Value) {
        let index = push(&mut self.proto.constants, value);
        self.emit(Instr::Constant { dst, index });
    }

    fn operate(&mut self, op: Op, dst: Reg, first: Reg, count: Reg) {
        let op = push(&mut self.proto.ops, op);
        self.emit(Instr::Operate { dst, op, first, count });
    }

    fn copy(&mut self, dst: Reg, reg: Reg, last: bool) {
        if dst != reg {
            self.emit(Instr::Copy { dst, src: Src::new(reg, last) });
        }
    }
}

/// Adds to a table, and gives the index.
fn push<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    table.len() as u32 - 1
}
