//! A counter that only grows. With a garbage collector it also falls, and then its lows grow.

use super::history::History;
use super::{Trend, TrendKind};
use crate::{Capture, Counter, Nanos};

const MIN_FRAMES: usize = 100;
const BLOCKS: usize = 10;
/// One that never falls must rise in this many blocks, so that loading a level is no leak.
const MIN_RISES: usize = 6;
/// One that also falls may just be on its way up and down, unless it is watched for this long.
const MIN_TIME_WITH_FALLS: Nanos = Nanos::from_millis(4_000);

/// The trend, with how much the counter grew against its size.
pub(super) fn find(
    capture: &Capture,
    history: &History,
    counter: &Counter,
) -> Option<(f64, Trend)> {
    let span = history
        .span()
        .filter(|_| history.frames.len() >= MIN_FRAMES)?;
    let samples = &counter.samples;
    // The value before the span holds into it.
    let at = |time: Nanos| samples.partition_point(|sample| sample.time <= time);
    let values = |from: Nanos, to: Nanos| {
        let held = samples.slice(at(from).saturating_sub(1)..at(to));
        held.map(|sample| sample.value)
    };
    let mut all = values(span.start, span.end);
    if all.len() < MIN_RISES {
        return None;
    }
    let (from, to) = (all.clone().next()?, all.clone().next_back()?);
    let mut peak = all.next()?;
    let mut deepest_fall: f64 = 0.0;
    for value in all {
        peak = peak.max(value);
        deepest_fall = deepest_fall.max(peak - value);
    }
    let edge = |block: usize| span.start + Nanos(span.duration().0 / BLOCKS as i64 * block as i64);
    let lows = (0..BLOCKS).map(|block| values(edge(block), edge(block + 1)).reduce(f64::min));
    let lows: Vec<f64> = lows.collect::<Option<_>>()?;
    let rises = lows.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let rise = lows[BLOCKS - 1] - lows[0];
    let grows = if deepest_fall == 0.0 {
        rises >= MIN_RISES && to > lows[BLOCKS * 2 / 3]
    } else {
        // A random walk can rise nine times too, but not by even steps.
        let is_even = lows.windows(2).all(|pair| pair[1] - pair[0] >= rise / 30.0);
        let is_long = span.duration() >= MIN_TIME_WITH_FALLS;
        rises == BLOCKS - 1 && is_even && is_long && rise >= deepest_fall.max(lows[0].abs() * 0.02)
    };
    if !grows || is_meant_to_grow(capture.tag(counter.tag).name()) {
        return None;
    }
    let trend = Trend {
        kind: TrendKind::Growth {
            from,
            to,
            over: span.duration(),
        },
        tag: Some(counter.tag),
        first_frame: history.frames.front()?.index,
        example_frame: history.frames.back()?.index,
        function: None,
    };
    Some((rise / from.abs().max(1.0), trend))
}

/// Such as one of frames, time or traffic.
fn is_meant_to_grow(name: &str) -> bool {
    let name = name.to_lowercase().replace('_', " ");
    let name = name
        .trim_end_matches(" number")
        .trim_end_matches(" index")
        .trim_end_matches(" count");
    let last_word = name.rsplit(' ').next().unwrap_or(name);
    matches!(last_word, "score" | "sent" | "received")
        || matches!(
            name,
            "frame" | "frames" | "tick" | "ticks" | "time" | "elapsed" | "uptime"
        )
}
