//! Hints for a misspelt column. Rows hold only the columns that a script names, so the hint comes from the header.

use std::sync::{Arc, OnceLock};

use super::failure::Failure;
use crate::syntax::nearest;

const SHOWN: usize = 12;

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
        failure.message.contains(&format!("`{name}`")) && !headers().any(|(_, names)| names.contains(name))
    };
    let Some(name) = files.iter().flat_map(|file| &file.wanted).find(is_missing) else { return failure };
    let asked = || headers().filter(|(file, _)| file.wanted.contains(name));
    let near = nearest(name, asked().flat_map(|(_, names)| names).map(String::as_str));
    let mut hints: Vec<_> = near.map(|near| format!("did you mean `{near}`?")).into_iter().collect();
    for (file, names) in asked().filter(|(_, names)| !names.is_empty()) {
        let more = if names.len() > SHOWN { ", …" } else { "" };
        hints.push(format!("{} has {}{more}", file.file, names[..names.len().min(SHOWN)].join(", ")));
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
    // A row's own list of its keys would leave out those that weren't read.
    hints.extend(failure.help.as_deref().map(|help| match help.split_once("; `") {
        Some((keys, advice)) if keys.starts_with("it ") => format!("`{advice}"),
        _ => help.into(),
    }));
    failure.help(hints.join("\n"))
}
