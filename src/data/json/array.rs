//! Finds the elements of a top-level array without parsing them, so that it can be read in blocks.

use std::ops::Range;

use crate::data::word::{Word, between, with_bit_instructions};

/// The offset and description of what is wrong after a block's elements.
pub(super) type BadEnding = (usize, &'static str);

/// The positions of the array's own brackets and commas. Only the `first` block has the opening bracket.
fn punctuation(bytes: &[u8], first: bool) -> Vec<usize> {
    with_bit_instructions(
        #[inline(always)]
        || {
            let (mut found, mut depth, mut strings) = (Vec::new(), usize::from(!first), Strings::default());
            for base in (0..bytes.len()).step_by(64) {
                let word = Word::first(&bytes[base..]);
                let outside = !strings.next(word.find(b'"'), word.find(b'\\'));
                let opens = (word.find(b'[') | word.find(b'{')) & outside;
                let mut brackets = opens | (word.find(b']') | word.find(b'}')) & outside;
                let mut commas = word.find(b',') & outside;
                loop {
                    let (bit, before) =
                        (brackets & brackets.wrapping_neg(), !brackets & brackets.wrapping_sub(1));
                    let mut own = if depth == 1 { commas & before } else { 0 };
                    while own != 0 {
                        found.push(base + own.trailing_zeros() as usize);
                        own &= own - 1;
                    }
                    if bit == 0 {
                        break;
                    }
                    let is_open = opens & bit != 0;
                    if depth + usize::from(is_open) <= 1 {
                        found.push(base + bit.trailing_zeros() as usize);
                        if !is_open {
                            return found;
                        }
                    }
                    (depth, brackets, commas) =
                        (depth + 2 * usize::from(is_open) - 1, brackets ^ bit, commas & !before);
                }
            }
            found
        },
    )
}

/// Follows the strings of a text from word to word.
#[derive(Default)]
struct Strings {
    is_inside: bool,
    /// Whether the next word starts with an escaped byte.
    is_escaped: bool,
}

impl Strings {
    /// The bytes of the next word that are in strings.
    #[inline(always)]
    fn next(&mut self, quotes: u64, backslashes: u64) -> u64 {
        let mut escaped = u64::from(std::mem::take(&mut self.is_escaped));
        let mut escapes = backslashes & !escaped;
        while escapes != 0 {
            let bit = escapes & escapes.wrapping_neg();
            self.is_escaped = bit == 1 << 63;
            escaped |= bit << 1;
            escapes &= !(bit | bit << 1);
        }
        let inside = between(quotes & !escaped) ^ if self.is_inside { !0 } else { 0 };
        self.is_inside = inside >> 63 == 1;
        inside
    }
}

/// Cuts blocks after a comma between elements.
pub(super) fn boundary() -> impl FnMut(&[u8]) -> Option<usize> {
    let mut first = true;
    move |bytes| {
        let comma = punctuation(bytes, first).into_iter().rfind(|&at| bytes[at] == b',')?;
        first = false;
        Some(comma + 1)
    }
}

pub(super) fn elements(bytes: &[u8], first: bool, last: bool) -> (Vec<Range<usize>>, Option<BadEnding>) {
    let (mut elements, mut start) = (Vec::new(), 0);
    for at in punctuation(bytes, first) {
        let element = std::mem::replace(&mut start, at + 1)..at;
        if bytes[at] == b'[' {
            continue;
        }
        if bytes[element.clone()].trim_ascii().is_empty() {
            return (elements, Some((at, "invalid JSON: a value is missing after the comma")));
        }
        elements.push(element);
        let rest = bytes[start..].trim_ascii_start();
        match bytes[at] {
            b',' => {}
            b']' if rest.is_empty() => return (elements, None),
            b']' => {
                return (elements, Some((bytes.len() - rest.len(), "invalid JSON: text follows the array")));
            }
            _ => return (elements, Some((at, "invalid JSON: expected `,` or `]`"))),
        }
    }
    if !bytes[start..].trim_ascii().is_empty() {
        elements.push(start..bytes.len());
    }
    (elements, last.then_some((bytes.len(), "the JSON ends before its array does")))
}
