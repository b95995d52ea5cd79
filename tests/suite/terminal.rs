//! `rill repl`, the progress bar and tables, in a real terminal that tmux provides.

use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::support::{rill_with_stdin, root};

/// A tmux server of its own, with one window.
struct Terminal(TempDir);

impl Terminal {
    /// Runs a shell line in which `$rill` is the command. `None` where tmux isn't installed.
    fn open(line: &str) -> Option<Self> {
        if Command::new("tmux").arg("-V").output().is_err() {
            eprintln!("skipped: tmux isn't installed");
            return None;
        }
        let terminal = Self(tempfile::tempdir().unwrap());
        let line = format!(
            "rill='{}'; cd '{}'; export RILL_HISTORY='{}/history'; {line}; echo \"exit $?\"; read _",
            env!("CARGO_BIN_EXE_rill"),
            root().display(),
            terminal.0.path().display(),
        );
        terminal.tmux(&["new-session", "-d", "-x", "100", "-y", "50", "sh", "-c", &line]);
        Some(terminal)
    }

    fn tmux(&self, args: &[&str]) -> String {
        let mut tmux = Command::new("tmux");
        tmux.args(["-u", "-f", "/dev/null", "-S"]).arg(self.0.path().join("socket")).args(args);
        String::from_utf8_lossy(&tmux.output().unwrap().stdout).trim_end().to_owned()
    }

    fn wait_for(&self, wanted: &str, is_there: impl Fn(&str) -> bool) -> String {
        let start = Instant::now();
        loop {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if is_there(&screen) {
                return screen;
            }
            assert!(start.elapsed() < Duration::from_secs(60), "no {wanted:?} on the screen:\n{screen}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Presses the keys, and waits until the screen ends with `expected`.
    fn press(&self, keys: &[&str], expected: &str) -> String {
        if !keys.is_empty() {
            self.tmux(&[&["send-keys"], keys].concat());
        }
        self.wait_for(expected, |screen| screen.ends_with(expected))
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[test]
fn the_repl_keeps_variables_and_continues_open_entries() {
    let Some(terminal) = Terminal::open("\"$rill\" repl") else { return };
    terminal.press(&[], "rill>");
    terminal.press(&["|x| {", "Enter"], "{\n  ...");
    terminal.press(&["$x * 2 } => $double", "Enter"], "rill>");
    terminal.press(&["21 ->", "Enter"], "->\n  ...");
    terminal.press(&["$double", "Enter"], "\n42\nrill>");
    terminal.press(&["list[", "Enter"], "[\n  ...");
    terminal.press(&["C-c"], "rill>");
    terminal.press(&[":vars", "Enter"], "$double: closure\nrill>");
    terminal.press(&["C-d"], "exit 0");
}

#[test]
fn the_repl_completes_edits_and_remembers_across_sessions() {
    let session = "\"$rill\" repl --in trades=tests/data/messy/cr_only.csv";
    let Some(terminal) = Terminal::open(&format!("{session}; echo again; {session}")) else { return };
    terminal.press(&[], "rill>");
    terminal.press(&["$tr", "Tab"], "rill> $trades");
    terminal.press(&["[1].pal", "Tab"], "[1].pallets");
    terminal.press(&[" -> math::flo", "Tab"], "math::floor");
    terminal.press(&["C-a", "100 + ", "Enter"], "\n111\nrill>");
    terminal.press(&["C-d"], "Type :help for help.\nrill>");
    terminal.press(&["Up"], "help.\nrill> 100 + $trades[1].pallets -> math::floor");
}

#[test]
fn ctrl_c_stops_a_run_and_the_repl_goes_on() {
    let Some(terminal) = Terminal::open("\"$rill\" repl --max-iter none") else { return };
    terminal.press(&[], "rill>");
    terminal.press(&["7 => $kept", "Enter"], "\n7\nrill>");
    terminal.press(&["log(5) -> while (true) do { $ + 1 }", "Enter"], "\n5");
    assert!(terminal.press(&["C-c"], "rill>").contains("error[RILL-X004]: interrupted"));
    terminal.press(&["$kept + 1", "Enter"], "\n8\nrill>");
}

#[test]
fn the_repl_runs_piped_entries_without_prompts() {
    let outcome =
        rill_with_stdin(&["repl"], b"# a comment\n2 => $a\n$b\nlist[$a,\n3]\n\"{$a}\"\n:doc math::sqrt\n");
    assert!(
        outcome.stdout.starts_with("2\nlist[2, 3]\n\"2\"\n") && outcome.stdout.contains("root"),
        "{outcome:?}"
    );
    assert!(outcome.stderr.starts_with("error[RILL-R005]"), "{}", outcome.stderr);
    assert_eq!(outcome.code, 1);
}

#[test]
fn a_long_read_shows_progress_and_leaves_no_trace() {
    let line =
        "(echo n; yes 1 & read _ </dev/tty; kill $!) | \"$rill\" run -e '$rows -> fold(0, { 1 })' --in -";
    let Some(terminal) = Terminal::open(line) else { return };
    terminal.wait_for("a rate", |screen| screen.contains("iB/s"));
    assert!(terminal.press(&["C-d"], "exit 0").trim() == "1\nexit 0");
}

#[test]
fn a_binary_format_stays_off_the_screen() {
    let Some(terminal) = Terminal::open("\"$rill\" run -e 1 --out parquet") else { return };
    terminal.press(&[], "name a file with -o\nexit 2");
}

/// The screen once a command has ended.
fn screen_after(line: &str) -> Option<String> {
    Some(Terminal::open(line)?.press(&[], "exit 0"))
}

#[test]
fn a_list_of_dicts_is_a_table_that_fits_the_window() {
    let script = r#"'$rows -> seq({ dict[...$, note: "長い" -> .repeat(60)] })' --in tests/data/trades.csv"#;
    let Some(screen) = screen_after(&format!("\"$rill\" run -e {script}")) else { return };
    let lines: Vec<&str> = screen.lines().collect();
    // A line that wrapped, or one too many, would push the header off the screen.
    assert!(lines[0].starts_with("trade_id ") && lines[1].starts_with("--"), "{screen}");
    assert!(lines[2].ends_with('…') && lines[24].trim_start().starts_with("… "), "{screen}");
    assert!(lines[47].starts_with("800 rows (44 shown), ") && lines.len() == 49, "{screen}");
}

#[test]
fn only_a_terminal_with_no_format_gets_a_table() {
    let run = "\"$rill\" run -e '[dict[a: 1]]'";
    let line = format!("{run}; {run} --out text; {run} | cat; \"$rill\" run -e '[1]'; \"$rill\" run -e '[]'");
    let Some(screen) = screen_after(&line) else { return };
    assert_eq!(screen, "a\n-\n1\nlist[dict[a: 1]]\nlist[dict[a: 1]]\nlist[1]\nlist[]\nexit 0");
}

#[test]
fn rows_from_a_pipe_are_shown_as_they_come() {
    let rows = r#"(echo '{"n": 1}'; read _ </dev/tty; echo '{"n": 2}')"#;
    let line = format!("{rows} | \"$rill\" run -e '$rows -> filter({{ $.n > 0 }})' --in - --from jsonl");
    let Some(terminal) = Terminal::open(&line) else { return };
    terminal.press(&[], "n\n-\n1");
    assert_eq!(terminal.press(&["C-d"], "exit 0").trim(), "n\n-\n1\n2\nexit 0");
}
