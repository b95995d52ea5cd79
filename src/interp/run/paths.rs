//! Reads along a path of fields and indices, which may move their end out of a value that nothing else holds.

use rill_runtime::{Dict, ListView, Value, parts};

use crate::interp::bytecode::{By, Link, Reg};

/// A dict with more fields than this isn't searched for closures, so its named fields aren't moved out.
const WIDEST_RECORD: usize = 256;

/// Whether a named field of `dict` can be moved out unseen. Its other fields may still be read, and a closure among
/// them could read this one through `$`.
fn can_take_from(dict: &Dict) -> bool {
    dict.is_unique()
        && dict.len() <= WIDEST_RECORD
        && !dict.values().iter().any(|value| matches!(value, Value::Closure(_)))
}

/// What stands in a dict for a field that was moved out.
const HOLE: Value = Value::Bool(false);

#[inline]
pub(super) fn field_at(dict: &mut Dict, at: usize, take: bool) -> Value {
    if take
        && !dict.values()[at].is_plain()
        && can_take_from(dict)
        && let Some(values) = dict.values_mut()
    {
        return std::mem::replace(&mut values[at], HOLE);
    }
    dict.values()[at].clone()
}

/// The end of the path from register `root`, unless something on the way is missing or may need a call.
#[inline]
pub(super) fn follow(regs: &mut [Value], root: Reg, path: &[Link], take: bool) -> Option<Value> {
    let mut found = &regs[root as usize];
    for (link, steps) in path.iter().zip(1..) {
        let (shape, at) = link.cache.get();
        let at = match (found, &link.by) {
            (Value::Dict(dict), By::Name(_)) if dict.shape_id() == shape => at,
            (Value::Dict(dict), _) if dict.has_holes() => return None,
            (Value::Dict(dict), By::Name(name)) => dict.shape().position_of(name)?,
            (Value::Dict(dict), By::Key { reg, is_get }) => match &regs[*reg as usize] {
                Value::Str(name) => dict.shape().position_of(name)?,
                number @ Value::Num(_) if *is_get => dict.shape().position_of(&number.to_text().ok()?)?,
                _ => return None,
            },
            (Value::List(list), By::Index(at)) if *at < list.len() => *at,
            (Value::List(list), By::Key { reg, is_get: false }) => {
                parts::position(regs[*reg as usize].as_num()?, list.len())?
            }
            _ => return None,
        };
        found = match found {
            Value::Dict(dict) => {
                link.cache.set((dict.shape_id(), at));
                &dict.values()[at]
            }
            Value::List(list) => match list.view() {
                ListView::Values(values) => {
                    link.cache.set((u64::MAX, at));
                    &values[at]
                }
                view => return (steps == path.len()).then(|| view.at(at)),
            },
            _ => return None,
        };
    }
    if matches!(found, Value::Closure(_)) {
        return None;
    }
    let value = found.clone();
    if take && !value.is_plain() {
        release(&mut regs[root as usize], path);
    }
    Some(value)
}

/// Drops the end of a path that was just followed, if nothing else holds what lies on the way.
fn release(value: &mut Value, path: &[Link]) {
    let [link, rest @ ..] = path else { return };
    let at = link.cache.get().1;
    match value {
        // A key may be any field, so nothing reads another field afterwards.
        Value::Dict(dict) if matches!(link.by, By::Key { .. }) || can_take_from(dict) => {
            match dict.values_mut() {
                Some(values) if rest.is_empty() => values[at] = HOLE,
                Some(values) => release(&mut values[at], rest),
                None => {}
            }
        }
        Value::List(list) if list.is_unique() && !list.owned_values().is_empty() => {
            let mut element = list.take(at).unwrap_or_default();
            if !rest.is_empty() {
                release(&mut element, rest);
                // The list owns its store and nothing shares it, so this allocates nothing and can't fail.
                let _ = list.set(at, element);
            }
        }
        _ => {}
    }
}
