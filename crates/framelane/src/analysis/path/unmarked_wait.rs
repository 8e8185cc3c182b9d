//! Telling that a range may be a wait that is not marked as one.
//!
//! ```text
//! Main      [Finish jobs                    ]      it ends as Physics does, so it may be waiting
//! Worker   [Physics                        ]
//! ```
//!
//! The path stays on such a range, since it may as well be work. The answer only says what to mark.
//! One that follows the GPU from frame to frame is taken for a wait, or the verdict would be wrong.

use std::collections::BTreeMap;

use super::pacing::Trial;
use super::segments::{range_before, spine};
use crate::analysis::robust::deviation;
use crate::{Capture, Nanos, Range, Span, TagId, TagSet, Track, TrackId, TrackKind};

/// A thread wakes within this, or within a fiftieth of its wait.
const WAKE_UP: Nanos = Nanos::from_micros(150);
/// The most ranges of a name that are compared for the longest.
const MAX_RANGES: usize = 1_000;

/// How long before its end a wait may have been ended.
pub(super) fn window(wait: Span) -> Nanos {
    WAKE_UP.max(Nanos(wait.duration().0 / 50))
}

/// The name on `main` that ends just after the GPU's work in most `trials`, however long that took.
pub(super) fn for_gpu(capture: &Capture, main: &Track, trials: &[&Trial<'_>]) -> Option<TagId> {
    const MIN_FRAMES: usize = 8;
    /// The delay varies by at most this share of what the range's length does.
    const MAX_VARIATION: f64 = 0.3;
    let mut fits = BTreeMap::<TagId, (Vec<f64>, Vec<f64>)>::new();
    for trial in trials {
        let Some(gpu) = trial.frame.gpu_span else {
            continue;
        };
        let Some(range) = range_before(main, gpu.end) else {
            continue;
        };
        let tag = capture.tag(range.tag);
        let delay = range.span.end - gpu.end;
        let is_long = range.span.duration().0 >= trial.frame.duration().0 / 10;
        if is_long && delay <= window(range.span) && !tag.is_wait() {
            let (delays, lengths) = fits.entry(tag.primary()).or_default();
            delays.push(delay.0 as f64);
            lengths.push(range.span.duration().0 as f64);
        }
    }
    let least = MIN_FRAMES.max(trials.len() / 4 * 3);
    let follows = fits.into_iter().find(|(_, (delays, lengths))| {
        delays.len() >= least && deviation(delays) < deviation(lengths) * MAX_VARIATION
    });
    follows.map(|(tag, _)| tag)
}

/// The long range on another track that ends just before the longest `tag` on `track` in `frame`.
pub(in crate::analysis) fn awaited(
    capture: &Capture,
    track: TrackId,
    tag: TagId,
    frame: Span,
) -> Option<(TrackId, TagId)> {
    let wait = longest(
        capture.track(track)?,
        &TagSet::named_like(capture, tag),
        frame,
    )?;
    let latest = wait.end - Nanos(1);
    let earliest = wait.end - window(wait);
    let fits = |range: &Range| {
        (earliest..=wait.end).contains(&range.span.end)
            && range.span.clip(wait).duration().0 >= wait.duration().0 / 3
            && !capture.tag(range.tag).is_wait()
    };
    let mut others = capture.tracks().iter();
    others.find_map(|other| {
        if other.id() == track || other.kind() == TrackKind::Async {
            return None;
        }
        let near = Span::new(earliest - Nanos(1), latest);
        let ranges = spine(other).filter_map(|row| row.slice(row.overlapping(near)).next());
        let innermost = ranges.filter(fits).last()?;
        Some((other.id(), innermost.tag))
    })
}

pub(in crate::analysis) fn longest(track: &Track, tags: &TagSet, frame: Span) -> Option<Span> {
    let mut spans = Vec::new();
    for row in spine(track) {
        let mut indices = row.overlapping(frame);
        while spans.len() < MAX_RANGES
            && let Some(index) = row.find(indices.clone(), tags)
        {
            indices.start = index + 1;
            spans.extend(row.get(index).map(|range| range.span));
        }
    }
    spans.into_iter().max_by_key(|span| span.duration())
}
