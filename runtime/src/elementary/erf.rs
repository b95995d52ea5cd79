//! `erf(c + d)` is `erf(c)`, plus the slope at `c` times the integral of `exp(-2ct - t²)` from 0 to `d`. `c` is a
//! multiple of 1/128.

use std::sync::LazyLock;

use super::precise::Precise;
use super::{Method, nearest, odd};

const PER_UNIT: f64 = 128.0;
/// From here on, the function rounds to 1.
const FLAT: f64 = 6.0;
/// Room for the points up to there, and a power of two so that no index needs a check.
const POINTS: usize = 1024;
const FIRST_SLOPE: Precise = Precise { high: std::f64::consts::FRAC_2_SQRT_PI, low: 1.533545961316588e-17 };

/// The function and its slope at each point, each in two parts.
type Table = [[f64; 4]; POINTS];

/// Goes from each point to the next by the slope's series, whose terms follow from `slope' = -2 * x * slope`.
fn points() -> Table {
    let (mut table, mut value, mut slope) = ([[0.0; 4]; POINTS], Precise::exactly(0.0), FIRST_SLOPE);
    let step = 1.0 / PER_UNIT;
    for (point, at) in table.iter_mut().zip(0..=(FLAT * PER_UNIT) as u32) {
        *point = [value.high, value.low, slope.high, slope.low];
        let [near, far] = [f64::from(at), 1.0].map(|factor| Precise::exactly(-2.0 * factor * step * step));
        let (mut before, mut term) = (Precise::exactly(0.0), slope);
        for n in (1..=10).map(f64::from) {
            value = value + term / (n * PER_UNIT);
            (before, term) = (term, (near * term + far * before) / n);
            slope = slope + term;
        }
    }
    table
}

pub(super) struct Erf;

impl Method for Erf {
    type Table = Table;

    #[inline(always)]
    fn table() -> &'static Table {
        static TABLE: LazyLock<Table> = LazyLock::new(points);
        &TABLE
    }

    /// The low parts of a smaller argument's product would underflow.
    #[inline(always)]
    fn is_ordinary(x: f64) -> bool {
        x.abs() > 1e-280
    }

    #[inline(always)]
    fn ordinary(x: f64, table: &Table) -> f64 {
        let size = if x.abs() < FLAT { x.abs() } else { FLAT };
        let (k, bits) = nearest(size, PER_UNIT);
        let (c, [value, value_low, slope, slope_low]) = (k / PER_UNIT, table[bits as usize % POINTS]);
        let d = size - c;
        let (u, v) = (c * d, d * d);
        // The integral is `d * (1 + series)`. Each of these goes with a power of `v`.
        let first = u.mul_add(u.mul_add(-2.0 / 45.0, 2.0 / 15.0), -1.0 / 3.0);
        let first = u.mul_add(u.mul_add(first, 2.0 / 3.0), -1.0);
        let second = u.mul_add(u.mul_add(u.mul_add(2.0 / 9.0, -2.0 / 5.0), 0.5), -1.0 / 3.0);
        let third = v.mul_add(-1.0 / 42.0, u.mul_add(-1.0 / 6.0, 1.0 / 10.0));
        let series = u.mul_add(first, v * v.mul_add(third, second));
        let line = slope.mul_add(d, value);
        let error = slope.mul_add(d, value - line) + value_low;
        odd(line + d.mul_add(slope.mul_add(series, slope_low), error), x)
    }

    fn rare(x: f64) -> f64 {
        libm::erf(x)
    }
}
