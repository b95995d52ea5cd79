//! From the tree to the resolved form, [`hir`].
//!
//! [`lower`] rewrites each construct and makes `$` explicit. [`scope`] then turns names into variables, once every
//! capture is known.

pub(crate) mod effects;
pub(crate) mod hir;
mod lower;
mod postpone;
mod prelude;
mod same_key;
mod scope;
#[cfg(test)]
mod tests;
mod walk;

use rill_runtime::library::{self, Entry, methods};

use crate::syntax::{self, Diagnostic, ast};
use hir::Script;
pub use postpone::is_update;

/// Tells whether a host's function takes the place of a stage.
pub type Hidden<'a> = &'a dyn Fn(&Entry) -> bool;

/// Parses and resolves a script, or gives its first error.
pub fn compile(source: &str, is_hidden: Hidden) -> Result<Script, Diagnostic> {
    let first = |errors: Vec<Diagnostic>| errors.into_iter().next().map_or(Ok(()), Err);
    let (tree, errors) = syntax::parse(source);
    first(errors)?;
    let (mut script, errors) = lower::script(&tree, is_hidden);
    first(errors)?;
    postpone::postpone_updates(&mut script, is_hidden);
    same_key::share_keys(&mut script, is_hidden);
    Ok(script)
}

/// Resolves a tree. With errors, the script is whole but mustn't run.
pub fn resolve(tree: &ast::Tree) -> (Script, Vec<Diagnostic>) {
    lower::script(tree, &|_| false)
}

/// A function, or with a dot a method, that is known to exist.
pub fn builtin(name: &str) -> &'static Entry {
    let entry = name.strip_prefix('.').map_or_else(|| library::lookup(name), methods::lookup);
    entry.unwrap_or_else(|| unreachable!("`{name}` is a builtin"))
}
