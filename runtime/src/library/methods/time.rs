//! Methods of datetimes and durations.

use std::fmt::{self, Write};

use crate::library::plain::{Answer, Operands, Plain, PlainFn, Scratch};
use crate::library::{Effects, Entry, Param};
use crate::time::{Civil, MAX_MS};
use crate::{Duration, Halt, Kind, Result, Value};

const DATETIME: &[Kind] = &[Kind::DateTime];
const DURATION: &[Kind] = &[Kind::Duration];
const BOTH: &[Kind] = &[Kind::DateTime, Kind::Duration];
const OFFSET: &[Param] = &[Param::number("offset").optional()];
const OTHER: &[Param] = &[Param::any("other")];
const HOUR_MS: f64 = 3_600_000.0;

const fn part(name: &'static str, receivers: &'static [Kind], run: PlainFn) -> Entry {
    Entry::plain(name, &[], run).on(receivers).gives(Kind::Number)
}

const fn text(name: &'static str, params: &'static [Param], run: PlainFn) -> Entry {
    Entry::plain(name, params, run).on(DATETIME).gives(Kind::String)
}

pub(in crate::library) static ENTRIES: &[Entry] = &[
    part("year", DATETIME, |_, args, _| civil(args, |at| at.year)).doc(
        "The year, in UTC.",
        r#"datetime("2024-01-15").year"#,
        "2024",
    ),
    part("month", DATETIME, |_, args, _| civil(args, |at| at.month)).doc(
        "1 to 12.",
        r#"datetime("2024-01-15").month"#,
        "1",
    ),
    part("day", DATETIME, |_, args, _| civil(args, |at| at.day)).doc(
        "1 to 31.",
        r#"datetime("2024-01-15").day"#,
        "15",
    ),
    part("hour", DATETIME, |_, args, _| civil(args, |at| at.hour)).doc(
        "0 to 23.",
        r#"datetime("2024-01-15T10:30Z").hour"#,
        "10",
    ),
    part("minute", DATETIME, |_, args, _| civil(args, |at| at.minute)).doc(
        "0 to 59.",
        r#"datetime("2024-01-15T10:30Z").minute"#,
        "30",
    ),
    part("second", DATETIME, |_, args, _| civil(args, |at| at.second)).doc(
        "0 to 59.",
        r#"datetime("2024-01-15T10:30:05Z").second"#,
        "5",
    ),
    part("ms", BOTH, |_, args, _| match args[0] {
        Plain::DateTime(_) => civil(args, |at| at.ms),
        _ => fixed_part(args, 4),
    })
    .doc("The milliseconds past the second.", "duration(...dict[ms: 1250]).ms", "250"),
    part("weekday", DATETIME, |_, args, _| {
        Ok(Answer::Number(((args.instant(0) / (24.0 * HOUR_MS)).floor() + 3.0).rem_euclid(7.0) + 1.0))
    })
    .doc("1 for Monday to 7 for Sunday.", r#"datetime("2024-01-15").weekday"#, "1"),
    part("unix", DATETIME, |_, args, _| Ok(Answer::Number(args.instant(0)))).doc(
        "Milliseconds since 1970 began.",
        r#"datetime("1970-01-02").unix"#,
        "86400000",
    ),
    text("iso", OFFSET, |_, args, out| show(args, out, args.number_or(1, 0.0), write_iso)).doc(
        "ISO 8601 text, at `offset` (0) hours east of UTC.",
        r#"datetime("2024-01-15").iso(5.5)"#,
        "2024-01-15T05:30:00+05:30",
    ),
    text("date", OFFSET, |_, args, out| {
        show(args, out, args.number_or(1, 0.0), |at, _, out| at.write_date(out))
    })
    .doc("The date alone, likewise.", r#"datetime("2024-01-15").date(-1)"#, "2024-01-14"),
    text("time", OFFSET, |_, args, out| {
        show(args, out, args.number_or(1, 0.0), |at, _, out| at.write_time(out))
    })
    .doc("The time alone, likewise.", r#"datetime("2024-01-15").time(2)"#, "02:00:00"),
    text("local_iso", &[], |context, args, out| show(args, out, context.utc_offset(), write_iso))
        .with_effects(Effects::Clock)
        .doc(
            "`.iso` at the host's offset, which is 0 unless the host sets it.",
            r#"datetime("2024-01-15").local_iso"#,
            "2024-01-15T00:00:00Z",
        ),
    text("local_date", &[], |context, args, out| {
        show(args, out, context.utc_offset(), |at, _, out| at.write_date(out))
    })
    .with_effects(Effects::Clock)
    .doc("`.date` at the host's offset.", r#"datetime("2024-01-15").local_date"#, "2024-01-15"),
    text("local_time", &[], |context, args, out| {
        show(args, out, context.utc_offset(), |at, _, out| at.write_time(out))
    })
    .with_effects(Effects::Clock)
    .doc("`.time` at the host's offset.", r#"datetime("2024-01-15").local_time"#, "00:00:00"),
    part("local_offset", DATETIME, |context, _, _| Ok(Answer::Number(context.utc_offset())))
        .with_effects(Effects::Clock)
        .doc("The host's offset, in hours.", r#"datetime("2024-01-15").local_offset"#, "0"),
    Entry::plain("add", OTHER, |_, args, _| add(args)).on(BOTH).strict().doc(
        "Later or longer by a duration. Months are added first, and stop at the month's last day.",
        r#"datetime("2024-01-31").add(duration(...dict[months: 1])).date"#,
        "2024-02-29",
    ),
    Entry::plain("diff", OTHER, |_, args, _| match args[1] {
        Plain::DateTime(other) => Ok(Answer::Duration { months: 0.0, ms: (args.instant(0) - other).abs() }),
        other => Err(needs("diff", "a datetime", other)),
    })
    .on(DATETIME)
    .strict()
    .gives(Kind::Duration)
    .doc(
        "The time between two datetimes, never negative.",
        r#"datetime("2024-01-15").diff(datetime("2024-01-17"))"#,
        "2d",
    ),
    part("months", DURATION, |_, args, _| Ok(Answer::Number(span("months", args[0])?.0))).doc(
        "The calendar part, in months.",
        "duration(...dict[years: 2]).months",
        "24",
    ),
    part("days", DURATION, |_, args, _| fixed_part(args, 0)).doc(
        "The whole days of the fixed part.",
        "duration(...dict[hours: 50]).days",
        "2",
    ),
    part("hours", DURATION, |_, args, _| fixed_part(args, 1)).doc(
        "The hours past the days.",
        "duration(...dict[hours: 50]).hours",
        "2",
    ),
    part("minutes", DURATION, |_, args, _| fixed_part(args, 2)).doc(
        "The minutes past the hours.",
        "duration(...dict[minutes: 61]).minutes",
        "1",
    ),
    part("seconds", DURATION, |_, args, _| fixed_part(args, 3)).doc(
        "The seconds past the minutes.",
        "duration(...dict[seconds: 61]).seconds",
        "1",
    ),
    part("total_ms", DURATION, |_, args, _| match span("total_ms", args[0])? {
        (0.0, ms) => Ok(Answer::Number(ms)),
        _ => Err(Halt::fatal("RILL-R003", "a duration with months has no `.total_ms`")),
    })
    .doc(
        "The length in milliseconds. It halts if there are months.",
        "duration(...dict[seconds: 61]).total_ms",
        "61000",
    ),
    Entry::method("display", DURATION, &[], |_, args| args[0].to_text().map(Value::Str))
        .gives(Kind::String)
        .doc("The duration as it prints.", "duration(...dict[hours: 26]).display", "1d2h"),
    Entry::plain("subtract", OTHER, |_, args, _| subtract(args))
        .on(DURATION)
        .strict()
        .gives(Kind::Duration)
        .doc(
            "Shorter by a duration. It halts if either part would be negative.",
            "duration(...dict[hours: 1]).subtract(duration(...dict[minutes: 15]))",
            "45m",
        ),
    Entry::plain("multiply", &[Param::any("factor")], |_, args, _| {
        match (span("multiply", args[0])?, args[1]) {
            ((months, ms), Plain::Number(factor @ 0.0..f64::INFINITY)) => {
                Ok(Answer::Duration { months: months * factor, ms: ms * factor })
            }
            (_, other) => Err(needs("multiply", "a number from 0 up", other)),
        }
    })
    .on(DURATION)
    .strict()
    .gives(Kind::Duration)
    .doc("Both parts times `factor`.", "duration(...dict[minutes: 40]).multiply(2)", "1h20m"),
];

fn needs(method: &str, what: &str, found: Plain<'_>) -> Halt {
    Halt::fatal("RILL-R003", format!("`.{method}` needs {what}, got {}", found.preview()))
}

/// A duration's months and milliseconds.
fn span(method: &str, operand: Plain<'_>) -> Result<(f64, f64)> {
    match operand {
        Plain::Duration { months, ms } => Ok((months, ms)),
        other => Err(needs(method, "a duration", other)),
    }
}

#[inline]
fn civil<'a>(args: &[Plain<'a>], part: impl Fn(Civil) -> i64) -> Result<Answer<'a>> {
    Ok(Answer::Number(part(Civil::at(args.instant(0))) as f64))
}

#[inline]
fn fixed_part<'a>(args: &[Plain<'a>], at: usize) -> Result<Answer<'a>> {
    Ok(Answer::Number(Duration::part_of(span("ms", args[0])?.1, at)))
}

fn in_range(ms: f64) -> Result<f64> {
    if ms.abs() <= MAX_MS {
        Ok(ms)
    } else {
        Err(Halt::invalid_input("the datetime is more than 100,000,000 days from 1970"))
    }
}

fn show<'a>(
    args: &[Plain<'a>],
    out: &mut Scratch,
    offset: f64,
    write: fn(Civil, f64, &mut String) -> fmt::Result,
) -> Result<Answer<'a>> {
    // Writing to a `String` can't fail.
    _ = write(Civil::at(in_range(args.instant(0) + offset * HOUR_MS)?), offset, &mut out.text);
    Ok(Answer::Written)
}

fn write_iso(at: Civil, offset: f64, out: &mut String) -> fmt::Result {
    at.write_date(out)?;
    out.push('T');
    at.write_time(out)?;
    if at.ms != 0 {
        write!(out, ".{:03}", at.ms)?;
    }
    if offset == 0.0 {
        return out.write_char('Z');
    }
    let minutes = (offset.abs() * 60.0).round() as u64;
    write!(out, "{}{:02}:{:02}", if offset < 0.0 { '-' } else { '+' }, minutes / 60, minutes % 60)
}

fn add<'a>(args: &[Plain<'a>]) -> Result<Answer<'a>> {
    let (more_months, more_ms) = span("add", args[1])?;
    if let Plain::Duration { months, ms } = args[0] {
        return Ok(Answer::Duration { months: months + more_months, ms: ms + more_ms });
    }
    let mut start = args.instant(0);
    if more_months != 0.0 {
        let mut at = Civil::at(start);
        let months = (at.month - 1).saturating_add(more_months as i64);
        (at.year, at.month) = (at.year + months / 12, months % 12 + 1);
        at.day = at.day.min(at.days_in_month());
        start = at.to_ms().unwrap_or(f64::NAN);
    }
    in_range(start + more_ms).map(Answer::DateTime)
}

fn subtract<'a>(args: &[Plain<'a>]) -> Result<Answer<'a>> {
    let (whole, part) = (span("subtract", args[0])?, span("subtract", args[1])?);
    if part.0 > whole.0 || part.1 > whole.1 {
        let [whole, part] = [whole, part].map(|(months, ms)| Duration::new(months, ms));
        return Err(Halt::fatal("RILL-R003", format!("{whole} less {part} would be a negative duration")));
    }
    Ok(Answer::Duration { months: whole.0 - part.0, ms: whole.1 - part.1 })
}
