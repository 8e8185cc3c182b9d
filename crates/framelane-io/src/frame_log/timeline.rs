//! Placing a log's frames in time.
//!
//! The frame times are what the tool measured, and they survive a spreadsheet. Its clock may not:
//! `2466961604351` comes back as `2.46696E+12`. So frames are laid end to end, and the clock only
//! tells where rows are missing, repeated or out of order, and only if it agrees with the frame times.

use framelane::{CaptureBuilder, Frame, Gap, GapKind, Nanos, Span};

use super::columns::{ClockUnit, Columns, Row};
use crate::ErrorKind;
use crate::table::Number;

/// The clock and the frame time are read at slightly different moments.
const JITTER_MS: f64 = 0.1;
const JITTER_SHARE: f64 = 0.01;
/// No frame lasts a day. With this bound, no sum of them overflows either.
const LONGEST_MS: f64 = 86_400_000.0;

/// A row with its frame time.
pub(super) struct Entry {
    pub(super) row: Row,
    pub(super) millis: f64,
    /// From the moment that the row's clock gives to the frame's end, in milliseconds.
    pub(super) clock_to_end: f64,
}

/// A row with its place.
pub(super) struct Placed {
    pub(super) row: Row,
    pub(super) frame: Frame,
    /// Whether the row before is of the frame just before.
    pub(super) follows: bool,
}

pub(super) fn nanos(millis: f64) -> Nanos {
    Nanos((millis.clamp(-LONGEST_MS, LONGEST_MS) * 1e6).round() as i64)
}

/// The time between two frames that neither accounts for, in milliseconds, give or take `step`.
fn unaccounted([before, entry]: &[Entry; 2], millis_per_unit: f64) -> Option<Number> {
    let (from, to) = (before.row.time?, entry.row.time?);
    let between_ends =
        (to.value - from.value) * millis_per_unit + entry.clock_to_end - before.clock_to_end;
    Some(Number {
        value: between_ends - entry.millis,
        step: (from.step + to.step) * millis_per_unit + JITTER_MS + entry.millis * JITTER_SHARE,
    })
}

/// How a log's clock fits its frame times.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    millis_per_unit: f64,
    /// The share of the frames that begin where the one before ends.
    pub(super) agreeing: f64,
}

impl Fit {
    /// The best of the units that the clock may be in.
    fn of(entries: &[Entry], unit: ClockUnit) -> Self {
        let units = match unit {
            ClockUnit::SecondsOrMillis => vec![1e3, 1.0],
            ClockUnit::Nanos => vec![1e-6, 1e-3],
            // Nearly every PC counts at 10 MHz.
            ClockUnit::Ticks => [1e-4].into_iter().chain(measured_unit(entries)).collect(),
        };
        let fit = |millis_per_unit: f64| {
            let offsets = entries
                .array_windows()
                .filter_map(|pair| unaccounted(pair, millis_per_unit));
            let agreeing = offsets.filter(|off| off.value.abs() <= off.step).count();
            Self {
                millis_per_unit,
                agreeing: agreeing as f64 / entries.len().saturating_sub(1).max(1) as f64,
            }
        };
        let first = fit(units[0]);
        let better = |best: Self, next: Self| {
            if next.agreeing > best.agreeing {
                next
            } else {
                best
            }
        };
        units[1..].iter().copied().map(fit).fold(first, better)
    }
}

/// The median of the milliseconds for each unit of the clock.
fn measured_unit(entries: &[Entry]) -> Option<f64> {
    let ratio = |[before, entry]: &[Entry; 2]| {
        let millis = entry.millis - entry.clock_to_end + before.clock_to_end;
        Some(millis / (entry.row.time?.value - before.row.time?.value))
    };
    let mut ratios: Vec<f64> = entries.array_windows().filter_map(ratio).collect();
    ratios.sort_by(f64::total_cmp);
    let median = *ratios.get(ratios.len() / 2)?;
    (median.is_finite() && median > 0.0).then_some(median)
}

/// Fits the clock, and puts the rows back in its order if a spreadsheet has sorted them by another column.
pub(super) fn fit_clock(entries: &mut Vec<Entry>, columns: &Columns) -> Option<Fit> {
    let unit = columns.clock?.unit;
    let as_written = Fit::of(entries, unit);
    let time = |entry: &Entry| entry.row.time.map_or(f64::NAN, |time| time.value);
    if entries.is_sorted_by_key(time) || entries.iter().any(|entry| entry.row.time.is_none()) {
        return Some(as_written);
    }
    // Where runs were joined, the clock starts again and sorting would shuffle them together.
    let mut numbered: Vec<(usize, Entry)> = entries.drain(..).enumerate().collect();
    numbered.sort_by(|a, b| time(&a.1).total_cmp(&time(&b.1)));
    let (places, sorted): (Vec<usize>, Vec<Entry>) = numbered.into_iter().unzip();
    let in_order = Fit::of(&sorted, unit);
    if in_order.agreeing > as_written.agreeing {
        *entries = sorted;
        return Some(in_order);
    }
    let mut numbered: Vec<(usize, Entry)> = places.into_iter().zip(sorted).collect();
    numbered.sort_by_key(|(place, _)| *place);
    entries.extend(numbered.into_iter().map(|(_, entry)| entry));
    Some(as_written)
}

/// Lays the frames end to end from zero, and adds a gap wherever the clock says that rows are missing.
pub(super) fn place(
    mut entries: Vec<Entry>,
    fit: Option<Fit>,
    builder: &mut CaptureBuilder,
    warnings: &mut Vec<String>,
) -> Result<Vec<Placed>, ErrorKind> {
    // A log without its dropped frames has more holes than not, so this is low.
    const TRUSTED: f64 = 0.2;
    if let Some(entry) = entries.iter().find(|entry| entry.millis > LONGEST_MS) {
        return Err(ErrorKind::Table(format!(
            "a frame time of {:e} ms is over a day; a spreadsheet may have dropped its decimal mark",
            entry.millis
        )));
    }
    let trusted = fit.filter(|fit| fit.agreeing >= TRUSTED);
    if fit.is_some() && trusted.is_none() && entries.len() > 1 {
        warnings.push(
            "the log's clock does not agree with its frame times, so the frames are laid end to end, and missing rows do not show".into(),
        );
    }
    let mut holes = Vec::new();
    if let Some(fit) = trusted {
        let count = entries.len();
        entries.dedup_by(|entry, before| {
            // A clock that was rounded gives many frames the same time.
            let is_fine = |time: Number| time.step * fit.millis_per_unit < entry.millis / 2.0;
            entry.row.time.is_some_and(is_fine)
                && entry.row.time == before.row.time
                && entry.millis == before.millis
        });
        if entries.len() < count {
            warnings.push(format!("repeated rows left out: {}", count - entries.len()));
        }
        holes = find_holes(&entries, fit);
    }

    let mut placed = Vec::with_capacity(entries.len());
    let mut end = Nanos::ZERO;
    for (index, entry) in entries.into_iter().enumerate() {
        let hole = holes.get(index).copied().unwrap_or_default();
        let start = end + hole;
        if hole > Nanos::ZERO {
            builder.gap(Gap::new(GapKind::Off, Span::new(end, start)));
        }
        end = start + nanos(entry.millis);
        placed.push(Placed {
            row: entry.row,
            frame: Frame::new(index as u64, Span::new(start, end)),
            follows: index > 0 && hole == Nanos::ZERO,
        });
    }
    let count = holes.iter().filter(|&&hole| hole > Nanos::ZERO).count();
    if count > 0 {
        let total: Nanos = holes.into_iter().sum();
        warnings.push(format!(
            "stretches with no rows, shown as gaps: {count}, of {total} in all"
        ));
    }
    Ok(placed)
}

/// The time that is missing before each frame.
fn find_holes(entries: &[Entry], fit: Fit) -> Vec<Nanos> {
    let offsets: Vec<Option<Number>> = entries
        .array_windows()
        .map(|pair| unaccounted(pair, fit.millis_per_unit))
        .collect();
    let hole = |at: usize| {
        let offset = offsets[at]?;
        // A clock that was read late makes one step too long and the next too short.
        let made_up = offsets.get(at + 1).copied().flatten();
        let lasting = offset.value + made_up.map_or(0.0, |next| next.value.min(0.0));
        let half_a_frame = entries[at].millis.min(entries[at + 1].millis) / 2.0;
        (lasting > offset.step.max(half_a_frame)).then(|| nanos(lasting))
    };
    let holes = (0..offsets.len()).map(|at| hole(at).unwrap_or_default());
    [Nanos::ZERO].into_iter().chain(holes).collect()
}

/// Adds a counter for each such column. One that is always zero is of a sensor that the machine lacks.
pub(super) fn add_counters<'a>(
    rows: impl Iterator<Item = (Nanos, &'a Row)> + Clone,
    columns: &Columns,
    builder: &mut CaptureBuilder,
) {
    for &(name, place) in &columns.counters {
        // PresentMon 1 writes zero for the times on screen of a frame that was dropped.
        let is_measured = |value: f64| value != 0.0 || !name.ends_with("(ms)");
        let samples = rows
            .clone()
            .filter_map(|(time, row)| Some((time, row.value(place)?)))
            .filter(|&(_, value)| is_measured(value));
        if samples.clone().any(|(_, value)| value != 0.0) {
            let tag = builder.tag(name);
            for (time, value) in samples {
                builder.sample(tag, time, value);
            }
        }
    }
}
