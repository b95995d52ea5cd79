//! The order of keys.

use std::cmp::Ordering;

use crate::{Halt, Result, Value, recurse};

/// Compares keys. The standard sorts need a total order, so keys that have none still get one, and the
/// first such pair is remembered as a halt.
pub(super) struct Order {
    /// Whether larger keys come first. NaN comes last either way.
    descending: bool,
    allows_bools: bool,
    halt: Option<Halt>,
}

impl Order {
    /// The order of `sort`.
    pub(super) fn for_sort() -> Order {
        Order { descending: false, allows_bools: false, halt: None }
    }

    /// The order of the `tbl::` functions, where `false` is less than `true`, dicts go by their values, and an absent
    /// cell comes last.
    pub(super) fn for_tables(descending: bool) -> Order {
        Order { descending, allows_bools: true, ..Order::for_sort() }
    }

    /// Halts if some pair so far had no order.
    #[inline]
    pub(super) fn check(&mut self) -> Result<()> {
        self.halt.take().map_or(Ok(()), Err)
    }

    #[inline]
    fn directed(&self, ordering: Ordering) -> Ordering {
        if self.descending { ordering.reverse() } else { ordering }
    }

    #[inline]
    fn numbers(&self, a: f64, b: f64) -> Ordering {
        a.partial_cmp(&b).map_or_else(|| a.is_nan().cmp(&b.is_nan()), |ordering| self.directed(ordering))
    }

    /// `Less` if `a` comes first.
    #[inline]
    pub(super) fn compare(&mut self, a: &Value, b: &Value) -> Ordering {
        match (a, b) {
            (Value::Num(a), Value::Num(b)) | (Value::DateTime(a), Value::DateTime(b)) => self.numbers(*a, *b),
            (Value::Str(a), Value::Str(b)) => self.directed(a.cmp(b)),
            _ => self.compare_other(a, b),
        }
    }

    fn compare_other(&mut self, a: &Value, b: &Value) -> Ordering {
        match (a, b) {
            (Value::Bool(a), Value::Bool(b)) if self.allows_bools => self.directed(a.cmp(b)),
            (Value::Unset, _) | (_, Value::Unset) => a.is_unset().cmp(&b.is_unset()),
            (Value::Dict(x), Value::Dict(y)) if self.allows_bools && x.keys() == y.keys() => {
                let mut orderings = x.values().iter().zip(y.values()).map(|(a, b)| self.compare(a, b));
                recurse(|| orderings.find(|ordering| ordering.is_ne())).unwrap_or(Ordering::Equal)
            }
            (Value::Duration(x), Value::Duration(y)) if x.months == y.months => self.numbers(x.ms, y.ms),
            (Value::Tuple(x), Value::Tuple(y)) if x.len() == y.len() => {
                let mut pairs = x.iter().zip(y);
                let mut first_difference = || {
                    pairs.find_map(|(a, b)| Some(self.compare(&a, &b)).filter(|ordering| ordering.is_ne()))
                };
                if a.depth() == 1 { first_difference() } else { recurse(first_difference) }
                    .unwrap_or(Ordering::Equal)
            }
            _ => {
                if self.halt.is_none() {
                    self.halt = Some(unordered(a, b));
                }
                match (a, b) {
                    (Value::Duration(a), Value::Duration(b)) => a.months.total_cmp(&b.months),
                    (Value::Tuple(a), Value::Tuple(b)) => a.len().cmp(&b.len()),
                    _ => (a.kind() as u8).cmp(&(b.kind() as u8)),
                }
            }
        }
    }
}

impl Value {
    /// Whether `sort` puts this key before `other`. Halts if the two have no order.
    #[inline]
    pub(crate) fn sorts_before(&self, other: &Value) -> Result<bool> {
        let mut order = Order::for_sort();
        let is_less = check_key(self).map(|()| order.compare(self, other).is_lt())?;
        order.check().map(|()| is_less)
    }
}

fn unordered(a: &Value, b: &Value) -> Halt {
    match a.compare(b) {
        Err(halt) if a.kind() == b.kind() && matches!(a, Value::Duration(_) | Value::Tuple(_)) => halt,
        _ => Halt::type_mismatch(format!("cannot order the keys {} and {}", a.preview(), b.preview()))
            .with_help(
                "keys must all be numbers, all strings, all datetimes, all durations, or tuples of those",
            ),
    }
}

/// Halts if `key` is an invalid value.
#[inline]
pub(super) fn check_key(key: &Value) -> Result<()> {
    match key {
        Value::Invalid(invalid) => {
            Err(Halt::invalid_input(format!("a key is an invalid value: {}", invalid.message)))
        }
        _ => Ok(()),
    }
}
