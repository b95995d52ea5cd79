//! Finds the separators and line ends that lie outside quotes, 64 bytes at a time.
//!
//! A quote opens a quoted cell only at the start of a cell, so `3/4"` is plain text. Where every quote of
//! a word opens or closes a cell, their parity gives the quoted bytes at once; otherwise the quotes are
//! followed one by one.

use crate::data::word::{Word, between, with_bit_instructions};

/// How much of a block's end is searched first for its last record.
const TAIL: usize = 1 << 14;

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    /// A file of one column has `\n` here.
    pub separator: u8,
    pub quotes: bool,
}

impl Syntax {
    fn ends_cell(self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r'
    }

    fn is_padding(self, byte: u8) -> bool {
        (byte == b' ' || byte == b'\t') && byte != self.separator
    }
}

/// Where the cells of a block are.
#[derive(Default)]
pub(super) struct Marks {
    /// Cell `i` is `starts[i]..starts[i + 1] - 1`. The last cell of a line that ends in CR LF includes the CR.
    pub starts: Vec<u32>,
    pub records: usize,
    pub has_returns: bool,
    /// Whether a cell that starts with a quote may also hold one.
    pub has_inner_quotes: bool,
    /// Closing quotes that are followed by more text.
    pub early_closes: Vec<usize>,
    /// An opening quote that is never closed.
    pub unclosed: Option<usize>,
}

struct Scanner<'a> {
    bytes: &'a [u8],
    syntax: Syntax,
    has_returns: bool,
    has_inner_quotes: bool,
    inside: bool,
    /// The position after the latest closing quote, where another quote is a doubled one.
    after_close: usize,
    opened: usize,
    early_closes: Vec<usize>,
}

impl<'a> Scanner<'a> {
    fn new(bytes: &'a [u8], syntax: Syntax) -> Self {
        Scanner {
            bytes,
            syntax,
            has_returns: memchr::memchr(b'\r', bytes).is_some(),
            has_inner_quotes: false,
            inside: false,
            after_close: usize::MAX,
            opened: 0,
            early_closes: Vec::new(),
        }
    }

    /// Calls `visit` with each word's offset, its cell ends and, among those, its record ends.
    #[inline(always)]
    fn run(&mut self, mut visit: impl FnMut(usize, u64, u64)) {
        let (bytes, syntax) = (self.bytes, self.syntax);
        let has_returns = self.has_returns;
        let has_quotes = syntax.quotes && memchr::memchr(b'"', bytes).is_some();
        let (words, tail) = bytes.as_chunks::<64>();
        let mut padded = [0; 64];
        padded[..tail.len()].copy_from_slice(tail);
        for index in 0..=words.len() {
            let (base, word) = (index * 64, Word::new(words.get(index).unwrap_or(&padded)));
            let mut lines = word.find(b'\n');
            let mut cells = word.find(syntax.separator) | lines;
            let mut returns = 0;
            if has_returns {
                returns = word.find(b'\r');
                let feed_follows = lines >> 1 | u64::from(bytes.get(base + 64) == Some(&b'\n')) << 63;
                lines |= returns & !feed_follows;
                cells |= lines;
            }
            if has_quotes {
                let outside = !self.quoted(base, word.find(b'"'), cells | returns);
                (cells, lines) = (cells & outside, lines & outside);
            }
            visit(base, cells, lines);
        }
    }

    /// The bytes of a word that are inside quotes.
    #[inline(always)]
    fn quoted(&mut self, base: usize, quotes: u64, ends: u64) -> u64 {
        let carried = if self.inside { !0 } else { 0 };
        if quotes == 0 {
            return carried;
        }
        let inside = between(quotes) ^ carried;
        let (opens, closes) = (quotes & inside, quotes & !inside);
        let starts_cell = base == 0 || self.syntax.ends_cell(self.bytes[base - 1]);
        let fresh = ends << 1 | u64::from(starts_cell);
        let doubled = closes << 1 | u64::from(self.after_close == base);
        let next = self.bytes.get(base + 64).is_none_or(|&byte| byte == b'"' || self.syntax.ends_cell(byte));
        let may_close = (ends | quotes) >> 1 | u64::from(next) << 63;
        if opens & !(fresh | doubled) | closes & !may_close != 0 {
            return self.follow(base, quotes);
        }
        self.inside = inside >> 63 == 1;
        self.has_inner_quotes |= opens & doubled != 0;
        if closes >> 63 == 1 {
            self.after_close = base + 64;
        }
        if opens & fresh != 0 {
            self.opened = base + (opens & fresh).ilog2() as usize;
        }
        inside
    }

    #[inline(never)]
    fn follow(&mut self, base: usize, mut quotes: u64) -> u64 {
        let syntax = self.syntax;
        self.has_inner_quotes = true;
        let at_edge = |byte: Option<&u8>| byte.is_none_or(|&byte| syntax.ends_cell(byte));
        let mut inside = if self.inside { !0 } else { 0 };
        while quotes != 0 {
            let bit = quotes.trailing_zeros();
            quotes &= quotes - 1;
            let at = base + bit as usize;
            let (before, after) = (&self.bytes[..at], &self.bytes[at + 1..]);
            if self.inside {
                self.after_close = at + 1;
                if !after.starts_with(b"\"") && !at_edge(after.iter().find(|&&b| !syntax.is_padding(b))) {
                    self.early_closes.push(at);
                }
            } else if self.after_close != at {
                if !at_edge(before.iter().rfind(|&&b| !syntax.is_padding(b))) {
                    continue;
                }
                self.opened = at;
            }
            self.inside = !self.inside;
            inside ^= !0 << bit;
        }
        inside
    }
}

/// The end of the last whole record of `bytes`, which start with a record.
pub(super) fn last_record_end(bytes: &[u8], syntax: Syntax) -> Option<usize> {
    if !syntax.quotes || memchr::memchr(b'"', bytes).is_none() {
        return crate::data::blocks::last_line_end(bytes);
    }
    let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
    let search_from = |start: usize| {
        let mut end = None;
        Scanner::new(&bytes[start..], syntax).run(|base, _, lines| {
            if lines != 0 {
                end = Some(start + base + lines.ilog2() as usize + 1);
            }
        });
        end
    };
    // A quote between text and a cell's end either closes the cell or is plain text. Both ways, what follows is
    // outside quotes, so the search needn't start from the top.
    let tail = bytes.len().saturating_sub(TAIL).max(1).min(bytes.len());
    let leaves_quotes = |&at: &usize| {
        let is_text = |byte| byte != b'"' && !syntax.ends_cell(byte) && !syntax.is_padding(byte);
        is_text(bytes[at - 1]) && bytes.get(at + 1).is_some_and(|&byte| syntax.ends_cell(byte))
    };
    let landmark = memchr::memchr_iter(b'"', &bytes[tail..]).map(|at| tail + at).find(leaves_quotes);
    landmark.and_then(|at| search_from(at + 1)).or_else(|| search_from(0))
}

/// `bytes` must be shorter than 4 GiB. A last record without a line end is given one.
pub(super) fn scan(bytes: &[u8], syntax: Syntax) -> Marks {
    with_bit_instructions(
        #[inline(always)]
        || find_marks(bytes, syntax),
    )
}

#[inline(always)]
fn find_marks(bytes: &[u8], syntax: Syntax) -> Marks {
    let (mut starts, mut records) = (Vec::with_capacity(bytes.len() / 4 + 128), 0);
    starts.push(0);
    let mut scanner = Scanner::new(bytes, syntax);
    scanner.run(
        #[inline(always)]
        |base, mut cells, lines| {
            starts.reserve(64);
            let found = cells.count_ones() as usize;
            // Writing whole groups, of which the surplus is overwritten later, saves a mispredicted branch a word.
            for group in starts.spare_capacity_mut()[..64]
                .as_chunks_mut::<4>()
                .0
                .iter_mut()
                .take(found.div_ceil(4).max(3))
            {
                for start in group {
                    start.write(base as u32 + 1 + cells.trailing_zeros());
                    cells &= cells.wrapping_sub(1);
                }
            }
            // SAFETY: at least `found` more were just written.
            unsafe { starts.set_len(starts.len() + found) };
            records += lines.count_ones() as usize;
        },
    );
    if scanner.inside || bytes.last().is_some_and(|byte| !matches!(byte, b'\n' | b'\r')) {
        starts.push(bytes.len() as u32 + 1);
        records += 1;
    }
    let unclosed = scanner.inside.then_some(scanner.opened);
    Marks {
        starts,
        records,
        has_returns: scanner.has_returns,
        has_inner_quotes: scanner.has_inner_quotes,
        early_closes: scanner.early_closes,
        unclosed,
    }
}

impl Marks {
    /// Whether `cell` is the last of its record.
    #[inline]
    pub fn ends_record(&self, bytes: &[u8], cell: usize) -> bool {
        matches!(bytes.get(self.starts[cell + 1] as usize - 1), None | Some(b'\n' | b'\r'))
    }

    /// The cells of each record.
    pub fn records<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = std::ops::Range<usize>> + 'a {
        let mut first = 0;
        (0..self.starts.len() - 1)
            .filter(move |&cell| self.ends_record(bytes, cell))
            .map(move |last| std::mem::replace(&mut first, last + 1)..last + 1)
    }

    /// The bytes of a cell as they stand in the file. Those added to pad a short row are empty.
    #[inline]
    pub fn span(&self, cell: usize) -> std::ops::Range<usize> {
        let start = self.starts[cell] as usize;
        start..(self.starts[cell + 1] as usize).saturating_sub(1).max(start)
    }
}
