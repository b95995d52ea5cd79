//! Variables that are named in a string without braces, or captured and never read.

use foldhash::HashSet;

use super::Input;
use super::findings::{Findings, MAX_FINDINGS};
use crate::syntax::ast::{Form, NodeId, StepKind, Tree};
use crate::syntax::nearest;

fn word(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len())]
}

/// The names that follow a `$` in `text`.
pub(super) fn mentioned(text: &str) -> impl Iterator<Item = &str> {
    text.split('$').skip(1).map(word).filter(|name| !name.is_empty())
}

pub(super) fn find(tree: &Tree, source: &str, inputs: &[Input], findings: &mut Findings) {
    let (mut read, mut captures) = (HashSet::<&str>::default(), Vec::new());
    let mut set: HashSet<&str> = inputs.iter().map(|input| &*input.name).collect();
    // A capture that ends the script only names its result.
    let result = tree.statements.last().map(|&last| tree[last].span.end);
    for node in &tree.nodes {
        match &node.form {
            Form::Variable(name) => _ = read.insert(&**name),
            Form::Closure(closure) => set.extend(closure.params.iter().map(|param| &*param.name)),
            Form::Chain { steps, .. } => captures.extend(steps.iter().filter_map(|step| match &step.kind {
                StepKind::Capture(binding) => Some(binding),
                _ => None,
            })),
            _ => {}
        }
    }
    set.extend(captures.iter().map(|binding| &*binding.name));
    // A misspelt read is reported itself.
    let unset = read.iter().filter(|name| !set.contains(*name)).take(MAX_FINDINGS);
    let meant: Vec<_> = unset.filter_map(|name| nearest(name, set.iter().copied())).collect();
    read.extend(meant);
    for binding in captures.iter().filter(|_| tree.skipped.is_empty()) {
        let is_meant =
            binding.name.starts_with('_') || binding.ty.is_some() || Some(binding.span.end) == result;
        if !is_meant && !read.contains(&*binding.name) {
            findings
                .warn("RILL-W020", binding.span, format!("nothing reads `${}`", binding.name))
                .help("remove the capture, or start its name with `_`")
                .minor_if(true);
        }
    }
    unbraced(tree, source, &set, findings);
}

fn unbraced(tree: &Tree, source: &str, set: &HashSet<&str>, findings: &mut Findings) {
    // In `"$x = {$x}"` the first is a label.
    let mut labels = HashSet::default();
    for node in &tree.nodes {
        let Form::Interpolated(parts) = &node.form else { continue };
        let is_value = |part: &&NodeId| !matches!(tree[**part].form, Form::Text(_));
        let shown: HashSet<_> =
            parts.iter().filter(is_value).map(|&part| &source[tree[part].span.range()]).collect();
        labels.extend(parts.iter().map(|&part| (part, &tree[part].form)).filter_map(
            |(part, form)| match form {
                Form::Text(text) if variable_in(text, set).is_some_and(|name| shown.contains(&*name)) => {
                    Some(part)
                }
                _ => None,
            },
        ));
    }
    for (node, id) in tree.nodes.iter().zip((0..).map(NodeId)) {
        if let Form::Text(text) = &node.form
            && let Some(variable) = variable_in(text, set).filter(|_| !labels.contains(&id))
        {
            findings
                .warn("RILL-W012", node.span, format!("`{variable}` is plain text here"))
                .help(format!("a value goes into a string between braces: `{{{variable}}}`"));
        }
    }
}

/// The first `$name` of a variable that is `set`, or `$.name`. In a replacement, `$$` is a dollar sign.
fn variable_in(text: &str, set: &HashSet<&str>) -> Option<String> {
    text.match_indices('$').filter(|&(at, _)| !text[..at].ends_with(['$', '\\'])).find_map(|(at, _)| {
        let rest = &text[at + 1..];
        match rest.strip_prefix('.').map(word) {
            Some(field) if field.starts_with(|c: char| c.is_ascii_alphabetic()) => Some(format!("$.{field}")),
            _ => set.contains(word(rest)).then(|| format!("${}", word(rest))).filter(|name| name.len() > 1),
        }
    })
}
