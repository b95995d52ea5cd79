//! `rill fmt`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::failure::{Failure, exit};
use super::source::{Source, is_stdin, position};
use super::terminal;
use crate::format::{Refusal, format};

#[derive(Args)]
#[command(after_help = "\
Examples:
  rill fmt job.rill
  rill fmt --check jobs/

Exit codes: 0 done; 1 --check found a file to format; 2 a file can't be read or written; 3 a script doesn't parse.")]
pub struct FmtArgs {
    /// The scripts, or folders to search for *.rill; `-` formats stdin to stdout
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::AnyPath)]
    files: Vec<PathBuf>,

    /// Change nothing, list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
}

/// Goes through every file, and exits with the highest of their codes.
pub fn fmt(args: &FmtArgs) -> Result<u8, Failure> {
    let mut scripts = Vec::new();
    for path in &args.files {
        find_scripts(path, &mut scripts).map_err(|error| Failure::file("read", &name(path), &error))?;
    }
    let codes = scripts.iter().map(|path| one(path, args.check).unwrap_or_else(|failure| failure.print()));
    Ok(codes.max().unwrap_or(exit::DONE))
}

fn name(path: &Path) -> String {
    path.display().to_string()
}

/// Inside a folder, hidden names and links are passed over.
fn find_scripts(path: &Path, scripts: &mut Vec<PathBuf>) -> io::Result<()> {
    if is_stdin(path) || !path.is_dir() {
        scripts.push(path.into());
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let (path, kind) = (entry.path(), entry.file_type()?);
        if kind.is_dir() || (kind.is_file() && path.extension().is_some_and(|extension| extension == "rill"))
        {
            find_scripts(&path, scripts)?;
        }
    }
    Ok(())
}

fn one(path: &Path, check: bool) -> Result<u8, Failure> {
    let source = Source::read(path)?;
    let text = format(&source.text).map_err(|refusal| refused(&source, refusal))?;
    if check && text != source.text {
        let same = text.bytes().zip(source.text.bytes()).take_while(|(a, b)| a == b).count();
        // The exit code is the answer, whether or not anyone still reads.
        terminal::print(&format!("{}:{}: not formatted", source.name, position(&source.text, same).0)).ok();
        return Ok(exit::FAILED);
    }
    if is_stdin(path) && !check {
        io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush())?;
    } else if text != source.text {
        replace(path, &text).map_err(|error| Failure::file("write", &source.name, &error))?;
    }
    Ok(exit::DONE)
}

fn refused(source: &Source, refusal: Refusal) -> Failure {
    let (mut failure, span) = match refusal {
        Refusal::Broken(error) => {
            let mut failure = Failure::new(exit::SYNTAX, error.message).id(error.id);
            failure.help = error.help;
            (failure, error.span)
        }
        Refusal::WouldChange(span) => {
            let failure = Failure::new(exit::FAILED, "formatting would change what this script means");
            (failure.help("the file is left as it was; this is a fault in rill, so please report it"), span)
        }
    };
    failure.location = Some(crate::syntax::Source::new(&source.name, &source.text).location(span));
    failure
}

/// A full disk or an interrupt must not leave half a script. Links are followed, and permissions are kept.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let metadata = fs::metadata(&path)?;
    if !metadata.is_file() || metadata.permissions().readonly() {
        return Err(io::Error::other(if metadata.is_file() { "it is read-only" } else { "it isn't a file" }));
    }
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    file.write_all(text.as_bytes())?;
    file.as_file().set_permissions(metadata.permissions())?;
    file.persist(&path).map(drop).map_err(|error| error.error)
}
