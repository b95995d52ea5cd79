//! `sin(a + r)` is `sin(a) * cos(r) + cos(a) * sin(r)`, where `a` is a multiple of π/64 and `r` is small. The cosine is
//! the sine a quarter of a turn later.

use std::sync::LazyLock;

use super::precise::{PI, Precise};
use super::{Method, nearest, odd};

/// In a whole turn.
const POINTS: usize = 128;
const QUARTER: usize = POINTS / 4;
/// Below this size, the number of an argument's point has at most 25 bits.
const LARGE: f64 = (1 << 20) as f64;

/// The sine at each point, in two parts.
type Table = [[f64; 2]; POINTS];

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let terms: Vec<_> = (PI / (POINTS / 2) as f64).powers_over_factorials().collect();
    let [cos, sin]: [Precise; 2] = [0, 1].map(|first| {
        (first..terms.len()).step_by(2).map(|n| if n % 4 < 2 { terms[n] } else { -terms[n] }).sum()
    });
    let start = (Precise::exactly(0.0), Precise::exactly(1.0));
    let turn = |&(y, x): &(Precise, Precise)| Some((y * cos + x * sin, x * cos + -(y * sin)));
    let rising = std::iter::successors(Some(start), turn).take(QUARTER).map(|(sine, _)| sine);
    let rising: Vec<_> = rising.chain([Precise::exactly(1.0)]).collect();
    std::array::from_fn(|at| {
        let within = at % (2 * QUARTER);
        let size = rising[within.min(2 * QUARTER - within)];
        let Precise { high, low } = if at > 2 * QUARTER { -size } else { size };
        [high, low]
    })
});

/// The sine of an `x` that isn't negative, so many points `later`.
#[inline(always)]
fn sine(x: f64, later: usize, table: &Table) -> f64 {
    const HALF: f64 = (POINTS / 2) as f64;
    // The second part of π is cut to 28 bits, so that its multiples are exact. Near a zero, `r` needs the third too.
    const SECOND: f64 = f64::from_bits(PI.low.to_bits() >> 25 << 25);
    const THIRD: f64 = (PI.low - SECOND) - 2.9947698097183397e-33;
    let (k, bits) = nearest(x, HALF / PI.high);
    let (rough, more) = (k.mul_add(-PI.high / HALF, x), k * (SECOND / HALF));
    let r = rough - more;
    let r_low = k.mul_add(-THIRD / HALF, (rough - r) - more);
    let at = (bits as usize).wrapping_add(later);
    let ([sin, sin_low], [cos, cos_low]) = (table[at % POINTS], table[at.wrapping_add(QUARTER) % POINTS]);
    let line = cos.mul_add(r, sin);
    let error = cos.mul_add(r, sin - line) + cos.mul_add(r_low, cos_low.mul_add(r, sin_low));
    let square = r * r;
    let even = square.mul_add(square.mul_add(-1.0 / 720.0, 1.0 / 24.0), -0.5);
    let uneven = square.mul_add(square.mul_add(-1.0 / 5040.0, 1.0 / 120.0), -1.0 / 6.0);
    line + square.mul_add(sin.mul_add(even, cos * r * uneven), error)
}

pub(super) struct Sin;

impl Method for Sin {
    type Table = Table;

    #[inline(always)]
    fn table() -> &'static Table {
        &TABLE
    }

    #[inline(always)]
    fn is_ordinary(x: f64) -> bool {
        x.abs() < LARGE
    }

    #[inline(always)]
    fn ordinary(x: f64, table: &Table) -> f64 {
        odd(sine(x.abs(), 0, table), x)
    }

    fn rare(x: f64) -> f64 {
        libm::sin(x)
    }
}

pub(super) struct Cos;

impl Method for Cos {
    type Table = Table;

    #[inline(always)]
    fn table() -> &'static Table {
        &TABLE
    }

    #[inline(always)]
    fn is_ordinary(x: f64) -> bool {
        x.abs() < LARGE
    }

    #[inline(always)]
    fn ordinary(x: f64, table: &Table) -> f64 {
        sine(x.abs(), QUARTER, table)
    }

    fn rare(x: f64) -> f64 {
        libm::cos(x)
    }
}
