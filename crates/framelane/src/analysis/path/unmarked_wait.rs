//! Telling that a range may be a wait that is not marked as one.
//!
//! ```text
//! Main      [Finish jobs                    ]      it ends as Physics does, so it may be waiting
//! Worker   [Physics                        ]
//! ```
//!
//! The path stays on such a range, since it may as well be work. The answer only says what to mark.

use super::segments::spine;
use crate::{Capture, Nanos, Range, Span, TagId, TagSet, Track, TrackId, TrackKind};

/// A thread wakes within this, or within a fiftieth of its wait.
const WAKE_UP: Nanos = Nanos::from_micros(150);
/// The most ranges of a name that are compared for the longest.
const MAX_RANGES: usize = 1_000;

/// The long range on another thread that ends just before the longest `tag` on `track` in `frame`.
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
    let earliest = wait.end - WAKE_UP.max(Nanos(wait.duration().0 / 50));
    let fits = |range: &Range| {
        (earliest..=wait.end).contains(&range.span.end)
            && range.span.clip(wait).duration().0 >= wait.duration().0 / 3
            && !capture.tag(range.tag).is_wait()
    };
    let mut others = capture.tracks().iter();
    others.find_map(|other| {
        if other.id() == track || other.kind() != TrackKind::Thread {
            return None;
        }
        let near = Span::new(earliest - Nanos(1), latest);
        let ranges = spine(other).filter_map(|row| row.slice(row.overlapping(near)).next());
        let innermost = ranges.filter(fits).last()?;
        Some((other.id(), innermost.tag))
    })
}

fn longest(track: &Track, tags: &TagSet, frame: Span) -> Option<Span> {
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
