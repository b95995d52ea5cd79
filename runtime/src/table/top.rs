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
