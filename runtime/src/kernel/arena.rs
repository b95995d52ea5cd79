//! The memory that the lists, texts and values made by compiled code live in.

use std::alloc::Layout;
use std::ops::Range;

use bumpalo::Bump;
use foldhash::HashMap;

use crate::{Value, budget};

/// The size of a segment that compiled code bumps through. It fits a core's cache.
const SEGMENT_BYTES: usize = 32 << 10;
/// An allocation of this size gets a segment of its own, so a collection never has to move it.
const LARGE_BYTES: usize = SEGMENT_BYTES / 8;
/// How many freed large segments stay for reuse when a list of another size is needed, and how large they may be.
const FEW_SPARES: usize = 32;
const MODEST_BYTES: usize = 128 << 10;
/// How many values a segment holds.
const SEGMENT_VALUES: usize = 256;

/// The header of a list that has no room to grow in place: the end of what is used, and the end of its buffer.
pub static NO_HEADER: [u64; 2] = [u64::MAX, 0];

/// A stack of segments. A loop notes the stack's height when it starts, and later frees what lies above.
#[repr(C)]
#[derive(Default)]
pub struct Arena {
    /// With `end`, the free part of the current small segment. Compiled code bumps `next` itself.
    pub(super) next: usize,
    pub(super) end: usize,
    /// The size of `segments` together.
    pub(super) bytes: usize,
    /// The number of `segments`.
    pub(super) mark: usize,
    /// The most that `bytes` may reach.
    limit: usize,
    segments: Vec<Segment>,
    /// Freed segments, kept so that a loop doesn't ask the system for the same memory in each round.
    spare: Vec<Segment>,
    /// Which of `segments` takes the next value.
    holder: Option<usize>,
    /// The part of `bytes` that is the segments' `weight`.
    weight: usize,
    /// Whether the run has made any text or value.
    pub(super) has_made: bool,
    /// For each buffer of text with room to grow: where its used part ends, and where it does.
    pub(super) tips: HashMap<usize, usize>,
}

// SAFETY: an arena holds values only in a run on the thread that owns the kernel's inputs, which resets it afterwards.
unsafe impl Send for Arena {}

pub(super) struct Segment {
    memory: Memory,
    pub(super) range: Range<usize>,
    /// The bytes that making its values took from the budget. They bring the next collection nearer.
    weight: usize,
}

enum Memory {
    /// Owns the block that `range` points into.
    Small { _bump: Bump },
    /// Uninitialised capacity, which can become a list's buffer without a copy.
    Large(Vec<f64>),
    /// Results of calls. It never grows past its capacity, so they stay where they are.
    Values(Vec<Value>),
}

impl Segment {
    fn small() -> Option<Segment> {
        let bump = Bump::try_with_capacity(SEGMENT_BYTES).ok()?;
        let block = bump.try_alloc_layout(Layout::new::<[u64; SEGMENT_BYTES / 8]>()).ok()?;
        let start = block.as_ptr().expose_provenance();
        Some(Segment {
            memory: Memory::Small { _bump: bump },
            range: start..start + SEGMENT_BYTES,
            weight: 0,
        })
    }

    fn large(bytes: usize) -> Option<Segment> {
        let mut buffer = Vec::<f64>::new();
        buffer.try_reserve_exact(bytes / 8).ok()?;
        let start = buffer.as_mut_ptr().expose_provenance();
        Some(Segment { memory: Memory::Large(buffer), range: start..start + bytes, weight: 0 })
    }

    fn for_values() -> Segment {
        let mut values = Vec::<Value>::with_capacity(SEGMENT_VALUES);
        let start = values.as_mut_ptr().expose_provenance();
        Segment {
            memory: Memory::Values(values),
            range: start..start + SEGMENT_VALUES * size_of::<Value>(),
            weight: 0,
        }
    }

    pub(super) fn values(&self) -> Option<&[Value]> {
        if let Memory::Values(values) = &self.memory { Some(values) } else { None }
    }

    fn is_small(&self) -> bool {
        matches!(self.memory, Memory::Small { .. })
    }
}

impl Arena {
    /// Frees everything, and allows `limit` bytes from now on.
    pub fn reset(&mut self, limit: usize) {
        let freed = self.detach(0);
        self.recycle(freed);
        self.spare.retain(Segment::is_small);
        self.spare.truncate(16);
        (self.limit, self.has_made) = (limit, false);
        self.tips.clear();
    }

    /// The bytes held.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The addresses of each segment.
    pub fn segments(&self) -> impl Iterator<Item = Range<usize>> {
        self.segments.iter().map(|segment| segment.range.clone())
    }

    /// The values that it holds, the latest last.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = &Value> {
        self.segments.iter().filter_map(Segment::values).flatten()
    }

    /// The addresses of the small segment that was filled last.
    pub(super) fn last_small(&self) -> Range<usize> {
        self.segments.iter().rfind(|segment| segment.is_small()).map_or(0..0, |segment| segment.range.clone())
    }

    /// The free part of the current small segment.
    pub fn free(&self) -> Range<usize> {
        self.next..self.end
    }

    /// The address of `words` uninitialised words, or `None` past the limit.
    pub fn allocate(&mut self, words: usize) -> Option<usize> {
        let bytes = words.checked_mul(8)?;
        if bytes >= LARGE_BYTES {
            return self.add(bytes, false).map(|range| range.start);
        }
        if self.next == 0 || bytes > self.end - self.next {
            Range { start: self.next, end: self.end } = self.add(SEGMENT_BYTES, true)?;
        }
        self.next += bytes;
        Some(self.next - bytes)
    }

    /// Keeps a value until a collection finds no use for it, and gives its address. Making it took `weight` bytes.
    #[inline]
    pub(super) fn hold(&mut self, value: Value, weight: usize) -> Option<usize> {
        let has_room = |at: &usize| {
            let segment = &self.segments[*at];
            segment.weight < SEGMENT_BYTES
                && segment.values().is_some_and(|values| values.len() < SEGMENT_VALUES)
        };
        let at = self.holder.filter(has_room).or_else(|| self.add_holder())?;
        let segment = &mut self.segments[at];
        let Memory::Values(values) = &mut segment.memory else { return None };
        values.push(value);
        segment.weight += weight;
        (self.weight, self.bytes) = (self.weight + weight, self.bytes + weight);
        Some(segment.range.start + (values.len() - 1) * size_of::<Value>())
    }

    #[cold]
    fn add_holder(&mut self) -> Option<usize> {
        // The budget knows of the values, but not of the arena's own memory.
        budget::check(self.bytes - self.weight).ok()?;
        (self.holder, self.has_made) = (Some(self.segments.len()), true);
        self.attach(Segment::for_values());
        self.holder
    }

    fn add(&mut self, bytes: usize, small: bool) -> Option<Range<usize>> {
        if self.bytes.checked_add(bytes)? > self.limit {
            return None;
        }
        let fits =
            |spare: &Segment| spare.is_small() == small && (bytes..=bytes * 2).contains(&spare.range.len());
        let segment = match self.spare.iter().rposition(fits) {
            Some(at) => self.spare.swap_remove(at),
            None if small => Segment::small()?,
            None => {
                let mut kept = 0..FEW_SPARES;
                self.spare
                    .retain(|it| it.is_small() || (it.range.len() <= MODEST_BYTES && kept.next().is_some()));
                Segment::large(bytes)?
            }
        };
        let range = segment.range.clone();
        self.attach(segment);
        Some(range)
    }

    pub(super) fn attach(&mut self, segment: Segment) {
        self.bytes += segment.range.len();
        self.segments.push(segment);
        self.mark = self.segments.len();
    }

    /// Takes the segments above `mark` out of the arena. Their memory stays valid until they are recycled.
    pub(super) fn detach(&mut self, mark: usize) -> Vec<Segment> {
        let detached = self.segments.split_off(mark.min(self.segments.len()));
        self.mark = self.segments.len();
        self.holder = self.holder.filter(|at| *at < mark);
        for segment in &detached {
            self.bytes -= segment.range.len() + segment.weight;
            self.weight -= segment.weight;
            if segment.range.end == self.end {
                (self.next, self.end) = (0, 0);
            }
        }
        detached
    }

    pub(super) fn recycle(&mut self, segments: Vec<Segment>) {
        self.spare.extend(segments.into_iter().filter(|segment| segment.values().is_none()));
    }

    /// Takes over the buffer that starts at `address`, if it is a large segment that `len` numbers nearly fill.
    ///
    /// # Safety
    /// `len` numbers at `address` are initialised, and nothing reads that segment through the arena afterwards.
    pub unsafe fn take_numbers(&mut self, address: usize, len: usize) -> Option<Vec<f64>> {
        let holds = |segment: &Segment| {
            matches!(segment.memory, Memory::Large(_))
                && segment.range.start == address
                && (len..=len * 2).contains(&(segment.range.len() / 8))
        };
        let segment = self.segments.swap_remove(self.segments.iter().rposition(holds)?);
        (self.mark, self.holder) = (self.segments.len(), None);
        self.bytes -= segment.range.len();
        let Memory::Large(mut buffer) = segment.memory else { return None };
        // SAFETY: `holds` found room for `len` numbers, and the caller says that they are initialised.
        unsafe { buffer.set_len(len) };
        Some(buffer)
    }

    /// Copies a list's `columns` to a new buffer with room for `capacity` elements, and updates their addresses.
    /// Gives the new header, which tracks the first column.
    ///
    /// # Safety
    /// Each column is the address of `len` readable words, and `len <= capacity`.
    pub(super) unsafe fn regrow(&mut self, columns: &mut [u64], len: usize, capacity: usize) -> Option<u64> {
        let header = self.allocate(2)?;
        let start = self.allocate(capacity.checked_mul(columns.len())?)?;
        for (position, column) in columns.iter_mut().enumerate() {
            let target = start + position * capacity * 8;
            if len > 0 {
                // SAFETY: the source is readable by the contract, and the target is fresh and large enough.
                unsafe { pointer(target as u64).copy_from_nonoverlapping(pointer(*column), len) };
            }
            *column = target as u64;
        }
        // SAFETY: `header` is two fresh words.
        unsafe { pointer(header as u64).cast::<[usize; 2]>().write([start + len * 8, start + capacity * 8]) };
        Some(header as u64)
    }
}

/// The pointer behind an address that compiled code holds.
pub(super) fn pointer(address: u64) -> *mut u64 {
    std::ptr::with_exposed_provenance_mut(address as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arena(limit: usize) -> Arena {
        let mut arena = Arena::default();
        arena.reset(limit);
        arena
    }

    #[test]
    fn small_allocations_follow_each_other() {
        let mut arena = arena(1 << 20);
        let first = arena.allocate(3).unwrap();
        assert_eq!(arena.allocate(1), Some(first + 24));
        assert_eq!(arena.bytes(), SEGMENT_BYTES);
    }

    #[test]
    fn an_allocation_past_the_limit_is_refused() {
        let mut arena = arena(1 << 20);
        assert_eq!(arena.allocate(1 << 18), None);
        assert_eq!(arena.allocate(usize::MAX / 2), None);
        assert!(arena.allocate(1 << 17).is_some());
    }

    #[test]
    fn a_freed_segment_is_used_again() {
        let mut arena = arena(1 << 30);
        let first = arena.allocate(100_000).unwrap();
        let freed = arena.detach(0);
        arena.recycle(freed);
        assert_eq!((arena.bytes(), arena.allocate(100_000)), (0, Some(first)));
    }
}
