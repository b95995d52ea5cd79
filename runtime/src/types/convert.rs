//! Conversion, and filling in a type's defaults.

use super::{Field, Form, Type};
use crate::{Atom, Dict, Halt, Kind, List, Result, Shape, Value, recurse};

impl Type {
    /// `value -> type`.
    #[inline]
    pub fn convert(&self, value: Value) -> Result<Value> {
        value.check_valid()?;
        let (Some(kind), form) = (self.kind(), self.form()) else {
            return if !self.is_any() && self.admits(&value)? {
                Ok(value)
            } else {
                Err(self.no_path(&value))
            };
        };
        let value = match (form, kind, value) {
            (
                Form::Fields(_, fields),
                Kind::Dict | Kind::Ordered,
                Value::Dict(dict) | Value::Ordered(dict),
            ) => {
                return recurse(|| reshape_dict(kind, fields, &dict));
            }
            (Form::Fields(_, fields), Kind::Tuple, Value::List(items) | Value::Tuple(items)) => {
                return recurse(|| reshape_tuple(fields, &items));
            }
            (_, _, value) if value.kind() == kind => value,
            (_, _, value) => self.change_kind(kind, value)?,
        };
        if let (Form::Uniform(..), Value::List(list)) = (form, &value)
            && !self.admits(&value)?
        {
            list.check_uniform()?;
        }
        self.assert(&value).map(|()| value)
    }

    fn change_kind(&self, kind: Kind, value: Value) -> Result<Value> {
        Ok(match (kind, value) {
            (Kind::List, Value::Tuple(items)) => Value::List(items),
            (Kind::Tuple, Value::List(items)) => Value::Tuple(items),
            (Kind::Dict, Value::Ordered(dict)) => Value::Dict(dict),
            (Kind::Ordered, Value::Dict(_)) => {
                let halt = Halt::catchable(
                    "RILL-R037",
                    "a dict converts only to an ordered type that names its fields",
                );
                return Err(halt.with_help("name them in order: `-> ordered(a: number, b: string)`"));
            }
            (Kind::String, Value::Atom(atom)) => atom.name().into(),
            (Kind::String, value @ (Value::DateTime(_) | Value::Duration(_) | Value::Vector(_))) => {
                return Err(self.no_path(&value).with_help("interpolate it instead: \"{$value}\""));
            }
            (Kind::String, value) => value.to_text()?.into(),
            (Kind::Number, Value::Bool(truth)) => Value::Num(f64::from(truth)),
            (Kind::Number, Value::Str(text)) => match parse_number(&text) {
                Some(number) => Value::Num(number),
                None => {
                    let message = format!("cannot convert {} to number", Value::Str(text).preview());
                    return Err(Halt::catchable("RILL-R038", message));
                }
            },
            (Kind::Bool, Value::Num(number)) if number == 0.0 || number == 1.0 => Value::Bool(number == 1.0),
            (Kind::Bool, Value::Str(text)) if matches!(text.as_str(), "true" | "false") => {
                (&*text == "true").into()
            }
            (Kind::Atom, Value::Str(name)) => Atom::core(&name).unwrap_or(Atom::UNKNOWN).into(),
            (_, value) => return Err(self.no_path(&value)),
        })
    }

    fn no_path(&self, value: &Value) -> Halt {
        let id = if self.kind() == Some(Kind::Stream) { "RILL-R002" } else { "RILL-R036" };
        Halt::catchable(id, format!("cannot convert {} to {}", value.type_name(), self.name()))
    }

    /// Fills in the defaults that `value` lacks, as a typed parameter does. Nothing is removed or checked.
    pub fn hydrate(&self, value: Value) -> Value {
        let Form::Fields(kind, fields) = self.form() else { return value };
        if !self.has_defaults() || value.kind() != *kind {
            return value;
        }
        let fill = |field: &Field, given: Option<Value>| {
            given.or_else(|| field.fallback()).map(|value| recurse(|| field.ty.hydrate(value)))
        };
        match value {
            Value::Dict(mut dict) | Value::Ordered(mut dict) => {
                for field in fields {
                    let given = dict.lookup(&field.name).cloned();
                    if (given.is_none() || field.ty.has_defaults())
                        && let Some(value) = fill(field, given)
                    {
                        dict.insert(&field.name, value);
                    }
                }
                wrap(*kind, dict)
            }
            Value::Tuple(items) => {
                let declared = fields.iter().enumerate().map_while(|(at, field)| fill(field, items.get(at)));
                Value::tuple(declared.chain(items.iter().skip(fields.len())))
            }
            other => other,
        }
    }

    /// The value made of this type's defaults alone, if every field has one.
    pub fn synthesize(&self) -> Option<Value> {
        let Form::Fields(kind, fields) = self.form() else { return None };
        let values = fields.iter().map(|field| Some(field.ty.hydrate(recurse(|| field.fallback())?)));
        let values: Vec<Value> = values.collect::<Option<_>>().filter(|_| !fields.is_empty())?;
        Some(if *kind == Kind::Tuple { Value::tuple(values) } else { record(*kind, fields, values) })
    }
}

impl Field {
    /// What stands in for the field when it is missing.
    fn fallback(&self) -> Option<Value> {
        self.default.clone().or_else(|| self.ty.synthesize())
    }

    /// The field's value in a conversion. Nested collections are reshaped too; other values aren't checked.
    fn reshape(&self, at: usize, given: Option<Value>) -> Result<Value> {
        let missing = || {
            Halt::catchable(
                "RILL-R044",
                format!("cannot convert: {} is missing and has no default", self.label(at)),
            )
        };
        let value = given.or_else(|| self.fallback()).ok_or_else(missing)?;
        match (self.ty.form(), &value) {
            (Form::Fields(Kind::Dict | Kind::Ordered, _), Value::Dict(_) | Value::Ordered(_))
            | (Form::Fields(Kind::Tuple, _), Value::Tuple(_)) => self.ty.convert(value),
            _ => Ok(value),
        }
    }
}

fn wrap(kind: Kind, dict: Dict) -> Value {
    if kind == Kind::Ordered { Value::Ordered(dict) } else { Value::Dict(dict) }
}

fn record(kind: Kind, fields: &[Field], values: Vec<Value>) -> Value {
    wrap(kind, Dict::from_shape(Shape::intern(fields.iter().map(|field| &field.name)), values))
}

fn reshape_dict(kind: Kind, fields: &[Field], dict: &Dict) -> Result<Value> {
    let values = fields.iter().map(|field| field.reshape(0, dict.lookup(&field.name).cloned()));
    Ok(record(kind, fields, values.collect::<Result<_>>()?))
}

fn reshape_tuple(fields: &[Field], items: &List) -> Result<Value> {
    let values = fields.iter().enumerate().map(|(at, field)| field.reshape(at, items.get(at)));
    values.collect::<Result<List>>().map(Value::Tuple)
}

/// Reads a number as JavaScript's `Number` does, except that blank text isn't one.
pub fn parse_number(text: &str) -> Option<f64> {
    let text = crate::pattern::trim(text);
    let radix = match text.as_bytes() {
        [b'0', b'x' | b'X', _, ..] => 16,
        [b'0', b'o' | b'O', _, ..] => 8,
        [b'0', b'b' | b'B', _, ..] => 2,
        _ => {
            let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
            let is_numeric =
                unsigned == "Infinity" || unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.');
            return is_numeric.then(|| fast_float2::parse(text).ok())?;
        }
    };
    let mut digits = text[2..].chars().map(|digit| digit.to_digit(radix));
    let rounded = digits.try_fold(0.0, |total, digit| Some(total * f64::from(radix) + f64::from(digit?)))?;
    Some(u128::from_str_radix(&text[2..], radix).map_or(rounded, |exact| exact as f64))
}
