//! Files that write a quote in a quoted cell as `\"`, as MySQL and Spark do. They are rewritten to the usual form as
//! they are read.

use std::io::{self, BufRead, BufReader, Read};

use super::scan::{self, Syntax};
use crate::data::blocks::{TextFile, last_line_end};
use crate::data::fault::Fault;

/// How far the first `\"` is looked for.
const HEAD: usize = 1 << 17;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// At a cell's start, or just after a closing quote.
    MayOpen,
    Plain,
    Quoted,
    Escaped,
}

struct Rewriter {
    state: State,
    separator: u8,
}

impl Rewriter {
    fn rewrite(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        for &byte in bytes {
            match (self.state, byte) {
                (State::Quoted, b'\\') => {}
                (State::Escaped, b'"') => out.extend(b"\"\""),
                (State::Escaped, other) if other != b'\\' => out.extend([b'\\', other]),
                _ => out.push(byte),
            }
            self.state = match (self.state, byte) {
                (State::Quoted, b'\\') => State::Escaped,
                (State::Quoted, b'"') | (State::MayOpen, b' ') => State::MayOpen,
                (State::Quoted | State::Escaped, _) | (State::MayOpen, b'"') => State::Quoted,
                _ if byte == self.separator || byte == b'\n' || byte == b'\r' => State::MayOpen,
                _ => State::Plain,
            };
        }
    }
}

struct Rewritten<R> {
    reader: BufReader<R>,
    rewriter: Rewriter,
    piece: io::Cursor<Vec<u8>>,
}

impl<R: Read> Read for Rewritten<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.piece.read(out)?;
            if count > 0 || out.is_empty() || self.reader.fill_buf()?.is_empty() {
                return Ok(count);
            }
            let (mut piece, length) = (Vec::new(), self.reader.buffer().len());
            self.rewriter.rewrite(self.reader.buffer(), &mut piece);
            self.reader.consume(length);
            self.piece = io::Cursor::new(piece);
        }
    }
}

/// Whether the quotes of the first rows are in step only if backslashes escape them. `"D:\scans\"` is in step as it is.
fn are_escaped(file: &mut TextFile, syntax: Syntax) -> bool {
    file.source.peek(HEAD);
    let is_whole = file.source.is_exhausted();
    let head = file.source.peek(0);
    let head = if is_whole { head } else { &head[..last_line_end(head).unwrap_or(0)] };
    let is_in_step = |bytes: &[u8]| {
        let marks = scan::scan(bytes, syntax);
        marks.early_closes.is_empty() && !(is_whole && marks.unclosed.is_some())
    };
    memchr::memmem::find(head, b"\\\"").is_some() && !is_in_step(head) && {
        let mut rewritten = Vec::new();
        Rewriter { state: State::MayOpen, separator: syntax.separator }.rewrite(head, &mut rewritten);
        is_in_step(&rewritten)
    }
}

/// The rows of `file` with doubled quotes, if the user has `asked` for that or the first rows call for it.
pub(super) fn undo(mut file: TextFile, syntax: Syntax, asked: bool) -> Result<TextFile, Fault> {
    if syntax.quotes && (asked || are_escaped(&mut file, syntax)) {
        let (rewriter, piece) =
            (Rewriter { state: State::MayOpen, separator: syntax.separator }, Default::default());
        file.source = file
            .source
            .through(|reader| Ok(Box::new(Rewritten { reader: BufReader::new(reader), rewriter, piece })))?;
    }
    Ok(file)
}
