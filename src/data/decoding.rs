//! Runs the libraries that decode binary files, which panic on some damaged ones.

#[cfg(any(feature = "parquet", feature = "xlsx"))]
use super::fault::Fault;

thread_local! {
    /// Set while a library decodes a file.
    static DECODING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Keeps the panic hook from reporting a decoder's panics, which become errors.
pub fn hide_decoder_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !DECODING.get() {
            report(panic);
        }
    }));
}

#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(super) fn guarded<T>(decode: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    /// The decoders recurse over a schema, whose depth is limited. Unoptimised, they take half of this at the limit.
    const STACK: usize = 4 << 20;
    let outer = DECODING.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        stacker::maybe_grow(STACK, 2 * STACK, decode)
    }));
    DECODING.set(outer);
    outcome.unwrap_or_else(|_| {
        let fault = Fault::new("can't be read: its contents contradict each other");
        Err(fault.help("the file may be cut short or damaged, or `--from` may be wrong"))
    })
}
