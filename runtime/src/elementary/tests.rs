use std::mem::MaybeUninit;

use super::Elementary::{self, *};
use super::{Method, erf, exp, log, one, sine};
use crate::random::uniform;

const SPECIAL: [f64; 16] = [
    0.0,
    5e-324,
    f64::MIN_POSITIVE,
    1e-290,
    1e-17,
    1.0,
    6.0,
    707.9,
    708.0,
    709.7,
    745.0,
    1048576.0,
    1e22,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

/// Numbers of every size and both signs, and those around 1 and the multiples of π/2.
fn arguments() -> Vec<f64> {
    let spread = (0..60_000).map(|at| match (at % 4, uniform(7, at)) {
        (0, draw) => f64::from_bits((draw * f64::MAX.to_bits() as f64) as u64),
        (1, draw) => 1.0 + (draw - 0.5) / 16.0,
        (2, draw) => (draw * 30.0 - 15.0).exp(),
        (_, draw) => (draw * 600_000.0).floor() * std::f64::consts::FRAC_PI_2,
    });
    spread.chain(SPECIAL).flat_map(|x| [x, -x]).collect()
}

/// All NaNs are the same.
fn bits(x: f64) -> u64 {
    if x.is_nan() { u64::MAX } else { x.to_bits() }
}

#[test]
fn each_is_next_to_what_libm_gives() {
    let references: [fn(f64) -> f64; 5] = [libm::exp, libm::log, libm::sin, libm::cos, libm::erf];
    for (function, reference) in Elementary::ALL.into_iter().zip(references) {
        for x in arguments() {
            let (found, expected) = (function.of_one()(x), reference(x));
            let slack = u64::from(expected.is_finite() && expected != 0.0);
            assert!(bits(found).abs_diff(bits(expected)) <= slack, "{function:?}({x:?}) is {found:?}");
        }
    }
}

#[test]
fn a_block_and_a_processor_without_fma_give_the_same_bits() {
    fn compare<M: Method>(function: Elementary) {
        for xs in arguments().chunks(37) {
            let mut results = vec![MaybeUninit::uninit(); xs.len()];
            function.of_block(xs, &mut results);
            for (x, result) in xs.iter().zip(results) {
                // SAFETY: a result was written for each argument.
                let found = [unsafe { result.assume_init() }, one::<M>(*x)].map(bits);
                assert_eq!(found, [bits(function.of_one()(*x)); 2], "{function:?}({x:?})");
            }
        }
    }
    compare::<exp::Exp>(Exp);
    compare::<log::Log>(Log);
    compare::<sine::Sin>(Sin);
    compare::<sine::Cos>(Cos);
    compare::<erf::Erf>(Erf);
}

#[test]
fn familiar_values_are_correctly_rounded() {
    use std::f64::consts::{E, FRAC_PI_2, LN_2, LN_10, PI};
    for (function, x, expected) in [
        (Exp, 1.0, E),
        (Exp, LN_2, 2.0),
        (Log, E, 1.0),
        (Log, 2.0, LN_2),
        (Log, 10.0, LN_10),
        (Sin, PI, 1.2246467991473532e-16),
        (Sin, 1.0, 0.8414709848078965),
        (Cos, FRAC_PI_2, 6.123233995736766e-17),
        (Cos, PI, -1.0),
        (Erf, 1.0, 0.8427007929497149),
    ] {
        assert_eq!(function.of_one()(x), expected, "{function:?}({x:?})");
    }
}
