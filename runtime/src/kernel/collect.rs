//! Frees the lists that a loop's past elements made. A segment that the loop's state mostly fills stays; from the
//! others, the lists that it still reaches are copied out.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::arena::{Arena, NO_HEADER, pointer};

/// A loop allocates at least this much between two collections.
const SLACK_BYTES: usize = 128 << 10;

/// Where the lists are in a row of words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A word that doesn't point into the arena.
    Word,
    /// A length, a header, and the address of a column for each word of the element.
    List(Vec<Layout>),
}

impl Layout {
    /// The number of words in a row.
    pub fn words(row: &[Layout]) -> usize {
        row.iter()
            .map(|part| if let Layout::List(element) = part { 2 + Layout::words(element) } else { 1 })
            .sum()
    }
}

/// Frees what it can of the segments above `mark`, updating `roots`. Gives the arena's size at which to collect next.
///
/// # Safety
/// `roots` follows `layout`, its lists are valid, and nothing else that is still used points above `mark`.
pub(super) unsafe fn collect(
    arena: &mut Arena,
    mark: usize,
    layout: &[Layout],
    roots: &mut [u64],
) -> Option<usize> {
    let mut segments = arena.detach(mark);
    segments.sort_by_key(|segment| segment.range.start);
    let ranges = segments.iter().map(|segment| segment.range.clone()).collect();
    let mut census = Census { ranges, live: vec![0; segments.len()], seen: HashSet::default(), words: 0 };
    // SAFETY: the contract is passed on, and `segments` keeps the old lists alive meanwhile.
    unsafe { census.row(layout, roots)? };
    let (mut freed, mut any_reached) = (Vec::new(), false);
    for (segment, live) in segments.into_iter().zip(census.live) {
        if live >= segment.range.len() / 2 {
            arena.attach(segment);
        } else {
            any_reached |= live > 0;
            freed.push(segment);
        }
    }
    if any_reached {
        let ranges = freed.iter().map(|segment| segment.range.clone()).collect();
        // SAFETY: as above, with `freed` keeping the old lists alive.
        unsafe { Mover { arena, freed: ranges, moved: HashMap::default() }.row(layout, roots)? };
    }
    arena.recycle(freed);
    // Waiting for as much garbage as there are live words keeps the total work linear.
    Some(arena.bytes() + SLACK_BYTES.max(census.words * 8))
}

/// Which of the sorted ranges holds `address`.
fn find(ranges: &[Range<usize>], address: u64) -> Option<usize> {
    let at = ranges.partition_point(|range| range.start <= address as usize).checked_sub(1)?;
    ranges[at].contains(&(address as usize)).then_some(at)
}

fn holds_lists(element: &[Layout]) -> bool {
    element.iter().any(|part| *part != Layout::Word)
}

/// A walk over the lists that some words reach. `None` means that memory ran out.
trait Walk {
    /// # Safety
    /// `words` is a valid list of `element`.
    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()>;

    /// # Safety
    /// `words` follows `layout`, and its lists are valid.
    unsafe fn row(&mut self, layout: &[Layout], mut words: &mut [u64]) -> Option<()> {
        for part in layout {
            let (own, rest) = words.split_at_mut(Layout::words(std::slice::from_ref(part)));
            if let Layout::List(element) = part {
                // SAFETY: `own` is the words of one valid list.
                unsafe { self.list(element, own)? };
            }
            words = rest;
        }
        Some(())
    }

    /// # Safety
    /// As for `list`.
    unsafe fn elements(&mut self, element: &[Layout], words: &[u64]) -> Option<()> {
        let mut row = vec![0; words.len() - 2];
        for index in 0..words[0] as usize {
            let cells = || words[2..].iter().map(|column| pointer(*column).wrapping_add(index));
            // SAFETY: `index` is within each column, and the elements are valid. Only words of a list change, and a
            // column of those is always in the arena, so it is writable.
            unsafe {
                row.iter_mut().zip(cells()).for_each(|(word, cell)| *word = cell.read());
                self.row(element, &mut row)?;
                let changed = row.iter().zip(cells()).filter(|(word, cell)| cell.read() != **word);
                changed.for_each(|(word, cell)| cell.write(*word));
            }
        }
        Some(())
    }
}

/// Counts the bytes that are still reached in each segment. A list of plain words counts each time that it is reached.
struct Census {
    ranges: Vec<Range<usize>>,
    live: Vec<usize>,
    seen: HashSet<Vec<u64>>,
    /// Those that were read or may be copied.
    words: usize,
}

impl Walk for Census {
    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()> {
        let (len, nested) = (words[0] as usize, holds_lists(element));
        if len == 0 {
            words[1] = NO_HEADER.as_ptr() as u64;
        }
        if len == 0 || (nested && !self.seen.insert(words.to_vec())) {
            return Some(());
        }
        let parts = [(words[1], 2)].into_iter().chain(words[2..].iter().map(|column| (*column, len)));
        for (address, size) in parts {
            if let Some(at) = find(&self.ranges, address) {
                // What is shared must not put the next collection off by more than the segment's size.
                let added = (size * 8).min(self.ranges[at].len() - self.live[at]);
                self.live[at] += added;
                self.words += added / 8;
            }
        }
        if !nested {
            return Some(());
        }
        self.words += len;
        // SAFETY: by the contract.
        unsafe { self.elements(element, words) }
    }
}

struct Mover<'a> {
    arena: &'a mut Arena,
    freed: Vec<Range<usize>>,
    /// The header and columns of each list already seen, by its old words. Shared lists stay shared.
    moved: HashMap<Vec<u64>, Vec<u64>>,
}

impl Walk for Mover<'_> {
    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()> {
        let (len, nested) = (words[0] as usize, holds_lists(element));
        // A list that lost only its header would be copied to grow, and so set off the next collection at once.
        let moves = len > 0 && words[1..].iter().any(|column| find(&self.freed, *column).is_some());
        let growing = words[1] != NO_HEADER.as_ptr() as u64;
        if find(&self.freed, words[1]).is_some() {
            words[1] = NO_HEADER.as_ptr() as u64;
        }
        if !moves && (!nested || len == 0) {
            return Some(());
        }
        if let Some(new) = self.moved.get(&*words) {
            words.copy_from_slice(new);
            return Some(());
        }
        let old = words.to_vec();
        if moves {
            let capacity = if growing { len + len / 2 } else { len };
            // SAFETY: a valid list has `len` words in each column.
            let header = unsafe { self.arena.regrow(&mut words[2..], len, capacity)? };
            words[1] = if growing { header } else { NO_HEADER.as_ptr() as u64 };
        }
        self.moved.insert(old, words.to_vec());
        // SAFETY: by the contract, which the copy meets too.
        if nested { unsafe { self.elements(element, words) } } else { Some(()) }
    }
}
