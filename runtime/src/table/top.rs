//! `tbl::top`, `tbl::min_by` and `tbl::max_by`.

use super::keys::check_kind;
use super::order::Order;
use super::{Operator, Outlet, no_answer};
use crate::budget::{Charge, Ticker};
use crate::{List, Result, Value};

struct Entry {
    key: Value,
    /// How many items came before. The earlier one wins a tie.
    arrival: usize,
    item: Value,
}

/// Keeps the best `wanted` items. It gathers twice as many, then drops the worse half.
pub(crate) struct Top {
    wanted: usize,
    /// The function's name, if it gives one item and not a list.
    single: Option<&'static str>,
    order: Order,
    entries: Vec<Entry>,
    /// The key that a newcomer must beat, once `wanted` items are as good.
    bar: Option<Value>,
    /// The first key, which one of another kind is said to have no order with.
    first: Value,
    arrivals: usize,
    charge: Charge,
}

impl Top {
    pub(crate) fn largest(wanted: usize) -> Top {
        let order = Order::for_tables(true);
        Top {
            wanted,
            single: None,
            order,
            entries: Vec::new(),
            bar: None,
            first: Value::Unset,
            arrivals: 0,
            charge: Charge::default(),
        }
    }

    pub(crate) fn best(name: &'static str, largest: bool) -> Top {
        Top { single: Some(name), order: Order::for_tables(largest), ..Top::largest(1) }
    }

    #[inline]
    fn offer(&mut self, key: Value, item: impl FnOnce() -> Value) -> Result<()> {
        check_kind(&key)?;
        self.arrivals += 1;
        if self.first.is_unset() {
            self.first = key.clone();
        } else if self.wanted > 0 && key.kind() != self.first.kind() {
            self.order.compare(&key, &self.first);
        }
        if self.wanted == 0 || self.bar.as_ref().is_some_and(|bar| self.order.compare(&key, bar).is_ge()) {
            key.discard();
            return self.order.check();
        }
        // Keys that have no order halt as they arrive, not when the entries happen to be trimmed.
        if let Some(first) = self.entries.first() {
            self.order.compare(&key, &first.key);
        }
        self.entries.push(Entry { key, arrival: self.arrivals, item: item() });
        self.charge.resize(self.entries.capacity() * size_of::<Entry>())?;
        if self.entries.len() / 2 >= self.wanted {
            let order = &mut self.order;
            let (_, last, _) =
                self.entries.select_nth_unstable_by(self.wanted - 1, |a, b| a.compare(b, order));
            self.bar = Some(last.key.clone());
            self.entries.truncate(self.wanted);
        }
        self.order.check()
    }

    /// The positions of those of `keys` that may be among the best, in order.
    fn contenders(&mut self, keys: &[f64]) -> Option<Vec<usize>> {
        if self.first.is_unset() {
            self.first = Value::Num(*keys.first()?);
        }
        let sign = if self.order.compare(&Value::Num(1.0), &Value::Num(0.0)).is_lt() { -1.0 } else { 1.0 };
        if self.wanted == 0 || self.first.as_num().is_none() || keys.iter().any(|key| key.is_nan()) {
            return None;
        }
        let bar = self.bar.as_ref().and_then(Value::as_num).filter(|bar| !bar.is_nan());
        let mut best: Vec<_> =
            (0..keys.len()).filter(|&at| bar.is_none_or(|bar| sign * keys[at] < sign * bar)).collect();
        if best.len() > self.wanted {
            // Adding zero makes the two zeros one.
            let rank = |at: usize| sign * keys[at] + 0.0;
            best.select_nth_unstable_by(self.wanted - 1, |&a, &b| {
                rank(a).total_cmp(&rank(b)).then(a.cmp(&b))
            });
            best.truncate(self.wanted);
            best.sort_unstable();
        }
        Some(best)
    }
}

impl Entry {
    fn compare(&self, other: &Entry, order: &mut Order) -> std::cmp::Ordering {
        order.compare(&self.key, &other.key).then(self.arrival.cmp(&other.arrival))
    }
}

impl Operator for Top {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.offer(key.unwrap_or_else(|| item.clone()), || item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        let (view, mut ticker) = (items.view(), Ticker::default());
        if let Some(numbers) = keys.unwrap_or(items).as_nums()
            && let Some(best) = self.contenders(numbers)
        {
            return best.into_iter().try_for_each(|at| {
                ticker.tick()?;
                self.offer(Value::Num(numbers[at]), || view.at(at))
            });
        }
        keys.unwrap_or(items).iter().enumerate().try_for_each(|(at, key)| {
            ticker.tick()?;
            self.offer(key, || view.at(at))
        })
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        let Top { mut entries, mut order, wanted, single, .. } = *self;
        entries.sort_unstable_by(|a, b| a.compare(b, &mut order));
        order.check()?;
        let mut items = entries.into_iter().take(wanted).map(|entry| entry.item);
        match single {
            Some(name) => items.next().ok_or_else(|| no_answer(name, "one element")),
            None => Ok(Value::List(items.collect())),
        }
    }
}
