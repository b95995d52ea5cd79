//! The `time::` functions. Zones come from the system's database, which is opened when one is first named.

use std::cell::RefCell;

use jiff::Timestamp;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::TimeZone;

use super::plain::{Answer, Operands, Plain, Scratch};
use super::{Entry, Param};
use crate::time::Civil;
use crate::{Halt, Kind, Result, budget};

const TIME: Param = Param::of("t", Kind::DateTime);
const FORMAT: Param = Param::string("format");
const ZONE: Param = Param::string("zone").optional();
const DAY_MS: f64 = 86_400_000.0;

pub(super) static ENTRIES: &[Entry] = &[
    Entry::plain("time::parse", &[Param::string("text"), FORMAT, ZONE], |_, args, _| parse(args).map(Answer::DateTime))
        .gives(Kind::DateTime)
        .doc(
            "The instant that the text gives. It needs a year; later parts may be left out. An offset in it wins over `zone`.",
            r#"time::parse("31.12.2024 18:05", "%d.%m.%Y %H:%M")"#,
            "2024-12-31T18:05:00.000Z",
        )
        .tested(&[
            (r#"time::parse("2024-05", "%Y-%m").iso"#, "2024-05-01T00:00:00Z"),
            (r#"time::parse("2024 060", "%Y %j").iso"#, "2024-02-29T00:00:00Z"),
            (r#"time::parse("86400", "%s").iso"#, "1970-01-02T00:00:00Z"),
            (r#"time::parse("2024-07-01 12:00", "%F %R", "Europe/Berlin").iso"#, "2024-07-01T10:00:00Z"),
            (r#"time::parse("2024-07-01 12:00 -0100", "%F %R %z", "Europe/Berlin").iso"#, "2024-07-01T13:00:00Z"),
            (r#"time::parse("2024-03-31 02:30", "%F %R", "Europe/Berlin").iso"#, "2024-03-31T01:30:00Z"),
            (r#"time::parse("2024-10-27 02:30", "%F %R", "Europe/Berlin").iso"#, "2024-10-27T00:30:00Z"),
            (r#"time::parse("2023-02-29", "%F")"#, "!#INVALID_INPUT"),
            (r#"time::parse("2024-01-01 x", "%F")"#, "!#INVALID_INPUT"),
            (r#"time::parse("10:30", "%R")"#, "!#INVALID_INPUT"),
            (r#"time::parse("2024", "%Y", "Mars/Olympus")"#, "!#INVALID_INPUT"),
        ]),
    Entry::plain("time::format", &[TIME, FORMAT, ZONE], |_, args, out| format(args, out).map(|()| Answer::Written))
        .gives(Kind::String)
        .doc(
            "The instant as text.",
            r#"datetime("2024-03-31T23:30Z") -> time::format("%d %b %H:%M", "Europe/Berlin")"#,
            "01 Apr 01:30",
        )
        .tested(&[(r#"datetime("2024-03-31") -> time::format("%")"#, "!#INVALID_INPUT")]),
    Entry::plain("time::floor", &[TIME, Param::string("unit"), ZONE], |_, args, _| floor(args).map(Answer::DateTime))
        .gives(Kind::DateTime)
        .doc(
            "The start of its `\"year\"`, `\"quarter\"`, `\"month\"`, `\"week\"` (a Monday), `\"day\"`, `\"hour\"`, \
             `\"minute\"` or `\"second\"`.",
            r#"datetime("2024-05-16T10:00Z") -> time::floor("quarter")"#,
            "2024-04-01T00:00:00.000Z",
        )
        .tested(&[
            (r#"time::floor(datetime("1969-12-28T23:59Z"), "week").iso"#, "1969-12-22T00:00:00Z"),
            (r#"time::floor(datetime("2024-03-31T12:00Z"), "day", "Europe/Berlin").iso"#, "2024-03-30T23:00:00Z"),
            (r#"time::floor(datetime("2024-10-27T01:30Z"), "hour", "Europe/Berlin").iso"#, "2024-10-27T01:00:00Z"),
            (r#"time::floor(datetime("2024-01-01T10:00Z"), "hour", "Asia/Kolkata").iso"#, "2024-01-01T09:30:00Z"),
            (r#"time::floor(datetime("2024-01-01"), "days")"#, "!#INVALID_INPUT"),
        ]),
];

/// The zone that the third argument names, unless that is UTC.
fn zone(args: &[Plain<'_>]) -> Result<Option<TimeZone>> {
    thread_local! {
        static LAST: RefCell<Option<(String, TimeZone)>> = const { RefCell::new(None) };
    }
    let name = args.text_or(2, "UTC");
    if name == "UTC" {
        return Ok(None);
    }
    LAST.with_borrow_mut(|last| {
        if last.as_ref().is_none_or(|(known, _)| known != name) {
            let zone = TimeZone::get(name).map_err(|_| {
                Halt::invalid_input(format!("this system knows no time zone {}", args[2].preview()))
                    .with_help("use an IANA name such as \"Europe/Berlin\"; the zones come from the tzdata package, or from TZDIR")
            })?;
            *last = Some((name.to_owned(), zone));
        }
        Ok(last.as_ref().map(|(_, zone)| zone.clone()))
    })
}

fn out_of_range() -> Halt {
    Halt::invalid_input("time zones and formats reach only the years -9999 to 9999")
}

fn timestamp(ms: f64) -> Result<Timestamp> {
    Timestamp::from_millisecond(ms as i64).map_err(|_| out_of_range())
}

fn milliseconds(time: Timestamp) -> f64 {
    (time.as_second() * 1000 + i64::from(time.subsec_nanosecond().div_euclid(1_000_000))) as f64
}

fn parse(args: &[Plain<'_>]) -> Result<f64> {
    let zone = zone(args)?.unwrap_or(TimeZone::UTC);
    let read = || {
        let mut parts = BrokenDownTime::parse(args.text(1), args.text(0))?;
        let weeks = [parts.iso_week(), parts.sunday_based_week(), parts.monday_based_week()];
        if parts.day().is_none()
            && parts.day_of_year().is_none()
            && weeks == [None; 3]
            && parts.timestamp().is_none()
        {
            parts.set_month(parts.month().or(Some(1)))?;
            parts.set_day(Some(1))?;
        }
        match parts.iana_time_zone() {
            _ if parts.timestamp().is_some() || parts.offset().is_some() => parts.to_timestamp(),
            Some(name) => TimeZone::get(name)?.to_timestamp(parts.to_datetime()?),
            None => zone.to_timestamp(parts.to_datetime()?),
        }
    };
    read().map(milliseconds).map_err(|error| {
        Halt::invalid_input(format!(
            "{} doesn't fit the format {}: {error}",
            args[0].preview(),
            args[1].preview()
        ))
    })
}

fn format(args: &[Plain<'_>], out: &mut Scratch) -> Result<()> {
    let time = timestamp(args.instant(0).floor())?.to_zoned_datetime(zone(args)?.unwrap_or(TimeZone::UTC));
    // A directive of five bytes may ask for a width of 255.
    budget::check(args.text(1).len().saturating_mul(64))?;
    BrokenDownTime::from(&time)
        .format(args.text(1), &mut out.text)
        .map_err(|error| Halt::invalid_input(format!("{} is no format: {error}", args[1].preview())))?;
    budget::check_string(out.text.len())
}

fn floor(args: &[Plain<'_>]) -> Result<f64> {
    let (ms, zone) = (args.instant(0).floor(), zone(args)?);
    let offset =
        zone.as_ref().map_or(Ok(0), |zone| timestamp(ms).map(|time| zone.to_offset(time).seconds()))?;
    let local = ms + f64::from(offset) * 1000.0;
    let day = (local / DAY_MS).floor();
    // The clock's units keep the offset, so that an hour that comes twice stays two.
    let on_clock = |unit: f64| Ok(ms - (local as i64).rem_euclid(unit as i64) as f64);
    let on_calendar = |months: i64| {
        let now = Civil::at(local);
        let month = now.month - (now.month - 1) % months;
        Civil { month, day: 1, hour: 0, minute: 0, second: 0, ms: 0, ..now }.to_ms()
    };
    let start = match args.text(1) {
        "second" => return on_clock(1000.0),
        "minute" => return on_clock(60_000.0),
        "hour" => return on_clock(3_600_000.0),
        "day" => Some(day * DAY_MS),
        // The epoch is a Thursday.
        "week" => Some((day - (day + 3.0).rem_euclid(7.0)) * DAY_MS),
        "month" => on_calendar(1),
        "quarter" => on_calendar(3),
        "year" => on_calendar(12),
        _ => {
            let units = "year, quarter, month, week, day, hour, minute or second";
            return Err(Halt::invalid_input(format!(
                "time::floor needs a unit of {units}, got {}",
                args[1].preview()
            )));
        }
    };
    let start = start.filter(|start| start.abs() <= crate::time::MAX_MS);
    let start = start.ok_or_else(|| Halt::invalid_input("that start lies before the earliest datetime"))?;
    let Some(zone) = zone else { return Ok(start) };
    zone.to_timestamp(TimeZone::UTC.to_datetime(timestamp(start)?))
        .map(milliseconds)
        .map_err(|_| out_of_range())
}
