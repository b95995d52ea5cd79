//! Nodes: dicts that hold their own kind. One is a header and then the words of its fields, and never changes.
//!
//! The header has its depth and, above that, the number of the last walk that met it. Once it has moved, the header has
//! its new address.

use std::ops::Range;
use std::slice;

use super::Layout;
use super::arena::{Arena, pointer};

/// The bits of a header that are the depth.
pub const NODE_DEPTH: u64 = 0xFFFF;
const MOVED: u64 = 1 << 63;

/// What collections know of a run's nodes.
#[derive(Default)]
pub(super) struct Walks {
    count: u64,
    /// The mark of the last collection, and the arena's size at which the next was due.
    pub last: (usize, usize),
}

/// The nodes that one walk has met, and those whose fields it has yet to.
pub(super) struct Tracer<'a> {
    pub fields: &'a [Layout],
    words: usize,
    /// Stands for this walk in a header.
    stamp: u64,
    /// A node only points at what is older, so one below the mark can be passed over, unless it is in the segment that
    /// was still being filled.
    open: Range<usize>,
    pending: Vec<u64>,
}

impl<'a> Tracer<'a> {
    /// `arena` is without the segments that are being collected.
    pub fn new(fields: &'a [Layout], walks: &mut Walks, arena: &Arena) -> Tracer<'a> {
        walks.count += 2;
        let (words, stamp) = (1 + Layout::words(fields), walks.count * (NODE_DEPTH + 1));
        Tracer { fields, words, stamp, open: arena.last_small(), pending: Vec::new() }
    }

    /// The walk that moves the nodes which this one has met.
    pub fn second(self) -> Tracer<'a> {
        Tracer { stamp: self.stamp + NODE_DEPTH + 1, ..self }
    }

    /// # Safety
    /// `node` is live.
    #[inline]
    unsafe fn note(&mut self, node: u64) {
        // SAFETY: by the contract.
        unsafe { *pointer(node) = *pointer(node) & NODE_DEPTH | self.stamp };
        self.pending.push(node);
    }

    /// In the first walk: gives the node's size, if it is `collected` or may point at what is, and is new to the walk.
    ///
    /// # Safety
    /// `node` is live.
    #[inline]
    pub unsafe fn meet(&mut self, node: u64, collected: bool) -> Option<usize> {
        // SAFETY: by the contract.
        unsafe {
            let is_new = (collected || self.open.contains(&(node as usize)))
                && *pointer(node) & !NODE_DEPTH != self.stamp;
            is_new.then(|| self.note(node)).map(|()| 8 * self.words)
        }
    }

    /// In the second: copies the node if its segment is `freed`, and gives its address from now on.
    ///
    /// # Safety
    /// `node` is live, or has moved and its old segment is still there.
    #[inline]
    pub unsafe fn keep(&mut self, node: u64, freed: bool, arena: &mut Arena) -> Option<u64> {
        // SAFETY: by the contract, and a copy goes to fresh words.
        unsafe {
            let header = *pointer(node);
            if header & MOVED != 0 {
                return Some(header & !MOVED);
            }
            if freed {
                let copy = arena.allocate(self.words)? as u64;
                pointer(copy).copy_from_nonoverlapping(pointer(node), self.words);
                *pointer(node) = copy | MOVED;
                self.note(copy);
                return Some(copy);
            }
            if header & !NODE_DEPTH == self.stamp - (NODE_DEPTH + 1) {
                self.note(node);
            }
        }
        Some(node)
    }

    /// The fields of a node that has been met.
    ///
    /// # Safety
    /// They are used only until the next call, and nothing else then refers to them.
    #[inline]
    pub unsafe fn next_fields<'w>(&mut self) -> Option<&'w mut [u64]> {
        // SAFETY: the node is live, and has so many words.
        self.pending
            .pop()
            .map(|node| unsafe { slice::from_raw_parts_mut(pointer(node).add(1), self.words - 1) })
    }
}
