//! What `rill doc`, the REPL and the language server say about a name. It comes from the library's entries and from the
//! manual's own pages, so there is no second text to keep true.

mod errors;

use rill_runtime::library::{self, Entry, Param};

pub use errors::rows as error_rows;

const LIBRARY: &str = include_str!("../../docs/library.md");

pub struct Page {
    /// A signature, a namespace or an id.
    pub title: String,
    /// Paragraphs of Markdown, each on one line.
    pub text: Vec<String>,
    /// Lines of rill.
    pub code: Vec<String>,
}

/// The pages for a name. One without its namespace or dot may have several.
pub fn lookup(name: &str) -> Vec<Page> {
    let name = name.trim_end_matches("()");
    let is_named = |entry: &&Entry| full_name(entry) == name || entry.name.rsplit("::").next() == Some(name);
    let entries = library::entries().filter(is_named).map(entry);
    entries.chain(namespace(name)).chain(errors::page(name)).collect()
}

/// Every function, method and namespace, as a script spells it.
pub fn names() -> Vec<String> {
    library::entries().map(full_name).chain(namespaces().into_iter().map(String::from)).collect()
}

pub fn namespaces() -> Vec<&'static str> {
    let mut names: Vec<&str> =
        library::all().filter_map(|entry| Some(entry.name.split_once("::")?.0)).collect();
    names.sort_unstable();
    names.dedup();
    names
}

fn full_name(entry: &Entry) -> String {
    format!("{}{}", if entry.is_method() { "." } else { "" }, entry.name)
}

pub fn signature(entry: &Entry) -> String {
    let param = |param: &Param| {
        let kind = param.kind.map(|kind| format!(": {kind}")).unwrap_or_default();
        format!("{}{}{kind}", param.name, if param.optional { "?" } else { "" })
    };
    let params: Vec<String> = entry.params.iter().map(param).collect();
    let is_bare = entry.is_method() && params.is_empty();
    let params = if is_bare { String::new() } else { format!("({})", params.join(", ")) };
    // That an aggregate is a tuple underneath would only mislead.
    let returns = entry
        .returns
        .filter(|_| !entry.name.starts_with("agg::"))
        .map(|kind| format!(": {kind}"))
        .unwrap_or_default();
    format!("{}{params}{returns}", full_name(entry))
}

pub fn entry(entry: &Entry) -> Page {
    let kinds: Vec<&str> = entry.receivers.iter().map(|kind| kind.name()).collect();
    let receivers = match kinds.len() {
        0 => None,
        1..=10 => Some(format!("A method of: {}.", kinds.join(", "))),
        _ => Some("A method of any data.".into()),
    };
    let (script, result) = entry.example;
    let result = result.strip_prefix('!').map_or(result.into(), |id| format!("error {id}"));
    Page {
        title: signature(entry),
        text: [entry.doc.into()].into_iter().chain(receivers).collect(),
        code: script.lines().map(String::from).chain([format!("# => {result}")]).collect(),
    }
}

/// A namespace's prose in the manual, and its functions. `methods` and `global` name the two lists that have none.
pub fn namespace(name: &str) -> Option<Page> {
    let name = name.trim_end_matches("::");
    let (heading, title) = match name {
        "methods" => ("Methods".into(), name.into()),
        "global" => ("Global functions".into(), name.into()),
        _ => (format!("`{name}::`"), format!("{name}::")),
    };
    let group = |entry: &Entry| match entry.name.split_once("::") {
        Some((space, _)) => space,
        None if entry.is_method() => "methods",
        None => "global",
    };
    let members: Vec<&Entry> = library::entries().filter(|entry| group(entry) == name).collect();
    let example = entry(members.first()?).code;
    let section =
        LIBRARY.split("\n## ").find_map(|section| section.strip_prefix(&heading)).unwrap_or_default();
    let introduction = section.split("<!--").next().unwrap_or_default();
    let prose = introduction.split("```").step_by(2).flat_map(|prose| prose.split("\n\n")).map(str::trim);
    let mut text: Vec<String> = Vec::new();
    for paragraph in prose.filter(|paragraph| !paragraph.is_empty()) {
        match paragraph.starts_with('|') {
            true => text.extend(paragraph.lines().skip(2).filter_map(cells).map(|row| row.join(": "))),
            false => text.push(paragraph.replace('\n', " ")),
        }
    }
    let code = members.into_iter().map(signature).chain([String::new()]).chain(example).collect();
    Some(Page { title, text: text.iter().map(|paragraph| without_links(paragraph)).collect(), code })
}

/// The cells in a row of a Markdown table.
fn cells(line: &str) -> Option<Vec<String>> {
    let row = line.trim_end().strip_prefix("| ")?.strip_suffix(" |")?;
    Some(row.split(" | ").map(|cell| cell.replace("\\|", "|")).collect())
}

/// Leaves a link's words, since its target is a page that the reader may not have.
fn without_links(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("](")
        && let Some((start, words)) = before.rsplit_once('[')
        && let Some((_, after)) = after.split_once(')')
    {
        plain.extend([start, words]);
        rest = after;
    }
    plain + rest
}
