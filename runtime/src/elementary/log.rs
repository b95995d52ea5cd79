//! `log(x)` is `k * log(2) - log(c) + log(1 + r)`, where `x` is `2^k * m`, and `r = m * c - 1` is small.
//!
//! Each `c` has so few bits that `r` is exact. It is 1 where `m` is near 1, so nothing cancels there.

use std::sync::LazyLock;

use super::precise::{LN_2, Precise};
use super::{Method, ROUNDER};

const POINTS: usize = 128;
/// The floats that share a point differ in this many of their low bits.
const SPAN: u32 = 45;
/// The bits of the least `m`, which is near the square root of a half. 1 lies in the middle of its point's floats.
const LEAST: u64 = 1f64.to_bits() - (75 << SPAN) - (1 << (SPAN - 1));

/// A multiple of 2^-42, which adds to a multiple of `log(2)` exactly, and the rest.
const fn split(number: Precise) -> [f64; 2] {
    let high = (number.high + 1536.0) - 1536.0;
    [high, (number.high - high) + number.low]
}

fn point(at: usize) -> [f64; 4] {
    let middle = f64::from_bits(LEAST + ((at as u64) << SPAN) + (1 << (SPAN - 1)));
    let steps = if middle < 1.0 { 128.0 } else { 256.0 };
    let c = (steps / middle).round() / steps;
    // -log(c) = 2 * atanh(u)
    let u = Precise::exactly(1.0 - c) / (1.0 + c);
    let powers = std::iter::successors(Some(u + u), |power| Some(*power * u * u));
    let [high, low] = split(powers.zip(0..16).map(|(power, n)| power / f64::from(2 * n + 1)).sum());
    [c, high, low, 0.0]
}

pub(super) struct Log;

impl Method for Log {
    /// `c`, and the two parts of `-log(c)`.
    type Table = [[f64; 4]; POINTS];

    #[inline(always)]
    fn table() -> &'static Self::Table {
        static TABLE: LazyLock<[[f64; 4]; POINTS]> = LazyLock::new(|| std::array::from_fn(point));
        &TABLE
    }

    #[inline(always)]
    fn is_ordinary(x: f64) -> bool {
        (f64::MIN_POSITIVE..f64::INFINITY).contains(&x)
    }

    #[inline(always)]
    fn ordinary(x: f64, table: &Self::Table) -> f64 {
        const BIAS: u64 = 1024;
        const PARTS: [f64; 2] = split(LN_2);
        let above = x.to_bits().wrapping_add((BIAS << 52) - LEAST);
        let k = f64::from_bits(ROUNDER.to_bits() + (above >> 52)) - (ROUNDER + BIAS as f64);
        let m = f64::from_bits(LEAST + (above & ((1 << 52) - 1)));
        let [c, high, low, _] = table[(above >> SPAN) as usize % POINTS];
        let (r, coarse) = (m.mul_add(c, -1.0), k.mul_add(PARTS[0], high));
        let (sum, square) = (coarse + r, r * r);
        let error = (coarse - sum) + r + k.mul_add(PARTS[1], low);
        let late = square.mul_add(-1.0 / 8.0, r.mul_add(1.0 / 7.0, -1.0 / 6.0));
        let early = square.mul_add(r.mul_add(1.0 / 5.0, -1.0 / 4.0), r.mul_add(1.0 / 3.0, -0.5));
        sum + square.mul_add((square * square).mul_add(late, early), error)
    }

    fn rare(x: f64) -> f64 {
        libm::log(x)
    }
}
