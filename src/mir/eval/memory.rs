//! The memory that a kernel may touch. Each access must stay inside the buffer that its base points into.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use rill_runtime::kernel::{Context, NO_HEADER, PRESENT, offsets};
use rill_runtime::{Cells, List, ListView, Value, layout};

use super::Lanes;
use crate::mir::SCRATCH_WORDS;

/// Ranges of addresses, by their starts. Those that overlap are one buffer, and those that only touch aren't.
#[derive(Default)]
struct Extents(BTreeMap<usize, usize>);

impl Extents {
    fn add(&mut self, Range { mut start, mut end }: Range<usize>) {
        if start >= end {
            return;
        }
        while let Some((&from, &to)) = self.0.range(..end).next_back().filter(|(_, to)| **to > start) {
            self.0.remove(&from);
            (start, end) = (start.min(from), end.max(to));
        }
        self.0.insert(start, end);
    }

    fn allows(&self, (base, at): (usize, usize), bytes: usize) -> bool {
        let buffer = self.0.range(..=at).next_back();
        buffer.is_some_and(|(start, end)| (*start..=*end).contains(&base) && at.saturating_add(bytes) <= *end)
    }
}

/// What a kernel may read of the interpreter's values.
pub(crate) struct Buffers {
    extents: Extents,
    /// The blocks that were added.
    seen: HashSet<usize>,
}

impl Buffers {
    pub fn new() -> Buffers {
        let mut buffers = Buffers { extents: Extents::default(), seen: HashSet::default() };
        buffers.add(&NO_HEADER);
        buffers.add(std::slice::from_ref(&PRESENT));
        buffers
    }

    pub fn add<T>(&mut self, items: &[T]) {
        let Range { start, end } = items.as_ptr_range();
        self.extents.add(start.expose_provenance()..end.addr());
    }

    /// Adds the values, and all that they hold.
    pub fn add_values(&mut self, values: &[Value]) {
        self.add(values);
        for value in values {
            match value {
                Value::Str(text)
                    if self.add_block(value, [layout::STR_PTR, layout::STR_LEN, layout::STR_CHARS]) =>
                {
                    self.add(text.as_bytes());
                }
                Value::List(list) | Value::Tuple(list)
                    if self.add_block(value, [layout::LIST_KIND, layout::LIST_PTR, layout::LIST_LEN]) =>
                {
                    self.add_list(list);
                }
                Value::Dict(dict) | Value::Ordered(dict)
                    if self.add_block(value, [layout::DICT_SHAPE_ID, layout::DICT_VALUES]) =>
                {
                    self.add_values(dict.slots());
                }
                _ => {}
            }
        }
    }

    /// Adds these fields of the block that the value points at, and says whether the block is new.
    fn add_block<const N: usize>(&mut self, value: &Value, fields: [usize; N]) -> bool {
        // SAFETY: the payload of a string, a list or a dict is a pointer.
        let block =
            unsafe { std::ptr::from_ref(value).byte_add(layout::VALUE_PAYLOAD).cast::<usize>().read() };
        self.extents.add(block..block + fields.into_iter().max().unwrap_or(0) + 8);
        self.seen.insert(block)
    }

    fn add_list(&mut self, list: &List) {
        list.imported(false).iter().flat_map(|it| &it.buffers).for_each(|buffer| self.add(buffer));
        list.pairs().into_iter().flatten().for_each(|numbers| self.add(numbers));
        match list.packed() {
            Some((_, Cells::Bools(truths))) => return self.add(truths),
            Some((_, Cells::Nums(cells) | Cells::DateTimes(cells))) => return self.add(cells),
            _ => {}
        }
        let table = match list.view() {
            ListView::Nums(numbers) => return self.add(numbers),
            ListView::Values(values) => return self.add_values(values),
            ListView::Texts(texts) => {
                [texts.addresses, texts.lens].into_iter().for_each(|column| self.add(column));
                return self.add(texts.text.as_bytes());
            }
            ListView::Table(table) => table,
        };
        for column in table.columns() {
            self.add(column.present.unwrap_or_default());
            match column.cells {
                Cells::Nums(cells) | Cells::DateTimes(cells) => self.add(cells),
                Cells::Bools(cells) => self.add(cells),
                Cells::Values(cells) => self.add_values(cells),
                Cells::Text { text, offsets } => {
                    self.add(text.as_bytes());
                    self.add(offsets);
                }
            }
        }
    }
}

pub(super) struct Memory<'a, 'c> {
    inputs: &'a Buffers,
    context: &'a mut Context<'c>,
    /// What the arena has handed out and not freed.
    allocated: Extents,
    /// What the arena's values have been seen to hold since the last collection.
    held: Extents,
    /// For the start of each of its segments, where the last of those ends.
    used: HashMap<usize, usize>,
    scratch: HashMap<u8, Vec<u64>>,
}

impl<'a, 'c> Memory<'a, 'c> {
    pub fn new(inputs: &'a Buffers, context: &'a mut Context<'c>) -> Self {
        Memory {
            inputs,
            context,
            allocated: Extents::default(),
            held: Extents::default(),
            used: HashMap::default(),
            scratch: HashMap::default(),
        }
    }

    pub fn context_address(&mut self) -> usize {
        std::ptr::from_mut(self.context).expose_provenance()
    }

    /// The buffer's address. What it held before is wiped out.
    pub fn scratch(&mut self, number: u8) -> usize {
        let words = self.scratch.entry(number).or_insert_with(|| vec![0; SCRATCH_WORDS]);
        words.fill(0x7EAD_DEAD_DEAD_DEAD);
        let start = words.as_mut_ptr().expose_provenance();
        self.allocated.add(start..start + 8 * SCRATCH_WORDS);
        start
    }

    fn is_readable(&mut self, place: (usize, usize), bytes: usize) -> bool {
        let known = [&self.allocated, &self.inputs.extents, &self.held]
            .iter()
            .any(|extents| extents.allows(place, bytes));
        // The latest value is the likeliest to be read.
        known
            || self.context.arena.values().rev().any(|value| {
                let mut own = Buffers::new();
                own.add_values(std::slice::from_ref(value));
                own.extents.0.into_iter().for_each(|(start, end)| self.held.add(start..end));
                self.held.allows(place, bytes)
            })
    }

    pub fn forget_held(&mut self) {
        self.held = Extents::default();
    }

    /// `place` is the base, and the first byte.
    pub fn read(&mut self, place: (usize, usize), bytes: usize) -> Result<Lanes, String> {
        let context = self.context_address();
        let is_field = place.0 == context && place.1.wrapping_sub(context) < size_of::<Context<'_>>();
        if !is_field && !self.is_readable(place, bytes) {
            return Err(outside("a read", place));
        }
        let mut lanes = [0; 2];
        // SAFETY: the bytes are within a live buffer, and no more than the lanes hold.
        unsafe { pointer(place.1).copy_to(lanes.as_mut_ptr().cast(), bytes) };
        Ok(lanes)
    }

    pub fn write(&mut self, place: (usize, usize), bytes: usize, lanes: Lanes) -> Result<(), String> {
        let bumps = place.1 == self.context_address() + offsets::ARENA_NEXT;
        let free = self.context.arena.free();
        if bumps && !(free.start..=free.end).contains(&(lanes[0] as usize)) {
            return Err("the arena is bumped past its segment".into());
        } else if !bumps && !self.allocated.allows(place, bytes) {
            return Err(outside("a write", place));
        }
        // SAFETY: the bytes are within a live buffer that is the kernel's own, and no more than the lanes hold.
        unsafe { pointer(place.1).copy_from(lanes.as_ptr().cast(), bytes) };
        if bumps {
            self.follow_arena();
        }
        Ok(())
    }

    pub fn check_copy(&mut self, target: usize, source: usize, bytes: usize) -> Result<(), String> {
        let fits =
            self.allocated.allows((target, target), bytes) && self.is_readable((source, source), bytes);
        if fits { Ok(()) } else { Err(format!("a copy of {bytes} bytes passes a buffer's end")) }
    }

    /// Runs a helper, which may allocate or collect.
    pub fn with_context(&mut self, helper: impl FnOnce(&mut Context<'c>)) {
        helper(self.context);
        self.follow_arena();
    }

    /// Takes what was allocated in a segment since the last look as one buffer, and forgets the segments that were freed.
    fn follow_arena(&mut self) {
        let (mut before, free) = (std::mem::take(&mut self.used), self.context.arena.free());
        for segment in self.context.arena.segments() {
            let end = if free.end == segment.end { free.start } else { segment.end };
            self.allocated.add(before.remove(&segment.start).unwrap_or(segment.start)..end);
            self.used.insert(segment.start, end);
        }
        for (start, end) in before {
            self.allocated.0.extract_if(start..end, |_, _| true).for_each(drop);
        }
    }
}

fn pointer(address: usize) -> *mut u8 {
    std::ptr::with_exposed_provenance_mut(address)
}

fn outside(what: &str, (base, at): (usize, usize)) -> String {
    format!("{what} at {base:#x}{:+} is outside its buffer", at.wrapping_sub(base) as isize)
}

#[cfg(test)]
mod tests {
    use super::Extents;

    #[test]
    fn an_access_stays_in_the_buffer_of_its_base() {
        let mut extents = Extents::default();
        [0..16, 16..32, 24..48].into_iter().for_each(|range| extents.add(range));
        assert!(extents.allows((0, 8), 8) && extents.allows((16, 40), 8));
        assert!(!extents.allows((0, 16), 8) && !extents.allows((0, 8), 16) && !extents.allows((16, 48), 1));
    }
}
