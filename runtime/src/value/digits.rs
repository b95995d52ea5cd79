//! Prints the numbers that tables are full of, counts and prices, faster than the general algorithm does.

/// Four decimal places.
const SCALE: f64 = 1e4;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Appends what [`write_number`](super::write_number) would.
#[inline]
pub fn push_number(out: &mut String, number: f64) {
    // No two decimals of at most 15 digits round to one double, so one that gives `number` is its shortest form.
    let scaled = (number.abs() * SCALE + 0.5) as i64;
    if scaled >= 1_000_000_000_000 || scaled as f64 / SCALE != number.abs() {
        let _ = super::write_number(out, number);
        return;
    }
    // Lengths and signs are often random, so no branch depends on them.
    let whole = eight_digits(scaled as u64 / SCALE as u64);
    let fraction = (eight_digits(scaled as u64 % SCALE as u64) >> 32) as u32;
    let (width, places) = (8 - (whole | 1 << 56).trailing_zeros() / 8, 4 - fraction.leading_zeros() / 8);
    let point = u128::from(fraction | ZEROS as u32) << 8 | u128::from(b'.');
    let digits = u128::from((whole | ZEROS) >> (64 - 8 * width)) | point << (8 * width);
    let text = if number < 0.0 { digits << 8 | u128::from(b'-') } else { digits };
    let length = out.len() + (u32::from(number < 0.0) + width + u32::from(places > 0) + places) as usize;
    // SAFETY: only ASCII is appended, and the cut falls within that.
    let bytes = unsafe { out.as_mut_vec() };
    bytes.extend_from_slice(&text.to_le_bytes());
    bytes.truncate(length);
}

/// A byte for each digit of a number below 10^8, the first lowest. Splits it into fours, then pairs, then digits.
#[inline(always)]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let pairs = hundreds | ((fours - hundreds * 100) << 16);
    let tens = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    tens | ((pairs - tens * 10) << 8)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_the_general_algorithm() {
        for digits in (0..10_000u64).flat_map(|n| [n, n * 10_001, n * 100_010_001, 999_999_995_000 + n]) {
            for number in [1.0, -1.0, 100.0, -1e4, 1e5].map(|scale| digits as f64 / scale) {
                let (mut quick, mut general) = (String::from("é"), String::from("é"));
                super::push_number(&mut quick, number);
                crate::value::write_number(&mut general, number).unwrap();
                assert_eq!(quick, general);
            }
        }
    }
}
