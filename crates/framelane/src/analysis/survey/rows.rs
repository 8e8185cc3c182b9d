//! Reads one row in one window, and matches its ranges with their parents.

use super::{Survey, counted_parts};
use crate::capture::Coverage;
use crate::{Capture, Nanos, Range, Row, Span, TagId};

/// The row being read, and the time it is read over.
#[derive(Clone, Copy)]
pub(super) struct RowWindow<'a> {
    pub capture: &'a Capture,
    pub row: Row<'a>,
    /// The index of its track's call tree.
    pub tree: usize,
    /// The survey's bounds on that track.
    pub bounds: Span,
    pub window: Span,
    pub skips_gaps: bool,
}

/// A range of the row above.
#[derive(Clone, Copy, Debug)]
pub(super) struct Parent {
    span: Span,
    node: usize,
    /// Its whole duration was added as self time, so each child must subtract its own.
    children_subtract: bool,
}

/// Sums for the further ranges of one node.
///
/// A row repeats a few names under a few parents, so most ranges need no lookup of their node.
/// This serves the simple ones: closed, wholly in the window, and with at most one lane below.
#[derive(Clone, Copy)]
struct Repeats {
    tag: TagId,
    parent_node: Option<usize>,
    node: usize,
    tag_index: usize,
    count: u64,
    /// A row's ranges do not overlap, so these sums cannot overflow.
    total: i64,
    to_subtract_from_parent: i64,
    longest: i64,
    longest_start: Nanos,
}

impl Repeats {
    #[inline(always)]
    fn add(&mut self, span: Span, parent: Option<&Parent>) {
        let duration = span.end.0 - span.start.0;
        self.count += 1;
        self.total += duration;
        if duration > self.longest {
            self.longest = duration;
            self.longest_start = span.start;
        }
        if parent.is_some_and(|parent| parent.children_subtract) {
            self.to_subtract_from_parent += duration;
        }
    }
}

impl Survey {
    /// Counts the row's ranges, and puts them in `read` if any row lies below.
    pub(super) fn read_row(
        &mut self,
        place: &RowWindow<'_>,
        mut parents: &[Parent],
        read: &mut Vec<Parent>,
    ) {
        let RowWindow {
            capture,
            row,
            tree,
            bounds,
            window,
            skips_gaps,
        } = *place;
        let lanes_below = row.children().len();
        let within_window = Span::new(window.start + Nanos(1), window.end).clip(self.limits(place));
        let may_repeat = lanes_below <= 1 && within_window.start < within_window.end;
        // By the tag's low bits. Two nodes that share a slot take turns in it.
        let mut repeats: [Option<Repeats>; 32] = [None; 32];
        let mut children = None;

        for range in row.slice(row.overlapping(window.clip(bounds))) {
            parents = skip_to(parents, range.span.start);
            let parent = parents
                .first()
                .filter(|parent| parent.span.encloses(range.span));
            if !self.belongs(place, range, parent) || (skips_gaps && capture.is_in_gap(range.span))
            {
                continue;
            }
            let crosses_gap = skips_gaps && capture.gaps_in(range.span).next().is_some();
            let is_simple =
                may_repeat && !crosses_gap && !range.open && within_window.encloses(range.span);
            let parent_node = parent.map(|parent| parent.node);
            let slot = &mut repeats[range.tag.index() % 32];

            if is_simple
                && let Some(same) = slot
                && same.tag == range.tag
                && same.parent_node == parent_node
            {
                same.add(range.span, parent);
                self.add_duration(same.tag_index, Nanos(range.span.end.0 - range.span.start.0));
                if lanes_below > 0 {
                    read.push(Parent {
                        span: range.span,
                        node: same.node,
                        children_subtract: true,
                    });
                }
                continue;
            }

            let own = self.read_range(place, range, parent, &mut children);
            if lanes_below > 0 {
                read.push(own);
            }
            if is_simple && let Some(tag_index) = self.tree_indices[tree].links[own.node].tag_index
            {
                let fresh = Repeats {
                    tag: range.tag,
                    parent_node,
                    node: own.node,
                    tag_index,
                    count: 0,
                    total: 0,
                    to_subtract_from_parent: 0,
                    longest: 0,
                    longest_start: range.span.start,
                };
                if let Some(displaced) = slot.replace(fresh) {
                    self.add_repeats(place, displaced);
                }
            }
        }
        for repeats in repeats.into_iter().flatten() {
            self.add_repeats(place, repeats);
        }
    }

    /// Ranges are clipped to this.
    fn limits(&self, place: &RowWindow<'_>) -> Span {
        if self.is_live {
            Span::new(place.bounds.start, Nanos(i64::MAX))
        } else {
            place.bounds
        }
    }

    /// The general case. `children` is what the lanes below cover, from the first range that needed it.
    #[inline(never)]
    fn read_range<'a>(
        &mut self,
        place: &RowWindow<'a>,
        range: Range,
        parent: Option<&Parent>,
        children: &mut Option<Coverage<'a>>,
    ) -> Parent {
        let RowWindow {
            capture,
            row,
            tree,
            window,
            ..
        } = *place;
        let node = self.node(place, parent.map(|parent| parent.node), range);
        let limits = self.limits(place);
        let clipped = range.span.clip(limits);
        let crosses_gap = place.skips_gaps && capture.gaps_in(range.span).next().is_some();
        let time: Nanos = counted_parts(capture, crosses_gap, clipped)
            .map(Span::duration)
            .sum();
        if let Some(parent) = parent
            && parent.children_subtract
        {
            self.add_self_time(tree, parent.node, Nanos::ZERO - time);
        }

        let ends_in_window = window.start < clipped.end && clipped.end <= window.end;
        if !ends_in_window || (range.open && self.is_live) {
            return Parent {
                span: range.span,
                node,
                children_subtract: false,
            };
        }
        self.add_range(place, node, range, time);

        let lanes_below = row.children().len();
        let children_subtract = lanes_below == 1 && range.span.start > window.start;
        let self_time = if lanes_below == 0 || children_subtract {
            time
        } else {
            // Children that have been evicted since the survey began are not time of its own.
            let first_held = limits.start.max(capture.span().start).min(limits.end);
            let held = range.span.clip(Span::new(first_held, limits.end));
            let rest_of_window = Span::new(held.start, window.end.max(held.end));
            let children =
                children.get_or_insert_with(|| Coverage::new(row.children(), rest_of_window));
            counted_parts(capture, crosses_gap, held)
                .map(|part| part.duration() - children.within(part))
                .sum()
        };
        self.add_self_time(tree, node, self_time);
        Parent {
            span: range.span,
            node,
            children_subtract,
        }
    }

    fn add_repeats(&mut self, place: &RowWindow<'_>, repeats: Repeats) {
        let total = Nanos(repeats.total);
        let node = &mut self.statistics.trees[place.tree].nodes[repeats.node];
        node.count += repeats.count;
        node.inclusive += total;
        node.whole += total;
        node.note_duration(
            Nanos(repeats.longest),
            (place.row.id(), repeats.longest_start),
        );
        if !self.tree_indices[place.tree].links[repeats.node].is_recursive {
            self.statistics.tags[repeats.tag_index].inclusive += total;
        }
        self.add_self_time(place.tree, repeats.node, total);
        if let Some(parent) = repeats.parent_node {
            self.add_self_time(place.tree, parent, Nanos(-repeats.to_subtract_from_parent));
        }
    }

    /// Whether a range that overlaps the extent is part of it.
    #[inline(always)]
    fn belongs(&self, place: &RowWindow<'_>, range: Range, parent: Option<&Parent>) -> bool {
        // On a GPU queue, the work of neighbouring frames may lie between that of this one.
        if let Some(frame) = &self.frame
            && let Some(queue) = place.row.track().queue()
        {
            let mut markers = queue.markers_in(Span::new(range.span.start, range.span.start));
            return parent.is_some()
                || markers.any(|marker| {
                    marker.tag == range.tag
                        && marker.span == range.span
                        && marker.frame == Some(frame.index)
                });
        }
        // What starts just as the extent ends belongs to what follows, if anything does.
        self.is_live
            || range.span.start < place.bounds.end
            || place.bounds.end >= place.capture.span().end
    }
}

/// The parents from the last one that starts by `time`.
#[inline(always)]
fn skip_to(parents: &[Parent], time: Nanos) -> &[Parent] {
    let has_started = |parent: &Parent| parent.span.start <= time;
    if !parents.get(1).is_some_and(has_started) {
        parents
    } else if !parents.get(2).is_some_and(has_started) {
        &parents[1..]
    } else {
        // Stepping would make each of thousands of sparse lanes pass every parent.
        &parents[parents.partition_point(has_started) - 1..]
    }
}
