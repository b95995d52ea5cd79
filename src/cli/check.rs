//! `rill check`.

use std::io;
use std::path::Path;

use annotate_snippets::{Group, Level};
use rill_runtime::{Chunks, Halt, ListView, Value};
use serde_json::json;

use super::args::{CheckArgs, CheckFormat, Running, Setting, Threshold, is_name};
use super::failure::{Failure, exit};
use super::progress::Progress;
use super::review::columns_of;
use super::source::{self, Source, excerpt};
use super::terminal::{self, Palette};
use super::units::plural;
use super::watch::Watch;
use crate::check::{Checked, Columns, Input};
use crate::data::{self, ReadOptions};
use crate::syntax::{Diagnostic, Severity};

/// Checks every file, and exits with the highest of their codes.
pub fn check(args: &CheckArgs) -> Result<u8, Failure> {
    let inputs = inputs(args);
    let (mut code, mut errors, mut warnings) = (exit::DONE, 0, 0);
    for path in &args.files {
        let source = match Source::read(path) {
            Ok(source) => source,
            Err(failure) => {
                code = code.max(failure.print());
                continue;
            }
        };
        let findings = Checked::new(&source.text).findings(&inputs);
        let (own_errors, own_warnings) = tally(&findings);
        (errors, warnings) = (errors + own_errors, warnings + own_warnings);
        if findings.iter().any(Diagnostic::is_syntax) {
            code = exit::SYNTAX;
        } else if own_errors > 0 || (own_warnings > 0 && args.min_severity == Threshold::Warning) {
            code = code.max(exit::FAILED);
        }
        let printed = match args.format {
            CheckFormat::Text => {
                findings.iter().try_for_each(|finding| terminal::print(&text(&source, finding)))
            }
            CheckFormat::Json => terminal::print_json(&object(&source, &findings)),
        };
        // The exit code is the answer, whether or not anyone still reads.
        printed
            .map_err(Failure::from)
            .or_else(|failure| failure.is_closed_pipe().then_some(()).ok_or(failure))?;
    }
    if args.format == CheckFormat::Text && (errors + warnings > 0 || code == exit::DONE) {
        let files = plural(args.files.len() as u64, "file");
        terminal::say(&format!("{} and {} in {files}", plural(errors, "error"), plural(warnings, "warning")));
    }
    Ok(code)
}

/// The flags of `run` can be pasted as they are, so a file that can't be read only goes unchecked.
fn inputs(args: &CheckArgs) -> Vec<Input> {
    let named = |text: &str| Input::named(text.split('=').next().unwrap_or(text).trim_start_matches('$'));
    let mut inputs: Vec<_> = args.variables.iter().map(|text| named(text)).chain([named("rows")]).collect();
    let files = args.inputs.iter().filter_map(|text| match text.split_once('=') {
        Some((name, file)) if is_name(name.trim_start_matches('$')) => Some((named(name).name, file.into())),
        _ if is_name(text.trim_start_matches('$')) && !Path::new(text).is_file() => None,
        _ => Some(("rows".into(), text.into())),
    });
    inputs.extend(args.inputs.iter().map(|text| named(text)));
    let (reading, running) = (args.reading.clone(), Running::default());
    let setting = Setting { variables: Vec::new(), inputs: files.collect(), reading, running };
    for (name, path) in setting.inputs.iter().filter(|(_, path)| !source::is_stdin(path)) {
        let opened = setting.open(path, ReadOptions::default(), &Watch::default(), &Progress::default());
        let columns = opened.and_then(|input| match input {
            data::Input::Rows(mut chunks) => Ok(columns(path.display().to_string(), &mut *chunks)?),
            data::Input::Value(_) => Ok(None),
        });
        match columns {
            Ok(columns) => inputs.push(Input { name: name.clone(), columns }),
            Err(failure) => {
                terminal::warn(&format!("the columns of ${name} aren't checked: {}", failure.message))
            }
        }
    }
    inputs
}

/// Where a file's rows may differ in their keys, all are read.
fn columns(file: String, chunks: &mut dyn Chunks) -> Result<Option<Columns>, Halt> {
    /// With more keys than this, the rows are maps.
    const MOST_KEYS: usize = 1000;
    let (is_fixed, mut names) = (chunks.has_fixed_columns(), indexmap::IndexSet::new());
    while let Some(rows) = chunks.next_chunk()? {
        match rows.view() {
            ListView::Table(_) if is_fixed => return Ok(Some(columns_of(file, &rows, true))),
            ListView::Table(table) => names.extend(table.shape().keys().iter().cloned()),
            _ => {
                for row in rows.iter() {
                    let Value::Dict(row) = row else { return Ok(None) };
                    names.extend(row.keys().iter().cloned());
                }
            }
        }
        if names.len() > MOST_KEYS {
            return Ok(None);
        }
    }
    let names: Vec<_> = names.iter().map(|name| (name.to_string(), None)).collect();
    Ok((!names.is_empty()).then_some(Columns { file, names, is_complete: true }))
}

/// The numbers of errors and of warnings.
fn tally(findings: &[Diagnostic]) -> (u64, u64) {
    let errors = findings.iter().filter(|finding| finding.severity == Severity::Error).count();
    (errors as u64, (findings.len() - errors) as u64)
}

fn text(source: &Source, finding: &Diagnostic) -> String {
    let level = if finding.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let group = Group::with_title(level.primary_title(&finding.message).id(finding.id))
        .element(excerpt(&source.name, &source.text, [(finding.span.range(), None)]))
        .elements(finding.help.iter().map(|help| Level::HELP.message(help)));
    Palette::of(&io::stdout()).render(&[group]) + "\n"
}

fn object(source: &Source, findings: &[Diagnostic]) -> serde_json::Value {
    let entry = |finding: &Diagnostic| {
        let (line, column) = source::position(&source.text, finding.span.start as usize);
        json!({
            "location": { "line": line, "column": column, "offset": finding.span.start },
            "severity": if finding.severity == Severity::Error { "error" } else { "warning" },
            "code": finding.id,
            "message": finding.message,
            "help": finding.help,
        })
    };
    let (errors, warnings) = tally(findings);
    json!({
        "file": source.name,
        "errors": findings.iter().map(entry).collect::<Vec<_>>(),
        "summary": { "total": findings.len(), "errors": errors, "warnings": warnings, "info": 0 },
    })
}
