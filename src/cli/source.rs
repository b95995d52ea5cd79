//! A script's text, and places in it.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{Annotation, AnnotationKind, Snippet};

use super::failure::Failure;

/// Reading stops a little past the limit on a script's size, which the parser reports.
const MOST_BYTES: u64 = (64 << 20) + 8;

pub struct Source {
    /// What errors call it.
    pub name: String,
    pub text: String,
    /// Where its modules are.
    pub directory: PathBuf,
}

impl Source {
    pub fn inline(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), directory: ".".into() }
    }

    /// Reads a file, or stdin for `-`.
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let name = if is_stdin(path) { "<stdin>".into() } else { path.display().to_string() };
        let mut bytes = Vec::new();
        let read = if is_stdin(path) {
            io::stdin().take(MOST_BYTES).read_to_end(&mut bytes)
        } else {
            File::open(path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
        };
        read.map_err(|error| Failure::file("read", &name, &error))?;
        let text = match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) if error.as_bytes().len() as u64 == MOST_BYTES => {
                String::from_utf8_lossy(error.as_bytes()).into_owned()
            }
            Err(error) => {
                let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let (line, column) = position(&String::from_utf8_lossy(valid), valid.len());
                let message = format!("{name}, line {line}, column {column}: the script isn't UTF-8 text");
                return Err(Failure::usage(message).help("save it as UTF-8"));
            }
        };
        let directory = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        Ok(Self { name, text, directory: directory.into() })
    }
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether an input can be read only once, and may never end.
pub fn is_pipe(path: &Path) -> bool {
    is_stdin(path) || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}

/// The line and column of a byte, from 1, in code points.
pub fn position(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let line = before.rsplit('\n').next().unwrap_or_default().trim_start_matches('\u{feff}');
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

/// The lines of `text` around what `marks` point at. The first mark is the main one.
pub fn excerpt<'a>(
    name: &'a str,
    text: &'a str,
    marks: impl IntoIterator<Item = (Range<usize>, Option<&'a str>)>,
) -> Snippet<'a, Annotation<'a>> {
    Snippet::source(text).path(name).annotations(marks.into_iter().enumerate().map(|(at, (range, label))| {
        let kind = if at == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
        let start = text.floor_char_boundary(range.start);
        kind.span(start..text.ceil_char_boundary(range.end).max(start)).label(label)
    }))
}
