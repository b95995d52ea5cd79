//! Dates and times as files spell them.

/// Reads ISO 8601, as milliseconds since the Unix epoch. A time without an offset is in UTC.
pub(super) fn read_datetime(text: &str) -> Option<f64> {
    quick_datetime(text.as_bytes()).or_else(|| any_datetime(text))
}

fn any_datetime(text: &str) -> Option<f64> {
    let civil = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let instant = text.parse::<jiff::Timestamp>().ok().or_else(civil)?;
    Some(instant.as_nanosecond().div_euclid(1_000_000) as f64)
}

/// Reads the usual forms, from `2024-01-15` to `2024-01-15T10:30:00.000Z`, and no others.
#[inline]
pub(super) fn quick_datetime(text: &[u8]) -> Option<f64> {
    const EPOCH: jiff::civil::Date = jiff::civil::date(1970, 1, 1);
    let ([y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2], time) = text.split_first_chunk()? else { return None };
    // The last days of 9999 are past the range of timestamps.
    let year = number([y1, y2, y3, y4], 9999)?;
    let date = jiff::civil::Date::new(year, number([m1, m2], 13)? as i8, number([d1, d2], 32)? as i8).ok()?;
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
            prop_assert_eq!(read_datetime(&text), any_datetime(&text));
        }
    }
}
