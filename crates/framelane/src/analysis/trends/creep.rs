//! A name whose time rises little by little. A step up, as at a new level, is no creep.

use super::history::{History, Point, Series};
use super::{Trend, TrendKind};
use crate::analysis::path::pacing::SIXTY_HERTZ;
use crate::analysis::robust::median;
use crate::{Capture, Nanos};

const MIN_FRAMES: usize = 100;
const BLOCKS: usize = 10;
/// The rise is at least this share of the usual frame, and this share of where it began.
const MIN_SHARE_OF_FRAME: f64 = 0.04;
const MIN_SHARE_OF_START: f64 = 0.3;

/// The trend, with how much time it costs.
pub(super) fn find(capture: &Capture, history: &History, series: &Series) -> Option<(f64, Trend)> {
    let count = series.points.len();
    if count < MIN_FRAMES {
        return None;
    }
    let block = |index: usize| count * index / BLOCKS..count * (index + 1) / BLOCKS;
    let levels = |value: &dyn Fn(&Point) -> f64| -> Vec<f64> {
        (0..BLOCKS)
            .map(|index| level(&series.points[block(index)], value))
            .collect()
    };
    // A wait creeps only where it is itself on the path, with nothing to explain it.
    let times = levels(&|point| {
        if series.is_wait {
            point.on_path
        } else {
            point.own
        }
        .into()
    });
    let (first, last) = (times[0], times[BLOCKS - 1]);
    let rise = last - first;
    let least = (history.usual * MIN_SHARE_OF_FRAME).max(first * MIN_SHARE_OF_START);
    if rise < least || !rises_gradually(&times) {
        return None;
    }
    // What has a pace of its own, as audio and fixed steps do, does more in a longer frame.
    let durations = history.durations();
    let longer = median(&durations[block(BLOCKS - 1)]) / median(&durations[block(0)]);
    let per_call = levels(&|point| f64::from(point.own) / f64::from(point.calls.max(1)));
    let is_dearer = per_call[BLOCKS - 1] >= per_call[0] * (1.0 + MIN_SHARE_OF_START / 2.0);
    if !is_dearer && last < first * longer * 1.15 {
        return None;
    }

    // A level stands for the middle of its block, and the line through them is drawn on to the ends.
    let span = history.span()?;
    let middle = |index: usize| {
        history.frames[block(index).start + count / BLOCKS / 2]
            .span
            .start
    };
    let slope = |from: usize, to: usize| {
        (times[to] - times[from]) / (middle(to) - middle(from)).0.max(1) as f64
    };
    let late_slope = slope(BLOCKS / 2, BLOCKS - 1);
    let since_middle = (span.end - middle(BLOCKS - 1)).0 as f64;
    let from = first - slope(0, 2).max(0.0) * (middle(0) - span.start).0 as f64;

    let aim = history.frames.iter().find_map(|entry| entry.aim);
    let budget = capture.frame_budget().or(aim).unwrap_or(SIXTY_HERTZ);
    let work = |index: usize| {
        let entries = history.frames.range(block(index));
        median(&entries.map(|entry| entry.work.0 as f64).collect::<Vec<_>>())
    };
    let room = budget.0 as f64 - work(BLOCKS - 1);
    let passes_budget_in = (work(0) < budget.0 as f64 && late_slope > 0.0)
        .then(|| Nanos((room / late_slope - since_middle).max(0.0) as i64));
    let trend = Trend {
        kind: TrendKind::Creep {
            from: Nanos(from.max(0.0) as i64),
            to: Nanos((last + late_slope * since_middle) as i64),
            over: span.duration(),
            budget,
            passes_budget_in,
        },
        tag: series.name.tag,
        first_frame: history.frames.front()?.index,
        example_frame: history.frames.back()?.index,
        function: None,
    };
    Some((rise, trend))
}

/// A mean that spikes do not move, also of a name that runs only in some frames.
fn level(points: &[Point], value: &dyn Fn(&Point) -> f64) -> f64 {
    let ran: Vec<f64> = points.iter().map(value).filter(|&it| it > 0.0).collect();
    median(&ran) * ran.len() as f64 / points.len().max(1) as f64
}

/// Whether no level falls, most rise, and no one step makes half of the whole rise.
fn rises_gradually(levels: &[f64]) -> bool {
    let rise = levels[levels.len() - 1] - levels[0];
    let steps = levels.windows(2).map(|pair| (pair[1] - pair[0]) / rise);
    let rising = steps.clone().filter(|&step| step >= 0.02).count();
    rising >= 5 && steps.clone().all(|step| (-0.03..0.5).contains(&step))
}
