//! Binary min-heaps in a list, for both engines.
//!
//! Finding where an element belongs only reads. So a pair that has no order halts before anything has moved.

fn parent(at: usize) -> usize {
    (at - 1) / 2
}

/// Where element `len` belongs in the heap of the `len` before it. `less` compares the elements at two positions.
#[inline(always)]
pub(crate) fn place_of_pushed(len: usize, mut less: impl FnMut(usize, usize) -> bool) -> usize {
    let mut at = len;
    while at > 0 && less(len, parent(at)) {
        at = parent(at);
    }
    at
}

/// The same, where it takes the place of the least.
#[inline(always)]
pub(crate) fn place_of_last(len: usize, mut less: impl FnMut(usize, usize) -> bool) -> usize {
    // It most likely belongs near the bottom, so going down first saves a comparison at each level.
    let mut at = 0;
    while 2 * at + 2 < len {
        at = 2 * at + 1 + usize::from(less(2 * at + 2, 2 * at + 1));
    }
    if 2 * at + 2 == len {
        at = len - 1;
    }
    while at > 0 && less(len, at) {
        at = parent(at);
    }
    at
}

/// Moves the last element up to `place`.
#[inline]
pub(crate) fn raise<T>(items: &mut [T], place: usize) {
    let mut at = items.len() - 1;
    while at > place {
        items.swap(at, parent(at));
        at = parent(at);
    }
}

/// Moves the last element to `place`, those from there to the top up by a level, and the least to the end.
#[inline]
pub(crate) fn lower<T>(items: &mut [T], mut place: usize) {
    let Some((last, rest)) = items.split_last_mut().filter(|(_, rest)| !rest.is_empty()) else { return };
    while place > 0 {
        std::mem::swap(last, &mut rest[place]);
        place = parent(place);
    }
    std::mem::swap(last, &mut rest[0]);
}
