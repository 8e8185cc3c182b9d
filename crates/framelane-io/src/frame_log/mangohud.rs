//! MangoHud's logs, which have frame times and sensors, and nothing of what happened in a frame.

use framelane::{CaptureBuilder, Nanos};

use super::columns::{Columns, Field, Row};
use super::streams::Stream;
use super::timeline::{self, Entry, Fit, nanos};
use crate::ErrorKind;

pub(super) fn add(
    stream: Stream,
    columns: &Columns,
    builder: &mut CaptureBuilder,
    warnings: &mut Vec<String>,
) -> Result<(), ErrorKind> {
    let unit = millis_per_unit(&stream.rows, columns)?;
    let entry = |row: Row| {
        let millis = columns.get(&row, Field::FrameTime)? * unit;
        // The game's very first frame is timed from when the machine started.
        const BEFORE_LOG_MS: f64 = 10_000.0;
        let is_from_boot = elapsed(&row).is_some_and(|elapsed| millis > elapsed + BEFORE_LOG_MS);
        // A row of sums that somebody added has an `fps` that does not belong to its frame time.
        let fps = columns.get(&row, Field::Fps);
        let is_sum = fps.is_some_and(|fps| fps > 2_000.0 / millis + 1.0);
        (nanos(millis) > Nanos::ZERO && !is_from_boot && !is_sum).then_some(Entry {
            row,
            millis,
            clock_to_end: 0.0,
        })
    };
    let count = stream.rows.len();
    let mut entries: Vec<Entry> = stream.rows.into_iter().filter_map(entry).collect();
    if entries.is_empty() {
        return Err(ErrorKind::Table(
            "none of its rows has a frame time above zero".into(),
        ));
    } else if entries.len() < count {
        warnings.push(format!(
            "rows left out whose frame time is zero, or does not fit their `fps` or `elapsed`: {}",
            count - entries.len()
        ));
    }

    let fit = timeline::fit_clock(&mut entries, columns);
    if fit.is_none() {
        warnings.push(
            "the log has no `elapsed`, so each row is taken for a frame; that holds only with log_interval=0".into(),
        );
    }
    if let Some(interval) = fit.and_then(|fit| sampling_interval(&entries, fit)) {
        warnings.push(format!(
            "the log has a row every {} and not for every frame, so it gives counters and no frames; record with log_interval=0",
            nanos(interval)
        ));
        add_samples(&entries, columns, builder);
        return Ok(());
    }
    let placed = timeline::place(entries, fit, builder, warnings)?;
    for placed in &placed {
        builder.frame(placed.frame);
    }
    let rows = placed
        .iter()
        .map(|placed| (placed.frame.span.end, &placed.row));
    timeline::add_counters(rows, columns, builder);
    Ok(())
}

/// In milliseconds since the log began.
fn elapsed(row: &Row) -> Option<f64> {
    row.time.map(|time| time.value / 1e6)
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// `frametime` was in microseconds up to 0.6.8, and is in milliseconds now. Only `fps` tells which.
fn millis_per_unit(rows: &[Row], columns: &Columns) -> Result<f64, ErrorKind> {
    let product = |row| Some(columns.get(row, Field::Fps)? * columns.get(row, Field::FrameTime)?);
    let units_in_second = median(rows.iter().filter_map(product)).unwrap_or(0.0);
    [1.0, 1e-3]
        .into_iter()
        .find(|unit| (500.0..2_000.0).contains(&(units_in_second * unit)))
        .ok_or_else(|| {
            ErrorKind::Table(
                "its `frametime` fits its `fps` neither as milliseconds nor as microseconds".into(),
            )
        })
}

/// The milliseconds between rows, if a timer wrote them and not the frames.
fn sampling_interval(entries: &[Entry], fit: Fit) -> Option<f64> {
    if fit.agreeing >= 0.5 {
        return None;
    }
    let steps: Vec<(f64, f64)> = entries
        .array_windows()
        .filter_map(|[a, b]| Some((elapsed(&b.row)? - elapsed(&a.row)?, b.millis)))
        .collect();
    let interval = median(steps.iter().map(|&(step, _)| step))?;
    // Under gamescope, another process hears of each frame a little later. No single step then matches
    // its frame, but their sums do, and the steps are less steady than a timer's.
    let (passed, in_frames) = steps
        .iter()
        .fold((0.0, 0.0), |sums, step| (sums.0 + step.0, sums.1 + step.1));
    let adds_up = (passed - in_frames).abs() <= passed * 0.02;
    let wavering = median(steps.iter().map(|&(step, _)| (step - interval).abs()))?;
    let is_timer = wavering < 0.1;
    (!adds_up || is_timer).then_some(interval)
}

fn add_samples(entries: &[Entry], columns: &Columns, builder: &mut CaptureBuilder) {
    let timed = entries
        .iter()
        .filter_map(|entry| Some((nanos(elapsed(&entry.row)?), entry)));
    let tag = builder.tag("Sampled frame time (ms)");
    for (time, entry) in timed.clone() {
        builder.sample(tag, time, entry.millis);
    }
    timeline::add_counters(
        timed.map(|(time, entry)| (time, &entry.row)),
        columns,
        builder,
    );
}
