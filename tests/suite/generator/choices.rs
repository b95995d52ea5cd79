//! The source of every decision. Each takes one byte, and exhausted input chooses the first and simplest form.

pub struct Choices<'a>(pub &'a [u8]);

impl Choices<'_> {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.split_off_first().map_or(0, |byte| usize::from(*byte) % bound)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// Each option is half as likely as the one before it, except that one choice in four is even.
    pub fn early(&mut self, count: usize) -> usize {
        if self.one_in(4) { self.below(count) } else { self.below(256).trailing_ones() as usize % count }
    }

    pub fn weighted<T: Copy>(&mut self, options: &[(usize, T)]) -> T {
        let mut left = self.below(options.iter().map(|(weight, _)| weight).sum());
        let passed = |(weight, _): &&(usize, T)| left.checked_sub(*weight).map(|rest| left = rest).is_none();
        options.iter().find(passed).expect("the choice is below the sum of the weights").1
    }
}

/// More bytes than a script needs, the same on every machine.
pub fn bytes_of(seed: u64) -> Vec<u8> {
    let key = rill_jit::fuzzing::uniform(seed, 0).to_bits();
    (0..3000).map(|at| (rill_jit::fuzzing::uniform(key, at) * 256.0) as u8).collect()
}
