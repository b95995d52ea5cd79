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

/// An int that orders as the float with these bits does: -0 with 0, and NaN last.
#[inline(always)]
fn rank(bits: u64) -> i64 {
    let size = (bits & u64::MAX >> 1).cast_signed();
    let signed = if bits >> 63 == 0 { size } else { -size };
    if f64::from_bits(bits).is_nan() { i64::MAX } else { signed }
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
    let (first, next) = (pointer(columns[0]), columns.len().min(2) - 1);
    let (second, kinds_in_front) = (pointer(columns[next]), [0, next].map(|at| Ranked::at(kinds, at)));
    // SAFETY: by the contract, and since a search only asks about positions below `len`.
    let (cells, in_full) = unsafe {
        (
            |at| (first.add(at).read(), second.add(at).read()),
            |a, b| compare::<false>(kinds, columns, a, b).is_lt(),
        )
    };
    // The first two columns nearly always settle it, as one number and with no branch.
    macro_rules! by {
        ($first:expr, $second:expr) => {
            place(len - 1, pops, |a, b| {
                let [x, y] = [a, b]
                    .map(cells)
                    .map(|(x, y)| i128::from($first(x)) << 64 | i128::from($second(y) as u64 ^ 1 << 63));
                if columns.len() > 2 && x == y { in_full(a, b) } else { x < y }
            })
        };
    }
    let place = match kinds_in_front {
        [Ranked::Int, _] if columns.len() == 1 => by!(u64::cast_signed, |_| 0i64),
        [Ranked::Float, _] if columns.len() == 1 => by!(rank, |_| 0i64),
        [Ranked::Int, Ranked::Int] => by!(u64::cast_signed, u64::cast_signed),
        [Ranked::Int, Ranked::Float] => by!(u64::cast_signed, rank),
        [Ranked::Float, Ranked::Int] => by!(rank, u64::cast_signed),
        [Ranked::Float, Ranked::Float] => by!(rank, rank),
        _ => place(len - 1, pops, in_full),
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
