//! What `rill check` finds, as diagnostics.

use lsp_types::{Diagnostic, DiagnosticSeverity, NumberOrString};

use super::document::Document;
use crate::syntax::{self, Severity};

pub(super) fn of(document: &Document, inputs: &[String]) -> Vec<Diagnostic> {
    let diagnostic = |finding: syntax::Diagnostic| Diagnostic {
        range: document.range(finding.span),
        severity: Some(match finding.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
        }),
        code: Some(NumberOrString::String(finding.id.into())),
        source: Some("rill".into()),
        message: finding.message + &finding.help.map(|help| format!("\nhelp: {help}")).unwrap_or_default(),
        ..Diagnostic::default()
    };
    crate::check::check(&document.text, inputs).into_iter().map(diagnostic).collect()
}

/// `$rows`, and the variables that a comment sets with `--var` or `--in`, as one that shows how to run the script does.
pub(super) fn inputs(text: &str) -> Vec<String> {
    let mut names = vec!["rows".to_owned()];
    for comment in text.lines().filter_map(|line| line.trim_start().strip_prefix('#')) {
        let words: Vec<&str> =
            comment.split([' ', '\t', '=', '\'', '"', '$']).filter(|it| !it.is_empty()).collect();
        let named = words.windows(2).filter(|pair| matches!(pair[0], "--var" | "--in") && is_name(pair[1]));
        names.extend(named.map(|pair| pair[1].to_owned()));
    }
    names
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_name_part)
}

pub(super) fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
