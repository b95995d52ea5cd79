//! Which variables a name may stand for.
//!
//! A closure sees variables that are captured after it is written, so names are bound in a second step. Until then
//! each use is a [`Site`]. Time is the number of expressions made so far, which grows in the order of evaluation.

use foldhash::{HashMap, HashSet};

use super::hir::{ExprId, FuncId, Kind, Name, Pattern, Script, Target, Text, Var, VarId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ScopeId(usize);

pub(super) const TOP: ScopeId = ScopeId(0);

pub(super) struct Scope {
    pub parent: Option<ScopeId>,
    pub function: FuncId,
    variables: HashMap<Text, Declaration>,
    repetitions: HashMap<Text, Repetition>,
    /// The variables to unset at each entry.
    pub fresh: Vec<VarId>,
    /// How many constructs around the present point may skip it, within this scope.
    pub uncertain: u32,
    /// How many of those may also run it again.
    pub looping: u32,
    /// It runs whenever the code around it does.
    pub always_runs: bool,
}

impl Scope {
    pub fn is_empty(&self) -> bool {
        self.variables.is_empty() && self.repetitions.is_empty()
    }
}

#[derive(Clone, Copy)]
struct Declaration {
    var: VarId,
    /// The time of its first capture.
    first: usize,
    /// The time from which it is sure to be set.
    sure: usize,
    /// It is locked to closures, by the capture of a literal one.
    holds_closure: bool,
}

/// A name that stands for the elements of `var`, a list nested `depth` deep.
#[derive(Clone, Copy)]
pub(super) struct Repetition {
    pub var: VarId,
    pub depth: usize,
    /// How many `...` stood around its pattern. Those can't draw on it.
    pub base: usize,
}

/// A place where names are looked up.
#[derive(Clone, Copy)]
struct Site {
    expr: ExprId,
    scope: ScopeId,
    time: usize,
}

#[derive(Default)]
pub(super) struct Scopes {
    all: Vec<Scope>,
    /// The function around each function.
    pub enclosing: Vec<FuncId>,
    captured: HashSet<(FuncId, VarId)>,
    reads: Vec<Site>,
    writes: Vec<Site>,
    /// Stages that call a stored closure, by their place in a pipeline.
    callers: Vec<(Site, usize)>,
    /// Globals that the script reads and never sets.
    inputs: HashMap<Text, VarId>,
}

impl Script {
    pub(super) fn new_var(&mut self, name: &str, owner: FuncId) -> VarId {
        self.vars.push(Var { name: name.into(), owner, captured: false });
        VarId(self.vars.len() as u32 - 1)
    }
}

impl std::ops::Index<ScopeId> for Scopes {
    type Output = Scope;

    fn index(&self, id: ScopeId) -> &Scope {
        &self.all[id.0]
    }
}

impl std::ops::IndexMut<ScopeId> for Scopes {
    fn index_mut(&mut self, id: ScopeId) -> &mut Scope {
        &mut self.all[id.0]
    }
}

impl Scopes {
    pub fn open(&mut self, parent: Option<ScopeId>, function: FuncId, always_runs: bool) -> ScopeId {
        self.all.push(Scope {
            parent,
            function,
            variables: HashMap::default(),
            repetitions: HashMap::default(),
            fresh: Vec::new(),
            uncertain: 0,
            looping: 0,
            always_runs,
        });
        ScopeId(self.all.len() - 1)
    }

    fn outwards(&self, from: Option<ScopeId>) -> impl Iterator<Item = &Scope> {
        std::iter::successors(from.map(|id| &self[id]), |scope| scope.parent.map(|id| &self[id]))
    }

    pub fn declare_parameter(&mut self, scope: ScopeId, name: &str, var: VarId) {
        self[scope]
            .variables
            .insert(name.into(), Declaration { var, first: 0, sure: 0, holds_closure: false });
    }

    /// Notes a capture made now, and gives its variable and whether that may be set already. A closure
    /// that is captured as soon as it is written can't run before, so it counts as set `since` that closure began.
    pub fn declare(
        &mut self,
        script: &mut Script,
        id: ScopeId,
        name: &str,
        since: Option<usize>,
    ) -> (VarId, bool) {
        let scope = &mut self[id];
        scope.repetitions.remove(name);
        let sure = if scope.uncertain == 0 { since.unwrap_or(script.exprs.len()) } else { usize::MAX };
        if let Some(declaration) = scope.variables.get_mut(name) {
            declaration.sure = declaration.sure.min(sure);
            return (declaration.var, true);
        }
        let var = script.new_var(name, scope.function);
        scope.variables.insert(
            name.into(),
            Declaration { var, first: script.exprs.len(), sure, holds_closure: since.is_some() },
        );
        (if id == TOP { &mut script.globals } else { &mut scope.fresh }).push(var);
        (var, id == TOP || scope.looping > 0)
    }

    pub fn declare_repetition(
        &mut self,
        script: &mut Script,
        id: ScopeId,
        name: &str,
        depth: usize,
        base: usize,
    ) -> VarId {
        let scope = &mut self[id];
        if let Some(earlier) = scope.repetitions.get(name).filter(|earlier| earlier.depth == depth) {
            return earlier.var;
        }
        let var = script.new_var(name, scope.function);
        scope.repetitions.insert(name.into(), Repetition { var, depth, base });
        scope.fresh.push(var);
        var
    }

    /// The repetition that `name` stands for at this point, unless a variable hides it.
    pub fn repetition(&self, from: ScopeId, name: &str) -> Option<Repetition> {
        let binds =
            |scope: &&Scope| scope.repetitions.contains_key(name) || scope.variables.contains_key(name);
        self.outwards(Some(from)).find(binds)?.repetitions.get(name).copied()
    }

    pub fn holds_closure(&self, from: ScopeId, name: &str) -> bool {
        let declaration = self.outwards(Some(from)).find_map(|scope| scope.variables.get(name));
        declaration.is_some_and(|declaration| declaration.holds_closure)
            && self.repetition(from, name).is_none()
    }

    pub fn note_read(&mut self, expr: ExprId, scope: ScopeId) {
        self.reads.push(Site { expr, scope, time: expr.0 as usize });
    }

    /// Notes a capture or pattern whose targets may clash with outer variables.
    pub fn note_write(&mut self, expr: ExprId, scope: ScopeId) {
        self.writes.push(Site { expr, scope, time: expr.0 as usize });
    }

    /// Whether the script so far sets a variable called `text` that `scope` sees.
    pub fn declares(&self, scope: ScopeId, text: &str) -> bool {
        self.outwards(Some(scope)).any(|scope| scope.variables.contains_key(text))
    }

    pub fn note_caller(&mut self, pipeline: ExprId, stage: usize, scope: ScopeId, time: usize) {
        self.callers.push((Site { expr: pipeline, scope, time }, stage));
    }

    /// Makes `var` reachable from `function`, through each closure between it and the variable's owner.
    pub fn reach(&mut self, script: &mut Script, mut function: FuncId, var: VarId) {
        while function != script[var].owner
            && function != script.main
            && self.captured.insert((function, var))
        {
            script.vars[var.0 as usize].captured = true;
            script.functions[function.0 as usize].captures.push(var);
            function = self.enclosing[function.0 as usize];
        }
    }

    /// The variables called `text` that may be set at `site`, searching outwards `from` a scope.
    fn lookup(&self, text: &str, site: Site, from: Option<ScopeId>) -> Name {
        let function = self[site.scope].function;
        let mut name = Name { text: text.into(), candidates: Vec::new(), sure: false };
        for scope in self.outwards(from) {
            let Some(declaration) = scope.variables.get(text) else { continue };
            if scope.function != function || declaration.first <= site.time {
                name.candidates.push(declaration.var);
                name.sure = declaration.sure <= site.time;
            }
            if name.sure {
                break;
            }
        }
        name
    }

    fn reach_all(&mut self, script: &mut Script, site: Site, name: &Name) {
        for &var in &name.candidates {
            self.reach(script, self[site.scope].function, var);
        }
    }

    /// Fills in the candidates of every site.
    pub fn bind(mut self, script: &mut Script) {
        let (mut unbound, mut unbound_in_closures) = (HashSet::default(), HashSet::default());
        for site in std::mem::take(&mut self.reads) {
            let Kind::Read(Name { text, .. }) = &script[site.expr].kind else { continue };
            let mut name = self.lookup(text, site, Some(site.scope));
            if name.candidates.is_empty() {
                unbound.insert(name.text.clone());
                if self[site.scope].function != script.main {
                    unbound_in_closures.insert(name.text.clone());
                }
            }
            if !name.sure {
                let global = self.global(script, &name.text);
                if name.candidates.last() != Some(&global) {
                    name.candidates.push(global);
                }
            }
            self.reach_all(script, site, &name);
            script.exprs[site.expr.0 as usize].kind = Kind::Read(name);
        }
        self.inputs.retain(|name, _| unbound.contains(name));
        self.bind_writes(script);
        self.bind_callers(script, &unbound_in_closures);
    }

    fn global(&mut self, script: &mut Script, name: &str) -> VarId {
        if let Some(declaration) = self[TOP].variables.get(name) {
            return declaration.var;
        }
        *self.inputs.entry(name.into()).or_insert_with(|| {
            let var = script.new_var(name, script.main);
            script.globals.push(var);
            var
        })
    }

    fn bind_writes(&mut self, script: &mut Script) {
        for site in std::mem::take(&mut self.writes) {
            let mut kind = std::mem::replace(&mut script.exprs[site.expr.0 as usize].kind, Kind::Bool(false));
            let mut patterns = Vec::new();
            match &mut kind {
                Kind::Capture { target, .. } => self.bind_target(script, site, target),
                Kind::Destruct { pattern, .. } => patterns.push(pattern),
                _ => {}
            }
            while let Some(pattern) = patterns.pop() {
                match pattern {
                    Pattern::Skip => {}
                    Pattern::Bind(target) => self.bind_target(script, site, target),
                    Pattern::Positions(parts) => patterns.extend(parts),
                    Pattern::Keys(parts) => patterns.extend(parts.iter_mut().map(|(_, part)| part)),
                }
            }
            script.exprs[site.expr.0 as usize].kind = kind;
        }
    }

    fn bind_target(&mut self, script: &mut Script, site: Site, target: &mut Target) {
        // A variable that is captured into again is a parameter, or passed this test the first time.
        let text = &script[target.var].name;
        let own = self[site.scope].variables.get(text);
        if site.scope == TOP || own.is_some_and(|own| target.again && own.sure < site.time) {
            return;
        }
        let mut outer = self.lookup(text, site, self[site.scope].parent);
        outer.candidates.extend(self.inputs.get(text).filter(|_| !outer.sure));
        self.reach_all(script, site, &outer);
        target.outer = outer.candidates;
    }

    /// Lets the stages that call stored closures lend them the `wanted` names, which their own scopes lack.
    fn bind_callers(&mut self, script: &mut Script, wanted: &HashSet<Text>) {
        if wanted.is_empty() {
            return;
        }
        for (site, stage) in std::mem::take(&mut self.callers) {
            let inner = self.outwards(Some(site.scope)).filter(|scope| scope.parent.is_some());
            let declared = inner.flat_map(|scope| scope.variables.keys());
            let mut texts: Vec<Text> = declared.filter(|text| wanted.contains(*text)).cloned().collect();
            texts.sort();
            texts.dedup();
            let mut visible: Vec<Name> =
                texts.iter().map(|text| self.lookup(text, site, Some(site.scope))).collect();
            visible.retain(|name| !name.candidates.is_empty());
            for name in &visible {
                self.reach_all(script, site, name);
            }
            if let Kind::Pipeline(pipeline) = &mut script.exprs[site.expr.0 as usize].kind {
                pipeline.stages[stage].visible = visible;
            }
        }
    }
}
