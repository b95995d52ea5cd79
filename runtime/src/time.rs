//! The calendar, in UTC, over the whole range of JavaScript's dates.

use std::fmt::{self, Write};

use jiff::civil::{Date, date};

const DAY_MS: i64 = 86_400_000;
/// The calendar repeats after 400 years, which lets `jiff` serve years outside its own range.
const ERA_YEARS: i64 = 400;
const ERA_DAYS: i64 = 146_097;
const EPOCH: Date = date(1970, 1, 1);

/// The furthest that a datetime lies from the epoch, in milliseconds.
pub const MAX_MS: f64 = 8.64e15;

/// An instant, as a calendar and a clock show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
    pub ms: i64,
}

/// Writes two digits, several times as fast as `write!` does.
#[inline]
fn write_pair(out: &mut impl Write, before: &str, pair: i64) -> fmt::Result {
    out.write_str(before)?;
    [pair as u8 / 10 % 10, pair as u8 % 10]
        .into_iter()
        .try_for_each(|digit| out.write_char((b'0' + digit).into()))
}

impl Civil {
    /// The instant `ms` after the Unix epoch.
    #[inline]
    pub fn at(ms: f64) -> Civil {
        let (days, ms) = ((ms as i64).div_euclid(DAY_MS), (ms as i64).rem_euclid(DAY_MS));
        let since_era = jiff::SignedDuration::from_hours(days.rem_euclid(ERA_DAYS) * 24);
        let date = EPOCH.saturating_add(since_era);
        Civil {
            year: i64::from(date.year()) + days.div_euclid(ERA_DAYS) * ERA_YEARS,
            month: date.month().into(),
            day: date.day().into(),
            hour: ms / 3_600_000,
            minute: ms / 60_000 % 60,
            second: ms / 1000 % 60,
            ms: ms % 1000,
        }
    }

    /// The first of the month in the era that starts at the epoch, and how many eras later the real one is.
    fn month_start(&self) -> Option<(Date, i64)> {
        let years = self.year.checked_sub(1970)?;
        let first =
            Date::new(1970 + years.rem_euclid(ERA_YEARS) as i16, self.month.try_into().ok()?, 1).ok()?;
        Some((first, years.div_euclid(ERA_YEARS)))
    }

    /// The length of the month, or 0 if there is no such month.
    pub fn days_in_month(&self) -> i64 {
        self.month_start().map_or(0, |(first, _)| first.days_in_month().into())
    }

    /// Milliseconds since the Unix epoch, if every part is in range.
    pub fn to_ms(&self) -> Option<f64> {
        let (first, eras) = self.month_start()?;
        let clock = [(self.hour, 24), (self.minute, 60), (self.second, 60), (self.ms, 1000)];
        if !(1..=first.days_in_month().into()).contains(&self.day)
            || clock.iter().any(|(part, end)| !(0..*end).contains(part))
        {
            return None;
        }
        let days = eras as f64 * ERA_DAYS as f64
            + (first.duration_since(EPOCH).as_hours() / 24 + self.day - 1) as f64;
        let ms = days * DAY_MS as f64 + clock.iter().fold(0, |total, (part, end)| total * end + part) as f64;
        (ms.abs() <= MAX_MS).then_some(ms)
    }

    /// Writes `2024-01-15`.
    pub fn write_date(&self, out: &mut impl Write) -> fmt::Result {
        match self.year {
            year @ 0..=9999 => {
                [year / 100, year % 100].into_iter().try_for_each(|pair| write_pair(out, "", pair))?
            }
            year => write!(out, "{year:+07}")?,
        }
        write_pair(out, "-", self.month).and_then(|()| write_pair(out, "-", self.day))
    }

    /// Writes `10:30:00`.
    pub fn write_time(&self, out: &mut impl Write) -> fmt::Result {
        let parts = [("", self.hour), (":", self.minute), (":", self.second)];
        parts.into_iter().try_for_each(|(before, pair)| write_pair(out, before, pair))
    }

    /// Writes `2024-01-15T10:30:00.000Z`.
    pub fn write_utc(&self, out: &mut impl Write) -> fmt::Result {
        if (0..=9999).contains(&self.year) {
            let mut text = *b"0000-00-00T00:00:00.000Z";
            let Civil { year, month, day, hour, minute, second, ms } = *self;
            let pairs = [year / 100, year % 100, month, day, hour, minute, second, ms / 10];
            for (at, pair) in [0, 2, 5, 8, 11, 14, 17, 20].into_iter().zip(pairs) {
                (text[at], text[at + 1]) = (b'0' + pair as u8 / 10, b'0' + pair as u8 % 10);
            }
            text[22] += (ms % 10) as u8;
            return out.write_str(str::from_utf8(&text).map_err(|_| fmt::Error)?);
        }
        self.write_date(out)?;
        out.write_char('T')?;
        self.write_time(out)?;
        write!(out, ".{:03}Z", self.ms)
    }
}
