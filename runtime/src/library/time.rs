//! Making datetimes and durations.

use super::plain::{Answer, Operands, Plain};
use super::{Effects, Entry, Param};
use crate::time::{Civil, MAX_MS};
use crate::{Halt, Kind, Result, Value};

const fn part(name: &'static str) -> Param {
    Param::any(name).optional()
}

const DATETIME: &[Param] = &[
    part("input"),
    part("year"),
    part("month"),
    part("day"),
    part("hour"),
    part("minute"),
    part("second"),
    part("ms"),
    part("unix"),
];
const DURATION: &[Param] = &[
    part("years"),
    part("months"),
    part("days"),
    part("hours"),
    part("minutes"),
    part("seconds"),
    part("ms"),
];

pub(super) static ENTRIES: &[Entry] = &[
    Entry::plain("datetime", DATETIME, |_, args, _| datetime(args).map(Answer::DateTime)).gives(Kind::DateTime).doc(
        "An instant, from one of: ISO 8601 text, in UTC unless it has an offset; the parts `year` to `ms`, by name; \
         or `unix` milliseconds.",
        "datetime(...dict[year: 2024, month: 1, day: 15])",
        "2024-01-15T00:00:00.000Z",
    ),
    Entry::function("now", &[], |context, _| Ok(Value::DateTime(context.now())))
        .gives(Kind::DateTime)
        .with_effects(Effects::Clock)
        .doc("The current instant.", r#"now() > datetime("2000-01-01")"#, "true"),
    Entry::plain("duration", DURATION, |_, args, _| duration(args)).gives(Kind::Duration).doc(
        "A span of time. Years and months are kept apart from the fixed units. None may be negative.",
        "duration(...dict[hours: 1.5])",
        "1h30m",
    ),
];

fn datetime(args: &[Plain<'_>]) -> Result<f64> {
    let has_parts = (1..8).any(|at| args.given(at).is_some());
    Ok(match (args.given(0), has_parts, args.given(8)) {
        (Some(input), false, None) => parse_datetime(args.text(0)).ok_or_else(|| {
            Halt::invalid_input(format!("{} is not an ISO 8601 date or time that exists", input.preview()))
                .with_help("write it as 2024-01-15, 2024-01-15T10:30:00Z or 2024-01-15T10:30:00.000+02:00")
        })?,
        (None, true, None) => from_parts(args)?,
        (None, false, Some(Plain::Number(ms))) if ms.abs() <= MAX_MS => ms,
        (None, false, Some(other)) => return Err(bad_part("unix", Some(other))),
        _ => return Err(Halt::invalid_input("datetime takes one of: ISO 8601 text, named parts, or `unix`")),
    })
}

fn from_parts(args: &[Plain<'_>]) -> Result<f64> {
    let mut parts = [0; 7];
    for (at, part) in (1..).zip(&mut parts) {
        *part = match args.given(at) {
            Some(Plain::Number(number)) if number.fract() == 0.0 => number as i64,
            None if at > 3 => 0,
            other => return Err(bad_part(DATETIME[at].name, other)),
        };
    }
    let [year, month, day, hour, minute, second, ms] = parts;
    Civil { year, month, day, hour, minute, second, ms }.to_ms().ok_or_else(|| {
        Halt::invalid_input(format!(
            "there is no instant {year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{ms:03}"
        ))
    })
}

fn bad_part(name: &str, value: Option<Plain<'_>>) -> Halt {
    Halt::invalid_input(match value {
        Some(value) => format!("the `{name}` of a datetime cannot be {}", value.preview()),
        None => format!("a datetime needs its `{name}`"),
    })
}

/// Reads `YYYY-MM-DD[THH:MM[:SS[.fff]][Z|±HH[:MM]]]` as milliseconds since the Unix epoch. A space may stand for the `T`
/// and a comma for the point, the offset needs no colon, and digits past the milliseconds are dropped.
pub fn parse_datetime(text: &str) -> Option<f64> {
    /// `separator`, then `count` digits.
    #[inline(always)]
    fn field(rest: &mut &str, separator: &str, count: usize) -> Option<i64> {
        let (digits, after) = rest.strip_prefix(separator)?.split_at_checked(count)?;
        let add = |value, digit: u8| digit.is_ascii_digit().then(|| value * 10 + i64::from(digit - b'0'));
        let value = digits.bytes().try_fold(0, add)?;
        *rest = after;
        Some(value)
    }
    let rest = &mut { text };
    let (year, month, day) = (field(rest, "", 4)?, field(rest, "-", 2)?, field(rest, "-", 2)?);
    let mut civil = Civil { year, month, day, hour: 0, minute: 0, second: 0, ms: 0 };
    if rest.is_empty() {
        return civil.to_ms();
    }
    (civil.hour, civil.minute) = (field(rest, "T", 2).or_else(|| field(rest, " ", 2))?, field(rest, ":", 2)?);
    if let Some(second) = field(rest, ":", 2) {
        civil.second = second;
        if let Some(fraction) = rest.strip_prefix(['.', ',']) {
            let (digits, after) = fraction.split_at(fraction.bytes().take_while(u8::is_ascii_digit).count());
            civil.ms =
                digits.bytes().zip([100, 10, 1]).map(|(digit, unit)| i64::from(digit - b'0') * unit).sum();
            *rest = (!digits.is_empty()).then_some(after)?;
        }
    }
    let mut minutes_ahead = 0;
    if !matches!(*rest, "" | "Z") {
        let (sign, separator) = if rest.starts_with('-') { (-1, "-") } else { (1, "+") };
        let (hours, minutes) =
            (field(rest, separator, 2)?, field(rest, ":", 2).or_else(|| field(rest, "", 2)).unwrap_or(0));
        minutes_ahead =
            (hours < 24 && minutes < 60 && rest.is_empty()).then_some(sign * (hours * 60 + minutes))?;
    }
    if (civil.hour, civil.minute, civil.second, civil.ms) == (24, 0, 0, 0) {
        (civil.hour, minutes_ahead) = (0, minutes_ahead - 24 * 60);
    }
    Some(civil.to_ms()? - minutes_ahead as f64 * 60_000.0)
}

fn duration<'a>(args: &[Plain<'a>]) -> Result<Answer<'a>> {
    const UNITS: [f64; 7] = [12.0, 1.0, 86_400_000.0, 3_600_000.0, 60_000.0, 1000.0, 1.0];
    let mut totals = [0.0; 2];
    for (at, unit) in UNITS.into_iter().enumerate() {
        match args.given(at) {
            None => {}
            Some(Plain::Number(amount)) if amount >= 0.0 && amount.is_finite() => {
                totals[usize::from(at > 1)] += amount * unit
            }
            Some(other) => {
                let (name, found) = (DURATION[at].name, other.preview());
                return Err(Halt::invalid_input(format!(
                    "the `{name}` of a duration must be a number from 0 up, got {found}"
                )));
            }
        }
    }
    Ok(Answer::Duration { months: totals[0], ms: totals[1] })
}
