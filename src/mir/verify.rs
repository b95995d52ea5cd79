//! Checks that MIR is well formed: registers are in scope, types agree, labels enclose their uses, and
//! whatever can fault depends on a check.

use rill_runtime::kernel::Word;

use super::{Binary, Function, Kernel, Label, Op, Reg, Scalar, Stmt, Unary};

pub(crate) fn verify(kernel: &Kernel) -> Result<(), String> {
    kernel.functions.iter().try_for_each(|function| verify_function(kernel, function))
}

fn verify_function(kernel: &Kernel, function: &Function) -> Result<(), String> {
    let mut state = vec![State::Unassigned; function.regs.len()];
    function.params.iter().for_each(|reg| state[reg.0 as usize] = State::Visible);
    let (definitions, rests_on_check) = (function.definitions(), vec![false; function.regs.len()]);
    Verifier { kernel, function, definitions, state, rests_on_check, labels: Vec::new() }
        .block(&function.body)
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
    definitions: Vec<Option<Op>>,
    state: Vec<State>,
    /// For each proof, whether a guard or a place in the control flow is among its sources.
    rests_on_check: Vec<bool>,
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
        let mut hidden = None;
        stmt.operands(&mut |reg| {
            hidden = hidden.or((self.state[reg.0 as usize] != State::Visible).then_some(reg))
        });
        match hidden.map(|reg| self.function.type_of(reg)) {
            Some(Scalar::Proof) => return fault("a proof is used where its check may not have passed"),
            Some(_) => return fault("a register is out of scope"),
            None => {}
        }
        if !self.well_typed(stmt) {
            return fault("types disagree");
        }
        if !self.is_protected(stmt) {
            return fault("this can fault, and depends on no check");
        }
        for reg in stmt.defined() {
            if std::mem::replace(&mut self.state[reg.0 as usize], State::Visible) != State::Unassigned {
                return fault("a register is assigned twice");
            }
        }
        let depth = self.labels.len();
        match stmt {
            Stmt::Labelled(label, _) => self.labels.push(*label),
            Stmt::Strip { strip, .. } => verify_function(self.kernel, &strip.element)?,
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

    fn is_protected(&mut self, stmt: &Stmt) -> bool {
        let rests = |proof: Reg| self.rests_on_check[proof.0 as usize];
        match *stmt {
            Stmt::Guard { proof, .. } | Stmt::Let(proof, Op::Reached) => {
                self.rests_on_check[proof.0 as usize] = true
            }
            Stmt::Let(proof, Op::Both(a, b)) => self.rests_on_check[proof.0 as usize] = rests(a) || rests(b),
            Stmt::Let(_, Op::Load(_, proof) | Op::LoadByte(_, proof)) => return rests(proof),
            Stmt::Let(reg, Op::Binary(op, _, divisor))
                if op.divides() && self.function.type_of(reg) == Scalar::Int =>
            {
                return match self.definitions[divisor.0 as usize] {
                    Some(Op::Checked(_, proof)) => rests(proof),
                    other => matches!(other, Some(Op::Int(1..))),
                };
            }
            _ => {}
        }
        true
    }

    fn types(&self, regs: &[Reg]) -> Vec<Scalar> {
        regs.iter().map(|reg| self.function.type_of(*reg)).collect()
    }

    fn well_typed(&self, stmt: &Stmt) -> bool {
        let ty = |reg: &Reg| self.function.type_of(*reg);
        match stmt {
            Stmt::Let(reg, op) => self.gives(op, ty(reg)),
            Stmt::Set(var, reg) => self.function.vars[var.0 as usize] == ty(reg),
            Stmt::Store(address, _) => ty(&address.base) == Scalar::Int,
            Stmt::Overwrite(address, value) => ty(&address.base) == Scalar::Int && ty(value) != Scalar::Bool,
            Stmt::Guard { condition, proof, .. } => {
                (ty(condition), ty(proof)) == (Scalar::Bool, Scalar::Proof)
            }
            Stmt::If(condition, ..) => ty(condition) == Scalar::Bool,
            Stmt::For(each) => self.types(&[each.index, each.start, each.end]) == [Scalar::Int; 3],
            Stmt::Helper { helper, args, results, .. } => {
                let word =
                    |reg| [Word::Int, Word::Float].into_iter().find(|word| Scalar::from(*word) == ty(reg));
                let [args, results] =
                    [args, results].map(|regs| regs.iter().map(word).collect::<Option<Vec<_>>>());
                args.zip(results).is_some_and(|(args, results)| helper.signature().accepts(&args, &results))
            }
            Stmt::Call { function, args, results } => {
                self.kernel.functions.get(*function).is_some_and(|callee| {
                    let params = callee.params.iter().map(|reg| callee.type_of(*reg));
                    params.eq(self.types(args)) && callee.results == self.types(results)
                })
            }
            Stmt::Strip { strip, args, results } => {
                let Function { params, results: totals, .. } = &strip.element;
                let wanted =
                    params.iter().map(|reg| strip.element.type_of(*reg)).chain(totals.iter().copied());
                strip.is_well_formed() && wanted.eq(self.types(args)) && *totals == self.types(results)
            }
            Stmt::Return(regs) => self.function.results == self.types(regs),
            _ => true,
        }
    }

    fn gives(&self, op: &Op, result: Scalar) -> bool {
        use Scalar::{Bool, Float, Floats, Int, Ints, Proof};
        let ty = |reg: &Reg| self.function.type_of(*reg);
        let truth = |of: Scalar| if matches!(of, Floats | Ints) { Ints } else { Bool };
        match op {
            Op::Reached | Op::Proven => result == Proof,
            Op::Both(a, b) => [ty(a), ty(b), result] == [Proof; 3],
            _ if result == Proof => false,
            Op::Checked(a, proof) => [ty(a), ty(proof), result] == [Int, Proof, Int],
            Op::Load(_, proof) => ty(proof) == Proof && result != Bool,
            Op::LoadByte(_, proof) => ty(proof) == Proof && result == Int,
            Op::Int(_) | Op::Context => result == Int,
            Op::Scratch(_) => result == Int && self.function.params.is_empty(),
            Op::Float(_) => result == Float,
            Op::Bool(_) => result == Bool,
            Op::Input(_) | Op::Peek(_) => result != Bool,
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
            Op::Math1(_, a) | Op::Elementary(_, a) => ty(a) == Float && result == Float,
            Op::Math2(_, a, b) => ty(a) == Float && ty(b) == Float && result == Float,
            Op::Pair(a, b) => ty(a) == ty(b) && matches!((ty(a), result), (Float, Floats) | (Int, Ints)),
            Op::Lane(a, _) => matches!((ty(a), result), (Floats, Float) | (Ints, Int)),
        }
    }
}
