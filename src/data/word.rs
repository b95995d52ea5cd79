//! Text, 64 bytes at a time.

use wide::u8x16;

/// Finds bytes among 64, as one bit for each.
pub(super) struct Word([u8x16; 4]);

impl Word {
    #[inline(always)]
    pub fn new(bytes: &[u8; 64]) -> Word {
        let (lanes, _) = bytes.as_chunks::<16>();
        let lane = |at: usize| u8x16::from_array(lanes[at]);
        Word([lane(0), lane(1), lane(2), lane(3)])
    }

    /// The first 64 of `bytes`, padded with zeros.
    #[inline(always)]
    pub fn first(bytes: &[u8]) -> Word {
        if let Some(bytes) = bytes.first_chunk() {
            return Word::new(bytes);
        }
        let mut padded = [0; 64];
        padded[..bytes.len()].copy_from_slice(bytes);
        Word::new(&padded)
    }

    #[inline(always)]
    pub fn find(&self, byte: u8) -> u64 {
        let lane = |at: usize| u64::from(self.0[at].simd_eq(u8x16::splat(byte)).to_bitmask());
        lane(0) | lane(1) << 16 | lane(2) << 32 | lane(3) << 48
    }
}

/// The bits from each odd one of `quotes` up to the next.
#[inline(always)]
pub(super) fn between(quotes: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].iter().fold(quotes, |bits, shift| bits ^ bits << shift)
}

/// Runs `work`, which must be inlined, with the CPU's instructions for counting and shifting bits if it has them.
#[inline(always)]
pub(super) fn with_bit_instructions<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn extended<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            // SAFETY: the CPU has the features that the function is compiled for.
            return unsafe { extended(work) };
        }
    }
    work()
}
