//! `rill describe`.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use clap::{Args, ValueHint};
use rill_runtime::{Chunks, Dict, Halt, List, ListView, Value as Raw};

use super::args::{EngineName, Reading, Setting, one_of};
use super::failure::{Failure, exit};
use super::progress::Progress;
use super::screen::{self, Window};
use super::source::is_stdin;
use super::terminal::{self, BOLD, Palette};
use super::units::plural;
use crate::data::{Input, OutFormat, ReadOptions, Writer};
use crate::{Program, Value, plan};

#[derive(Args)]
#[command(after_help = "\
Examples:
  rill describe trades.csv
  rill describe trades.parquet --out json")]
pub struct DescribeArgs {
    /// The data file; `-` is stdin
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// Print the table alone in this format, and what was detected on stderr
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<OutFormat>(OutFormat::NAMES))]
    out: Option<OutFormat>,

    #[command(flatten)]
    reading: Reading,
}

/// What the readers found out, by subject.
type Facts = Vec<(&'static str, String)>;

pub fn describe(args: DescribeArgs) -> Result<u8, Failure> {
    let (DescribeArgs { file, out, reading }, window) = (args, Window::of_stdout());
    if window.is_some() && matches!(out, Some(OutFormat::Parquet | OutFormat::Arrow | OutFormat::Xlsx)) {
        return Err(Failure::usage("this format is binary, and stdout is a terminal"));
    }
    let name = if is_stdin(&file) { "stdin".into() } else { file.display().to_string() };
    let setting = Setting { inputs: vec![("rows".into(), file)], reading, ..Setting::default() };
    let progress = Progress::start();
    let described = read(&setting, &name, &progress);
    progress.end();
    let (columns, facts) = described?;

    let summary = summary(&name, &columns, &facts);
    match out {
        Some(_) => terminal::say(&summary),
        None => terminal::print(&format!("{summary}\n"))?,
    }
    // Every column of the file gets its row, however short the window is.
    let window = window.filter(|_| out.is_none()).map(|window| Window { rows: usize::MAX, ..window });
    if let Some(table) = window.and_then(|window| screen::table(columns.raw(), window, screen::SEE_ALL)) {
        terminal::print(&table)?;
    } else {
        let mut writer = Writer::create(out.or(Some(OutFormat::Table)), None, false)?;
        writer.value(columns.raw())?;
        writer.finish()?;
    }
    Ok(exit::DONE)
}

fn read(setting: &Setting, name: &str, progress: &Progress) -> Result<(Value, Facts), Failure> {
    setting.validate(false)?;
    let (watch, facts) = (setting.supervise(), Arc::new(Mutex::new(Facts::new())));
    let own = facts.clone();
    let detected = move |subject, fact| {
        let (mut facts, fact) = (own.lock().unwrap_or_else(PoisonError::into_inner), (subject, fact));
        if !facts.contains(&fact) {
            facts.push(fact);
        }
    };
    let options = ReadOptions { detected: Some(Arc::new(detected)), ..ReadOptions::default() };
    let mut instance = setting.instance(EngineName::Auto)?;
    match setting.open(&setting.inputs[0].1, options, &watch, progress)? {
        Input::Rows(chunks) => instance.set_chunks("rows", Box::new(AsRows(chunks))),
        Input::Value(Raw::List(list)) => instance.set("rows", Value::from_raw(as_rows(list).into())),
        Input::Value(value) => {
            return Err(Failure::usage(format!("{name} holds one {}, not rows", value.kind())).help(
                "describe a list inside it with `rill run -e '$rows.KEY -> tbl::describe' --in FILE`",
            ));
        }
    };
    let options = plan::Options { files: vec!["rows".into()], keep_variables: false };
    let program = Program::compile_with("<describe>", "$rows -> tbl::describe", &options)?;
    let columns = watch.run(&mut instance, &program).map_err(|mut failure| {
        // The user wrote no script.
        failure.location = None;
        failure
    })?;
    let facts = facts.lock().unwrap_or_else(PoisonError::into_inner).clone();
    Ok((columns, facts))
}

struct AsRows(Box<dyn Chunks>);

impl Chunks for AsRows {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        Ok(self.0.next_chunk()?.map(as_rows))
    }

    fn has_fixed_columns(&self) -> bool {
        self.0.has_fixed_columns()
    }
}

/// A line, or a JSON value that is no object, is a row with the one column `value`.
fn as_rows(list: List) -> List {
    let as_row = |value| match value {
        Raw::Dict(_) => value,
        _ => Dict::from_iter([("value", value)]).into(),
    };
    if matches!(list.view(), ListView::Table(_)) { list } else { list.iter().map(as_row).collect() }
}

fn summary(name: &str, columns: &Value, facts: &Facts) -> String {
    let Raw::List(columns) = columns.raw() else { return name.into() };
    let count = |key: &str| match columns.get(0) {
        Some(Raw::Dict(first)) if let Some(&Raw::Num(count)) = first.get(key) => count as u64,
        _ => 0,
    };
    let (rows, columns) =
        (plural(count("present") + count("absent"), "row"), plural(columns.len() as u64, "column"));
    let mut subjects = indexmap::IndexMap::<&str, Vec<&str>>::new();
    facts.iter().for_each(|(subject, fact)| subjects.entry(subject).or_default().push(fact));
    let width = subjects.keys().map(|subject| subject.len()).max().unwrap_or(0);
    let lines = subjects.iter().map(|(subject, facts)| format!("\n  {subject:width$}  {}", facts.join("; ")));
    format!(
        "{}: {rows}, {columns}{}",
        Palette::of(&io::stdout()).paint(BOLD, name),
        lines.collect::<String>()
    )
}
