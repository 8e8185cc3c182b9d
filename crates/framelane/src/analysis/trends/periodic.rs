//! A cost on the path that comes back at even intervals, counted in frames or in time.

use super::history::{History, Series};
use super::{Trend, TrendKind};
use crate::analysis::path::pacing::SIXTY_HERTZ;
use crate::analysis::robust::{deviation, mean, median, quantile};
use crate::{Capture, Frame, Nanos};

const MIN_TIMES: usize = 4;
/// A spike adds at least this share of the usual frame.
const MIN_SHARE: f64 = 0.1;
/// This share of the intervals must be alike.
const REGULAR_SHARE: f64 = 0.7;
/// Spikes at random would be this regular at most this often.
const MAX_CHANCE: f64 = 3e-4;

/// Consecutive frames with a spike.
struct Spike {
    position: usize,
    cost: f64,
}

/// The trend, with how much time it costs.
pub(super) fn find(capture: &Capture, history: &History, series: &Series) -> Option<(f64, Trend)> {
    let spikes = spikes(history, series);
    if spikes.len() < MIN_TIMES || is_catching_up(history, series, &spikes) {
        return None;
    }
    let intervals = |moment: &dyn Fn(usize) -> f64| -> Vec<f64> {
        let pairs = spikes.windows(2);
        pairs
            .map(|pair| moment(pair[1].position) - moment(pair[0].position))
            .collect()
    };
    let in_frames = intervals(&|position| history.frames[position].index as f64);
    let in_time = intervals(&|position| history.frames[position].span.start.0 as f64);
    // A timer is only looked at once a frame, so its intervals vary by a frame.
    let frame_time = mean(&history.durations());
    if !is_regular(&in_frames, 0.0, 1.0) && !is_regular(&in_time, frame_time * 1.1, 0.0) {
        return None;
    }
    let costs: Vec<f64> = spikes.iter().map(|spike| spike.cost).collect();
    if is_harmless_step(capture, history, series, &spikes)
        || is_steady_on_gpu(capture, history, series, spikes.last()?)
    {
        return None;
    }
    let entries = spikes.iter().map(|spike| &history.frames[spike.position]);
    let late = entries.filter(|entry| entry.aim.is_some() && !entry.is_on_time);
    let trend = Trend {
        kind: TrendKind::Periodic {
            period: Nanos(median(&in_time) as i64),
            frames: median(&in_frames),
            cost: Nanos(median(&costs) as i64),
            times: spikes.len(),
            misses_refresh: late.count() > spikes.len() / 2,
        },
        tag: series.name.tag,
        first_frame: history.frames[spikes[0].position].index,
        example_frame: history.frames[spikes.last()?.position].index,
        function: None,
    };
    Some((median(&costs), trend))
}

fn spikes(history: &History, series: &Series) -> Vec<Spike> {
    let own = series.values(|point| point.own);
    let on_path = series.values(|point| point.on_path);
    // Low, because half of the frames may have the spike.
    let (usual_own, usual_on_path) = (quantile(&own, 0.25), quantile(&on_path, 0.25));
    // As for a cause, it must grow itself and grow on the path.
    let growths = own.iter().zip(&on_path);
    let growths = growths.map(|(own, on_path)| (own - usual_own).min(on_path - usual_on_path));
    let growths: Vec<f64> = growths.collect();

    let count = growths.len() as f64;
    let high = quantile(
        &growths,
        1.0 - (MIN_TIMES as f64 - 1.0) / count.max(MIN_TIMES as f64),
    );
    let low: Vec<f64> = growths
        .iter()
        .copied()
        .filter(|&it| it < high / 2.0)
        .collect();
    let threshold = (high / 2.0)
        .max(history.usual * MIN_SHARE)
        .max(median(&low) + 8.0 * deviation(&low));
    let mut spikes: Vec<Spike> = Vec::new();
    let mut was_spike = false;
    for (position, &cost) in growths.iter().enumerate() {
        let is_spike = cost > threshold;
        match spikes.last_mut() {
            Some(spike) if is_spike && was_spike => spike.cost += cost,
            _ if is_spike => spikes.push(Spike { position, cost }),
            _ => {}
        }
        was_spike = is_spike;
    }
    spikes
}

/// A fixed step whose rate is not the frames' runs in only some frames, or once more in some. That
/// is how it should be, as long as those frames are on time.
fn is_harmless_step(
    capture: &Capture,
    history: &History,
    series: &Series,
    spikes: &[Spike],
) -> bool {
    const MAX_FRAMES_APART: usize = 6;
    let budget = capture.frame_budget().unwrap_or(SIXTY_HERTZ);
    let is_late = |spike: &&Spike| {
        let entry = &history.frames[spike.position];
        !entry.is_on_time && (entry.aim.is_some() || entry.span.duration() > budget)
    };
    if spikes.iter().filter(is_late).count() > spikes.len() / 10 {
        return false;
    }
    let usual_calls = quantile(&series.values(|point| point.calls as f32), 0.25);
    let usual_own = quantile(&series.values(|point| point.own), 0.25);
    if usual_calls == 0.0 {
        return history.frames.len() <= spikes.len() * MAX_FRAMES_APART;
    }
    let has_one_more = |spike: &&Spike| {
        let calls = f64::from(series.points[spike.position].calls);
        calls > usual_calls && calls <= usual_calls * 2.0 && spike.cost <= usual_own * 1.5
    };
    spikes.iter().filter(has_one_more).count() > spikes.len() / 2
}

/// A GPU that is always too slow makes every few frames miss a refresh. Those have more of each
/// pass in them, although no pass grew.
fn is_steady_on_gpu(capture: &Capture, history: &History, series: &Series, spike: &Spike) -> bool {
    const FRAMES_IN_FLIGHT: u64 = 4;
    if !series.name.on_gpu {
        return false;
    }
    let recorded = |frame: &Frame| -> Nanos {
        let markers = capture
            .queues()
            .flat_map(|(_, queue)| queue.markers_of(frame));
        let own = markers.filter(|it| Some(capture.tag(it.tag).primary()) == series.name.tag);
        own.map(|marker| marker.span.duration()).sum()
    };
    let last = history.frames[spike.position].index;
    let frames = last.saturating_sub(FRAMES_IN_FLIGHT)..=last;
    let times: Vec<Nanos> = frames
        .filter_map(|index| capture.frame(index).map(recorded))
        .collect();
    let range = times.iter().min().zip(times.iter().max());
    // Where the passes do not say which frame recorded them, nothing is known.
    range.is_some_and(|(&least, &most)| most.0 > 0 && ((most - least).0 as f64) < spike.cost / 2.0)
}

/// After each stall a fixed step runs more often, at its usual cost. The stall is the finding.
fn is_catching_up(history: &History, series: &Series, spikes: &[Spike]) -> bool {
    let ran = series.points.iter().filter(|point| point.calls > 0);
    let per_call: Vec<f64> = ran
        .map(|it| f64::from(it.own) / f64::from(it.calls))
        .collect();
    let usual = median(&per_call);
    let follows_a_stall = |spike: &&Spike| {
        let point = series.points[spike.position];
        let before = history.frames.get(spike.position.wrapping_sub(1));
        point.calls > 1
            && f64::from(point.own) / f64::from(point.calls) <= usual * 1.5
            && before.is_some_and(|it| it.span.duration().0 as f64 > history.usual * 1.5)
    };
    spikes.iter().filter(follows_a_stall).count() > spikes.len() / 2
}

/// Whether more intervals lie near their median than chance would put there. They may differ by
/// `play`, and come in whole multiples of `unit`.
fn is_regular(intervals: &[f64], play: f64, unit: f64) -> bool {
    let period = median(intervals);
    let passes = |play: f64| {
        let near = intervals.iter().filter(|&&it| (it - period).abs() <= play);
        let (near, all) = (near.count(), intervals.len());
        // For spikes at random, an interval falls in a window round the median about this often.
        let chance =
            (0.5 * (2.0 * play + unit) / period).clamp(1e-3, 1.0) + 0.5 * (unit / period).powi(2);
        // The binomial's largest term. One interval is the median, and near it in any case.
        let ways: f64 = (near..all)
            .map(|n| ((n + 1) as f64 / (n + 1 - near) as f64).ln())
            .sum();
        near as f64 >= all as f64 * REGULAR_SHARE
            && ways + (near as f64 - 1.0) * chance.ln() <= MAX_CHANCE.ln()
    };
    period > 0.0 && (passes(play) || passes(play.max(period * 0.05)))
}
