//! Integers that a double would change, which are read as text.

/// Whether a JSON number is an integer that the nearest double isn't, or doesn't print as.
#[inline]
pub fn is_long_integer(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    digits.len() >= 16
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && !(prints_alike(digits) && is_exact(digits))
}

/// 1234567890123456800 prints alike, but its double is 1234567890123456768.
fn is_exact(digits: &str) -> bool {
    let nearest: f64 = digits.parse().unwrap_or(f64::NAN);
    nearest < 9e15 || format!("{nearest:.0}") == digits
}

/// Whether a JSON integer is what its nearest double prints as, so that a program may have written it for that double.
pub fn prints_alike(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    let mut buffer = ryu_js::Buffer::new();
    let printed = buffer.format(digits.parse().unwrap_or(f64::NAN));
    match printed.split_once("e+") {
        Some((mantissa, exponent)) => {
            exponent.parse() == Ok(digits.len() - 1)
                && mantissa.replace('.', "") == digits.trim_end_matches('0')
        }
        None => printed == digits,
    }
}

/// Puts quotes around the long integers of valid JSON, if there are any.
pub(super) fn quote_long_integers(text: &str) -> Option<String> {
    let bytes = text.as_bytes();
    let (mut quoted, mut copied, mut at) = (String::new(), 0, 0);
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        if byte == b'"' {
            at = string_end(bytes, at);
        } else if byte == b'-' || byte.is_ascii_digit() {
            at += bytes[at..].iter().take_while(|byte| b"0123456789+-.eE".contains(byte)).count();
            if is_long_integer(&text[start..at]) {
                quoted.extend([&text[copied..start], "\"", &text[start..at], "\""]);
                copied = at;
            }
        }
    }
    (copied > 0).then(|| quoted + &text[copied..])
}

/// The position after the closing quote of the string whose content starts at `at`.
#[inline]
fn string_end(bytes: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = bytes.get(at) {
        at += if byte == b'\\' { 2 } else { 1 };
        if byte == b'"' {
            return at;
        }
    }
    bytes.len()
}
