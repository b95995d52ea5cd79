//! Runs the `rill` command as a user would.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// The root of the repository, where commands run.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The command with all three streams piped, and no colour settings from the caller's environment.
pub fn command(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rill"));
    command.args(args).current_dir(root()).env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn rill(args: &[&str]) -> Outcome {
    rill_with_stdin(args, b"")
}

pub fn rill_with_stdin(args: &[&str], stdin: &[u8]) -> Outcome {
    finish(&mut command(args), stdin)
}

/// Feeds a command its input and waits for it. A command that a signal kills fails the test.
pub fn finish(command: &mut Command, stdin: &[u8]) -> Outcome {
    let mut child = command.spawn().expect("the command starts");
    let mut pipe = child.stdin.take().expect("stdin is piped");
    let output = std::thread::scope(|scope| {
        // The command may exit without reading all of its input.
        scope.spawn(move || pipe.write_all(stdin).ok());
        child.wait_with_output().expect("the command ends")
    });
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    let code = output.status.code().unwrap_or_else(|| panic!("{}: {stderr}", output.status));
    Outcome { code, stdout: String::from_utf8_lossy(&output.stdout).into_owned(), stderr }
}

/// The flags for each way to run a script. The first is the one that defines the meaning.
pub const ENGINES: [&[&str]; 4] = [
    &["--engine", "interp"],
    &["--engine", "jit"],
    &["--engine", "auto"],
    &["--engine", "jit", "--force-exits", "1"],
];
