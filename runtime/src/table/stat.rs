//! The `stat::` functions.

use super::{Reduce, no_answer};
use crate::budget::{self, Charge};
use crate::library::math;
use crate::{Halt, List, Result, Value};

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
}

const MEASURES: [(&str, Measure, f64); 7] = [
    ("stat::sum", Measure::Sum, 0.0),
    ("stat::mean", Measure::Mean, 0.0),
    ("stat::min", Measure::Min, f64::INFINITY),
    ("stat::max", Measure::Max, f64::NEG_INFINITY),
    ("stat::variance", Measure::Variance, 0.0),
    ("stat::stdev", Measure::Stdev, 0.0),
    ("stat::median", Measure::Median, 0.0),
];

pub(super) struct Statistic {
    name: &'static str,
    measure: Measure,
    count: f64,
    /// The sum, the extreme, or Welford's running mean.
    running: f64,
    /// Welford's sum of squared distances from the mean.
    squares: f64,
    /// Every number, for a median or quantile.
    kept: Vec<f64>,
    charge: Charge,
}

impl Statistic {
    fn new((name, measure, running): (&'static str, Measure, f64)) -> Statistic {
        Statistic {
            name,
            measure,
            count: 0.0,
            running,
            squares: 0.0,
            kept: Vec::new(),
            charge: Charge::default(),
        }
    }

    pub(super) fn named(name: &str) -> Option<Statistic> {
        MEASURES.into_iter().find(|(known, ..)| *known == name).map(Statistic::new)
    }

    pub(super) fn quantile(q: f64) -> Result<Statistic> {
        if !(0.0..=1.0).contains(&q) {
            return Err(Halt::invalid_input(format!(
                "stat::quantile needs a q from 0 to 1, got {}",
                Value::Num(q)
            )));
        }
        Ok(Statistic::new(("stat::quantile", Measure::Quantile(q), 0.0)))
    }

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
            Measure::Median | Measure::Quantile(_) => {
                self.charge.resize(size_of_val(numbers) + size_of_val(&self.kept[..]))?;
                self.kept.extend_from_slice(numbers);
            }
        }
        self.count += numbers.len() as f64;
        Ok(())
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

impl Reduce for Statistic {
    fn push(&mut self, item: Value, key: Option<Value>) -> Result<()> {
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

    fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()> {
        let items = keys.unwrap_or(items);
        match items.as_nums() {
            Some(numbers) if numbers.len() < 1 << 20 => self.add(numbers),
            Some(numbers) => {
                numbers.chunks(1 << 20).try_for_each(|part| budget::poll().and_then(|()| self.add(part)))
            }
            None => items.iter().try_for_each(|item| self.push(item, None)),
        }
    }

    fn finish(mut self: Box<Self>) -> Result<Value> {
        Ok(Value::Num(match self.measure {
            Measure::Sum => self.running,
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
