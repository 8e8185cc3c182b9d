//! Tracks, and the tree of rows in each.
//!
//! Every row has lanes below it for the children of its ranges. A child lies within its parent's
//! time and a row's ranges do not overlap, so a range needs no link: its parent is the range that
//! encloses it in the parent row.

use std::sync::Arc;

use super::TrackId;
use super::activity::Activity;
use super::row::RowData;
use super::{Marker, QueueHistory, Range, TagSet, TextId};
use crate::{Nanos, Span};

/// What a track shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TrackKind {
    /// A CPU thread.
    Thread,
    /// A GPU queue.
    Queue,
    /// Ranges that belong to no one thread. They are counted apart from the others.
    Async,
}

/// The ranges of one thread, queue or kind of async work.
#[derive(Clone, Debug)]
pub struct Track {
    pub(crate) id: TrackId,
    pub(crate) kind: TrackKind,
    pub(crate) name: Arc<str>,
    pub(crate) group: Option<Arc<str>>,
    pub(crate) rows: Vec<RowData>,
    /// The lanes of the top level.
    pub(crate) roots: Vec<usize>,
    pub(crate) queue: Option<Box<QueueHistory>>,
    pub(crate) activity: Activity,
    /// Nothing records on it any more, so it goes when its last range does.
    pub(crate) ended: bool,
}

impl Track {
    /// Its id.
    pub fn id(&self) -> TrackId {
        self.id
    }

    /// What it shows.
    pub fn kind(&self) -> TrackKind {
        self.kind
    }

    /// The name of the thread or queue.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The GPU or process it belongs to, if that is known.
    pub fn group(&self) -> Option<&str> {
        self.group.as_deref()
    }

    /// The states, submissions and fences of a GPU queue.
    pub fn queue(&self) -> Option<&QueueHistory> {
        self.queue.as_deref()
    }

    /// All rows from top to bottom: each lane, followed by the rows of its children.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        std::iter::successors(
            self.roots.first().and_then(|&first| self.row(first)),
            |row| row.below(),
        )
    }

    /// The row with this [`Row::id`].
    pub fn row(&self, id: usize) -> Option<Row<'_>> {
        self.rows.get(id).map(|data| Row {
            track: self,
            data,
            id,
        })
    }

    /// The number of closed ranges.
    pub fn range_count(&self) -> usize {
        self.rows.iter().map(RowData::len).sum()
    }

    /// The innermost range that is running at `time`, its end included.
    pub fn range_at(&self, time: Nanos) -> Option<Placed<'_>> {
        let running = self
            .rows()
            .filter_map(|row| row.enclosing(Span::new(time, time)));
        running.max_by_key(|placed| placed.row.depth())
    }

    /// The parts inside `span` of the ranges that have one of `tags`.
    pub(crate) fn spans_of(&self, tags: &TagSet, span: Span) -> Vec<Span> {
        let mut spans = Vec::new();
        for row in self.rows() {
            let mut indices = row.overlapping(span);
            while let Some(index) = row.find(indices.clone(), tags) {
                indices.start = index + 1;
                spans.extend(row.get(index).map(|range| range.span.clip(span)));
            }
        }
        spans
    }

    pub(crate) fn lanes(&self, parent: Option<usize>) -> &[usize] {
        parent.map_or(&self.roots, |parent| &self.rows[parent].children)
    }

    /// Adds a lane under `parent`, and gives its id.
    pub(crate) fn add_lane(&mut self, parent: Option<usize>) -> usize {
        let id = self.rows.len();
        let depth = parent.map_or(0, |parent| self.rows[parent].depth + 1);
        self.rows
            .push(RowData::new(parent, depth, self.lanes(parent).len()));
        parent
            .map_or(&mut self.roots, |parent| &mut self.rows[parent].children)
            .push(id);
        id
    }

    pub(crate) fn bytes(&self) -> usize {
        let queue = self.queue.as_ref().map_or(0, |queue| queue.bytes());
        self.rows.iter().map(RowData::bytes).sum::<usize>()
            + queue
            + self.activity.bytes()
            + size_of::<Self>()
    }
}

/// Ranges of one depth and lane: sorted by time, never overlapping, and numbered from zero.
/// An open range, if there is one, comes last.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    track: &'a Track,
    data: &'a RowData,
    id: usize,
}

impl std::fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Row")
            .field("track", &self.track.name)
            .field("id", &self.id)
            .finish_non_exhaustive()
    }
}

impl<'a> Row<'a> {
    /// Names it within its track, for [`Track::row`].
    pub fn id(self) -> usize {
        self.id
    }

    /// The track it is in.
    pub fn track(self) -> &'a Track {
        self.track
    }

    /// How many ancestors its ranges have.
    pub fn depth(self) -> usize {
        self.data.depth
    }

    /// Zero, or more for ranges that overlap their siblings.
    pub fn lane(self) -> usize {
        self.data.lane
    }

    /// The row that holds the parents of its ranges.
    pub fn parent(self) -> Option<Row<'a>> {
        self.track.row(self.data.parent?)
    }

    /// The lanes that hold the children of its ranges.
    pub fn children(self) -> impl ExactSizeIterator<Item = Row<'a>> + Clone {
        let track = self.track;
        self.data.children.iter().map(move |&id| Row {
            track,
            data: &track.rows[id],
            id,
        })
    }

    fn below(self) -> Option<Row<'a>> {
        let next_lane = |row: Row<'a>| self.track.lanes(row.data.parent).get(row.lane() + 1);
        let mut upwards = std::iter::successors(Some(self), |row| row.parent());
        self.track.row(
            *self
                .data
                .children
                .first()
                .or_else(|| upwards.find_map(next_lane))?,
        )
    }

    /// The number of ranges, an open one included.
    #[inline]
    pub fn len(self) -> usize {
        self.data.len() + usize::from(self.data.open.is_some())
    }

    /// Whether it has no ranges.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The range at `index`.
    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Range> {
        match index.cmp(&self.data.len()) {
            std::cmp::Ordering::Less => Some(self.data.at(index)),
            std::cmp::Ordering::Equal => self.data.open,
            std::cmp::Ordering::Greater => None,
        }
    }

    /// All its ranges.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Range> + Clone + 'a {
        self.slice(0..self.len())
    }

    /// The ranges at those of `indices` that exist.
    pub fn slice(
        self,
        indices: std::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Range> + Clone + 'a {
        self.data.slice(indices.start..indices.end.min(self.len()))
    }

    /// Those of `indices` that have [text](crate::text()), each with it.
    pub fn texts(
        self,
        indices: std::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (usize, TextId)> + 'a {
        self.data
            .texts
            .among(indices.start..indices.end.min(self.len()))
    }

    /// The number of ranges that start before `time`, which is the index of the first that does not.
    #[inline]
    pub fn count_before(self, time: Nanos) -> usize {
        self.data.count_before(time)
            + usize::from(self.data.open.is_some_and(|open| open.span.start < time))
    }

    /// The indices of the ranges that start in `span`, its end included, or reach into it.
    pub fn overlapping(self, span: Span) -> std::ops::Range<usize> {
        let first = self.count_before(span.start);
        let reaches_in = self
            .get(first.wrapping_sub(1))
            .is_some_and(|range| range.span.end > span.start);
        first - usize::from(reaches_in)..self.count_before(span.end + Nanos(1)).max(first)
    }

    /// The first of `indices` whose tag is in `tags`. Pages without such a tag are not read.
    pub fn find(self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        self.data
            .find(indices.clone(), tags)
            .or_else(|| self.open_among(&indices, tags))
    }

    /// The last of `indices` whose tag is in `tags`.
    pub fn rfind(self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        self.open_among(&indices, tags)
            .or_else(|| self.data.rfind(indices, tags))
    }

    /// Calls `mark` with rising times that show where the ranges of `tags` among `indices` are, to
    /// within `step`: each of those starts less than `step` after a time, and one does after every
    /// time. There are at most two times a step, and a page shorter than a step is not read.
    #[doc(hidden)] // For the widget, which is released in step with this crate.
    pub fn mark_starts(
        self,
        indices: std::ops::Range<usize>,
        tags: &TagSet,
        step: Nanos,
        mut mark: impl FnMut(Nanos),
    ) {
        self.data
            .mark_starts(indices.clone(), tags, step, &mut mark);
        if let Some(open) = self.open_among(&indices, tags).and(self.data.open) {
            mark(open.span.start);
        }
    }

    /// Makes the summaries that a search of `indices` would otherwise make all at once, oldest first.
    /// Each page of 1,024 ranges that lacks one takes one from `pages`. Gives the end of the indices
    /// that are ready.
    #[doc(hidden)] // For the widget, which is released in step with this crate.
    pub fn summarise(self, indices: std::ops::Range<usize>, pages: &mut usize) -> usize {
        self.data.summarise(indices, pages)
    }

    fn open_among(self, indices: &std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        let index = self.data.len();
        self.data
            .open
            .filter(|open| indices.contains(&index) && tags.contains(open.tag))
            .map(|_| index)
    }

    /// Where the run that begins at `indices.start` ends, in which each closed range starts less
    /// than `step` after the one before. Pages that lie wholly inside the run are not read.
    #[inline]
    #[doc(hidden)] // For the widget, which is released in step with this crate.
    pub fn run_end(self, indices: std::ops::Range<usize>, step: Nanos) -> usize {
        let next = indices.start.saturating_add(1);
        let end = indices.end.min(self.data.len());
        if next >= end {
            return next;
        }
        self.data
            .find_step(next..end, step.0.max(0) as u64)
            .unwrap_or(end)
    }

    /// The time inside `span` that its ranges cover.
    pub fn covered(self, span: Span) -> Nanos {
        let std::ops::Range { start, end } = self.overlapping(span);
        let clipped = |index| {
            self.get(index)
                .map_or(Nanos::ZERO, |range| range.span.clip(span).duration())
        };
        match end - start {
            0 => Nanos::ZERO,
            1 => clipped(start),
            _ => clipped(start) + self.data.total(start + 1..end - 1) + clipped(end - 1),
        }
    }

    /// The range at `index` with its place, from which its relatives can be reached.
    pub fn placed(self, index: usize) -> Option<Placed<'a>> {
        self.get(index).map(|range| Placed {
            row: self,
            index,
            range,
        })
    }

    /// The last range that starts by the start of `span`, if it encloses `span`.
    pub fn enclosing(self, span: Span) -> Option<Placed<'a>> {
        let candidate = self.placed(self.count_before(span.start + Nanos(1)).checked_sub(1)?)?;
        candidate.range.span.encloses(span).then_some(candidate)
    }
}

/// A range together with where it is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Placed<'a> {
    /// The row it is in.
    pub row: Row<'a>,
    /// Its index in that row. Indices shift as a live history evicts.
    pub index: usize,
    /// The range.
    pub range: Range,
}

impl<'a> Placed<'a> {
    /// The range it was recorded inside.
    pub fn parent(self) -> Option<Placed<'a>> {
        self.row.parent()?.enclosing(self.range.span)
    }

    /// The ranges recorded directly inside it, lane by lane.
    pub fn children(self) -> impl Iterator<Item = Placed<'a>> {
        let span = self.range.span;
        // An empty range on the boundary between two parents belongs to the later one.
        let next = self
            .row
            .get(self.index + 1)
            .map_or(Nanos(i64::MAX), |next| next.span.start);
        let end = (span.end + Nanos(1)).min(next);
        self.row.children().flat_map(move |row| {
            (row.count_before(span.start)..row.count_before(end))
                .filter_map(move |index| row.placed(index))
        })
    }

    /// Where it came from, if it is on a GPU queue.
    pub fn marker(self) -> Option<Marker> {
        let Range { tag, span, .. } = self.range;
        let mut markers = self
            .row
            .track
            .queue()?
            .markers_in(Span::new(span.start, span.start));
        markers
            .find(|marker| marker.tag == tag && marker.span == span)
            .copied()
    }

    /// Its time inside `bounds`, less the union of its children. Pass the capture's span: the
    /// children that ended before it are no longer held.
    pub fn exclusive(self, bounds: Span) -> Nanos {
        let span = self.range.span.clip(bounds);
        span.duration() - covered_by_any(self.row.children(), span)
    }
}

/// The time inside `span` that at least one of `lanes` covers.
pub(crate) fn covered_by_any<'a>(lanes: impl Iterator<Item = Row<'a>>, span: Span) -> Nanos {
    Coverage::new(lanes, span).within(span)
}

/// The time that some lanes cover together, ready to be asked about many spans.
pub(crate) struct Coverage<'a> {
    /// It holds most ranges, so it is summed by its pages and not read.
    first: Option<Row<'a>>,
    /// What the other lanes cover: sorted, and without overlaps.
    others: Vec<Span>,
}

impl<'a> Coverage<'a> {
    /// It can answer for any span inside `bounds`.
    pub fn new(mut lanes: impl Iterator<Item = Row<'a>>, bounds: Span) -> Self {
        let first = lanes.next();
        let ranges = lanes.flat_map(|lane| lane.slice(lane.overlapping(bounds)));
        let mut spans: Vec<Span> = ranges.map(|range| range.span.clip(bounds)).collect();
        let others = crate::time::disjoint(&mut spans).collect();
        Self { first, others }
    }

    pub fn within(&self, span: Span) -> Nanos {
        let Some(first) = self.first else {
            return Nanos::ZERO;
        };
        let mut covered = first.covered(span);
        let from = self.others.partition_point(|other| other.end <= span.start);
        for other in self.others[from..]
            .iter()
            .take_while(|other| other.start < span.end)
        {
            let part = other.clip(span);
            covered += part.duration() - first.covered(part);
        }
        covered
    }
}
