//! Text that kernels make, and the strings that stand for their text in calls.

use super::Strays;
use super::arena::{Arena, pointer};
use super::convention::{Made, Param};
use crate::{Result, Str, Value, budget, push_number};

/// Text of this many bytes is worth not copying.
pub(super) const LONG: usize = 256;
const SHORT_STRINGS: usize = 64;
const LONG_STRINGS: usize = 8;

impl Arena {
    /// A copy of `text`.
    #[inline]
    pub(super) fn text(&mut self, text: &str) -> Option<Made> {
        let empty = Made { address: self.text_room(text.len())?, len: 0 };
        // SAFETY: the room was just made.
        Some(unsafe { append(empty, text) })
    }

    fn text_room(&mut self, bytes: usize) -> Option<usize> {
        self.has_made = true;
        self.allocate(bytes.div_ceil(8))
    }

    /// Joins texts with a separator.
    pub(super) fn join_with<'a>(
        &mut self,
        texts: impl ExactSizeIterator<Item = &'a str> + Clone,
        separator: &str,
    ) -> Option<Made> {
        let between = texts.len().saturating_sub(1).checked_mul(separator.len())?;
        let len = texts.clone().map(str::len).try_fold(between, usize::checked_add)?;
        let empty =
            Made { address: self.text_room(Some(len).filter(|len| *len <= budget::MAX_STRING)?)?, len: 0 };
        // SAFETY: the room was just made.
        Some(texts.enumerate().fold(empty, |made, (at, text)| unsafe {
            append(append(made, if at == 0 { "" } else { separator }), text)
        }))
    }

    /// Joins texts. A long first part grows in place if it ends where the used part of its buffer does: other texts
    /// that share the buffer are no longer, so they never see the new bytes.
    fn join<'a>(&mut self, mut parts: impl Iterator<Item = &'a str> + Clone) -> Option<Made> {
        let (first, len) = (parts.clone().next()?, parts.clone().map(str::len).sum::<usize>());
        let (start, grows) = (first.as_ptr().expose_provenance(), first.len() >= LONG);
        if len > budget::MAX_STRING {
            return None;
        }
        let spare = if grows { self.tips.remove(&(start + first.len())) } else { None };
        let (made, limit) = match spare.filter(|limit| start + len < *limit) {
            Some(limit) => (Made { address: start, len: parts.next()?.len() }, limit),
            None => {
                let room = if grows { len + len / 2 } else { len };
                let address = self.text_room(room)?;
                (Made { address, len: 0 }, address + room)
            }
        };
        if grows {
            self.tips.insert(made.address + len, limit);
        }
        // SAFETY: there is room for `len` bytes at the address, and no text reaches past `made`.
        Some(parts.fold(made, |made, part| unsafe { append(made, part) }))
    }
}

/// Writes `parts`, of which those whose bit is set in `numbers` are a float's word, and the others a text's two.
///
/// # Safety
/// The texts are live.
#[inline]
pub(super) unsafe fn interpolate(
    arena: &mut Arena,
    out: &mut String,
    mut numbers: u64,
    mut parts: &[u64],
) -> Option<Made> {
    // The first part may grow in place, and a long one is best copied once.
    let mut texts = smallvec::SmallVec::<[&str; 2]>::new();
    let mut marks = smallvec::SmallVec::<[usize; 2]>::new();
    while let Some(first) = parts.first() {
        if numbers & 1 == 1 {
            push_number(out, f64::from_bits(*first));
        } else {
            // SAFETY: by the contract.
            let text: &str = unsafe { Param::read(parts) };
            if text.len() < LONG {
                out.push_str(text);
            } else {
                texts.push(text);
                marks.push(out.len());
            }
        }
        (parts, numbers) = (&parts[2 - (numbers & 1) as usize..], numbers >> 1);
    }
    let Some(last) = marks.last() else { return arena.text(out) };
    let starts = [0].into_iter().chain(marks.iter().copied());
    let pieces = starts.zip(&marks).zip(&texts).flat_map(|((start, end), text)| [&out[start..*end], text]);
    arena.join(pieces.chain([&out[*last..]]).filter(|piece| !piece.is_empty()))
}

/// # Safety
/// The bytes after `made` are unused, and enough for `tail`.
#[inline]
unsafe fn append(made: Made, tail: &str) -> Made {
    let end = pointer((made.address + made.len) as u64).cast::<u8>();
    // SAFETY: by the contract.
    unsafe {
        match tail.as_bytes() {
            [] => {}
            [byte] => end.write(*byte),
            _ => end.copy_from_nonoverlapping(tail.as_ptr(), tail.len()),
        }
    }
    Made { len: made.len + tail.len(), ..made }
}

/// Values that were made for a call's operands, kept so that the next call needn't make them again. They are known by
/// address, so they last until a collection.
#[derive(Default)]
pub(super) struct Memo {
    /// By a hash of the address.
    short: Vec<Option<(usize, Str)>>,
    /// The latest last.
    long: Vec<(usize, Str)>,
    /// By the address and length of a long list of strings: the address of its columns.
    columns: foldhash::HashMap<(usize, usize), u64>,
    /// By call and operand: the words of the last list, and its value.
    pub lists: foldhash::HashMap<(usize, usize), (Vec<u64>, Value)>,
}

impl Memo {
    /// The string with this text, which is one of `inputs` where a long one is.
    #[inline]
    pub fn string(&mut self, text: &str, inputs: Option<&[Value]>, strays: &Strays<'_>) -> Result<Str> {
        let address = text.as_ptr().addr();
        if text.len() >= LONG {
            return self.long_string(text, inputs.unwrap_or_default());
        }
        Ok(match self.short_slot(address) {
            Some((known, string)) if (*known, string.len()) == (address, text.len()) => string.clone(),
            slot => slot.insert((address, strays.string(text))).1.clone(),
        })
    }

    /// Notes that the text at `address` is `string`.
    #[inline]
    pub fn note(&mut self, address: usize, string: Str) {
        if string.len() < LONG {
            return *self.short_slot(address) = Some((address, string));
        }
        if self.long.len() == LONG_STRINGS {
            self.long.remove(0);
        }
        self.long.push((address, string));
    }

    #[inline]
    fn short_slot(&mut self, address: usize) -> &mut Option<(usize, Str)> {
        if self.short.is_empty() {
            self.short.resize(SHORT_STRINGS, None);
        }
        &mut self.short[(address ^ address >> 6 ^ address >> 12) % SHORT_STRINGS]
    }

    fn long_string(&mut self, text: &str, inputs: &[Value]) -> Result<Str> {
        let address = text.as_ptr().addr();
        let starts = |(known, string): &(usize, Str)| *known == address && string.len() <= text.len();
        let input = |value: &Value| match value {
            Value::Str(string) if std::ptr::eq(string.as_str(), text) => Some(string.clone()),
            _ => None,
        };
        let mut string = match self.long.iter().rposition(starts) {
            Some(at) => self.long.remove(at).1,
            None => inputs.iter().find_map(input).unwrap_or_default(),
        };
        // Text that has grown in place costs only its new bytes.
        if string.len() < text.len() {
            string.push_str(&text[string.len()..])?;
        }
        self.note(address, string.clone());
        Ok(string)
    }

    /// The columns of addresses and of lengths that stand for `strings`, unless one is no plain string.
    pub fn columns(&mut self, strings: &[Value], arena: &mut Arena) -> Option<(u64, u64)> {
        let (key, len) = ((strings.as_ptr().addr(), strings.len()), strings.len());
        let both = |start: u64| Some((start, start + 8 * len as u64));
        if let Some(known) = self.columns.get(&key) {
            return both(*known);
        }
        let start = arena.allocate(2 * len)? as u64;
        for (at, string) in strings.iter().enumerate() {
            let Value::Str(text) = string else { return None };
            text.stray().is_none().then_some(())?;
            // SAFETY: there are two fresh words for each.
            unsafe {
                pointer(start).add(at).write(text.as_ptr().expose_provenance() as u64);
                pointer(start).add(len + at).write(text.len() as u64);
            }
        }
        self.columns.extend((len > 16).then_some((key, start)));
        both(start)
    }

    /// Drops everything. Gives the size of the largest value, which may have to be made again.
    pub fn forget(&mut self) -> usize {
        self.short.fill(None);
        let lists = self.lists.drain().map(|(_, (words, _))| 8 * words[0] as usize * (words.len() - 2));
        let columns = self.columns.drain().map(|((_, len), _)| 16 * len).sum();
        self.long.drain(..).map(|(_, string)| string.len()).chain(lists).chain([columns]).max().unwrap_or(0)
    }
}
