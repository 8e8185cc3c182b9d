//! Every queue's passes, packed into lanes by the same rule as overlapping siblings.

use framelane::{Capture, Nanos, Placed, Span, Track};

/// With more ranges than this in view they could not be told apart, and are not packed.
const MAX_RANGES: usize = 3_000;
pub const MAX_LANES: usize = 32;

/// The passes in `window`, lane by lane, unless there are too many.
pub fn lanes(capture: &Capture, window: Span) -> Option<Vec<Vec<Placed<'_>>>> {
    // Packing starts where no queue was busy, so that a pass keeps its lane as the view moves.
    let mut from = window.start;
    for _ in 0..16 {
        let running = passes(capture, Span::new(from, from))?;
        match running
            .iter()
            .map(|pass| pass.range.span.start)
            .min()
            .filter(|&start| start < from)
        {
            Some(start) => from = start,
            None => break,
        }
    }
    let mut passes = passes(capture, Span::new(from, window.end))?;
    passes.sort_by_key(|pass| {
        (
            pass.range.span.start,
            std::cmp::Reverse(pass.range.span.end),
        )
    });
    let mut lanes: Vec<(Nanos, Vec<Placed<'_>>)> = Vec::new();
    for pass in passes {
        let span = pass.range.span;
        let lane = lanes
            .iter()
            .position(|&(free_at, _)| free_at <= span.start)
            .unwrap_or(lanes.len());
        if lane == MAX_LANES {
            return None;
        }
        lanes.resize(lanes.len().max(lane + 1), Default::default());
        lanes[lane].0 = span.end;
        lanes[lane]
            .1
            .extend(Some(pass).filter(|_| span.end >= window.start));
    }
    Some(lanes.into_iter().map(|(_, passes)| passes).collect())
}

/// A pass is work that is not inside other work.
fn passes(capture: &Capture, span: Span) -> Option<Vec<Placed<'_>>> {
    let rows = || {
        capture
            .queues()
            .map(|(track, _)| track)
            .flat_map(Track::rows)
    };
    let is_work = |placed: &Placed<'_>| placed.marker().is_some_and(|marker| !marker.group);
    (rows().map(|row| row.overlapping(span).len()).sum::<usize>() <= MAX_RANGES).then(|| {
        let ranges = rows().flat_map(|row| {
            row.overlapping(span)
                .filter_map(move |index| row.placed(index))
        });
        ranges
            .filter(|placed| {
                is_work(placed) && !placed.parent().is_some_and(|parent| is_work(&parent))
            })
            .collect()
    })
}
