//! Steps over JSON, and checks it. Each function gives the position after what it passes, or `None` for an error.

use serde::de::IgnoredAny;
use wide::u8x16;

/// Deeper values are left to a parser that doesn't recurse.
const MOST_DEPTH: u32 = 32;

#[inline(always)]
pub(super) fn space(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&byte| byte <= b' ' && matches!(byte, b' ' | b'\t' | b'\n' | b'\r')) {
        at += 1;
    }
    at
}

/// Passes `mark`, and the space on both sides of it.
#[inline(always)]
pub(super) fn mark(bytes: &[u8], at: usize, mark: u8) -> Option<usize> {
    let at = if *bytes.get(at)? == mark { at } else { space(bytes, at) };
    (*bytes.get(at)? == mark).then(|| space(bytes, at + 1))
}

/// Passes the string that starts at `at`.
#[inline(always)]
pub(super) fn string(bytes: &[u8], at: usize) -> Option<usize> {
    if *bytes.get(at)? != b'"' {
        return None;
    }
    let end = plain_text(bytes, at + 1);
    if *bytes.get(end)? == b'"' { Some(end + 1) } else { escapes(bytes, end) }
}

/// Stops at a quote, a backslash or a control character.
#[inline(always)]
fn plain_text(bytes: &[u8], mut at: usize) -> usize {
    while let Some(lane) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        let lane = u8x16::from_array(*lane);
        let is = |byte| lane.simd_eq(u8x16::splat(byte));
        let found = (is(b'"') | is(b'\\') | lane.min(u8x16::splat(0x1F)).simd_eq(lane)).to_bitmask();
        if found != 0 {
            return at + found.trailing_zeros() as usize;
        }
        at += 16;
    }
    while bytes.get(at).is_some_and(|&byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
        at += 1;
    }
    at
}

#[inline(never)]
fn escapes(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += match bytes.get(at..)? {
            [b'"', ..] => return Some(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', rest @ ..] if rest.get(..4)?.iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return None,
        };
        at = plain_text(bytes, at);
    }
}

/// Passes one digit or more.
#[inline(always)]
fn digits(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    while let Some(lane) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        let lane = u8x16::from_array(*lane) - u8x16::splat(b'0');
        let count = lane.min(u8x16::splat(9)).simd_eq(lane).to_bitmask().trailing_ones() as usize;
        at += count;
        if count < 16 {
            return (at > start).then_some(at);
        }
    }
    while bytes.get(at).is_some_and(u8::is_ascii_digit) {
        at += 1;
    }
    (at > start).then_some(at)
}

#[inline(always)]
fn number(bytes: &[u8], mut at: usize) -> Option<usize> {
    at += usize::from(bytes.get(at) == Some(&b'-'));
    let start = at;
    at = digits(bytes, at)?;
    if (bytes[start] == b'0') & (at > start + 1) {
        return None;
    }
    if bytes.get(at) == Some(&b'.') {
        at = digits(bytes, at + 1)?;
    }
    if matches!(bytes.get(at), Some(b'e' | b'E')) {
        at = digits(bytes, at + 1 + usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-'))))?;
    }
    Some(at)
}

/// Passes the value that starts at `at`.
#[inline(always)]
pub(super) fn value(bytes: &[u8], at: usize) -> Option<usize> {
    value_within(bytes, at, 0)
}

#[inline(always)]
fn value_within(bytes: &[u8], at: usize, depth: u32) -> Option<usize> {
    let word = |word: &[u8]| bytes[at..].starts_with(word).then_some(at + word.len());
    match *bytes.get(at)? {
        b'"' => string(bytes, at),
        ..=b'9' => number(bytes, at).or_else(|| word(b"-Infinity")),
        b'{' | b'[' => collection(bytes, at, depth),
        _ => word(b"true")
            .or_else(|| word(b"false"))
            .or_else(|| word(b"null"))
            .or_else(|| word(b"NaN"))
            .or_else(|| word(b"Infinity")),
    }
}

#[inline(never)]
fn collection(bytes: &[u8], at: usize, depth: u32) -> Option<usize> {
    if depth == MOST_DEPTH {
        let mut values = serde_json::Deserializer::from_slice(&bytes[at..]).into_iter::<IgnoredAny>();
        return values.next()?.ok().map(|_| at + values.byte_offset());
    }
    match bytes[at] {
        b'[' => items(
            bytes,
            at,
            b']',
            #[inline(always)]
            |at| value_within(bytes, at, depth + 1),
        ),
        _ => items(
            bytes,
            at,
            b'}',
            #[inline(always)]
            |at| value_within(bytes, mark(bytes, string(bytes, at)?, b':')?, depth + 1),
        ),
    }
}

/// Passes the bracket at `at`, each item by a call of `item`, and the bracket `close`.
#[inline(always)]
pub(super) fn items(
    bytes: &[u8],
    at: usize,
    close: u8,
    mut item: impl FnMut(usize) -> Option<usize>,
) -> Option<usize> {
    let mut at = space(bytes, at + 1);
    if *bytes.get(at)? == close {
        return Some(at + 1);
    }
    loop {
        at = space(bytes, item(at)?);
        match *bytes.get(at)? {
            b',' => at = space(bytes, at + 1),
            byte => return (byte == close).then_some(at + 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(5000))]
        #[test]
        fn it_accepts_what_the_parser_does(
            text in r#"(\[|\]|\{"a":|\}|,|:| |"é"|"\\u00e[9x]"|"\\[nq]"|"\t"|-|0|1|\.|e|\+|true|nul|null){1,6}"#,
            depth in prop::sample::select(vec![0, 1, 40]),
            padding in 0..20usize,
        ) {
            let text = "[".repeat(depth) + &text + &"]".repeat(depth) + &" ".repeat(padding);
            let bytes = text.as_bytes();
            let accepted = value(bytes, space(bytes, 0)).is_some_and(|end| space(bytes, end) == bytes.len());
            prop_assert_eq!(accepted, serde_json::from_str::<IgnoredAny>(&text).is_ok());
        }
    }
}
