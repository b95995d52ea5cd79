//! Variables: those that the kernel's own code sets, and those that it reads from outside.

use super::builder::{Builder, Flow, NO_ADVICE};
use super::inputs::Origin;
use super::sym::{Closure, Home, Sym};
use crate::resolve::hir::{FuncId, Name, Pattern, Target, VarId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ScopeId(usize);

impl ScopeId {
    pub const FRAME: ScopeId = ScopeId(0);
}

pub(super) struct Scope {
    slots: Vec<Slot>,
    parent: Parent,
    /// Only code in this region may set the variables, since they have no place at run time.
    region: u32,
    /// For the scope of a call: the accumulator of the stage that made it.
    call: Option<Option<Sym>>,
}

struct Slot {
    var: VarId,
    value: Option<Sym>,
    /// A capture gave it a type, which later captures must match.
    declared: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parent {
    /// The interpreter's running frame.
    Frame,
    /// The cells of an input, which is a closure of this function.
    Cells(usize, FuncId),
    Scope(ScopeId),
}

impl Scope {
    pub fn of_frame() -> Scope {
        Scope { slots: Vec::new(), parent: Parent::Frame, region: 0, call: None }
    }
}

impl Builder<'_> {
    pub fn new_scope(
        &mut self,
        parent: Parent,
        vars: impl IntoIterator<Item = (VarId, Option<Sym>)>,
    ) -> ScopeId {
        let slots = vars.into_iter().map(|(var, value)| Slot { var, value, declared: false }).collect();
        self.scopes.push(Scope { slots, parent, region: self.at.region, call: None });
        ScopeId(self.scopes.len() - 1)
    }

    /// Runs `body` with these variables added.
    pub fn scoped<T>(
        &mut self,
        vars: impl IntoIterator<Item = (VarId, Option<Sym>)>,
        body: impl FnOnce(&mut Self) -> Flow<T>,
    ) -> Flow<T> {
        let outer = self.at.scope;
        self.at.scope = self.new_scope(Parent::Scope(outer), vars);
        let result = body(self);
        self.at.scope = outer;
        result
    }

    /// Makes the scope of a call of `closure` the current one.
    pub fn enter_call(&mut self, closure: &Closure, accumulator: Option<Sym>) {
        let parent = match closure.home {
            Home::Input(input) => Parent::Cells(input, closure.function),
            Home::Local(scope) => Parent::Scope(scope),
        };
        self.at.scope = self.new_scope(parent, []);
        self.at.script = closure.script.clone();
        self.scopes[self.at.scope.0].call = Some(accumulator);
    }

    /// Adds a variable to the current scope.
    pub fn declare(&mut self, var: VarId, value: Option<Sym>, declared: bool) {
        self.scopes[self.at.scope.0].slots.push(Slot { var, value, declared });
    }

    /// The scope and position of a variable of the kernel's own, or else where the chain of scopes ends.
    fn find(&self, mut scope: ScopeId, var: VarId) -> Result<(usize, usize), Parent> {
        loop {
            let here = &self.scopes[scope.0];
            if let Some(position) = here.slots.iter().position(|slot| slot.var == var) {
                return Ok((scope.0, position));
            }
            match here.parent {
                Parent::Scope(parent) => scope = parent,
                root => return Err(root),
            }
        }
    }

    /// The value of a variable of the kernel's own, as `scope` sees it; or else where its chain of scopes ends.
    pub fn local(&self, scope: ScopeId, var: VarId) -> Result<Option<Sym>, Parent> {
        self.find(scope, var).map(|(scope, position)| self.scopes[scope].slots[position].value.clone())
    }

    /// Where the chain of scopes from `scope` ends.
    pub fn root(&self, scope: ScopeId) -> Parent {
        match self.scopes[scope.0].parent {
            Parent::Scope(parent) => self.root(parent),
            root => root,
        }
    }

    fn variable(&mut self, var: VarId) -> Option<Sym> {
        match self.local(self.at.scope, var) {
            Ok(value) => value,
            Err(Parent::Cells(input, function)) => {
                let cell = self.at.script[function].captures.iter().position(|captured| *captured == var)?;
                self.input(Origin::Cell(input, cell))
            }
            Err(_) => self.input(Origin::Variable(var)),
        }
    }

    pub fn lookup(&mut self, name: &Name) -> Option<Sym> {
        name.candidates.iter().find_map(|var| self.variable(*var))
    }

    pub fn read_name(&mut self, name: &Name) -> Flow<Sym> {
        let what = || format!("`${}`, which isn't defined here", name.text);
        self.lookup(name).map_or_else(|| self.unsupported(what(), NO_ADVICE), Ok)
    }

    pub fn caller_accumulator(&mut self) -> Flow<Sym> {
        let mut scope = &self.scopes[self.at.scope.0];
        while let (None, Parent::Scope(parent)) = (&scope.call, scope.parent) {
            scope = &self.scopes[parent.0];
        }
        let found = scope.call.clone().unwrap_or_else(|| self.input(Origin::CallerAccumulator));
        found.map_or_else(
            || self.unsupported("`$@` outside the closure that `fold` or `acc` calls", NO_ADVICE),
            Ok,
        )
    }

    fn slot(&mut self, var: VarId) -> Flow<&mut Slot> {
        match self.find(self.at.scope, var) {
            Ok((scope, position)) if self.scopes[scope].region == self.at.region => {
                Ok(&mut self.scopes[scope].slots[position])
            }
            _ => self.unsupported(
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
            return self.unsupported("a capture into an outer variable, which halts", NO_ADVICE);
        }
        let mut value = match &target.ty {
            Some(ty) => self.conform(value, ty)?,
            None => value,
        };
        let slot = self.slot(target.var)?;
        if let Some(old) = slot.value.clone() {
            let declared = slot.declared;
            let old = self.open(old)?;
            value = self.open(value)?;
            let scalar = matches!(value, Sym::Number(_) | Sym::Bool(_) | Sym::Text(_));
            if old.kind() != value.kind() || (declared && !scalar) {
                return self.unsupported("a capture that may change a variable's type", "use a new name");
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
                let parts = self.exactly(value, patterns.len())?;
                patterns.iter().zip(parts).try_for_each(|(pattern, part)| self.destructure(pattern, part))
            }
            Pattern::Keys(patterns) if !patterns.is_empty() => {
                patterns.iter().try_for_each(|(key, pattern)| {
                    let part = self.key(&value, key, None)?;
                    self.destructure(pattern, part)
                })
            }
            Pattern::Keys(_) => self.unsupported("an empty pattern", NO_ADVICE),
        }
    }
}
