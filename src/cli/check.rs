//! `rill check`.

use std::io;

use annotate_snippets::{Group, Level};
use serde_json::json;

use super::args::{CheckArgs, CheckFormat, Threshold};
use super::failure::{Failure, exit};
use super::source::{self, Source, excerpt};
use super::terminal::{self, Palette};
use super::units::plural;
use crate::syntax::{Diagnostic, Severity};

/// Checks every file, and exits with the highest of their codes.
pub fn check(args: &CheckArgs) -> Result<u8, Failure> {
    // The flags of `run` can be pasted as they are.
    let names =
        args.variables.iter().map(|text| text.split('=').next().unwrap_or(text).trim_start_matches('$'));
    let inputs: Vec<String> = names.chain(["rows"]).map(String::from).collect();
    let (mut code, mut errors, mut warnings) = (exit::DONE, 0, 0);
    for path in &args.files {
        let source = match Source::read(path) {
            Ok(source) => source,
            Err(failure) => {
                code = code.max(failure.print());
                continue;
            }
        };
        let findings = crate::check::check(&source.text, &inputs);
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
