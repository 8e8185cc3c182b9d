//! Gathering statistics a window of time at a time, so that no frame pays for the whole history.
//!
//! A range is added in the window in which it ends. Rows are read top down, and each is matched
//! against the row above in one pass, so the work is linear and needs no recursion.

mod live;

use std::collections::HashMap;

use super::{CallNode, CallTree, Distribution, Extent, FrameMetric, Statistics, TagStatistics};
use crate::capture::covered_by_any;
use crate::{Capture, Frame, Nanos, Placed, Range, Row, Span, TagId, Track, TrackKind};

pub use live::LiveStatistics;

type Map<K, V> = HashMap<K, V, ahash::RandomState>;

/// What a node needs beyond its public figures.
#[derive(Clone, Copy, Debug)]
struct NodeLinks {
    parent: Option<usize>,
    /// Its place in the statistics' tags, once it has a closed range.
    figures: Option<usize>,
    /// An ancestor of its name holds its inclusive time already.
    recursive: bool,
}

#[derive(Clone, Debug, Default)]
struct TreeIndex {
    /// By parent, name, and whether it is open.
    nodes: Map<(Option<usize>, TagId, bool), usize>,
    links: Vec<NodeLinks>,
}

/// A row repeats a few names under a few parents. After the first of a node, its plain ranges are
/// only summed here: those that are closed, lie wholly in the window, and have at most one lane below.
#[derive(Clone, Copy)]
struct Repeats {
    tag: TagId,
    parent: Option<usize>,
    node: usize,
    figures: usize,
    count: u64,
    /// A row's ranges do not overlap, so these cannot overflow.
    total: i64,
    owed_to_parent: i64,
    max: i64,
    /// The row, and the start of the longest.
    longest_at: (usize, Nanos),
}

/// A range of the row above.
#[derive(Clone, Copy, Debug)]
struct Visit {
    span: Span,
    node: usize,
    /// Its whole time was added as exclusive, and each child must take its own back.
    owed: bool,
}

/// Works out the [`Statistics`] of an extent in steps of bounded cost.
#[derive(Clone, Debug)]
pub struct Survey {
    statistics: Statistics,
    bounds: Span,
    frame: Option<Frame>,
    /// Ranges that end by here have been added.
    reached: Nanos,
    /// Open ranges will be added when they end, and the end of the bounds cuts nothing off.
    follows: bool,
    figures: Map<(TagId, TrackKind), usize>,
    /// In step with the statistics' trees.
    indices: Vec<TreeIndex>,
    /// By depth.
    visits: Vec<Vec<Visit>>,
    /// Durations on their way to the tags at these places. Adding one mostly waits for memory, and
    /// in a loop of their own many wait at once.
    durations: Vec<(usize, Nanos)>,
}

impl Survey {
    /// A survey that has read nothing yet. A frame that is not held gives empty statistics.
    pub fn new(capture: &Capture, extent: Extent) -> Self {
        let whole = capture.span();
        let (bounds, frame) = match extent {
            Extent::All => (whole, None),
            Extent::Span(span) => (
                Span::new(span.start, span.end.max(span.start)).clip(whole),
                None,
            ),
            Extent::Frame(index) => match capture.frame(index) {
                Some(frame) => (frame.full_span().clip(whole), Some(*frame)),
                None => (Span::new(whole.start, whole.start - Nanos(1)), None),
            },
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
            follows: false,
            figures: Map::default(),
            indices: Vec::new(),
            visits: Vec::new(),
            durations: Vec::new(),
        }
    }

    /// Reads about `budget` more ranges, and says whether it is done.
    /// `capture` is the one it was made for, or a later state of it.
    pub fn advance(&mut self, capture: &Capture, budget: usize) -> bool {
        if !self.is_done() {
            let window = self.next_window(capture, budget.max(1));
            capture
                .tracks()
                .iter()
                .for_each(|track| self.read_track(capture, track, window));
            self.add_durations();
            self.read_frames(capture, window);
            let counted = self.frame.map_or(self.bounds, |frame| frame.span);
            self.statistics
                .allocations
                .add(capture, window.clip(counted));
            self.reached = window.end;
            self.statistics.span.end = self
                .frame
                .map_or(window.end, |frame| frame.span.end.min(window.end));
        }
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

    fn next_window(&self, capture: &Capture, budget: usize) -> Span {
        let mut window = Span::new(self.reached, self.bounds.end);
        for _ in 0..8 {
            let count = capture.count_overlapping(window);
            if count <= budget.saturating_add(budget / 2) {
                break;
            }
            // Each row is read in every window, so a window must get well past those alone.
            let rows: usize = capture.tracks().iter().map(|track| track.rows.len()).sum();
            let share = (budget.max(rows * 2) as f64 / count as f64).min(1.0);
            window.end = window
                .end
                .min(window.start + Nanos(((window.duration().0 as f64 * share) as i64).max(1)));
        }
        window
    }

    fn read_frames(&mut self, capture: &Capture, window: Span) {
        let frames = capture.frames();
        let ended_by = |time| frames.partition_point(|frame| frame.span.end <= time);
        for frame in frames.slice(ended_by(window.start)..ended_by(window.end)) {
            if frame.span.start >= self.bounds.start
                && self.frame.is_none_or(|only| only.index == frame.index)
            {
                for &metric in FrameMetric::ALL {
                    metric
                        .of(frame)
                        .into_iter()
                        .for_each(|value| self.statistics.frames[metric as usize].add(value));
                }
            }
        }
    }

    /// The part of the extent that concerns `track`.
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
        let Some(bounds) = self
            .bounds_on(track)
            .filter(|bounds| window.start < bounds.end && bounds.start <= window.end)
        else {
            return;
        };
        let trees = &mut self.statistics.trees;
        let tree = trees
            .binary_search_by_key(&track.id(), |tree| tree.track)
            .unwrap_or_else(|at| {
                let (duration, uncovered) = (Nanos::ZERO, Nanos::ZERO);
                trees.insert(
                    at,
                    CallTree {
                        track: track.id(),
                        duration,
                        uncovered,
                        nodes: Vec::new(),
                        roots: Vec::new(),
                    },
                );
                self.indices.insert(at, TreeIndex::default());
                at
            });
        // Whoever measures the inside of a gap wants to see what ran there.
        let has_gaps =
            !capture.gaps().is_empty() && (self.follows || !capture.is_in_gap(self.bounds));
        let top_level = || track.roots.iter().filter_map(|&id| track.row(id));
        for part in counted_parts(capture, has_gaps, window.clip(bounds)) {
            trees[tree].duration += part.duration();
            trees[tree].uncovered += part.duration() - covered_by_any(top_level(), part);
        }

        let mut visits = std::mem::take(&mut self.visits);
        for row in track.rows() {
            visits.resize_with(visits.len().max(row.depth() + 1), Vec::new);
            let (above, own) = visits.split_at_mut(row.depth());
            own[0].clear();
            let place = Place {
                capture,
                row,
                tree,
                bounds,
                window,
                has_gaps,
            };
            self.read_row(&place, above.last().map_or(&[], Vec::as_slice), &mut own[0]);
        }
        self.visits = visits;
    }

    fn read_row(&mut self, place: &Place<'_>, mut parents: &[Visit], visits: &mut Vec<Visit>) {
        let Place {
            capture,
            row,
            tree,
            bounds,
            window,
            has_gaps,
        } = *place;
        let lanes = row.children().len();
        let clip = if self.follows {
            Span::new(bounds.start, Nanos(i64::MAX))
        } else {
            bounds
        };
        let indices = row.overlapping(window.clip(bounds));
        let mut repeats: [Option<Repeats>; 32] = [None; 32];
        let plain = Span::new(window.start + Nanos(1), window.end).clip(clip);
        for (index, range) in (indices.start..).zip(row.slice(indices)) {
            while parents
                .get(1)
                .is_some_and(|next| next.span.start <= range.span.start)
            {
                parents = &parents[1..];
            }
            let parent = parents
                .first()
                .filter(|parent| parent.span.encloses(range.span));
            if !self.concerns(place, range, parent.is_some()) {
                continue;
            }
            if has_gaps && capture.is_in_gap(range.span) {
                continue;
            }
            let crosses_gap = has_gaps && capture.gaps_in(range.span).next().is_some();
            let parent_node = parent.map(|parent| parent.node);
            let is_plain = lanes <= 1
                && !crosses_gap
                && !range.open
                && plain.start < plain.end
                && plain.encloses(range.span);
            let slot = &mut repeats[range.tag.index() % 32];
            if let Some(same) = slot
                .as_mut()
                .filter(|same| is_plain && (same.tag, same.parent) == (range.tag, parent_node))
            {
                let duration = range.span.end.0 - range.span.start.0;
                same.count += 1;
                same.total += duration;
                if duration > same.max {
                    same.max = duration;
                    same.longest_at.1 = range.span.start;
                }
                same.owed_to_parent += if parent.is_some_and(|parent| parent.owed) {
                    duration
                } else {
                    0
                };
                self.add_duration(same.figures, Nanos(duration));
                visits.extend((lanes > 0).then_some(Visit {
                    span: range.span,
                    node: same.node,
                    owed: true,
                }));
                continue;
            }
            let node = self.node(place, parent_node, range);
            let inside = range.span.clip(clip);
            let counted: Nanos = counted_parts(capture, crosses_gap, inside)
                .map(Span::duration)
                .sum();
            if let Some(parent) = parent.filter(|parent| parent.owed) {
                self.add_exclusive(tree, parent.node, Nanos::ZERO - counted);
            }
            let due = window.start < inside.end
                && inside.end <= window.end
                && !(range.open && self.follows);
            // All children of a range that began in this window are read in it too.
            let owed = due && lanes == 1 && range.span.start > window.start;
            if due {
                self.add_range(capture, place, node, range, counted);
                // Children that have been evicted since the survey began are not time of its own.
                let held = Span::new(clip.start.max(capture.span().start).min(clip.end), clip.end);
                let own = if lanes == 0 || owed {
                    counted
                } else {
                    let parts = counted_parts(capture, crosses_gap, range.span.clip(held));
                    parts
                        .map(|part| Placed { row, index, range }.exclusive(part))
                        .sum()
                };
                self.add_exclusive(tree, node, own);
            }
            if lanes > 0 {
                visits.push(Visit {
                    span: range.span,
                    node,
                    owed,
                });
            }
            if let Some(figures) = self.indices[tree].links[node].figures.filter(|_| is_plain) {
                let (tag, parent) = (range.tag, parent_node);
                let fresh = Repeats {
                    tag,
                    parent,
                    node,
                    figures,
                    count: 0,
                    total: 0,
                    owed_to_parent: 0,
                    max: 0,
                    longest_at: (row.id(), range.span.start),
                };
                slot.replace(fresh)
                    .into_iter()
                    .for_each(|before| self.add_repeats(tree, before));
            }
        }
        repeats
            .into_iter()
            .flatten()
            .for_each(|repeats| self.add_repeats(tree, repeats));
    }

    fn add_repeats(&mut self, tree: usize, repeats: Repeats) {
        let (node, total) = (
            &mut self.statistics.trees[tree].nodes[repeats.node],
            Nanos(repeats.total),
        );
        node.count += repeats.count;
        node.inclusive += total;
        node.whole += total;
        node.note_duration(Nanos(repeats.max), repeats.longest_at);
        if !self.indices[tree].links[repeats.node].recursive {
            self.statistics.tags[repeats.figures].inclusive += total;
        }
        self.add_exclusive(tree, repeats.node, total);
        if let Some(parent) = repeats.parent {
            self.add_exclusive(tree, parent, Nanos(-repeats.owed_to_parent));
        }
    }

    #[inline(always)]
    fn concerns(&self, place: &Place<'_>, range: Range, has_parent: bool) -> bool {
        if let (Some(frame), Some(queue)) = (&self.frame, place.row.track().queue()) {
            let mut markers = queue.markers_in(Span::new(range.span.start, range.span.start));
            return has_parent
                || markers.any(|m| {
                    (m.tag, m.span, m.frame) == (range.tag, range.span, Some(frame.index))
                });
        }
        // What starts just as the extent ends belongs to what follows, if anything does.
        self.follows
            || range.span.start < place.bounds.end
            || place.bounds.end >= place.capture.span().end
    }

    #[inline(never)]
    fn node(&mut self, place: &Place<'_>, parent: Option<usize>, range: Range) -> usize {
        let (tag, open) = (
            place.capture.tag(range.tag).primary(),
            range.open && !self.follows,
        );
        let (tree, TreeIndex { nodes, links }) = (
            &mut self.statistics.trees[place.tree],
            &mut self.indices[place.tree],
        );
        *nodes.entry((parent, tag, open)).or_insert_with(|| {
            let mut ancestors = std::iter::successors(parent, |&node| links[node].parent);
            let recursive =
                ancestors.any(|node| tree.nodes[node].tag == tag && !tree.nodes[node].open);
            links.push(NodeLinks {
                parent,
                figures: None,
                recursive,
            });
            let (index, zero) = (tree.nodes.len(), Nanos::ZERO);
            tree.nodes.push(CallNode {
                tag,
                open,
                count: 0,
                inclusive: zero,
                exclusive: zero,
                max: zero,
                whole: zero,
                longest_at: None,
                children: Vec::new(),
            });
            parent
                .map_or(&mut tree.roots, |parent| &mut tree.nodes[parent].children)
                .push(index);
            index
        })
    }

    #[inline(never)]
    fn add_range(
        &mut self,
        capture: &Capture,
        place: &Place<'_>,
        node: usize,
        range: Range,
        inside: Nanos,
    ) {
        let Statistics { tags, trees, .. } = &mut self.statistics;
        let (links, node) = (
            &mut self.indices[place.tree].links[node],
            &mut trees[place.tree].nodes[node],
        );
        node.count += 1;
        node.inclusive += inside;
        node.whole += range.span.duration();
        node.note_duration(range.span.duration(), (place.row.id(), range.span.start));
        if range.open {
            return;
        }
        let figures = *links.figures.get_or_insert_with(|| {
            let (tag, kind, zero) = (node.tag, place.row.track().kind(), Nanos::ZERO);
            *self.figures.entry((tag, kind)).or_insert_with(|| {
                let (name, durations) = (capture.tag(tag).name().into(), Distribution::default());
                tags.push(TagStatistics {
                    tag,
                    name,
                    kind,
                    inclusive: zero,
                    exclusive: zero,
                    durations,
                });
                tags.len() - 1
            })
        });
        if !links.recursive {
            tags[figures].inclusive += inside;
        }
        self.add_duration(figures, range.span.duration());
    }

    #[inline(always)]
    fn add_duration(&mut self, figures: usize, duration: Nanos) {
        self.durations.push((figures, duration));
        if self.durations.len() == 1_024 {
            self.add_durations();
        }
    }

    #[inline(never)]
    fn add_durations(&mut self) {
        let tags = &mut self.statistics.tags;
        self.durations
            .iter()
            .for_each(|&(figures, duration)| tags[figures].durations.prefetch(duration));
        self.durations
            .drain(..)
            .for_each(|(figures, duration)| tags[figures].durations.add(duration));
    }

    fn add_exclusive(&mut self, tree: usize, node: usize, time: Nanos) {
        self.statistics.trees[tree].nodes[node].exclusive += time;
        if let Some(figures) = self.indices[tree].links[node].figures {
            self.statistics.tags[figures].exclusive += time;
        }
    }
}

/// The row being read, and the time it is read over.
#[derive(Clone, Copy)]
struct Place<'a> {
    capture: &'a Capture,
    row: Row<'a>,
    tree: usize,
    bounds: Span,
    window: Span,
    /// Whether there are gaps to leave out.
    has_gaps: bool,
}

/// The parts of `span` that count: all of it, or with `has_gaps` those outside the gaps.
fn counted_parts(capture: &Capture, has_gaps: bool, span: Span) -> impl Iterator<Item = Span> {
    let parts = has_gaps.then(|| capture.recorded_parts(span));
    parts
        .into_iter()
        .flatten()
        .chain((!has_gaps).then_some(span))
}
