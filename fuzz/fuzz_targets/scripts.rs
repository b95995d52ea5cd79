//! Any text that compiles gives the same outcome in every engine. Seeded with the cases, this reaches the parts of
//! the language that the generator doesn't write.
#![no_main]

libfuzzer_sys::fuzz_target!(|source: &str| {
    // Two runs that read the clock differ, and a mutated list of inputs is seldom one.
    if !["now", "timeout", "# given"].iter().any(|word| source.contains(word))
        && rill_jit::Program::compile(source).is_ok()
        && let Err(disagreement) = rill_jit::fuzzing::compare(source, true)
    {
        panic!("{disagreement}");
    }
});
