//! The calling conventions: into the runtime, between a kernel's functions, and back to the caller.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rill_runtime::kernel::{Helper, offsets};

use super::{Lowering, machine_type};
use crate::mir::{Exit, Reg, Scalar, Strip};

fn words_signature(convention: CallConv, count: usize) -> Signature {
    Signature { params: vec![AbiParam::new(types::I64); count], ..Signature::new(convention) }
}

pub(in crate::jit) fn strip_signature() -> Signature {
    words_signature(CallConv::SystemV, 1)
}

/// Builds a function that calls a helper and keeps every register. An ordinary call, however rare, would make the
/// loop around it keep its floats in memory.
pub(in crate::jit) fn cold_caller(isa: &dyn TargetIsa, out: &mut ir::Function) {
    out.signature = words_signature(CallConv::PreserveAll, 3);
    let mut scratch = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(out, &mut scratch);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let helper = b.import_signature(words_signature(isa.default_call_conv(), 2));
    b.ins().call_indirect(helper, params[2], &params[..2]);
    b.ins().return_(&[]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
}

impl Lowering<'_> {
    pub(super) fn helper(&mut self, helper: Helper, args: &[Reg], results: &[Reg], cold: bool) {
        let args: Vec<_> = args.iter().map(|reg| self.value(*reg)).collect();
        let types: Vec<_> = results.iter().map(|reg| machine_type(self.function.type_of(*reg))).collect();
        let values = self.call_helper(helper, &args, &types, cold);
        results.iter().zip(values).for_each(|(reg, value)| self.define(*reg, value));
        // A loop spaces its polls by its statements' costs, and this one's is unknown.
        if !helper.signature().brief {
            let next = self.b.create_block();
            if self.b.current_block().is_some_and(|block| self.b.func.layout.is_cold(block)) {
                self.b.set_cold_block(next);
            }
            self.poll_then(next);
            self.b.switch_to_block(next);
        }
    }

    pub(super) fn call_helper(
        &mut self,
        helper: Helper,
        args: &[Value],
        results: &[ir::Type],
        cold: bool,
    ) -> Vec<Value> {
        let array = helper.signature().array(args.len(), results.len());
        let bytes = 8 * array.words() as u32;
        let slot = self.slot(bytes);
        for (position, arg) in args.iter().enumerate() {
            self.b.ins().stack_store(types::I64, *arg, slot, 8 * array.argument(position) as i32);
        }
        if let Some((position, len)) = array.rest() {
            let len = self.int(len as i64);
            self.b.ins().stack_store(types::I64, len, slot, 8 * position as i32);
        }
        let words = self.b.ins().stack_addr(types::I64, slot, 0);
        let function = self.int(helper.function() as usize as i64);
        if cold {
            let signature = self.b.import_signature(words_signature(CallConv::PreserveAll, 3));
            let caller = self.int(self.target.cold_caller as i64);
            self.b.ins().call_indirect(signature, caller, &[self.context, words, function]);
        } else {
            let signature = self.b.import_signature(words_signature(self.target.isa.default_call_conv(), 2));
            self.b.ins().call_indirect(signature, function, &[self.context, words]);
        }
        let loads = results.iter().enumerate();
        loads
            .map(|(position, ty)| {
                self.b.ins().stack_load(types::I64, *ty, slot, 8 * array.result(position) as i32)
            })
            .collect()
    }

    pub(super) fn strip(&mut self, strip: &Strip, args: &[Reg], results: &[Reg]) {
        let own =
            self.strips.iter().find(|own| std::ptr::eq(own.strip, strip)).expect("each strip was assembled");
        let bytes = self.strips.iter().map(|own| own.array_bytes).max().unwrap_or(0);
        let slot = self.strip_array.unwrap_or_else(|| self.slot(bytes));
        self.strip_array = Some(slot);
        for (at, arg) in (0..).zip(args) {
            let mut value = self.value(*arg);
            if self.function.type_of(*arg) == Scalar::Bool {
                value = self.b.ins().bmask(types::I64, value);
            }
            self.b.ins().stack_store(types::I64, value, slot, 8 * at);
        }
        let array = self.b.ins().stack_addr(types::I64, slot, 0);
        self.b.ins().call(own.code, &[array]);
        for (at, result) in (strip.element.params.len() as i32..).zip(results) {
            let value = self.b.ins().stack_load(
                types::I64,
                machine_type(self.function.type_of(*result)),
                slot,
                8 * at,
            );
            self.define(*result, value);
        }
    }

    pub(super) fn call_math(&mut self, address: usize, args: &[Reg]) -> Value {
        let args: Vec<_> = args.iter().map(|reg| self.value(*reg)).collect();
        let float = AbiParam::new(types::F64);
        let convention = self.target.isa.default_call_conv();
        let signature =
            Signature { params: vec![float; args.len()], returns: vec![float], ..Signature::new(convention) };
        let (signature, function) = (self.b.import_signature(signature), self.int(address as i64));
        let call = self.b.ins().call_indirect(signature, function, &args);
        self.b.inst_results(call)[0]
    }

    pub(super) fn call(&mut self, function: usize, args: &[Reg], results: &[Reg]) {
        let args: Vec<_> =
            [self.context, self.inputs].into_iter().chain(args.iter().map(|reg| self.value(*reg))).collect();
        let call = self.b.ins().call(self.callees[function], &args);
        let returned = self.b.inst_results(call).to_vec();
        let fine = self.b.create_block();
        self.b.ins().brif(returned[0], self.exit, &[returned[0].into()], fine, &[]);
        self.b.switch_to_block(fine);
        results.iter().zip(&returned[1..]).for_each(|(reg, value)| self.define(*reg, *value));
    }

    /// At the start of a recursive function: there must be stack left, and no wish for attention.
    pub(super) fn check_stack(&mut self) {
        let limit = self.word(types::I64, self.context, offsets::STACK_LIMIT);
        let pointer = self.b.ins().get_stack_pointer(types::I64);
        let low = self.b.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        let (exit, enough, start) =
            (self.exit_block(Exit::STACK), self.b.create_block(), self.b.create_block());
        self.b.ins().brif(low, exit, &[], enough, &[]);
        self.b.switch_to_block(enough);
        self.poll_then(start);
        self.b.switch_to_block(start);
    }

    pub(super) fn give(&mut self, regs: &[Reg]) {
        let mut returned = vec![self.int(0)];
        for (position, reg) in regs.iter().enumerate() {
            let mut value = self.value(*reg);
            let Some(results) = self.results else {
                returned.push(value);
                continue;
            };
            if self.function.type_of(*reg) == Scalar::Bool {
                value = self.b.ins().uextend(types::I64, value);
            }
            self.b.ins().store(MemFlagsData::trusted(), value, results, 8 * position as i32);
        }
        self.b.ins().return_(&returned);
    }
}
