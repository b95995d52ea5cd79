//! Whether a value has a type.

use super::{Field, Form, Signature, Type};
use crate::budget::Ticker;
use crate::{Halt, Kind, List, Result, Value, recurse};

impl Type {
    /// `value:?type`. A time limit that strikes meanwhile gives `false`, and the interpreter's next poll reports it.
    #[inline]
    pub fn matches(&self, value: &Value) -> bool {
        match self.form() {
            Form::Any => true,
            Form::Bare(kind) => value.kind() == *kind,
            _ => self.matches_inside(value, &mut Ticker::default()),
        }
    }

    /// `value:type`.
    #[inline]
    pub fn assert(&self, value: &Value) -> Result<()> {
        if self.matches(value) { Ok(()) } else { Err(self.mismatch(value)) }
    }

    #[cold]
    fn mismatch(&self, value: &Value) -> Halt {
        let expected = Value::Type(self.clone()).preview();
        let halt = Halt::type_mismatch(format!("expected {expected}, got {}", self.describe_found(value)));
        crate::budget::poll().and_then(|()| value.check_valid()).err().unwrap_or(halt).blaming_stray([value])
    }

    /// How a message names a value that fails to match this type: in full only where the kind isn't the trouble.
    pub fn describe_found(&self, value: &Value) -> String {
        let is_near = self.kind().is_none_or(|kind| kind == value.kind());
        match is_near.then(|| Type::of(value)) {
            Some(Ok(ty)) => Value::Type(ty).preview(),
            _ => value.type_name().to_owned(),
        }
    }

    fn matches_inside(&self, value: &Value, ticker: &mut Ticker) -> bool {
        if self.depth() == 0 {
            return self.matches(value);
        }
        if ticker.tick().is_err() || self.kind().is_some_and(|kind| kind != value.kind()) {
            return false;
        }
        recurse(|| match (self.form(), value) {
            (Form::Union(members), _) => members.iter().any(|member| member.matches_inside(value, ticker)),
            (Form::Uniform(_, item), Value::List(list) | Value::Tuple(list)) => {
                item.matches_all(list, ticker)
            }
            (Form::Uniform(_, item), Value::Dict(dict) | Value::Ordered(dict)) => {
                dict.values().iter().all(|value| item.matches_inside(value, ticker))
            }
            (Form::Fields(_, fields), Value::Dict(dict)) => {
                fields.iter().all(|field| field.accepts(dict.lookup(&field.name), ticker))
            }
            (Form::Fields(_, fields), Value::Ordered(dict)) => {
                dict.len() <= fields.len()
                    && dict.keys().iter().zip(fields).all(|(key, field)| *key == field.name)
                    && fields
                        .iter()
                        .enumerate()
                        .all(|(at, field)| field.accepts(dict.values().get(at), ticker))
            }
            (Form::Fields(_, fields), Value::Tuple(items)) => {
                items.len() <= fields.len()
                    && fields
                        .iter()
                        .enumerate()
                        .all(|(at, field)| field.accepts(items.get(at).as_ref(), ticker))
            }
            (Form::Closure(wanted), Value::Closure(closure)) => wanted.is_met_by(&closure.signature),
            (Form::Stream { chunk, output }, Value::Stream(stream)) => {
                [(chunk, &stream.chunk), (output, &stream.output)].into_iter().all(|(wanted, declared)| {
                    wanted.iter().zip(declared).all(|(wanted, ty)| ty.is_any() || wanted.includes(ty))
                })
            }
            _ => false,
        })
    }

    fn matches_all(&self, list: &List, ticker: &mut Ticker) -> bool {
        match list.as_nums() {
            Some(numbers) => numbers.is_empty() || self.matches(&Value::Num(0.0)),
            None => self.is_any() || list.iter().all(|item| self.matches_inside(&item, ticker)),
        }
    }

    /// Whether every value of `other` has this type.
    fn includes(&self, other: &Type) -> bool {
        recurse(|| match (self.form(), other.form()) {
            (Form::Any, _) => true,
            (_, Form::Union(members)) => members.iter().all(|member| self.includes(member)),
            (Form::Union(members), _) => members.iter().any(|member| member.includes(other)),
            _ if self.kind() != other.kind() => false,
            (Form::Bare(_), _) => true,
            (Form::Uniform(_, item), Form::Uniform(_, other)) => item.includes(other),
            (Form::Uniform(_, item), Form::Fields(_, fields)) => {
                fields.iter().all(|field| item.includes(&field.ty))
            }
            (Form::Fields(Kind::Dict, wanted), Form::Fields(_, fields)) => wanted.iter().all(|wanted| {
                let field = fields.iter().find(|field| field.name == wanted.name);
                field.map_or(wanted.default.is_some(), |field| wanted.ty.includes(&field.ty))
            }),
            _ => self == other,
        })
    }
}

impl Field {
    fn accepts(&self, value: Option<&Value>, ticker: &mut Ticker) -> bool {
        value.map_or(self.default.is_some(), |value| self.ty.matches_inside(value, ticker))
    }
}

impl Signature {
    /// A closure may have defaults that the type doesn't ask for, but not lack one that it does.
    fn is_met_by(&self, actual: &Signature) -> bool {
        let is_met = |(wanted, param): (&Field, &Field)| {
            wanted.name == param.name
                && wanted.ty == param.ty
                && (wanted.default.is_none() || wanted.default == param.default)
        };
        self.params.len() == actual.params.len()
            && self.params.iter().zip(&actual.params).all(is_met)
            && self.returns.includes(&actual.returns)
    }
}
