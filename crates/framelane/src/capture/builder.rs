//! Building a capture from ranges in any order, with no global state.

mod activity;
mod error;
mod nesting;
mod notes;
mod queues;

use std::collections::HashMap;
use std::sync::Arc;

pub use error::BuildError;
use nesting::{encloses, nest, push_node};
use queues::{add_queue_states, default_markers};

use super::lanes::{Node, Packer};
use super::page::MAX_TAGS;
use super::pool::Pool;
use super::row::Store;
use super::tags::TagTable;
use super::totals::Totals;
use super::{
    Capture, Counter, FenceWait, Frame, Mark, Marker, Range, Sample, Series, Submission, TagId,
    TrackId, TrackKind,
};
use crate::{Allocations, Flow, Gap, Loss, Message, Nanos, Span, StackSample, TextId, ThreadTimes};

/// Times must lie within this of zero, about 146 years, so that no difference overflows.
const MAX_TIME: i64 = (1 << 62) - 1;

/// A range added to a [`CaptureBuilder`], to be named as a parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RangeKey {
    track: TrackId,
    node: u32,
}

#[derive(Default)]
struct PendingTrack {
    nodes: Vec<Node>,
    /// Ranges whose parents must be found from their times.
    loose: Vec<(Range, Option<TextId>)>,
    markers: Vec<Marker>,
    submissions: Vec<Submission>,
    waits: Vec<FenceWait>,
    samples: Vec<StackSample>,
    times: Vec<ThreadTimes>,
}

/// Builds a [`Capture`]. Everything may be added in any order; the first mistake is kept and
/// returned by [`CaptureBuilder::finish`].
///
/// ```
/// use framelane::{CaptureBuilder, Nanos, Range, Span, TrackKind};
///
/// let mut builder = CaptureBuilder::new();
/// let main = builder.track(TrackKind::Thread, "Main", None);
/// let (update, physics) = (builder.tag("Update"), builder.tag("Physics"));
/// builder.range(main, Range::new(physics, Span::new(Nanos(10), Nanos(40))));
/// builder.range(main, Range::new(update, Span::new(Nanos(0), Nanos(100))));
/// let capture = builder.finish()?;
/// assert_eq!(capture.range_count(), 2);
/// assert_eq!(capture.tracks()[0].rows().count(), 2);
/// # Ok::<(), framelane::BuildError>(())
/// ```
#[derive(Default)]
pub struct CaptureBuilder {
    capture: Capture,
    tags: TagTable,
    /// Tags that are not the first of their name.
    sites: HashMap<(TagId, String, u32), TagId, ahash::RandomState>,
    tracks: Vec<PendingTrack>,
    frames: Vec<Frame>,
    marks: Vec<Mark>,
    gaps: Vec<Gap>,
    messages: Vec<Message>,
    flows: Vec<Flow>,
    hitches: Vec<crate::Hitch>,
    allocations: Vec<Allocations>,
    samples: Vec<(TagId, Sample)>,
    seen: Option<Span>,
    span: Option<Span>,
    error: Option<BuildError>,
}

impl std::fmt::Debug for CaptureBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CaptureBuilder")
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}

impl CaptureBuilder {
    /// An empty builder.
    pub fn new() -> Self {
        Self::default()
    }

    /// The tag for `name`, with no source location.
    pub fn tag(&mut self, name: &str) -> TagId {
        self.tag_at(name, "", 0)
    }

    /// The tag for `name` at a source location. An empty `file` means none.
    /// Names and texts lose their ANSI colour codes.
    pub fn tag_at(&mut self, name: &str, file: &str, line: u32) -> TagId {
        let name = &*crate::ansi::strip(name);
        let primary = self.tags.find(name);
        if let Some(primary) = primary {
            if self.tags.get(primary).location() == (!file.is_empty()).then_some((file, line)) {
                return primary;
            }
            if let Some(&tag) = self.sites.get(&(primary, file.to_owned(), line)) {
                return tag;
            }
        }
        if !self.require(self.tags.infos.len() < MAX_TAGS, BuildError::TooMany) {
            return TagId(0);
        }
        let tag = self
            .tags
            .push(name.to_owned().into(), file.to_owned().into(), line);
        self.sites
            .extend(primary.map(|primary| ((primary, file.to_owned(), line), tag)));
        tag
    }

    /// Says that the ranges of `tag` are [waits](super::TagInfo::is_wait).
    pub fn wait_tag(&mut self, tag: TagId) {
        if self.known(tag) {
            self.tags.set_wait(tag, None);
        }
    }

    /// Says that the ranges of `tag` are waits, and [for what](super::TagInfo::waits_for).
    pub fn wait_tag_for(&mut self, tag: TagId, wait: super::Wait) {
        if self.known(tag) {
            self.tags.set_wait(tag, Some(wait));
        }
    }

    /// Adds a track. `group` is the GPU or process it belongs to.
    pub fn track(&mut self, kind: TrackKind, name: &str, group: Option<&str>) -> TrackId {
        self.tracks.push(PendingTrack::default());
        self.capture.add_track(kind, name, group)
    }

    /// Adds a range whose parent is found from the times: it is the innermost range added this
    /// way that encloses it. Of equal ranges, the one added first is the parent.
    pub fn range(&mut self, track: TrackId, range: Range) {
        self.range_with_text(track, range, None);
    }

    /// Like [`CaptureBuilder::range`], for one that may have [text](CaptureBuilder::text).
    pub fn range_with_text(&mut self, track: TrackId, range: Range, text: Option<TextId>) {
        if let Some(pending) = self.admit(track, TrackKind::Thread, range.tag, range.span) {
            pending.loose.push((range, text));
        }
    }

    /// Adds a range with the parent that was recorded for it, or at the top level.
    /// Siblings that overlap go to lanes, even where one encloses another.
    pub fn range_under(
        &mut self,
        track: TrackId,
        parent: Option<RangeKey>,
        range: Range,
    ) -> RangeKey {
        let added = self
            .admit(track, TrackKind::Thread, range.tag, range.span)
            .map(|pending| {
                let outer = parent.map(|key| {
                    pending
                        .nodes
                        .get(key.node as usize)
                        .filter(|_| key.track == track)
                });
                let outer = outer
                    .map(|outer| outer.ok_or(BuildError::UnknownId))
                    .transpose()?;
                if outer.is_some_and(|outer| !encloses(outer.range, range)) {
                    return Err(BuildError::OutsideParent(range.span));
                }
                push_node(&mut pending.nodes, range, parent.map(|key| key.node))
            });
        let node =
            added.and_then(|added| added.map_err(|error| self.error.get_or_insert(error)).ok());
        RangeKey {
            track,
            node: node.unwrap_or(u32::MAX),
        }
    }

    /// Says where a range on a queue came from. A queue that is given no markers gets one for
    /// each range, and those with children are taken to be groups.
    pub fn marker(&mut self, queue: TrackId, marker: Marker) {
        if let Some(pending) = self.admit(queue, TrackKind::Queue, marker.tag, marker.span) {
            pending.markers.push(marker);
        }
    }

    /// Adds a submission to a queue.
    pub fn submission(&mut self, queue: TrackId, submission: Submission) {
        let Submission {
            handed_over,
            submitted,
            work,
            completed,
            ..
        } = submission;
        let times = [Some(handed_over), submitted, completed]
            .into_iter()
            .flatten();
        if times
            .map(|time| Span::new(time, time))
            .chain(work)
            .all(|span| self.check(span))
            && let Some(pending) = self.pending(queue, TrackKind::Queue)
        {
            pending.submissions.push(submission);
        }
    }

    /// Adds a fence wait to the queue that waited.
    pub fn fence_wait(&mut self, queue: TrackId, wait: FenceWait) {
        let span = Span::new(wait.handed_over, wait.handed_over.max(wait.signalled));
        if [Some(wait.signalled), wait.resumed]
            .into_iter()
            .flatten()
            .all(|time| self.check(Span::new(time, time)))
            && let Some(pending) = self.admit(queue, TrackKind::Queue, wait.fence, span)
        {
            pending.waits.push(wait);
        }
    }

    /// Sets a queue's [note](super::QueueHistory::note) and
    /// [uncertainty](super::QueueHistory::uncertainty).
    pub fn describe_queue(
        &mut self,
        queue: TrackId,
        note: Option<&str>,
        uncertainty: Option<Nanos>,
    ) {
        self.pending(queue, TrackKind::Queue);
        if let Some(queue) = self.capture.queue_mut(queue) {
            queue.note = note.map(Into::into);
            queue.uncertainty = uncertainty;
        }
    }

    /// Says that a queue's times are [estimates](super::QueueHistory::is_estimated).
    pub fn estimated_queue(&mut self, queue: TrackId) {
        self.pending(queue, TrackKind::Queue);
        if let Some(queue) = self.capture.queue_mut(queue) {
            queue.estimated = true;
        }
    }

    /// Adds a frame. If it has no GPU span and is not pending, its GPU figures are worked out
    /// from the markers.
    pub fn frame(&mut self, frame: Frame) {
        if frame.gpu_span.is_none_or(|span| self.check(span)) && self.cover(frame.span) {
            self.frames.push(frame);
        }
    }

    /// Names the thread that ends frames.
    pub fn frame_track(&mut self, track: TrackId) {
        self.capture.frame_track = Some(track);
    }

    /// Adds an instant mark.
    pub fn mark(&mut self, mark: Mark) {
        if self.known(mark.tag) && self.cover(Span::new(mark.time, mark.time)) {
            self.marks.push(mark);
        }
    }

    /// Adds a value of a counter. One that is not finite is counted as a loss instead.
    pub fn sample(&mut self, counter: TagId, time: Nanos, value: f64) {
        if !value.is_finite() {
            self.loss(Loss::SampleDropped, 1);
        } else if self.known(counter) && self.cover(Span::new(time, time)) {
            self.samples
                .push((self.tags.get(counter).primary(), Sample { time, value }));
        }
    }

    /// Counts `count` more of a loss.
    pub fn loss(&mut self, loss: Loss, count: u64) {
        self.capture.losses.add(loss, count);
    }

    /// Sets [`Capture::evicted`].
    pub fn evicted(&mut self, count: u64) {
        self.capture.evicted = count;
    }

    /// Sets [`Capture::span`]. Without this it spans all that was added.
    pub fn span(&mut self, span: Span) {
        self.span = self.check(span).then_some(span);
    }

    /// Sorts, nests and packs what was added, in O(n log n).
    pub fn finish(mut self) -> Result<Capture, BuildError> {
        if let Some(error) = self.error {
            return Err(error);
        }
        self.finish_notes();
        self.finish_activity();
        let mut capture = self.capture;
        capture.span = self.span.or(self.seen).unwrap_or_default();
        capture.totals = Totals::zero(self.tags.infos.len());
        capture.tags = Arc::new(self.tags);

        self.frames.sort_by_key(|frame| frame.index);
        if let Some(pair) = self
            .frames
            .windows(2)
            .find(|p| p[0].index == p[1].index || p[0].span.end > p[1].span.start)
        {
            return Err(BuildError::FramesOutOfOrder(pair[1].index));
        }
        capture.frames = Series::from_items(self.frames);
        self.marks.sort_by_key(|mark| mark.time);
        capture.marks = Series::from_items(self.marks);
        self.samples
            .sort_by_key(|(tag, sample)| (*tag, sample.time));
        for samples in self.samples.chunk_by(|a, b| a.0 == b.0) {
            let tag = samples[0].0;
            let samples = Series::from_items(samples.iter().map(|(_, sample)| *sample));
            capture.counters.push(Counter { tag, samples });
        }

        let mut markers = Vec::new();
        let mut waits = Vec::new();
        for (index, mut pending) in self.tracks.into_iter().enumerate() {
            nest(std::mem::take(&mut pending.loose), &mut pending.nodes)?;
            let id = capture.tracks[index].id;
            if capture.tracks[index].queue.is_some() && pending.markers.is_empty() {
                pending.markers = default_markers(&pending.nodes, &capture);
            }
            markers.extend(pending.markers.into_iter().map(|marker| (id, marker)));
            waits.extend(pending.waits.into_iter().map(|wait| (id, wait)));
            if let Some(queue) = capture.queue_mut(id) {
                pending.submissions.sort_by_key(|submission| submission.id);
                for submission in pending.submissions {
                    queue.add_submission(submission);
                }
            }
            let mut packer = Packer::default();
            packer.nodes = pending.nodes;
            let mut store = Store {
                pool: &mut Pool::default(),
                totals: capture.totals.kept(),
            };
            packer.pack(&mut capture.tracks[index], usize::MAX, &mut store);
        }
        add_queue_states(&mut capture, markers, waits);
        capture.extend_to(capture.span.end);
        crate::hitch::give_to(&mut capture, self.hitches);
        Ok(capture)
    }

    fn require(&mut self, condition: bool, error: BuildError) -> bool {
        if !condition {
            self.error.get_or_insert(error);
        }
        condition
    }

    fn known(&mut self, tag: TagId) -> bool {
        self.require(tag.index() < self.tags.infos.len(), BuildError::UnknownId)
    }

    fn check(&mut self, span: Span) -> bool {
        let in_range = |time: Nanos| (-MAX_TIME..=MAX_TIME).contains(&time.0);
        self.require(in_range(span.start), BuildError::TimeOutOfRange(span.start))
            && self.require(in_range(span.end), BuildError::TimeOutOfRange(span.end))
            && self.require(span.start <= span.end, BuildError::EndBeforeStart(span))
    }

    fn cover(&mut self, span: Span) -> bool {
        self.check(span)
            .then(|| span.widen(&mut self.seen))
            .is_some()
    }

    /// What needs only a [`TrackKind::Thread`] may go on a track of any kind.
    fn pending(&mut self, id: TrackId, needs: TrackKind) -> Option<&mut PendingTrack> {
        let track = self.capture.tracks.get(id.0 as usize);
        let suits = track.is_some_and(|track| needs == TrackKind::Thread || track.kind == needs);
        self.require(suits, BuildError::UnknownId)
            .then(|| &mut self.tracks[id.0 as usize])
    }

    fn admit(
        &mut self,
        track: TrackId,
        needs: TrackKind,
        tag: TagId,
        span: Span,
    ) -> Option<&mut PendingTrack> {
        if self.known(tag) && self.cover(span) {
            self.pending(track, needs)
        } else {
            None
        }
    }
}
