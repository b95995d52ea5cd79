//! A dict's key as one word, so that looking it up seldom reads any text.

use std::hash::BuildHasher;

use compact_str::CompactString;

use super::string::{HASHER, hash_text};
use super::{Str, write_number};

/// The top byte of a code is the length of a text that the other bytes spell, or one of these.
const WHOLE: u64 = 8 << 56;
const HASHED: u64 = 1 << 63;
/// The code of no key.
pub(super) const HOLE: u64 = 9 << 56;
const MOST_DIGITS: usize = 15;

/// A key that is being looked for. Equal texts have equal codes, and a number has the code of its text.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub(super) code: u64,
    /// Only where the code is a hash.
    pub(super) text: &'a str,
}

/// The code of a whole number as it prints, or of a text of up to seven bytes.
#[inline(always)]
fn exact_code(text: &[u8]) -> Option<u64> {
    if let [b'0'..=b'9' | b'-', ..] = text
        && let Some(whole) = parse_whole(text)
    {
        return Some(whole_code(whole));
    }
    let len = text.len();
    let bytes = match (text.first_chunk(), text.last_chunk()) {
        _ if len > 7 => return None,
        (Some(first), Some(last)) => {
            u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (len - 4))
        }
        _ if len == 0 => 0,
        _ => [0, len / 2, len - 1].into_iter().fold(0, |bytes, at| bytes | u64::from(text[at]) << (8 * at)),
    };
    Some(bytes | (len as u64) << 56)
}

fn parse_whole(text: &[u8]) -> Option<i64> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    if digits.len() > MOST_DIGITS || !matches!((text, digits), (b"0", _) | (_, [b'1'..=b'9', ..])) {
        return None;
    }
    let add = |whole, digit: &u8| digit.is_ascii_digit().then(|| whole * 10 + i64::from(digit - b'0'));
    digits.iter().try_fold(0, add).map(|whole| sign * whole)
}

#[inline]
fn whole_code(whole: i64) -> u64 {
    (Key::ZERO + whole).cast_unsigned()
}

/// Differs between processes, so that input can't be made to collide.
pub(super) fn seed() -> u64 {
    HASHER.hash_one(0)
}

/// Where a table keeps the code.
#[inline(always)]
pub(super) fn spread(code: u64, seed: u64) -> u64 {
    let product = u128::from(code ^ seed) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl<'a> Key<'a> {
    /// The code of a whole number up to this size is [`Key::ZERO`] plus that number.
    pub const MOST_WHOLE: i64 = 10i64.pow(MOST_DIGITS as u32) - 1;
    pub const ZERO: i64 = (WHOLE | 1 << 55).cast_signed();

    /// It changes no string, so any thread may look a key up.
    #[inline(always)]
    pub fn of_text(text: &'a str) -> Key<'a> {
        Key { code: exact_code(text.as_bytes()).unwrap_or_else(|| hash_text(text) | HASHED), text }
    }

    /// It uses the hash that `text` remembers.
    #[inline]
    pub fn of_string(text: &'a Str) -> Key<'a> {
        Key { code: exact_code(text.as_bytes()).unwrap_or_else(|| text.hash_code() | HASHED), text }
    }

    /// The key that the number's text is. That text goes to `room`, unless the number is whole and not huge.
    #[inline(always)]
    pub(crate) fn of_number(number: f64, room: &'a mut Option<CompactString>) -> Key<'a> {
        #[cold]
        fn print(number: f64, room: &mut Option<CompactString>) -> &str {
            let text = room.insert(CompactString::default());
            // Writing to a string can't fail.
            _ = write_number(text, number);
            text
        }
        match number as i64 {
            whole if whole as f64 == number && whole.unsigned_abs() <= Key::MOST_WHOLE as u64 => {
                Key::of_code(whole_code(whole))
            }
            _ => Key::of_text(print(number, room)),
        }
    }

    /// `code` came from [`Key::code`].
    #[inline]
    pub(crate) fn of_code(code: u64) -> Key<'a> {
        Key { code, text: "" }
    }

    /// The word that stands for it alone, if one does.
    #[inline(always)]
    pub fn code(self) -> Option<u64> {
        (self.code & HASHED == 0).then_some(self.code)
    }

    pub(super) fn to_str(self) -> Str {
        match self.code >> 56 {
            len @ 0..8 => Str::new(&String::from_utf8_lossy(&self.code.to_le_bytes()[..len as usize])),
            8 => Str::new(itoa::Buffer::new().format(self.code.cast_signed() - Key::ZERO)),
            _ => Str::new(self.text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Value;

    #[test]
    fn different_texts_have_different_codes_and_come_back() {
        let texts = [
            "",
            "\0",
            "\0\0",
            "0",
            "00",
            "-0",
            "-",
            "7",
            "07",
            "-7",
            "+7",
            "7 ",
            "1.5",
            "é",
            "abc",
            "acb",
            "abcd",
            "abcdefg",
            "abcdefgh",
            "12345678",
            "999999999999999",
            "-999999999999999",
            "1000000000000000",
        ];
        for a in texts {
            assert_eq!(Key::of_text(a).to_str().as_str(), a);
            assert_eq!(Key::of_string(&Str::new(a)).code, Key::of_text(a).code);
            for b in texts {
                assert_eq!(Key::of_text(a).code == Key::of_text(b).code, a == b, "{a:?} and {b:?}");
            }
        }
    }

    #[test]
    fn a_number_has_the_code_of_its_text() {
        for number in [0.0, -0.0, 7.0, -7.0, 1.5, 1e15 - 1.0, 1e15, -1e15, 1e21, f64::NAN, f64::INFINITY] {
            let text = Value::Num(number).to_string();
            assert_eq!(Key::of_number(number, &mut None).code, Key::of_text(&text).code, "{text}");
        }
    }
}
