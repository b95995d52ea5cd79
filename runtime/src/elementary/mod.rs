//! `exp`, `log`, `sin`, `cos` and `erf`, for one number or a block of them.
//!
//! Each looks up a nearby point in a table, and adds a few terms of the Taylor series there. That takes no branch, so a
//! block runs in the processor's vectors. A result is within 0.6 ulp, and has the same bits on every processor: where
//! there is no fused multiply-add, software computes one. Rare arguments go to the `libm` crate, within 1 ulp.

mod erf;
mod exp;
mod log;
mod precise;
mod sine;
#[cfg(test)]
mod tests;

use std::mem::MaybeUninit;

/// Adding this to a float below 2^51 in size leaves the nearest whole number in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// A function that is quicker over a block than one number at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Elementary {
    Exp,
    Log,
    Sin,
    Cos,
    Erf,
}

/// How one function is computed.
trait Method {
    type Table: 'static;

    fn table() -> &'static Self::Table;

    fn is_ordinary(x: f64) -> bool;

    /// The function of an ordinary argument, without a branch.
    fn ordinary(x: f64, table: &Self::Table) -> f64;

    fn rare(x: f64) -> f64;
}

impl Elementary {
    /// In the order of their discriminants.
    pub const ALL: [Elementary; 5] =
        [Elementary::Exp, Elementary::Log, Elementary::Sin, Elementary::Cos, Elementary::Erf];

    pub const fn of_one(self) -> extern "C" fn(f64) -> f64 {
        match self {
            Elementary::Exp => of_one::<exp::Exp>,
            Elementary::Log => of_one::<log::Log>,
            Elementary::Sin => of_one::<sine::Sin>,
            Elementary::Cos => of_one::<sine::Cos>,
            Elementary::Erf => of_one::<erf::Erf>,
        }
    }

    /// Writes the function of each of `xs` to the same place in `results`.
    pub fn of_block(self, xs: &[f64], results: &mut [MaybeUninit<f64>]) {
        match self {
            Elementary::Exp => of_block::<exp::Exp>(xs, results),
            Elementary::Log => of_block::<log::Log>(xs, results),
            Elementary::Sin => of_block::<sine::Sin>(xs, results),
            Elementary::Cos => of_block::<sine::Cos>(xs, results),
            Elementary::Erf => of_block::<erf::Erf>(xs, results),
        }
    }
}

#[inline(always)]
fn one<M: Method>(x: f64) -> f64 {
    if M::is_ordinary(x) { M::ordinary(x, M::table()) } else { M::rare(x) }
}

#[inline(always)]
fn block<M: Method>(xs: &[f64], results: &mut [MaybeUninit<f64>]) {
    let (table, mut all_ordinary) = (M::table(), true);
    for (x, result) in xs.iter().zip(&mut *results) {
        all_ordinary &= M::is_ordinary(*x);
        result.write(M::ordinary(*x, table));
    }
    if !all_ordinary {
        for (x, result) in xs.iter().zip(results).filter(|(x, _)| !M::is_ordinary(**x)) {
            result.write(M::rare(*x));
        }
    }
}

extern "C" fn of_one<M: Method>(x: f64) -> f64 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("fma") {
        #[target_feature(enable = "fma")]
        extern "C" fn fused<M: Method>(x: f64) -> f64 {
            one::<M>(x)
        }
        // SAFETY: the processor has the feature.
        return unsafe { fused::<M>(x) };
    }
    #[inline(never)]
    extern "C" fn plain<M: Method>(x: f64) -> f64 {
        one::<M>(x)
    }
    plain::<M>(x)
}

fn of_block<M: Method>(xs: &[f64], results: &mut [MaybeUninit<f64>]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2,fma")]
        fn wide<M: Method>(xs: &[f64], results: &mut [MaybeUninit<f64>]) {
            block::<M>(xs, results);
        }
        // SAFETY: the processor has the features.
        return unsafe { wide::<M>(xs, results) };
    }
    block::<M>(xs, results);
}

/// The whole number nearest to `x * scale`, and an int with the same low bits.
#[inline(always)]
fn nearest(x: f64, scale: f64) -> (f64, u64) {
    let shifted = x.mul_add(scale, ROUNDER);
    (shifted - ROUNDER, shifted.to_bits())
}

/// `size`, negated if `x` has its sign bit set.
#[inline(always)]
fn odd(size: f64, x: f64) -> f64 {
    f64::from_bits(size.to_bits() ^ (x.to_bits() & 1 << 63))
}
