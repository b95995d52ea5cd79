//! Any text that compiles gives the same outcome in every engine. Seeded with the cases, this reaches the parts of
//! the language that the generator doesn't write.
#![no_main]

libfuzzer_sys::fuzz_target!(|source: &str| {
    let reads_the_clock = ["now", "timeout"].iter().any(|word| source.contains(word));
    if !reads_the_clock
        && rill_jit::Program::compile(source).is_ok()
        && let Err(disagreement) = rill_jit::fuzzing::engines(source)
    {
        panic!("{disagreement}");
    }
});
