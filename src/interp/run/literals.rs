//! Building collections, and taking them apart.

use rill_runtime::library::sequence;
use rill_runtime::{
    Context, Cursor, Dict, Halt, Kind, List, ListBuilder, ListView, Str, Value, budget, parts,
};

use super::arguments::Values;
use crate::interp::bytecode::EntryPlan;
use crate::resolve::hir::Need;

pub(super) fn wrong(rule: &str, value: &Value) -> Halt {
    value
        .check_valid()
        .err()
        .unwrap_or_else(|| Halt::catchable("RILL-R002", format!("{rule}, got {}", value.type_name())))
}

pub(super) fn concat(mut parts: Values) -> Result<Value, Halt> {
    let mut text = match parts.first_mut().map(Value::take) {
        Some(Value::Str(first)) => first,
        Some(first) => first.to_text()?,
        None => Str::default(),
    };
    parts.iter().skip(1).try_for_each(|part| text.push_value(part))?;
    Ok(text.into())
}

pub(super) fn sequence(items: Values, spreads: &[bool], tuple: bool) -> Result<Value, Halt> {
    let mut list: Option<List> = None;
    if spreads.is_empty() {
        list = Some(items.into_iter().collect());
    } else {
        for (item, &spread) in items.into_iter().zip(spreads) {
            match (item, &mut list) {
                (item, list) if !spread => list.get_or_insert_default().push(item)?,
                (Value::List(first) | Value::Tuple(first), None) if tuple => list = Some(first),
                (Value::List(first), None) => list = Some(first),
                (Value::List(more) | Value::Tuple(more), Some(list)) if tuple => list.extend(&more)?,
                (Value::List(more), Some(list)) => list.extend(&more)?,
                (other, _) => return Err(wrong("`...` here spreads a list", &other)),
            }
        }
    }
    let list = list.unwrap_or_default();
    let value = if tuple { Value::Tuple(list) } else { list.check_uniform().map(|()| Value::List(list))? };
    value.check_depth().map(|()| value)
}

pub(super) fn dict(operands: Values, entries: &[EntryPlan], ordered: bool) -> Result<Value, Halt> {
    let mut operands = operands.into_iter();
    let mut next = || operands.next().unwrap_or_default();
    let mut dict: Option<Dict> = None;
    for entry in entries {
        match entry {
            EntryPlan::Named(name) => dict.get_or_insert_default().insert(name, next()),
            EntryPlan::Computed => dict.get_or_insert_default().insert(parts::dict_key(&next())?, next()),
            EntryPlan::Several(count) => {
                let keys: Vec<Value> = (0..*count).map(|_| next()).collect();
                let value = next();
                for key in keys {
                    if !matches!(key, Value::Str(_) | Value::Num(_) | Value::Bool(_)) {
                        return Err(wrong("each of several keys must be a string, number or bool", &key));
                    }
                    dict.get_or_insert_default().insert(key.to_text()?, value.clone());
                }
            }
            EntryPlan::Spread => match (next(), &mut dict) {
                (Value::Dict(first) | Value::Ordered(first), None) => dict = Some(first),
                (Value::Dict(more) | Value::Ordered(more), Some(dict)) => dict.merge(&more),
                (other, _) => return Err(wrong("`...` here spreads a dict or an ordered value", &other)),
            },
        }
    }
    let dict = dict.unwrap_or_default();
    let value = if ordered { Value::Ordered(dict) } else { Value::Dict(dict) };
    value.check_depth().map(|()| value)
}

/// The elements of a list or tuple that a pattern of `len` parts takes.
pub(super) fn exactly(value: Value, len: usize) -> Result<List, Halt> {
    match value {
        Value::List(list) | Value::Tuple(list) if list.len() == len => Ok(list),
        Value::List(list) | Value::Tuple(list) => {
            let message = format!("the pattern has {len} parts, but the value has {} elements", list.len());
            Err(Halt::catchable("RILL-R002", message))
        }
        other => Err(wrong("a pattern by position takes a list or a tuple", &other)),
    }
}

pub(super) fn part(value: &Value, key: &Str) -> Result<Value, Halt> {
    match value {
        Value::Dict(_) | Value::Ordered(_) | Value::Iter(_) => {
            parts::field(value, key)?.ok_or_else(|| parts::missing_field(value, key))
        }
        other => Err(wrong("a pattern by key takes a dict", other)),
    }
}

/// The elements of a value that needs no calls.
pub(super) fn elements(context: &dyn Context, value: Value, need: Need) -> Result<List, Halt> {
    let list = match (need, value) {
        (Need::Exactly(len), value) => return exactly(value, len as usize),
        (_, Value::List(list) | Value::Tuple(list)) => list,
        (Need::AtLeast(_), other) if other.kind() != Kind::Iterator => {
            return Err(wrong("a pattern with `...` takes a list, tuple, iterator or stream", &other));
        }
        (_, other) => sequence::elements(context, other)?,
    };
    match need {
        Need::AtLeast(least) if list.len() < least as usize => {
            let message =
                format!("the pattern needs at least {least} elements, but the value has {}", list.len());
            Err(Halt::catchable("RILL-R002", message))
        }
        _ => Ok(list),
    }
}

pub(super) fn column(rows: &Value, key: &Str) -> Result<List, Halt> {
    let Value::List(rows) = rows else { return Err(wrong("a pattern with `...` takes a list", rows)) };
    let mut cells = None;
    if let ListView::Table(table) = rows.view()
        && let Some(at) = table.shape().position_of(key)
    {
        if let Some(numbers) = table.number_column(at) {
            return Ok(numbers);
        }
        cells = Some(table.column(at));
    }
    let (mut column, mut ticker) = (ListBuilder::with_capacity(rows.len())?, budget::Ticker::default());
    for row in 0..rows.len() {
        ticker.tick()?;
        column.push(
            cells.and_then(|cells| cells.get(row)).map_or_else(|| part(&rows.view().at(row), key), Ok)?,
        )?;
    }
    Ok(column.finish())
}

/// The indices of lists that a repetition draws on in parallel.
pub(super) fn indices(lists: &[Value]) -> Result<Value, Halt> {
    let mut common = None;
    for list in lists {
        let Value::List(list) = list else { return Err(wrong("a repetition draws on a list", list)) };
        let len = *common.get_or_insert(list.len());
        if len != list.len() {
            let other = list.len();
            return Err(Halt::invalid_input(format!(
                "repetitions drawn in parallel differ in length: {len} and {other}"
            )));
        }
    }
    Ok(Cursor::Range { next: 0.0, end: common.unwrap_or(0) as f64, step: 1.0 }.into_value())
}
