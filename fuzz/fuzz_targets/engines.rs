//! A generated script gives the same outcome interpreted, compiled, and compiled with forced exits.
#![no_main]

#[path = "../../tests/suite/generator.rs"]
mod generator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(disagreement) = rill_jit::fuzzing::engines(&generator::script(bytes)) {
        panic!("{disagreement}");
    }
});
