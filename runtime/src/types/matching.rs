//! Whether a value has a type.

use super::equality::{all, any};
use super::{Field, Form, Type};
use crate::budget::Ticker;
use crate::{Halt, List, Result, Value, recurse};

impl Type {
    /// `value:?type`. Only a limit can halt it.
    #[inline]
    pub fn admits(&self, value: &Value) -> Result<bool> {
        match self.form() {
            Form::Any => Ok(true),
            Form::Bare(kind) => Ok(value.kind() == *kind),
            _ => self.matches_inside(value, &mut Ticker::default()),
        }
    }

    /// `value:type`.
    #[inline]
    pub fn assert(&self, value: &Value) -> Result<()> {
        if self.admits(value)? { Ok(()) } else { self.mismatch(value) }
    }

    #[cold]
    fn mismatch(&self, value: &Value) -> Result<()> {
        value.check_valid()?;
        let (expected, found) = (Value::Type(self.clone()).preview(), self.describe_found(value)?);
        Err(Halt::type_mismatch(format!("expected {expected}, got {found}")).blaming_stray([value]))
    }

    /// How a message names a value that fails to match this type: in full only where the kind isn't the trouble.
    pub fn describe_found(&self, value: &Value) -> Result<String> {
        let is_near = self.kind().is_none_or(|kind| kind == value.kind());
        match is_near.then(|| Type::of(value)) {
            Some(Ok(ty)) => Ok(Value::Type(ty).preview()),
            // A value may have no type, or one too large to make. That alone mustn't hide the mismatch.
            _ => crate::budget::poll().map(|()| value.type_name().to_owned()),
        }
    }

    fn matches_inside(&self, value: &Value, ticker: &mut Ticker) -> Result<bool> {
        if self.depth() == 0 {
            return self.admits(value);
        }
        ticker.tick()?;
        if self.kind().is_some_and(|kind| kind != value.kind()) {
            return Ok(false);
        }
        recurse(|| match (self.form(), value) {
            (Form::Union(members), _) => any(members, |member| member.matches_inside(value, ticker)),
            (Form::Uniform(_, item), Value::List(list) | Value::Tuple(list)) => {
                item.matches_all(list, ticker)
            }
            (Form::Uniform(_, item), Value::Dict(dict) | Value::Ordered(dict)) => {
                all(dict.values(), |value| item.matches_inside(value, ticker))
            }
            (Form::Fields(_, fields), Value::Dict(dict)) => {
                all(fields, |field| field.accepts(dict.lookup(&field.name), ticker))
            }
            (Form::Fields(_, fields), Value::Ordered(dict)) => Ok(dict.len() <= fields.len()
                && dict.keys().iter().zip(fields).all(|(key, field)| *key == field.name)
                && all(fields.iter().enumerate(), |(at, field)| {
                    field.accepts(dict.values().get(at), ticker)
                })?),
            (Form::Fields(_, fields), Value::Tuple(items)) => Ok(items.len() <= fields.len()
                && all(fields.iter().enumerate(), |(at, field)| {
                    field.accepts(items.get(at).as_ref(), ticker)
                })?),
            (Form::Closure(wanted), Value::Closure(closure)) => wanted.is_met_by(&closure.signature, ticker),
            (Form::Stream { chunk, output }, Value::Stream(stream)) => {
                let pairs = chunk.iter().zip(&stream.chunk).chain(output.iter().zip(&stream.output));
                all(pairs, |(wanted, declared)| Ok(declared.is_any() || wanted.includes(declared, ticker)?))
            }
            _ => Ok(false),
        })
    }

    fn matches_all(&self, list: &List, ticker: &mut Ticker) -> Result<bool> {
        Ok(match list.as_nums() {
            Some(numbers) => numbers.is_empty() || self.admits(&Value::Num(0.0))?,
            None if self.is_any() => true,
            None => {
                let view = list.view();
                list.all_are(self, |range| all(range, |at| self.matches_inside(&view.at(at), ticker)))?
            }
        })
    }
}

impl Field {
    fn accepts(&self, value: Option<&Value>, ticker: &mut Ticker) -> Result<bool> {
        value.map_or(Ok(self.default.is_some()), |value| self.ty.matches_inside(value, ticker))
    }
}
