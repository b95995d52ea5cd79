//! Renames a variable, unless that could change what the script does.

use lsp_types::{Range, TextEdit};

use super::Answer;
use super::document::Document;
use super::findings::is_name;
use super::variables::{Mention, Variables};
use crate::resolve::hir::{Entry, Expr, Item, Kind, Script};
use crate::syntax::{self, KEYWORDS, TYPE_NAMES};

/// Names that a host sets without being told.
const HOST_NAMES: [&str; 2] = ["ARGS", "ENV"];

pub(super) fn prepare(document: &Document, at: usize) -> Answer<Range> {
    find(&document.text, at).map(|(_, mention)| document.range(mention.name_span()))
}

pub(super) fn edits(document: &Document, at: usize, new: &str, inputs: &[String]) -> Answer<Vec<TextEdit>> {
    let (variables, old) = find(&document.text, at)?;
    let new = new.strip_prefix('$').unwrap_or(new);
    let is_parameter = variables.like(old).any(|mention| mention.name_span() == mention.span);
    if !is_name(new) {
        return Err("a name has letters, digits and `_`, and starts with no digit".into());
    }
    if KEYWORDS.contains(&new) || (is_parameter && TYPE_NAMES.contains(&new)) {
        return Err(format!("`{new}` is a word of the language"));
    }
    if is_parameter && may_be_passed_by_name(&document.text, old.name) {
        return Err(format!("a dict that is spread into a call may pass `{}` by its name", old.name));
    }
    let clashes = |it: &Mention| it.name == new && variables.overlap(it.scope, old.scope);
    let is_input = HOST_NAMES.contains(&new) || inputs.iter().any(|input| input == new);
    if new != old.name
        && (variables.mentions.iter().any(clashes) || (is_input && !is_parameter && old.scope > 0))
    {
        return Err(format!("`${new}` is already in use here"));
    }
    Ok(variables.like(old).map(|it| TextEdit::new(document.range(it.name_span()), new.into())).collect())
}

fn find(text: &str, at: usize) -> Answer<(Variables<'_>, Mention<'_>)> {
    let variables = Variables::of(text);
    let mention = variables.at(at).ok_or("only a variable or a parameter can be renamed")?;
    let (name, (tree, errors)) = (mention.name, syntax::parse(text));
    if !errors.is_empty() {
        return Err("fix the syntax errors first, since they may hide uses of the name".into());
    }
    let script = crate::resolve::resolve(&tree).0;
    if is_lent(&script, name) {
        return Err(format!("a stored closure finds `${name}` by its name, where a stage calls it"));
    }
    // As in `$rows -> take(5) => $rows`, an input may be set again. A closure may be written before what it reads.
    let in_closure = |at| script.functions[1..].iter().any(|it| (it.span.start..it.span.end).contains(&at));
    let first = variables.like(mention).find(|it| it.sets || !in_closure(it.span.start));
    if mention.scope == 0 && !first.is_some_and(|it| it.sets) {
        return Err(format!("`${name}` is an input, so whoever runs the script names it"));
    }
    Ok((variables, mention))
}

fn may_be_passed_by_name(text: &str, name: &str) -> bool {
    let script = crate::resolve::resolve(&syntax::parse(text).0).0;
    let spreads = |expr: &Expr| match &expr.kind {
        Kind::Call { args, .. } | Kind::Method { args, .. } => {
            args.items.iter().any(|it| matches!(it, Item::Spread(_)))
        }
        _ => false,
    };
    let has_key = |expr: &Expr| match &expr.kind {
        Kind::Dict { entries, .. } => {
            entries.iter().any(|it| matches!(it, Entry::Named(key, _) if **key == *name))
        }
        _ => false,
    };
    script.exprs.iter().any(spreads) && script.exprs.iter().any(has_key)
}

fn is_lent(script: &Script, name: &str) -> bool {
    script.exprs.iter().any(|expr| match &expr.kind {
        Kind::Pipeline(pipeline) => {
            pipeline.stages.iter().flat_map(|it| &it.visible).any(|it| *it.text == *name)
        }
        _ => false,
    })
}
