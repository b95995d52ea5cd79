//! This thread's count of bytes held by values, and its limit.
//!
//! Every heap block is counted while it lives. A buffer that grows is checked before it allocates;
//! fixed-size blocks are only counted, so the interpreter calls [`poll`] now and then.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::{Halt, Result};

/// The deepest nesting of a value, a type or JSON input.
pub const MAX_DEPTH: u32 = 10_000;
/// The longest string, in bytes.
pub const MAX_STRING: usize = 1 << 30;

/// About what `Rc` adds to the size of a block.
pub(crate) const RC_OVERHEAD: usize = 2 * size_of::<usize>();

/// Reports a time limit or an interrupt to builtins that run for long.
pub type Watch = Rc<dyn Fn() -> Result<()>>;

thread_local! {
    static USED: Cell<usize> = const { Cell::new(0) };
    static PEAK: Cell<usize> = const { Cell::new(0) };
    static LIMIT: Cell<usize> = const { Cell::new(usize::MAX) };
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// The bytes now held by this thread's values.
#[inline]
pub fn used() -> usize {
    USED.get()
}

/// The most that [`used`] has been at a poll or a large allocation since [`reset_peak`].
pub fn peak() -> usize {
    PEAK.get().max(used())
}

/// Starts a new measurement of [`peak`].
pub fn reset_peak() {
    PEAK.set(0);
}

/// The most that [`used`] may reach.
#[inline]
pub fn limit() -> usize {
    LIMIT.get()
}

/// Sets the limit, and returns the previous one.
pub fn set_limit(bytes: usize) -> usize {
    LIMIT.replace(bytes)
}

/// Sets what [`poll`] asks about time limits and interrupts, and returns the previous watch.
pub fn set_watch(watch: Option<Watch>) -> Option<Watch> {
    WATCH.replace(watch)
}

/// Halts unless `bytes` more would fit.
#[inline]
pub fn check(bytes: usize) -> Result<()> {
    if used().saturating_add(bytes) > limit().min(isize::MAX as usize / 2) { Err(exceeded()) } else { Ok(()) }
}

/// Halts unless `count` more items of type `T` would fit.
#[inline]
pub fn check_items<T>(count: usize) -> Result<()> {
    check(count.saturating_mul(size_of::<T>()))
}

/// Halts if the memory limit is passed, or if the watch says so.
pub fn poll() -> Result<()> {
    PEAK.set(peak());
    check(0)?;
    WATCH.with_borrow(Clone::clone).map_or(Ok(()), |watch| watch())
}

/// Halts unless a string of `bytes` bytes is allowed and would fit.
#[inline]
pub fn check_string(bytes: usize) -> Result<()> {
    if bytes > MAX_STRING { Err(string_too_long()) } else { check(bytes) }
}

#[cold]
pub(crate) fn string_too_long() -> Halt {
    Halt::limit("a string would be longer than the limit of 1 GiB")
        .with_help("this limit is fixed; keep the pieces in a list instead")
}

#[cold]
pub(crate) fn too_deep() -> Halt {
    Halt::limit("a value is nested deeper than the limit of 10,000 levels")
        .with_help("this limit is fixed; keep the items in a flat list instead")
}

#[cold]
fn exceeded() -> Halt {
    let message = match limit() {
        usize::MAX => "a value is too large for memory".to_owned(),
        bytes if bytes >= 1 << 20 => format!("the memory limit of {} MiB is reached", bytes >> 20),
        bytes => format!("the memory limit of {bytes} bytes is reached"),
    };
    Halt::limit(message).with_help("raise it with --max-memory, or in the host's limits")
}

#[inline]
pub(crate) fn add(bytes: usize) {
    USED.set(USED.get().wrapping_add(bytes));
    if bytes >= 4096 {
        PEAK.set(peak());
    }
}

#[inline]
pub(crate) fn remove(bytes: usize) {
    USED.set(USED.get().wrapping_sub(bytes));
}

/// Bytes counted against this thread's budget until the charge is dropped.
#[derive(Debug, Default)]
pub struct Charge {
    bytes: usize,
    /// The count is per thread, so a charge must not move to another.
    local: std::marker::PhantomData<Rc<()>>,
}

impl Charge {
    /// Counts `bytes` without checking the limit.
    #[inline]
    pub fn new(bytes: usize) -> Charge {
        add(bytes);
        Charge { bytes, local: std::marker::PhantomData }
    }

    /// Counts `bytes` if they fit.
    pub fn checked(bytes: usize) -> Result<Charge> {
        check(bytes).map(|()| Charge::new(bytes))
    }

    /// The bytes counted.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Changes the count to `bytes` without checking the limit.
    #[inline]
    pub fn set(&mut self, bytes: usize) {
        add(bytes.wrapping_sub(self.bytes));
        self.bytes = bytes;
    }

    /// Changes the count to `bytes` if they fit.
    #[inline]
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        check(bytes.saturating_sub(self.bytes))?;
        self.set(bytes);
        Ok(())
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        remove(self.bytes);
    }
}

/// Calls [`poll`] once in every few thousand steps of a builtin's loop.
#[derive(Debug, Default)]
pub struct Ticker(u32);

impl Ticker {
    /// Counts one step.
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.0 = self.0.wrapping_add(1);
        if self.0.is_multiple_of(4096) { poll() } else { Ok(()) }
    }
}
