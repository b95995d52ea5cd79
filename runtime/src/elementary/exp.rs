//! `exp(x)` is `2^(k/128) * exp(r)`, for a whole `k` and a small `r`.

use std::sync::LazyLock;

use super::precise::{LN_2, Precise};
use super::{Method, nearest};

const POINTS: usize = 128;

pub(super) struct Exp;

impl Method for Exp {
    /// `2^(j/128)`, and its relative error.
    type Table = [[f64; 2]; POINTS];

    #[inline(always)]
    fn table() -> &'static Self::Table {
        static TABLE: LazyLock<[[f64; 2]; POINTS]> = LazyLock::new(|| {
            let step: Precise = (LN_2 / POINTS as f64).powers_over_factorials().sum();
            let mut power = Precise::exactly(1.0);
            std::array::from_fn(|_| {
                let Precise { high, low } = power;
                power = power * step;
                [high, low / high]
            })
        });
        &TABLE
    }

    /// The result is a normal float.
    #[inline(always)]
    fn is_ordinary(x: f64) -> bool {
        x.abs() < 708.0
    }

    #[inline(always)]
    fn ordinary(x: f64, table: &Self::Table) -> f64 {
        const N: f64 = POINTS as f64;
        let (k, bits) = nearest(x, N / LN_2.high);
        let r = k.mul_add(-LN_2.low / N, k.mul_add(-LN_2.high / N, x));
        let [power, error] = table[bits as usize % POINTS];
        let scale = f64::from_bits(power.to_bits().wrapping_add((bits / POINTS as u64) << 52));
        let square = r * r;
        let series = square.mul_add(r.mul_add(1.0 / 120.0, 1.0 / 24.0), r.mul_add(1.0 / 6.0, 0.5));
        scale.mul_add(square.mul_add(series, r + error), scale)
    }

    fn rare(x: f64) -> f64 {
        libm::exp(x)
    }
}
