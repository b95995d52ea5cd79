//! `.^type`: the structural type of a value.

use super::{Field, Form, Type};
use crate::budget::Ticker;
use crate::{Dict, Kind, List, Result, Value, recurse};

impl Type {
    /// The structural type of `value`. A list of mixed kinds has none, and halts with RILL-R002.
    pub fn of(value: &Value) -> Result<Type> {
        let ty = infer(value, &mut Ticker::default())?;
        Value::Type(ty.clone()).check_depth().map(|()| ty)
    }
}

fn infer(value: &Value, ticker: &mut Ticker) -> Result<Type> {
    ticker.tick()?;
    let kind = value.kind();
    let form = match value {
        Value::List(list) => Form::Uniform(kind, recurse(|| element_type(list, ticker))?),
        Value::Tuple(items) => {
            let fields = items.iter().map(|item| Ok(Field::new("", infer(&item, ticker)?)));
            Form::Fields(kind, recurse(|| fields.collect::<Result<_>>())?)
        }
        Value::Dict(dict) | Value::Ordered(dict) if kind != Kind::Iterator => {
            Form::Fields(kind, recurse(|| fields_of(dict, ticker))?)
        }
        Value::Closure(closure) => Form::Closure(closure.signature.clone()),
        Value::Stream(stream) => Form::Stream { chunk: stream.chunk.clone(), output: stream.output.clone() },
        _ => return Ok(Type::bare(kind)),
    };
    Ok(Type::new(form))
}

fn fields_of(dict: &Dict, ticker: &mut Ticker) -> Result<Vec<Field>> {
    dict.iter().map(|(key, value)| Ok(Field::new(key, infer(value, ticker)?))).collect()
}

fn element_type(list: &List, ticker: &mut Ticker) -> Result<Type> {
    list.check_uniform()?;
    if list.as_nums().is_some_and(|numbers| !numbers.is_empty()) {
        return Ok(Type::bare(Kind::Number));
    }
    list.iter().try_fold(Type::any(), |common, item| {
        // Only dicts and iterators can differ in kind here.
        Ok(merge(&common, &infer(&item, ticker)?, ticker)?.unwrap_or_else(|| Type::bare(Kind::Dict)))
    })
}

/// The cascade: the same type, else the uniform type of all their values, else the bare kind.
/// `None` if the kinds differ.
fn merge(a: &Type, b: &Type, ticker: &mut Ticker) -> Result<Option<Type>> {
    if a.is_any() || b.is_any() {
        return Ok(Some(if a.is_any() { b } else { a }.clone()));
    }
    let Some(kind) = a.kind().filter(|kind| b.kind() == Some(*kind)) else { return Ok(None) };
    if matches!(a.form(), Form::Bare(_)) || matches!(b.form(), Form::Bare(_)) {
        return Ok(Some(Type::bare(kind)));
    }
    // Lists merge by their elements anyway, and comparing them first would be quadratic in their depth.
    if kind != Kind::List && a.equals(b, ticker)? {
        return Ok(Some(a.clone()));
    }
    let (Some(a), Some(b)) = (value_types(a), value_types(b)) else { return Ok(Some(Type::bare(kind))) };
    let mut common = Type::any();
    for ty in a.into_iter().chain(b) {
        let Some(merged) = recurse(|| merge(&common, ty, ticker))? else { return Ok(Some(Type::bare(kind))) };
        common = merged;
    }
    Ok(Some(Type::new(Form::Uniform(kind, common))))
}

fn value_types(ty: &Type) -> Option<Vec<&Type>> {
    match ty.form() {
        Form::Uniform(_, item) => Some(vec![item]),
        Form::Fields(_, fields) => Some(fields.iter().map(|field| &field.ty).collect()),
        _ => None,
    }
}
