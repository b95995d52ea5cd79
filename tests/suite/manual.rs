//! The examples in the README and in `docs/` run as tests.
//!
//! An example is a `rill` block whose last line is `# => TEXT`, `# => error ID` or `# => invalid NAME`. A first line
//! that starts with `# --` gives flags of `rill run`.

use std::fs;
use std::path::PathBuf;

use crate::support::{ENGINES, root};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths =
        docs.chain([root().join("README.md")]).filter(|path| path.extension().is_some_and(|it| it == "md"));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// The fenced blocks of a language, each with its first line's number.
fn blocks(page: &str, language: &str) -> Vec<(usize, String)> {
    let (mut lines, mut blocks) = (page.lines().zip(1..), Vec::new());
    while let Some((_, number)) = lines.find(|(line, _)| line.trim().strip_prefix("```") == Some(language)) {
        let body: Vec<&str> = lines.by_ref().map(|it| it.0).take_while(|line| line.trim() != "```").collect();
        blocks.push((number + 1, body.join("\n")));
    }
    blocks
}

fn outcome(script: &str, engine: &[&str]) -> String {
    let first_line = script.lines().next().unwrap_or_default();
    let flags = first_line.strip_prefix("# ").filter(|flags| flags.starts_with("--")).unwrap_or_default();
    let source = format!("--eval={script}");
    let mut arguments = vec![source.as_str()];
    for (at, part) in flags.split('\'').enumerate() {
        if at % 2 == 0 { arguments.extend(part.split_whitespace()) } else { arguments.push(part) }
    }
    arguments.extend(engine.iter().filter(|_| !flags.contains("--engine")));
    let report = rill_jit::cli::report(&arguments).unwrap_or_else(|message| panic!("{script}\n{message}"));
    let text = |key: &str| report[key].as_str();
    let failed = |key| text(key).map(|name| format!("{key} {name}"));
    failed("error").or(failed("invalid")).or(text("text").map(String::from)).unwrap()
}

#[test]
fn examples_give_the_results_shown() {
    let (mut problems, mut examples) = (Vec::new(), 0);
    for (path, page) in pages() {
        for (line, script) in blocks(&page, "rill") {
            let Some(expected) = script.lines().last().and_then(|last| last.trim().strip_prefix("# => "))
            else {
                continue;
            };
            examples += 1;
            let wrong = ENGINES
                .into_iter()
                .map(|engine| (engine, outcome(&script, engine)))
                .find(|it| it.1 != expected);
            problems.extend(
                wrong.map(|(engine, got)| format!("{}:{line} {engine:?}: got {got}", path.display())),
            );
        }
    }
    assert!(examples > 0, "the manual has no examples");
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn links_lead_to_files() {
    let mut broken = Vec::new();
    for (path, page) in pages() {
        // Code, where `](` means something else, is between backticks.
        let prose: String = page.split('`').step_by(2).collect();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        let missing =
            targets.filter(|target| !target.contains("://") && !path.with_file_name(target).exists());
        broken.extend(missing.map(|target| format!("{}: {target}", path.display())));
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}
