//! The stages that choose among chunks by when they arrive.

use std::time::Duration;

use super::args::ITEMS;
use super::{Effects, Entry, Param};
use crate::table::{Opening, Operator, Outlet};
use crate::{Halt, Kind, Result, Value};

const PARAMS: &[Param] = &[ITEMS, Param::of("period", Kind::Duration)];

const fn pacing(name: &'static str, open: crate::table::Open) -> Entry {
    Entry::reducer(name, PARAMS, open).gives(Kind::List).with_effects(Effects::Clock)
}

pub(super) static ENTRIES: &[Entry] = &[
    pacing("debounce", |opening| Pacer::open(opening, Rule::Debounce)).doc(
        "The chunks of a stream or iterator that a silence of `period` follows.",
        "range(1, 4) -> debounce(duration(...dict[hours: 1]))",
        "list[3]",
    ),
    pacing("throttle", |opening| Pacer::open(opening, Rule::Throttle)).doc(
        "The first chunk of each `period`.",
        "range(1, 4) -> throttle(duration(...dict[hours: 1]))",
        "list[1]",
    ),
    pacing("sample", |opening| Pacer::open(opening, Rule::Sample)).doc(
        "The last chunk of each `period`.",
        "range(1, 4) -> sample(duration(...dict[hours: 1]))",
        "list[3]",
    ),
];

#[derive(Clone, Copy)]
enum Rule {
    Debounce,
    Throttle,
    Sample,
}

struct Pacer {
    rule: Rule,
    period: Duration,
    start: Duration,
    now: Duration,
    /// A chunk that is kept if the next comes late enough, and when it arrived.
    held: Option<(Value, Duration)>,
}

impl Pacer {
    fn open(Opening { name, args, source, context, .. }: Opening, rule: Rule) -> Result<Box<dyn Operator>> {
        if source == Kind::List {
            return Err(Halt::invalid_input(format!("`{name}` needs a stream or an iterator, got a list")));
        }
        let [Value::Duration(period)] = args else { unreachable!("the period was checked") };
        // A month counts as 30 days.
        let period =
            Duration::from_nanos(((period.ms + period.months * 30.0 * 86_400_000.0) * 1e6).round() as u64);
        let start = context.arrival();
        Ok(Box::new(Pacer { rule, period, start, now: start, held: None }))
    }

    fn is_late(&self, since: Duration) -> bool {
        let interval =
            |time: Duration| time.saturating_sub(self.start).as_nanos() / self.period.as_nanos().max(1);
        match self.rule {
            Rule::Debounce | Rule::Throttle => self.now.saturating_sub(since) >= self.period,
            Rule::Sample => interval(self.now) > interval(since),
        }
    }
}

impl Operator for Pacer {
    fn is_timed(&self) -> bool {
        true
    }

    fn arrive(&mut self, time: Duration, _: &mut Outlet) -> Result<()> {
        self.now = time;
        Ok(())
    }

    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        match (self.held.take(), self.rule) {
            (Some((held, since)), _) if self.is_late(since) => out.push(held)?,
            (held @ Some(_), Rule::Throttle) => self.held = held,
            _ => {}
        }
        self.held.get_or_insert((item, self.now));
        Ok(())
    }

    fn finish(self: Box<Self>, mut out: Outlet) -> Result<Value> {
        self.held.map_or(Ok(()), |(last, _)| out.push(last))?;
        out.finish()
    }
}
