//! Heaps and shortlists whose elements are rows of columns, in the order that `sort` gives numbers, texts and tuples of those.

use std::cmp::Ordering;
use std::mem::MaybeUninit;
use std::slice;

use super::arena::pointer;
use super::convention::Param;
use crate::value::heap::{lower, place_of_last, place_of_pushed, raise};

/// What a column of a heap holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ranked {
    Float,
    Int,
    /// Addresses. The next column has the lengths.
    Text,
    Length,
}

impl Ranked {
    /// As many as fit one word.
    pub const MOST: usize = 32;

    pub fn packed(columns: &[Ranked]) -> u64 {
        columns.iter().rfold(0, |bits, kind| bits << 2 | *kind as u64)
    }

    #[inline(always)]
    fn at(packed: u64, column: usize) -> Ranked {
        [Ranked::Float, Ranked::Int, Ranked::Text, Ranked::Length][(packed >> (2 * column) & 3) as usize]
    }
}

/// NaN comes last, whether or not the order is `DESCENDING`.
///
/// # Safety
/// Each column has words at `a` and `b`, of the kind that `kinds` says.
#[inline(never)]
unsafe fn compare<const DESCENDING: bool>(kinds: u64, columns: &[u64], a: usize, b: usize) -> Ordering {
    let (a, b) = if DESCENDING { (b, a) } else { (a, b) };
    // SAFETY: by the contract.
    let cell = |column: usize, at: usize| unsafe { pointer(columns[column]).add(at).read() };
    let part = |column| match Ranked::at(kinds, column) {
        Ranked::Float => {
            let [x, y] = [a, b].map(|at| f64::from_bits(cell(column, at)));
            x.partial_cmp(&y).unwrap_or_else(|| (x.is_nan() != DESCENDING).cmp(&(y.is_nan() != DESCENDING)))
        }
        Ranked::Int => cell(column, a).cast_signed().cmp(&cell(column, b).cast_signed()),
        Ranked::Text => {
            // SAFETY: by the contract.
            let [x, y] = [a, b].map(|at| unsafe { <&[u8]>::read(&[cell(column, at), cell(column + 1, at)]) });
            x.cmp(y)
        }
        Ranked::Length => Ordering::Equal,
    };
    (0..columns.len()).map(part).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// Makes the last of `len` elements part of the heap before it. With `pops`, the least moves to the end.
///
/// # Safety
/// `len` isn't zero, and there is a column. Each has `len` words of the kind that `kinds` says, and nothing else uses it.
#[inline(always)]
pub(super) unsafe fn sift(len: usize, kinds: u64, columns: &[u64], pops: bool) {
    #[inline(always)]
    fn place(last: usize, pops: bool, less: impl FnMut(usize, usize) -> bool) -> usize {
        if pops { place_of_last(last, less) } else { place_of_pushed(last, less) }
    }
    let start = pointer(columns[0]);
    // SAFETY: by the contract, and since a search only asks about positions below `len`.
    let (first, in_full) =
        unsafe { (|at| start.add(at).read(), |a, b| compare::<false>(kinds, columns, a, b).is_lt()) };
    // The first column nearly always settles it.
    let place = match Ranked::at(kinds, 0) {
        Ranked::Float => place(len - 1, pops, |a, b| {
            let (x, y) = (f64::from_bits(first(a)), f64::from_bits(first(b)));
            if (x - y).abs() > 0.0 { x < y } else { in_full(a, b) }
        }),
        Ranked::Int => place(len - 1, pops, |a, b| {
            let (x, y) = (first(a).cast_signed(), first(b).cast_signed());
            if x == y { in_full(a, b) } else { x < y }
        }),
        Ranked::Text | Ranked::Length => place(len - 1, pops, in_full),
    };
    for column in columns {
        // SAFETY: by the contract.
        let cells = unsafe { slice::from_raw_parts_mut(pointer(*column), len) };
        if pops { lower(cells, place) } else { raise(cells, place) }
    }
}

/// Writes the positions of the first of `len` elements in order, as many as `best` holds. Ties keep their order. It takes
/// time in proportion to that number, too.
///
/// # Safety
/// Each column has `len` words of the kind that `kinds` says, and `best` is no longer.
pub(super) unsafe fn shortlist<const DESCENDING: bool>(
    len: usize,
    kinds: u64,
    columns: &[u64],
    best: &mut [MaybeUninit<u64>],
) {
    for new in 0..len {
        let mut place = new.min(best.len());
        while place > 0 {
            // SAFETY: by the contract, and since each of `best` before `new` was written.
            if unsafe { compare::<DESCENDING>(kinds, columns, new, best[place - 1].assume_init() as usize) }
                .is_ge()
            {
                break;
            }
            if place < best.len() {
                best[place] = best[place - 1];
            }
            place -= 1;
        }
        if let Some(slot) = best.get_mut(place) {
            slot.write(new as u64);
        }
    }
}
