//! Prints the numbers that tables are full of, counts and prices, faster than the general algorithm does.

/// Four decimal places.
const SCALE: f64 = 1e4;

/// Appends what [`write_number`](super::write_number) would.
#[inline]
pub fn push_number(out: &mut String, number: f64) {
    // No two decimals of at most 15 digits round to one double, so one that gives `number` is its shortest form.
    let scaled = (number.abs() * SCALE + 0.5) as i64;
    if scaled >= 1_000_000_000_000_000 || scaled as f64 / SCALE != number.abs() {
        let _ = super::write_number(out, number);
        return;
    }
    if number < 0.0 {
        out.push('-');
    }
    let (mut whole, mut fraction) = (scaled as u64 / SCALE as u64, scaled as u64 % SCALE as u64);
    let mut digits = [0; 11];
    let mut start = digits.len();
    while start == digits.len() || whole > 0 {
        start -= 1;
        digits[start] = (whole % 10) as u8;
        whole /= 10;
    }
    digits[start..].iter().for_each(|digit| out.push((b'0' | (digit & 15)).into()));
    if fraction > 0 {
        out.push('.');
    }
    while fraction > 0 {
        out.push((b'0' | ((fraction / 1000) as u8 & 15)).into());
        fraction = fraction % 1000 * 10;
    }
}
