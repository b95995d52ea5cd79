//! Moves an update after the operands that follow it and still read the old value, so that it can work in place.
//!
//! `dict[xs: vec::set($@.xs, $i, 0), t: $@.xs[$i]]` becomes, with new variables:
//!
//! ```text
//! $@.xs => $list; $i => $a; 0 => $b
//! can update("vec::set", $list, $a, $b) ? true ! (vec::set($list, $a, $b) => $list)
//! $@.xs[$i] => $t; release $@.xs
//! dict[xs: vec::set($list, $a, $b), t: $t]
//! ```
//!
//! Everything is evaluated in its turn, and an update that would halt does so in its turn. Only the write waits. An update
//! that gets by although `can update` denied it is one that may be made twice.

use rill_runtime::library::{self, CAN_UPDATE};

use super::Hidden;
use super::hir::{Args, Expr, ExprId, FuncId, Item, Kind, Name, Script, Span, Var, VarId};

/// With how many arguments each takes, and whether it leaves in place whatever a later update asks about.
const UPDATES: &[(&str, usize, bool)] = &[
    ("vec::set", 3, true),
    ("vec::swap", 3, true),
    ("rec::set", 3, true),
    ("vec::set_in", 3, false),
    ("heap::push", 2, false),
    ("heap::pop", 1, false),
];
/// Larger expressions are left as they are, which keeps the work linear.
const MOST_NODES: usize = 600;

/// Whether a call of this function may be moved.
pub fn is_update(name: &str) -> bool {
    UPDATES.iter().any(|(own, ..)| *own == name)
}

pub(super) fn postpone_updates(script: &mut Script, is_hidden: Hidden) {
    if UPDATES.iter().filter_map(|(name, ..)| library::lookup(name)).any(is_hidden) {
        return;
    }
    let bodies = script.functions.iter().zip(0..).map(|(function, at)| (function.body, FuncId(at)));
    let mut pending: Vec<_> = bodies.collect();
    let mut literals = foldhash::HashSet::default();
    while let Some((id, owner)) = pending.pop() {
        let mut children = Vec::new();
        script.for_each_child(id, |child| children.push(child));
        // A literal that a value is looked up in has errors of its own, so it must stay one.
        if let Kind::Apply { target, .. } = script[id].kind {
            literals.insert(target);
        }
        if !literals.contains(&id) && is_worthwhile(script, id) {
            children =
                Rewrite { script, owner, vars: Vec::new(), body: Vec::new(), moved: Vec::new() }.run(id);
        }
        pending.extend(children.into_iter().map(|child| (child, owner)));
    }
}

/// A variable, or with none the caller's accumulator, and the fields that lead on from it. An index has no name.
struct Path<'a>(Option<VarId>, Vec<Option<&'a str>>);

impl<'a> Path<'a> {
    fn of(script: &'a Script, mut id: ExprId) -> Option<Path<'a>> {
        let mut steps = Vec::new();
        loop {
            let (target, step) = match &script[id].kind {
                Kind::Field { target, name, .. } => (target, Some(&**name)),
                Kind::Index { target, .. } | Kind::Key { target, .. } => (target, None),
                Kind::CallerAccumulator => return Some(Path(None, steps)),
                Kind::Read(Name { candidates, .. }) if let [var] = candidates[..] => {
                    return (!script[var].captured).then_some(Path(Some(var), steps));
                }
                _ => return None,
            };
            steps.insert(0, step);
            id = *target;
        }
    }

    fn overlaps(&self, other: &Path<'_>) -> bool {
        self.0 == other.0 && self.1.iter().zip(&other.1).all(|(a, b)| a.zip(*b).is_none_or(|(a, b)| a == b))
    }
}

/// If `id` is an update: its arguments, and whether it can be a link in a chain of them.
fn update(script: &Script, id: ExprId) -> Option<(Vec<ExprId>, bool)> {
    let Kind::Function { name, args } = &script[id].kind else { return None };
    let (_, count, chains) = UPDATES.iter().find(|(own, ..)| *own == &**name)?;
    let args: Option<Vec<_>> =
        args.items.iter().map(|item| if let Item::One(id) = item { Some(*id) } else { None }).collect();
    args.filter(|args| args.len() == *count).map(|args| (args, *chains))
}

/// If `id` is an update of a path, or a chain of them: the path, and each link from the first.
fn chain(script: &Script, id: ExprId) -> Option<(ExprId, Vec<ExprId>)> {
    let (mut links, mut base, mut all_chain) = (Vec::new(), id, true);
    while let Some((args, chains)) = update(script, base) {
        links.insert(0, base);
        (base, all_chain) = (args[0], all_chain && chains);
    }
    let is_sound = links.len() == 1 || (all_chain && !links.is_empty());
    Path::of(script, base).filter(|_| is_sound).map(|_| (base, links))
}

/// The operands of an expression that evaluates them all, and only then acts.
fn operands(script: &Script, id: ExprId) -> Vec<ExprId> {
    let is_strict = match &script[id].kind {
        Kind::List(_) | Kind::Tuple(_) | Kind::Dict { .. } | Kind::Call { .. } => true,
        _ => update(script, id).is_some(),
    };
    let mut operands = Vec::new();
    script.for_each_child(id, |child| operands.extend(is_strict.then_some(child)));
    operands
}

/// Whether some operand is an update whose old value a later one reads, and no variable changes on the way.
fn is_worthwhile(script: &Script, id: ExprId) -> bool {
    let operands = operands(script, id);
    if operands.len() > MOST_NODES || !operands.iter().rev().skip(1).any(|id| chain(script, *id).is_some()) {
        return false;
    }
    let (mut updated, mut found, mut left) = (Vec::<Path>::new(), false, MOST_NODES);
    for operand in operands {
        // With whether it is the start of a longer path.
        let mut pending = vec![(operand, false)];
        while let Some((id, is_start)) = pending.pop() {
            let (kind, path) = (&script[id].kind, Path::of(script, id));
            let recaptures = matches!(kind, Kind::Capture { target, .. } if target.again);
            if left == 0 || recaptures || matches!(kind, Kind::Destruct { .. }) {
                return false;
            }
            left -= 1;
            found |=
                !is_start && path.as_ref().is_some_and(|path| updated.iter().any(|old| old.overlaps(path)));
            let mut is_start = path.is_some();
            script.for_each_child(id, |child| pending.push((child, std::mem::take(&mut is_start))));
        }
        updated.extend(chain(script, operand).and_then(|(base, _)| Path::of(script, base)));
    }
    found
}

/// The statements that come before one expression.
struct Rewrite<'a> {
    script: &'a mut Script,
    owner: FuncId,
    vars: Vec<VarId>,
    body: Vec<ExprId>,
    /// The expressions that were given a variable.
    moved: Vec<ExprId>,
}

impl Rewrite<'_> {
    /// Gives the expressions within `id` that are still to be visited.
    fn run(mut self, id: ExprId) -> Vec<ExprId> {
        let (span, mut releases) = (self.script[id].span, Vec::new());
        for operand in operands(self.script, id) {
            let Some((base, links)) = chain(self.script, operand) else {
                self.evaluate(operand);
                continue;
            };
            releases.extend(self.copy_of_path(base));
            let list = self.bind(base);
            links.into_iter().for_each(|link| self.check(link, list));
        }
        for path in releases {
            let release = self.add(Kind::Release(path), span);
            self.body.push(release);
        }
        let last = self.take(id);
        self.body.push(last);
        self.script.exprs[id.0 as usize].kind = Kind::Scope { vars: self.vars, body: self.body };
        self.moved
    }

    fn add(&mut self, kind: Kind, span: Span) -> ExprId {
        self.script.exprs.push(Expr { kind, span });
        ExprId(self.script.exprs.len() as u32 - 1)
    }

    /// Moves the expression to a new place, and leaves its old one to be filled.
    fn take(&mut self, id: ExprId) -> ExprId {
        let kind = std::mem::replace(&mut self.script.exprs[id.0 as usize].kind, Kind::Bool(false));
        self.add(kind, self.script[id].span)
    }

    fn read(var: VarId) -> Kind {
        Kind::Read(Name { text: "".into(), candidates: vec![var], sure: true })
    }

    /// Evaluates `id` now, and leaves a read of its value in its place.
    fn bind(&mut self, id: ExprId) -> VarId {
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
    fn evaluate(&mut self, id: ExprId) {
        if self.copy_of_atom(id).is_none() {
            self.bind(id);
        }
    }

    /// The same again, if it can neither halt nor change.
    fn copy_of_atom(&self, id: ExprId) -> Option<Kind> {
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

    fn copy_of_path(&mut self, id: ExprId) -> Option<ExprId> {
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

    /// Evaluates the later arguments of the update `id`, and halts now if it would halt on `list`.
    fn check(&mut self, id: ExprId, list: VarId) {
        let (Some((args, _)), Kind::Function { name, .. }) = (update(self.script, id), &self.script[id].kind)
        else {
            unreachable!("a chain has only updates")
        };
        let (name, span) = (name.clone(), self.script[id].span);
        args[1..].iter().for_each(|arg| self.evaluate(*arg));
        let mut call = |name, first: Option<Kind>| {
            let later: Vec<_> = args[1..].iter().filter_map(|arg| self.copy_of_atom(*arg)).collect();
            let items = first.into_iter().chain([Self::read(list)]).chain(later);
            let items = items.map(|kind| Item::One(self.add(kind, span))).collect();
            self.add(Kind::Function { name, args: Args { items, piped: false, implicit: None } }, span)
        };
        let (condition, value) =
            (call(CAN_UPDATE.name.into(), Some(Kind::Text(name.clone()))), call(name, None));
        let (then, otherwise) =
            (self.add(Kind::Bool(true), span), self.add(Kind::Bind { var: list, value }, span));
        let check = self.add(Kind::If { condition, then, otherwise }, span);
        self.body.push(check);
    }
}
