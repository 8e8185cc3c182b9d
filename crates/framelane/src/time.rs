//! Integer time: points, durations and spans.

use std::fmt;
use std::ops::{Add, AddAssign, Sub};

/// A point on the timeline or a duration, in nanoseconds. Arithmetic saturates.
///
/// It displays with three significant digits in the unit that suits it:
///
/// ```
/// # use framelane::Nanos;
/// assert_eq!(Nanos(16_666_667).to_string(), "16.7 ms");
/// assert_eq!(Nanos(344_000).to_string(), "0.344 ms");
/// assert_eq!(Nanos(82).to_string(), "82 ns");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Nanos(pub i64);

impl Nanos {
    /// No time.
    pub const ZERO: Self = Self(0);

    /// A number of microseconds.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros.saturating_mul(1_000))
    }

    /// A number of milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// This time in milliseconds.
    pub fn as_millis_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }
}

impl Add for Nanos {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Nanos {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Nanos {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl std::iter::Sum for Nanos {
    fn sum<I: Iterator<Item = Self>>(iter: I) -> Self {
        iter.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Nanos {
    /// The alternate form, `{:#}`, is plain ASCII: `us` for `µs`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Each bound is where rounding would otherwise show a fourth digit.
        let (scale, unit) = match self.0.unsigned_abs() {
            0..1_000 => (1.0, "ns"),
            1_000..99_950 => (1e3, if f.alternate() { "us" } else { "µs" }),
            99_950..999_500_000 => (1e6, "ms"),
            _ => (1e9, "s"),
        };
        let value = self.0 as f64 / scale;
        let decimals = match value.abs() {
            _ if scale == 1.0 => 0,
            ..0.9995 => 3,
            ..9.995 => 2,
            ..99.95 => 1,
            _ => 0,
        };
        if f.width().is_some() {
            f.pad(&format!("{value:.decimals$} {unit}"))
        } else {
            write!(f, "{value:.decimals$} {unit}")
        }
    }
}

/// A stretch of the timeline, from `start` up to `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// Where it begins.
    pub start: Nanos,
    /// Where it ends.
    pub end: Nanos,
}

impl Span {
    /// The span from `start` to `end`.
    #[inline]
    pub const fn new(start: Nanos, end: Nanos) -> Self {
        Self { start, end }
    }

    /// Its length; zero if it ends before it starts.
    #[inline]
    pub fn duration(self) -> Nanos {
        (self.end - self.start).max(Nanos::ZERO)
    }

    /// Whether `inner` lies wholly inside, edges included.
    #[inline]
    pub fn encloses(self, inner: Span) -> bool {
        self.start <= inner.start && inner.end <= self.end
    }

    /// The smallest span that encloses both.
    #[inline]
    pub fn hull(self, other: Span) -> Span {
        Span::new(self.start.min(other.start), self.end.max(other.end))
    }

    /// The part of this span inside `bounds`. It is empty, at the nearer edge, if there is none.
    #[inline]
    pub fn clip(self, bounds: Span) -> Span {
        let clamp = |time: Nanos| time.max(bounds.start).min(bounds.end);
        Span::new(clamp(self.start), clamp(self.end))
    }

    /// Grows `hull` to enclose this span.
    pub(crate) fn widen(self, hull: &mut Option<Span>) {
        *hull = Some(hull.map_or(self, |hull| hull.hull(self)));
    }
}

/// Parts of `spans`, which it sorts, that cover the same time and do not overlap.
pub(crate) fn disjoint(spans: &mut [Span]) -> impl Iterator<Item = Span> {
    spans.sort_unstable_by_key(|span| span.start);
    let mut reached = Nanos(i64::MIN);
    spans.iter().filter_map(move |span| {
        let part = Span::new(span.start.max(reached), span.end);
        reached = reached.max(span.end);
        (part.start < part.end).then_some(part)
    })
}

/// The time covered by at least one of `spans`, which it sorts.
pub(crate) fn union(spans: &mut [Span]) -> Nanos {
    disjoint(spans).map(Span::duration).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_keep_three_digits_across_unit_changes() {
        for (nanos, text) in [
            (0, "0 ns"),
            (999, "999 ns"),
            (1_000, "1.00 µs"),
            (99_949, "99.9 µs"),
            (99_950, "0.100 ms"),
            (999_600, "1.00 ms"),
            (9_996_000, "10.0 ms"),
            (-2_310_000, "-2.31 ms"),
            (999_600_000, "1.00 s"),
            (1_500_000_000, "1.50 s"),
        ] {
            assert_eq!(Nanos(nanos).to_string(), text);
        }
        assert_eq!(format!("{:>#9}", Nanos(1_500)), "  1.50 us");
    }
}
