//! Whether two types are the same, or one includes the other. Types share parts, so either can take very long.

use std::rc::Rc;

use super::{Field, Form, Signature, Type};
use crate::budget::Ticker;
use crate::{Kind, Result, recurse};

/// `Iterator::all`, for a test that can halt.
pub(super) fn all<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if !test(item)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// `Iterator::any`, for a test that can halt.
pub(super) fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    all(items, |item| test(item).map(|holds| !holds)).map(|none| !none)
}

fn all_pairs<T>(a: &[T], b: &[T], mut test: impl FnMut(&T, &T) -> Result<bool>) -> Result<bool> {
    Ok(a.len() == b.len() && all(a.iter().zip(b), |(a, b)| test(a, b))?)
}

impl Type {
    /// `==`. Only a limit can halt it.
    pub(crate) fn equals(&self, other: &Type, ticker: &mut Ticker) -> Result<bool> {
        if Rc::ptr_eq(&self.0, &other.0) {
            return Ok(true);
        }
        ticker.tick()?;
        recurse(|| {
            Ok(match (self.form(), other.form()) {
                (Form::Any, Form::Any) => true,
                (Form::Bare(a), Form::Bare(b)) => a == b,
                (Form::Closure(signature), Form::Bare(Kind::Closure))
                | (Form::Bare(Kind::Closure), Form::Closure(signature)) => {
                    signature.params.is_empty() && signature.returns.is_any()
                }
                (Form::Uniform(kind, a), Form::Uniform(other, b)) => kind == other && a.equals(b, ticker)?,
                (Form::Fields(kind, a), Form::Fields(other, b)) => {
                    kind == other && all_pairs(a, b, |a, b| a.equals(b, ticker))?
                }
                (Form::Closure(a), Form::Closure(b)) => {
                    all_pairs(&a.params, &b.params, |a, b| a.equals(b, ticker))?
                        && a.returns.equals(&b.returns, ticker)?
                }
                (
                    Form::Stream { chunk, output },
                    Form::Stream { chunk: other_chunk, output: other_output },
                ) => all([(chunk, other_chunk), (output, other_output)], |(a, b)| {
                    all_pairs(a.as_slice(), b.as_slice(), |a, b| a.equals(b, ticker))
                })?,
                (Form::Union(a), Form::Union(b)) => all_pairs(a, b, |a, b| a.equals(b, ticker))?,
                _ => false,
            })
        })
    }

    /// Whether every value of `other` has this type.
    pub(super) fn includes(&self, other: &Type, ticker: &mut Ticker) -> Result<bool> {
        ticker.tick()?;
        recurse(|| match (self.form(), other.form()) {
            (Form::Any, _) => Ok(true),
            (_, Form::Union(members)) => all(members, |member| self.includes(member, ticker)),
            (Form::Union(members), _) => any(members, |member| member.includes(other, ticker)),
            _ if self.kind() != other.kind() => Ok(false),
            (Form::Bare(_), _) => Ok(true),
            (Form::Uniform(_, item), Form::Uniform(_, other)) => item.includes(other, ticker),
            (Form::Uniform(_, item), Form::Fields(_, fields)) => {
                all(fields, |field| item.includes(&field.ty, ticker))
            }
            (Form::Fields(Kind::Dict, wanted), Form::Fields(_, fields)) => all(wanted, |wanted| {
                let field = fields.iter().find(|field| field.name == wanted.name);
                field.map_or(Ok(wanted.default.is_some()), |field| wanted.ty.includes(&field.ty, ticker))
            }),
            _ => self.equals(other, ticker),
        })
    }
}

/// A limit that strikes meanwhile gives `false`. Code that a script can reach uses `equals`.
impl PartialEq for Type {
    fn eq(&self, other: &Type) -> bool {
        self.equals(other, &mut Ticker::default()).unwrap_or(false)
    }
}

impl Field {
    fn equals(&self, other: &Field, ticker: &mut Ticker) -> Result<bool> {
        Ok(self.name == other.name && self.ty.equals(&other.ty, ticker)? && self.has_default_of(other)?)
    }

    fn has_default_of(&self, other: &Field) -> Result<bool> {
        all_pairs(self.default.as_slice(), other.default.as_slice(), |a, b| a.equals(b))
    }
}

impl Signature {
    /// A closure may have defaults that the type doesn't ask for, but not lack one that it does.
    pub(super) fn is_met_by(&self, actual: &Signature, ticker: &mut Ticker) -> Result<bool> {
        let is_met = |wanted: &Field, param: &Field| {
            Ok(wanted.name == param.name
                && wanted.ty.equals(&param.ty, ticker)?
                && (wanted.default.is_none() || wanted.has_default_of(param)?))
        };
        Ok(all_pairs(&self.params, &actual.params, is_met)?
            && self.returns.includes(&actual.returns, ticker)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Halt, Value, budget};

    #[test]
    fn a_halt_in_a_long_check_is_passed_on() {
        let nest = |inner: Type, _| Type::new(Form::Fields(Kind::Tuple, vec![Field::new("", inner); 2]));
        let [a, b] = [(); 2].map(|()| (0..20).fold(Type::bare(Kind::Number), nest));
        let value = (0..20).fold(Value::Num(1.0), |inner, _| Value::tuple([inner.clone(), inner]));
        budget::set_watch(Some(Rc::new(|| Err(Halt::fatal("RILL-X004", "time is up")))));
        let answers = [
            a.admits(&value),
            a.includes(&b, &mut Ticker::default()),
            Value::Type(a).equals(&Value::Type(b)),
        ];
        budget::set_watch(None);
        assert!(answers.into_iter().all(|answer| answer.is_err_and(|halt| halt.id == "RILL-X004")));
    }
}
