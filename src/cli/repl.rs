//! `rill repl`.

use std::env::var_os;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rill_runtime::library::methods;
use rill_runtime::{Quoted, Value as Raw, library};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::args::{EngineName, ReplArgs};
use super::failure::{Failure, exit};
use super::screen::{self, Window};
use super::watch::Watch;
use super::{doc, terminal};
use crate::{HostError, Instance, Program, Value, plan, syntax};

const HELP: &str = "\
Type an expression to see its value. `=> $name` keeps a value for later entries.
An entry with an open bracket, or that ends with an operator, goes on in the next line.
Tab completes variables, functions, methods and keys. Ctrl-C stops a run or drops an entry.

:vars        list the variables
:doc NAME    describe a function, method, namespace or error id
:help        show this
:quit        leave (or Ctrl-D)";

/// A terminal gets this many characters of a result.
const MOST_SHOWN: usize = 4000;
/// Tab offers this many keys of one variable.
const MOST_KEYS: usize = 200;

/// With stdin redirected, runs each entry in it, and exits with 1 if any failed.
pub fn repl(args: &ReplArgs) -> Result<u8, Failure> {
    let setting = &args.setting;
    setting.validate(true)?;
    let watch = setting.supervise();
    let mut instance = setting.instance(setting.running.engine.unwrap_or(EngineName::Auto))?;
    instance.keep_variables(true).set_module_dir(".");
    instance
        .on_emit(|row| terminal::print(&row.to_string()).map_err(|error| HostError::new(error.to_string())));
    for (name, value) in setting.read_inputs(|_, _| Default::default(), &watch)? {
        instance.set(&name, value);
    }
    watch.reset();

    let interactive = io::stdin().is_terminal();
    let config = Config::builder().completion_type(CompletionType::List).build();
    let mut editor: Editor<Names, FileHistory> = Editor::with_config(config).map_err(unusable)?;
    let history = history_file().filter(|_| interactive);
    if interactive {
        terminal::print(&format!("rill {}. Type :help for help.", env!("CARGO_PKG_VERSION")))?;
        // There is none on first use.
        history.as_ref().map(|path| editor.load_history(path));
    }

    let mut failed = false;
    loop {
        editor.set_helper(Some(Names::of(&instance)));
        let Some(entry) = read_entry(&mut editor, interactive)? else { break };
        // The session works without its history.
        editor.add_history_entry(&entry).ok();
        history.as_ref().map(|path| editor.append_history(path));
        let answer = match entry.trim().split_once(' ').unwrap_or((entry.trim(), "")) {
            ("", _) => continue,
            (":quit" | ":q", _) => break,
            (":help" | ":h", _) => Ok(HELP.to_owned()),
            (":vars", _) => Ok(variables(&instance)),
            (":doc", name) => doc::text(name.trim()),
            (word, _) if word.starts_with(':') => {
                Err(Failure::usage(format!("there is no command {word}")).help(":help lists them"))
            }
            _ => {
                watch.set_timer(setting.timeout());
                let answer = evaluate(&entry, &mut instance, &watch);
                watch.reset();
                answer
            }
        };
        match answer {
            Ok(text) => terminal::print(&text)?,
            Err(failure) => failed |= failure.print() != exit::DONE,
        }
    }
    Ok(if failed && !interactive { exit::FAILED } else { exit::DONE })
}

/// Reads lines until they make a whole entry. `None` at the end of the input.
fn read_entry(editor: &mut Editor<Names, FileHistory>, interactive: bool) -> Result<Option<String>, Failure> {
    let mut entry = String::new();
    loop {
        let prompt = if entry.is_empty() { "rill> " } else { "  ... " };
        match editor.readline(if interactive { prompt } else { "" }) {
            Ok(line) if entry.is_empty() && line.trim_start().starts_with("# ") => {}
            Ok(line) => {
                entry += &line;
                if entry.starts_with(':') || !syntax::is_incomplete(&entry) {
                    return Ok(Some(entry));
                }
                entry.push('\n');
            }
            Err(ReadlineError::Interrupted) => entry.clear(),
            Err(ReadlineError::Eof) => return Ok(Some(entry).filter(|entry| !entry.is_empty())),
            Err(error) => return Err(unusable(error)),
        }
    }
}

fn evaluate(entry: &str, instance: &mut Instance, watch: &Watch) -> Result<String, Failure> {
    let options = plan::Options { files: Vec::new(), keep_variables: true };
    let value = watch.run(instance, &Program::compile_with("<repl>", entry, &options)?)?;
    if let Some(table) = Window::of_stdout().and_then(|window| screen::table(value.raw(), window, "")) {
        return Ok(table);
    }
    Ok(shortened(match value.raw() {
        text @ Raw::Str(_) => Quoted(text).to_string(),
        other => other.to_text()?.to_string(),
    }))
}

fn shortened(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(MOST_SHOWN).filter(|_| io::stdout().is_terminal()) {
        let rest = super::units::plural(text[end..].chars().count() as u64, "more character");
        text.replace_range(end.., &format!("… ({rest})"));
    }
    text
}

fn variables(instance: &Instance) -> String {
    let mut names = instance.variable_names();
    names.sort();
    let line = |name: &String| Some(format!("${name}: {}", instance.get(name)?.type_name()));
    let lines: Vec<String> = names.iter().filter_map(line).collect();
    if lines.is_empty() { "no variables".into() } else { lines.join("\n") }
}

fn history_file() -> Option<PathBuf> {
    match var_os("RILL_HISTORY") {
        Some(path) => Some(path.into()).filter(|path: &PathBuf| !path.as_os_str().is_empty()),
        None => Some(std::env::home_dir()?.join(".rill_history")),
    }
}

fn unusable(error: ReadlineError) -> Failure {
    Failure::usage(format!("can't read the input: {error}"))
}

/// What Tab completes, each with its leading `$`, `.` or `:`.
struct Names(Vec<String>);

impl Names {
    fn of(instance: &Instance) -> Self {
        let mut names: Vec<String> = [":vars", ":doc", ":help", ":quit"].map(String::from).into();
        names.extend(library::all().map(|builtin| builtin.name.to_owned()));
        names.extend(methods::all().map(|method| format!(".{}", method.name)));
        for name in instance.variable_names() {
            names.extend(instance.get(&name).iter().flat_map(keys).map(|key| format!(".{key}")));
            names.push(format!("${name}"));
        }
        names.sort();
        names.dedup();
        Self(names)
    }
}

/// The keys of a dict, or of a table's first row.
fn keys(value: &Value) -> Vec<String> {
    let row = match value.raw() {
        Raw::List(rows) => rows.get(0),
        other => Some(other.clone()),
    };
    let Some(Raw::Dict(dict)) = row else { return Vec::new() };
    dict.keys().iter().take(MOST_KEYS).map(|key| key.to_string()).collect()
}

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before =
            line[..cursor].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_' || c == ':');
        let start = before.strip_suffix(['$', '.']).unwrap_or(before).len();
        let typed = &line[start..cursor];
        Ok((
            start,
            self.0.iter().filter(|name| !typed.is_empty() && name.starts_with(typed)).cloned().collect(),
        ))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}
