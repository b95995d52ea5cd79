//! Values to and from Rust's types, through serde.

mod de;
mod ser;

use std::fmt::Display;

use rill_runtime::{Halt, Value as Raw};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Error, Value};

/// Every whole number up to this has a double of its own.
const MAX_EXACT: u64 = 1 << 53;

impl Value {
    /// Converts any serializable data.
    ///
    /// Structs and maps become dicts, and sequences and tuples become lists. A field that is `None` becomes an absent
    /// key. Rill has no null, so `None` anywhere else is an error; so is an integer beyond ±2⁵³. Enums take the form
    /// that they have in JSON.
    ///
    /// ```
    /// use rill_jit::{Instance, Program, Value};
    /// use serde::{Deserialize, Serialize};
    ///
    /// #[derive(Serialize)]
    /// struct Trade { price: f64, qty: Option<u32> }
    ///
    /// #[derive(Debug, Deserialize, PartialEq)]
    /// struct Summary { trades: usize, turnover: f64 }
    ///
    /// let trades = [Trade { price: 2.5, qty: Some(4) }, Trade { price: 9.0, qty: None }];
    /// let program = Program::compile(
    ///     "dict[trades: $rows.len, turnover: $rows -> fold(0, { $@ + $.price * ($.qty ?? 1) })]",
    /// )?;
    /// let result = Instance::new().set("rows", Value::from_serde(&trades)?).run(&program)?;
    /// assert_eq!(result.to_serde::<Summary>()?, Summary { trades: 2, turnover: 19.0 });
    /// # Ok::<(), rill_jit::Error>(())
    /// ```
    pub fn from_serde(data: &(impl Serialize + ?Sized)) -> Result<Value, Error> {
        ser::present(data, 0).map(Value).map_err(|problem| problem.0.into())
    }

    /// Converts to any deserializable type. A datetime or an atom reads as a string, a vector as a sequence, and a
    /// duration with no months as its milliseconds. An invalid value gives the error that made it.
    pub fn to_serde<T: DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(de::Reader(self.0.clone())).map_err(|problem| problem.0.into())
    }
}

#[derive(Debug)]
struct Problem(Halt);

impl Problem {
    fn new(message: impl Display) -> Problem {
        Problem(Halt::type_mismatch(message.to_string()))
    }

    fn no_data(value: &Raw) -> Problem {
        value
            .check_valid()
            .map_or_else(Problem, |()| Problem::new(format!("{} is not data", value.type_name())))
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Problem {}

impl serde::ser::Error for Problem {
    fn custom<T: Display>(message: T) -> Problem {
        Problem::new(message)
    }
}

impl serde::de::Error for Problem {
    fn custom<T: Display>(message: T) -> Problem {
        Problem::new(message)
    }
}
