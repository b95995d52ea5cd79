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
use super::hir::{Args, ExprId, FuncId, Item, Kind, Name, Script, VarId};
use super::prelude::Prelude;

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
            children = postpone(Prelude::new(script, owner), id);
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

/// Gives the expressions within `id` that are still to be visited.
fn postpone(mut prelude: Prelude<'_>, id: ExprId) -> Vec<ExprId> {
    let (span, mut releases) = (prelude.script[id].span, Vec::new());
    for operand in operands(prelude.script, id) {
        let Some((base, links)) = chain(prelude.script, operand) else {
            prelude.evaluate(operand);
            continue;
        };
        releases.extend(prelude.copy_of_path(base));
        let list = prelude.bind(base);
        links.into_iter().for_each(|link| check(&mut prelude, link, list));
    }
    for path in releases {
        let release = prelude.add(Kind::Release(path), span);
        prelude.body.push(release);
    }
    prelude.finish(id)
}

/// Evaluates the later arguments of the update `id`, and halts now if it would halt on `list`.
fn check(prelude: &mut Prelude<'_>, id: ExprId, list: VarId) {
    let (Some((args, _)), Kind::Function { name, .. }) =
        (update(prelude.script, id), &prelude.script[id].kind)
    else {
        unreachable!("a chain has only updates")
    };
    let (name, span) = (name.clone(), prelude.script[id].span);
    args[1..].iter().for_each(|arg| prelude.evaluate(*arg));
    let mut call = |name, first: Option<Kind>| {
        let later: Vec<_> = args[1..].iter().filter_map(|arg| prelude.copy_of_atom(*arg)).collect();
        let items = first.into_iter().chain([Prelude::read(list)]).chain(later);
        let items = items.map(|kind| Item::One(prelude.add(kind, span))).collect();
        prelude.add(Kind::Function { name, args: Args { items, piped: false, implicit: None } }, span)
    };
    let (condition, value) = (call(CAN_UPDATE.name.into(), Some(Kind::Text(name.clone()))), call(name, None));
    let (then, otherwise) =
        (prelude.add(Kind::Bool(true), span), prelude.add(Kind::Bind { var: list, value }, span));
    let check = prelude.add(Kind::If { condition, then, otherwise }, span);
    prelude.body.push(check);
}
