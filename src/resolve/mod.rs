//! From the tree to the resolved form, [`hir`].
//!
//! [`lower`] rewrites each construct and makes `$` explicit. [`scope`] then turns names into variables, once every
//! capture is known.

pub(crate) mod hir;
mod lower;
mod scope;
#[cfg(test)]
mod tests;
mod walk;

use crate::syntax::{self, Diagnostic, ast};
use hir::Script;

/// Parses and resolves a script, or gives its first error.
pub fn compile(source: &str) -> Result<Script, Diagnostic> {
    let first = |errors: Vec<Diagnostic>| errors.into_iter().next().map_or(Ok(()), Err);
    let (tree, errors) = syntax::parse(source);
    first(errors)?;
    let (script, errors) = resolve(&tree);
    first(errors)?;
    Ok(script)
}

/// Resolves a tree. With errors, the script is whole but mustn't run.
pub fn resolve(tree: &ast::Tree) -> (Script, Vec<Diagnostic>) {
    lower::script(tree)
}
