//! A script that is ready to run: its resolved form, which of its data files stream, and which columns it reads.

mod chains;
mod columns;
mod layout;
mod readers;
mod streams;
#[cfg(test)]
mod tests;
mod uses;

use std::sync::Arc;

pub(crate) use self::chains::has_fixed_keys;
pub(crate) use self::columns::Demand;
pub(crate) use self::layout::{Headers, Layout};
pub(crate) use self::uses::{Cells, Step, Uses};
use crate::resolve::hir::{Expr, Kind, Script, Span, Text, VarId};
use crate::resolve::{self, Hidden};
use crate::syntax::ast::Tree;
use crate::syntax::{Diagnostic, Location, Source};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The variables that are bound to data files.
    pub files: Vec<String>,
    /// Top-level variables outlive the run, so all of their values matter.
    pub keep_variables: bool,
}

/// A planned script, with its text. Clones share it, and it holds no values, so threads may too.
#[derive(Clone)]
pub(crate) struct Plan {
    script: Arc<Script>,
    /// `None` for the interpreter's routines, which errors leave out.
    source: Option<Arc<Source>>,
    options: Arc<Options>,
    /// What is seen of the rows of each data file.
    rows: Arc<[(VarId, Demand)]>,
}

impl Plan {
    /// Plans a script, or gives its first error. `name` is what errors call it.
    pub fn new(name: &str, text: &str, options: &Options) -> Result<Plan, (Diagnostic, Location)> {
        let source = Source::new(name, text);
        Plan::of_source(&source, Arc::new(options.clone()), &|_| false).map_err(|found| {
            let location = source.location(found.span);
            (found, location)
        })
    }

    fn of_source(source: &Arc<Source>, options: Arc<Options>, is_hidden: Hidden) -> Result<Plan, Diagnostic> {
        let mut script = resolve::compile(&source.text, is_hidden)?;
        let mut rows = Vec::new();
        if !options.files.is_empty() && !options.keep_variables {
            let is_file = |var: &VarId| options.files.iter().any(|name| **name == *script[*var].name);
            let files: Vec<_> = script.globals.iter().copied().filter(is_file).collect();
            rows = columns::find(&script, &files);
            let columns =
                |(var, row): &(VarId, Demand)| Some((*var, row.fields()?.keys().cloned().collect()));
            script.columns = rows.iter().filter_map(columns).collect();
            script.streams = streams::find(&mut script, &files);
        }
        Ok(Plan { script: Arc::new(script), source: Some(source.clone()), options, rows: rows.into() })
    }

    /// Plans a tree that has no text and no errors.
    pub fn of_tree(tree: &Tree) -> Plan {
        Plan {
            script: Arc::new(resolve::resolve(tree).0),
            source: None,
            options: Arc::default(),
            rows: Arc::default(),
        }
    }

    /// The plan for a host whose own functions take the place of some stages.
    pub fn hiding(&self, is_hidden: Hidden) -> Plan {
        let hides = |expr: &Expr| match &expr.kind {
            Kind::Pipeline(pipeline) => pipeline.stages.iter().any(|stage| is_hidden(stage.entry)),
            Kind::Function { name, .. } => resolve::is_update(name) && is_hidden(resolve::builtin(name)),
            _ => false,
        };
        let source = self.source.as_ref().filter(|_| self.script.exprs.iter().any(hides));
        let other = source.and_then(|source| Plan::of_source(source, self.options.clone(), is_hidden).ok());
        other.unwrap_or_else(|| self.clone())
    }

    pub fn hir(&self) -> &Arc<Script> {
        &self.script
    }

    pub fn name(&self) -> &str {
        self.source.as_ref().map_or("", |source| &source.name)
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        Some(self.source.as_ref()?.location(span))
    }

    /// What the script can see of a data file's rows, down to the parts of their cells.
    pub fn row_of(&self, name: &str) -> Option<&Demand> {
        self.rows.iter().find(|(var, _)| *self.script[*var].name == *name).map(|(_, row)| row)
    }

    /// What the script does with the cells of its data files.
    pub fn uses(&self) -> Uses {
        Uses::find(&self.script, &self.options.files)
    }

    /// The columns of a data file that the script can see, or `None` if it may see them all.
    pub fn columns_of(&self, name: &str) -> Option<&[Text]> {
        let script = &self.script;
        script.columns.iter().find(|(var, _)| *script[*var].name == *name).map(|(_, columns)| &columns[..])
    }
}
