//! Binds a call's arguments to parameters.

use rill_runtime::{Dict, Field, Halt, Type, Value};
use smallvec::SmallVec;

use crate::interp::bytecode::ArgsPlan;

pub(super) type Values = SmallVec<[Value; 4]>;

#[derive(Default)]
pub(super) struct Arguments {
    pub values: Values,
    /// A dict or ordered value that is spread by name.
    pub named: Option<Value>,
    /// Some of `values` come from a spread.
    pub spread: bool,
    /// The first value is `$`: it may be unset, and a function without parameters takes it as its `$`.
    pub loose: bool,
    /// The accumulator of the stage that calls, or unset.
    pub accumulator: Value,
}

impl Arguments {
    pub fn new(values: Values) -> Arguments {
        Arguments { values, ..Arguments::default() }
    }

    /// `$`, for a closure that may or may not take it.
    pub fn piped(value: Value) -> Arguments {
        Arguments { loose: true, ..Arguments::new(smallvec::smallvec![value]) }
    }

    pub fn planned(plan: &ArgsPlan, operands: Values) -> Result<Arguments, Halt> {
        let mut args = Arguments { loose: plan.loose, ..Arguments::default() };
        if plan.spreads.is_empty() {
            args.values = operands;
            return Ok(args);
        }
        for (operand, &spread) in operands.into_iter().zip(&plan.spreads) {
            args.spread |= spread;
            match operand {
                _ if !spread => args.values.push(operand),
                Value::Tuple(items) => {
                    rill_runtime::budget::check_items::<Value>(items.len())?;
                    args.values.extend(items.iter());
                }
                Value::Dict(_) | Value::Ordered(_) => args.named = Some(operand),
                other => {
                    other.check_valid()?;
                    let got = other.type_name();
                    return Err(bad_spread(format!(
                        "a call spreads a tuple, dict or ordered value, got {got}"
                    )));
                }
            }
        }
        Ok(args)
    }

    /// Takes out a loose `$` that is unset or that nothing would take.
    pub fn drop_loose(&mut self, takes_any: bool) -> Value {
        let dropped = self.loose && self.values.first().is_some_and(|first| !takes_any || first.is_unset());
        if dropped { self.values.remove(0) } else { Value::Unset }
    }

    /// Puts the named arguments among the others, leaving gaps unset. With `collect`, gives those that match nothing.
    pub fn place_named(&mut self, params: &[&str], collect: bool) -> Result<Dict, Halt> {
        let mut others = Dict::new();
        let in_order = matches!(self.named, Some(Value::Ordered(_)));
        let Some(Value::Dict(named) | Value::Ordered(named)) = self.named.take() else { return Ok(others) };
        let given = self.values.len();
        self.values.resize(given.max(params.len()), Value::Unset);
        let mut next = given;
        for (key, value) in named.iter() {
            match params.iter().position(|param| *param == key.as_str()) {
                None if collect => others.insert(key, named.bound(value)),
                None => {
                    return Err(bad_spread(format!(
                        "`{key}` is not among the parameters: {}",
                        params.join(", ")
                    )));
                }
                Some(at) if at < given => return Err(bad_spread(format!("`{key}` is given twice"))),
                Some(at) if in_order && at != next => {
                    return Err(bad_spread(format!(
                        "`{key}` is out of the parameters' order: {}",
                        params.join(", ")
                    )));
                }
                Some(at) => (self.values[at], next) = (named.bound(value), at + 1),
            }
        }
        Ok(others)
    }

    pub fn check_count(&self, most: usize) -> Result<(), Halt> {
        let got = self.values.len();
        if got <= most {
            return Ok(());
        }
        let message =
            format!("the function takes {most} argument{}, got {got}", if most == 1 { "" } else { "s" });
        Err(if self.spread { bad_spread(message) } else { Halt::fatal("RILL-R045", message) })
    }

    /// Leaves one checked value for each parameter, then the positional rest if there is one. Gives the named rest.
    pub fn bind(&mut self, params: &[Field], rest: Option<bool>) -> Result<Option<Dict>, Halt> {
        let mut others = None;
        if self.named.is_some() {
            let names: Vec<&str> = params.iter().map(|param| param.name.as_str()).collect();
            others = Some(self.place_named(&names, rest == Some(true))?);
        }
        if rest != Some(false) {
            self.check_count(params.len())?;
        }
        self.values.iter().try_for_each(Value::check_valid)?;
        self.values.resize(self.values.len().max(params.len()), Value::Unset);
        for (param, value) in params.iter().zip(&mut self.values) {
            if value.is_unset() {
                let missing =
                    || Halt::fatal("RILL-R044", format!("missing an argument for `{}`", param.name));
                *value = param.default.clone().or_else(|| param.ty.synthesize()).ok_or_else(missing)?;
            }
            if !param.ty.is_any() {
                *value = argument(value.take(), &param.name, &param.ty)?;
            }
        }
        Ok(others)
    }
}

fn bad_spread(message: String) -> Halt {
    Halt::catchable("RILL-R001", message)
}

/// A value as the parameter `name` of type `ty` receives it.
pub(super) fn argument(value: Value, name: &str, ty: &Type) -> Result<Value, Halt> {
    value.check_valid()?;
    let value = if ty.has_defaults() { ty.hydrate(value) } else { value };
    if ty.admits(&value)? {
        return Ok(value);
    }
    let (expected, got) = (Value::Type(ty.clone()).preview(), ty.describe_found(&value)?);
    Err(Halt::fatal("RILL-R001", format!("the parameter `{name}` must be {expected}, got {got}"))
        .blaming_stray([&value]))
}
