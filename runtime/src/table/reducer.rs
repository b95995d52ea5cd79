//! Operators by name, for callers that have no entry and no context.

use super::Running;
use crate::{ColumnView, Context, Halt, Kind, List, Result, Value, library};

struct Silent;

impl Context for Silent {
    fn log(&mut self, _: &Value) -> Result<()> {
        Ok(())
    }

    fn warn(&mut self, _: &str) {}

    fn emit(&mut self, _: &Value) -> Result<()> {
        Ok(())
    }

    fn now(&mut self) -> f64 {
        0.0
    }

    fn utc_offset(&self) -> f64 {
        0.0
    }

    fn ceiling(&self) -> usize {
        usize::MAX
    }
}

/// One run of a stage over a list.
pub struct Reducer(Running);

impl Reducer {
    pub fn new(name: &str, args: &[Value]) -> Result<Reducer> {
        let unknown = || Halt::catchable("RILL-R006", format!("`{name}` doesn't reduce a sequence"));
        library::lookup(name).ok_or_else(unknown)?.open(&mut Silent, Kind::List, args).map(Reducer)
    }

    pub fn push(&mut self, item: Value, key: Option<Value>) -> Result<()> {
        self.0.push(&mut Silent, item, key)
    }

    pub fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()> {
        self.0.push_all(items, keys)
    }

    pub fn push_by_column(&mut self, items: &List, keys: ColumnView) -> Result<bool> {
        self.0.push_by_column(items, keys)
    }

    pub fn finish(self) -> Result<Value> {
        self.0.finish()
    }
}

/// The inner join of two lists of dicts, given a key for each row, in the order of `left`.
pub fn join(left: &List, right: &List, left_keys: &List, right_keys: &List) -> Result<List> {
    let mut join =
        Reducer::new("tbl::join", &[Value::tuple([right.clone().into(), right_keys.clone().into()])])?;
    join.push_all(left, Some(left_keys))?;
    library::sequence::elements(&Silent, join.finish()?)
}
