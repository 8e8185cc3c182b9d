//! Decimal microseconds to and from integer nanoseconds, with no float in between.

use std::fmt;

/// Reads a decimal number of microseconds, rounded to the nearest nanosecond, halves away from zero.
pub(super) fn nanos_from_micros(text: &[u8]) -> Option<i128> {
    let (negative, text) = split_sign(text.trim_ascii());
    let (whole, text) = split_digits(text);
    let (fraction, text) = text.strip_prefix(b".").map_or((&[][..], text), split_digits);
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let exponent = match text {
        [] => 0,
        [b'e' | b'E', exponent @ ..] => i64::from(str::from_utf8(exponent).ok()?.parse::<i32>().ok()?),
        _ => return None,
    };

    // The digits before this index are whole nanoseconds.
    let point = whole.len() as i64 + 3 + exponent;
    let Ok(point) = usize::try_from(point) else { return Some(0) };
    let mut digits = whole.iter().chain(fraction).map(|digit| digit - b'0').chain(std::iter::repeat(0));
    let nanos = if point <= 19 {
        i128::from(digits.by_ref().take(point).fold(0, |sum, digit| sum * 10 + u64::from(digit)))
    } else if point <= 36 {
        digits.by_ref().take(point).fold(0, |sum, digit| sum * 10 + i128::from(digit))
    } else {
        return None;
    };
    let rounded = nanos + i128::from(digits.next() >= Some(5));
    Some(if negative { -rounded } else { rounded })
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len()))
}

/// Shows nanoseconds as exact microseconds.
pub(super) struct Micros<T>(pub(super) T);

impl<T: Copy + Into<i128>> fmt::Display for Micros<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos: i128 = self.0.into();
        let sign = if nanos < 0 { "-" } else { "" };
        match (nanos.unsigned_abs() / 1000, nanos.unsigned_abs() % 1000) {
            (whole, 0) => write!(f, "{sign}{whole}"),
            (whole, fraction) => write!(f, "{sign}{whole}.{fraction:03}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_digit_counts() {
        for (text, nanos) in [
            ("0", 0),
            ("-1891000", -1_891_000_000),
            ("1735632360000000.123", 1_735_632_360_000_000_123),
            ("1735632360000000123", 1_735_632_360_000_000_123_000),
            ("8.395000000000001", 8395),
            ("0.0004999", 0),
            ("0.0005", 1),
            ("-0.0015", -2),
            ("0.9999", 1000),
            ("1.5e3", 1_500_000),
            ("1.23456E+06", 1_234_560_000),
            ("5e-4", 1),
            ("9e-5", 0),
            ("1e-999", 0),
            (" 12 ", 12_000),
        ] {
            assert_eq!(nanos_from_micros(text.as_bytes()), Some(nanos), "{text}");
        }
        for text in ["", "-", ".", "NaN", "1e", "1e999", "1,5", "12us", "1e99999999999"] {
            assert_eq!(nanos_from_micros(text.as_bytes()), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn what_is_written_reads_back(nanos in any::<i64>(), shift in 0..64_u32) {
            let nanos: i64 = nanos >> shift;
            prop_assert_eq!(nanos_from_micros(Micros(nanos).to_string().as_bytes()), Some(nanos.into()));
        }
    }
}
