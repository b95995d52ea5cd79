//! Times, sizes and counts, as people write and read them.

use std::time::Duration;

/// A positive number, times the factor of the unit that follows it.
fn scaled(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let (_, factor) = units.iter().find(|(unit, _)| unit.eq_ignore_ascii_case(&text[digits.len()..]))?;
    let value = digits.trim().replace('_', "").parse::<f64>().ok()? * factor;
    (value.is_finite() && value > 0.0).then_some(value)
}

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
    scaled(text, &[("", 1.0), ("s", 1.0), ("ms", 1e-3), ("m", 60.0), ("min", 60.0), ("h", 3600.0)])
        .map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY)))
        .ok_or_else(|| "expected a time above zero, such as 500ms, 30s, 5m or 2h".into())
}

/// Every spelling of a unit is a power of 1024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let lower = text.to_ascii_lowercase();
    let bare = lower.strip_suffix("ib").or(lower.strip_suffix('b')).unwrap_or(&lower);
    let units =
        [("", 0), ("k", 1), ("m", 2), ("g", 3), ("t", 4)].map(|(unit, power)| (unit, 1024f64.powi(power)));
    scaled(bare, &units)
        .map(|bytes| bytes as usize)
        .ok_or_else(|| "expected a size above zero, such as 512M or 2G".into())
}

pub fn parse_count(text: &str) -> Result<u64, String> {
    scaled(text, &[("", 1.0)])
        .filter(|count| count.fract() == 0.0)
        .map(|count| count as u64)
        .ok_or_else(|| "expected a whole number above zero, such as 50000 or 1e6".into())
}

/// Three significant digits, or the whole part if that is longer.
pub fn rounded(value: f64) -> String {
    let decimals = [99.95, 9.995].iter().take_while(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

fn in_largest_unit(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= step;
        unit += 1;
    }
    format!("{}{}", rounded(value), units[unit])
}

pub fn seconds(seconds: f64) -> String {
    in_largest_unit(seconds * 1e6, 1000.0, &[" µs", " ms", " s"])
}

pub fn bytes(bytes: usize) -> String {
    if bytes < 1000 {
        return format!("{bytes} B");
    }
    in_largest_unit(bytes as f64 / 1024.0, 1024.0, &[" KiB", " MiB", " GiB"])
}

pub fn rate(per_second: f64) -> String {
    in_largest_unit(per_second, 1000.0, &["", " k", " M", " G"])
}

/// With commas between thousands.
pub fn count(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", self::count(count / 1000), count % 1000),
    }
}

pub fn plural(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_parse_with_their_units() {
        assert_eq!(parse_duration("250ms"), Ok(Duration::from_millis(250)));
        assert_eq!(parse_duration("1.5m"), Ok(Duration::from_secs(90)));
        assert_eq!(parse_duration("30"), Ok(Duration::from_secs(30)));
        for text in ["2G", "2gb", "2 GiB", "2048M"] {
            assert_eq!(parse_size(text), Ok(2 << 30), "{text}");
        }
        assert_eq!(parse_count("1e6"), Ok(1_000_000));
        assert_eq!(parse_count("1_000"), Ok(1000));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "0", "-1", "inf", "nan", "1e999", "5x", "é"] {
            assert!(parse_duration(text).is_err(), "{text}");
            assert!(parse_size(text).is_err(), "{text}");
            assert!(parse_count(text).is_err(), "{text}");
        }
        assert!(parse_count("1.5").is_err());
    }

    #[test]
    fn quantities_print_with_three_digits() {
        assert_eq!(seconds(0.000_012_34), "12.3 µs");
        assert_eq!(seconds(0.999_9), "1.00 s");
        assert_eq!(seconds(1234.0), "1234 s");
        assert_eq!(bytes(3 << 20), "3.00 MiB");
        assert_eq!(rate(456e6), "456 M");
        assert_eq!(count(1_002_003), "1,002,003");
    }
}
