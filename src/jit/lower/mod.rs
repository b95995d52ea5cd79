//! Lowers MIR to Cranelift IR.
//!
//! Every function takes the context and the inputs first, and returns a status first: zero, or the exit taken.
//! The entry also takes the address at which to write its results.

mod calls;
mod control;
mod ops;

use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use rill_runtime::kernel::offsets;

pub(super) use calls::{cold_caller, strip_signature};

use crate::mir::{Exit, Function, Op, Reg, Scalar, Strip};

/// What the functions of one kernel share.
pub(super) struct Target<'a> {
    pub isa: &'a dyn TargetIsa,
    /// The address of the function that [`cold_caller`] builds.
    pub cold_caller: usize,
    pub is_skylake: bool,
}

/// A strip of the function, with its machine code.
pub(super) struct Assembled<'a> {
    pub strip: &'a Strip,
    pub code: ir::FuncRef,
    pub array_bytes: u32,
}

struct Lowering<'a> {
    b: FunctionBuilder<'a>,
    target: &'a Target<'a>,
    function: &'a Function,
    definitions: Vec<Option<Op>>,
    values: Vec<Option<Value>>,
    vars: Vec<Variable>,
    labels: Vec<Option<ir::Block>>,
    callees: &'a [ir::FuncRef],
    strips: &'a [Assembled<'a>],
    /// The array that every strip is called with, and the buffers of [`Op::Scratch`] so far.
    strip_array: Option<ir::StackSlot>,
    scratch: Vec<ir::StackSlot>,
    context: Value,
    inputs: Value,
    /// The address of the flag to poll.
    attention: Value,
    /// Where the entry writes its results.
    results: Option<Value>,
    /// Takes the status, and returns.
    exit: ir::Block,
    /// Cold blocks still to fill, each with its exit.
    exits: Vec<(ir::Block, Exit)>,
}

fn machine_type(ty: Scalar) -> ir::Type {
    match ty {
        Scalar::Int => types::I64,
        Scalar::Float => types::F64,
        Scalar::Bool | Scalar::Proof => types::I8,
        Scalar::Floats => types::F64X2,
        Scalar::Ints => types::I64X2,
    }
}

pub(super) fn signature(function: &Function, is_entry: bool, isa: &dyn TargetIsa) -> Signature {
    let word = AbiParam::new(types::I64);
    let mut signature = Signature::new(if is_entry { isa.default_call_conv() } else { CallConv::Tail });
    signature.params = vec![word; if is_entry { 3 } else { 2 }];
    signature.returns = vec![word];
    if !is_entry {
        let param = |ty| AbiParam::new(machine_type(ty));
        signature.params.extend(function.params.iter().map(|reg| param(function.type_of(*reg))));
        signature.returns.extend(function.results.iter().copied().map(param));
    }
    signature
}

/// Fills `out`, whose signature is set and in which `callees` are declared.
pub(super) fn lower(
    function: &Function,
    is_entry: bool,
    callees: &[ir::FuncRef],
    strips: &[Assembled<'_>],
    target: &Target<'_>,
    out: &mut ir::Function,
) {
    let mut scratch = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(out, &mut scratch);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let mut values = vec![None; function.regs.len()];
    for (reg, value) in function.params.iter().zip(&params[2..]) {
        values[reg.0 as usize] = Some(*value);
    }
    let vars = function.vars.iter().map(|ty| b.declare_var(machine_type(*ty))).collect();
    let attention = b.ins().load(types::I64, MemFlagsData::trusted(), params[0], offsets::ATTENTION as i32);
    let exit = b.create_block();
    b.append_block_param(exit, types::I64);
    b.set_cold_block(exit);
    let mut lowering = Lowering {
        b,
        target,
        function,
        definitions: function.definitions(),
        values,
        vars,
        labels: vec![None; function.labels as usize],
        callees,
        strips,
        strip_array: None,
        scratch: Vec::new(),
        context: params[0],
        inputs: params[1],
        attention,
        results: is_entry.then(|| params[2]),
        exit,
        exits: Vec::new(),
    };
    if is_entry {
        lowering.hold_bounds();
    } else {
        lowering.check_stack();
    }
    if lowering.block(&function.body) {
        // Inference ends every path with a return or an exit, so this is never reached.
        lowering.leave_by(Exit::ATTENTION);
    }
    lowering.finish();
}

impl Lowering<'_> {
    /// The value of a register. The verifier has shown that it is assigned before it is used.
    fn value(&mut self, reg: Reg) -> Value {
        // A constant is made where it is used, so that it holds no register meanwhile.
        match self.definitions[reg.0 as usize] {
            Some(Op::Int(value)) => self.int(value),
            Some(Op::Bool(value)) => self.b.ins().iconst(types::I8, i64::from(value)),
            _ => self.values[reg.0 as usize].expect("verified MIR"),
        }
    }

    /// Keeps the large constants that are compared with in registers. Read from memory, they would keep the processor
    /// from fusing the comparison with its jump.
    fn hold_bounds(&mut self) {
        for at in 0..self.definitions.len() {
            if let Some(Op::Compare(_, _, bound)) = self.definitions[at]
                && let Some(value) = self.constant(bound).filter(|value| i32::try_from(*value).is_err())
                && self.values[bound.0 as usize].is_none()
            {
                // Cranelift would make a plain constant again at each use.
                let inverted = self.int(!value);
                let held = self.b.ins().bnot(inverted);
                self.define(bound, held);
            }
        }
    }

    fn constant(&self, reg: Reg) -> Option<i64> {
        if let Some(Op::Int(value)) = self.definitions[reg.0 as usize] { Some(value) } else { None }
    }

    fn define(&mut self, reg: Reg, value: Value) {
        self.values[reg.0 as usize] = Some(value);
    }

    fn int(&mut self, value: i64) -> Value {
        self.b.ins().iconst(types::I64, value)
    }

    fn slot(&mut self, bytes: u32) -> ir::StackSlot {
        self.b.create_sized_stack_slot(ir::StackSlotData::new(ir::StackSlotKind::ExplicitSlot, bytes, 3))
    }

    fn word(&mut self, ty: ir::Type, base: Value, offset: usize) -> Value {
        self.b.ins().load(ty, MemFlagsData::trusted(), base, offset as i32)
    }

    fn finish(mut self) {
        for (block, exit) in std::mem::take(&mut self.exits) {
            self.b.switch_to_block(block);
            self.leave_by(exit);
        }
        self.b.switch_to_block(self.exit);
        if let Some(var) = self.function.progress {
            let progress = self.b.use_var(self.vars[var.0 as usize]);
            self.b.ins().store(MemFlagsData::trusted(), progress, self.context, offsets::PROGRESS as i32);
        }
        let mut returned = vec![self.b.block_params(self.exit)[0]];
        if self.results.is_none() {
            for ty in &self.function.results {
                returned.push(match ty {
                    Scalar::Float => self.b.ins().f64const(0.0),
                    other => self.b.ins().iconst(machine_type(*other), 0),
                });
            }
        }
        self.b.ins().return_(&returned);
        self.b.seal_all_blocks();
        self.b.finalize(self.target.isa.frontend_config());
    }
}
