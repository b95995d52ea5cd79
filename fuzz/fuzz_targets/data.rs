//! Any bytes, read in any format, give rows or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| rill_jit::fuzzing::data(bytes));
