//! A generated script gives the same outcome interpreted, compiled, and compiled with forced exits.
#![no_main]

#[expect(dead_code, reason = "the runner uses the rest")]
#[path = "../../tests/suite/generator/mod.rs"]
mod generator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(disagreement) = rill_jit::fuzzing::compare(&generator::script(bytes), true) {
        panic!("{disagreement}");
    }
});
