//! What is wrong with a script, or likely to surprise, found without running it.
//!
//! A fault is an error only if the script is sure to reach it and nothing catches it. Elsewhere it is a warning.
//! [`infer`] follows types through the resolved form. [`traps`], [`statements`] and [`names`] read the tree for what is
//! merely misleading.

mod accessors;
mod calls;
mod columns;
mod findings;
mod infer;
mod literals;
mod names;
mod operators;
mod patterns;
mod stages;
mod statements;
#[cfg(test)]
mod tests;
mod traps;
mod ty;
mod variables;

use rill_runtime::Kind;

use self::findings::Findings;
use crate::resolve::hir::Script;
use crate::syntax::ast::Tree;
use crate::syntax::{self, Diagnostic, Span};

/// A variable that the host sets.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub columns: Option<Columns>,
}

/// What is known of a data file's rows.
#[derive(Clone, Debug)]
pub struct Columns {
    pub file: String,
    /// Each with the kind of its cells, if they are known to have one.
    pub names: Vec<(String, Option<Kind>)>,
    /// No row has any other.
    pub is_complete: bool,
}

/// An expression of which something is known.
pub struct Typed {
    pub span: Span,
    /// As a script would write the type.
    pub ty: String,
    /// Its keys, if it is a dict.
    pub fields: Vec<String>,
}

/// A script that has been read as far as it can be, and can be checked against any inputs.
pub struct Checked {
    source: String,
    tree: Tree,
    script: Script,
    /// What keeps it from starting.
    errors: Vec<Diagnostic>,
}

/// The findings for a script, in the order of their positions. `inputs` names the variables that the host sets.
pub fn check(source: &str, inputs: &[String]) -> Vec<Diagnostic> {
    Checked::new(source).findings(&inputs.iter().map(|name| Input::named(name)).collect::<Vec<_>>())
}

impl Input {
    pub fn named(name: &str) -> Input {
        Input { name: name.into(), columns: None }
    }
}

impl Checked {
    pub fn new(source: &str) -> Checked {
        let (tree, syntax_errors) = syntax::parse(source);
        let (script, errors) = crate::resolve::resolve(&tree);
        // A statement that didn't parse may have bound a repetition.
        let errors = if syntax_errors.is_empty() { errors } else { syntax_errors };
        Checked { source: source.into(), tree, script, errors }
    }

    /// All findings, in the order of their positions.
    pub fn findings(&self, inputs: &[Input]) -> Vec<Diagnostic> {
        self.find(inputs).sorted(&self.errors, true)
    }

    /// Only those that a correct script is most unlikely to get.
    pub fn likely_mistakes(&self, inputs: &[Input]) -> Vec<Diagnostic> {
        self.find(inputs).sorted(&self.errors, false)
    }

    /// The expressions whose types are known, inner ones first.
    pub fn types(&self, inputs: &[Input]) -> Vec<Typed> {
        let (_, types) = infer::faults(&self.script, inputs, true);
        let typed = |(span, ty): (Span, ty::Ty)| Typed {
            span,
            fields: ty.row().iter().flat_map(|row| row.names()).map(String::from).collect(),
            ty: ty.to_string(),
        };
        types.into_iter().map(typed).collect()
    }

    fn find(&self, inputs: &[Input]) -> Findings {
        let has_tree = !self.tree.statements.is_empty() || self.errors.is_empty();
        if !has_tree || self.errors.iter().any(|error| error.id == "RILL-X003") {
            return Findings::default();
        }
        let broken = self.broken_lines();
        // Nothing is known of a variable that a broken statement may set.
        let mentioned = broken.iter().flat_map(|lines| names::mentioned(&self.source[lines.range()]));
        let inputs: Vec<_> = inputs.iter().cloned().chain(mentioned.map(Input::named)).collect();
        let (mut findings, _) = infer::faults(&self.script, &inputs, false);
        traps::find(&self.tree, &self.source, &mut findings);
        statements::find(&self.tree, &self.source, &mut findings);
        names::find(&self.tree, &self.source, &inputs, &mut findings);
        findings.retain(|finding| {
            !broken.iter().any(|lines| (lines.start..=lines.end).contains(&finding.span.start))
        });
        findings
    }

    /// The whole lines of each error, and of each statement that was skipped for one.
    fn broken_lines(&self) -> Vec<Span> {
        let spans = self.errors.iter().map(|error| error.span).chain(self.tree.skipped.iter().copied());
        let bytes = self.source.as_bytes();
        let lines = |span: Span| {
            let (start, end) = ((span.start as usize).min(bytes.len()), (span.end as usize).min(bytes.len()));
            let before = bytes[..start].iter().rposition(|&byte| byte == b'\n');
            let after = bytes[end..].iter().position(|&byte| byte == b'\n');
            Span::new(before.map_or(0, |at| at + 1), after.map_or(bytes.len(), |at| end + at))
        };
        // The parser reports fewer, but may skip any number of statements in which the lexer found an error.
        let mut all: Vec<_> = spans.take(findings::MAX_FINDINGS).map(lines).collect();
        all.dedup();
        all
    }
}
