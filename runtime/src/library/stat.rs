//! The `stat::` functions.

use super::args::ITEMS;
use super::{Args, Entry, Param, Shortcut, math};
use crate::budget::{self, Charge};
use crate::table::{Open, Opening, Operator, Outlet, no_answer, sort_key, sort_polling};
use crate::{Halt, Kind, List, Result, Value};

const NUMBERS: Param = ITEMS.needing(Kind::Number);

const fn statistic(name: &'static str, open: Open) -> Entry {
    Entry::reducer(name, &[NUMBERS], open).gives(Kind::Number).reserved()
}

pub(super) static ENTRIES: &[Entry] = &[
    statistic("stat::sum", |opening| Measure::Sum.open(opening)).with_shortcut(Shortcut::Sum).doc(
        "The sum, added in order from 0.",
        "list[1, 2, 4] -> stat::sum",
        "7",
    ),
    statistic("stat::mean", |opening| Measure::Mean.open(opening)).with_shortcut(Shortcut::Mean).doc(
        "The sum over the count.",
        "list[1, 2, 6] -> stat::mean",
        "3",
    ),
    statistic("stat::min", |opening| Measure::Min.open(opening)).with_shortcut(Shortcut::Min).doc(
        "The smallest number.",
        "list[3, -1, 7] -> stat::min",
        "-1",
    ),
    statistic("stat::max", |opening| Measure::Max.open(opening)).with_shortcut(Shortcut::Max).doc(
        "The largest number.",
        "list[3, -1, 7] -> stat::max",
        "7",
    ),
    statistic("stat::variance", |opening| Measure::Variance.open(opening)).doc(
        "The sample variance, of two or more numbers.",
        "list[1, 3, 5] -> stat::variance",
        "4",
    ),
    statistic("stat::stdev", |opening| Measure::Stdev.open(opening)).doc(
        "The sample standard deviation.",
        "list[1, 3, 5] -> stat::stdev",
        "2",
    ),
    statistic("stat::median", |opening| Measure::Median.open(opening)).doc(
        "The middle number, or the mean of the middle two.",
        "list[4, 1, 3, 2] -> stat::median",
        "2.5",
    ),
    Entry::reducer("stat::quantile", &[NUMBERS, Param::number("q")], quantile)
        .gives(Kind::Number)
        .reserved()
        .doc(
            "The quantile `q`, from 0 to 1, by linear interpolation.",
            "list[0, 10, 20] -> stat::quantile(0.25)",
            "5",
        ),
    Entry::reducer("stat::rank", &[NUMBERS], |opening| Measure::Rank.open(opening))
        .gives(Kind::List)
        .doc(
            "Each number's rank from 1, where ties share the lowest. NaN ranks last.",
            "list[30, 10, 30, 20] -> stat::rank",
            "list[3, 1, 3, 2]",
        )
        .tested(&[
            ("list[] -> stat::rank", "list[]"),
            ("range(3, 0, -1) -> stat::rank", "list[3, 2, 1]"),
            ("list[math::sqrt(-1), 0, -0, -math::sqrt(-1), -5] -> stat::rank", "list[4, 2, 2, 4, 1]"),
            (r#"list["a"] -> stat::rank"#, "!#TYPE_MISMATCH"),
        ]),
];

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Sum,
    Mean,
    Min,
    Max,
    Variance,
    Stdev,
    Median,
    Quantile(f64),
    Rank,
}

impl Measure {
    fn open(self, Opening { name, .. }: Opening) -> Result<Box<dyn Operator>> {
        let running = match self {
            Measure::Min => f64::INFINITY,
            Measure::Max => f64::NEG_INFINITY,
            _ => 0.0,
        };
        let (kept, charge) = Default::default();
        Ok(Box::new(Statistic { name, measure: self, count: 0.0, running, squares: 0.0, kept, charge }))
    }
}

fn quantile(opening: Opening) -> Result<Box<dyn Operator>> {
    match opening.args.number(0) {
        q @ 0.0..=1.0 => Measure::Quantile(q).open(opening),
        q => Err(Halt::invalid_input(format!("stat::quantile needs a q from 0 to 1, got {}", Value::Num(q)))),
    }
}

struct Statistic {
    name: &'static str,
    measure: Measure,
    count: f64,
    /// The sum, the extreme, or Welford's running mean.
    running: f64,
    /// Welford's sum of squared distances from the mean.
    squares: f64,
    /// Every number, for a median, a quantile or ranks.
    kept: Vec<f64>,
    charge: Charge,
}

impl Statistic {
    #[inline]
    fn add(&mut self, numbers: &[f64]) -> Result<()> {
        let each = numbers.iter().copied();
        match self.measure {
            Measure::Sum | Measure::Mean => self.running = each.fold(self.running, |sum, x| sum + x),
            Measure::Min => self.running = each.fold(self.running, |low, x| math::min(low, x)),
            Measure::Max => self.running = each.fold(self.running, |high, x| math::max(high, x)),
            Measure::Variance | Measure::Stdev => {
                for (x, seen) in each.zip(1u32..) {
                    let distance = x - self.running;
                    self.running += distance / (self.count + f64::from(seen));
                    self.squares += distance * (x - self.running);
                }
            }
            Measure::Median | Measure::Quantile(_) | Measure::Rank => {
                self.charge.resize(size_of_val(numbers) + size_of_val(&self.kept[..]))?;
                self.kept.extend_from_slice(numbers);
            }
        }
        self.count += numbers.len() as f64;
        Ok(())
    }

    fn ranks(self) -> Result<Value> {
        let _charge = Charge::checked(self.kept.len() * size_of::<(u64, usize)>())?;
        let mut sorted: Vec<_> = self.kept.iter().map(|&x| sort_key(x)).zip(0..).collect();
        sort_polling(&mut sorted, &mut |a: &(u64, usize), b| a.0.cmp(&b.0))?;
        let (mut ranks, mut lowest) = (self.kept, 1);
        for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
            ties.iter().for_each(|&(_, at)| ranks[at] = lowest as f64);
            lowest += ties.len();
        }
        Ok(List::from_nums(ranks).into())
    }

    /// The numbers on either side of quantile `q`, and how far between them it lies.
    fn around(&mut self, q: f64) -> (f64, f64, f64) {
        if self.kept.iter().any(|x| x.is_nan()) {
            return (f64::NAN, f64::NAN, 0.0);
        }
        let position = (self.count - 1.0) * q;
        let (_, &mut low, above) = self.kept.select_nth_unstable_by(position as usize, f64::total_cmp);
        let high = above.iter().copied().reduce(f64::min).filter(|_| position.fract() > 0.0);
        (low, high.unwrap_or(low), position.fract())
    }
}

impl Operator for Statistic {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        match key.unwrap_or(item) {
            Value::Num(number) => self.add(&[number]),
            Value::Invalid(invalid) => Err(Halt::from_invalid(&invalid)),
            other => {
                let message =
                    format!("{} needs numbers, got {} at index {}", self.name, other.type_name(), self.count);
                Err(Halt::type_mismatch(message).blaming_stray([&other]))
            }
        }
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let items = keys.unwrap_or(items);
        match items.as_nums() {
            Some(numbers) if numbers.len() < 1 << 20 => self.add(numbers),
            Some(numbers) => {
                numbers.chunks(1 << 20).try_for_each(|part| budget::poll().and_then(|()| self.add(part)))
            }
            None => items.iter().try_for_each(|item| self.push(item, None, out)),
        }
    }

    fn finish(mut self: Box<Self>, _: Outlet) -> Result<Value> {
        Ok(Value::Num(match self.measure {
            Measure::Sum => self.running,
            Measure::Rank => return self.ranks(),
            Measure::Variance | Measure::Stdev if self.count < 2.0 => {
                return Err(no_answer(self.name, "two numbers"));
            }
            _ if self.count == 0.0 => return Err(no_answer(self.name, "one number")),
            Measure::Mean => self.running / self.count,
            Measure::Min | Measure::Max => self.running,
            Measure::Variance => self.squares / (self.count - 1.0),
            Measure::Stdev => (self.squares / (self.count - 1.0)).sqrt(),
            Measure::Median => {
                let (low, high, _) = self.around(0.5);
                low.midpoint(high)
            }
            Measure::Quantile(q) => match self.around(q) {
                (low, high, _) if low == high => low,
                (low, high, part) if (high - low).is_finite() => low + (high - low) * part,
                (low, high, part) => low * (1.0 - part) + high * part,
            },
        }))
    }
}
