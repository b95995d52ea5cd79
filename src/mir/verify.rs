//! Checks that MIR is well formed: registers are in scope, types agree, and labels enclose their uses.

use super::{Binary, Function, Kernel, Label, Op, Reg, Scalar, Stmt, Unary};

pub(crate) fn verify(kernel: &Kernel) -> Result<(), String> {
    kernel.functions.iter().try_for_each(|function| {
        let mut state = vec![State::Unassigned; function.regs.len()];
        function.params.iter().for_each(|reg| state[reg.0 as usize] = State::Visible);
        Verifier { kernel, function, state, labels: Vec::new() }.block(&function.body)
    })
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unassigned,
    Visible,
    OutOfScope,
}

struct Verifier<'a> {
    kernel: &'a Kernel,
    function: &'a Function,
    state: Vec<State>,
    labels: Vec<Label>,
}

impl Verifier<'_> {
    fn block(&mut self, block: &[Stmt]) -> Result<(), String> {
        block.iter().try_for_each(|stmt| self.stmt(stmt))?;
        for reg in block.iter().flat_map(Stmt::defined) {
            self.state[reg.0 as usize] = State::OutOfScope;
        }
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Result<(), String> {
        let fault = |what: &str| Err(format!("{what}: {stmt:?}").chars().take(200).collect());
        let mut visible = true;
        stmt.operands(&mut |reg| visible &= self.state[reg.0 as usize] == State::Visible);
        if !visible {
            return fault("a register is out of scope");
        }
        if !self.well_typed(stmt) {
            return fault("types disagree");
        }
        for reg in stmt.defined() {
            if std::mem::replace(&mut self.state[reg.0 as usize], State::Visible) != State::Unassigned {
                return fault("a register is assigned twice");
            }
        }
        let depth = self.labels.len();
        match stmt {
            Stmt::Labelled(label, _) => self.labels.push(*label),
            Stmt::Leave(label) if !self.labels.contains(label) => return fault("no such label"),
            _ => {}
        }
        stmt.blocks().try_for_each(|inner| self.block(inner))?;
        self.labels.truncate(depth);
        if let Stmt::For(each) = stmt {
            self.state[each.index.0 as usize] = State::OutOfScope;
        }
        Ok(())
    }

    fn types(&self, regs: &[Reg]) -> Vec<Scalar> {
        regs.iter().map(|reg| self.function.type_of(*reg)).collect()
    }

    fn well_typed(&self, stmt: &Stmt) -> bool {
        let ty = |reg: &Reg| self.function.type_of(*reg);
        match stmt {
            Stmt::Let(reg, op) => self.gives(op, ty(reg)),
            Stmt::Set(var, reg) => self.function.vars[var.0 as usize] == ty(reg),
            Stmt::Store(address, value) | Stmt::Overwrite(address, value) => {
                ty(&address.base) == Scalar::Int && ty(value) != Scalar::Bool
            }
            Stmt::Guard(condition, _) | Stmt::If(condition, ..) => ty(condition) == Scalar::Bool,
            Stmt::For(each) => self.types(&[each.index, each.start, each.end]) == [Scalar::Int; 3],
            Stmt::Helper { args, results, .. } => {
                args.iter().chain(results).all(|reg| ty(reg) != Scalar::Bool)
            }
            Stmt::Call { function, args, results } => {
                self.kernel.functions.get(*function).is_some_and(|callee| {
                    let params = callee.params.iter().map(|reg| callee.type_of(*reg));
                    params.eq(self.types(args)) && callee.results == self.types(results)
                })
            }
            Stmt::Return(regs) => self.function.results == self.types(regs),
            _ => true,
        }
    }

    fn gives(&self, op: &Op, result: Scalar) -> bool {
        use Scalar::{Bool, Float, Floats, Int, Ints};
        let ty = |reg: &Reg| self.function.type_of(*reg);
        let truth = |of: Scalar| if matches!(of, Floats | Ints) { Ints } else { Bool };
        match op {
            Op::Int(_) | Op::Context | Op::LoadByte(_) => result == Int,
            Op::Float(_) => result == Float,
            Op::Bool(_) => result == Bool,
            Op::Input(_) | Op::Load(_) | Op::Peek(_) => result != Bool,
            Op::Get(var) => self.function.vars[var.0 as usize] == result,
            Op::Unary(Unary::ToFloat, a) => (ty(a), result) == (Int, Float),
            Op::Unary(Unary::ToInt | Unary::Bits, a) => (ty(a), result) == (Float, Int),
            Op::Unary(Unary::Count, a) => (ty(a), result) == (Bool, Int),
            Op::Unary(Unary::Any, a) => (ty(a), result) == (Ints, Bool),
            Op::Unary(Unary::Not, a) => ty(a) == result && matches!(result, Bool | Ints),
            Op::Unary(_, a) => ty(a) == result && result != Bool,
            Op::Binary(op, a, b) => {
                let logical = matches!(op, Binary::And | Binary::Or);
                ty(a) == result && ty(b) == result && (logical || result != Bool)
            }
            Op::Compare(_, a, b) => ty(a) == ty(b) && result == truth(ty(a)),
            Op::Select(condition, a, b) => {
                ty(condition) == truth(result) && ty(a) == result && ty(b) == result
            }
            Op::Math1(_, a) => ty(a) == Float && result == Float,
            Op::Math2(_, a, b) => ty(a) == Float && ty(b) == Float && result == Float,
            Op::Pair(a, b) => ty(a) == ty(b) && matches!((ty(a), result), (Float, Floats) | (Int, Ints)),
            Op::Lane(a, _) => matches!((ty(a), result), (Floats, Float) | (Ints, Int)),
        }
    }
}
