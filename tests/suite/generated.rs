//! Seeded property tests: what the fuzz targets check, on the same inputs at every run.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rill_jit::fuzzing;

use crate::{cases, generator};

/// `PROPTEST_CASES` asks for a longer run.
fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_engines_agree_on_generated_scripts(bytes in prop::collection::vec(any::<u8>(), 0..1500)) {
        fuzzing::engines(&generator::script(&bytes)).map_err(TestCaseError::fail)?;
    }
}

#[test]
fn a_script_cut_short_anywhere_gets_an_error_inside_it() {
    for case in ["core", "types", "repetitions"].into_iter().flat_map(cases::read).step_by(5) {
        let source = case["source"].as_str().unwrap();
        source.char_indices().for_each(|(end, _)| fuzzing::parser(&source[..end]));
    }
}
