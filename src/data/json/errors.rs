//! What to tell the user about a file's bad JSON.

use rill_runtime::json::ParseError;

use crate::data::fault::Fault;

/// The offset of an error in `text`, and its fault.
pub(super) fn describe(error: ParseError, text: &str) -> (usize, Fault) {
    let offset = error.offset;
    if error.too_deep {
        return (offset, Fault::limit("the JSON nests deeper than the limit of 10,000"));
    }
    if let Some(halt) = error.halt {
        return (offset, halt.into());
    }
    if error.ends_early {
        return (text.trim_ascii_end().len(), Fault::new("the JSON ends in the middle of a value"));
    }
    let (what, help) = match text.get(offset..).unwrap_or("").as_bytes() {
        [b'/', b'/' | b'*', ..] | [b'#', ..] => ("JSON has no comments", "remove them"),
        [b'`', ..] => ("a Markdown code fence isn't JSON", "remove the lines with ```"),
        [b'N', b'a', b'N', ..] | [b'I', b'n', b'f', ..] => ("NaN or Infinity can't stand here", "write null"),
        [b'\'', ..] => ("JSON's strings take double quotes", "write \" in place of '"),
        _ => return (offset, Fault::new(format!("invalid JSON: {}", error.message))),
    };
    (offset, Fault::new(format!("invalid JSON: {what}")).help(help))
}
