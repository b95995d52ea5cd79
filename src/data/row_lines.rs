//! The lines on which the rows of a block start.

use rill_runtime::column::Origin;
use wide::u8x16;

/// Counted from 0, within the block. `None` if each line is one row.
pub(super) struct RowLines(Option<Vec<u32>>);

/// One bit for each of the 64 bytes from `start` that ends a line: an LF, or a CR that no LF follows.
#[inline(always)]
fn line_ends(bytes: &[u8], start: usize) -> u64 {
    let (rest, mut padded) = (&bytes[start..], [0; 64]);
    let word = rest.first_chunk().unwrap_or_else(|| {
        padded[..rest.len()].copy_from_slice(rest);
        &padded
    });
    let find = |byte| {
        let lanes = word.as_chunks::<16>().0.iter().rev();
        lanes.fold(0, |bits, lane| {
            bits << 16 | u64::from(u8x16::from_array(*lane).simd_eq(u8x16::splat(byte)).to_bitmask())
        })
    };
    let feeds = find(b'\n');
    feeds | find(b'\r') & !(feeds >> 1 | u64::from(rest.get(64) == Some(&b'\n')) << 63)
}

impl RowLines {
    /// Finds them from the offset of each row, in order.
    pub fn find(text: &str, starts: impl Iterator<Item = usize>) -> RowLines {
        let bytes = text.as_bytes();
        let (mut word, mut ends, mut above) = (0, line_ends(bytes, 0), 0);
        let line_of = |start: usize| {
            while start >= word + 64 {
                (word, above) = (word + 64, above + ends.count_ones());
                ends = line_ends(bytes, word);
            }
            above + (ends & ((1 << (start - word)) - 1)).count_ones()
        };
        RowLines(Some(starts.map(line_of).collect()))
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
