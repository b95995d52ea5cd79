//! Cuts a text file into blocks of whole records, which are decoded and parsed on all cores.

use std::sync::{Arc, OnceLock};

use super::encoding::{self, Charset, Evidence, GUESSED_FROM};
use super::fault::{Fault, Warner, count_lines};
use super::options::{Encoding, ReadOptions};
use super::parallel::Parallel;
use super::source::Source;

pub(super) const MAX_RECORD: usize = 256 << 20;

/// How much is read at a time. Tests shrink these, to put a boundary everywhere.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// What column types are inferred from.
    pub sample: usize,
    pub block: usize,
}

impl Default for Sizes {
    fn default() -> Sizes {
        Sizes { sample: 4 << 20, block: 1 << 19 }
    }
}

/// A text file that is ready to be cut.
pub(super) struct TextFile {
    pub source: Source,
    pub charset: Charset,
    pub sizes: Sizes,
    /// The lines that have been consumed.
    pub lines: u64,
    pub warner: Warner,
}

impl TextFile {
    /// Consumes and decodes bytes that the source has shown.
    pub fn take(&mut self, count: usize) -> Result<String, Fault> {
        let above = self.lines;
        let bytes = self.source.consume(count);
        self.lines += count_lines(&bytes);
        let decoded = encoding::as_utf8(bytes).or_else(|bytes| {
            // A header alone is too little to guess from.
            let (guess, doubt) = self.charset.guess(&[&bytes, self.source.peek(GUESSED_FROM)].concat())?;
            let decoded = encoding::as_guessed(&bytes, guess)?;
            doubt.into_iter().for_each(|doubt| self.warner.guessed(guess, doubt.below(above)));
            Ok(decoded)
        });
        let (text, evidence) = decoded.map_err(|fault: Fault| fault.below(above))?;
        self.charset.learn(evidence).map_err(|fault| fault.below(above))?;
        Ok(text)
    }
}

pub(super) struct Block {
    pub text: String,
    pub first: bool,
    pub last: bool,
    /// The number of lines, with a last one that has no end.
    pub lines: usize,
}

/// How a format is cut.
pub(super) struct Cut<F> {
    /// Given bytes that start with a record, finds the end of the last whole one.
    pub boundary: F,
    /// The size of the first block.
    pub first: usize,
    /// Whether rows go out as they arrive from a pipe. Block boundaries then depend on timing.
    pub prompt: bool,
}

struct Cutter<F> {
    source: Source,
    cut: Cut<F>,
    block: usize,
    /// The start of the next block.
    rest: Vec<u8>,
    first: bool,
    ended: bool,
}

struct RawBlock {
    bytes: Vec<u8>,
    first: bool,
    last: bool,
}

impl<F: FnMut(&[u8]) -> Option<usize>> Cutter<F> {
    fn read(&mut self) -> Result<RawBlock, Fault> {
        let first = std::mem::take(&mut self.first);
        let mut bytes = std::mem::take(&mut self.rest);
        let mut wanted = if first { self.cut.first } else { self.block };
        loop {
            // Doubling keeps the rescans of a long record linear.
            let prompt = self.cut.prompt && bytes.len() < self.block;
            match self.source.fill(&mut bytes, wanted, prompt) {
                Ok(true) => {}
                Ok(false) => return Ok(RawBlock { bytes, first, last: true }),
                Err(error) => return Err(Fault::from(error).at(&bytes, bytes.len())),
            }
            if let Some(end) = (self.cut.boundary)(&bytes) {
                self.rest = bytes.split_off(end);
                return Ok(RawBlock { bytes, first, last: false });
            }
            if bytes.len() > MAX_RECORD {
                let fault = Fault::limit("this record is longer than the limit of 256 MiB").on_line(1);
                return Err(fault.help("look for a quote that isn't closed, or check `--from`"));
            }
            wanted = wanted.max(bytes.len()).min(MAX_RECORD + self.block - bytes.len());
        }
    }
}

impl<F: FnMut(&[u8]) -> Option<usize>> Iterator for Cutter<F> {
    type Item = Result<RawBlock, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let block = self.read();
        self.ended = block.as_ref().map_or(true, |block| block.last);
        Some(block)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, self.ended.then_some(0))
    }
}

struct Parsed<T> {
    result: Result<T, Fault>,
    lines: u64,
    bytes: usize,
    evidence: Evidence,
}

/// A block that isn't UTF-8 comes back as it is, until the script's thread has guessed the encoding in file order.
type Attempt<T> = Result<Parsed<T>, RawBlock>;
type Work<T> = Arc<dyn Fn(RawBlock) -> Result<Attempt<T>, Fault> + Send + Sync>;

/// The parsed blocks of a file, in order.
pub(super) struct Blocks<T> {
    parsed: Parallel<RawBlock, Attempt<T>>,
    work: Work<T>,
    guess: Arc<OnceLock<Encoding>>,
    pub warner: Warner,
    charset: Charset,
    lines: u64,
    /// The bytes of the blocks given so far, and of the file.
    bytes: u64,
    size: Option<u64>,
}

impl<T: Send + 'static> Blocks<T> {
    pub fn new(
        file: TextFile,
        cut: Cut<impl FnMut(&[u8]) -> Option<usize> + Send + 'static>,
        parse: impl Fn(Block) -> Result<T, Fault> + Send + Sync + 'static,
        options: &ReadOptions,
    ) -> Blocks<T> {
        let TextFile { source, charset, sizes, lines, warner } = file;
        let (live, size) = (source.is_live(), source.size());
        let cutter = Cutter { source, cut, block: sizes.block, rest: Vec::new(), first: true, ended: false };
        let guess =
            Arc::new(if let Charset::Guessed(known) = charset { known.into() } else { OnceLock::new() });
        let shared = guess.clone();
        let work: Work<T> = Arc::new(move |RawBlock { bytes, first, last }| {
            let (lines, length) = (count_lines(&bytes), bytes.len());
            let (text, evidence) = match (encoding::as_utf8(bytes), shared.get()) {
                (Ok(decoded), _) => decoded,
                (Err(bytes), Some(&guess)) => encoding::as_guessed(&bytes, guess)?,
                (Err(bytes), None) => return Ok(Err(RawBlock { bytes, first, last })),
            };
            let unended = usize::from(!text.is_empty() && !text.ends_with(['\n', '\r']));
            let result = parse(Block { text, first, last, lines: lines as usize + unended });
            Ok(Ok(Parsed { result, lines, bytes: length, evidence }))
        });
        let own = work.clone();
        let parsed = Parallel::new(cutter, live, move |block| own(block), options);
        Blocks { parsed, work, guess, warner, charset, lines, bytes: 0, size }
    }

    /// Starts on the first block, before it is asked for.
    pub fn start(&mut self) {
        self.parsed.start();
    }

    fn next_parsed(&mut self) -> Result<Option<Parsed<T>>, Fault> {
        let block = match self.parsed.next()? {
            Some(Err(block)) => block,
            other => return Ok(other.and_then(Result::ok)),
        };
        let (guess, doubt) = self.charset.guess(&block.bytes)?;
        self.guess.get_or_init(|| guess);
        let parsed = (self.work)(block)?.ok();
        doubt.into_iter().for_each(|doubt| self.warner.guessed(guess, doubt.below(self.lines)));
        Ok(parsed)
    }

    /// A little more than the rows of the whole file, if the blocks given so far had `rows`. 0 is unknown.
    pub fn extrapolate(&self, rows: usize) -> usize {
        self.size.map_or(0, |size| (rows as f64 * 1.1 * size as f64 / self.bytes.max(1) as f64) as usize)
    }

    /// Starts on the next blocks, before they are asked for.
    pub fn look_ahead(&mut self) {
        self.parsed.look_ahead();
    }

    /// The next block's result, and the number of lines above that block.
    pub fn next(&mut self) -> Result<Option<(T, u64)>, Fault> {
        let above = self.lines;
        let Some(parsed) = self.next_parsed().map_err(|fault| fault.below(above))? else {
            return Ok(None);
        };
        self.lines += parsed.lines;
        self.bytes += parsed.bytes as u64;
        let result = self.charset.learn(parsed.evidence).and(parsed.result);
        result.map(|value| Some((value, above))).map_err(|fault| fault.below(above))
    }
}

/// The boundary of formats with one record a line. A CR at the very end may be half of a CR LF.
pub(super) fn last_line_end(bytes: &[u8]) -> Option<usize> {
    let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
    memchr::memrchr2(b'\n', b'\r', bytes).map(|end| end + 1)
}

/// The ranges of the lines of `bytes`, without their ends.
pub(super) fn line_ranges(bytes: &[u8]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = bytes.get(start..).filter(|rest| !rest.is_empty())?;
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        let line = start..start + length;
        start = line.end + if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        Some(line)
    })
}
