//! The `rill` command.

#[cfg(target_os = "linux")]
mod allocator;

use std::io::Write;

#[cfg(not(target_os = "linux"))]
use mimalloc::MiMalloc as Allocator;

#[cfg(target_os = "linux")]
use self::allocator::Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() {
    // A file that passes `ulimit -f` is then an error in writing, and no longer ends the process.
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no handler, and no other thread is running yet.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN)
    };
    let code = rill_jit::cli::main();
    // A command has reported any failure to write its own output.
    std::io::stdout().flush().ok();
    // SAFETY: `_exit` takes any status and doesn't return. It skips the allocator's handing back of memory page by page,
    // which takes a millisecond; nothing else is registered to run at exit.
    unsafe { libc::_exit(code.into()) }
}
