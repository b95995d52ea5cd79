//! From the tree to the resolved form, [`hir`].
//!
//! [`lower`] rewrites each construct and makes `$` explicit. [`scope`] then turns names into variables, once every
//! capture is known. [`streams`] and [`columns`] work out how little of a data file the script needs.

mod columns;
pub(crate) mod hir;
mod lower;
mod scope;
mod streams;
#[cfg(test)]
mod tests;
mod walk;

use crate::syntax::{self, Diagnostic, ast};
use hir::Script;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The variables that are bound to data files.
    pub files: Vec<String>,
    /// Top-level variables outlive the run, so all of their values matter.
    pub keep_variables: bool,
}

/// Parses and resolves a script, or gives its first error.
pub fn compile(source: &str, options: &Options) -> Result<Script, Diagnostic> {
    let first = |errors: Vec<Diagnostic>| errors.into_iter().next().map_or(Ok(()), Err);
    let (tree, errors) = syntax::parse(source);
    first(errors)?;
    let (mut script, errors) = resolve(&tree);
    first(errors)?;
    if !options.files.is_empty() && !options.keep_variables {
        let is_file = |var: &hir::VarId| options.files.iter().any(|name| **name == *script[*var].name);
        let files: Vec<_> = script.globals.iter().copied().filter(is_file).collect();
        script.columns = columns::find(&script, &files);
        script.streams = streams::find(&mut script, &files);
    }
    Ok(script)
}

/// Resolves a tree. With errors, the script is whole but mustn't run.
pub fn resolve(tree: &ast::Tree) -> (Script, Vec<Diagnostic>) {
    lower::script(tree)
}

impl Script {
    /// The columns of a data file that the script can see, or `None` if it may see them all.
    pub fn columns_of(&self, name: &str) -> Option<&[hir::Text]> {
        self.columns.iter().find(|(var, _)| *self[*var].name == *name).map(|(_, columns)| &columns[..])
    }
}
