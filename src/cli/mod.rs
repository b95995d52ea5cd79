//! The commands. Each takes its parsed arguments and gives an exit code or a [`Failure`].

mod args;
mod bench;
mod check;
mod culprit;
mod describe;
mod doc;
mod explain;
mod failure;
mod fmt;
mod inputs;
mod job;
mod lsp;
mod machine;
mod progress;
mod reference;
mod repl;
mod report;
mod review;
mod run;
mod screen;
mod source;
mod spelling;
mod terminal;
mod units;
mod watch;

use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use failure::{Failure, exit};

/// Gives the exit code.
pub fn main() -> u8 {
    crate::data::hide_decoder_panics();
    let words = with_implied_run(std::env::args_os().collect());
    let outcome = match Cli::try_parse_from(&words) {
        Ok(cli) => dispatch(cli.command),
        Err(error) => Ok(refuse(&error, &words)),
    };
    outcome.unwrap_or_else(|failure| failure.print())
}

/// What `rill run --report` prints for these arguments, without starting a process.
pub fn report(arguments: &[&str]) -> Result<serde_json::Value, String> {
    let cli =
        Cli::try_parse_from(["rill", "run"].iter().chain(arguments)).map_err(|error| error.to_string())?;
    let Command::Run(mut args) = cli.command else { unreachable!("the first word chooses the command") };
    args.quiet = true;
    let (report, _) =
        run::reported(&args, &watch::Watch::default()).map_err(|failure| failure.message.clone())?;
    serde_json::to_value(report).map_err(|error| error.to_string())
}

fn dispatch(command: Command) -> Result<u8, Failure> {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Bench(args) => bench::bench(&args),
        Command::Explain(args) => explain::explain(&args),
        Command::Check(args) => check::check(&args),
        Command::Fmt(args) => fmt::fmt(&args),
        Command::Describe(args) => describe::describe(args),
        Command::Doc(args) => doc::doc(&args),
        Command::Lsp(_) => lsp::lsp(),
        Command::Repl(args) => repl::repl(&args),
        Command::Eval(args) => reference::eval(&args),
        Command::Exec(args) => reference::exec(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rill", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end())?;
            Ok(exit::DONE)
        }
    }
}

/// `#!/usr/bin/env rill` puts the script where the command's name belongs, and `rill -e` does the same.
fn with_implied_run(mut words: Vec<OsString>) -> Vec<OsString> {
    let is_script = |word: &OsString| {
        let path = Path::new(word);
        let could_be = path.extension().is_some_and(|extension| extension == "rill") || path.is_file();
        could_be && word != "help" && Cli::command().find_subcommand(word).is_none()
    };
    let is_inline =
        |word: &OsString| word == "-e" || word.to_string_lossy().split('=').next() == Some("--eval");
    let starts_with_flag = words.get(1).is_some_and(|word| word.as_encoded_bytes().starts_with(b"-"));
    if words.get(1).is_some_and(is_script) || (starts_with_flag && words.iter().any(is_inline)) {
        words.insert(1, "run".into());
    }
    words
}

/// Prints help, the version or a usage error.
fn refuse(error: &clap::Error, words: &[OsString]) -> u8 {
    // With its stream closed there is nobody left to tell.
    error.print().ok();
    let follows_reference =
        words.get(1).is_some_and(|word| word == "eval" || word == "exec" || word == "check");
    match (error.use_stderr(), follows_reference) {
        (false, _) => exit::DONE,
        (true, true) => exit::FAILED,
        (true, false) => exit::USAGE,
    }
}
