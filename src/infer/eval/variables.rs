//! Reads and sets variables: the kernel's own, and those outside it.

use crate::infer::builder::Builder;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::expect::Origin;
use crate::infer::scope::{Parent, Slot};
use crate::infer::sym::Sym;
use crate::resolve::hir::{Name, Pattern, Target, VarId};

impl Builder<'_> {
    /// Runs `body` with these variables added.
    pub fn scoped<T>(
        &mut self,
        vars: impl IntoIterator<Item = (VarId, Option<Sym>)>,
        body: impl FnOnce(&mut Self) -> Flow<T>,
    ) -> Flow<T> {
        let outer = self.scopes.current();
        self.scopes.enter(Parent::Scope(outer), vars, self.out.at.region);
        let result = body(self);
        self.scopes.resume(outer);
        result
    }

    fn variable(&mut self, var: VarId) -> Option<Sym> {
        match self.scopes.local(self.scopes.current(), var) {
            Ok(value) => value,
            Err(Parent::Cells(input, function)) => {
                let cell =
                    self.out.at.script[function].captures.iter().position(|captured| *captured == var)?;
                self.out.input(Origin::Cell(input, cell))
            }
            Err(_) => self.out.input(Origin::Variable(var)),
        }
    }

    pub fn lookup(&mut self, name: &Name) -> Option<Sym> {
        name.candidates.iter().find_map(|var| self.variable(*var))
    }

    pub fn read_name(&mut self, name: &Name) -> Flow<Sym> {
        let what = || format!("`${}`, which isn't defined here", name.text);
        self.lookup(name).map_or_else(|| self.out.unsupported(what(), NO_ADVICE), Ok)
    }

    pub fn caller_accumulator(&mut self) -> Flow<Sym> {
        let found =
            self.scopes.caller_accumulator().unwrap_or_else(|| self.out.input(Origin::CallerAccumulator));
        found.map_or_else(
            || self.out.unsupported("`$@` outside the closure that `fold` or `acc` calls", NO_ADVICE),
            Ok,
        )
    }

    fn slot(&mut self, var: VarId) -> Flow<&mut Slot> {
        match self.scopes.slot(var, self.out.at.region) {
            Some(slot) => Ok(slot),
            None => self.out.unsupported(
                "a capture that only sometimes happens",
                "capture the whole conditional's value instead",
            ),
        }
    }

    pub fn bind(&mut self, var: VarId, value: Sym) -> Flow<()> {
        self.slot(var)?.value = Some(value);
        Ok(())
    }

    pub fn capture(&mut self, target: &Target, value: Sym) -> Flow<Sym> {
        if target.outer.iter().any(|var| self.variable(*var).is_some()) {
            return self.out.unsupported("a capture into an outer variable, which halts", NO_ADVICE);
        }
        let mut value = match &target.ty {
            Some(ty) => self.out.conform(value, ty)?,
            None => value,
        };
        let slot = self.slot(target.var)?;
        if let Some(old) = slot.value.clone() {
            let declared = slot.declared;
            let old = self.out.open(old)?;
            value = self.out.open(value)?;
            let scalar = matches!(value, Sym::Number(_) | Sym::Bool(_) | Sym::Text(_));
            if old.kind() != value.kind() || (declared && !scalar) {
                return self.out.unsupported("a capture that may change a variable's type", "use a new name");
            }
        }
        let slot = self.slot(target.var)?;
        slot.declared |= target.ty.is_some();
        slot.value = Some(value.clone());
        Ok(value)
    }

    pub fn destructure(&mut self, pattern: &Pattern, value: Sym) -> Flow<()> {
        match pattern {
            Pattern::Skip => Ok(()),
            Pattern::Bind(target) => self.capture(target, value).map(drop),
            Pattern::Positions(patterns) => {
                let parts = self.out.exactly(value, patterns.len())?;
                patterns.iter().zip(parts).try_for_each(|(pattern, part)| self.destructure(pattern, part))
            }
            Pattern::Keys(patterns) if !patterns.is_empty() => {
                patterns.iter().try_for_each(|(key, pattern)| {
                    let part = self.out.key(&value, key, None)?;
                    self.destructure(pattern, part)
                })
            }
            Pattern::Keys(_) => self.out.unsupported("an empty pattern", NO_ADVICE),
        }
    }
}
