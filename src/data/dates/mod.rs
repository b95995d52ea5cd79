//! Dates and times as files spell them.

mod spelled;

use jiff::civil::{Date, Time};

use super::fault::quoted;

const EPOCH: Date = jiff::civil::date(1970, 1, 1);

/// Which of `03/04/2024`'s first numbers is the day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
    /// Nothing has shown it, so a cell must read only one way.
    #[default]
    Unknown,
}

impl Order {
    /// What the first of `cells` that reads only one way shows.
    pub fn of(mut cells: impl Iterator<Item = impl AsRef<str>>) -> Order {
        let proof = |cell: &str| {
            let reads = |order| spelled::read(cell, order).is_some();
            match cell.as_bytes().get(..4).is_some_and(|year| year.iter().all(u8::is_ascii_digit)) {
                true => None,
                false => match (reads(Order::DayFirst), reads(Order::MonthFirst)) {
                    (true, false) => Some(Order::DayFirst),
                    (false, true) => Some(Order::MonthFirst),
                    _ => None,
                },
            }
        };
        cells.find_map(|cell| proof(cell.as_ref().trim())).unwrap_or_default()
    }
}

/// How a column's dates are read.
#[derive(Clone, Copy, Default)]
pub(super) struct Dates<'a> {
    pub order: Order,
    /// `--date-format`, which comes before any other spelling.
    pub format: Option<&'a str>,
}

impl Dates<'_> {
    /// Milliseconds since the Unix epoch. A time without an offset is in UTC.
    pub fn read(self, text: &str) -> Option<f64> {
        let usual = || {
            let iso =
                || text.as_bytes().get(..4)?.iter().all(u8::is_ascii_digit).then(|| any_datetime(text))?;
            // A date in the other order than the format's is a mistake.
            let is_free = || self.format.is_none() || Order::of([text].iter()) == Order::Unknown;
            let other =
                || spelled::read(text, self.order).filter(|_| is_free()).or_else(|| any_datetime(text));
            quick_datetime(text.as_bytes()).or_else(iso).or_else(other)
        };
        self.format.and_then(|format| spelled::read_as(text, format)).or_else(usual)
    }

    /// Whether `text` is spelt as `--date-format` says.
    pub fn fits_format(self, text: &str) -> bool {
        self.format.is_some_and(|format| spelled::read_as(text, format).is_some())
    }

    /// The message and the help for a cell that `read` refuses, if it is a date in one order or the other.
    pub fn explain(self, text: &str) -> Option<(String, String)> {
        let mark = text.chars().find(|c| !c.is_ascii_digit())?;
        let has_long_year =
            text.split(|c: char| !c.is_ascii_digit()).nth(2).is_some_and(|year| year.len() == 4);
        let year = if has_long_year { "%Y" } else { "%y" };
        let help =
            format!("pass `--date-format %d{mark}%m{mark}{year}` or `--date-format %m{mark}%d{mark}{year}`");
        let what =
            match [Order::DayFirst, Order::MonthFirst].map(|order| spelled::read(text, order).is_some()) {
                [false, false] => return None,
                [true, true] => "may start with its day or with its month",
                _ if self.format.is_some() => "doesn't fit `--date-format`",
                [true, false] => "starts with its day, but other dates of the column start with their month",
                [false, true] => "starts with its month, but other dates of the column start with their day",
            };
        Some((format!("{} {what}", quoted(text)), help))
    }
}

fn at_utc(date: Date, time: Time, seconds_ahead: i32) -> f64 {
    let seconds = date.duration_since(EPOCH).as_secs() - i64::from(seconds_ahead);
    (seconds * 1000 + time.duration_since(Time::midnight()).as_millis() as i64) as f64
}

fn any_datetime(text: &str) -> Option<f64> {
    let civil = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let instant = text.parse::<jiff::Timestamp>().ok().or_else(civil)?;
    Some(instant.as_nanosecond().div_euclid(1_000_000) as f64)
}

/// Reads the usual forms, from `2024-01-15` to `2024-01-15T10:30:00.000Z`, and no others.
#[inline]
pub(super) fn quick_datetime(text: &[u8]) -> Option<f64> {
    let ([y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2], time) = text.split_first_chunk()? else { return None };
    let year = number([y1, y2, y3, y4], 10_000)?;
    let date = Date::new(year, number([m1, m2], 13)? as i8, number([d1, d2], 32)? as i8).ok()?;
    let midnight = date.duration_since(EPOCH).as_secs();
    if time.is_empty() {
        return Some((midnight * 1000) as f64);
    }
    let ([b'T' | b' ', h1, h2, b':', m1, m2, b':', s1, s2], rest) = time.split_first_chunk()? else {
        return None;
    };
    let ms = match rest {
        [] | [b'Z'] => 0,
        [b'.', a, b, c] | [b'.', a, b, c, b'Z'] => number([a, b, c], 1000)?,
        _ => return None,
    };
    let minutes = number([h1, h2], 24)? * 60 + number([m1, m2], 60)?;
    let seconds = midnight + i64::from(minutes) * 60 + i64::from(number([s1, s2], 60)?);
    Some((seconds * 1000 + i64::from(ms)) as f64)
}

/// What up to four digits spell, if that is below `end`.
#[inline(always)]
fn number<const N: usize>(digits: [&u8; N], end: i16) -> Option<i16> {
    let add = |number: i16, digit: &u8| digit.is_ascii_digit().then(|| number * 10 + i16::from(digit - b'0'));
    digits.into_iter().try_fold(0, add).filter(|&number| number < end)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_usual_forms_are_quick() {
        assert_eq!(quick_datetime(b"1970-01-02"), Some(86_400_000.0));
        assert_eq!(quick_datetime(b"1969-12-31T23:59:59.250Z"), Some(-750.0));
        assert_eq!(quick_datetime(b"2023-02-29"), None);
    }

    proptest! {
        #[test]
        fn the_quick_path_agrees_with_the_full_one(
            text in "(0000|9999|[0-9]{4})-[01][0-9]-[0-3][0-9]([T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{2,4})?)?Z?"
        ) {
            if let Some(quick) = quick_datetime(text.as_bytes()) {
                // The last days of 9999 are past the range of jiff's timestamps.
                prop_assert_eq!(Some(quick), any_datetime(&text).or_else(|| spelled::read(&text, Order::Unknown)));
            }
        }
    }
}
