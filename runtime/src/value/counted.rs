//! The reference-counted pointer behind strings, lists and dicts.
//!
//! Compiled code reads through it, so its layout has to be ours: the standard library promises none for `Rc`.

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::offset_of;
use std::ops::Deref;
use std::ptr::NonNull;

/// The address of a [`Heap`] that lives while it has holders. Like any raw pointer, it stays on its thread.
#[repr(transparent)]
pub(super) struct Counted<T>(NonNull<Heap<T>>, PhantomData<Heap<T>>);

#[repr(C)]
struct Heap<T> {
    holders: Cell<usize>,
    block: T,
}

impl<T> Counted<T> {
    /// Where the block starts, from the address that the pointer holds.
    pub const BLOCK: usize = offset_of!(Heap<T>, block);
    /// The size of the allocation.
    pub const BYTES: usize = size_of::<Heap<T>>();

    /// Moves `block` to the heap, and lets `settle` finish it at its final address.
    #[inline]
    pub fn new(block: T, settle: impl FnOnce(&mut T)) -> Counted<T> {
        let heap = Box::leak(Box::new(Heap { holders: Cell::new(1), block }));
        let mut counted = Counted(NonNull::from(heap), PhantomData);
        // SAFETY: the allocation is new, and this is its only pointer.
        settle(unsafe { &mut counted.0.as_mut().block });
        counted
    }

    #[inline(always)]
    fn heap(&self) -> &Heap<T> {
        // SAFETY: this pointer is one of the holders, so the allocation lives.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn holders(&self) -> usize {
        self.heap().holders.get()
    }

    /// Identifies the block while it lives.
    #[inline(always)]
    pub fn address(&self) -> usize {
        self.0.addr().get()
    }

    /// The block, if nothing else holds it.
    #[inline(always)]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        if self.holders() != 1 {
            return None;
        }
        // SAFETY: the only holder is borrowed exclusively, so there is no other reference.
        Some(unsafe { &mut self.0.as_mut().block })
    }

    /// The block, copied first if something else holds it.
    #[inline]
    pub fn make_mut(&mut self) -> &mut T
    where
        T: Clone,
    {
        if self.holders() != 1 {
            *self = Counted::new(T::clone(self), |_| {});
        }
        // SAFETY: this is now the only holder, and it is borrowed exclusively.
        unsafe { &mut self.0.as_mut().block }
    }

    /// # Safety
    /// The last holder calls this, and uses the pointer no more.
    #[inline(never)]
    unsafe fn free(&mut self) {
        // SAFETY: the allocation is the `Box` that `new` leaked, and by the contract nothing else refers to it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl<T> Deref for Counted<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.heap().block
    }
}

impl<T> Clone for Counted<T> {
    #[inline(always)]
    fn clone(&self) -> Counted<T> {
        // Each holder takes memory, so the count can't overflow.
        self.heap().holders.set(self.holders() + 1);
        Counted(self.0, PhantomData)
    }
}

impl<T> Drop for Counted<T> {
    #[inline(always)]
    fn drop(&mut self) {
        match self.holders() {
            // SAFETY: this is the last holder, and it is being dropped.
            1 => unsafe { self.free() },
            holders => self.heap().holders.set(holders - 1),
        }
    }
}
