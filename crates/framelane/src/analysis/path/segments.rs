//! Cutting a track's time into work, waits and idle time.
//!
//! A job is a range at the top level or directly inside a wait. What is nested in a job is not
//! read unless it is a wait, so the cost follows the jobs and not the scopes.
//!
//! ```text
//! ranges     [Update              ]   [Join (a wait)     ]
//!               [Lock (a wait)]             [Stolen job]
//! segments   |W |Wait         |W  |I  |Wait |Work      |Wait|
//! ```

use crate::analysis::frames_within;
use crate::{Capture, Marker, Nanos, Range, Row, Span, TagId, TagSet, Track};

/// A range round this many frames, such as a worker's whole loop, is no job itself.
const FRAMES_IN_A_LOOP: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// In no range.
    Idle,
    /// In a wait, and not in a job inside it.
    Wait(TagId),
    /// In a job, which began at this time.
    Job(TagId, Nanos),
    /// In the pass with this index.
    Pass(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub span: Span,
    pub state: State,
}

/// The rows of a thread from the top down. Further lanes, which only imports have, are left out.
pub(super) fn spine(track: &Track) -> impl Iterator<Item = Row<'_>> + Clone {
    std::iter::successors(track.rows().next(), |row| row.children().next())
}

/// The innermost range that runs just before `time`.
pub(super) fn range_before(track: &Track, time: Nanos) -> Option<Range> {
    let instant = Span::new(time - Nanos(1), time);
    let open = spine(track).map_while(|row| row.enclosing(instant));
    open.last().map(|placed| placed.range)
}

/// The segments of a thread, which cover `window`.
pub(super) fn of_thread(
    capture: &Capture,
    track: &Track,
    waits: &TagSet,
    window: Span,
) -> Vec<Segment> {
    let mut blocks = Vec::new();
    let add_jobs = |blocks: &mut Vec<Segment>, row: Row<'_>, span: Span| {
        for range in row.slice(row.overlapping(span)) {
            if !waits.contains(range.tag) {
                blocks.push(Segment {
                    span: range.span,
                    state: State::Job(range.tag, range.span.start),
                });
            }
        }
    };
    let mut rows = spine(track).skip_while(|&row| is_loop(capture, row, window));
    if let Some(top) = rows.next() {
        add_jobs(&mut blocks, top, window);
    }
    for row in spine(track) {
        let mut indices = row.overlapping(window);
        while let Some(index) = row.find(indices.clone(), waits) {
            indices.start = index + 1;
            let Some(wait) = row.get(index) else { break };
            blocks.push(Segment {
                span: wait.span,
                state: State::Wait(wait.tag),
            });
            if let Some(inner) = row.children().next() {
                // Short of its end, where a job of the next range may begin.
                let inside = wait.span.clip(window);
                let inside = Span::new(inside.start, inside.end - Nanos(1));
                add_jobs(&mut blocks, inner, inside);
            }
        }
    }
    flatten(blocks, window)
}

/// Whether one range of `row` lies round many frames, and has jobs in `window`.
fn is_loop(capture: &Capture, row: Row<'_>, window: Span) -> bool {
    let Some(around) = row.enclosing(window) else {
        return false;
    };
    let mut inner = row.children();
    frames_within(capture, around.range.span).len() >= FRAMES_IN_A_LOOP
        && inner.any(|inner| !inner.overlapping(window).is_empty())
}

/// The passes of a queue that reach into `window`, and its segments, which cover `window`.
pub(super) fn of_queue(track: &Track, window: Span) -> (Vec<Marker>, Vec<Segment>) {
    let firsts = track.rows().filter_map(|row| {
        let mut ranges = row.slice(row.overlapping(window));
        ranges.next().map(|range| range.span.start)
    });
    let earliest = firsts.fold(window.start, Nanos::min);
    let markers = track
        .queue()
        .into_iter()
        .flat_map(|queue| queue.markers_in(Span::new(earliest, window.end)));
    let passes: Vec<Marker> = markers
        .filter(|marker| !marker.group && marker.span.end > window.start)
        .copied()
        .collect();
    let blocks = passes.iter().enumerate().map(|(index, pass)| Segment {
        span: pass.span,
        state: State::Pass(index),
    });
    let segments = flatten(blocks.collect(), window);
    (passes, segments)
}

/// Gives each moment of `window` to the block that began last among those running then. Of equal
/// blocks the later in the list wins, so list the outer ones first.
fn flatten(mut blocks: Vec<Segment>, window: Span) -> Vec<Segment> {
    blocks.retain(|block| block.span.clip(window).duration() > Nanos::ZERO);
    blocks.sort_by_key(|block| (block.span.start, std::cmp::Reverse(block.span.end)));
    let mut segments = Vec::with_capacity(2 * blocks.len() + 1);
    let mut running: Vec<Segment> = Vec::new();
    let mut now = window.start;
    let mut advance = |running: &mut Vec<Segment>, until: Nanos| {
        while now < until {
            while running.last().is_some_and(|block| block.span.end <= now) {
                running.pop();
            }
            let (end, state) = match running.last() {
                Some(block) => (block.span.end.min(until), block.state),
                None => (until, State::Idle),
            };
            segments.push(Segment {
                span: Span::new(now, end),
                state,
            });
            now = end;
        }
    };
    for block in blocks {
        advance(&mut running, block.span.start);
        running.push(block);
    }
    advance(&mut running, window.end);
    segments
}
