//! What programs write into JSON files though a strict parser refuses it: Python's `NaN` and `Infinity`, and the half
//! of a surrogate pair that JavaScript leaves when it cuts a string.

/// Stand for the infinities in a repaired text.
pub(super) const INFINITY: &str = "\u{0}\u{FFFF}Infinity";
pub(super) const MINUS_INFINITY: &str = "\u{0}\u{FFFF}-Infinity";

const WORDS: [(&str, &str); 3] =
    [("NaN", "null"), ("Infinity", r#""\u0000\uFFFFInfinity""#), ("-Infinity", r#""\u0000\uFFFF-Infinity""#)];

pub(super) struct Repaired {
    pub text: String,
    /// The end of each replacement, here and in the original.
    ends: Vec<(usize, usize)>,
}

impl Repaired {
    /// The place in the original of an offset in `text`.
    pub fn original(&self, offset: usize) -> usize {
        let before = self.ends.partition_point(|&(end, _)| end <= offset).checked_sub(1);
        before.map_or(offset, |at| offset - self.ends[at].0 + self.ends[at].1)
    }
}

/// The code unit of the `\uXXXX` at `at`.
fn unit(text: &str, at: usize) -> Option<u16> {
    u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok()
}

/// `None` if there is nothing to repair.
pub(super) fn repair(text: &str) -> Option<Repaired> {
    let mut repaired = Repaired { text: String::new(), ends: Vec::new() };
    let (bytes, mut at, mut copied, mut is_in_string) = (text.as_bytes(), 0, 0, false);
    while let Some(&byte) = bytes.get(at) {
        let (length, replacement) = match (is_in_string, byte) {
            (true, b'\\') => match unit(text, at) {
                Some(0xD800..0xDC00) if matches!(unit(text, at + 6), Some(0xDC00..0xE000)) => (12, None),
                Some(0xD800..0xE000) => (6, Some("\\uFFFD")),
                _ => (2, None),
            },
            (false, b'N' | b'I' | b'-') => {
                let word = WORDS.iter().find(|(word, _)| bytes[at..].starts_with(word.as_bytes()));
                word.map_or((1, None), |(word, replacement)| (word.len(), Some(*replacement)))
            }
            _ => (1, None),
        };
        is_in_string ^= byte == b'"';
        if let Some(replacement) = replacement {
            repaired.text.extend([&text[copied..at], replacement]);
            copied = at + length;
            repaired.ends.push((repaired.text.len(), copied));
        }
        at += length;
    }
    (copied > 0).then(|| Repaired { text: repaired.text + &text[copied..], ..repaired })
}
