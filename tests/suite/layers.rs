//! Holds the layers of `src/` apart: imports point down, no folders form a circle, and only `jit` names Cranelift.
//!
//! Unit tests are exempt from the first two rules, since they drive a layer through the public API.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::root;

/// From the top down. A module may use those of its own layer and of later ones.
const LAYERS: &[&[&str]] = &[
    &["main", "allocator", "cli", "bridge", "fuzzing"],
    &["embed", "lsp", "check", "format", "manual"],
    &["interp", "jit", "data"],
    &["handover", "infer", "plan"],
    &["mir", "resolve"],
    &["syntax"],
];

/// A module or an item, from the crate's root.
type Name = Vec<String>;

struct Module {
    file: String,
    tokens: Vec<String>,
    /// What it names by `crate::`, `super::`, `self::` or one of its own modules.
    paths: Vec<Name>,
    /// The names that its `use` items bind. A glob binds `*`.
    bound: Vec<(String, Name)>,
}

struct Crate(BTreeMap<Name, Module>);

/// Words and punctuation, without comments and literals.
fn tokens(text: &str) -> Vec<String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    let through = |rest: &str, from: usize, end: &str| {
        rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len())
    };
    while let Some(first) = rest.chars().next() {
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let hashes = rest[word..].len() - rest[word..].trim_start_matches('#').len();
        let len = if rest.starts_with("//") {
            through(rest, 2, "\n")
        } else if rest.starts_with("/*") {
            through(rest, 2, "*/")
        } else if matches!(&rest[..word], "r" | "br") && rest[word + hashes..].starts_with('"') {
            through(rest, word + hashes + 1, &format!("\"{}", "#".repeat(hashes)))
        } else if first == '"' {
            let mut escaped = true;
            rest.find(|c| {
                let ends = c == '"' && !escaped;
                escaped = c == '\\' && !escaped;
                ends
            })
            .map_or(rest.len(), |at| at + 1)
        } else if rest.starts_with("'\\") {
            through(rest, 3, "'")
        } else if first == '\'' && rest.chars().nth(2) == Some('\'') {
            rest.chars().take(3).map(char::len_utf8).sum()
        } else {
            let len = if rest.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.push(rest[..len].to_owned());
            len
        };
        rest = rest[len..].trim_start();
    }
    tokens
}

/// Reads a path, or a tree of them in braces. Gives each with the name that a `use` would bind to it.
fn read_tree(tokens: &mut &[String], mut path: Name, found: &mut Vec<(String, Name)>) {
    while let Some(token) = tokens.split_off_first() {
        if token == "{" {
            while tokens.first().is_some_and(|token| token != "}") {
                read_tree(tokens, path.clone(), found);
                *tokens = &tokens[usize::from(tokens.first().is_some_and(|token| token == ","))..];
            }
            tokens.split_off_first();
            return;
        }
        if token != "self" || path.is_empty() {
            path.push(token.clone());
        }
        match tokens {
            [colons, next, ..] if colons == "::" && next != "<" => *tokens = &tokens[1..],
            [word, name, ..] if word == "as" => {
                found.push((name.clone(), path));
                *tokens = &tokens[2..];
                return;
            }
            _ => break,
        }
    }
    found.extend(path.last().cloned().map(|name| (name, path)));
}

fn name_of(file: &str) -> Name {
    let path = file.trim_end_matches(".rs").trim_end_matches("/mod");
    path.split('/').filter(|_| path != "lib").map(String::from).collect()
}

impl Module {
    fn read(file: &str, text: &str) -> Module {
        let (own, tokens) = (name_of(file), tokens(text));
        let is_child = |name: &str| tokens.windows(2).any(|pair| pair[0] == "mod" && pair[1] == name);
        let (mut paths, mut bound, mut rest) = (Vec::new(), Vec::new(), &tokens[..]);
        // The inline modules that are open, each with the depth of braces outside it.
        let (mut inline, mut depth) = (Vec::<(String, usize)>::new(), 0);
        while let [first, second, ..] = rest {
            let is_use = first == "use" && second != "<";
            if !is_use && (second != "::" || !first.starts_with(char::is_alphabetic)) {
                match rest {
                    [word, name, brace, ..] if word == "mod" && brace == "{" => {
                        inline.push((name.clone(), depth))
                    }
                    _ if first == "{" => depth += 1,
                    _ if first == "}" => {
                        depth -= 1;
                        inline.pop_if(|(_, outside)| *outside == depth);
                    }
                    _ => {}
                }
                rest = &rest[1..];
                continue;
            }
            rest = &rest[usize::from(is_use)..];
            let mut found = Vec::new();
            read_tree(&mut rest, Vec::new(), &mut found);
            for (name, path) in found {
                let mut full: Name = own.iter().chain(inline.iter().map(|(name, _)| name)).cloned().collect();
                let is_local = matches!(&*path[0], "crate" | "super" | "self") || is_child(&path[0]);
                if !is_local || full.iter().any(|part| part == "tests") {
                    continue;
                }
                for part in path {
                    match &*part {
                        "crate" => full.clear(),
                        "super" => drop(full.pop()),
                        "self" => {}
                        _ => full.push(part),
                    }
                }
                bound.extend(is_use.then(|| (name, full.clone())));
                paths.push(full);
            }
        }
        Module { file: file.to_owned(), tokens, paths, bound }
    }
}

impl Crate {
    fn of<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Crate {
        Crate(files.into_iter().map(|(file, text)| (name_of(file), Module::read(file, text))).collect())
    }

    /// The modules that `path` leads through: the one that it names, then each that a re-export passes it on to.
    fn route(&self, path: &[String]) -> Vec<Name> {
        let (mut route, mut path) = (Vec::new(), path.to_vec());
        loop {
            let known = (0..=path.len()).rfind(|&len| self.0.contains_key(&path[..len])).unwrap_or(0);
            let (name, rest) = path.split_at(known);
            if route.iter().any(|seen| seen == name) {
                return route;
            }
            route.push(name.to_vec());
            let bound = self.0[name].bound.iter().find(|(name, _)| Some(name) == rest.first());
            let Some((_, origin)) = bound else { return route };
            path = [origin, &rest[1..]].concat();
        }
    }

    /// Each use of one module by another, with the user's file.
    fn imports(&self) -> impl Iterator<Item = (&Name, Name, &str)> {
        self.0.iter().flat_map(move |(from, module)| {
            module.paths.iter().flat_map(|path| self.route(path)).map(move |to| (from, to, &*module.file))
        })
    }

    fn upward_imports(&self) -> BTreeSet<String> {
        let layer = |top: &String| LAYERS.iter().position(|layer| layer.contains(&&**top));
        let unplaced = self.0.keys().filter_map(|name| name.first()).filter(|top| layer(top).is_none());
        let mut faults: BTreeSet<_> = unplaced.map(|top| format!("{top} has no layer")).collect();
        for (from, to, file) in self.imports() {
            match (from.first().and_then(layer), to.first()) {
                (Some(own), Some(top)) if layer(top).is_some_and(|used| used < own) => {
                    faults.insert(format!("{file} uses {top}"));
                }
                // The root re-exports the public API, so it stands above all but the top layer.
                (Some(1..), None) => drop(faults.insert(format!("{file} uses the crate's root"))),
                _ => {}
            }
        }
        faults
    }

    /// The imports between two folders of one parent that lie on a circle.
    fn circular_imports(&self) -> BTreeSet<String> {
        let is_folder =
            |name: &[String]| self.0.keys().any(|other| other.len() > name.len() && other.starts_with(name));
        let mut edges = BTreeMap::new();
        for (from, to, file) in self.imports() {
            let Some(at) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
            if is_folder(&from[..=at]) && is_folder(&to[..=at]) {
                edges.entry((from[..=at].join("/"), to[..=at].join("/"))).or_insert(file);
            }
        }
        let leads = |start: &String, goal: &String| {
            let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
            while let Some(folder) = pending.pop() {
                pending.extend(
                    edges.keys().filter(|(from, to)| from == folder && seen.insert(to)).map(|(_, to)| to),
                );
            }
            seen.contains(goal)
        };
        edges
            .iter()
            .filter(|((from, to), _)| leads(to, from))
            .map(|((_, to), file)| format!("{file} uses {to}"))
            .collect()
    }

    fn cranelift_outside_jit(&self) -> BTreeSet<String> {
        let outside = self.0.iter().filter(|(name, _)| name.first().is_none_or(|top| top != "jit"));
        let naming =
            outside.filter(|(_, module)| module.tokens.iter().any(|token| token.starts_with("cranelift")));
        naming.map(|(_, module)| module.file.clone()).collect()
    }
}

fn read_files(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = format!("{prefix}{}", path.file_name().unwrap().display());
        if path.is_dir() {
            read_files(&path, &format!("{name}/"), files);
        } else if name.ends_with(".rs") {
            files.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
}

fn source(folder: &str) -> Crate {
    let mut files = Vec::new();
    read_files(&root().join(folder), "", &mut files);
    Crate::of(files.iter().map(|(file, text)| (&**file, &**text)))
}

#[test]
fn imports_point_down() {
    assert_eq!(source("src").upward_imports(), BTreeSet::new());
}

#[test]
fn no_folders_form_a_circle() {
    assert_eq!(source("src").circular_imports(), BTreeSet::new());
}

#[test]
fn only_jit_names_cranelift() {
    for folder in ["src", "runtime/src"] {
        assert_eq!(source(folder).cranelift_outside_jit(), BTreeSet::new());
    }
}

/// The faults of a small crate in which `interp/host/mod.rs` holds `text`.
fn faults_with(text: &str) -> Vec<String> {
    let sample = Crate::of([
        ("lib.rs", "mod embed; mod interp; pub use embed::{Clock, Program as Script};"),
        ("embed/mod.rs", "use crate::interp::Machine; pub struct Clock;"),
        ("interp/mod.rs", "mod host; mod run; pub use run::Machine;"),
        ("interp/run/mod.rs", "mod step;"),
        ("interp/run/step.rs", "use super::super::host::Host;"),
        ("interp/host/mod.rs", text),
        ("interp/host/clock.rs", ""),
    ]);
    [sample.upward_imports(), sample.circular_imports(), sample.cranelift_outside_jit()]
        .into_iter()
        .flatten()
        .collect()
}

#[test]
fn a_fault_is_found_however_it_is_spelled() {
    for (text, fault) in [
        ("use crate::embed::Clock;", " uses embed"),
        ("use crate::{interp::host, Script as S};", " uses embed"),
        ("use crate::*;", " uses the crate's root"),
        ("fn f() { let quote = '\"'; crate::Clock::new::<u8>() }", " uses embed"),
        ("mod inner { use super::super::super::embed; }", " uses embed"),
        ("mod tests { fn f() {} } use super::run::{self, step};", " uses interp/run"),
        ("fn f(machine: &super::Machine) {}", " uses interp/run"),
        ("use cranelift_codegen::ir;", ""),
    ] {
        let faults = faults_with(text);
        assert!(faults.contains(&format!("interp/host/mod.rs{fault}")), "{text}: {faults:?}");
    }
}

#[test]
fn comments_strings_and_unit_tests_import_nothing() {
    let text = r##"/// [`crate::Clock`]
        const A: &str = "\" crate::embed::A \\"; const B: &str = r#"" cranelift_jit::B"#;
        mod tests { use crate::Clock; }"##;
    assert_eq!(faults_with(text), [""; 0]);
}
