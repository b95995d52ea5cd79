//! The findings so far, and which of them a correct script might get too.

use crate::syntax::{Diagnostic, Severity, Span};

/// Showing a finding costs a pass over the source, and nobody reads more than this many.
pub(super) const MAX_FINDINGS: usize = 200;

#[derive(Default)]
pub(super) struct Findings {
    /// Each with whether it is minor: worth a look in `rill check`, but not at every run.
    all: Vec<(Diagnostic, bool)>,
}

impl Findings {
    pub fn push(&mut self, finding: Diagnostic) {
        self.all.push((finding, false));
    }

    pub fn warn(&mut self, id: &'static str, span: Span, message: impl Into<String>) -> &mut Self {
        self.push(Diagnostic::warning(id, span, message));
        self
    }

    /// Adds advice to the last finding.
    pub fn help(&mut self, help: impl Into<String>) -> &mut Self {
        if let Some((finding, _)) = self.all.last_mut() {
            finding.help = Some(help.into());
        }
        self
    }

    /// The same for advice that costs a search, which is spared once nobody would read it.
    pub fn suggest(&mut self, advice: impl FnOnce() -> Option<String>) -> &mut Self {
        match (self.all.len() <= MAX_FINDINGS).then(advice).flatten() {
            Some(advice) => self.help(advice),
            None => self,
        }
    }

    /// Marks the last finding as minor.
    pub fn minor_if(&mut self, is_minor: bool) -> &mut Self {
        if let Some((_, minor)) = self.all.last_mut() {
            *minor |= is_minor;
        }
        self
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn since(&mut self, start: usize) -> impl Iterator<Item = &mut Diagnostic> {
        self.all[start..].iter_mut().map(|(finding, _)| finding)
    }

    pub fn retain(&mut self, keep: impl Fn(&Diagnostic) -> bool) {
        self.all.retain(|(finding, _)| keep(finding));
    }

    /// In the order of their positions, with `errors`. Past the limit, warnings are the first to go.
    pub fn sorted(self, errors: &[Diagnostic], with_minor: bool) -> Vec<Diagnostic> {
        let own = self.all.into_iter().filter(|(_, minor)| with_minor || !minor).map(|(finding, _)| finding);
        let mut all: Vec<_> = errors.iter().cloned().chain(own).collect();
        all.sort_by_key(|it| (!it.is_syntax(), it.severity == Severity::Warning, it.span.start));
        all.truncate(MAX_FINDINGS);
        all.sort_by_key(|finding| (finding.span.start, finding.span.end, finding.id));
        all.dedup_by_key(|finding| (finding.span, finding.id));
        all
    }
}
