//! Positions in the source, and what is found wrong there before a script runs.

use std::ops::Range;

/// A range of bytes in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The limit on a source's size keeps offsets within 32 bits.
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub id: &'static str,
    pub severity: Severity,
    pub message: String,
    pub help: Option<String>,
    pub span: Span,
    /// The source ended too early.
    pub(super) at_end: bool,
}

impl Diagnostic {
    pub fn error(id: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { id, severity: Severity::Error, message: message.into(), help: None, span, at_end: false }
    }

    pub fn warning(id: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(id, span, message) }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// Whether it keeps the script from starting, unlike a fault that would halt it on the way.
    pub fn is_syntax(&self) -> bool {
        let retired = ["RILL-R060", "RILL-R079", "RILL-R080", "RILL-R081"];
        ["RILL-L", "RILL-P", "RILL-X001", "RILL-X003"].iter().any(|prefix| self.id.starts_with(prefix))
            || retired.contains(&self.id)
    }

    pub(super) fn at_end(self, at_end: bool) -> Diagnostic {
        Diagnostic { at_end, ..self }
    }
}
