//! Puts statements before an expression of the resolved form, for the rewrites that let an update work in place.

use super::hir::{Expr, ExprId, FuncId, Kind, Name, Script, Span, Var, VarId};

/// The statements that come before one expression.
pub(super) struct Prelude<'a> {
    pub script: &'a mut Script,
    owner: FuncId,
    vars: Vec<VarId>,
    pub body: Vec<ExprId>,
    /// The expressions that were given a variable.
    moved: Vec<ExprId>,
}

impl<'a> Prelude<'a> {
    pub fn new(script: &'a mut Script, owner: FuncId) -> Self {
        Prelude { script, owner, vars: Vec::new(), body: Vec::new(), moved: Vec::new() }
    }

    /// Puts the statements before `id`. Gives the expressions that were given a variable.
    pub fn finish(mut self, id: ExprId) -> Vec<ExprId> {
        let last = self.take(id);
        self.body.push(last);
        self.script.exprs[id.0 as usize].kind = Kind::Scope { vars: self.vars, body: self.body };
        self.moved
    }

    pub fn add(&mut self, kind: Kind, span: Span) -> ExprId {
        self.script.exprs.push(Expr { kind, span });
        ExprId(self.script.exprs.len() as u32 - 1)
    }

    /// Moves the expression to a new place, and leaves its old one to be filled.
    fn take(&mut self, id: ExprId) -> ExprId {
        let kind = std::mem::replace(&mut self.script.exprs[id.0 as usize].kind, Kind::Bool(false));
        self.add(kind, self.script[id].span)
    }

    pub fn read(var: VarId) -> Kind {
        Kind::Read(Name { text: "".into(), candidates: vec![var], sure: true })
    }

    /// Evaluates `id` now, and leaves a read of its value in its place.
    pub fn bind(&mut self, id: ExprId) -> VarId {
        let var = VarId(self.script.vars.len() as u32);
        self.script.vars.push(Var { name: "".into(), owner: self.owner, captured: false });
        let value = self.take(id);
        let bind = self.add(Kind::Bind { var, value }, self.script[id].span);
        self.script.exprs[id.0 as usize].kind = Self::read(var);
        self.vars.push(var);
        self.body.push(bind);
        self.moved.push(value);
        var
    }

    /// Evaluates `id` now, unless that can wait unseen.
    pub fn evaluate(&mut self, id: ExprId) {
        if self.copy_of_atom(id).is_none() {
            self.bind(id);
        }
    }

    /// The same again, if it can neither halt nor change.
    pub fn copy_of_atom(&self, id: ExprId) -> Option<Kind> {
        match &self.script[id].kind {
            Kind::Number(number) => Some(Kind::Number(*number)),
            Kind::Text(text) => Some(Kind::Text(text.clone())),
            Kind::Read(Name { text, candidates, sure: true }) if let [var] = candidates[..] => {
                let name = Name { text: text.clone(), candidates: vec![var], sure: true };
                (!self.script[var].captured).then_some(Kind::Read(name))
            }
            _ => None,
        }
    }

    pub fn copy_of_path(&mut self, id: ExprId) -> Option<ExprId> {
        let kind = match self.script[id].kind {
            Kind::Field { target, ref name, postfix } => {
                Kind::Field { name: name.clone(), postfix, target: self.copy_of_path(target)? }
            }
            Kind::Index { target, index } => {
                Kind::Index { target: self.copy_of_path(target)?, index: self.copy_of_path(index)? }
            }
            Kind::CallerAccumulator => Kind::CallerAccumulator,
            _ => self.copy_of_atom(id)?,
        };
        Some(self.add(kind, self.script[id].span))
    }
}
