//! Gives a key a variable where an update also reads the old value under it. The interpreter can then see that the read
//! is that value's last, and grow it in place.
//!
//! `rec::set($@, $.k, [...rec::get($@, $.k, []), $.v])` becomes `$.k => $key; rec::set($@, $key, [...rec::get($@, $key, []), $.v])`.

use rill_runtime::library;

use super::effects::Calls;
use super::hir::{Entry, ExprId, FuncId, Item, Kind, Name, Script};
use super::prelude::Prelude;
use super::{Hidden, is_update};

/// Larger values are left as they are, which keeps the work linear.
const MOST_NODES: usize = 100;

pub(super) fn share_keys(script: &mut Script, is_hidden: Hidden) {
    if ["rec::set", "vec::set", "rec::get"].into_iter().filter_map(library::lookup).any(is_hidden) {
        return;
    }
    let bodies = script.functions.iter().zip(0..).map(|(function, at)| (function.body, FuncId(at)));
    let (mut pending, mut found): (Vec<_>, _) = (bodies.collect(), Vec::new());
    let mut literals = foldhash::HashSet::default();
    while let Some((id, owner)) = pending.pop() {
        script.for_each_child(id, |child| pending.push((child, owner)));
        // A literal that a value is looked up in has errors of its own, so it must stay one.
        if let Kind::Apply { target, .. } = script[id].kind {
            literals.insert(target);
        }
        found.extend(
            replacement(script, id).filter(|_| !literals.contains(&id)).map(|parts| (id, owner, parts)),
        );
    }
    // A field may be a closure, which would then be called less often.
    if found.is_empty() || Calls::of(script) != Calls::ArePure {
        return;
    }
    for (id, owner, [whole, key, value]) in found {
        let Some(copies) = copies_of(script, key, value).filter(|copies| !copies.is_empty()) else {
            continue;
        };
        let mut prelude = Prelude::new(script, owner);
        // The whole is evaluated first, and so halts first.
        if prelude.copy_of_atom(whole).is_none() {
            let Some(first) = prelude.copy_of_path(whole) else { continue };
            prelude.body.push(first);
        }
        let var = prelude.bind(key);
        copies.into_iter().for_each(|copy| prelude.script.exprs[copy.0 as usize].kind = Prelude::read(var));
        prelude.finish(id);
    }
}

/// If `id` replaces one part of a whole, under a key that is computed, by a value that may grow the old one: those three.
fn replacement(script: &Script, id: ExprId) -> Option<[ExprId; 3]> {
    let parts @ [_, key, value] = match &script[id].kind {
        Kind::Function { name, args } if matches!(&**name, "rec::set" | "vec::set") => match args.items[..] {
            [Item::One(whole), Item::One(key), Item::One(value)] => [whole, key, value],
            _ => return None,
        },
        Kind::Dict { entries, .. } => match entries[..] {
            [Entry::Spread(whole), Entry::Computed { key, value }] => [whole, key, value],
            _ => return None,
        },
        _ => return None,
    };
    let grows = match &script[value].kind {
        Kind::List(items) => matches!(items.first(), Some(Item::Spread(_))),
        Kind::Dict { entries, .. } => matches!(entries.first(), Some(Entry::Spread(_))),
        Kind::Function { name, .. } => is_update(name),
        other => matches!(other, Kind::Concat(_)),
    };
    (grows && !matches!(script[key].kind, Kind::Read(_) | Kind::Number(_) | Kind::Text(_))).then_some(parts)
}

/// The keys within `value` that are written as `key` is, unless a variable may change there.
fn copies_of(script: &Script, key: ExprId, value: ExprId) -> Option<Vec<ExprId>> {
    let (mut pending, mut copies) = (vec![value], Vec::new());
    for _ in 0..MOST_NODES {
        let Some(id) = pending.pop() else { return Some(copies) };
        let own = match &script[id].kind {
            Kind::Capture { .. } | Kind::Destruct { .. } => return None,
            Kind::Key { key, .. } | Kind::Index { index: key, .. } => Some(*key),
            Kind::Function { name, args }
                if &**name == "rec::get"
                    && let [Item::One(_), Item::One(key), ..] = args.items[..] =>
            {
                Some(key)
            }
            _ => None,
        };
        copies.extend(own.filter(|own| is_same(script, *own, key, &mut { MOST_NODES })));
        script.for_each_child(id, |child| pending.push(child));
    }
    None
}

/// Whether both compute the same from the same variables, which no closure can set. `left` bounds the work.
fn is_same(script: &Script, a: ExprId, b: ExprId, left: &mut usize) -> bool {
    let Some(fewer) = left.checked_sub(1) else { return false };
    *left = fewer;
    let mut same = |a: &ExprId, b: &ExprId| is_same(script, *a, *b, left);
    match (&script[a].kind, &script[b].kind) {
        (Kind::Number(a), Kind::Number(b)) => a.to_bits() == b.to_bits(),
        (Kind::Text(a), Kind::Text(b)) => a == b,
        (Kind::Read(Name { candidates, sure: true, .. }), Kind::Read(other)) => {
            matches!(candidates[..], [var] if !script[var].captured && other.candidates == [var])
        }
        (Kind::Field { target, name, postfix }, Kind::Field { target: other, name: its, postfix: also }) => {
            (name, postfix) == (its, also) && same(target, other)
        }
        (Kind::Index { target, index }, Kind::Index { target: other, index: its }) => {
            same(target, other) && same(index, its)
        }
        (Kind::Binary(op, a, b), Kind::Binary(its, c, d)) => op == its && same(a, c) && same(b, d),
        (Kind::Concat(parts), Kind::Concat(others)) => {
            parts.len() == others.len() && parts.iter().zip(others).all(|(a, b)| same(a, b))
        }
        _ => false,
    }
}
