//! What may stand before the first statement: a byte order mark, a `#!` line, and settings between `---` lines.

use super::{Diagnostic, Span};

pub(super) struct Header {
    /// Where the statements begin.
    pub end: usize,
    pub max_iter: Option<Option<u64>>,
}

pub(super) fn read(source: &str) -> Result<Header, Diagnostic> {
    let start = if source.starts_with('\u{feff}') { '\u{feff}'.len_utf8() } else { 0 };
    let mut header = Header { end: start, max_iter: None };
    let mut lines = source[start..].split_inclusive('\n').scan(start, |at, line| {
        let line_start = std::mem::replace(at, *at + line.len());
        Some((line.trim_end(), Span::new(line_start, line_start + line.trim_end().len())))
    });
    let opening = lines.find(|(line, _)| !line.is_empty() && !line.starts_with("#!"));
    let Some((_, opening)) = opening.filter(|(line, _)| line.trim_start() == "---") else {
        return Ok(header);
    };
    for (line, span) in lines {
        if line.trim_start() == "---" {
            header.end = span.end as usize;
            return Ok(header);
        }
        // Other keys belong to whoever runs the script.
        match line.split_once(':').map(|(key, value)| (key.trim_end(), value)) {
            Some(("max_iter", value)) => header.max_iter = Some(ceiling(value, span)?),
            Some(("use", _)) => return Err(removed("use", span, "load a module with `use<module:name>`")),
            Some(("export", _)) => {
                return Err(removed("export", span, "a module's value is its last statement"));
            }
            _ => {}
        }
    }
    Err(Diagnostic::error("RILL-P005", opening, "the frontmatter has no closing `---` line").at_end(true))
}

fn removed(key: &str, span: Span, help: &str) -> Diagnostic {
    Diagnostic::error("RILL-R060", span, format!("`{key}:` is no longer a frontmatter key")).with_help(help)
}

fn ceiling(value: &str, span: Span) -> Result<Option<u64>, Diagnostic> {
    let value = value.split('#').next().unwrap_or(value).trim().trim_matches(['"', '\'']);
    match value.replace('_', "").parse::<f64>() {
        _ if value == "none" => Ok(None),
        Ok(count) if count >= 1.0 && count.fract() == 0.0 => Ok(Some(count as u64)),
        _ => {
            Err(Diagnostic::error("RILL-P004", span, "`max_iter` must be a positive whole number or `none`"))
        }
    }
}
