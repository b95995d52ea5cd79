//! A script's text, and the places in it that errors name.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::Span;

/// A script's text, and what errors call it.
pub(crate) struct Source {
    pub name: Box<str>,
    pub text: Box<str>,
    /// Where each line but the first starts.
    breaks: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Arc<Source> {
        Arc::new(Source { name: name.into(), text: text.into(), breaks: OnceLock::new() })
    }

    pub fn location(self: &Arc<Self>, span: Span) -> Location {
        Location { source: self.clone(), span }
    }

    /// The index of the line that holds byte `at`, and where that line starts.
    fn line_of(&self, at: usize) -> (usize, usize) {
        let breaks = self
            .breaks
            .get_or_init(|| memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at + 1).collect());
        let line = breaks.partition_point(|&start| start <= at);
        (line, line.checked_sub(1).map_or(0, |before| breaks[before]))
    }
}

/// A range in the source of a script or module. It prints as `name:line:column`.
#[derive(Clone)]
pub struct Location {
    source: Arc<Source>,
    span: Span,
}

impl Location {
    /// The script's name.
    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// The script's whole text.
    pub fn source(&self) -> &str {
        &self.source.text
    }

    /// The range of bytes in [`source`](Location::source).
    pub fn range(&self) -> Range<usize> {
        let (text, range) = (self.source(), self.span.range());
        text.floor_char_boundary(range.start)..text.floor_char_boundary(range.end)
    }

    /// The line where the range starts, from 1.
    pub fn line(&self) -> usize {
        self.source.line_of(self.range().start).0 + 1
    }

    /// The column where the range starts, in code points from 1.
    pub fn column(&self) -> usize {
        let at = self.range().start;
        self.source()[self.source.line_of(at).1..at].trim_start_matches('\u{feff}').chars().count() + 1
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.name(), self.line(), self.column())
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
