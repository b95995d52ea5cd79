//! What the fuzz targets check, on the same inputs at every run.

use rill_jit::fuzzing::{self, Tally};

use crate::{cases, generator};

/// Compares the engines on each script, with forced exits on every fourth.
fn agree(scripts: impl Iterator<Item = String>) -> Tally {
    let mut tally = Tally::default();
    for (at, script) in scripts.enumerate() {
        tally += fuzzing::compare(&script, at % 4 == 0).unwrap_or_else(|difference| panic!("{difference}"));
    }
    println!("{tally}");
    tally
}

#[test]
fn the_engines_agree_on_generated_scripts() {
    let tally = agree((0..400).map(generator::seeded));
    assert!(tally.share_compiled() > 0.9 && tally.share_halted() < 0.25, "{tally}");
    assert!(tally.mostly_compiled * 4 > tally.scripts * 3 && tally.too_heavy * 50 < tally.scripts, "{tally}");
}

#[test]
fn the_engines_agree_on_loops_over_rows() {
    let tally = agree((0..200).map(generator::seeded_rows));
    assert!(tally.share_compiled() > 0.9 && tally.share_halted() < 0.25, "{tally}");
}

#[test]
fn the_engines_agree_on_generated_updates() {
    let tally = agree((0..80).map(generator::updating));
    assert!(tally.share_compiled() > 0.9 && tally.halts == 0, "{tally}");
}

#[test]
fn any_bytes_give_a_script() {
    for bytes in (0..=255).flat_map(|byte| [vec![byte; 3], vec![byte; 2000]]) {
        let script = generator::script(&bytes);
        rill_jit::Program::compile(&script).unwrap_or_else(|error| panic!("{script}\n\n{error}"));
    }
}

#[test]
fn the_engines_agree_on_every_expression_with_one_operator() {
    let [families, _] = generator::small::families();
    let tally = agree(families.iter().flat_map(|family| (0..family.scripts()).map(|at| family.script(at))));
    assert!(tally.share_compiled() > 0.9 && tally.halts == 0, "{tally}");
}

#[test]
fn the_engines_agree_on_a_sample_of_larger_expressions() {
    let [_, families] = generator::small::families();
    // A prime step meets every domain.
    let sample = |family: &generator::small::Family| -> Vec<String> {
        (0..60).map(|at| family.script(at * 7919 % family.scripts())).collect()
    };
    let tally = agree(families.iter().flat_map(sample));
    assert!(tally.share_compiled() > 0.9 && tally.halts == 0, "{tally}");
}

#[test]
fn a_script_cut_short_anywhere_gets_an_error_inside_it() {
    for case in ["core", "types", "repetitions"].into_iter().flat_map(cases::read).step_by(5) {
        let source = case["source"].as_str().unwrap();
        source.char_indices().for_each(|(end, _)| fuzzing::parser(&source[..end]));
    }
}
