//! The command's allocator: mimalloc, except that huge blocks are mappings of their own.
//!
//! mimalloc grows a block by copying it, so a list that neared the memory limit would need twice that for a moment,
//! and the system might kill the process first. A mapping grows without a copy.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::null_mut;

use mimalloc::MiMalloc;

/// Smaller blocks are worth reusing, which saves the system clearing their pages again.
const HUGE: usize = 64 << 20;
/// The least alignment of a mapping.
const PAGE: usize = 4096;

pub struct Allocator;

fn is_mapped(size: usize, layout: Layout) -> bool {
    size >= HUGE && layout.align() <= PAGE
}

fn checked(address: *mut libc::c_void) -> *mut u8 {
    if address == libc::MAP_FAILED { null_mut() } else { address.cast() }
}

/// Zeroed memory, or null.
#[cold]
fn map(size: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let block = checked(unsafe { libc::mmap(null_mut(), size, access, kind, -1, 0) });
    if !block.is_null() {
        // SAFETY: this is the mapping just made, and the advice doesn't change its contents.
        unsafe { libc::madvise(block.cast(), size, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: a block's layout alone says whose it is, and `realloc` moves a block whose new size changes that.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        if is_mapped(layout.size(), layout) { map(layout.size()) } else { unsafe { MiMalloc.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if is_mapped(layout.size(), layout) {
            return map(layout.size());
        }
        // SAFETY: the caller's contract is the same.
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_mapped(layout.size(), layout) {
            // SAFETY: the block is a whole mapping of this size, which the caller gives up.
            unsafe { libc::munmap(block.cast(), layout.size()) };
        } else {
            // SAFETY: the block is mimalloc's, with this layout.
            unsafe { MiMalloc.dealloc(block, layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (is_mapped(layout.size(), layout), is_mapped(size, layout)) {
            // SAFETY: the block is mimalloc's, with this layout.
            (false, false) => unsafe { MiMalloc.realloc(block, layout, size) },
            (true, true) => {
                // SAFETY: the block is a whole mapping of this size, and a failure leaves it as it was.
                checked(unsafe { libc::mremap(block.cast(), layout.size(), size, libc::MREMAP_MAYMOVE) })
            }
            // SAFETY: the caller says that `size` suits the alignment. Both blocks hold the bytes that are copied.
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, layout.size().min(size));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::HUGE;

    #[test]
    fn a_block_keeps_its_contents_through_every_change_of_size() {
        let mut bytes = vec![0u8; HUGE + 1];
        assert_eq!((bytes[0], bytes[HUGE]), (0, 0));
        bytes[..3].copy_from_slice(b"abc");
        for size in [3 * HUGE + 5, HUGE, HUGE - 1, 100, 2 * HUGE] {
            bytes.resize(size, 7);
            bytes.shrink_to_fit();
            assert_eq!(&bytes[..4], b"abc\0");
        }
        assert_eq!(bytes[2 * HUGE - 1], 7);
    }

    #[test]
    fn a_refused_growth_leaves_the_block() {
        let mut bytes = vec![1u8; HUGE];
        assert!(bytes.try_reserve_exact(1 << 60).is_err());
        assert_eq!(bytes[HUGE - 1], 1);
    }
}
