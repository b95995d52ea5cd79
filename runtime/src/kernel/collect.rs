//! Frees what a loop's past elements made. A segment that the loop's state mostly fills stays; from the others, the
//! lists, texts and values that it still reaches are moved out.

use std::cell::Cell;
use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::arena::{Arena, NO_HEADER, Segment, pointer};
use super::convention::Param;
use super::node::{Tracer, Walks};
use super::pin::pinned;
use crate::Value;

/// A loop allocates at least this much between two collections.
const SLACK_BYTES: usize = 128 << 10;
/// It waits longer than it must while the garbage is no more than this, which still fits a core's cache.
const CACHED_BYTES: usize = 512 << 10;

/// Where the addresses are in a row of words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A word that doesn't point into the arena.
    Word,
    /// The address of a value, which may be a part of another.
    Address,
    /// An address within a list of the interpreter's, or at its end.
    Column,
    /// The address of a node, or zero.
    Node,
    /// An address and a length in bytes.
    Text,
    /// A length, a header, and the address of a column for each word of the element.
    List(Vec<Layout>),
}

impl Layout {
    /// The number of words in a row.
    pub fn words(row: &[Layout]) -> usize {
        row.iter().map(Layout::width).sum()
    }

    #[inline]
    pub fn width(&self) -> usize {
        match self {
            Layout::Word | Layout::Address | Layout::Column | Layout::Node => 1,
            Layout::Text => 2,
            Layout::List(element) => 2 + Layout::words(element),
        }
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
    (node, walks): (&[Layout], &mut Walks),
) -> Option<usize> {
    let (mut segments, made) = (arena.detach(mark), arena.has_made);
    segments.sort_by_key(|segment| segment.range.start);
    let mut census = Census {
        ranges: Ranges::of(&segments),
        live: vec![0; segments.len()],
        seen: HashSet::default(),
        words: 0,
        made,
        nodes: Tracer::new(node, walks, arena),
        elsewhere: segments.iter().any(|segment| segment.values().is_some()).then(Vec::new),
    };
    // SAFETY: the contract is passed on, and `segments` keeps the old lists alive meanwhile.
    unsafe { census.all(layout, roots)? };
    let (mut freed, mut any_reached) = (Vec::new(), false);
    for (segment, live) in segments.into_iter().zip(census.live) {
        if live >= segment.range.len() / 2 && segment.values().is_none() {
            arena.attach(segment);
        } else {
            any_reached |= live > 0;
            freed.push(segment);
        }
    }
    let ranges = Ranges::of(&freed);
    arena.tips.retain(|tip, _| ranges.find(*tip as u64).is_none());
    if any_reached {
        let mut mover = Mover {
            arena,
            freed: ranges,
            moved: HashMap::default(),
            values: HashMap::default(),
            made,
            nodes: census.nodes.second(),
        };
        // SAFETY: as above, with `freed` keeping the old lists alive.
        unsafe { mover.all(layout, roots)? };
    }
    let dying = freed.iter().filter_map(|segment| segment.values()).flatten();
    let (owners, searched) = pinned(dying, census.elsewhere.unwrap_or_default());
    owners.into_iter().try_for_each(|owner| arena.hold(owner, 0).map(drop))?;
    arena.recycle(freed);
    // Waiting for as much garbage as there are live words keeps the total work linear. A text or a value takes longer
    // to trace than a word takes to copy.
    let work = (census.words + searched) * if made || !node.is_empty() { 32 } else { 8 };
    Some(arena.bytes() + SLACK_BYTES.max(work).max(CACHED_BYTES.min(4 * work)))
}

/// The addresses of some segments.
struct Ranges {
    sorted: Vec<Range<usize>>,
    /// Where the last address came among them. The next is likely to be near it.
    last: Cell<usize>,
}

impl Ranges {
    fn of(sorted: &[Segment]) -> Ranges {
        Ranges { sorted: sorted.iter().map(|segment| segment.range.clone()).collect(), last: Cell::new(0) }
    }

    /// Which of them holds `address`.
    #[inline]
    fn find(&self, address: u64) -> Option<usize> {
        let starts_before = |range: &Range<usize>| range.start <= address as usize;
        let (before, after) = self.sorted.split_at(self.last.get());
        if !before.last().is_none_or(starts_before) || after.first().is_some_and(starts_before) {
            self.last.set(self.sorted.partition_point(starts_before));
        }
        self.last.get().checked_sub(1).filter(|at| (address as usize) < self.sorted[*at].end)
    }
}

/// Whether such elements may point into the arena. `made` says that it has texts or values.
fn points(element: &[Layout], made: bool) -> bool {
    element
        .iter()
        .any(|part| if made { *part != Layout::Word } else { matches!(part, Layout::List(_) | Layout::Node) })
}

/// A walk over what some words reach. `None` means that memory ran out.
trait Walk<'a> {
    fn tracer(&mut self) -> &mut Tracer<'a>;

    /// Notes a node, whose fields are walked later.
    ///
    /// # Safety
    /// `address` is that of a live node.
    unsafe fn node(&mut self, address: &mut u64) -> Option<()>;

    /// Like `row`, and then walks the nodes.
    ///
    /// # Safety
    /// As for `row`.
    unsafe fn all(&mut self, layout: &[Layout], roots: &mut [u64]) -> Option<()> {
        let fields = self.tracer().fields;
        // SAFETY: by the contract, and a walk meets a node's fields only once.
        unsafe {
            self.row(layout, roots)?;
            while let Some(words) = self.tracer().next_fields() {
                self.row(fields, words)?;
            }
        }
        Some(())
    }

    fn column(&mut self, _address: u64) {}

    /// # Safety
    /// `address` is that of a live value, or zero.
    unsafe fn address(&mut self, address: &mut u64) -> Option<()>;

    /// # Safety
    /// `words` is a live text.
    unsafe fn text(&mut self, words: &mut [u64]) -> Option<()>;

    /// # Safety
    /// `words` is a valid list of `element`.
    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()>;

    /// # Safety
    /// `words` follows `layout`, and its lists are valid.
    #[inline(always)]
    unsafe fn row(&mut self, layout: &[Layout], mut words: &mut [u64]) -> Option<()> {
        for part in layout {
            let (own, rest) = words.split_at_mut(part.width());
            // SAFETY: `own` is the words of one valid part.
            unsafe {
                match part {
                    Layout::Address => self.address(&mut own[0])?,
                    Layout::Column => self.column(own[0]),
                    Layout::Text if own[1] > 0 => self.text(own)?,
                    Layout::List(element) => self.list(element, own)?,
                    Layout::Node if own[0] != 0 => self.node(&mut own[0])?,
                    Layout::Word | Layout::Text | Layout::Node => {}
                }
            }
            words = rest;
        }
        Some(())
    }

    /// # Safety
    /// As for `list`.
    unsafe fn elements(&mut self, element: &[Layout], words: &[u64]) -> Option<()> {
        let mut columns = &words[2..];
        for part in element {
            let own = columns.split_off(..part.width())?;
            // SAFETY: these are the part's columns. A text has its own copy of the loop, in which the width is known.
            unsafe {
                match part {
                    Layout::Word => {}
                    Layout::Text => self.cells(&Layout::Text, &own[..2], words[0], &mut [0; 2])?,
                    _ => self.cells(part, own, words[0], &mut vec![0; own.len()])?,
                }
            }
        }
        Some(())
    }

    /// Walks one part of each element. `row` has room for its words.
    ///
    /// # Safety
    /// `columns` are those of the part, in a valid list of `len` elements.
    #[inline(always)]
    unsafe fn cells(&mut self, part: &Layout, columns: &[u64], len: u64, row: &mut [u64]) -> Option<()> {
        for index in 0..len as usize {
            let cells = || columns.iter().map(|column| pointer(*column).wrapping_add(index));
            // SAFETY: `index` is within each column, and the elements are valid. Only addresses within
            // the arena change, and a column of those is in the arena too, so it is writable.
            unsafe {
                row.iter_mut().zip(cells()).for_each(|(word, cell)| *word = cell.read());
                self.row(std::slice::from_ref(part), row)?;
                let changed = row.iter().zip(cells()).filter(|(word, cell)| cell.read() != **word);
                changed.for_each(|(word, cell)| cell.write(*word));
            }
        }
        Some(())
    }
}

/// Counts the bytes that are still reached in each segment. A list of plain words counts each time that it is reached.
struct Census<'a> {
    nodes: Tracer<'a>,
    ranges: Ranges,
    live: Vec<usize>,
    seen: HashSet<Vec<u64>>,
    /// Those that were read or may be copied.
    words: usize,
    made: bool,
    /// If some values are about to be freed: the addresses outside the segments, which may lie within those values.
    elsewhere: Option<Vec<usize>>,
}

impl Census<'_> {
    #[inline]
    fn count(&mut self, address: u64, bytes: usize) {
        let Some(at) = self.ranges.find(address) else {
            return self
                .elsewhere
                .iter_mut()
                .filter(|_| address != 0)
                .for_each(|elsewhere| elsewhere.push(address as usize));
        };
        // What is shared must not put the next collection off by more than the segment's size.
        let added = bytes.min(self.ranges.sorted[at].len() - self.live[at]);
        self.live[at] += added;
        self.words += added / 8;
    }
}

impl<'a> Walk<'a> for Census<'a> {
    fn tracer(&mut self) -> &mut Tracer<'a> {
        &mut self.nodes
    }

    #[inline]
    unsafe fn node(&mut self, address: &mut u64) -> Option<()> {
        let collected = self.ranges.find(*address).is_some();
        // SAFETY: by the contract.
        if let Some(bytes) = unsafe { self.nodes.meet(*address, collected) }.filter(|_| collected) {
            self.count(*address, bytes);
        }
        Some(())
    }

    fn column(&mut self, address: u64) {
        self.count(address, 0);
    }

    unsafe fn address(&mut self, address: &mut u64) -> Option<()> {
        self.count(*address, size_of::<Value>());
        Some(())
    }

    unsafe fn text(&mut self, words: &mut [u64]) -> Option<()> {
        self.count(words[0], words[1].next_multiple_of(8) as usize);
        Some(())
    }

    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()> {
        let (len, nested) = (words[0] as usize, points(element, self.made));
        if len == 0 {
            words[1] = NO_HEADER.as_ptr() as u64;
        }
        if len == 0 || (nested && !self.seen.insert(words.to_vec())) {
            return Some(());
        }
        if words[1] != NO_HEADER.as_ptr() as u64 {
            self.count(words[1], 16);
        }
        words[2..].iter().for_each(|column| self.count(*column, 8 * len));
        if !nested {
            return Some(());
        }
        self.words += len;
        // SAFETY: by the contract.
        unsafe { self.elements(element, words) }
    }
}

struct Mover<'a> {
    nodes: Tracer<'a>,
    arena: &'a mut Arena,
    freed: Ranges,
    /// The header and columns of each list already seen, by its old words. Shared lists stay shared.
    moved: HashMap<Vec<u64>, Vec<u64>>,
    /// The new address of each value already seen.
    values: HashMap<u64, u64>,
    made: bool,
}

impl<'a> Walk<'a> for Mover<'a> {
    fn tracer(&mut self) -> &mut Tracer<'a> {
        &mut self.nodes
    }

    #[inline]
    unsafe fn node(&mut self, address: &mut u64) -> Option<()> {
        // SAFETY: by the contract, and the freed segments are still there.
        *address = unsafe { self.nodes.keep(*address, self.freed.find(*address).is_some(), self.arena) }?;
        Some(())
    }

    unsafe fn address(&mut self, address: &mut u64) -> Option<()> {
        if self.freed.find(*address).is_some() {
            *address = match self.values.entry(*address) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(slot) => {
                    // SAFETY: it is a value in a segment that only this collection still uses.
                    let value = unsafe { (*pointer(*address).cast::<Value>()).take() };
                    *slot.insert(self.arena.hold(value, 0)? as u64)
                }
            };
        }
        Some(())
    }

    unsafe fn text(&mut self, words: &mut [u64]) -> Option<()> {
        if self.freed.find(words[0]).is_some() {
            // SAFETY: by the contract.
            words[0] = self.arena.text(unsafe { Param::read(words) })?.address as u64;
        }
        Some(())
    }

    unsafe fn list(&mut self, element: &[Layout], words: &mut [u64]) -> Option<()> {
        let (len, nested) = (words[0] as usize, points(element, self.made));
        // A list that lost only its header would be copied to grow, and so set off the next collection at once.
        let moves = len > 0 && words[1..].iter().any(|column| self.freed.find(*column).is_some());
        let growing = words[1] != NO_HEADER.as_ptr() as u64;
        if self.freed.find(words[1]).is_some() {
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
