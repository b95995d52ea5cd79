//! Measuring at several values of a variable.

use std::str::FromStr;

use serde::Serialize;

use super::measure::{Bench, Comparison};
use crate::cli::failure::Failure;
use crate::cli::{args, units};

#[derive(Clone)]
pub struct Sweep {
    variable: String,
    /// Rising, and at least two.
    values: Vec<u64>,
}

#[derive(Serialize)]
pub struct Curve {
    pub script: String,
    pub variable: String,
    pub points: Vec<Point>,
    /// Where the JIT becomes the faster engine for good, if that is between two points.
    pub break_even: Option<f64>,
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
        Ok(Self { variable: variable.into(), values })
    }
}

impl Sweep {
    pub(super) fn measure(&self, bench: &mut Bench<'_>) -> Result<Curve, Failure> {
        let mut points = Vec::new();
        for &value in &self.values {
            bench.variables.push((self.variable.clone(), (value as f64).into()));
            points.push(Point { value, comparison: bench.compare(false)? });
            bench.variables.pop();
        }
        let speedups: Vec<_> =
            points.iter().map(|point| (point.value as f64, point.comparison.speedup)).collect();
        let (script, variable) = (bench.job.source.name.clone(), self.variable.clone());
        Ok(Curve { script, variable, points, break_even: break_even(&speedups) })
    }
}

impl Curve {
    pub fn conclusion(&self) -> String {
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
