//! The distinct elements of a list, for asking many times whether it has a value.

use super::keys::Keys;
use crate::{List, Result, Value};

pub(crate) struct Members(Keys);

impl Members {
    pub(crate) fn of(list: &List) -> Result<Members> {
        let mut keys = Keys::default();
        keys.number_all(list, false).map(|_| Members(keys))
    }

    /// Whether an element is `==` to the value. One that holds a NaN is a key like any other, but equals nothing.
    pub(crate) fn has(&mut self, value: &Value) -> Result<bool> {
        Ok(self.0.find(value)?.is_some() && value.equals(value)?)
    }
}
