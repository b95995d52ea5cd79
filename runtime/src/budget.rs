//! The count of bytes that a run holds, on all its threads, and its limit.
//!
//! Every heap block is counted while it lives. A buffer that grows is checked before it allocates;
//! fixed-size blocks are only counted, so the interpreter calls [`poll`] now and then.
//!
//! A thread has an account of its own, unless it works for another thread under [`Budget::enter`]. It counts small
//! changes by itself, and *settles* with the account at each poll, at each large change and before it refuses anything.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{Halt, Result};

/// The deepest nesting of a value, a type or JSON input.
pub const MAX_DEPTH: u32 = 10_000;
/// The longest string, in bytes.
pub const MAX_STRING: usize = 1 << 30;

/// About what `Rc` adds to the size of a block.
pub(crate) const RC_OVERHEAD: usize = 2 * size_of::<usize>();

/// Reports a time limit or an interrupt to builtins that run for long.
pub type Watch = Rc<dyn Fn() -> Result<()>>;

/// The bytes that all of a run's threads have settled.
type Account = Arc<AtomicUsize>;

/// A block of this size is settled as soon as it is counted.
const LARGE_BLOCK: isize = 4 << 10;
/// A request for this much is checked against the other threads' latest counts.
const LARGE_REQUEST: usize = 64 << 10;

thread_local! {
    /// `SETTLED`, and this thread's changes since.
    static USED: Cell<usize> = const { Cell::new(0) };
    /// The account's total when this thread last settled.
    static SETTLED: Cell<usize> = const { Cell::new(0) };
    /// The sum of the changes that this thread has made to any account.
    static OWN: Cell<usize> = const { Cell::new(0) };
    static ACCOUNT: RefCell<Account> = RefCell::default();
    static PEAK: Cell<usize> = const { Cell::new(0) };
    static LIMIT: Cell<usize> = const { Cell::new(usize::MAX) };
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// Adds this thread's changes to its account, and learns of the other threads'.
#[inline(never)]
pub(crate) fn settle() {
    let change = USED.get().wrapping_sub(SETTLED.get());
    let total = ACCOUNT.try_with(|account| match change {
        0 => account.borrow().load(Ordering::Relaxed),
        _ => account.borrow().fetch_add(change, Ordering::Relaxed).wrapping_add(change),
    });
    // The account is gone only while the thread ends.
    if let Ok(total) = total {
        OWN.set(own());
        // It is below zero if a block is freed before the thread that made it has settled.
        USED.set(total.cast_signed().max(0).cast_unsigned());
        SETTLED.set(used());
        PEAK.set(peak());
    }
}

/// A run's account and limit, for a thread that works for the run.
#[derive(Clone)]
pub struct Budget {
    account: Account,
    limit: usize,
}

impl Budget {
    /// The budget that this thread is under.
    pub fn current() -> Budget {
        settle();
        Budget { account: ACCOUNT.with_borrow(Arc::clone), limit: limit() }
    }

    /// Does `work` on this thread, under this budget and with `watch`.
    pub fn enter<R>(&self, watch: Option<Watch>, work: impl FnOnce() -> R) -> R {
        struct Leave(Budget, usize, Option<Watch>);
        impl Drop for Leave {
            fn drop(&mut self) {
                self.0.switch();
                PEAK.set(self.1);
                set_watch(self.2.take());
            }
        }
        let _leave = Leave(Budget::current(), peak(), set_watch(watch));
        self.switch();
        work()
    }

    fn switch(&self) {
        settle();
        ACCOUNT.set(self.account.clone());
        LIMIT.set(self.limit);
        settle();
    }
}

/// The bytes now held. What other threads hold is as of the last time that this one settled.
#[inline]
pub fn used() -> usize {
    USED.get()
}

/// A wrapping count of the bytes that this thread has charged, less those that it has freed.
#[inline]
pub fn own() -> usize {
    OWN.get().wrapping_add(used()).wrapping_sub(SETTLED.get())
}

/// The bytes that the limit leaves.
pub fn left() -> usize {
    settle();
    limit().saturating_sub(used())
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
    if bytes < LARGE_REQUEST && used().wrapping_add(bytes) <= limit() {
        Ok(())
    } else {
        settle_and_check(bytes)
    }
}

#[inline(never)]
fn settle_and_check(bytes: usize) -> Result<()> {
    settle();
    if used().saturating_add(bytes) > limit().min(isize::MAX as usize / 2) { Err(exceeded()) } else { Ok(()) }
}

/// Halts unless `count` more items of type `T` would fit.
#[inline]
pub fn check_items<T>(count: usize) -> Result<()> {
    check(count.saturating_mul(size_of::<T>()))
}

/// Halts if the memory limit is passed, or if the watch says so.
pub fn poll() -> Result<()> {
    settle_and_check(0)?;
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
    if bytes.cast_signed() >= LARGE_BLOCK {
        settle();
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
    /// Another thread may be under another budget.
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

/// Bytes counted against the budget that it was made under, until any thread drops it.
#[derive(Debug)]
pub struct SharedCharge {
    bytes: usize,
    account: Account,
}

impl SharedCharge {
    /// Counts `bytes` without checking the limit.
    pub fn new(bytes: usize) -> SharedCharge {
        let mut charge = SharedCharge { bytes: 0, account: ACCOUNT.with_borrow(Arc::clone) };
        charge.set(bytes);
        charge
    }

    /// Changes the count to `bytes` without checking the limit.
    pub fn set(&mut self, bytes: usize) {
        if bytes != self.bytes {
            let change = bytes.wrapping_sub(self.bytes);
            self.account.fetch_add(change, Ordering::Relaxed);
            OWN.set(OWN.get().wrapping_add(change));
            self.bytes = bytes;
            settle();
        }
    }

    /// Changes the count to `bytes` if they fit this thread's budget.
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        check(bytes.saturating_sub(self.bytes)).map(|()| self.set(bytes))
    }
}

impl Drop for SharedCharge {
    fn drop(&mut self) {
        self.set(0);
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
