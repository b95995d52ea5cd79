//! A script's value, as the host holds it.

use std::fmt;
use std::sync::Arc;

use rill_runtime::{Dict, List, Shape, Str, Value as Raw, Vector};

#[cfg(feature = "arrow")]
use super::Error;

/// A rill value. It never changes, and a clone shares it. It stays on its thread: use serde to take data elsewhere.
///
/// It prints as `log` shows it.
///
/// ```
/// use rill_jit::{Instance, Program, Value};
///
/// let order = Value::dict([("item", Value::from("bolt")), ("prices", Value::from(vec![1.5, 2.0]))]);
/// let program = Program::compile("dict[item: $order.item, doubled: $order.prices -> seq({ $ * 2 })]")?;
/// let result = Instance::new().set("order", order).run(&program)?;
/// assert_eq!(result.get("doubled").unwrap().as_numbers(), Some(&[3.0, 4.0][..]));
/// assert_eq!(result.to_string(), r#"dict[item: "bolt", doubled: list[3, 4]]"#);
/// # Ok::<(), rill_jit::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct Value(pub(super) Raw);

impl Value {
    /// A list.
    pub fn list(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        Value(Raw::List(items.into_iter().map(|item| item.into().0).collect()))
    }

    /// A dict, in the order of `entries`. A later entry replaces an earlier one of the same key.
    pub fn dict(entries: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>) -> Value {
        let dict: Dict =
            entries.into_iter().map(|(key, value)| (Str::new(key.as_ref()), value.into().0)).collect();
        // Dicts with the same keys share one shape, which field reads and compiled loops rely on for speed.
        Value(Dict::from_shape(Shape::intern(dict.keys()), dict.values().iter().cloned()).into())
    }

    /// A list that reads the host's numbers where they are, with no copy. Give it an `Arc<[f64]>`, a `Vec<f64>`, a
    /// `&'static [f64]` or any other owner of a slice.
    pub fn column(numbers: impl AsRef<[f64]> + Send + Sync + 'static) -> Value {
        Value(Raw::List(List::from_foreign(Arc::new(numbers))))
    }

    /// An embedding vector, with the name of the model that made it.
    pub fn vector(model: &str, data: Vec<f32>) -> Value {
        Value(Vector::new(model, data).into())
    }

    /// The name that `.^type.name` gives.
    pub fn type_name(&self) -> &'static str {
        self.0.kind().name()
    }

    /// The number, if this is one.
    pub fn as_f64(&self) -> Option<f64> {
        self.0.as_num()
    }

    /// The boolean, if this is one.
    pub fn as_bool(&self) -> Option<bool> {
        if let Raw::Bool(truth) = self.0 { Some(truth) } else { None }
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        self.0.as_str()
    }

    /// The elements in place, if this is a list that is stored as numbers. Every list made only of numbers is.
    pub fn as_numbers(&self) -> Option<&[f64]> {
        if let Raw::List(list) = &self.0 { list.as_nums() } else { None }
    }

    /// The model and the components, if this is a vector.
    pub fn as_vector(&self) -> Option<(&str, &[f32])> {
        if let Raw::Vector(vector) = &self.0 { Some((&vector.model, &vector.data)) } else { None }
    }

    /// The elements, if this is a list or a tuple.
    pub fn items(&self) -> Option<impl ExactSizeIterator<Item = Value>> {
        if let Raw::List(list) | Raw::Tuple(list) = &self.0 { Some(list.iter().map(Value)) } else { None }
    }

    /// The entries in order, if this is a dict or an ordered value.
    pub fn entries(&self) -> Option<impl ExactSizeIterator<Item = (&str, Value)>> {
        let (Raw::Dict(dict) | Raw::Ordered(dict)) = &self.0 else { return None };
        Some(dict.iter().map(|(key, value)| (key.as_str(), Value(dict.bound(value)))))
    }

    /// The value of `key`, if this is a dict or an ordered value that has it.
    pub fn get(&self, key: &str) -> Option<Value> {
        let (Raw::Dict(dict) | Raw::Ordered(dict)) = &self.0 else { return None };
        dict.get(key).map(|value| Value(dict.bound(value)))
    }

    /// If this is an invalid value, as `guard` gives for a halt: its code without the `#`.
    pub fn invalid_code(&self) -> Option<String> {
        if let Raw::Invalid(invalid) = &self.0 { Some(invalid.code.name().to_owned()) } else { None }
    }

    #[doc(hidden)]
    pub fn from_raw(raw: Raw) -> Value {
        Value(raw)
    }

    #[doc(hidden)]
    pub fn raw(&self) -> &Raw {
        &self.0
    }

    #[doc(hidden)]
    pub fn into_raw(self) -> Raw {
        self.0
    }
}

/// An integer that a double would change is its digits, as in a data file.
fn integer(number: i128) -> Raw {
    if number.unsigned_abs() > 1 << 53 && rill_runtime::json::is_long_integer(&number.to_string()) {
        return number.to_string().into();
    }
    Raw::Num(number as f64)
}

/// Tables as Arrow's record batches, with the feature `arrow`.
#[cfg(feature = "arrow")]
impl Value {
    /// A list with a dict for each row of `batches`, which have one schema. It stays in columns, and the doubles of a single
    /// batch aren't copied. A null is an absent key.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// use rill_jit::arrow_array::{ArrayRef, Int64Array, RecordBatch};
    /// use rill_jit::{Instance, Program, Value};
    ///
    /// let sales = RecordBatch::try_from_iter([("sold", Arc::new(Int64Array::from(vec![2, 9, 4])) as ArrayRef)])?;
    /// let program = Program::compile("$rows -> filter({ $.sold > 3 })")?;
    /// let busy = Instance::new().set("rows", Value::from_batches([sales])?).run(&program)?;
    /// assert_eq!(busy.to_batch()?.num_rows(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_batches(batches: impl IntoIterator<Item = arrow_array::RecordBatch>) -> Result<Value, Error> {
        Ok(Value(crate::data::arrow::table_from_batches(batches)?.into()))
    }

    /// A batch with a row for each dict of a list, or one row for any other value. What isn't a dict goes in the column `value`.
    pub fn to_batch(&self) -> Result<arrow_array::RecordBatch, Error> {
        let rows = if let Raw::List(rows) = &self.0 {
            rows.clone()
        } else {
            List::from_values(vec![self.0.clone()])
        };
        Ok(crate::data::arrow::batch_from_table(&rows)?)
    }
}

macro_rules! value_from {
    ($($($source:ty),+ => |$name:ident| $raw:expr;)*) => {$($(
        impl From<$source> for Value {
            fn from($name: $source) -> Value {
                Value($raw)
            }
        }
    )+)*};
}

value_from! {
    f32, i32, u32 => |number| Raw::Num(number.into());
    i64, u64 => |number| integer(number.into());
    f64, bool, usize, &str, String => |plain| plain.into();
    Vec<f64> => |numbers| List::from_nums(numbers).into();
    &[f64] => |numbers| List::from_slice(numbers).into();
    Vec<Value>, Vec<String>, Vec<&str> => |items| Value::list(items).0;
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
