//! Any bytes, read as Parquet or Arrow, give rows or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(
    init: rill_jit::fuzzing::hide_decoder_panics(),
    |bytes: &[u8]| rill_jit::fuzzing::columnar(bytes)
);
