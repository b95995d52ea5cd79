//! What is wrong with a script, or likely to surprise, found without running it.
//!
//! A fault is an error only if the script is sure to reach it and nothing catches it. Elsewhere it is a warning.
//! [`infer`] follows types through the resolved form, and [`traps`] reads the tree for what is merely misleading.

mod accessors;
mod calls;
mod infer;
mod literals;
mod stages;
#[cfg(test)]
mod tests;
mod traps;
mod ty;
mod variables;

use crate::syntax::{self, Diagnostic, Severity};

/// Showing a finding costs a pass over the source, and nobody reads more than this many.
const MAX_FINDINGS: usize = 200;

/// The findings for a script, in the order of their positions. `inputs` names the variables that the host sets.
pub fn check(source: &str, inputs: &[String]) -> Vec<Diagnostic> {
    let (tree, mut findings) = syntax::parse(source);
    let (script, errors) = crate::resolve::resolve(&tree);
    // A statement that didn't parse may have bound a repetition, or any other name.
    if findings.is_empty() {
        findings = errors;
    }
    if findings.is_empty() {
        findings = infer::faults(&script, inputs);
        findings.extend(traps::find(&tree, source));
    }
    findings.sort_by_key(|finding| (finding.severity == Severity::Warning, finding.span.start));
    findings.truncate(MAX_FINDINGS);
    findings.sort_by_key(|finding| (finding.span.start, finding.span.end, finding.id));
    findings.dedup_by_key(|finding| (finding.span, finding.id));
    findings
}
