//! The examples in the README and in `docs/` run as tests.
//!
//! An example is a `rill` block whose last line is `# => TEXT`, `# => error ID` or `# => invalid NAME`. A first line
//! that starts with `# --` gives flags of `rill run`. A block whose first line is `# rill …` is run by that command,
//! and the `text` block after it holds all that it prints.

use std::fs;
use std::path::PathBuf;

use crate::support::{ENGINES, command, finish, rill, rill_with_stdin, root};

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

fn flags(script: &str) -> Vec<&str> {
    let first_line = script.lines().next().unwrap_or_default();
    let flags = first_line.strip_prefix("# ").filter(|flags| flags.starts_with("--")).unwrap_or_default();
    let mut words = Vec::new();
    for (at, part) in flags.split('\'').enumerate() {
        if at % 2 == 0 { words.extend(part.split_whitespace()) } else { words.push(part) }
    }
    words
}

fn outcome(script: &str, engine: &[&str]) -> String {
    let (source, flags) = (format!("--eval={script}"), flags(script));
    let mut arguments = [&[source.as_str()][..], &flags].concat();
    arguments.extend(engine.iter().filter(|_| !flags.contains(&"--engine")));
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
fn commands_print_what_is_shown() {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples")).unwrap();
    let mut examples = 0;
    for (path, page) in pages() {
        let outputs = blocks(&page, "text");
        for (line, script) in blocks(&page, "rill") {
            let Some(words) = script.lines().next().and_then(|first| first.strip_prefix("# rill ")) else {
                continue;
            };
            let (words, place): (Vec<_>, _) =
                (words.split(' ').collect(), format!("{}:{line}", path.display()));
            let run = |words: &[&str]| finish(command(words).current_dir(folder.path()), b"");
            let (_, shown) = outputs.iter().find(|(at, _)| *at > line).expect(&place);
            fs::write(folder.path().join(words[1]), &script).unwrap();
            examples += 1;
            if words[0] != "run" {
                let outcome = run(&words);
                assert_eq!((outcome.stdout + &outcome.stderr).trim_end(), shown, "{place}");
                continue;
            }
            for engine in ENGINES {
                let outcome = run(&[&words, engine].concat());
                assert_eq!((outcome.stderr + &outcome.stdout).trim_end(), shown, "{place} {engine:?}");
            }
            if !shown.starts_with("warning") {
                let inputs = words.windows(2).filter(|pair| pair[0] == "--in").flatten().copied();
                let check: Vec<_> = ["check", words[1]].into_iter().chain(inputs).collect();
                assert_eq!(run(&check).stdout, "", "{place}");
            }
        }
    }
    assert!(examples > 30, "the tutorial and the cookbook have more");
}

#[test]
fn no_example_that_runs_gets_a_warning() {
    for (path, page) in pages() {
        for (line, script) in blocks(&page, "rill") {
            let result = script.lines().last().and_then(|last| last.strip_prefix("# => "));
            if result.is_some_and(|result| !result.starts_with("error ")) {
                let source = format!("--eval={script}");
                let stderr = rill(&[&["run", &source][..], &flags(&script)].concat()).stderr;
                assert!(!stderr.contains("warning["), "{}:{line}: {stderr}", path.display());
            }
        }
    }
}

/// The rows of the table under a heading of `docs/one-page.md`, each as its cells.
fn summary_table(heading: &str) -> Vec<Vec<String>> {
    let page = fs::read_to_string(root().join("docs/one-page.md")).unwrap().replace("\\|", "¦");
    let lines = page.split(heading).nth(1).unwrap().lines().skip_while(|line| !line.starts_with('|'));
    let cells = |line: &str| line.split('|').skip(1).map(|cell| cell.trim().replace('¦', "|")).collect();
    lines.take_while(|line| line.starts_with('|')).skip(2).map(cells).collect()
}

#[test]
fn the_summary_names_only_what_the_library_has() {
    let rows = summary_table("## Library");
    let spans = rows.iter().flat_map(|row| row[1].split('`').skip(1).step_by(2));
    let names: Vec<_> = spans.filter_map(|code| code.split('(').next()).collect();
    assert!(names.len() > 100);
    for name in names {
        let is_known = match name.strip_prefix('.') {
            Some(method) => rill_runtime::library::methods::lookup(method).is_some(),
            None => !name.contains("::") || rill_runtime::library::lookup(name).is_some(),
        };
        assert!(is_known, "{name}");
    }
}

#[test]
fn each_trap_of_the_summary_is_reported_and_its_fix_runs() {
    let setting =
        "true => $c\n3 => $n\n[1, 2] => $xs\n\"a.b\" => $s\ndict[qty: 0, len: 2] => $d\n|a, b| ($a) => $f\n";
    let run = |code: &str| {
        rill_with_stdin(&["run", "-"], format!("{setting}{}", code.trim_matches('`')).as_bytes())
    };
    let rows = summary_table("## Traps");
    assert!(rows.len() > 15);
    for row in rows {
        let (wrong, right) = (run(&row[0]), run(&row[1]));
        assert!(wrong.stderr.contains("[RILL-") || wrong.stderr.contains("[#"), "{}", row[0]);
        assert_eq!((right.code, &*right.stderr), (0, ""), "{}", row[1]);
    }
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
