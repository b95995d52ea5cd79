//! The `rill` command.

use std::io::Write;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let code = rill_jit::cli::main();
    // A command has reported any failure to write its own output.
    std::io::stdout().flush().ok();
    // SAFETY: `_exit` takes any status and doesn't return. It skips the allocator's handing back of memory page by page,
    // which takes a millisecond; nothing else is registered to run at exit.
    unsafe { libc::_exit(code.into()) }
}
