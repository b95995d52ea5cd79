//! Any text gets a program or an error with a position inside it, from the compiler and from `rill check`.
#![no_main]

libfuzzer_sys::fuzz_target!(|source: &str| rill_jit::fuzzing::parser(source));
