//! Gathers statistics one window of time after another, so that no frame pays for the whole history.
//!
//! **Each range is counted once: in the window in which it ends.** A range that goes on past the
//! window is read too, but only so that its children know their parent.
//!
//! ```text
//!            |    window 1     |    window 2     |
//! depth 0     [ Frame                          ]     counted in 2
//! depth 1      [ Update ]  [ Render          ]       Update in 1, Render in 2
//! depth 2       [a] [b]     [c]    [d]               a, b and c in 1, d in 2
//! ```
//!
//! Rows are read from the top down. Both a row and the row above it are sorted by time, so one pass
//! matches children with parents, without recursion.
//!
//! A range's self time is its duration less its children's. Usually its whole duration is added,
//! and each child subtracts its own when the next row is read: `Update` above. That fails if some
//! children were in an earlier window, as with `Render`, or if they overlap in several lanes. Then
//! the time that they cover is looked up instead.

mod live;
mod nodes;
mod rows;

use std::collections::HashMap;

use super::{CallTree, Extent, FrameMetric, Statistics};
use crate::capture::covered_by_any;
use crate::{Capture, Frame, Nanos, Span, TagId, Track, TrackKind};
pub use live::LiveStatistics;
use nodes::TreeIndex;
use rows::{Parent, RowWindow};

type Map<K, V> = HashMap<K, V, ahash::RandomState>;

/// Works out the [`Statistics`] of an extent in steps of bounded cost.
#[derive(Clone, Debug)]
pub struct Survey {
    statistics: Statistics,
    bounds: Span,
    frame: Option<Frame>,
    /// Ranges that end by this time have been counted.
    reached: Nanos,
    /// Whether the capture is still growing. An open range is then counted when it ends, and no
    /// range is cut off at the end of the bounds.
    is_live: bool,
    /// Where each tag is in `statistics.tags`.
    tag_indices: Map<(TagId, TrackKind), usize>,
    /// One for each of `statistics.trees`.
    tree_indices: Vec<TreeIndex>,
    /// For each depth, the ranges that were read in this window. It is kept for its memory.
    parents: Vec<Vec<Parent>>,
    /// Durations that are still to be added to the tags at these indices. Adding one mostly waits
    /// for memory, and in a loop of their own many can wait at once.
    pending_durations: Vec<(usize, Nanos)>,
}

impl Statistics {
    /// Reads every range of `extent` now. To spread that over frames, use a [`Survey`].
    pub fn of(capture: &Capture, extent: Extent) -> Self {
        let mut survey = Survey::new(capture, extent);
        survey.advance(capture, usize::MAX);
        survey.into_statistics()
    }
}

impl Survey {
    /// A survey that has read nothing yet. A frame that is not held gives empty statistics.
    pub fn new(capture: &Capture, extent: Extent) -> Self {
        let whole = capture.span();
        let frame = match extent {
            Extent::Frame(index) => capture.frame(index).copied(),
            _ => None,
        };
        let bounds = match (extent, frame) {
            (Extent::All, _) => whole,
            (Extent::Span(span), _) => Span::new(span.start, span.end.max(span.start)).clip(whole),
            (Extent::Frame(_), Some(frame)) => frame.full_span().clip(whole),
            // It ends before it starts, so there is nothing to read.
            (Extent::Frame(_), None) => Span::new(whole.start, whole.start - Nanos(1)),
        };
        Self {
            statistics: Statistics {
                span: Span::new(bounds.start, bounds.start),
                frame: frame.map(|frame| frame.index),
                ..Statistics::default()
            },
            bounds,
            frame,
            reached: bounds.start - Nanos(1),
            is_live: false,
            tag_indices: Map::default(),
            tree_indices: Vec::new(),
            parents: Vec::new(),
            pending_durations: Vec::new(),
        }
    }

    /// Reads about `budget` more ranges, and says whether it is done.
    /// `capture` is the one it was made for, or a later state of it.
    pub fn advance(&mut self, capture: &Capture, budget: usize) -> bool {
        if self.is_done() {
            return true;
        }
        let window = self.next_window(capture, budget.max(1));
        for track in capture.tracks() {
            self.read_track(capture, track, window);
        }
        self.flush_durations();
        self.read_frames(capture, window);

        // A frame's bounds reach to the end of its GPU work, but its CPU time ends earlier.
        let cpu_bounds = self.frame.map_or(self.bounds, |frame| frame.span);
        self.statistics
            .allocations
            .add(capture, window.clip(cpu_bounds));
        self.statistics.span.end = window.end.min(cpu_bounds.end);
        self.reached = window.end;
        self.is_done()
    }

    /// Whether it has read all of its extent.
    pub fn is_done(&self) -> bool {
        self.reached >= self.bounds.end
    }

    /// The figures so far. Their span says how far that is.
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    /// Gives up the figures.
    pub fn into_statistics(self) -> Statistics {
        self.statistics
    }

    /// Shortens what is left until it holds about `budget` ranges.
    fn next_window(&self, capture: &Capture, budget: usize) -> Span {
        // Every window visits every row, so one with fewer ranges than rows would make no headway.
        let rows: usize = capture.tracks().iter().map(|track| track.rows.len()).sum();
        let wanted = budget.max(rows * 2);
        let mut window = Span::new(self.reached, self.bounds.end);
        // Ranges come in bursts, so it may take several tries.
        for _ in 0..8 {
            let count = capture.count_overlapping(window);
            if count <= wanted.saturating_add(wanted / 2) {
                break;
            }
            let length = window.duration().0 as f64 * (wanted as f64 / count as f64);
            window.end = window.end.min(window.start + Nanos((length as i64).max(1)));
        }
        window
    }

    fn read_frames(&mut self, capture: &Capture, window: Span) {
        let frames = capture.frames();
        let ended_by = |time| frames.partition_point(|frame| frame.span.end <= time);
        for frame in frames.slice(ended_by(window.start)..ended_by(window.end)) {
            let is_another = self.frame.is_some_and(|only| only.index != frame.index);
            if is_another || frame.span.start < self.bounds.start {
                continue;
            }
            for &metric in FrameMetric::ALL {
                if let Some(value) = metric.of(frame) {
                    self.statistics.frames[metric as usize].add(value);
                }
            }
        }
    }

    /// The part of the extent that concerns `track`. A frame's work on a GPU queue has its own span.
    fn bounds_on(&self, track: &Track) -> Option<Span> {
        match (&self.frame, track.queue()) {
            (None, _) => Some(self.bounds),
            (Some(frame), None) => Some(frame.span.clip(self.bounds)),
            (Some(frame), Some(queue)) => queue
                .markers_of(frame)
                .map(|marker| marker.span)
                .reduce(Span::hull),
        }
    }

    fn read_track(&mut self, capture: &Capture, track: &Track, window: Span) {
        let Some(bounds) = self.bounds_on(track) else {
            return;
        };
        if bounds.end <= window.start || window.end < bounds.start {
            return;
        }
        // Whoever measures the inside of a gap wants to see what ran there.
        let skips_gaps =
            !capture.gaps().is_empty() && (self.is_live || !capture.is_in_gap(self.bounds));

        let tree = self.tree_of(track);
        for part in counted_parts(capture, skips_gaps, window.clip(bounds)) {
            let top_rows = track.roots.iter().filter_map(|&id| track.row(id));
            let tree = &mut self.statistics.trees[tree];
            tree.duration += part.duration();
            tree.uncovered += part.duration() - covered_by_any(top_rows, part);
        }

        // `rows` gives each row right after its parent or its parent's other descendants.
        let mut by_depth = std::mem::take(&mut self.parents);
        for row in track.rows() {
            if by_depth.len() <= row.depth() {
                by_depth.resize_with(row.depth() + 1, Vec::new);
            }
            let (above, rest) = by_depth.split_at_mut(row.depth());
            let parents = above.last().map_or(&[][..], Vec::as_slice);
            rest[0].clear();
            let place = RowWindow {
                capture,
                row,
                tree,
                bounds,
                window,
                skips_gaps,
            };
            self.read_row(&place, parents, &mut rest[0]);
        }
        self.parents = by_depth;
    }

    /// The index of the track's call tree, which is added if it is new.
    fn tree_of(&mut self, track: &Track) -> usize {
        let trees = &mut self.statistics.trees;
        match trees.binary_search_by_key(&track.id(), |tree| tree.track) {
            Ok(index) => index,
            Err(index) => {
                let tree = CallTree {
                    track: track.id(),
                    duration: Nanos::ZERO,
                    uncovered: Nanos::ZERO,
                    nodes: Vec::new(),
                    roots: Vec::new(),
                };
                trees.insert(index, tree);
                self.tree_indices.insert(index, TreeIndex::default());
                index
            }
        }
    }
}

/// The parts of `span` that count: all of it, or only those outside the gaps.
fn counted_parts(capture: &Capture, skips_gaps: bool, span: Span) -> impl Iterator<Item = Span> {
    let (parts, whole) = if skips_gaps {
        (Some(capture.recorded_parts(span)), None)
    } else {
        (None, Some(span))
    };
    parts.into_iter().flatten().chain(whole)
}
