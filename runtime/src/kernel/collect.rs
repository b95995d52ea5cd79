//! Frees the lists that a loop's past elements made, by copying out those that its state still reaches.

use std::ops::Range;

use foldhash::HashMap;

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

struct Collector<'a> {
    arena: &'a mut Arena,
    /// Sorted.
    freed: Vec<Range<usize>>,
    /// The header and columns of each list already seen, by its old words. Shared lists stay shared.
    moved: HashMap<Vec<u64>, Vec<u64>>,
    visited_words: usize,
}

/// Frees the segments above `mark`, updating `roots`. Gives the arena's size at which to collect next.
///
/// # Safety
/// `roots` follows `layout`, its lists are valid, and nothing else that is still used points above `mark`.
pub(super) unsafe fn collect(
    arena: &mut Arena,
    mark: usize,
    layout: &[Layout],
    roots: &mut [u64],
) -> Option<usize> {
    let segments = arena.detach(mark);
    let mut freed: Vec<_> = segments.iter().map(|segment| segment.range.clone()).collect();
    freed.sort_by_key(|range| range.start);
    let mut collector = Collector { arena, freed, moved: HashMap::default(), visited_words: 0 };
    // SAFETY: the contract is passed on, and `segments` keeps the old lists alive meanwhile.
    let done = unsafe { collector.row(layout, roots) };
    // Waiting for as much garbage as there was work keeps the total linear.
    let slack = SLACK_BYTES.max(collector.visited_words * 8);
    arena.recycle(segments);
    done.map(|()| arena.bytes() + slack)
}

impl Collector<'_> {
    fn is_freed(&self, address: u64) -> bool {
        let after = self.freed.partition_point(|range| range.start <= address as usize);
        after > 0 && self.freed[after - 1].contains(&(address as usize))
    }

    /// # Safety
    /// As for [`collect`].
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
    /// `words` is a valid list of `element`.
    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()> {
        let nested = element.iter().any(|part| *part != Layout::Word);
        let len = words[0] as usize;
        let moves = len > 0 && words[2..].iter().any(|column| self.is_freed(*column));
        let growing = words[1] != NO_HEADER.as_ptr() as u64;
        if len == 0 || self.is_freed(words[1]) {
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
        self.visited_words += len * (words.len() - 2);
        if moves {
            let capacity = if growing { len + len / 2 } else { len };
            // SAFETY: a valid list has `len` words in each column.
            let header = unsafe { self.arena.regrow(&mut words[2..], len, capacity)? };
            words[1] = if growing { header } else { NO_HEADER.as_ptr() as u64 };
        }
        self.moved.insert(old, words.to_vec());
        if nested {
            let mut row = vec![0; words.len() - 2];
            for index in 0..len {
                let cells = || words[2..].iter().map(|column| pointer(*column).wrapping_add(index));
                // SAFETY: `index` is within each column, and the elements are valid. Only words of a list change,
                // and a column of those is always in the arena, so it is writable.
                unsafe {
                    row.iter_mut().zip(cells()).for_each(|(word, cell)| *word = cell.read());
                    self.row(element, &mut row)?;
                    let changed = row.iter().zip(cells()).filter(|(word, cell)| cell.read() != **word);
                    changed.for_each(|(word, cell)| cell.write(*word));
                }
            }
        }
        Some(())
    }
}
