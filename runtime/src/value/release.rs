//! Drops long chains of values without deep recursion.

use std::any::Any;
use std::cell::{Cell, RefCell};

/// Collections nested deeper than this drop their contents through [`release`].
pub(crate) const SHALLOW: u32 = 8;
const MAX_LEVEL: u32 = 16;

thread_local! {
    static LEVEL: Cell<u32> = const { Cell::new(0) };
    static WAITING: Cell<bool> = const { Cell::new(false) };
    static QUEUE: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Drops `owner` now or, deep inside another release, when the outermost one ends.
#[inline]
pub fn release<T: 'static>(owner: T) {
    let level = LEVEL.get();
    if level >= MAX_LEVEL {
        return postpone(Box::new(owner));
    }
    LEVEL.set(level + 1);
    drop(owner);
    if level == 0 && WAITING.get() {
        drain();
    }
    LEVEL.set(level);
}

#[cold]
fn postpone(owner: Box<dyn Any>) {
    let mut owner = Some(owner);
    WAITING.set(QUEUE.try_with(|queue| queue.borrow_mut().extend(owner.take())).is_ok());
    // The queue is gone only while the thread ends. Then the stack has to grow instead.
    if owner.is_some() {
        crate::recurse(|| drop(owner));
    }
}

#[cold]
fn drain() {
    while let Ok(Some(owner)) = QUEUE.try_with(|queue| queue.borrow_mut().pop()) {
        drop(owner);
    }
    WAITING.set(false);
}
