//! The lines on which the rows of a block start.

use rill_runtime::column::Origin;

use super::word::{Word, with_bit_instructions};

/// Counted from 0, within the block. `None` if each line is one row.
pub(super) struct RowLines(Option<Vec<u32>>);

/// One bit for each of the 64 bytes from `start` that ends a line: an LF, or a CR that no LF follows.
#[inline(always)]
fn line_ends(bytes: &[u8], start: usize) -> u64 {
    let (rest, word) = (&bytes[start..], Word::first(&bytes[start..]));
    let feeds = word.find(b'\n');
    feeds | word.find(b'\r') & !(feeds >> 1 | u64::from(rest.get(64) == Some(&b'\n')) << 63)
}

impl RowLines {
    /// Finds them from the offset of each row, in order.
    pub fn find(text: &str, starts: impl Iterator<Item = usize>) -> RowLines {
        let bytes = text.as_bytes();
        with_bit_instructions(
            #[inline(always)]
            || {
                // Each word's line ends, and the number of those above it.
                let (mut words, mut above) = (Vec::with_capacity(bytes.len() / 64 + 1), 0);
                for start in (0..=bytes.len()).step_by(64) {
                    let ends = line_ends(bytes, start);
                    words.push((ends, above));
                    above += ends.count_ones();
                }
                let mut lines = Vec::with_capacity(starts.size_hint().0);
                for start in starts {
                    let (ends, above) = words[start / 64];
                    lines.push(above + (ends & ((1 << (start % 64)) - 1)).count_ones());
                }
                RowLines(Some(lines))
            },
        )
    }

    /// As `find`, where no two rows share one of the block's `lines` lines.
    pub fn of_records(text: &str, lines: usize, starts: impl ExactSizeIterator<Item = usize>) -> RowLines {
        if starts.len() == lines { RowLines(None) } else { RowLines::find(text, starts) }
    }

    /// The rows' origin, in a `file` that has `above` lines above the block.
    pub fn origin(self, file: &Origin, above: u64) -> Origin {
        let block = file.skip(above as usize);
        match self.0 {
            Some(lines) => block.pick(lines),
            None => block,
        }
    }
}
