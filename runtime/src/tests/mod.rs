//! Tests of what scripts can't observe: storage, sharing, the budget and the native stack.

mod reducers;
mod values;

use crate::{Column, ColumnData, List, Shape, Value, random};

/// A table with the columns `n` (0, 1, …) and `s` (`s0`, `s1`, `s2`, `s0`, …), where every fifth `s` is absent.
fn table(len: usize) -> List {
    let texts = ColumnData::text((0..len).map(|row| format!("s{}", row % 3)), 0);
    let texts = Column::new(texts, Some((0..len).map(|row| u8::from(row % 5 != 4)).collect()));
    let numbers = Column::from(ColumnData::Nums((0..len).map(|row| row as f64).collect()));
    List::from_table(Shape::intern(["n", "s"]), [numbers, texts], len)
}

/// Repeatable choices.
struct Dice(u64, u64);

impl Dice {
    fn below(&mut self, end: usize) -> usize {
        self.1 += 1;
        (random::uniform(self.0, self.1) * end as f64) as usize
    }
}

fn list(values: &[Value]) -> Value {
    Value::List(values.iter().cloned().collect())
}
