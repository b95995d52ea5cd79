//! Finds the elements of a top-level array without parsing them, so that it can be read in blocks.

use std::ops::Range;

use rill_runtime::json::string_end;

/// The offset and description of what is wrong after a block's elements.
pub(super) type BadEnding = (usize, &'static str);

/// The positions of the array's own brackets and commas. Only the `first` block has the opening bracket.
fn punctuation(bytes: &[u8], first: bool) -> impl Iterator<Item = usize> {
    let (mut at, mut depth) = (0, usize::from(!first));
    std::iter::from_fn(move || {
        loop {
            let (here, byte) = (at, *bytes.get(at)?);
            at += 1;
            match byte {
                b'"' => at = string_end(bytes, at),
                b'[' | b'{' => {
                    depth += 1;
                    if depth == 1 {
                        return Some(here);
                    }
                }
                b']' | b'}' if depth <= 1 => {
                    at = bytes.len();
                    return Some(here);
                }
                b']' | b'}' => depth -= 1,
                b',' if depth == 1 => return Some(here),
                _ => {}
            }
        }
    })
}

/// Cuts blocks after a comma between elements.
pub(super) fn boundary() -> impl FnMut(&[u8]) -> Option<usize> {
    let mut first = true;
    move |bytes| {
        let comma = punctuation(bytes, first).filter(|&at| bytes[at] == b',').last()?;
        first = false;
        Some(comma + 1)
    }
}

pub(super) fn elements(bytes: &[u8], first: bool, last: bool) -> (Vec<Range<usize>>, Option<BadEnding>) {
    let (mut elements, mut start) = (Vec::new(), 0);
    for at in punctuation(bytes, first) {
        let element = std::mem::replace(&mut start, at + 1)..at;
        if bytes[at] == b'[' {
            continue;
        }
        if bytes[element.clone()].trim_ascii().is_empty() {
            return (elements, Some((at, "invalid JSON: a value is missing after the comma")));
        }
        elements.push(element);
        let rest = bytes[start..].trim_ascii_start();
        match bytes[at] {
            b',' => {}
            b']' if rest.is_empty() => return (elements, None),
            b']' => {
                return (elements, Some((bytes.len() - rest.len(), "invalid JSON: text follows the array")));
            }
            _ => return (elements, Some((at, "invalid JSON: expected `,` or `]`"))),
        }
    }
    if !bytes[start..].trim_ascii().is_empty() {
        elements.push(start..bytes.len());
    }
    (elements, last.then_some((bytes.len(), "the JSON ends before its array does")))
}
