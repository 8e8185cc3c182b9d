//! A fixed time step that costs more than the time it covers.
//!
//! A game with a fixed step runs one for each step's worth of the frame before. After a slow frame
//! it catches up, and the count falls again. If a step costs more than it covers, it never does:
//!
//! ```text
//! steps in a frame    1  1  4  3  2  1  1      catching up
//!                     1  1  2  3  4  5  6      a spiral
//! ```

use std::ops::Range;

use super::history::{History, Series};
use super::{Trend, TrendKind};
use crate::analysis::robust::{median, quantile};
use crate::{Nanos, Span};

const MIN_FRAMES: usize = 5;
/// The frames before a spiral from which the step's length is taken.
const FRAMES_BEFORE: usize = 60;

/// The spiral, and the time that it lasts.
pub(super) fn find(history: &History, all: &[Series]) -> Option<(Trend, Span)> {
    let durations = history.durations();
    let found = all.iter().filter_map(|series| {
        let run = longest_run(series).filter(|_| !series.is_wait)?;
        let on_path: f32 = series.points[run.clone()].iter().map(|it| it.on_path).sum();
        Some((on_path, check(history, &durations, all, series, run)?))
    });
    // All that runs in the step spirals with it. The dearest is the one to name.
    let (_, spiral) = found.max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(spiral)
}

/// The calls of one step: the fewest that a frame usually has, if it has any.
fn calls_in_a_step(series: &Series) -> f64 {
    let calls = series.points.iter().map(|point| f64::from(point.calls));
    let calls: Vec<f64> = calls.filter(|&calls| calls > 0.0).collect();
    quantile(&calls, 0.02)
}

/// The longest stretch of frames that each run two steps or more.
fn longest_run(series: &Series) -> Option<Range<usize>> {
    let least = calls_in_a_step(series) * 1.8;
    let mut longest = 0..0;
    let mut start = 0;
    for (position, point) in series.points.iter().enumerate() {
        if f64::from(point.calls) < least.max(2.0) {
            start = position + 1;
        } else if position + 1 - start > longest.len() {
            longest = start..position + 1;
        }
    }
    (longest.len() >= MIN_FRAMES && longest.start > 0).then_some(longest)
}

fn calls(series: &Series, frames: Range<usize>) -> f64 {
    series.points[frames]
        .iter()
        .map(|point| f64::from(point.calls))
        .sum()
}

fn check(
    history: &History,
    durations: &[f64],
    all: &[Series],
    series: &Series,
    run: Range<usize>,
) -> Option<(Trend, Span)> {
    let unit = calls_in_a_step(series);
    let steps = |frames: Range<usize>| calls(series, frames) / unit;
    let most = run.clone().map(|at| steps(at..at + 1)).fold(0.0, f64::max);
    // An engine caps the steps of a frame. Until then, they follow the time of the frame before.
    let capped_at = run.clone().find(|&at| steps(at..at + 1) >= most * 0.9)?;
    let uncapped = run.start.saturating_sub(FRAMES_BEFORE).max(1)..capped_at.max(run.start);
    let elapsed = |frames: &Range<usize>| {
        durations[frames.start - 1..frames.end - 1]
            .iter()
            .sum::<f64>()
    };
    let covers = elapsed(&uncapped) / steps(uncapped.clone());
    let is_due = |at: usize| steps(at..at + 1) <= durations[at - 1] / covers * 1.3 + 1.0;
    if !covers.is_finite() || !(run.start..=capped_at).all(is_due) {
        return None;
    }

    // The step holds every name whose calls went up with these.
    let before = run.start.saturating_sub(FRAMES_BEFORE)..run.start;
    let rise = |series: &Series| {
        let rate = |frames: &Range<usize>| calls(series, frames.clone()) / frames.len() as f64;
        rate(&run) / rate(&before)
    };
    let in_step = |other: &&Series| (0.7..1.5).contains(&(rise(other) / rise(series)));
    let members: Vec<&Series> = all.iter().filter(in_step).collect();
    let cost_at = |at: usize| {
        let on_path = members
            .iter()
            .map(|member| f64::from(member.points[at].on_path));
        on_path.sum::<f64>() / steps(at..at + 1)
    };
    let cost = median(&run.clone().map(cost_at).collect::<Vec<_>>());
    if cost < covers {
        return None;
    }
    // It began when a step first cost that much, which is before the count rose.
    let dear = (0..run.start)
        .rev()
        .take_while(|&at| cost_at(at) >= covers * 0.95);
    let first = &history.frames[dear.last().unwrap_or(run.start)];
    let last = &history.frames[run.end - 1];
    let trend = Trend {
        kind: TrendKind::Spiral {
            step_cost: Nanos(cost as i64),
            step_covers: Nanos(covers as i64),
            most_steps: most.round() as u32,
        },
        tag: series.name.tag,
        first_frame: first.index,
        example_frame: last.index,
        function: None,
    };
    Some((trend, first.span.hull(last.span)))
}
