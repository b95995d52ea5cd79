//! Dates that aren't ISO 8601: `31.12.2024`, `12/31/2024 6:05 PM`, `Tue, 5 Mar 2024 14:20:00 GMT`.

use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;

use super::{Order, at_utc};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const TIMES: [&str; 5] = ["%I:%M:%S%.f %p", "%I:%M %p", "%I %p", "%H:%M:%S%.f", "%H:%M"];

/// The position of the name that `word` is, or is short for.
fn named(names: &[&str], word: &str) -> Option<usize> {
    let fits = |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    names.iter().position(fits).filter(|_| word.len() >= 3)
}

/// Takes a word or a number, and the marks after it.
fn part<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let (part, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric())?);
    *rest = after.trim_start_matches(['/', '.', '-', ',', ' ']);
    Some(part).filter(|part| !part.is_empty() && (1..=2).contains(&(after.len() - rest.len())))
}

fn day(part: &str) -> Option<i8> {
    let digits = ["st", "nd", "rd", "th"].iter().find_map(|end| part.strip_suffix(end)).unwrap_or(part);
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

/// Two digits are a year from 1969 to 2068, as for `%y`.
fn year(part: &str) -> Option<i16> {
    match (part.len(), part.parse().ok()?) {
        (4, year) => Some(year),
        (2, year) => Some(year + if year < 69 { 2000 } else { 1900 }),
        _ => None,
    }
}

/// With [`Order::Unknown`], a date that reads two ways is `None`.
pub(super) fn read(text: &str, order: Order) -> Option<f64> {
    let mut rest = text;
    let mut first = part(&mut rest)?;
    if named(&WEEKDAYS, first).is_some() {
        first = part(&mut rest)?;
    }
    let second = part(&mut rest)?;
    let (third, time) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    let name = |part: &str| named(&MONTHS, part).map(|month| month as i8 + 1);
    let date = |y: &str, m: &str, d: &str| Date::new(year(y)?, name(m).or_else(|| day(m))?, day(d)?).ok();
    let date = if name(first).is_some() {
        date(third, first, second)?
    } else if first.len() == 4 && year(first).is_some() {
        date(first, second, third)?
    } else if name(second).is_some() {
        date(third, second, first)?
    } else {
        // `24-03-05` may start with its year, and `1.2.10` is a version.
        let is_padded = first.len() == 2 && second.len() == 2;
        let mark = text.as_bytes()[text.len() - rest.len() - 1];
        if third.len() == 2 && !(mark == b'/' || mark == b'.' && is_padded) {
            return None;
        }
        match (order, date(third, second, first), date(third, first, second)) {
            (Order::DayFirst, date, _) | (Order::MonthFirst, _, date) => date?,
            (Order::Unknown, Some(one), Some(other)) => (one == other).then_some(one)?,
            (Order::Unknown, one, other) => one.or(other)?,
        }
    };
    with_time(date, time)
}

/// Reads strftime's `format`. A time may follow a format that has none.
pub(super) fn read_as(text: &str, format: &str) -> Option<f64> {
    let (mut parts, length) = BrokenDownTime::parse_prefix(format, text).ok()?;
    let rest = text.get(length..)?;
    if let Some(instant) = parts.timestamp() {
        return rest.is_empty().then(|| instant.as_nanosecond().div_euclid(1_000_000) as f64);
    }
    if parts.month().is_some() && parts.day().is_none() {
        parts.set_day(Some(1)).ok()?;
    }
    // `%Y` takes the 24 of `5/3/24` for the year 24.
    let date = parts.to_date().ok().filter(|date| date.year() >= 100)?;
    if parts.hour().is_none() {
        return with_time(date, rest);
    }
    let ahead = match parts.offset() {
        Some(offset) => rest.is_empty().then_some(offset.seconds())?,
        None => seconds_ahead(rest)?,
    };
    Some(at_utc(date, parts.to_time().ok()?, ahead))
}

fn with_time(date: Date, text: &str) -> Option<f64> {
    if text.is_empty() {
        return Some(at_utc(date, Time::midnight(), 0));
    }
    let text = text.strip_prefix([' ', 'T', ',', ':'])?.replace(['\u{A0}', '\u{202F}'], " ");
    let text = text.trim_start().trim_start_matches("at ");
    TIMES.iter().find_map(|format| {
        let (parts, length) = BrokenDownTime::parse_prefix(format, text).ok()?;
        Some(at_utc(date, parts.to_time().ok()?, seconds_ahead(text.get(length..)?)?))
    })
}

/// Other zones' short names stand for several offsets.
fn seconds_ahead(zone: &str) -> Option<i32> {
    let zone = zone.trim_start();
    let offset = ["UTC", "GMT", "Z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    if offset.is_empty() {
        return Some(0);
    }
    let offset = offset.strip_suffix(" UTC").unwrap_or(offset);
    ["%z", "%:::z"]
        .iter()
        .find_map(|format| Some(BrokenDownTime::parse(format, offset).ok()?.offset()?.seconds()))
}
