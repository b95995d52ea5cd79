//! The variables that the kernel's own code sets.

use super::sym::{Closure, Home, Sym};
use crate::resolve::hir::{FuncId, VarId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ScopeId(usize);

struct Scope {
    slots: Vec<Slot>,
    parent: Parent,
    /// Only code in this region may set the variables, since they have no place at run time.
    region: u32,
    /// For the scope of a call: the accumulator of the stage that made it.
    call: Option<Option<Sym>>,
}

pub(super) struct Slot {
    var: VarId,
    pub value: Option<Sym>,
    /// A capture gave it a type, which later captures must match.
    pub declared: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parent {
    /// The interpreter's running frame.
    Frame,
    /// The cells of an input, which is a closure of this function.
    Cells(usize, FuncId),
    Scope(ScopeId),
}

/// Every scope made so far. A closure may outlive the code that made its own.
pub(super) struct Scopes {
    all: Vec<Scope>,
    current: ScopeId,
}

impl Scopes {
    pub fn new() -> Scopes {
        let frame = Scope { slots: Vec::new(), parent: Parent::Frame, region: 0, call: None };
        Scopes { all: vec![frame], current: ScopeId(0) }
    }

    pub fn current(&self) -> ScopeId {
        self.current
    }

    /// Goes back to a scope that was current before.
    pub fn resume(&mut self, scope: ScopeId) {
        self.current = scope;
    }

    /// Makes a new scope the current one.
    pub fn enter(
        &mut self,
        parent: Parent,
        vars: impl IntoIterator<Item = (VarId, Option<Sym>)>,
        region: u32,
    ) {
        let slots = vars.into_iter().map(|(var, value)| Slot { var, value, declared: false }).collect();
        self.current = ScopeId(self.all.len());
        self.all.push(Scope { slots, parent, region, call: None });
    }

    /// Enters the scope of a call of `closure`. `accumulator` is that of the stage which makes the call.
    pub fn enter_call(&mut self, closure: &Closure, accumulator: Option<Sym>, region: u32) {
        let parent = match closure.home {
            Home::Input(input) => Parent::Cells(input, closure.function),
            Home::Local(scope) => Parent::Scope(scope),
        };
        self.enter(parent, [], region);
        self.all[self.current.0].call = Some(accumulator);
    }

    /// Inside a call that the kernel makes, the accumulator of the stage that made it.
    pub fn caller_accumulator(&self) -> Option<Option<Sym>> {
        let mut scope = &self.all[self.current.0];
        while let (None, Parent::Scope(parent)) = (&scope.call, scope.parent) {
            scope = &self.all[parent.0];
        }
        scope.call.clone()
    }

    /// A variable that code in `region` may set.
    pub fn slot(&mut self, var: VarId, region: u32) -> Option<&mut Slot> {
        let (scope, position) = self.find(self.current, var).ok()?;
        Some(&mut self.all[scope])
            .filter(|scope| scope.region == region)
            .map(|scope| &mut scope.slots[position])
    }

    /// Adds a variable to the current scope.
    pub fn declare(&mut self, var: VarId, value: Option<Sym>, declared: bool) {
        self.all[self.current.0].slots.push(Slot { var, value, declared });
    }

    /// The scope and position of a variable of the kernel's own, or else where the chain of scopes ends.
    fn find(&self, mut scope: ScopeId, var: VarId) -> Result<(usize, usize), Parent> {
        loop {
            let here = &self.all[scope.0];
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
        self.find(scope, var).map(|(scope, position)| self.all[scope].slots[position].value.clone())
    }

    /// Where the chain of scopes from `scope` ends.
    pub fn root(&self, scope: ScopeId) -> Parent {
        match self.all[scope.0].parent {
            Parent::Scope(parent) => self.root(parent),
            root => root,
        }
    }
}
