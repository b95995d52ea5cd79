//! Seeded random numbers. Draw `index` depends only on the seed and the index, so any thread can make it.

/// SplitMix64's output function.
#[inline]
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The generator for a script's seed. Mixing it keeps the streams of nearby seeds apart.
pub fn seed(number: f64) -> u64 {
    mix(if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() })
}

/// Draw `index`, uniform in `[0, 1)`.
#[inline]
pub extern "C" fn uniform(seed: u64, index: u64) -> f64 {
    let bits = mix(seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// Draw `index`, standard normal, by Box and Muller's method. `libm` gives the same bits on every machine.
pub extern "C" fn normal(seed: u64, index: u64) -> f64 {
    let first = index.wrapping_mul(2);
    let radius = libm::sqrt(-2.0 * libm::log(1.0 - uniform(seed, first)));
    radius * libm::cos(std::f64::consts::TAU * uniform(seed, first + 1))
}
