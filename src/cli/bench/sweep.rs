//! Measuring at several values of a variable, or with several numbers of threads.

use std::str::FromStr;

use serde::Serialize;

use super::measure::{Bench, Comparison};
use super::table::times;
use crate::cli::failure::{Failure, exit};
use crate::cli::{args, units};

/// Sweeping this name sets `--threads`, unless the script has such a variable.
const THREADS: &str = "threads";
const MOST_THREADS: u64 = 1024;

#[derive(Clone)]
pub struct Sweep {
    variable: String,
    /// Rising, and at least two.
    values: Vec<u64>,
    /// Only the first and the last were given.
    is_range: bool,
}

#[derive(Serialize)]
pub struct Curve {
    pub script: String,
    pub variable: String,
    pub points: Vec<Point>,
    /// Where the JIT becomes the faster engine for good, if that is between two points.
    pub break_even: Option<f64>,
    /// Where the points are numbers of threads: how many the machine can run at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cores: Option<usize>,
}

#[derive(Serialize)]
pub struct Point {
    pub value: u64,
    #[serde(flatten)]
    pub comparison: Comparison,
}

impl FromStr for Sweep {
    type Err = String;

    /// A range takes two steps for each factor of ten: 1, 3, 10, 30, …
    fn from_str(text: &str) -> Result<Self, String> {
        let (variable, rest) = args::named(text).ok_or("expected NAME=FROM..TO or NAME=A,B,C")?;
        let values: Vec<u64> = match rest.split_once("..") {
            Some((from, to)) => {
                let (from, to) = (units::parse_count(from)?, units::parse_count(to)?);
                let decades = std::iter::successors(Some(from), |value| value.checked_mul(10));
                let steps = decades.flat_map(|value| [value, value.saturating_mul(3)]);
                steps.take_while(|&value| value < to).chain([to]).collect()
            }
            None => rest.split(',').map(units::parse_count).collect::<Result<_, _>>()?,
        };
        if values.len() < 2 || !values.is_sorted_by(|a, b| a < b) {
            return Err("expected at least two values, from small to large".into());
        }
        Ok(Self { variable: variable.into(), values, is_range: rest.contains("..") })
    }
}

impl Sweep {
    pub(super) fn measure(&self, bench: &mut Bench<'_>) -> Result<Curve, Failure> {
        let script = bench.job.program.hir();
        if self.variable == THREADS && script.globals.iter().all(|&var| *script[var].name != *THREADS) {
            return self.measure_threads(bench);
        }
        let mut points = Vec::new();
        for &value in &self.values {
            bench.variables.push((self.variable.clone(), (value as f64).into()));
            points.push(Point { value, comparison: bench.compare(false)? });
            bench.variables.pop();
        }
        let speedups: Vec<_> =
            points.iter().map(|point| (point.value as f64, point.comparison.speedup)).collect();
        let (script, variable) = (bench.job.source.name.clone(), self.variable.clone());
        Ok(Curve { script, variable, points, break_even: break_even(&speedups), cores: None })
    }

    /// A range of threads doubles.
    fn measure_threads(&self, bench: &mut Bench<'_>) -> Result<Curve, Failure> {
        let (first, last) = (self.values[0], self.values[self.values.len() - 1]);
        if last > MOST_THREADS {
            return Err(Failure::usage(format!("--sweep: there can be at most {MOST_THREADS} threads")));
        }
        let doubling =
            std::iter::successors(Some(first), |count| Some(count * 2)).take_while(|&count| count < last);
        let counts = if self.is_range { doubling.chain([last]).collect() } else { self.values.clone() };
        let mut points = Vec::new();
        for value in counts {
            bench.threads = value as usize;
            points.push(Point { value, comparison: bench.compare(false)? });
            let [first, latest] = [0, points.len() - 1].map(|at| &points[at].comparison.answer);
            if let Some(difference) = first.difference(latest, ["the first", &format!("but {value} threads")])
            {
                return Err(Failure::new(exit::FAILED, format!("the runs disagree: {difference}")));
            }
        }
        let (script, cores) =
            (bench.job.source.name.clone(), std::thread::available_parallelism().map_or(1, usize::from));
        Ok(Curve { script, variable: THREADS.into(), points, break_even: None, cores: Some(cores) })
    }
}

impl Curve {
    /// The JIT's speed at a point: beside the interpreter's, or in a sweep of threads beside its own at the first.
    pub fn gain(&self, point: &Point) -> f64 {
        match self.cores {
            Some(_) => self.points[0].comparison.jit.median_seconds / point.comparison.jit.median_seconds,
            None => point.comparison.speedup,
        }
    }

    fn scaling(&self, cores: usize) -> String {
        let best = self.points[1..].iter().max_by(|a, b| self.gain(a).total_cmp(&self.gain(b)));
        let verdict = match best.filter(|best| self.gain(best) >= 1.1) {
            Some(best) => {
                let (gain, first) = (times(self.gain(best)), self.points[0].value);
                format!("With {} threads the JIT is {gain} as fast as with {first}.", best.value)
            }
            None => "More threads gain under 10%; `rill explain` shows which loops are parallel.".into(),
        };
        match self.points.iter().any(|point| point.value > cores as u64) {
            true => format!("{verdict} This machine has {}.", units::plural(cores as u64, "core")),
            false => verdict,
        }
    }

    pub fn conclusion(&self) -> String {
        if let Some(cores) = self.cores {
            return self.scaling(cores);
        }
        let variable = &self.variable;
        match self.break_even {
            Some(value) => {
                format!("The JIT pays from about {variable} = {}.", units::count(two_digits(value)))
            }
            None if self.points.iter().all(|point| point.comparison.speedup > 1.0) => {
                format!("The JIT is faster at every {variable} measured.")
            }
            None => format!("The JIT doesn't pay at the largest {variable} measured."),
        }
    }
}

/// Interpolates on logarithmic axes, as the plot draws it.
fn break_even(speedups: &[(f64, f64)]) -> Option<f64> {
    let last_loss = speedups.iter().rposition(|&(_, speedup)| speedup <= 1.0)?;
    let ((from, loss), &(to, gain)) = (speedups[last_loss], speedups.get(last_loss + 1)?);
    Some(from * (to / from).powf(-loss.ln() / (gain.ln() - loss.ln())))
}

fn two_digits(value: f64) -> u64 {
    let unit = 10f64.powf((value.log10().floor() - 1.0).max(0.0));
    ((value / unit).round() * unit) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_has_two_steps_a_decade_and_both_ends() {
        let values = |text: &str| text.parse::<Sweep>().map(|sweep| sweep.values).ok();
        assert_eq!(values("n=1e3..5e4"), Some(vec![1000, 3000, 10_000, 30_000, 50_000]));
        assert_eq!(values("n=5,8"), Some(vec![5, 8]));
        for wrong in ["n=5", "n=9..3", "n=0..10", "n=3,3", "1..10"] {
            assert_eq!(values(wrong), None, "{wrong}");
        }
    }

    #[test]
    fn break_even_is_the_last_crossing() {
        let crossing = break_even(&[(1.0, 2.0), (100.0, 0.5), (10_000.0, 2.0)]);
        assert_eq!(crossing.map(two_digits), Some(1000));
        assert_eq!(break_even(&[(1.0, 2.0), (10.0, 3.0)]), None);
        assert_eq!(break_even(&[(1.0, 2.0), (10.0, 0.9)]), None);
    }
}
