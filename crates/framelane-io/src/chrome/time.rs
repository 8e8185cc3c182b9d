//! Decimal microseconds to and from integer nanoseconds, with no float in between.

use std::fmt;

use framelane::{Nanos, Span};

/// Reads a decimal number of microseconds, rounded to the nearest nanosecond, halves away from zero.
pub(super) fn nanos_from_micros(text: &[u8]) -> Option<i128> {
    let (sign, text) = split_sign(text.trim_ascii());
    let (whole, text) = split_digits(text);
    let (fraction, text) = text
        .strip_prefix(b".")
        .map_or((&[][..], text), split_digits);
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let exponent = match text {
        [] => 0,
        [b'e' | b'E', exponent @ ..] => {
            i64::from(str::from_utf8(exponent).ok()?.parse::<i32>().ok()?)
        }
        _ => return None,
    };

    // The digits before this index are whole nanoseconds.
    let point = whole.len() as i64 + 3 + exponent;
    let Ok(point) = usize::try_from(point) else {
        return Some(0);
    };
    let mut digits = whole
        .iter()
        .chain(fraction)
        .map(|digit| digit - b'0')
        .chain(std::iter::repeat(0));
    let nanos = if point <= 19 {
        i128::from(
            digits
                .by_ref()
                .take(point)
                .fold(0, |sum, digit| sum * 10 + u64::from(digit)),
        )
    } else if point <= 36 {
        digits
            .by_ref()
            .take(point)
            .fold(0, |sum, digit| sum * 10 + i128::from(digit))
    } else {
        return None;
    };
    let rounded = nanos + i128::from(digits.next() >= Some(5));
    Some(sign * rounded)
}

/// Takes off the sign, which is given as 1 or -1.
fn split_sign(text: &[u8]) -> (i128, &[u8]) {
    match text {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, text),
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter()
            .position(|byte| !byte.is_ascii_digit())
            .unwrap_or(text.len()),
    )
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

/// Shows a range's `dur`, right to the nanosecond.
///
/// speedscope finds an end as `ts - first + dur` in floats. If that misses by a hair, a child that ends
/// with its parent outlasts it, and the rest of the thread is misdrawn. So where it would miss, digits
/// below the nanosecond make up the difference.
pub(super) struct Dur {
    pub(super) span: Span,
    /// The earliest start on its thread.
    pub(super) first: Nanos,
}

impl fmt::Display for Dur {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let float = |time: Nanos| time.0 as f64 / 1000.0;
        let [start, end] =
            [self.span.start, self.span.end].map(|time| float(time) - float(self.first));
        let exact = self.span.duration();
        let mended = end - start;
        // Past 2^50 ns, 13 days, a float no longer holds the nanosecond.
        let is_harmless = exact.0 < 1 << 50 && (mended - float(exact)).abs() < 0.0002;
        if start + float(exact) != end && is_harmless {
            write!(f, "{mended}")
        } else {
            Micros(exact.0).fmt(f)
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
        for text in [
            "",
            "-",
            ".",
            "NaN",
            "1e",
            "1e999",
            "1,5",
            "12us",
            "1e99999999999",
        ] {
            assert_eq!(nanos_from_micros(text.as_bytes()), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn a_duration_is_exact_at_any_time(
            start in 0..1_i64 << 61, length in 0..1_i64 << 61, shifts in [0..61_u32, 0..61],
        ) {
            let (start, length): (i64, i64) = (start >> shifts[0], length >> shifts[1]);
            let dur = Dur {
                span: Span::new(Nanos(start), Nanos(start + length)),
                first: Nanos(start / 3),
            };
            prop_assert_eq!(
                nanos_from_micros(dur.to_string().as_bytes()),
                Some(length.into())
            );
        }

        #[test]
        fn a_duration_added_in_floats_lands_on_the_end(
            start in 1_i64 << 25..1 << 39, length in 0..1_i64 << 24,
        ) {
            let first = 1_234_567;
            let end = start + length;
            let dur = Dur {
                span: Span::new(Nanos(start), Nanos(end)),
                first: Nanos(first),
            };
            let read = |nanos: i64| Micros(nanos).to_string().parse::<f64>().unwrap();
            let dur: f64 = dur.to_string().parse().unwrap();
            prop_assert_eq!(read(start) - read(first) + dur, read(end) - read(first));
        }

        #[test]
        fn what_is_written_reads_back(
            nanos in any::<i64>(), shift in 0..64_u32,
        ) {
            let nanos: i64 = nanos >> shift;
            prop_assert_eq!(
                nanos_from_micros(Micros(nanos).to_string().as_bytes()),
                Some(nanos.into())
            );
        }
    }
}
