//! What the commands share: help, version and completions.

use std::process::{Command, Stdio};

use crate::support::{finish, rill, root};

#[test]
fn version_is_the_crates() {
    let outcome = rill(&["--version"]);
    assert_eq!(outcome.stdout, format!("rill {}\n", env!("CARGO_PKG_VERSION")));
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
}

const COMMANDS: [&str; 12] = [
    "run",
    "bench",
    "explain",
    "check",
    "fmt",
    "describe",
    "doc",
    "lsp",
    "repl",
    "eval",
    "exec",
    "completions",
];

#[test]
fn every_command_has_help_with_an_example() {
    let overview = rill(&["--help"]).stdout;
    for name in COMMANDS {
        assert!(overview.contains(&format!("\n  {name} ")), "{overview}");
        let help = rill(&[name, "--help"]);
        assert_eq!(help.code, 0);
        let (_, examples) = help.stdout.split_once("\nExample").expect(name);
        assert!(examples.contains(&format!("rill {name} ")), "{examples}");
    }
}

#[test]
fn the_manual_names_every_flag() {
    let manual = std::fs::read_to_string(root().join("docs/commands.md")).unwrap();
    for name in COMMANDS {
        let help = rill(&[name, "-h"]).stdout;
        let words = help.split(|c: char| !(c.is_ascii_alphabetic() || c == '-'));
        let missing: Vec<&str> =
            words.filter(|word| word.starts_with("--") && !manual.contains(word)).collect();
        assert_eq!(missing, [""; 0], "in `rill {name}`");
    }
}

#[test]
fn an_unknown_command_is_wrong_usage() {
    let outcome = rill(&["rum"]);
    assert_eq!((outcome.code, outcome.stdout.as_str()), (2, ""));
    assert!(outcome.stderr.contains("'run'"), "{}", outcome.stderr);
}

#[test]
fn bash_completes_a_flags_values() {
    let script = rill(&["completions", "bash"]).stdout;
    let ask = "COMP_WORDS=(rill run --out js); COMP_CWORD=3; _rill rill js --out; echo \"${COMPREPLY[@]}\"";
    let mut bash = Command::new("bash");
    bash.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    assert_eq!(finish(&mut bash, format!("{script}\n{ask}\n").as_bytes()).stdout, "json jsonl\n");
}
