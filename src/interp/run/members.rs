//! Fields, methods and dispatch, where they may come to a call.

use rill_runtime::library::methods;
use rill_runtime::{Cursor, Halt, Kind, List, Step, Str, Value, parts};

use super::Machine;
use super::arguments::{Arguments, Values};
use super::call::Flow;
use super::routines;
use crate::interp::bytecode::{ArgsPlan, Member, Proto};
use crate::interp::events::position_of;
use crate::interp::host::HostFunction;

/// `target.name`, with no method and no call.
pub(super) fn field(target: &Value, name: &Str) -> Result<Option<Value>, Halt> {
    match (target, name.as_str()) {
        (Value::Stream(stream), "done") => Ok(Some(position_of(stream).done.into())),
        (Value::Stream(stream), "value") => Ok(position_of(stream).value.clone()),
        _ => parts::field(target, name),
    }
}

pub(super) fn has(target: &Value, key: &Value) -> Result<bool, Halt> {
    match (target, key) {
        (Value::Stream(_), Value::Str(name)) => Ok(name.as_str() == "next" || field(target, name)?.is_some()),
        _ => parts::has_checked(target, key),
    }
}

fn takes_nothing(value: &Value) -> bool {
    let Value::Closure(closure) = value else { return false };
    let has_rest = closure.code.downcast_ref::<Proto>().is_some_and(|proto| proto.entry.rest.is_some());
    let variadic = closure.code.downcast_ref::<HostFunction>().is_some_and(|function| function.variadic);
    closure.signature.params.is_empty() && !has_rest && !variadic
}

/// A field as a script reads it: a closure without parameters stands for its result.
pub(super) fn property(
    found: Option<Value>,
    soft: bool,
    missing: impl FnOnce() -> Halt,
) -> Result<Flow, Halt> {
    match found {
        Some(value) if takes_nothing(&value) => Ok(Flow::Call(value, Arguments::default())),
        Some(value) => Ok(Flow::Value(value)),
        None if soft => Ok(Flow::Value(Value::Unset)),
        None => Err(missing()),
    }
}

fn is_dict(value: &Value) -> bool {
    matches!(value, Value::Dict(_) | Value::Ordered(_))
}

impl Machine {
    pub(super) fn read_member(
        &mut self,
        target: Value,
        member: &Member,
        postfix: bool,
    ) -> Result<Flow, Halt> {
        if let Some(method) = member.method.filter(|method| method.applies(&target)) {
            return method.call(&mut self.host, &mut [target]).map(Flow::Value);
        }
        match (field(&target, &member.name)?, &target) {
            (Some(closure @ Value::Closure(_)), _) if postfix => {
                Ok(Flow::Call(closure, Arguments::default()))
            }
            (None, Value::Iter(_) | Value::Stream(_)) if member.name.as_str() == "next" => match postfix {
                true => self.advance(target),
                false => Ok(Flow::Value(
                    routines::Step(|machine, mut held, _| machine.advance(held[0].take())).holding([target]),
                )),
            },
            (found, _) => property(found, member.is_soft_on(&target), || {
                match postfix || (member.method.is_some() && !is_dict(&target)) {
                    true => methods::unknown(&target, &member.name),
                    false => parts::missing_field(&target, &member.name),
                }
            }),
        }
    }

    /// `operands` are the target and the arguments.
    pub(super) fn call_member(
        &mut self,
        mut operands: Values,
        member: &Member,
        plan: &ArgsPlan,
    ) -> Result<Flow, Halt> {
        let method = member.method.filter(|method| method.applies(&operands[0]));
        if let (Some(method), true) = (method, plan.spreads.is_empty()) {
            let end = operands.len() - usize::from(plan.implicit);
            return method.call(&mut self.host, &mut operands[..end]).map(Flow::Value);
        }
        let target = operands.remove(0);
        let mut args = Arguments::planned(plan, operands)?;
        if let Some(method) = method {
            args.place_named(&method.params.iter().map(|param| param.name).collect::<Vec<_>>(), false)?;
            args.values.insert(0, target);
            return method.call(&mut self.host, &mut args.values).map(Flow::Value);
        }
        let bare = plan.implicit || args.values.is_empty();
        match (field(&target, &member.name)?, &target) {
            (Some(callee @ (Value::Closure(_) | Value::Stream(_))), _) => Ok(Flow::Call(callee, args)),
            (Some(value), _) if bare => Ok(Flow::Value(value)),
            (None, Value::Iter(_) | Value::Stream(_)) if member.name.as_str() == "next" => {
                self.advance(target)
            }
            _ if member.is_soft_on(&target) => Ok(Flow::Value(Value::Unset)),
            (Some(value), _) => {
                let message = format!("`.{}` is {}, which cannot be called", member.name, value.type_name());
                Err(Halt::catchable("RILL-R007", message))
            }
            (None, _) => Err(methods::unknown(&target, &member.name)),
        }
    }

    /// `.next()` of an iterator or a stream.
    fn advance(&mut self, target: Value) -> Result<Flow, Halt> {
        if let Value::Stream(stream) = target {
            position_of(&stream).claim()?;
            return Ok(Flow::Advance(stream));
        }
        let mut cursor = Cursor::over(target.clone())?;
        cursor.step();
        Ok(match cursor.clone().step() {
            Step::Call { closure, argument: Some(current) } => {
                let resume = routines::Step(|_, mut held, mut args| {
                    let mut cursor = Cursor::over(held[0].take())?;
                    cursor.step();
                    cursor.resume(args.values[0].take()).map(|()| Flow::Value(cursor.into_value()))
                });
                self.routines.then(Value::Closure(closure), [current], resume.holding([target]))
            }
            Step::Call { closure, argument: None } => {
                Flow::Call(Value::Closure(closure), Arguments::default())
            }
            _ => Flow::Value(cursor.into_value()),
        })
    }

    /// `value -> target`. With `soft`, no match gives `Unset`.
    pub(super) fn apply(
        &mut self,
        value: Value,
        target: Value,
        literal: bool,
        soft: bool,
    ) -> Result<Flow, Halt> {
        value.check_valid()?;
        let found = match (&value, &target) {
            (_, Value::Closure(_) | Value::Stream(_)) => {
                return Ok(Flow::Call(target, Arguments::piped(value)));
            }
            (_, Value::Type(ty)) => return self.convert(value, ty).map(Flow::Value),
            (Value::List(path), Value::Dict(_) | Value::Ordered(_) | Value::List(_)) => {
                return self.navigate(path, target, soft);
            }
            (_, Value::List(list)) if literal => return pick(list, &value, soft).map(Flow::Value),
            _ => parts::dispatch(&target, &value)?,
        };
        match found {
            Some(closure @ Value::Closure(_)) => Ok(Flow::Call(closure, Arguments::piped(value))),
            found => property(found, soft, || parts::no_match(&target, &value)),
        }
    }

    fn navigate(&mut self, path: &List, mut current: Value, soft: bool) -> Result<Flow, Halt> {
        for (at, key) in path.iter().enumerate() {
            if !matches!(
                (&key, &current),
                (Value::Str(_), Value::Dict(_) | Value::Ordered(_)) | (Value::Num(_), Value::List(_))
            ) {
                current.check_valid()?;
                let (key, current) = (key.type_name(), current.type_name());
                return Err(Halt::catchable(
                    "RILL-R002",
                    format!("a path cannot step into {current} by a {key}"),
                ));
            }
            current = match parts::dispatch(&current, &key)? {
                Some(closure @ Value::Closure(_)) if at + 1 == path.len() => return arm(closure, key),
                Some(closure @ Value::Closure(_)) => {
                    let go_on = routines::Step(|machine, mut held, mut args| {
                        let soft = matches!(held[1], Value::Bool(true));
                        machine.apply(held[0].take(), args.values[0].take(), false, soft)
                    });
                    let rest = go_on.holding([path.slice(at + 1, usize::MAX).into(), soft.into()]);
                    return Ok(self.routines.then(closure, [], rest));
                }
                Some(found) => found,
                None => return property(None, soft, || parts::no_match(&current, &key)),
            };
        }
        Ok(Flow::Value(current))
    }

    pub(super) fn convert(&self, value: Value, ty: &rill_runtime::Type) -> Result<Value, Halt> {
        match &value {
            Value::Str(name)
                if ty.kind() == Some(Kind::Atom) && self.library.atoms.contains(name.as_str()) =>
            {
                Ok(self.library.atom(name).into())
            }
            _ => ty.convert(value),
        }
    }
}

/// What a dispatch on `key` gives for the value that it found.
pub(super) fn arm(found: Value, key: Value) -> Result<Flow, Halt> {
    let Value::Closure(closure) = &found else { return Ok(Flow::Value(found)) };
    if closure.signature.params.first().is_some_and(|param| param.name.as_str() != "$") {
        return Err(Halt::catchable(
            "RILL-R002",
            "dispatch has no argument for a closure with named parameters",
        )
        .with_help("use a block, which gets the value as `$`"));
    }
    Ok(Flow::Call(found, Arguments::piped(key)))
}

/// `index -> list[…]`.
fn pick(list: &List, index: &Value, soft: bool) -> Result<Value, Halt> {
    let Some(whole) = index.as_num().filter(|number| number.fract() == 0.0) else {
        return Err(Halt::catchable(
            "RILL-R041",
            format!("a list's index must be an integer, got {}", index.preview()),
        ));
    };
    match parts::position(whole, list.len()).and_then(|at| list.get(at)) {
        None if !soft => Err(Halt::catchable(
            "RILL-R042",
            format!("no element at index {index} of a list of length {}", list.len()),
        )),
        found => Ok(found.unwrap_or_default()),
    }
}
