//! The `stat::` functions.

use super::args::ITEMS;
use super::sequence::elements;
use super::{Args, Context, Entry, Param, Shortcut, math};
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
    statistic("stat::variance", |opening| Measure::Variance.open(opening))
        .with_shortcut(Shortcut::Spread { root: false })
        .doc("The sample variance, of two or more numbers.", "list[1, 3, 5] -> stat::variance", "4"),
    statistic("stat::stdev", |opening| Measure::Stdev.open(opening))
        .with_shortcut(Shortcut::Spread { root: true })
        .doc("The sample standard deviation.", "list[1, 3, 5] -> stat::stdev", "2"),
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
    Entry::function("stat::corr", &[Param::items("xs"), Param::items("ys")], correlation)
        .gives(Kind::Number)
        .doc(
            "Pearson's correlation of two or more pairs. It is NaN if either side never varies.",
            "stat::corr(list[1, 2, 3], list[6, 4, 2])",
            "-1",
        )
        .tested(&[
            ("stat::corr(range(0, 3), iterate(1, { $ + 2 }) -> take(3))", "1"),
            ("stat::corr(list[1, 2], list[5, 5])", "NaN"),
            ("stat::corr(list[1], list[1])", "!#INVALID_INPUT"),
            ("stat::corr(list[1, 2], list[1, 2, 3])", "!#INVALID_INPUT"),
            (r#"stat::corr(list[1, 2], list["a", "b"])"#, "!#TYPE_MISMATCH"),
        ]),
];

/// Welford's running mean, and sum of squared distances from it. Compiled loops take the same steps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    #[inline]
    pub(crate) fn add(&mut self, x: f64) {
        let distance = x - self.mean;
        self.count += 1.0;
        self.mean += distance / self.count;
        self.squares += distance * (x - self.mean);
    }

    pub(crate) fn variance(&self) -> Option<f64> {
        (self.count >= 2.0).then(|| self.squares / (self.count - 1.0))
    }
}

/// The same for pairs, with the sum of the products of their distances.
#[derive(Clone, Copy, Default)]
pub(crate) struct Comoments {
    xs: Moments,
    ys: Moments,
    products: f64,
}

impl Comoments {
    #[inline]
    pub(crate) fn add(&mut self, x: f64, y: f64) {
        let distance = x - self.xs.mean;
        self.xs.add(x);
        self.ys.add(y);
        self.products += distance * (y - self.ys.mean);
    }

    pub(crate) fn correlation(&self) -> Option<f64> {
        let (xs, ys) = (self.xs.squares, self.ys.squares);
        // One root is exact more often, and two can't overflow.
        let scale = if (xs * ys).is_normal() { (xs * ys).sqrt() } else { xs.sqrt() * ys.sqrt() };
        (self.xs.count >= 2.0).then(|| (self.products / scale).clamp(-1.0, 1.0))
    }
}

fn correlation(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (xs, ys) = (elements(context, args[0].take())?, elements(context, args[1].take())?);
    if xs.len() != ys.len() {
        let message = format!("stat::corr needs as many xs as ys, got {} and {}", xs.len(), ys.len());
        return Err(Halt::invalid_input(message));
    }
    let (mut sums, mut ticker) = (Comoments::default(), budget::Ticker::default());
    if let Some((xs, ys)) = xs.as_nums().zip(ys.as_nums()) {
        for (xs, ys) in xs.chunks(1 << 20).zip(ys.chunks(1 << 20)) {
            budget::poll()?;
            xs.iter().zip(ys).for_each(|(x, y)| sums.add(*x, *y));
        }
    } else {
        for (at, (x, y)) in xs.iter().zip(&ys).enumerate() {
            ticker.tick()?;
            sums.add(as_number("stat::corr", x, at as f64)?, as_number("stat::corr", y, at as f64)?);
        }
    }
    sums.correlation().map(Value::Num).ok_or_else(|| no_answer("stat::corr", "two pairs"))
}

#[inline]
fn as_number(name: &str, item: Value, index: f64) -> Result<f64> {
    match item {
        Value::Num(number) => Ok(number),
        Value::Invalid(invalid) => Err(Halt::from_invalid(&invalid)),
        other => {
            let message = format!("{name} needs numbers, got {} at index {index}", other.type_name());
            Err(Halt::type_mismatch(message).blaming_stray([&other]))
        }
    }
}

pub(crate) fn check_quantile(name: &str, q: f64) -> Result<f64> {
    match q {
        0.0..=1.0 => Ok(q),
        _ => Err(Halt::invalid_input(format!("{name} needs a q from 0 to 1, got {}", Value::Num(q)))),
    }
}

/// The numbers on either side of quantile `q`, and how far between them it lies. There must be a number.
fn around(numbers: &mut [f64], q: f64) -> (f64, f64, f64) {
    if numbers.iter().any(|x| x.is_nan()) {
        return (f64::NAN, f64::NAN, 0.0);
    }
    let position = (numbers.len() - 1) as f64 * q;
    let (_, &mut low, above) = numbers.select_nth_unstable_by(position as usize, f64::total_cmp);
    let high = above.iter().copied().reduce(f64::min).filter(|_| position.fract() > 0.0);
    (low, high.unwrap_or(low), position.fract())
}

pub(crate) fn median_of(numbers: &mut [f64]) -> f64 {
    let (low, high, _) = around(numbers, 0.5);
    low.midpoint(high)
}

pub(crate) fn quantile_of(numbers: &mut [f64], q: f64) -> f64 {
    match around(numbers, q) {
        (low, high, _) if low == high => low,
        (low, high, part) if (high - low).is_finite() => low + (high - low) * part,
        (low, high, part) => low * (1.0 - part) + high * part,
    }
}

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
        let (moments, kept, charge) = Default::default();
        Ok(Box::new(Statistic { name, measure: self, count: 0.0, running, moments, kept, charge }))
    }
}

fn quantile(opening: Opening) -> Result<Box<dyn Operator>> {
    Measure::Quantile(check_quantile(opening.name, opening.args.number(0))?).open(opening)
}

struct Statistic {
    name: &'static str,
    measure: Measure,
    count: f64,
    /// The sum or the extreme.
    running: f64,
    moments: Moments,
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
            Measure::Variance | Measure::Stdev => each.for_each(|x| self.moments.add(x)),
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
}

impl Operator for Statistic {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.add(&[as_number(self.name, key.unwrap_or(item), self.count)?])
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
            Measure::Variance | Measure::Stdev => {
                let variance = self.moments.variance().ok_or_else(|| no_answer(self.name, "two numbers"))?;
                if self.measure == Measure::Stdev { variance.sqrt() } else { variance }
            }
            _ if self.count == 0.0 => return Err(no_answer(self.name, "one number")),
            Measure::Mean => self.running / self.count,
            Measure::Min | Measure::Max => self.running,
            Measure::Median => median_of(&mut self.kept),
            Measure::Quantile(q) => quantile_of(&mut self.kept, q),
        }))
    }
}
