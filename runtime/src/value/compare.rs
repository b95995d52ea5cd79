//! Equality and ordering of values.

use std::cmp::Ordering;
use std::rc::Rc;

use super::{Closure, Dict, List, ListView, Value};
use crate::budget::Ticker;
use crate::{Halt, Result, recurse};

impl Value {
    /// Deep equality, as `==` has it. Only a time limit or an interrupt can halt it.
    #[inline]
    pub fn equals(&self, other: &Value) -> Result<bool> {
        match (self, other) {
            (Value::Num(a), Value::Num(b)) => Ok(a == b),
            (Value::Str(a), Value::Str(b)) => Ok(a == b),
            _ => equal(self, other, &mut Ticker::default()),
        }
    }

    /// The order that `<` uses. `None` means that a NaN is involved, so that every comparison is false.
    pub fn compare(&self, other: &Value) -> Result<Option<Ordering>> {
        order(self, other, &mut Ticker::default())?.ok_or_else(|| {
            Halt::catchable(
                "RILL-R002",
                format!("cannot order {} and {}", self.type_name(), other.type_name()),
            )
        })
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Value) -> bool {
        self.equals(other).unwrap_or(false)
    }
}

pub(crate) fn equal(a: &Value, b: &Value, ticker: &mut Ticker) -> Result<bool> {
    ticker.tick()?;
    Ok(match (a, b) {
        (Value::Num(a), Value::Num(b)) | (Value::DateTime(a), Value::DateTime(b)) => a == b,
        (Value::Bool(a), Value::Bool(b)) => a == b,
        (Value::Unset, Value::Unset) => true,
        (Value::Atom(a), Value::Atom(b)) => a == b,
        (Value::Str(a), Value::Str(b)) => a == b,
        (Value::List(a), Value::List(b)) | (Value::Tuple(a), Value::Tuple(b)) => lists_equal(a, b, ticker)?,
        (Value::Dict(a), Value::Dict(b)) => dicts_equal(a, b, ticker)?,
        (Value::Ordered(a), Value::Ordered(b)) => a.keys() == b.keys() && dicts_equal(a, b, ticker)?,
        (Value::Closure(a), Value::Closure(b)) => closures_equal(a, b, ticker)?,
        (Value::Type(a), Value::Type(b)) => a.equals(b, ticker)?,
        (Value::Duration(a), Value::Duration(b)) => a.months == b.months && a.ms == b.ms,
        (Value::Vector(a), Value::Vector(b)) => a.model == b.model && a.data == b.data,
        (Value::Iter(a), Value::Iter(b)) => Rc::ptr_eq(a, b),
        (Value::Stream(a), Value::Stream(b)) => Rc::ptr_eq(a, b),
        (Value::Invalid(a), Value::Invalid(b)) => a.code == b.code,
        _ => false,
    })
}

fn lists_equal(a: &List, b: &List, ticker: &mut Ticker) -> Result<bool> {
    if let (ListView::Nums(a), ListView::Nums(b)) = (a.view(), b.view()) {
        return Ok(a == b);
    }
    if a.len() != b.len() {
        return Ok(false);
    }
    recurse(|| {
        for (a, b) in a.iter().zip(b) {
            if !equal(&a, &b, ticker)? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

fn dicts_equal(a: &Dict, b: &Dict, ticker: &mut Ticker) -> Result<bool> {
    if a.len() != b.len() {
        return Ok(false);
    }
    let same_shape = a.shape_id() == b.shape_id();
    recurse(|| {
        for (at, (key, value)) in a.iter().enumerate() {
            match if same_shape { b.values().get(at) } else { b.lookup(key) } {
                Some(other) if equal(value, other, ticker)? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    })
}

/// Closures are equal if they have the same source, annotations and captured variables.
fn closures_equal(a: &Closure, b: &Closure, ticker: &mut Ticker) -> Result<bool> {
    let same_cells =
        a.cells.len() == b.cells.len() && a.cells.iter().zip(&b.cells).all(|(a, b)| Rc::ptr_eq(a, b));
    if a.hash != b.hash || !same_cells {
        return Ok(false);
    }
    match (&a.annotations, &b.annotations) {
        (Some(a), Some(b)) => dicts_equal(a, b, ticker),
        (a, b) => Ok(a.is_none() && b.is_none()),
    }
}

/// `None` if values of these types have no order.
fn order(a: &Value, b: &Value, ticker: &mut Ticker) -> Result<Option<Option<Ordering>>> {
    Ok(Some(match (a, b) {
        (Value::Num(a), Value::Num(b)) | (Value::DateTime(a), Value::DateTime(b)) => a.partial_cmp(b),
        (Value::Str(a), Value::Str(b)) => Some(a.cmp(b)),
        (Value::Duration(a), Value::Duration(b)) if a.months == b.months => a.ms.partial_cmp(&b.ms),
        (Value::Duration(_), Value::Duration(_)) => {
            return Err(Halt::fatal("RILL-R002", "cannot order durations with different numbers of months"));
        }
        (Value::Tuple(a), Value::Tuple(b)) => recurse(|| order_tuples(a, b, ticker))?,
        _ => return Ok(None),
    }))
}

fn order_tuples(a: &List, b: &List, ticker: &mut Ticker) -> Result<Option<Ordering>> {
    if a.len() != b.len() {
        return Err(Halt::type_mismatch(format!(
            "cannot order tuples of lengths {} and {}",
            a.len(),
            b.len()
        )));
    }
    for (at, (a, b)) in a.iter().zip(b).enumerate() {
        ticker.tick()?;
        match order(&a, &b, ticker)? {
            Some(Some(Ordering::Equal)) => {}
            Some(ordering) => return Ok(ordering),
            None => {
                let (a, b) = (a.type_name(), b.type_name());
                return Err(Halt::type_mismatch(format!(
                    "cannot order {a} and {b} at position {at} of a tuple"
                )));
            }
        }
    }
    Ok(Some(Ordering::Equal))
}
