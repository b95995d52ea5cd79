//! `rill eval` and `rill exec`, for scripts and tools that were written around the reference's command.
//!
//! They differ from `run`: the log goes to stdout, the result is printed as JSON and chooses the exit code, and
//! every failure exits with 1.

mod native;

use clap::CommandFactory;
use rill_runtime::Value as Raw;
use serde_json::json;

use super::args::{Cli, EngineName, ErrorFormat, EvalArgs, ExecArgs, Setting};
use super::failure::{Failure, exit};
use super::source::{self, Source};
use super::{job, terminal};
use crate::{HostError, Location, Program, Value, manual};

pub fn eval(args: &EvalArgs) -> Result<u8, Failure> {
    let Some(text) = &args.source else {
        let mut command = Cli::command();
        command.build();
        let help = command.find_subcommand_mut("eval").map(|eval| eval.render_help().to_string());
        terminal::print(help.unwrap_or_default().trim_end())?;
        return Ok(exit::DONE);
    };
    let value =
        execute(&Source::inline("<script>", text), &[]).map_err(|failure| failure.exit(exit::FAILED))?;
    Failure::invalid(&value).map_or_else(|| conclude(&value), Err)
}

pub fn exec(args: &ExecArgs) -> Result<u8, Failure> {
    let (None, Some(path)) = (&args.explain, &args.file) else {
        let id = args.explain.as_deref().unwrap_or_default();
        let unknown = || {
            Failure::new(exit::FAILED, format!("{id} isn't an error id")).help("an id looks like RILL-R009")
        };
        terminal::print(&manual::error_rows(id).ok_or_else(unknown)?)?;
        return Ok(exit::DONE);
    };
    let mut failure = match Source::read(path).and_then(|source| execute(&source, &args.arguments)) {
        Ok(value) => return conclude(&value),
        Err(failure) => failure.exit(exit::FAILED),
    };
    let shown = failure.calls.len().min(args.max_stack_depth.into());
    failure.omitted_calls += failure.calls.len() - shown;
    failure.calls.truncate(shown);
    match args.format {
        ErrorFormat::Human => _ = failure.print(),
        ErrorFormat::Json => terminal::say(&format!("{:#}", diagnostic(&failure))),
        ErrorFormat::Compact => terminal::say(&one_line(&failure)),
    }
    if let Some(entry) = failure.id.as_deref().and_then(manual::error_rows) {
        (args.verbose && args.format == ErrorFormat::Human).then(|| terminal::say(&entry));
    }
    Ok(exit::FAILED)
}

fn execute(source: &Source, arguments: &[String]) -> Result<Value, Failure> {
    let setting = Setting::default();
    let watch = setting.supervise();
    let program = Program::compile_named(&source.name, &source.text)?;
    let mut instance = setting.instance(EngineName::Auto)?;
    instance.set_argument(job::strings(arguments));
    // A closed pipe shows when the result is printed.
    instance.on_log(|line| _ = terminal::print(line));
    instance
        .on_emit(|row| terminal::print(&row.to_string()).map_err(|error| HostError::new(error.to_string())));
    watch.run(&mut instance, &program)
}

/// Prints the result, and gives the exit code that it stands for.
fn conclude(value: &Value) -> Result<u8, Failure> {
    let (code, message) = match value.raw() {
        Raw::Bool(false) => (exit::FAILED, None),
        Raw::Str(text) if text.is_empty() => (exit::FAILED, None),
        Raw::List(items) | Raw::Tuple(items) => match (items.get(0), items.get(1)) {
            (Some(Raw::Num(code @ (0.0 | 1.0))), Some(second)) => {
                (code as u8, second.as_str().filter(|text| !text.is_empty()).map(String::from))
            }
            _ => (exit::DONE, None),
        },
        _ => (exit::DONE, None),
    };
    let text = message.map_or_else(|| native::describe(value), Ok)?;
    terminal::print(&text)?;
    Ok(code)
}

fn one_line(failure: &Failure) -> String {
    let parts = [
        failure.id.as_ref().map(|id| format!("[{id}]")),
        Some(failure.message.replace('\n', " ")),
        failure.location.as_ref().map(|at| format!("at {}:{}", at.line(), at.column())),
        failure.help.as_ref().map(|help| format!("(hint: {help})")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// Lines and characters count from 0 here.
fn diagnostic(failure: &Failure) -> serde_json::Value {
    let range = |at: &Location| {
        let [start, end] = [at.range().start, at.range().end].map(|offset| {
            let (line, column) = source::position(at.source(), offset);
            json!({ "line": line - 1, "character": column - 1 })
        });
        json!({ "start": start, "end": end })
    };
    json!({
        "errorId": failure.id,
        "code": failure.id,
        "severity": 1,
        "source": "rill",
        "message": failure.message,
        "range": failure.location.as_ref().map(range),
        "suggestions": failure.help.as_slice(),
        "callStack": failure.calls.iter().map(|at| json!({ "location": range(at) })).collect::<Vec<_>>(),
    })
}
