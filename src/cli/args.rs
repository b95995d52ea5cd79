//! The command line. The doc comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use super::bench::BenchArgs;
use super::describe::DescribeArgs;
use super::doc::DocArgs;
use super::fmt::FmtArgs;
use super::lsp::LspArgs;
use super::units;
use crate::Engine;
use crate::data::{self, Decimal, Encoding, Format, OutFormat, Totals};

/// Runs rill scripts, and compiles their loops to machine code.
#[derive(Parser)]
#[command(
    name = "rill",
    bin_name = "rill",
    version,
    after_help = "\
Examples:
  rill run -e 'range(0, 100) -> fold(0, { $@ + $ })'
  rill run job.rill --in rows=trades.csv -o result.csv
  rill explain job.rill --in rows=trades.csv

`rill COMMAND --help` describes a command. `rill FILE` is short for `rill run FILE`."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a script and print its result
    #[command(after_help = "\
Examples:
  rill run job.rill --in rows=trades.csv --var limit=500
  rill run -e '$rows -> filter({ $.qty > 100 })' --in trades.csv.gz -o large.parquet
  cat log.jsonl | rill run -e '$rows -> tbl::count_by({ $.status })' --in - --out table

Exit codes: 0 done; 1 halted, or the result is invalid; 2 wrong usage or unreadable input; 3 the script doesn't parse.")]
    Run(RunArgs),

    /// Time a script in the interpreter and the JIT, and check that they agree
    Bench(BenchArgs),

    /// Run a script and show how each loop ran, and why
    #[command(after_help = "\
Examples:
  rill explain job.rill --in rows=trades.csv
  rill explain -e 'range(0, 1000) -> fold(0, { $@ + $ })' --emit asm")]
    Explain(ExplainArgs),

    /// Find errors and likely mistakes in scripts without running them
    #[command(after_help = "\
Examples:
  rill check jobs/*.rill
  rill check job.rill --var rows --min-severity warning --format json

Exit codes: 0 no errors; 1 errors, or wrong usage; 2 a file can't be read; 3 a script doesn't parse.")]
    Check(CheckArgs),

    /// Format scripts in place, keeping their comments
    Fmt(FmtArgs),

    /// Show a data file's columns, and what was detected about it
    Describe(DescribeArgs),

    /// Show a function, method, namespace or error id, with its example
    Doc(DocArgs),

    /// Serve an editor, with the Language Server Protocol on stdin and stdout
    Lsp(LspArgs),

    /// Try expressions interactively
    #[command(after_help = "Example:\n  rill repl --in rows=trades.csv")]
    Repl(ReplArgs),

    /// Evaluate an expression, with the output of the reference's `rill eval`
    #[command(after_help = "Example:\n  rill eval '\"hello\".len'")]
    Eval(EvalArgs),

    /// Run a script, with the output of the reference's `rill exec`
    #[command(after_help = "Examples:\n  rill exec greet.rill alice bob\n  rill exec --explain RILL-R009")]
    Exec(ExecArgs),

    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(rill completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// A script, and the setting in which it runs.
#[derive(Args)]
pub struct JobArgs {
    /// The script's file; `-` reads it from stdin
    #[arg(value_name = "FILE", required_unless_present = "source", value_hint = ValueHint::FilePath)]
    #[arg(allow_negative_numbers = true)]
    pub file: Option<PathBuf>,

    /// Passed to the script in `$`, as a list of strings. Put `--` before any that starts with a dash
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    pub arguments: Vec<String>,

    /// The script itself, in place of a file
    #[arg(short = 'e', long = "eval", value_name = "SRC", allow_hyphen_values = true)]
    pub source: Option<String>,

    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args, Default)]
pub struct Setting {
    /// Set $NAME. A value that isn't JSON is a string
    #[arg(long = "var", value_name = "NAME=JSON", value_parser = variable, help_heading = "Input")]
    pub variables: Vec<(String, String)>,

    /// Bind a data file to $NAME, or to $rows. `-` is stdin, and 'parts/*.csv' several files
    #[arg(long = "in", value_name = "[NAME=]FILE", value_parser = input, help_heading = "Input")]
    #[arg(value_hint = ValueHint::FilePath)]
    pub inputs: Vec<(String, PathBuf)>,

    #[command(flatten)]
    pub reading: Reading,

    #[command(flatten)]
    pub running: Running,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub struct Reading {
    /// The format of the data files, where name and content don't tell
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<Format>(Format::NAMES))]
    pub from: Option<Format>,

    /// Column types and defaults, as a rill type: 'dict(id: string, qty: number = 0)'. With NAME=, for one input
    #[arg(long, value_name = "[NAME=]TYPE")]
    pub schema: Vec<String>,

    /// How dates are written, in strftime's terms: %d/%m/%Y
    #[arg(long, value_name = "FORMAT", value_parser = data::parse_date_format)]
    pub date_format: Option<String>,

    /// The sheet of a workbook. With NAME=, for one input [default: the first]
    #[arg(long, value_name = "[NAME=]SHEET")]
    pub sheet: Vec<String>,

    /// The character between cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = data::parse_separator)]
    pub sep: Option<u8>,

    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = one_of::<Decimal>(Decimal::NAMES))]
    pub decimal: Option<Decimal>,

    /// The text encoding, such as utf-8, utf-16le or windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,

    /// The number of lines above the header
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,

    /// The first row is data; columns are named c1, c2, …
    #[arg(long)]
    pub no_header: bool,

    /// Accept rows with fewer cells than the header
    #[arg(long)]
    pub ragged: bool,

    /// Treat `"` as an ordinary character
    #[arg(long)]
    pub no_quotes: bool,

    /// Read `\"` in a quoted cell as a quote
    #[arg(long)]
    pub backslash_quotes: bool,

    /// What to do with a last row that is labelled as a total
    #[arg(long, value_name = "CHOICE", value_parser = one_of::<Totals>(Totals::NAMES))]
    pub totals: Option<Totals>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// What runs loops [default: auto; jit for `bench` and `explain`]
    #[arg(long)]
    pub engine: Option<EngineName>,

    /// The ceiling on iterators, streams and `while` [default: the script's max_iter, or 10000]
    #[arg(long, value_name = "N|none", value_parser = |text: &str| limit(text, units::parse_count))]
    pub max_iter: Option<Limit<u64>>,

    /// The number of threads. Results don't depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Stop after this long: 500ms, 30s, 5m, 2h [default: none]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| limit(text, units::parse_duration))]
    pub timeout: Option<Limit<Duration>>,

    /// The most that values may take; sorts, groups and joins then spill: 512M, 2G, none [default: 75% of the machine's memory]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| limit(text, units::parse_size))]
    pub max_memory: Option<Limit<usize>>,

    /// Where sorts, groups and joins over data files go on past --max-memory [default: the system's]
    #[arg(long, value_name = "DIR")]
    pub temp_dir: Option<PathBuf>,

    /// The deepest nesting of calls [default: 200000]
    #[arg(long, value_name = "N", value_parser = units::parse_count)]
    pub max_depth: Option<u64>,

    /// Name compiled code for Linux `perf`, in /tmp/perf-PID.map
    #[arg(long)]
    pub perf_map: bool,

    /// Make compiled loops return to the interpreter at random elements, to test that path
    #[arg(long, value_name = "SEED", hide = true)]
    pub force_exits: Option<u64>,

    /// Make sorts, groups and joins over data files spill past this many rows, to test that path
    #[arg(long, value_name = "ROWS", hide = true)]
    pub force_spill: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum EngineName {
    /// Compile the loops that are worth it
    Auto,
    /// Compile nothing
    Interp,
    /// Compile every loop that can be, however short
    Jit,
}

impl From<EngineName> for Engine {
    fn from(name: EngineName) -> Self {
        match name {
            EngineName::Auto => Engine::Auto,
            EngineName::Interp => Engine::Interp,
            EngineName::Jit => Engine::Jit,
        }
    }
}

/// A limit that `none` lifts.
#[derive(Clone, Copy)]
pub struct Limit<T>(pub Option<T>);

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub job: JobArgs,

    /// The result's format [default: from the name given to -o, or text; on a terminal, a table for a list of dicts]
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<OutFormat>(OutFormat::NAMES))]
    #[arg(help_heading = "Output")]
    pub out: Option<OutFormat>,

    /// Write the result to a file, which is replaced only on success
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,

    /// In CSV, don't escape text that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Output")]
    pub raw: bool,

    /// Print one JSON object with the result or error, the log and the engines' counts
    #[arg(long, help_heading = "Output")]
    pub report: bool,

    /// Hide warnings
    #[arg(short, long, help_heading = "Output")]
    pub quiet: bool,
}

#[derive(Args)]
pub struct ExplainArgs {
    #[command(flatten)]
    pub job: JobArgs,

    /// Print a stage of compilation for each compiled loop
    #[arg(long, value_name = "STAGE", value_delimiter = ',', help_heading = "Output")]
    pub emit: Vec<Emit>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Emit {
    /// The inferred types
    Types,
    /// The typed mid-level IR, after its passes
    Mir,
    /// Cranelift's IR
    Clif,
    /// The machine code
    Asm,
}

#[derive(Args)]
pub struct CheckArgs {
    /// The scripts; `-` reads one from stdin
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,

    /// A variable that --var will set, so that it isn't reported as unknown. $rows never is
    #[arg(long = "var", value_name = "NAME")]
    pub variables: Vec<String>,

    /// The same for a data file. If the file is given, the script's columns are checked against it
    #[arg(long = "in", value_name = "NAME[=FILE]", value_hint = ValueHint::FilePath)]
    pub inputs: Vec<String>,

    /// How to print findings
    #[arg(long, default_value = "text")]
    pub format: CheckFormat,

    /// The least severe finding that makes the exit code 1
    #[arg(long, value_name = "LEVEL", default_value = "error")]
    pub min_severity: Threshold,

    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum CheckFormat {
    Text,
    /// One object for each file, each on one line
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Threshold {
    Error,
    #[value(alias = "info")]
    Warning,
}

#[derive(Args)]
pub struct ReplArgs {
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args)]
pub struct EvalArgs {
    #[arg(value_name = "SRC")]
    pub source: Option<String>,

    /// The reference ignores further arguments.
    #[arg(hide = true)]
    pub ignored: Vec<String>,
}

#[derive(Args)]
pub struct ExecArgs {
    /// The script's file; `-` reads it from stdin
    #[arg(value_name = "FILE", required_unless_present = "explain")]
    pub file: Option<PathBuf>,

    /// Passed to the script in `$`, as a list of strings
    #[arg(value_name = "ARG")]
    pub arguments: Vec<String>,

    /// How to print an error
    #[arg(long, default_value = "human")]
    pub format: ErrorFormat,

    /// Follow an error with the manual's entry for its id
    #[arg(long)]
    pub verbose: bool,

    /// The most calls to show with an error
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..=100))]
    pub max_stack_depth: u8,

    /// Describe an error id, and run nothing
    #[arg(long, value_name = "ID")]
    pub explain: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ErrorFormat {
    Human,
    /// A diagnostic of the Language Server Protocol
    Json,
    /// One line
    Compact,
}

/// Parses with `FromStr`, and lists the names in help and completions.
pub fn one_of<T>(names: &[&'static str]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: std::str::FromStr<Err = String> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names.iter().copied()).try_map(|name| name.parse())
}

fn limit<T>(text: &str, parse: fn(&str) -> Result<T, String>) -> Result<Limit<T>, String> {
    Ok(Limit(if text == "none" { None } else { Some(parse(text)?) }))
}

/// Splits `NAME=REST`, where the name is one that a script can spell, with or without its `$`.
pub fn named(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.split_once('=')?;
    let name = name.strip_prefix('$').unwrap_or(name);
    is_name(name).then_some((name, rest))
}

pub fn is_name(text: &str) -> bool {
    let starts_well = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    starts_well && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn variable(text: &str) -> Result<(String, String), String> {
    let (name, value) = named(text).ok_or("expected NAME=VALUE, with a name of letters, digits and _")?;
    Ok((name.into(), value.into()))
}

fn input(text: &str) -> Result<(String, PathBuf), String> {
    match named(text).unwrap_or(("rows", text)) {
        (_, "") => Err("the file's name is missing".into()),
        (name, path) => Ok((name.into(), path.into())),
    }
}
