//! Numbers as files spell them.

use rill_runtime::json::{is_long_integer, prints_alike};

use crate::data::options::Decimal;

/// How a column spells its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::data) enum Style {
    /// `1,234.5`
    Point,
    /// `1234.5`: nothing has shown what a comma would mean.
    PlainPoint,
    /// `1.234,5`
    Comma,
    /// Nothing has shown what either mark means, so a cell must read only one way.
    Either,
}

impl From<Decimal> for Style {
    fn from(decimal: Decimal) -> Style {
        match decimal {
            Decimal::Point => Style::Point,
            Decimal::Comma => Style::Comma,
        }
    }
}

impl Style {
    /// The decimal mark for `quick`; one that UTF-8 never holds leaves it only whole numbers.
    pub fn mark(self) -> u8 {
        match self {
            Style::Point | Style::PlainPoint => b'.',
            Style::Comma => b',',
            Style::Either => 0xFF,
        }
    }

    pub fn has_known_mark(self) -> bool {
        matches!(self, Style::Point | Style::Comma)
    }

    pub fn read(self, cell: &str) -> Option<Number> {
        match self {
            Style::Point => read(cell, '.'),
            Style::PlainPoint => read(cell, '.').filter(|number| number.group != Some(',')),
            Style::Comma => read(cell, ','),
            Style::Either => match (read(cell, '.'), read(cell, ',')) {
                (Some(a), Some(b)) => (a.value == b.value).then_some(a),
                (a, b) => a.or(b),
            },
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::data) struct Number {
    pub value: f64,
    /// The mark between thousands.
    pub group: Option<char>,
    pub has_fraction: bool,
    /// Text is also written so: `555 123 456`, `(2)`, `3-`, or an id that only prints as its double does.
    pub is_doubtful: bool,
    /// Reading it as a number would lose something: leading zeros, a phone number's `+`, or digits.
    pub is_id: bool,
}

const POWERS: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
const EXACT: u64 = 1 << 53;
const BYTES: u64 = 0x0101_0101_0101_0101;

/// Reads `bytes[start..end]` if it is a plain decimal, such as `-12.5`, that isn't an id.
/// The digits and the power of ten are both exact, so their quotient is correctly rounded.
#[inline(always)]
pub(in crate::data) fn quick(bytes: &[u8], start: usize, end: usize, mark: u8) -> Option<f64> {
    let length = end.wrapping_sub(start);
    let (negative, magnitude) = match bytes.get(start..)?.first_chunk::<8>() {
        Some(word) if (1..=8).contains(&length) => {
            let word = u64::from_le_bytes(*word);
            let sign = usize::from(word as u8 == b'-');
            (sign, short(word >> (8 * sign), length - sign, mark)?)
        }
        _ => {
            let sign = usize::from(bytes.get(start) == Some(&b'-'));
            (sign, long(bytes.get(start + sign..end)?, mark)?)
        }
    };
    // Signs are often random, so no branch depends on them.
    Some(f64::from_bits(magnitude.to_bits() | (negative as u64) << 63))
}

/// Reads the first `length` bytes of `word`.
#[inline(always)]
fn short(word: u64, length: usize, mark: u8) -> Option<f64> {
    if (length == 0) | (word as u8 == b'0') & (length > 1) & ((word >> 8) as u8).is_ascii_digit() {
        return None;
    }
    match digits(word, length, mark)? {
        (number, None) => Some(f64::from(number)),
        (number, Some(places)) => (length > 1).then(|| f64::from(number) / POWERS[places]),
    }
}

/// The first 1 to 8 bytes of `word` as a whole number, and how many of its digits follow the mark.
#[inline(always)]
fn digits(word: u64, length: usize, mark: u8) -> Option<(u32, Option<usize>)> {
    let digits = (word ^ (BYTES * 0x30)) << (64 - 8 * length);
    let others = (((digits & (BYTES * 0x7F)) + BYTES * 0x76) | digits) & (BYTES * 0x80);
    if others == 0 {
        return Some((eight_digits(digits), None));
    }
    let shift = others.trailing_zeros() - 7;
    if (others & (others - 1) != 0) | ((digits >> shift) as u8 != mark ^ 0x30) {
        return None;
    }
    let (whole, fraction) = (digits & ((1 << shift) - 1), digits & (!0xFF << shift));
    Some((eight_digits(whole << 8 | fraction), Some(7 - shift as usize / 8)))
}

/// Sums neighbouring digits into pairs, then fours, then all eight.
#[inline(always)]
fn eight_digits(digits: u64) -> u32 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32
}

/// Reads a cell without its sign, of eight bytes or more.
#[inline(always)]
fn long(cell: &[u8], mark: u8) -> Option<f64> {
    if matches!(cell, [] | [b'0', b'0'..=b'9', ..]) || !cell[0].is_ascii_digit() {
        return None;
    }
    let word = |bytes: Option<&[u8; 8]>| bytes.map(|bytes| u64::from_le_bytes(*bytes));
    let two_words = || {
        let head =
            if cell.len() > 8 { digits(word(cell.first_chunk())?, cell.len() - 8, mark)? } else { (0, None) };
        let tail = digits(word(cell.last_chunk())?, 8, mark)?;
        let (scale, places) = match (head.1, tail.1) {
            (None, None) => (100_000_000, 0),
            (None, Some(places)) => (10_000_000, places),
            (Some(places), None) => (100_000_000, places + 8),
            (Some(_), Some(_)) => return None,
        };
        let number = u64::from(head.0) * scale + u64::from(tail.0);
        (number <= EXACT).then(|| number as i64 as f64 / POWERS[places])
    };
    if cell.len() <= 16
        && let Some(number) = two_words()
    {
        return Some(number);
    }
    let pointed = mark == b'.' && cell.iter().find(|byte| !byte.is_ascii_digit()) == Some(&b'.');
    pointed.then(|| fast_float2::parse(cell).ok()).flatten().filter(|value: &f64| value.is_finite())
}

/// Reads a trimmed cell with `mark` as its decimal mark.
fn read(cell: &str, mark: char) -> Option<Number> {
    let owed = cell.strip_prefix('(').and_then(|cell| cell.strip_suffix(')')).or(cell.strip_suffix('-'));
    let unsigned = owed.or(cell.strip_prefix(['-', '+', '−'])).unwrap_or(cell);
    let sign = if owed.is_some() || cell.starts_with(['-', '−']) { -1.0 } else { 1.0 };
    if unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity") {
        return Some(Number {
            value: sign * f64::INFINITY,
            group: None,
            has_fraction: false,
            is_doubtful: false,
            is_id: false,
        });
    }
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(mark).map_or((mantissa, None), |(a, b)| (a, Some(b)));
    let group = whole.chars().find(|c| !c.is_ascii_digit());
    if group.is_some_and(|group| !is_grouped(whole, group)) || !all_digits(fraction.unwrap_or("")) {
        return None;
    }
    let mut plain = smallvec::SmallVec::<[u8; 64]>::new();
    plain.extend(whole.bytes().filter(u8::is_ascii_digit));
    let digits = plain.len();
    if let Some(fraction) = fraction {
        plain.push(b'.');
        plain.extend_from_slice(fraction.as_bytes());
    }
    plain.extend_from_slice(exponent.as_bytes());
    let value = fast_float2::parse::<f64, _>(&plain).ok().filter(|value| value.is_finite())?;

    let is_integer = fraction.is_none() && exponent.is_empty();
    let long = str::from_utf8(&plain).ok().filter(|plain| is_integer && is_long_integer(plain));
    let is_id = (digits > 1 && whole.starts_with('0'))
        || (is_integer && digits >= 8 && cell.starts_with('+'))
        || long.is_some_and(|long| !prints_alike(long))
        // A hash such as `77e001`.
        || (fraction.is_none() && exponent.len() > 2 && exponent.as_bytes()[1] == b'0');
    let is_doubtful = owed.is_some() || group == Some(' ') || long.is_some();
    Some(Number { value: sign * value, group, has_fraction: fraction.is_some(), is_doubtful, is_id })
}

/// Whether `text` is a number with a decimal point and no grouping.
pub(in crate::data) fn is_plain_number(text: &str) -> bool {
    text.parse().is_ok_and(f64::is_finite)
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_grouped(whole: &str, group: char) -> bool {
    let mut parts = whole.split(group);
    matches!(group, ',' | '.' | '\'' | '’' | ' ' | '\u{A0}' | '\u{2009}' | '\u{202F}')
        && parts.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && parts.all(|part| part.len() == 3 && all_digits(part))
}

/// The ways in which programs write a missing number.
pub(in crate::data) fn is_missing(cell: &str) -> bool {
    ["NA", "N/A", "#N/A", "NaN", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn spellings() {
        let value = |style: Style, cell| style.read(cell).filter(|n| !n.is_id).map(|n| n.value);
        assert_eq!(value(Style::Point, "1,234,567.5"), Some(1_234_567.5));
        assert_eq!(value(Style::Comma, "−1.234,5"), Some(-1234.5));
        assert_eq!(value(Style::Comma, "1\u{A0}234,5e1"), Some(12345.0));
        assert_eq!(value(Style::Either, "2,5"), Some(2.5));
        assert_eq!(value(Style::Point, "9007199254740992"), Some(9_007_199_254_740_992.0));
        for cell in ["1,23", "007", "9007199254740993", "+4915112345678", "77e001", "31e402", "1e", ".", "-"]
        {
            assert_eq!(value(Style::Point, cell), None, "{cell}");
        }
        assert_eq!(value(Style::Either, "1.234"), None);
        assert_eq!(value(Style::PlainPoint, "1,234"), None);
    }

    proptest! {
        #[test]
        fn the_quick_path_agrees_with_the_full_one(cell in "-?[0-9]{0,10}[.,/:é]?[0-9]{0,10}(e-?[0-9])?") {
            let padded = format!("{cell},12345678");
            for style in [Style::Point, Style::Comma, Style::Either] {
                if let Some(value) = quick(padded.as_bytes(), 0, cell.len(), style.mark()) {
                    let full = style.read(&cell).filter(|number| !number.is_id);
                    prop_assert_eq!(full.map(|number| number.value.to_bits()), Some(value.to_bits()));
                    prop_assert_eq!(cell.replace(',', ".").parse(), Ok(value));
                }
            }
        }
    }
}
