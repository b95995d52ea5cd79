//! Reading parts of values: fields, elements, slices, annotations and status.
//!
//! A closure read from a dict comes bound to it. Calling it is the interpreter's job.

use crate::{Atom, Dict, Field, Form, Halt, Invalid, Kind, List, Result, Str, Type, Value, budget, suggest};

/// `target.name`, or `None` if there is no such field. Methods are not looked at.
#[inline]
pub fn field(target: &Value, name: &Str) -> Result<Option<Value>> {
    match target {
        Value::Dict(dict) | Value::Ordered(dict) => Ok(dict.lookup(name).map(|value| dict.bound(value))),
        _ => property(target, name),
    }
}

fn property(target: &Value, name: &str) -> Result<Option<Value>> {
    target.check_valid()?;
    Ok(match (target, name) {
        (Value::Iter(iter), "done") => Some(iter.value().is_none().into()),
        (Value::Iter(iter), "value") => iter.value(),
        (Value::Type(ty), "name") => Some(ty.name().into()),
        (Value::Type(_), "signature") => Some(target.to_text()?.into()),
        (Value::Closure(closure), "params") => Some(params(&closure.signature.params)?),
        _ => None,
    })
}

fn params(params: &[Field]) -> Result<Value> {
    let mut all = Dict::new();
    for param in params {
        let mut about = Dict::new();
        if !param.ty.is_any() {
            about.insert("type", Value::Type(param.ty.clone()).to_text()?.into());
        }
        if let Some(annotations) = param.annotations.as_ref().filter(|annotations| !annotations.is_empty()) {
            about.insert("__annotations", annotations.clone().into());
        }
        all.insert(&param.name, about.into());
    }
    Ok(all.into())
}

/// The halt for a field that `target` lacks.
#[cold]
pub fn missing_field(target: &Value, name: &str) -> Halt {
    let id = if name == "params" && !matches!(target, Value::Type(_)) { "RILL-R003" } else { "RILL-R009" };
    let halt = Halt::catchable(id, format!("{} has no field `{name}`", target.type_name()));
    match target {
        Value::Dict(dict) | Value::Ordered(dict) => {
            let keys = || dict.keys().iter().map(Str::as_str);
            // A `guard` may catch this for every row, so a dict that serves as a map isn't searched.
            let advice = suggest::key(name, keys().take(64)).unwrap_or_else(|| {
                "`.?name` tests for a field, and `rec::get` gives a default for one".into()
            });
            let known = if dict.is_empty() { "no fields".into() } else { suggest::listed(keys()) };
            halt.with_help(format!("it has {known}; {advice}"))
        }
        Value::Type(_) => halt.with_help("a type has `.name` and `.signature`"),
        _ => advised(halt, target, name),
    }
}

/// Adds what to write in place of `.name`, on a value that has no fields.
#[cold]
pub(crate) fn advised(mut halt: Halt, target: &Value, name: &str) -> Halt {
    let first = if let Value::List(list) = target { list.get(0) } else { None };
    let column = || suggest::column_of_rows(name);
    halt.help = match first {
        Some(Value::Dict(row)) if row.get(name).is_some() => Some(column()),
        Some(Value::Dict(_)) => suggest::method(target.kind(), name).or_else(|| Some(column())),
        _ => suggest::method(target.kind(), name),
    };
    halt
}

/// The position that `index` names among `len` elements. A negative one counts from the end.
#[inline]
pub fn position(index: f64, len: usize) -> Option<usize> {
    let whole = index as i64;
    let at = if whole < 0 { whole.wrapping_add(len as i64) } else { whole } as usize;
    (whole as f64 == index && at < len).then_some(at)
}

fn element(list: &List, index: f64) -> Option<Value> {
    list.get(position(index, list.len())?)
}

/// `target.$key` and `target.(key)`.
#[inline]
pub fn key(target: &Value, key: &Value) -> Result<Option<Value>> {
    match (target, key) {
        (_, Value::Str(name)) => field(target, name),
        (Value::List(list), Value::Num(index)) => Ok(element(list, *index)),
        (_, Value::Num(_)) => field(target, &key.to_text()?),
        _ => Err(wrong_type("a key must be a string or a number", key)),
    }
}

/// `target.?key`.
pub fn has(target: &Value, key: &Value) -> bool {
    match (target, key) {
        (Value::Dict(dict) | Value::Ordered(dict), Value::Str(name)) => dict.lookup(name).is_some(),
        (Value::Iter(iter), Value::Str(name)) => match name.as_str() {
            "value" => iter.value().is_some(),
            name => name == "done" || name == "next",
        },
        _ => false,
    }
}

/// Like [`has`], but halts unless `key` is a string.
pub fn has_checked(target: &Value, key: &Value) -> Result<bool> {
    match key {
        Value::Str(_) => Ok(has(target, key)),
        _ => Err(wrong_type("the key of `.?` must be a string", key)),
    }
}

/// `target[index]`.
#[inline]
pub fn index(target: &Value, index: &Value) -> Result<Value> {
    let found = match (target, index) {
        (Value::List(list), Value::Num(index)) => element(list, *index),
        (Value::Dict(_) | Value::Ordered(_) | Value::Iter(_), Value::Str(name)) => field(target, name)?,
        _ => None,
    };
    found.ok_or_else(|| bad_index(target, index))
}

#[cold]
fn bad_index(target: &Value, index: &Value) -> Halt {
    match (target, index) {
        (Value::Invalid(invalid), _) => Halt::from_invalid(invalid),
        (Value::List(list), Value::Num(_)) => Halt::catchable(
            "RILL-R009",
            format!("no element at index {index} of a list of length {}", list.len()),
        ),
        (Value::List(_), Value::Str(name)) => {
            advised(wrong_type("a list's index must be a number", index), target, name)
        }
        (Value::List(_), _) => wrong_type("a list's index must be a number", index),
        (Value::Dict(_) | Value::Ordered(_) | Value::Iter(_), Value::Str(name)) => {
            missing_field(target, name)
        }
        (Value::Dict(_) | Value::Ordered(_), _) => {
            wrong_type("a dict's key must be a string", index).with_help("make it one: $d[\"{$key}\"]")
        }
        _ => {
            let mut halt = Halt::catchable("RILL-R002", format!("cannot index {}", target.type_name()));
            halt.help = match target {
                Value::Str(_) => Some("use `.at(index)`".into()),
                Value::Tuple(_) => {
                    Some("take it apart with `destruct<$a, $b>`, or convert it with `-> list`".into())
                }
                _ => None,
            };
            halt
        }
    }
}

fn wrong_type(rule: &str, value: &Value) -> Halt {
    Halt::catchable("RILL-R002", format!("{rule}, got {}", value.type_name()))
}

/// `target -> slice<start:stop:step>`.
pub fn slice(target: &Value, bounds: [Option<&Value>; 3]) -> Result<Value> {
    target.check_valid()?;
    let len = match target {
        Value::List(list) => list.len(),
        Value::Str(text) => text.char_count(),
        _ => return Err(wrong_type("`slice` needs a list or a string", target)),
    } as i64;
    let [start, stop, step] = bounds.map(|bound| match bound {
        None => Ok(None),
        Some(Value::Num(number)) if number.trunc() == *number => Ok(Some(*number as i64)),
        Some(Value::Num(number)) => {
            let message = format!("a slice's bound must be a whole number, got {}", Value::Num(*number));
            Err(Halt::catchable("RILL-R002", message))
        }
        Some(other) => Err(wrong_type("a slice's bound must be a number", other)),
    });
    let (start, stop, step) = (start?, stop?, step?.unwrap_or(1));
    if step == 0 {
        return Err(Halt::catchable("RILL-R002", "a slice's step cannot be zero"));
    }
    let (low, high) = if step > 0 { (0, len) } else { (-1, len - 1) };
    let resolve = |bound: i64| if bound < 0 { bound + len } else { bound }.clamp(low, high);
    // The elements lie in `from..to`, and a negative step walks them backwards.
    let (from, to) = match step {
        1.. => (start.map_or(low, resolve), stop.map_or(high, resolve)),
        _ => (stop.map_or(low, resolve) + 1, start.map_or(high, resolve) + 1),
    };
    let (from, to, stride) = (from as usize, to.max(from) as usize, step.unsigned_abs() as usize);
    match target {
        Value::List(list) if step == 1 => Ok(list.slice(from, to).into()),
        Value::List(list) => {
            budget::check_items::<usize>((to - from) / stride)?;
            let forward = from..to;
            let positions: Vec<_> = if step > 0 {
                forward.step_by(stride).collect()
            } else {
                forward.rev().step_by(stride).collect()
            };
            list.gather(&positions).map(Value::List)
        }
        Value::Str(text) if step == 1 => Ok(text.slice(from, to).into()),
        _ => {
            let part = target.to_text()?.slice(from, to);
            let forward = part.chars();
            let text: String = if step > 0 {
                forward.step_by(stride).collect()
            } else {
                forward.rev().step_by(stride).collect()
            };
            Ok(text.into())
        }
    }
}

/// `target.^name`, or `None` if a closure has no such annotation.
pub fn annotation(target: &Value, name: &str) -> Result<Option<Value>> {
    target.check_valid()?;
    let declared = |ty: &Option<Type>| ty.clone().unwrap_or_else(Type::any);
    let ty = match (target, name) {
        (_, "type") => Type::of(target)?,
        (Value::Closure(closure), "input") => {
            Type::new(Form::Fields(Kind::Ordered, closure.signature.params.clone()))
        }
        (Value::Closure(closure), "output") => closure.signature.returns.clone(),
        (Value::Closure(closure), _) => {
            let found = closure.annotations.as_ref().and_then(|annotations| annotations.get(name)).cloned();
            return Ok(found.or_else(|| (name == "description").then(|| Dict::new().into())));
        }
        (Value::Stream(stream), "chunk") => declared(&stream.chunk),
        (Value::Stream(stream), "output") => declared(&stream.output),
        (Value::Type(_), _) => {
            let halt = Halt::catchable("RILL-R008", "a type has no annotations");
            return Err(halt.with_help("use `.name` or `.signature`, without `^`"));
        }
        _ => {
            return Err(Halt::catchable(
                "RILL-R003",
                format!("{} has no annotation `^{name}`", target.type_name()),
            ));
        }
    };
    Ok(Some(ty.into()))
}

/// The halt for an annotation that a closure lacks.
#[cold]
pub fn missing_annotation(name: &str) -> Halt {
    Halt::catchable("RILL-R008", format!("the closure has no annotation `^{name}`"))
}

/// `target.!` and `target.!name`.
pub fn status(target: &Value, name: Option<&str>) -> Result<Value> {
    let invalid: Option<&Invalid> = if let Value::Invalid(invalid) = target { Some(invalid) } else { None };
    Ok(match (name, invalid) {
        (None, _) => invalid.is_some().into(),
        (Some("code"), _) => invalid.map_or(Atom::OK, |invalid| invalid.code).into(),
        (Some("trace"), _) => {
            Value::List(invalid.iter().flat_map(|invalid| &invalid.trace).map(trace_frame).collect())
        }
        (Some("message"), Some(invalid)) => invalid.message.as_str().into(),
        (Some("provider"), Some(invalid)) => invalid.provider.as_str().into(),
        (Some(name), Some(Invalid { raw: Some(raw), .. })) => {
            let raw = crate::json::parse(raw).unwrap_or_else(|_| Dict::new().into());
            if name == "raw" { raw } else { field(&raw, &name.into())?.unwrap_or_else(|| "".into()) }
        }
        _ => "".into(),
    })
}

fn trace_frame(frame: &crate::TraceFrame) -> Value {
    let texts = [("site", frame.site.as_str()), ("kind", frame.kind), ("fn", &frame.function)];
    let entries = texts.into_iter().map(|(key, text)| (key, text.into()));
    Value::Dict(entries.chain([("wrapped", Dict::new().into())]).collect())
}

/// One step of `key -> table`, or `None` if nothing matches.
pub fn dispatch(table: &Value, key: &Value) -> Result<Option<Value>> {
    table.check_valid()?;
    match (table, key) {
        (Value::List(list), Value::Num(index)) => Ok(element(list, index.floor())),
        (Value::List(_), _) => Err(wrong_type("dispatch on a list needs a number", key)),
        (Value::Dict(_) | Value::Ordered(_), Value::Str(_) | Value::Num(_) | Value::Bool(_)) => {
            field(table, &key.to_text()?)
        }
        (Value::Dict(_) | Value::Ordered(_), _) => Ok(None),
        _ => Err(wrong_type("dispatch needs a dict or a list", table)),
    }
}

/// The halt for a dispatch that found nothing.
#[cold]
pub fn no_match(table: &Value, key: &Value) -> Halt {
    Halt::catchable("RILL-R009", format!("the {} has no entry for {}", table.type_name(), key.preview()))
        .with_help("add `?? default` after it")
}

/// A computed key of a dict literal.
#[inline]
pub fn dict_key(key: &Value) -> Result<Str> {
    match key {
        Value::Str(name) if matches!(name.as_str(), "keys" | "values" | "entries") => {
            let halt =
                Halt::catchable("RILL-R002", format!("`{name}` is a method, so it cannot be a dict's key"));
            Err(halt.with_help("`rec::set` takes any key"))
        }
        Value::Str(name) => Ok(name.clone()),
        _ => Err(wrong_type("a dict's key must be a string", key).with_help("make it one: (\"{$key}\")")),
    }
}
