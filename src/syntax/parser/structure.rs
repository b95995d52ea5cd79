//! A running hash of the tokens read, from which that of any stretch follows in constant time.
//! Closures compare equal by it, however they are spaced and wherever they stand.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

const PRIME: u64 = (1 << 61) - 1;
const BASE: u64 = 0x0123_4567_89ab_cdef;

#[derive(Clone, Copy, Default)]
pub(super) struct Structure {
    hash: u64,
    tokens: u32,
}

fn multiply(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

impl Structure {
    pub fn add(&mut self, token: &str) {
        self.hash = (multiply(self.hash, BASE) + FixedState::default().hash_one(token) % PRIME) % PRIME;
        self.tokens += 1;
    }

    /// The hash of the tokens added after `mark`.
    pub fn since(self, mark: Structure) -> u64 {
        let (mut shifted, mut power, mut count) = (mark.hash, BASE, self.tokens - mark.tokens);
        while count > 0 {
            if count & 1 == 1 {
                shifted = multiply(shifted, power);
            }
            power = multiply(power, power);
            count >>= 1;
        }
        (self.hash + PRIME - shifted) % PRIME
    }
}
