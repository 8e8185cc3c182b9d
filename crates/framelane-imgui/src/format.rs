//! Numbers and names as they are shown.

use std::fmt;

use framelane::analysis::Verdict;
use framelane::{Capture, Nanos, Printable, Range, TagInfo, TrackKind};

/// No label is wider than this, and the cost of a name must not depend on its length.
const MAX_NAME_BYTES: usize = 160;
/// A tooltip wraps, and so has room for more.
const MAX_PATH_BYTES: usize = 1_000;

/// A user's text: escaped, and cut if it is absurdly long.
#[derive(Clone, Copy)]
pub struct Name<'a>(pub &'a str);

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.0[..self.0.floor_char_boundary(MAX_NAME_BYTES)];
        Printable(shown).fmt(f)?;
        if shown.len() < self.0.len() {
            f.write_str("...")
        } else {
            Ok(())
        }
    }
}

/// A range's short name, and its number.
#[derive(Clone, Copy)]
pub struct RangeName<'a>(pub &'a Capture, pub Range);

impl fmt::Display for RangeName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Name(self.0.tag(self.1.tag).short_name()).fmt(f)?;
        self.1
            .number
            .map_or(Ok(()), |number| write!(f, " {number}"))
    }
}

/// A range's text or a message, for a place that wraps.
pub fn long_text(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(2 * MAX_PATH_BYTES)];
    let rest = if shown.len() < text.len() { "..." } else { "" };
    format!("{}{rest}", Printable(shown))
}

/// A tag's whole path, unless its short name is all of it.
pub fn full_path(tag: &TagInfo) -> Option<String> {
    let name = tag.name();
    let shown = &name[..name.floor_char_boundary(MAX_PATH_BYTES)];
    (tag.short_name() != name).then(|| Printable(shown).to_string())
}

/// A time from the GPU, marked if it is an estimate.
pub fn gpu_time(capture: &Capture, time: Option<Nanos>) -> String {
    match time {
        Some(time) if capture.gpu_is_estimated() => format!("~{time}"),
        _ => Maybe(time).to_string(),
    }
}

/// A verdict in few enough letters for its fixed place. Its reason has the whole name.
pub fn verdict(verdict: &Verdict) -> String {
    let text = verdict.to_string();
    if text.chars().count() <= 20 {
        return text;
    }
    text.chars().take(18).chain("..".chars()).collect()
}

pub fn fps(fps: f64) -> String {
    format!("{fps:.*} fps", usize::from(fps < 99.95))
}

/// A whole number with its thousands set apart.
#[derive(Clone, Copy)]
pub struct Count(pub u64);

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0..1_000 => write!(f, "{}", self.0),
            _ => write!(f, "{},{:03}", Count(self.0 / 1_000), self.0 % 1_000),
        }
    }
}

/// A count and its noun, which takes an "s" unless there is one.
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        Count(count),
        if count == 1 { "" } else { "s" }
    )
}

/// A figure that may not have been measured.
#[derive(Clone, Copy)]
pub struct Maybe<T>(pub Option<T>);

impl<T: fmt::Display> fmt::Display for Maybe<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(figure) => figure.fmt(f),
            None => f.write_str("-"),
        }
    }
}

/// A range's self time, which is known only for the part of it that the capture covers.
pub fn self_time(capture: &Capture, placed: framelane::Placed<'_>) -> String {
    if !crate::summaries::Budget::small().covers(placed.row.children(), placed.range.span) {
        return "reading".to_owned();
    }
    let caveat = if capture.span().encloses(placed.range.span) {
        ""
    } else {
        " in the part that is held"
    };
    format!("{}{caveat}", placed.exclusive(capture.span()))
}

pub fn signed(time: Nanos) -> String {
    format!("{}{time}", if time > Nanos::ZERO { "+" } else { "" })
}

/// `time` in the unit that suits `magnitude`, with the decimals that `resolution` can tell apart.
pub fn time_at(time: Nanos, magnitude: Nanos, resolution: Nanos) -> String {
    let (digits, unit) = match magnitude.0.unsigned_abs() {
        0..1_000 => (0, "ns"),
        1_000..100_000 => (3, "µs"),
        100_000..1_000_000_000 => (6, "ms"),
        _ => (9, "s"),
    };
    // In integers, because a float could not hold days to the nanosecond.
    let dropped = resolution.0.max(1).ilog10().min(digits);
    let decimals = (digits - dropped) as usize;
    let step = 10_u64.pow(dropped);
    let value = (time.0.unsigned_abs() + step / 2) / step;
    let sign = if time.0 < 0 && value > 0 { "-" } else { "" };
    let one = 10_u64.pow(decimals as u32);
    match decimals {
        0 => format!("{sign}{value} {unit}"),
        _ => format!("{sign}{}.{:0decimals$} {unit}", value / one, value % one),
    }
}

/// A duration with at least three digits, and more as a pixel gets shorter.
pub fn duration_at(duration: Nanos, nanos_per_pixel: f64) -> String {
    time_at(
        duration,
        duration,
        Nanos((nanos_per_pixel as i64).min(duration.0 / 100)),
    )
}

/// A counter's value.
pub fn value(value: f64) -> String {
    match value.abs() {
        size if size >= 1e15 || (size < 1e-3 && size > 0.0) => format!("{value:.3e}"),
        size if size >= 1_000.0 || size.fract() == 0.0 => {
            format!(
                "{}{}",
                if value < 0.0 { "-" } else { "" },
                Count(size.round() as u64)
            )
        }
        size if size >= 10.0 => format!("{value:.1}"),
        _ => format!("{value:.3}"),
    }
}

pub fn bytes(bytes: usize) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}

pub fn side(kind: TrackKind) -> &'static str {
    match kind {
        TrackKind::Queue => "GPU",
        TrackKind::Async => "async",
        _ => "CPU",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unit_and_precision_follow_the_zoom() {
        for (nanos, per_pixel, text) in [
            (1_500_000_000, 1e8, "1.50 s"),
            (16_666_667, 2e5, "16.7 ms"),
            (16_666_667, 2e3, "16.667 ms"),
            (344_000, 5e3, "0.344 ms"),
            (82, 0.1, "82 ns"),
            (0, 1e6, "0 ns"),
            (259_200_000_000_001, 0.02, "259200.000000001 s"),
        ] {
            assert_eq!(duration_at(Nanos(nanos), per_pixel), text);
        }
        assert_eq!(
            time_at(Nanos(-1_500_000), Nanos(4_000_000), Nanos(500_000)),
            "-1.5 ms"
        );
        assert_eq!(Count(1_002_030).to_string(), "1,002,030");
    }
}
