//! What the compiler and its analysis of last uses must agree on.

use foldhash::HashSet;

use super::Settings;
use crate::interp::host::Library;
use crate::resolve::hir::{Entry, ExprId, Item, Kind, Name, Pattern, Script, Target, VarId};
use crate::syntax::deeper;

/// Stands for `$@` in a closure that gets it from the stage that calls it.
pub(crate) const CALLER_ACCUMULATOR: VarId = VarId(u32::MAX);

/// What holds for the whole script.
#[derive(Default)]
pub(super) struct Facts {
    pub globals: HashSet<VarId>,
    /// Variables that may be looked at while they are unset.
    pub probed: HashSet<VarId>,
    /// Variables with a declared type, and those that may be captured twice.
    pub typed: HashSet<VarId>,
    pub recaptured: HashSet<VarId>,
    /// Variables that may be set twice, by any means.
    pub changing: HashSet<VarId>,
    /// The host replaces no builtin.
    pub has_plain_library: bool,
    /// For each function, how many variables it owns.
    pub owned: Vec<u32>,
    pub has_caller_accumulator: bool,
    keep_variables: bool,
}

impl Facts {
    pub fn gather(script: &Script, library: &Library, settings: Settings) -> Facts {
        let mut facts = Facts {
            globals: script.globals.iter().copied().collect(),
            owned: vec![0; script.functions.len()],
            has_plain_library: library
                .functions
                .keys()
                .all(|name| rill_runtime::library::lookup(name).is_none()),
            keep_variables: settings.keep_variables,
            ..Facts::default()
        };
        script.vars.iter().for_each(|var| facts.owned[var.owner.0 as usize] += 1);
        let mut bound = HashSet::default();
        for expr in &script.exprs {
            match &expr.kind {
                Kind::Bind { var, .. } if !bound.insert(*var) => _ = facts.changing.insert(*var),
                Kind::While(spec) => _ = facts.changing.insert(spec.state),
                Kind::Read(name) => facts.name(name),
                Kind::CallerAccumulator => facts.has_caller_accumulator = true,
                Kind::Capture { target, .. } => facts.target(target),
                Kind::Destruct { pattern, .. } => facts.pattern(pattern),
                Kind::Call { args, .. } | Kind::Method { args, .. } | Kind::Function { args, .. } => {
                    args.implicit.iter().for_each(|name| facts.name(name));
                }
                Kind::Pipeline(pipeline) => {
                    pipeline.stages.iter().flat_map(|stage| &stage.visible).for_each(|name| facts.name(name));
                }
                _ => {}
            }
        }
        facts
    }

    fn name(&mut self, name: &Name) {
        self.probed.extend(name.candidates.iter().rev().skip(usize::from(name.sure)));
    }

    fn target(&mut self, target: &Target) {
        self.probed.extend(&target.outer);
        if target.again {
            self.probed.insert(target.var);
            self.recaptured.insert(target.var);
            self.changing.insert(target.var);
        }
        if target.ty.is_some() {
            self.typed.insert(target.var);
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        deeper(|| match pattern {
            Pattern::Skip => {}
            Pattern::Bind(target) => self.target(target),
            Pattern::Positions(parts) => parts.iter().for_each(|part| self.pattern(part)),
            Pattern::Keys(parts) => parts.iter().for_each(|(_, part)| self.pattern(part)),
        });
    }

    pub fn in_cell(&self, script: &Script, var: VarId) -> bool {
        var != CALLER_ACCUMULATOR
            && (script[var].captured || (self.keep_variables && self.globals.contains(&var)))
    }

    /// The variable that `id` reads, if it reads just one, that lives in a register and has no stand-in.
    pub fn variable_of(&self, script: &Script, id: ExprId) -> Option<VarId> {
        match &script[id].kind {
            Kind::CallerAccumulator => Some(CALLER_ACCUMULATOR),
            Kind::Read(name) => match name.candidates[..] {
                [var] if !self.in_cell(script, var) && (name.sure || script[var].owner == script.main) => {
                    Some(var)
                }
                _ => None,
            },
            _ => None,
        }
    }
}

pub(super) fn item_exprs(items: &[Item]) -> Vec<ExprId> {
    items.iter().map(|(Item::One(id) | Item::Spread(id))| *id).collect()
}

pub(super) fn entry_operands(entries: &[Entry]) -> Vec<ExprId> {
    let mut operands = Vec::new();
    for entry in entries {
        match entry {
            Entry::Named(_, value) | Entry::Spread(value) => operands.push(*value),
            Entry::Computed { key, value } => operands.extend([key, value]),
            Entry::Several { keys, value } => operands.extend(keys.iter().chain([value])),
        }
    }
    operands
}

/// The operands of an expression that evaluates them all and then acts, for those that may defer some.
pub(super) fn strict_operands(kind: &Kind) -> Option<Vec<ExprId>> {
    Some(match kind {
        Kind::Binary(_, a, b) | Kind::Index { target: a, index: b } | Kind::Key { target: a, key: b } => {
            vec![*a, *b]
        }
        Kind::Concat(parts) => parts.clone(),
        Kind::List(items) | Kind::Tuple(items) => item_exprs(items),
        Kind::Dict { entries, .. } => entry_operands(entries),
        Kind::Function { args, .. } => item_exprs(&args.items),
        Kind::Call { callee: first, args } | Kind::Method { target: first, args, .. } => {
            [*first].into_iter().chain(item_exprs(&args.items)).collect()
        }
        _ => return None,
    })
}

/// The expression whose value is that of `id`.
pub(super) fn tail_of(script: &Script, mut id: ExprId) -> ExprId {
    loop {
        id = match &script[id].kind {
            Kind::Returnable(body) => *body,
            Kind::Scope { body, .. } if !body.is_empty() => body[body.len() - 1],
            _ => return id,
        };
    }
}
