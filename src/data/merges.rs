//! Finds keys that a file tells apart, and a script can't.

use foldhash::HashMap;

use super::fault::{Fault, quoted};

/// Past this many values, the earlier ones are forgotten.
const MOST: usize = 1 << 16;

/// For each value that a script gets, what the file had.
pub(super) struct Merges<T, P>(HashMap<u64, (T, P)>);

impl<T, P> Default for Merges<T, P> {
    fn default() -> Self {
        Merges(HashMap::default())
    }
}

impl<T: PartialEq, P: Copy> Merges<T, P> {
    /// Notes a cell at `place`, and gives that of an earlier one with the same `value` but another `exact` one.
    pub fn add(&mut self, value: f64, exact: T, place: P) -> Option<P> {
        if let Some((known, earlier)) = self.0.get(&value.to_bits()) {
            return (*known != exact).then_some(*earlier);
        }
        if self.0.len() == MOST {
            self.0.clear();
        }
        self.0.insert(value.to_bits(), (exact, place));
        None
    }
}

/// The warning for two cells of `column`.
pub(super) fn fault(column: &str, one: &str, other: &str) -> Fault {
    let message = format!("{} and {} become one value", quoted(one), quoted(other));
    Fault::new(message).in_column(column).settled_by(column, "string")
}
