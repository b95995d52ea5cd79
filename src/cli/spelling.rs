//! Hints for a misspelt column. Rows hold only the columns that a script names, so the hint comes from the header.

use std::sync::{Arc, OnceLock};

use rill_runtime::suggest;

use super::failure::Failure;

/// A file of which only some columns are read.
pub struct Pruned {
    pub file: String,
    pub wanted: Vec<String>,
    /// Set once its reader knows them.
    pub names: Arc<OnceLock<Vec<String>>>,
}

/// If `failure` is about a column that the script asks of `files` and none has, tells which they do have.
pub fn explain(mut failure: Failure, files: &[Pruned]) -> Failure {
    let headers = || files.iter().filter_map(|file| Some((file, file.names.get()?)));
    let is_missing = |name: &&String| {
        let is_about = |lack: &str| failure.message.contains(&format!("{lack}{name}`"));
        ["dict has no field `", "dict has no method `.", "no row has a column `"].into_iter().any(is_about)
            && !headers().any(|(_, names)| names.contains(name))
    };
    let Some(name) = files.iter().flat_map(|file| &file.wanted).find(is_missing) else { return failure };
    let asked = || headers().filter(|(file, _)| file.wanted.contains(name));
    let near = suggest::nearest(name, asked().flat_map(|(_, names)| names).map(String::as_str));
    let mut hints: Vec<_> = suggest::key(name, near).into_iter().collect();
    for (file, names) in asked().filter(|(_, names)| !names.is_empty()) {
        hints.push(format!("{} has {}", file.file, suggest::listed(names.iter().map(String::as_str))));
    }
    if hints.is_empty() {
        return failure;
    }
    // A `tbl::` function knows only the columns that were read.
    if failure.message.contains(": no row has a column `") {
        let message = failure.message.split("; the nearest is `").next().unwrap_or_default();
        let nearest = near.map(|near| format!("; the nearest is `{near}`")).unwrap_or_default();
        failure.message = format!("{message}{nearest}");
    }
    // The row's own list of its keys leaves out those that weren't read, and any row would have halted.
    failure.row = None;
    failure.help(hints.join("\n"))
}
