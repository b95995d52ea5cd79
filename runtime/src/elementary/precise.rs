//! Numbers of about 100 bits, with which the tables are made at their first use.

use std::ops::{Add, Div, Mul, Neg};

/// The sum of a float and a much smaller one.
#[derive(Clone, Copy)]
pub(super) struct Precise {
    pub high: f64,
    pub low: f64,
}

pub(super) const LN_2: Precise = Precise { high: std::f64::consts::LN_2, low: 2.3190468138462996e-17 };
pub(super) const PI: Precise = Precise { high: std::f64::consts::PI, low: 1.2246467991473532e-16 };

impl Precise {
    pub const fn exactly(high: f64) -> Precise {
        Precise { high, low: 0.0 }
    }

    fn sum(a: f64, b: f64) -> Precise {
        let high = a + b;
        let from_b = high - a;
        Precise { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// The terms of the series of `exp`: `x^n / n!`, as far as they matter for a small `x`.
    pub fn powers_over_factorials(self) -> impl Iterator<Item = Precise> {
        (1..16).scan(Precise::exactly(1.0), move |term, n| {
            let next = *term * self / f64::from(n);
            Some(std::mem::replace(term, next))
        })
    }
}

impl Add for Precise {
    type Output = Precise;

    fn add(self, other: Precise) -> Precise {
        let Precise { high, low } = Precise::sum(self.high, other.high);
        Precise::sum(high, low + (self.low + other.low))
    }
}

impl Neg for Precise {
    type Output = Precise;

    fn neg(self) -> Precise {
        Precise { high: -self.high, low: -self.low }
    }
}

impl Mul for Precise {
    type Output = Precise;

    fn mul(self, other: Precise) -> Precise {
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        Precise::sum(high, error + (self.high * other.low + self.low * other.high))
    }
}

impl Div<f64> for Precise {
    type Output = Precise;

    fn div(self, divisor: f64) -> Precise {
        let high = self.high / divisor;
        Precise::sum(high, (high.mul_add(-divisor, self.high) + self.low) / divisor)
    }
}

impl std::iter::Sum for Precise {
    fn sum<I: Iterator<Item = Precise>>(terms: I) -> Precise {
        terms.fold(Precise::exactly(0.0), Add::add)
    }
}
