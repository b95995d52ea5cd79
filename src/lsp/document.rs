//! An open text. The protocol counts lines, and UTF-16 units within them; the rest of the server counts bytes.

use lsp_types::{Position, Range, TextDocumentContentChangeEvent, TextEdit};

use crate::syntax::Span;

pub(super) struct Document {
    pub text: String,
    pub version: i32,
    /// Where each line starts. For the protocol, a lone `\r` ends one too.
    lines: Vec<usize>,
}

impl Document {
    pub fn new(text: String, version: i32) -> Document {
        let ends =
            memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).filter(|&at| !text[at..].starts_with("\r\n"));
        let lines = std::iter::once(0).chain(ends.map(|at| at + 1)).collect();
        Document { text, version, lines }
    }

    pub fn change(&mut self, change: TextDocumentContentChangeEvent, version: i32) {
        let [start, end] =
            change.range.map_or([0, self.text.len()], |it| [it.start, it.end].map(|at| self.offset(at)));
        let mut text = std::mem::take(&mut self.text);
        text.replace_range(start..end.max(start), &change.text);
        *self = Document::new(text, version);
    }

    /// A position past its line's end, or inside a character, moves back.
    pub fn offset(&self, position: Position) -> usize {
        let Some(&start) = self.lines.get(position.line as usize) else { return self.text.len() };
        let mut units = 0;
        let mut is_past = |c: char| {
            units += c.len_utf16();
            units > position.character as usize || c == '\n' || c == '\r'
        };
        self.text[start..]
            .char_indices()
            .find(|&(_, c)| is_past(c))
            .map_or(self.text.len(), |(at, _)| start + at)
    }

    fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.lines.partition_point(|&start| start <= offset) - 1;
        Position::new(line as u32, self.text[self.lines[line]..offset].encode_utf16().count() as u32)
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start as usize), self.position(span.end as usize))
    }

    /// The edit that makes this text `new`. It leaves the lines at both ends that are the same, with their marks.
    pub fn edit_to(&self, new: &str) -> Option<TextEdit> {
        let same = |(a, b): (&str, &str)| (a == b).then_some(a.len());
        let start: usize =
            self.text.split_inclusive('\n').zip(new.split_inclusive('\n')).map_while(same).sum();
        let (old, new) = (&self.text[start..], &new[start..]);
        let end: usize =
            old.split_inclusive('\n').rev().zip(new.split_inclusive('\n').rev()).map_while(same).sum();
        let range = self.range(Span::new(start, self.text.len() - end));
        (old != new).then(|| TextEdit::new(range, new[..new.len() - end].into()))
    }
}
