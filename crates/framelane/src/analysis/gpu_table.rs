//! Busy, wait and idle by queue and by tag, frame by frame.

use super::Extent;
use super::journey::locate;
use crate::time::union;
use crate::{
    Capture, Frame, Marker, Nanos, Placed, QueueHistory, Span, StateTimes, TagId, Track, TrackId,
};

/// The times of a queue, or of one name on it.
///
/// Busy is the union of the work of that name and inside it. Wait and idle are the gaps in which
/// the queue did nothing just before that work, so the rows show what each pass was late for.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct GpuRow {
    /// The first tag of the name, or `None` for the whole queue.
    pub tag: Option<TagId>,
    /// How many ancestors it had where it was first seen.
    pub depth: usize,
    /// The number of frames in which it occurred.
    pub frames: u64,
    /// The sums over those frames.
    pub total: StateTimes,
    /// The most of each state in one frame.
    pub max: StateTimes,
    /// The sum of the times by which it moved the queue's end. It is less than `total.busy` where it
    /// overlaps earlier work, as on a tiled GPU, whose passes begin long before their turn.
    pub total_added: Nanos,
}

impl GpuRow {
    /// The mean of the frames in which it occurred.
    pub fn average(&self) -> StateTimes {
        let mean = |total: Nanos| Nanos(total.0 / self.frames.max(1) as i64);
        StateTimes {
            busy: mean(self.total.busy),
            wait: mean(self.total.wait),
            idle: mean(self.total.idle),
        }
    }

    /// The mean of [`GpuRow::total_added`] over the frames in which it occurred.
    pub fn average_added(&self) -> Nanos {
        Nanos(self.total_added.0 / self.frames.max(1) as i64)
    }

    fn add(&mut self, times: StateTimes) {
        let Self { total, max, .. } = *self;
        self.frames += 1;
        self.total = StateTimes {
            busy: total.busy + times.busy,
            wait: total.wait + times.wait,
            idle: total.idle + times.idle,
        };
        self.max = StateTimes {
            busy: max.busy.max(times.busy),
            wait: max.wait.max(times.wait),
            idle: max.idle.max(times.idle),
        };
    }
}

/// The rows of one queue.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueueTable {
    /// The queue.
    pub track: TrackId,
    /// The whole queue first, then each name in the order it first ran.
    pub rows: Vec<GpuRow>,
    places: std::collections::HashMap<TagId, usize, ahash::RandomState>,
}

/// Where the GPU's time went.
#[derive(Clone, Debug, Default)]
pub struct GpuTable {
    queues: Vec<QueueTable>,
    frames: u64,
}

impl GpuTable {
    /// The table of the complete frames that begin in `extent`. Where a capture has no frames,
    /// the work that begins in it counts as one.
    pub fn of(capture: &Capture, extent: Extent) -> Self {
        let mut table = Self::default();
        let span = match extent {
            Extent::All => capture.span(),
            Extent::Span(span) => span,
            Extent::Frame(index) => {
                if let Some(frame) = capture.frame(index) {
                    table.add_frame(capture, frame);
                }
                return table;
            }
        };
        let frames = capture.frames();
        if frames.is_empty() {
            table.frames = 1;
            for (track, queue) in capture.queues() {
                table.add(capture, track, queue, queue.markers_in(span));
            }
        }
        let before = |time| frames.partition_point(|frame| frame.span.start < time);
        for frame in frames.slice(before(span.start)..before(span.end)) {
            table.add_frame(capture, frame);
        }
        table
    }

    /// Adds one frame, unless its GPU work is still pending. It reads only that frame's work.
    pub fn add_frame(&mut self, capture: &Capture, frame: &Frame) {
        if !frame.gpu_pending {
            self.frames += 1;
            for (track, queue) in capture.queues() {
                self.add(capture, track, queue, queue.markers_of(frame));
            }
        }
    }

    /// The queues that had work.
    pub fn queues(&self) -> &[QueueTable] {
        &self.queues
    }

    /// The number of frames added.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    fn add<'a>(
        &mut self,
        capture: &Capture,
        track: &Track,
        queue: &QueueHistory,
        markers: impl Iterator<Item = &'a Marker>,
    ) {
        let mut work: Vec<_> = markers.filter(|marker| !marker.group).collect();
        work.sort_by_key(|marker| marker.span.start);
        if work.is_empty() {
            return;
        }
        let at = self
            .queues
            .binary_search_by_key(&track.id(), |table| table.track)
            .unwrap_or_else(|at| {
                self.queues.insert(
                    at,
                    QueueTable {
                        track: track.id(),
                        rows: vec![GpuRow::default()],
                        places: Default::default(),
                    },
                );
                at
            });
        let QueueTable { rows, places, .. } = &mut self.queues[at];

        // Each piece of work counts for the queue, for its own name and for those of its ancestors.
        let mut pieces = Vec::new();
        let mut path = Vec::new();
        let mut ends = LatestEnds::default();
        for marker in work {
            path.extend(std::iter::successors(locate(track, marker), |placed| {
                placed.parent()
            }));
            let added = ends.add(marker.span, &path);
            pieces.push((0, marker.span, added));
            for placed in path.drain(..).rev() {
                let tag = capture.tag(placed.range.tag).primary();
                let row = *places.entry(tag).or_insert_with(|| {
                    rows.push(GpuRow {
                        tag: Some(tag),
                        depth: placed.row.depth(),
                        ..GpuRow::default()
                    });
                    rows.len() - 1
                });
                pieces.push((row, marker.span, added));
            }
        }
        pieces.sort_unstable_by_key(|&(row, span, _)| (row, span.start));
        for pieces in pieces.chunk_by(|a, b| a.0 == b.0) {
            let mut spans: Vec<Span> = pieces.iter().map(|&(_, span, _)| span).collect();
            let mut added: Vec<Span> = pieces.iter().map(|&(_, _, added)| added).collect();
            rows[pieces[0].0].total_added += union(&mut added);
            let mut times = StateTimes {
                busy: union(&mut spans),
                ..StateTimes::default()
            };
            spans.dedup_by_key(|span| span.start);
            for start in spans.iter().map(|span| span.start) {
                // Before its first work, a queue is known only from its first wait on.
                let since = queue.busy_until(start).or(queue
                    .span()
                    .map(|known| known.start.max(capture.span().start)));
                let gap = queue.states(Span::new(since.unwrap_or(start).min(start), start));
                times.wait += gap.wait;
                times.idle += gap.idle;
            }
            rows[pieces[0].0].add(times);
        }
    }
}

/// A range's depth, lane and index on its track.
type Place = (usize, usize, usize);

fn place_of(placed: &Placed<'_>) -> Place {
    (placed.row.depth(), placed.row.lane(), placed.index)
}

/// The few pieces of work that end last so far, latest first. Only an ancestor can hide another.
#[derive(Default)]
struct LatestEnds(smallvec::SmallVec<[(Nanos, Option<Place>); 8]>);

impl LatestEnds {
    /// Takes the next piece by start, and gives its part after all earlier work but its ancestors.
    /// `path` is its range and those above it.
    fn add(&mut self, span: Span, path: &[Placed<'_>]) -> Span {
        let is_ancestor = |key| path.iter().any(|placed| Some(place_of(placed)) == key);
        let earlier = self.0.iter().find(|&&(_, key)| !is_ancestor(key));
        let start = earlier.map_or(span.start, |&(end, _)| end.max(span.start).min(span.end));
        self.0.truncate(self.0.inline_size() - 1);
        let place = self.0.partition_point(|&(end, _)| end >= span.end);
        self.0.insert(place, (span.end, path.first().map(place_of)));
        Span::new(start, span.end)
    }
}
